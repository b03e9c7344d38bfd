"""What one cell of a genotype table can hold: a count of allele B, kinference's letters, an allele, or two alleles."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NO_CALL, Layout, NoCalls
from ckmrfast.tables.cells import CellError, accepts, is_missing
from ckmrfast.wording import Housekeeping, some

MISSING_NUMBERS = (-1, -9, -127)  # the last is bed-reader's
DART_SCORES = np.array([0, 2, 1, NO_CALL], np.uint8)  # the copies of allele B that each stands for
NOT_A_CALL = (
    "is not a genotype. Write 0, 1 or 2 copies of allele B with NA or -1 for no call, or AAO, AB, BBO and OO. If each "
    "locus has two columns of alleles, use --layout two-columns"
)
# The visible genotype of AO is that of AA.
_LETTERS = {"AA": 0, "AO": 0, "AAO": 0, "AB": 1, "BA": 1, "BB": 2, "BO": 2, "BBO": 2, "OO": NO_CALL}
NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?", re.IGNORECASE)
_BASES = re.compile(r"[ACGTN-]+", re.IGNORECASE)
_TWO_ALLELES = (
    re.compile(r"([\w.?*-]+) ?[/|:] ?([\w.?*-]+)"),
    re.compile(r"(-?\d+|[ACGTN]+) (-?\d+|[ACGTN]+)"),
    re.compile(r"([ACGTNDI-])([ACGTNDI-])", re.IGNORECASE),  # D and I for a deletion and an insertion
    re.compile(r"(\d{3})(\d{3})"),
    re.compile(r"(0\d)(\d\d)"),
)
_FOUR_DIGITS = re.compile(r"(\d\d)(\d\d)")
_NINES = ("99", "999", "9999")
_FEWEST_NINES = 5  # calls of nines alone, and none beside another allele, for them to be a code
USUAL_SHARE = 0.9  # of some cells, for the rest to be slips
# Of the calls that hold another allele. A lab leaves few calls half made, so a 0 beside more of them is an allele.
_MOST_LONE_ZEROS = 0.2


def parse_call(cell: str) -> int:
    """Read a count of allele B, or a genotype in kinference's letters."""
    if is_missing(cell):
        return NO_CALL
    if cell.upper() in _LETTERS:
        return _LETTERS[cell.upper()]
    if NUMBER.fullmatch(text := cell.replace("\u2212", "-")):
        value = float(text.replace(",", "."))
        if value in MISSING_NUMBERS:
            return NO_CALL
        if value in (0, 1, 2):
            return int(value)
    raise CellError(NOT_A_CALL)


def is_count(cell: str) -> bool:
    """Whether a cell is a call in a table of counts."""
    return accepts(parse_call, cell)


def interpret(name: str, spellings: Collection[str], layout: Layout | None) -> tuple[NoCalls, list[str]]:
    """Return what a no-call means by default in a table with these cells, and any doubts about them."""
    letters = sorted({cell.upper() for cell in spellings} & set(_LETTERS))
    counts = sorted(cell for cell in spellings if cell.upper() not in _LETTERS and parse_call(cell) != NO_CALL)
    if letters and counts:
        raise InputError(f"{name} mixes letters ({some(letters)}) with counts ({some(counts)}). Use one coding.")
    notes: list[str] = []
    if any("O" in cell for cell in letters):
        if any(is_missing(cell) for cell in spellings):
            notes.append(Housekeeping("empty and NA cells count as OO, since both are no-calls."))
        return "null", notes
    values = set(map(parse_call, counts))
    if values == {0, 1} and any(re.match(r"-1\b", cell) for cell in spellings):
        notes.append("-1 counts as no call, and no call is 2. If the coding is -1, 0, 1, add 1 to every call.")
    return "null" if layout == "dart" else "missing", notes


def two_alleles(cell: str) -> tuple[str, str] | None:
    """Split a cell such as 120/124, AG or 120124. None if it is not of such a form."""
    found = None if is_missing(cell) else next(filter(None, (form.fullmatch(cell) for form in _TWO_ALLELES)), None)
    return found and (found[1], found[2])


def form_of(cell: str) -> str:
    """Say whether a cell is a "pair" of alleles, a "number", "bases" or a "word"."""
    if NUMBER.fullmatch(cell):
        return "number"
    return "bases" if _BASES.fullmatch(cell) else "pair" if two_alleles(cell) else "word"


def usual_form(cells: Iterable[str]) -> str:
    """The form that nearly all of these cells have, apart from no-calls, or else "word"."""
    forms: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        forms[form_of(cell)] += count * (not is_missing(cell) and not _plain(cell).startswith(("-", "0")))
    return next((form for form, count in forms.items() if count > USUAL_SHARE * forms.total()), "word")


def share_of_calls(cells: Iterable[str]) -> float:
    """The share of these cells that `parse_call` takes."""
    counts = Counter(cells)
    return sum(count for cell, count in counts.items() if is_count(cell)) / max(counts.total(), 1)


def _plain(cell: str) -> str:
    """Write a number in one way: 098, 98.0 and 98 are the same allele."""
    return f"{float(cell.replace(',', '.')):.15g}" if NUMBER.fullmatch(cell := cell.replace("\u2212", "-")) else cell


class Pairings:
    """How the alleles of some calls pair up, which shows what 0, 999 and - stand for."""

    def __init__(self, calls: Iterable[tuple[str, str]]) -> None:
        self.alone: Counter[str] = Counter()  # the calls that hold a symbol twice
        self.beside: Counter[str] = Counter()  # and those that hold it with another
        self._forms: set[str] = set()  # of the heterozygotes
        for (first, second), count in Counter(calls).items():
            symbols = {_plain(first), _plain(second)}
            (self.alone if len(symbols) == 1 else self.beside).update(dict.fromkeys(symbols, count))
            if len(symbols) == 2 and form_of(first) == form_of(second) and not any(map(is_missing, symbols)):
                self._forms.add(form_of(first))
        self.symbols = self.alone + self.beside
        self.alleles = {symbol for symbol in self.symbols if not is_missing(symbol) and not symbol.startswith("-")}

    @property
    def lone_zeros(self) -> float:
        """Of the calls that hold an allele other than 0, the share that hold a 0 too."""
        calls = sum(self.alone[allele] + self.beside[allele] / 2 for allele in self.alleles) - self.alone["0"]
        return self.beside["0"] / max(calls, 1)

    def coding(self) -> "AlleleCoding":
        """Decide what the doubtful symbols are."""
        form, alleles, notes = usual_form(self.symbols.elements()), set(), []
        if self._forms - {form}:  # a panel of sizes may have a few loci of bases
            form = "word"
        if self.alleles == {"0", "1"} or ("1" in self.alleles and self.lone_zeros > _MOST_LONE_ZEROS):
            alleles.add("0")
            notes.append("0 often stands beside another allele, so it counts as an allele. Write NA for no call.")
        other_no_calls = any(is_missing(symbol) or symbol == "0" for symbol in self.symbols.keys() - {"-"})
        if form == "bases" and self.beside["-"] > (0 if other_no_calls else self.alone["-"]):
            alleles.add("-")
            notes.append("- stands beside other alleles, so it counts as a deletion. Write 0 or NA for no call.")
        codes = [nines for nines in _NINES if self.alone[nines] >= _FEWEST_NINES and not self.beside[nines]]
        notes += [
            Housekeeping(f"{code} never stands beside another allele, so it counts as no call.") for code in codes
        ]
        bases = form == "bases" and len({allele.upper() for allele in self.alleles}) > 1  # unlike A and a
        return AlleleCoding(form == "number", bases, frozenset(alleles), frozenset(codes), tuple(notes))


@dataclass(frozen=True)
class AlleleCoding:
    """How a file writes alleles. `alleles` would otherwise be no call, and `no_calls` would otherwise be alleles."""

    numbers: bool = False
    bases: bool = False
    alleles: frozenset[str] = frozenset()
    no_calls: frozenset[str] = frozenset()
    notes: Sequence[str] = ()

    def allele(self, cell: str) -> str:
        """Return the name of the allele in a cell, or nothing for a no-call."""
        name = _plain(cell.upper() if self.bases else cell)
        if name in self.alleles:
            return name
        number = NUMBER.fullmatch(name)
        if is_missing(name) or name in self.no_calls or (number and float(name) <= 0):
            return ""
        if self.bases and not name.strip("N"):
            return ""
        if (self.numbers and not number) or (self.bases and not (_BASES.fullmatch(name) or name in "DIX*")):
            raise CellError("is not an allele like the others. Correct it, or write 0 or NA for no call")
        return name

    def genotype(self, cell: str) -> tuple[str, str]:
        """Return the two alleles in a cell, as `allele` names them."""
        if pair := two_alleles(cell) or ((found := _FOUR_DIGITS.fullmatch(cell)) and found.groups()):
            return self.allele(pair[0]), self.allele(pair[1])
        if cell in self.alleles and cell == "0":
            raise CellError("has only one allele. Kinship needs diploid genotypes")
        if is_no_genotype(cell):
            return "", ""
        raise CellError("is not a genotype of two alleles, such as 120/124 or A/G. Correct it, or write NA for no call")


def is_no_genotype(cell: str) -> bool:
    """Whether a cell that should hold two alleles is a no-call."""
    return is_missing(cell) or cell == "/" or _plain(cell) == "0" or (cell[0] == "-" and form_of(cell) == "number")
