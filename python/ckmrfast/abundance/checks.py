"""Does the model suit the data? Tests, the growth profile, kin by birth gap, warnings, and the pairs left unused."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ckmrfast.abundance.data import Data
from ckmrfast.abundance.groups import FEMALE, FSP, HSP, MALE, POP, UNSEXED
from ckmrfast.abundance.likelihood import Likelihood
from ckmrfast.abundance.model import Model
from ckmrfast.abundance.parameters import IN_COHORT, PARAMETERS, RETENTIONS, is_survival
from ckmrfast.abundance.settings import FitSettings, ModelSettings
from ckmrfast.abundance.terms import SECOND_DEGREE
from ckmrfast.arrays import Flags, Floats
from ckmrfast.estimate import Estimate
from ckmrfast.inference.intervals import likelihood_ratio_p, profile_at
from ckmrfast.inference.optimise import Optimum
from ckmrfast.wording import counted

Test = tuple[str, float, int, float]  # the hypothesis, its statistic, degrees of freedom and p

FEW_PAIRS = 15  # which give a CV of about a quarter; with fewer, large-sample intervals are rough
REJECTED = 0.01  # the p that brings a warning: every fit makes several tests, so 0.05 would often be a false alarm
_LEAST_EXPECTED = 5  # in a bin of Pearson's test, by the usual rule
_WIDE_INTERVAL = 20  # upper end over lower, beyond which the estimate alone would mislead
_COMMON_KIN = 0.5  # the Poisson likelihood stands in for the Bernoulli only while kin are rare

CONSTANT = "abundance is constant"
GAPS = "half sibs fall by birth gap as fitted"
_SIMPLER = {
    "female_fraction": ("half the adults are female", 0.5),
    "litter_effect": ("no litter effect", 1.0),
    "mortality_factor": ("adults survive as the life table says", 1.0),
    "output_power": ("output is as the life table says", 1.0),
}


def comparisons(model: Model, kinship: int) -> int:
    """The number of comparisons that could have yielded this kinship."""
    return round(float(model.compared[model.kinship == kinship].sum()))


def likelihood_ratio_tests(likelihood: Likelihood, optimum: Optimum, *, mtdna: bool) -> tuple[list[Test], pd.DataFrame]:
    """Test the simpler models within this one, and profile growth whether or not it was estimated."""
    model, tests = likelihood.model, []
    values = model.values(optimum.x)

    def test(hypothesis: str, simpler: float, fuller: Optimum) -> None:
        deviance = max(2 * (simpler - fuller.value), 0.0)
        tests.append((hypothesis, deviance, 1, likelihood_ratio_p(deviance)))

    profile, trending = pd.DataFrame(), optimum
    if "growth" in model.fixed:
        others = {name: value for name, value in model.fixed.items() if name != "growth"}
        trending = likelihood.holding(others).maximise(values)
    index = trending.names.index("growth")
    if not trending.flat[index] and "growth" not in model.settings.priors:
        test(CONSTANT, profile_at(trending, index, 0, trending.x)[1], trending)
        profile = _growth_profile(trending, index)
    for name, (hypothesis, value) in _SIMPLER.items():
        if name in model.free and name not in model.settings.priors and name not in _quiet(model.settings):
            test(hypothesis, profile_at(optimum, model.free.index(name), value, optimum.x)[1], optimum)
    sexes = {"female_survival", "male_survival"}
    if mtdna and sexes <= set(model.free) - set(model.settings.priors):
        shared = {name: each for name, each in model.parameters.items() if name not in sexes}
        shared["adult_survival"] = PARAMETERS["adult_survival"]
        simpler = replace(likelihood, model=replace(model, parameters=shared)).maximise(values)
        test("the sexes survive alike", simpler.value, optimum)
    return tests, profile


def _growth_profile(optimum: Optimum, index: int) -> pd.DataFrame:
    centre, error = optimum.x[index], min(optimum.standard_errors[index] or 0.1, 0.1)
    low, high = max(min(centre - 3 * error, 0), -1), min(max(centre + 3 * error, 0), 1)
    # Round steps, about 16 of them, across three standard errors either way and always including no growth.
    step = next(step for step in (0.002, 0.005, 0.01, 0.02, 0.05, 0.1) if 16 * step >= min(high - low, 1.6))
    rows, x = [], optimum.x
    for growth in (np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step).round(3):
        x, value, _ = profile_at(optimum, index, growth, x)
        fitted = {name: x[k] for k, name in enumerate(optimum.names) if is_survival(name)}
        adults = {"adults": np.exp(x[0])} if optimum.names[0] == "adults" else {}
        rows.append({"growth": growth, "deviance": max(2 * (value - optimum.value), 0), **adults, **fitted})
    return pd.DataFrame(rows)


def by_gap(likelihood: Likelihood, x: Floats) -> tuple[pd.DataFrame, list[Test]]:
    """Observed and expected half sibs by years between births, and Pearson's test of them.

    A pair of uncertain ages is shared among the gaps that it could have.
    """
    model = likelihood.model
    half = model.kinship == HSP
    if not half.any():
        return pd.DataFrame(), []
    observed, expected = likelihood.by_cell(x)
    gap, columns = model.gap[half], {"comparisons": model.compared, "observed": observed, "expected": expected}
    for relation in SECOND_DEGREE[1:]:
        if (chosen := model.by_term([term.relation == relation for term in model.terms])).any():
            columns[f"expected_{relation}"] = expected * chosen
    frame = pd.DataFrame({name: np.bincount(gap, column[half]).round(9) for name, column in columns.items()})
    frame = frame.rename_axis("gap").reset_index().query("comparisons > 0").reset_index(drop=True)
    if not model.groups.exact:
        return frame, []
    bins = [np.zeros(2)]
    for row in frame.query("gap > 0")[["observed", "expected"]].to_numpy():
        if bins[-1][1] >= _LEAST_EXPECTED * likelihood.dispersion:
            bins.append(np.zeros(2))
        bins[-1] += row
    if len(bins) > 1 and bins[-1][1] < _LEAST_EXPECTED * likelihood.dispersion:
        bins[-2:] = [bins[-2] + bins[-1]]
    degrees = len(bins) - 1 - any(map(is_survival, model.free)) - ("skipping_share" in model.free)
    if degrees < 1:
        return frame, []
    statistic = sum((seen - due) ** 2 / due for seen, due in bins) / likelihood.dispersion
    return frame, [(GAPS, statistic, degrees, likelihood_ratio_p(statistic, degrees))]


def by_kinship(likelihood: Likelihood, x: Floats, data: Data) -> pd.DataFrame:
    """Observed and expected pairs by birth gap, for each kind that the data tell apart. A parent's gap is its age."""
    model, frames = likelihood.model, []
    observed, expected = likelihood.by_cell(x)
    sex = model.trait("sex")
    through = model.by_term([term.through if data.mtdna and model.settings.by_sex else "" for term in model.terms])
    kinds = {
        "maternal HSP": through == "maternal",
        "paternal HSP": through == "paternal",
        "FSP": model.kinship == FSP,
        "mother": (model.kinship == POP) & (sex == FEMALE),
        "father": (model.kinship == POP) & (sex == MALE),
    }
    for kind, chosen in kinds.items():
        if not (chosen := chosen & (model.comparisons > 0)).any():
            continue
        seen, due = (pd.Series(each[chosen]).groupby(model.gap[chosen]).sum() for each in (observed, expected))
        if kind == "FSP" and model.groups.exact:  # those across cohorts are not fitted, and show wrong ages
            pairs = data.pairs.take(data.pairs.kinship == FSP)
            seen = pd.Series(pairs.count).groupby(model.groups.gap(pairs.first, pairs.second).astype(int)).sum()
        frame = pd.DataFrame({"observed": seen, "expected": due}).fillna(0).round(9).rename_axis("gap").reset_index()
        frames.append(frame.assign(kinship=kind)[["kinship", *frame.columns]])
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _quiet(settings: ModelSettings) -> tuple[str, ...]:
    """The parameters that often end on a bound with no harm done: most only soak up the sibs within cohorts."""
    return (*(IN_COHORT if settings.model == "pooled" else ()), *RETENTIONS.values(), "skipping_share")


def doubtful_estimates(model: Model, optimum: Optimum, parameters: Mapping[str, Estimate], pairs: float) -> list[str]:
    """Say so where the search ended badly, or the estimate rests on little."""
    survivals = [name for name in model.free if is_survival(name)]
    found = [
        *optimum.problems("Fix a parameter or choose a simpler model.", ignore=(*_quiet(model.settings), *survivals)),
        *_unknown_survival(model, optimum, total="total" in parameters),
    ]
    adults = parameters["adults"]
    if adults.upper > _WIDE_INTERVAL * adults.lower:
        found.append(
            f"The interval for adults spans more than a factor of {_WIDE_INTERVAL}. Quote it, not the estimate. "
            "More samples would narrow it, as would a known survival or growth."
        )
    if pairs < FEW_PAIRS:
        found.append(
            f"The estimate rests on only {counted(int(pairs), 'kin pair')}, so its interval is approximate "
            "and one false pair would lower it much. `ckmrfast design` says how many more samples would help."
        )
    if model.probabilities(optimum.x)[model.comparisons > 0].max() > _COMMON_KIN:
        found.append(
            "The fit makes most comparisons of some cohorts kin, which is beyond what the model is for. "
            "Check that the samples table lists every sample compared, or the estimate is far too low."
        )
    return found


def _unknown_survival(model: Model, optimum: Optimum, *, total: bool) -> list[str]:
    signs, high = [], set()
    for k, name in enumerate(model.free):
        at_upper = bool(optimum.nearer_upper[k])
        if is_survival(name) and optimum.on_bound[k]:
            signs.append(f"on its {'upper' if at_upper else 'lower'} bound: {name}")
            high.add(at_upper != (name == "mortality_factor"))
        elif is_survival(name) and optimum.flat[k]:
            signs.append(f"the likelihood is flat in {name}")
    if not signs:
        return []
    effect = f"is likely too {'high' if True in high else 'low'}" if len(high) == 1 else "may be off either way"
    if total:  # longer lives make more adults, but fewer young for each
        effect += ". The total population need not move with it, and may be off either way"
    cure = "give it with --fix" if model.settings.separate_survival else "give it with --survival"
    if model.life.table.stated:
        cure = "hold the life table's with --fix mortality_factor=1,"
    return [
        f"The birth gaps of the kin do not pin down adult survival ({'; '.join(signs)}). The number of adults rises "
        f"with survival, so it {effect}. If survival is known from elsewhere, {cure} or --prior."
    ]


def rejected_assumptions(tests: pd.DataFrame, settings: FitSettings) -> list[str]:
    """Say so where the data reject what the model assumes."""
    p, found = dict(zip(tests["hypothesis"], tests["p"], strict=True)), []
    if settings.growth == 0 and not settings.fixed.get("growth") and p.get(CONSTANT, 1) < REJECTED:
        found.append(
            f"Abundance was taken as constant, but the pairs suggest a trend (p = {p[CONSTANT]:.1g}). The "
            "estimate is then an average over the cohorts. Try --growth free."
        )
    if p.get(GAPS, 1) < REJECTED:
        found.append(
            f"The half sibs do not fall by birth gap as the model expects (p = {p[GAPS]:.1g}), so survival "
            "and the estimate may be off either way. Causes include a wrong fixed survival, wrong ages (--age-sd), "
            "females that skip years (--breeding-interval), "
            "and aunts or grandparents among the widest gaps (--life-table)."
        )
    return found


def unused_pairs(data: Data, model: Model, used: Flags) -> tuple[list[str], list[str]]:
    """Account for every pair that the model does not use."""
    pairs, groups, settings = data.pairs, data.groups, model.settings
    gap, apart = groups.gap(pairs.first, pairs.second), groups.same_cohort(pairs.first, pairs.second) == 0
    half, full, parent = (pairs.kinship == kinship for kinship in (HSP, FSP, POP))
    young, same_year = _unmodelled_parents(data, model, parent & ~used)
    newborn = (groups.newborn[pairs.first] | groups.newborn[pairs.second]) & (gap > 0.5) & (not settings.keep_newborns)
    newborn &= groups.sample_year[pairs.first] == groups.sample_year[pairs.second]
    # So many impossible pairs may be the false calls that the kin search expects.
    false = model.false_rate(np.arange(POP + 1)) * groups.count.sum() ** 2 / 2
    false = np.floor(false + 3 * np.sqrt(false))
    kinships, notes, warnings, left = settings.kinships or (), list[str](), list[str](), ~used
    for chosen, into, what, why in (
        ((half | full) & ("HSP" not in kinships), notes, "sib", "only parents and offspring were fitted."),
        (
            full & apart,
            # Chance alone gives the odd one.
            warnings if pairs.count[full & apart].sum() > 1 + false[FSP] + pairs.count[half].sum() / 100 else notes,
            "full-sib",
            "their birth years differ, which is rare. If the years are rough, litter mates pass for sibs of different "
            "cohorts and the estimate is too low: give the lengths instead, or --age-sd. If mates stay together, it "
            "is too high, and the model does not apply.",
        ),
        (full, notes, "full-sib", "litter mates say nothing about abundance. The animals stay in."),
        (half & (gap == 0), notes, "half-sib", "the pooled model makes no comparisons within a cohort."),
        (
            half & (gap > settings.widest_gap),
            notes,
            "half-sib",
            f"births over {settings.widest_gap:g} year{'s' * (settings.widest_gap != 1)} apart are not compared "
            "(max_gap).",
        ),
        (
            half,
            warnings,
            "half-sib",
            "the model gives them no chance, and losing true pairs raises the estimate. Check their birth years.",
        ),
        (
            parent & ("POP" not in kinships),
            notes if settings.knows_maturity or not false[POP] < pairs.count[parent].sum() else warnings,
            "parent-offspring",
            "only sibs were fitted." if settings.knows_maturity else "to use them, add --maturity-age or --life-table.",
        ),
        (
            parent & newborn,
            notes,
            "parent-offspring",
            "the young was sampled in its birth year and the adult in that same year, so they may have been caught "
            "together. All such comparisons are left out (keep_newborns).",
        ),
        (
            parent & young,
            notes,
            "parent-offspring",
            f"the parent was sampled before {'the life table starts' if model.life.table.stated else 'it matured'}, "
            "and the model has no survival for such years.",
        ),
        (
            parent & same_year,
            notes,
            "parent-offspring",
            "the parent was sampled in the birth year, or a father in that of mating, and unless it was released "
            "(the column alive) its chance to breed that year is unknown.",
        ),
        (
            parent,
            warnings if pairs.count[parent & ~(used | newborn | young | same_year)].sum() > false[POP] else notes,
            "parent-offspring",
            "the older animal has no sample_year, was immature at the birth, or is not known to have lived "
            "until the birth (the column alive). Check those records, since losing true pairs raises the estimate.",
        ),
    ):
        if count := int(pairs.count[left & chosen].sum()):
            into.append(f"{counted(count, what + ' pair')} not used: {why}")
        left = left & ~chosen
    return notes, warnings


def _unmodelled_parents(data: Data, model: Model, chosen: Flags) -> tuple[Flags, Flags]:
    """The `chosen` pairs that the records allow, with a parent sampled too young, or in the birth year."""
    groups, years, table = data.groups, data.groups.years, model.life.table
    young, same_year = np.zeros((2, len(chosen)), bool)
    for row in np.flatnonzero(chosen):
        older, younger = sorted((data.pairs.first[row], data.pairs.second[row]), key=lambda each: groups.born[each])
        sexes = [FEMALE, MALE] if groups.sex[older] == UNSEXED else [groups.sex[older]]
        born, birth = years[groups.cohort[older] > 0][:, None], years[groups.cohort[younger] > 0]
        for sex in sexes:
            mated, sampled = birth - model.life.lag[sex], groups.sample_year[older]
            mature = mated - born >= (table.breeding_ages[sex] if table.stated else model.settings.maturity_ages[sex])
            young[row] |= groups.alive[older] and np.any(mature & (sampled - born < table.first_ages[sex]))
            same_year[row] |= np.any(mature & (mated == sampled))
    return young, same_year
