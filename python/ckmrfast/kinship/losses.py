"""What to say when the checks drop much of a study."""

from __future__ import annotations

import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.kinship.locus_checks import spare_loci
from ckmrfast.kinship.settings import KinSettings
from ckmrfast.wording import Housekeeping

_BY_DESIGN = "monomorphic|minor allele|not among"  # any raw panel has many loci that are rare, or more than are needed
_MOST_FAILED_SAMPLES = 0.05  # sound ones almost never fail, so more suggests a fault that they share
_MOST_FAILED_LOCI = 0.25  # sound panels lose a few percent, and unfiltered ones a tenth or two
_FEWEST_LOCI = 20  # of fewer, most might fail by chance
_MIXED = (
    "The samples may be of several species or populations, the animals inbred or haploid, or the calls made from too "
    "few reads or coded with 1 and 2 exchanged. Check the coding, and analyse one population at a time"
)
# How a reason begins, its likely cause and cure, and the option that lets such loci through.
_CAUSES = {
    "too many het": (
        "The animals may be polyploid, hybrids or clones, or the calls coded otherwise than as counts of an allele. "
        "Check the coding and the species",
        "--locus-p 0",
    ),
    "too few het": (_MIXED, "--locus-p 0"),
    "null allele": (_MIXED, "--max-null 1"),
}


def commonest_reasons(reasons: pd.Series[str]) -> str:
    """Count the three commonest reasons, for a message."""
    counts = reasons[reasons != ""].value_counts().head(3)
    return "; ".join(f"{count:,} {reason}" for reason, count in counts.items())


def _begin_with(reasons: pd.Series[str], pattern: str) -> pd.Series[bool]:
    kinds = reasons.drop_duplicates()  # so that each is matched once, and not once a locus
    return reasons.isin(kinds[kinds.str.match(pattern)])


def refuse_failed_loci(loci: pd.DataFrame, settings: KinSettings) -> None:
    """Refuse a panel in which most loci fail one check of their genotypes: the rest are no more to be trusted."""
    if settings.strict or settings.locus_p > KinSettings.locus_p or settings.max_null < KinSettings.max_null:
        return  # the user has asked for heavy losses
    reasons = loci["reason"][~_begin_with(loci["reason"], f"{_BY_DESIGN}|no calls|call rate")]
    for start, (cause, option) in _CAUSES.items():
        failed = reasons[_begin_with(reasons, start)]
        if len(reasons) >= _FEWEST_LOCI and len(failed) > len(reasons) / 2:
            raise InputError(
                f"{len(failed):,} of the {len(reasons):,} loci that could be tested fail one check ({failed.iloc[0]}), "
                f"so the kin calls could not be trusted. {cause}. If the calls are right, {option} skips the check."
            )


def losses(loci: pd.DataFrame, samples: pd.Series[str]) -> list[str]:
    """Warn of a large share of loci or samples that were dropped for anything but rarity."""
    found = []
    reasons = loci["reason"][~_begin_with(loci["reason"], _BY_DESIGN)]
    faults = reasons.drop(spare_loci(loci))
    dropped = (
        f"{(reasons != '').sum():,} of the {len(reasons):,} loci that are not rare were dropped "
        f"({commonest_reasons(reasons)})."
    )
    if (faults != "").sum() > _MOST_FAILED_LOCI * len(reasons):
        found.append(
            f"{dropped} The rest may share their fault, which would make the kin calls less sure than is stated. See "
            "loci.csv, and check that the samples are of one population and were called alike."
        )
    elif (reasons != "").mean() > 1 / 2:  # loci that repeat others take little with them
        found.append(Housekeeping(f"{dropped} See loci.csv."))
    if (failed := (samples != "").sum()) > _MOST_FAILED_SAMPLES * len(samples):
        found.append(
            f"{failed:,} of {len(samples):,} samples failed the quality checks ({commonest_reasons(samples)}). "
            "That leaves fewer pairs, and milder cases among the rest may give false kin. See samples.csv for a "
            "plate or site that they share, and genotype them again if you can."
        )
    return found
