"""The `kin` function: read the inputs, run the search, and write its results."""

from __future__ import annotations

import importlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ckmrfast.arrays import Indices
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import Genotypes
from ckmrfast.genotypes.misreading import check_reading
from ckmrfast.genotypes.pooling import pool_rare_alleles
from ckmrfast.genotypes.read import input_files, load_genotypes
from ckmrfast.kinship.panel import KinJob
from ckmrfast.kinship.report import describe
from ckmrfast.kinship.result import KinResult, assemble
from ckmrfast.kinship.search import search
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.progress import Progress, silent
from ckmrfast.report.folder import REPORT_MODULES, result_folder
from ckmrfast.screen.checkpoint import Checkpoint, digest
from ckmrfast.screen.resources import Resources
from ckmrfast.screen.tiles import Execution, screen_all
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import options_of, takes
from ckmrfast.tables.ids import match_ids
from ckmrfast.tables.samples import Samples, birth_years, read_samples
from ckmrfast.tables.text import FilePath, files_among
from ckmrfast.wording import some, without_folders

if TYPE_CHECKING:
    from ckmrfast.genotypes.read import GenotypeSource

TABLES = ("pairs.csv", "samples.csv", "loci.csv", "families.csv")
# The settings that a checkpoint's fingerprint covers, in its order. Adding one would orphan stored checkpoints, and is
# never needed: each screen's log is named by all that went into that screen.
_CHECKPOINT_SETTINGS = (
    *("qc", "strict", "no_calls", "min_maf", "max_null", "min_call_rate", "locus_p", "max_r2", "max_loci"),
    *("resamples", "sample_z", "sample_p", "max_no_calls", "max_relatives", "duplicate_tolerance", "error"),
    *("false_positives", "cutoff", "by_population", "maturity_age"),
)


@takes(KinSettings, Resources)
def kin(
    genotypes: GenotypeSource,
    *,
    samples: FilePath | pd.DataFrame | Samples | None = None,
    columns: Mapping[str, str] | None = None,
    out: FilePath | None = None,
    settings: KinSettings | Mapping[str, Any] | FilePath | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> KinResult:
    """Check loci and samples, and find duplicates, parent-offspring pairs, full sibs and half sibs.

    The steps are those of Hillary et al. (2018, S2.1-S2.3) and Bruce et al. (2018, 2.5).

    Parameters
    ----------
    genotypes
        Anything that `read_genotypes` takes.
    samples, columns
        A samples table, and our names for its headers. Only the samples that it lists are analysed.
    out
        A folder for the tables, the summary and the report.
    settings
        `KinSettings`, a mapping of its fields, or a TOML file of them. Keywords such as ``qc=False`` override it.
    seed
        For the bootstrap, and for the choice of samples where a check needs only some.
    progress
        As for `plod`.

    Raises
    ------
    InputError
        If an input is unreadable or inconsistent, or no loci or fewer than two samples pass the checks.
    """
    resources = Resources(**options_of(Resources, options))
    inputs = [*input_files(genotypes), *files_among(samples, settings)]
    settings = load_settings(KinSettings, settings, options_of(KinSettings, options))
    with result_folder(out, "kin", inputs, names=TABLES, progress=progress) as folder:
        table = None if samples is None else read_samples(samples, columns=columns, needs=())
        if columns and table is None:
            raise InputError("--column maps the headers of a samples table. Give one with --samples.")
        result = find_kin(genotypes, table, settings, resources, seed, progress, REPORT_MODULES if folder else ())
        if folder:
            recorded = {**asdict(settings), "columns": dict(columns or {})}
            folder.write([describe(result)], settings=recorded, seed=seed)
    return result


def find_kin(
    genotypes: GenotypeSource,
    table: Samples | None,
    settings: KinSettings,
    resources: Resources,
    seed: int,
    progress: Progress | None,
    preload: Sequence[str],
) -> KinResult:
    """Read the genotypes and search them. The modules to `preload` load while the core works without the GIL."""
    read = pool_rare_alleles(load_genotypes(genotypes, settings, progress, every_locus=True, shallow_reads=True))
    listed, animals, notes = _listed(read, table)
    notes += check_reading(read, refuse=settings.qc)
    if settings.by_population and not (animals["population"] != "").any():
        raise InputError("--by-population needs a samples table with a population column.")

    saved = None
    if resources.checkpoint is not None:
        rest = [seed, read.no_calls, read.clones, list(animals["population"])]
        fingerprints = (
            digest("kin", read.packed, read.samples, listed, [each, *rest]) for each in _spellings(settings)
        )
        saved = Checkpoint(resources.checkpoint, next(fingerprints), fingerprints)
    execution = Execution(resources.thread_count, resources.scheduler, saved, progress)
    job = KinJob(settings, seed, execution.threads, partial(screen_all, execution=execution), progress or silent)
    with saved.held() if saved else nullcontext(), ThreadPoolExecutor(1) as background:
        for module in preload:
            background.submit(importlib.import_module, module)
        found = search(_subset(read, listed), animals["population"], animals["birth_year"].to_numpy(float), job)
    return assemble(found, read, listed, animals, settings, [*read.notes, *notes])


def _spellings(settings: KinSettings) -> Iterator[dict[str, object]]:
    """The settings as a checkpoint of format 1 may hold them: there, a caller's 13 and 13.0 differ."""
    values = [getattr(settings, name) for name in _CHECKPOINT_SETTINGS]
    forms = [(x, int(x)) if isinstance(x, float) and x.is_integer() else (x,) for x in values]
    return (dict(zip(_CHECKPOINT_SETTINGS, each, strict=True)) for each in itertools.product(*forms))


def _listed(genotypes: Genotypes, table: Samples | None) -> tuple[Indices, pd.DataFrame, list[str]]:
    """Return the positions of the samples to analyse, a row of the table for each, and what to tell the user."""
    ids = np.array(genotypes.samples, object)
    if table is None:
        listed, notes = np.arange(len(ids)), []
        unknown = dict.fromkeys(("birth_year", "sample_year", "age", "alive"), np.nan)
        rows = pd.DataFrame({"id": "", **unknown, "sex": "", "haplotype": "", "population": ""}, index=listed)
    else:
        # A repeated name has the table's row for that name, unless the table has one for "name#2".
        known = set(table.frame["id"])
        spelt = genotypes.file_names or genotypes.samples
        match = match_ids(
            [ours if ours in known else theirs for ours, theirs in zip(ids, spelt, strict=True)],
            table.frame["id"],
            listed_name=table.name,
        )
        listed = np.flatnonzero(match.rows >= 0)
        notes = [without_folders(text, [table.name]) for text in (*table.notes, *match.notes)]
        rows = table.frame.iloc[match.rows[listed]].reset_index(drop=True)
        if len(listed) < 2 <= len(ids):
            raise InputError(
                f"{table.name} lists {'one' if len(listed) else 'none'} of the genotyped samples. Its IDs are "
                f"{some(list(table.frame['id']), 3)}, and theirs are {some(genotypes.samples, 3)}. Spell them alike."
            )
    if len(listed) < 2:
        raise InputError("the genotypes hold only one sample. Finding kin takes at least two.")
    return listed, rows.assign(listed_id=rows["id"], id=ids[listed], birth_year=birth_years(rows)), notes


def _subset(genotypes: Genotypes, samples: Indices) -> Genotypes:
    if len(samples) == len(genotypes.samples):
        return genotypes
    names = tuple(genotypes.samples[sample] for sample in samples)
    many, reads = genotypes.many, genotypes.reads
    return replace(
        genotypes,
        samples=names,
        packed=genotypes.matrix().transposed().take(samples).transposed().packed(),
        file_names=None,
        many=many and replace(many, codes=many.codes.take(samples, 1)),
        reads=None if reads is None else reads.take(samples, 1),
    )
