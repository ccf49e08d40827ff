"""Where bundled files, ROS packages and caches are."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path:
    """The folder for what can be made again: compiled kernels and trained networks."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "emla"


def package_share(package: str) -> Path | None:
    """The share folder of an installed ROS package, if there is one."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    folders = (Path(prefix, "share", package) for prefix in prefixes if prefix)
    return next((folder for folder in folders if folder.is_dir()), None)
