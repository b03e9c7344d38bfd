"""CSV that a spreadsheet opens safely and `read_table` reads back unchanged."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# Apostrophes already in front get one more, so that removing one always restores the name.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_ROWS_AT_ONCE = 100_000


def escape_cell(text: str) -> str:
    """Return `text` as one finished CSV field, to be joined with commas as it is.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, and the field is quoted
    where CSV needs it.
    """
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unescape_cell(text: str) -> str:
    """Remove the apostrophe that `escape_cell` put before a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame without its index: UTF-8, true/false, empty for missing, floats in full."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(escape_cell(str(name)) for name in frame.columns) + "\n")
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            part = frame.iloc[start : start + _ROWS_AT_ONCE]
            columns = [_fields(column) for _, column in part.items()]
            stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _fields(column: pd.Series[Any]) -> list[str]:
    kind = column.dtype.kind
    if column.dtype in (np.float32, np.float64):  # slow to spell, and often repeated
        floats = column.to_numpy()
        bits, which = np.unique(floats.view(f"i{floats.itemsize}"), return_inverse=True)
        distinct = bits.view(floats.dtype)
        words = np.array([*map(str, distinct if floats.itemsize == 4 else distinct.tolist())], object)
        return cast("list[str]", np.where(np.isnan(distinct), "", words)[which].tolist())
    values = column.tolist()
    if kind in "iuf":
        fields = list(map(str, values))
    elif kind == "b" or set(map(type, column.dropna().tolist())) <= {str}:  # few spellings, as a rule
        spelt = {value: _field(value) for value in set(values)}
        fields = list(map(spelt.__getitem__, values))
    else:
        fields = list(map(_field, values))
    for row in np.flatnonzero(column.isna().to_numpy()):
        fields[row] = ""
    return fields


def _field(value: object) -> str:
    if isinstance(value, str):
        return escape_cell(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return str(value) if isinstance(value, int | float | np.number) else escape_cell(str(value))
