"""GPS fixes become trips, and the straight legs that were searched on each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.scr.field.seascape import Projection
from ckmrfast.scr.survey import MAX_OCCASIONS, Integers
from ckmrfast.wording import Housekeeping, counted

HOUR = 3600
DAY = 24 * HOUR
_NEW_TRIP = 6 * HOUR  # a pause longer than a stop at sea, and shorter than a night ashore
_GPS_ERROR = 0.5  # km that a fix may stray without counting as a jump
_FASTEST = 300  # km/h, above a spotter plane's speed
_FARTHEST = 2000  # km from the survey's centre, beyond which one plane distorts distances
_MIXED_BOATS = 0.2  # the share of steps that jump, above which stray fixes cannot be the cause
_MUCH_LOST = 0.05  # the share of steps lost, above which a note becomes a warning


@dataclass(frozen=True, eq=False)
class Trips:
    """The trips that searched something.

    Attributes
    ----------
    table
        For each trip: `label`, `start` and `end` in seconds, and `occasion`.
    legs, leg_trip, leg_time
        Legs x 2 x 2 positions in km, and each leg's trip and middle time. They are in order of both.
    months
        Each occasion's month, counted from January 1970.
    """

    projection: Projection
    table: pd.DataFrame
    legs: Floats
    leg_trip: Integers
    leg_time: Floats
    months: Integers
    warnings: list[str]
    notes: list[str]


def seconds(frame: pd.DataFrame) -> Integers:
    """Return the time column as seconds since 1970."""
    return frame["time"].to_numpy("datetime64[s]").astype(np.int64)


def month_of(times: Integers) -> Integers:
    """Turn seconds into months since 1970."""
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def degrees(frame: pd.DataFrame) -> Floats:
    """Return rows of longitude and latitude."""
    return frame[["longitude", "latitude"]].to_numpy(float)


def find_trips(fixes: pd.DataFrame, *, max_gap: float) -> Trips:
    """Split each label's fixes, or each file's, at long pauses. `max_gap` is in minutes."""
    warnings, notes = list[str](), list[str]()
    # A file of bare dates has its fixes in order, and cannot show a pause or a speed within a day.
    fixes = fixes.assign(timed=pd.Series(seconds(fixes) % DAY > 0).groupby(fixes["file"]).transform("any"))
    repeated = fixes["timed"] & fixes.duplicated(["time", "longitude", "latitude"])
    if repeated.any():
        notes.append(f"{counted(int(repeated.sum()), 'GPS fix', 'GPS fixes')} repeated another and counted once.")
    fixes = fixes[~repeated].assign(owner=lambda kept: kept["file"].where(kept["trip"] == "", -1))
    fixes = fixes.sort_values(["owner", "trip", "time"], kind="stable", ignore_index=True)
    projection = _centred_on(degrees(fixes))
    xy, time, timed = projection(degrees(fixes)), seconds(fixes), fixes["timed"].to_numpy()

    def same(*names: str) -> np.ndarray:
        return np.asarray(np.all([fixes[n].to_numpy()[1:] == fixes[n].to_numpy()[:-1] for n in names], axis=0))

    pause = np.diff(time)
    with np.errstate(invalid="ignore"):  # the far side of the world projects to infinity
        km = np.hypot(*np.diff(xy, axis=0).T)
    within = same("owner", "trip") & (pause <= _NEW_TRIP)
    trip = np.append(0, np.cumsum(~within))
    joined = within & same("file", "segment") & (km != 0)
    jumps = joined & timed[1:] & ~(km <= _GPS_ERROR + _FASTEST * pause / HOUR)
    gaps = joined & ~jumps & (pause > 60 * max_gap)
    if jumps.sum() > max(4, _MIXED_BOATS * joined.sum()):
        raise InputError(
            f"{fixes['place'][int(jumps.argmax()) + 1]}: the track jumps faster than {_FASTEST} km/h here "
            f"and in {jumps.sum() - 1:,} other places. If it mixes several boats, add a trip column."
        )
    for found, what in (
        (jumps, f"were faster than {_FASTEST} km/h"),
        (gaps, f"took more than {max_gap:g} minutes (--max-gap)"),
    ):
        if found.any():
            first = fixes["place"][int(found.argmax()) + 1]
            text = f"Of the steps between fixes, {found.sum():,} {what} and are not effort. The first: {first}."
            if found.sum() > _MUCH_LOST * joined.sum():
                warnings.append(f"{text} If the boat was searching then, effort is understated. Check those fixes.")
            else:
                notes.append(text)
    leg = np.flatnonzero(joined & ~jumps & ~gaps)
    if not len(leg):
        raise InputError(
            f"The tracks have no two different positions within {max_gap:g} minutes of each other, so no "
            "effort can be measured. Check their times, or raise --max-gap."
        )
    ends = np.column_stack([leg, leg + 1])
    if (far := ~(np.hypot(*xy[ends.ravel()].T) < _FARTHEST)).any():
        raise InputError(
            f"{fixes['place'][ends.ravel()[far.argmax()]]}: this position is over {_FARTHEST:,} km from the "
            "rest. Check its signs, and that longitude and latitude are not swapped."
        )

    kept, leg_trip = np.unique(trip[leg], return_inverse=True)
    if idle := int(trip[-1] + 1 - len(kept)):
        warnings.append(Housekeeping(f"{counted(idle, 'trip')} had no usable track and did not count."))
    first, last = np.searchsorted(trip, kept), np.searchsorted(trip, kept, side="right") - 1
    start, end = time[first], time[last] + np.where(timed[last], 0, DAY)
    if long := int((end - start > DAY).sum()):
        warnings.append(
            f"{counted(long, 'trip')} ran for more than a day without a pause, and each counts once. "
            "To split them, add a trip column."
        )
    months, occasion = np.unique(month_of(start), return_inverse=True)
    if len(months) > MAX_OCCASIONS:
        raise InputError(f"The tracks span more than the limit of {MAX_OCCASIONS} months. Check their dates.")
    table = pd.DataFrame({"label": fixes["trip"].to_numpy()[first], "start": start, "end": end, "occasion": occasion})
    return Trips(projection, table, xy[ends], leg_trip, time[ends].mean(axis=1), months, warnings, notes)


def _centred_on(positions: Floats) -> Projection:
    """Medians ignore stray fixes. Longitudes are unwrapped first, for surveys on the date line."""
    longitude, latitude = positions.T
    middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    centre = middle + np.median((longitude - middle + 180) % 360 - 180)
    return Projection(float((centre + 180) % 360 - 180), float(np.median(latitude)))
