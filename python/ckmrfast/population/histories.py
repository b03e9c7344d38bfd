"""Capture histories, their checks, and the pooling of dated detections into years."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.tables.dates import day_comes_first, month_start, parse_date, season_start
from ckmrfast.tables.table import Table
from ckmrfast.wording import Housekeeping, counted, some

MAX_OCCASIONS = 1000  # the m-array grows with their square
_LONGEST_SILENCE = 15  # years without any detection, beyond which a date is taken to be mistyped
# The last year seems cut short if it stops before this share of the animals usually turn up. A smaller share would
# warn of years that merely ended quietly.
_LATE_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Histories:
    """One row for each history and one column for each occasion.

    Attributes
    ----------
    watched
        False where the animal could not have been detected: no survey, a dead tag, or after its removal.
    counts, groups
        The number of animals with each history, and their group or "".
    years
        The time of each occasion, in years from any origin.
    notes
        What was skipped or assumed in reading.
    untimed
        What is doubtful about `years`, which are NaN if unknown.
    """

    seen: Flags
    watched: Flags
    counts: NDArray[np.int64]
    groups: NDArray[np.str_]
    occasions: tuple[str, ...]
    years: Floats
    notes: tuple[str, ...] = ()
    untimed: str = ""

    def ending_after(self, tag_life: float) -> Histories:
        """Stop watching each animal `tag_life` years after its release."""
        working = self.years - self.years[self.seen.argmax(axis=1), None] <= tag_life + 1e-9
        notes = self.notes
        if late := int(self.counts @ (self.seen & ~working).any(axis=1)):
            notes += (Housekeeping(f"Detections beyond the tag life were left out for {late:,} of the animals."),)
        return replace(self, seen=self.seen & working, watched=self.watched & working, notes=notes)


def from_first(seen: Flags) -> Flags:
    """Flag each history's first detection and every later occasion."""
    return np.logical_or.accumulate(seen, axis=1)


def checked(histories: Histories, name: str) -> Histories:
    """Apply negative counts, drop empty histories, and note occasions on which nothing was detected."""
    seen, counts, notes = histories.seen, np.abs(histories.counts), list(histories.notes)
    if seen.shape[1] > MAX_OCCASIONS:
        raise InputError(f"{name} has over {MAX_OCCASIONS:,} occasions. Pool them into years.")
    removed = (histories.counts < 0)[:, None] & ~from_first(seen[:, ::-1])[:, ::-1]
    watched, kept = histories.watched & ~removed, seen.any(axis=1) & (counts > 0)
    if not kept.any():
        raise InputError(f"{name} records no detection. Write 1 where an animal was marked or detected.")
    if never := int(counts[~kept].sum()):
        notes.append(
            f"{name}: left out {counted(never, 'animal')} with no 1 in the history. If they were released and "
            "never found again, survival is too high. Write the release as a 1."
        )
    silent = (watched & from_first(seen))[kept].any(axis=0) & ~seen[kept].any(axis=0)
    if silent.any():
        notes.append(
            f"{name}: nothing was detected on occasion "
            f"{some(np.array(histories.occasions)[silent].tolist())}. If nobody looked, give histories with "
            ". or NA there, because zeros lower the estimates."
        )
    return replace(
        histories,
        seen=seen[kept],
        watched=watched[kept],
        counts=counts[kept],
        groups=histories.groups[kept],
        notes=tuple(notes),
    )


def annual_histories(
    table: Table,
    id_column: str,
    time_column: str,
    detected: Flags,
    groups: NDArray[np.str_],
    first_month: int,
) -> Histories:
    """Make a year that starts in `first_month` one occasion. An animal's first year is its release.

    A row that is not `detected` records a search that failed.
    """
    animal, names = pd.factorize(np.array(table.text(id_column, allow_missing=False), object))
    notes = []
    years, months = _years_and_months(table, time_column, first_month)
    heard = np.unique(years)
    for gap in np.flatnonzero(np.diff(heard) > _LONGEST_SILENCE)[:1]:
        stray = heard[gap] if heard[gap] < np.median(years) else heard[gap + 1]
        raise InputError(
            f"{table.where(int(np.argmax(years == stray)))}: nothing was detected between {heard[gap]} and "
            f"{heard[gap + 1]}. Correct this date, or analyse the two periods apart."
        )
    span = np.arange(heard[0], heard[-1] + 1)
    labels = [str(year) if first_month == 1 else f"{year}-{(year + 1) % 100:02}" for year in span]
    seen = np.zeros((len(names), len(span)), bool)
    np.logical_or.at(seen, (animal, years - span[0]), detected)
    if months is not None and _ends_early(animal, years, months):
        notes.append(
            f"{table.name}: the detections stop early in {labels[-1]}, which lowers the estimates. If the "
            "receivers were not read to the end of that year, delete its rows."
        )
    spellings = pd.Series(names).groupby(pd.Series(names).str.casefold().str.replace(r"[\s_]+", "_", regex=True))
    if alike := [" and ".join(each) for _, each in spellings if len(each) > 1]:
        notes.append(
            f"{table.name}: IDs that differ only in case or spacing count as different animals: {some(alike)}. "
            "If they are one, survival is too low. Spell each one way."
        )
    group = groups[np.unique(animal, return_index=True)[1]]
    ones = np.ones(len(names), np.int64)
    return Histories(seen, np.ones_like(seen), ones, group, tuple(labels), span.astype(float), tuple(notes))


def _years_and_months(
    table: Table, column: str, first_month: int
) -> tuple[NDArray[np.int64], NDArray[np.int64] | None]:
    """The year of each row, and the month within it if every row has a date. A cell may be a year or a season."""
    cells = set(table.text(column))
    brief = [cell for cell in cells if ":" not in cell]  # spares a million timestamps
    plain = {cell: int(cell[:4]) for cell in brief if re.fullmatch(r"\d{4}(\.0)?", cell)}
    if plain and first_month != 1:
        raise InputError(f"{table.name} gives years and not dates, so --first-month cannot apply. Drop it.")
    # 2011-12 is a season, unless it stands among months.
    monthly = any(month_start(cell) and not season_start(cell) for cell in brief)
    whole = plain | {cell: year for cell in brief if not monthly and (year := season_start(cell))}
    day_first = day_comes_first(cells)

    def elapsed(cell: str) -> int:
        if cell in whole:
            return 12 * whole[cell]
        day = (monthly and month_start(cell)) or parse_date(cell, day_first)
        return 12 * day.year + day.month - first_month

    years, months = np.divmod(np.array(table.convert(column, elapsed), np.int64), 12)
    return years, None if whole else months


def _ends_early(animal: Indices, years: NDArray[np.int64], months: NDArray[np.int64]) -> bool:
    last = years == years.max()
    arrivals = pd.Series(months[~last]).groupby([animal[~last], years[~last]]).min()
    return bool(len(arrivals) and (arrivals > months[last].max()).mean() > _LATE_SHARE)
