"""The kin search on many alleles, read counts and calls from few reads, in families whose kinship is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ckmrfast
from ckmrfast import InputError, _core
from ckmrfast.genotypes import pooling
from ckmrfast.genotypes.calls import Genotypes, ManyAlleles, genotype_codes, pack, two_bit_calls
from ckmrfast.genotypes.formats.depth import calls_from_reads
from ckmrfast.genotypes.observations import Observations
from ckmrfast.genotypes.reads import ReadModel, fit_reads, observe_reads
from ckmrfast.kinship.dropout import find_dropout
from ckmrfast.kinship.panel import Panel
from ckmrfast.kinship.theory import Theory
from ckmrfast.screen.pairs import make_pairs

KIN = ["DUP", "POP", "FSP", *["HSP"] * 12]  # of samples 0 and 1, 2 and 3, and so on
SHARED = {"DUP": (1, 1), "POP": (1, 0), "FSP": (0.5, 0.5), "HSP": (0.5, 0)}


def inherit(shares, samples, rng, kin=KIN):
    """2 x loci x samples alleles, at unlinked loci with these rows of frequencies."""
    alleles = (rng.random((2, len(shares), samples, 1)) > np.cumsum(shares, axis=1)[:, None, :-1]).sum(axis=3)
    for pair, kinship in enumerate(kin):
        shared = rng.random((2, len(shares))) < np.array(SHARED[kinship])[:, None]
        alleles[..., 2 * pair + 1][shared] = alleles[..., 2 * pair][shared]
    return alleles


def named(packed, samples, **rest):
    return Genotypes(tuple(f"s{n}" for n in range(samples)), tuple(f"l{n}" for n in range(len(packed))), packed, **rest)


def many_alleles(alleles, count):
    codes = genotype_codes(*alleles, count)
    names = (tuple(f"a{n}" for n in range(count)),) * len(codes)
    many = ManyAlleles(np.arange(len(codes)), codes)
    return named(pack(two_bit_calls(codes, count)), codes.shape[1], alleles=names, many=many)


def sequenced(loci, samples, depth, seed=0, error=0.005, dispersion=0.05, spread=0.4, kin=KIN):
    """Genotypes with reads, and the true copies of allele B."""
    rng = np.random.default_rng(seed)
    freq_a = rng.uniform(0.15, 0.85, loci)
    copies = inherit(np.column_stack([freq_a, 1 - freq_a]), samples, rng, kin).sum(axis=0)
    total = rng.poisson(depth * np.outer(*(rng.uniform(1 - spread, 1 + spread, size) for size in copies.shape)))
    shape = (1 / dispersion - 1) / 2
    b = rng.binomial(total, np.choose(copies, [error, rng.beta(shape, shape, copies.shape), 1 - error]))
    reads = np.stack([total - b, b], axis=-1).astype(np.uint8)
    return named(pack(calls_from_reads(reads)), samples, reads=reads), copies


def check_calls(result, least_half_sibs=10):
    found = {(int(a[1:]), int(b[1:])): kinship for a, b, kinship in result.pairs[["id1", "id2", "kinship"]].values}
    true = {(2 * pair, 2 * pair + 1): kinship for pair, kinship in enumerate(KIN)}
    assert found.items() <= true.items()
    assert len(found) >= 3 + least_half_sibs
    assert {"DUP", "POP", "FSP"} <= set(found.values())


def test_microhaplotypes_through_the_whole_search(tmp_path):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(6, 2), 500)
    alleles = inherit(shares, 120, rng)
    alleles[:, 1] = alleles[:, 0]  # one locus twice
    alleles[1, 2] = (alleles[0, 2] + 1) % 6  # two places in the genome
    alleles[1, 3, 30:60] = alleles[0, 3, 30:60]  # dropout
    alleles[1, :, 119] = np.where(alleles[0, :, 119] == alleles[1, :, 119], alleles[0, :, 118], alleles[1, :, 119])
    genotypes = many_alleles(alleles, 6)

    result = ckmrfast.kin(genotypes, out=tmp_path / "kin")

    check_calls(result)
    assert result.loci["reason"][:4].str[:10].tolist() == ["", "correlated", "too many h", ""]
    assert result.loci["freq_null"][3] > 0.05
    assert "contaminated" in result.samples["reason"][119]
    table = pd.read_csv(tmp_path / "kin" / "alleles.csv")
    assert np.abs(table["freq"] - shares.ravel())[24:].mean() < 0.025
    # The frequencies that it writes give its scores again, and are what `power` needs.
    freqs = table.assign(freq=table["freq"].where(table["kept"], np.tile([1, 0, 0, 0, 0, 0], 500)))
    again = ckmrfast.plod(genotypes, freqs=freqs.assign(freq_null=freqs["freq_null"] * freqs["kept"])).to_frame()
    both = result.pairs.merge(again, on=["id1", "id2"])
    np.testing.assert_allclose(both["plod"], result.pairs["plod_hsp"], atol=0.01)
    power = ckmrfast.power(tmp_path / "kin" / "alleles.csv", samples=120)
    assert (power.loci, power.retention > 0.6) == (result.loci["kept"].sum(), True)
    with pytest.raises(InputError, match=r"alleles\.csv"):
        ckmrfast.power(tmp_path / "kin" / "loci.csv", samples=120)


def test_a_samples_table_chooses_among_many_alleles_and_reads():
    rng = np.random.default_rng(1)
    listed = pd.DataFrame({"id": [f"s{n}" for n in range(2, 40)]})
    for genotypes in (many_alleles(inherit(np.full((60, 8), 1 / 8), 44, rng), 8), sequenced(500, 44, 8)[0]):
        pairs = ckmrfast.kin(genotypes, samples=listed).pairs
        assert pairs[["id1", "id2", "kinship"]].values[0].tolist() == ["s2", "s3", "POP"]


def test_many_alleles_and_reads_on_a_cluster_and_from_a_checkpoint(tmp_path):
    distributed = pytest.importorskip("distributed")
    haplotypes = many_alleles(inherit(np.full((60, 8), 1 / 8), 44, np.random.default_rng(1)), 8)
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None) as client:
        for name, genotypes in (("haplotypes", haplotypes), ("reads", sequenced(300, 44, 8)[0])):
            here = ckmrfast.kin(genotypes, checkpoint=tmp_path / name).pairs
            logs = {path: path.read_bytes() for path in (tmp_path / name).iterdir()}
            assert {"DUP", "POP"} <= set(here["kinship"])
            for where in ({"scheduler": client}, {"checkpoint": tmp_path / name}):
                pd.testing.assert_frame_equal(ckmrfast.kin(genotypes, **where).pairs, here)
            assert logs == {path: path.read_bytes() for path in (tmp_path / name).iterdir()}


def test_rare_alleles_are_pooled_to_fit_in_memory(monkeypatch):
    monkeypatch.setattr(pooling, "_MOST_GENOPAIRS", 2 * 16**2)
    alleles = inherit(np.tile([0.02, 0.3, 0.02, 0.25, 0.2, 0.02, 0.19], (2, 1)), 300, np.random.default_rng(0))
    alleles[:, 0, 0] = -1
    pooled = pooling.pool_rare_alleles(many_alleles(alleles, 7))
    wanted = many_alleles(np.array([4, 0, 4, 1, 2, 4, 3, -1])[alleles], 5)
    assert pooled.alleles[0] == ("a1", "a3", "a4", "a6", "(others)")
    assert (pooled.many.codes == wanted.many.codes).all()
    assert (pooled.packed == wanted.packed).all()
    assert "2 loci" in pooled.notes[0]


def test_the_unrelated_tail_of_many_alleles_matches_importance_sampling():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(9), 40)
    observations = Observations.of(many_alleles(inherit(shares, 8000, rng, ["HSP"] * 4000), 9))
    theory = Theory(observations.blocks, [np.zeros((0, 3)), np.pad(shares, [(0, 0), (0, 1)])], nulls=False, error=0)
    plods = observations.score(theory.lods("HSP"), make_pairs(range(0, 8000, 2), range(1, 8000, 2)))
    assert (theory.mean["HSP"], theory.variance["HSP"]) == pytest.approx((plods.mean(), plods.var()), rel=0.06)
    wanted = np.mean(np.exp(-plods) * (plods > theory.mean["HSP"]))
    assert theory.unrelated_tail(np.array(1.0), np.array(1.0)) == pytest.approx(wanted, rel=0.12)


@pytest.mark.parametrize(("error", "dispersion", "fewest"), [(0.002, 0.02, 1), (0.02, 0.4, 1), (0.005, 0.1, 3)])
def test_the_read_model_is_recovered(error, dispersion, fewest):
    reads = sequenced(1000, 150, 7, error=error, dispersion=dispersion)[0].reads
    reads[:100] = np.random.default_rng(0).poisson([3, 9], (100, 150, 2))  # two places in the genome
    model = fit_reads(np.where(reads < fewest, 0, reads).astype(np.uint8))
    assert (model.error, model.fewest) == (pytest.approx(error, rel=0.25), fewest)
    assert model.dispersion == pytest.approx(dispersion, abs=0.04)


def test_read_chances_are_binomial_and_beta_binomial():
    b = np.arange(8)
    chances = ReadModel(0.01, 0.2).chances()[:, b, 7 - b]
    wanted = [stats.binom.pmf(b, 7, 0.01), stats.betabinom.pmf(b, 7, 2, 2), stats.binom.pmf(b, 7, 0.99)]
    np.testing.assert_allclose(chances, wanted, rtol=1e-9)


def test_classes_of_reads_have_their_chances_and_give_the_frequencies():
    genotypes, copies = sequenced(600, 200, 2.5)
    codes, chances = observe_reads(genotypes.reads, ReadModel(0.005, 0.05))
    for genotype in range(3):
        seen = np.bincount(codes[(copies == genotype) & (codes < 15)], minlength=16)
        np.testing.assert_allclose(seen / seen.sum(), chances[genotype], atol=0.01)
    errors = ckmrfast.allele_frequencies(genotypes).freq_a - (1 - copies.mean(axis=1) / 2)
    assert abs(errors.mean()) < 0.003
    assert errors.std() < 0.025


def test_plod_of_reads_equals_a_sum_over_the_hidden_genotypes():
    genotypes = sequenced(60, 40, 3)[0]
    block, p = Observations.of(genotypes).uncertain, ckmrfast.allele_frequencies(genotypes).freq_a[:, None]
    posterior = np.stack([p**2, 2 * p * (1 - p), (1 - p) ** 2]) * (block.chances[:3, block.codes] + (block.codes == 15))
    z = (np.tensordot([2, 1, 0], posterior, 1) / posterior.sum(axis=0) - 2 * p) / np.sqrt(2 * p * (1 - p))
    pairs = ckmrfast.plod(genotypes, min=-1e6).pairs
    assert len(pairs) == 780
    np.testing.assert_allclose(pairs.plod, np.log(1 + z[:, pairs.first] * z[:, pairs.second] / 4).sum(0), atol=1e-9)


def test_king_allows_for_depth():
    observations = Observations.of(sequenced(4000, 40, 3, kin=["DUP", "POP", "HSP"])[0])
    panel = Panel.of(observations, np.arange(4000), np.arange(40), _core.NoCallModel.MISSING, 1)
    assert panel.king(make_pairs([0, 2, 4, 6], [1, 3, 5, 7])) == pytest.approx([0.5, 0.25, 0.125, 0], abs=0.06)


@pytest.mark.parametrize(("reads", "said"), [(None, "read counts were scored"), (False, "as calls from few reads do")])
def test_low_depth_with_and_without_the_reads(reads, said):
    result = ckmrfast.kin(sequenced(2500, 90, 4)[0], reads=reads)
    check_calls(result, least_half_sibs=9)
    assert said in result.warnings[0]
    assert (result.samples["kept"].sum(), result.error_rate) == (89, None)
    calls = result.internal.groups[0].calls
    half_sibs = make_pairs(range(6, 30, 2), range(7, 30, 2))
    assert calls.baseline.locate(half_sibs)[0].mean() == pytest.approx(1, abs=0.1)


def test_kin_reads_a_shallow_vcf_by_its_counts_and_plod_by_its_calls(tmp_path):
    genotypes = sequenced(400, 40, 3)[0]
    lines = [
        "##fileformat=VCFv4.2",
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *genotypes.samples]),
    ]
    for locus, (calls, reads) in enumerate(zip(genotypes.to_numpy().T, genotypes.reads, strict=True)):
        cells = [f"{['0/0', '0/1', '1/1', './.'][call]}:{a},{b}" for call, (a, b) in zip(calls, reads, strict=True)]
        lines.append("\t".join([f"1\t{locus + 1}\tl{locus}\tA\tG\t.\t.\t.\tGT:AD", *cells]))
    (path := tmp_path / "low.vcf").write_text("\n".join(lines) + "\n")
    assert any("read counts were scored" in text for text in ckmrfast.kin(path, out=tmp_path / "kin").warnings)
    assert ckmrfast.find_duplicates(path)[["id1", "id2"]].values.tolist() == [["s0", "s1"]]
    for asked, same in ((None, replace(genotypes, reads=None)), (True, genotypes)):
        assert ckmrfast.plod(path, reads=asked).to_frame().equals(ckmrfast.plod(same).to_frame())
    with pytest.raises(InputError, match="lack of reads"):
        ckmrfast.kin(path, no_calls="null")


def test_null_alleles_and_structure_are_not_taken_for_depth():
    rng = np.random.default_rng(0)
    null = rng.uniform(0, 0.15, (1500, 1))
    a, b = inherit(np.hstack([(1 - null) * [0.4, 0.6], null]), 100, rng)
    nulls = np.where(a + b == 4, 3, np.where(a == 2, b, a) + np.where(b == 2, a, b))
    drifted = np.hstack([rng.binomial(2, rng.beta(k, k, (1500, 1)), (1500, 50)) for k in (0.4, 1)])
    for calls in (nulls, drifted):
        assert (
            find_dropout(Observations.of_snps(_core.GenotypeMatrix(pack(calls.astype(np.uint8)), 100)), nulls=False)
            is None
        )


def test_rockfish_parents(data):
    folder = data / "rockfish"
    pairs = ckmrfast.kin(folder / "genotypes.csv.gz").pairs.query("kinship == 'POP'")
    stages = pd.read_csv(folder / "stages.csv", index_col="id")["stage"]
    found = {frozenset(pair) for pair in pairs[["id1", "id2"]].values if stages[pair[0]] != stages[pair[1]]}
    true = set(map(frozenset, pd.read_csv(folder / "parents.csv")[["juvenile", "adult"]].values))
    assert len(found & true) >= 7
    assert len(found - true) <= 2


def test_a_real_pedigree_from_its_reads(data):
    folder = data / "read-counts"
    result = ckmrfast.kin(folder / "genotypes.vcf.gz")
    # Most recorded first-degree pairs are called half sibs here, so no retention may be stated.
    assert not result.kinships
    assert any("may be parents or full sibs" in text for text in result.warnings)
    tables = result.pairs, pd.read_csv(folder / "pedigree_pairs.csv")
    found, true = (set(map(frozenset, table[["id1", "id2"]].values)) for table in tables)
    assert 2 * len(found & true) / (len(found) + len(true)) > 0.56  # the F1 of KING
