"""Adult abundance from kin pairs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ckmrfast.abundance.animals import compared_animals, growth_curve
from ckmrfast.abundance.calls import kinship_calls, parents_alone, usable_kinships
from ckmrfast.abundance.data import Data, from_animals, from_counts
from ckmrfast.abundance.estimation import estimate
from ckmrfast.abundance.generations import without_grandparents
from ckmrfast.abundance.kin_pairs import (
    COUNT_COLUMNS,
    PAIR_COLUMNS,
    SHARED,
    CountedPairs,
    KinCalls,
    ListedPairs,
    kin_folder,
    read_pairs,
)
from ckmrfast.abundance.life_table import LifeTable, life_table
from ckmrfast.abundance.probabilities import KinModel
from ckmrfast.abundance.report import describe
from ckmrfast.abundance.results import FitResult
from ckmrfast.abundance.settings import FitSettings
from ckmrfast.errors import InputError
from ckmrfast.progress import Progress, silent
from ckmrfast.report.folder import result_folder
from ckmrfast.report.summary import WholeStudy, given_settings, step_of
from ckmrfast.settings.config import load_settings, read_config
from ckmrfast.settings.options import stated, takes
from ckmrfast.tables import samples as samples_io
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.samples import DATING, OF_PARENTS, Samples, read_samples
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import suggestion, without_folders

_ALL_KIN_BY_CHANCE = 20  # so few samples might all have kin; more suggest that those without were left off the table


@takes(FitSettings)
def fit(
    pairs: FilePath | pd.DataFrame | KinCalls | WholeStudy,
    *,
    samples: FilePath | pd.DataFrame | Samples | None = None,
    settings: FitSettings | Mapping[str, Any] | FilePath | None = None,
    kin_model: KinModel | None = None,
    columns: Mapping[str, str] | None = None,
    out: FilePath | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> FitResult:
    """Estimate adult abundance, survival and trend from kin pairs.

    Parameters
    ----------
    pairs
        A result of `kin` or `run`, or its folder; a table of ``id1, id2, kinship``; or a table of
        ``birth_year1, birth_year2, comparisons, hsp``, which needs no `samples`.
    samples
        Every sample that was compared: ``id``, then ``birth_year``, or ``sample_year`` with ``age`` or
        ``length``; optionally ``sex``, ``haplotype``, ``population``, ``alive`` and ``age_sd``.
    settings
        `FitSettings`, a mapping of its fields, or a TOML file of them. Keywords override it.
    kin_model
        Your own kin probabilities.
    columns
        Our name for a column of either table, mapped to its header there.
    out
        A folder for the summary, report and tables.

    Raises
    ------
    InputError
        If an input is unreadable or inconsistent, no kinship could be separated, or no comparison
        says anything about abundance.

    References
    ----------
    Hillary et al. (2018), Scientific Reports 8, 2661. Bruce et al. (2018), A national assessment of the
    status of white sharks, Appendix A.
    """
    chosen, mapped = _load(settings, stated(options))
    columns = {**mapped, **(columns or {})}
    inputs = files_among(kin_folder(pairs) or pairs, samples, settings, *chosen.tables)
    with result_folder(out, "fit", inputs) as folder:
        pair_columns, sample_columns = _split(columns)
        source = read_pairs(step_of(pairs, "kin"), pair_columns, chosen.population)
        table = life_table(chosen)
        if isinstance(source, CountedPairs):
            data, chosen = _counted(source, samples, chosen)
        else:
            data, chosen = _listed(source, samples, sample_columns, chosen, table, kin_model, seed)
        table = table if table.stated else life_table(chosen)  # the pairs may have given an age of maturity
        named = partial(without_folders, paths=[*inputs, *([samples.name] if isinstance(samples, Samples) else [])])
        warnings = dict.fromkeys(map(named, (*data.warnings, *table.warnings)))
        data = replace(data, warnings=tuple(warnings), mismatches=tuple(map(named, data.mismatches)))
        result = estimate(data, chosen, table, kin_model, seed, progress or silent)
        if folder:
            record = given_settings({**vars(chosen), "columns": columns or None, "kin_model": kin_model})
            folder.write([describe(result)], settings=record, seed=seed)
    return result


@dataclass(frozen=True, kw_only=True)
class _RunConfig:
    """The tables of the file that `run` takes. Those of its other steps go unread."""

    columns: Mapping[str, str] = field(default_factory=dict)
    kin: Any = None
    fit: Any = None
    survival: Mapping[str, Any] | None = None
    total: Any = None


def _load(
    settings: FitSettings | Mapping[str, Any] | FilePath | None, options: Mapping[str, Any]
) -> tuple[FitSettings, Mapping[str, str]]:
    """Return the settings, and any mapped columns. A file has the fit's own keys, or is the config of `run`."""
    if not isinstance(settings, str | os.PathLike):
        return load_settings(FitSettings, stated(settings) if isinstance(settings, Mapping) else settings, options), {}
    config, where = read_config(settings), str(settings)
    if not any(isinstance(config.get(table.name), Mapping) for table in fields(_RunConfig)):
        return load_settings(FitSettings, config, options, where), {}
    study = load_settings(_RunConfig, config, where=where)
    return load_settings(FitSettings, config.get("fit"), options, where), study.columns


def _split(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Share the mapping between the pairs and the samples."""
    tables = ((*PAIR_COLUMNS, SHARED, *COUNT_COLUMNS), samples_io.COLUMNS)
    first, second = (
        {ours: theirs for ours, theirs in columns.items() if header_key(ours) in map(header_key, names)}
        for names in tables
    )
    for name in columns.keys() - first.keys() - second.keys():
        known = [each for names in tables for each in names]
        cure = suggestion(name, known) or f" Choose from {', '.join(known)}."
        raise InputError(f"--column: fit has no use for {name!r}.{cure}")
    return first, second


def _counted(source: CountedPairs, samples: object, settings: FitSettings) -> tuple[Data, FitSettings]:
    """The data of comparisons counted by cohort, and the settings with their defaults filled in."""
    if "POP" in (settings.kinships or ()) or settings.population:
        raise InputError(
            f"{source.name} counts sibs by cohort, which says nothing of parents or populations. Give a "
            "table of pairs with --samples."
        )
    if settings.age_sd:
        raise InputError(
            f"{source.name} counts sibs by cohort, and age_sd needs each sample's age. List the pairs by ID."
        )
    notes = [] if samples is None else [f"The samples were not used: {source.name} has the birth years."]
    if settings.life_table is not None and not settings.max_gap:
        notes.append("Counts do not say when animals were sampled, so no half sibs are taken to be grandparents.")
    if settings.dispersion is None:
        notes.append("Counts do not say which pairs share a family, so the intervals take them as independent.")
    settings = replace(settings, kinships=("HSP",), retention=settings.retention or 1.0)
    return replace(from_counts(source.frame), notes=tuple(notes), warnings=source.notes), settings


def _listed(
    source: ListedPairs,
    samples: FilePath | pd.DataFrame | Samples | None,
    columns: Mapping[str, str],
    settings: FitSettings,
    table: LifeTable,
    custom: KinModel | None,
    seed: int,
) -> tuple[Data, FitSettings]:
    """The data of pairs listed by ID, and the settings with their defaults filled in."""
    kinships, notes = usable_kinships(source, settings, custom)
    if samples is None:
        raise InputError(f"{source.name} names the pairs but not their birth years. Add --samples FILE.")
    if source.unread and settings.by_sex:
        raise InputError(source.unread)
    warnings = [f"{source.unread} The column was not used."] if source.unread else []
    if source.scored and source.genotyped is None and settings.retention is None:
        warnings.append(
            f"{source.name} seems to come from kin, but without its folder every half sib is taken as found "
            "and no sample is set aside, which makes the estimate too high. Give the folder, or --retention."
        )
    retention = settings.retention or (None if source.refusal else source.retention) or 1.0
    asked, settings = settings, replace(settings, kinships=kinships, retention=retention)
    needs = (*DATING, *(OF_PARENTS if settings.seeks_elders else ()))
    animals = compared_animals(source, read_samples(samples, columns=columns, needs=needs), settings.population)
    curve = growth_curve(settings.lengths, animals.frame["length"].to_numpy(), seed)
    data = from_animals(animals, settings, table, curve)
    data = replace(data, calls=kinship_calls(source, settings, animals.kinship))
    if source.refusal and asked.kinships is None:
        settings, warning = parents_alone(source.refusal, data, settings, custom)
        warnings.append(warning)
    settings, doubts = without_grandparents(data, settings, called=source.genotyped is not None)
    warnings += [*doubts, *animals.warnings, *(curve.warnings if curve and data.ages else ())]
    if source.genotyped is None and len(np.unique(animals.ends)) == len(animals.frame) > _ALL_KIN_BY_CHANCE:
        warnings.append(
            f"Every sample in {animals.name} is in a kin pair. It must also list those without kin, or the "
            "estimate is far too low."
        )
    data = replace(
        data,
        notes=(*animals.notes, *notes),
        warnings=(*warnings, *data.warnings, *source.warnings),
        mismatches=animals.mismatches,
    )
    return data, settings
