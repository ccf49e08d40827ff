"""Finding a file that is given by path, as package://, or by its bundled name."""

import os
from pathlib import Path

from emla_io.errors import InputError
from emla_io.paths import package_share


def config_folder() -> Path:
    """The `config/` that belongs to this copy of the code, in a checkout or an installation."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "config", parent / "share/emla_bringup/config"):
            if (folder / "actuators/heavy.yaml").is_file():
                return folder
    if share := package_share("emla_bringup"):
        return share / "config"
    raise InputError("cannot find the bundled files: install emla_bringup and source its workspace")


def bundled_names(kind: str) -> list[str]:
    """The names of the bundled files of one kind: "machine", "scenario", "actuator", ..."""
    return sorted(path.stem for path in (config_folder() / f"{kind}s").glob("*.yaml"))


def resolve_path(reference: str | Path, folder: Path = Path()) -> Path:
    """Turn a `package://` address, or a path relative to `folder`, into a path."""
    text = str(reference)
    if not text.startswith("package://"):
        return folder / os.path.expanduser(text)
    package, _, rest = text.removeprefix("package://").partition("/")
    if package == "emla_bringup":
        return config_folder().parent / rest
    if share := package_share(package):
        return share / rest
    raise InputError(f"{text}: package '{package}' is not installed; source its workspace or give a path")


def find_file(kind: str, reference: str | Path, folder: Path = Path()) -> Path:
    """Find a file given by path or by bundled name. A file that exists wins over a name."""
    path = resolve_path(reference, folder)
    if os.path.isfile(path):
        return path
    names = bundled_names(kind)
    if str(reference) in names:
        return config_folder() / f"{kind}s/{reference}.yaml"
    raise InputError(f"{path}: no such {kind} file; the bundled {kind}s are {', '.join(names)}")
