"""report.html: one file that needs no network."""

from __future__ import annotations

import itertools
import math
import numbers
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
from markupsafe import Markup, escape

from ckmrfast.estimate import Estimate, as_limit, number
from ckmrfast.report.findings import Findings, Headline, Listing, Plot
from ckmrfast.tables.text import FilePath
from ckmrfast.wording import by_weight, counted, without_folders

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 200
_NOTEBOOK_ROWS = 15
_CODE = re.compile(r"`(ckmrfast [^`]*)`|(?<= )--[a-z][a-z0-9-]*")  # commands and flags, which must not break
_TITLES = {
    "kin": "Kin pairs",
    "fit": "Adult abundance from close kin",
    "run": "Close-kin mark-recapture",
    "demo": "Close-kin mark-recapture of a simulated population",
    "survival": "Survival from capture histories",
    "total": "Total population",
    "design": "Study design",
    "power": "Power of the marker panel",
    "scr": "Open spatial capture-recapture",
    "scr-prepare": "Photo-ID survey from field data",
    "scr-simulate": "Simulated photo-ID survey",
    "simulate": "Simulated study",
}


def render_page(findings: Sequence[Findings], record: Mapping[str, Any], paths: Sequence[FilePath]) -> str:
    """Lay out the findings in their order. `record` is the run's own part of ``summary.json``.

    People pass the page on, so it gives no folder of any of the `paths`.
    """
    figures = itertools.count(1)
    doubts, housekeeping = by_weight(record["warnings"])
    return _template("page.html", paths).render(
        title=_TITLES.get(record["command"], record["command"]),
        record=record,
        # The last step of a chain holds the answer that was asked for.
        headlines=[_headline(each) for part in reversed(findings) for each in part.headlines],
        doubts=doubts,
        housekeeping=housekeeping,
        terms={term: meaning for part in findings for term, meaning in part.terms.items()},
        dropped=_groups([block for part in findings for block in part.dropped], figures),
        sections=[(each.title, _groups(each.blocks, figures)) for part in findings for each in part.sections],
        methods=[part.methods for part in findings if part.methods],
        citations=sorted({citation for part in findings for citation in part.citations}),
        settings=list(_flatten(record["settings"])),
    )


def render_cell(headlines: Sequence[Headline], warnings: Sequence[str], frame: pd.DataFrame) -> str:
    """Lay out the top of a report, and the start of a table, for a notebook."""
    doubts, housekeeping = by_weight(warnings)
    return _template("cell.html").render(
        headlines=list(map(_headline, headlines)),
        doubts=doubts,
        housekeeping=housekeeping,
        listing=_listing(Listing("", frame), _NOTEBOOK_ROWS),
    )


def _template(name: str, paths: Sequence[FilePath] = ()) -> jinja2.Template:
    def named(value: object) -> object:
        if not isinstance(value, str) or isinstance(value, Markup):
            return value
        text = escape(without_folders(value, paths))
        return Markup(_CODE.sub(lambda match: f"<code>{match[1] or match[0]}</code>", text))

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
        finalize=named,
    )
    environment.globals["counted"] = counted
    return environment.get_template(name)


def _headline(headline: Headline) -> dict[str, str]:
    value, interval = headline.value, ""
    if isinstance(value, Estimate):
        if math.isnan(value.lower) or math.isnan(value.upper):
            interval = "no interval"
        elif value.lower == value.upper:
            interval = "no uncertainty estimated"
        else:
            interval = f"95% interval {_cell(value.lower)} to {_cell(value.upper)}"
        if limit := as_limit(value):
            value, interval = limit, f"{interval}, with the best fit at its end"
        else:
            value = _cell(value.estimate) if math.isfinite(value.estimate) else "no finite estimate"
    return {"label": headline.label, "value": value, "interval": interval, "note": headline.note}


def _groups(blocks: Sequence[str | Plot | Listing], figures: Iterator[int]) -> list[tuple[str, list[Any]]]:
    """Gather neighbours of one kind, so that figures can stand side by side."""
    groups: list[tuple[str, list[Any]]] = []
    for block in blocks:
        if isinstance(block, Plot):
            kind, item = "plots", _figure(block, next(figures))
        elif isinstance(block, Listing):
            kind, item = "listings", _listing(block)
        else:
            kind, item = "paragraphs", {"text": block}
        if not groups or groups[-1][0] != kind:
            groups.append((kind, []))
        groups[-1][1].append(item)
    return groups


def _figure(plot: Plot, count: int) -> dict[str, Any]:
    from ckmrfast.report.figures import draw_svg

    try:
        svg = Markup(draw_svg(plot, count))  # Matplotlib has escaped the text in it
    except (ValueError, ArithmeticError, LookupError) as error:
        # Degenerate data that defeat one figure must not cost the user the whole analysis.
        warnings.warn(f"figure {count} could not be drawn: {error!r}", RuntimeWarning, stacklevel=2)
        svg = Markup("<p>This figure could not be drawn from these data.</p>")
    return {"svg": svg, "caption": plot.caption, "number": count}


def _listing(listing: Listing, most: int = _MOST_ROWS) -> dict[str, Any]:
    frame = listing.frame.head(most)
    columns = [
        [
            "" if absent else _cell(value, _is_label(str(name)))
            for value, absent in zip(column, column.isna(), strict=True)
        ]
        for name, column in frame.items()
    ]
    return {
        "caption": listing.caption,
        "headers": [str(name) for name in frame.columns],
        "numeric": [dtype.kind in "iuf" for dtype in frame.dtypes],
        "rows": list(zip(*columns, strict=True)),
        "more": len(listing.frame) - len(frame),
    }


def _is_label(header: str) -> bool:
    """Years take no thousands separator."""
    return any(word in header.lower() for word in ("year", "cohort", "born", "seed"))


def _cell(value: object, label: bool = False) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return str(value)
    real = float(value)
    if math.isinf(real):
        return "∞" if real > 0 else "−∞"
    text = f"{real:,.0f}" if real.is_integer() else number(real)
    return text.replace(",", "") if label and real < 10_000 else text


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
            yield from ((f"{prefix}{key}[{place}]", _setting(item)) for place, item in enumerate(value, 1))
        else:
            yield prefix + key, _setting(value)


def _setting(value: Any) -> str:
    if isinstance(value, list) and value:
        return ", ".join(map(_setting, value[:30])) + (", …" if len(value) > 30 else "")
    if isinstance(value, dict) and value:
        return "(" + ", ".join(f"{key} = {_setting(item)}" for key, item in value.items()) + ")"
    if value is None or value in ([], {}):
        return "not set"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)
