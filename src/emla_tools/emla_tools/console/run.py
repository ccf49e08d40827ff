"""The life of a console's process."""

import asyncio
import gc
import os
import signal
from collections.abc import Callable
from contextlib import ExitStack

from emla_io.console import say, warn
from emla_tools.console.access import Access, listen
from emla_tools.console.desk import PERIOD, Desk
from emla_tools.console.opening import opened_in_browser
from emla_tools.console.ros.sender import Sender
from emla_tools.console.ros.watcher import Watcher
from emla_tools.console.server import Server
from emla_tools.console.simulation import simulated
from emla_tools.ros.client import open_node
from emla_tools.ros.machines import SEARCH, find_machine
from emla_tools.ros.namespace import checked_namespace
from emla_tools.ros.signals import caught_signals

_GARBAGE = 2000  # new objects between two collections


class Console:
    """Listens at once, so that a port that is in use is told before anything starts."""

    def __init__(self, host: str, port: int, opens_browser: bool) -> None:
        self._listener = listen(host, port)
        self._access = Access(host, *self._listener.getsockname()[:2])
        self._opens_browser = opens_browser

    def attach(self, namespace: str | None, control: bool) -> None:
        """Serve a machine that something else starts, until a signal comes. Without a namespace it is looked for."""
        if namespace is None:
            with open_node(f"_emla_console_{os.getpid()}", "") as node:
                namespace = find_machine(node, None, SEARCH)
        namespace = checked_namespace(namespace)
        say(f"The console {'controls' if control else 'only watches'} the machine in the namespace {namespace}.")
        waiting = f"No machine in the namespace {namespace} yet. Does it run, with the same ROS_DOMAIN_ID?"
        self._serve(namespace, None, control, waiting, lambda: None)

    def simulate(self, machine: str, payload: float) -> None:
        """Start a simulated machine and serve it, with control, until a signal comes."""
        with simulated(machine, payload) as (site, processes):
            say("This is a simulation. Other commands reach it like this:")
            where = f"ROS_DOMAIN_ID={site.domain} ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"
            say(f"  {where} emla status --namespace {site.namespace}")
            self._serve(site.namespace, site.domain, True, "The simulation is starting.", processes.check)

    def _serve(
        self, namespace: str, domain: int | None, control: bool, waiting: str, check: Callable[[], None]
    ) -> None:
        with ExitStack() as stack:
            signals = stack.enter_context(caught_signals())
            name = f"_emla_console_{os.getpid()}"
            node = stack.enter_context(open_node(name, namespace, domain))
            for publisher in list(node.publishers):  # rclpy's own, for parameter events
                node.destroy_publisher(publisher)
            sender = Sender(stack.enter_context(open_node(f"{name}_control", namespace, domain))) if control else None
            asyncio.run(self._run(Desk(Watcher(node), sender, waiting), signals, check))

    async def _run(self, desk: Desk, signals: list[signal.Signals], check: Callable[[], None]) -> None:
        async with Server(desk, self._access).serving(self._listener):
            if not self._access.is_local:
                warn("The connection is not encrypted: whoever can read the network's traffic can take the token.")
            say(f"Open {self._access.address}", "bold")
            say("Whoever has this address can use the console. Ctrl-C ends it.")
            with ExitStack() as opening:
                if self._opens_browser:
                    opening.enter_context(opened_in_browser(self._access.address))
                # What is loaded by now is never looked at again, and hours of frames leave no garbage to pile up.
                gc.freeze()
                gc.set_threshold(_GARBAGE)
                try:
                    while not signals:
                        check()
                        desk.step()
                        if desk.has_had_page:
                            opening.close()
                        await asyncio.sleep(PERIOD)
                finally:
                    desk.close()
