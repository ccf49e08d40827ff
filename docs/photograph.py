"""Pictures of report pages, for the manual."""

import io
import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from emla_io.files import write_bytes
from emla_io.pages.page import Page

DOCS = Path(__file__).resolve().parent
sys.path[:0] = [str(DOCS.parent / "tests"), str(DOCS.parent / "tests/trajectory")]

_REDRAW = """
Promise.all([...document.querySelectorAll('.plot')].filter(plot => plot.style.position).map(Plotly.Plots.resize))
  .then(() => new Promise(done => requestAnimationFrame(() => setTimeout(done))));
"""
_SIDE_BY_SIDE = """
const {plots, width, height} = SETTINGS;
plots.forEach(([heading, number], column) => {
  const section = [...document.querySelectorAll('h2')].find(title => title.textContent == heading).parentNode;
  const plot = section.querySelectorAll('.plot')[number];
  const place = {position: 'fixed', top: 0, left: `${column * width}px`, zIndex: 1};
  Object.assign(plot.style, place, {width: `${width}px`, height: `${height}px`});
});
"""


def save(name: str, screenshot: bytes) -> None:
    """Write a PNG into docs/ with a palette of 256 colours, which makes it about a third as large."""
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    content = io.BytesIO()
    picture.quantize(dither=Image.Dither.NONE).save(content, "PNG", optimize=True)
    write_bytes(DOCS / name, content.getvalue())


def photograph(page: Page | Path, arrange: str, name: str, width: int, height: int) -> None:
    """Save the top left corner of a page in docs/, after the script `arrange` has moved there what is to be seen."""
    from browser import open_browser

    with tempfile.TemporaryDirectory() as folder, open_browser() as tab:
        path = page if isinstance(page, Path) else Path(folder, "page.html")
        if isinstance(page, Page):
            page.write(path)
        tab.open(path).evaluate(arrange + _REDRAW)
        save(name, tab.screenshot(x=0, y=0, width=width, height=height, scale=1.5))


def photograph_plots(page: Page | Path, plots: Sequence[tuple[str, int]], name: str, width: int, height: int) -> None:
    """Save some of a page's plots side by side. Each is given by its section's heading and its number there, from 0."""
    settings = json.dumps({"plots": plots, "width": width // len(plots), "height": height})
    photograph(page, _SIDE_BY_SIDE.replace("SETTINGS", settings), name, width, height)


def photograph_figure(figure: dict, name: str, width: int) -> None:
    """Save one plotly figure, in the reports' theme."""
    page = Page(name)
    page.section(name)
    page.figure(figure)
    photograph_plots(page, [(name, 0)], name, width, figure["layout"]["height"])
