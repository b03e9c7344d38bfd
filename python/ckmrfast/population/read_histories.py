"""Capture histories from a wide table, ``ch`` strings, a MARK file or dated detections."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ckmrfast.errors import InputError
from ckmrfast.population.histories import Histories, annual_histories, checked, from_first
from ckmrfast.population.occasions import Occasions, find_occasions
from ckmrfast.tables.cells import CellError, parse_boolean, parse_number
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.table import Table, read_table
from ckmrfast.tables.text import FilePath, read_text, truncated
from ckmrfast.tables.workbook import is_workbook
from ckmrfast.wording import Housekeeping, counted, shorten, some, suggestion

# Our name for each column, then the others that it goes by.
_HEADERS = {
    "ch": ("ch", "history", "capture_history", "encounter_history"),
    "freq": ("freq", "frequency", "count"),
    "detected": ("detected", "seen", "present", "detections", "n_detections", "count", "n"),
    "group": ("group", "sex"),
    "id": ("id", "animal_id", "animal", "individual", "shark_id", "shark", "tag_id", "tag", "transmitter"),
    "date": (
        *("date", "datetime", "timestamp", "Date and Time (UTC)", "detection_date", "detection_datetime"),
        *("detection_timestamp_utc", "detection_time", "time", "year"),
    ),
}
_OCCASIONS = "occasions"  # mapped to any one of the columns of a wide table's histories
_EXACT_DIGITS = 15  # that a spreadsheet keeps of a number
# A table with fewer IDs for each row than this lists detections. A wide table may repeat a few by mistake.
_DISTINCT_IDS = 0.8
_BY_CHANCE = 10  # fewer rows might each have as many animals as detections
# The parts of a MARK file.
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_RECORD = re.compile(r"\s*[01.]{2,}\s+-?\d[^;]*;")
_LABEL = re.compile(r"(glabel|proc)\b", re.IGNORECASE)
_COUNT = re.compile(r"[+-]?\d{1,12}(\.0*)?")


def read_histories(
    source: FilePath | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    groups: int | None = None,
    first_month: int = 1,
) -> Histories:
    """Recognise the layout and read it. Animals that were never detected are left out, with a note.

    Raises
    ------
    InputError
        If the layout is none of the four, or a history is malformed.
    """
    columns = dict(columns or {})
    chosen = next((columns.pop(each) for each in list(columns) if header_key(each) == _OCCASIONS), None)
    for column in columns:
        if header_key(column) not in _HEADERS:
            known = [*_HEADERS, _OCCASIONS]
            cure = suggestion(column, known) or f" Choose from {', '.join(known)}."
            raise InputError(f"--column: capture histories have no use for {column!r}.{cure}")
    text = None
    if isinstance(source, str | os.PathLike) and not is_workbook(Path(source)):
        text = read_text(source)
        opens_as_mark = text.lstrip().startswith("/*") or _RECORD.match(text[:10_000])
        if ".inp" in map(str.lower, Path(source).suffixes) or opens_as_mark:
            return checked(_from_mark(text, str(source), groups), str(source))
    headers = [name for names in _HEADERS.values() for name in names]
    table = read_table(source, optional=headers, columns=columns, text=text)
    if not len(table):
        raise InputError(f"{table.name} has a header and no histories. Add a row for each animal.")
    found = {ours: next((name for name in names if name in table), "") for ours, names in _HEADERS.items()}
    labels = np.array(table.labels(found["group"]) if found["group"] else [""] * len(table))
    strings = [] if chosen else [name for name in _HEADERS["ch"] if name in table]
    try:
        occasions = find_occasions(table, set(map(header_key, headers)), chosen)
    except InputError:
        if not strings and (chosen or not _lists_detections(table, found)):
            raise
        occasions = None  # the histories are elsewhere
    dated = not strings and not chosen and found["id"] and found["date"]
    if dated and (not occasions or _lists_detections(table, found)):
        heard = np.array(table.convert(found["detected"], _detections) if found["detected"] else True, bool)
        histories = annual_histories(table, found["id"], found["date"], heard, labels, first_month)
        return checked(histories, table.name)
    if not strings and not occasions:
        raise InputError(
            f"{table.name} has the columns {some(table.headers, 12)}. Under a header row, give a column ch "
            "of strings such as 0110, or a column of 0 and 1 for each year, or the columns id and date. "
            "--column id=HEADER maps another name."
        )
    counts = table.integers(found["freq"]) if found["freq"] else np.ones(len(table), np.int64)
    if strings:
        histories = _from_strings(table.text(strings[0], allow_missing=False), counts, labels, table.name, table.where)
        histories = replace(histories, notes=(*histories.notes, *_passed_over(table, strings, occasions, histories)))
    else:
        assert occasions
        histories = _from_wide(table, occasions, counts, labels)
    if found["id"] and not found["freq"]:
        ids = pd.Series(table.labels(found["id"]))
        if repeats := list(ids[ids.duplicated() & (ids != "")].unique()):
            note = (
                f"{table.name}: every row counts as an animal, but these IDs repeat: {some(repeats)}. A history that "
                "is split over rows makes survival too low. Give each animal one row."
            )
            histories = replace(histories, notes=(*histories.notes, note))
    return checked(histories, table.name)


def _lists_detections(table: Table, found: Mapping[str, str]) -> bool:
    """A wide table may hold a date of tagging, and a list of detections may hold sensor1 and sensor2."""
    return bool(found["id"] and found["date"]) and len(set(table.text(found["id"]))) < _DISTINCT_IDS * len(table)


def _passed_over(table: Table, strings: Sequence[str], occasions: Occasions | None, used: Histories) -> list[str]:
    """Name the other columns that could be the histories, now that the first column of `strings` has been read."""
    others = [(name, f"ch={name}") for name in strings[1:] if table.text(name) != table.text(strings[0])]
    if occasions and len(occasions.columns) >= len(used.occasions):
        headers = [table.headers[index] for index in occasions.columns]
        others.append((some(headers, 4), f"{_OCCASIONS}={headers[0]}"))
    return [
        f"{table.name}: the histories were read from the column {strings[0]}, and not from {names}. To read those "
        f"instead, add --column {option}."
        for names, option in others
    ]


def _from_mark(text: str, name: str, groups: int | None) -> Histories:
    """Read Program MARK's records: a history, `groups` counts and any covariates, ended by a semicolon."""
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    if "/*" in text:
        line = text.count("\n", 0, text.index("/*")) + 1
        raise InputError(f"{name}, line {line}: a comment opens and never closes. End it with */.")
    places, records, line = [], [], 1
    statements = text.split(";")
    for number, statement in enumerate(statements, 1):
        blank = len(statement) - len(statement.lstrip())
        place = f"{name}, line {line + statement.count(chr(10), 0, blank)}"
        line += statement.count("\n")
        if not (fields := statement.split()) or _LABEL.match(fields[0]):
            continue
        if number == len(statements):
            raise truncated(place, "the last record has no semicolon")
        places.append(place)
        records.append(fields)
    if not records:
        raise InputError(f"{name} holds no histories. Write each as 0110 1; with its count and a semicolon.")
    width = int(np.bincount([len(fields) for fields in records]).argmax())
    for place, fields in zip(places, records, strict=True):
        # A record may run over several lines, but not into another history.
        if len(fields) != width or width < 2 or not _COUNT.fullmatch(fields[1]):
            raise InputError(
                f"{place}: {shorten(' '.join(fields))!r} is not a history and "
                f"{counted(max(width - 1, 1), 'number')}. Check its count, and its closing semicolon."
            )
    columns = list(zip(*records, strict=True))
    whole = next((k for k in range(1, width) if not all(map(_COUNT.fullmatch, columns[k]))), width) - 1
    counts = np.array(columns[1 : whole + 1], float).T.astype(np.int64)
    if groups is not None and groups > whole:
        raise InputError(f"{name} has {counted(whole, 'column')} of counts, not {groups}. Correct --groups.")
    chosen, notes = groups or _count_groups(counts), []
    if groups is None and (chosen < width - 1 or np.any(np.count_nonzero(counts[:, :chosen], axis=1) > 1)):
        notes.append(
            f"{name}: the numbers after each history were read as {counted(chosen, 'group')} and "
            f"{counted(width - 1 - chosen, 'unused covariate')}. If that is wrong, give --groups."
        )
    row, group = np.nonzero(counts[:, :chosen])
    if not len(row):
        raise InputError(f"{name}: every count is 0. Give the number of animals after each history.")
    strings, labels = [columns[0][each] for each in row], (group + 1).astype(str)
    histories = _from_strings(strings, counts[row, group], labels, name, lambda each: places[row[each]])
    return replace(histories, notes=(*notes, *histories.notes))


def _count_groups(counts: NDArray[np.int64]) -> int:
    """MARK asks the user. But covariates describe one animal, so the counts before them add up to one."""
    animals = np.abs(counts[counts.any(axis=1)]).cumsum(axis=1)
    return next((k for k, column in enumerate(animals.T, 1) if np.all(column == 1)), counts.shape[1])


def _from_strings(
    strings: Sequence[str],
    counts: NDArray[np.int64],
    groups: NDArray[np.str_],
    name: str,
    where: Callable[[int], str],
) -> Histories:
    strings = [re.sub(r"^['=]+|[\s\"']", "", string) for string in strings]
    lengths = np.array([len(string) for string in strings])
    width, notes = int(np.bincount(lengths).argmax()), []
    # A spreadsheet takes 0011 for the number 11.
    stripped = all(re.fullmatch("0|1[01]*", string) for string in strings) and lengths.max() <= _EXACT_DIGITS
    if stripped and lengths.min() < lengths.max():
        width = int(lengths.max())
        strings = [string.zfill(width) for string in strings]
        notes.append(
            f"{name}: the histories seem to have lost their leading zeros, as in a spreadsheet, and were "
            f"padded on the left to {width} occasions. Check them against the original, and store them as text."
        )
    for row, string in enumerate(strings):
        if string.strip("01."):
            raise InputError(
                f"{where(row)}: the history {shorten(string)!r} has characters other than 1 (detected), 0 "
                "(not detected) and . (not looked for). Recode it, and keep the column as text in a "
                "spreadsheet."
            )
        if len(string) != width:
            raise InputError(
                f"{where(row)}: the history {shorten(string)!r} has {counted(len(string), 'occasion')}, and "
                f"most have {width}. Give every history the same length."
            )
    codes = np.frombuffer("".join(strings).encode(), "S1").reshape(len(strings), width)
    occasions = tuple(str(number + 1) for number in range(width))
    return Histories(codes == b"1", codes != b".", counts, groups, occasions, np.arange(width * 1.0), tuple(notes))


def _detections(cell: str) -> float:
    try:
        return float(cell.lower() == "x" or parse_boolean(cell))
    except CellError:
        number = parse_number(cell, "," if "," in cell else ".")
    if number < 0 or number != round(number):
        raise CellError("is not a number of detections. Write 1 for detected and 0 for not")
    return number


def _from_wide(
    table: Table,
    occasions: Occasions,
    counts: NDArray[np.int64],
    groups: NDArray[np.str_],
) -> Histories:
    cells = np.array([table.convert(index, _detections, True) for index in occasions.columns], float).T
    notes, last = list(occasions.notes), np.nan_to_num(cells[-1])
    sums = np.array_equal(last, np.nansum(cells[:-1], axis=0)) and last.max() > 1
    if sums or table.text(0)[-1].lower().rstrip("s:") in ("total", "grand total", "sum"):
        notes.append(Housekeeping(f"{table.where(len(table) - 1)} holds the column totals, and is left out."))
        cells, counts, groups = cells[:-1], counts[:-1], groups[:-1]
    seen, blank = cells > 0, np.isnan(cells)
    labels = tuple(table.headers[index] for index in occasions.columns)
    if blank.any() and not np.any(cells == 0):
        blank[:] = False
        notes.append(Housekeeping(f"{table.name} holds no 0, so its empty cells are taken as not detected."))
    elif gaps := int((blank & from_first(seen)).any(axis=1).sum()):
        notes.append(
            f"{table.name}: empty cells after the release of {counted(gaps, 'animal')} are taken as not "
            "looked for. Write 0 where an animal was looked for and not detected."
        )
    if np.any(cells > 1):
        notes.append(
            f"{table.name}: numbers above 1 are taken as counts of live detections. If they are codes for states "
            "or deaths, write 1 for seen alive and 0 otherwise."
        )
    if len(counts) >= _BY_CHANCE and counts.max() > 1 and np.array_equal(counts, np.nansum(cells, axis=1)):
        counts = np.ones_like(counts)
        notes.append(
            Housekeeping(
                f"{table.name}: each row's count is its number of detections, so it is not a number of animals."
            )
        )
    return Histories(seen, ~blank, counts, groups, labels, occasions.years, tuple(notes), occasions.untimed)
