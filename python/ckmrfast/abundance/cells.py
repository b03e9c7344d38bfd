"""Comparisons sorted into cells, within each of which the chance of kinship is the same.

Everything that the likelihood needs is linear in the cells' probabilities. The maps here are made once,
so that a fit never visits the pairs of samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ckmrfast.abundance.groups import FEMALE, MALE, UNSEXED, Groups, distinct
from ckmrfast.abundance.life_table import LifeTable
from ckmrfast.abundance.probabilities import Comparison, Kinds
from ckmrfast.abundance.settings import ModelSettings
from ckmrfast.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Cells:
    """One kind of comparison.

    Attributes
    ----------
    older, younger
        Each group's weight on each state that the older animal can have, and the younger.
    index
        The cell of each two states, or -1 where the kinship is ruled out.
    year, kind
        For each cell, the younger's birth year, and its place among the `kinds`.
    share
        One half if a pair is met in both orders.
    """

    groups: Groups
    older: sparse.csr_array
    younger: Floats
    index: Indices
    year: Indices
    kind: Indices
    kinds: Kinds
    share: float = 1.0
    widest_gap: float = np.inf

    def __len__(self) -> int:
        return len(self.year)

    @cached_property
    def comparison(self) -> Comparison:
        """The cells as a `KinModel` sees them."""
        gap, sex, alive, sampled = (getattr(self.kinds, name)[self.kind] for name in ("gap", "sex", "alive", "sampled"))
        return Comparison(self.year, gap, sex == FEMALE, alive, gap - sampled)

    @cached_property
    def comparisons(self) -> Floats:
        """How many comparisons fall in each cell."""
        counts = self.older.T @ (self.groups.count[:, None] * self._partners)
        used = self.index >= 0
        totals = self.share * np.bincount(self.index[used], counts[used], len(self))
        return np.where(totals > 1e-9, totals, 0)

    @cached_property
    def _partners(self) -> Floats:
        return self.groups.partners(self.younger, self.widest_gap)

    def of_pairs(self, first: Indices, second: Indices) -> sparse.csr_array:
        """The weight of each pair of groups on each cell."""
        near = self.groups.gap(first, second) <= self.widest_gap
        pair = np.tile(np.flatnonzero(near), 2)
        older = self.older[np.concatenate([first[near], second[near]])].tocoo()
        younger = np.concatenate([second[near], first[near]])[older.row]
        both = sparse.csr_array(self.younger)[younger].tocoo()
        cell = self.index[older.col[both.row], both.col]
        used = cell >= 0
        weights = self.share * older.data[both.row] * both.data
        places = (pair[older.row[both.row]][used], cell[used])
        return sparse.csr_array((weights[used], places), shape=(len(first), len(self)))

    def between(self, values: Floats, rows: Indices, columns: Indices) -> Floats:
        """Average each column of the cells' `values` for every pair of these groups, row by row."""
        padded = np.vstack([values, 0 * values[0]])[self.index].reshape(len(self.index), -1)
        cohort = self.younger
        by_row, by_column = (
            (self.older[each] @ padded).reshape(len(each), cohort.shape[1], -1) for each in (rows, columns)
        )
        both = cohort[columns] @ by_row + (cohort[rows] @ by_column).swapaxes(0, 1)
        near = self.groups.gap(rows[:, None], columns) <= self.widest_gap
        return np.asarray(self.share * both * near[..., None]).reshape(-1, values.shape[1])

    def per_animal(self, values: Floats) -> Floats:
        """Sum a value of each cell over all the comparisons of one animal of each group."""
        by_cohort = self.share * (self.older @ np.append(values, 0)[self.index])
        as_younger = self.groups.partners(by_cohort, self.widest_gap) * self.younger
        return np.asarray((by_cohort * self._partners + as_younger).sum(axis=1))


def across_cohorts(groups: Groups, widest_gap: float) -> Cells:
    """Possible sibs born in different years."""
    gap = groups.years - groups.years[:, None]
    return _sibs(groups, (gap > 0) & _near(groups, gap, widest_gap), 1.0, widest_gap)


def _near(groups: Groups, gap: Indices, widest_gap: float) -> Flags:
    # With uncertain ages, the limit can apply only to what is observed: the mean birth years.
    return (gap <= widest_gap) | (not groups.exact)


def within_cohorts(groups: Groups, widest_gap: float) -> Cells:
    """Possible sibs born in the same year."""
    return _sibs(groups, np.eye(len(groups.years), dtype=bool), 0.5, widest_gap)


def _sibs(groups: Groups, used: Flags, share: float, widest_gap: float) -> Cells:
    gap = groups.years - groups.years[:, None]
    cells = _numbered(used, groups.years, gap, UNSEXED, False, gap, False)
    return Cells(groups, sparse.csr_array(groups.cohort), groups.cohort, *cells, share, widest_gap)


def _numbered(used: Flags, *traits: ArrayLike) -> tuple[Indices, Indices, Indices, Kinds]:
    """Make a cell of each distinct combination of the year and the fields of `Kinds`, which are given by state."""
    year, *columns = (np.broadcast_to(trait, used.shape)[used] for trait in traits)
    first, kind = distinct(*columns)
    example, cell = distinct(year, kind)
    index = np.full(used.shape, -1)
    index[used] = cell
    return index, year[example], kind[example], Kinds(*(column[first] for column in columns))


class _Elders(NamedTuple):
    """The states of a possible parent or grandparent, one a row, and each group's `weights` on them."""

    weights: sparse.csr_array
    born: Indices
    sample_year: Indices
    sex: Indices
    alive: Flags
    unsexed: Flags


def _elders(groups: Groups) -> _Elders:
    group, cohort = np.nonzero(groups.cohort * ~np.isnan(groups.sample_year)[:, None])
    mothers, fathers = groups.sex[group] != MALE, groups.sex[group] != FEMALE
    sex = np.repeat([FEMALE, MALE], [mothers.sum(), fathers.sum()])
    group, cohort = (np.concatenate([each[mothers], each[fathers]]) for each in (group, cohort))
    sampled = groups.sample_year[group].astype(np.intp)
    traits: tuple[Any, ...] = (groups.years[cohort], sampled, sex, groups.alive[group], groups.sex[group] == UNSEXED)
    example, state = distinct(*traits)
    weights = sparse.csr_array((groups.cohort[group, cohort], (group, state)), shape=(len(groups.count), len(example)))
    return _Elders(weights, *(trait[example, None] for trait in traits))


def parents(groups: Groups, settings: ModelSettings, table: LifeTable | None) -> Cells:
    """Possible parents and offspring. With no `table`, a user's probability decides for itself who can be a parent."""
    older = _elders(groups)
    # Young of the year are a state apart, as they may have been caught with a parent.
    group, cohort = np.nonzero(groups.cohort)
    caught = np.where(groups.newborn & (not settings.keep_newborns), groups.sample_year, np.nan)[group]
    example, state = distinct(cohort, caught)
    younger = np.zeros((len(groups.count), len(example)))
    younger[group, state] = groups.cohort[group, cohort]
    year = groups.years[cohort[example]]
    gap, sampled, alive = year - older.born, older.sample_year - older.born, older.alive
    used = (gap > 0) & (caught[example] != older.sample_year)
    if table:
        age = np.maximum(gap - settings.gestation_years * (older.sex == MALE), 0)
        used &= table.up_to(int(age.max(initial=0))).output[older.sex, age] > 0
        # Whether an animal killed in a year bred first depends on the season. Leaving those comparisons
        # out is right either way, but needs known birth years. A life table's year starts with the births.
        before = age < sampled + (alive | (table.stated or not groups.exact))
        used &= before | alive & (sampled >= np.array(table.first_ages)[older.sex])
        # How long a parent outlived the birth says nothing more, except of its sex.
        sampled, alive = np.where(older.unsexed & table.stated, sampled, np.minimum(sampled, age)), np.ones_like(alive)
    return Cells(groups, older.weights, younger, *_numbered(used, year, gap, older.sex, alive, sampled, older.unsexed))


def grandparents(groups: Groups, table: LifeTable, widest_gap: float) -> Cells:
    """Possible grandparents and grandchildren."""
    older = _elders(groups)
    gap, sampled, earliest = groups.years - older.born, older.sample_year - older.born, table.breeding_ages
    bred = older.alive | (sampled >= earliest[older.sex])
    used = bred & (gap >= earliest[older.sex] + earliest.min()) & _near(groups, gap, widest_gap)
    cells = _numbered(used, groups.years, gap, older.sex, older.alive, sampled, older.unsexed)
    return Cells(groups, older.weights, groups.cohort, *cells, widest_gap=widest_gap)
