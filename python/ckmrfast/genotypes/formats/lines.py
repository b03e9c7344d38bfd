"""The lines of a large text file or sheet, and rows that hold a few labels and then a long run of calls."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmrfast.errors import InputError
from ckmrfast.genotypes.formats.vocabulary import BadCell, Vocabulary
from ckmrfast.tables import text
from ckmrfast.tables.layout import split_line
from ckmrfast.tables.workbook import read_sheets
from ckmrfast.wording import counted, shorten, some

HEAD_LINES = 60  # searched for the header
FEWEST_PROBED_ROWS = 8  # split cell by cell to find the layout, however long they are
_PROBE_BYTES = 1 << 16  # of a line, enough to show its delimiter and labels
_QUOTED = re.compile(rb'"[^"]*"')
_SHEET_ROWS = 100  # decoded at once
_RIVAL_SHEET = 1 / 4  # of the cells of the fullest sheet; a smaller one is taken for notes
Line = tuple[int, bytes]


class Lines:
    """The lines that are not blank, each with its number. They can be read once, so a pipe will do.

    Attributes
    ----------
    unended
        The number of the last line, once it has been reached, if it has no line end.
    """

    def __init__(self, name: str, blocks: Iterable[bytes], unit: str = "line") -> None:
        self.name = name
        self.unended: int | None = None
        self._unit = unit
        self._batches = self._split(blocks)
        self._ahead: deque[Line] = deque()

    def scan(self) -> Iterator[Line]:
        """Yield the next lines without using them up. They stay in memory."""
        yield from self._ahead
        while batch := next(self._batches, None):
            self._ahead.extend(batch)
            yield from batch

    def peek(self, count: int) -> list[Line]:
        """Return the next `count` lines, or all that are left, without using them up."""
        return list(islice(self.scan(), count))

    def skip(self, count: int) -> None:
        """Use up `count` lines that `peek` has returned."""
        for _ in range(count):
            self._ahead.popleft()

    def batches(self) -> Iterator[list[Line]]:
        """Yield the remaining lines, about a megabyte at a time."""
        while self._ahead:
            batch, size = [], 0
            while self._ahead and size < text.BLOCK_BYTES:
                batch.append(self._ahead.popleft())
                size += len(batch[-1][1])
            yield batch
        yield from self._batches

    def where(self, number: int) -> str:
        """Name a place: "file, line N"."""
        return f"{self.name}, {self._unit} {number}"

    def misfit(self, number: int, found: int, expected: int, what: str) -> InputError:
        """Explain a line with the wrong number of cells."""
        sign = f"it has {counted(found, what)} where {expected:,} are expected"
        if found < expected and number == self.unended:
            return text.truncated(self.where(number), sign)
        cure = "The file may be truncated. " if found < expected else ""
        return InputError(f"{self.where(number)}: {sign}. {cure}Correct the line, or copy the file again.")

    def bad_cell(self, number: int, what: str, name: str, cell: str, problem: str) -> InputError:
        """Explain an unreadable cell under the column, locus or sample (`what`) of this `name`."""
        return InputError(f"{self.where(number)}, {what} {shorten(name)}: {shorten(cell)!r} {problem}.")

    def decode(
        self, calls: Vocabulary, numbers: Sequence[int], rows: list[bytes], what: str, names: Sequence[str]
    ) -> NDArray[Any]:
        """Decode the `rows` of these line `numbers`, which hold a cell for each of `names`."""
        try:
            return calls.decode(rows, len(names))
        except BadCell as bad:
            row, column = divmod(bad.index, len(names))
            raise self.bad_cell(numbers[row], what, names[column], bad.cell, bad.problem) from None

    def _split(self, blocks: Iterable[bytes]) -> Iterator[list[Line]]:
        number = 0
        for block in blocks:
            batch, start = [], 0
            while start < len(block):  # on long lines, find is many times as fast as split
                number += 1
                end = block.find(b"\n", start)
                if end < 0:
                    end, self.unended = len(block), number
                if (line := block[start:end]) and not line.isspace():
                    batch.append((number, line))
                start = end + 1
            if batch:
                yield batch


def sheet_lines(path: Path) -> Lines:
    """The sheet with most cells, as tab-separated lines."""
    sheets = read_sheets(path)
    sizes = {name: sum(sum(map(bool, row)) for row in rows) for name, rows in sheets.items()}
    large = [name for name, size in sizes.items() if size > max(sizes.values()) * _RIVAL_SHEET]
    if len(large) > 1:
        raise InputError(f"{path}: the genotypes could be on any of the sheets {some(large)}. Save one by itself.")

    name = f"{path}, sheet {large[0]}" if large and len(sheets) > 1 else str(path)
    return row_lines(name, sheets[large[0]] if large else [])


def row_lines(name: str, rows: Iterable[Iterable[str]]) -> Lines:
    """Rows of cells as tab-separated lines."""

    def field(cell: str) -> str:
        cell = " ".join(cell.split()) if "\t" in cell or "\n" in cell or "\r" in cell else cell
        return '"' + cell.replace('"', '""') + '"' if '"' in cell else cell

    texts = ("\t".join(map(field, row)) + "\n" for row in rows)
    return Lines(name, iter(lambda: "".join(islice(texts, _SHEET_ROWS)).encode(errors="replace"), b""), "row")


def guess_delimiter(head: Sequence[Line]) -> str:
    """The commonest mark outside quotes. Spaces count only if the others are rare."""
    probe = b"\n".join(_QUOTED.sub(b"x", line[:_PROBE_BYTES]) for _, line in head if not is_remark(line))
    best = max("\t;,|", key=lambda mark: probe.count(mark.encode()))
    marks = probe.count(best.encode())
    return best if marks and 4 * marks + len(head) > len(probe.split()) else " "


def is_remark(line: bytes) -> bool:
    """Whether a line is a comment, and not a row whose name happens to start with ``#``."""
    return line.startswith((b"# ", b"##"))


def cells(line: bytes, delimiter: str) -> list[str]:
    """All the trimmed cells of a line."""
    return split_line(line.decode(), delimiter)


def first_cells(line: bytes, delimiter: str) -> list[str]:
    """The cells near the start of a line, however long it is."""
    found = split_line(line[:_PROBE_BYTES].decode(errors="ignore"), delimiter)
    return found if len(line) <= _PROBE_BYTES else found[:-1]


@dataclass(frozen=True)
class Rows:
    """A batch: each row's line number, its labels and its calls."""

    numbers: list[int]
    labels: list[list[str]]
    codes: NDArray[Any]


class RowReader:
    """Reads the calls under `header[start:stop]`, and the cells on either side as labels.

    With `chosen`, only the cells at those positions among the calls are read.
    """

    def __init__(
        self,
        lines: Lines,
        delimiter: str,
        header: Sequence[str],
        start: int,
        stop: int,
        calls: Vocabulary,
        chosen: Sequence[int] | None = None,
    ) -> None:
        self._lines, self._header, self._start, self._stop, self._calls = lines, header, start, stop, calls
        self._delimiter, self._mark = delimiter, delimiter.encode()
        self._chosen = chosen
        # The second column of a locus may have no name of its own.
        self._columns = [header[i] or header[i - 1] for i in range(start, stop)]
        if chosen:
            self._columns = [self._columns[index] for index in chosen]
        self._repeat = [*header[:start], *header[stop:]]
        mark = re.escape(self._mark)
        self._label = re.compile(rb' *(?:"((?:[^"]|"")*)" *|([^"%s][^%s]*|))%s' % (mark, mark, mark))

    def batches(self) -> Iterator[Rows]:
        """Yield the remaining rows."""
        for batch in self._lines.batches():
            if rows := self.read(batch):
                yield rows

    def read(self, batch: Sequence[Line]) -> Rows | None:
        """Read these lines, leaving out comments, rows of empty cells and repeats of the header."""
        numbers, labels, texts = [], [], []
        for number, line in batch:
            if row := self._split_quickly(line) or self._split(number, line):
                if row[0] == self._repeat and cells(line, self._delimiter) == self._header:
                    continue
                numbers.append(number)
                labels.append(row[0])
                texts.append(self._chosen_cells(row[1], self._chosen) if self._chosen else row[1])
        if not numbers:
            return None
        if numbers[-1] == self._lines.unended and texts[-1].endswith(self._mark):
            self._lines.decode(self._calls, numbers, texts[:-1], "column", self._columns)
            if "" not in self._calls.seen and self._mark * 2 not in texts[-1]:
                raise text.truncated(self._lines.where(numbers[-1]), "the last call is absent")
        return Rows(numbers, labels, self._lines.decode(self._calls, numbers, texts, "column", self._columns))

    def _chosen_cells(self, calls: bytes, chosen: Sequence[int]) -> bytes:
        return self._mark.join(map(calls.split(self._mark).__getitem__, chosen))

    def _split_quickly(self, line: bytes) -> tuple[list[str], bytes] | None:
        """Cut the labels off a regular line, without touching each call. None if it is not regular."""
        mark = self._mark
        if line.startswith((b"#", mark)) or (mark == b" " and (b"\t" in line or b"  " in line)):
            return None
        if b'"' in line:
            labels, position = [], 0
            for _ in range(self._start):
                if not (found := self._label.match(line, position)):
                    return None
                labels.append(found[2] if found[1] is None else found[1].replace(b'""', b'"'))
                position = found.end()
            calls = line[position:].replace(b'"', b"")
        else:
            *labels, calls = line.split(mark, self._start)
        if mark == b" ":
            calls = calls.strip()
        marks = np.count_nonzero(np.frombuffer(calls, np.uint8) == mark[0])
        names = list(map(str.strip, b"\n".join(labels).decode().split("\n"))) if labels else []
        if len(labels) + marks + 1 != len(self._header) or len(labels) < self._start or not calls:
            return None
        if names and not any(names):
            return None
        if extra := len(self._header) - self._stop:
            calls, *rest = calls.rsplit(mark, extra)
            if any(cell.strip() and not name for cell, name in zip(rest, self._header[self._stop :], strict=True)):
                return None
            names += (cell.decode().strip() for cell in rest)
        return names, calls

    def _split(self, number: int, line: bytes) -> tuple[list[str], bytes] | None:
        row = cells(line, self._delimiter)
        if not any(row) or (row[0].startswith("#") and (not any(row[1:]) or len(row) < self._stop)):
            return None
        width = max([self._stop, *(index + 1 for index, name in enumerate(self._header) if name)])
        if len(row) < width or any(row[width:]):
            raise self._lines.misfit(number, len(row), width, "cell")
        # A quoted cell may hold the delimiter, as in "1,0".
        calls = [cell.replace(self._delimiter, ".") for cell in row[self._start : self._stop]]
        after = [*row[self._stop :], *[""] * (len(self._header) - len(row))]
        return row[: self._start] + after, self._delimiter.join(calls).encode()
