"""The one table reader."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from ckmrfast.arrays import Flags, Floats
from ckmrfast.errors import InputError
from ckmrfast.tables.cells import CellError, accepts, decimal_marks, is_missing, parse_boolean, parse_number
from ckmrfast.tables.csv_out import unescape_cell
from ckmrfast.tables.dates import day_comes_first, parse_date, parse_year
from ckmrfast.tables.layout import Grid, grid_from_file, grid_from_frame, header_key
from ckmrfast.tables.text import FilePath, is_frame
from ckmrfast.wording import shorten, some, suggestion

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_DECIMAL_ROWS = 1000  # of the other columns, searched for a number that shows the decimal mark


class Table:
    """Cells of text, with getters that convert a column or name the cell at fault.

    A column is asked for by name, in any letter case and with any of space, ``_``, ``.`` or ``-`` between
    its words, or by its position in `headers`.

    Attributes
    ----------
    name
        The file, for messages.
    headers
        As the file spells them, except that the columns asked for or mapped have our names.
    """

    def __init__(self, grid: Grid, headers: Sequence[str]) -> None:
        self.name = grid.name
        self.headers = tuple(headers)
        self._grid = grid
        self._by_key: dict[str, list[int]] = {}
        for index, header in enumerate(headers):
            self._by_key.setdefault(header_key(header), []).append(index)

    def __len__(self) -> int:
        return len(self._grid.positions)

    def __contains__(self, column: str) -> bool:
        return header_key(column) in self._by_key

    def where(self, row: int) -> str:
        """Name the place of a row, counted from 0: "file, line N"."""
        return f"{self.name}, {self._grid.unit} {self._grid.positions[row]}"

    def text(self, column: str | int, *, allow_missing: bool = True) -> list[str]:
        """Return the cells as they were typed: 007 and NA stay so. Only an empty cell is missing."""
        cells = self._cells(column)
        if not allow_missing and "" in cells:
            raise self._fault(column, "", "is empty. Fill it in, or delete the row")
        return list(map(unescape_cell, cells))

    def labels(self, column: str | int) -> list[str]:
        """Return the cells as text, with "" for every spelling of NA."""
        return ["" if is_missing(cell) else cell for cell in self.text(column)]

    def numbers(self, column: str | int, *, allow_missing: bool = False) -> Floats:
        """Return finite numbers, with NaN for missing cells if they are allowed."""
        decimal = self.decimal_mark(column)
        return np.array(self.convert(column, lambda cell: parse_number(cell, decimal), allow_missing), float)

    def years(self, column: str | int) -> Floats:
        """Return the years of numbers, seasons and dates, with NaN for missing cells."""
        decimal = self.decimal_mark(column)
        return np.array(self.convert(column, lambda cell: parse_year(cell, decimal), allow_missing=True), float)

    def integers(self, column: str | int) -> NDArray[np.int64]:
        """Return whole numbers. None may be missing."""
        values = self.numbers(column)
        for wrong, problem in (
            (values != np.round(values), "is not a whole number. Correct it"),
            (np.abs(values) > 2**53, "is too large. Correct it"),
        ):
            if wrong.any():
                raise self._fault(column, self._cells(column)[int(wrong.argmax())], problem)
        return values.astype(np.int64)

    def booleans(self, column: str | int) -> Flags:
        """Return true/false, yes/no or 1/0. None may be missing."""
        return np.array(self.convert(column, parse_boolean), bool)

    def dates(self, column: str | int) -> NDArray[np.datetime64]:
        """Return dates and times as ``datetime64[s]``. None may be missing."""
        day_first = day_comes_first(set(self._cells(column)))
        return np.array(self.convert(column, lambda cell: parse_date(cell, day_first).isoformat()), "datetime64[s]")

    def convert(self, column: str | int, parse: Callable[[str], T], allow_missing: bool = False) -> list[T | None]:
        """Apply `parse`, which raises `CellError`, to each cell. A missing cell gives None."""
        values, faults = self.attempt(column, parse, allow_missing)
        for row, fault in faults.items():
            raise InputError(f"{self.where(row)}: {fault}")
        return values

    def attempt(
        self, column: str | int, parse: Callable[[str], T], allow_missing: bool = True
    ) -> tuple[list[T | None], dict[int, str]]:
        """Convert the cells that can be read. Also return what is wrong with each of the others, by row."""
        cells = self._cells(column)
        values: dict[str, T | None] = dict.fromkeys(cells)
        faults = {}
        for cell in values:
            try:
                if not is_missing(cell):
                    values[cell] = parse(cell)
                elif not allow_missing:
                    raise CellError("is missing. Fill it in, or delete the row")
            except CellError as problem:
                faults[cell] = self._blame(column, cell, str(problem))
        by_row = {row: faults[cell] for row, cell in enumerate(cells) if cell in faults} if faults else {}
        return [values[cell] for cell in cells], by_row

    def check_header(self, example: Sequence[str]) -> None:
        """Refuse a table whose first row is data. Renaming or mapping its cells would lose that row."""
        grid = self._grid
        shapes = [re.sub(r"\d+", "0", cell) for cell in (*grid.headers[:1], *next(iter(grid.columns), ())[:1])]
        recurring = any(header and header in cells for header, cells in zip(grid.headers, grid.columns, strict=True))
        numeric = any(accepts(lambda cell: parse_number(cell, "."), header) for header in grid.headers[:2])
        if recurring or numeric or (len(shapes) == 2 and shapes[0] == shapes[1]):
            raise InputError(
                f"{self.name} seems to have no header row: it starts with {some(grid.headers, 6)}. Add a row "
                f"above that names its columns, such as {', '.join(example[: len(grid.headers)])}."
            )

    def position(self, column: str | int) -> int:
        """Return where a column is among `headers`, or explain that it is absent or repeated."""
        if isinstance(column, int):
            return column
        found = self._by_key.get(header_key(column), [])
        if not found:
            raise InputError(
                f"{self.name} has no column {column!r}; its columns are {some(self.headers, 12)}. "
                f"Rename one, or map it with --column {column}=HEADER.{suggestion(column, self.headers)}"
            )
        if any(self._grid.columns[other] != self._grid.columns[found[0]] for other in found[1:]):
            raise InputError(f"{self.name} has {len(found)} columns named {column!r}. Keep or rename one.")
        return found[0]

    def _cells(self, column: str | int) -> Sequence[str]:
        return self._grid.columns[self.position(column)]

    def _blame(self, column: str | int, cell: str, problem: str) -> str:
        value = f" {shorten(cell)!r}" if cell else ""
        return f"{self._grid.headers[self.position(column)]}{value} {problem}."

    def _fault(self, column: str | int, cell: str, problem: str) -> InputError:
        return InputError(f"{self.where(self._cells(column).index(cell))}: {self._blame(column, cell, problem)}")

    def decimal_mark(self, column: str | int) -> str | None:
        """The mark that settles 1,234 and 1.234: from the column, else the table, else the delimiter."""
        cells = set(self._cells(column))
        marks = decimal_marks(cells)
        used = {mark for mark in ".," if any(mark in cell for cell in cells)}
        if marks or not used:
            return marks.pop() if len(marks) == 1 else None
        if used == {"."} and self._grid.delimiter in (",", None):
            return "."
        marks = decimal_marks(cell for other in self._grid.columns for cell in other[:_DECIMAL_ROWS])
        if not marks and (used == {"."} or self._grid.delimiter == ";"):
            marks = used
        return used.pop() if len(used) == 1 and marks == used else None


def read_table(
    source: FilePath | pd.DataFrame,
    *,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    text: str | None = None,
) -> Table:
    """Read a table as people save it: any delimiter, encoding or workbook, with titles and blank rows.

    Parameters
    ----------
    source
        A file or a data frame.
    required, optional
        The columns that will be used. They also help to find the header row and the sheet.
    columns
        Our name for a column, mapped to its header in the file, or to "" to leave that column unused.
    text
        The file's text, if that has been read already. A pipe can be read only once.

    Raises
    ------
    InputError
        If the file is unreadable, ambiguous or truncated, or lacks a required or mapped column.
    """
    mapping = {header_key(ours): theirs for ours, theirs in (columns or {}).items()}

    def keys(names: Sequence[str]) -> set[str]:
        return {header_key(mapping.get(header_key(name), name)) for name in names}

    if isinstance(source, str | os.PathLike):
        grid = grid_from_file(Path(source), keys(required), keys([*required, *optional, *mapping]), text)
    elif is_frame(source):
        grid = grid_from_frame(source)
    else:
        raise InputError(f"a table must be a path or a pandas DataFrame, not {type(source).__name__}.")
    ours = {header_key(name): name for name in (*(columns or ()), *required, *optional)}
    headers = [ours.get(header_key(name), name) for name in _mapped_headers(grid, columns or {})]
    table = Table(grid, headers)
    if required and not any(name in table for name in (*required, *optional)):
        table.check_header([*required, *optional])
    for name in required:
        table.position(name)
    return table


def _mapped_headers(grid: Grid, columns: Mapping[str, str]) -> list[str]:
    # A column that already has one of our names gives way to the one mapped to it.
    taken = set(map(header_key, columns))
    headers = [f"{name} (not used)" if header_key(name) in taken else name for name in grid.headers]
    claimed: dict[int, str] = {}
    for ours, theirs in columns.items():
        if not theirs and ("" not in grid.headers or header_key(ours) in map(header_key, grid.headers)):
            continue
        found = [index for index, name in enumerate(grid.headers) if name == theirs] or [
            index for index, name in enumerate(grid.headers) if header_key(name) == header_key(theirs)
        ]
        if not found:
            raise InputError(
                f"{grid.name} has no column {theirs!r} to use as {ours}; its columns are "
                f"{some(grid.headers, 12)}. Correct --column.{suggestion(theirs, grid.headers)}"
            )
        for index in found:
            if claimed.setdefault(index, ours) != ours:
                raise InputError(f"{grid.name}: {theirs!r} is mapped to {claimed[index]} and {ours}. Keep one.")
            headers[index] = ours
    return headers
