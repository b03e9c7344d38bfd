"""Find the samples that the allele frequencies do not describe (Hillary et al. 2018, S2.2.2)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ckmrfast import _core
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.kinship.locus_checks import first_fault
from ckmrfast.kinship.panel import KinJob, Panel
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.kinship.theory import MAD_TO_SD
from ckmrfast.screen.pairs import Pairs

_GROSS = 1.5  # times sample_z: the first pass only shields the locus checks
_HARMLESS_NO_CALLS = 0.01  # above the median share: with many loci, even a trivial excess is an outlier
_FEWEST_HETEROZYGOUS = 20  # loci, for their ratio to mean something
# A contaminated sample looks related to a good share of all others. The limit on apparent relatives is a wide multiple
# of the upper quartile, with slack for a large true family in a study where most samples have none.
_RELATIVES_MULTIPLE = 5
_RELATIVES_SLACK = 25
_INBRED = "too few heterozygous loci (poor DNA or inbred?)"
_FOREIGN = "unlikely genotypes (another population?)"
OF_ANCESTRY = (_INBRED, _FOREIGN)  # the faults that a sound sample can have for its ancestry


def gross_outliers(panel: Panel, samples: Indices, settings: KinSettings) -> Flags:
    """Flag the samples that would distort the locus checks, by a normal approximation."""
    heterozygosity = _heterozygosity_z(panel, samples)
    no_calls = _no_call_rate(panel, samples)
    usable = no_calls <= settings.max_no_calls
    limit = _GROSS * settings.sample_z
    return (
        ~usable
        | (np.abs(_robust(heterozygosity, usable)) > limit)
        | (_robust(_likelihood_z(panel, samples), usable) < -limit)
        | (_no_call_z(panel, samples, no_calls, usable) > limit)
    )


def describe_samples(panel: Panel, samples: Indices) -> pd.DataFrame:
    """One row for each sample, with none dropped."""
    counts = panel.observations.sample_counts[samples]
    called = counts[:, :3].sum(axis=1)
    return pd.DataFrame(
        {
            "reason": np.full(len(samples), "", object),
            "no_call_rate": _no_call_rate(panel, samples),
            "heterozygosity": counts[:, 1] / np.where(called > 0, called, np.nan),
            **dict.fromkeys(("heterozygosity_p", "heterozygosity_z", "likelihood_z"), np.nan),
        },
        index=samples,
    )


def check_samples(panel: Panel, samples: Indices, expected: Floats, job: KinJob) -> tuple[pd.DataFrame, float]:
    """Test each sample. `expected` is each locus's heterozygosity, averaged over its bootstrap.

    Loci are independent, so that average allows exactly for the uncertainty of the frequencies. Also
    returns how many times wider than theory the samples' heterozygosities are spread.
    """
    settings = job.settings
    job.progress("Checking samples", 0, 1)
    table = describe_samples(panel, samples)
    no_calls = table["no_call_rate"].to_numpy()
    usable = no_calls <= settings.max_no_calls
    if panel.observations.uncertain:
        # Each sample's chances depend on its depths. Such panels have loci enough for the normal approximation.
        theory_z = _heterozygosity_z(panel, samples)
        theory_z -= _centre_and_spread(theory_z, usable)[0]
        below, above = ndtr(theory_z), ndtr(-theory_z)
    else:
        below, above = _heterozygosity_tails(panel, samples, expected)
        theory_z = np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), 1e-300, 1 - 1e-16))
    z, likelihood_z = _robust(theory_z, usable), _robust(_likelihood_z(panel, samples), usable)

    if settings.strict:
        excess, deficit = above < settings.sample_p / 2, below < settings.sample_p / 2
    else:
        excess, deficit = z > settings.sample_z, z < -settings.sample_z
    faults = {
        f"no-call rate above {settings.max_no_calls:g}": ~usable,
        "too many heterozygous loci (contaminated?)": excess,
        _INBRED: deficit,
        "too many no-calls to be null alleles": _no_call_z(panel, samples, no_calls, usable) > settings.sample_z,
        _FOREIGN: likelihood_z < -settings.sample_z,
    }
    reasons = first_fault(faults)
    table = table.assign(reason=reasons, heterozygosity_p=above, heterozygosity_z=z, likelihood_z=likelihood_z)
    return table, _centre_and_spread(theory_z, usable)[1]


def count_relatives(pairs: Pairs, samples: Indices, settings: KinSettings) -> tuple[Indices, int]:
    """Count each sample's appearances among the distant `pairs`, and give the most that is believable."""
    ends = np.concatenate([pairs["first"], pairs["second"]]).astype(np.intp)
    counts = np.bincount(ends, minlength=samples.max() + 1)[samples]
    if settings.max_relatives is not None:
        return counts, settings.max_relatives
    return counts, int(_RELATIVES_MULTIPLE * np.quantile(counts, 0.75) + _RELATIVES_SLACK)


def _heterozygosity_tails(panel: Panel, samples: Indices, expected: Floats) -> Floats:
    """P(N_AB < n_AB) and P(N_AB > n_AB), by the Butler-Stephens distribution (Hillary et al. 2018, S2.2.2)."""
    # Frequencies from the same samples understate heterozygosity, by enough to shift every p-value.
    predicted = panel.sum_calls([expected[each.loci, None] * each.scored() for each in panel.blocks], panel.reference)
    seen = panel.observations.sample_counts[panel.reference, 1]
    enough = predicted >= _FEWEST_HETEROZYGOUS
    scale = np.median(seen[enough] / predicted[enough]) if enough.any() else 1.0
    calls = panel.observations.by_sample.take(samples)
    return _core.heterozygosity_tails(calls, np.clip(scale * expected, 0, 1), panel.threads).T


def _no_call_rate(panel: Panel, samples: Indices) -> Floats:
    return np.asarray(panel.observations.sample_counts[samples, 3] / len(panel.loci))


def _z(panel: Panel, samples: Indices, values: Sequence[Floats]) -> Floats:
    """Standardise the sum of `values` over the loci at which each sample has a call."""
    centred, variances = [], []
    for block, chances, own in zip(panel.blocks, panel.call_chances, values, strict=True):
        centred.append((own - block.expected(chances, own)) * block.scored())
        variances.append(block.expected(chances, centred[-1] ** 2) * block.scored())
    spread = np.sqrt(np.maximum(panel.sum_calls(variances, samples), 1e-12))
    return np.asarray(panel.sum_calls(centred, samples) / spread)


def _heterozygosity_z(panel: Panel, samples: Indices) -> Floats:
    return _z(panel, samples, [block.heterozygous for block in panel.blocks])


def _likelihood_z(panel: Panel, samples: Indices) -> Floats:
    return _z(panel, samples, panel.log_chances(panel.call_chances))


def _no_call_z(panel: Panel, samples: Indices, rates: Floats, usable: Flags) -> Floats:
    """Missing data does no harm, but no-calls scored as null alleles make poor samples look related."""
    if not panel.nulls:
        return np.zeros(len(samples))
    z = _robust(2 * np.sqrt(rates * len(panel.loci)), usable)  # the root of a count has an SD of a half
    return np.where(rates > _centre_and_spread(rates, usable)[0] + _HARMLESS_NO_CALLS, z, 0.0)


def _centre_and_spread(values: Floats, usable: Flags) -> tuple[float, float]:
    if not usable.any():
        return 0.0, 1.0
    centre = float(np.median(values[usable]))
    return centre, MAD_TO_SD * float(np.median(np.abs(values[usable] - centre)))


def _robust(z: Floats, usable: Flags) -> Floats:
    """Standardise by the samples' own spread, where that exceeds theory's."""
    centre, spread = _centre_and_spread(z, usable)
    return (z - centre) / max(spread, 1.0)
