"""Redraw docs/console.png from the console of a simulated crane. It needs Chromium."""

import os
import re
import subprocess
import sys

from photograph import save

WIDTH, HEIGHT = 1280, 760


def main() -> None:
    """Enable the crane from the page, move it with `emla move`, and photograph the page."""
    from browser import open_browser
    from consoles import running_console, take_and_enable

    with running_console("--simulate", "--payload", 300) as console, open_browser() as tab:
        tab.resize(WIDTH, HEIGHT)
        take_and_enable(tab.open(console.address))
        environment = os.environ | dict(re.findall(r"(ROS_\w+)=(\w+)", console.output()))
        [namespace] = re.findall(r"--namespace (\S+)", console.output())
        move = ["move", "slew=18deg", "lift=40deg", "--namespace", namespace, "--timeout", "240"]
        subprocess.run([sys.executable, "-m", "emla_bringup", *move], env=environment, check=True)
        tab.element("#remarks", "hidden = true")  # on a busy computer they would say how slowly it simulates
        tab.await_text("#title", "Enabled")
        save("console.png", tab.screenshot())


if __name__ == "__main__":
    main()
