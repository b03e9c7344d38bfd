"""Can a panel separate each kinship in a study of a given size, and how many loci would?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast.arrays import Floats
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import NoCalls
from ckmrfast.genotypes.observations import Block
from ckmrfast.kinship.accuracy import Accuracy
from ckmrfast.kinship.baseline import LEAST_HALF_SIBS
from ckmrfast.kinship.first_degree import LEAST_ERROR, Rule, error_prior, mean_and_sd
from ckmrfast.kinship.mixture import MEANS, Mixture, linkage_variance
from ckmrfast.kinship.rehearsal import rehearse
from ckmrfast.kinship.theory import Theory
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular
from ckmrfast.screen.genopairs import MAX_ERROR
from ckmrfast.settings.options import Settings, option
from ckmrfast.tables.limits import MAX_SAMPLES
from ckmrfast.wording import Housekeeping

_MULTIPLES = np.geomspace(1e-3, 1e3, 601)  # of the panel's loci
_CURVE_LOCI = (100, 100_000)  # the curve spans these sizes of panel, and reaches out to the given one
_FOURTH_PER_THIRD = 4  # Hillary et al. (2018, S2.3.6) take four for each half-sib pair; third-degree pairs are as many


@dataclass(frozen=True, kw_only=True)
class PowerSettings(Settings):
    """The study, and the genome, in which a panel is to be used."""

    samples: int = option(..., "The number of animals to be compared.", (2, MAX_SAMPLES))
    target: float = option(0.8, "The share of half sibs that the cutoff should keep.", (0.01, 0.9999))
    false_positives: float = option(1.0, "The number of false half-sib pairs to expect.", (1e-6, 1e6))
    third_degree: float = option(
        100.0,
        "Third-degree pairs in the study, often about as many as half sibs. As many half-sib pairs are assumed, and "
        "four times as many fourth-degree pairs.",
        (0, 1e9),
    )
    first_degree: float = option(
        20.0, "Parent-offspring pairs in the study. As many full-sib pairs are assumed.", (1, 1e9)
    )
    chromosomes: float = option(25, "The number of chromosomes. Fewer make kin harder to tell apart.", (1, 1e6))
    morgans: float = option(1.0, "The map length of a chromosome.", (0, 100))
    excess_spread: float = option(
        1.0, "The SD of unrelated PLODs over theory's. Real panels show 1.05 to 1.3.", (1, 10)
    )
    error: float = option(LEAST_ERROR, "The chance that a call is wrong.", (0, MAX_ERROR))
    no_calls: NoCalls = option("null", "Whether double nulls are scored, at loci that have a null allele.")


@dataclass(frozen=True, eq=False, repr=False)
class PowerResult(Tabular):
    """The power of a panel of `loci` in a study of `samples`.

    Attributes
    ----------
    retention, cutoff
        The share of half sibs that would be kept, and the PLOD above which.
    loci_needed
        How many loci like these would reach `target`. None if no number would, since linkage alone
        mixes half sibs with third-degree kin.
    curve
        ``loci, retention``.
    kinships
        As in the result of `kin`, but for every kinship, however few would be kept.
    """

    samples: int
    loci: int
    retention: float
    cutoff: float
    target: float
    loci_needed: int | None
    curve: pd.DataFrame
    warnings: tuple[str, ...]
    kinships: Mapping[str, Accuracy]

    @property
    def sufficient(self) -> bool:
        """Whether the panel reaches the target."""
        return self.retention >= self.target

    def _headlines(self) -> list[Headline]:
        return headlines(self)

    def __repr__(self) -> str:
        verdict = "separate" if self.sufficient else "do not separate"
        parents, sibs = self.kinships["POP"], self.kinships["FSP"]
        needed = (
            f"No number of loci reaches {self.target:.0%}: linkage mixes half sibs with third-degree kin."
            if self.loci_needed is None
            else f"About {self.loci_needed:,} such loci would keep {self.target:.0%}."
        )
        return (
            f"{self.loci:,} loci {verdict} half sibs among {self.samples:,} samples: a cutoff at PLOD "
            f"{self.cutoff:.1f} would keep {self.retention:.1%} of them.\n{needed}\n"
            f"It would keep {parents['retention']:.0%} of parent-offspring pairs, with "
            f"{parents['expected_false_positives']:.1f} false calls, and {sibs['retention']:.0%} of full sibs, with "
            f"{sibs['expected_false_positives']:.1f}."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `curve`."""
        return self.curve.copy()


def headlines(result: PowerResult) -> list[Headline]:
    """The answers, for the page and a notebook."""
    needed = "out of reach" if result.loci_needed is None else f"{result.loci_needed:,}"
    parents, sibs = result.kinships["POP"], result.kinships["FSP"]
    return [
        Headline("Half sibs kept", f"{result.retention:.0%}", f"{result.loci:,} loci, {result.samples:,} samples"),
        Headline(f"Loci to keep {result.target:.0%}", needed),
        Headline("Parents kept", f"{parents['retention']:.0%}", f"and {sibs['retention']:.0%} of full sibs"),
    ]


def assess(blocks: Sequence[Block], frequencies: Sequence[Floats], settings: PowerSettings) -> PowerResult:
    """Apply the cutoff rule of `kin` to the panel, and to multiples of it."""
    theory = Theory(blocks, frequencies, nulls=settings.no_calls == "null", error=settings.error)
    if theory.variance["UP"] < 1e-12:
        raise InputError("no locus is polymorphic. Give freq_a values between 0 and 1.")
    comparisons = settings.samples * (settings.samples - 1) / 2
    counts = {
        "UP": comparisons,
        "HTP": min(settings.third_degree, comparisons),
        "HCP": min(_FOURTH_PER_THIRD * settings.third_degree, comparisons),
    }
    mixture = Mixture(
        theory, settings.excess_spread**2, linkage_variance(settings.chromosomes, settings.morgans), counts
    )
    assumed = Housekeeping(
        f"This assumes {counts['HTP']:,.0f} third-degree pairs, {settings.first_degree:,.0f} parent-offspring pairs, "
        f"{settings.chromosomes:g} chromosomes, and unrelated PLODs whose SD is {settings.excess_spread:.0%} of "
        "theory's."
    )
    loci, target = sum(map(len, frequencies)), settings.target

    def cutoffs(multiples: Floats) -> Floats:
        return np.maximum(mixture.cutoffs(settings.false_positives, multiples), MEANS["HTP"])

    retentions = mixture.tail("HSP", cutoffs(_MULTIPLES), _MULTIPLES)
    needed = None
    if retentions[-1] >= target:
        needed = int(np.ceil(loci * np.interp(target, np.maximum.accumulate(retentions), _MULTIPLES)))
    curve = pd.DataFrame({"loci": np.rint(loci * _MULTIPLES).astype(int), "retention": retentions})[::10]
    shown = curve["loci"].between(min(_CURVE_LOCI[0], loci), max(_CURVE_LOCI[1], loci))
    curve = curve[shown].drop_duplicates("loci", ignore_index=True)
    own = cutoffs(np.ones(1))
    retention = float(mixture.tail("HSP", own, np.ones(1))[0])
    cutoff = theory.mean["UP"] + float(own[0]) * theory.gap
    false = float(mixture.false_positives(own, np.ones(1))[0])
    half_sibs = Accuracy(retention=retention, retention_sd=0.0, expected_false_positives=false, cutoff=cutoff)
    kinships = {"HSP": half_sibs, **_first_degree(mixture, settings, strict=retention < LEAST_HALF_SIBS)}
    return PowerResult(settings.samples, loci, retention, cutoff, target, needed, curve, (assumed,), kinships)


def _first_degree(mixture: Mixture, settings: PowerSettings, *, strict: bool) -> dict[str, Accuracy]:
    """The accuracy of FSP and POP at the default cutoffs of `kin`, if no ages are known."""
    counts = np.maximum([mixture.counts["UP"], mixture.counts["HTP"], settings.first_degree, settings.first_degree], 1)
    error = max(settings.error, LEAST_ERROR)
    true_error = mean_and_sd(*error_prior(error))
    rule = Rule(
        mixture.theory,
        mixture.inflation,
        mixture.inflation,
        0.0,
        error,
        np.array([counts, 1e-12 * counts]),
        *true_error,
    )
    return rehearse(rule, np.ones(1), mixture.linkage, seed=1, strict=strict, false_positives=None)
