"""The chance that two animals are kin, and the way to replace it with one's own.

The built-in chances are those of a stable age distribution, in which each is inversely proportional to the adults in
the younger animal's birth year. They are worked out here for one year, and `model` scales them to the others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ckmrfast.abundance.groups import FEMALE, MALE, distinct
from ckmrfast.abundance.life_table import LifeTable
from ckmrfast.abundance.settings import ModelSettings
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError

T = TypeVar("T")
Values = Mapping[str, Any]
_LEAST_LOG = -300  # of survivorship: as good as none, and still safe to divide by
_FEMALES, _MALES = np.eye(2)[..., None]  # these pick one row of an array by sex and age
# The last age of an endless table stands for 256 years, a limit because survival may be 1. A geometric series of that
# length is a product over these powers, which unlike its usual form holds at a ratio of 1.
_DOUBLINGS = 2 ** np.arange(8)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Kinds of comparison between an older and a younger animal, one an element.

    Attributes
    ----------
    year
        The younger's birth year.
    gap
        Years between the births, which is the older's age in `year`.
    female, alive, years_since_sampling
        For a parent only: the older's sex, whether it was released alive, and `year` less the year in
        which it was sampled.
    """

    year: NDArray[np.intp]
    gap: NDArray[np.intp]
    female: NDArray[np.bool_]
    alive: NDArray[np.bool_]
    years_since_sampling: NDArray[np.intp]


Probability = Callable[[Comparison, Values], Any]


@dataclass(frozen=True, kw_only=True)
class KinModel:
    """Your own kin probabilities, in place of any of the built-in ones.

    Each function takes a `Comparison` and a mapping of values, and returns one probability for each
    element. The mapping holds every parameter by name; ``adults``, ``females`` and ``males`` are the
    numbers in the younger animal's birth year, and ``female_survival`` and ``male_survival`` are always
    there. Retention and mtDNA are applied afterwards.

    Attributes
    ----------
    maternal, paternal
        The chance that animals of different cohorts have the same mother, or the same father.
    parent
        The chance that the older is a parent of the younger.
    parameters
        Further parameters, each as ``(start, lower, upper)``.
    """

    maternal: Probability | None = None
    paternal: Probability | None = None
    parent: Probability | None = None
    parameters: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("maternal", "paternal", "parent"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise InputError(f"KinModel: {name} must be a function of (comparison, values).")
        for name, given in self.parameters.items():
            if np.shape(given) != (3,) or not given[1] < given[0] < given[2]:
                raise InputError(
                    f"KinModel: give the parameter {name} as (start, lower, upper), with the start between the bounds."
                )


@dataclass(frozen=True, eq=False)
class Kinds:
    """Kinds of comparison that differ in more than the year, one an element.

    Attributes
    ----------
    gap
        Years between the births.
    sex, alive, sampled
        For a parent or grandparent only: the older's sex, whether it was released alive, and its age when sampled.
    unsexed
        Whether that sex is only supposed.
    """

    gap: Indices
    sex: Indices
    alive: Flags
    sampled: Indices
    unsexed: Flags

    def __len__(self) -> int:
        return len(self.gap)


@dataclass(frozen=True, eq=False)
class Life:
    """A life table that is ready for births up to `widest` years apart, with all that no parameter changes."""

    table: LifeTable
    settings: ModelSettings
    widest: int
    _done: dict[tuple[object, Kinds], object] = field(default_factory=dict, init=False)

    @cached_property
    def extended(self) -> LifeTable:
        """The table, up to the age that the oldest parent would have at the widest gap."""
        return self.table.up_to(self.table.oldest + self.widest)

    @cached_property
    def log_output(self) -> Floats:
        """0 where there is no output."""
        return np.log(np.where(self.extended.output > 0, self.extended.output, 1))

    @cached_property
    def fertile(self) -> Indices:
        """The ages with output in either sex."""
        return np.flatnonzero(self.table.output.any(axis=0))

    @cached_property
    def again(self) -> Indices:
        """For each gap, the age that a parent of each `fertile` age would reach."""
        return np.arange(self.widest + 1)[:, None] + self.fertile

    @cached_property
    def lag(self) -> Indices:
        """For each sex, the years by which it must be alive and mature before the birth."""
        return np.array([0, self.settings.gestation_years])

    def once(self, work: Callable[[Life, Kinds], T], kinds: Kinds) -> T:
        """Remember the indices that `work` finds, for they are needed at every point."""
        if (work, kinds) not in self._done:
            self._done[work, kinds] = work(self, kinds)
        return cast(T, self._done[work, kinds])

    def mating(self, kinds: Kinds) -> tuple[Indices, Indices, Flags]:
        """The older's place by sex and age at the mating, and when last seen before it; and whether it could mate."""
        age, width = kinds.gap - self.lag[kinds.sex], self.extended.oldest + 1
        possible = (age > 0) & (kinds.alive | (age <= kinds.sampled))
        start = kinds.sex * width
        return (start + age) * possible, (start + np.minimum(age, kinds.sampled)) * possible, possible

    def lineages(self, kinds: Kinds) -> tuple[Kinds, Indices, Indices]:
        """Each distinct older animal as a parent at every age, the gap less that age, and each kind's place by both."""
        example, animal = distinct(kinds.sex, kinds.alive, kinds.sampled)
        ages, gaps = np.arange(min(self.table.oldest + self.lag.max(), self.widest) + 1), np.arange(self.widest + 1)
        rows = np.repeat(example, len(ages))
        traits = kinds.sex[rows], kinds.alive[rows], kinds.sampled[rows], kinds.unsexed[rows]
        return (
            Kinds(np.tile(ages, len(example)), *traits),
            (gaps - ages[:, None]).clip(0),
            animal * len(gaps) + kinds.gap,
        )


class Population:
    """A stable age distribution at some values of the parameters, and the chances of kinship in it.

    A value is a number, or has the axes point and 1. Arrays by sex and age have those two axes after any of points.
    The forms are those of Bravington, Skaug and Anderson (2016) and Taras et al. (2024); docs/life-table.md sets them
    out.
    """

    def __init__(self, life: Life, values: Values) -> None:
        self.life, self.values, table = life, values, life.extended
        self._grandparents: dict[Kinds, Any] = {}
        growth, ages = self._each("growth"), np.arange(life.table.oldest + 1)
        self.log_survival = self._log_survival()
        self.log_alive = np.cumsum(self.log_survival, axis=-1) - self.log_survival
        self.alive = alive = np.exp(np.maximum(self.log_alive, _LEAST_LOG))
        output = table.output
        if table.stated:
            output = (output > 0) * np.exp(self._each("output_power") * life.log_output)
        # A cohort's size at birth, relative to this year's.
        born = np.exp(-growth * np.array([ages, ages]))
        if table.endless:
            later = np.prod(1 + np.exp((self.log_survival[..., -1:] - growth) * _DOUBLINGS), axis=-1, keepdims=True)
            born = born * np.where(ages == ages[-1], later, 1)
        self.numbers = born * alive[..., : len(ages)]
        self.mature = _summed(self.numbers * life.table.mature)
        all_output = _summed(self.numbers * output[..., : len(ages)])
        if "female_fraction" in values:
            self.shares = _MALES + self._each("female_fraction") * (_FEMALES - _MALES)
        else:
            self.shares = self.mature / np.sum(self.mature, axis=-2, keepdims=True)
        # The sex's adults were a little fewer or more in the year of mating than in that of the birth.
        per_output = (np.exp(growth * life.lag[:, None]) if life.lag.any() else 1) / all_output
        self.scale = self.shares * self._each("adults") / self.mature
        # By age at mating: the chance that one animal is the parent of a given young one, and that any is.
        self.is_parent = output * (per_output / self.scale)
        self.parent_ages = alive * output * per_output
        first = (born * output[..., : len(ages)] / all_output)[..., life.fertile, None]
        self.same_parent = (np.take(alive * self.is_parent, life.again, axis=-1) @ first)[..., 0]

    def _each(self, name: str) -> Any:
        """A value, ready to meet an array by sex and age."""
        value = self.values[name]
        return value[..., None] if np.ndim(value) else value

    def _log_survival(self) -> Any:
        table = self.life.extended
        if table.hazard is not None:
            return -table.hazard * (1 - table.mature) - table.hazard * table.mature * self._each("mortality_factor")
        if "male_survival" in self.values:
            adult = self._each("female_survival") * _FEMALES + self._each("male_survival") * _MALES
        else:
            adult = self._each("adult_survival")
        if table.juvenile_survival is None:
            return np.log(adult) * np.ones_like(table.mature)
        return np.log(table.juvenile_survival * (1 - table.mature) + adult * table.mature)

    def derived(self) -> dict[str, Any]:
        """What a stated table implies: the share of females, the mean survival of adults, and perhaps the total."""
        table = self.life.table
        survived = self.numbers * table.mature * np.exp(self.log_survival[..., : table.oldest + 1])
        survival = _summed(survived) / self.mature
        found = {
            "female_fraction": self.shares[..., FEMALE, :],
            "female_survival": survival[..., FEMALE, :],
            "male_survival": survival[..., MALE, :],
            "adult_survival": np.sum(self.shares * survival, axis=-2),
        }
        if not any(table.first_ages):
            found["total"] = np.sum(self.scale * _summed(self.numbers), axis=-2)
        return found

    def of_that_sex(self, kinds: Kinds) -> Any:
        """The chance that the older animal is of the sex that is supposed of it."""
        if self.life.table.stated:
            logs = np.log(self.scale) + self.log_alive
            female = (1 + np.tanh((logs[..., FEMALE, :] - logs[..., MALE, :]) / 2))[..., kinds.sampled] / 2
        else:
            female = self.shares[..., FEMALE, :]
        return 1 - kinds.unsexed * (female * (kinds.sex == MALE) + (1 - female) * (kinds.sex == FEMALE))

    def maternal(self, kinds: Kinds) -> Any:
        """The older's mother survives the gap and breeds again. For flat survival, Hillary et al. 2018, equation 2."""
        chance = self.same_parent[..., FEMALE, kinds.gap]
        if (interval := self.life.settings.breeding_interval) == 1:
            return chance
        # A female that breeds yearly has `interval` times the young of one that skips, and is a likelier mother.
        yearly = interval * (1 - self.values["skipping_share"])
        mean = yearly + self.values["skipping_share"]
        in_step = kinds.gap % interval == 0
        return chance * interval * (mean * in_step + yearly * ~in_step) / mean**2

    def paternal(self, kinds: Kinds) -> Any:
        """As `maternal`, among the males that ever breed."""
        chance = self.same_parent[..., MALE, kinds.gap]
        return chance if self.life.settings.breeding_males == 1 else chance / self.values["breeding_males"]

    def parent(self, kinds: Kinds) -> Any:
        """The older's share of all output, if it lived that long. For flat survival, Bruce et al. 2018, Appendix A 3.1.

        That only some males breed changes nothing here, for a sampled male is as likely to be one as any other.
        """
        mated, seen, possible = self.life.once(Life.mating, kinds)
        return _at(self.is_parent * self.alive, mated) / _at(self.alive, seen) * possible

    def _born_before(self, sex: int, years: Indices) -> Any:
        """The chance that a young one's parent is so much older, times the growth of the population since then."""
        age = np.maximum(np.arange(self.life.widest + 1) - self.life.lag[sex], 0)
        return np.take(self.parent_ages[..., sex, age], years, axis=-1)

    def mothers_mother(self, kinds: Kinds) -> Any:
        """The one grandparent whose mtDNA is inherited."""
        return self._grandparent(kinds)[FEMALE] * (kinds.sex == FEMALE)

    def other_grandparent(self, kinds: Kinds) -> Any:
        """Any of the other three."""
        through = self._grandparent(kinds)
        return through[FEMALE] * (kinds.sex == MALE) + through[MALE]

    def _grandparent(self, kinds: Kinds) -> Any:
        """Through the younger's mother, then its father: a sum over the year in which that parent was born."""
        if kinds not in self._grandparents:
            lives, later, places = self.life.once(Life.lineages, kinds)
            parent = self.parent(lives)
            parent = parent.reshape(*parent.shape[:-1], -1, len(later))
            self._grandparents[kinds] = [_at(parent @ self._born_before(sex, later), places) for sex in (FEMALE, MALE)]
        return self._grandparents[kinds]

    def mothers_sib(self, kinds: Kinds) -> Any:
        """An aunt or uncle: the younger's mother was born in the older's year, and is its full sib."""
        return self.full_sibs(kinds) * self._born_before(FEMALE, kinds.gap)

    def fathers_sib(self, kinds: Kinds) -> Any:
        """As `mothers_sib`, for the father."""
        return self.full_sibs(kinds) * self._born_before(MALE, kinds.gap)

    def full_sibs(self, _: Kinds) -> Any:
        """Litter mates with one father. This and the next two are from Bruce et al. 2018, Appendix A 2.2."""
        values, by_chance = self.values, self.same_parent[..., FEMALE, :1]
        if "full_sib_effect" in values:
            return values["full_sib_effect"] * by_chance
        return values["litter_effect"] * (1 - values["multiple_paternity"]) * by_chance

    def maternal_in_cohort(self, _: Kinds) -> Any:
        """Litter mates with two fathers."""
        return self.values["litter_effect"] * self.values["multiple_paternity"] * self.same_parent[..., FEMALE, :1]

    def paternal_in_cohort(self, kinds: Kinds) -> Any:
        """One father's young by two mothers in one year."""
        return self.values["male_effect"] * self.paternal(kinds)

    def pooled_in_cohort(self, kinds: Kinds) -> Any:
        """Half sibs of one cohort, whose free factor keeps them from informing abundance."""
        return self.values["same_cohort_effect"] * (self.same_parent[..., FEMALE, :1] + self.paternal(kinds))


def _at(table: Any, places: Indices) -> Any:
    """Read the last two axes as one."""
    return np.take(table.reshape(*table.shape[:-2], -1), places, axis=-1)


def _summed(by_age: Any) -> Any:
    return by_age.sum(axis=-1, keepdims=True)


def joined(parts: Sequence[Any]) -> Any:
    """Join arrays along their last axis. Those that are the same at every point are repeated."""
    points = max((part.shape[:-1] for part in parts), key=len)
    whole, end = np.empty((*points, sum(part.shape[-1] for part in parts)), np.result_type(*parts)), 0
    for part in parts:
        whole[..., end : (end := end + part.shape[-1])] = part
    return whole
