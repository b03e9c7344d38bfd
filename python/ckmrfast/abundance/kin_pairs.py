"""What `fit` takes as its kin: a kin result, a table of pairs, or comparisons counted by cohort."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ckmrfast.abundance.groups import Calling
from ckmrfast.abundance.settings import LEAST_RETENTION
from ckmrfast.errors import InputError
from ckmrfast.kinships import CALLS, CLOSE_KIN
from ckmrfast.report.summary import SUMMARY, read_summary
from ckmrfast.tables.cells import CellError, parse_boolean
from ckmrfast.tables.layout import header_key
from ckmrfast.tables.strays import find_strays
from ckmrfast.tables.table import Table, read_table
from ckmrfast.tables.text import FilePath
from ckmrfast.wording import Housekeeping, by_weight, counted, some

PAIR_COLUMNS = ("id1", "id2", "kinship")
SHARED = "shared_haplotype"
COUNT_COLUMNS = ("birth_year1", "birth_year2", "comparisons", "hsp", "fsp", "haplotype1", "haplotype2")
_MISTYPED_YEARS = 500  # no study spans this, so a birth year so far from the rest has lost or gained a digit
_ALIASES = {
    "kinship": ("kin_type",),
    "birth_year1": ("cohort1", "c1"),
    "birth_year2": ("cohort2", "c2"),
    "haplotype1": ("h1",),
    "haplotype2": ("h2",),
}
_SPELLINGS = {
    "HSP": "hsp hs mhsp phsp halfsib halfsibs halfsibling halfsiblings",
    "FSP": "fsp fs fullsib fullsibs fullsibling fullsiblings",
    "POP": "pop po mop fop parentoffspring",
    "DUP": "dup duplicate self",
    "UP": "up u unrelated",
    "other": "ggp ftp htp fcp hcp gggp fgtp",
}
_KINSHIPS = {word: kinship for kinship, words in _SPELLINGS.items() for word in words.split()}


class KinCalls(Protocol):
    """The result of `kin`, or anything shaped like it."""

    @property
    def pairs(self) -> pd.DataFrame:
        """``id1, id2, kinship``."""

    @property
    def samples(self) -> pd.DataFrame:
        """``id, kept`` for every genotyped sample."""

    @property
    def retention(self) -> float | None:
        """The share of half sibs called, or None if they could not be separated."""


@dataclass(frozen=True, eq=False)
class ListedPairs:
    """Kin pairs by ID.

    Attributes
    ----------
    frame
        ``id1, id2, kinship``, with each kinship one of HSP, FSP, POP and DUP, and ``shared_haplotype``: 1, 0 or NaN.
    scored
        Whether the table has the scores that `kin` writes.
    genotyped
        For a kin result, ``id, kept, listed_id`` of every sample.
    calls
        For a kin result that says so, how well each kinship was called. One that could not be is absent.
    refusal
        Why a kin result has no half-sib calls that can be used.
    unread
        Why ``shared_haplotype`` could not be read, which stops only a model that uses it.
    warnings
        Those of a kin result that may change its answer, and so the fit's.
    """

    frame: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()
    scored: bool = False
    genotyped: pd.DataFrame | None = None
    retention: float | None = None
    calls: Mapping[int, Calling] | None = None
    refusal: str = ""
    unread: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class CountedPairs:
    """Comparisons without IDs. `frame` has the columns `COUNT_COLUMNS`."""

    frame: pd.DataFrame
    name: str
    notes: tuple[str, ...] = ()


def kin_folder(source: object) -> Path | None:
    """The kin folder that `source` is, or whose own ``pairs.csv`` it is."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if path.is_dir():
        return path
    if path.name == "pairs.csv" and path.is_file() and path.with_name("samples.csv").is_file():
        try:
            return path.parent if "kin" in read_summary(path.parent) else None
        except InputError:
            pass  # someone else's folder
    return None


def read_pairs(
    source: FilePath | pd.DataFrame | KinCalls, columns: Mapping[str, str], population: str | None
) -> ListedPairs | CountedPairs:
    """Read any of the forms. Where `kin` gave the `population` a cutoff of its own, the retention is that one's."""
    if folder := kin_folder(source):
        return _from_folder(folder, population)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        if not all(hasattr(source, name) for name in ("pairs", "samples", "retention")):
            raise InputError(f"pairs must be a path, a DataFrame or a kin result, not {type(source).__name__}.")
        retention, reason = source.retention, getattr(source, "no_cutoff_reason", None)
        reason = reason or getattr(source, "no_retention_reason", None)
        kinships, own = getattr(source, "kinships", None), None
        for group in getattr(getattr(source, "internal", None), "groups", ()):
            if _is_named(group.name, population):
                retention, reason = group.calls.cutoff and group.calls.cutoff.retention, group.calls.no_retention_reason
                kinships, own = group.calls.kinships, population
        return _from_kin(
            source.pairs,
            source.samples,
            "the kin result",
            _Stated(retention, reason, kinships, own, by_weight(getattr(source, "warnings", ()))[0]),
        )
    aliases = [alias for each in _ALIASES.values() for alias in each]
    table = read_table(source, optional=[*PAIR_COLUMNS, SHARED, *COUNT_COLUMNS, *aliases], columns=columns)
    if "id1" not in table and _header(table, "birth_year1") in table:
        return _counted(table)
    if "id1" not in table:
        table.check_header(PAIR_COLUMNS)
        raise InputError(
            f"{table.name} needs the columns id1, id2 and kinship, or else birth_year1, birth_year2, "
            f"comparisons and hsp; it has {some(table.headers, 12)}. Rename them, or map each with "
            "--column id1=HEADER."
        )
    return _listed(table)


def _header(table: Table, name: str) -> str:
    return next((each for each in (name, *_ALIASES.get(name, ())) if each in table), name)


def _kinship(cell: str) -> str:
    if (word := header_key(cell)) not in _KINSHIPS:
        raise CellError("is not a kinship. Write HSP, FSP, POP or DUP, or UP for an unrelated pair")
    return _KINSHIPS[word]


def _kinships(table: Table) -> pd.Series[str]:
    return pd.Series(table.convert(_header(table, "kinship"), _kinship), dtype=object)


def _listed(table: Table) -> ListedPairs:
    ids = {name: pd.Series(table.text(name, allow_missing=False), dtype=object) for name in PAIR_COLUMNS[:2]}
    frame = pd.DataFrame({**ids, "kinship": _kinships(table)})
    swap, other = frame["id1"] > frame["id2"], int((frame["kinship"] == "other").sum())
    frame.loc[swap, ["id1", "id2"]] = frame.loc[swap, ["id2", "id1"]].to_numpy()
    # Two samples can share a name, but then only as duplicates can they be taken for one.
    for row in frame.index[(frame["id1"] == frame["id2"]) & frame["kinship"].isin(CLOSE_KIN)][:1]:
        raise InputError(f"{table.where(row)}: {ids['id1'][row]!r} is paired with itself. Correct the IDs.")
    once = frame.drop_duplicates()
    for row in once.index[once.duplicated(["id1", "id2"])][:1]:
        raise InputError(
            f"{table.where(row)}: {ids['id1'][row]!r} and {ids['id2'][row]!r} are listed again with another "
            "kinship. Keep one row for each pair."
        )
    shared, faults = table.attempt(SHARED, parse_boolean) if SHARED in table else ([None] * len(table), {})
    unread = next((f"{table.where(row)}: {fault}" for row, fault in faults.items()), "")
    once = once.assign(**{SHARED: np.nan if unread else np.array(shared, float)[once.index]})
    notes = [
        f"{table.name}: {counted(count, 'row')} {what}."
        for count, what in (
            (len(frame) - len(once), "that repeat a pair were left out"),
            (other, "of more distant kin were left out"),
        )
        if count
    ]
    kin = once[~once["kinship"].isin(["UP", "other"])]
    return ListedPairs(kin, table.name, tuple(notes), "plod_hsp" in table, unread=unread)


def _counted(table: Table) -> CountedPairs:
    if not len(table):
        raise InputError(f"{table.name} lists no comparisons. Add a row for each pair of cohorts.")
    frame = pd.DataFrame({name: np.floor(table.years(_header(table, name))) for name in COUNT_COLUMNS[:2]})
    by_kinship = "hsp" not in table and _header(table, "kinship") in table
    frame["comparisons"] = 1 if by_kinship and "comparisons" not in table else table.integers("comparisons")
    notes: list[str] = []
    if by_kinship:
        kinships = _kinships(table)
        frame["hsp"], frame["fsp"] = (frame["comparisons"] * (kinships == each) for each in ("HSP", "FSP"))
        if others := int(frame["comparisons"][kinships.isin(["POP", "DUP"])].sum()):
            notes.append(Housekeeping(f"{table.name}: {counted(others, 'POP or DUP')} counted only as not being sibs."))
    else:
        frame["hsp"], frame["fsp"] = table.integers("hsp"), table.integers("fsp") if "fsp" in table else 0
    for name in COUNT_COLUMNS[5:]:
        frame[name] = table.labels(_header(table, name)) if _header(table, name) in table else ""
    counts = frame[["comparisons", "hsp", "fsp"]]
    for row in frame.index[(counts < 0).any(axis=1) | (frame["hsp"] + frame["fsp"] > frame["comparisons"])][:1]:
        raise InputError(
            f"{table.where(row)}: a count is negative, or there are more kin pairs than comparisons. Correct it."
        )
    years = frame[list(COUNT_COLUMNS[:2])]
    known = (years.notna() & (years != 0)).all(axis=1)
    if not known.any():
        raise InputError(f"{table.name} has no row with two birth years. Fill them in.")
    usual = years[known].iloc[:, 0].median()
    for row in frame.index[known & ((years - usual).abs() > _MISTYPED_YEARS).any(axis=1)][:1]:
        raise InputError(f"{table.where(row)}: a birth year is far from the others. Correct it.")
    if not known.all():
        unknown = counted(int((~known).sum()), "row")
        notes.append(Housekeeping(f"{table.name}: {unknown} with a birth year that is missing or 0 were left out."))
    strays = find_strays(years[known].to_numpy(float).ravel(), "year")
    frame = frame[known]
    unknown_rows, far_rows = (each[::2] | each[1::2] for each in (strays.codes | strays.late, strays.far))
    for rows, fate in ((unknown_rows, "left out"), (far_rows & ~unknown_rows, "used")):
        if rows.any():
            notes.append(
                f"{table.where(frame.index[rows][0])}: a birth year stands far from all the rest, and may be a slip or "
                f"a code for unknown. It is in {counted(int(rows.sum()), 'row')}, which the fit {fate}. "
                "Correct it, or leave it empty."
            )
    return CountedPairs(frame[~unknown_rows], table.name, tuple(notes))


def _is_named(name: object, population: str | None) -> bool:
    return bool(population and isinstance(name, str) and name.casefold() == population.strip().casefold())


def _from_folder(folder: Path, population: str | None) -> ListedPairs:
    kin = read_summary(folder).get("kin")
    if not isinstance(kin, dict) or "retention" not in kin:
        raise InputError(f"{folder} is not the result of kin or run. Give such a folder, or a table of pairs.")
    own = next((group for group in kin.get("groups", ()) if _is_named(group.get("population"), population)), None)
    warnings, kin = kin.get("warnings", ()), own or kin
    retention = kin["retention"]
    if not (retention is None or (isinstance(retention, int | float) and 0 <= retention <= 1)):
        raise InputError(f"{folder / SUMMARY}: kin.retention is {retention!r}. Run kin again.")
    reason = kin.get("no_cutoff_reason") or kin.get("no_retention_reason")
    stated = _Stated(retention, reason, kin.get("kinships"), population if own else None, warnings)
    return _from_kin(folder / "pairs.csv", folder / "samples.csv", str(folder), stated)


class _Stated(NamedTuple):
    """What `kin` says of its calls, among all the samples or those of one `population`."""

    retention: float | None
    no_cutoff_reason: object
    kinships: Any
    population: str | None
    warnings: Iterable[str]


def _calls(kinships: Any, samples: int, name: str) -> dict[int, Calling]:
    comparisons, calls = max(samples * (samples - 1) / 2, 1), {}
    try:
        for kinship in CLOSE_KIN:
            if (each := kinships.get(kinship)) and (each["retention"] or 0) >= LEAST_RETENTION:
                false = (each["expected_false_positives"] or 0) / comparisons
                calls[CALLS.index(kinship)] = Calling(each["retention"], each["retention_sd"] or 0, false)
        if all(0 <= value <= 1 for each in calls.values() for value in each):
            return calls
    except (AttributeError, KeyError, TypeError):
        pass
    raise InputError(f"{name}: the retentions and false calls under kinships are damaged. Run kin again.")


def _from_kin(
    pairs: FilePath | pd.DataFrame, samples: FilePath | pd.DataFrame, name: str, stated: _Stated
) -> ListedPairs:
    listed = _listed(read_table(pairs, required=PAIR_COLUMNS))
    table = read_table(samples, required=("id", "kept"), optional=("listed_id", "population"))
    ids = table.text("id", allow_missing=False)
    in_table = table.text("listed_id") if "listed_id" in table else ids
    genotyped = pd.DataFrame(
        {
            "id": ids,
            "kept": table.booleans("kept"),
            "listed_id": [theirs or ours for ours, theirs in zip(ids, in_table, strict=True)],
        }
    )
    strangers = sorted({*listed.frame["id1"], *listed.frame["id2"]} - set(ids))
    if strangers or len(set(ids)) < len(ids):
        raise InputError(
            f"{name}: its pairs and samples disagree ({some(strangers) or 'an ID repeats'}). Run kin again."
        )
    (retention, reason, kinships, population, warnings), calls, refusal = stated, None, ""
    if kinships is not None:
        compared = genotyped["kept"].to_numpy()
        if population and "population" in table:
            compared = compared & [_is_named(each, population) for each in table.text("population")]
        calls = _calls(kinships, int(compared.sum()), name)
    if retention is None or retention < LEAST_RETENTION:
        why = f": {str(reason).rstrip('.')}" if reason else ""
        refusal = f"half sibs could not be separated from other pairs in {name}, so they cannot give an abundance{why}."
    return replace(
        listed,
        name=name,
        genotyped=genotyped,
        retention=retention,
        calls=calls,
        refusal=refusal,
        warnings=tuple(warnings),
    )
