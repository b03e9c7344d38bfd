"""Kin calls from microhaplotypes, microsatellites and low depth, against simulated pedigrees."""

from dataclasses import replace

import numpy as np

import ckmrfast
from validation.calls import bias, calls_row, estimate, score, unbiased
from validation.harness import EXAMPLES, count, share_within

# The simulator's defaults are 400 juveniles of a white shark, on 41 chromosomes, with 0.5% of calls wrong.
MICROHAPLOTYPES = {"loci": 800, "alleles": [3, 14], "null_share": 0}
READS = {"loci": 6000, "depth": 3.5, "null_share": 0}
EVEN = {"sample_depth_cv": 0, "locus_depth_cv": 0}
# Name, genome, whether `kin` gets the reads, and any targets of its own.
SCENARIOS = [
    ("800 microhaplotypes", MICROHAPLOTYPES, False, {"least_found": 0.85}),
    ("The same, with nulls and 2% dropout", MICROHAPLOTYPES | {"null_share": 0.5, "dropout": 0.02}, False, {}),
    ("6,000 SNPs at 3.5 reads", READS, True, {"least_found": 0.8}),
    ("The same, with nulls", READS | {"null_share": 0.5}, True, {}),
    ("The same, with dispersion 0.4 and 2% read error", READS | {"read_dispersion": 0.4, "read_error": 0.02}, True, {}),
    # A tenth of these samples have no reads at half of the loci, and are rightly dropped.
    ("10,000 SNPs at 1.5 reads", READS | {"loci": 10_000, "depth": 1.5}, True, {"most_dropped": 1}),
    ("Calls alone, from 3.5 reads", READS, False, {}),
    ("Calls alone, from 3.5 reads in every sample", READS | EVEN, False, {}),
    ("Calls alone, from 10 reads", READS | {"depth": 10}, False, {}),
]
TROUT = {
    "population": {"adults": 1200, "maturity_age": 3, "adult_survival": 0.7, "breeding_probability": 1, "burn_in": 6},
    "sampling": {"juveniles": 300, "adults": 300, "first_year": 2016, "max_age": 2},
    # Half the loci have a null allele.
    "genome": {"loci": 25, "alleles": [8, 20], "max_null_frequency": 0.1, "dropout": 0.02, "mixtures": 0},
}


def one_study(genome, reads, seed):
    study = ckmrfast.simulate({"genome": genome}, seed=seed)
    result = ckmrfast.kin(replace(study.genotypes, no_calls="missing"), reads=reads, threads=1)
    return score(result, study.true_pairs, study.true_samples)


def one_fit(seed):
    """Fit one population's parent-offspring pairs, as `kin` calls them from microsatellites, and as they are."""
    study = ckmrfast.simulate(TROUT, seed=seed)
    found = ckmrfast.kin(study.genotypes, samples=study.samples, maturity_age=3, threads=1)
    fitted, perfect = (
        ckmrfast.fit(pairs, samples=study.samples, kinships=["POP"], maturity_age=3, draws=0, **options)
        for pairs, options in ((found, {}), (study.true_pairs, {"retention": 1}))
    )
    return {
        **estimate(fitted, study.true_abundance["adults"]),
        "from calls": np.log(fitted.adults.estimate / perfect.adults.estimate),
        "retention": found.kinships["POP"]["retention"],
        "calls": int((found.pairs["kinship"] == "POP").sum()),
    }


def one_fish(seed):
    """The manual's worked study, whose small panel keeps few half sibs."""
    study = ckmrfast.simulate(EXAMPLES / "fish_microhaplotypes.toml", seed=seed)
    found = ckmrfast.kin(study.genotypes, samples=study.samples, threads=1)
    fitted = ckmrfast.fit(found, samples=study.samples, life_table=study.life_table, draws=0)
    return {**estimate(fitted, study.true_abundance["adults"]), "retention": found.retention}


def tables(run):
    yield (
        "half-sibs",
        [
            calls_row(run, name, run.repeat(one_study, 10 if "least_found" in targets else 3, genome, reads), **targets)
            for name, genome, reads, targets in SCENARIOS
        ],
    )
    fits = run.repeat(one_fit, 100)
    row = {
        "POPs called": f"{fits['calls'].mean():.0f}",
        "Retention": f"{fits['retention'].mean():.2f}",
        "Bias": bias(fits["error"]),
        "Against the true pairs": bias(fits["from calls"]),
        "Intervals that cover": count(fits["covered"]),
        "Verdict": run.verdict(unbiased(fits["error"]), share_within(fits["covered"], 0.9, 0.98)),
    }
    yield "microsatellites", [row]
    fits = run.repeat(one_fish, 100)
    row = {
        "Retention of half sibs": f"{fits['retention'].min():.2f} to {fits['retention'].max():.2f}",
        "Bias": bias(fits["error"]),
        "Intervals that cover": count(fits["covered"]),
        "Verdict": run.verdict(unbiased(fits["error"]), share_within(fits["covered"], 0.9, 0.98)),
    }
    yield "fish", [row]
