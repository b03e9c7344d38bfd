"""DArT's reports: SNP scores in one row or two for each locus, read counts in two, and DArTag's allele doses.

Allele B is the SNP allele, or in a dose report the allele counted.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NO_CALL, Genotypes, Layout
from ckmrfast.genotypes.formats.assemble import PackedRows, assemble, check_named
from ckmrfast.genotypes.formats.depth import calls_from_reads, is_shallow, stored_reads
from ckmrfast.genotypes.formats.lines import (
    FEWEST_PROBED_ROWS,
    HEAD_LINES,
    Line,
    Lines,
    RowReader,
    Rows,
    cells,
    first_cells,
)
from ckmrfast.genotypes.formats.vocabulary import Vocabulary
from ckmrfast.tables.cells import CellError, accepts, is_missing
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.text import truncated
from ckmrfast.wording import Housekeeping, counted, some

_IDS = {"alleleid", "cloneid"}
_MARKS = {"repavg", "snpposition"}, {"markerid", "avgcountref"}, {"markername", "avgcountref"}
_LOCUS_COLUMN = re.compile(
    r"alleleid|cloneid|(allele|trimmed|cluster)\w*sequence\w*|snp|snpposition|callrate|oneratio\w*|freqho\w+"
    r"|freqhets|pic(ref|snp)?|avgpic|avgcount\w+|repavg|reproducibility|(avg|stdev)readdepth|qpmr"
    r"|aln(cnt|evalue)\w*|rdepth|maf|totalpicrepsnptest|marker(id|name)|variant|chrom|chrompos"
)
# 123|F|0--5:A>T against 123|F|0-5:A>T-5:A>T, or in DArTag, M1|Ref against M1|Alt.
_REFERENCE_ID = re.compile(r"\|(\w\|\d+(--.*)?|Ref(_\d+)?)$")
_CHANGE = re.compile(r"([A-Za-z])>([A-Za-z])$")
_ROUNDED = re.compile(r"\d[.,]?\d*E\+\d+", re.IGNORECASE)  # what a spreadsheet makes of a long number
_SCORE = re.compile(r"[012]([.,]0*)?")
_COUNT = re.compile(r"([0-9]{1,9})([.,]0*)?")
_TARGET_ID = re.compile(r"\d{6,}")  # the lab's number for a sample
_WELL = re.compile(r"[A-P]\d\d?")
_ID_COLUMNS = 100  # searched for the names that mark a DArT header
_MOST_LOCUS_COLUMNS = 500  # a report has a few dozen
_PROBE_CELLS = 100_000  # split one by one to find the layout
_HETEROZYGOTE = 1
_ENOUGH_CALLS = 100  # for two-row coding to be no coincidence
_FITTING_SHARE = 0.95  # of the calls that must fit two-row coding, which leaves room for 0 in both rows
_ABOUT_HALF = 0.3, 0.7  # the share of reference rows in a two-row report that has been sorted or has lost rows


def find_dart_header(head: Sequence[Line], delimiter: str) -> int | None:
    """The position of a DArT header among these first lines, if there is one."""
    starred = False
    for index, (_, line) in enumerate(head):
        row = first_cells(line, delimiter)
        keys = set(map(header_key, row[:_ID_COLUMNS]))
        if row[:1] == ["*"] or row[1:3] == ["*", "*"]:
            starred = True
        elif sum(map(bool, row)) > 1 and (starred or keys & _IDS or any(pair <= keys for pair in _MARKS)):
            return index
    return None


def read_dart(
    lines: Lines, delimiter: str, header_index: int, layout: Layout | None, *, reads: bool | None
) -> Genotypes:
    """Read a report whose header is at `header_index` among the next lines.

    The counts of a count report are kept if `reads` is true, or if it is None and they are shallow.
    """
    *above, (number, line) = lines.peek(header_index + 1)
    lines.skip(header_index + 1)
    header, head = cells(line, delimiter), lines.peek(HEAD_LINES)
    body = [cells(line, delimiter) for _, line in head[: max(FEWEST_PROBED_ROWS, _PROBE_CELLS // len(header))]]
    if body and len(body[0]) == len(header) + 1 and body[0][0] == "1" and body[0][-1]:
        header.insert(0, "")  # R's row numbers
    notes: list[str] = []
    starred = [row for _, line in above if "*" in (row := cells(line, delimiter))[:2]]
    start = _first_possible_sample(header, starred)
    counts = _holds_counts([row[start:] for row in body], asked=bool(reads))
    start, stop = _sample_columns(header, start, starred, body, _count if counts else _score, notes)
    keys = [header_key(name) for name in header[:start]]
    if {"reproducibility", "qpmr", "oneratio"} & set(keys) and not {"snp", "snpposition", "repavg"} & set(keys):
        raise InputError(
            f"{lines.name} is a SilicoDArT report, which scores presence and absence, not genotypes. "
            "Use the SNP report of the same order."
        )
    samples = header[start:stop]
    if not samples:
        raise InputError(f"{lines.where(number)}: no sample columns follow the locus columns. Use the SNP report.")
    check_named(lines.where(number), header, start, stop)
    dose = not counts and (layout == "counts" if layout else "markerid" in keys and not _IDS & set(keys))
    if dose:
        notes.append("the cells were read as doses, where 1 is the heterozygote. If 2 is, use --layout dart.")
    samples = _sample_names(samples, starred[-1][start:stop] if starred else [], dose or counts, notes)
    calls = Vocabulary(_count, delimiter, np.int32) if counts else Vocabulary(_dose if dose else _score, delimiter)
    reader = RowReader(lines, delimiter, header, start, stop, calls)
    columns = _Columns(*(keys.index(key) if key in keys else None for key in ("alleleid", "cloneid", "snp")))
    rows, loci, depths = PackedRows(lines.name, len(samples)), [], bytearray()
    first = reader.read(head)
    if counts:
        notes.append(Housekeeping("this is a report of read counts, so the calls were made from them."))
        for markers, *pair in _pairs(lines, reader, columns, samples, counts=True):
            stored = stored_reads(np.stack(pair, axis=-1))
            rows.add(calls_from_reads(stored))
            loci += markers
            if reads is None and markers:
                reads = is_shallow(stored)
            depths += stored.tobytes() if reads else b""
    elif first and not dose and _has_two_rows(first, columns):
        unscored = 0
        for markers, reference, variant in _pairs(lines, reader, columns, samples, counts=False):
            # One-row coding has made a score of 1 into 2.
            codes = (variant >> 1) + (1 - (reference >> 1))
            absent = (reference == NO_CALL) | (variant == NO_CALL) | ((reference | variant) == 0)
            unscored += int(np.count_nonzero(absent & ((reference & variant) != NO_CALL)))
            rows.add(codes | absent.view(np.uint8) * np.uint8(NO_CALL))
            loci += markers
        if unscored:
            notes.append(
                Housekeeping(f"{counted(unscored, 'call')} with 0 in both rows, or - in only one, counted as no call.")
            )
    else:
        for batch in reader.batches():
            rows.add(batch.codes)
            loci += map(columns.marker, batch.labels)
    uses = Counter(locus.name for locus in loci)
    names = [
        f"{locus.name}-{locus.snp}" if uses[locus.name] > 1 and locus.snp else locus.name or f"locus_{index}"
        for index, locus in enumerate(loci, 1)
    ]
    changes = [_CHANGE.search(locus.snp or locus.name) for locus in loci]
    return assemble(
        lines.name,
        samples,
        names,
        rows.by_locus(),
        no_calls="missing" if counts or dose else "null",
        notes=notes,
        clones=[locus.clone or name for locus, name in zip(loci, names, strict=True)],
        alleles=[(each[1], each[2]) if each else ("", "") for each in changes] if any(changes) else None,
        reads=np.frombuffer(depths, np.uint8).reshape(len(loci), -1, 2) if depths else None,
    )


def _score(cell: str) -> int:
    """Read a cell in one-row coding, where 1 is the SNP homozygote and 2 the heterozygote."""
    if is_missing(cell.removeprefix("'")):
        return NO_CALL
    if not _SCORE.fullmatch(cell):
        raise CellError("is not a DArT score (0, 1, 2 or -). Correct it, or for a report of read counts use --reads")
    return (0, 2, 1)[int(cell[0])]


def _dose(cell: str) -> int:
    return (0, 2, 1, NO_CALL)[_score(cell)]


def _count(cell: str) -> int:
    if is_missing(cell.removeprefix("'")):
        return 0
    if not (found := _COUNT.fullmatch(cell)):
        raise CellError("is not a number of reads. Correct it")
    return int(found[1])


def _holds_counts(rows: list[list[str]], *, asked: bool) -> bool:
    """Whether most columns hold numbers beyond any score, and not just one code for no call."""
    large = {cell for cell in set().union(*rows) if accepts(_count, cell) and _count(cell) > 2}
    columns = [not large.isdisjoint(column) for column in zip(*rows, strict=False) if large and any(column)]
    return sum(columns) > len(columns) / (4 if asked else 2) and (asked or len(large) > 1)


def _sample_names(header: list[str], above: list[str], targeted: bool, notes: list[str]) -> list[str]:
    """Dose and count reports may have the lab's numbers in the header, and the names in the row `above`."""
    if len(above) != len(header) or not all(map(_TARGET_ID.fullmatch, header)):
        return header
    if not all(above) or len(set(above)) <= len(above) / 2 or all(map(_WELL.fullmatch, above)):
        return header
    if targeted and not all(map(str.isdigit, above)):
        notes.append(
            Housekeeping(
                f"the samples are named by the last * row ({some(above, 2)}), not the header ({some(header, 2)})."
            )
        )
        return above
    notes.append(
        Housekeeping(f"the samples are named by the header ({some(header, 2)}), not the last * row ({some(above, 2)}).")
    )
    return header


def _first_possible_sample(header: list[str], starred: list[list[str]]) -> int:
    """The column after those that the ``*`` rows or their names show to be about the locus."""
    keys = [header_key(name) for name in header[:_MOST_LOCUS_COLUMNS]]
    start = keys.index("repavg") + 1 if "repavg" in keys else 0
    for row in starred:
        lead = list(takewhile(("*", "").__contains__, row))
        if len(lead) < len(row) and "*" in lead:
            start = max(start, len(lead) - lead[::-1].index("*"))
    return start or max((i + 1 for i, key in enumerate(keys) if _LOCUS_COLUMN.fullmatch(key)), default=1)


def _sample_columns(
    header: list[str],
    start: int,
    starred: list[list[str]],
    body: list[list[str]],
    parse: Callable[[str], int],
    notes: list[str],
) -> tuple[int, int]:
    """Find where the samples start and stop, from the ``*`` rows, the known names and the first scores."""

    def cells_of(index: int) -> list[str]:
        return [row[index] for row in body if len(row) > index]

    def is_starred(index: int) -> bool:
        return any(len(row) > index and row[index] not in ("*", "") for row in starred)

    def is_sample(index: int) -> bool:
        column = cells_of(index)
        if is_starred(index):
            return not any(column) or any(cell[:1].isdigit() or is_missing(cell) for cell in column if cell)
        if not header[index] or _LOCUS_COLUMN.fullmatch(header_key(header[index])):
            return False
        if not any(column):  # a failed sample, if this file leaves no-calls empty
            return any(row[start:end].count("") > 1 for row in body)
        others = [cell for cell in column if not accepts(parse, cell)]
        fractions = sum("." in cell or "," in cell for cell in others)
        return len(others) <= sum(map(bool, column)) / 2 and fractions < 2

    end = max(index + 1 for index, name in enumerate(header) if name)
    first = next((index for index in range(start, end) if is_sample(index)), None)
    if first is None:  # the scores are at fault, and the first of them will say so
        return min(start, end), end
    stop = next(index + 1 for index in reversed(range(end)) if is_sample(index))
    unknown = [name for name in header[start:first] + header[stop:] if not _LOCUS_COLUMN.fullmatch(header_key(name))]
    if extra := [name for name in unknown if name]:
        notes.append(
            Housekeeping(f"{counted(len(extra), 'column')} held no scores and did not count as samples: {some(extra)}.")
        )
    outside = [index for index in (*range(start, first), *range(stop, end)) if header[index] not in unknown]
    if scored := [header[i] for i in outside if any(cells_of(i)) and all(accepts(_score, c) for c in cells_of(i))]:
        notes.append(
            f"{some(scored)} did not count as samples, having names of locus statistics. Rename any that is one."
        )
    edges = [index for index in {first: 0, stop - 1: 0} if not is_starred(index)]
    if flags := [header[index] for index in edges if _is_flag(index, header, range(first, stop), cells_of)]:
        notes.append(
            f"{some(flags)} counted as a sample, but looks like a column of 0 and 1 that marks loci. If so, delete it."
        )
    return first, stop


def _is_flag(index: int, header: list[str], samples: range, cells_of: Callable[[int], list[str]]) -> bool:
    """Whether a column holds only 0 and 1, and differs in that and in its name from the samples beside it."""
    column, others = cells_of(index), [other for other in samples[:_ID_COLUMNS] if other != index]
    numbered = [any(map(str.isdigit, header[each])) for each in (index, *others)]
    if not set(column) <= {"0", "1"} or numbered[0] or sum(numbered) <= len(others) / 2:
        return False
    return column[:-1:2] == column[1::2] or any("2" in cells_of(other) for other in others)


@dataclass(frozen=True, slots=True)
class _Marker:
    name: str
    clone: str
    snp: str
    reference: bool  # whether it is labelled as the first row of two


@dataclass(frozen=True)
class _Columns:
    allele_id: int | None
    clone_id: int | None
    snp: int | None

    def marker(self, labels: list[str]) -> _Marker:
        allele, clone, snp = ("" if i is None else labels[i] for i in (self.allele_id, self.clone_id, self.snp))
        name = allele or clone or labels[0]
        if _REFERENCE_ID.search(name) and "|" in clone and not _REFERENCE_ID.search(clone):
            name = clone  # older one-row reports keep the SNP's full ID here
        if is_missing(clone) or _ROUNDED.fullmatch(clone):
            clone = "" if _ROUNDED.fullmatch(name) else name
        snp = "" if is_missing(snp) else snp
        reference = bool(_REFERENCE_ID.search(name)) or (self.snp is not None and not snp)
        return _Marker(name, clone.partition("|")[0], snp, reference)


def _has_two_rows(head: Rows, columns: _Columns) -> bool:
    """Decide from labels and structure, because a one-row report need hold no heterozygote."""
    markers = [columns.marker(labels) for labels in head.labels]
    pairs = list(zip(markers[::2], markers[1::2], strict=False))
    if pairs and all(a.reference and not b.reference and a.clone == b.clone for a, b in pairs):
        return True
    if not pairs or (head.codes == _HETEROZYGOTE).any():
        return False
    if _ABOUT_HALF[0] < np.mean([marker.reference for marker in markers]) < _ABOUT_HALF[1]:
        return True  # but out of order, as `_pairs` will report
    if any(a.snp != b.snp for a, b in pairs):
        return False
    first, second = head.codes[: 2 * len(pairs) : 2], head.codes[1::2]
    called = (first != NO_CALL) | (second != NO_CALL)
    fitting = np.count_nonzero((first | second) == 2)
    named_alike = all(a.clone == b.clone for a, b in pairs)
    return bool(fitting >= _FITTING_SHARE * called.sum() and fitting >= (1 if named_alike else _ENOUGH_CALLS))


def _pairs(
    lines: Lines, reader: RowReader, columns: _Columns, samples: list[str], *, counts: bool
) -> Iterator[tuple[list[_Marker], NDArray[Any], NDArray[Any]]]:
    """Yield loci with their reference rows and SNP rows. A pair may straddle two batches."""
    numbers: list[int] = []
    markers: list[_Marker] = []
    codes = np.empty((0, len(samples)), np.uint8)
    labelled = None
    for batch in reader.batches():
        if not counts and (wrong := batch.codes == _HETEROZYGOTE).any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"{lines.where(batch.numbers[row])}, column {samples[column]}: a two-row report holds "
                "only 0, 1 and -, but this is 2. Correct it."
            )
        numbers += batch.numbers
        markers += map(columns.marker, batch.labels)
        codes = np.concatenate([codes, batch.codes])
        end = len(markers) // 2 * 2
        for index in range(0, end, 2):
            first, second = markers[index : index + 2]
            if labelled is None:
                # Counts fit any pairing, so their rows must be labelled as one locus.
                labelled = first.reference != second.reference, counts or first.clone == second.clone
            in_order = first.reference and not second.reference
            unlabelled = not labelled[0] and not any(marker.reference for marker in (first, second))
            alike = first.clone == second.clone
            if not (in_order or unlabelled or first.name == second.name) or (not alike and (labelled[1] or in_order)):
                raise InputError(
                    f"{lines.where(numbers[index])}: this row and the next are not the reference and SNP "
                    "rows of one locus. Keep both rows of each locus, in that order, as the lab sent them."
                )
        yield markers[1:end:2], codes[0:end:2], codes[1:end:2]
        numbers, markers, codes = numbers[end:], markers[end:], codes[end:]
    if numbers:
        raise truncated(lines.where(numbers[0]), "the last locus has only one of its two rows")
