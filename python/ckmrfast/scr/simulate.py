"""Simulate a spatial capture-recapture survey, and report the truth behind it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ckmrfast.report.findings import Findings, Listing, Section
from ckmrfast.report.folder import result_folder
from ckmrfast.scr.detection import Geometry, Hazard
from ckmrfast.scr.draw import SimulatedSurvey, draw_open, true_headlines
from ckmrfast.scr.folder import survey_inputs, survey_tables
from ckmrfast.scr.model import CENTRES_HELP, Centres, Parameters, spell_out
from ckmrfast.scr.read import read_survey
from ckmrfast.scr.report import PAPER, survey_map
from ckmrfast.scr.survey import Effort, Mask, Survey, hexagon_centres
from ckmrfast.settings.options import Settings, option, options_of, takes
from ckmrfast.tables.text import FilePath


@dataclass(frozen=True, kw_only=True)
class Behaviour(Settings):
    """What a simulation needs besides the model's parameters."""

    centres: Centres = option("redrawn", CENTRES_HELP)
    tagging: float = option(0.12, "The chance that an untagged animal is tagged when it is seen.", (0, 1))


@takes(Parameters, Behaviour)
def simulate_survey(
    design: Survey | FilePath | None = None,
    *,
    parameters: Parameters | None = None,
    seed: int = 1,
    out: FilePath | None = None,
    **options: Any,
) -> SimulatedSurvey:
    """Simulate the open model of Winton, Fay and Skomal (2023), by default at their settings.

    Parameters
    ----------
    design
        A survey, or its folder, whose mask and effort are reused. By default an invented one, with 137
        trips in 19 months along a straight coast.
    parameters
        The truth, which keywords override. The superpopulation is exactly the size given.
    out
        A folder for the survey's tables, which `fit_survey` reads, and the truth.
    """
    behaviour = Behaviour(**options_of(Behaviour, options))
    parameters = replace(parameters or Parameters(), **options_of(Parameters, options))
    with result_folder(out, "scr-simulate", survey_inputs(design)) as folder:
        if design is not None and not isinstance(design, Survey):
            design = read_survey(design)
        mask, effort = example_design() if design is None else (design.mask, design.effort)
        simulated = simulate(mask, effort, parameters, centres=behaviour.centres, tagging=behaviour.tagging, seed=seed)
        if folder:
            folder.write([_describe(simulated)], settings=asdict(parameters) | vars(behaviour), seed=seed)
    return simulated


def example_design() -> tuple[Mask, Effort]:
    """Invent a survey the size of Winton, Fay and Skomal's: 137 trips in 19 months along a straight coast."""
    rng = np.random.default_rng(2023)
    cells = hexagon_centres((-1, -80, 80, 80), area=100)
    cells = cells[cells[:, 0] >= 0]
    traps = cells[(cells[:, 0] < 10) & (np.abs(cells[:, 1]) < 50)]
    near = np.linalg.norm(cells[:, None] - traps, axis=2).min(axis=1) < 38
    years = np.repeat([2015, 2016, 2017, 2018], 5)[1:]
    months = np.tile([6, 7, 8, 9, 10], 4)[1:]
    outings = 3 + rng.multivariate_hypergeometric([10] * len(years), 137 - 3 * len(years))
    # Boats leave from the middle of the coast and reach its ends less often.
    trips = rng.binomial(outings[:, None], 0.9 * np.exp(-((traps[:, 1] / 40) ** 2)))
    track_km = np.round(rng.gamma(4 * trips, 2.5), 2)
    names = tuple(str(number + 1) for number in range(len(traps)))
    return Mask(cells[near], np.full(near.sum(), 100.0)), Effort(names, traps, trips, track_km, years, months)


def simulate(
    mask: Mask, effort: Effort, parameters: Parameters, *, centres: Centres, tagging: float, seed: int
) -> SimulatedSurvey:
    """Simulate the spatial open model on a given mask and effort."""
    values = spell_out(parameters, len(effort.trips))
    hazard = Hazard(Geometry(mask, effort), values)
    size = round(parameters.superpopulation)
    return draw_open(mask, effort, hazard, values, size, centres, tagging, np.random.default_rng(seed))


def _describe(simulated: SimulatedSurvey) -> Findings:
    """Gather the survey's tables and the truth behind them."""
    survey, truth = simulated.survey, simulated.to_frame()
    listing = Listing("The animals present and seen.", truth.rename(columns=str.capitalize))
    return Findings(
        headlines=true_headlines(simulated),
        warnings=simulated.warnings,
        summary={"truth": {"superpopulation": simulated.superpopulation, "abundance": simulated.abundance}},
        tables=survey_tables(survey) | {"truth.csv": truth},
        sections=[Section("The survey", [survey_map(survey), listing])],
        methods="Each animal's entry, moves, activity centres and encounters were drawn from the open model "
        "of Winton, Fay and Skomal (2023), with the settings below.",
        citations=[PAPER],
    )
