"""A survey made from field data: its settings, its tables and its findings."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ckmrfast.report.findings import Findings, Headline, Listing, Section
from ckmrfast.report.notebook import Tabular
from ckmrfast.report.terms import explain
from ckmrfast.scr.folder import survey_tables
from ckmrfast.scr.report import PAPER, buffer_blocks, survey_map
from ckmrfast.scr.survey import Survey, animals_seen
from ckmrfast.settings.options import Settings, option


@dataclass(frozen=True, kw_only=True)
class PrepareSettings(Settings):
    """How field data become a survey."""

    buffer: float = option(25.0, "The mask is the water within this many km of a track.", (0, 1000), open_below=True)
    cell_area: float = option(100.0, "The area of the mask's hexagons, in square km.", (0, 1e5), open_below=True)
    max_gap: float = option(60.0, "A step of more minutes between GPS fixes is not effort.", (0, 1e5), open_below=True)
    clock_offset: float = option(0.0, "The hours by which the sightings' clock is ahead of the tracks'.", (-24, 24))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PreparedSurvey(Tabular):
    """The result of `prepare_survey`.

    Attributes
    ----------
    projection
        The PROJ definition of the survey's x and y.
    buffer_check
        The closed model's sigma, effective area and mean density at each of several buffers.
    set_aside
        The sightings that could not be used: ``place``, ``individual`` and ``reason``.
    """

    survey: Survey
    projection: str
    buffer_check: pd.DataFrame
    set_aside: pd.DataFrame
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each occasion: the km searched and the animals seen."""
        effort = self.survey.effort
        return effort.calendar().assign(track_km=effort.track_km.sum(axis=1), seen=self.survey.seen.sum(axis=0))

    def _headlines(self) -> list[Headline]:
        return _headlines(self.survey)

    def __str__(self) -> str:
        lines = [f"{self.survey}", "", "Buffer, km  Sigma, km  Animals per 100 km²"]
        rows = self.buffer_check[["buffer_km", "sigma_km", "density_per_100km2"]].to_numpy()
        return "\n".join(lines + [f"{km:>10.4g}{sigma:>11.3g}{density:>21.3g}" for km, sigma, density in rows])

    __repr__ = __str__


def describe_prepared(prepared: PreparedSurvey, settings: PrepareSettings) -> Findings:
    """Gather the survey's tables, its map and the buffer check."""
    survey, aside = prepared.survey, prepared.set_aside
    occasions = prepared.to_frame().set_axis(["Occasion", "Year", "Month", "Track (km)", "Seen"], axis=1)
    return Findings(
        headlines=_headlines(prepared.survey),
        terms=explain("The mask", "Sigma"),
        warnings=prepared.warnings,
        summary={"projection": prepared.projection, "sightings_set_aside": len(aside), "notes": survey.notes},
        tables=survey_tables(survey) | {"buffer.csv": prepared.buffer_check, "set_aside.csv": aside},
        dropped=[*survey.notes, *([Listing("Sightings set aside.", aside)] if len(aside) else [])],
        sections=[
            Section("Mask and effort", [survey_map(survey), Listing("Effort and sightings.", occasions)]),
            Section("Buffer check", buffer_blocks(prepared.buffer_check, settings.buffer)),
        ],
        methods=(
            f"Following Winton, Fay and Skomal (2023), the water within {settings.buffer:g} km of the tracks was "
            f"cut into hexagons of {settings.cell_area:g} km² on an equal-area projection ({prepared.projection}). "
            "Each searched cell was a trap and each surveyed month an occasion. Effort was the number of "
            "trips and the track length in a cell, and an encounter was a trip that saw an animal there."
        ),
        citations=[PAPER],
    )


def _headlines(survey: Survey) -> list[Headline]:
    return [
        Headline("Animals seen", f"{animals_seen(survey):,}", f"On {survey.n_occasions} occasions."),
        Headline("Mask", f"{survey.mask.area.sum():,.0f} km²", f"{len(survey.effort.traps)} cells searched."),
    ]
