"""Headless Chromium with no network, driven through its DevTools pipe."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from running import stop

TIMEOUT = 300
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-renderer-backgrounding",
    "--disable-sync",
    "--force-prefers-reduced-motion",
    "--no-first-run",
    "--window-size=1280,900",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]


class Tab:
    """One open page. `problems` collects its console errors, its exceptions and whatever it tried to fetch."""

    def __init__(self, pipe):
        self._pipe, self._received, self._calls, self._session = pipe, b"", 0, {}
        self.problems = []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = {"sessionId": self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def open(self, path):
        self.problems, self._address = [], Path(path).resolve().as_uri()
        self.call("Page.navigate", url=self._address)
        self.evaluate("document.readyState == 'complete' || new Promise(done => addEventListener('load', done))")
        self.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return self

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer["exceptionDetails"]
        return answer["result"].get("value")

    def call(self, method, **parameters):
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": parameters} | self._session
        self._pipe.sendall(json.dumps(request).encode() + b"\0")
        while (message := self._next()).get("id") != self._calls:
            self._notice(message.get("method"), message.get("params"))
        assert "error" not in message, message["error"]
        return message["result"]

    def _next(self):
        while b"\0" not in self._received:
            data = self._pipe.recv(1 << 20)
            assert data, "Chromium has ended"
            self._received += data
        message, self._received = self._received.split(b"\0", 1)
        return json.loads(message)

    def _notice(self, event, details):
        if event == "Runtime.exceptionThrown":
            self.problems.append(details["exceptionDetails"])
        elif event == "Runtime.consoleAPICalled" and details["type"] in ("error", "assert"):
            self.problems.append(details["args"])
        elif event == "Log.entryAdded" and details["entry"]["level"] == "error":
            self.problems.append(details["entry"]["text"])
        elif event == "Network.requestWillBeSent":
            address = details["request"]["url"]
            if address != self._address and not address.startswith(("data:", "blob:")):
                self.problems.append(f"fetched {address}")


@contextmanager
def open_browser():
    """Yield a `Tab`, or skip the test if there is no Chromium."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("needs Chromium")
    ours, theirs = socket.socketpair()
    ours.settimeout(TIMEOUT)
    # Chromium takes commands on descriptor 3 and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&0 </dev/null', "sh"]
    with ours, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        with theirs:
            command = [*shell, program, *FLAGS, f"--user-data-dir={profile}"]
            process = subprocess.Popen(command, stdin=theirs, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            yield Tab(ours)
        finally:
            stop(process)
