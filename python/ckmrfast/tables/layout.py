"""Find the table in a text file, workbook or data frame: its delimiter, its header and the rows below."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ckmrfast.errors import InputError
from ckmrfast.tables.text import read_text, truncated
from ckmrfast.tables.workbook import cell_text, is_workbook, read_sheets
from ckmrfast.wording import counted, some

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LOOK_AHEAD = 200  # rows searched for the header
_LOOK_AHEAD_LETTERS = 1 << 18  # so that a very wide table is not split whole for each delimiter
# Titles and names hold spaces too, so spaces delimit only if nearly every row then fits the header.
_SPACED_ROWS_FITTING = 0.9


@dataclass(frozen=True)
class Grid:
    """Trimmed cells by column, and the line or row that each came from."""

    name: str
    headers: Sequence[str]
    columns: Sequence[Sequence[str]]
    positions: Sequence[int]
    unit: str = "row"
    delimiter: str | None = None  # None where cells had types


def grid_from_frame(frame: pd.DataFrame) -> Grid:
    """Take a frame's columns, and its index if that has a name."""
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    columns = [
        ["" if absent else cell_text(value) for value, absent in zip(column, column.isna(), strict=True)]
        for _, column in frame.items()
    ]
    return Grid("the data frame", list(map(cell_text, frame.columns)), columns, range(1, len(frame) + 1))


def grid_from_file(path: Path, required: Collection[str], wanted: Collection[str], text: str | None) -> Grid:
    """Read the table whose header best matches the `wanted` header keys."""
    if is_workbook(path):
        name, rows = _choose_sheet(path, required, wanted)
        return _below_header(name, rows, range(1, len(rows) + 1), wanted, None, ended=True)
    text = read_text(path) if text is None else text
    delimiter = _find_delimiter(text[:_LOOK_AHEAD_LETTERS].split("\n")[:_LOOK_AHEAD], wanted)
    rows, lines = _split(text, delimiter, path)
    return _below_header(str(path), rows, lines, wanted, delimiter, ended=text.endswith("\n"))


def _choose_sheet(path: Path, required: Collection[str], wanted: Collection[str]) -> tuple[str, list[list[str]]]:
    sheets = read_sheets(path)
    if len(sheets) < 2:
        return str(path), next(iter(sheets.values()), [])

    def merit(rows: list[list[str]]) -> tuple[bool, int, bool]:
        header = _find_header(rows, wanted)
        keys = set() if header is None else set(map(header_key, rows[header]))
        return keys.issuperset(required), len(keys.intersection(wanted)), len(keys - {""}) > 1

    merits = {name: merit(rows) for name, rows in sheets.items()}
    best = [name for name in sheets if merits[name] == max(merits.values())]
    if len(best) > 1 and merits[best[0]][0]:
        raise InputError(f"{path}: the table could be on any of the sheets {some(best)}. Save one by itself.")
    return f"{path}, sheet {best[0]}", sheets[best[0]]


def _split(text: str, delimiter: str, path: Path) -> tuple[list[list[str]], Sequence[int]]:
    if '"' not in text or delimiter == " ":
        rows = [split_line(line, delimiter) for line in text.removesuffix("\n").split("\n")]
        return rows, range(1, len(rows) + 1)
    # A quote that never closes swallows the extra line, which is how it is noticed.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            lines.append(reader.line_num + 1)
    except csv.Error:
        pass
    else:
        if not rows[-1]:
            return rows, lines
        lines.pop()
    raise InputError(f'{path}, line {lines[-1]}: a quote (") never closes. Close it, or copy the whole file.')


def _below_header(
    name: str,
    rows: list[list[str]],
    positions: Sequence[int],
    wanted: Collection[str],
    delimiter: str | None,
    *,
    ended: bool,
) -> Grid:
    start = _find_header(rows, wanted)
    if start is None:
        raise InputError(f"{name} is empty. It needs a header row and then the data.")
    headers, unit = rows[start], "line" if delimiter else "row"
    width = len(headers)
    kept = [
        index
        for index, row in enumerate(rows[start + 1 :], start + 1)
        if any(row) and row != headers and not (_is_comment(row, width) and not any(row[1:]))
    ]
    body, positions = [rows[index] for index in kept], [positions[index] for index in kept]
    if _has_row_names(body, width, delimiter):
        headers, width = ["", *headers], width + 1
    if not ended and body and len(body[-1]) < min([width, *map(len, body[:-1])]):
        raise truncated(f"{name}, line {positions[-1]}", f"the last line has {len(body[-1])} of {width} cells")
    for row, position in zip(body, positions, strict=True):
        if len(row) != width:
            if any(row[width:]):
                raise InputError(
                    f"{name}, {unit} {position}: {counted(len(row), 'cell')} under a header of {width}. "
                    f"Put quotes round any cell that holds {delimiter!r}, or name the extra column."
                )
            row[:] = row[:width] + [""] * (width - len(row))
    columns = list(zip(*body, strict=True)) if body else [()] * width
    used = [index for index in range(width) if headers[index] or any(columns[index])]
    return Grid(name, [headers[i] for i in used], [columns[i] for i in used], positions, unit, delimiter)


def _has_row_names(body: list[list[str]], width: int, delimiter: str | None) -> bool:
    """R's write.table puts row numbers first and gives them no header.

    Other first cells are not taken for row names, because a decimal comma also adds a cell to every row.
    """
    if delimiter == "," or any(len(row) != width + 1 or not row[0].isdigit() for row in body):
        return False
    return any(row[-1] for row in body) and len({row[0] for row in body}) == len(body)


def header_key(name: str) -> str:
    """The form in which headers are compared: Birth Year, birth.year and birth_year are one."""
    return re.sub(r"[\s_.\-\u200b]+", "", name).casefold()


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells. A space as delimiter stands for any run of blanks."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _find_delimiter(lines: Sequence[str], wanted: Collection[str]) -> str:
    """Choose the delimiter that reveals most `wanted` header keys, then the one that fits most lines."""
    lines = [line for line in lines if line.strip()]

    def merit(delimiter: str) -> tuple[int, bool, float]:
        rows = [split_line(line, delimiter) for line in lines]
        header = _find_header(rows, wanted)
        if header is None:
            return 0, False, 0
        width = len(rows[header])
        body = rows[header + 1 :]
        # R leaves the column of row names out of the header.
        fitting = sum(len(row) in (width, width + 1) for row in body) / len(body) if body else 1
        if delimiter == " " and fitting < _SPACED_ROWS_FITTING:
            return 0, False, 0
        return _hits(rows[header], wanted), width > 1 and delimiter != " ", fitting if width > 1 else 0

    present = [each for each in _DELIMITERS if each == "," or any(each in line for line in lines)]
    merits = {each: merit(each) for each in present}
    best = max(merits, key=merits.__getitem__)
    if best == " " and merits[best][0] and merits[best][0] == merits[","][0]:
        return ","  # one column, whose cells hold spaces
    return best if merits[best][2] or merits[best][1] else ","


def _find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> int | None:
    """Return the first row with most `wanted` keys, or else the first that spans the table."""
    rows = rows[:_LOOK_AHEAD]
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        return None
    hits = [_hits(row, wanted) for row in rows]
    if max(hits):
        return max(range(len(rows)), key=lambda index: (hits[index], filled[index]))
    widths = Counter(count for count in filled if count)
    # Titles and footnotes have one cell, so such rows count a sixteenth as much as the others.
    usual = max(widths, key=lambda count: (widths[count] * min(count, 2) ** 4, count))
    spanning = [index for index, count in enumerate(filled) if count > usual / 2 or count == usual - 1 > 1]
    return next((index for index in spanning if not _is_comment(rows[index], usual)), spanning[0])


def _is_comment(row: Sequence[str], width: int) -> bool:
    """Whether a row is a remark after ``#``, and not a row whose first cell happens to start so."""
    return row[0].startswith("#") and (row[0].startswith(("# ", "##")) or len(row) < width)


def _hits(row: Sequence[str], wanted: Collection[str]) -> int:
    return len({header_key(cell) for cell in row}.intersection(wanted)) if wanted else 0
