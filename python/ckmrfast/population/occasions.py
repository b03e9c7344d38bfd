"""Which columns of a wide table are the occasions, and when each was."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.tables.cells import CellError, accepts, is_missing, parse_boolean
from ckmrfast.tables.dates import day_comes_first, month_number, month_start, parse_date, season_start
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.table import Table
from ckmrfast.wording import Housekeeping, some, suggestion

_NUMBERED = re.compile(r"\D*(\d{1,12})(?:\.0)?\D*")
_WORD = re.compile(r"[^\W\d_]+")
_PARTS_OF_A_YEAR = ("spring", "summer", "autumn", "fall", "winter", "wet", "dry", "early", "late", "pre", "post")
_YEARS = range(1800, 9001)
_YEAR_INSIDE = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_DAYS = 365.25  # in a year
_HALF_CENTURY = 50  # two-digit years further apart than this lie closer together across the turn of a century
_FEWEST = 3  # occasions, from which survival can be estimated


class Occasions(NamedTuple):
    """The columns of a wide table that are its histories, in order of time.

    Attributes
    ----------
    years
        The time of each, in years from any origin. NaN if the headers show that a year apart would be wrong.
    notes, untimed
        What to say of the choice of columns, and of their times unless the user states the intervals.
    """

    columns: Sequence[int]
    years: Floats
    notes: Sequence[str] = ()
    untimed: str = ""


class _Heading(NamedTuple):
    column: int
    family: str  # the words that it shares with the other occasions
    kind: str  # "year", "day", "month" or "number"
    time: float
    year: int
    part: str = ""  # of the year, as a word


def find_occasions(table: Table, reserved: Collection[str], chosen: str | None) -> Occasions | None:
    """Find the family of headers, such as 2008, 2009 or y1, y2, whose cells are most like detections.

    `reserved` header keys are not occasions. `chosen` is a header of the family, if the user gave one.
    """
    others = [index for index, header in enumerate(table.headers) if header_key(header) not in {*reserved, ""}]
    flags = [index for index in others if _holds_flags(table, index)]
    families = [each for each in _families(table, others) if len(each) > 1]
    # A first row of 0 and 1 is a history, and the table has no header.
    families = [each for each in families if not {table.headers[one.column] for one in each} <= {"0", "1"}]
    if chosen:
        keys = [header_key(header) for header in table.headers]
        if header_key(chosen) not in keys:
            raise InputError(f"{table.name} has no column {chosen!r}.{suggestion(chosen, table.headers)}")
        families = [each for each in families if header_key(chosen) in (keys[one.column] for one in each)]

    def merit(family: list[_Heading]) -> tuple[bool, int]:
        return 2 * sum(one.column in flags for one in family) > len(family), len(family)

    unnumbered = [index for index in flags if table.headers[index] not in ("0", "1")]
    best = max(families, key=merit, default=[])
    if not best or (not chosen and not merit(best)[0] and len(unnumbered) >= max(_FEWEST, len(best))):
        if len(unnumbered) < _FEWEST:
            return None
        note: str = Housekeeping(
            f"{table.name}: the occasions are taken to be the columns {_names(table, unnumbered, 30)}."
        )
        return Occasions(unnumbered, np.arange(len(unnumbered) * 1.0), [note], _assumed(table))
    if len(tied := [each for each in families if merit(each) == merit(best)]) > 1:
        first, second = ([one.column for one in each] for each in tied[:2])
        raise InputError(
            f"{table.name}: the histories could be the columns {_names(table, first)}, or {_names(table, second)}. "
            f"Name one of the right columns, as in --column occasions={table.headers[second[0]]}."
        )
    found = _in_time(table, best)
    used = set(found.columns)
    rivals = {one.column for each in families if merit(each)[0] and len(each) >= _FEWEST for one in each}
    rivals |= {each for each in flags if min(used) < each < max(used) or _YEAR_INSIDE.search(table.headers[each])}
    if chosen or not (left := sorted(rivals - used)):
        return found
    note = (
        f"{table.name}: the histories were read from the columns {_names(table, found.columns)}, and not from "
        f"{_names(table, left)}. Head every occasion alike, or choose others with --column occasions=HEADER."
    )
    return found._replace(notes=[*found.notes, note])


def _holds_flags(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.text(column)) if not is_missing(cell)]
    return bool(cells) and all(cell.lower() == "x" or accepts(parse_boolean, cell) for cell in cells)


def _names(table: Table, columns: Sequence[int], most: int = 4) -> str:
    return some([table.headers[index] for index in columns], most)


def _assumed(table: Table, what: str = "the occasions are taken to be a year apart") -> str:
    return f"{table.name}: {what}. If they are not, give --intervals."


def _families(table: Table, columns: Sequence[int]) -> list[list[_Heading]]:
    # R puts an X before a header that starts with a digit.
    headers = {index: re.sub(r"^x(?=\d)", "", table.headers[index].lower()) for index in columns}
    # 2011-12 is a season, unless it stands among months.
    monthly = any(month_start(each) and not season_start(each) and not _WORD.search(each) for each in headers.values())
    day_first = day_comes_first(headers.values())
    families: dict[str, list[_Heading]] = {}
    for column, header in headers.items():
        if heading := _heading(column, header, day_first, monthly):
            families.setdefault(heading.family, []).append(heading)
    return list(families.values())


def _heading(column: int, header: str, day_first: bool | None, monthly: bool) -> _Heading | None:
    with suppress(CellError):
        day = parse_date(header, day_first)
        return _Heading(column, "", "day", day.toordinal() / _DAYS + 1, day.year)
    season = season_start(header)
    if (month := month_start(header)) and (monthly or not season):
        return _Heading(column, "", "month", month.year + (month.month - 1) / 12, month.year)
    words = [word for word in _WORD.findall(header) if word != "to"]
    part = [word for word in words if word in _PARTS_OF_A_YEAR or _is_month(word)]
    family = " ".join(word for word in words if word not in part)
    if season:
        return _Heading(column, family, "year", season, season, "".join(part))
    if numbered := _NUMBERED.fullmatch(header):
        number = int(numbered[1])
        if number in _YEARS:
            return _Heading(column, family, "year", number, number, "".join(part))
        return _Heading(column, family + "#", "number", number, number, "".join(part))
    return None


def _is_month(word: str) -> bool:
    with suppress(ValueError):
        return bool(month_number(word))
    return False


def _in_time(table: Table, family: Sequence[_Heading]) -> Occasions:
    columns, times = [one.column for one in family], np.array([one.time for one in family], float)
    kinds, notes, untimed = {one.kind for one in family}, [], ""
    if len({one.part for one in family}) > 1:  # whether spring comes before autumn depends on the hemisphere
        untimed = f"{table.name}: the columns {_names(table, columns)} do not say how far apart the occasions are."
        return Occasions(columns, times * math.nan, (), untimed)
    if "year" in kinds and len(kinds) > 1:
        times = np.array([one.year for one in family])
        notes.append(
            Housekeeping(f"{table.name}: the occasions mix years and dates, so only the years of the dates are used.")
        )
    elif kinds == {"number"} and times.max() < 100 and np.diff(np.sort(times)).max() > _HALF_CENTURY:
        times += 100 * (times < _HALF_CENTURY)
    order = np.argsort(times)
    columns, times = [columns[each] for each in order], times[order].astype(float)
    gaps = np.diff(times)
    for same in np.flatnonzero(gaps == 0)[:1]:
        raise InputError(
            f"{table.name}: the columns {_names(table, columns[same : same + 2])} name the same occasion. "
            "Merge or rename them."
        )
    if kinds == {"number"} and gaps.min() > 1:
        times, untimed = np.arange(len(times) * 1.0), _assumed(table)
    elif kinds == {"number"} and gaps.max() > 1:
        skip = _names(table, columns[int(gaps.argmax()) :][:2])
        untimed = _assumed(table, f"the occasions' numbers, which skip ({skip}), are taken as years")
    elif kinds == {"month"} and not any(_WORD.search(table.headers[each].lstrip("Xx")) for each in columns):
        untimed = _assumed(table, f"the columns {_names(table, columns)} are taken as months")
    return Occasions(columns, times, notes, untimed)
