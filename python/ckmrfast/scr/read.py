"""Read a survey folder and check it. Coordinates in degrees or metres would otherwise fit without complaint."""

from __future__ import annotations

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ckmrfast.arrays import Flags, Floats
from ckmrfast.errors import InputError
from ckmrfast.scr.folder import ColumnMap, doubtful_names, overlooked, refuse, survey_files
from ckmrfast.scr.survey import (
    AWAY,
    MAX_ARRAY,
    MAX_OCCASIONS,
    PRESENT,
    UNKNOWN,
    Effort,
    Integers,
    Mask,
    Survey,
    tagging_occasions,
    untracked_survey,
)
from ckmrfast.tables.cells import CellError
from ckmrfast.tables.ids import match_ids
from ckmrfast.tables.table import Table
from ckmrfast.tables.text import FilePath
from ckmrfast.wording import counted, shorten, some

_STATES = {"present": PRESENT, "away": AWAY}
_MOST_TRIPS = 1_000_000  # on one occasion: more can only be a wrong column
_LARGEST_AREA = 1e15  # above the Earth's, even in m²
_SAME_PLACE = 0.01  # cell widths: room for rounded coordinates
_PROJECT = "Give projected coordinates in km; `ckmrfast scr-prepare` makes them from degrees."
_FAR = 5  # cell widths: further than this from every mask cell is outside the mask
_OFF_EARTH = 1e9  # beyond any projected coordinate, even in metres
# The spacing of cells over the width that their area implies is near 1 in km, 0.01 in degrees and 1,000 in metres.
_OVERLAPPING, _SPARSE, _METRES = 0.2, 3, 100


def read_survey(folder: FilePath, *, columns: Mapping[str, str] | None = None) -> Survey:
    """Read and check a spatial capture-recapture survey. An error names the row at fault.

    Parameters
    ----------
    folder
        Holds ``mask.csv``, ``effort.csv`` and ``encounters.csv``, and optionally ``occasions.csv``,
        ``telemetry.csv`` and ``tags.csv``.
    columns
        Our name for a column, mapped to its header: ``{"count": "n"}``, or ``{"encounters.count": "n"}``
        for one table alone.
    """
    files, reader = survey_files(folder), ColumnMap(columns)
    warnings, notes = overlooked(files), list[str]()
    mask = _mask(reader.read(files["mask"], "mask", ["area"], ["x", "y", "cell"]), warnings)
    effort = _effort(files, reader, mask, notes)
    table = reader.read(files["encounters"], "encounters", ["individual", "occasion", "trap", "count"])
    individuals, encounters = _encounters(table, effort, warnings, notes)
    _check_size(table, len(individuals) * len(effort.trips), "animals times occasions")
    survey = untracked_survey(mask, effort, individuals, encounters)
    if "telemetry" in files:
        survey = _with_telemetry(survey, files, reader, warnings, notes)
    elif "tags" in files:
        notes.append(f"{files['tags'].name} was not used, because there is no telemetry table.")
    reader.check_all_used()
    return replace(survey, warnings=tuple(warnings), notes=tuple(notes))


def _repeats(*keys: ArrayLike) -> ArrayLike:
    return pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()


def _distinct(names: Sequence[str]) -> tuple[tuple[str, ...], Integers]:
    index = {name: position for position, name in enumerate(dict.fromkeys(names))}
    return tuple(index), np.array([index[name] for name in names], np.int64)


def _check_size(table: Table, size: int, what: str) -> None:
    if not len(table):
        raise InputError(f"{table.name} has no rows. Check that it is the right file.")
    if size > MAX_ARRAY:
        raise InputError(f"{table.name}: {what} exceed the limit of {MAX_ARRAY:,}. Use fewer of either.")


def _occasions(table: Table, last: int = MAX_OCCASIONS, first: int = 1) -> Integers:
    """Return the occasion column, counted from 0."""
    numbers = table.integers("occasion")
    refuse(
        table,
        (numbers < first) | (numbers > last),
        lambda row: (
            f"occasion {numbers[row]} is not between {first} and {last}. Number the occasions "
            "1, 2, 3, ... in time order, the same way in every table."
        ),
    )
    return numbers - 1


def _mask(table: Table, warnings: list[str]) -> Mask:
    _check_size(table, len(table), "the cells")
    mask = Mask(_positions(table), table.numbers("area"))
    refuse(table, (mask.area <= 0) | (mask.area > _LARGEST_AREA), "area must be above 0, in km². Correct the row.")
    warnings += _check_mask_units(table, mask)
    return mask


def _month(cell: str) -> int:
    word = cell.lower().removesuffix(".0").lstrip("0")
    for number in range(1, 13):
        if word == str(number) or (len(word) > 2 and calendar.month_name[number].lower().startswith(word)):
            return number
    raise CellError("is not a month. Write 1 to 12")


def _calendar(table: Table) -> tuple[Integers | None, Integers | None]:
    _check_size(table, len(table), "the occasions")
    occasion = _occasions(table, min(len(table), MAX_OCCASIONS))
    refuse(table, _repeats(occasion), "this occasion is listed twice. Keep one row.")
    order = np.argsort(occasion)
    years = table.integers("year")[order] if "year" in table else None
    months = np.array(table.convert("month", _month), np.int64)[order] if "month" in table else None
    if years is not None:
        steps = np.diff(12 * years + (0 if months is None else months), prepend=-np.inf)
        problem = "this date is before the previous occasion's. Number the occasions in time order."
        refuse(table, steps[occasion] < 0, problem)
    return years, months


def _effort(files: Mapping[str, Path], reader: ColumnMap, mask: Mask, notes: list[str]) -> Effort:
    table = reader.read(files["effort"], "effort", ["occasion", "trap", "trips", "track_km"], ["x", "y"])
    _check_size(table, len(table), "the rows")
    years = months = None
    if "occasions" in files:
        listed = reader.read(files["occasions"], "occasions", ["occasion"], ["year", "month"])
        years, months = _calendar(listed)
        occasion, n_occasions = _occasions(table, len(listed)), len(listed)
    else:
        occasion = _occasions(table)
        n_occasions = int(occasion.max()) + 1
    if absent := [str(t + 1) for t in np.setdiff1d(np.arange(n_occasions), occasion)]:
        raise InputError(
            f"{table.name} has no row for occasion {some(absent)}. Check that the file is complete, and "
            "give an occasion without a search a row with 0 trips."
        )
    traps, trap = _distinct(table.text("trap", allow_missing=False))
    _check_size(table, len(traps) * max(n_occasions, len(mask.area)), "traps times occasions or mask cells")
    xy, trips = _positions(table), table.integers("trips")
    km = table.numbers("track_km", allow_missing=True)
    refuse(table, np.isnan(km) & (trips > 0), "track_km is missing. Fill it in, or put 0 on every row.")
    km = np.nan_to_num(km)
    _check_trap_units(table, xy, mask)
    first = np.unique(trap, return_index=True)[1]
    refuse(
        table,
        np.abs(xy - xy[first[trap]]).max(axis=1) > _SAME_PLACE * mask.cell_width,
        lambda row: (
            f"trap {shorten(traps[trap[row]])} is not where {table.where(first[trap[row]])} puts "
            "it. Give a trap the same x and y, in km and not degrees, on every row."
        ),
    )
    refuse(table, _repeats(occasion, trap), "this trap and occasion are listed twice. Keep one row.")
    refuse(table, (trips < 0) | (trips > _MOST_TRIPS), f"trips must be from 0 to {_MOST_TRIPS:,}. Correct it.")
    refuse(table, km < 0, "track_km is negative. Correct it.")
    refuse(table, (trips == 0) & (km > 0), "there is a track but no trip. Correct trips or track_km.")
    shape = n_occasions, len(traps)
    effort = Effort(traps, xy[first], np.zeros(shape, np.int64), np.zeros(shape), years, months)
    effort.trips[occasion, trap], effort.track_km[occasion, trap] = trips, km
    if unlisted := effort.trips.size - len(table):
        notes.append(f"{table.name}: {counted(unlisted, 'trap-occasion')} without a row taken as not searched.")
    return effort


def _encounters(
    table: Table, effort: Effort, warnings: list[str], notes: list[str]
) -> tuple[tuple[str, ...], Integers]:
    _check_size(table, len(table), "the rows")
    names, labels = table.text("individual", allow_missing=False), table.text("trap", allow_missing=False)
    occasion, count = _occasions(table, len(effort.trips)), table.integers("count")
    known = set(effort.traps)
    # A column of numbers that once had a gap comes out of pandas as 8.0.
    labels = [
        whole if label not in known and (whole := label.removesuffix(".0")) in known else label for label in labels
    ]
    match = match_ids(labels, effort.traps, name=table.name, listed_name="the effort table")
    trap = match.rows
    notes += match.inexact
    refuse(
        table,
        trap < 0,
        lambda row: (
            f"trap {shorten(labels[row])} is unknown: the effort table has {some(effort.traps)}. "
            "Correct it, or add its effort."
        ),
    )
    trips = effort.trips[occasion, trap]
    refuse(table, count < 0, "count is negative. Correct it.")
    refuse(
        table,
        count > trips,
        lambda row: (
            f"count {count[row]} is above the {counted(trips[row], 'trip')} to trap "
            f"{shorten(labels[row])} on occasion {occasion[row] + 1}. Count the trips that saw the animal, "
            "not the photographs, or correct the effort table."
        ),
    )
    problem = "this animal, occasion and trap are listed twice. Give them one row, counting the trips."
    refuse(table, _repeats(np.array(names, object), occasion, trap), problem)
    kept = count > 0
    if not kept.any():
        raise InputError(f"{table.name}: every count is 0, so there is nothing to fit.")
    individuals, animal = _distinct([name for name, keep in zip(names, kept, strict=True) if keep])
    if unseen := sorted(set(names) - set(individuals)):
        notes.append(f"{table.name}: {counted(len(unseen), 'animal')} had only counts of 0: {some(unseen)}.")
    warnings += doubtful_names(table.name, individuals)
    rows = np.column_stack([animal, occasion[kept], trap[kept], count[kept]])
    return individuals, rows[np.lexsort(rows.T[::-1])]


def _state(cell: str) -> int:
    if cell.lower() not in _STATES:
        raise CellError("is not a state. Write present or away, or leave it empty if unknown")
    return _STATES[cell.lower()]


def _with_telemetry(
    survey: Survey, files: Mapping[str, Path], reader: ColumnMap, warnings: list[str], notes: list[str]
) -> Survey:
    table = reader.read(files["telemetry"], "telemetry", ["individual", "occasion", "state"])
    if not len(table):
        notes.append(f"{table.name} has no rows.")
        return survey
    names, occasion = table.text("individual", allow_missing=False), _occasions(table, survey.n_occasions)
    state = np.array([UNKNOWN if each is None else each for each in table.convert("state", _state, True)])
    if blank := int((state == UNKNOWN).sum()):
        notes.append(f"{table.name}: {counted(blank, 'row')} had no state, which was taken as unknown.")
    match = match_ids(names, survey.individuals, name=table.name, listed_name="the encounters")
    notes += match.inexact
    individuals = (*survey.individuals, *match.unlisted)
    _check_size(table, len(individuals) * survey.n_occasions, "animals times occasions")
    animal = np.where(match.rows < 0, pd.Index(individuals).get_indexer(pd.Index(names)), match.rows)
    if match.unlisted:
        warnings.append(
            f"{counted(len(match.unlisted), 'animal')} in {table.name} had no encounter: "
            f"{some(match.unlisted)}. Check that both tables name each animal the same way."
        )
    states = np.full((len(individuals), survey.n_occasions), UNKNOWN)
    states[animal, occasion] = state
    survey = replace(survey, individuals=individuals, states=states)
    problem = "this animal has another state on this occasion. Keep one row."
    refuse(table, states[animal, occasion] != state, problem)
    seen = survey.seen
    refuse(
        table,
        (state == AWAY) & seen[animal, occasion],
        lambda row: (
            f"telemetry says that {shorten(names[row])} was away on occasion {occasion[row] + 1}, "
            f"but {files['encounters'].name} says that it was seen then. Correct the state or the sighting."
        ),
    )
    problem = "an animal cannot be away on occasion 1, because away means that it has left. Delete the row."
    refuse(table, (state == AWAY) & (occasion == 0), problem)
    stated = np.full(len(individuals), survey.n_occasions)
    if "tags" in files:
        tags = reader.read(files["tags"], "tags", ["individual", "occasion"])
        who = match_ids(tags.text("individual", allow_missing=False), individuals, name=tags.name).rows
        refuse(tags, who < 0, "this animal is in neither the encounters nor the telemetry. Correct its name.")
        refuse(tags, _repeats(who), "this animal is listed twice. Keep its first tagging.")
        stated[who] = _occasions(tags, survey.n_occasions, first=0)
        early = np.isin(animal, who) & (occasion < stated[animal]) & (state != UNKNOWN)
        refuse(table, early, f"this is before {tags.name} says that the animal was tagged. Correct either.")
    return replace(survey, tagged_on=tagging_occasions(seen, states, stated))


def _positions(table: Table) -> Floats:
    """Return the x and y columns."""
    if "x" not in table and any(name in table for name in ("longitude", "lon", "long")):
        raise InputError(f"{table.where(0)}: the position is in degrees, and x and y are needed. {_PROJECT}")
    xy = np.column_stack([table.numbers("x"), table.numbers("y")])
    refuse(table, np.abs(xy).max(axis=1) > _OFF_EARTH, f"the position is not on Earth. {_PROJECT}")
    return xy


def _check_mask_units(table: Table, mask: Mask) -> list[str]:
    """Neighbouring cells must lie about as far apart as their areas imply. Return any doubts."""
    if len(mask.area) < 2:
        return []
    apart = KDTree(mask.xy).query(mask.xy, k=2)[0][:, 1]
    if not apart.all():
        row = int(np.flatnonzero(apart == 0)[-1])
        raise InputError(f"{table.where(row)}: another cell has the same x and y. List each cell once.")
    spacing, degrees = float(np.median(apart)), _could_be_degrees(mask.xy)
    ratio = spacing / mask.cell_width
    evidence = f"cells of about {mask.cell_width**2:.3g} km² lie {spacing:.3g} apart"
    if ratio < _OVERLAPPING and degrees.mean() > 0.5:
        raise _wrong_unit(table, int(degrees.argmax()), mask.xy, "degrees", evidence)
    if ratio > _METRES:
        raise _wrong_unit(table, 0, mask.xy, "metres", evidence)
    if ratio < _OVERLAPPING:
        raise InputError(f"{table.where(0)}: {evidence}, so they overlap. Give area in km² and x, y in km.")
    if degrees.mean() < 0.5 and degrees.any():
        away = KDTree(mask.xy[~degrees]).query(mask.xy)[0]
        if away[degrees].min() > 4 * _FAR * spacing:
            raise _wrong_unit(table, int(degrees.argmax()), mask.xy, "degrees", "it is far from the rest")
    if ratio > _SPARSE:
        return [f"{table.name}: {evidence}. Check that area is in km² and that x and y are in km."]
    if degrees.all() and np.ptp(mask.xy, axis=0).max() < min(10, np.abs(mask.xy).max() / 5):
        return [f"{table.where(0)}: the mask is only a few km across. Check that x and y are not degrees."]
    return []


def _check_trap_units(table: Table, xy: Floats, mask: Mask) -> None:
    """Every row's trap must lie in or near the mask, and the traps must not huddle in one cell."""
    cells, degrees = KDTree(mask.xy), _could_be_degrees(xy)
    away = cells.query(xy)[0]
    width = max(mask.cell_width, np.median(cells.query(mask.xy, k=2)[0][:, 1]) if cells.n > 1 else 0)
    if (far := away > _FAR * width).any():
        row = int(far.argmax())
        evidence = f"the nearest mask cell is {away[row]:,.0f} km away"
        if cells.query(xy[row] / 1000)[0] <= width and np.abs(xy[row]).max() > 1000:
            raise _wrong_unit(table, row, xy, "metres", evidence)
        if degrees[row] and (far.all() or not _could_be_degrees(mask.xy).any()):
            raise _wrong_unit(table, row, xy, "degrees", evidence)
        raise InputError(
            f"{table.where(row)}: the trap is outside the mask: {evidence}. Give traps and mask in km (not "
            "degrees), in one projection, and check that x and y are not swapped."
        )
    if degrees.all() and cells.n > 1 and 0 < np.ptp(xy, axis=0).max() < width / 3:
        raise _wrong_unit(table, 0, xy, "degrees", "all the traps lie within a fraction of one mask cell")


def _could_be_degrees(xy: Floats) -> Flags:
    return np.asarray((np.abs(xy).max(axis=1) <= 360) & (np.abs(xy).min(axis=1) <= 90))


def _wrong_unit(table: Table, row: int, xy: Floats, unit: str, evidence: str) -> InputError:
    return InputError(
        f"{table.where(row)}: x {xy[row, 0]:g}, y {xy[row, 1]:g} looks like {unit} where kilometres are "
        f"expected: {evidence}. {_PROJECT if unit == 'degrees' else 'Divide x and y by 1000.'}"
    )
