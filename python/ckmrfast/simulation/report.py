"""The files and the page of a simulated study."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ckmrfast.genotypes.calls import genotype_alleles, unpack
from ckmrfast.report.findings import Findings, Listing, Plot, Section
from ckmrfast.simulation.genome import is_dart
from ckmrfast.simulation.pedigree import RELATIONSHIPS
from ckmrfast.simulation.records import Simulation, headlines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GENOTYPES = "genotypes.csv"
_MEANINGS = {"DUP": "one animal sampled twice"} | {name: path.meaning for name, path in RELATIONSHIPS.items()}


def genotype_file(study: Simulation) -> dict[str, Callable[[Path], None]]:
    """The name and the writer of the file in which such markers come."""
    if study.genotypes.reads is not None:
        return {"genotypes.vcf": partial(_write_vcf, study)}
    return {GENOTYPES: partial(write_dart if is_dart(study.internal.genome) else _write_two_columns, study)}


def _write_two_columns(study: Simulation, path: Path) -> None:
    genotypes = study.genotypes
    codes = unpack(genotypes.packed, len(genotypes.samples)).astype(np.int16)
    if genotypes.many:
        codes[genotypes.many.loci] = genotypes.many.codes
    # The no-call is the last genotype, and its alleles are the last name.
    names = ([*alleles, "0"] for alleles in genotypes.alleles or ())
    cells = [[f"{name[a]},{name[b]}" for a, b in genotype_alleles(len(name) - 1)] for name in names]
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write("id," + ",".join(f"{locus}_1,{locus}_2" for locus in genotypes.loci) + "\n")
        for sample, row in zip(genotypes.samples, codes.T, strict=True):
            stream.write(",".join([sample, *map(list.__getitem__, cells, row.tolist())]) + "\n")


def _write_vcf(study: Simulation, path: Path) -> None:
    """Each clone is a contig, as in a study without a reference genome."""
    genotypes, names = study.genotypes, ("0/0", "0/1", "1/1", "./.")
    assert genotypes.reads is not None
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={clone}>" for clone in study.true_loci["clone"].unique()),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads of each allele">',
        '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Reads in all">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *genotypes.samples]),
    ]
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write("\n".join(header) + "\n")
        for locus, calls, reads in zip(genotypes.loci, genotypes.to_numpy().T, genotypes.reads, strict=True):
            cells = (f"{names[code]}:{a},{b}:{a + b}" for code, a, b in np.column_stack([calls, reads]).tolist())
            stream.write("\t".join([*locus.split(":"), locus, "A\tG\t.\tPASS\t.\tGT:AD:DP", *cells]) + "\n")


def write_dart(study: Simulation, path: Path) -> None:
    """Write the genotypes as a one-row DArT SNP report."""
    samples = study.genotypes.samples
    # DArT writes the heterozygote as 2. A no-call is -1 here, and so takes the last symbol.
    symbols = np.frombuffer(b"021-", np.uint8)
    row = np.full(2 * len(samples), ord(","), np.uint8)
    loci = zip(study.true_loci["locus"], study.true_loci["clone"], study.genotypes.to_numpy().T, strict=True)
    with path.open("wb") as stream:
        stream.write(("*," * 6 + ",".join(["Simulated"] * len(samples)) + "\n").encode())
        stream.write(f"AlleleID,CloneID,SNP,SnpPosition,CallRate,RepAvg,{','.join(samples)}\n".encode())
        for locus, clone, calls in loci:
            snp = locus.rpartition("-")[2]
            row[1::2] = symbols[calls]
            details = f"{locus},{clone},{snp},{snp.partition(':')[0]},{np.mean(calls >= 0):.6f},1"
            stream.write(details.encode() + row.tobytes() + b"\n")


def describe(study: Simulation) -> Findings:
    """Set out the study's tables and its truth."""
    population, last = study.internal.population, study.true_abundance.iloc[-1]
    kin = study.true_pairs.groupby(["degree", "kinship"]).size().reset_index(name="pairs")
    kin.insert(2, "meaning", kin["kinship"].map(_MEANINGS))
    flat_rates = {"adult_survival": population.adult_survival, "juvenile_survival": population.juvenile_survival}

    def draw(axes: Axes) -> None:
        axes.plot(study.true_abundance["total"], label="all ages")
        axes.plot(study.true_abundance["adults"], label="adults")
        axes.set(xlabel="Year", ylabel="Animals", ylim=(0, 1.1 * study.true_abundance["total"].max()))

    return Findings(
        headlines=headlines(study),
        warnings=study.warnings,
        summary={
            "truth": {
                "year": last.name,
                "adults": last["adults"],
                "total": last["total"],
                "female_fraction": last["females"] / last["adults"],
                "growth": population.growth,
                **(flat_rates if population.life_table is None else {}),
                "pairs": dict(zip(kin["kinship"], kin["pairs"], strict=True)),
            }
        },
        tables={
            "samples.csv": study.samples,
            "life_table.csv": study.life_table,
            "detections.csv": study.detections,
            "length_at_age.csv": study.length_at_age,
            "true_pairs.csv": study.true_pairs,
            "true_samples.csv": study.true_samples,
            "true_loci.csv": study.true_loci,
            "true_abundance.csv": study.to_frame(),
        },
        sections=[
            Section(
                "The simulated truth",
                [
                    Plot("The population, counted just after each year's births.", draw),
                    Listing("Kin among the samples", kin),
                ],
            )
        ],
        methods=(
            "An age-structured population was simulated animal by animal, with litters and mtDNA. "
            "Chromosomes were dropped through its pedigree with Poisson crossovers. Null alleles, errors, "
            "missing calls, duplicates and mixtures were added as the settings state."
        ),
    )
