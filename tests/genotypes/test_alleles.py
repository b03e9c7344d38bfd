"""Files that name the two alleles of each call."""

import io
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest

import genotype_files as files
from ckmrfast import InputError, plod, read_genotypes
from ckmrfast.genotypes.calls import MAX_ALLELES, POOLED, genotype_alleles, unpack
from ckmrfast.tables import text
from genotype_files import HAPLOTYPES, NUMBERS, SIZES

HEADINGS = "{0},{0}", "{0},", "{0},{0}.1", "{0}_1,{0}_2", "{0}.a,{0}.b", "{0}a,{0}b", "{0}-A1,{0}-A2", "{0},{0}_2"
TABLES = {
    **{heading: (partial(files.two_columns, heading=heading), SIZES) for heading in HEADINGS},
    "numbers": (files.two_columns, NUMBERS),
    "from zero": (partial(files.two_columns, absent="NA", heading="{0},"), ["0", *NUMBERS]),
    "-9": (partial(files.two_columns, absent="-9"), SIZES),
    "haplotypes": (partial(files.two_columns, absent=""), HAPLOTYPES),
    "letters": (partial(files.two_columns, absent="NA"), "ABCDEFGH"),
    "one column": (files.one_column, SIZES),
    "six digits": (partial(files.one_column, absent="000", within=""), SIZES[1:]),
    "one column of haplotypes": (partial(files.one_column, absent="NA", within="|"), HAPLOTYPES),
    "one column as in VCF": (partial(files.one_column, absent="."), ["0", *NUMBERS]),
    "allele counts": (files.allele_counts, SIZES),
}
LAYOUTS = TABLES | {
    "colony": (files.colony, SIZES),
    "colony numbers": (files.colony, NUMBERS),
    "genalex": (files.genalex, NUMBERS),
    "genepop": (files.genepop_alleles, SIZES),
    "vcf": (files.vcf_alleles, HAPLOTYPES),
}


def named_calls(genotypes):
    """Samples x loci of the sorted names of each call's alleles."""
    codes = unpack(genotypes.packed, len(genotypes.samples)).tolist()
    if genotypes.many:
        for locus, row in zip(genotypes.many.loci, genotypes.many.codes, strict=True):
            codes[locus] = row.tolist()
    loci = []
    for names, row in zip(genotypes.alleles, codes, strict=True):
        calls = [sorted(names[allele] for allele in pair if allele >= 0) for pair in genotype_alleles(len(names))]
        loci.append([calls[code] for code in row])
    return [list(sample) for sample in zip(*loci, strict=True)]


def expected_calls(pairs, names):
    return [[sorted(names[allele] for allele in pair if allele >= 0) for pair in row] for row in pairs.tolist()]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("seed", "samples", "loci", "most"), [(1, 30, 12, 8), (2, 70, 25, 2), (3, 12, 40, 4)])
def test_one_study_gives_the_same_calls_in_every_layout(saved, monkeypatch, layout, seed, samples, loci, most):
    monkeypatch.setattr(text, "BLOCK_BYTES", 300)  # so that a third allele first shows in a later batch
    write, names = LAYOUTS[layout]
    pairs = files.random_pairs(samples, loci, most, seed)
    genotypes = read_genotypes(saved(write(pairs, names)), multiallelic=True)
    assert named_calls(genotypes) == expected_calls(pairs, names)
    assert genotypes.samples == files.sample_names(pairs)
    assert "colony" in layout or genotypes.loci == files.locus_names(pairs)
    seen = [np.unique(locus[locus >= 0]) for locus in pairs.transpose(1, 0, 2)]
    many = [index for index, alleles in enumerate(seen) if len(alleles) > 2]
    assert (genotypes.many.loci.tolist() if genotypes.many else []) == many
    varied = [index for index, alleles in enumerate(seen) if len(alleles) > 1]
    others = np.where(pairs[..., 0] < 0, -1, (pairs > np.array([each[0] for each in seen])[:, None]).sum(axis=2))
    np.testing.assert_array_equal(genotypes.to_numpy()[:, varied], others[:, varied])
    heterozygous = unpack(genotypes.packed, samples).T == 1
    np.testing.assert_array_equal(heterozygous, pairs[..., 0] != pairs[..., 1])


@pytest.mark.parametrize("layout", TABLES)
def test_data_frames_follow_the_same_rules(layout):
    write, names = TABLES[layout]
    pairs = files.random_pairs(20, 9)
    frame = pd.read_csv(io.StringIO(write(pairs, names)), index_col=0)
    assert named_calls(read_genotypes(frame)) == expected_calls(pairs, names)


def test_snps_score_the_same_in_every_layout(saved):
    pairs = files.random_pairs(40, 30, most=2)
    expected = plod(np.where(pairs[..., 0] < 0, -1, pairs.sum(axis=2)), min=-999, threads=1).pairs.plod
    bases = partial(files.one_column, absent="N", within="")
    for write, names in (files.allele_counts, "GA"), (files.colony, "21"), (bases, "TC"), (files.genalex, "24"):
        np.testing.assert_allclose(
            plod(saved(write(pairs, names)), min=-999, threads=1).pairs.plod, expected, atol=1e-9
        )


@pytest.mark.parametrize("layout", ["genepop", "vcf", "genalex"])
def test_which_layouts_skip_many_alleles_unless_asked(saved, layout):
    pairs = files.random_pairs(30, 12, most=3)
    path = saved(LAYOUTS[layout][0](pairs, "ACG" if layout == "vcf" else NUMBERS))
    skipping = read_genotypes(path, multiallelic=False)
    assert (skipping.many, len(skipping.loci)) == (None, np.count_nonzero(pairs.max(axis=(0, 2)) < 2))
    assert "--multiallelic" in skipping.notes[-1]
    assert len(read_genotypes(path).loci) == (12 if layout == "genalex" else len(skipping.loci))


@pytest.mark.parametrize("write", [files.two_columns, files.vcf_alleles])
def test_the_rarest_alleles_are_pooled(saved, write):
    common = np.arange(3, 2 + MAX_ALLELES).repeat(2)
    pairs = np.stack([[*common, 0, 2], [*common, 1, 3]], axis=-1)[:, None].repeat(2, axis=1)
    genotypes = read_genotypes(saved(write(pairs, SIZES)), multiallelic=True)
    assert named_calls(genotypes) == expected_calls(pairs, [POOLED] * 3 + SIZES[3:])
    assert "2 loci had more than 64 alleles" in genotypes.notes[0]


@pytest.mark.parametrize(
    ("content", "calls", "note"),
    [
        ("id,kg,A,A,mt,B,B,sex\nx,3,098,98.0,h1,9.3,10,F\n", [["98", "98"], ["10", "9.3"]], "loci: kg, mt, sex"),
        ("id\tA\t\tB\t\nx\t120\t0\t7\t9\n", [[], ["7", "9"]], "1 half-missing call"),
        (",A,,B,,kg,sex\nx,120,124,7,9,3,F\ny,120,120,7,7,4,M\n", [["120", "124"], ["7", "9"]], "loci: kg"),
        ("id,A,,B\nx,120,124,7,9\n", [["120", "124"], ["7", "9"]], ""),
        ("id,A,A,kg2,X,Y\nx,120,124,-,5,6\n", [["120", "124"]], "X, Y"),
        ("id,A,A,B,B\nx,1,2,A,G\n" + "y,1,2,0,0\n" * 20, [["1", "2"], ["A", "G"]], ""),
        ("A,A,B,B\n120,124,7,9\n120,120,7,7\n", [["120", "124"], ["7", "9"]], "no column holds IDs"),
        ("P,Q\n120/124,7/9\n120/124,7/7\n", [["120", "124"], ["7", "9"]], "no column holds IDs"),
        ("x A G C C\ny A A T C\n", [["A", "G"], ["C", "C"]], "no header"),
        ("id A B\nx 120 124 7 9\n", [["120", "124"], ["7", "9"]], ""),
        ("x north 120 124 7 9\ny south 120 120 9 9\n", [["120", "124"], ["7", "9"]], "no header"),
        ("id,A,B,C\nx,T-,ag,00\ny,--,GG,CC\n", [["-", "T"], ["A", "G"], []], "counts as a deletion"),
        ("id,A,A,B,B\n" + "x,999,999,7,9\n" * 5, [[], ["7", "9"]], "999 never stands beside"),
        ("2,1,1,1\n,,,\nNo,Pop,A,A2,B,B2,,X,Y\nx,1,1,2,3,3,,5,6\n", [["1", "2"], ["3", "3"]], "X, Y"),
    ],
)
def test_habits(saved, content, calls, note):
    genotypes = read_genotypes(saved(content))
    assert named_calls(genotypes)[0] == calls
    assert note in " ".join(genotypes.notes)


def test_an_option_decides_between_two_readings(saved):
    path = saved("id,A_1,A_2,B_1,B_2\nx,0,1,2,2\ny,1,2,0,2\n")
    assert read_genotypes(path).to_numpy().tolist() == [[0, 1, 2, 2], [1, 2, 0, 2]]
    assert "--layout two-columns" in read_genotypes(path).notes[0]
    assert read_genotypes(path, layout="counts").notes == ()
    assert named_calls(read_genotypes(path, layout="two-columns"))[0] == [["0", "1"], ["2", "2"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,A,,B,\n" + "x,120,124,7,9\n" * 9 + "y,120,fail,7,7\n", "line 11, column A: 'fail' is not an allele"),
        ("id,A,B\nx,1/2,3/4\ny,1/2/2,3/3\n", "line 3, column A: '1/2/2' is not a genotype of two"),
        ("id,A,,B,\nx,120,124,7,9\nTotal,120,124,7,9\n", "Total, is not a sample"),
        ("x 120 124 7 9 3\ny 120 120 9 9 3\n", "5 columns of alleles"),
        ("id,P3,Q7,R5,S9\nx,120,124,7,9\n", "--layout two-columns"),
        ("x,0,1,2,9\ny,1,0,9,2\n", "'9' is not a genotype"),
        ("x,0.1,1.2,1.9,1\ny,1,0.4,2,2\n", "genotype"),
        ("2,1,1,1\ntitle,,,p\nInd,Pop,A,B\nx,p,120,7\n", "GenAlEx file without two columns"),
        ("2,3,1,3\ntitle,,,p\nInd,Pop,A,,B,\nx,p,120,124,7,9\n", "1 sample, but its first row says 3"),
        ("id,,A,,B\nx,120,124,7,9\ny,120,120,7,7\n", "the column before A holds alleles"),
        ("id,A,,,,B,,,\nx,1,2,3,4,5,6,7,8\n", "column 4 has no name"),
        ("id,A.1,A.2,B.1,B.2\n" + "x,2,0,0,2\n" * 20 + "y,2,1,1,1\n", "line 22: locus A has 3 alleles"),
    ],
)
def test_faults(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_genotypes(saved(content))


@pytest.mark.parametrize("layout", ["{0},", "genalex"])
def test_reversed_columns_are_not_paired_across_loci(saved, layout):
    write, names = LAYOUTS[layout]
    lines = write(files.random_pairs(24, 8), names).splitlines()
    with pytest.raises(InputError, match="the column before L7 holds alleles"):
        read_genotypes(saved("".join(",".join(line.split(",")[::-1]) + "\n" for line in lines)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_gives_genotypes_or_an_input_error(saved, layout):
    write, names = LAYOUTS[layout]
    whole, generator = write(files.random_pairs(4, 3), names), np.random.default_rng(1)
    for start, length, insert in generator.integers(0, [len(whole), 12, 8], (25, 3)):
        with suppress(InputError):
            content = whole[:start] + ',\t\n"/ 0-'[insert] + whole[start + length :]
            genotypes = read_genotypes(saved(content), multiallelic=True)
            assert genotypes.to_numpy().shape == (len(genotypes.samples), len(genotypes.loci))


def test_rockfish(data):
    path = data / "rockfish" / "genotypes.csv.gz"
    genotypes, table = read_genotypes(path), pd.read_csv(path, index_col=0)
    assert (len(genotypes.samples), len(genotypes.loci), genotypes.notes) == (6091, 78, ())
    assert named_calls(genotypes)[:300] == expected_calls(table.to_numpy().reshape(-1, 78, 2)[:300] - 1, NUMBERS)
