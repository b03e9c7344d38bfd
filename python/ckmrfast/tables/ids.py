"""Match the IDs of one file to those of another."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ckmrfast.arrays import Indices
from ckmrfast.errors import InputError
from ckmrfast.tables.rewritten import readings, rewritings, spreadsheet_form
from ckmrfast.wording import Housekeeping, counted, shorten, some


@dataclass(frozen=True, eq=False)
class IdMatch:
    """How one file's IDs line up with a samples table.

    Attributes
    ----------
    rows
        For each ID, its position among the listed IDs, or -1.
    unlisted, unused
        The IDs that are not listed, and the listed IDs that nothing matched.
    notes
        Sentences that count and name the inexact matches, and then `unlisted` and `unused`.
    inexact
        The sentences about inexact matches alone.
    """

    rows: Indices
    unlisted: tuple[str, ...]
    unused: tuple[str, ...]
    notes: tuple[str, ...]
    inexact: tuple[str, ...]


def match_ids(
    ids: Iterable[str],
    listed: Iterable[str],
    *,
    name: str = "the genotypes",
    listed_name: str = "the samples table",
) -> IdMatch:
    """Find each of `ids`, which may repeat, among the unique `listed` IDs.

    An exact match wins. The rest match if they differ only in letter case or in space against underscore, or if
    a spreadsheet or R could have made one from the other.

    Raises
    ------
    InputError
        If such a match could be made in more than one way.
    """
    ids, listed = list(ids), list(listed)
    distinct = dict.fromkeys(ids)
    position = {each: row for row, each in enumerate(listed)}
    spare = _by_loose_form(each for each in listed if each not in distinct)
    inexact = []
    for key, ours in _by_loose_form(each for each in distinct if each not in position).items():
        if theirs := spare.get(key):
            if len(ours) > 1 or len(theirs) > 1:
                raise InputError(
                    f"the match of {some(ours)} in {name} to {some(theirs)} in {listed_name} is ambiguous: "
                    "they differ only in letter case, spaces or underscores. Spell each ID the same in both."
                )
            position[ours[0]] = position[theirs[0]]
            inexact.append(f"{ours[0]} = {theirs[0]}")
    restored = _restored([each for each in distinct if each not in position], distinct, listed, (name, listed_name))
    position |= {ours: position[theirs] for ours, theirs in restored.items()}
    rows = np.array([position.get(each, -1) for each in ids], np.intp)
    unlisted = tuple(each for each in distinct if each not in position)
    unused = tuple(listed[row] for row in np.setdiff1d(np.arange(len(listed)), rows))
    notes: list[str] = [
        Housekeeping(f"{counted(len(names), 'ID')} {what}: {some(names, 3)}.")
        for names, what in (
            (inexact, f"matched {listed_name} apart from letter case, spaces or underscores"),
            (
                [f"{ours} = {theirs}" for ours, theirs in restored.items()],
                f"matched {listed_name} only as a spreadsheet or R rewrites IDs, into numbers, dates or names",
            ),
        )
        if names
    ]
    return IdMatch(rows, unlisted, unused, (*notes, *unmatched(unlisted, unused, name, listed_name)), tuple(notes))


def unmatched(unlisted: Sequence[str], unused: Sequence[str], name: str, listed_name: str) -> list[str]:
    """Name the IDs that only one file has. A subset is usual, but spare IDs in both may be the same samples."""
    notes = [
        f"{counted(len(names), 'ID')} {what}: {some(names)}."
        for names, what in (
            (unlisted, f"in {name} had no row in {listed_name}"),
            (unused, f"in {listed_name} had no match in {name}"),
        )
        if names
    ]
    if len(notes) < 2:
        return list(map(Housekeeping, notes))
    return [f"{notes[0]} {notes[1]} Any that are one sample under two names were lost: spell them alike."]


def _restored(left: list[str], ids: Collection[str], listed: list[str], names: tuple[str, str]) -> dict[str, str]:
    """Match the IDs that are `left` to listed ones of which they are rewritings, or the reverse."""
    taken = set(map(loose_form, ids)) if left else set()
    spare = [each for each in listed if loose_form(each) not in taken] if left else []
    if not spare:
        return {}
    lone, free, exact = set(left), set(spare), set(ids).intersection(listed)
    # Where both files have a plain 6, numbers are not padded, and 007 may well be another animal than 7.
    padded_to = min((len(each) for each in exact if each.isdigit()), default=math.inf)
    if all(
        "".join(pair).isdigit() and max(map(len, pair)) > padded_to and min(pair)[0] == "0"
        for pair in _rewritten_pairs(left, spare)
    ):
        return {}
    # One of the files has been rewritten, so even an exact match is in doubt if another ID could have become the same.
    pairs = [(ours, theirs) for ours, theirs in _rewritten_pairs(ids, listed) if ours in lone or theirs in free]
    pairs += [(each, each) for each in exact.intersection(chain(*pairs))]
    for side in (0, 1):
        partners: dict[str, list[str]] = {}
        for pair in sorted(pairs):
            partners.setdefault(pair[side], []).append(pair[1 - side])
        for each, others in partners.items():
            if len(others) > 1:
                raise InputError(
                    f"{shorten(each)!r} in {names[side]} could be any of {some(others)} in {names[1 - side]}, since "
                    "a spreadsheet seems to have turned IDs into numbers or dates. "
                    "Go back to the original file, and import its IDs as text."
                )
    return dict(pairs)


def _rewritten_pairs(ids: Collection[str], listed: Collection[str]) -> list[tuple[str, str]]:
    """The pairs of different IDs of which either could have been made from the other."""
    pairs: dict[tuple[str, str], None] = {}
    for ours, theirs in ((readings, rewritings), (rewritings, readings)):
        known: dict[object, list[str]] = {}
        for each in listed:
            for form in theirs(each):
                known.setdefault(form, []).append(each)
        pairs |= {(each, other): None for each in ids for form in ours(each) for other in known.get(form, ())}
    return [pair for pair in pairs if pair[0] != pair[1]]


def misspelt(strangers: Iterable[str], listed: Collection[str], unused: Iterable[str]) -> tuple[str, str] | None:
    """Find an unmatched ID that is likely to be a listed one under another name, and say why.

    It may be a listed ID apart from case, punctuation and leading zeros; or an `unused` one with something added or
    lost at either end; or in a form that a spreadsheet makes, which no listed ID has.
    """
    by_words = {_words(each): each for each in listed}
    whole = {_words(each): each for each in unused}
    by_end = {end: each for words, each in whole.items() for end in _ends(words)}
    forms = None
    for each in strangers:
        words = _words(each)
        alike = [by_words.get(words), by_end.get(words), *map(whole.get, _ends(words))] if words else []
        if other := next(filter(None, alike), None):
            return each, f"is much like {shorten(other)!r}"
        if form := spreadsheet_form(each):
            forms = forms or set(map(spreadsheet_form, listed))
            if form not in forms:
                return each, f"is {form}, as a spreadsheet makes of some IDs"
    return None


def _words(name: str) -> tuple[str, ...]:
    """Runs of letters and of digits. Letters outside ASCII are dropped, since a wrong encoding changes them."""
    runs = re.findall("[a-z]+|[0-9]+", re.sub("(?<=[a-z])[^a-z0-9]+(?=[a-z])", "", name.lower()))
    return tuple(run.lstrip("0") or "0" for run in runs)


def _ends(words: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The beginnings and endings of a name that hold a number, and so could name an animal."""
    ends = [end for cut in range(1, len(words)) for end in (words[:cut], words[cut:])]
    return [end for end in ends if any(map(str.isdigit, end))]


def loose_form(text: str) -> str:
    """The form in which names are compared when letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", text).strip()).casefold()


def _by_loose_form(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(loose_form(name), []).append(name)
    return groups
