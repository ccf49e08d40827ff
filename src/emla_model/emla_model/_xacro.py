"""Expanding xacro. It runs in a process of its own, because it keeps global state and a macro may never end."""

import subprocess
import sys
from pathlib import Path

from emla_model._errors import InputError
from emla_model._xml import Element

TIME_LIMIT = 60  # s


def uses_xacro(element: Element) -> bool:
    """Whether there is a xacro tag or expression in this element."""
    return element.tag.startswith("xacro:") or any(map(uses_xacro, element.children))


def expand_xacro(path: Path, max_bytes: int) -> str:
    """The URDF that a xacro file stands for."""
    command = [sys.executable, "-c", "import xacro; xacro.main()", str(path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT, check=False)
    if done.returncode or len(done.stdout) > max_bytes:
        raise InputError(f"{path}: xacro: {done.stderr}")
    return done.stdout
