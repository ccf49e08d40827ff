"""Start the processes of a graph, and make sure that none outlives this one."""

import ctypes
import json
import os
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Self

from emla_control.graph import GraphNode
from emla_io.errors import InputError, JobError
from emla_io.paths import package_share

GRACE = 10.0
"""Seconds that a node has to end by itself, before it is killed."""
LOCAL_DISCOVERY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
"""The environment in which ROS talks to no other computer."""

_PR_SET_PDEATHSIG = 1
_LOG_LINE = re.compile(r"^\[(WARN|ERROR|FATAL)\] (.*)", re.MULTILINE)
_ENVIRONMENT = {
    **LOCAL_DISCOVERY,
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {message}",
    "RCUTILS_COLORIZED_OUTPUT": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def ros_arguments(namespace: str, parameters: Mapping[str, object]) -> list[str]:
    """The command line that sets these parameters, and keeps all of a node's topics inside a namespace."""
    arguments = ["--ros-args", "--disable-external-lib-logs"]
    if namespace:
        arguments += ["-r", f"__ns:={namespace}", "-r", "/clock:=clock", "-r", "/diagnostics:=diagnostics"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


def executable_path(node: GraphNode) -> str:
    """Where `ros2 run` would find a node's program."""
    share = package_share(node.package)
    path = share and share.parents[1] / "lib" / node.package / node.executable
    if not path or not path.is_file():
        raise JobError(f"cannot find the program {node.executable} of {node.package}: build and source the workspace")
    return str(path)


class Processes:
    """A context in which nodes run, each in a process of its own. They hear only this computer.

    Without a `domain`, they take ROS_DOMAIN_ID from the environment. Use this from the main thread.
    """

    def __init__(self, nodes: Iterable[GraphNode] = (), namespace: str = "", domain: int | None = None) -> None:
        self._nodes, self._namespace = list(nodes), namespace
        self.environment = os.environ | _ENVIRONMENT | ({} if domain is None else {"ROS_DOMAIN_ID": str(domain)})
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._outputs: dict[str, int] = {}

    def __enter__(self) -> Self:
        try:
            for node in self._nodes:
                self.start(node)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for output in self._outputs.values():
            os.close(output)

    @property
    def names(self) -> list[str]:
        """All that have been started."""
        return list(self._processes)

    @property
    def pids(self) -> dict[str, int]:
        """The process id of each node that still runs."""
        return {name: process.pid for name, process in self._processes.items() if process.poll() is None}

    def start(self, node: GraphNode, prefix: Sequence[str] = ()) -> None:
        """Start one more node, or one that has ended. `prefix` is a command that replaces itself with the node's."""
        command = [*prefix, executable_path(node), *ros_arguments(self._namespace, node.parameters)]
        self.start_command(node.executable, command)

    def start_command(self, name: str, command: Sequence[str]) -> None:
        """Start any program on the same terms."""
        if name not in self._outputs:
            with tempfile.TemporaryFile() as output:
                self._outputs[name] = os.dup(output.fileno())
        parent, prctl = os.getpid(), ctypes.CDLL(None).prctl

        def end_with_parent() -> None:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
            if os.getppid() != parent:
                os._exit(1)

        # In a process group of its own, a node gets no Ctrl-C, so this process decides the order of stopping. And if
        # this process is killed while the node is frozen, the kernel wakes the orphaned group.
        self._processes[name] = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=self._outputs[name],
            stderr=subprocess.STDOUT,
            env=self.environment,
            process_group=0,
            preexec_fn=end_with_parent,  # noqa: PLW1509 - it takes no lock
        )

    def send(self, name: str, number: signal.Signals) -> None:
        """Send a signal to one node, if it still runs."""
        self._processes[name].send_signal(number)

    def ended(self) -> dict[str, int]:
        """The exit status of each node that has ended; negative for a signal."""
        return {name: status for name, process in self._processes.items() if (status := process.poll()) is not None}

    def check(self) -> None:
        """Raise with its `exit_message` if a node has ended."""
        for name, status in self.ended().items():
            raise (InputError if status == 2 else JobError)(self.exit_message(name, status))

    def output(self, name: str) -> str:
        """All that a node has printed."""
        output = self._outputs[name]
        return os.pread(output, os.fstat(output).st_size, 0).decode(errors="replace")

    def complaints(self, name: str, *severities: str) -> list[str]:
        """What a node has logged at any of these levels: "WARN", "ERROR", "FATAL"."""
        return [text for severity, text in _LOG_LINE.findall(self.output(name)) if severity in severities]

    def warnings(self) -> list[str]:
        """What any node has warned of, each once."""
        return list(dict.fromkeys(text for name in self.names for text in self.complaints(name, "WARN")))

    def exit_message(self, name: str, status: int) -> str:
        """Why a node has ended, as far as is known."""
        if said := self.complaints(name, "FATAL"):
            return f"{name}: {said[-1]}"
        how = f"was ended by {signal.Signals(-status).name}" if status < 0 else f"ended with status {status}"
        printed = self.output(name).strip().splitlines()[-1:] if status > 0 else []
        return ": ".join([f"{name} {how}", *printed])

    def stop(self) -> None:
        """End all nodes. Emulated drives go last, since the bridge needs them to stop the machine."""
        last = [name for name in self._processes if name == "emulated_drives"]
        for names in ([name for name in self._processes if name not in last], last):
            for name in names:
                self.send(name, signal.SIGTERM)
                self.send(name, signal.SIGCONT)
            deadline = time.monotonic() + GRACE
            for name in names:
                with suppress(subprocess.TimeoutExpired):
                    self._processes[name].wait(max(0.0, deadline - time.monotonic()))
                self._processes[name].kill()
                self._processes[name].wait()
