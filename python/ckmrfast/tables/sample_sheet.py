"""The checks of a samples table while it is being read: impossible cells, strays and repeated rows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ckmrfast.arrays import Flags, Floats
from ckmrfast.errors import InputError
from ckmrfast.tables.limits import OLDEST
from ckmrfast.tables.strays import Strays, find_strays
from ckmrfast.tables.table import Table
from ckmrfast.wording import Housekeeping, counted, shorten, some

T = TypeVar("T")
MEASURES = ("birth_year", "sample_year", "age", "age_sd", "length")
_UNKNOWN_YEAR = 9999  # a common code for "not known"
_CENTURY_GAP = 50  # two-digit years further apart than this lie closer together across the turn of a century
_MOST_NAMED = 20  # samples in one note
_UNKNOWN = "so it is taken as unknown. Correct it, or leave it empty."
_FATES = (
    f"looks like a code, {_UNKNOWN}",
    f"is far later than all the rest, and would set the year of the answer, {_UNKNOWN}",
    "stands far from all the rest, and was used. If it is a slip or a code for unknown, correct it or leave it empty.",
)


class Fault(NamedTuple):
    """A cell that cannot be used. It stops only an analysis that needs it."""

    id: str
    column: str
    message: str


class Sheet:
    """The samples as they are being read. The index of `frame` is the row of `table`."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.ids = table.text("id", allow_missing=False)
        self.frame = pd.DataFrame({"id": self.ids})
        self.notes: list[str] = []
        self.faults: list[Fault] = []
        self._repeated = set()
        for name in filter(table.__contains__, (*MEASURES, "sex", "alive")):
            try:
                table.position(name)
            except InputError as error:
                self._repeated.add(name)
                self.faults += [Fault(each, name, str(error)) for each in self.ids]

    def has(self, name: str) -> bool:
        """Whether the table has one such column."""
        return name in self.table and name not in self._repeated

    def convert(self, name: str, parse: Callable[[str], T]) -> list[T | None]:
        """Read a column, which may be absent."""
        if not self.has(name):
            return [None] * len(self.ids)
        values, faults = self.table.attempt(name, parse)
        for row, fault in faults.items():
            self.blame(row, name, fault)
        return values

    def blame(self, row: int, name: str, fault: str) -> None:
        """Record what is wrong with a cell."""
        self.faults.append(Fault(self.ids[row], name, f"{self.table.where(row)}: {fault}"))

    def reject(self, name: str, wrong: Flags, problem: str) -> None:
        """Make impossible values unknown."""
        for row, value in zip(self.frame.index[wrong], self.frame[name][wrong], strict=True):
            self.blame(row, name, f"{name} {value:g} of sample {shorten(self.ids[row])} {problem}.")
        self.frame.loc[wrong, name] = np.nan

    def named(self, chosen: Flags) -> str:
        """Count and name some samples."""
        return f"{counted(int(chosen.sum()), 'sample')} ({some(self.frame['id'][chosen].tolist(), _MOST_NAMED)})"

    def fault_notes(self) -> Iterator[str]:
        """One sentence or two for each column with faults."""
        for name in dict.fromkeys(fault.column for fault in self.faults):
            faults = [fault for fault in self.faults if fault.column == name]
            chosen = self.frame["id"].isin([fault.id for fault in faults]).to_numpy()
            yield f"{faults[0].message} The column {name} was not used for {self.named(chosen)}."


def check_possible(sheet: Sheet) -> None:
    """Find the values that no animal could have, and the years that are codes."""

    def column(name: str) -> Floats:
        return sheet.frame[name].to_numpy(float)

    for name in MEASURES:
        sheet.reject(name, column(name) < 0, "is negative. Leave it empty if unknown")
    sheet.reject("age", column("age") > OLDEST, "is too great. Give years, or leave it empty if unknown")
    years = np.concatenate([column("birth_year"), column("sample_year")])
    known = np.sort(years[years < _UNKNOWN_YEAR])
    usual = known[known.size // 2] if known.size else 0
    for name in ("birth_year", "sample_year"):
        wrong = (np.abs(column(name) - usual) > OLDEST) | (column(name) >= _UNKNOWN_YEAR)
        sheet.reject(
            name, wrong, "is not a plausible year for this table. Write the year in full, or leave it empty if unknown"
        )
        if known.size and known[-1] < 100 and np.any(np.diff(known) > _CENTURY_GAP):
            sheet.reject(
                name,
                ~np.isnan(column(name)),
                f"seems to have two digits, in years that run from {known[0]:g} across the turn of a century. "
                "Write them in full",
            )
    for name in ("birth_year", "sample_year"):
        codes = find_strays(column(name), "year").codes
        _settle(sheet, name, column(name), Strays(codes, *np.zeros((2, len(codes)), bool)))
    for row in np.flatnonzero(np.floor(column("birth_year")) > column("sample_year")).tolist():
        born, sampled = sheet.frame.loc[row, ["birth_year", "sample_year"]]
        sheet.blame(
            row, "birth_year", f"{sheet.ids[row]!r} was born in {born:g} but sampled in {sampled:g}. Correct one."
        )
        sheet.frame.loc[row, ["birth_year", "sample_year"]] = np.nan


def check_strays(sheet: Sheet) -> Flags:
    """Deal with stray lengths, ages and sample years. Return the samples whose age or year was named, and kept."""
    frame = sheet.frame
    _settle(sheet, "length", frame["length"].to_numpy(float), find_strays(frame["length"].to_numpy(float), "length"))
    ages, years = frame["age"].to_numpy(float), frame["sample_year"].to_numpy(float)
    by_age, by_year = find_strays(ages, "age"), find_strays(years, "year")
    _settle(sheet, "age", ages, by_age)
    _settle(sheet, "sample_year", years, by_year)
    return by_age.far | by_year.far


def check_births(sheet: Sheet, born: Floats, named: Flags) -> None:
    """Deal with stray birth years, whether stated or worked out. Those `named` already are not named again."""
    codes, late, far = find_strays(born, "year")
    if (late | far).any():
        # Several young animals among adults are no slip, if their sample years bear them out.
        young = (late | far) & (born > np.nanmedian(born)) & sheet.frame["sample_year"].notna().to_numpy()
        young &= young.sum() > 1
        late, far = late & ~young, far & ~young & ~named
    _settle(sheet, "birth_year", born, Strays(codes, late, far))
    sheet.frame.loc[codes | late, ["age", "length"]] = np.nan


def _settle(sheet: Sheet, name: str, values: Floats, strays: Strays) -> None:
    """Codes and late years become unknown. Any other stray may be an old or a large animal, and is only named."""
    for chosen, fate in zip(strays, _FATES, strict=True):
        if chosen.any():
            shown = some([f"{value:g}" for value in np.unique(values[chosen])], 3)
            sheet.notes.append(
                f"{sheet.table.name}: the {name.replace('_', ' ')} {shown} of {sheet.named(chosen)} {fate}"
            )
    sheet.frame.loc[strays.codes | strays.late, name] = np.nan


def merge_repeats(sheet: Sheet) -> None:
    """Make one row of those that share an ID."""
    frame, where = sheet.frame, sheet.table.where
    repeated = frame["id"].duplicated(keep=False)
    if not repeated.any():
        return
    for name, rows in frame[repeated].groupby("id", sort=False):
        for column in frame.columns.drop("id"):
            values = rows[column][~rows[column].isin([""])].dropna().drop_duplicates()
            if len(values) > 1:
                fault = (
                    f"{name!r} is listed again with another {column} (see {where(values.index[0])}). "
                    "Keep one row for each sample, or give the samples different IDs."
                )
                if column not in ("length", "age_sd", "alive"):  # the rest make it another animal or sampling
                    raise InputError(f"{where(values.index[1])}: {fault}")
                sheet.blame(values.index[1], column, fault)
            if len(values):
                frame.loc[rows.index, column] = values.iloc[0] if len(values) == 1 else np.nan
    names = list(dict.fromkeys(frame.loc[repeated, "id"]))
    sheet.notes.append(
        Housekeeping(f"{sheet.table.name}: rows that repeat an ID and agree were merged: {some(names)}.")
    )
    sheet.frame = frame.drop_duplicates("id").copy()
