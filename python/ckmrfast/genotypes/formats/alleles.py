"""From the two alleles of each call, however a file names them, to the codes of `Genotypes`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmrfast.genotypes.calls import (
    MAX_ALLELES,
    NO_CALL,
    POOLED,
    Genotypes,
    genotype_codes,
    keep_commonest,
    pack,
    swap_homozygotes,
    two_bit_calls,
    unpack,
)
from ckmrfast.genotypes.formats.assemble import PackedRows, assemble, no_call_notes, skipped_notes

UNSEEN = "0"  # stands for an allele that no sample has


def code_locus(pairs: NDArray[Any], spare: Sequence[int]) -> tuple[list[int], NDArray[np.uint16]]:
    """Code one locus from 2 x samples numbers of alleles, where 0 is none.

    Returns the numbers of the alleles that were called, in order, and the `genotype_codes`. Fewer than two are made up
    from `spare`. Beyond `MAX_ALLELES` the rarest become one, which comes last with the number 0.
    """
    called = pairs.all(axis=0)
    seen, copies = np.unique(pairs[:, called], return_counts=True)
    if len(seen) < 2:
        seen = np.sort(list(dict.fromkeys([*seen, *spare]))[:2])
    alleles, index = seen.tolist(), np.arange(len(seen))
    if len(seen) > MAX_ALLELES:
        common, index = keep_commonest(copies, MAX_ALLELES)
        alleles = [*seen[common].tolist(), 0]
    first, second = np.where(called, index.take(np.searchsorted(seen, pairs), mode="clip"), -1)
    return alleles, genotype_codes(first, second, len(alleles))


class AlleleRows:
    """Collects samples whose calls are pairs of alleles. A locus takes two bits a call until a third shows."""

    def __init__(self, name: str, loci: int, *, multiallelic: bool) -> None:
        self._name, self._multiallelic = name, multiallelic
        self._rows = PackedRows(name, loci, by_sample=True)
        self._samples = self._half_missing = 0
        # The first two alleles met at each locus, and 0 until then.
        self._first: NDArray[Any] = np.zeros(loci, np.uint16)
        self._second: NDArray[Any] = np.zeros(loci, np.uint16)
        self._many = np.zeros(loci, bool)
        self._unpacked: list[tuple[int, NDArray[np.intp], NDArray[Any]]] = []  # first sample, loci and their pairs

    def add(self, pairs: NDArray[Any]) -> None:
        """Append 2 x samples x loci unsigned numbers of alleles, where 0 is none."""
        present = pairs != 0
        self._half_missing += int(np.count_nonzero(present[0] != present[1]))
        self._first = np.where(self._first, self._first, pairs.max(axis=(0, 1)))
        others = pairs * (pairs != self._first)
        self._second = np.where(self._second, self._second, others.max(axis=(0, 1)))
        copies = others != 0
        self._many |= (copies & (others != self._second)).any(axis=(0, 1))
        codes = copies[0].view(np.uint8) + copies[1].view(np.uint8)
        self._rows.add(codes | (~(present[0] & present[1])).view(np.uint8) * np.uint8(NO_CALL))
        if self._multiallelic and (many := np.flatnonzero(self._many)).size:
            self._unpacked.append((self._samples, many, pairs[:, :, many].astype(np.min_scalar_type(pairs.max()))))
        self._samples += pairs.shape[1]

    def finish(
        self,
        samples: Sequence[str],
        loci: Sequence[str],
        names: Sequence[str],
        notes: Sequence[str] = (),
        haploid: NDArray[np.bool_] | bool = False,
    ) -> Genotypes:
        """Put each locus's alleles in the order of their `names`, of which the first stands for none."""
        order = [0, *sorted(range(1, len(names)), key=lambda number: _sort_key(names[number]))]
        rank, names = np.argsort(order), [UNSEEN, *(names[number] for number in order[1:])]
        reasons = np.where(haploid, "haploid", np.where(self._many & (not self._multiallelic), "multiallelic", ""))
        kept = np.flatnonzero(reasons == "")
        packed, first, second = self._rows.by_locus()[kept], rank[self._first[kept]], rank[self._second[kept]]
        swap = (second > 0) & (second < first)
        if len(used := np.setdiff1d([first, second], 0)) == 2:  # as with 01 and 02: the same is B throughout
            swap = first == used[1]
        for row in np.flatnonzero(swap).tolist():
            packed[row] = swap_homozygotes(packed[row])
        first, second = np.where(swap, second, first), np.where(swap, first, second)
        alleles: list[tuple[str, ...]] = [(names[a], names[b]) for a, b in zip(first, second, strict=True)]
        many = {}
        pairs, since = self._gathered()
        for row in np.flatnonzero(self._many[kept]).tolist():
            a, b, (place, start) = first[row], second[row], since[kept[row]]
            locus = rank[pairs[:, place]]
            locus[:, :start] = np.array([[a, a, b, 0], [a, b, b, 0]])[:, unpack(packed[row : row + 1], start)[0]]
            numbers, codes = code_locus(locus, (a, b))
            alleles[row] = tuple(names[number] if number else POOLED for number in numbers)
            packed[row] = pack(two_bit_calls(codes, len(numbers))[None])
            if len(numbers) > 2:
                many[row] = codes
        skipped = [(index, loci[index], reason) for index, reason in enumerate(reasons.tolist()) if reason]
        notes = [*notes, *skipped_notes(skipped, "locus", "loci"), *no_call_notes(self._half_missing)]
        loci = [loci[index] for index in kept.tolist()]
        return assemble(self._name, samples, loci, packed, notes=notes, alleles=alleles, skipped=skipped, many=many)

    def _gathered(self) -> tuple[NDArray[Any], dict[int, tuple[int, int]]]:
        """Return 2 x loci x samples of what was kept unpacked, with each locus's row and first sample there."""
        if not self._unpacked:
            return np.empty(0), {}
        many = np.flatnonzero(self._many)
        widest = max((part.dtype for _, _, part in self._unpacked), key=lambda dtype: dtype.itemsize)
        pairs, starts = np.zeros((2, len(many), self._samples), widest), np.zeros(len(many), np.intp)
        while self._unpacked:
            start, loci, part = self._unpacked.pop()
            rows = np.searchsorted(many, loci)
            pairs[:, rows, start : start + part.shape[1]], starts[rows] = part.transpose(0, 2, 1), start
        return pairs, dict(zip(many.tolist(), enumerate(starts.tolist()), strict=True))


def _sort_key(name: str) -> tuple[float, str]:
    """Numbers by their size, and then words."""
    return float(name) if name.isascii() and name.replace(".", "", 1).isdigit() else math.inf, name
