"""Elements of the manual's drawings, as SVG text. Places are in px, with y downwards."""

from collections.abc import Iterable, Sequence

from emla_model.kernels.records import Array

Place = Array | Sequence[float]

BLUE, ORANGE, GREEN, RED, INK, GREY = "#1d4ed8", "#c2410c", "#047857", "#b91c1c", "#0f172a", "#64748b"
PALE = {BLUE: "#c7d7fb", ORANGE: "#fed7aa", GREEN: "#c6f1dc", RED: "#fecaca", GREY: "#dbe2ea"}
ARROW, DASHED, CENTRED, BOLD = (
    'marker-end="url(#tip)"',
    'stroke-dasharray="3"',
    'text-anchor="middle"',
    'font-weight="bold"',
)


def line(points: Iterable[Place], colour: str, width: float, style: str = "") -> str:
    """Straight lines through these points."""
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}" {style}/>'


def text(place: Place, words: str, colour: str, style: str = "") -> str:
    """One line of text, with its baseline at `place`."""
    return f'<text x="{place[0]:.1f}" y="{place[1]:.1f}" fill="{colour}" {style}>{words}</text>'


def rectangle(corner: Place, width: float, height: float, fill: str, style: str = "") -> str:
    """With its top left corner at `corner`."""
    return f'<rect x="{corner[0]:g}" y="{corner[1]:g}" width="{width:g}" height="{height:g}" fill="{fill}" {style}/>'


def drawing(width: int, height: int, elements: Iterable[str]) -> str:
    """A whole file, on white, so that it can be read on a dark page too."""
    style = 'font-family="sans-serif" font-size="13" stroke-linecap="round" stroke-linejoin="round"'
    tip = '<marker id="tip" viewBox="0 -3 6 6" refX="5" markerWidth="5" markerHeight="5" orient="auto">'
    tip += '<path d="M0,-3L6,0L0,3" fill="context-stroke"/></marker>'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" {style}>'
    return "\n".join([head, tip, rectangle((0, 0), width, height, "white"), *elements, "</svg>\n"])
