"""Genotypes: two bits a call, and beside them the full calls of loci with many alleles, or read counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ckmrfast import _core
from ckmrfast.arrays import Indices

NoCalls = Literal["null", "missing"]
Layout = Literal["counts", "dart", "two-columns", "one-column", "allele-counts"]  # what the cells of a table hold
NO_CALL = 3
# A locus with k alleles has about k^4 / 4 genopairs, so its tables take 35 MB each at this many.
MAX_ALLELES = 64
POOLED = "(others)"  # the name of the allele that stands for the rarest of a locus with more
MAX_READS = 255  # of one allele in one call. Deeper calls are scaled down, and are certain either way


def pack(codes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Pack each row of codes 0-3 four to a byte, the first in the low bits."""
    rows, columns = codes.shape
    padded = np.full((rows, -(-columns // 4) * 4), NO_CALL, np.uint8)
    padded[:, :columns] = codes
    return np.asarray(padded[:, 0::4] | padded[:, 1::4] << 2 | padded[:, 2::4] << 4 | padded[:, 3::4] << 6)


def unpack(packed: NDArray[np.uint8], columns: int) -> NDArray[np.int8]:
    """Undo `pack`, but with -1 for a no-call."""
    calls = np.array([0, 1, 2, -1], np.int8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]
    return np.ascontiguousarray(calls[packed].reshape(len(packed), 4 * packed.shape[1])[:, :columns])


def swap_homozygotes(packed: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return packed calls in which AA and BB have changed places."""
    return np.asarray(packed ^ (~packed & 0x55) << 1)


def genotype_count(alleles: int) -> int:
    """How many genotypes a locus with this many alleles has. That is also the code of its no-call."""
    return alleles * (alleles + 1) // 2


def genopair_count(alleles: Indices) -> int:
    """How many entries the tables of loci with these numbers of alleles have between them."""
    return int(np.sum((alleles * (alleles + 1) // 2 + 1) ** 2))


def genotype_codes(first: ArrayLike, second: ArrayLike, alleles: ArrayLike) -> NDArray[np.uint16]:
    """Number genotypes as VCF does: 0/0, 0/1, 1/1, 0/2 and so on. A negative allele makes a no-call, which comes last.

    With two `alleles` these are the codes of a SNP.
    """
    low, high = np.minimum(first, second).astype(np.int32), np.maximum(first, second).astype(np.int32)
    low, high = np.where(low < 0, 0, low), np.where(low < 0, alleles, high)
    return (high * (high + 1) // 2 + low).astype(np.uint16)


def genotype_alleles(alleles: int) -> Indices:
    """Undo `genotype_codes`: a row of the two alleles for each code, with -1 for the no-call."""
    high, low = np.tril_indices(alleles)
    return np.array([[*low, -1], [*high, -1]], np.intp).T


def keep_commonest(copies: NDArray[np.intp], most: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the `most` - 1 alleles with most `copies`, and each allele's new number. The rest share the last."""
    common, numbers = np.sort(np.argsort(-copies, kind="stable")[: most - 1]), np.full(len(copies), most - 1)
    numbers[common] = range(most - 1)
    return common, numbers


def renumber_alleles(codes: NDArray[np.integer], numbers: ArrayLike, alleles: int) -> NDArray[np.uint16]:
    """Recode one locus, so that its allele i becomes allele ``numbers[i]`` of so many `alleles`."""
    first, second = np.append(numbers, -1)[genotype_alleles(np.size(numbers))].T
    return np.asarray(genotype_codes(first, second, alleles)[codes])


def two_bit_calls(codes: NDArray[np.uint16], alleles: int) -> NDArray[np.uint8]:
    """Sum up calls of any number of alleles: 1 for a heterozygote, 0 or 2 for a homozygote of the first or another."""
    return _two_bit_table(alleles)[codes]


@cache
def _two_bit_table(alleles: int) -> NDArray[np.uint8]:
    low, high = genotype_alleles(alleles).T
    return np.select([low < 0, low != high, low == 0], [NO_CALL, 1, 0], 2).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class ManyAlleles:
    """The calls at the loci that have more than two alleles.

    `loci` are their positions among all loci, in order. `codes` has a row of `genotype_codes` for each.
    """

    loci: Indices
    codes: NDArray[np.uint16]


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes:
    """Calls for a set of samples. Make one with `read_genotypes`.

    Attributes
    ----------
    samples, loci
        Unique names, in the input's order.
    no_calls
        What a no-call means: a double null allele, or missing data.
    notes
        What the reader skipped or renamed.
    """

    samples: tuple[str, ...]
    loci: tuple[str, ...]
    # The rest is for the package's own use, and no part of the API.
    # One row a locus, as `pack` gives it: 0 AA, 1 AB, 2 BB, 3 no call. Padding bits are ignored.
    # A locus with many alleles has its `two_bit_calls` here, which serve wherever only heterozygosity matters.
    packed: NDArray[np.uint8]
    no_calls: NoCalls = "missing"
    notes: tuple[str, ...] = ()
    # The DArT clone of each locus, where known.
    clones: tuple[str, ...] | None = None
    # Each sample's name as the file spelt it, where a repeat had to be renamed.
    file_names: tuple[str, ...] | None = None
    # The alleles of each locus, A and B first, where the format names them. With `many`, it always does.
    alleles: tuple[tuple[str, ...], ...] | None = None
    # The loci that the reader could not use: position in the file, name and reason.
    skipped: tuple[tuple[int, str, str], ...] = ()
    many: ManyAlleles | None = None
    # Loci x samples x 2: the reads of alleles A and B, where they were asked for. Zero at loci with many alleles.
    reads: NDArray[np.uint8] | None = None
    # The chromosome of each locus, and its position, as the file spelt them.
    places: tuple[Sequence[str], Sequence[str]] | None = None

    def __repr__(self) -> str:
        meaning = "double nulls" if self.no_calls == "null" else "missing data"
        return f"<Genotypes: {len(self.samples):,} samples x {len(self.loci):,} loci, no-calls are {meaning}>"

    def to_numpy(self) -> NDArray[np.int8]:
        """Return samples x loci counts of allele B, with -1 for a no-call.

        At a locus with more than two alleles, every allele but the first counts as B. These are then the calls of a
        true two-allele locus, but a 2 may be a heterozygote.
        """
        calls = unpack(self.matrix().transposed().packed(), len(self.loci))
        if self.many is not None:
            for locus, codes in zip(self.many.loci, self.many.codes, strict=True):
                pairs = genotype_alleles(len((self.alleles or ())[locus]))
                calls[:, locus] = np.where(pairs[:, 0] < 0, -1, (pairs > 0).sum(axis=1))[codes]
        return calls

    def matrix(self) -> _core.GenotypeMatrix:
        """A copy for the core, one row a locus."""
        return _core.GenotypeMatrix(self.packed, len(self.samples))
