"""Whole commands, and Butler-Stephens sums, against their peers. publish.py turns these times into ratios."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from fast_poibin import PoiBin
from scipy.stats import poisson_binom

import ckmrfast

COMMAND = Path(sys.executable).with_name("ckmrfast")
SHAPES = [(2_000, 3_000), (5_000, 3_000), (10_000, 3_000), (20_000, 3_000), (2_000, 50_000), (10_000, 50_000)]
# KING's time does not depend on the calls, so these are compared with its time on the plain file of their shape.
OTHERS = [(20_000, 3_000, "rarer"), (20_000, 3_000, "nulls"), (20_000, 3_000, "families"), (10_000, 50_000, "sieve")]


@pytest.mark.parametrize(("samples", "loci"), [(2_000, 3_000), (20_000, 3_000), (10_000, 50_000)])
def test_kin(time_process, bed, tmp_path, samples, loci):
    command = [COMMAND, "kin", bed(samples, loci), "--out", tmp_path, "--threads", "2"]
    time_process(command, samples, loci)
    assert (tmp_path / "pairs.csv").read_text().count("HSP") == pytest.approx(samples / 200, rel=0.1)


@pytest.mark.parametrize(("samples", "loci"), SHAPES)
def test_plink2(time_process, bed, tmp_path, samples, loci):
    if not shutil.which("plink2"):
        pytest.skip("plink2 is not installed")
    command = ["plink2", "--bfile", bed(samples, loci).with_suffix(""), "--out", tmp_path / "out", "--threads", "2"]
    time_process([*command, "--make-king-table", "--king-table-filter", "0.088"], samples, loci)
    assert (tmp_path / "out.kin0").exists()


@pytest.mark.parametrize(("samples", "loci", "kind"), [*((*shape, "plain") for shape in SHAPES), *OTHERS])
def test_plod(time_process, bed, tmp_path, samples, loci, kind):
    path = bed(samples, loci) if kind in ("plain", "sieve") else bed(samples, loci, kind)
    options = {"nulls": ["--no-calls", "null"], "sieve": ["--miss-rate", "1e-6"]}.get(kind, [])
    command = [COMMAND, "plod", path, *options, "--out", tmp_path / "out.csv", "--threads", "2"]
    time_process(command, samples, loci)
    half_sibs = samples * (samples / 100 - 1) / 2 if kind == "families" else samples / 200
    assert (tmp_path / "out.csv").read_bytes().count(b"\n") >= 0.95 * half_sibs


def test_memory(peak_memory, bed, tmp_path):
    assert peak_memory(COMMAND, "plod", bed(100_000, 3_000), "--out", tmp_path / "out.csv", "--threads", "2") < 1e9


@pytest.mark.parametrize("program", ["ckmrfast", "fast_poibin", "scipy"])
def test_butler_stephens(benchmark, program):
    p = np.random.default_rng(1).uniform(0.05, 0.5, 3000)
    function = {
        "ckmrfast": lambda: ckmrfast.butler_stephens(p),
        "fast_poibin": lambda: PoiBin(p).pmf,
        "scipy": lambda: poisson_binom.pmf(np.arange(3001), p),
    }[program]
    chances = benchmark.pedantic(function, rounds=3 if program == "scipy" else 200, warmup_rounds=1)
    assert chances @ np.arange(3001) == pytest.approx(p.sum())
