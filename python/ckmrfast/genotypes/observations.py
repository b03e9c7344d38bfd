"""Genotypes as the screen sees them: each locus has a few possible observations, and a table over pairs of them.

Loci of one kind form a `Block`, whose tables are one array. So whatever is worked out for each locus is a list with an
array for each block, and a panel of SNPs is the case of one block.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ckmrfast import _core
from ckmrfast.arrays import Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import (
    NO_CALL,
    Genotypes,
    genopair_count,
    genotype_alleles,
    genotype_count,
    pack,
)
from ckmrfast.genotypes.reads import ReadModel, fit_reads, observe_reads

Tables = Sequence[Floats]
"""For each block, loci x observations x observations."""

_MOST_GENOPAIRS = 250_000_000  # over all loci: 2 GB for one set of tables
_EM_STEPS = 60  # at two reads a call, they leave a frequency far nearer to its best value than its standard error


@dataclass(frozen=True, eq=False)
class Block:
    """Loci that have the same number of alleles and are observed alike. The last observation is the no-call.

    Its frequencies have a row for each locus: each allele's share of those that are not null, and then the null's.

    Attributes
    ----------
    loci
        Their positions among all the loci.
    codes
        Loci x samples: the observations, unless they are the two-bit calls of SNPs.
    chances
        Calls x observations: the chance of each observation given the call, unless it is the call itself. Such
        observations are the calls again and again, once for each *level* of depth, and then the no-call.
    """

    loci: Indices
    alleles: int = 2
    codes: NDArray[np.uint16] | None = None
    chances: Floats | None = None

    @property
    def size(self) -> int:
        """The number of observations."""
        return self.calls + 1 if self.chances is None else self.chances.shape[1]

    @property
    def calls(self) -> int:
        """The number of calls, without the no-call."""
        return genotype_count(self.alleles)

    @property
    def levels(self) -> int:
        """The number of levels of depth."""
        return self.size // self.calls

    @property
    def shown(self) -> Indices:
        """The call that each observation shows."""
        return np.append(np.tile(np.arange(self.calls), self.levels), self.calls)

    @property
    def sureness(self) -> Floats:
        """For each observation, the chance that a heterozygote shows both its alleles at that level of depth."""
        if self.chances is None:
            return np.ones(self.size)
        given = self.chances[1, :-1].reshape(-1, self.calls)
        return np.append(np.repeat(given[:, 1] / np.maximum(given.sum(axis=1), 1e-300), self.calls), 0)

    @property
    def copies(self) -> Indices:
        """Observations x alleles: how many copies of each allele an observation shows."""
        return np.asarray((genotype_alleles(self.alleles)[self.shown, :, None] == np.arange(self.alleles)).sum(axis=1))

    @property
    def heterozygous(self) -> Floats:
        """1 for the observations that show two alleles, and 0 for the rest."""
        return np.asarray(self.copies.max(axis=1) == 1, float)

    def scored(self, nulls: bool = False) -> Floats:
        """1 for the observations that count, and 0 for a no-call unless it is two `nulls`."""
        return np.append(np.ones(self.size - 1), nulls)

    def at_every_locus(self, table: NDArray[Any]) -> Floats:
        """Repeat one table, with zeros for the no-call."""
        called = self.scored()
        return np.broadcast_to(table * np.outer(called, called), (len(self.loci), self.size, self.size))

    def expected(self, chances: Floats, values: Floats) -> Floats:
        """The mean of `values` at each locus, given the depths: an array that broadcasts to the shape of `chances`.

        Both have an axis of observations for one sample or for each of two, and the chances add up to 1 at a locus.
        """
        samples = chances.ndim - 1
        if self.levels == 1:
            return np.asarray((chances * values).sum(axis=tuple(range(1, 1 + samples)), keepdims=True))

        def by_level(array: Floats) -> Floats:
            for axis in range(1, 1 + samples):
                array = np.add.reduceat(array, np.arange(0, self.size, self.calls), axis)
            return array

        means = by_level(chances * values) / np.maximum(by_level(chances), 1e-300)
        for axis in range(1, 1 + samples):
            means = means.take(np.arange(self.size) // self.calls, axis)
        return means

    @staticmethod
    def minor(frequencies: Floats) -> Floats:
        """Each locus's share of alleles other than its commonest."""
        return np.asarray(np.sort(frequencies[:, :-1])[:, :-1].sum(axis=1))

    def single_chances(self, frequencies: Floats) -> Floats:
        """The chance of each observation in one sample."""
        if self.size == 4:
            return np.asarray(self.matrices(frequencies)[:, 0].sum(axis=2))
        null = frequencies[:, -1:]
        low, high = genotype_alleles(self.alleles)[:-1].T
        shares = frequencies[:, :-1] * (1 - null)
        calls = shares[:, low] * np.where(low == high, shares[:, high] + 2 * null, 2 * shares[:, high])
        calls = np.column_stack([calls, null**2])
        return calls if self.chances is None else calls @ self.chances

    def called_chances(self, frequencies: Floats) -> Floats:
        """The same, given that the sample has a call."""
        chances = self.single_chances(frequencies) * self.scored()
        return np.asarray(chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300))

    def heterozygotes(self, counts: NDArray[np.uint32], frequencies: Floats) -> tuple[Floats, Floats, Floats]:
        """Return how many heterozygotes each locus shows, and the mean and variance that its frequencies predict."""
        called = counts * self.scored()
        # Frequencies from the same n samples lose 1 / 2n of the heterozygosity.
        copies = 2 * called.sum(axis=1, keepdims=True)
        chances = self.expected(self.called_chances(frequencies), self.heterozygous)
        chances = np.minimum(chances * copies / np.maximum(copies - 1, 1), 1)
        return (
            counts @ self.heterozygous,
            (called * chances).sum(axis=1),
            (called * chances * (1 - chances)).sum(axis=1),
        )

    def estimate(self, counts: NDArray[np.uint32], model: _core.NoCallModel) -> Floats:
        """Return the frequencies that make these counts of each observation likeliest (Hillary et al. 2018, S2.1)."""
        if self.alleles > 2:
            return _core.estimate_allele_frequencies(counts, model).reshape(-1, self.alleles + 1)
        if self.chances is None:
            freq_a, null = _core.estimate_frequencies(counts, model).T
        else:
            freq_a, null = _estimate_hidden(counts[:, :-1], self.chances[:-1, :-1], model)
        return np.column_stack([freq_a, 1 - freq_a, null])

    def matrices(self, frequencies: Floats, error: float = 0.0) -> Floats:
        """Return M0, M1 and M2 for each locus (Hillary et al. 2018, S2.3.1)."""
        if self.size == 4:
            return _core.genopair_matrices(frequencies[:, ::2], error)
        chances = () if self.chances is None else self.chances
        return _core.wide_matrices(frequencies, error, chances).reshape(-1, 3, self.size, self.size)

    def lod_tables(
        self, frequencies: Floats, kinship: Sequence[float], versus: Sequence[float], nulls: bool, error: float
    ) -> Floats:
        """Return the log odds of each genopair, for two sets of k0, k1, k2. No-calls score zero unless `nulls`."""
        if self.size == 4:
            return _core.lod_tables(frequencies[:, ::2], kinship, versus, nulls, error)
        chances = () if self.chances is None else self.chances
        tables = _core.wide_lod_tables(frequencies, kinship, versus, nulls, error, chances)
        return tables.reshape(-1, self.size, self.size)


def _estimate_hidden(counts: NDArray[np.uint32], chances: Floats, model: _core.NoCallModel) -> tuple[Floats, Floats]:
    """Return the frequencies of A and of the null allele at SNPs whose calls are hidden, by EM."""
    shown = counts.reshape(len(counts), chances.shape[1] // 3, 3).sum(axis=1, dtype=float)
    calls, deficit = shown, np.zeros(len(counts))
    for step in range(_EM_STEPS):
        total = calls.sum(axis=1)
        p = 1 - (calls[:, 2] + calls[:, 1] / 2) / np.maximum(total, 1e-300)
        if step and model is not _core.NoCallModel.MISSING:
            # Among calls, a null allele of frequency r hides a share 2r / (1 + r) of the heterozygotes.
            deficit = np.clip(1 - (calls[:, 1] + 1e-9) / (2 * p * (1 - p) * total + 1e-9), 0, 1)
        half = p * (1 - p) * (1 - deficit)
        prior = np.maximum(np.column_stack([p - half, 2 * half, 1 - p - half]), 0)
        calls = prior * (counts / np.maximum(prior @ chances, 1e-200) @ chances.T)
    return np.clip(p, 0, 1), deficit / (2 - deficit)


@dataclass(frozen=True, eq=False)
class Observations:
    """Every sample at every locus. The first block holds the SNPs that are known by their calls, and may be empty.

    `by_locus` has the two-bit calls of all the loci, which say at least what is called and what is heterozygous.
    `reads` is the model of the read counts, if they are what is observed at the SNPs.
    """

    by_locus: _core.GenotypeMatrix
    blocks: tuple[Block, ...]
    reads: ReadModel | None = None

    @classmethod
    def of_snps(cls, by_locus: _core.GenotypeMatrix) -> Observations:
        """Take two-bit calls, with a row for each locus."""
        return cls(by_locus, (Block(np.arange(by_locus.rows)),))

    @classmethod
    def of(cls, genotypes: Genotypes) -> Observations:
        """Sort the loci into blocks. Read counts, if there are any, take the place of the SNPs' calls."""
        called, reads = cls._of_calls(genotypes), genotypes.reads
        if reads is None or not len(snps := called.blocks[0].loci):
            return called
        reads = reads if len(snps) == len(reads) else reads[snps]
        model = fit_reads(reads)
        return replace(called.with_levels(*observe_reads(reads, model)), reads=model)

    def with_levels(self, codes: NDArray[np.uint16], chances: Floats) -> Observations:
        """Observe the SNPs by these `codes`, which tell a level of depth as well as a call."""
        snps, *others = self.blocks
        block, packed = Block(snps.loci, 2, codes, chances), self.by_locus.packed()
        packed[snps.loci] = pack(block.shown.astype(np.uint8)[codes])
        return replace(
            self, by_locus=_core.GenotypeMatrix(packed, self.samples), blocks=(Block(snps.loci[:0]), block, *others)
        )

    @property
    def uncertain(self) -> Block | None:
        """The block of SNPs whose calls are only as sure as their depth, if there is one."""
        return next((block for block in self.blocks if block.chances is not None), None)

    @classmethod
    def _of_calls(cls, genotypes: Genotypes) -> Observations:
        snps, many = cls.of_snps(genotypes.matrix()), genotypes.many
        if many is None or genotypes.alleles is None:
            return snps
        alleles = np.array([len(genotypes.alleles[locus]) for locus in many.loci])
        if genopair_count(alleles) > _MOST_GENOPAIRS:
            raise InputError(
                f"the {len(alleles):,} loci with up to {alleles.max()} alleles have over the limit of "
                f"{_MOST_GENOPAIRS:,} genopairs between them. Use fewer loci, or pool each one's rarest alleles."
            )
        wide = [Block(many.loci[alleles == k], int(k), many.codes[alleles == k]) for k in np.unique(alleles)]
        return replace(snps, blocks=(Block(np.delete(snps.blocks[0].loci, many.loci)), *wide))

    def __reduce__(self) -> tuple[Any, ...]:
        return Observations, (self.by_locus, self.blocks, self.reads)  # without what is cached

    def __len__(self) -> int:
        return self.by_locus.rows

    @property
    def samples(self) -> int:
        """The number of samples."""
        return self.by_locus.columns

    @cached_property
    def by_sample(self) -> _core.GenotypeMatrix:
        """The two-bit calls, with a row for each sample."""
        return self.by_locus.transposed()

    @cached_property
    def snps(self) -> Observations:
        """The first block alone."""
        return self.take_loci(self.blocks[0].loci) if len(self.blocks) > 1 else self

    def take_loci(self, loci: Indices) -> Observations:
        """Return these distinct loci, in this order."""
        if np.array_equal(loci, np.arange(len(self))):
            return self
        position = np.full(len(self), -1)
        position[loci] = np.arange(len(loci))
        blocks = []
        for block in self.blocks:
            kept = np.flatnonzero(position[block.loci] >= 0)
            kept = kept[np.argsort(position[block.loci[kept]])]
            if block.codes is None or len(kept):
                codes = None if block.codes is None else block.codes[kept]
                blocks.append(replace(block, loci=position[block.loci[kept]], codes=codes))
        return replace(self, by_locus=self.by_locus.take(loci), blocks=tuple(blocks))

    def take_samples(self, samples: Indices) -> Observations:
        """Return these samples, in this order."""
        blocks = [
            each if each.codes is None else replace(each, codes=each.codes.take(samples, 1)) for each in self.blocks
        ]
        return replace(self, by_locus=self.by_sample.take(samples).transposed(), blocks=tuple(blocks))

    @cached_property
    def sample_counts(self) -> NDArray[np.uint32]:
        """Each sample's counts of two-bit calls: the second is of heterozygotes, and the last of no-calls."""
        return self.by_sample.counts()

    @cached_property
    def counts(self) -> list[NDArray[np.uint32]]:
        """For each block, loci x observations: how many samples have each."""
        return [
            self.snps.by_locus.counts()
            if block.codes is None
            else np.array([np.bincount(row, minlength=block.size) for row in block.codes], np.uint32)
            for block in self.blocks
        ]

    def estimate(self, model: _core.NoCallModel) -> list[Floats]:
        """Return each block's frequencies."""
        return [block.estimate(counts, model) for block, counts in zip(self.blocks, self.counts, strict=True)]

    def in_order(self, values: Sequence[ArrayLike]) -> NDArray[Any]:
        """Join each block's values, one for each locus, into one array in the order of the loci."""
        return np.asarray(np.concatenate(values)[np.argsort(np.concatenate([block.loci for block in self.blocks]))])

    def wide(self, tables: Tables) -> list[tuple[NDArray[np.uint16], Floats]]:
        """Pair the blocks after the first with their tables, as the core takes them."""
        return [(block.codes, own) for block, own in zip(self.blocks, tables, strict=True) if block.codes is not None]

    def score(self, tables: Tables, pairs: NDArray[np.void], threads: int = 1) -> Floats:
        """Sum each locus's table over each pair's observations."""
        return _core.score_pairs(self.snps.by_sample, tables[0], pairs, threads, self.wide(tables))

    def sum_calls(self, values: Sequence[Floats], samples: Indices, threads: int = 1) -> Floats:
        """Sum each locus's value for each observation over each sample's."""
        pairs = np.zeros(len(samples), _core.PAIR)
        pairs["first"] = pairs["second"] = samples
        sums = _core.score_pairs(self.snps.by_sample, values[0][:, :, None] * np.eye(4), pairs, threads)
        for codes, own in self.wide(values):
            for row, observed in zip(own, codes, strict=True):
                sums += row[observed[samples]]
        return sums

    def king_tables(self) -> tuple[Tables, Tables]:
        """Tables of the squared difference between two samples' copies, and of how many of the two are heterozygous.

        Where depth hides heterozygotes, both are unbiased for the true calls, times the `sureness` of each sample.
        """
        differences, heterozygotes = [], []
        for block in self.blocks:
            copies, sure = block.copies.astype(float), block.sureness
            squares = (copies**2).sum(axis=1) / 2
            apart = (np.add.outer(squares, squares) - copies @ copies.T) * np.outer(sure, sure)
            # Each hidden heterozygote adds 1 to the squared difference, on average.
            first, hidden = np.outer(block.heterozygous, sure), np.outer(block.heterozygous * (1 - sure), sure)
            differences.append(block.at_every_locus(apart - hidden - hidden.T))
            heterozygotes.append(block.at_every_locus(first + first.T))
        return differences, heterozygotes

    def allele_columns(self) -> tuple[_core.GenotypeMatrix, Indices]:
        """Return the calls as SNPs, with a row for each allele of a locus that has many, and the locus of each row."""
        many = [block for block in self.blocks if block.alleles > 2]
        if not many:
            return self.by_locus, np.arange(len(self))
        loci = [np.delete(np.arange(len(self)), np.concatenate([block.loci for block in many]))]
        rows = [self.by_locus.take(loci[0]).packed()]
        for block in many:
            copies = block.copies.astype(np.uint8)
            copies[-1] = NO_CALL
            rows += [pack(allele[block.codes]) for allele in copies.T]
            loci += [block.loci] * block.alleles
        return _core.GenotypeMatrix(np.concatenate(rows), self.samples), np.concatenate(loci)
