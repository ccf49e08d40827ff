"""The programs that share a computer with the machine during a shift: the flight recorder, a console, and visitors."""

import asyncio
import itertools
import json
import re
import shutil
import subprocess
import threading
from collections import Counter
from pathlib import Path
from typing import Self

import aiohttp
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message

from emla_io.errors import JobError
from emla_tools.console.access import PROTOCOL
from emla_tools.executable import EMLA
from emla_tools.ros.processes import Processes

RECORDING = "recording"
"""Stands for the flight recorder's message while all is well and its ring holds something."""
_ADDRESS = re.compile(r"Open (http://\S+)/#(\S+)\s")
_PAUSE, _LONGEST_VISIT = 10.0, 60.0
"""Seconds between two visitors, and after which one is killed."""
_POLL = 0.1


class OtherPrograms:
    """A context in which the flight recorder and `emla console` run among `processes`. A page answers each frame.

    From `invite` on, `emla status` and `emla record` take turns to visit. The second subscribes to all the loop's
    topics, and is sent the latched instructions.
    """

    def __init__(self, processes: Processes, namespace: str, folder: Path) -> None:
        self.frames = self.visits = 0
        """The frames that have shown the machine on the page, and the visitors that have ended with success."""
        self.complaints: set[str] = set()
        self.recorder_states = Counter[str]()
        """How often the flight recorder has said what on /diagnostics. Like `frames`, this counts from `invite`."""
        self.visitor = ""
        """The command that runs now, if any."""
        self._processes, self._namespace, self._bag = processes, ["--namespace", namespace], folder / "visit"
        self._flight, self._recorder_name = folder / "flight", f"{namespace.lstrip('/')}/flight_recorder"
        self._closing, self._invited = threading.Event(), threading.Event()
        self._failure: Exception | None = None
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._keep_page, self._send_visitors)]

    def __enter__(self) -> Self:
        recorder = [*EMLA, "record", "--flight", "--out", str(self._flight), *self._namespace]
        self._processes.start_command("flight_recorder", recorder)
        self._processes.start_command("console", [*EMLA, "console", "--no-browser", *self._namespace])
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._invited.set()
        for thread in self._threads:
            thread.join()

    @property
    def is_ready(self) -> bool:
        """Whether the page shows the machine, and the flight recorder records it."""
        return bool(self.frames and self.recorder_states[RECORDING])

    def take_diagnostics(self, data: bytes) -> None:
        """Take a serialised message of /diagnostics."""
        for status in deserialize_message(data, DiagnosticArray).status:
            if status.name.startswith(self._recorder_name):
                has_ring = any(pair.key == "ring (s)" and float(pair.value) for pair in status.values)
                self.recorder_states[RECORDING if has_ring and status.level == status.OK else status.message] += 1

    def invite(self) -> None:
        """Let the visitors begin."""
        self.frames = 0
        self.recorder_states.clear()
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
            if complaint := self._visit([*EMLA, *arguments, *self._namespace]):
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
