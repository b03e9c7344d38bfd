"""The thresholds of the kin search."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from ckmrfast.errors import InputError
from ckmrfast.genotypes.read import ReadSettings
from ckmrfast.screen.duplicates import DuplicateSettings
from ckmrfast.screen.genopairs import MAX_ERROR
from ckmrfast.screen.resources import miss_rate_option
from ckmrfast.settings.options import option

_locus = partial(option, group="Locus checks")
_sample = partial(option, group="Sample checks")
_call = partial(option, group="Kin calls")


@dataclass(frozen=True, kw_only=True)
class KinSettings(DuplicateSettings, ReadSettings):
    """Every threshold of `kin`. The names are those of its options, and of the ``[kin]`` table of a config."""

    qc: bool = _sample(True, "Check loci and samples. Duplicates are found and set aside either way.")
    strict: bool = _sample(False, "Judge heterozygosity by theory alone, as Hillary et al. (2018) did.")
    min_maf: float = _locus(0.05, "Drop loci whose minor allele is rarer than this.", (0, 0.5))
    max_null: float = _locus(0.3, "Drop loci whose null allele is commoner than this.", (0, 1))
    min_call_rate: float = _locus(0.5, "Drop loci that are called in a smaller share of the samples.", (0, 1))
    locus_p: float = _locus(0.01, "Two-sided level of the locus heterozygosity test. 0 turns it off.", (0, 1))
    max_r2: float = _locus(0.3, "One of two loci is dropped above this squared correlation. 1 turns it off.", (0, 1))
    max_loci: int = _locus(20_000, "Beyond this many, only the most informative loci are used.", (1, 200_000))
    resamples: int = _locus(
        1000, "Bootstrap resamples for a locus. One that is sure to pass stops sooner.", (20, 1_000_000)
    )
    sample_z: float = _sample(4.0, "Robust SDs from the median that make a sample an outlier.", (1, math.inf))
    sample_p: float = _sample(0.01, "Two-sided level of the sample heterozygosity test under `strict`.", (0, 1))
    max_no_calls: float = _sample(0.5, "Drop samples that have a greater share of no-calls.", (0, 1))
    max_relatives: int | None = _sample(
        None,
        "Drop samples that have more apparent distant relatives. By default, five times the upper quartile plus 25.",
        (0, math.inf),
    )
    error: float | None = _call(
        None, "The chance that a call is wrong. By default it is estimated from duplicates.", (0, MAX_ERROR)
    )
    false_positives: float | None = _call(
        None,
        "False half-sib pairs to expect. By default 1, but at most a twentieth of the half sibs, and at low depth at "
        "least a hundredth of them. On a panel too small for those, it is the false pairs of each closer kinship, and "
        "by default a twentieth of the calls.",
        (1e-6, 1e6),
    )
    cutoff: float | None = _call(None, "Use this PLOD as the half-sib cutoff.", (-1e9, 1e9))
    by_population: bool | None = _call(
        None, "Give each population its own allele frequencies. By default, only if the samples show structure."
    )
    maturity_age: float | None = _call(
        None, "Youngest age of breeding, for telling parents from sibs and for notes on grandparents.", (0, 500)
    )
    miss_rate: float = miss_rate_option(1e-6)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cutoff is not None and self.false_positives is not None:
            raise InputError("cutoff and false_positives both set the half-sib cutoff. Give one of them.")
        if self.strict and not self.qc:
            raise InputError("--strict is a rule of the checks that --no-qc turns off. Give one of them.")
