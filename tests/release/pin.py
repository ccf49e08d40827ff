"""Describe a release for the tests beside this file.

Run it once, with the Python of the release's checkout:

    mkdir -p tests/release/data/VERSION/files    # and copy the inputs of the release before into it
    PATH=.venv/bin:$PATH tests/release/write_files.sh tests/release/data/VERSION/files
    .venv/bin/python tests/release/pin.py tests/release/data/VERSION

The inputs spell out every key that 0.1.0 has. `network.json` and `mechanisms/` are copies from the release's `config/`.
Never write the folder of an earlier release again: it stands for the programs and the files that users keep.
"""

import json
import re
import sys
from pathlib import Path

from release_graph import graph
from release_readings import READERS, reading
from release_surface import PARTS

_INNERMOST = re.compile(r"\{\n[^{}]{0,400}\}|\[\n[^\[\]{}]*\]")


def write(path, data):
    """JSON with each small mapping or list on one line."""
    text = _INNERMOST.sub(lambda found: json.dumps(json.loads(found[0])), json.dumps(data, indent=1))
    with path.open("x") as file:
        file.write(text + "\n")


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    write(release / "surface.json", {name: part() for name, part in PARTS.items()})
    write(release / "readings.json", {name: reading(name, release / "files") for name in READERS})
    write(release / "graph.json", graph())
