"""The precision that a study can expect, from Fisher information (Bruce et al. 2018, Appendix A 4)."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ckmrfast.abundance.ages import AgeKey, GrowthCurve, bayes, misreported
from ckmrfast.abundance.data import cohort_chances
from ckmrfast.abundance.groups import FEMALE, HSP, MALE, UNSEXED, Groups
from ckmrfast.abundance.life_table import LifeTable
from ckmrfast.abundance.likelihood import normal_prior
from ckmrfast.abundance.model import Model, build_model, derivatives
from ckmrfast.abundance.parameters import check_values, is_survival
from ckmrfast.abundance.probabilities import KinModel
from ckmrfast.abundance.settings import LITTERS, MOST_SAMPLES, SUPPOSED, DesignSettings
from ckmrfast.arrays import Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.inference.optimise import invert
from ckmrfast.kinships import CALLS

_MOST_GROUPS = 20_000  # every two are compared, so the time goes as the square
_SKIPPING = 0.9  # of females, if not stated: at 1, a maternal sib in an off year would seem infinitely informative
_BLOCK = 200_000  # pairs of groups in memory at once


@dataclass(frozen=True, eq=False)
class Plan:
    """One length of study in one supposed population, ready for any number of samples a year.

    Attributes
    ----------
    information, pairs, cohorts
        Polynomials in that number, lowest power first: the Fisher information, the expected pairs of
        each kinship, and the samples of each birth year.
    """

    model: Model
    x: Floats
    final_year: int
    information: Floats
    pairs: Mapping[str, Floats]
    cohorts: Floats
    litters: Mapping[str, float]

    def metrics(self, samples: float) -> dict[str, float]:
        """The expected pairs, and the six measures of precision that Bruce et al. tabulate."""
        row = {kinship.lower(): float(np.polyval(terms[::-1], samples)) for kinship, terms in self.pairs.items()}
        growth, survival, now, final = self.errors(samples).tolist()
        z = self.model.values(self.x)["growth"] / growth if growth else np.nan
        return row | {
            "sd_growth": growth,
            "p_growth_positive": float(special.ndtr(z)),
            "p_growth_negative": float(special.ndtr(-z)),
            "sd_adult_survival": survival if self._has_survival else np.nan,
            "cv_adults": now,
            "cv_adults_final": final,
            "dispersion": self.dispersion(samples),
        }

    def dispersion(self, samples: float) -> float:
        """The factor by which dependence between pairs inflates variances: as stated, or else predicted."""
        if self.model.settings.dispersion or "HSP" not in self.pairs:
            return self.model.settings.dispersion or 1.0
        pairs = sum(np.polyval(terms[::-1], samples) for name, terms in self.pairs.items() if name != "FSP")
        extra = _extra_variance(self.model, self.x, self.cohorts[0] + samples * self.cohorts[1], self.litters)
        return 1 + extra / float(pairs) if pairs > 0 else 1.0

    def errors(self, samples: float) -> Floats:
        """The SDs of growth, survival, and log adults in the reference and final years."""
        model = self.model
        information = np.tensordot(float(samples) ** np.arange(3), self.information, 1)
        information = information / self.dispersion(samples) + np.diag(normal_prior(model)[1])
        covariance, flat = invert(information, model.column("scale"), np.ones(len(self.x), bool))
        rows = self._gradients
        errors = np.sqrt(np.maximum((rows @ covariance * rows).sum(axis=1), 0))
        return np.where(rows[:, flat].any(axis=1), np.inf, errors)

    @property
    def _has_survival(self) -> bool:
        return any(map(is_survival, self.model.parameters))

    @cached_property
    def _gradients(self) -> Floats:
        def quantities(x: Any) -> Any:
            values, years = self.model.values(x), np.array([self.model.year, self.final_year])
            rates = np.array([values["growth"], values["adult_survival"]])
            return np.concatenate([rates, np.log(self.model.adults(x, years))])

        return derivatives(quantities, self.x)

    def fewest_samples(self, cv: float, *, final: bool) -> float:
        """The fewest a year that reach `cv` in the reference or the final year; NaN if none do."""
        every = range(MOST_SAMPLES + 1)
        found = bisect.bisect_left(every, True, key=lambda samples: self.errors(samples)[2 + final] <= cv)
        return found if found in every else np.nan


def plan(
    settings: DesignSettings,
    life: LifeTable,
    years: int,
    growth: float,
    past: Groups | None,
    curve: GrowthCurve | None,
    custom: KinModel | None,
) -> Plan:
    """Sum the information over every two groups of past and future samples.

    Raises
    ------
    InputError
        If no comparison would say anything of abundance, or a parameter is not the model's.
    """
    if life.stated and (oldest := max(settings.age_shares)) > life.oldest:
        raise InputError(f"ages goes up to {oldest}, but {life.name} ends at {life.oldest}. Change one of them.")
    future = _future(settings, life, years, curve)
    groups, counts = _together(past, future)
    if len(groups.count) > _MOST_GROUPS:
        raise InputError(f"the plan has over {_MOST_GROUPS:,} kinds of sample. Use fewer years or ages.")
    truth = {name: value for name in SUPPOSED if (value := getattr(settings, name)) is not None} | {"growth": growth}
    if life.stated:
        truth["mortality_factor"] = 1.0
    if settings.breeding_interval > 1:
        truth["skipping_share"] = _SKIPPING
    if settings.separate_survival:
        truth |= dict.fromkeys(("female_survival", "male_survival"), truth.pop("adult_survival"))
    litters = {name: settings.values.get(name, usual) for name, usual in LITTERS.items()}
    truth |= {name: value for name, value in settings.values.items() if name not in litters}
    if settings.model == "sexes":
        truth |= litters
    else:
        truth.setdefault("full_sib_effect", max(litters["litter_effect"] * (1 - litters["multiple_paternity"]), 1e-6))
    known = [*settings.known]
    if (settings.model == "pooled" or life.stated) and "female_fraction" in truth.keys() - settings.priors.keys():
        known.append("female_fraction")
    check_values(settings, custom, truth, names=known)
    for name in set(known) - set(truth):
        raise InputError(f"{name} is listed as known, but has no value. Give it one under values.")
    year = settings.first_year if settings.year is None else settings.year
    model = build_model(
        groups,
        settings,
        {name: truth[name] for name in known},
        custom,
        year=year,
        table=life,
        mtdna=len(settings.haplotype_frequencies) > 1,
    )
    x = model.point(litters | truth)
    information, pairs = np.zeros((3, len(x), len(x))), {}
    # Each cell's probability, with its derivatives beside it.
    table = np.column_stack([model.probabilities(x), model.jacobian(x)])
    for kinship in np.unique(model.kinship):
        expected = pairs[CALLS[kinship]] = np.zeros(3)
        for comparisons, outcome in _outcomes(model, table, kinship, counts, years, settings):
            possible = outcome[:, 0] > 0
            chance, slopes, comparisons = outcome[possible, 0], outcome[possible, 1:], comparisons[:, possible]
            expected += comparisons @ chance
            # Each comparison adds (dp/dx)(dp/dx)' / p, the information of a Poisson count.
            information += [slopes.T @ (slopes * (each / chance)[:, None]) for each in comparisons]
    return Plan(model, x, settings.first_year + years - 1, information, pairs, counts @ groups.cohort, litters)


def _outcomes(
    model: Model, table: Floats, kinship: int, counts: Floats, years: int, settings: DesignSettings
) -> Iterator[tuple[Floats, Floats]]:
    """For pairs of groups, yield the polynomial of comparisons, and one outcome's chance and slopes."""
    groups = model.groups
    chosen = np.arange(len(groups.count))
    if not any(term.relation in ("parents", "grandparents") for term in model.terms if term.kinship == kinship):
        # Sibs depend on birth years alone.
        _, chosen, same = np.unique(groups.cohort, axis=0, return_index=True, return_inverse=True)
        counts = np.array([np.bincount(same.ravel(), each) for each in counts])
    terms = [(term, part) for term, part in model.split(table) if term.kinship == kinship]
    old, new = counts
    for block in np.array_split(np.arange(len(chosen)), 1 + len(chosen) ** 2 // _BLOCK):
        route = dict.fromkeys(("maternal", "paternal", ""), np.zeros((len(block) * len(chosen), table.shape[1])))
        for term, values in terms:
            route[term.through] = route[term.through] + term.cells.between(values, chosen[block], chosen)
        both_old = old[block, None] * (old - (block[:, None] == np.arange(len(chosen))))
        both_new = np.outer(new[block], new)
        # No animal is compared with itself, which takes one from the new samples' number.
        mixed = np.outer(old[block], new) + np.outer(new[block], old) - both_new / years
        comparisons = np.reshape([both_old, mixed, both_new], (3, -1)) / 2
        maternal, paternal, either = route.values()
        if kinship == HSP and settings.by_sex and settings.haplotype_frequencies:
            frequencies = np.array(settings.haplotype_frequencies) / sum(settings.haplotype_frequencies)
            yield comparisons, paternal * (1 - frequencies @ frequencies)
            for frequency in frequencies:
                yield comparisons, frequency * (maternal + frequency * paternal)
        else:
            yield comparisons, maternal + paternal + either


def _future(settings: DesignSettings, life: LifeTable, years: int, curve: GrowthCurve | None) -> Groups:
    """The groups that one sample a year falls in."""
    ages, shares = (np.array(each) for each in zip(*settings.age_shares.items(), strict=True))
    by_age = np.zeros((0, 1))
    if curve:
        if ages[0] < curve.ages[0]:
            raise InputError(f"ages starts at {ages[0]}, before the growth curve. Add younger aged animals.")
        prior = np.zeros(len(curve.ages))
        prior[ages - curve.ages[0]] = shares
        logs = np.log(curve.median)
        lengths = np.exp(np.arange(logs.min() - 3 * curve.sd, logs.max() + 3 * curve.sd, curve.sd / 2))
        density = np.exp(-(((np.log(lengths)[:, None] - logs) / curve.sd) ** 2) / 2)
        joint = density / density.sum(axis=0) * prior
        seen = joint.sum(axis=1) > 1e-9
        shares = joint[seen].sum(axis=1)
        by_age = AgeKey(curve, prior, "stated", shares, bayes(joint[seen])).by_age
    elif settings.age_sd:
        said = np.arange(ages[-1] + int(4 * settings.age_sd) + 2)[:, None]
        joint = np.zeros((len(said), ages[-1] + 1))
        joint[:, ages] = misreported(said, ages, settings.age_sd) * shares
        joint = joint[joint.sum(axis=1) > 1e-9]
        shares, by_age = joint.sum(axis=1), bayes(joint)
    sexes = [FEMALE, MALE] if settings.seeks_elders else [UNSEXED]
    grid = np.meshgrid(settings.first_year + np.arange(years), np.arange(len(shares)), sexes)
    sampled, kind, sex = (each.ravel() for each in grid)
    born, classes = (sampled, kind) if len(by_age) else (sampled - ages[kind], np.full(len(kind), -1))
    alive = np.full(len(kind), not settings.lethal)
    birth_years, cohort = cohort_chances(born, sampled, classes, by_age)
    return Groups(birth_years, cohort, shares[kind] / len(sexes), sampled.astype(float), sex, alive)


def counted_by_cohort(counts: Mapping[int, int]) -> Groups | None:
    """Past samples of which only the birth years are known."""
    years: Indices = np.array(sorted(year for year, count in counts.items() if count), np.intp)
    if not (size := len(years)):
        return None
    count = np.array([counts[year] for year in years.tolist()], float)
    return Groups(years, np.eye(size), count, np.full(size, np.nan), np.full(size, UNSEXED), np.zeros(size, bool))


def _together(past: Groups | None, future: Groups) -> tuple[Groups, Floats]:
    """Join the groups. Also return their past counts, and their future ones for a sample a year."""
    parts = [future, past] if past else [future]
    years = np.unique(np.concatenate([part.years for part in parts]))
    cohort = np.vstack([part.cohort @ (part.years[:, None] == years) for part in parts])
    count, sampled, sex, alive = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("count", "sample_year", "sex", "alive")
    )
    is_new = np.arange(len(count)) < len(future.count)
    # Two in every group make each kind of comparison exist, so the model keeps all its terms.
    groups = Groups(years, cohort, np.where(is_new, 2, count), sampled, sex, alive)
    return groups, np.array([count * ~is_new, count * is_new])


def _extra_variance(model: Model, x: Floats, cohorts: Floats, litters: Mapping[str, float]) -> float:
    """The variance of the number of half sibs across cohorts, less the Poisson variance.

    `cohorts` is the number sampled from each birth year. Two things add to the variance: young of one
    parent and year match others together, and a parent that lives long matches all its young.
    """
    values, years = model.values(x), model.groups.years
    share, retention = values["female_fraction"], model.settings.retention or 1
    effect = litters["litter_effect"]
    fathered = effect * (1 - litters["multiple_paternity"]) * (1 - share) / share + litters["male_effect"]
    later = np.maximum(years - years[:, None], 0)
    compared = (later > 0) & (later <= model.settings.widest_gap)
    total = 0.0
    breeding = values["breeding_males"] if model.settings.breeding_males != 1 and "breeding_males" in values else 1
    for sex, part, crowding in (("female", share, effect), ("male", (1 - share) * breeding, fathered)):
        parents, survived = part * model.adults(x, years), values[f"{sex}_survival"] ** later
        # The sampled young that share an animal's parent and year, itself included, beyond chance.
        mates = 1 + max(crowding - 1, 0) * cohorts / parents
        if_alive = retention * compared / parents
        total += retention * cohorts @ (if_alive * survived * (np.outer(mates, mates) - 1)) @ cohorts
        # Each cohort against those after it, then those before it, the nearest first.
        for chance, lived, counts in (
            (if_alive, survived, cohorts),
            (if_alive.T[:, ::-1], survived.T[:, ::-1], cohorts[::-1]),
        ):
            sibs = chance * lived * counts
            further = sibs.sum(axis=1, keepdims=True) - np.cumsum(sibs, axis=1)
            total += (cohorts * mates) @ (chance * (1 - lived) * counts * (sibs + 2 * further)).sum(axis=1)
    return float(total)
