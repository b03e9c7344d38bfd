"""Fit the open spatial capture-recapture model to a survey."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from ckmrfast.errors import InputError
from ckmrfast.progress import Progress, silent
from ckmrfast.report.folder import result_folder
from ckmrfast.scr.diagnose import against_others, diagnose, misfits, narrow_mask
from ckmrfast.scr.folder import survey_inputs
from ckmrfast.scr.goodness import bootstrap_fit, buffer_table, trimmed_masks
from ckmrfast.scr.model import CENTRES_HELP, Centres, Model, alternatives
from ckmrfast.scr.read import read_survey
from ckmrfast.scr.report import describe_fit
from ckmrfast.scr.result import SurveyFit, Workings, aic_table
from ckmrfast.scr.solve import Maximum, Solution, solve, solve_other_centres
from ckmrfast.scr.survey import Survey, animals_seen
from ckmrfast.scr.uncertainty import estimate_table
from ckmrfast.settings.options import Settings, option, options_of, stated, takes
from ckmrfast.tables.text import FilePath


@dataclass(frozen=True, kw_only=True)
class Checks(Settings):
    """What is fitted besides the model that was asked for."""

    centres: Centres | None = option(
        None,
        f"{CENTRES_HELP} By default both are fitted and the lower AIC wins. A report, or `compare`, fits both in any "
        "case.",
    )
    compare: bool = option(False, "Also fit the other structures of the rates, baseline and tagging effect, for AIC.")
    bootstrap: int = option(
        0, "Simulated surveys to refit for the Freeman-Tukey tests. The paper uses 100.", (0, 100_000)
    )


@takes(Checks, Model)
def fit_survey(
    survey: Survey | FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    seed: int = 1,
    out: FilePath | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> SurveyFit:
    """Estimate abundance by occasion and the superpopulation, after Winton, Fay and Skomal (2023).

    `survey` is a `Survey`, or a folder for `read_survey`, which also takes `columns`. The `seed` is the bootstrap's,
    and `out` is a folder for ``summary.json``, ``report.html`` and the tables. The width of the mask is checked
    only for a report.
    """
    checks, model = Checks(**options_of(Checks, options)), Model(**stated(options_of(Model, options)))
    progress = progress or silent
    with result_folder(out, "scr", survey_inputs(survey)) as folder:
        if not isinstance(survey, Survey):
            survey = read_survey(survey, columns=columns)
        fit = _fit(survey, model, checks, reporting=folder is not None, seed=seed, progress=progress)
        if folder:
            buffers = None if model.variant == "non-spatial" else buffer_table(survey, trimmed_masks(survey), progress)
            if buffers is not None:
                fit = replace(fit, warnings=(*fit.warnings, *narrow_mask(buffers)))
            settings = asdict(fit.model) | {"centres_by_aic": checks.centres is None and model.has_centre_choice}
            settings |= {"compare": checks.compare, "bootstrap": checks.bootstrap, "columns": columns}
            folder.write([describe_fit(fit, buffers)], settings=settings, seed=seed)
    return fit


def _fit(survey: Survey, model: Model, checks: Checks, *, reporting: bool, seed: int, progress: Progress) -> SurveyFit:
    if 0 < animals_seen(survey) == survey.encounters[:, 3].sum():
        raise InputError(
            "The survey has no recaptures: every animal was seen only once, so the number missed cannot be "
            "estimated. Check that each animal keeps one name throughout the encounters."
        )
    progress("Fitting", 0, 2)
    chosen = solve(survey, model)
    solutions: list[Maximum] = [chosen]
    if model.has_centre_choice and (checks.centres is None or checks.compare or reporting):
        progress("Fitting", 1, 2)
        solutions.append(other := solve_other_centres(chosen))
        if checks.centres is None and isinstance(other, Solution) and other.aic < chosen.aic:
            chosen = other
    others = alternatives(chosen.model, survey) if checks.compare else []
    for done, each in enumerate(others):
        progress("Comparing models", done, len(others))
        solutions.append(solve(survey, each))

    estimates, tests = estimate_table(chosen), None
    warnings = [*against_others(chosen, [each for each in solutions if each is not chosen])]
    warnings += [*diagnose(chosen, estimates), *survey.warnings]
    if checks.bootstrap:
        tests = bootstrap_fit(chosen, checks.bootstrap, seed=seed, progress=progress)
        warnings += misfits(tests)
    return SurveyFit(
        estimates=estimates, comparison=aic_table(solutions), warnings=tuple(warnings), internal=Workings(chosen, tests)
    )
