"""What one analysis contributes to a result folder, before anything is drawn or written."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ckmrfast.estimate import Estimate


@dataclass(frozen=True)
class Headline:
    """An answer shown at the top of the page and in the terminal."""

    label: str
    value: Estimate | str
    note: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure with one set of axes. The caption says how to read it, and whatever has a label gets a key."""

    caption: str
    draw: Callable[[Axes], None]
    aspect: float = 0.55


@dataclass(frozen=True)
class Listing:
    """A small table shown on the page."""

    caption: str
    frame: pd.DataFrame


@dataclass(frozen=True)
class Section:
    """One step's evidence. Strings are paragraphs of plain text."""

    title: str
    blocks: Sequence[str | Plot | Listing]


@dataclass(frozen=True)
class Findings:
    """One analysis's share of ``summary.json``, ``report.html`` and the CSV tables.

    `terms` explains the words that a newcomer meets in the headlines and the verdict.
    """

    headlines: Sequence[Headline] = ()
    warnings: Sequence[str] = ()
    terms: Mapping[str, str] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    dropped: Sequence[str | Listing] = ()
    sections: Sequence[Section] = ()
    methods: str = ""
    citations: Sequence[str] = ()
