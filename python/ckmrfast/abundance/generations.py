"""What the parent-offspring pairs show of the age of first breeding, where none is stated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ckmrfast.abundance.data import Data
from ckmrfast.abundance.groups import FEMALE, HSP, MALE, POP
from ckmrfast.abundance.settings import FitSettings
from ckmrfast.wording import counted

FEWEST_PARENTS = 5  # to judge a generation by
_YOUNG_PARENTS = 0.1  # a low quantile of their ages, and not the least, outlasts the odd wrong age or call
_NARROWEST_GAP = 3  # years: rough ages often make a generation look like 1, and one gap cannot measure survival


def youngest_parents(data: Data, sex: int | None = None, *, fewest: int = FEWEST_PARENTS) -> int | None:
    """An age at which animals, or those of one sex, are seen to breed. It errs on the old side.

    It is None if under the `fewest` parents were found, beyond the false calls that are expected.
    """
    groups, pairs = data.groups, data.pairs.take(data.pairs.kinship == POP)
    gap = groups.born[pairs.first] - groups.born[pairs.second]
    rate = data.calls[POP].false_rate if POP in data.calls else 0
    if sex is not None:
        gap, rate = gap[groups.sex[np.where(gap < 0, pairs.first, pairs.second)] == sex], rate / 2
    gaps = np.sort(np.abs(gap))
    # False calls fall on all comparisons alike, and most of those are between animals of like age.
    cohorts = np.bincount(np.round(groups.born - groups.born.min()).astype(np.intp), groups.count)
    by_gap = np.correlate(cohorts, cohorts, "full")[len(cohorts) - 1 :]
    false = rate * (np.cumsum(by_gap) - (by_gap[0] + cohorts.sum()) / 2)
    below, true = false[np.minimum(np.round(gaps).astype(np.intp), len(false) - 1)], round(len(gaps) - false[-1])
    beyond_chance = np.arange(len(gaps)) - np.round(below + 2 * np.sqrt(below))
    found = gaps[beyond_chance >= _YOUNG_PARENTS * (true - 1)]
    return round(float(found[0])) or None if true >= fewest and len(found) else None


def with_maturity(data: Data, settings: FitSettings) -> FitSettings | None:
    """Take the ages of maturity from the parents found, if there are enough. One that is too high only loses pairs."""
    if not (either := youngest_parents(data)):
        return None
    female, male = (youngest_parents(data, sex) or either for sex in (FEMALE, MALE))
    return replace(settings, maturity_age=female, male_maturity_age=None if male == female else male)


def without_grandparents(data: Data, settings: FitSettings, *, called: bool) -> tuple[FitSettings, list[str]]:
    """Limit the birth gap of half sibs to under two generations, and return any warning.

    Grandparents pass for half sibs. Where no age of maturity is stated, the parents found show when they can. Only
    pairs that were `called` from genotypes are sure to include the grandparents. For other pairs the settings stand.
    """
    if settings.knows_maturity or settings.max_gap or "HSP" not in (settings.kinships or ()):
        return settings, []
    if not (generation := youngest_parents(data)):
        return settings, []
    pairs, limit = data.pairs, max(2 * generation - 1, _NARROWEST_GAP)
    doubtful = int(np.sum((pairs.kinship == HSP) & (data.groups.gap(pairs.first, pairs.second) > limit)))
    if not doubtful:
        return settings, []
    warning = (
        f"Parents were found only {counted(generation, 'year')} older than their young, so "
        f"{counted(doubtful, 'half-sib pair')} born over {counted(limit, 'year')} apart may be grandparent and "
        "grandchild, which would make survival too high and bias the adults."
    )
    if generation == 1:
        warning += " So may closer pairs, if animals do breed at age 1."
    if not called:
        return settings, [f"{warning} Give --maturity-age or --max-gap to leave them out, or --life-table to use them."]
    warning += f" Gaps over {limit} years are left out. To set the limit, give --maturity-age or --max-gap."
    return replace(settings, max_gap=limit), [f"{warning} With --life-table, all are used."]
