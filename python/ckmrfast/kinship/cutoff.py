"""Choose the half-sib cutoff, and say what share of true half sibs it keeps (Hillary et al. 2018, S2.3.3)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ckmrfast.arrays import Floats
from ckmrfast.kinship.accuracy import MOST_FALSE_SHARE
from ckmrfast.kinship.baseline import DEFAULT_FALSE_POSITIVES, LEAST_COVERAGE, LEAST_HALF_SIBS, Baseline
from ckmrfast.kinship.mixture import MEANS, Mixture, UpperPairs, fit_mixture
from ckmrfast.kinship.settings import KinSettings

_LEAST_TOLERANCE = 0.01  # where half sibs are few: none at all would put the cutoff above every pair
# At low depth the shallow pairs overlap weaker kin, and the last false call is bought with many true ones.
_SHALLOW_FALSE_SHARE = 0.01
FEWEST_SAMPLES = 20  # to estimate frequencies well enough for half sibs, or for any retention
# Cutoffs are found at these, and interpolated between. Only pairs with more reads than is typical lie beyond 1.
COVERAGES = np.append(np.geomspace(LEAST_COVERAGE, 1, 120), np.geomspace(1.1, 10, 24))


@dataclass(frozen=True, eq=False)
class Cutoff:
    """A position above which a pair is called half sibs, for each coverage.

    Attributes
    ----------
    retention, false_positives
        The share of true half sibs above it, and the number of other pairs, over the study's coverages.
    upper_half
        The number of pairs above the half-sib mean, from which their variance comes.
    """

    mixture: Mixture
    positions: Floats
    retention: float
    retention_sd: float
    false_positives: float
    upper_half: int

    def at(self, coverages: Floats) -> Floats:
        """The cutoff for pairs with these coverages."""
        return np.interp(coverages, COVERAGES, self.positions)


def choose_cutoff(baseline: Baseline, upper: UpperPairs, settings: KinSettings) -> Cutoff:
    """Fit the mixture, and put the cutoff where `settings` asks."""
    mixture, rivals = fit_mixture(
        Mixture(baseline.theory, baseline.unrelated.inflation, 0.0, {"UP": baseline.comparisons}), upper
    )
    typical = upper.typical
    if settings.cutoff is not None:
        given = np.array([baseline.position(settings.cutoff)])
        # In effect the same number of standard deviations above third-degree kin, at every coverage.
        level = max(float(mixture.false_positives(given, np.ones(1))[0]), 1e-300)
        shape = mixture.cutoffs(level, COVERAGES)
        cutoffs = given + shape - np.interp(1, COVERAGES, shape)
    else:
        few = max(MOST_FALSE_SHARE * mixture.counts["HSP"], _LEAST_TOLERANCE)
        shallow = _SHALLOW_FALSE_SHARE * mixture.counts["HSP"] * bool(baseline.panel.observations.uncertain)
        tolerance = settings.false_positives or np.clip(DEFAULT_FALSE_POSITIVES, shallow, few)
        # Seeing no third-degree pair does not show that there is none, and one is as likely above its mean.
        wary = replace(mixture, counts={**mixture.counts, "HTP": max(mixture.counts["HTP"], 1.0)})
        cutoffs = np.maximum(wary.cutoffs(tolerance, COVERAGES), max(upper.floor, MEANS["HTP"]))
    at_typical = np.interp(typical, COVERAGES, cutoffs)
    retention = float(mixture.tail("HSP", at_typical, typical).mean())
    doubt = np.mean([(each.tail("HSP", at_typical, typical).mean() - retention) ** 2 for each in rivals])
    return Cutoff(
        mixture,
        cutoffs,
        retention=retention,
        retention_sd=float(np.sqrt(doubt)),
        false_positives=float(mixture.false_positives(at_typical, typical).mean()),
        upper_half=int(np.sum(upper.positions >= mixture.scale)),
    )


def obstacles(baseline: Baseline, best: float) -> list[str]:
    """Say what keeps half sibs from being separated, if anything does. `best` is the baseline's best retention."""
    samples, loci = len(baseline.panel.reference), len(baseline.panel.loci)
    found = []
    if best < LEAST_HALF_SIBS:
        found.append(
            f"there are too few loci: with {loci:,}, a cutoff above the unrelated pairs would keep {best:.0%} of half "
            "sibs (`ckmrfast power` says how many would do)"
        )
    if samples < FEWEST_SAMPLES:
        found.append(
            f"there are too few samples for allele frequencies: {samples} that are not all close kin, where it takes "
            f"{FEWEST_SAMPLES}"
        )
    if baseline.structured:
        found.append(
            "the samples show strong population structure, which makes neighbours look like kin (analyse one "
            "population at a time, or add a population column to the samples table)"
        )
    return found
