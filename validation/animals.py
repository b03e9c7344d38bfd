"""Bias and coverage from raw genotypes, for four other animals than white sharks, and the warnings of default runs."""

import numpy as np
import pandas as pd

import ckmrfast
from ckmrfast.simulation.records import samples_table
from ckmrfast.simulation.scenario import Sampling
from validation.calls import estimate
from validation.harness import EXAMPLES, count, mean_within, share_within

# What each animal's fit is told, beside its life table.
HABITS = {
    "Fish": {},
    "Seal": {"breeding_males": "free", "gestation_years": 1},
    "Shark": {"breeding_interval": 2},
    "Boar": {},
}
WHITE_SHARK = "White shark"  # the simulator's defaults
ROUGH_AGES = "Fish, ages read with an SD of 1"
# How the warnings that the data contradict the model begin.
SIGNS = ("The samples include about", "Parents and half sibs give", "By their mtDNA", "Half sibs are too common")


def one_study(animal, seed):
    """Simulate a study, find its kin, and fit them in each way."""
    study = ckmrfast.simulate(EXAMPLES / f"simulate_{animal.lower()}.toml" if animal in HABITS else None, seed=seed)
    found = ckmrfast.kin(study.genotypes, samples=study.samples, threads=1)

    def outcome(samples=study.samples, **options):
        fit = ckmrfast.fit(found, samples=samples, draws=0, **options)
        return {
            **estimate(fit, study.true_abundance["adults"]),
            "warned": any(warning.startswith(SIGNS) for warning in fit.warnings),
            **{name: value.estimate for name, value in fit.parameters.items()},
        }

    outcomes = {"default": outcome()}
    if animal in HABITS:
        outcomes[animal] = outcome(life_table=study.life_table, **HABITS[animal])
    if animal == "Fish":
        oldest, rng = study.life_table["age"].max(), np.random.default_rng(seed)
        rough = samples_table(study.true_samples, Sampling(age_sd=1), oldest, rng)
        outcomes[ROUGH_AGES] = outcome(rough, life_table=study.life_table)
    return outcomes


def informed_row(run, name, fits):
    error = np.expm1(fits["error"])
    return {
        "With the life table": name,
        "Mean bias": f"{error.mean():+.1%} ± {error.sem():.1%}",
        "Median bias": f"{error.median():+.1%}",
        "SD": f"{error.std():.0%}",
        "Intervals that cover": count(fits["covered"]),
        "Mortality": f"{fits['mortality_factor'].median():.2f}",
        "Warned": count(fits["warned"]),
        "Verdict": run.verdict(mean_within(error, -0.05, 0.05), share_within(fits["covered"], 0.9, 0.98)),
    }


def default_row(run, animal, fits):
    quiet = ~fits["covered"] & ~fits["warned"]
    return {
        "Default settings": animal,
        "Median bias": f"{np.expm1(fits['error'].median()):+.1%}",
        "Intervals that cover": count(fits["covered"]),
        "Warned": count(fits["warned"]),
        "Wrong and not warned": count(quiet),
        "Verdict": run.verdict(share_within(fits["warned"] if animal == WHITE_SHARK else quiet, most=0.1)),
    }


def tables(run):
    informed, default = [], []
    for animal in (*HABITS, WHITE_SHARK):
        for name, outcomes in run.repeat(one_study, 100, animal).items():
            fits = pd.DataFrame(list(outcomes))
            if name == "default":
                default.append(default_row(run, animal, fits))
            else:
                informed.append(informed_row(run, name, fits))
    yield "life-table", informed
    yield "default", default
