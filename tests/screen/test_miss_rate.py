"""The bound on lost pairs, where it is weakest, at a rate that is large enough to count them."""

import numpy as np
import pytest
from scipy import stats

import ckmrfast
import twins
from ckmrfast import _core
from ckmrfast.genotypes.calls import pack

SAMPLES, LOCI, RATE, SEEDS = 64, 10_000, 0.3, 60


def panel(case):
    """Samples 0 and 1 are related, and the others are not."""
    rng = np.random.default_rng(1)
    freq_b = rng.uniform(0.15, 0.5, LOCI) ** (3 if case == "rare alleles" else 1)
    freq_b = np.sort(freq_b) if case == "sorted by frequency" else freq_b
    missing = 0.3 * (case == "missing calls")
    calls = twins.genotypes(SAMPLES, LOCI, seed=2, kin=["POP"], missing=missing, freq_b=freq_b)
    # They share a third of the genome. On one chromosome it is all at the end of the file.
    apart = (
        np.arange(LOCI) < 2 * LOCI / 3
        if case in ("one chromosome", "sorted by frequency")
        else rng.random(LOCI) < 2 / 3
    )
    calls[1, apart] = twins.genotypes(1, LOCI, seed=3, missing=missing, freq_b=freq_b)[0, apart]
    return calls, twins.lod_tables(1 - freq_b, 0.0, "HSP", False)


@pytest.mark.parametrize("case", ["unlinked", "one chromosome", "sorted by frequency", "rare alleles", "missing calls"])
def test_a_pair_on_the_threshold_is_lost_no_more_often_than_stated(case):
    calls, tables = panel(case)
    by_locus = _core.GenotypeMatrix(pack((calls.T & 3).astype(np.uint8)), SAMPLES)
    score = twins.all_scores(calls[:2], tables)[2][0]
    found = [_core.Screen(by_locus, tables, score, 1, [], RATE, seed).rows(0, 1, 0).tolist() for seed in range(SEEDS)]
    assert all(pairs in ([], [(0, 1, score)]) for pairs in found)
    assert 0 < found.count([]) <= stats.binom.ppf(0.99, SEEDS, RATE)  # none lost would mean that no sieve ran


def test_the_pairs_are_those_of_the_exact_screen_on_every_kernel(monkeypatch, tmp_path):
    calls = twins.genotypes(200, 20_000, seed=4, kin=["HSP", "FSP", "POP"] * 5, missing=0.02)
    exact = ckmrfast.plod(calls).to_frame()
    assert len(exact) == 15
    for threads, kernel in enumerate(_core.available_kernels(), 1):
        monkeypatch.setenv("CKMRFAST_KERNEL", kernel)
        assert (
            ckmrfast.plod(calls, miss_rate=1e-6, threads=threads, checkpoint=tmp_path / kernel).to_frame().equals(exact)
        )


def test_a_checkpoint_with_a_miss_rate_never_serves_an_exact_screen(tmp_path):
    calls = twins.genotypes(100, 300, seed=5)
    ckmrfast.plod(calls, miss_rate=0.4, checkpoint=tmp_path)
    ckmrfast.plod(calls, checkpoint=tmp_path)
    assert len(list(tmp_path.glob("*.pairs"))) == 2
