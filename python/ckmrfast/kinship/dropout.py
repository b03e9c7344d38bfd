"""Calls from few reads, without the reads. They show many heterozygotes as homozygotes.

So do null alleles, but those are inherited and add to kinship, where depth only blurs it. The share that is hidden
stands in for depth: calls are sorted by it into levels, and then scored just as read counts are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ckmrfast.arrays import Flags, Floats
from ckmrfast.genotypes.calls import NO_CALL, unpack
from ckmrfast.genotypes.observations import Observations
from ckmrfast.genotypes.reads import LEVELS, NO_READS, sort_into_levels
from ckmrfast.kinship.theory import MAD_TO_SD

_FEWEST_SAMPLES, _FEWEST_LOCI = 20, 300  # with fewer, a sample's share is mostly noise
_LEAST_FREQUENCY = 0.05  # rarer alleles have too few heterozygotes to show a lack
_LEAST_CALL_RATE = 0.5
# Of a typical sample's heterozygotes. Taking a slight lack for null alleles moves half sibs by only a few percent of
# their mean. A large one would take null alleles of over 0.1 at the average locus.
_SLIGHT, _LARGE = 0.05, 0.2
_UNEVEN = 0.04  # the SD between samples, beyond chance: null alleles hide the same share in all
_LEAST_HIDDEN, _MOST_HIDDEN = 0.005, 0.95
_COMPARED_SAMPLES, _COMPARED_LOCI = 300, 4000  # to measure population structure
_NEIGHBOURS = 0.1  # the share of the samples that are taken to be of a sample's own population
_STEPS = 40  # in the depths of samples, and of loci


@dataclass(frozen=True, eq=False)
class Dropout:
    """The share of the heterozygotes that is hidden in each sample, and at each SNP."""

    samples: Floats
    loci: Floats

    def observe(self, observations: Observations) -> Observations:
        """Observe each SNP's call together with its level of depth."""
        # With Poisson reads of mean d, an allele is lost with chance r = exp(-d / 2), which hides 2r / (1 + r).
        depths = [-np.log(shares / (2 - shares)) for shares in (self.loci, self.samples)]
        grids = [np.linspace(each.min(), each.max(), _STEPS) for each in depths]
        rows, columns = (
            np.searchsorted((grid[1:] + grid[:-1]) / 2, each) for grid, each in zip(grids, depths, strict=True)
        )
        lost = np.exp(-np.outer(*grids) / np.median(depths[0]))
        hidden = np.minimum(2 * lost / (1 + lost), _MOST_HIDDEN).ravel()
        calls = unpack(observations.snps.by_locus.packed(), observations.samples)
        steps = (_STEPS * rows).astype(np.uint16)[:, None] + columns.astype(np.uint16)
        weights = np.bincount(steps[calls >= 0], minlength=_STEPS**2).astype(float)
        levels = sort_into_levels(hidden, weights)
        chances = np.zeros((4, NO_READS + 1))
        for level in range(LEVELS):
            size, h = (weights[levels == level] @ each[levels == level] for each in (np.ones(len(hidden)), hidden))
            chances[:3, 3 * level : 3 * level + 3] = [[size, 0, 0], [h / 2, size - h, h / 2], [0, 0, size]]
        chances /= weights.sum()
        chances[-1, -1] = 1
        codes = (3 * levels).astype(np.uint16)[steps] + calls.astype(np.uint16)
        codes[calls < 0] = NO_READS
        return observations.with_levels(codes, chances)


def find_dropout(observations: Observations, *, nulls: bool) -> Dropout | None:
    """Measure the lack of heterozygotes, if it is large or uneven. Where `nulls` are expected, it must be both."""
    snps = observations.snps
    counts = snps.counts[0]
    called = counts[:, :NO_CALL].sum(axis=1, dtype=float)
    freq_b = (counts[:, 1] / 2 + counts[:, 2]) / np.maximum(called, 1)
    telling = (np.abs(freq_b - 0.5) < 0.5 - _LEAST_FREQUENCY) & (called >= _LEAST_CALL_RATE * snps.samples)
    if snps.samples < _FEWEST_SAMPLES or telling.sum() < _FEWEST_LOCI:
        return None
    chances = 2 * freq_b * (1 - freq_b) * 2 * called / np.maximum(2 * called - 1, 1)
    if counts[telling, 1].sum() > (1 - _SLIGHT / 2) * (chances @ (called * telling)):
        return None  # as for most panels, at no further cost
    chosen = snps.take_loci(np.flatnonzero(telling))
    expected = chosen.sum_calls([chances[telling, None] * snps.blocks[0].scored()], np.arange(snps.samples))
    shown, spread = _shown(chosen.sample_counts[:, 1].astype(float), expected, np.ones(snps.samples, bool))
    if 1 - np.median(shown) < _SLIGHT:
        return None
    mixed = 1 - _structure(chosen, freq_b[telling])
    # Populations may differ in diversity, so that only the mean matches F_ST. The median is safe from a few outsiders.
    typical = 1 - max(np.median(shown), shown.mean()) / mixed
    large, uneven = typical > _LARGE, typical > _SLIGHT and spread > _UNEVEN
    if not (large and uneven if nulls else large or uneven):
        return None
    at_loci = _shown(counts[:, 1].astype(float), chances * called, telling)[0]
    return Dropout(*(np.clip(1 - each / mixed, _LEAST_HIDDEN, _MOST_HIDDEN) for each in (shown, at_loci)))


def _shown(seen: Floats, expected: Floats, telling: Flags) -> tuple[Floats, float]:
    """The ratios of `seen` to `expected`, each shrunk toward the median as chance explains it, and their true SD."""
    ratios = seen / np.maximum(expected, 1e-9)
    middle = np.median(ratios[telling])
    noise = middle / np.maximum(expected, 1e-9)
    variance = max((MAD_TO_SD * np.median(np.abs(ratios - middle)[telling])) ** 2 - np.median(noise[telling]), 0)
    # Even where most are alike, the odd one may differ.
    allowed = max(variance, _UNEVEN**2)
    return middle + (ratios - middle) * allowed / (allowed + noise), float(np.sqrt(variance))


def _structure(snps: Observations, freq_b: Floats) -> float:
    """About F_ST, the lack of heterozygotes that comes of pooling populations. Unlike depth, it makes samples alike."""
    loci = np.arange(0, len(snps), -(-len(snps) // _COMPARED_LOCI))
    samples = np.arange(0, snps.samples, -(-snps.samples // _COMPARED_SAMPLES))
    calls, p = unpack(snps.take_loci(loci).take_samples(samples).by_locus.packed(), len(samples)), freq_b[loci, None]
    called = (calls >= 0).astype(float)
    scores = called * (calls - 2 * p)
    coancestries = scores.T @ scores / np.maximum((4 * p * (1 - p) * called).T @ called, 1)
    np.fill_diagonal(coancestries, 0)
    high = np.quantile(coancestries, 1 - _NEIGHBOURS, axis=1).mean()
    # Rounded, so that the BLAS has no say in the tables.
    return round(float(np.clip(high, 0, _MOST_HIDDEN)), 3)
