"""What the allele frequencies predict for the half-sib PLOD (Hillary et al. 2018, S2.3).

A pair's *position* is its PLOD less the unrelated mean, over the gap from that to the half-sib mean, both
taken at the loci that the pair shares. So it is about 0 for unrelated pairs, 1/4 for fourth-degree kin, 1/2
for third-degree kin and 1 for half sibs, whatever is missing. Its *coverage* is its share of the whole gap.
Where depth varies, both means are taken at the pair's own depths, and the whole gap is that of typical depths.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ckmrfast import _core
from ckmrfast.arrays import Floats
from ckmrfast.genotypes.observations import Block, Tables
from ckmrfast.kinships import KINSHIPS
from ckmrfast.screen.genopairs import block_lod_tables, genopair_chances

MAD_TO_SD = 1.4826  # a normal SD over its median absolute deviation
# The saddlepoint is tabulated at these exponential tilts. A tilt of 1 turns unrelated pairs into half sibs.
_TILTS = np.concatenate([np.linspace(0.05, 1.3, 26), [1.5, 1.75, 2, 2.5, 3, 4]])
_FAR = 1e3  # a position beyond any pair, to which the last tilt is extended as a normal tail
# Most wrong calls are one allele off, and weaken kinship about half as much as the core's redrawn ones.
ERROR_WEIGHT = 0.5
_MOST_DRAWN = 300  # loci: a sum over more is so near normal that its mean and variance say all
_MOST_VALUES = 256  # of one locus's score, for the saddlepoint: closer ones are merged


class Theory:
    """The PLOD's distribution for independent loci, in a pair that has every call."""

    def __init__(self, blocks: Sequence[Block], frequencies: Sequence[Floats], *, nulls: bool, error: float) -> None:
        self._blocks, self._frequencies, self._nulls = blocks, frequencies, nulls
        self.mean, self.variance = dict.fromkeys(KINSHIPS, 0.0), dict.fromkeys(KINSHIPS, 0.0)
        # Tables whose sums are the top and the bottom of a pair's position.
        self.centred: list[Floats] = []
        self.gaps: list[Floats] = []
        for (block, matrices, scored), lod in zip(self._matrices(ERROR_WEIGHT * error), self.lods("HSP"), strict=True):
            means = {}
            for kinship in KINSHIPS:
                chances = genopair_chances(matrices, kinship, scored)
                # E(PLOD | kinship) of Hillary et al. (2018, S2.3.1), summed over loci where they average.
                means[kinship] = block.expected(chances, lod)
                self.mean[kinship] += float((chances * lod).sum(axis=(1, 2)).sum())
                self.variance[kinship] += float((chances * (lod - means[kinship]) ** 2).sum())
            self.centred.append((lod - means["UP"]) * np.outer(scored, scored))
            self.gaps.append((means["HSP"] - means["UP"]) * np.outer(scored, scored))
        self.gap = max(self.mean["HSP"] - self.mean["UP"], 1e-9)

    def _matrices(self, error: float) -> Iterator[tuple[Block, Floats, Floats]]:
        """Each block with its genopair matrices, which are too large to keep, and the observations that are scored."""
        for block, frequencies in zip(self._blocks, self._frequencies, strict=True):
            yield block, block.matrices(frequencies, error), block.scored(self._nulls)

    def lods(self, kinship: str, error: float = 0.0) -> Tables:
        """Tables of the log odds of a kinship against unrelated."""
        return block_lod_tables(self._blocks, self._frequencies, kinship, nulls=self._nulls, error=error)

    def above(self, position: float) -> Tables:
        """Tables whose sum is positive exactly when a pair's position, at the loci it shares, passes `position`."""
        return [centred - position * gaps for centred, gaps in zip(self.centred, self.gaps, strict=True)]

    @property
    def exclusions(self) -> Tables:
        """Tables of 1 for two calls that share no allele, and 0 for the rest."""
        return [block.at_every_locus(block.copies @ block.copies.T == 0) for block in self._blocks]

    def expected(self, tables: Tables, kinship: str, error: float = 0.0) -> Tables:
        """Tables whose sum is what a kinship should score on `tables`, at the loci that a pair shares."""
        return [
            block.expected(genopair_chances(matrices, kinship, scored), own) * np.outer(scored, scored)
            for (block, matrices, scored), own in zip(self._matrices(error), tables, strict=True)
        ]

    def draw(self, tables: Sequence[Tables], shares: Floats, error: float, rng: np.random.Generator) -> Floats:
        """Simulate pairs, and return a row of their sums for each of `tables`.

        `shares` has a row for each pair: its shares of the loci that are scored and have 0, 1 and 2 alleles in common
        by descent. What is left of 1 is missing, and a total beyond 1 is for greater than typical depth.
        """
        loci = sum(len(block.loci) for block in self._blocks)
        drawn = np.unique(np.linspace(0, loci - 1, _MOST_DRAWN).astype(int))
        beyond = np.maximum(shares.sum(axis=1, keepdims=True), 1)
        shares = shares / beyond
        scatter = np.zeros((len(shares), len(tables)))
        total, start = np.zeros((3, len(tables))), 0
        for (block, matrices, scored), *own in zip(self._matrices(error), *tables, strict=True):
            shape, end = (len(block.loci), block.size**2), start + len(block.loci)
            matrices *= np.outer(scored, scored)
            chances = matrices.reshape(shape[0], 3, shape[1])
            chances /= np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
            means = np.concatenate([chances @ each.reshape(*shape, 1) for each in own], axis=2)
            if chosen := (drawn[(drawn >= start) & (drawn < end)] - start).tolist():
                sums = _core.draw_pairs(chances, own, chosen, shares, int(rng.integers(2**63)))
                scatter += sums.reshape(scatter.shape) - shares @ means[chosen].sum(axis=0)
            total, start = total + means.sum(axis=0), end
        return np.asarray((beyond * shares @ total + scatter * np.sqrt(beyond * loci / len(drawn))).T)

    def noise(self, kinship: str) -> float:
        """The variance of a position."""
        return max(self.variance[kinship] / self.gap**2, 1e-12)

    def unrelated_tail(self, position: Floats, coverage: Floats) -> Floats:
        """The chance that an unrelated pair lies above a positive `position`, by the saddlepoint."""
        grid, roots, corrections, _ = self._saddlepoints
        root = np.maximum(np.sqrt(coverage) * np.interp(position, grid, roots), 1e-9)
        return np.asarray(ndtr(-(root + np.interp(position, grid, corrections) / root)))

    def unrelated_density(self, position: Floats, coverage: Floats) -> Floats:
        """The saddlepoint density at a positive `position`."""
        grid, roots, _, spreads = self._saddlepoints
        exponent = coverage * np.interp(position, grid, roots) ** 2 / 2
        return np.asarray(np.exp(-exponent) * np.sqrt(coverage / (2 * np.pi)) / np.interp(position, grid, spreads))

    @cached_property
    def _saddlepoints(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Positions, and at each Barndorff-Nielsen's w and log(u / w) and the tilted SD."""
        outcomes = [
            _outcomes(genopair_chances(matrices, "UP", scored), centred)
            for (_, matrices, scored), centred in zip(self._matrices(0.0), self.centred, strict=True)
        ]
        rows = [(0.0, 0.0, 0.0, np.sqrt(self.noise("UP")))]
        for tilt in _TILTS:
            cumulant, mean, variance = np.sum([_tilted(*each, tilt) for each in outcomes], axis=0)
            root = np.sqrt(max(2 * (tilt * mean - cumulant), 0))
            if variance > 0 and root > 0:
                sd = np.sqrt(variance)
                rows.append((mean / self.gap, root, np.log(tilt * sd / root), sd / self.gap))
        position, root, correction, spread = rows[-1]
        rows.append((position + _FAR, root + _FAR / spread, correction, spread))
        grid, roots, corrections, spreads = np.array(rows).T
        return grid, roots, corrections, spreads


def _outcomes(chances: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return a row of chances and one of values for each locus that is ever scored, with at most `_MOST_VALUES`."""
    used = chances.any(axis=(1, 2))
    chances, values = (each[used].reshape(-1, each.shape[1] ** 2) for each in (chances, values * (chances > 0)))
    if chances.shape[1] <= _MOST_VALUES:
        return chances, values
    above = values - values.min(axis=1, keepdims=True)
    bins = (above * ((_MOST_VALUES - 1) / np.maximum(above.max(axis=1, keepdims=True), 1e-12))).astype(np.intp)
    bins += _MOST_VALUES * np.arange(len(bins))[:, None]
    merged, sums = (
        np.bincount(bins.ravel(), each.ravel(), _MOST_VALUES * len(bins)).reshape(-1, _MOST_VALUES)
        for each in (chances, chances * values)
    )
    return np.asarray(merged, float), sums / np.maximum(merged, 1e-300)


def _tilted(chances: Floats, values: Floats, tilt: float) -> tuple[float, float, float]:
    """The cumulant generating function of a sum over loci, and its first two derivatives."""
    weights = chances * np.exp(tilt * values)
    total = weights.sum(axis=1)
    mean = np.einsum("lg,lg->l", weights, values) / total
    variance = np.einsum("lg,lg,lg->l", weights, values, values) / total - mean**2
    return float(np.log(total).sum()), float(mean.sum()), float(variance.sum())
