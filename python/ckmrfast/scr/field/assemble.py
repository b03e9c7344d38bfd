"""Tracks become effort, sightings become encounters, and detections become known states."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.progress import Progress
from ckmrfast.scr.field.read import Coast, FieldData
from ckmrfast.scr.field.result import PreparedSurvey, PrepareSettings
from ckmrfast.scr.field.seascape import Seascape, contains
from ckmrfast.scr.field.trips import DAY, HOUR, Trips, degrees, find_trips, month_of, seconds
from ckmrfast.scr.goodness import SETTLED, buffer_table
from ckmrfast.scr.survey import (
    AWAY,
    BEFORE_STUDY,
    MAX_ARRAY,
    PRESENT,
    UNKNOWN,
    Effort,
    Integers,
    Survey,
    spacing,
    tagging_occasions,
    untracked_survey,
)
from ckmrfast.tables.ids import match_ids
from ckmrfast.wording import Housekeeping, counted, some

_BUFFERS = (0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0)  # as multiples of the one chosen
_OFTEN = 0.1  # a larger share of late sightings, or of track on land, is a fault of the files and not a few slips
_WINDOW = 12 * HOUR  # a sighting further than this from a trip is not of that trip
_ON_TIME = HOUR / 2  # room for a camera's clock to drift


def assemble(data: FieldData, settings: PrepareSettings, progress: Progress) -> PreparedSurvey:
    """Build the mask, effort, encounters and known states, and check the buffer."""
    trips = find_trips(data.fixes, max_gap=settings.max_gap)
    buffer, cell_area = settings.buffer, settings.cell_area
    if buffer < spacing(cell_area) / 4:
        raise InputError(
            f"A buffer of {buffer:g} km is narrow beside cells {spacing(cell_area):.3g} km wide. Give the "
            "buffer in km and the cell area in km², and make the buffer a few cells wide."
        )
    warnings, notes = list(trips.warnings), list(trips.notes)
    progress("Mask and effort", 0, 1)
    sea = Seascape(trips.legs, data.coast, trips.projection, cell_area=cell_area, reach=buffer * max(_BUFFERS))
    water = sea.water(buffer)
    if data.coast:
        warnings += _check_coast(sea, water, data.coast, buffer)
    crossed = sea.track_lengths()
    cells, crossed["trap"] = np.unique(crossed["cell"], return_inverse=True)
    crossed["trip"] = trips.leg_trip[crossed["leg"]]
    effort = _effort(crossed, trips, sea.trap_positions(cells, water))

    xy = trips.projection(degrees(data.sightings))
    placed = _place_sightings(
        data.sightings, xy, trips, reach=spacing(cell_area) / 2, clock_offset=settings.clock_offset
    )
    used = (placed["trip"] >= 0).to_numpy()
    if not used.all():
        lost = bool((placed.loc[~used, "individual"] != "").any())
        text = f"{counted((~used).sum(), 'sighting')} of {len(used):,} could not be used: see set_aside.csv."
        if lost:
            warnings.append(f"{text} Each is a lost capture. Correct their times or places, or add their tracks.")
        else:
            notes.append(text)
    if placed["late"].sum() > _OFTEN * used.sum():
        warnings.append(
            f"{counted(placed['late'].sum(), 'sighting')} fell outside the hours of the nearest trip. If the "
            "sightings are in local time and the tracks in UTC, give --clock-offset."
        )
    trap = _traps(placed[used], xy[used], crossed, sea.centres[cells])
    animal, individuals = pd.factorize(placed.loc[used, "individual"])
    trip = placed.loc[used, "trip"].to_numpy()
    visits = np.unique(np.column_stack([animal, trips.table["occasion"].to_numpy()[trip], trap, trip]), axis=0)
    if again := int(used.sum() - len(visits)):
        notes.append(f"{counted(again, 'sighting')} repeated an animal in one cell on one trip, and counted once.")
    encounters = np.column_stack(np.unique(visits[:, :3], axis=0, return_counts=True))
    survey = untracked_survey(sea.mask(water), effort, tuple(individuals), encounters)
    survey = replace(survey, warnings=tuple(warnings), notes=tuple(notes))
    if (detections := data.detections) is not None:
        if "local" not in detections:
            inside = contains(sea.around_tracks(buffer), trips.projection(degrees(detections)))
            detections = detections.assign(local=inside)
        survey = _add_telemetry(survey, trips.months, detections, data.tags)

    buffers, doubts = _check_buffer(survey, sea, buffer, progress)
    return PreparedSurvey(
        survey=survey,
        projection=trips.projection.definition,
        buffer_check=buffers,
        set_aside=placed.loc[~used, ["place", "individual", "reason"]].reset_index(drop=True),
        warnings=(*survey.warnings, *doubts),
    )


def _check_buffer(survey: Survey, sea: Seascape, buffer: float, progress: Progress) -> tuple[pd.DataFrame, list[str]]:
    masks, doubts = {buffer: survey.mask}, list[str]()
    for width in (buffer * multiple for multiple in _BUFFERS if multiple != 1):
        try:
            masks[width] = sea.mask(sea.water(width))
        except InputError as error:  # the shoreline may end beyond the chosen buffer
            doubts.append(Housekeeping(f"The buffer check stopped short of {width:g} km. {error}"))
            break
    buffers = buffer_table(survey, masks, progress)
    change = float(buffers.loc[buffers["buffer_km"] == buffer, "change_to_widest"].iloc[0])
    if not abs(change) < SETTLED:
        doubts.append(
            f"The estimates have not settled at a buffer of {buffer:g} km: density changes by {change:+.0%} "
            f"by {max(masks):g} km. Try a buffer of at least three times sigma, which is about "
            f"{buffers['sigma_km'].iloc[-1]:.3g} km."
        )
    return buffers, doubts


def _check_coast(sea: Seascape, water: Any, coast: Coast, buffer: float) -> list[str]:
    ashore = 1 - sea.share_of_track(water)
    if ashore > 0.5:
        raise InputError(
            f"{coast.name}: {ashore:.0%} of the track is on land. Give polygons of the land, not of the sea."
        )
    if ashore > _OFTEN:
        return [f"{coast.name}: about {ashore:.0%} of the track is on land. Use a more detailed coastline."]
    if water.area > (1 - 1e-9) * sea.around_tracks(buffer).area:
        return [f"{coast.name} has no land within {buffer:g} km of the tracks. Check the order of its axes."]
    return []


def _effort(crossed: pd.DataFrame, trips: Trips, xy: Floats) -> Effort:
    visits = crossed.groupby(["trip", "trap"], as_index=False)[["km"]].sum()
    site = trips.table["occasion"].to_numpy()[visits["trip"]], visits["trap"].to_numpy()
    counts, km = np.zeros((len(trips.months), len(xy)), np.int64), np.zeros((len(trips.months), len(xy)))
    np.add.at(counts, site, 1)
    np.add.at(km, site, visits["km"].to_numpy())
    names = tuple(str(number + 1) for number in range(len(xy)))
    return Effort(names, xy, counts, km, 1970 + trips.months // 12, trips.months % 12 + 1)


def _traps(placed: pd.DataFrame, xy: Floats, crossed: pd.DataFrame, centres: Floats) -> Integers:
    """The cell that holds each sighting or, if the boat stayed outside it, the nearest that it entered."""
    trap = np.empty(len(placed), np.int64)
    entered = crossed.groupby("trip")["trap"].unique().to_dict()
    for trip, rows in placed.groupby("trip").indices.items():
        squares = ((xy[rows, None] - centres[entered[trip]]) ** 2).sum(axis=2)
        trap[rows] = entered[trip][squares.argmin(axis=1)]
    return trap


def _place_sightings(
    sightings: pd.DataFrame, xy: Floats, trips: Trips, *, reach: float, clock_offset: float
) -> pd.DataFrame:
    """Find each sighting's `trip`, or -1 and the `reason` why it has none.

    Of the trips that came within `reach` km, the nearest in time wins, and then the nearest in space.
    `late` says that the sighting fell outside that trip's hours.
    """
    timed = seconds(sightings) % DAY > 0
    times = seconds(sightings) + np.where(timed, 0, DAY // 2) - clock_offset * HOUR
    start, end, label = (trips.table[name].to_numpy() for name in ("start", "end", "label"))
    legs_of = np.searchsorted(trips.leg_trip, np.arange(len(start) + 1))
    origins, steps = trips.legs[:, 0], trips.legs[:, 1] - trips.legs[:, 0]
    squares, unlabelled = (steps**2).sum(axis=1), label == ""
    rows: list[tuple[int, bool, str]] = []
    for k, (individual, named) in enumerate(zip(sightings["individual"], sightings["trip"], strict=True)):
        apart = np.maximum(np.maximum(start - times[k], times[k] - end), 0)
        candidates = np.flatnonzero((apart <= _WINDOW) & (unlabelled | (label == named) | (not named)))
        options = []
        for trip in candidates if individual and np.isfinite(xy[k]).all() else ():
            legs = slice(legs_of[trip], legs_of[trip + 1])
            offsets = xy[k] - origins[legs]
            along = np.clip((offsets * steps[legs]).sum(axis=1) / squares[legs], 0, 1)
            away = np.hypot(*(offsets - along[:, None] * steps[legs]).T)
            if away.min() <= reach:
                # Of two boats on one course, the one that was there at the time saw it.
                then = away[np.abs(trips.leg_time[legs] - times[k]).argmin()] if timed[k] else away.min()
                options.append((apart[trip] if timed[k] else 0, then, trip))
        if options:
            lag, _, trip = min(options)
            rows.append((int(trip), lag > _ON_TIME, ""))
        elif not individual:
            rows.append((-1, False, "the animal was not identified"))
        elif len(candidates):
            rows.append((-1, False, f"more than {reach:.2g} km from that day's track"))
        else:
            rows.append((-1, False, "no track at that time" + " with that trip label" * bool(named)))
    placed = sightings.drop(columns="trip").join(pd.DataFrame(rows, columns=["trip", "late", "reason"]))
    lost = placed[(placed["trip"] < 0) & (placed["individual"] != "")]
    if 2 * len(lost) >= (placed["individual"] != "").sum():
        first = (lost if len(lost) else placed).iloc[0]
        raise InputError(
            f"{first['place']}: {first['reason']}. Half or more of the sightings match no track. Check that "
            "all the tracks are given, and the sightings' dates, time zone (--clock-offset) and positions."
        )
    return placed


def _add_telemetry(survey: Survey, months: Integers, detections: pd.DataFrame, tags: pd.DataFrame | None) -> Survey:
    """An animal is present in a month if a `local` receiver heard it, and away if only others did."""
    notes, warnings = list(survey.notes), list(survey.warnings)
    names = detections["individual"].tolist()
    match = match_ids(names, survey.individuals, name="the detections", listed_name="the sightings")
    individuals, never = (*survey.individuals, *match.unlisted), len(months)
    if len(individuals) * never > MAX_ARRAY:
        raise InputError(f"Animals times occasions exceed the limit of {MAX_ARRAY:,}. Use fewer of either.")
    animal = np.where(match.rows < 0, pd.Index(individuals).get_indexer(pd.Index(names)), match.rows)
    notes += match.inexact
    if match.unlisted:
        warnings.append(
            f"{counted(len(match.unlisted), 'animal')} in the detections had no sighting: "
            f"{some(match.unlisted)}. Check that both files name each animal the same way."
        )
    time, stated = seconds(detections), np.full(len(individuals), never)
    early = np.zeros(len(time), bool)
    if tags is not None:
        tags = tags.sort_values("time").drop_duplicates("individual")
        listed = match_ids(tags["individual"], individuals, name="the tags", listed_name="the other files")
        if listed.unlisted:
            notes.append(f"Tagged animals that were neither seen nor heard: {some(listed.unlisted)}.")
        who, when = listed.rows[listed.rows >= 0], seconds(tags)[listed.rows >= 0]
        since = np.full(len(individuals), time.min())
        since[who] = when
        early = time < since[animal]
        # A tag put on between two surveyed months first acts on the move from the earlier one.
        occasion = np.maximum(np.searchsorted(months, month_of(when), side="right") - 1, BEFORE_STUDY)
        stated[who] = np.where(month_of(when) > months[-1], never, occasion)
    occasion = pd.Index(months).get_indexer(pd.Index(month_of(time)))
    used, local = (occasion >= 0) & ~early, detections["local"].to_numpy(bool)
    states = np.full((len(individuals), never), UNKNOWN)
    states[animal[used], occasion[used]] = AWAY
    states[animal[used & local], occasion[used & local]] = PRESENT
    survey = replace(survey, individuals=individuals, states=states)
    seen = survey.seen
    contradicted = (states == AWAY) & seen
    states[contradicted] = PRESENT
    at_outset = states[:, 0] == AWAY
    states[at_outset, 0] = UNKNOWN
    for found, unit, what in (
        (early, "detection", "came before the animal was tagged, and went unused"),
        ((occasion < 0) & ~early, "detection", "fell in months without a survey, and went unused"),
        (
            contradicted,
            "animal-month",
            "had only outside detections but also a sighting, so the state is present",
        ),
        (at_outset, "animal", "had only outside detections in the first month, so the state is unknown"),
    ):
        if found.any():
            notes.append(f"{counted(found.sum(), unit)} {what}.")
    if not (states == AWAY).any():
        warnings.append(
            "No animal was ever heard only outside the site. Known states that are all 'present' make "
            "animals seem to stay: add outside receivers, or fit with --no-telemetry."
        )
    tagged_on = tagging_occasions(seen, states, stated)
    return replace(survey, tagged_on=tagged_on, warnings=tuple(warnings), notes=tuple(notes))
