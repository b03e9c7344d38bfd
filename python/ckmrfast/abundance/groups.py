"""The data as the models see them: groups of like animals, and the kin pairs between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.kinships import CALLS

FEMALE, MALE, UNSEXED = 0, 1, 2
HSP, FSP, POP, DUP = map(CALLS.index, ("HSP", "FSP", "POP", "DUP"))  # a pair's kinship is its place in CALLS


@dataclass(frozen=True, eq=False)
class Groups:
    """Animals that no model tells apart, one group a row.

    Attributes
    ----------
    years, cohort
        The birth years in ascending order, and each group's chance of each.
    sample_year
        NaN where unknown.
    alive
        Whether known to have been released alive.
    compared
        The comparisons between each two groups, where these are not simply all pairs. It is symmetric,
        those within a group count twice, and `count` is then 1.
    """

    years: Indices
    cohort: Floats
    count: Floats
    sample_year: Floats
    sex: Indices
    alive: Flags
    compared: Floats | None = None

    @cached_property
    def exact(self) -> bool:
        """Whether every birth year is known."""
        return bool(np.all(self.cohort.max(axis=1) == 1))

    @cached_property
    def born(self) -> Floats:
        """Each group's mean birth year."""
        return self.cohort @ self.years

    @cached_property
    def latest(self) -> int:
        """The latest cohort, ignoring a thin tail that uncertain ages give."""
        from_then_on = np.cumsum((self.count @ self.cohort)[::-1])[::-1]
        return int(self.years[from_then_on >= min(0.5, from_then_on[0])][-1])

    @cached_property
    def newborn(self) -> Flags:
        """Which groups were sampled in the year of their birth, more likely than not."""
        return np.asarray((self.cohort * (self.years == self.sample_year[:, None])).sum(axis=1) > 0.5)

    def gap(self, first: Indices, second: Indices) -> Floats:
        """The years between the mean births of each pair of groups."""
        return np.abs(self.born[first] - self.born[second])

    def same_cohort(self, first: Indices, second: Indices) -> Floats:
        """The chance that each pair of groups was born in one year."""
        return np.asarray(np.einsum("ij,ij->i", self.cohort[first], self.cohort[second]))

    def partners(self, values: Floats, widest_gap: float) -> Floats:
        """For one animal of each group, sum the rows of `values` over all it is compared with."""
        if self.compared is not None:
            near = np.abs(self.born[:, None] - self.born) <= widest_gap
            return np.asarray((self.compared * near) @ values)
        order = np.argsort(self.born)
        running = np.cumsum(np.vstack([0 * values[0], (self.count[:, None] * values)[order]]), axis=0)
        first = np.searchsorted(self.born[order], self.born - widest_gap, "left")
        last = np.searchsorted(self.born[order], self.born + widest_gap, "right")
        return np.asarray(running[last] - running[first] - values)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Kin pairs, one kind a row.

    Attributes
    ----------
    first, second
        The groups of the two animals.
    maternal, paternal
        The chance of the second's haplotype, given the first's, were they half sibs of either kind. Only
        the ratio matters to a fit. Both are 1 without mtDNA.
    """

    first: Indices
    second: Indices
    kinship: Indices
    maternal: Floats
    paternal: Floats
    count: Floats

    def take(self, rows: Flags | Indices) -> Pairs:
        """Keep some rows."""
        return Pairs(*(column[rows] for column in vars(self).values()))


class Calling(NamedTuple):
    """How well one kinship was called: the share of true pairs found, its SD, and false calls for each comparison."""

    retention: float = 1.0
    sd: float = 0.0
    false_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Families:
    """Who is in each pair, for judging how far the pairs depend on each other.

    Attributes
    ----------
    group, litter
        For each animal.
    ends
        The two animals of each row of `Pairs`.
    """

    group: Indices
    litter: Indices
    ends: Indices


def distinct(*columns: NDArray[np.generic]) -> tuple[Indices, Indices]:
    """Return one row of each distinct combination of the columns, and each row's combination."""
    code = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        # Hashing, unlike sorting, stays quick for very many rows.
        level, levels = pd.factorize(column, use_na_sentinel=False)
        code = pd.factorize(code * len(levels) + level)[0]
    example = np.empty(code.max(initial=-1) + 1, np.intp)
    example[code] = np.arange(len(code))
    return example, code
