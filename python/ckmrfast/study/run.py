"""The `run` command: the whole chain, from genotypes to the total population."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ckmrfast.abundance.fit import fit
from ckmrfast.abundance.report import describe as describe_fit
from ckmrfast.abundance.results import FitResult
from ckmrfast.abundance.settings import FitSettings
from ckmrfast.errors import InputError
from ckmrfast.genotypes.read import input_files
from ckmrfast.kinship.kin import TABLES, find_kin
from ckmrfast.kinship.report import describe as describe_kin
from ckmrfast.kinship.result import KinResult
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.population.life_history import TotalSettings
from ckmrfast.population.report import describe_survival, describe_total
from ckmrfast.population.result import SurvivalResult, TotalResult
from ckmrfast.population.survival import SurvivalSettings, estimate_survival
from ckmrfast.population.total import Source, as_source, check_needs, estimate_total, scenarios_of
from ckmrfast.progress import Progress, silent
from ckmrfast.report.findings import Findings, Headline
from ckmrfast.report.folder import REPORT_MODULES, result_folder
from ckmrfast.report.notebook import Tabular
from ckmrfast.report.summary import given_settings
from ckmrfast.screen.resources import Resources
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import Settings, option, options_of, stated, takes
from ckmrfast.tables.samples import Samples, read_samples
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import prefixed

if TYPE_CHECKING:
    from ckmrfast.genotypes.read import GenotypeSource


@dataclass(frozen=True, kw_only=True)
class TagSettings(SurvivalSettings):
    """The ``[survival]`` table: the options of `survival`, and its input."""

    histories: Path | pd.DataFrame = option(..., "The capture histories or dated detections.")


@dataclass(frozen=True, kw_only=True)
class RunSettings(Settings):
    """The tables of a config file. A step whose table is None is not run."""

    columns: Mapping[str, str] = option(dict, "The headers of the samples table, where they are not ours.")
    kin: KinSettings = option(KinSettings, "The options of `kin`.")
    fit: FitSettings = option(FitSettings, "The options of `fit`.")
    survival: TagSettings | None = option(
        None, "Survival from tags. Without it, `total` must state `juvenile_survival`."
    )
    total: TotalSettings | None = option(None, "The settings of `total`. Without it, the run ends with the adults.")


@dataclass(frozen=True, eq=False, repr=False)
class RunResult(Tabular):
    """The result of each step.

    Attributes
    ----------
    kin, fit
        The kin pairs, and the model of the adults.
    survival, total
        Survival from tags, and the total population. Each is None unless the config asked for it.
    """

    kin: KinResult
    fit: FitResult
    survival: SurvivalResult | None
    total: TotalResult | None
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return every step's estimates as ``parameter, estimate, lower, upper``."""
        estimates = dict(self.fit.parameters)
        if self.survival:
            estimates |= {
                "juvenile_survival": self.survival.juvenile_survival,
                "detection": self.survival.detection,
            }
        scenarios = self.total.scenarios if self.total else ()
        estimates |= {f"total, {each.name}" if len(scenarios) > 1 else "total": each.total for each in scenarios}
        return pd.DataFrame([{"parameter": name, **vars(value)} for name, value in estimates.items()])

    def _headlines(self) -> list[Headline]:
        return [each for step in reversed(describe_run(self)) for each in step.headlines]

    def __repr__(self) -> str:
        return "\n\n".join(str(step) for step in (self.kin, self.fit, self.survival, self.total) if step)


@takes(FitSettings, KinSettings, Resources)
def run(
    genotypes: GenotypeSource,
    *,
    samples: FilePath | pd.DataFrame,
    config: FilePath | Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    out: FilePath | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> RunResult:
    """Find the kin and estimate the adults, and with a config also survival and the total population.

    This is the chain of Hillary et al. (2018) and Bruce et al. (2018). Everything but the genotypes is
    checked before the search for kin starts.

    Parameters
    ----------
    genotypes, samples, columns
        As for `kin`. The samples need birth years, ages or lengths, as for `fit`.
    config
        A TOML file or a mapping, with any of the tables ``columns``, ``kin``, ``fit``, ``survival`` and
        ``total``. Any key of ``kin`` or ``fit`` can be a keyword, which overrides it.
    out
        A folder for every step's tables, one summary and one report.

    Raises
    ------
    InputError
        If an input is unreadable or inconsistent, no kinship can be separated, or a scenario cannot be
        reached.
    """
    resources = Resources(**options_of(Resources, options))
    where = str(config) if files_among(config) else "the config"
    settings = _with_options(load_settings(RunSettings, config), options, columns or {})
    if settings.total:
        _check_total(settings, settings.total, f"{where}, [total]")
    tags = settings.survival
    inputs = [
        *input_files(genotypes),
        *files_among(samples, config, *settings.fit.tables, tags and tags.histories),
    ]
    with result_folder(out, "run", inputs, names=TABLES, progress=progress) as folder:
        preload = ("scipy.optimize", *(REPORT_MODULES if folder else ()))
        result = _analyse(genotypes, samples, settings, resources, where, seed, progress, preload)
        if folder:
            recorded = given_settings(replace(settings, fit=result.fit.settings))
            folder.write(describe_run(result), settings=recorded, seed=seed)
    return result


def describe_run(result: RunResult) -> list[Findings]:
    """Return each step's findings. The page leads with the last one's answer."""
    return [
        Findings(warnings=result.warnings),
        describe_kin(result.kin),
        *([describe_survival(result.survival)] if result.survival else []),
        describe_fit(result.fit),
        *([describe_total(result.total)] if result.total else []),
    ]


def _analyse(
    genotypes: GenotypeSource,
    samples: FilePath | pd.DataFrame,
    settings: RunSettings,
    resources: Resources,
    where: str,
    seed: int,
    progress: Progress | None,
    preload: Sequence[str],
) -> RunResult:
    tags = settings.survival
    table = read_samples(samples, columns=settings.columns, needs=())  # the model's needs come next
    _check_model(table, settings.fit, seed)
    tagged = estimate_survival(tags.histories, tags, seed) if tags else None

    found = find_kin(genotypes, table, settings.kin, resources, seed, progress, preload)

    def fit_kin(model: FitSettings) -> FitResult:
        result = fit(found, samples=table, settings=model, seed=seed, progress=progress)
        # The search for kin has warned of these, so here they only say what the fit did about them.
        told = result.internal.mismatches
        rest = tuple(text for text in result.warnings if text not in told)
        return replace(result, warnings=rest, notes=(*result.notes, *told))

    try:
        fitted = fit_kin(settings.fit)
    except InputError as error:
        raise InputError(f"{error} `ckmrfast kin` writes the kin and their evidence without a fit.") from None
    warnings = [*fitted.warnings, *found.warnings, *(tagged.warnings if tagged else ())]

    totals = None
    if settings.total and fitted.draws.empty:
        warnings.insert(0, "The total population was not estimated, because there is no estimate of adults.")
    elif settings.total:
        sources = _sources(settings.total, settings.fit, fitted, fit_kin, tagged)
        try:
            totals = estimate_total(settings.total, sources, f"{where}, [total]", seed, progress or silent)
        except InputError as error:
            raise InputError(
                f"{error} To try other life histories quickly, run without [total], and give that folder to "
                "`ckmrfast total --fit`."
            ) from None
        warnings[:0] = totals.warnings
    return RunResult(found, fitted, tagged, totals, tuple(dict.fromkeys(warnings)))


def _with_options(settings: RunSettings, options: Mapping[str, Any], columns: Mapping[str, str]) -> RunSettings:
    """Give each option to the steps that know it. Steps that state no age of maturity take the fit's."""
    model = load_settings(FitSettings, settings.fit, stated(options_of(FitSettings, options)))
    search = load_settings(KinSettings, settings.kin, stated(options_of(KinSettings, options)))
    total = settings.total
    if model.maturity_age and search.maturity_age is None:
        search = replace(search, maturity_age=min(model.maturity_ages))
    if model.maturity_age and total and total.maturity_age is None:
        spread = model.age_structure.maturity_spread if model.age_structure else None
        total = replace(
            total,
            maturity_age=model.maturity_age,
            male_maturity_age=total.male_maturity_age or model.male_maturity_age,
            maturity_spread=spread if total.maturity_spread is None else total.maturity_spread,
        )
    return replace(settings, columns={**settings.columns, **columns}, kin=search, fit=model, total=total)


def _check_total(settings: RunSettings, total: TotalSettings, where: str) -> None:
    if not settings.fit.draws:
        raise InputError(f"{where} needs the fit's draws, and fit.draws is 0. Remove that key.")
    for each in (total, *total.scenarios):
        if each.fit or each.survival:
            raise InputError(
                f"{where}: run makes its own fit and survival results, and takes no folder of them. Remove "
                "the key, or use `ckmrfast total`."
            )
        if not isinstance(each.growth, float | None):
            raise InputError(
                f"{where}: growth must be a number here, because the adults are fitted again at it. For "
                'uncertain growth, set growth = "free" under [fit].'
            )
    for scenario in scenarios_of(total):
        if not settings.survival and "juvenile_survival" not in total.stated() | scenario.stated():
            raise InputError(f"{where}: juvenile_survival is missing. State it, or add a [survival] table.")
        check_needs(total, scenario, ["fit", "survival"] if settings.survival else ["fit"], where)


def _check_model(samples: Samples, settings: FitSettings, seed: int) -> None:
    """A fit to no pairs meets every fault of the samples and settings, and optimises nothing."""
    fixed = {name: value for name, value in settings.fixed.items() if name != "adults"}
    no_pairs = pd.DataFrame(columns=["id1", "id2", "kinship"])
    fit(no_pairs, samples=samples, settings=replace(settings, fixed=fixed), seed=seed)


def _sources(
    total: TotalSettings,
    settings: FitSettings,
    fitted: FitResult,
    fit_kin: Callable[[FitSettings], FitResult],
    tagged: SurvivalResult | None,
) -> list[dict[str, Source]]:
    """The draws for each scenario. One with a growth rate of its own gets a fit at that rate."""

    @cache
    def at(growth: float | None) -> Source:
        if growth is None or set(fitted.draws.get("growth", ())) == {growth}:
            return replace(as_source("fit", fitted), warnings=())
        fixed = {name: value for name, value in settings.fixed.items() if name not in ("growth", "walk_sd")}
        priors = {name: prior for name, prior in settings.priors.items() if name != "growth"}
        source = as_source("fit", fit_kin(replace(settings, growth=growth, fixed=fixed, priors=priors)))
        new = [text for text in source.warnings if text not in fitted.warnings]
        return replace(source, warnings=prefixed(f"Adults at growth {growth:g}", new))

    shared = {"survival": replace(as_source("survival", tagged), warnings=())} if tagged else {}
    rates = [(total.stated() | each.stated()).get("growth") for each in scenarios_of(total)]
    return [{"fit": at(rate), **shared} for rate in rates]
