"""What a user can choose about a close-kin model, its fit and the design of a study."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.settings.options import Flag, Settings, check_range, option
from ckmrfast.tables.limits import OLDEST

_model = partial(option, group="Close-kin model")
_life = partial(option, group="Life history")

Kinships = tuple[Literal["HSP", "POP"], ...]

LEAST_RETENTION = 0.01  # below this, the half sibs called are too few of the true ones to scale up from
MOST_SAMPLES = 1_000_000  # a year: where the search for a large enough study gives up
_MOST_SCENARIOS = 10_000
SUPPOSED = ("adults", "adult_survival", "growth", "female_fraction")
"""The parameters whose truth has a key of its own in a design."""
HELD = {"growth": 0.0, "output_power": 1.0, "breeding_males": 1.0}
"""The parameters that are held at these values, unless the option of the same name says otherwise."""
LITTERS = {"litter_effect": 1.0, "multiple_paternity": 0.5, "male_effect": 1.0}
"""What a design supposes of litters where nothing is stated."""
_IN_A_LIFE_TABLE = {
    **dict.fromkeys(("maturity_age", "male_maturity_age", "age_structure"), "Remove it: the output says who breeds"),
    **dict.fromkeys(("survival", "adult_survival"), "Remove it, and hold the table's by fixing mortality_factor at 1"),
    "separate_survival": "Remove it, and give the table the columns female_survival and male_survival",
}


@dataclass(frozen=True)
class Prior(Settings):
    """A normal prior, cut off at the parameter's bounds. For ``adults`` it is lognormal."""

    mean: float = option(..., "Its mean.", (-1e12, 1e12))
    sd: float = option(..., "Its standard deviation.", (1e-6, 1e12))


@dataclass(frozen=True, kw_only=True)
class LengthAtAge(Settings):
    """How length depends on age: a `table` of aged animals, or a von Bertalanffy curve.

    That curve's median length at age ``a`` is ``asymptote * (1 - exp(-rate * (a - age_at_zero)))``.
    """

    table: Path | pd.DataFrame | None = option(None, "The columns age and length, to fit a radial-basis curve to.")
    asymptote: float | None = option(None, "The length that the curve approaches.", (1e-6, 1e9))
    rate: float | None = option(None, "The annual rate at which it approaches that length.", (1e-4, 20))
    age_at_zero: float | None = option(None, "The age at which the curve has no length.", (-100, 100))
    cv: float | None = option(None, "The standard deviation of log length about the curve.", (0.001, 1))
    min_age: int = option(0, "The youngest age that a sample can have.", (0, 200))
    max_age: int | None = option(
        None, "The oldest. By default the oldest in the table, or an age that exceeds the longest sample."
    )
    prior: Literal["auto", "lognormal", "free"] = option(
        "auto", 'The form of the age distribution of the samples. "auto" is lognormal unless the lengths reject it.'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        curve = {name: getattr(self, name) for name in ("asymptote", "rate", "age_at_zero", "cv")}
        absent = [name for name, value in curve.items() if value is None]
        if self.table is not None and len(absent) < len(curve):
            raise InputError("both a table and a von Bertalanffy curve are given. Keep one.")
        if self.table is None and absent:
            raise InputError(f"the growth curve lacks {', '.join(absent)}. Add that, or give a table.")
        check_range("max_age", self.max_age, self.min_age, 200)
        if self.age_at_zero is not None and self.age_at_zero >= self.min_age:
            raise InputError(
                f"the curve has no positive length at age {self.min_age}, because age_at_zero is "
                f"{self.age_at_zero:g}. Give the curve in a --config file, with a min_age above that."
            )


@dataclass(frozen=True, kw_only=True)
class AgeStructure(Settings):
    """Reproduction that changes with age (Hillary et al. 2018, S2.8.1)."""

    maturity_spread: float = option(..., "Years from 50% maturity, which is at `maturity_age`, to 95%.", (0.01, 100))
    fecundity: tuple[float, ...] = option(
        (1.0,), "Relative output of a mature animal at ages 0, 1, ... The last value holds from then on.", (0, 1e12)
    )
    juvenile_survival: float | None = option(
        None, "Survival moves from this to adult survival along the maturity curve. By default it is flat.", (0.01, 1)
    )
    max_age: int | None = option(None, "No animal outlives it. By default there is no limit.", (1, OLDEST))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.fecundity):
            raise InputError("fecundity has no positive value. List it for ages 0, 1, ...")


@dataclass(frozen=True, kw_only=True)
class LifeHistory(Settings):
    """How the animal lives and breeds."""

    life_table: Path | pd.DataFrame | None = _life(
        None,
        "A table of age, survival, female_output and male_output. It is needed where adults are sampled, or output "
        "changes with age.",
    )
    output_power: float | Literal["free"] = _life(
        1.0, 'Raise the output in the life table to this power, or "free" to estimate it.', (0, 10)
    )
    breeding_interval: int = _life(
        1, "Years between the litters of females that skip years. Their share is estimated.", (1, 20)
    )
    breeding_males: float | Literal["free"] = _life(
        1.0, 'The share of adult males that ever breed, or "free" to estimate it.', (0.01, 1)
    )
    gestation_years: int = _life(
        0, "1 if mating is in the year before the birth, as in seals and bears, so that a father may have died.", (0, 3)
    )


@dataclass(frozen=True, kw_only=True)
class ModelSettings(LifeHistory):
    """The choices that fitting and design share."""

    model: Literal["pooled", "sexes"] = _model(
        "pooled", '"pooled" treats the sexes alike. "sexes" tells mothers from fathers by mtDNA and models litters.'
    )
    retention: float | None = _model(
        None,
        "Share of true half-sib pairs that were called. By default that of the kin result, or else 1.",
        (LEAST_RETENTION, 1),
    )
    separate_survival: bool = _model(False, "Estimate `female_survival` and `male_survival`.")
    kinships: Kinships | None = _model(
        None,
        "The kinds of pair to use. By default half sibs, and parents too with an age of maturity or a life table.",
        flags=[Flag("kinship")],
    )
    maturity_age: int | None = _model(None, "Age of first breeding. It brings in parent-offspring pairs.", (1, 200))
    male_maturity_age: int | None = _model(None, "Age of first breeding of males, where it differs.", (1, 200))
    age_structure: AgeStructure | None = _model(None, "Lets reproduction change with age.", flags=())
    max_gap: int | None = _model(
        None,
        "Leave out half-sib comparisons with births further apart. By default just under two generations, if the age "
        "of maturity or the parents in a kin result show how long one is. A life table needs no limit.",
        (1, 1000),
    )
    keep_newborns: bool = _model(
        False,
        "Seek the parents of young of the year among that year's samples too. Only if they are never caught together.",
    )
    age_sd: float | None = _model(
        None, "The standard deviation of a reported age, in years, where the column age_sd gives none.", (0, 100)
    )
    growth_from: int | None = _model(None, "Abundance is constant until this year.", (-9999, 9999))
    lengths: LengthAtAge | None = _model(
        None,
        "Gives ages to samples that have only a length.",
        flags=[
            Flag("length-at-age", "FILE", ("table",), "A table of age and length, to age samples by length."),
            Flag(
                "von-bertalanffy",
                "LINF,K,T0,CV",
                ("asymptote", "rate", "age_at_zero", "cv"),
                "A growth curve, to age samples by length.",
                "7.2,0.056,-3.8,0.07",
            ),
        ],
    )
    priors: Mapping[str, Prior] = _model(
        dict, "Give any parameter a prior.", flags=[Flag("prior", "NAME=MEAN,SD", example="adult_survival=0.9,0.03")]
    )
    dispersion: float | None = _model(
        None,
        "The factor by which dependence between pairs inflates variances. By default it is estimated.",
        (0.1, 1000),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kinships is not None and not self.kinships:
            raise InputError('kinships is empty. List "HSP", "POP" or both.')
        if self.life_table is None and self.output_power != 1:
            raise InputError("output_power applies to the output in a life table. Add --life-table.")
        for name in _IN_A_LIFE_TABLE if self.life_table is not None else ():
            if getattr(self, name, None):
                raise InputError(f"{name} cannot go with a life table. {_IN_A_LIFE_TABLE[name]}.")
        if self.separate_survival and self.model != "sexes":
            raise InputError("separate survival for the sexes needs the two-sex model. Add --model sexes.")
        if self.maturity_age is None and (self.male_maturity_age or self.age_structure):
            raise InputError("male_maturity_age and age_structure need maturity_age. Add it.")
        oldest = getattr(self.age_structure, "max_age", None)
        if oldest and oldest <= max(self.maturity_ages):
            raise InputError(f"age_structure.max_age is {oldest}, which leaves no adult life. Raise it.")

    @property
    def maturity_ages(self) -> tuple[int, int]:
        """For females, then males; 0 if not given."""
        return self.maturity_age or 0, self.male_maturity_age or self.maturity_age or 0

    @property
    def tables(self) -> tuple[Path | pd.DataFrame | None, ...]:
        """The inputs that the settings name."""
        return self.life_table, self.lengths.table if self.lengths else None

    @property
    def knows_maturity(self) -> bool:
        """Whether anything says at what ages animals breed."""
        return bool(self.maturity_age) or self.life_table is not None

    @property
    def seeks_elders(self) -> bool:
        """Whether a sample may be a parent or grandparent, so that its sex and fate matter."""
        return "POP" in (self.kinships or ()) or self.life_table is not None

    @property
    def by_sex(self) -> bool:
        """Whether the model tells mothers from fathers, and so has a use for mtDNA."""
        habits = self.breeding_interval != 1 or self.breeding_males != 1
        return self.model == "sexes" or self.life_table is not None or habits

    @property
    def widest_gap(self) -> float:
        """The most years between two births for which a half-sib call is believed."""
        # From two generations on, a grandparent can pass for a half sib.
        return self.max_gap or (2 * min(self.maturity_ages) - 1 if self.maturity_age else math.inf)


def default_kinships(settings: ModelSettings, *, parent: bool) -> Kinships:
    """Those asked for, or else all that can be modelled. `parent` is whether the user models parents."""
    return settings.kinships or (("HSP", "POP") if settings.knows_maturity or parent else ("HSP",))


@dataclass(frozen=True, kw_only=True)
class FitSettings(ModelSettings):
    """The close-kin model to fit."""

    growth: float | Literal["free", "walk"] = _model(
        0.0, 'Annual change in log abundance: a value, "free" to estimate it, or "walk" for a random walk.', (-1, 1)
    )
    survival: float | None = _model(None, "Fix annual adult survival. By default it is estimated.", (0.01, 1))
    fixed: Mapping[str, float] = _model(
        dict, "Fix any parameter, or `walk_sd`.", flags=[Flag("fix", "NAME=X", example="female_fraction=0.4")]
    )
    population: str | None = _model(None, "Fit only the samples of this population.")
    draws: int = _model(2000, "The number of joint posterior draws, or 0 for none.", (0, 1_000_000))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("walk_sd", self.fixed.get("walk_sd"), 0, 2)
        if "walk_sd" in self.fixed and self.growth != "walk":
            raise InputError("walk_sd belongs to the random walk. Add --growth walk.")
        if self.growth == "walk" and self.growth_from is not None:
            raise InputError("growth_from does not apply to the random walk. Remove one of them.")
        if self.survival is not None and self.separate_survival:
            raise InputError(
                "survival is fixed, and also to be estimated for each sex. Remove one of these, or fix "
                "female_survival or male_survival."
            )
        if self.survival is not None and self.fixed.get("adult_survival", self.survival) != self.survival:
            raise InputError("survival and fixed.adult_survival differ. Keep one.")
        for name, usual in HELD.items():
            if name in self.fixed and getattr(self, name) not in (usual, self.fixed[name]):
                raise InputError(f"{name} and fixed.{name} differ. Keep one.")
        if "breeding_males" in self.fixed:
            check_range("breeding_males", self.fixed["breeding_males"], 0.01, 1)
            object.__setattr__(self, "breeding_males", self.fixed["breeding_males"])


@dataclass(frozen=True, kw_only=True)
class DesignSettings(ModelSettings):
    """A supposed population, the sampling plans to compare, and the model that will be fitted.

    Every combination of the values of `years`, `samples_per_year` and `growth` is a scenario. With `lengths`, new
    samples are aged by length. Without `dispersion`, it is predicted.
    """

    adults: float = option(..., "The supposed number in `year`.", (10, 1e12))
    adult_survival: float | None = option(None, "Their supposed annual survival, if there is no life table.", (0.01, 1))
    growth: float | tuple[float, ...] = option(0.0, "The supposed annual change in log abundance.", (-0.5, 0.5))
    female_fraction: float | None = option(
        None,
        "The supposed share of adults that are female. By default a half, or what the life table implies.",
        (0.01, 0.99),
    )
    year: int | None = option(None, "The year to which `adults` refers. By default `first_year`.")
    values: Mapping[str, float] = option(
        dict, "The truth of any other parameter, by name. Those of litters also serve to predict the dispersion."
    )
    known: tuple[str, ...] = option((), "The parameters that the fit will fix, such as `growth` or `mortality_factor`.")
    first_year: int = option(..., "When sampling starts.", (0, 9000))
    years: int | tuple[int, ...] = option(..., "How many years it lasts.", (1, 200))
    samples_per_year: int | tuple[int, ...] = option(
        ..., "Samples a year, counting only those that will pass the checks.", (0, MOST_SAMPLES)
    )
    ages: tuple[float, ...] | Mapping[int, float] = option(
        ..., "The relative numbers sampled at ages 0, 1, ..., or by age, as in `{ 1 = 80, 15 = 20 }`.", (0, 1e12)
    )
    lethal: bool = option(False, "Whether sampling kills, which matters to parent-offspring pairs.")
    haplotype_frequencies: tuple[float, ...] = option(
        (),
        "Relative frequencies of mtDNA haplotypes, for the two-sex model, a life table or breeding habits.",
        (1e-12, 1e12),
    )
    past: Mapping[int, int] | Path | pd.DataFrame | None = option(
        None,
        "Samples already genotyped: their numbers by birth year, or a samples table, whose rows all count.",
        (0, 1e9),
    )
    target_cv: float | None = option(
        None, "Find the fewest samples a year that give abundance this coefficient of variation.", (1e-3, 10)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.life_table is None:
            if self.adult_survival is None:
                raise InputError("adult_survival is missing. Add it, or a life_table.")
            object.__setattr__(self, "female_fraction", self.female_fraction or 0.5)
        check_range("year", self.year, self.first_year - 500, self.first_year + 500)
        scenarios = 1
        for name in ("growth", "years", "samples_per_year"):
            scenarios *= len(self.each(name))
            if not 0 < scenarios <= _MOST_SCENARIOS:
                raise InputError(f"{name} is empty, or makes over {_MOST_SCENARIOS:,} scenarios. Change it.")
        check_range("an age in ages", list(self._by_age), 0, 200)
        if not self.age_shares:
            raise InputError("ages has no positive value. Give the relative numbers sampled at ages 0, 1, ...")
        if isinstance(self.past, Mapping):
            check_range("a birth year in past", list(self.past), self.first_year - 500, self.first_year + 200)
        for name in LITTERS:
            check_range(name, self.values.get(name), 0, 1 if name == "multiple_paternity" else 1e6)
        if self.breeding_males == "free" and "breeding_males" not in self.values:
            raise InputError("breeding_males is free, and its truth is missing. Add values.breeding_males.")
        held = [name for name in ("output_power", "breeding_males") if getattr(self, name) != "free"]
        for name in self.values.keys() & (*SUPPOSED, *held):
            raise InputError(f"{name} has a key of its own. Move it out of values.")
        informed = "female_fraction" in (*self.known, *self.priors) or self.knows_maturity
        if self.model == "sexes" and len(self.haplotype_frequencies) < 2 and not informed:
            raise InputError("the two-sex model needs two or more haplotype_frequencies. Add them.")

    def each(self, name: str) -> tuple[float, ...]:
        """The values of a field that takes one or several."""
        value = getattr(self, name)
        return tuple(dict.fromkeys(value)) if isinstance(value, tuple) else (value,)

    @property
    def _by_age(self) -> Mapping[int, float]:
        return self.ages if isinstance(self.ages, Mapping) else dict(enumerate(self.ages))

    @property
    def age_shares(self) -> dict[int, float]:
        """The share of the samples at each age that has any, youngest first."""
        total = sum(self._by_age.values())
        return {age: number / total for age, number in sorted(self._by_age.items()) if number}
