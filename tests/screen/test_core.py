"""The compiled algorithms against independent calculations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import optimize, stats

import ckmrfast
import twins
from ckmrfast import _core
from ckmrfast.genotypes.calls import pack


@pytest.fixture(params=_core.available_kernels(), autouse=True)
def kernel(request, monkeypatch):
    monkeypatch.setenv("CKMRFAST_KERNEL", request.param)


def matrix(calls):
    return _core.GenotypeMatrix(pack((calls.T & 3).astype(np.uint8)), len(calls))


@settings(max_examples=60)
@given(
    samples=st.sampled_from([2, 3, 31, 33, 64, 65, 129, 150]),
    loci=st.sampled_from([1, 2, 15, 16, 17, 33, 255, 257, 600]),
    spectrum=st.sampled_from(["flat", "rare", "monomorphic"]),
    kinship=st.sampled_from(list(twins.COEFFICIENTS)),
    nulls=st.booleans(),
    rank=st.floats(0, 1),
    above=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_screen_equals_numpy(samples, loci, spectrum, kinship, nulls, rank, above, seed):
    rng = np.random.default_rng(seed)
    freq_b = rng.uniform(size=loci) ** (1 if spectrum == "flat" else 6)
    freq_b[rng.random(loci) < 0.5 * (spectrum == "monomorphic")] = 0
    calls = twins.genotypes(samples, loci, seed=seed, kin=["POP"], null=0.1 * nulls, missing=0.02, freq_b=freq_b)
    tables = twins.lod_tables(1 - freq_b, 0.1 * nulls, kinship, nulls)
    first, second, scores = twins.all_scores(calls, tables)
    threshold = np.sort(scores)[int((1 - rank**3) * (len(scores) - 1))]  # exactly a pair's score
    threshold = np.nextafter(threshold, np.inf) if above else threshold

    found = _core.Screen(matrix(calls), tables, threshold, 2).rows(0, samples, 0)

    kept = scores >= threshold
    assert found.tolist() == list(zip(first[kept], second[kept], scores[kept], strict=True))


@settings(max_examples=40)
@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-12, 1.0, 1e9]), spread=st.sampled_from([0, 3, 12]))
def test_screen_is_exact_for_any_tables(seed, scale, spread):
    rng = np.random.default_rng(seed)
    calls = twins.genotypes(70, 300, seed=seed, missing=0.1)
    tables = scale * rng.normal(size=(300, 4, 4)) * np.exp(spread * rng.normal(size=(300, 1, 1)))
    *_, scores = twins.all_scores(calls, tables)
    threshold = np.sort(scores)[-20]
    found = _core.Screen(matrix(calls), tables, threshold, 2).rows(0, 70, 0)
    assert found["score"].tolist() == scores[scores >= threshold].tolist()


@given(freq_a=st.floats(0, 1), freq_null=st.floats(0, 1))
def test_genopair_matrices_equal_an_enumeration(freq_a, freq_null):
    matrices = ckmrfast.genopair_matrices(freq_a, freq_null=freq_null)
    np.testing.assert_allclose(matrices, twins.enumerated_matrices(freq_a, freq_null), atol=1e-15)


def test_error_rate_is_the_chance_of_a_wrong_call():
    m0, m1, m2 = ckmrfast.genopair_matrices(0.3, freq_null=0.1, error=0.001)
    assert 1 - np.trace(m2) == pytest.approx(2 * 0.001, rel=0.01)
    assert (m1 > 0).all()
    np.testing.assert_allclose(m1.sum(axis=0), m0.sum(axis=0))


@pytest.mark.parametrize("counts", [(50, 30, 20, 0), (40, 20, 30, 10), (20, 70, 10, 0), (90, 0, 0, 10), (3, 0, 4, 0)])
def test_frequencies_maximise_the_likelihood(counts):
    def deviance(point):
        chances = twins.enumerated_matrices(*point)[0].sum(axis=0)
        return -np.dot(counts, np.log(np.maximum(chances, 1e-300)))

    calls = np.repeat([0, 1, 2, -1], counts)[:, None]
    found = ckmrfast.allele_frequencies(calls, no_calls="null")
    best = optimize.minimize(deviance, [0.5, 0.2], bounds=[(0, 1), (0, 1)], method="Nelder-Mead", tol=1e-10)
    assert deviance([found.freq_a[0], found.freq_null[0]]) <= best.fun + 1e-8


def test_bootstrap_matches_binomial_theory_and_follows_its_seed():
    counts = np.tile(np.array([490, 420, 90, 0], np.uint32), (40, 1))
    first, again, other = (
        _core.bootstrap(counts, _core.NoCallModel.MISSING, 1000, 1000, seed, 2, None) for seed in (1, 1, 2)
    )
    assert first[:, 0].mean() == pytest.approx(np.sqrt(0.7 * 0.3 / 2000), rel=0.02)
    assert first[:, 3].mean() == pytest.approx(0.5, abs=0.02)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_bootstrap_stops_early_only_where_the_locus_is_sure_to_pass():
    heterozygotes = np.arange(60, 141, 2)
    counts = np.column_stack([100 - heterozygotes // 2, heterozygotes] * 2).astype(np.uint32) * [1, 1, 1, 0]
    whole, stopped = (_core.bootstrap(counts, _core.NoCallModel.MISSING, 1000, n, 1, 2, None) for n in (1000, 100))
    tails = np.abs(whole[:, 3] - 0.5) > 0.4
    assert 5 < tails.sum() < len(tails) - 5
    assert np.array_equal(stopped[tails], whole[tails])
    assert (stopped[~tails, 0] != whole[~tails, 0]).all()
    assert stopped[~tails] == pytest.approx(whole[~tails], rel=0.35)


@pytest.mark.parametrize("trials", [0, 1, 15, 16, 17, 130, 1500])
def test_butler_stephens_is_accurate_in_both_tails(trials):
    p = np.random.default_rng(trials).uniform(size=trials)
    p[::50], p[1::70] = 0, 1
    np.testing.assert_allclose(ckmrfast.butler_stephens(p), twins.poisson_binomial(p), rtol=1e-11, atol=1e-305)


def test_butler_stephens_of_equal_chances_is_binomial():
    wanted = stats.binom.pmf(np.arange(3001), 3000, 0.35)
    np.testing.assert_allclose(ckmrfast.butler_stephens([0.35] * 3000), wanted, rtol=1e-9, atol=1e-290)


@pytest.mark.parametrize("loci", [400, 1500])
def test_heterozygosity_tails_use_each_samples_own_loci(loci):
    chances = np.linspace(0, 0.6, loci)
    rng = np.random.default_rng(loci)
    calls = (rng.random((30, loci)) < chances * np.linspace(0.6, 1.4, 30)[:, None]).astype(np.int8)
    calls[rng.random(calls.shape) < np.resize([0, 0.1, 0.5, 0.9], (30, 1))] = -1
    calls[4, :300] = 1
    calls[:, 0] = 0
    tails = _core.heterozygosity_tails(matrix(calls).transposed(), chances, 2)
    for row, (below, above) in zip(calls, tails, strict=True):
        pmf, seen = twins.poisson_binomial(chances[row >= 0]), (row == 1).sum()
        assert below == pytest.approx(pmf[:seen].sum() + pmf[seen] / 2, rel=1e-5, abs=0)
        assert above == pytest.approx(pmf[seen + 1 :].sum() + pmf[seen] / 2, rel=1e-5, abs=0)


@pytest.mark.parametrize("p", [[0.5, np.nan], [-0.1], [1.5], [[0.5]], 0.5, ["a"], [1j], None])
def test_butler_stephens_refuses_what_is_no_probability(p):
    with pytest.raises(ckmrfast.InputError, match="probabilities"):
        ckmrfast.butler_stephens(p)


ANY_ARRAY = arrays.arrays(
    st.sampled_from([np.uint8, np.int64, np.uint32, np.float32, np.dtype(">f8"), np.bool_, _core.PAIR]),
    arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=5),
).flatmap(lambda array: st.sampled_from([array, array.T, array[::-2] if array.ndim else array]))


@settings(max_examples=100)
@given(first=ANY_ARRAY, second=ANY_ARRAY, size=st.integers(-1, 20))
def test_bindings_answer_or_raise(first, second, size):
    """Wrong dtypes, shapes, strides and NaNs must never take the interpreter down."""
    small = matrix(twins.genotypes(5, 5))
    calls = [
        lambda: _core.GenotypeMatrix(first, size).transposed().counts(),
        lambda: small.take(first).packed(),
        lambda: small.shared_calls(first),
        lambda: _core.Screen(small, np.resize(first, 80), 0.0, 1).rows(0, size, size),
        lambda: _core.Screen(small, first, 0.0, 1).rows(0, 5, 0),
        lambda: _core.score_pairs(small, np.zeros(80), first, 2),
        lambda: _core.confirm_duplicates(small, first, 2),
        lambda: _core.estimate_frequencies(first, _core.NoCallModel.EITHER),
        lambda: _core.lod_tables(first, (0, 1, 0), (1, 0, 0), True, 0.0),
        lambda: _core.butler_stephens(first),
        lambda: _core.heterozygosity_tails(small, first, 1),
        lambda: _core.PairWriter([b"a", b"b"]).text(first, second),
    ]
    for call in calls:
        try:
            with np.errstate(all="ignore"):
                answer = call()
        except (TypeError, ValueError, IndexError):
            continue
        assert isinstance(answer, np.ndarray | bytes)
