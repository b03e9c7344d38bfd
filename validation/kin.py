"""Kin calls, quality control and p-values against simulated pedigrees."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ckmrfast
from ckmrfast.simulation.genome import simulate_genotypes
from ckmrfast.simulation.population import simulate_study
from ckmrfast.simulation.scenario import Genome, Population, Sampling
from validation import pedigrees
from validation.calls import bias, calls_row, estimate, score, unbiased
from validation.harness import count, mean_within, ratio_within, share_within

# The defaults are 400 juveniles of a white shark at 3,000 loci on 41 chromosomes, with nulls and 0.5% error.
SHARK, PANEL = Population(), Genome()
PATCHY = replace(PANEL, max_missing=0.3)
FISH = Population(adults=2000, maturity_age=3, adult_survival=0.7, juvenile_survival=0.5, breeding_probability=1.0)
# Name, studies, population, genome (None for msprime's), and any targets of its own.
SCENARIOS = [
    ("Complete calls", 50, SHARK, PANEL, {"least_found": 0.85}),
    ("0-30% missing", 50, SHARK, PATCHY, {}),
    ("2% error, 1.3 SNPs a clone", 50, SHARK, replace(PANEL, error_rate=0.02, snps_per_clone=1.3), {}),
    ("Short-lived fish, 24 chromosomes", 50, FISH, replace(PANEL, chromosomes=24), {"weaker_only": True}),
    ("Genomes from msprime", 10, SHARK, None, {}),
]
# The fits: a name, the population, its samples, the genome, the kinship that the fit rests on, and the least coverage.
PARENTS, ALL_AGES = Sampling(juveniles=300, adults=216), Sampling(juveniles=300, adults=300, first_year=2016, max_age=2)
SMALL = {loci: replace(PANEL, loci=loci, null_share=0) for loci in (100, 200, 500)}
SHORT = replace(PANEL, loci=1500, chromosomes=15)
FITS = [
    *((f"Parents of sharks, {loci} SNPs", SHARK, PARENTS, SMALL[loci], "POP", 0.9) for loci in (100, 200, 500)),
    *((f"Parents of fish, {loci} SNPs", FISH, ALL_AGES, SMALL[loci], "POP", 0.9) for loci in (100, 200)),
    ("Half sibs of sharks, 1,500 loci, 15 chromosomes", SHARK, Sampling(), SHORT, "HSP", 0.92),
]
LEVELS = (0.01, 0.05, 0.2)


def one_study(population, genome, seed):
    """Simulate a study of juveniles, and score its calls."""
    study = simulate_study(population, sampling=Sampling(max_age=min(7, population.maturity_age - 1)), seed=seed)
    if genome:
        typed = simulate_genotypes(study, genome=genome, seed=seed)
        genotypes, samples = typed.genotypes, typed.samples
    else:  # about 3,000 of these loci are not rare
        calls = pedigrees.coalescent_calls(*pedigrees.ancestry(study), seed, loci=4500, chromosomes=PANEL.chromosomes)
        samples = study.samples.assign(role="clean", animal=study.samples["id"])
        genotypes = ckmrfast.read_genotypes(calls, samples=samples["id"])
    return score(ckmrfast.kin(genotypes, threads=1), study.pairs, samples)


def one_fit(population, sampling, genome, kinship, seed):
    """Estimate one population's adults from the calls of one kinship."""
    study = simulate_study(population, sampling=sampling, max_degree=2, seed=seed)
    typed = simulate_genotypes(study, genome=replace(genome, mixtures=0), seed=seed)
    samples, mature = typed.samples[list(study.samples)], population.maturity_age
    found = ckmrfast.kin(typed.genotypes, samples=samples, maturity_age=mature, threads=1)
    result = ckmrfast.fit(found, samples=samples, kinships=[kinship], maturity_age=mature, draws=0)
    return estimate(result, study.census["adults"]) | found.kinships[kinship]


def fit_row(run, name, population, sampling, genome, kinship, least):
    fits = run.repeat(one_fit, 100, population, sampling, genome, kinship)
    return {
        "Kin": name,
        "Retention (its stated SD)": f"{fits['retention'].mean():.2f} ({fits['retention_sd'].mean():.2f})",
        "Bias": bias(fits["error"]),
        "Intervals that cover": count(fits["covered"]),
        "Verdict": run.verdict(unbiased(fits["error"]), share_within(fits["covered"], least, 0.98)),
    }


def one_colony(seed):
    """Count the hits and misses in one closed colony."""
    pedigree, animals = pedigrees.colony(seed, pairs=40)
    calls = pedigrees.coalescent_calls(pedigree, animals, seed, loci=6000, chromosomes=19, morgans=0.75, size=50)
    result = ckmrfast.kin(ckmrfast.read_genotypes(calls, samples=[str(row) for row in range(len(calls))]), threads=1)
    true, pairs = pedigrees.true_kin(pedigree, animals), result.pairs
    right = pairs["kinship"] == true[pairs["id1"].astype(int), pairs["id2"].astype(int)]
    counts = {}
    for kinship in ("POP", "FSP"):
        called = pairs["kinship"] == kinship
        counts |= {kinship: np.triu(true == kinship, 1).sum(), f"{kinship} found": (called & right).sum()}
        counts[f"{kinship} false"] = (called & ~right).sum()
    litter = pedigree.iloc[animals].groupby(["mother", "father"]).ngroup().to_numpy()
    members = pd.crosstab(result.samples["family"], litter).drop(index="", errors="ignore")
    # A family is merged if it holds most of each of two true ones. Otherwise it only has strays.
    merged = (members > np.bincount(litter) / 2).sum(axis=1) > 1
    # Errors alone give a parent about 0.1% of loci, and full sibs have about 1.5%.
    impossible = (pairs["kinship"] == "POP") & (pairs["exclusions"] > 0.004 * calls.shape[1])
    return counts | {"POP impossible": impossible.sum(), "families": len(members), "merged": merged.sum()}


def colony_row(run):
    colonies = run.repeat(one_colony, 6, first=10)
    total = colonies.sum()
    return {
        "Colonies": len(colonies),
        "POPs found": f"{total['POP found']:,} of {total['POP']:,}",
        "POPs false, impossible": f"{total['POP false']}, {total['POP impossible']}",
        "FSPs found": f"{total['FSP found']:,} of {total['FSP']:,} ({total['FSP found'] / total['FSP']:.1%})",
        "FSPs false": total["FSP false"],
        "Families merged": f"{total['merged']} of {total['families']}",
        "Verdict": run.verdict(
            mean_within(colonies["POP impossible"] + colonies["merged"], most=0),
            ratio_within(colonies["FSP found"], colonies["FSP"], 0.95),
        ),
    }


def one_calibration(null_share, seed):
    """On clean data, the share of the p-values in each two-sided tail."""
    genome = replace(PANEL, null_share=null_share, error_rate=0, duplicates=0, mixtures=0)
    study = simulate_study(replace(SHARK, adults=10_000, burn_in=5), seed=seed)
    result = ckmrfast.kin(simulate_genotypes(study, genome=genome, seed=seed).genotypes, threads=1)
    values = {"Loci": result.loci["heterozygosity_p"].dropna(), "Samples": result.samples["heterozygosity_p"].dropna()}
    return {(name, level): (2 * np.minimum(p, 1 - p) < level).mean() for name, p in values.items() for level in LEVELS}


def calibration_rows(run):
    for nulls, share in (("with nulls", 0.5), ("without nulls", 0.0)):
        shares = run.repeat(one_calibration, 20, share)
        for name in ("Loci", "Samples"):
            yield {
                "Two-sided p-value": f"{name}, {nulls}",
                **{f"Below {level}": f"{shares[name, level].mean():.4f}" for level in LEVELS},
                "Verdict": run.verdict(*(mean_within(shares[name, level], most=1.2 * level) for level in LEVELS)),
            }


def tables(run):
    yield "fits", [fit_row(run, *each) for each in FITS]
    yield "calls", [calls_row(run, name, run.repeat(one_study, *how), **targets) for name, *how, targets in SCENARIOS]
    yield "colony", [colony_row(run)]
    yield "p-values", list(calibration_rows(run))
