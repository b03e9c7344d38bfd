"""A choice of loci, with frequencies estimated from a choice of samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ckmrfast import _core
from ckmrfast.arrays import Floats, Indices
from ckmrfast.genotypes.observations import Block, Observations, Tables
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.progress import Progress
from ckmrfast.screen.duplicates import count_mismatches
from ckmrfast.screen.job import Screener
from ckmrfast.screen.pairs import Pairs

_UNSEEN_COUNT = 0.1  # a call that the reference samples lack is rarer than one that they show once, but not impossible
_KING_MARGIN = 5  # squared differences, so that outsiders with no variation at these loci do not look related


@dataclass(frozen=True)
class KinJob:
    """How to run one kin search: its settings, its seed, and the means to screen pairs."""

    settings: KinSettings
    seed: int
    threads: int
    screen: Screener
    progress: Progress

    def some_of(self, samples: Indices, most: int) -> Indices:
        """All the samples, or a seeded choice of `most`, in order."""
        if len(samples) <= most:
            return samples
        return np.sort(np.random.default_rng(self.seed).choice(samples, most, replace=False))


@dataclass(frozen=True, eq=False)
class Panel:
    """Every sample's calls at `loci` of the `source`. Only the `reference` samples count toward the frequencies.

    Whatever has a row for each locus is a list, with an array for each of the `blocks`.
    """

    source: Observations
    loci: Indices
    reference: Indices
    model: _core.NoCallModel
    threads: int
    observations: Observations

    @classmethod
    def of(
        cls, source: Observations, loci: Indices, reference: Indices, model: _core.NoCallModel, threads: int
    ) -> Panel:
        """Take the `loci` from all those of the input."""
        return cls(source, loci, reference, model, threads, source.take_loci(loci))

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The loci, by kind."""
        return self.observations.blocks

    @cached_property
    def counts(self) -> list[NDArray[np.uint32]]:
        """Each locus's counts among the reference samples."""
        # Few samples are left out, as a rule, so subtracting them is the quick way to count.
        others = np.setdiff1d(np.arange(self.source.samples), self.reference, assume_unique=True)
        left_out = self.observations.take_samples(others).counts
        return [every - some for every, some in zip(self.observations.counts, left_out, strict=True)]

    @cached_property
    def frequencies(self) -> list[Floats]:
        """Each locus's frequencies, by maximum likelihood (Hillary et al. 2018, S2.1)."""
        # Many alleles show a null clearly, so it is estimated even where the other loci have none.
        many = self.model if self.nulls else _core.NoCallModel.EITHER
        return [
            block.estimate(counts, many if block.alleles > 2 else self.model)
            for block, counts in zip(self.blocks, self.counts, strict=True)
        ]

    @cached_property
    def call_chances(self) -> list[Floats]:
        """The chance of each observation, given that there is a call."""
        return [block.called_chances(own) for block, own in zip(self.blocks, self.frequencies, strict=True)]

    @property
    def nulls(self) -> bool:
        """Whether a no-call is a genotype, and so is scored."""
        return self.model is _core.NoCallModel.NULL

    @property
    def null_frequencies(self) -> Floats:
        """Each locus's frequency of the null allele."""
        return self.observations.in_order([own[:, -1] for own in self.frequencies])

    @property
    def minor_frequencies(self) -> Floats:
        """Each locus's share of alleles other than its commonest."""
        return self.observations.in_order([Block.minor(own) for own in self.frequencies])

    @property
    def call_rates(self) -> Floats:
        """Each locus's share of the reference samples that have a call."""
        no_calls = self.observations.in_order([own[:, -1] for own in self.counts])
        return np.asarray(1 - no_calls / max(len(self.reference), 1))

    def log_chances(self, chances: Sequence[Floats]) -> list[Floats]:
        """The logs of the chances of calls, kept finite for one that the reference samples lack. A no-call has 0."""
        # With many observations, plenty are rightly rarer than one in all the samples.
        least = _UNSEEN_COUNT / max(len(self.reference), 1)
        return [
            np.log(np.maximum(own, least * 3 / (block.size - 1))) * block.scored()
            for block, own in zip(self.blocks, chances, strict=True)
        ]

    def with_loci(self, loci: Indices) -> Panel:
        """The same samples at other loci of the input."""
        return Panel.of(self.source, loci, self.reference, self.model, self.threads)

    def with_reference(self, reference: Indices) -> Panel:
        """The same loci, with frequencies from other samples."""
        return replace(self, reference=reference)

    def score(self, tables: Tables, pairs: Pairs) -> Floats:
        """Sum a table for each locus over each pair's calls."""
        return self.observations.score(tables, pairs, self.threads)

    def sum_calls(self, values: Sequence[Floats], samples: Indices) -> Floats:
        """Sum a value for each locus and observation over each sample's calls."""
        return self.observations.sum_calls(values, samples, self.threads)

    def shared_loci(self, pairs: Pairs) -> Indices:
        """Count the loci that are scored for each pair."""
        if self.nulls:
            return np.full(len(pairs), len(self.loci))
        return self.observations.by_sample.shared_calls(pairs).astype(np.intp)

    def mismatches(self, pairs: Pairs) -> tuple[Indices, Indices]:
        """Count the loci where each pair's calls differ, and those where both have one."""
        return count_mismatches(self.observations, pairs)

    def king(self, pairs: Pairs) -> Floats:
        """KING's robust kinship coefficient (Manichaikul et al. 2010), which uses no frequencies."""
        differences, heterozygotes = (self.score(tables, pairs) for tables in self.observations.king_tables())
        return 0.5 - (differences + _KING_MARGIN) / np.maximum(2 * heterozygotes, 1)
