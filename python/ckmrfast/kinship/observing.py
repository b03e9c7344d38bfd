"""What the genotypes are taken to be: sure calls or calls at low depth, with null alleles or missing data."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ckmrfast import _core
from ckmrfast.genotypes.calls import Genotypes, NoCalls
from ckmrfast.genotypes.frequencies import MODELS
from ckmrfast.genotypes.observations import Block, Observations
from ckmrfast.kinship.dropout import find_dropout
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.wording import Housekeeping

# No-calls stay null alleles while those leave few of them unexplained, as a share either of all calls or of the
# no-calls. Scoring more missing data than that would make samples that lack the same calls look related.
_MOST_UNEXPLAINED = 0.01
_LEAST_EXPLAINED = 0.8
# A smaller deficit of heterozygotes, or one within chance, is not worth a second parameter at every locus.
_LEAST_DEFICIT = 0.01
_DEFICIT_SDS = 4
_LEAST_TELLING_MAF = 0.01  # rarer alleles have too few heterozygotes to show a deficit

_Counted = list[tuple[Block, NDArray[np.uint32]]]


def observe(genotypes: Genotypes, settings: KinSettings) -> tuple[Observations, _core.NoCallModel, list[str]]:
    """Return the observations, the model of their no-calls, and what the user should hear about both."""
    observations = Observations.of(genotypes)
    model, warnings = _choose_model(observations, genotypes.no_calls, settings)
    if reads := observations.reads:
        warnings.append(
            Housekeeping(
                f"The read counts were scored instead of the calls, at a mean depth of {reads.depth:.1f} where there "
                f"are any. They show a read error of {reads.error:.2%}, and a dispersion of {reads.dispersion:g} in "
                "heterozygotes. --no-reads scores the calls."
            )
        )
    elif (
        settings.qc
        and not settings.strict  # the paper's rule drops such samples
        and settings.no_calls != "null"
        and (dropout := find_dropout(observations, nulls=model is _core.NoCallModel.NULL))
    ):
        observations, model = dropout.observe(observations), _core.NoCallModel.MISSING
        low, high = np.quantile(dropout.samples, [0.05, 0.95])
        warnings.append(
            Housekeeping(
                f"Most samples lack {low:.0%} to {high:.0%} of their heterozygotes, as calls from few reads do, and "
                "each one's lack is allowed for. Read counts (a VCF with AD, or a DArT count report) would tell more."
            )
        )
    return observations, model, warnings


def _choose_model(
    observations: Observations, no_calls: NoCalls, settings: KinSettings
) -> tuple[_core.NoCallModel, list[str]]:
    """Return the model for these genotypes, and what the user should hear about the choice."""
    if not settings.qc:
        return MODELS[no_calls], []
    counts = [
        (block, own[_telling(block, own, settings)])
        for block, own in zip(observations.blocks, observations.counts, strict=True)
    ]
    warnings: list[str] = []
    if no_calls == "null":
        seen, explained = _no_call_shares(counts)
        if seen - explained < _MOST_UNEXPLAINED or explained > _LEAST_EXPLAINED * seen:
            return _core.NoCallModel.NULL, []
        fault = f"{seen:.1%} of calls are no-calls, and null alleles explain at most {explained:.1%}"
        if settings.no_calls:
            cure = "Samples that lack the same calls will pass for kin, and lower an abundance. Try --no-calls missing."
            return _core.NoCallModel.NULL, [f"{fault}. {cure}"]
        warnings = [Housekeeping(f"{fault}, so no-calls are treated as missing data. --no-calls null overrides this.")]
    return _core.NoCallModel.EITHER if _lacks_heterozygotes(counts) else _core.NoCallModel.MISSING, warnings


def _telling(block: Block, counts: NDArray[np.uint32], settings: KinSettings) -> NDArray[np.bool_]:
    """The loci that are likely to be used."""
    minor = block.minor(block.estimate(counts, _core.NoCallModel.MISSING))
    null = block.estimate(counts, _core.NoCallModel.EITHER)[:, -1]
    called = 1 - counts[:, -1] / np.maximum(counts.sum(axis=1), 1)
    common = minor > max(settings.min_maf, _LEAST_TELLING_MAF)
    return np.asarray(common & (null <= settings.max_null) & (called >= settings.min_call_rate))


def _no_call_shares(counts: _Counted) -> tuple[float, float]:
    """The share of no-calls seen, and the share that the best-fitting null alleles would give."""
    seen = np.concatenate([own[:, -1] / np.maximum(own.sum(axis=1), 1) for _, own in counts])
    nulls = np.concatenate([block.estimate(own, _core.NoCallModel.NULL)[:, -1] for block, own in counts])
    return (float(seen.mean()), float(np.mean(nulls**2))) if len(seen) else (0.0, 0.0)


def _lacks_heterozygotes(counts: _Counted) -> bool:
    """Whether the SNPs as a whole show null alleles, which would otherwise be noise to estimate."""
    snps = [(block, own) for block, own in counts if block.alleles == 2]
    fits = [block.heterozygotes(own, block.estimate(own, _core.NoCallModel.MISSING)) for block, own in snps]
    seen, expected, _ = np.concatenate(fits, axis=1).sum(axis=1)
    called = sum(int(own[:, :-1].sum()) for _, own in snps)
    return expected > 0 and bool(1 - seen / expected > max(_LEAST_DEFICIT, _DEFICIT_SDS / np.sqrt(called)))
