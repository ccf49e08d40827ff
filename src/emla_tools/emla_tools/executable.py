"""How one `emla` command starts another."""

import sys

EMLA = (sys.executable, "-m", "emla_bringup")
"""With this Python, so that it needs no `emla` on the PATH."""
