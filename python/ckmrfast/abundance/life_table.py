"""Survival and reproduction by sex and age: the user's table, or the one that simpler settings imply."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ckmrfast.abundance.settings import AgeStructure, ModelSettings
from ckmrfast.arrays import Floats, Indices
from ckmrfast.tables.life_table import read_life_table
from ckmrfast.tables.limits import OLDEST

_CERTAIN_DEATH = 1e3  # the hazard that stands for a survival of 0, and leaves nobody at any mortality factor
_SPREADS_TO_MATURE = 7  # of `maturity_spread`, after which all but one in a billion are mature
_CUT_SHORT = 0.05  # of a sex's recruits outliving the table, beyond which its end matters to the estimate


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Each array has a row for females and one for males, and a column for each age from 0.

    Attributes
    ----------
    output, mature
        Relative reproductive output, and the share of animals that are adults.
    first_ages
        For each sex, the age from which survival is known.
    endless
        Whether the last age stands for all later ones. If not, no animal outlives it.
    hazard
        Minus the log of survival to the next age, if it is stated. If not, the survival of adults is a parameter, and
        that of the rest is `juvenile_survival`, or else the same.
    """

    output: Floats
    mature: Floats
    first_ages: tuple[int, int]
    endless: bool = False
    hazard: Floats | None = None
    juvenile_survival: float | None = None
    name: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def stated(self) -> bool:
        """Whether it is the user's table."""
        return self.hazard is not None

    @property
    def oldest(self) -> int:
        """The last age."""
        return int(self.output.shape[1]) - 1

    @property
    def breeding_ages(self) -> Indices:
        """The first age with any output, for each sex."""
        return np.asarray((self.output > 0).argmax(axis=1))

    def up_to(self, age: int) -> LifeTable:
        """The same, with a column for each age up to this one."""
        column, living = np.minimum(np.arange(age + 1), self.oldest), (np.arange(age + 1) <= self.oldest) | self.endless
        hazard = None if self.hazard is None else self.hazard[:, column]
        return replace(self, output=self.output[:, column] * living, mature=self.mature[:, column], hazard=hazard)

    def survivors(self, ages: Indices) -> Floats:
        """The relative numbers that reach these ages, if the table states survival. If not, they are all 1."""
        if self.hazard is None:
            return np.ones(len(ages))
        return np.asarray(np.exp(self.hazard - np.cumsum(self.hazard, axis=1)).mean(axis=0)[ages] + 1e-300)


def life_table(settings: ModelSettings) -> LifeTable:
    """The table of these settings. With no age of maturity, it has the one age "adult".

    Raises
    ------
    InputError
        If the user's table is faulty.
    """
    if settings.life_table is not None:
        return _read(settings.life_table)
    maturity = np.array(settings.maturity_ages)[:, None]
    if settings.age_structure:
        return _gradual(settings.age_structure, maturity)
    mature = (np.arange(maturity.max() + 1) >= maturity).astype(float)
    # Only adults count here, so any survival of the young will do.
    return LifeTable(mature, mature, settings.maturity_ages, endless=True, juvenile_survival=1)


def _gradual(structure: AgeStructure, maturity: Indices) -> LifeTable:
    """Logistic maturity, and output that changes with age (Hillary et al. 2018, S2.8.1)."""
    fecundity, spread = np.array(structure.fecundity), structure.maturity_spread
    settled = min(max(int(maturity.max() + _SPREADS_TO_MATURE * spread) + 1, len(fecundity)), OLDEST)
    ages = np.arange((structure.max_age or settled) + 1)
    mature = 1 / (1 + 19.0 ** np.minimum((maturity - ages) / spread, 100))
    output = mature * fecundity[np.minimum(ages, len(fecundity) - 1)]
    return LifeTable(output, mature, (0, 0), not structure.max_age, juvenile_survival=structure.juvenile_survival)


def _read(source: Path | pd.DataFrame) -> LifeTable:
    name, first, survival, output, mature = read_life_table(source)
    with np.errstate(divide="ignore"):
        hazard = np.minimum(-np.log(survival), _CERTAIN_DEATH)
    warnings = _cut_short(name, hazard, mature, first + hazard.shape[1] - 1)
    hazard[:, -1] = _CERTAIN_DEATH
    # The sexes are equal in number at the first age, so they must fare alike before it.
    hazard = np.hstack([np.full((2, first), min(hazard[:, 0].mean(), 1)), hazard])
    output, mature = (np.pad(each, ((0, 0), (first, 0))) for each in (output, mature))
    output /= output.max(axis=1, keepdims=True)
    return LifeTable(output, mature, (first, first), hazard=hazard, name=name, warnings=warnings)


def _cut_short(name: str, hazard: Floats, mature: Floats, oldest: int) -> tuple[str, ...]:
    """A last row that was meant for "this age and older" would leave out the rest without a word."""
    left = float(np.exp(-(hazard * (mature.cumsum(axis=1) > 0)).sum(axis=1)).max())
    if left <= _CUT_SHORT:
        return ()
    return (
        f"No animal is taken to outlive age {oldest}, the last in {name}, though by its survival {left:.0%} of those "
        "that mature would, and the model leaves them out. Add the later ages, or give the last a survival of 0.",
    )
