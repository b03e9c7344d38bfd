"""Collect calls in packed form, and finish them as `Genotypes` with unique names."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from ckmrfast import _core
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import MAX_ALLELES, POOLED, Genotypes, ManyAlleles, NoCalls, pack
from ckmrfast.tables.limits import check_genotype_size
from ckmrfast.wording import Housekeeping, counted, prefixed, some

_WARM_BYTES = 30 << 20
_SKIPS = {
    "not a SNP": ("indel or other variant that is not a SNP", "indels or other variants that are not SNPs"),
    "no GT field": ("site with no GT field", "sites with no GT field"),
}


class PackedRows:
    """Rows of calls, packed as they come. A row is a locus, or with `by_sample` a sample."""

    def __init__(self, name: str, columns: int, *, by_sample: bool = False) -> None:
        self._name, self._columns, self._by_sample = name, columns, by_sample
        self._rows = 0
        self._bytes = bytearray()
        self._check()
        # Once glibc has freed a block this large, it reuses the memory of each batch's work arrays instead of
        # mapping it afresh, which would take half of a reader's time. The block is never touched.
        np.empty(_WARM_BYTES, np.uint8)

    def add(self, codes: NDArray[np.uint8]) -> None:
        """Append rows of codes 0-3."""
        self._rows += len(codes)
        self._check()
        self._bytes += pack(codes).tobytes()

    def by_locus(self) -> NDArray[np.uint8]:
        """Hand over everything added, one row a locus."""
        packed = np.frombuffer(self._bytes, np.uint8).reshape(self._rows, -(-self._columns // 4))
        self._bytes = bytearray()
        if not self._by_sample:
            return packed
        matrix = _core.GenotypeMatrix(packed, self._columns)
        del packed  # so that no more than two copies exist at once
        matrix = matrix.transposed()
        return matrix.packed()

    def _check(self) -> None:
        shape = self._rows, self._columns
        check_genotype_size(self._name, *(shape if self._by_sample else shape[::-1]))


def assemble(
    name: str,
    samples: Sequence[str],
    loci: Sequence[str],
    packed: NDArray[np.uint8],
    *,
    no_calls: NoCalls = "missing",
    notes: Sequence[str] = (),
    clones: Sequence[str] | None = None,
    alleles: Sequence[tuple[str, ...]] | None = None,
    skipped: Sequence[tuple[int, str, str]] = (),
    places: tuple[Sequence[str], Sequence[str]] | None = None,
    many: Mapping[int, NDArray[np.uint16]] | None = None,
    reads: NDArray[np.uint8] | None = None,
) -> Genotypes:
    """Number any repeated names, and refuse an empty data set. `many` has the codes of loci by their position."""
    if not samples or not loci:
        reasons = "".join(f" {note[0].upper()}{note[1:]}" for note in notes)
        raise InputError(
            f"{name} has no {'loci that can be used' if samples else 'samples'}.{reasons} "
            "Check that it is the right data, and whole."
        )
    notes = list(notes)
    if many and alleles and (pooled := [loci[locus] for locus in many if alleles[locus][-1] == POOLED]):
        notes.append(
            Housekeeping(
                f"{counted(len(pooled), 'locus', 'loci')} had more than {MAX_ALLELES} alleles, so the rarest were "
                f"pooled into one: {some(pooled, 4)}."
            )
        )
    unique_samples = _numbered(samples, ("sample", "samples"), notes)
    unique_loci = _numbered(loci, ("locus", "loci"), notes)
    packed.flags.writeable = False
    return Genotypes(
        unique_samples,
        unique_loci,
        packed,
        no_calls,
        tuple(prefixed(PurePath(name).name, notes)),
        clones=None if clones is None else tuple(clones),
        file_names=None if unique_samples == tuple(samples) else tuple(samples),
        alleles=None if alleles is None else tuple(alleles),
        skipped=tuple(skipped),
        many=ManyAlleles(np.array(list(many), np.intp), np.stack(list(many.values()))) if many else None,
        reads=reads,
        places=places,
    )


def check_named(place: str, header: Sequence[str], start: int, stop: int) -> None:
    """Refuse a column without a name among ``header[start:stop]``."""
    if "" in header[start:stop]:
        raise InputError(f"{place}: column {header.index('', start) + 1} has no name. Give it one.")


def skipped_notes(skipped: Sequence[tuple[int, str, str]], one: str, several: str) -> list[str]:
    """Count the loci that were skipped for each reason. The format calls them `one` and `several`."""
    notes: list[str] = []
    for reason, count in Counter(reason for _, _, reason in skipped).items():
        words = _SKIPS.get(reason, (f"{reason} {one}", f"{reason} {several}"))
        cure = " To keep such loci, use --multiallelic." if reason == "multiallelic" else ""
        notes.append(Housekeeping(f"skipped {counted(count, *words)}.{cure}"))
    return notes


def no_call_notes(half_missing: int, haploid: int = 0) -> list[str]:
    """Count the calls of one allele, which become no-calls."""
    kinds = {"half-missing call": half_missing, "haploid call": haploid}
    return [Housekeeping(f"{counted(count, kind)} counted as no call.") for kind, count in kinds.items() if count]


def numbered_names(stem: str, count: int) -> list[str]:
    """Names for samples or loci that have none: sample_1, sample_2 and so on."""
    return [f"{stem}_{number}" for number in range(1, count + 1)]


def _numbered(names: Sequence[str], what: tuple[str, str], notes: list[str]) -> tuple[str, ...]:
    taken = set(names)
    if len(taken) == len(names):
        return tuple(names)
    uses: Counter[str] = Counter()
    unique, renamed = [], []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while f"{name}#{uses[name]}" in taken:
                uses[name] += 1
            name = f"{name}#{uses[name]}"
            taken.add(name)
            renamed.append(name)
        unique.append(name)
    notes.append(
        Housekeeping(f"{counted(len(renamed), *what)} had a name already in use, and became {some(renamed, 4)}.")
    )
    return tuple(unique)
