"""Genotypes for a simulated study, by dropping chromosomes through its pedigree."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.genotypes.calls import MAX_ALLELES, NO_CALL, Genotypes, ManyAlleles, NoCalls, pack, two_bit_calls
from ckmrfast.genotypes.formats.alleles import code_locus
from ckmrfast.genotypes.formats.depth import calls_from_reads
from ckmrfast.simulation.assay import Pools, call, sequence, uneven
from ckmrfast.simulation.pedigree import UNKNOWN, Pedigree
from ckmrfast.simulation.population import Study
from ckmrfast.simulation.scenario import Genome

MAX_CALLS = 2_000_000_000  # 2 GB once unpacked, as they are to be written
# Chance that a SNP's founder allele is tied to its clone's ancestral haplotype.
CLONE_COUPLING = 0.9
_SIZES = tuple(str(100 + 2 * allele) for allele in range(MAX_ALLELES))  # the names of many alleles


@dataclass(frozen=True, eq=False)
class Genotyped:
    """A study's genotypes, with the truth about them.

    Attributes
    ----------
    samples
        One row for each sample in `genotypes`: the study's own, then duplicates, then mixtures. Beside
        the study's columns it has ``role`` ("clean", "duplicate" or "mixture"), ``animal`` (the clean
        sample of the same animal), ``contaminant`` (that of a mixture's second animal) and ``missing_rate``.
    loci
        The map and the founders' frequencies: see `Simulation.true_loci`.
    """

    genotypes: Genotypes
    samples: pd.DataFrame
    loci: pd.DataFrame


def simulate_genotypes(
    study: Study, *, genome: Genome | None = None, seed: int | np.random.SeedSequence = 1
) -> Genotyped:
    """Genotype a study's samples, and add the duplicates and mixtures."""
    genome = genome or Genome()
    clean = len(study.animals)
    size = clean + genome.duplicates + genome.mixtures
    if size * genome.loci > MAX_CALLS:
        raise InputError(f"{size:,} samples x {genome.loci:,} loci is over {MAX_CALLS:,} calls: lower either")
    rng = np.random.default_rng(seed).spawn(1)[0]  # a stream of its own, if the study had the same seed
    loci, frequencies, alleles = _draw_loci(genome, rng)
    extras = size - clean
    source = np.append(np.arange(clean), rng.choice(clean, extras, replace=extras > clean))
    mixed = slice(size - genome.mixtures, size)
    contaminant = (source[mixed] + rng.integers(1, clean, genome.mixtures)) % clean
    missing_rate = rng.uniform(genome.min_missing, genome.max_missing, size)
    sample_depth = uneven(size, genome.sample_depth_cv, rng) if genome.depth else np.empty(0)

    lineage = _lineage(study.pedigree, study.animals)
    packed = np.empty((genome.loci, -(-size // 4)), np.uint8)
    reads = np.empty((genome.loci, size, 2), np.uint8) if genome.depth else None
    many: dict[int, NDArray[np.uint16]] = {}
    names: list[tuple[str, ...]] = [_SIZES[:2] if alleles.max() > 2 else ("A", "G")] * genome.loci
    for _, chromosome in loci.groupby("chromosome"):
        rows = chromosome.index.to_numpy()
        seen = _drop(lineage, chromosome, frequencies[rows], genome.morgans, rng)[source]
        seen[mixed] |= seen[contaminant] * (rng.random(seen[mixed].shape) < genome.contamination)
        calls = call(seen, alleles[rows], genome, missing_rate, rng)
        two_bits = np.where(calls[0] < 0, NO_CALL, calls[0] + calls[1]).astype(np.uint8).T
        if reads is not None and genome.depth:
            depth = genome.depth * np.outer(sample_depth, uneven(len(rows), genome.locus_depth_cv, rng))
            reads[rows] = sequence(calls, depth, genome, rng).swapaxes(0, 1)
            two_bits = calls_from_reads(reads[rows])
        for column in np.flatnonzero(alleles[rows] > 2):
            # Like a file, the result knows only the alleles that were called.
            row, (called, codes) = int(rows[column]), code_locus(calls[:, :, column] + 1, spare=(1, 2))
            names[row] = tuple(_SIZES[number - 1] for number in called)
            two_bits[column] = two_bit_calls(codes, len(called))
            if len(names[row]) > 2:
                many[row] = codes
        packed[rows] = pack(two_bits)

    samples = _describe_samples(study, genome, source, contaminant).assign(missing_rate=missing_rate)
    genotypes = Genotypes(tuple(samples["id"]), tuple(loci["locus"]), packed, reads=reads)
    if is_dart(genome):
        no_calls: NoCalls = "null" if loci["freq_null"].any() else "missing"
        genotypes = replace(genotypes, no_calls=no_calls, clones=tuple(loci["clone"]))
    else:
        order = sorted(many)
        table = ManyAlleles(np.array(order, np.intp), np.array([many[row] for row in order])) if many else None
        genotypes = replace(genotypes, alleles=tuple(names), many=table)
    return Genotyped(genotypes, samples, loci)


def is_dart(genome: Genome) -> bool:
    """Whether the panel is one of called SNPs, which come as a DArT report."""
    return genome.depth is None and genome.allele_range[1] == 2


def _describe_samples(study: Study, genome: Genome, source: Indices, contaminant: Indices) -> pd.DataFrame:
    ids = study.samples["id"].to_numpy()
    samples = study.samples.iloc[source].reset_index(drop=True)
    return samples.assign(
        id=[f"S{number:0{len(ids[0]) - 1}}" for number in range(1, len(source) + 1)],
        role=np.repeat(["clean", "duplicate", "mixture"], [len(ids), genome.duplicates, genome.mixtures]),
        animal=ids[source],
        contaminant=[""] * (len(source) - genome.mixtures) + list(ids[contaminant]),
    )


def _draw_loci(genome: Genome, rng: np.random.Generator) -> tuple[pd.DataFrame, Floats, Indices]:
    """Draw the panel, its loci x alleles frequencies and its numbers of alleles.

    Like a DArT report, it is in clone order, which says nothing of the map.
    """
    starts_clone = np.append(True, rng.random(genome.loci - 1) < 1 / genome.snps_per_clone)
    clone = np.cumsum(starts_clone) - 1
    clones = clone[-1] + 1
    offset = np.arange(genome.loci) - np.flatnonzero(starts_clone)[clone]
    null = (rng.uniform(0, genome.max_null_frequency, clones) * (rng.random(clones) < genome.null_share))[clone]

    low, high, power = genome.min_frequency, genome.max_frequency, 1 - genome.spectrum
    quantile = rng.random(genome.loci)
    if power == 0:
        minor = low * (high / low) ** quantile
    else:
        minor = (low**power + quantile * (high**power - low**power)) ** (1 / power)
    share_b = np.where((rng.random(clones) < 0.5)[clone], minor, 1 - minor)
    fewest, most = genome.allele_range
    alleles = rng.integers(fewest, most + 1, genome.loci)
    shares = np.zeros((genome.loci, most))
    shares[:, :2] = np.column_stack([1 - share_b, share_b])
    for locus in np.flatnonzero(alleles > 2):
        shares[locus, : alleles[locus]] = rng.dirichlet([genome.evenness] * alleles[locus])
    frequencies = (1 - null[:, None]) * shares

    names = [str(1_000_001 + number) for number in clone]
    pattern = "{0}|F|0-{1}:A>G-{1}:A>G" if is_dart(genome) else "{0}:{1}" if genome.depth else "L{0}"
    loci = pd.DataFrame(
        {
            "locus": [pattern.format(name, 10 + at) for name, at in zip(names, offset, strict=True)],
            "clone": names,
            "chromosome": rng.integers(1, genome.chromosomes + 1, clones)[clone],
            "position": rng.uniform(0, genome.morgans, clones)[clone],
            "freq_a": frequencies[:, 0],
            "freq_b": frequencies[:, 1:].sum(axis=1),
            "freq_null": null,
            **{f"freq_{size}": column for size, column in zip(_SIZES, frequencies.T, strict=False) if most > 2},
        }
    )
    return loci, frequencies, alleles


@dataclass(frozen=True)
class _Lineage:
    """The samples and their ancestors, renumbered from zero."""

    parents: Indices  # animal x (mother, father)
    generations: list[Indices]  # founders first; an animal's parents are all in earlier ones
    samples: Indices


def _lineage(pedigree: Pedigree, animals: Indices) -> _Lineage:
    members = latest = np.unique(animals)
    while len(latest):
        latest = np.setdiff1d([pedigree.mother[latest], pedigree.father[latest]], np.append(members, UNKNOWN))
        members = np.union1d(members, latest)
    founder = pedigree.mother[members] == UNKNOWN
    parents = np.searchsorted(members, np.column_stack([pedigree.mother[members], pedigree.father[members]]))
    done, generations = founder.copy(), [np.flatnonzero(founder)]
    while not done.all():
        generations.append(np.flatnonzero(~done & done[parents].all(axis=1)))
        done[generations[-1]] = True
    return _Lineage(parents, generations, np.searchsorted(members, animals))


def _drop(
    lineage: _Lineage, loci: pd.DataFrame, frequencies: Floats, morgans: float, rng: np.random.Generator
) -> Pools:
    """Return the union of each sample's two alleles at the loci of one chromosome."""
    order = np.argsort(loci["position"].to_numpy(), kind="stable")
    positions = loci["position"].to_numpy()[order]
    founders, *descendants = lineage.generations
    original = _founder_strands(loci.iloc[order], frequencies[order], len(founders), rng)
    strands = np.empty((len(lineage.parents), 2, len(loci)), original.dtype)
    strands[founders] = original
    for animals in descendants:
        parents = lineage.parents[animals].ravel()
        paternal = _meioses(len(parents), positions, morgans, rng)
        gametes = np.where(paternal, strands[parents, 1], strands[parents, 0])
        strands[animals] = gametes.reshape(len(animals), 2, -1)
    seen: Pools = (strands[lineage.samples, 0] | strands[lineage.samples, 1])[:, np.argsort(order)]
    return seen


def _founder_strands(loci: pd.DataFrame, frequencies: Floats, founders: int, rng: np.random.Generator) -> Pools:
    clone, names = pd.factorize(loci["clone"])
    null = loci["freq_null"].to_numpy()
    quantile, null_quantile = rng.random((2, founders, 2, len(names)), np.float32)[..., clone]
    if len(names) < len(loci):
        fresh, coupling = rng.random((2, *quantile.shape), np.float32)
        quantile = np.where(coupling < CLONE_COUPLING, quantile, fresh)
    strands: Pools = (null_quantile >= null).astype(np.min_scalar_type(2 ** frequencies.shape[1] - 1))
    point = quantile * (1 - null)
    for later_alleles in np.cumsum(frequencies.T[:0:-1], axis=0):
        strands <<= point < later_alleles
    return strands


def _meioses(count: int, positions: Floats, morgans: float, rng: np.random.Generator) -> Flags:
    """Say which strand each gamete copies at each locus. Crossovers are Poisson, without interference."""
    switches = np.zeros((count, len(positions) + 1), np.uint8)
    switches[:, 0] = rng.integers(2, size=count)
    gamete = np.repeat(np.arange(count), rng.poisson(morgans, count))
    np.add.at(switches, (gamete, np.searchsorted(positions, rng.uniform(0, morgans, len(gamete)))), np.uint8(1))
    return (np.cumsum(switches[:, :-1], axis=1, dtype=np.uint8) & 1).view(np.bool_)
