"""The `total` command: from adults and survival to the whole population."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.population.abc import Prior, sample_total
from ckmrfast.population.life_history import DOMAINS, ScenarioSettings, TotalSettings
from ckmrfast.population.report import describe_total
from ckmrfast.population.result import ESTIMATES, SurvivalResult, TotalResult, TotalScenario, median_and_interval
from ckmrfast.progress import Progress, silent
from ckmrfast.report.folder import result_folder
from ckmrfast.report.summary import WholeStudy, given_settings, read_summary, step_of, stored_warnings
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import takes
from ckmrfast.tables.table import read_table
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import prefixed

if TYPE_CHECKING:
    from ckmrfast.abundance.results import FitResult

# What each kind of result supplies, the first always, and the file of its draws.
_SUPPLIES = {
    "fit": (("adults", "adult_survival", "male_adult_survival", "growth", "female_fraction"), "draws.csv"),
    "survival": (("juvenile_survival",), "survival_draws.csv"),
}
# The inputs that nothing is assumed for, and the kind of result that can supply each.
_NEEDED = {"adults": "fit", "adult_survival": "fit", "juvenile_survival": "survival", "maturity_age": ""}
_SEX_DIFFERENCES = ("male_maturity_age", "male_adult_survival", "female_pups")


@dataclass(frozen=True, eq=False)
class Source:
    """The draws of one fit, with the warnings that its results carry."""

    draws: pd.DataFrame
    warnings: Sequence[str]


@takes()
def total(
    config: FilePath | Mapping[str, Any],
    *,
    fit: FitResult | WholeStudy | FilePath | None = None,
    survival: SurvivalResult | WholeStudy | FilePath | None = None,
    out: FilePath | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> TotalResult:
    """Estimate the total population with a Leslie matrix and approximate Bayesian computation.

    The algorithms are those of Hillary et al. (2018, S2.7) and Bruce et al. (2018, Appendix A, 2.4).

    Parameters
    ----------
    config
        A TOML file or a mapping: the life history, any stated estimates, and the scenarios.
    fit, survival
        A result of `fit`, `survival` or `run`, or its folder, in place of the config's key of that name.
    out
        A folder for the results.

    Raises
    ------
    InputError
        If a setting is missing, unknown or out of range, or a scenario cannot be reached.
    """
    settings = load_settings(TotalSettings, config)
    given = {
        "fit": settings.fit if fit is None else fit,
        "survival": settings.survival if survival is None else survival,
    }
    origins = [
        {kind: origin for kind in _SUPPLIES if (origin := getattr(scenario, kind) or given[kind]) is not None}
        for scenario in scenarios_of(settings)
    ]
    inputs = files_among(config, *(origin for each in origins for origin in each.values()))
    where = str(config) if files_among(config) else "the settings"
    with result_folder(out, "total", inputs) as folder:
        sources = [{kind: as_source(kind, origin) for kind, origin in each.items()} for each in origins]
        result = estimate_total(settings, sources, where, seed, progress or silent)
        if folder:
            folder.write([describe_total(result)], settings=given_settings(settings), seed=seed)
    return result


def scenarios_of(settings: TotalSettings) -> tuple[ScenarioSettings, ...]:
    """Settings without scenarios are one scenario."""
    return settings.scenarios or (ScenarioSettings(),)


def check_needs(settings: TotalSettings, scenario: ScenarioSettings, kinds: Sequence[str], where: str) -> None:
    """Refuse a scenario that lacks an input, or has one both stated and from one of `kinds` of result."""
    stated = settings.stated() | scenario.stated()
    for name, kind in _NEEDED.items():
        if name not in stated and kind not in kinds:
            source = f', or {kind} = "FOLDER" to use the results of `ckmrfast {kind}`' if kind else ""
            raise InputError(f"{where}: {name} is missing. Give a number or a distribution{source}.")
        # A scenario may state what the shared results would otherwise supply.
        if kind in kinds and name in settings.stated() and not getattr(scenario, kind):
            raise InputError(f"{where}: {name} is stated, and also comes from {kind}. Keep one.")
    if "breeding_interval" in stated and "litter_size" not in stated:
        raise InputError(f"{where}: breeding_interval has no use without litter_size. Give both or neither.")


def estimate_total(
    settings: TotalSettings,
    sources: Sequence[Mapping[str, Source]],
    where: str,
    seed: int,
    progress: Progress,
) -> TotalResult:
    """Run each scenario on its own `sources`, which are keyed by "fit" and "survival"."""
    scenarios, warnings = scenarios_of(settings), []
    results: list[TotalScenario] = []
    places = [f"{where}, scenario {number}" if settings.scenarios else where for number in range(1, len(scenarios) + 1)]
    priors = []
    for scenario, own, place in zip(scenarios, sources, places, strict=True):
        check_needs(settings, scenario, list(own), place)
        warnings += [warning for source in own.values() for warning in source.warnings]
        priors.append(_prior(settings, scenario, own, place, warnings))

    for index, rng in enumerate(np.random.default_rng(seed).spawn(len(scenarios))):

        def advance(done: int, before: int = index * settings.draws) -> None:
            progress("Total population", before + done, len(scenarios) * settings.draws)

        try:
            accepted = sample_total(priors[index], settings, rng, advance)
        except InputError as error:
            raise InputError(f"{places[index]}: {error}") from None
        draws = accepted.draws
        growth = float(draws["growth"].median())
        name = scenarios[index].name or (f"growth {growth:g}" if draws["growth"].nunique() == 1 else "uncertain growth")
        if name in [result.name for result in results]:
            name += f" ({index + 1})"
        estimates = {key: median_and_interval(draws[key]) for key in ESTIMATES}
        results.append(
            TotalScenario(name, growth, acceptance_rate=accepted.acceptance_rate, internal=accepted, **estimates)
        )
        warnings += prefixed(f"Total population, {name}", accepted.problems)
    return TotalResult(tuple(results), tuple(dict.fromkeys(warnings)), settings)


def as_source(kind: str, origin: Any) -> Source:
    """Take the draws of a result of `fit` or `survival`, in memory or in a folder."""
    names, file = _SUPPLIES[kind]
    if isinstance(origin, str | os.PathLike):
        summary, path = read_summary(origin), Path(origin) / file
        if file not in summary.get("files", ()):
            raise InputError(f"{origin} holds no {file}. Give a folder in which `ckmrfast {kind}` wrote its draws.")
        table = read_table(path, required=names[:1], optional=names)
        draws = pd.DataFrame({name: table.numbers(name) for name in names if name in table})
        warnings, label = prefixed(origin, stored_warnings(summary)), str(path)
    else:
        origin = step_of(origin, kind)
        draws, label = getattr(origin, "draws", pd.DataFrame()), f"the result given as {kind}"
        if not isinstance(draws, pd.DataFrame) or names[0] not in draws:
            raise InputError(f"{label} has no draws of {names[0]}. Give a result of `{kind}`, or its folder.")
        draws, warnings = draws[[name for name in names if name in draws]], list(origin.warnings)
    if draws.empty:
        raise InputError(f"{label} has no draws. Run `{kind}` again.")
    for name in map(str, draws):
        low, high = (0, np.inf) if name == "adults" else (-1, 1) if name == "growth" else (0, 1)
        if not draws[name].between(low, high).all():
            raise InputError(f"{label} has impossible values of {name}. Run `{kind}` again.")
    return Source(draws, warnings)


def _prior(
    settings: TotalSettings,
    scenario: ScenarioSettings,
    sources: Mapping[str, Source],
    where: str,
    warnings: list[str],
) -> Prior:
    """A scenario's own statement wins over a result's draws, but growth must agree with the fit's."""
    stated, tables = settings.stated() | scenario.stated(), []
    for kind, source in sources.items():
        table = source.draws
        if "growth" in stated and "growth" in table and not (table["growth"] == stated["growth"]).all():
            raise InputError(
                f"{where}: the growth stated here is not that of the fit, whose adults and survival depend "
                "on it. Leave growth out, or give a fit made with that --growth."
            )
        if kind == "fit" and "growth" not in stated and "growth" not in table:
            warnings.append(
                "The fit has no single growth rate, so the total population assumes a stable one. It is too "
                "low if the population grows, and too high if it shrinks. State growth to try other rates."
            )
        alike = not any(name in stated or name in table for name in _SEX_DIFFERENCES)
        if "female_fraction" in table and alike:
            if not table["female_fraction"].quantile(0.025) <= 0.5 <= table["female_fraction"].quantile(0.975):
                warnings.append(
                    "The fit finds unequal numbers of adult females and males, but the life history treats "
                    "the sexes alike, so the total population ignores that. Give male_maturity_age."
                )
            table = table.drop(columns="female_fraction")
        if getattr(scenario, kind):
            stated = {name: value for name, value in stated.items() if name not in table} | scenario.stated()
        tables.append(table.drop(columns=[name for name in DOMAINS if name in stated and name in table]))
    return Prior(stated, [table for table in tables if len(table.columns)])
