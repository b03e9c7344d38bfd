"""Tell parent-offspring pairs, full sibs and half sibs apart, by their likelihoods and by how common each is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax

from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.kinship.baseline import Baseline
from ckmrfast.kinship.exclusions import possible_parents
from ckmrfast.kinship.mixture import linkage_variance
from ckmrfast.kinship.panel import Panel
from ckmrfast.kinship.structure import LEAST_FIRST_DEGREE, LEAST_SECOND_DEGREE, frequency_free
from ckmrfast.kinship.theory import ERROR_WEIGHT, Theory
from ckmrfast.kinships import CLOSE_KIN
from ckmrfast.screen.pairs import Pairs

# Duplicates show only the errors that do not repeat, and a parent-offspring score needs room for the rest.
LEAST_ERROR = 0.005
KINDS = ("UP", *CLOSE_KIN)  # the order of every row or column of kinships here
UP, HSP, FSP, POP = range(4)
FIRST_DEGREE = ("FSP", "POP")
_BEYOND_HALF_SIBS = 1.6  # a position nearer to first-degree kin, at about 2, than to half sibs
_CLEAR = 4  # SDs: where that position is so far above half sibs, noise takes none there
_EXTRA_COMPARISONS = 100  # so that even a tiny study asks for odds of 100 over unrelated
_FEW_EXCLUSIONS = 0.1  # of other close pairs': a twentieth or so of the genome then shares no allele
_RULED_OUT = -1e9  # a log-likelihood
# Finding none does not show that there is none. Among pairs too close in age, a parent means a slip in the table.
_LEAST_COUNTS = np.array([[1, 1, 1], [1, 1, 0.01]])
_ITERATIONS = 60
_MOST_FITTED = 5000  # bounds the time of the fit: beyond so many pairs, evenly spaced ones stand for the rest
# Parents' own genotypes are weighed against these multiples of the error rate, which is good to a factor of about 2.5.
_ERROR_MULTIPLES = 2.0 ** np.arange(-3, 4)
_ERROR_DOUBT = np.log(2.5)
_HOPELESS = -20  # log odds that no error rate would make up


@dataclass(frozen=True, eq=False)
class Rule:
    """What decides a pair's kinship, beside its genotypes.

    Attributes
    ----------
    inflation, tempering
        The variance of unrelated pairs over theory's, and the part of that which is noise.
    floor
        The position below which no pair is considered.
    error
        The error rate in the likelihoods.
    counts
        The number of each of `KINDS`, in a row for the pairs whose ages allow a parent and a row for the rest.
    true_error, true_error_sd
        The rate of redrawn calls that parent-offspring pairs are thought to have.
    """

    theory: Theory
    inflation: float
    tempering: float
    floor: float
    error: float
    counts: Floats
    true_error: float
    true_error_sd: float

    def weights(self, likelihoods: Floats, peers: Flags | bool) -> Floats:
        """The log of each kinship's chance, but for a constant. `peers` are too close in age for a parent."""
        return np.asarray(likelihoods + np.log(self.counts)[np.atleast_1d(peers).astype(int)].T)


def likelihoods(theory: Theory, tempering: float, lods: Floats, positions: Floats) -> Floats:
    """Return a row for each of `KINDS`, from the log odds of each close kinship against unrelated."""
    # Excess spread among unrelated pairs weakens the evidence against them in proportion.
    rows = np.vstack([np.maximum(lods.max(axis=0), 0) * (1 - 1 / tempering), lods])
    if _CLEAR * np.sqrt(theory.noise("HSP")) < _BEYOND_HALF_SIBS - 1:
        # Frequencies from few families lower every likelihood of full sibs, but positions allow for that.
        beyond = positions > _BEYOND_HALF_SIBS
        rows[HSP, beyond] = np.minimum(rows[HSP], rows[FSP] - np.log(1e3))[beyond]
    return rows


def odds(weights: Floats, kind: int) -> Floats:
    """The log odds of one kinship against all the others."""
    return np.asarray(weights[kind] - np.logaddexp.reduce(np.delete(weights, kind, axis=0), axis=0))


def call_odds(weights: Floats, kind: int) -> Floats:
    """What a first-degree cutoff is set on: the log odds against weaker kin, where the kinship is likelier than not.

    A pair that is surely of the first degree then gets the likelier of its two kinships, and is not lost between them.
    """
    overall = odds(weights, kind)
    return np.where(overall < 0, overall, weights[kind] - np.logaddexp(weights[UP], weights[HSP]))


def error_prior(error: float) -> tuple[Floats, Floats]:
    """The rates of redrawn calls that a panel with this error rate may really have, and their log chances."""
    return ERROR_WEIGHT * error * _ERROR_MULTIPLES, -((np.log(_ERROR_MULTIPLES) / _ERROR_DOUBT) ** 2) / 2


def mean_and_sd(values: Floats, support: Floats) -> tuple[float, float]:
    """Summarise `values`, whose log chances are `support` but for a constant."""
    mean = float(softmax(support) @ values)
    return mean, float(np.sqrt(softmax(support) @ (values - mean) ** 2))


def classify(
    baseline: Baseline, good: Panel, pairs: Pairs, positions: Floats, floor: float, born: Floats, maturity: float
) -> tuple[pd.DataFrame, Rule]:
    """Give each pair above `floor` its likeliest close ``kinship`` and the ``odds`` of that call.

    A parent must pass the exclusion test at the `good` loci. Where the samples are clustered, pooled frequencies make
    neighbours look like sibs, so first-degree kin must also pass a test that uses no frequencies.
    """
    panel, theory, inflation = baseline.panel, baseline.theory, baseline.unrelated.inflation
    error = max(baseline.error, LEAST_ERROR)
    lods = np.array([panel.score(theory.lods(kinship, error), pairs) for kinship in CLOSE_KIN])
    # Among families the excess spread is itself kinship, and no noise.
    tempering = 1.0 if baseline.rich else inflation
    rows = likelihoods(theory, tempering, lods, positions)
    evidence = {"fsp_over_hsp": rows[FSP] - rows[HSP], "fsp_over_pop": rows[FSP] - rows[POP]}

    exclusions, possible = possible_parents(good, pairs, rows.argmax(axis=0) == POP, error)
    rows[POP, ~possible] = _RULED_OUT
    if baseline.structured or baseline.rich:
        # Inbreeding lowers these positions, so among families they need only show that a pair is close kin.
        least = LEAST_SECOND_DEGREE if baseline.rich else LEAST_FIRST_DEGREE
        free = frequency_free(panel, pairs)
        rows[FSP:, free < least] = _RULED_OUT
        # These frequencies can favour half sibs even for a pair that has a small part of a half sib's exclusions.
        if not possible.all():
            few = exclusions < _FEW_EXCLUSIONS * np.median(exclusions[~possible])
            rows[HSP, possible & (free >= least) & few] = _RULED_OUT
        evidence |= {"frequency_free": free, "fsp_over_hsp": np.where(free < least, np.nan, evidence["fsp_over_hsp"])}

    peers = np.abs(born[pairs["first"]] - born[pairs["second"]]) < maturity
    within = np.isin(pairs["second"], baseline.members)
    seen, close = _seen(baseline, floor), _count_peers(born[baseline.members], maturity)
    counts = np.array(
        [
            _fit_counts(rows[:, within & (peers == row)], comparisons + _EXTRA_COMPARISONS, seen, _LEAST_COUNTS[row])
            for row, comparisons in enumerate((baseline.comparisons - close, close))
        ]
    )
    weights = rows + np.log(counts)[peers.astype(int)].T
    hopeful = within & ~peers & (odds(weights, POP) > _HOPELESS)
    true_error = _parents_error(baseline, pairs[hopeful], weights[:, hopeful], seen[-1], error)

    order = np.argsort(-weights[HSP:], axis=0, kind="stable") + HSP
    best, second = np.take_along_axis(weights, order[:2], axis=0)
    names = np.array(KINDS, object)
    table = {
        "kinship": names[order[0]],
        "odds": np.choose(order[0] - HSP, [odds(weights, HSP), call_odds(weights, FSP), call_odds(weights, POP)]),
        "runner_up": names[order[1]],
        "margin": best - second,
        "exclusions": exclusions,
    }
    return pd.DataFrame(table | evidence), Rule(theory, inflation, tempering, floor, error, counts, *true_error)


def _count_peers(born: Floats, maturity: float) -> int:
    """The number of pairs known to be born under `maturity` years apart."""
    years = np.sort(born[~np.isnan(born)])
    ends: Indices = np.searchsorted(years, years + maturity)
    return int(np.sum(ends - np.arange(1, len(years) + 1)))


def _seen(baseline: Baseline, floor: float) -> Floats:
    """The share of each close kinship that lies above the floor."""
    theory, coverages = baseline.theory, baseline.unrelated.typical_coverages
    shares = []
    for kinship, parents in zip(CLOSE_KIN, (1, 2, 0), strict=True):  # through whom the shared part of the genome varies
        mean = (theory.mean[kinship] - theory.mean["UP"]) / theory.gap
        variances = theory.noise(kinship) * baseline.unrelated.inflation / coverages + parents * linkage_variance()
        shares.append(ndtr((mean - floor) / np.sqrt(variances)).mean())
    return np.maximum(shares, 1e-6)


def _fit_counts(rows: Floats, comparisons: float, seen: Floats, least: Floats) -> Floats:
    """Estimate the number of each kinship, by EM for a Poisson process of which only a part is `seen`."""
    step = max(1, -(-rows.shape[1] // _MOST_FITTED))
    chances = softmax(rows[:, ::step], axis=0) if rows.size else rows
    counts = np.array([comparisons, *np.maximum(least, rows.shape[1] / 3)])
    for _ in range(_ITERATIONS):
        found = step * counts * (chances @ (1 / (counts @ chances)))
        counts[HSP:] = np.clip(found[HSP:] / seen, least, comparisons)
    return counts


def _parents_error(baseline: Baseline, pairs: Pairs, weights: Floats, seen: float, error: float) -> tuple[float, float]:
    """Update the error rate, and its SD, by the pairs that may be parent and offspring."""
    rates, support = error_prior(error)
    others = np.logaddexp.reduce(weights[:POP], axis=0)
    for index, rate in enumerate(rates if len(pairs) else ()):
        lods, count = baseline.panel.score(baseline.theory.lods("POP", rate), pairs) - others, float(len(pairs))
        for _ in range(_ITERATIONS):
            count = max(float(np.exp(-np.logaddexp(0, -lods - np.log(count))).sum()) / seen, 1.0)
        support[index] += np.logaddexp(0, lods + np.log(count)).sum() - count * seen
    return mean_and_sd(rates, support)
