"""Start `emla console` as a user does, and drive it from a browser."""

import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from types import SimpleNamespace

from running import stop, until

from emla_tools.executable import EMLA

ENABLE, STOP = "[data-order=enable]", "#stop"
_HAS_LAPSED = (
    "!document.querySelector('.held') || /^Stopped|^Not moving/.test(document.querySelector('#notice').innerText)"
)


@contextmanager
def running_console(*options, env=None):
    """Gives its `process`, the `address` that it has printed, and its `output()` so far."""
    command = [*EMLA, "console", *map(str, options)]
    desktop = dict.fromkeys(("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"), "")
    with tempfile.TemporaryFile() as file:
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        with subprocess.Popen(command, env=os.environ | desktop | (env or {}), **streams) as process:

            def output():
                return os.pread(file.fileno(), 1 << 20, 0).decode()

            try:
                until(lambda: "Ctrl-C" in output() or process.poll() is not None)
                assert process.poll() is None, output()
                yield SimpleNamespace(process=process, address=re.search(r"http://\S+", output())[0], output=output)
            finally:
                stop(process)


def lever(kind, index, sign):
    """The selector of a button under "joints" or "tool"."""
    return f"#{kind} .lever:nth-child({index + 1}) [data-sign='{sign}']"


def take_and_enable(tab):
    """Click what the page offers, until the machine is enabled."""

    def is_enabled():
        if not tab.element("[data-order=take]", "hidden"):
            # Not by the mouse: a simulation's page takes control itself, and then shows "give up" in this place.
            tab.element("[data-order=take]", "click()")
        elif tab.text("#title") == "Disabled":
            tab.click(ENABLE)
        return tab.text("#title") == "Enabled" and tab.text("#who") == "You have control"

    until(is_enabled)


def click_until(tab, button, title):
    """Click until the state has this title, since a busy computer may have an order refused as too old."""
    until(lambda: tab.text("#title") == title or tab.click(button))


def hold_mouse(tab, button, done):
    """Hold a button until `done()`, and leave it held. On a busy computer the console ends a hold, so press again."""

    def is_done():
        if tab.evaluate(_HAS_LAPSED):
            tab.mouse("Released", button)
            tab.mouse("Pressed", button)
            tab.evaluate("new Promise(done => setTimeout(done, 500))")  # for the console's answer
        return done()

    tab.mouse("Pressed", button)
    until(is_done)
