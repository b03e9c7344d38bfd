"""Turn millions of cells into numbers, parsing each spelling only once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ckmrfast.tables.cells import CellError

PADDING = bytes(8)  # after a text, so that its last cell has a whole key
_SLOT_BITS = 16
_MIXERS = {4: 0x9E3779B1, 8: 0x9E3779B97F4A7C15}  # Fibonacci hashing: 2**bits over the golden ratio, by key width
_UNPARSED = 255


class BadCell(Exception):
    """The cell at `index` is unreadable. `problem` continues a sentence that starts with the cell."""

    def __init__(self, index: int, cell: str, problem: str) -> None:
        super().__init__(index, cell, problem)
        self.index, self.cell, self.problem = index, cell, problem


class _LongCell(Exception):
    """A cell does not end within its key."""


def keys_after(text: bytes, marks: NDArray[np.intp], width: int) -> NDArray[Any]:
    """Read the `width` bytes that follow each of the `marks` as one integer, the cell's key."""
    windows = np.ndarray(len(text) - width, f"<u{width}", text, offset=1, strides=(1,))
    # take is quicker for each key, but it first copies all the windows.
    return windows.take(marks) if len(text) < 8 * len(marks) else windows[marks]


class KeyTable:
    """A hash table that is searched for a whole array of keys at once. `parse` fills it as needed."""

    def __init__(self, parse: Callable[[bytes], int], width: int, dtype: DTypeLike) -> None:
        self.width = width
        self._parse = parse
        self._keys = np.full(1 << _SLOT_BITS, 256**width - 1, f"<u{width}")  # no UTF-8 text has this key
        self._values = np.zeros(1 << _SLOT_BITS, dtype)

    def look_up(self, keys: NDArray[Any]) -> NDArray[Any]:
        """Return the value of each key, or raise `BadCell` for the first that `parse` refuses."""
        slots = self._slots(keys)
        values = self._values.take(slots)
        new = np.flatnonzero(self._keys.take(slots) != keys)
        if new.size:
            distinct, first, inverse = np.unique(keys[new], return_index=True, return_inverse=True)
            parsed = np.empty(len(distinct), values.dtype)
            for each in np.argsort(first):
                try:
                    parsed[each] = self._parse(int(distinct[each]).to_bytes(self.width, "little"))
                except BadCell as bad:
                    raise BadCell(int(new[first[each]]), bad.cell, bad.problem) from None
            values[new] = parsed[inverse]
            slots, winners = np.unique(self._slots(distinct), return_index=True)
            self._keys[slots], self._values[slots] = distinct[winners], parsed[winners]
        return values

    def _slots(self, keys: NDArray[Any]) -> NDArray[np.intp]:
        slots: NDArray[Any] = keys * keys.dtype.type(_MIXERS[self.width])
        slots >>= 8 * self.width - _SLOT_BITS
        return slots.astype(np.intp)


class Vocabulary:
    """Applies `parse`, which takes trimmed text and raises `CellError`, to whole blocks of cells.

    Attributes
    ----------
    seen
        The value of each spelling met so far.
    """

    def __init__(self, parse: Callable[[str], int], delimiter: str, dtype: DTypeLike = np.uint8) -> None:
        self.seen: dict[str, int] = {}
        self._parse, self._mark, self._dtype = parse, delimiter.encode(), np.dtype(dtype)
        self._letters = bytearray([_UNPARSED] * 256)
        self._tables = [KeyTable(self._key_value, width, dtype) for width in _MIXERS]

    def decode(self, rows: list[bytes], count: int) -> NDArray[Any]:
        """Return rows x `count` values. Each row must hold exactly `count` cells.

        Raises
        ------
        BadCell
            For the first cell that `parse` refuses.
        """
        text = self._mark.join([b"", *rows, PADDING])
        return self._decode(text, len(rows) * count).reshape(len(rows), count)

    def _decode(self, text: bytes, cells: int) -> NDArray[Any]:
        octets = np.frombuffer(text, np.uint8, len(text) - len(PADDING) - 1)
        if len(octets) == 2 * cells and self._dtype.itemsize == 1:
            pairs = octets.view("<u2")
            if (pairs.astype(np.uint8) == self._mark[0]).all():
                return self._single_letters((pairs >> 8).astype(np.uint8).tobytes())
        marks = np.flatnonzero(octets == self._mark[0])
        while self._tables:
            try:
                return self._tables[0].look_up(keys_after(text, marks, self._tables[0].width))
            except _LongCell:
                del self._tables[0]
        parts = text.split(self._mark)[1:-1]
        values = {}
        for part in dict.fromkeys(parts):
            try:
                values[part] = self._value(part)
            except BadCell as bad:
                raise BadCell(parts.index(part), bad.cell, bad.problem) from None
        return np.fromiter(map(values.__getitem__, parts), self._dtype, cells)

    def _single_letters(self, letters: bytes) -> NDArray[np.uint8]:
        while (index := (values := letters.translate(self._letters)).find(_UNPARSED)) >= 0:
            self._letters[letters[index]] = self._value(letters[index : index + 1], index)
        return np.frombuffer(values, np.uint8)

    def _key_value(self, key: bytes) -> int:
        cell, ended, _ = key.partition(self._mark)
        if not ended:
            raise _LongCell
        return self._value(cell)

    def _value(self, raw: bytes, index: int = 0) -> int:
        cell = raw.decode().strip()
        if cell not in self.seen:
            try:
                self.seen[cell] = self._parse(cell)
            except CellError as problem:
                raise BadCell(index, cell, str(problem)) from None
        return self.seen[cell]
