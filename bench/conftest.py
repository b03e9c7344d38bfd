"""Simulated PLINK files, each written once in a run, and measures of time and memory."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from ckmrfast.genotypes.calls import pack

# PLINK's codes, by the union of a sample's alleles: none (a no-call), A, B, and both.
BED_CODES = np.array([1, 3, 0, 2], np.uint8)
# A child's peak memory starts at its parent's, so a small process in between starts the command.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def write_bed(prefix, samples, loci, kind):
    """Minor allele frequencies are uniform from 0.2 to 0.5, or for "rarer" from 0.05, and loci are unlinked.

    A hundredth of the samples are in half-sib pairs and 1% of calls are missing, except that "nulls" has null
    alleles for its no-calls, and in "families" every sample is in one of 100 half-sib families.
    """
    rng = np.random.default_rng(1)
    parent, least = np.arange(samples), 0.05 if kind == "rarer" else 0.2
    if kind == "families":
        parent %= 100
    else:
        parent[: samples // 100] //= 2

    with prefix.with_suffix(".bed").open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for start in range(0, loci, 100):
            count = min(100, loci - start)
            minor, null = rng.uniform([least, 0], [0.5, 0.2 * (kind == "nulls")], (count, 2)).T[:, :, None]
            draws = rng.random((3, count, samples), np.float32)
            first, second, other = np.where(draws < null, 0, 1 + (draws > 1 - minor * (1 - null))).astype(np.uint8)
            seen = np.where(rng.integers(2, size=first.shape, dtype=bool), first[:, parent], second[:, parent]) | other
            seen[draws[2] * 1000 % 1 < 0.01 * (kind != "nulls")] = 0
            bed.write(pack(BED_CODES[seen]).tobytes())
    prefix.with_suffix(".bim").write_text("".join(f"1\tL{n}\t0\t{n + 1}\tG\tA\n" for n in range(loci)))
    prefix.with_suffix(".fam").write_text("".join(f"0 S{n} 0 0 0 -9\n" for n in range(samples)))


@pytest.fixture(scope="session")
def bed(tmp_path_factory):
    """Return a function of samples, loci and kind that gives the path of a bed file."""
    folder = tmp_path_factory.mktemp("beds")

    @cache
    def path(samples, loci, kind="plain"):
        write_bed(folder / f"{kind}_{samples}_{loci}", samples, loci, kind)
        return folder / f"{kind}_{samples}_{loci}.bed"

    return path


@pytest.fixture
def time_process(benchmark):
    """Return a function that times a command. Every program gets as many tries at a file of one shape."""

    def measure(command, samples, loci):
        rounds = 5 if samples**2 * loci / 2 < 1e12 else 2
        benchmark.pedantic(subprocess.run, (command,), {"check": True, "capture_output": True}, rounds=rounds)

    return measure


@pytest.fixture
def peak_memory(benchmark):
    """Return a function that times a command, and records and returns its peak memory in bytes."""

    def measure(*command):
        peak = int(benchmark.pedantic(subprocess.check_output, args=([sys.executable, "-c", PEAK, *command],)))
        benchmark.extra_info["peak_mb"] = peak / 1e6
        return peak

    return measure
