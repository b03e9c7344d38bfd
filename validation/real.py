"""Other people's data sets, from the folder that CKMRFAST_TEST_DATA names. Without it, the page stays as it is."""

import os
from pathlib import Path

import pandas as pd

import ckmrfast


def pairs(table, *kinships):
    chosen = table[table["kinship"].isin(kinships)] if kinships else table
    return {frozenset(name.removesuffix("#2") for name in pair) for pair in chosen[["id1", "id2"]].values}


def hits(called, true):
    return f"{len(called & true):,} of {len(true):,} found, and {len(called - true):,} more called"


def pedigrees(data):
    for name, folder, genotypes, truth in (
        ("Dropbears", "dropbears", "dropbears.bed", "truth.csv"),
        ("Pigs", "pigs", "genotypes.bed", "pedigree_pairs.csv"),
        ("KGD's read counts", "read-counts", "genotypes.vcf.gz", "pedigree_pairs.csv"),
    ):
        called = ckmrfast.kin(data / folder / genotypes).pairs
        true = pd.read_csv(data / folder / truth, dtype=str)
        for kinship in ("POP", "FSP"):
            yield name, f"{kinship}s", hits(pairs(called, kinship), pairs(true, kinship))
        called, true = pairs(called), pairs(true, "POP", "FSP", "HSP", "2nd")
        f1 = 2 * len(called & true) / (len(called) + len(true))
        yield name, "Second degree or closer", f"{hits(called, true)}. F1 is {f1:.2f}"


def other_calls(data):
    called = ckmrfast.kin(data / "rockfish" / "genotypes.csv.gz").pairs
    stages = pd.read_csv(data / "rockfish" / "stages.csv", index_col="id")["stage"]
    across = {pair for pair in pairs(called, "POP") if stages[list(pair)].nunique() == 2}
    true = set(map(frozenset, pd.read_csv(data / "rockfish" / "parents.csv").iloc[:, :2].values))
    yield "Kelp rockfish", "POPs of an adult and a juvenile", hits(across, true)
    yield "Kelp rockfish", "POPs within one stage", len(pairs(called, "POP") - across)
    for name, path, options in (
        ("Bluefin tuna", data / "bluefin" / "bluefin.bed", {"no_calls": "null"}),
        ("White sharks", data / "white-shark" / "snps_1row.csv", {"qc": False}),
    ):
        true = pairs(pd.read_csv(path.with_name("duplicates.csv")))
        yield name, "Duplicates", hits(pairs(ckmrfast.kin(path, **options).pairs, "DUP"), true)
    for name, path in (("Turtles", "turtle/snps_2row.csv"), ("Box turtles", "box-turtle/ipyrad.vcf.gz")):
        yield name, "Kin called", len(pairs(ckmrfast.kin(data / path).pairs, "POP", "FSP", "HSP"))


def abundances(data):
    folder = data / "white-shark"
    genotypes, samples = ckmrfast.read_genotypes(folder / "snps_1row.csv"), folder / "samples_east.csv"
    for false in (None, 0.3, 10):
        found = ckmrfast.kin(genotypes, samples=samples, false_positives=false)
        adults = ckmrfast.fit(found, samples=samples, survival=0.93, draws=0).adults
        option = f", `--false-positives {false}`" if false else ""
        yield "White sharks", f"Adults, with survival 0.93{option}", adults, "750, from other samples"
    fit = ckmrfast.fit(data / "speartooth" / "comparisons.csv", retention=0.92, draws=0)
    yield "Speartooth sharks", "Adults", fit.adults, "2,020, with two rivers"
    folder = data / "bearded-seal"
    tables = {name: folder / f"{name}.csv" for name in ("samples", "life_table")}
    held = {"fixed": {"mortality_factor": 1}, "gestation_years": 1, "retention": 0.9974, "draws": 0}
    one_cohort = {"model": "sexes", "fixed": {"mortality_factor": 1, "male_effect": 1}}
    for what, options, published in (
        ("Total", {}, "231,814"),
        ("Total, with the paternal half sibs of one cohort", one_cohort, "231,814"),
        ("Total, `--breeding-males free`", {"breeding_males": "free"}, "408,652"),
    ):
        fit = ckmrfast.fit(folder / "pairs.csv", **tables, **held | options)
        yield "Bearded seals", what, fit.total, published


def tables(_):
    if not (folder := os.environ.get("CKMRFAST_TEST_DATA")):
        print("real: left as it is, because CKMRFAST_TEST_DATA is not set\n")
        return
    header, data = ("Data", "Measure", "ckmrfast", "Published"), Path(folder)
    yield "calls", [dict(zip(header, row, strict=False)) for row in (*pedigrees(data), *other_calls(data))]
    yield "abundance", [dict(zip(header, row, strict=True)) for row in abundances(data)]
