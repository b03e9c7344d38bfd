"""Choose the loci (Hillary et al. 2018, S2.1 and S2.2.1; Bruce et al. 2018, 2.5)."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ckmrfast import _core
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.genotypes.calls import Genotypes, unpack
from ckmrfast.kinship.panel import KinJob, Panel
from ckmrfast.kinship.settings import KinSettings

_BOOTSTRAP_COLUMNS = ["freq_a_sd", "freq_null_sd", "expected_heterozygosity", "heterozygosity_p"]
# Thousands of samples make any small departure significant. One this small does the PLOD no harm.
_HARMLESS_DEPARTURE = 0.05
_TAIL = 0.1  # only a p-value so near to 0 or 1 needs every resample
_FEWEST_EACH_SIDE = 100  # resamples above and below the heterozygotes seen: together they give an SD to 5%
_MOST_R2_SAMPLES = 600  # they give a correlation to about 0.04, and the time grows with their number
_CHANCE_LOSS = 0.01  # the share of independent loci that may be lost to chance correlations
_CLONE_MATE = "another SNP on its clone is kept"


def check_loci(panel: Panel, genotypes: Genotypes, job: KinJob) -> pd.DataFrame:
    """Test every locus of the input, which `panel` holds. A dropped one gets a ``reason``."""
    settings = job.settings
    table = describe_loci(panel)
    reasons = frequency_reasons(panel, settings)
    tested = reasons == ""
    table.loc[tested, _BOOTSTRAP_COLUMNS] = _test_heterozygosity(panel, tested, job)[tested]
    p, ratio = table["heterozygosity_p"], table["heterozygosity"] / table["expected_heterozygosity"]
    matters = settings.strict | ((ratio - 1).abs() > _HARMLESS_DEPARTURE)
    reasons[matters & (p < settings.locus_p / 2)] = "too many heterozygotes"
    reasons[matters & (p > 1 - settings.locus_p / 2)] = "too few heterozygotes"

    ranked = _by_information(panel)
    ranked = ranked[reasons[ranked] == ""]
    if genotypes.clones is not None:
        clones = pd.Series(np.array(genotypes.clones, object)[ranked])
        repeats = (clones.duplicated() & (clones != "")).to_numpy()
        reasons[ranked[repeats]] = _CLONE_MATE
        ranked = ranked[~repeats]
    partners = np.full(len(table), "", object)
    if settings.max_r2 < 1:
        samples = job.some_of(panel.reference, _MOST_R2_SAMPLES)
        calls = _dosages(panel, samples, ranked)
        # In few samples, raise the limit to what chance alone gives: n r² is about chi-squared.
        chance = float(ndtri(_CHANCE_LOSS / max(len(ranked), 1))) ** 2 / max(len(samples), 1)
        limit = max(settings.max_r2, chance)
        partner = _core.correlated(calls, limit, job.threads, partial(job.progress, "Pruning correlated loci"))
        reasons[ranked[partner >= 0]] = f"correlated with a kept locus (r² above {limit:.2g})"
        partners[ranked[partner >= 0]] = [genotypes.loci[locus] for locus in ranked[partner[partner >= 0]]]
    return table.assign(reason=reasons, correlated_with=partners)


def spare_loci(table: pd.DataFrame) -> Indices:
    """The loci that passed every test, and were dropped only for repeating a kept one."""
    return np.flatnonzero((table["correlated_with"] != "") | (table["reason"] == _CLONE_MATE))


def frequency_reasons(panel: Panel, settings: KinSettings) -> NDArray[np.object_]:
    """Say why each locus is dropped on its counts alone, or "" if it is not."""
    minor, null, called = panel.minor_frequencies, panel.null_frequencies, panel.call_rates
    faults = {
        "no calls": called == 0,
        "monomorphic": minor == 0,
        f"call rate below {settings.min_call_rate:g}": called < settings.min_call_rate,
        f"minor allele frequency below {settings.min_maf:g}": minor < settings.min_maf,
        f"null allele frequency above {settings.max_null:g}": null > settings.max_null,
    }
    reasons = first_fault(faults)
    ranked = _by_information(panel)
    spare = ranked[reasons[ranked] == ""][settings.max_loci :]
    reasons[spare] = f"not among the {settings.max_loci:,} most informative"
    return reasons


def describe_loci(panel: Panel) -> pd.DataFrame:
    """One row for each of the panel's loci, with none dropped."""
    in_order = panel.observations.in_order
    called = in_order([own[:, :-1].sum(axis=1) for own in panel.counts])
    heterozygotes = in_order([own @ block.heterozygous for block, own in zip(panel.blocks, panel.counts, strict=True)])
    return pd.DataFrame(
        {
            "reason": np.full(len(called), "", object),
            "freq_a": in_order([own[:, 0] for own in panel.frequencies]),
            "freq_null": panel.null_frequencies,
            "call_rate": panel.call_rates,
            "heterozygosity": heterozygotes / np.where(called > 0, called, np.nan),
            **dict.fromkeys(_BOOTSTRAP_COLUMNS, np.nan),
            "correlated_with": "",
            "minor": panel.minor_frequencies,
        },
        index=panel.loci,
    )


def first_fault(faults: dict[str, Flags]) -> NDArray[np.object_]:
    """Name the first of the `faults` that each locus or sample has, or give "" if it has none."""
    return np.select(list(faults.values()), np.array(list(faults), object), "").astype(object)


def _test_heterozygosity(panel: Panel, tested: Flags, job: KinJob) -> Floats:
    """Return the bootstrap's columns. The p-value is the predictive P(N_AB > n_AB) of Hillary et al. (2018, S2.2.1)."""
    columns = np.full((len(tested), len(_BOOTSTRAP_COLUMNS)), np.nan)
    snps = panel.blocks[0].loci
    reporter, resamples = partial(job.progress, "Bootstrapping loci"), job.settings.resamples
    # A locus stops early only once it is sure to pass, so that changes no decision.
    enough = max(_FEWEST_EACH_SIDE, resamples * max(_TAIL, job.settings.locus_p / 2))
    columns[snps[tested[snps]]] = _core.bootstrap(
        panel.counts[0][tested[snps]], panel.model, resamples, enough, job.seed, job.threads, reporter
    )
    # The others take the normal approximation. A null allele is in their frequencies, so it is no fault.
    for block, counts, frequencies in zip(panel.blocks[1:], panel.counts[1:], panel.frequencies[1:], strict=True):
        seen, mean, variance = block.heterozygotes(counts, frequencies)
        columns[block.loci, 2] = mean / np.maximum(counts[:, :-1].sum(axis=1), 1)
        columns[block.loci, 3] = ndtr((mean - seen) / np.sqrt(np.maximum(variance, 1e-12)))
    return columns


def _dosages(panel: Panel, samples: Indices, loci: Indices) -> NDArray[np.int8]:
    """Loci x samples: the copies of one allele, or -1. With many alleles it is the commonest."""
    chosen = panel.observations.take_samples(samples)
    calls = unpack(chosen.by_locus.take(loci).packed(), len(samples))
    row = np.full(len(chosen), -1)
    row[loci] = np.arange(len(loci))
    for block, frequencies in zip(chosen.blocks, panel.frequencies, strict=True):
        if block.codes is not None and block.alleles > 2:
            used = row[block.loci] >= 0
            copies = np.vstack([block.copies[:-1], np.full(block.alleles, -1)])
            calls[row[block.loci[used]]] = copies[block.codes[used], frequencies[used, :-1].argmax(axis=1)[:, None]]
    return calls


def _by_information(panel: Panel) -> Indices:
    """Order the loci by the expected share of samples that are called and heterozygous, best first."""
    shares = []
    for block, frequencies in zip(panel.blocks, panel.frequencies, strict=True):
        chances = block.single_chances(frequencies)
        shares.append(chances @ block.heterozygous / np.maximum(1 - chances[:, -1], 1e-300))
    return np.argsort(-panel.observations.in_order(shares) * panel.call_rates, kind="stable")
