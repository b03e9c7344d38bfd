"""Phrases that messages share, and the weight of a warning."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

_LONGEST_CELL = 60  # letters


class Housekeeping(str):
    """A warning that only records what was done, and gives no reason to doubt the answer.

    Any other warning may change the answer. It should say which way, where that is known, and name the cure.
    """

    __slots__ = ()


def by_weight(warnings: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the warnings that may change the answer, and the housekeeping, each once."""
    once = dict.fromkeys(warnings)
    return [x for x in once if not isinstance(x, Housekeeping)], [x for x in once if isinstance(x, Housekeeping)]


def prefixed(source: object, warnings: Iterable[str]) -> list[str]:
    """Say where each warning comes from, and keep its weight."""
    return [type(text)(f"{source}: {text}") for text in warnings]


def without_folders(text: str, paths: Iterable[str | os.PathLike[str]]) -> str:
    """Call each of `paths` by its last part alone. A warning keeps its weight."""
    if "/" not in text and "\\" not in text:
        return text
    spellings = {each for path in paths for each in (os.fspath(path), str(PurePath(path))) if each in text}
    for path in sorted(spellings, key=len, reverse=True):
        if name := PurePath(path).name:
            text = type(text)(name.join(re.split(rf"(?<![\w./\\-]){re.escape(path)}(?![\w-])", text)))
    return text


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Write "1 locus" or "2,000 loci"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def some(names: Sequence[str], most: int = 8) -> str:
    """Name the first few, and count the rest."""
    shown = ", ".join(shorten(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def shorten(text: str) -> str:
    """Keep a quoted cell to one short line."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: _LONGEST_CELL + 1])
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the nearest known word, or nothing."""
    import difflib

    spellings = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""
