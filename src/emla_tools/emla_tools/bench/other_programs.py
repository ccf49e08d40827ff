"""The programs that share a computer with the machine during a shift: an open console, and visitors."""

import asyncio
import itertools
import json
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import Self

import aiohttp

from emla_io.errors import JobError
from emla_tools.console.access import PROTOCOL
from emla_tools.ros.processes import Processes

_EMLA = (sys.executable, "-m", "emla_bringup")
_ADDRESS = re.compile(r"Open (http://\S+)/#(\S+)\s")
_PAUSE, _LONGEST_VISIT = 10.0, 60.0
"""Seconds between two visitors, and after which one is killed."""
_POLL = 0.1


class OtherPrograms:
    """A context in which `emla console` runs among `processes`, with a page that answers each frame.

    From `invite` on, `emla status` and `emla record` take turns to visit. The second subscribes to all the loop's
    topics, and is sent the latched instructions.
    """

    def __init__(self, processes: Processes, namespace: str, folder: Path) -> None:
        self.frames = self.visits = 0
        """The frames that have shown the machine on the page, and the visitors that have ended with success."""
        self.complaints: set[str] = set()
        self.visitor = ""
        """The command that runs now, if any."""
        self._processes, self._namespace, self._bag = processes, ["--namespace", namespace], folder / "visit"
        self._closing, self._invited = threading.Event(), threading.Event()
        self._failure: Exception | None = None
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._keep_page, self._send_visitors)]

    def __enter__(self) -> Self:
        self._processes.start_command("console", [*_EMLA, "console", "--no-browser", *self._namespace])
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._invited.set()
        for thread in self._threads:
            thread.join()

    def invite(self) -> None:
        """Let the visitors begin."""
        self._invited.set()

    def check(self) -> None:
        """Raise if the page has lost the console."""
        if self._failure:
            raise JobError(f"the page has lost the console: {self._failure!r}")

    def _keep_page(self) -> None:
        while not (found := _ADDRESS.search(self._processes.output("console"))):
            if self._closing.wait(_POLL):
                return
        try:
            asyncio.run(self._answer_frames(*found.groups()))
        except (aiohttp.ClientError, OSError, TypeError) as error:
            self._failure = error

    async def _answer_frames(self, origin: str, token: str) -> None:
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{origin}/live", protocols=(PROTOCOL, token), origin=origin) as link,
        ):
            has_machine = False
            while not self._closing.is_set():
                frame = json.loads(await link.receive_str(timeout=_LONGEST_VISIT))
                has_machine = bool(frame.get("machine", has_machine))
                self.frames += has_machine
                answer = {"kind": "heartbeat", "frame": frame["frame"], "visible": True, "hold": None, "aim": None}
                await link.send_json(answer)

    def _send_visitors(self) -> None:
        self._invited.wait()
        for arguments in itertools.cycle((["record", "--duration", "4", "--out", str(self._bag)], ["status"])):
            if self._closing.is_set():
                return
            self.visitor = f"emla {arguments[0]}"
            if complaint := self._visit([*_EMLA, *arguments, *self._namespace]):
                self.complaints.add(f"{self.visitor}: {complaint}")
            else:
                self.visits += 1
            self.visitor = ""
            shutil.rmtree(self._bag, ignore_errors=True)
            self._closing.wait(_PAUSE)

    def _visit(self, command: list[str]) -> str:
        """Why it has failed, or ""."""
        try:
            ended = subprocess.run(
                command, env=self._processes.environment, capture_output=True, timeout=_LONGEST_VISIT, check=False
            )
        except subprocess.TimeoutExpired:
            return f"no end within {_LONGEST_VISIT:g} s"
        said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        return (said or f"status {ended.returncode}") if ended.returncode else ""
