"""What to simulate. The defaults resemble the eastern Australasian white shark."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import MAX_ALLELES
from ckmrfast.settings.options import Settings, check_range, option

OLDEST = 200  # years; the limit on every age, and on the length of a study
_REPLACES = {
    "life_table": ("adult_survival", "male_adult_survival", "maturity_age", "male_maturity_age"),
    "litter_size": ("breeding_probability", "litter_cv"),
}


@dataclass(frozen=True, kw_only=True)
class Population(Settings):
    """A closed population with a stable age structure."""

    adults: int = option(750, "Adults of both sexes in the last year of sampling.", (10, 10_000_000))
    growth: float = option(0.0, "Annual change in log abundance.", (-0.5, 0.5))
    life_table: Path | pd.DataFrame | None = option(
        None, "Survival and output by age and sex, as for `fit`, in place of adult survival and the ages of maturity."
    )
    adult_survival: float = option(0.93, "Annual survival from maturity on.", (0.01, 0.995))
    juvenile_survival: float = option(0.8, "Annual survival before maturity.", (0.001, 1))
    first_year_multiplier: float = option(0.8, "Survival at age 0, as a share of juvenile_survival.", (0.001, 1))
    maturity_age: int = option(13, "Age of first breeding.", (1, OLDEST))
    male_maturity_age: int | None = option(None, "Age of first breeding of males, if it differs.", (1, OLDEST))
    male_adult_survival: float | None = option(None, "The survival of adult males, if it differs.", (0.01, 0.995))
    female_fraction: float | None = option(
        None,
        "Share of adults that are female, reached by shifting the sex ratio at birth. If not given, half the pups "
        "are female and the share follows from maturity and survival.",
        (0.01, 0.99),
    )
    breeding_interval: int = option(
        1, "Years between a female's chances to breed: 2 makes her skip every second year.", (1, 20)
    )
    skipping_share: float = option(
        1.0, "The share of females that keep that interval. The rest may breed yearly.", (0, 1)
    )
    breeding_probability: float = option(
        0.4,
        "Chance that a female breeds when she may. Litters are as large as the number of adults requires.",
        (0.001, 1),
    )
    litter_cv: float = option(0.5, "Coefficient of variation in early survival, which litter mates share.", (0, 5))
    litter_size: int | None = option(
        None,
        "The young in every litter, in place of breeding_probability and litter_cv. As many females breed as the "
        "number of adults requires.",
        (1, 1000),
    )
    breeding_males: float = option(1.0, "The share of males that ever breed.", (0.001, 1))
    gestation_years: int = option(0, "Years from conception, when the father must be alive, to birth.", (0, 3))
    multiple_paternity: float = option(0.2, "Chance that two litter mates have different fathers.", (0, 1))
    haplotype_frequencies: tuple[float, ...] = option(
        (0.3, 0.2, 0.15, 0.1, 0.08, 0.06, 0.05, 0.03, 0.02, 0.01),
        "Relative frequencies of the mtDNA haplotypes among the founders.",
        (0, math.inf),
        open_below=True,
    )
    burn_in: int | None = option(
        None, "Years of breeding before the first sample. By default, enough for cousins.", (1, 2000)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < sum(self.haplotype_frequencies) < math.inf:
            raise InputError("haplotype_frequencies must be one or more positive numbers")
        for name, replaced in _REPLACES.items():
            for other in replaced:
                if getattr(self, name) is not None and getattr(self, other) != getattr(Population, other):
                    raise InputError(f"{name} takes the place of {other}: remove one of them")
        if self.life_table is None and math.exp(self.growth) <= max(self.adult_survivals):
            raise InputError(
                f"growth is {self.growth:g}, a faster decline than adult deaths alone can cause: "
                "raise growth or lower adult_survival"
            )

    @property
    def maturity_ages(self) -> tuple[int, int]:
        """For females, then males."""
        return self.maturity_age, self.male_maturity_age or self.maturity_age

    @property
    def adult_survivals(self) -> tuple[float, float]:
        """For females, then males."""
        return self.adult_survival, self.male_adult_survival or self.adult_survival


@dataclass(frozen=True, kw_only=True)
class Sampling(Settings):
    """Which animals give tissue. None is sampled twice, and each age is caught in proportion to its abundance."""

    first_year: int = option(2008, "The first year of sampling.", (1000, 9000))
    last_year: int = option(2019, "The last year. The samples are spread evenly over the years.")
    juveniles: int = option(400, "Juveniles sampled in all.", (0, 1_000_000))
    adults: int = option(0, "Adults sampled in all.", (0, 1_000_000))
    min_age: int = option(0, "The youngest age at which juveniles are caught.", (0, OLDEST))
    max_age: int = option(7, "The oldest age at which they are caught.")
    lethal_juveniles: bool = option(
        False, "Take juveniles from those that die that year, so that survival includes the catch."
    )
    lethal_adults: bool = option(False, "Take adults in the same way, after they have bred.")
    known_ages: float = option(
        1.0, "The share of animals whose birth year is written in the samples table. All have a length.", (0, 1)
    )
    age_sd: float = option(0.0, "The SD in years of the error in the age from which that year is worked out.", (0, 50))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("last_year", self.last_year, self.first_year, self.first_year + OLDEST)
        check_range("max_age", self.max_age, self.min_age, OLDEST)
        if self.juveniles + self.adults < 2:
            raise InputError("juveniles and adults come to fewer than two samples: raise either")


@dataclass(frozen=True, kw_only=True)
class Lengths(Settings):
    """A von Bertalanffy curve for median length, with lognormal scatter.

    The median at age ``a`` is ``asymptote * (1 - exp(-rate * (a - age_at_zero)))``.
    """

    asymptote: float = option(7.2, "The median length of very old animals.", (0.001, 100_000))
    rate: float = option(0.056, "The annual rate at which it is approached.", (0.001, 10))
    age_at_zero: float = option(-3.8, "The age at which the curve gives no length.", (-100, -0.001))
    cv: float = option(0.07, "The standard deviation of log length.", (0, 1))


@dataclass(frozen=True, kw_only=True)
class Genome(Settings):
    """The marker panel, and what goes wrong in the laboratory."""

    loci: int = option(3000, "Loci in all, placed at random.", (1, 1_000_000))
    alleles: int | tuple[int, int] = option(
        2, "The founders' alleles at a locus, or the fewest and the most. Two make a SNP.", (2, MAX_ALLELES)
    )
    evenness: float = option(
        1.0,
        "The Dirichlet parameter of the frequencies of more than two alleles. Below 1, a few are common.",
        (0.01, 1000),
    )
    chromosomes: int = option(41, "The number of autosomes.", (1, 10_000))
    morgans: float = option(1.0, "The map length of each.", (0, 100))
    min_frequency: float = option(0.05, "A SNP's lowest minor allele frequency.", (1e-6, 0.5))
    max_frequency: float = option(0.5, "Its highest.")
    spectrum: float = option(
        0.0, "Their density is proportional to frequency to the power -spectrum: 0 is flat, and 1 is neutral.", (-5, 5)
    )
    null_share: float = option(0.5, "The share of clones with a heritable null allele.", (0, 1))
    max_null_frequency: float = option(0.2, "A null allele's frequency is uniform up to this.", (0, 1))
    snps_per_clone: float = option(
        1.0, "Mean SNPs on a clone. They share a position and a null allele, and are correlated.", (1, 10)
    )
    error_rate: float = option(0.005, "Chance that one of a call's alleles is misread as another.", (0, 1))
    dropout: float = option(0.0, "Chance that a heterozygote shows only one of its alleles.", (0, 1))
    depth: float | None = option(None, "The mean reads a call, to report SNPs as read counts.", (0.01, 100))
    sample_depth_cv: float = option(0.5, "The coefficient of variation in mean depth between samples.", (0, 5))
    locus_depth_cv: float = option(0.5, "That coefficient between loci.", (0, 5))
    read_error: float = option(0.005, "Chance that a read shows the other allele.", (0, 0.5))
    read_dispersion: float = option(
        0.05, "The correlation between two reads of one heterozygote: 0 makes them binomial.", (0, 0.99)
    )
    min_missing: float = option(0.0, "The least share of its calls that a sample loses.", (0, 1))
    max_missing: float = option(0.0, "The most. Each sample's share is uniform between the two.")
    duplicates: int = option(4, "Extra samples that repeat an animal.", (0, 100_000))
    mixtures: int = option(3, "Extra samples that mix two animals.", (0, 100_000))
    contamination: float = option(1.0, "The share of loci at which a mixture's second animal shows.", (0, 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("max_frequency", self.max_frequency, self.min_frequency, 0.5)
        check_range("max_missing", self.max_missing, self.min_missing, 1)
        fewest, most = self.allele_range
        check_range("the second value of alleles", most, fewest, MAX_ALLELES)
        if most > 2 and (self.depth or self.snps_per_clone > 1):
            raise InputError("depth and snps_per_clone are for SNPs: remove them, or remove alleles")

    @property
    def allele_range(self) -> tuple[int, int]:
        """The fewest and the most alleles at a locus."""
        return self.alleles if isinstance(self.alleles, tuple) else (self.alleles, self.alleles)


@dataclass(frozen=True, kw_only=True)
class Tagging(Settings):
    """Acoustic tags on juveniles, put out evenly over the years of sampling but the last."""

    animals: int = option(100, "The number tagged.", (0, 1_000_000))
    min_age: int = option(1, "The youngest age at release.", (0, OLDEST))
    max_age: int = option(5, "The oldest age at release.")
    detection: float = option(0.9, "Chance that a living tagged animal is heard in a year.", (0, 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("max_age", self.max_age, self.min_age, OLDEST)


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """The tables of a simulation's settings file."""

    population: Population = option(Population, "The life history and the numbers.")
    sampling: Sampling = option(Sampling, "The tissue samples.")
    lengths: Lengths = option(Lengths, "Length at age.")
    genome: Genome = option(Genome, "The markers.")
    tagging: Tagging = option(Tagging, "The acoustic tags.")
