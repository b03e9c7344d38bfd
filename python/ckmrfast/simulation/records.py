"""What a simulated study's field workers would hand over, and the truth to check an analysis against."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast.genotypes.calls import Genotypes
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular
from ckmrfast.simulation.population import Study, draw_lengths
from ckmrfast.simulation.scenario import Sampling, Scenario
from ckmrfast.wording import counted

_RECORDED = ["id", "birth_year", "sample_year", "length", "sex", "haplotype", "alive"]
_AGED_ANIMALS = 200
_DETECTIONS_A_YEAR = 3  # on average, for an animal that is heard at all


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular):
    """A simulated study: what the field and the laboratory would deliver, and the truth.

    Attributes
    ----------
    genotypes
        Of every sample, duplicates and mixtures included.
    samples
        The samples table: ``id, birth_year, sample_year, length, sex, haplotype, alive``, and ``age_sd`` if ages
        have errors.
    life_table
        Survival and output by age and sex, as `fit` takes them.
    detections
        ``id, date`` of the tagged juveniles.
    length_at_age
        ``age, length`` of other animals, to calibrate a growth curve.
    true_pairs
        ``id1, id2, kinship, degree, parent``, from duplicates (degree 0) to half cousins (degree 4).
    true_samples
        Each sample's true ``birth_year`` and ``age``, its ``role`` ("clean", "duplicate" or "mixture"),
        ``animal`` (the clean sample of the same animal), ``contaminant`` and ``missing_rate``.
    true_loci
        ``locus, clone, chromosome, position`` in Morgans, and the founders' ``freq_a, freq_b, freq_null``.
        With many alleles, ``freq_b`` is that of all but the first, and ``freq_100, freq_102`` and so on have each.
    true_abundance
        ``adults, females, males, total``, indexed by year and counted just after the births.
    """

    genotypes: Genotypes
    samples: pd.DataFrame
    life_table: pd.DataFrame
    detections: pd.DataFrame
    length_at_age: pd.DataFrame
    true_pairs: pd.DataFrame
    true_samples: pd.DataFrame
    true_loci: pd.DataFrame
    true_abundance: pd.DataFrame
    warnings: tuple[str, ...]
    internal: Scenario

    def to_frame(self) -> pd.DataFrame:
        """Return the true abundance, one row a year."""
        return self.true_abundance.reset_index()

    def _headlines(self) -> list[Headline]:
        return headlines(self)

    def __repr__(self) -> str:
        last = self.true_abundance.iloc[-1]
        kin = self.true_pairs["kinship"].value_counts()
        return "\n".join(
            [
                f"Simulated {counted(len(self.samples), 'sample')} at "
                f"{counted(len(self.true_loci), 'locus', 'loci')}, and "
                f"{counted(self.detections['id'].nunique(), 'tagged juvenile')}",
                f"True numbers in {last.name}: {last['adults']:,} adults, {last['total']:,} in all",
                "True pairs: " + ", ".join(f"{kin.get(name, 0):,} {name}" for name in ("DUP", "POP", "FSP", "HSP")),
            ]
        )


def headlines(study: Simulation) -> list[Headline]:
    """The truth, for the page and a notebook."""
    last = study.true_abundance.iloc[-1]
    return [
        Headline(f"True adults in {last.name}", f"{last['adults']:,}"),
        Headline(f"True total population in {last.name}", f"{last['total']:,}"),
    ]


def samples_table(samples: pd.DataFrame, sampling: Sampling, oldest: int, rng: np.random.Generator) -> pd.DataFrame:
    """Keep the columns that can be observed. Every sample of one animal has the same record."""
    animal, names = pd.factorize(samples["animal"])
    known = (rng.random(len(names)) < sampling.known_ages)[animal]
    error = np.rint(rng.normal(0, sampling.age_sd, len(names))).astype(int)[animal]
    born = samples["sample_year"] - (samples["age"] + error).clip(0, oldest)
    table = samples[_RECORDED].assign(birth_year=born.astype("Int64").where(known))
    return table.assign(age_sd=np.where(known, sampling.age_sd, np.nan)) if sampling.age_sd else table


def sample_pairs(study: Study, samples: pd.DataFrame) -> pd.DataFrame:
    """List the true kin among the samples. A duplicate has its animal's kin, and a mixture has none."""
    pure = samples.loc[samples["role"] != "mixture", ["id", "animal"]]
    repeated = pure.loc[pure["animal"].duplicated(), "animal"].unique()
    selves = pd.DataFrame({"id1": repeated, "id2": repeated, "kinship": "DUP", "degree": 0, "parent": ""})
    pairs = pd.concat([frame for frame in (selves, study.pairs) if len(frame)] or [study.pairs])
    for side in ("id1", "id2"):
        pairs = pairs.astype({side: pure["animal"].dtype}).merge(pure, left_on=side, right_on="animal")
        pairs[side] = pairs.pop("id")
        del pairs["animal"]
    return pairs[(pairs["kinship"] != "DUP") | (pairs["id1"] < pairs["id2"])].reset_index(drop=True)


def aged_animals(scenario: Scenario, oldest: int, rng: np.random.Generator) -> pd.DataFrame:
    """Other animals of known age and length, as from vertebrae, to calibrate a growth curve."""
    ages = np.arange(_AGED_ANIMALS) * (oldest + 1) // _AGED_ANIMALS
    return pd.DataFrame({"age": ages, "length": draw_lengths(scenario.lengths, ages, rng)})


def tag_detections(study: Study, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """Tag juveniles of the pedigree and list ``id, date``. A tag's first row is its release.

    A year with fewer untagged juveniles than tags uses those there are.
    """
    tagging, first, last = scenario.tagging, scenario.sampling.first_year, scenario.sampling.last_year
    pedigree = study.pedigree
    present = np.flatnonzero(pedigree.final_year >= first)
    born, final = pedigree.birth_year[present], pedigree.final_year[present]
    oldest = np.minimum(tagging.max_age, study.schedule.maturity_ages - 1)[pedigree.sex[present]]
    released = np.zeros(len(present), np.int64)
    for step, year in enumerate(range(first, last), 1):
        age = year - born
        pool = np.flatnonzero((released == 0) & (final >= year) & (age >= tagging.min_age) & (age <= oldest))
        wanted = tagging.animals * step // (last - first) - int(np.count_nonzero(released))
        released[rng.choice(pool, min(wanted, len(pool)), replace=False)] = year

    tagged = np.flatnonzero(released)
    tagged = tagged[np.argsort(released[tagged], kind="stable")]
    years, start = np.arange(first, last + 1), released[tagged, None]
    alive = (years >= start) & (years <= final[tagged, None])
    tag, step_heard = np.nonzero(alive & ((years == start) | (rng.random(alive.shape) < tagging.detection)))
    repeats = 1 + rng.poisson(_DETECTIONS_A_YEAR - 1, len(tag))
    tag, year_heard = np.repeat(tag, repeats), np.repeat(years[step_heard], repeats)
    dates = (year_heard - 1970).astype("datetime64[Y]").astype("datetime64[D]") + rng.integers(365, size=len(tag))
    order = np.lexsort((dates, tag))
    return pd.DataFrame({"id": [f"T{number + 1:04}" for number in tag[order]], "date": dates[order].astype(str)})
