"""Say what to install before `make setup` can work. Runs on any Python 3, so that an old one gets advice too."""

import importlib.util
import os
import platform
import shutil
import sys
import sysconfig


def problems():
    """Yield each thing that is missing, with its remedy."""
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        yield "the ROS 2 wheels are for Linux on x86-64 only: install ROS 2 Jazzy and use colcon (docs/install.md)"
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        yield f"Python {platform.python_version()} will not do: install 3.11 to 3.13, then `make PYTHON=python3.12`"
        return
    python = f"python3.{sys.version_info[1]}"
    if not importlib.util.find_spec("ensurepip"):
        yield f"Python cannot make virtual environments: sudo apt install {python}-venv"
    if not os.path.isfile(os.path.join(sysconfig.get_path("include"), "Python.h")):
        yield f"Python's headers are missing: sudo apt install {python}-dev"
    for variable, default in (("CC", "cc"), ("CXX", "c++")):
        compiler = (os.environ.get(variable) or default).split()[0]
        if not shutil.which(compiler):
            yield f"the compiler `{compiler}` is missing: sudo apt install build-essential"
    if os.environ.get("ROS_DISTRO"):
        yield "this shell has sourced a ROS installation, which must not mix with the wheels: use a shell that has not"


sys.exit("\n".join(f"emla: {problem}" for problem in problems()) or None)
