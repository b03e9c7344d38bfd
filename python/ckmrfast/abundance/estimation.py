"""Fit a close-kin model, and say what is known and what is in doubt."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ckmrfast.abundance import checks, walk
from ckmrfast.abundance.contradictions import contradictions
from ckmrfast.abundance.data import Data
from ckmrfast.abundance.groups import FSP, POP, Calling
from ckmrfast.abundance.life_table import LifeTable
from ckmrfast.abundance.likelihood import estimate_dispersion, likelihood_of
from ckmrfast.abundance.model import Model, build_model
from ckmrfast.abundance.probabilities import KinModel
from ckmrfast.abundance.results import FitDetails, FitResult
from ckmrfast.abundance.settings import FitSettings
from ckmrfast.abundance.uncertainty import draw_posterior, draws_table, intervals
from ckmrfast.errors import InputError
from ckmrfast.estimate import Estimate, number
from ckmrfast.kinships import CALLS
from ckmrfast.progress import Progress

_ASSUMED_SURVIVAL = 0.8  # for a lower bound, whose warning also gives it at a low and a high survival


def estimate(
    data: Data, settings: FitSettings, table: LifeTable, custom: KinModel | None, seed: int, tell: Progress
) -> FitResult:
    """Maximise the likelihood, and find intervals, tests and draws."""
    litters = FSP in data.pairs.kinship or "full_sib_effect" in (*settings.fixed, *settings.priors)
    build = partial(build_model, data.groups, table=table, calls=data.calls, mtdna=data.mtdna, litters=litters)
    model = build(settings, _fixed(settings), custom)
    _check_sexes(model, mtdna=data.mtdna)
    likelihood, used, kinds = likelihood_of(model, data.pairs)
    notes, warnings = checks.unused_pairs(data, model, used)
    pairs = data.pairs.take(used)
    kinships = np.unique(model.kinship).tolist()
    kin = pd.DataFrame(
        [(CALLS[k], checks.comparisons(model, k), int(pairs.count[pairs.kinship == k].sum())) for k in kinships],
        columns=["kinship", "comparisons", "pairs"],
    )
    relations = frozenset(term.relation for term in model.terms)
    calls = {CALLS[k]: model.calls.get(k, Calling()) for k in kinships}
    result = partial(
        FitResult,
        year=model.year,
        kin=kin,
        notes=(*data.notes, *notes),
        animals=len(data.families.group) if data.families else None,
        settings=settings,
        internal=FitDetails(data.ages, custom is not None, data.mismatches, relations, calls),
    )
    informative = float(likelihood.counts[likelihood.weights @ model.informative > 0].sum())
    false = float(model.false_rate(model.kinship) * model.compared @ model.informative)
    if informative <= false:
        adults, warning = _lower_bound(model, informative, false)
        return result(
            parameters={"adults": adults, **_exactly(model.fixed)},
            fixed=tuple(model.fixed),
            warnings=(warning, *warnings, *data.warnings),
        )

    tell("Fitting", 0, 4)
    optimum = likelihood.maximise()
    dispersion = settings.dispersion or 1.0
    if settings.dispersion is None and data.families:
        families = replace(data.families, ends=data.families.ends[used])
        dispersion = estimate_dispersion(likelihood, optimum.x, families, kinds)
    if dispersion != 1:
        likelihood = replace(likelihood, dispersion=dispersion)
        optimum = likelihood.maximise(optimum.x)

    tell("Fitting", 1, 4)
    tests, profile = checks.likelihood_ratio_tests(likelihood, optimum, mtdna=data.mtdna)

    def if_skipping(interval: int) -> float:
        other = build(replace(settings, breeding_interval=interval), _fixed(settings))
        best = likelihood_of(other, data.pairs)[0].maximise(model.values(optimum.x))
        return float(other.values(best.x)["adults"])

    if not model.own:
        warnings[:0] = contradictions(data, likelihood, optimum, if_skipping)
    parameters, fixed, other_walks = {}, dict(model.fixed), list[walk.WalkFit]()
    if settings.growth == "walk":
        del fixed["growth"]
        if (sd := settings.fixed.get("walk_sd")) is None:
            parameters["walk_sd"], other_walks = walk.estimate_sd(likelihood, optimum)
            sd = parameters["walk_sd"].estimate
            warnings += walk.warnings(parameters["walk_sd"])
        else:
            fixed["walk_sd"] = sd
        likelihood, optimum = walk.refit(likelihood, optimum, sd)
        model = likelihood.model

    tell("Fitting", 2, 4)
    estimates, abundance = intervals(model, optimum, other_walks, walk=settings.growth == "walk")
    if table.stated:
        implied = {
            name: estimates[name] for name in ("adult_survival", "female_fraction") if name not in model.parameters
        }
        fixed |= {name: each.estimate for name, each in implied.items() if np.isclose(each.lower, each.upper)}
    parameters = estimates | parameters | _exactly(fixed)
    by_gap, fit_test = checks.by_gap(likelihood, optimum.x)
    tested = pd.DataFrame(tests + fit_test, columns=["hypothesis", "statistic", "degrees", "p"])
    warnings += checks.doubtful_estimates(model, optimum, parameters, informative - round(false))
    warnings += checks.rejected_assumptions(tested, settings)

    tell("Fitting", 3, 4)
    draws, convergence = pd.DataFrame(), {}
    if settings.draws:
        posterior = draw_posterior(likelihood, optimum, settings.draws, seed)
        draws = draws_table(model, posterior, walk=settings.growth == "walk")
        convergence = {"r_hat": float(posterior.r_hat.max()), "effective_size": float(posterior.effective_size.min())}
        warnings += posterior.problems("Fix a poorly determined parameter or give it a prior.")
    tell("Fitting", 4, 4)
    return result(
        parameters=parameters,
        fixed=tuple(fixed),
        abundance=abundance,
        by_gap=by_gap,
        by_kinship=checks.by_kinship(likelihood, optimum.x, data),
        growth_profile=profile,
        tests=tested,
        draws=draws,
        convergence=convergence,
        dispersion=dispersion,
        warnings=(*warnings, *data.warnings),
    )


def _fixed(settings: FitSettings) -> dict[str, float]:
    fixed = {name: value for name, value in settings.fixed.items() if name != "walk_sd"}
    if settings.survival is not None:
        fixed["adult_survival"] = settings.survival
    if settings.growth != "free":
        fixed.setdefault("growth", 0.0 if settings.growth == "walk" else settings.growth)
    return fixed


def _check_sexes(model: Model, *, mtdna: bool) -> None:
    """Refuse a parameter that nothing informs: neither mtDNA, nor possible parents, nor a prior."""
    unknown = set(model.free) - set(model.priors)
    parents = [term.cells.kinds for term in model.terms if term.kinship == POP]
    sexed = any(not kinds.unsexed.all() for kinds in parents)
    if "female_fraction" in unknown and not (mtdna or sexed):
        raise InputError(
            "the two-sex model tells mothers from fathers by mtDNA, and the samples have fewer than two "
            "haplotypes. Add a haplotype column, use --fix female_fraction=0.5, or use --model pooled."
        )
    if "breeding_males" in unknown and not (mtdna or parents):
        raise InputError(
            "the share of males that breed shows only in mtDNA or in parent-offspring pairs, and there is neither. "
            "Add a haplotype column, or give --breeding-males a number."
        )
    if {"breeding_males", "female_fraction"} <= unknown and not parents:
        raise InputError(
            "half sibs cannot tell few males from few that breed. With --breeding-males free, add "
            "--fix female_fraction=0.5 or a life table."
        )


def _exactly(fixed: Mapping[str, float]) -> dict[str, Estimate]:
    return {name: Estimate(value, value, value) for name, value in fixed.items()}


def _lower_bound(model: Model, found: float, false: float) -> tuple[Estimate, str]:
    """The abundance below which finding so few pairs has a chance under 5%, and the warning that says so."""
    most = max(special.gammaincinv(found + 1, 0.95) - false, -np.log(0.05))
    if "adults" in model.fixed:
        raise InputError("there are no kin pairs to estimate anything from. Free adults to get a lower bound.")
    means = {name: prior.mean for name, prior in model.settings.priors.items()}
    unknown = [name for name in model.free if name.endswith("survival") and name not in means]

    def bound(survival: float) -> float:
        x = model.point(means | dict.fromkeys(unknown, survival) | {"adults": 1e6})
        return float(1e6 * (model.comparisons * model.informative) @ model.probabilities(x) / most)

    lower, beyond = bound(_ASSUMED_SURVIVAL), f" beyond the {number(false)} false calls expected" if found else ""
    warning = (
        f"No kin pair that informs abundance was found{beyond}, so there is no estimate, only a lower bound: with "
        f"fewer than {number(lower)} adults, finding {'so few' if found else 'none'} would have a chance under 5%. "
        "An estimate takes more samples."
    )
    if unknown and bound(1) > 1.01 * lower:
        warning += (
            f" That assumes an adult survival of {_ASSUMED_SURVIVAL}. The bound is {number(bound(0.5))} at "
            f"0.5 and {number(bound(0.95))} at 0.95; state yours with --survival."
        )
    return Estimate(np.inf, lower, np.inf), warning
