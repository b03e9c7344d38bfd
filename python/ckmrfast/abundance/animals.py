"""The animals behind the pairs, each counted once, and the growth curve that ages them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ckmrfast.abundance.ages import GrowthCurve, radial_basis, von_bertalanffy
from ckmrfast.abundance.groups import DUP, distinct
from ckmrfast.abundance.kin_pairs import SHARED, ListedPairs
from ckmrfast.abundance.settings import LengthAtAge
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.kinship.families import components
from ckmrfast.kinships import CALLS
from ckmrfast.tables.ids import IdMatch, match_ids, misspelt, unmatched
from ckmrfast.tables.samples import Samples, birth_years
from ckmrfast.tables.strays import find_strays
from ckmrfast.tables.table import read_table
from ckmrfast.wording import Housekeeping, counted, shorten, some, suggestion


@dataclass(frozen=True, eq=False)
class Animals:
    """The animals that were compared, and their kin pairs.

    Attributes
    ----------
    frame, name
        A row of the samples table for each animal, and what messages call that table.
    ends, kinship, shared
        For each pair, its two rows of `frame`, how they are related, and any stated ``shared_haplotype``.
    mismatches
        Those of the `warnings` that `kin` also gives, in its own words, if it had the same samples table.
    """

    frame: pd.DataFrame
    name: str
    ends: Indices
    kinship: Indices
    shared: Floats
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    mismatches: tuple[str, ...]


def compared_animals(pairs: ListedPairs, samples: Samples, population: str | None) -> Animals:
    """Keep the samples that are listed, passed the checks and are of the `population`, and merge duplicates."""
    notes, warnings, mismatches = list(pairs.notes), list(samples.notes), list[str]()
    listed = samples.frame["id"].tolist()
    named = pairs.frame[["id1", "id2"]].to_numpy(object).ravel()
    if pairs.genotyped is None:
        codes, ids = pd.factorize(named)
        match = IdMatch(pd.Index(samples.frame["id"]).get_indexer(pd.Index(ids)), (), (), (), ())
        if np.any(match.rows < 0):  # loose matching is slow for very many samples
            match = match_ids(ids, listed, name=pairs.name, listed_name=samples.name)
        # Every listed sample was compared, whether or not it has kin. The unlisted come after them.
        strangers = np.flatnonzero(match.rows < 0)
        node = match.rows.copy()
        node[strangers] = len(listed) + np.arange(len(strangers))
        rows = np.concatenate([np.arange(len(listed)), match.rows[strangers]])
        ends, kept = node[codes].reshape(-1, 2), np.ones(len(rows), bool)
        warnings += [*match.inexact, *unmatched(match.unlisted, (), pairs.name, samples.name)]
    else:
        kept = pairs.genotyped["kept"].to_numpy()
        match = match_ids(pairs.genotyped["listed_id"], listed, name=pairs.name, listed_name=samples.name)
        rows, ends = match.rows, pd.Index(pairs.genotyped["id"]).get_indexer(pd.Index(named)).reshape(-1, 2)
        unlisted = pairs.genotyped["id"][kept & (rows < 0)].tolist()
        mismatches += [*match.inexact, *unmatched(unlisted, match.unused, pairs.name, samples.name)]
        if aside := int(np.sum(~kept & (rows >= 0))):
            notes.append(f"{counted(aside, 'sample')} that kin set aside took no part in any comparison.")
    if len(match.rows) and match.rows.max() < 0:
        raise InputError(
            f"no ID in {pairs.name} ({some(match.unlisted, 3)}) is in {samples.name} ({some(listed, 3)}). "
            "Check the files, or choose the column of IDs with --column id=HEADER."
        )
    kinship = pd.Index(CALLS).get_indexer(pd.Index(pairs.frame["kinship"]))
    frame, animal = _merge_duplicates(samples.frame, rows, kept, ends[kinship == DUP], notes, mismatches)
    warnings += mismatches
    if pairs.genotyped is None and (lost := (animal[ends] < 0) & (kinship != DUP)[:, None]).any():
        warnings.append(_unlisted_pairs(named[lost.ravel()], int(lost.any(axis=1).sum()), match, pairs.name, samples))
    ends, pair = _between_animals(animal[ends], kinship, notes, warnings)
    kinship, shared = kinship[pair], pairs.frame[SHARED].to_numpy(float)[pair]
    animals = Animals(frame, samples.name, ends, kinship, shared, tuple(notes), tuple(warnings), tuple(mismatches))
    return _one_population(animals, population)


def _unlisted_pairs(strangers: Iterable[str], count: int, match: IdMatch, name: str, samples: Samples) -> str:
    """Pairs may go with an animal that is not listed, but not with one that is listed under another name."""
    if found := misspelt(dict.fromkeys(strangers), samples.frame["id"].tolist(), match.unused):
        raise InputError(
            f"{shorten(found[0])!r} in {name} is not in {samples.name}, but {found[1]}. Losing the pairs of a listed "
            "animal would make the estimate too high. Spell each ID the same in both files, or delete the pairs of "
            "animals that are not to be used."
        )
    return (
        f"{counted(count, 'kin pair')} left out with IDs that are not in {samples.name}. If it lists those animals "
        "under other names, the estimate is too high. Spell each ID the same in both files."
    )


def _merge_duplicates(
    frame: pd.DataFrame, rows: Indices, kept: Flags, links: Indices, notes: list[str], warnings: list[str]
) -> tuple[pd.DataFrame, Indices]:
    """Return one row for each animal, and the animal of each sample, or -1."""
    label = components(len(rows), *links[kept[links].all(axis=1)].T)
    if merged := int(np.sum(label != np.arange(len(rows)))):
        notes.append(f"{counted(merged, 'duplicate sample')} merged, so that each animal counts once.")
    # A duplicate that was set aside lends its row, in case the kept one lacks an age or is not listed.
    for aside, other in (*links[~kept[links[:, 0]]], *links[~kept[links[:, 1]], ::-1]):
        if kept[other]:
            label[aside] = label[other]
    members = np.flatnonzero(kept[label] & (rows >= 0))
    dated = birth_years(frame)[rows[members]]
    measured = (frame["length"] + frame["sample_year"]).notna().to_numpy()[rows[members]]
    # An animal takes the row that best dates it: by age, then by length, then a kept sample's, then the first.
    order = np.lexsort((rows[members], ~kept[members], ~measured & np.isnan(dated), np.isnan(dated)))
    members, dated = members[order], dated[order]
    codes, labels = pd.factorize(label[members])
    first = np.unique(codes, return_index=True)[1]
    animals = frame.iloc[rows[members[first]]].reset_index(drop=True)
    others = np.delete(np.arange(len(members)), first)
    for name in ("sex", "haplotype", "population") if len(others) else ():
        values, spare = animals[name].to_numpy(object, copy=True), frame[name].to_numpy(object)
        for other in others:
            values[codes[other]] = values[codes[other]] or spare[rows[members[other]]]
        animals[name] = values
    differ = np.abs(np.floor(dated) - np.floor(dated[first])[codes]) > 0
    if names := animals["id"].iloc[np.unique(codes[differ])].tolist():
        warnings.append(
            f"The duplicate samples of {counted(len(names), 'animal')} disagree on the birth year. "
            f"The years of these were used: {some(names)}. If other years are as rough, the estimate is too low. "
            "Correct the samples table, or give --age-sd."
        )
    if names := animals["id"][animals["id"].duplicated()].tolist():
        warnings.append(
            f"Different animals share a name, and so a row of the samples table: {some(names)}. "
            "Rename them in both files."
        )
    return animals, np.where(kept, pd.Index(labels).get_indexer(pd.Index(label)), -1)


def _between_animals(ends: Indices, kinship: Indices, notes: list[str], warnings: list[str]) -> tuple[Indices, Indices]:
    """Return the two animals of each distinct pair, and its row among those given."""
    rows = np.flatnonzero(kinship != DUP)
    ends, kinship = np.sort(ends[rows], axis=1), kinship[rows]
    if lost := int(np.sum(ends[:, 0] < 0)):
        notes.append(f"{counted(lost, 'kin pair')} left out, for having a sample set aside or not listed.")
    used = (ends[:, 0] >= 0) & (ends[:, 0] != ends[:, 1])
    ends, kinship = ends[used], kinship[used]
    pair = distinct(*ends.T)[1]
    first = np.unique(pair, return_index=True)[1]
    if clashes := len(np.unique(pair[kinship != kinship[first][pair]])):
        warnings.append(
            f"For {counted(clashes, 'pair')} of animals, duplicate samples were given different kinships. "
            "The first listed was used. Keep the right one in the table of pairs."
        )
    return ends[first], rows[used][first]


def _one_population(animals: Animals, population: str | None) -> Animals:
    labels = animals.frame["population"]
    known = [label for label in labels.unique() if label]
    if population is None:
        if len(known) < 2:
            return animals
        warning = (
            f"The samples of {len(known)} populations ({some(known)}) were fitted as one. If they do not "
            "share their adults, the estimate is neither their sum nor any one of them. Fit each with --population."
        )
        return replace(animals, warnings=(*animals.warnings, warning))
    chosen = (labels.str.casefold() == population.strip().casefold()).to_numpy()
    if not chosen.any():
        cure = suggestion(population, known) or f" It has: {some(known) or 'no population column'}."
        raise InputError(f"{animals.name} has no usable sample of the population {population!r}.{cure}")
    inside = chosen[animals.ends].all(axis=1)
    note = f"{counted(int(np.sum(~chosen)), 'animal')} not of the population {population} left out."
    return replace(
        animals,
        frame=animals.frame[chosen].reset_index(drop=True),
        ends=(np.cumsum(chosen) - 1)[animals.ends[inside]],
        kinship=animals.kinship[inside],
        shared=animals.shared[inside],
        notes=(*animals.notes, note),
    )


def growth_curve(settings: LengthAtAge | None, lengths: Floats, seed: int) -> GrowthCurve | None:
    """Fit the table of aged animals, or evaluate the stated curve. `lengths` are the samples'."""
    if settings is None:
        return None
    if settings.table is None:
        return von_bertalanffy(settings, float(np.nanmax(lengths, initial=0)))
    table = read_table(settings.table, required=("age", "length"))
    ages, sizes = (table.numbers(name, allow_missing=True) for name in ("age", "length"))
    for row in np.flatnonzero((ages < 0) | (ages > 200) | (sizes <= 0))[:1]:
        raise InputError(f"{table.where(row)}: give an age from 0 to 200 years and a length above 0.")
    warnings = []
    for name, values, strays in (
        ("age", ages, find_strays(ages, "age")),
        ("length", sizes, find_strays(sizes, "length")),
    ):
        for rows, fate in ((strays.codes, "taken as unknown"), (strays.far, "used")):
            warnings += [
                f"{table.where(row)}: the {name} {values[row]:g} stands far from the rest, and may be a slip or a "
                f"code. It was {fate}, in {counted(int(rows.sum()), 'row')}. Correct it, or leave it empty."
                for row in np.flatnonzero(rows)[:1]
            ]
        values[strays.codes] = np.nan
    whole = ~np.isnan(ages + sizes)
    try:
        curve = radial_basis(ages[whole], sizes[whole], settings, seed)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if not whole.all():
        warnings.append(
            Housekeeping(
                f"{table.name}: {counted(int(np.sum(~whole)), 'row')} left out for lack of an age or a length."
            )
        )
    return replace(curve, warnings=(*curve.warnings, *warnings))
