"""The unrelated pairs as observed, beside theory: their mean, their spread, and any population structure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ckmrfast.arrays import Floats, Indices
from ckmrfast.kinship.mixture import Mixture, linkage_variance
from ckmrfast.kinship.panel import KinJob, Panel
from ckmrfast.kinship.structure import STRONG_STRUCTURE, kin_share, strength
from ckmrfast.kinship.theory import MAD_TO_SD, Theory
from ckmrfast.screen.pairs import Pairs, make_pairs

_MOST_SAMPLES = 450  # their 100,000 pairs fix the spread to a fraction of a percent
_TRIM = 3.5  # standard deviations above the mean: pairs beyond it may be kin
_TRIMMINGS = 3  # each starts from the last one's mean and SD
LEAST_COVERAGE = 0.01  # keeps the position finite for a pair that shares almost no loci
_TYPICAL_COVERAGES = 200  # quantiles: few enough to try every cutoff against
DEFAULT_FALSE_POSITIVES = 1.0  # Hillary et al. (2018, S2.3.4) also allow one unrelated pair
LEAST_HALF_SIBS = 0.5  # below this retention the cutoff is above the half-sib mean, and retention is guesswork
_MOSTLY_EXCESS = 2  # times theory's variance: less than this is what correlated loci give
_MOSTLY_KIN = 0.5  # midway between populations and families


@dataclass(frozen=True, eq=False)
class Unrelated:
    """All pairs among `samples`, which are the kept ones or a random choice of them.

    Attributes
    ----------
    positions, coverages
        Of each pair. Positions are measured from `shift`.
    shift, shift_error
        The observed mean position of unrelated pairs, and its leave-one-out standard error.
    variance_ratio
        Their observed variance over theory's.
    structure, axes
        How much closer samples are within clusters than overall, and their first two principal coordinates.
    """

    samples: Indices
    positions: Floats
    coverages: Floats
    shift: float
    shift_error: float
    variance_ratio: float
    structure: float
    axes: Floats

    @property
    def inflation(self) -> float:
        """The variance ratio where it exceeds theory, and otherwise 1."""
        return max(self.variance_ratio, 1.0)

    @cached_property
    def typical_coverages(self) -> Floats:
        """A few coverages that stand for those of all pairs."""
        return np.quantile(self.coverages, (np.arange(_TYPICAL_COVERAGES) + 0.5) / _TYPICAL_COVERAGES)


@dataclass(frozen=True, eq=False)
class Baseline:
    """A panel, with what theory and observation say of its unrelated pairs. `members` are the kept samples.

    Attributes
    ----------
    structured, rich
        Whether the samples are so clustered that no cutoff would keep half sibs apart: because they come from several
        populations, or because they are rich in families.
    """

    panel: Panel
    members: Indices
    error: float
    theory: Theory
    unrelated: Unrelated
    structured: bool = False
    rich: bool = False

    @property
    def comparisons(self) -> int:
        """The number of pairs among the kept samples."""
        return len(self.members) * (len(self.members) - 1) // 2

    def lowest_cutoffs(self, false_positives: float | None, coverages: Floats) -> Floats:
        """The half-sib cutoffs at these coverages, if unrelated pairs were the only false positives."""
        return self._at_best.cutoffs(false_positives or DEFAULT_FALSE_POSITIVES, coverages)

    def best_retention(self, false_positives: float | None) -> float:
        """The share of half sibs above those cutoffs."""
        typical = self.unrelated.typical_coverages
        return float(self._at_best.tail("HSP", self.lowest_cutoffs(false_positives, typical), typical).mean())

    @property
    def _at_best(self) -> Mixture:
        # Clusters widen the spread, and that is no fault of the loci.
        inflation = 1.0 if self.structured or self.rich else self.unrelated.inflation
        return Mixture(self.theory, inflation, linkage_variance(), {"UP": self.comparisons})

    def plod(self, position: Floats) -> Floats:
        """The PLOD at a position, in a pair that has every call."""
        return self.theory.mean["UP"] + (position + self.unrelated.shift) * self.theory.gap

    def position(self, plod: float) -> float:
        """The position of a PLOD, in a pair that has every call."""
        return (plod - self.theory.mean["UP"]) / self.theory.gap - self.unrelated.shift

    def locate(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """Return each pair's position, measured from the observed unrelated mean, and its coverage."""
        positions, coverages = _locate(self.panel, self.theory, pairs)
        return positions - self.unrelated.shift, coverages


def measure_baseline(panel: Panel, members: Indices, error: float, job: KinJob) -> Baseline:
    """Set theory beside the unrelated pairs of the panel's reference samples."""
    theory = Theory(panel.blocks, panel.frequencies, nulls=panel.nulls, error=error)
    unrelated, tolerance = _observe_unrelated(panel, theory, job), job.settings.false_positives
    plain = Baseline(panel, members, error, theory, unrelated)
    rich, strong = replace(plain, rich=True), unrelated.structure > STRONG_STRUCTURE
    if not (strong or plain.best_retention(tolerance) < LEAST_HALF_SIBS <= rich.best_retention(tolerance)):
        return plain
    pairs = make_pairs(*(unrelated.samples[end] for end in np.triu_indices(len(unrelated.samples), 1)))
    noise = np.sqrt(theory.noise("UP") * np.mean(1 / unrelated.coverages))
    families = kin_share(panel, pairs, unrelated.positions, noise, unrelated.inflation) > _MOSTLY_KIN
    return rich if families and (strong or unrelated.inflation > _MOSTLY_EXCESS) else replace(plain, structured=strong)


def _locate(panel: Panel, theory: Theory, pairs: Pairs) -> tuple[Floats, Floats]:
    """Return each pair's position and coverage."""
    uneven = panel.observations.uncertain  # then a deep pair has more than the typical pair's coverage
    complete = not uneven and (panel.nulls or not panel.observations.sample_counts[:, 3].any())
    gaps = np.full(len(pairs), theory.gap) if complete else panel.score(theory.gaps, pairs)
    coverages = np.clip(gaps / theory.gap, LEAST_COVERAGE, None if uneven else 1)
    return panel.score(theory.centred, pairs) / (coverages * theory.gap), coverages


def _observe_unrelated(panel: Panel, theory: Theory, job: KinJob) -> Unrelated:
    """Compare the reference samples' pairs with theory (Hillary et al. 2018, S2.3.4)."""
    job.progress("Measuring unrelated pairs", 0, 1)
    samples = job.some_of(panel.reference, _MOST_SAMPLES)
    first, second = np.triu_indices(len(samples), 1)
    positions, coverages = _locate(panel, theory, make_pairs(samples[first], samples[second]))
    roots = np.sqrt(coverages)
    shift = float(np.median(positions))
    sd = max(MAD_TO_SD * float(np.median(np.abs(positions - shift) * roots)), np.sqrt(theory.noise("UP")))
    for _ in range(_TRIMMINGS):
        unrelated = (positions - shift) * roots <= _TRIM * sd
        shift = float(positions[unrelated].mean())
        variance = float(np.mean(((positions - shift) * roots)[unrelated] ** 2))
        sd = np.sqrt(max(variance, theory.noise("UP")))
    positions = positions - shift

    # Pairs share samples, so the standard error of their mean leaves out one sample at a time.
    ends = np.concatenate([first[unrelated], second[unrelated]])
    sums = np.bincount(ends, np.tile(positions[unrelated], 2), len(samples))
    left_out = -sums / np.maximum(unrelated.sum() - np.bincount(ends, minlength=len(samples)), 1)
    error = float(np.sqrt((len(samples) - 1) * left_out.var()))
    matrix = np.zeros((len(samples), len(samples)))
    matrix[first, second] = matrix[second, first] = positions
    structure, axes = strength(matrix, np.sqrt(theory.noise("UP") * np.mean(1 / coverages)))
    return Unrelated(samples, positions, coverages, shift, error, variance / theory.noise("UP"), structure, axes)
