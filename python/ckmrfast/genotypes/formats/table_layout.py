"""Which columns of a table make each locus, and what their cells hold.

Headers propose and cells decide: ``L.1, L.2`` may head two alleles, the counts of two alleles, or two loci.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NO_CALL, Layout
from ckmrfast.genotypes.formats.assemble import check_named, numbered_names
from ckmrfast.genotypes.formats.table_cells import (
    NUMBER,
    USUAL_SHARE,
    AlleleCoding,
    Pairings,
    form_of,
    is_count,
    is_no_genotype,
    parse_call,
    share_of_calls,
    two_alleles,
    usual_form,
)
from ckmrfast.genotypes.formats.table_header import (
    FORMATS,
    Head,
    are_alleles,
    call_columns,
    describes_samples,
    is_description,
)
from ckmrfast.tables.cells import is_missing
from ckmrfast.wording import Housekeeping, shorten, some

_PROBE_LOCI = 300  # whose first cells are looked at
_MARKS = "._-: "
# What R, readr and pandas put for a blank header, and what readr adds to a repeated one.
_BLANK = re.compile(r"|X(\.\d+)?|NA(\.\d*)*|\.\.\.\d+|Unnamed: \d+")
_REPAIR = re.compile(r"\.\.\.\d+$")
_SECOND = re.compile(r"[._ -]?[12bB]")
_ENDINGS = ("12", "01", "ab", "xy")
_ALLELE_WORD = re.compile(r"[._ -](allele|al|a)[._ -]?$|allele[._ -]?$", re.IGNORECASE)
_PAIRED_SHARE = 0.8  # of the columns that could be loci. Numbered loci pair up by chance in a fifth: L11 and L12
_FEW = 0.05  # a share of the calls that slips can explain
_EVIDENCE = 20  # calls that one reading expects and the other forbids, for their absence or presence to decide


@dataclass(frozen=True)
class Columns:
    """The `used` columns of a table, locus by locus. With "allele-counts", each has an allele and a locus `sizes`."""

    layout: Layout
    loci: list[str]
    used: Sequence[int]
    coding: AlleleCoding = field(default_factory=AlleleCoding)
    notes: Sequence[str] = ()
    alleles: Sequence[str] = ()
    sizes: Sequence[int] = ()


def find_columns(name: str, head: Head, ids: int | None, layout: Layout | None) -> Columns:
    """Lay out the table as asked, or else in the one way that fits."""
    if head.samples is not None:
        layout = layout or "two-columns"
    found = None
    if layout in (None, "allele-counts"):
        found = _allele_counts(name, head, ids, asked=bool(layout))
    if not found and layout in (None, "two-columns"):
        found = _named_pairs(name, head, ids, asked=bool(layout))
    if not found and layout in (None, "one-column"):
        found = _one_column(name, head, ids, asked=bool(layout))
    if not found and layout in (None, "two-columns"):
        found = _unnamed_pairs(name, head, ids, asked=bool(layout))
    found = found or _counts(name, head, ids, layout)
    if not found.used:
        raise InputError(
            f"{name} has no columns of genotypes (0, 1, 2 or AAO, AB, BBO, OO, or alleles); its columns are "
            f"{some(head.header, 6)}. Give {FORMATS}. If each locus has two columns, use --layout two-columns."
        )
    return found


def _counts(name: str, head: Head, ids: int | None, layout: Layout | None) -> Columns:
    header = head.header
    start, stop = call_columns(header, head.column, ids)
    check_named(name, header, start, stop)
    # PLINK's --recode AD follows each locus, s1_A, with a column that marks its heterozygotes, s1_HET.
    used = [
        i for i in range(start, stop) if not (header[i].endswith("_HET") and header[i - 1].startswith(header[i][:-3]))
    ]
    return Columns("dart" if layout == "dart" else "counts", [header[index] for index in used], used)


def _one_column(name: str, head: Head, ids: int | None, *, asked: bool) -> Columns | None:
    start, stop = call_columns(head.header, head.column, ids, two_alleles)
    cells = Counter(cell for row in head.body for cell in row[start:stop][:_PROBE_LOCI] if not is_missing(cell))
    pairs = Counter[tuple[str, str]]()
    for cell, count in cells.items():
        if pair := two_alleles(cell):
            pairs[pair] += count
        elif is_no_genotype(cell) and cell not in ("0", "-1"):
            pairs["NA", "NA"] += count
    if not asked and (pairs.total() <= cells.total() / 2 or share_of_calls(cells.elements()) > USUAL_SHARE):
        return None
    check_named(name, head.header, start, stop)
    blanks = [("NA", "NA")] * any(is_missing(cell) and "-" not in cell for row in head.body for cell in row[start:stop])
    coding = Pairings([*pairs.elements(), *blanks]).coding()
    return Columns("one-column", head.header[start:stop], range(start, stop), coding)


def _named_pairs(name: str, head: Head, ids: int | None, *, asked: bool) -> Columns | None:
    header = head.header
    loci, firsts, others = [], [], []
    span = _beside_ids(head, ids)
    index = span.start
    while head.named and index < span.stop:
        locus = _shared_name(*header[index : index + 2]) if index + 1 < span.stop else None
        if (
            locus
            and header[index + 1 : index + 3] != ["X", "Y"]
            and (header[index + 1] or any(head.column(index)) == any(head.column(index + 1)))
        ):
            loci.append(locus)
            firsts.append(index)
            index += 1
        else:
            others.append(index)
            if len(others) > _PROBE_LOCI + 2 * len(firsts):
                return None
        index += 1
    if not firsts:
        return None
    _check_names_come_first(name, head, firsts)
    rivals = sum(not is_description(header[i], head.column(i), lambda c: is_count(c) or two_alleles(c)) for i in others)
    pairings = _pairings(head, firsts)
    counts = all(map(is_count, pairings.symbols))
    share = 2 * len(firsts) / (2 * len(firsts) + rivals)
    if share < (_PAIRED_SHARE if counts and head.samples is None else 1 / 2):
        return None
    used = [index + second for index in firsts for second in (0, 1)]
    if not asked:
        by_chance = len(firsts) == 1 and (counts or re.fullmatch(r"[^\W_]*\d", header[firsts[0] + 1]))
        forms = Counter(map(form_of, pairings.alleles))
        if by_chance or forms["pair"] > forms.total() / 2 or (counts and pairings.alleles - {"0", "1", "2"}):
            return None
        lone_zeros = pairings.lone_zeros > _FEW or pairings.beside["0"] > pairings.alone["0"]
        if counts and lone_zeros and pairings.alleles == {"0", "1", "2"} and all(header[index] for index in used):
            doubt = (
                f"the columns come in pairs such as {some(header[firsts[0] : firsts[0] + 2])}, as if each held one "
                "allele, but their cells fit counts of allele B, so each was read as a locus. If they are the alleles "
                "0, 1 and 2, use --layout two-columns."
            )
            plain = _counts(name, head, ids, None)
            return Columns("counts", plain.loci, plain.used, notes=[doubt])
    for index in others:
        if firsts[0] < index < firsts[-1] and any(head.column(index)):
            check_named(name, header, index, index + 1)
    return Columns("two-columns", loci, used, pairings.coding())


def _check_names_come_first(name: str, head: Head, firsts: Sequence[int]) -> None:
    """Refuse ``,A,,B``, where pairing each name with the blank after it would join alleles of two loci."""
    before, after = firsts[0] - 1, firsts[-1] + 2
    if before < 0 or after >= len(head.header) or not head.header[after] or describes_samples(head.header[after]):
        return
    stray, named = ([cell for cell in head.column(index) if not is_missing(cell)] for index in (before, firsts[0]))
    if all(_BLANK.fullmatch(head.header[index]) for index in (before, firsts[0] + 1)) and are_alleles(stray, named):
        raise InputError(
            f"{name}: the column before {shorten(head.header[firsts[0]])} holds alleles but has no name, so each locus "
            "seems to be named over its second column. Put each name over the first of its two columns, or over both."
        )


def _shared_name(first: str, second: str) -> str | None:
    """The locus whose two alleles these headers stand over, if they are a pair."""
    if not first or describes_samples(first):
        return None
    if _BLANK.fullmatch(second):
        return first
    first, second = _REPAIR.sub("", first), _REPAIR.sub("", second)
    ending = second[len(first) :]
    if first == second or (second.startswith(first) and _SECOND.fullmatch(ending) and not second[-2:].isdigit()):
        return first
    if first[:-1] == second[:-1] and (first[-1:] + second[-1:]).lower() in _ENDINGS:
        locus = _ALLELE_WORD.sub("", first[:-1]).rstrip(_MARKS)
        return None if describes_samples(locus) else locus
    return None


def _unnamed_pairs(name: str, head: Head, ids: int | None, *, asked: bool) -> Columns | None:
    """Take neighbouring columns as a locus, where no header says so."""
    span = _beside_ids(head, ids)
    form = usual_form(cell for row in head.body for cell in row[span.start : span.stop][-2 * _PROBE_LOCI :][2:])

    def is_allele(cell: str) -> bool:
        return form in ("word", form_of(cell)) or cell == "0"

    start, stop = call_columns(head.header, head.column, ids, is_allele)
    firsts = range(start, stop - 1, 2)
    pairings = _pairings(head, firsts)
    notes = []
    if not asked:
        numbers = [float(allele) for allele in pairings.alleles if NUMBER.fullmatch(allele)]
        dosages = any(0 < number < 2 and number % 1 for number in numbers)
        if dosages or not pairings.alleles or pairings.lone_zeros > _FEW:
            return None
        if share_of_calls(pairings.symbols.elements()) > 1 - _FEW:
            expected = _zeros_expected(head, range(start, stop)[: 2 * _PROBE_LOCI])
            shown = not head.named or pairings.alone["0"] >= _EVIDENCE
            if not shown or expected < _EVIDENCE or pairings.beside["0"] > _FEW * expected or (stop - start) % 2:
                return None
            notes.append(
                "0 stands only in pairs of columns, if at all, so each pair was read as the alleles of one locus. If "
                "each column is a locus with 0, 1 or 2 copies of allele B, use --layout counts."
            )
        elif head.named or form == "pair" or (form == "word" and max(map(len, pairings.alleles), default=0) > 2):
            return None
    if (stop - start) % 2:
        raise InputError(
            f"{name} has {stop - start:,} columns of alleles, which do not make pairs. Delete any that hold something "
            "else, or add a header that names each locus over its two columns."
        )
    loci = [head.header[index] for index in firsts] if head.named else numbered_names("locus", len(firsts))
    return Columns("two-columns", loci, range(start, stop), pairings.coding(), notes)


def _zeros_expected(head: Head, columns: Sequence[int]) -> float:
    """How many of the first cells would be 0, if the 1s and 2s were counts in Hardy-Weinberg proportions."""
    tallies = (Counter(head.column(index)) for index in columns)
    return sum(tally["1"] * (tally["1"] - 1) / (4 * max(tally["1"] + tally["2"], 1)) for tally in tallies)


def _allele_counts(name: str, head: Head, ids: int | None, *, asked: bool) -> Columns | None:
    """Group the columns by the locus in ``locus.allele``, or else two by two, if each group then sums to 2."""
    start, stop = call_columns(head.header, head.column, ids)
    for named in (True, False):
        names = head.header[start:stop] if asked else head.header[start:stop][: 2 * _PROBE_LOCI]
        sizes = _groups(names)[1] if named else [2] * (len(names) // 2)
        if sum(size for size in sizes if size > 1) <= len(names) / 2 or (not named and (stop - start) % 2):
            continue
        # Names are evidence too, so that a few calls will do beside them.
        if asked or (len(sizes) - sizes.count(1) > 1 and _sums_to_two(head, start, sizes, 2 if named else _EVIDENCE)):
            names = head.header[start:stop]
            if named:
                loci, sizes, alleles = _groups(names)
            else:
                loci, sizes, alleles = names[::2], [2] * (len(names) // 2), ["1", "2"] * (len(names) // 2)
            note = Housekeeping(
                f"{some(names[: sizes[0]], 3)} sum to 2, as do the next, so each group was read as one locus."
            )
            return Columns("allele-counts", loci, range(start, stop), notes=[note], alleles=alleles, sizes=sizes)
    if asked:
        raise InputError(f"{name}: the columns do not fall into loci. Name each as locus.allele, such as L1.120.")
    return None


def _groups(names: Sequence[str]) -> tuple[list[str], list[int], list[str]]:
    """Return the loci, how many columns each has, and each column's allele. Nothing, if the names do not say."""
    parts = [name.rpartition("." if "." in name else "_")[::2] for name in names]
    if not all(map(all, parts)) or len(set(parts)) < len(parts):
        return [], [], []
    groups = [(locus, len(list(group))) for locus, group in groupby(locus for locus, _ in parts)]
    return [locus for locus, _ in groups], [size for _, size in groups], [allele for _, allele in parts]


def _sums_to_two(head: Head, start: int, sizes: Sequence[int], least: int) -> bool:
    """Whether there are `least` homozygotes, a 2 among 0s, and hardly a sum but 2 or 0."""
    groups: Counter[tuple[str, ...]] = Counter()
    for size in sizes:
        if size > 1:
            groups.update(tuple(row[start : start + size]) for row in head.body)
        start += size
    values = {cell: parse_call(cell) % NO_CALL if is_count(cell) else 9 for cell in set().union(*groups)}
    homozygotes = misfits = 0
    for group, count in groups.items():
        copies = [values[cell] for cell in group]
        homozygotes += count * (sum(copies) == 2 and 2 in copies)
        misfits += count * (sum(copies) not in (0, 2))
    return homozygotes >= least and misfits <= _FEW * homozygotes


def _beside_ids(head: Head, ids: int | None) -> range:
    """The columns on the wider side of the IDs."""
    return range(len(head.header)) if ids is None else max(range(ids + 1, len(head.header)), range(ids), key=len)


def _pairings(head: Head, firsts: Sequence[int]) -> Pairings:
    firsts = firsts[:: len(firsts) // _PROBE_LOCI + 1]
    return Pairings((row[index], row[index + 1]) for row in head.body for index in firsts if index + 1 < len(row))
