"""The table of sampled animals."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.tables.cells import CellError, accepts, parse_boolean, parse_number
from ckmrfast.tables.dates import parse_year
from ckmrfast.tables.ids import loose_form
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.sample_sheet import (
    MEASURES,
    Fault,
    Sheet,
    check_births,
    check_possible,
    check_strays,
    merge_repeats,
)
from ckmrfast.tables.table import Table, read_table
from ckmrfast.tables.text import FilePath
from ckmrfast.wording import Housekeeping, some, suggestion

COLUMNS = ("id", "birth_year", "sample_year", "age", "length", "sex", "haplotype", "population", "alive", "age_sd")
DATING = ("birth",)  # as a need: whichever cells give a sample its birth year
OF_PARENTS = ("sample_year", "sex", "alive")  # what a model needs to tell who could be a parent
_SEXES = {"f": "F", "female": "F", "♀": "F", "m": "M", "male": "M", "♂": "M"} | dict.fromkeys(
    ("u", "0", "undetermined", "indeterminate", "unsexed"), ""
)
_NEAR_MISS = 0.8  # likeness of two headers: a slip of one letter in five


@dataclass(frozen=True, eq=False)
class Samples:
    """One row for each sample, with unique IDs.

    Attributes
    ----------
    frame
        Always has ``id``; ``birth_year``, ``sample_year``, ``age``, ``age_sd``, ``length`` and ``alive`` (1 or 0),
        NaN where unknown; ``sex`` ("F" or "M"), ``haplotype`` and ``population``, "" where unknown. Nothing
        is derived: `birth_years` does that.
    name
        The file, for messages.
    notes
        What was taken as unknown or merged.
    places
        "file, line N" of each row.
    faults
        The cells that are unknown in `frame` because they cannot be used.
    """

    frame: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()


def read_samples(
    source: FilePath | pd.DataFrame | Samples,
    *,
    columns: Mapping[str, str] | None = None,
    needs: Collection[str] = (*DATING, *OF_PARENTS),
) -> Samples:
    """Read a samples table. Only ``id`` is required.

    A cell that is unreadable or impossible is an error if it is among the `needs`, which are `DATING` and columns.
    Otherwise it is unknown, with a note.

    Raises
    ------
    InputError
        If a needed cell is impossible, or one ID has rows that disagree on it.
    """
    samples = source if isinstance(source, Samples) else _read(source, columns)
    if samples.faults:
        ids = samples.frame["id"]
        stated, dated = set(ids[samples.frame["birth_year"].notna()]), set(ids[~np.isnan(birth_years(samples.frame))])
        # The samples whose birth year does not hang on each column.
        spared = {"birth_year": set(), "sample_year": stated, "age": stated, "age_sd": stated, "length": dated}
        for each, column, message in samples.faults:
            if column in needs or (DATING[0] in needs and column in spared and each not in spared[column]):
                raise InputError(message)
    return samples


def _read(source: FilePath | pd.DataFrame, columns: Mapping[str, str] | None) -> Samples:
    for name in columns or ():
        if header_key(name) not in map(header_key, COLUMNS):
            cure = suggestion(name, COLUMNS) or f" Choose from {', '.join(COLUMNS)}."
            raise InputError(f"--column: a samples table has no use for {name!r}.{cure}")
    # A headerless table is most often a map of populations, which the message then gives as its example.
    table = read_table(source, required=COLUMNS[:1], optional=("population", *COLUMNS[1:]), columns=columns)
    if not len(table):
        raise InputError(f"{table.name} lists no samples. Add a row for each below the header.")
    sheet = Sheet(table)
    for name in MEASURES:
        sheet.frame[name] = _measure(sheet, name)
    sheet.frame["sex"] = [sex or "" for sex in sheet.convert("sex", _sex)]
    sheet.frame["haplotype"] = table.labels("haplotype") if "haplotype" in table else ""
    sheet.frame["population"] = _populations(table, sheet.notes) if "population" in table else ""
    sheet.frame["alive"] = np.array(sheet.convert("alive", _alive), float)
    check_possible(sheet)
    merge_repeats(sheet)
    named = check_strays(sheet)
    check_births(sheet, birth_years(sheet.frame), named)
    notes = (*_near_miss_headers(table), *sheet.notes, *sheet.fault_notes())
    places = tuple(map(table.where, sheet.frame.index))
    return Samples(sheet.frame.reset_index(drop=True), table.name, notes, places, tuple(sheet.faults))


def birth_years(frame: pd.DataFrame) -> Floats:
    """The stated birth year, or else the one that the sample year and age imply, or else NaN.

    A fraction of a year is kept. The cohort is the floor of the result.
    """
    sampled, age = frame["sample_year"], frame["age"]
    # Against a whole year, only completed years of age make sense.
    by_age = sampled - age.where(sampled % 1 > 0, np.floor(age))
    return frame["birth_year"].fillna(by_age).to_numpy(float)


def _near_miss_headers(table: Table) -> list[str]:
    """A misspelt optional column would otherwise be ignored without a word."""
    absent = [name for name in COLUMNS if name not in table and name != "age_sd"]  # too like age_yr and the rest
    return [
        f"{table.name}: the column {header!r} is not used. If it is {name}, add --column {name}={header}."
        for header in table.headers
        if header not in COLUMNS and not header.endswith("(not used)")
        for name in difflib.get_close_matches(header.lower(), absent, n=1, cutoff=_NEAR_MISS)
        or [name for name in absent if re.match(rf"{name}[\W_]", header.lower())]
    ]


def _measure(sheet: Sheet, name: str) -> Floats:
    table, is_year = sheet.table, name.endswith("_year")
    decimal = table.decimal_mark(name) if sheet.has(name) else None
    values = np.array(sheet.convert(name, partial(parse_year if is_year else parse_number, decimal=decimal)), float)
    if is_year and sheet.has(name):
        read = {cell for cell, value in zip(table.text(name), values, strict=True) if not math.isnan(value)}
        if not all(accepts(partial(parse_number, decimal=decimal), cell) for cell in read):
            sheet.notes.append(
                Housekeeping(
                    f"{table.name}: {name} holds dates or seasons. The calendar years of dates are used, and the "
                    "first years of seasons."
                )
            )
    if not name.startswith("age") and (zeros := values == 0).any():
        values[zeros] = np.nan
        sheet.notes.append(
            Housekeeping(
                f"{table.name}: a {name.replace('_', ' ')} of 0 is taken as unknown, for {sheet.named(zeros)}."
            )
        )
    return values


def _sex(cell: str) -> str:
    if cell.lower() not in _SEXES:
        raise CellError("is not a sex. Write F or M, or leave it empty if unknown")
    return _SEXES[cell.lower()]


def _alive(cell: str) -> bool:
    words = {"alive": True, "live": True, "released": True, "dead": False, "lethal": False}
    return words[cell.lower()] if cell.lower() in words else parse_boolean(cell)


def _populations(table: Table, notes: list[str]) -> list[str]:
    labels = table.labels("population")
    first: dict[str, str] = {}
    spelling = {label: first.setdefault(loose_form(label), label) for label in dict.fromkeys(labels)}
    if merged := [f"{label} as {chosen}" for label, chosen in spelling.items() if label != chosen]:
        notes.append(
            Housekeeping(f"{table.name}: populations that differ only in case or spacing are one: {some(merged)}.")
        )
    return [spelling[label] for label in labels]
