"""How many samples a close-kin study needs."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ckmrfast.abundance.animals import growth_curve
from ckmrfast.abundance.checks import FEW_PAIRS
from ckmrfast.abundance.data import group_animals
from ckmrfast.abundance.groups import Groups
from ckmrfast.abundance.information import counted_by_cohort, plan
from ckmrfast.abundance.life_table import LifeTable, life_table
from ckmrfast.abundance.probabilities import KinModel
from ckmrfast.abundance.report import describe_design
from ckmrfast.abundance.results import DesignResult
from ckmrfast.abundance.settings import MOST_SAMPLES, DesignSettings, LifeHistory, default_kinships
from ckmrfast.progress import Progress, silent
from ckmrfast.report.folder import result_folder
from ckmrfast.report.summary import given_settings
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import stated, takes
from ckmrfast.tables.samples import DATING, OF_PARENTS, read_samples
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import counted

_CROWDED = 1 / 4  # kin pairs a sample, above which many pairs share an animal and the supposed litters matter


@takes(LifeHistory)
def design(
    config: FilePath | Mapping[str, Any] | DesignSettings,
    *,
    kin_model: KinModel | None = None,
    columns: Mapping[str, str] | None = None,
    out: FilePath | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> DesignResult:
    """Predict the kin pairs and the precision of sampling plans, from Fisher information.

    Parameters
    ----------
    config
        A TOML file of the fields of `DesignSettings`, a mapping of them, or the settings themselves. Keywords
        override it.
    kin_model
        Your own kin probabilities, as for `fit`.
    columns
        Our name for a column of the table of past samples, mapped to its header there.
    out
        A folder for the summary, report and tables.
    seed
        For fitting a growth curve to a table. Nothing else is random.

    Raises
    ------
    InputError
        If a setting is unknown or out of range, or a plan has no comparison that informs abundance.

    References
    ----------
    Bruce et al. (2018), A national assessment of the status of white sharks, Appendix A, section 4.
    """
    settings = load_settings(DesignSettings, config, stated(options))
    kinships = default_kinships(settings, parent=bool(kin_model and kin_model.parent))
    settings = replace(settings, kinships=kinships, retention=settings.retention or 1.0)
    inputs = files_among(config, settings.past, *settings.tables)
    with result_folder(out, "design", inputs) as folder:
        result = _compare_plans(settings, kin_model, columns, seed, progress or silent)
        if folder:
            record = given_settings({**vars(settings), "columns": columns or None, "kin_model": kin_model})
            folder.write([describe_design(result)], settings=record, seed=seed)
    return result


def _compare_plans(
    settings: DesignSettings, kin_model: KinModel | None, columns: Mapping[str, str] | None, seed: int, tell: Progress
) -> DesignResult:
    table = life_table(settings)
    past, warnings = _past(settings, table, columns, seed)
    ages, lengths = list(settings.age_shares), settings.lengths
    curve = growth_curve(lengths and replace(lengths, min_age=ages[0], max_age=ages[-1]), np.zeros(0), seed)

    rows, needs = [], []
    plans = list(itertools.product(settings.each("growth"), map(int, settings.each("years"))))
    for done, (growth, years) in enumerate(plans, 1):
        each, keys = plan(settings, table, years, growth, past, curve, kin_model), {"years": years, "growth": growth}
        rows += [{"samples_per_year": n, **keys, **each.metrics(n)} for n in settings.each("samples_per_year")]
        if cv := settings.target_cv:
            now, final = (each.fewest_samples(cv, final=final) for final in (False, True))
            needs.append({**keys, "for_cv_adults": now, "for_cv_adults_final": final})
        tell("Designing", done, len(plans))
    scenarios, required = pd.DataFrame(rows), pd.DataFrame(needs)
    past_samples = round(past.count.sum()) if past else 0
    warnings += [
        *table.warnings,
        *(curve.warnings if curve else ()),
        *_warnings(scenarios, required, past_samples, settings),
    ]
    return DesignResult(scenarios, required, each.model.year, past_samples, settings, tuple(warnings))


def _past(
    settings: DesignSettings, life: LifeTable, columns: Mapping[str, str] | None, seed: int
) -> tuple[Groups | None, list[str]]:
    if settings.past is None or isinstance(settings.past, Mapping):
        return counted_by_cohort(settings.past or {}), []
    needs = (*DATING, *(OF_PARENTS if settings.seeks_elders else ()))
    table = read_samples(settings.past, columns=columns, needs=needs)
    curve = growth_curve(settings.lengths, table.frame["length"].to_numpy(), seed)
    groups, _, _, warnings = group_animals(table.frame, settings, life, curve, table.name)
    return groups, [*table.notes, *warnings]


def _warnings(scenarios: pd.DataFrame, required: pd.DataFrame, past: int, settings: DesignSettings) -> list[str]:
    pairs = scenarios.filter(["hsp", "pop"]).sum(axis=1)
    samples = past + scenarios["samples_per_year"] * scenarios["years"]
    cases = (
        (
            np.isinf(scenarios.filter(regex="^(sd|cv)_")).any(axis=1),
            "the samples cannot separate the parameters, so an SD or CV is infinite. Sample more cohorts, "
            f"or list growth or {'adult_survival' if settings.life_table is None else 'mortality_factor'} under known.",
        ),
        (
            pairs < FEW_PAIRS,
            f"fewer than {FEW_PAIRS} kin pairs are expected, and the real errors will be larger than these. "
            "Plan more samples or years.",
        ),
        (
            (pairs > samples * _CROWDED) & (settings.dispersion is None and "litter_effect" not in settings.values),
            "there is over one kin pair for every four samples, so litters matter. If litter mates are "
            "commoner than chance, the real errors are larger than these: state values.litter_effect.",
        ),
    )
    found = [f"In {counted(int(rows.sum()), 'scenario')}, {text}" for rows, text in cases if rows.any()]
    if required.isna().any(axis=None):
        found.append(
            f"Some plans do not reach the target CV even with {MOST_SAMPLES:,} samples a year. Add years, "
            "or list what is known from elsewhere under known."
        )
    return found
