"""Loci with more than four observations, against enumerations and plain NumPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import ckmrfast
import twins
from ckmrfast import InputError, _core
from ckmrfast.genotypes.calls import Genotypes, ManyAlleles, genotype_codes, pack, two_bit_calls
from ckmrfast.genotypes.observations import Block, Observations
from ckmrfast.screen.genopairs import block_lod_tables
from ckmrfast.screen.job import ScreenJob


@pytest.fixture(params=_core.available_kernels())
def kernel(request, monkeypatch):
    monkeypatch.setenv("CKMRFAST_KERNEL", request.param)


def draw(shares, samples, seed, null=0.0, missing=0.02):
    """Genotypes at loci with these allele shares, and their codes. Sample 1 repeats 0, and 3 is the child of 2."""
    rng = np.random.default_rng(seed)
    codes = []
    for own in shares:
        a, b = np.where(rng.random((2, samples)) < null, -1, rng.choice(len(own), (2, samples), p=own))
        a[1], b[1], a[3] = a[0], b[0], a[2]
        a, b = np.where(a < 0, b, a), np.where(b < 0, a, b)
        codes.append(genotype_codes(np.where(rng.random(samples) < missing, -1, a), b, len(own)))
    many = np.flatnonzero([len(own) > 2 for own in shares])
    genotypes = Genotypes(
        tuple(f"s{index}" for index in range(samples)),
        tuple(f"l{index}" for index in range(len(shares))),
        pack(np.array([two_bit_calls(row, len(own)) for row, own in zip(codes, shares, strict=True)])),
        alleles=tuple(tuple(str(100 + 4 * allele) for allele in range(len(own))) for own in shares),
        many=ManyAlleles(many, np.array(codes)[many]),
    )
    return genotypes, np.array(codes).T


def spectra(counts, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.dirichlet(np.full(count, 0.8)) for count in counts]


@pytest.mark.parametrize(("alleles", "null"), [(3, 0.0), (4, 0.2), (7, 0.05)])
def test_genopair_matrices_equal_an_enumeration(alleles, null):
    (shares,) = spectra([alleles])
    matrices = Block(np.arange(1), alleles).matrices(np.array([[*shares, null]]))[0]
    np.testing.assert_allclose(matrices, twins.allele_matrices(shares, null), atol=1e-15)


def test_matrices_of_observations_sum_over_the_hidden_calls():
    chances = np.random.default_rng(0).dirichlet(np.ones(9), 4)
    matrices = Block(np.arange(1), chances=chances).matrices(np.array([[0.3, 0.7, 0.1]]))[0]
    np.testing.assert_allclose(matrices, chances.T @ twins.enumerated_matrices(0.3, 0.1) @ chances, atol=1e-15)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # the oldest SciPy's SLSQP, of its own steps
@pytest.mark.parametrize("model", ["NULL", "EITHER"])
@pytest.mark.parametrize(("null", "missing"), [(0.15, 0.0), (0.15, 0.1), (0.0, 0.05)])
def test_frequencies_maximise_the_likelihood(model, null, missing):
    counts = np.bincount(draw(spectra([4], 3), 400, 1, null, missing)[1][:, 0], minlength=11)

    def loss(shares, null, lost):
        chances = twins.allele_matrices(shares, null)[2].diagonal() * (1 - lost)
        return -special.xlogy(counts, np.append(chances[:-1], chances[-1] + lost)).sum()

    lost = (1e-12, 0.9 if model == "EITHER" else 1e-12)
    best = optimize.minimize(
        lambda x: loss(special.softmax([0, *x[:3]]), *x[3:]),
        [0, 0, 0, 0.1, lost[0]],
        bounds=[(-9, 9)] * 3 + [(0, 0.9), lost],
        method="SLSQP",
        tol=1e-10,
    )
    estimate = Block(np.arange(1), 4).estimate(counts[None], _core.NoCallModel[model])[0]
    np.testing.assert_allclose(estimate, [*special.softmax([0, *best.x[:3]]), best.x[3]], atol=2e-4)


@pytest.mark.parametrize(("kinship", "no_calls"), [("HSP", "missing"), ("FSP", "null"), ("POP", "missing")])
def test_plod_equals_an_enumeration(kernel, kinship, no_calls):
    genotypes, codes = draw(spectra([2, 3, 9, 2, 5, 6] * 3), 140, 2, null=0.1 * (no_calls == "null"))
    freqs = ckmrfast.allele_frequencies(genotypes, no_calls=no_calls)
    tables = []
    for shares, null in zip(freqs.alleles, freqs.freq_null, strict=True):
        matrices = twins.allele_matrices(list(shares.values()), null)
        with np.errstate(divide="ignore", invalid="ignore"):
            table = np.log(np.tensordot(twins.COEFFICIENTS[kinship], matrices, 1) / matrices[0])
        tables.append(np.where(matrices[0] > 0, table, 0))
    first, second, scores = twins.all_scores(codes, tables)

    pairs = ckmrfast.plod(genotypes, kinship=kinship, no_calls=no_calls, min=-1.5).pairs

    kept = scores >= -1.5
    assert 2 < kept.sum() < len(kept)
    assert (pairs.first.tolist(), pairs.second.tolist()) == (first[kept].tolist(), second[kept].tolist())
    np.testing.assert_allclose(pairs.plod, scores[kept], rtol=0, atol=1e-9)


@settings(max_examples=25)
@given(
    samples=st.sampled_from([2, 65, 150]),
    sizes=st.lists(st.sampled_from([1, 7, 13, 16, 22, 46, 106]), min_size=1, max_size=4),
    snps=st.sampled_from([0, 3]),
    seed=st.integers(0, 1000),
)
def test_the_screen_is_exact_for_any_wide_tables(kernel, samples, sizes, snps, seed):
    rng = np.random.default_rng(seed)
    sizes = [4] * snps + sizes * 40
    codes = np.array([rng.choice(size, samples, p=rng.dirichlet(np.ones(size))) for size in sizes], np.uint16)
    tables = [np.where(rng.random((size, size)) < 0.001, -np.inf, rng.normal(size=(size, size))) for size in sizes]
    first, second, scores = twins.all_scores(codes.T, tables)
    threshold = np.sort(scores)[-min(20, len(scores))]
    wide = [(row[None], table[None]) for row, table in zip(codes[snps:], tables[snps:], strict=True)]
    by_locus = _core.GenotypeMatrix(pack(codes[:snps].astype(np.uint8)), samples)

    found = _core.Screen(by_locus, np.reshape(tables[:snps], (-1, 4, 4)), threshold, 2, wide).rows(0, samples, 0)

    kept = scores >= threshold
    assert found.tolist() == list(zip(first[kept], second[kept], scores[kept], strict=True))


def test_frequencies_come_back_from_their_table_in_any_order(tmp_path):
    genotypes, _ = draw(spectra([2, 3, 9, 5] * 5), 60, 3)
    table = ckmrfast.allele_frequencies(genotypes).to_frame()
    table[::-1].to_csv(tmp_path / "freqs.csv", index=False)
    given = ckmrfast.plod(genotypes, freqs=tmp_path / "freqs.csv", min=-99).pairs.plod
    np.testing.assert_allclose(given, ckmrfast.plod(genotypes, min=-99).pairs.plod, rtol=0, atol=1e-9)
    with pytest.raises(InputError, match="locus, allele, freq"):
        ckmrfast.plod(genotypes, freqs=table.drop_duplicates("locus").rename(columns={"freq": "freq_a"}))
    with pytest.raises(InputError, match=r"at locus l0 .* Spell them alike"):
        ckmrfast.plod(genotypes, freqs=table.assign(allele="x" + table["allele"]))


def test_a_duplicate_is_told_from_a_child_at_25_microsatellites():
    genotypes, codes = draw(spectra([12] * 25), 500, 4)
    shared = (codes[:2] < 78).all(axis=0).sum()
    assert ckmrfast.find_duplicates(genotypes).to_numpy().tolist() == [["s0", "s1", 0, shared]]


def write_genepop(path, pairs, names):
    """`pairs` is samples x loci x 2 allele sizes, with 0 for no call."""
    rows = [f"{name}, " + " ".join(f"{a:03}{b:03}" for a, b in row) for name, row in zip(names, pairs, strict=True)]
    path.write_text("\n".join(["title", *(f"l{index}" for index in range(pairs.shape[1])), "Pop", *rows, ""]))
    return path


@pytest.mark.parametrize("count", [1, 30])
def test_new_samples_against_an_archive_score_as_in_one_file(tmp_path, count):
    rng = np.random.default_rng(5)
    pairs = np.stack([100 + rng.choice(len(own), (90, 2), p=own) for own in spectra([2, 3, 4, 8] * 10)], axis=1)
    pairs[rng.random((90, 40)) < 0.05] = 0
    pairs[count] = pairs[0]  # so that the two files share an allele at every locus
    names = [f"s{index}" for index in range(90)]
    parts = {"all": slice(None), "new": slice(count), "old": slice(count, None)}
    whole, new, old = (write_genepop(tmp_path / f"{name}.gen", pairs[at], names[at]) for name, at in parts.items())

    found = ckmrfast.plod(new, against=old, multiallelic=True, min=-99).to_frame()

    wanted = found[["id1", "id2"]].merge(ckmrfast.plod(whole, multiallelic=True, min=-99).to_frame())
    assert len(found) == count * (90 - count)
    assert found["n_loci"].equals(wanted["n_loci"])
    np.testing.assert_allclose(found["plod"], wanted["plod"], rtol=0, atol=1e-9)


def test_a_job_survives_the_journey_to_a_worker():
    observations = Observations.of(draw(spectra([2, 7] * 9), 40, 6)[0])
    frequencies = observations.estimate(_core.NoCallModel.MISSING)
    job = ScreenJob(observations, block_lod_tables(observations.blocks, frequencies, "HSP", nulls=False), 0.0, 40)
    here = job.prepare(1).rows(0, 40, 0).tolist()
    assert here
    assert pickle.loads(pickle.dumps(job)).prepare(1).rows(0, 40, 0).tolist() == here


def test_an_allele_that_one_file_pools_is_pooled_in_both(tmp_path):
    common = np.repeat(np.arange(101, 164), 4).reshape(-1, 1, 2)  # 63 alleles, so that the archive pools any more
    old = write_genepop(tmp_path / "old.gen", np.vstack([[[[201, 202]]], common]), [f"o{n}" for n in range(127)])
    new = write_genepop(tmp_path / "new.gen", np.array([[[201, 202]], [[101, 101]], [[102, 103]]]), ["a", "b", "c"])
    best = ckmrfast.plod(new, against=old, multiallelic=True, min=1).to_frame().nlargest(1, "plod")
    assert best[["id1", "id2"]].values.tolist() == [["a", "o0"]]
