"""Close-kin fits and the design calculator, against simulated pedigrees and published design tables."""

from dataclasses import dataclass, field

import numpy as np

from ckmrfast.abundance.design import design
from ckmrfast.abundance.fit import fit
from ckmrfast.settings.config import read_config
from ckmrfast.simulation.population import simulate_study
from ckmrfast.simulation.scenario import Lengths, Population, Sampling
from validation.calls import estimate
from validation.harness import EXAMPLES, median_within, share_within

CURVE = vars(Lengths())
PARENTS = {"kinships": ["POP"], "maturity_age": Population().maturity_age}


@dataclass(frozen=True)
class Case:
    name: str
    sampling: Sampling
    population: Population = field(default_factory=Population)
    model: dict = field(default_factory=dict)
    free_growth: bool = False


# The sample sizes give about 150 kin pairs.
CASES = [
    Case("Pooled", Sampling(juveniles=300)),
    Case("Two sexes, 35% female", Sampling(juveniles=264), Population(female_fraction=0.35), {"model": "sexes"}),
    Case("Ages from length", Sampling(juveniles=288), model={"lengths": CURVE}),
    Case("Parents, live", Sampling(juveniles=300, adults=216), model=PARENTS),
    Case("Parents, lethal", Sampling(juveniles=384, adults=252, lethal_adults=True), model=PARENTS),
    Case("Pooled, growing 3%", Sampling(juveniles=276), Population(growth=0.03), free_growth=True),
    Case("Pooled, 5,000 adults", Sampling(juveniles=768), Population(adults=5000)),
]

# Table 1 of Appendix A of Bruce et al. (2018), at zero growth: samples a year, years, then the SDs of growth
# and survival and the CVs of adults in 2017 and in the final year.
BRUCE_EAST = [
    (30, 5, 0.053, 0.013, 0.12, 0.20),
    (65, 5, 0.033, 0.009, 0.08, 0.11),
    (100, 5, 0.024, 0.007, 0.06, 0.08),
    (30, 10, 0.017, 0.009, 0.09, 0.13),
    (65, 10, 0.010, 0.006, 0.06, 0.07),
    (100, 10, 0.007, 0.005, 0.04, 0.05),
]


def one_study(case, number):
    seed = np.random.SeedSequence(1, spawn_key=(CASES.index(case), number))
    study = simulate_study(case.population, sampling=case.sampling, max_degree=2, seed=seed)
    samples = study.samples.drop(columns=["age", "birth_year"] if "lengths" in case.model else [])
    result = fit(study.pairs, samples=samples, growth="free" if case.free_growth else 0, draws=0, **case.model)
    adults, survival = result.adults, result.adult_survival
    truth = study.census["adults"][result.year]
    # What the interval would have been with no allowance for dependence, to a close approximation.
    plain = np.log(np.array([adults.lower, adults.upper]) / adults.estimate) / np.sqrt(result.dispersion)
    return {
        "ages": study.samples["age"].to_numpy(),
        "pairs": result.kin["pairs"].sum(),
        **estimate(result, study.census["adults"]),
        "covered_plain": plain[0] <= np.log(truth / adults.estimate) <= plain[1],
        "survival": survival.estimate if survival else np.nan,
        "survival_covered": survival and survival.lower <= case.population.adult_survival <= survival.upper,
        "growth": result.growth.estimate,
        "dispersion": result.dispersion,
    }


def predicted(case, ages):
    """The design calculator's view of the case, given the samples' mean age composition."""
    population, sampling = case.population, case.sampling
    years = sampling.last_year - sampling.first_year + 1
    config = {
        "adults": population.adults,
        "year": sampling.last_year,
        "adult_survival": population.adult_survival,
        "growth": population.growth,
        "female_fraction": population.female_fraction or 0.5,
        "known": [] if case.free_growth else ["growth"],
        "first_year": sampling.first_year,
        "years": years,
        "samples_per_year": (sampling.juveniles + sampling.adults) // years,
        "ages": np.bincount(ages).tolist(),
        "lethal": sampling.lethal_adults,
        "haplotype_frequencies": population.haplotype_frequencies,
        "values": {
            "litter_effect": (1 + population.litter_cv**2) / population.breeding_probability,
            "multiple_paternity": population.multiple_paternity,
        },
        **case.model,
    }
    return design(config).scenarios.iloc[0]


def fit_row(run, case, fits):
    survival = fits["survival"].notna().all()
    return {
        "Model": case.name,
        "Kin pairs": f"{fits['pairs'].mean():.0f}",
        "Median bias": f"{np.expm1(fits['error'].median()):+.1%}",
        "Coverage": f"{fits['covered'].mean():.1%}",
        "Coverage if independent": f"{fits['covered_plain'].mean():.1%}",
        "Dispersion": f"{fits['dispersion'].mean():.2f}",
        "Median survival": f"{fits['survival'].median():.3f}" if survival else "",
        "Its coverage": f"{fits['survival_covered'].mean():.1%}" if survival else "",
        "Verdict": run.verdict(median_within(np.expm1(fits["error"]), 0.05), share_within(fits["covered"], 0.9, 0.98)),
    }


def design_row(run, case, fits):
    expected, targets = predicted(case, np.concatenate(fits["ages"])), []
    row = {
        "Model": case.name,
        "Predicted pairs": f"{expected.filter(['hsp', 'fsp', 'pop']).sum():.0f}",
        "Predicted dispersion": f"{expected['dispersion']:.2f}",
    }
    for title, ours, column in (
        ("SD of log adults", "cv_adults", "error"),
        ("SD of survival", "sd_adult_survival", "survival"),
        ("SD of growth", "sd_growth", "growth"),
    ):
        row[title] = ""
        if expected[ours] > 0:
            ratio = expected[ours] / (spread := fits[column].std())
            row[title] = f"{expected[ours]:.3f} / {spread:.3f} = {ratio:.2f}"
            targets.append((ratio, 0.8, 1.2, ratio / np.sqrt(2 * len(fits))))
    return row | {"Verdict": run.verdict(*targets)}


def published_rows():
    config = read_config(EXAMPLES / "design.toml") | {"growth": 0}
    ours, younger = (
        design(config | changes).scenarios.set_index(["samples_per_year", "years"])
        for changes in ({}, {"ages": [1, 1, 1]})
    )
    columns = {
        "SD of growth": "sd_growth",
        "SD of survival": "sd_adult_survival",
        "CV in 2017": "cv_adults",
        "CV in final year": "cv_adults_final",
    }
    for n, years, *theirs in BRUCE_EAST:
        cells = zip(columns, ours.loc[(n, years), list(columns.values())], theirs, strict=True)
        yield {
            "Samples a year": n,
            "Years": years,
            **{title: f"{a:.3f} ({b:g})" for title, a, b in cells},
            "The same, with ages 0 to 2": f"{younger.loc[(n, years), 'cv_adults_final']:.3f}",
        }


def tables(run):
    yield "published", list(published_rows())
    studies = [(case, run.repeat(one_study, 200, case)) for case in CASES]
    yield "fits", [fit_row(run, *each) for each in studies]
    yield "design", [design_row(run, *each) for each in studies]
