"""The calls of a VCF file, and its read counts. At a site with two alleles, B is ALT."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NO_CALL, POOLED, Genotypes, two_bit_calls
from ckmrfast.genotypes.formats.alleles import code_locus
from ckmrfast.genotypes.formats.assemble import PackedRows, assemble, check_named, no_call_notes, skipped_notes
from ckmrfast.genotypes.formats.depth import calls_from_reads, is_shallow, stored_reads
from ckmrfast.genotypes.formats.lines import Line, Lines
from ckmrfast.genotypes.formats.vcf_cells import FIXED, Cells, Site, check_width
from ckmrfast.tables.text import truncated
from ckmrfast.wording import Housekeeping, counted

_WHOLE_CALL = re.compile(rb"[/|]?[\d.]+[/|][\d.]+")
# The depth is judged on the first sites: as many as hold this many calls, within these limits.
_PROBE_CALLS, _PROBE_SITES = 100_000, (20, 1000)
_MOST_UNCOUNTED = 0.1  # of the calls. If more lack AD, reads would lose more than they gain


def is_vcf(head: list[Line]) -> bool:
    """Whether these first lines are a VCF header, even one whose ``##`` lines were stripped."""
    return any(line.lstrip(b' "')[:16].upper().startswith((b"##FILEFORMAT=VCF", b"#CHROM")) for _, line in head)


def read_vcf(lines: Lines, *, multiallelic: bool, reads: bool | None, keep_zero_depth: bool) -> Genotypes:
    """Read the SNPs, and if asked the other sites and AD. With `reads` None, AD is read only where depth is low."""
    samples = _samples(lines)
    if reads is None:
        probe = _Reader(lines, samples, multiallelic=False, reads=True, keep_zero_depth=keep_zero_depth)
        head = lines.peek(int(np.clip(_PROBE_CALLS // len(samples), *_PROBE_SITES)))
        if any(b"AD" in b"".join(line.split(b"\t", FIXED)[FIXED - 1 : FIXED]) for _, line in head):
            probe.add(head)
        reads = probe.needs_reads()
    reader = _Reader(lines, samples, multiallelic=multiallelic, reads=reads, keep_zero_depth=keep_zero_depth)
    for batch in lines.batches():
        reader.add(batch)
    return reader.finish()


class _Reader:
    """Collects the sites, a batch of lines at a time."""

    def __init__(
        self, lines: Lines, samples: list[str], *, multiallelic: bool, reads: bool, keep_zero_depth: bool
    ) -> None:
        self._lines, self._samples = lines, samples
        self._multiallelic, self._with_reads, self._keep_zero_depth = multiallelic, reads, keep_zero_depth
        self._rows, self._reads = PackedRows(lines.name, len(samples)), bytearray()
        self._loci: list[str] = []
        self._places: tuple[list[str], list[str]] = [], []
        self._alleles: list[tuple[str, ...]] = []
        self._many: dict[int, NDArray[np.uint16]] = {}
        self._skipped: list[tuple[int, str, str]] = []
        self._tally: Counter[str] = Counter()

    def add(self, batch: Iterable[Line]) -> None:
        sites = list(self._sites(batch))
        others = [row for row, site in enumerate(sites) if len(site.alleles) > 2]
        if sites and not others:
            codes, reads = self._snps(sites)
        else:
            codes = np.empty((len(sites), len(self._samples)), np.uint8)
            reads = np.zeros((len(sites), len(self._samples) * self._with_reads, 2), np.uint8)
            if snps := [row for row, site in enumerate(sites) if len(site.alleles) == 2]:
                codes[snps], reads[snps] = self._snps([sites[row] for row in snps])
            if others:
                loci = [len(self._loci) - len(sites) + row for row in others]
                codes[others], reads[others] = self._others([sites[row] for row in others], loci)
        self._rows.add(codes)
        self._reads += reads.tobytes()

    def needs_reads(self) -> bool:
        """Whether the sites so far have their reads, and are shallow or have nothing else."""
        whole = self._tally["uncounted"] <= _MOST_UNCOUNTED * self._tally["called"]
        return whole and (self._tally["no GT"] > len(self._loci) / 2 or is_shallow(self._read_counts()))

    def finish(self) -> Genotypes:
        name, tally = self._lines.name, self._tally
        if tally["haploid"] and not tally["diploid"]:
            raise InputError(f"{name} holds only haploid calls. Kinship needs diploid genotypes.")
        notes = skipped_notes(self._skipped, "site", "sites") + no_call_notes(tally["half-missing"], tally["haploid"])
        if count := tally["zero depth"]:
            fate = "stayed in." if self._keep_zero_depth else "counted as no call. If imputed, use --keep-zero-depth."
            notes.append(Housekeeping(f"{counted(count, 'call')} with a depth of 0 {fate}"))
        if count := tally["uncounted"]:
            notes.append(
                Housekeeping(f"{counted(count, 'call')} had no reads in AD. To score GT instead, use --no-reads.")
            )
        if count := tally["filtered"]:
            notes.append(
                Housekeeping(
                    f"{counted(count, 'site')} failed the file's FILTER and stayed in. To leave such sites "
                    "out, use `bcftools view -f PASS,.` first."
                )
            )
        return assemble(
            name,
            self._samples,
            self._loci,
            self._rows.by_locus(),
            notes=notes,
            alleles=self._alleles,
            skipped=self._skipped,
            places=self._places,
            many=self._many,
            reads=self._read_counts() if self._read_counts().any() else None,
        )

    def _read_counts(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._reads, np.uint8).reshape(-1, len(self._samples), 2)

    def _sites(self, batch: Iterable[Line]) -> Iterator[Site]:
        """Note each line's locus, and yield those that can be used."""
        lines, count = self._lines, len(self._samples)
        for number, line in batch:
            *site, cells = line.rstrip().split(b"\t", FIXED)
            if len(site) < FIXED or site[0].startswith(b"#"):
                raise _not_a_site(lines, number, line, count)
            chromosome, position, name, ref, alt, _, verdict, _, layout = map(str.strip, map(bytes.decode, site))
            (fields, dp, ad), alleles = _format(layout), (ref, *alt.split(","))
            name = f"{chromosome}:{position}" if name in (".", "") else name
            if number == lines.unended:
                _check_last_cell(lines, number, cells, fields, count)
            if reason := self._unusable(alleles, fields):
                check_width(lines, number, cells, count)
                self._skipped.append((len(self._loci) + len(self._skipped), name, reason))
                continue
            if fields[0] != "GT":
                cells = _gt_first(cells, fields)
                self._tally["no GT"] += "GT" not in fields
            self._loci.append(name)
            self._places[0].append(chromosome)
            self._places[1].append(position)
            self._alleles.append(alleles)
            if verdict not in ("PASS", ".", ""):
                self._tally["filtered"] += 1
            yield Site(number, cells, alleles, dp, ad, "GT" in fields)

    def _unusable(self, alleles: tuple[str, ...], fields: Sequence[str]) -> str | None:
        if "GT" not in fields and not (self._with_reads and "AD" in fields and len(alleles) == 2):
            return "no GT field"
        if len(alleles) > 2:
            return None if self._multiallelic else "multiallelic"
        ref, alt = alleles
        if len(ref) == len(alt) == 1:
            return "not a SNP" if ref in "*-" or alt in "*-" else None
        haplotypes = len(ref) == len(alt) and (ref + alt).isalpha()
        return None if self._multiallelic and haplotypes else "not a SNP"

    def _snps(self, sites: Sequence[Site]) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        cells = Cells(self._lines, self._samples, sites, self._tally)
        codes = cells.snp_calls()
        codes[self._dropped(cells, codes != NO_CALL)] = NO_CALL
        codes = codes.reshape(len(sites), -1)
        for row, site in enumerate(sites):
            if site.alleles[1] == "." and (codes[row] % NO_CALL).any():
                raise InputError(f"{self._lines.where(site.number)}: allele 1 is called, but ALT is empty. Fill it in.")
        if not self._with_reads:
            return codes, np.empty((0, 2), np.uint8)
        reads = stored_reads(np.moveaxis(cells.reads(), 0, -1))
        uncalled = [row for row, site in enumerate(sites) if not site.has_gt]
        codes[uncalled] = calls_from_reads(reads[uncalled])
        called = codes != NO_CALL
        self._tally["called"] += int(np.count_nonzero(called))
        self._tally["uncounted"] += int(np.count_nonzero(called & ((reads[..., 0] | reads[..., 1]) == 0)))
        return codes, reads

    def _others(self, sites: Sequence[Site], loci: Sequence[int]) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Read sites that list more than two alleles. Only those that are called count, which may be two."""
        cells, count = Cells(self._lines, self._samples, sites, self._tally), len(self._samples)
        pairs = cells.alleles(np.arange(len(sites) * count)) + 1
        pairs[:, self._dropped(cells, pairs[0] > 0)] = 0
        calls = np.empty((len(sites), count), np.uint8)
        reads = np.zeros((len(sites), count * self._with_reads, 2), np.uint8)
        for row, (site, locus) in enumerate(zip(sites, loci, strict=True)):
            numbers, codes = code_locus(pairs[:, row * count : (row + 1) * count], (1, 2))
            self._alleles[locus] = tuple(site.alleles[number - 1] if number else POOLED for number in numbers)
            calls[row] = two_bit_calls(codes, len(numbers))
            if len(numbers) > 2:
                self._many[locus] = codes
            elif self._with_reads:
                counts = Cells(self._lines, self._samples, [site], self._tally).reads()
                reads[row] = stored_reads(counts[np.subtract(numbers, 1), 0].T)
        return calls, reads

    def _dropped(self, cells: Cells, called: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Count the calls of depth 0, which some callers write as 0/0, and return those that are to be no call."""
        found = cells.without_reads(called)
        self._tally["zero depth"] += len(found)
        return found[:0] if self._keep_zero_depth else found


def _samples(lines: Lines) -> list[str]:
    while head := lines.peek(1):
        lines.skip(1)
        number, line = head[0]
        if line.lstrip()[:6].upper() == b"#CHROM":
            header = [cell.strip() for cell in line.decode().strip().split("\t")]
            if len(header) == 1:
                raise InputError(f"{lines.where(number)}: the columns of a VCF must be separated by tabs.")
            if len(header) <= FIXED:
                raise InputError(f"{lines.name} lists sites but no samples. Export the VCF with its genotypes.")
            check_named(lines.where(number), header, FIXED, len(header))
            return header[FIXED:]
        if not line.lstrip(b' "').startswith(b"#") and line.count(b"\t") >= FIXED:
            raise InputError(f"{lines.where(number)}: a site comes before the #CHROM line. Restore the header.")
    raise truncated(lines.name, "the #CHROM line is missing")


@functools.lru_cache
def _format(layout: str) -> tuple[tuple[str, ...], int, int]:
    """Return a FORMAT's fields, and where DP and AD stand in a cell that starts with GT, or else 0."""
    fields = tuple(layout.split(":"))
    dp, ad = (fields.index(name) + (fields[0] != "GT") if name in fields else 0 for name in ("DP", "AD"))
    return fields, dp, ad


def _gt_first(cells: bytes, fields: Sequence[str]) -> bytes:
    """Start each cell with its GT. The specification puts it there, but some programs do not, or give none."""
    index = fields.index("GT") if "GT" in fields else len(cells)
    return b"\t".join((cell.split(b":")[index:] or [b"."])[0] + b":" + cell for cell in cells.split(b"\t"))


def _not_a_site(lines: Lines, number: int, line: bytes, samples: int) -> InputError:
    if line.startswith(b"#"):
        return InputError(f"{lines.where(number)}: a header line follows the sites. Join VCFs with `bcftools concat`.")
    return lines.misfit(number, line.rstrip().count(b"\t") + 1, FIXED + samples, "column")


def _check_last_cell(lines: Lines, number: int, calls: bytes, fields: Sequence[str], samples: int) -> None:
    """With no line end to prove it whole, 0 may be what is left of 0/1."""
    check_width(lines, number, calls, samples)
    last = calls.rpartition(b"\t")[2].split(b":")
    if len(last) < len(fields) or not last[-1] or (fields[0] == "GT" and not _WHOLE_CALL.fullmatch(last[0])):
        raise truncated(lines.where(number), "the last call is incomplete and the line has no end")
