"""The tables of a survey folder: finding them, mapping their columns, refusing their rows and writing them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ckmrfast.errors import InputError
from ckmrfast.scr.survey import PRESENT, UNKNOWN, Survey
from ckmrfast.tables.cells import is_missing
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.table import Table, read_table
from ckmrfast.tables.text import FilePath, read_failure
from ckmrfast.wording import counted, some, suggestion

REQUIRED = ("mask", "effort", "encounters")
OPTIONAL = ("occasions", "telemetry", "tags")
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def list_folder(folder: Path) -> list[Path]:
    """Return a folder's visible files, in order."""
    try:
        return sorted(path for path in folder.iterdir() if path.name[0] not in ".~" and path.is_file())
    except OSError as error:
        raise read_failure(folder, error) from error


def survey_files(folder: FilePath) -> dict[str, Path]:
    """Find each table, in any letter case and any format that the table reader takes."""
    contents = "mask.csv, effort.csv and encounters.csv"
    if not os.path.isdir(folder):  # noqa: PTH112 (unlike Path.is_dir, never raises)
        raise InputError(f"{folder} is not a folder. Give the folder that holds {contents}.")
    paths, files = list_folder(Path(folder)), {}
    for name in (*REQUIRED, *OPTIONAL):
        spellings = [name + ending for ending in TABLE_ENDINGS]
        found = [path for path in paths if path.name.lower().removesuffix(".gz") in spellings]
        if len(found) > 1:
            raise InputError(f"{folder} holds {' and '.join(path.name for path in found)}. Keep one.")
        if found:
            files[name] = found[0]
        elif name in REQUIRED:
            raise InputError(
                f"{folder} has no {name}.csv. A survey needs {contents}; "
                "`ckmrfast scr-prepare` makes them from field data."
            )
    return files


def survey_inputs(survey: Survey | FilePath | None) -> list[Path]:
    """Return the files behind a survey that was given as a folder."""
    return [] if survey is None or isinstance(survey, Survey) else list(survey_files(survey).values())


def overlooked(files: Mapping[str, Path]) -> list[str]:
    """Point out a file whose name nearly matches an optional table that is absent."""
    absent = [name for name in OPTIONAL if name not in files]
    return [
        f"{path.name} was not read, because of its name.{hint}"
        for path in list_folder(files["mask"].parent)
        if path not in files.values() and (hint := suggestion(path.name.partition(".")[0], absent))
    ]


class ColumnMap:
    """One set of ``--column`` options over several tables.

    ``count=n`` applies to each table that has a column n, and ``encounters.count=n`` to that table alone.
    """

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        self._columns = dict(columns or {})
        self._used: set[str] = set()

    def read(self, source: FilePath, kind: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """Read one table, of the `kind` that a dotted option names."""
        names = {header_key(name): name for name in (*required, *optional)}
        mapping, present = {}, None
        for option, header in sorted(self._columns.items(), key=lambda item: "." in item[0]):
            prefix, _, name = option.rpartition(".")
            if header_key(name) not in names or prefix.lower() not in ("", kind):
                continue
            if not prefix and present is None:
                present = read_table(source, optional=[*names.values(), *self._columns.values()])
            if prefix or (present is not None and header in present):
                mapping[names[header_key(name)]] = header
                self._used.add(option)
        return read_table(source, required=required, optional=optional, columns=mapping)

    def check_all_used(self) -> None:
        """Refuse an option that matched nothing."""
        if idle := [f"{name}={header}" for name, header in self._columns.items() if name not in self._used]:
            raise InputError(f"--column {some(idle)} matches no column of any table. Correct or remove it.")


def refuse(table: Table, wrong: ArrayLike, problem: str | Callable[[int], str]) -> None:
    """Name the first wrong row, and count the others."""
    rows = np.flatnonzero(wrong)
    if len(rows):
        text = problem if isinstance(problem, str) else problem(int(rows[0]))
        more = f" The same holds for {counted(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
        raise InputError(f"{table.where(int(rows[0]))}: {text}{more}")


def doubtful_names(source: str, individuals: Sequence[str]) -> list[str]:
    """Warn of one animal typed two ways, and of many filed under "unknown". Both bias the abundance."""
    groups: dict[str, list[str]] = {}
    for individual in individuals:
        groups.setdefault("_".join(individual.casefold().replace("_", " ").split()), []).append(individual)
    doubts = []
    if alike := [" / ".join(group) for group in groups.values() if len(group) > 1]:
        doubts.append(
            f"{source}: some names differ only in letter case, spaces or underscores, and were counted as "
            f"different animals: {some(alike)}. That makes abundance too high. Spell each animal one way."
        )
    if blanks := [name for name in individuals if is_missing(name) or name.lower() == "unidentified"]:
        doubts.append(f"{source}: {some(blanks)} was read as an animal's name. Delete unidentified sightings.")
    return doubts


def survey_tables(survey: Survey) -> dict[str, pd.DataFrame]:
    """Return the tables from which `read_survey` would give this survey."""
    mask, effort, names = survey.mask, survey.effort, np.array(survey.individuals, object)
    traps = np.array(effort.traps, object)
    occasion, trap = np.indices(effort.trips.shape).reshape(2, -1)
    who, when, where, count = survey.encounters.T
    tables = {
        "mask": {"cell": np.arange(len(mask.area)) + 1, "x": mask.xy[:, 0], "y": mask.xy[:, 1]} | {"area": mask.area},
        "effort": {"occasion": occasion + 1, "trap": traps[trap], "x": effort.xy[trap, 0]}
        | {"y": effort.xy[trap, 1], "trips": effort.trips.ravel(), "track_km": effort.track_km.ravel()},
        "encounters": {"individual": names[who], "occasion": when + 1, "trap": traps[where], "count": count},
    }
    frames = {f"{name}.csv": pd.DataFrame(columns) for name, columns in tables.items()}
    frames["occasions.csv"] = effort.calendar()
    who, when = np.nonzero(survey.states != UNKNOWN)
    if len(who):
        state = np.where(survey.states[who, when] == PRESENT, "present", "away")
        tagged = survey.tagged_on < survey.n_occasions
        frames["telemetry.csv"] = pd.DataFrame({"individual": names[who], "occasion": when + 1, "state": state})
        frames["tags.csv"] = pd.DataFrame({"individual": names, "occasion": survey.tagged_on + 1})[tagged]
    return frames
