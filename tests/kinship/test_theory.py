"""The theory of the PLOD against sampling, and the cutoff against mixtures with known answers."""

import numpy as np
import pytest
from scipy import sparse

import ckmrfast
import twins
from ckmrfast import _core
from ckmrfast.genotypes.observations import Block
from ckmrfast.kinship.families import components
from ckmrfast.kinship.mixture import LINKAGE_RATIOS, Mixture, UpperPairs, fit_mixture, linkage_variance
from ckmrfast.kinship.theory import Theory


def snp_theory(frequencies, **options):
    a, null = frequencies.T
    return Theory([Block(np.arange(len(a)))], [np.column_stack([a, 1 - a, null])], **options)


FREQUENCIES = np.column_stack([np.linspace(0.03, 0.6, 400), np.linspace(0, 0.2, 400)])
THEORY = snp_theory(FREQUENCIES, nulls=True, error=0)


def sampled_plods(kinship, count):
    chances = np.einsum("k,lkab->lab", kinship, twins.enumerated_matrices(*FREQUENCIES.T)).reshape(-1, 16)
    lods = twins.lod_tables(*FREQUENCIES.T, "HSP", True).reshape(-1, 16)
    rng = np.random.default_rng(1)
    return sum(rng.choice(lod, count, p=chance) for lod, chance in zip(lods, chances, strict=True))


@pytest.mark.parametrize(("name", "kinship"), [("UP", (1, 0, 0)), ("HTP", (0.75, 0.25, 0)), ("FSP", (0.25, 0.5, 0.25))])
def test_moments_match_sampling(name, kinship):
    plods = sampled_plods(kinship, 5000)
    assert THEORY.mean[name] == pytest.approx(plods.mean(), abs=4 * plods.std() / np.sqrt(5000))
    assert THEORY.variance[name] == pytest.approx(plods.var(), rel=0.08)


@pytest.mark.parametrize("loci", [80, 1200])
def test_drawn_scores_are_those_of_simulated_pairs(loci):
    freq_b = np.random.default_rng(1).uniform(0.1, 0.9, loci)
    theory = snp_theory(np.column_stack([1 - freq_b, 0 * freq_b]), nulls=False, error=0)
    calls = twins.genotypes(3000, loci, kin=["FSP"] * 1500, freq_b=freq_b, missing=0.1)
    tables = [theory.lods("HSP"), theory.exclusions]
    scores = np.array([each[np.arange(loci), calls[::2], calls[1::2]].sum(axis=1) for (each,) in tables])
    drawn = theory.draw(tables, np.tile([0.25, 0.5, 0.25], (1500, 1)) * 0.81, 0, np.random.default_rng(2))
    assert drawn.mean(axis=1) == pytest.approx(scores.mean(axis=1), rel=0.08)
    assert drawn.std(axis=1) == pytest.approx(scores.std(axis=1), rel=0.08)


def test_saddlepoint_tail_matches_importance_sampling():
    plods = sampled_plods((0.5, 0.5, 0), 20_000)  # the PLOD is its own importance weight
    for position in (0.6, 1.0, 1.3):
        wanted = np.mean(np.exp(-plods) * (plods > THEORY.mean["UP"] + position * THEORY.gap))
        assert THEORY.unrelated_tail(np.array(position), np.array(1.0)) == pytest.approx(wanted, rel=0.12, abs=0)
    assert wanted < 1e-8


@pytest.mark.parametrize(("bound", "morgans"), [(0, 0.0), (1, 40.0)])
def test_linkage_variances_match_simulated_meioses(bound, morgans):
    rng, points = np.random.default_rng(2), 1000

    def meiosis():
        flips = rng.random((6000, points)) < -np.expm1(-2 * morgans / points) / 2
        flips[:, 0] = rng.random(6000) < 0.5
        return np.logical_xor.accumulate(flips, axis=1)

    half_sibs = meiosis() == meiosis()
    third = half_sibs & meiosis()
    fourth = third & meiosis()
    variances = [np.var(2 * shared.mean(axis=1)) for shared in (half_sibs, third, fourth)]
    assert variances[0] == pytest.approx(linkage_variance(1, morgans), rel=0.07)
    assert variances[1] / variances[0] == pytest.approx(LINKAGE_RATIOS["HTP"][bound], rel=0.1)
    assert variances[2] / variances[0] == pytest.approx(LINKAGE_RATIOS["HCP"][bound], rel=0.1)


def test_mixture_recovers_the_numbers_mean_and_spread():
    theory = snp_theory(np.tile(FREQUENCIES, (10, 1)), nulls=True, error=0)
    rng, linkage, scale = np.random.default_rng(3), 0.01, 0.93
    kin = [("HCP", 0.25, 0.49, 4000), ("HTP", 0.5, 0.92, 2000), ("HSP", 1.0, 1.0, 1500)]
    positions = np.concatenate(
        [
            rng.normal(scale * mean, np.sqrt(theory.noise(name) + ratio * linkage), count)
            for name, mean, ratio, count in kin
        ]
    )
    upper = positions[positions > 0.3]
    fitted, _ = fit_mixture(
        Mixture(theory, 1.0, 0.0, {"UP": 1e5}), UpperPairs(upper, np.ones(len(upper)), 0.3, np.ones(1))
    )
    assert fitted.scale == pytest.approx(scale, abs=0.015)
    assert fitted.linkage == pytest.approx(linkage, rel=0.25)
    assert [fitted.counts[name] for name, *_ in kin] == pytest.approx([4000, 2000, 1500], rel=0.12)


def test_pruning_equals_a_greedy_pass_over_numpy_correlations():
    rng = np.random.default_rng(4)
    calls = twins.genotypes(200, 700).T
    calls[350:] = np.where(rng.random((350, 200)) < rng.choice([0.05, 1.0], (350, 1)), calls[350:], 2 - calls[:350])
    r2, kept = np.corrcoef(calls) ** 2, []
    for locus in range(700):
        if not np.any(r2[locus, kept] > 0.3):
            kept.append(locus)
    assert 400 < len(kept) < 600
    assert np.flatnonzero(_core.correlated(calls, 0.3, 2, None) < 0).tolist() == kept


@pytest.mark.parametrize("kernel", _core.available_kernels())
@pytest.mark.parametrize(("samples", "missing", "limit"), [(200, 0.0, 0.3), (599, 0.3, 0.05), (41, 0.1, 0.4)])
def test_pruning_finds_the_best_partner_among_missing_calls(monkeypatch, kernel, samples, missing, limit):
    monkeypatch.setenv("CKMRFAST_KERNEL", kernel)
    rng = np.random.default_rng(4)
    calls = rng.binomial(2, rng.uniform(0.1, 0.9, (1400, 1)), (1400, samples))
    calls[700:] = np.where(rng.random((700, samples)) < rng.random((700, 1)), calls[700:], 2 - calls[:700])
    calls = np.ma.masked_where(rng.random(calls.shape) < missing, rng.permutation(calls))
    centred = (calls - np.round(32 * calls.mean(axis=1, keepdims=True)) / 32).filled(0)
    units = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    r2, kept = (units @ units.T) ** 2, []
    partners = _core.correlated(calls.filled(-1), limit, 2, None)
    for locus, partner in enumerate(partners):
        if (best := r2[locus, kept].max(initial=0)) > limit:
            assert partner in kept
            assert r2[locus, partner] == pytest.approx(best)
        else:
            kept.append(locus)
    assert 800 < len(kept) < 1250
    assert np.flatnonzero(partners < 0).tolist() == kept


@pytest.mark.parametrize("links", [0, 100, 250, 2000])
def test_components_are_labelled_by_the_lowest_item_within_reach(links):
    ends = np.random.default_rng(links).integers(400, size=(2, links))
    graph = sparse.coo_array((np.ones(links), tuple(ends)), shape=(400, 400))
    reachable = np.isfinite(sparse.csgraph.shortest_path(graph.toarray(), directed=False))
    assert np.array_equal(components(400, *ends), reachable.argmax(axis=1))


def test_power_agrees_with_a_screen():
    calls = twins.genotypes(800, 800, kin=["HSP"] * 400)
    freqs = ckmrfast.allele_frequencies(calls)
    options = {"samples": 800, "third_degree": 0, "chromosomes": 10**6, "error": 0, "false_positives": 10}
    result = ckmrfast.power(freqs, **options)
    pairs = ckmrfast.plod(calls, min=result.cutoff).pairs
    true = (pairs.first % 2 == 0) & (pairs.second == pairs.first + 1)
    assert true.sum() / 400 == pytest.approx(result.retention, abs=0.05)
    assert 2 <= (~true).sum() <= 20


def test_power_says_how_many_loci_would_do(cli, tmp_path):
    def panel(loci):
        return ckmrfast.Frequencies(tuple(map(str, range(loci))), np.full(loci, 0.3), np.zeros(loci))

    weak = ckmrfast.power(panel(300), samples=1000)
    assert not weak.sufficient
    assert ckmrfast.power(panel(weak.loci_needed), samples=1000).retention == pytest.approx(0.8, abs=0.005)
    assert ckmrfast.power(panel(300), samples=1000, chromosomes=3).loci_needed is None
    panel(300).to_frame().to_csv(tmp_path / "freqs.csv", index=False)
    status, text, _ = cli("power", tmp_path / "freqs.csv", "--samples", 1000, "--out", tmp_path / "out")
    assert (status, text.strip()) == (0, str(weak))
    assert (tmp_path / "out" / "power.csv").exists()
