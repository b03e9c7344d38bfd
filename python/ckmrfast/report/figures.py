"""Draw a `Plot` as SVG for the page, quickly: no pyplot, no layout engine, and text left as text."""

import io
import re
import threading
import warnings
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ckmrfast.report import lettering, style
from ckmrfast.report.findings import Plot
from ckmrfast.report.lettering import FONT, WIDTH

_MOST_MARKS = 1500  # beyond this a bitmap is smaller and quicker than shapes
_SETTINGS: dict[Any, Any] = {
    **{key: value for key, value in mpl.rcParamsDefault.items() if not key.startswith(("backend", "interactive"))},
    "svg.fonttype": "none",
    "text.parse_math": False,  # a sample may be called $x$
    "font.size": FONT,
    "font.family": "DejaVu Sans",
    "text.color": style.INK,
    "axes.prop_cycle": cycler("color", style.PALETTE),
    "axes.titley": 1.0,  # a fixed place saves measuring every label
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 15),
    "savefig.dpi": 200,
}
_DRAWING = threading.Lock()  # Matplotlib's settings are one for all threads


def draw_svg(plot: Plot, number: int) -> str:
    """Return an ``<svg>`` element. `number` keeps its internal IDs apart from other figures'."""
    # Every setting is given, since the user's own style must not reach the report.
    with _DRAWING, mpl.rc_context({**_SETTINGS, "svg.hashsalt": str(number)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        figure = Figure(dpi=200, frameon=False)
        canvas, axes = FigureCanvasSVG(figure), figure.add_subplot()
        plot.draw(axes)
        _rasterise_crowds(axes)
        key, key_height = lettering.key(axes)
        height = WIDTH * plot.aspect + 20 + key_height
        figure.set_size_inches(WIDTH / 72, height / 72)
        frame = lettering.frame(axes, height, top=key_height + 14)
        axes.set_axis_off()
        text = io.StringIO()
        canvas.print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))  # type: ignore[no-untyped-call]
    body = text.getvalue().partition("<svg ")[2].partition(">")[2].rpartition("</svg>")[0]
    body = re.sub(r'<g id="[^"]*"', "<g", re.sub(r"<style.*?</style>", "", body, count=1))
    return (
        f'<svg viewBox="0 0 {WIDTH} {height:g}" aria-hidden="true"><rect width="100%" height="100%" fill="#fff"/>'
        + re.sub(r"\n\s*", " ", body)
        + f'<g font-size="{FONT}" fill="{style.INK}">{frame}{key}</g></svg>'
    )


def _rasterise_crowds(axes: Axes) -> None:
    for collection in axes.collections:
        if max(len(collection.get_paths()), len(collection.get_offsets())) > _MOST_MARKS:  # type: ignore[arg-type]
            collection.set_rasterized(True)
    for line in axes.lines:
        if line.get_marker() != "None" and len(line.get_xydata()) > _MOST_MARKS:  # type: ignore[arg-type]
            line.set_rasterized(True)
