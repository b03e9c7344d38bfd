"""The `survival` command: annual survival from tagged animals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.population import cjs
from ckmrfast.population.histories import Histories
from ckmrfast.population.read_histories import read_histories
from ckmrfast.population.report import describe_survival
from ckmrfast.population.result import SurvivalDetails, SurvivalResult
from ckmrfast.report.folder import result_folder
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import Flag, Settings, option, takes
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import counted, without_folders


@dataclass(frozen=True, kw_only=True)
class SurvivalSettings(Settings):
    """The options of `survival`, which are also keys of a config file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    intervals: float | tuple[float, ...] | None = option(
        None,
        "Years between occasions: one number, or one for each gap. By default they come from headers that "
        "are years, seasons or dates, and are otherwise 1.",
        (0, 1e9),
        open_below=True,
        flags=[Flag(metavar="YEARS", example="1,0.5,2")],
    )
    tag_life: float | None = option(
        None, "Years after its release for which an animal can be detected.", (0, 1e9), open_below=True
    )
    first_month: int = option(1, "The month that starts a year of dated detections.", (1, 12))
    groups: int | None = option(
        None, "The number of count columns in a MARK file, where covariates make that unclear.", (1, math.inf)
    )


@takes(SurvivalSettings)
def survival(
    histories: FilePath | pd.DataFrame,
    *,
    out: FilePath | None = None,
    columns: Mapping[str, str] | None = None,
    seed: int = 1,
    **options: Any,
) -> SurvivalResult:
    """Fit the Cormack-Jolly-Seber model with constant rates, as in Hillary et al. (2018).

    Parameters
    ----------
    histories
        A table with a column of 0 and 1 for each occasion, a table with a column ``ch`` of strings such as
        0110, a MARK .inp file, or a table of detections with ``id`` and ``date``.
    out
        A folder for the results.
    columns
        Our name for a column (``ch``, ``freq``, ``group``, ``id``, ``date`` or ``detected``), mapped to
        its header. ``occasions`` is mapped to any one of a wide table's columns of detections.

    Raises
    ------
    InputError
        If the histories are malformed, or cannot tell survival from detection.
    """
    intervals = np.asarray(options.get("intervals")).tolist()  # from a Series too
    settings = load_settings(SurvivalSettings, options, {"columns": columns or {}, "intervals": intervals})
    with result_folder(out, "survival", files_among(histories)) as folder:
        result = estimate_survival(histories, settings, seed)
        if folder:
            folder.write([describe_survival(result)], settings=vars(settings), seed=seed)
    return result


def estimate_survival(source: FilePath | pd.DataFrame, settings: SurvivalSettings, seed: int) -> SurvivalResult:
    """Read the histories and fit them."""
    histories = _timed(
        read_histories(source, columns=settings.columns, groups=settings.groups, first_month=settings.first_month),
        settings,
    )
    releases = cjs.count_releases(histories)
    try:
        optimum = cjs.fit_constant(releases)
    except InputError as error:
        raise InputError(f"{next(iter(files_among(source)), 'the data frame')}: {error}") from None
    posterior = cjs.draw_posterior(releases, optimum, seed)
    tests = cjs.constancy_tests(histories, releases, optimum)
    doubts = [
        f"The histories suggest that {alternative} (p = {p_value:.1g}), and the model assumes not. The "
        "estimates are averages that may be biased, and their intervals may be too narrow. Fit the groups or periods "
        "apart, or fit a richer model in a program such as MARK."
        for alternative, p_value in zip(tests["alternative"], tests["p_value"], strict=True)
        if p_value < cjs.WARNING_LEVEL
    ]
    cure = "A sound estimate takes more animals that are seen again, over three or more occasions."
    return SurvivalResult(
        juvenile_survival=cjs.profile_estimate(optimum, 0),
        detection=cjs.profile_estimate(optimum, 1),
        animals=int(histories.counts.sum()),
        log_likelihood=-optimum.value,
        draws=pd.DataFrame(posterior.draws, columns=list(cjs.PARAMETERS)),
        tests=tests,
        occasions=cjs.returns_by_occasion(histories, releases, optimum),
        warnings=(
            *(without_folders(text, files_among(source)) for text in histories.notes),
            *optimum.problems(cure),
            *posterior.problems(cure),
            *doubts,
        ),
        internal=SurvivalDetails(
            tuple(np.where(optimum.on_bound, np.nan, optimum.standard_errors)), _in_words(histories)
        ),
    )


def _in_words(histories: Histories) -> str:
    gaps = sorted({f"{gap:.3g}" for gap in np.diff(histories.years)}, key=float)
    years = f"{gaps[0]} to {gaps[-1]} years" if len(gaps) > 1 else f"{gaps[0]} year{'s' * (gaps != ['1'])}"
    return f"{counted(int(histories.counts.sum()), 'animal')} on {len(histories.occasions)} occasions, {years} apart"


def _timed(histories: Histories, settings: SurvivalSettings) -> Histories:
    if settings.intervals is not None:
        gaps = len(histories.occasions) - 1
        if np.size(settings.intervals) not in (1, gaps):
            raise InputError(
                f"intervals has {np.size(settings.intervals)} values, and {gaps + 1} occasions have {gaps} "
                "gaps. Give one value, or one for each gap."
            )
        histories = replace(histories, years=np.append(0, np.cumsum(np.broadcast_to(settings.intervals, gaps))))
    elif np.isnan(histories.years).any():
        raise InputError(f"{histories.untimed} Give the years between them, from left to right, with --intervals.")
    elif histories.untimed:
        histories = replace(histories, notes=(*histories.notes, histories.untimed))
    return histories if settings.tag_life is None else histories.ending_after(settings.tag_life)
