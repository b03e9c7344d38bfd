"""Signs that the animal does not live or breed as the model supposes, each with its likely effect and its cure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ckmrfast.abundance.checks import REJECTED
from ckmrfast.abundance.data import Data
from ckmrfast.abundance.generations import youngest_parents
from ckmrfast.abundance.groups import FSP, HSP, POP
from ckmrfast.abundance.life_table import life_table
from ckmrfast.abundance.likelihood import Likelihood, likelihood_of
from ckmrfast.abundance.probabilities import KinModel, Life
from ckmrfast.abundance.terms import kin_terms
from ckmrfast.arrays import Floats
from ckmrfast.inference.optimise import Optimum
from ckmrfast.wording import counted

_CLEAR = float(-special.ndtri(REJECTED))  # standard errors, for a one-sided test
_ABSORBED = 0.01  # of a contrast's variance: with less left over by the fitted parameters, there is nothing to test
_INTERVALS = (2, 3)  # years; longer cycles are rare, and each one tried adds false alarms
_LATE_MATURITY = 15  # years; few animals mature later, so samples this old are taken for adults if nothing else says
_MANY_ADULTS = 10, 0.05  # the least number and share of the samples: fewer make too few pairs to matter
_MANY_AGES = 3
_LITTERS = 3, 0.25  # full sibs: more than stray calls, and the share of maternal sibs that makes aunts common
_LIKELY = 1.645  # standard errors, where the sign is only to choose the wording


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Observed and expected pairs by cell. `fitted` is whether these pairs helped to find the `optimum`."""

    likelihood: Likelihood
    optimum: Optimum
    dispersion: float
    fitted: bool

    def totals(self, weights: Floats) -> tuple[float, float]:
        observed, expected = self.likelihood.by_cell(self.optimum.x)
        return float(weights @ observed), float(weights @ expected)

    def z(self, weights: Floats) -> float:
        """The score test of a weighted sum of the residuals."""
        model, x = self.likelihood.model, self.optimum.x
        observed, expected = self.likelihood.by_cell(x)
        slopes = model.gradient(x, weights * model.comparisons)
        chance, estimated = self.dispersion * weights**2 @ expected, slopes @ self.optimum.covariance @ slopes
        variance = chance - estimated if self.fitted else chance + estimated
        return float(weights @ (observed - expected) / np.sqrt(variance)) if variance > _ABSORBED * chance else 0.0


def contradictions(data: Data, likelihood: Likelihood, optimum: Optimum, skipping: Callable[[int], float]) -> list[str]:
    """Warn of each sign that is found. `skipping` gives the adults if females may breed at that interval."""
    model = likelihood.model
    residuals = _Residuals(likelihood, optimum, likelihood.dispersion, fitted=True)
    maturity = min(model.settings.maturity_ages) or youngest_parents(data)
    parents = residuals if POP in model.kinship else _unfitted_parents(data, residuals, maturity)
    found = [_adults_sampled(data, residuals, parents, maturity)]
    if HSP in model.kinship:
        found += [_parents_differ(parents)] if parents else []
        found += [_few_fathers(data, residuals), _rhythm(residuals, skipping)]
    return [text for text in found if text]


def _unfitted_parents(data: Data, sibs: _Residuals, maturity: int | None) -> _Residuals | None:
    """The parents that the half sibs' fit predicts, if parents were sought."""
    model = sibs.likelihood.model
    if not maturity or POP not in data.calls or model.life.table.stated:
        return None
    settings = replace(model.settings, kinships=("POP",), maturity_age=model.settings.maturity_age or maturity)
    table = life_table(settings)
    if not (terms := kin_terms(data.groups, settings, table, KinModel(), mtdna=False, litters=False)):
        return None
    parents = replace(model, terms=tuple(terms), life=Life(table, settings, int(terms[0].cells.kinds.gap.max())))
    return replace(sibs, likelihood=likelihood_of(parents, data.pairs)[0], fitted=False)


def _adults_sampled(data: Data, fit: _Residuals, parents: _Residuals | None, maturity: int | None) -> str:
    model, groups = fit.likelihood.model, data.groups
    if model.life.table.stated or model.settings.age_structure:
        return ""
    maturity = maturity or min(youngest_parents(data, fewest=1) or _LATE_MATURITY, _LATE_MATURITY)
    ages = np.round(groups.sample_year - groups.born)
    adults, ages = groups.count[ages >= maturity].sum(), np.unique(ages[ages >= maturity])
    if adults < max(_MANY_ADULTS[0], _MANY_ADULTS[1] * groups.count.sum()) or len(ages) < _MANY_AGES:
        return ""
    if parents and _older_parents(parents):
        effect = "The parents found are older than that predicts, so the estimate is likely too low."
    elif HSP in model.kinship and not model.settings.knows_maturity and _large_litters(data, fit):
        effect = (
            "There are also litters, so aunts and uncles pass for half sibs. That likely makes survival and the "
            "estimate too high, unless output rises with age."
        )
    else:
        effect = "If output rises with age or size, as in most fish, the estimate is likely too low."
    return (
        f"The samples include about {counted(int(adults), 'adult')} aged {ages[0]:g} to {ages[-1]:g}, and this "
        f"model takes all adults to survive and breed alike. {effect} Give survival and output by age with "
        "--life-table."
    )


def _large_litters(data: Data, fit: _Residuals) -> bool:
    """Whether a fair share of the young that have one mother and birth year are full sibs."""
    cohorts, found = data.groups.count @ data.groups.cohort, data.pairs.count[data.pairs.kinship == FSP].sum()
    one_mother = cohorts @ (cohorts - 1) / fit.likelihood.model.values(fit.optimum.x)["adults"]
    return bool(found >= max(_LITTERS[0], _LITTERS[1] * one_mother))


def _older_parents(parents: _Residuals) -> bool:
    model = parents.likelihood.model
    chosen = (model.kinship == POP).astype(float)
    ages = np.log(np.maximum(model.gap, 1)) * chosen
    return parents.z(ages - chosen * parents.totals(ages)[1] / parents.totals(chosen)[1]) > _LIKELY


def _parents_differ(parents: _Residuals) -> str:
    model = parents.likelihood.model
    chosen = (model.kinship == POP).astype(float)
    if (p := 2 * special.ndtr(-abs(z := parents.z(chosen)))) >= REJECTED:
        return ""
    observed, expected = parents.totals(chosen)
    table = "Check the life table" if model.life.table.stated else "Give --life-table"
    start = (
        f"Parents and half sibs give different numbers of adults: {counted(round(observed), 'parent-offspring pair')} "
        f"where the fit expects {expected:.0f} (p = {p:.1g})."
    )
    if z < 0:
        return (
            f"{start} Half sibs are too many if some adults always out-breed the rest, or if other kin pass for them, "
            f"so the estimate is likely too low. {table}, and try --breeding-males free."
        )
    return (
        f"{start} The estimate is likely too high, as when aunts or skipped years inflate survival, unless the "
        f"sampled adults are the larger ones or were caught with their young. {table}."
    )


def _few_fathers(data: Data, fit: _Residuals) -> str:
    model, pairs = fit.likelihood.model, data.pairs
    if not data.mtdna or "breeding_males" in model.free:
        return ""
    x = fit.optimum.x.copy()
    if "female_fraction" in model.free and "female_fraction" not in model.priors:
        x[model.free.index("female_fraction")] = 0.5
    expected = model.comparisons * model.probabilities(x) * (model.informative & (model.kinship == HSP))
    share = expected @ model.by_term([term.through == "paternal" for term in model.terms]) / expected.sum()
    gap = data.groups.gap(pairs.first, pairs.second)
    pairs = pairs.take((pairs.kinship == HSP) & (gap > 0.5) & (gap <= model.settings.widest_gap))
    # Each pair's score for the log odds of being paternal.
    scores = share * pairs.paternal / (share * pairs.paternal + (1 - share) * pairs.maternal) - share
    z = pairs.count @ scores / np.sqrt(fit.dispersion * pairs.count @ scores**2 + 1e-12)
    if not z > _CLEAR:
        return ""
    cure = "--breeding-males free" + ("" if model.settings.model == "pooled" else " with a fixed female_fraction")
    return (
        f"By their mtDNA, more half sibs share a father than a mother (p = {special.ndtr(-z):.1g}). If that is because "
        f"only some males breed, and not because males are few, the estimate is too low. Try {cure}."
    )


def _rhythm(fit: _Residuals, skipping: Callable[[int], float]) -> str:
    model = fit.likelihood.model
    if model.settings.breeding_interval > 1:
        return ""
    half = model.informative & (model.kinship == HSP)
    z, interval = max((fit.z(1.0 * (half & (model.gap % each == 0))), each) for each in _INTERVALS)
    if z <= _CLEAR:
        return ""
    ratio = model.values(fit.optimum.x)["adults"] / skipping(interval)
    return (
        f"Half sibs are too common at gaps of {interval}, {2 * interval}, ... years (p = {special.ndtr(-z):.1g}), "
        f"as when females skip years. That misleads survival, and here makes the estimate about {abs(ratio - 1):.0%} "
        f"too {'high' if ratio > 1 else 'low'}. Add --breeding-interval {interval}."
    )
