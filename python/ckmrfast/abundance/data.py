"""From tables of animals, or of counts, to groups and pairs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ckmrfast.abundance.ages import AgeKey, GrowthCurve, age_key, true_ages
from ckmrfast.abundance.animals import Animals
from ckmrfast.abundance.groups import FEMALE, FSP, HSP, MALE, UNSEXED, Calling, Families, Groups, Pairs, distinct
from ckmrfast.abundance.life_table import LifeTable
from ckmrfast.abundance.settings import ModelSettings
from ckmrfast.arrays import Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.kinship.families import components
from ckmrfast.tables.samples import birth_years
from ckmrfast.wording import Housekeeping, counted, some

_OTHER_UNIT = 5  # times beyond the growth curve: more than animals vary, and less than centimetres to millimetres
_LARGEST_LITTER = 0.1  # of the samples: beyond this, half sibs have chained the litters of a cohort together
_AGEING_REACH = 4  # standard deviations by which a reported age may exceed the oldest that there is
_FEW_LEFT_OUT = 0.05  # of the samples. Losing some biases nothing, and so few cost only a tenth of the pairs


@dataclass(frozen=True, eq=False)
class Data:
    """All that a fit reads.

    Attributes
    ----------
    families
        None for counted comparisons, which do not say who is in a pair.
    mtdna
        Whether haplotypes can tell mothers from fathers.
    calls
        How well each kinship was called. One that was not sought is absent.
    notes, warnings, mismatches
        What there is to say of the input, as in `Animals`.
    """

    groups: Groups
    pairs: Pairs
    families: Families | None
    mtdna: bool
    ages: AgeKey | None = None
    calls: Mapping[int, Calling] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    mismatches: tuple[str, ...] = ()


def group_animals(
    animals: pd.DataFrame, settings: ModelSettings, table: LifeTable, curve: GrowthCurve | None, name: str
) -> tuple[Groups, Indices, AgeKey | None, list[str]]:
    """Return the groups, each animal's group or -1, the key to ages, and warnings."""
    born, sampled = np.floor(birth_years(animals)), np.floor(animals["sample_year"].to_numpy(float))
    lengths, warnings = animals["length"].to_numpy(float), []

    def warn(chosen: object, what: str, cure: str, harmless: float = 0) -> None:
        if names := animals["id"][np.asarray(chosen)].tolist():
            weight = Housekeeping if len(names) <= harmless * len(animals) else str
            warnings.append(weight(f"{counted(len(names), 'sample')} {what}: {some(names)}. {cure}."))

    by_age = np.floor(birth_years(animals.assign(birth_year=np.nan)))
    warn(np.abs(born - by_age) > 1, "whose age contradicts the birth year, which was used", "Correct the wrong one")
    by_length = np.isnan(born) & ~np.isnan(lengths + sampled)
    undated = "left out for lack of a birth year, or a sample year with an age or length"
    warn(np.isnan(born) & ~by_length, undated, "Dating them would narrow the intervals", _FEW_LEFT_OUT)
    key, classes, chances = None, np.full(len(born), -1), np.zeros((0, 1))
    if by_length.any() and (curve is None or settings.lengths is None):
        cure = "Give aged animals with --length-at-age FILE, or a curve with --von-bertalanffy"
        if np.isnan(born).all():
            raise InputError(f"{name} gives lengths, and nothing says how length depends on age. {cure}.")
        warn(by_length, "left out for having only a length", f"{cure}, to use them", _FEW_LEFT_OUT)
    elif by_length.any() and curve and settings.lengths:
        curve = curve.up_to(max(table.oldest, curve.ages[0])) if table.stated else curve
        _check_units(lengths[by_length], animals["id"][by_length], curve, name)
        fits = by_length & curve.covers(lengths)
        misfit = f"left out for a length that no age from {curve.ages[0]} to {curve.ages[-1]} has"
        warn(by_length & ~fits, misfit, "Check the lengths and the curve", _FEW_LEFT_OUT)
        key, classes[fits] = age_key(curve, lengths[fits], settings.lengths.prior, table)
        chances = key.by_age
    used = np.flatnonzero(~np.isnan(born) | (classes >= 0))
    if len(used) < 2:
        raise InputError(
            f"{name} has {counted(len(used), 'usable sample')} with a birth_year, or a sample_year with an "
            "age or length. Add those columns, or map them, as in --column birth_year=HEADER."
        )
    sds = animals["age_sd"].fillna(settings.age_sd or 0).to_numpy(float)
    _check_ages(sampled - born, sds, animals["id"], table, name)
    # Ages are counted back from the sample year, or else from the last birth.
    counted_from, rough = np.where(np.isnan(sampled), np.nanmax(born, initial=0), sampled), (sds > 0) & ~np.isnan(born)
    if rough.any():
        more, own = true_ages((counted_from - born)[rough], sds[rough], table)
        classes[rough], width = len(chances) + own, max(chances.shape[1], more.shape[1])
        chances = np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in (chances, more)])
    sex = np.select([animals["sex"] == "F", animals["sex"] == "M"], [FEMALE, MALE], UNSEXED)
    alive = (animals["alive"] == 1).to_numpy()
    example, codes = distinct(*(trait[used] for trait in (born, classes, sampled, sex, alive)))
    example, group = used[example], np.full(len(born), -1)
    group[used] = codes
    years, cohort = cohort_chances(born[example], counted_from[example], classes[example], chances)
    groups = Groups(years, cohort, np.bincount(codes).astype(float), sampled[example], sex[example], alive[example])
    if table.stated and "HSP" in (settings.kinships or ()) and not settings.max_gap:
        unseen = "so that grandchildren pass for half sibs, which makes survival too high"
        if years[-1] - years[0] >= 2 * table.breeding_ages.min():
            warn((group >= 0) & np.isnan(sampled), f"without a sample_year, {unseen}", "Add it, or give --max-gap")
    return groups, group, key, warnings


def _check_ages(ages: Floats, sds: Floats, ids: pd.Series[str], table: LifeTable, name: str) -> None:
    if table.stated and (old := ages - _AGEING_REACH * sds > table.oldest).any():
        raise InputError(
            f"{name}: {counted(int(old.sum()), 'sample')} aged up to {ages[old].max():g} ({some(ids[old].tolist())}), "
            f"but {table.name} ends at age {table.oldest}. Add the later ages to it, or correct those of the samples."
        )


def cohort_chances(born: Floats, sampled: Floats, classes: Indices, by_age: Floats) -> tuple[Indices, Floats]:
    """The birth years, and each group's chance of each. One of uncertain age has a class, a row of `by_age`."""
    known, rough = np.flatnonzero(classes < 0), np.flatnonzero(classes >= 0)
    row, age = np.nonzero(by_age[classes[rough]])
    year = np.append(born[known], sampled[rough[row]] - age)
    years, column = np.unique(year.astype(np.intp), return_inverse=True)
    cohort = np.zeros((len(born), len(years)))
    cohort[np.append(known, rough[row]), column] = np.append(np.ones(len(known)), by_age[classes[rough[row]], age])
    return years, cohort


def _check_units(lengths: Floats, ids: pd.Series[str], curve: GrowthCurve, name: str) -> None:
    low, high = curve.median.min(), curve.median.max()
    against = f"the growth curve runs from {low:.3g} to {high:.3g}"
    if curve.covers(lengths).mean() < 0.5:
        raise InputError(
            f"{name}: the median length is {np.median(lengths):.4g}, but {against} over ages "
            f"{curve.ages[0]} to {curve.ages[-1]}. Give both in the same unit, not one in centimetres and "
            "one in metres, or change the range of ages."
        )
    for row in np.flatnonzero((lengths > _OTHER_UNIT * high) | (lengths < low / _OTHER_UNIT))[:1]:
        raise InputError(
            f"{name}: {ids.iloc[row]!r} has length {lengths[row]:g}, but {against}. Give every length in "
            "the curve's unit, not some in centimetres and some in metres."
        )


def from_animals(animals: Animals, settings: ModelSettings, table: LifeTable, curve: GrowthCurve | None) -> Data:
    """Group the rows of a samples table, and describe the pairs between those that can be dated."""
    groups, group, key, warnings = group_animals(animals.frame, settings, table, curve, animals.name)
    dated = group >= 0
    inside = dated[animals.ends].all(axis=1)
    if not inside.all():
        warnings.append(Housekeeping(f"{counted(int(np.sum(~inside)), 'kin pair')} left out with the undated samples."))
    ends, kinship, group = (np.cumsum(dated) - 1)[animals.ends[inside]], animals.kinship[inside], group[dated]
    first, second = group[ends].T
    labels = animals.frame["haplotype"][dated]
    haplotype = pd.factorize(labels.str.casefold().where(labels != ""))[0]
    carriers = np.bincount(haplotype[haplotype >= 0], minlength=1)
    # The chance that another animal has it: counting the first would favour rare haplotypes.
    chance = (carriers - 1) / max(carriers.sum() - 1, 1)
    maternal, paternal = _haplotype_chances(haplotype[ends[:, 0]], haplotype[ends[:, 1]], chance, kinship)
    # Where a pair is only said to share or not, the chance of a match between strangers is neglected.
    shared = animals.shared[inside]
    said = ~np.isnan(shared) & (kinship == HSP) & (haplotype[ends] < 0).any(axis=1)
    maternal, paternal = np.where(said, shared, maternal), np.where(said, 1 - shared, paternal)
    mtdna = len(carriers) > 1 or bool(said.any())
    together = groups.same_cohort(first, second) > 0.5
    litter = components(len(group), *ends[(kinship == FSP) | (kinship == HSP) & together].T)
    if np.bincount(litter).max() > len(group) * _LARGEST_LITTER:
        litter = components(len(group), *ends[kinship == FSP].T)
    pairs = Pairs(first, second, kinship, maternal, paternal, np.ones(len(ends)))
    return Data(groups, pairs, Families(group, litter, ends), mtdna, key, warnings=tuple(warnings))


def from_counts(frame: pd.DataFrame) -> Data:
    """Describe comparisons that were counted by cohort, and perhaps by haplotype."""
    years, cohorts = np.unique(frame[["birth_year1", "birth_year2"]].to_numpy(np.intp), return_inverse=True)
    first, second = cohorts.reshape(-1, 2).T
    size, comparisons = len(years), frame["comparisons"].to_numpy(float)
    compared = np.bincount(first * size + second, comparisons, size**2).astype(float).reshape(size, size)
    nothing = np.full(size, np.nan)
    groups = Groups(
        years, np.eye(size), np.ones(size), nothing, np.full(size, UNSEXED), nothing > 0, compared + compared.T
    )
    labels = pd.concat([frame["haplotype1"], frame["haplotype2"]]).str.casefold()
    haplotype = pd.factorize(labels.where(labels != ""))[0]
    carriers = np.bincount(haplotype[haplotype >= 0], np.tile(comparisons, 2)[haplotype >= 0], 1)
    counts = frame[["hsp", "fsp"]].to_numpy(float)
    row, column = np.nonzero(counts)
    kinship = np.array([HSP, FSP])[column]
    one, other = haplotype.reshape(2, -1)[:, row]
    maternal, paternal = _haplotype_chances(one, other, carriers / max(carriers.sum(), 1), kinship)
    pairs = Pairs(first[row], second[row], kinship, maternal, paternal, counts[row, column])
    return Data(groups, pairs, None, len(carriers) > 1)


def _haplotype_chances(one: Indices, other: Indices, chance: Floats, kinship: Indices) -> tuple[Floats, Floats]:
    """Maternal half sibs share their mtDNA, and paternal ones only by chance (Bruce et al. 2018, Appendix A 2)."""
    typed = (one >= 0) & (other >= 0) & (kinship == HSP)
    return np.where(typed & (one != other), 0.0, 1.0), np.where(typed & (one == other), chance[one], 1.0)
