"""The axes and the key of a figure, as SVG in points from its top left corner.

Matplotlib chooses the ticks and draws the data. Its own ticks and legend would take most of the time of a report, in
making and measuring text that the browser sets again anyway.
"""

from html import escape
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, ScalarFormatter

from ckmrfast.report import style

WIDTH = 400  # about a phone's width, so that labels stay legible there
FONT = 10
_LETTER = 0.62 * FONT  # the width of a digit in a wide font
_KEY_ROW = 14
_DASHES = {"--": "5 2", ":": "1.5 2"}


def frame(axes: Axes, height: float, top: float) -> str:
    """Leave room around the axes, and return their lines, ticks and titles, unless they are turned off."""
    left, right, bottom = 6.0, WIDTH - (52.0 if len(axes.figure.axes) > 1 else 16.0), height - 6  # for a colour bar
    if axes.axison:
        widest = max((len(label) for _, label in _ticks(axes.yaxis)), default=0)
        left, bottom = min(widest * _LETTER + 12, WIDTH / 2) + 16 * bool(axes.get_ylabel()), height - 40
    axes.figure.subplots_adjust(left / WIDTH, 1 - bottom / height, right / WIDTH, 1 - top / height)
    if not axes.axison:
        return ""
    axes.apply_aspect()
    right = axes.get_position().x1 * WIDTH
    lines, words = [f"M{left:.1f} {top:.1f}V{bottom:.1f}H{right:.1f}"], []
    for share, label in _ticks(axes.xaxis):
        x = left + share * (right - left)
        lines.append(f"M{x:.1f} {bottom:.1f}v3.5")
        words.append(_text(label, min(x, WIDTH - len(label) * _LETTER / 2), bottom + 15, "middle"))
    for share, label in _ticks(axes.yaxis):
        y = bottom + share * (top - bottom)
        lines.append(f"M{left:.1f} {y:.1f}h-3.5")
        words.append(_text(label, left - 7, y + 3.5, "end"))
    words.append(_text(axes.get_xlabel(), (left + right) / 2, bottom + 31, "middle"))
    words.append(f'<g transform="rotate(-90)">{_text(axes.get_ylabel(), -(top + bottom) / 2, 12, "middle")}</g>')
    return f'<path d="{"".join(lines)}" fill="none" stroke="{style.GREY}" stroke-width="0.8"/>' + "".join(words)


def key(axes: Axes) -> tuple[str, float]:
    """Return a key to whatever has a label, and its height. It stands above the data, and so hides none."""
    parts, x, y = list[str](), 0.0, 0.0
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        width = 28 + 0.9 * _LETTER * len(label)
        if not parts or x + width > WIDTH:
            x, y = 28, y + _KEY_ROW
        mark: Any = handle[0] if isinstance(handle, BarContainer) else handle
        if not isinstance(mark, Line2D):
            shape = f'<path d="M0-4h14v8H0z" fill="{to_hex(mark.get_facecolor(), keep_alpha=True)}"/>'
        elif mark.get_marker() != "None":
            shape = f'<circle cx="9" r="3" fill="{to_hex(mark.get_color())}"/>'
        else:
            dashes = _DASHES.get(str(mark.get_linestyle()), "none")
            shape = (
                f'<path d="M0 0h14" stroke="{to_hex(mark.get_color())}" stroke-width="2" stroke-dasharray="{dashes}"/>'
            )
        parts.append(f'<g transform="translate({x:.1f} {y - 7:g})">{shape}{_text(label, 18, 3.5, "start")}</g>')
        x += width
    return "".join(parts), y


def _text(words: str, x: float, y: float, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>' if words else ""


def _ticks(axis: Axis) -> list[tuple[float, str]]:
    """Each tick's share of the way along the axis, and its label."""
    ends, formatter = axis.get_view_interval(), axis.get_major_formatter()
    if axis.get_scale() == "log":
        if (span := max(ends) / min(ends)) < 30:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span > 5 else (1, 1.5, 2, 3, 4, 5, 6, 8)))
        values = list(axis.get_majorticklocs())
        labels = list(map(_log_label, values))  # Matplotlib's own are mathtext
    else:
        values = list(axis.get_majorticklocs())
        labels = formatter.format_ticks(values)
        if isinstance(formatter, ScalarFormatter) and max(values, default=0) >= 10_000:  # so not years
            labels = [f"{value:,.10g}" for value in values]
    start, stop, *places = axis.get_transform().transform([*ends, *values])
    shares = [(place - start) / (stop - start) for place in places]
    return [(share, label) for share, label in zip(shares, labels, strict=True) if -1e-6 < share < 1 + 1e-6]


def _log_label(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:,g}"
    digits, power = f"{value:.1e}".split("e")
    raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"10{raised}" if digits == "1.0" else f"{float(digits):g}×10{raised}"
