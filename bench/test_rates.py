"""Pair-loci a second on one core: each kind of marker, two peers, and the limit of the instruction."""

import pickle
import platform
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import faiss
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import ckmrfast
from ckmrfast.genotypes.calls import Genotypes, ManyAlleles, genotype_codes, pack, two_bit_calls
from ckmrfast.genotypes.observations import Observations
from ckmrfast.screen.genopairs import block_lod_tables

SAMPLES, LOCI = 20_000, 1_000
HALF_SIBS = 100


def inherit(rng, shares):
    """Two alleles for each sample. The first samples are half sibs, two by two."""
    parent = np.arange(SAMPLES)
    parent[: 2 * HALF_SIBS] //= 2
    first, second, other = np.searchsorted(np.cumsum(shares)[:-1], rng.random((3, SAMPLES)))
    return np.where(rng.random(SAMPLES) < 0.5, first[parent], second[parent]), other


def microhaplotypes():
    """Loci of 3 to 14 alleles, a few common and many rare, with 1% of calls missing."""
    rng = np.random.default_rng(1)
    counts = rng.integers(3, 15, LOCI)
    codes = []
    for count in counts:
        first, second = inherit(rng, rng.dirichlet(1 / np.arange(1, count + 1) ** 0.5 + 0.2))
        codes.append(genotype_codes(np.where(rng.random(SAMPLES) < 0.01, -1, first), second, count))
    return Genotypes(
        tuple(map(str, range(SAMPLES))),
        tuple(map(str, range(LOCI))),
        pack(np.array(list(map(two_bit_calls, codes, counts)))),
        alleles=tuple(tuple(map(str, range(1, count + 1))) for count in counts),
        many=ManyAlleles(np.arange(LOCI), np.array(codes)),
    )


def as_reads(genotypes):
    """The same SNPs at a mean of 3.5 reads."""
    rng, calls = np.random.default_rng(1), genotypes.to_numpy().T
    reads = np.zeros((*calls.shape, 2), np.uint8)
    for own, row in zip(reads, calls, strict=True):
        depth = rng.poisson(3.5, SAMPLES) * (row >= 0)
        own[:, 1] = rng.binomial(depth, np.array([0.005, 0.5, 0.995])[row])
        own[:, 0] = depth - own[:, 1]
    seen = (reads[..., 0] > 0) + 2 * (reads[..., 1] > 0)
    return replace(genotypes, packed=pack(np.array([3, 0, 2, 1], np.uint8)[seen]), reads=reads)


def rate(benchmark, function, samples, loci):
    benchmark.extra_info["pair_loci"] = samples * (samples - 1) / 2 * loci
    with threadpool_limits(1):
        return benchmark.pedantic(function, rounds=1)


def marker_options(bed, marker):
    genotypes = microhaplotypes() if marker == "microhaplotypes" else ckmrfast.read_genotypes(bed(SAMPLES, LOCI))
    options = {"genotypes": as_reads(genotypes), "reads": True} if marker == "reads" else {"genotypes": genotypes}
    # So few SNPs cannot separate half sibs, and at a PLOD of 0 a screen would spend its time on false pairs.
    return {**options, "min": 8}


@pytest.mark.parametrize("marker", ["snps", "microhaplotypes", "reads"])
def test_marker(benchmark, bed, marker):
    options = marker_options(bed, marker)
    found = rate(benchmark, lambda: ckmrfast.plod(**options, threads=1), SAMPLES, LOCI)
    assert HALF_SIBS / 10 < len(found) < 1e-3 * found.comparisons


@pytest.mark.parametrize("marker", ["microhaplotypes", "reads"])
def test_memory(peak_memory, bed, tmp_path, marker):
    saved = tmp_path / "options.pickle"
    saved.write_bytes(pickle.dumps(marker_options(bed, marker)))
    program = "import ckmrfast, pickle, sys; assert ckmrfast.plod(**pickle.load(open(sys.argv[1], 'rb')), threads=2)"
    assert peak_memory(sys.executable, "-c", program, saved) < 1e9


@pytest.mark.parametrize("threads", [1, 2])
def test_screen(benchmark, bed, threads):
    genotypes = ckmrfast.read_genotypes(bed(SAMPLES, 3_000))
    assert len(rate(benchmark, lambda: ckmrfast.plod(genotypes, threads=threads), SAMPLES, 3_000)) == HALF_SIBS


def test_duplicates(benchmark, bed):
    genotypes = ckmrfast.read_genotypes(bed(SAMPLES, 3_000))
    assert rate(benchmark, lambda: ckmrfast.find_duplicates(genotypes, threads=2), SAMPLES, 3_000).empty


def one_hot_screen(genotypes):
    """Count the pairs with a PLOD of 0 or more by float32 matrix products, over the upper triangle only."""
    calls, observations = genotypes.to_numpy(), Observations.of(genotypes)
    freqs = ckmrfast.allele_frequencies(genotypes)
    frequencies = np.column_stack([freqs.freq_a, 1 - freqs.freq_a, freqs.freq_null])
    tables = block_lod_tables(observations.blocks, [frequencies], "HSP", nulls=False)[0][:, :, :3]
    one_hot = (calls[:, :, None] == np.arange(3)).reshape(len(calls), -1).astype(np.float32)
    tables, count = tables.astype(np.float32), 0
    for start in range(0, len(calls), 500):
        rows = tables[np.arange(len(tables)), calls[start : start + 500]].reshape(-1, one_hot.shape[1])
        count += np.count_nonzero(np.triu(rows @ one_hot[start:].T >= 0, 1))
    return count


def test_numpy(benchmark, bed):
    genotypes = ckmrfast.read_genotypes(bed(5_000, 3_000))
    assert rate(benchmark, lambda: one_hot_screen(genotypes), 5_000, 3_000) == len(ckmrfast.plod(genotypes))


def test_hamming(benchmark, bed):
    """Two bits a locus, so that the distance is the sum of the differences in allele counts."""
    calls = ckmrfast.read_genotypes(bed(5_000, 3_000)).to_numpy()
    bits = np.packbits(np.pad(np.hstack([calls > 0, calls > 1]), ((0, 0), (0, 16))), axis=1)
    index = faiss.IndexBinaryFlat(8 * bits.shape[1])
    index.add(bits)
    faiss.omp_set_num_threads(1)
    distances, _ = rate(benchmark, lambda: index.search(bits, 2), 5_000, 3_000)
    benchmark.extra_info["pair_loci"] = 5_000**2 * 3_000  # it works out every pair twice, and is credited with both
    assert not distances[:, 0].any()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it is written for x86-64")
def test_limit(benchmark, tmp_path):
    source = Path(__file__).with_name("load_limit.cpp")
    subprocess.run(["c++", "-O1", "-march=native", source, "-o", tmp_path / "limit"], check=True)
    benchmark.extra_info["rate"] = float(benchmark.pedantic(subprocess.check_output, args=([tmp_path / "limit"],)))
    assert benchmark.extra_info["rate"] > 0
