"""Samples that come from one animal (Hillary et al. 2018, S2.2.3)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ckmrfast import _core
from ckmrfast.arrays import Indices
from ckmrfast.genotypes.observations import Observations, Tables
from ckmrfast.genotypes.read import ReadSettings, load_genotypes
from ckmrfast.progress import Progress
from ckmrfast.screen.genopairs import genopair_chances
from ckmrfast.screen.job import Screener, ScreenJob
from ckmrfast.screen.pairs import Pairs, make_pairs
from ckmrfast.screen.resources import Resources
from ckmrfast.screen.tiles import Execution, screen_all
from ckmrfast.settings.options import Settings, option

if TYPE_CHECKING:
    from ckmrfast.genotypes.read import GenotypeSource

# For calls at low depth. The core has the limits for sure calls.
_LEAST_FREQUENCY = 0.05  # of the rarer allele: below it, wrong reads outnumber real differences
_ENOUGH_WORTH = 600  # about 3,000 shared loci, which at two reads a call put the tolerance six SDs from full sibs
_CHANCE_ODDS = 100  # against any unrelated pair matching by chance on the few loci that it shares
# Animals of a small, distinct population look alike beside the rest, but not beside their own diversity. Squared
# differences over heterozygous calls are 0.5 for first-degree kin, whatever the allele frequencies.
_MOST_PER_HETEROZYGOTE, _LEAST_MARGIN = 0.35, 5


@dataclass(frozen=True, kw_only=True)
class DuplicateSettings(Settings):
    """What makes two samples one animal."""

    # Full sibs have about 0.6 times the mismatches of unrelated animals, and the default is half of that.
    duplicate_tolerance: float = option(
        0.3,
        "Duplicates have under this share of the mismatches expected of unrelated animals.",
        (0.001, 0.5),
        group="Sample checks",
    )


def find_duplicates(
    genotypes: GenotypeSource,
    *,
    tolerance: float = DuplicateSettings.duplicate_tolerance,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Find the pairs of samples that come from one animal, as `kin` does.

    Parameters
    ----------
    genotypes
        Anything that `read_genotypes` takes.
    tolerance
        Duplicates have under this share of the mismatches expected of unrelated animals. Full sibs have about 0.6.

    Returns
    -------
    DataFrame
        ``id1, id2, mismatches, n_loci``, counted at the loci where both samples have a call.
    """
    execution = Execution(Resources(threads=threads).thread_count, progress=progress)
    tolerance = DuplicateSettings(duplicate_tolerance=tolerance).duplicate_tolerance
    read = load_genotypes(genotypes, ReadSettings(), progress, every_locus=True, shallow_reads=True)
    observations = Observations.of(read)
    pairs = duplicate_pairs(observations, tolerance, partial(screen_all, execution=execution), execution.threads)
    mismatches, shared = count_mismatches(observations, pairs)
    ids = np.array(read.samples, object)
    return pd.DataFrame(
        {"id1": ids[pairs["first"]], "id2": ids[pairs["second"]], "mismatches": mismatches, "n_loci": shared}
    )


def duplicate_pairs(observations: Observations, tolerance: float, screen: Screener, threads: int) -> Pairs:
    """Find the pairs with under `tolerance` times the mismatches of unrelated animals."""
    if observations.uncertain:
        return _at_low_depth(observations.take_loci(observations.uncertain.loci), tolerance, screen, threads)
    # Each allele of a locus, against all its others, is inherited as a SNP is. So the same margins serve.
    by_locus = observations.allele_columns()[0]
    loci, tables, threshold = _core.plan_duplicates(by_locus, tolerance)
    chosen = Observations.of_snps(by_locus.take(loci))
    candidates = screen(ScreenJob(chosen, [tables], threshold, chosen.samples, step="Finding duplicates"))
    return make_pairs(*_core.confirm_duplicates(chosen.by_sample, candidates, threads).T[:2])


def _at_low_depth(observations: Observations, tolerance: float, screen: Screener, threads: int) -> Pairs:
    """The same rule, for the mismatches beyond those that one animal would show at each pair's depths."""
    frequencies = observations.estimate(_core.NoCallModel.MISSING)[1]
    counts = observations.counts[1]
    # What a locus tells of a typical pair: the chance that both have reads, and that unrelated animals differ.
    worth = frequencies[:, 0] * frequencies[:, 1] * (1 - counts[:, -1] / observations.samples) ** 2
    telling = np.flatnonzero((frequencies[:, :2].min(axis=1) > _LEAST_FREQUENCY) & (worth > 0))
    if not len(telling):
        return make_pairs([], [])
    telling = telling[:: max(int(worth[telling].sum() / _ENOUGH_WORTH), 1)]
    chosen = observations.take_loci(telling)
    (none, mismatches), block = _mismatch_tables(chosen), chosen.blocks[1]
    matrices = block.matrices(frequencies[telling])
    unrelated, same = (
        block.expected(genopair_chances(matrices, kinship, block.scored()), mismatches) for kinship in ("UP", (0, 0, 1))
    )
    allowances = same + tolerance * (unrelated - same) - mismatches
    # A sum with this drift and variance ever passes t with a chance of about exp(-2 t drift / variance).
    chances = genopair_chances(matrices, "UP", block.scored())
    drift, variance = -np.sum(chances * allowances), np.sum(chances * allowances**2)
    spare = np.log(_CHANCE_ODDS * chosen.samples**2) * variance / max(2 * drift, 1e-9)
    found = screen(ScreenJob(chosen, [none, allowances], max(spare, 1.0), chosen.samples, step="Finding duplicates"))
    differences, heterozygotes = (observations.score(tables, found, threads) for tables in observations.king_tables())
    found = found[differences + _LEAST_MARGIN <= _MOST_PER_HETEROZYGOTE * heterozygotes]
    return make_pairs(found["first"], found["second"])


def _mismatch_tables(observations: Observations) -> Tables:
    return [block.at_every_locus(np.not_equal.outer(block.shown, block.shown)) for block in observations.blocks]


def count_mismatches(observations: Observations, pairs: Pairs) -> tuple[Indices, Indices]:
    """Count the loci where each pair's calls differ, and those where both have one."""
    tables = _mismatch_tables(observations)
    return observations.score(tables, pairs).astype(np.intp), observations.by_sample.shared_calls(pairs).astype(np.intp)
