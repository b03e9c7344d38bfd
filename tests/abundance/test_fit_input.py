"""Who is counted, what is refused, and what the command writes."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ckmrfast import InputError
from ckmrfast.abundance.animals import growth_curve
from ckmrfast.abundance.fit import fit
from ckmrfast.abundance.settings import FitSettings, LengthAtAge
from ckmrfast.simulation.simulate import simulate
from ckmrfast.tables.csv_out import write_csv


def quick(pairs, samples=None, **options):
    return fit(pairs, samples=samples, **{"survival": 0.9, "draws": 0, **options})


def plus(frame, *rows):
    return pd.concat([frame, pd.DataFrame(rows, columns=frame.columns)], ignore_index=True)


def said(result, text):
    return any(text in line for line in (*result.warnings, *result.notes))


def kin_folder(path, pairs, genotyped, **kin):
    path.mkdir()
    write_csv(pairs, path / "pairs.csv")
    write_csv(genotyped, path / "samples.csv")
    (path / "summary.json").write_text(json.dumps({"format_version": 1, "kin": kin}))
    return path


def test_the_simplest_fit(samples, pairs):
    result = quick(pairs, samples)
    assert result.adults.estimate == pytest.approx(180)
    assert (result.year, result.animals, result.warnings) == (2011, 60, ())
    assert "Adults in 2011: 180 (" in str(result)
    assert result.to_frame().set_index("parameter")["fixed"].to_dict()["adult_survival"]


def test_duplicates_and_repeated_rows_count_once(samples, pairs):
    samples = plus(samples, ("again", 2010), ("thrice", np.nan))
    repeats = [
        ("b0", "a0", "HSP"),
        ("again", "b0", "hsp"),
        ("a0", "again", "DUP"),
        ("thrice", "again", "DUP"),
    ]
    # This pair is known only through a duplicate that the samples table does not list.
    pairs = plus(pairs.drop(1), *repeats, ("unlisted", "b1", "half-sib"), ("a1", "unlisted", "DUP"))
    result = quick(pairs, samples)
    assert (result.animals, result.adults.estimate) == (60, pytest.approx(180))


def test_duplicates_that_disagree_are_named(samples, pairs):
    result = quick(plus(pairs, ("a0", "again", "DUP")), plus(samples, ("again", 2003)))
    assert result.adults.estimate == pytest.approx(180)
    assert said(result, "disagree on the birth year. The years of these were used: a0")


def test_sibs_within_a_cohort_change_nothing_in_the_pooled_model(samples, pairs):
    result = quick(plus(pairs, ("a20", "a21", "HSP"), ("a22", "a23", "FSP"), ("a24", "b24", "UP")), samples)
    assert result.adults.estimate == pytest.approx(180)
    assert said(result, "1 half-sib pair not used")
    assert said(result, "1 full-sib pair not used")


def test_a_kin_result_leaves_out_what_it_set_aside_or_never_saw(samples, pairs, tmp_path):
    genotyped = pd.DataFrame({"id": samples["id"], "kept": True, "listed_id": samples["id"]})
    genotyped = plus(genotyped, ("dirty", False, "dirty"), ("a5#2", False, "a5"), ("better", True, ""))
    genotyped.loc[genotyped["id"] == "a29", "kept"] = False  # its duplicate is kept, but is not listed
    samples = plus(samples, ("dirty", 2010), ("ungenotyped", 2011))
    pairs = plus(
        pairs,
        ("dirty", "b20", "HSP"),
        ("a5", "a5#2", "DUP"),
        ("a5#2", "b21", "HSP"),
        ("a29", "better", "DUP"),
    )
    folder = kin_folder(tmp_path / "kin", pairs, genotyped, retention=0.8)
    for source in (
        SimpleNamespace(pairs=pairs, samples=genotyped, retention=0.8),
        folder,
        folder / "pairs.csv",
    ):
        result = quick(source, samples)
        assert (result.animals, result.adults.estimate) == (60, pytest.approx(0.8 * 180))
        assert said(result, "had no match in")
    assert quick(folder, samples, retention=0.5).adults.estimate == pytest.approx(90)


def test_half_sibs_that_could_not_be_separated_are_refused(samples, pairs, tmp_path):
    folder = kin_folder(
        tmp_path / "kin",
        pairs[:0],
        samples.assign(kept=True),
        retention=None,
        no_cutoff_reason="Too few loci",
    )
    with pytest.raises(InputError, match=r"could not be separated.*Too few loci"):
        quick(folder, samples, retention=0.9)


def test_ids_match_loosely_and_strangers_are_named(samples, pairs):
    pairs = plus(pairs.assign(id1=pairs["id1"].str.upper()), ("nobody", "b25", "HSP"))
    result = quick(pairs, samples)
    assert result.adults.estimate == pytest.approx(180)
    assert said(result, "18 IDs matched")
    assert any("1 ID" in warning and "nobody" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="no ID in"):
        quick(pairs, samples.assign(id="x" + samples["id"]))


def test_pairs_that_lost_their_leading_zeros_are_all_kept(samples, pairs):
    numbers = {name: str(70 + row) for row, name in enumerate(samples["id"])}
    result = quick(pairs.replace(numbers), samples.assign(id=[number.zfill(3) for number in numbers.values()]))
    assert result.adults.estimate == pytest.approx(180)
    assert said(result, "70 = 070")


@pytest.mark.parametrize("spelling", ["A1", "a-01", "a25.bam", "plate3_a25", "25", "#NAME?", "1.2E+14", "5-Mar"])
def test_no_pair_is_dropped_while_its_animal_may_be_compared(samples, pairs, spelling):
    with pytest.raises(InputError, match="estimate too high"):
        quick(plus(pairs, (spelling, "b25", "HSP")), samples)


def test_a_birth_year_of_zero_is_unknown(samples, pairs):
    result = quick(plus(pairs, ("zero", "b25", "HSP")), plus(samples, ("zero", 0)))
    assert result.adults.estimate == pytest.approx(180)
    assert said(result, "birth year of 0 is taken as unknown")
    assert said(result, "1 kin pair left out")


def test_ages_give_birth_years(samples, pairs):
    aged = pd.DataFrame({"id": samples["id"], "sample_year": 2015, "age": 2015.6 - samples["birth_year"]})
    result = quick(pairs, aged)
    assert (result.year, result.adults.estimate) == (2011, pytest.approx(180))


def test_populations_are_pooled_only_with_a_warning(samples, pairs):
    both = pd.concat([samples.assign(population="East"), samples.assign(id="w" + samples["id"], population="West")])
    assert said(quick(pairs, both), "2 populations (East, West) were fitted as one")
    assert quick(pairs, both, population="east").adults.estimate == pytest.approx(180)


def test_a_table_of_only_those_with_kin_is_suspected(samples, pairs):
    assert said(quick(pairs, samples[samples["id"].isin(pairs.to_numpy().ravel())]), "far too low")


def test_a_kinship_that_a_plain_table_lacks_is_not_a_count_of_zero(study):
    for kinship in ("HSP", "POP"):
        only = study.pairs[study.pairs["kinship"] == kinship]
        assert quick(only, study.samples, maturity_age=13).kin["kinship"].tolist() == [kinship]
    assert said(quick(study.pairs, study.samples), "add --maturity-age")


def test_counted_comparisons_give_the_fit_of_the_pairs(juveniles):
    born = juveniles.samples.set_index("id")["birth_year"]
    first, second = np.triu_indices(len(born), 1)
    every = pd.DataFrame({"id1": born.index[first], "id2": born.index[second]})
    ends = np.sort(juveniles.pairs[["id1", "id2"]].to_numpy(), axis=1)
    every = every.merge(juveniles.pairs.assign(id1=ends[:, 0], id2=ends[:, 1]), how="left").fillna({"kinship": "UP"})
    every = every.assign(cohort1=born.to_numpy()[first], cohort2=born.to_numpy()[second])
    counts = every.groupby(["cohort1", "cohort2", "kinship"]).size().rename("comparisons").reset_index()
    listed = quick(juveniles.pairs, juveniles.samples, survival=None, dispersion=1)
    assert vars(quick(counts, survival=None).adults) == pytest.approx(vars(listed.adults), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"survial": 0.9}, "Did you mean 'survival'"),
        ({"survival": 93}, "survival is 93"),
        ({"retention": 0}, "retention is 0"),
        ({"growth": "fre"}, "Did you mean 'free'"),
        ({"fixed": {"femal_fraction": 0.4}}, "Did you mean 'female_fraction'"),
        ({"fixed": {"female_fraction": 40}}, "female_fraction is 40"),
        ({"fixed": {"litter_effect": 2}}, "pooled model has no parameter"),
        ({"fixed": {"adults": 100}}, "nothing to estimate"),
        ({"priors": {"growth": {"mean": 0, "sd": 0.1}}}, "--growth free"),
        ({"model": "sexes"}, "haplotype column"),
        ({"kinships": ["POP"]}, "--maturity-age"),
        ({"kinships": ["POP"], "maturity_age": 5}, "needs a sample_year"),
        ({"columns": {"birthyr": "yob"}}, "Did you mean 'birth_year'"),
        ({"lengths": {"asymptote": 7}}, "lacks rate"),
    ],
)
def test_bad_settings_name_the_cure(samples, pairs, options, message):
    with pytest.raises(InputError, match=message):
        quick(pairs, samples, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id1,id2,kinship\na0,b0,HSP\na1,b1,cousin?\n", "line 3: kinship 'cousin\\?' is not a kinship"),
        ("id1,id2,kinship\na0,b0,HSP\nb0,a0,FSP\n", "line 3.*another kinship"),
        ("id1,id2,kinship\na0,a0,HSP\n", "line 2.*paired with itself"),
        ("id1,id2,plod\na0,b0,30\n", "no column 'kinship'"),
        ("one,two,kind\na0,b0,HSP\n", "needs the columns id1"),
        ("birth_year1,birth_year2,comparisons,hsp\n2000,2001,5,6\n", "line 2.*more kin pairs than"),
    ],
)
def test_bad_pairs_name_the_line(samples, tmp_path, text, message):
    (tmp_path / "pairs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        quick(tmp_path / "pairs.csv", samples)


def test_the_command_maps_columns_and_keeps_odd_names(cli, samples, pairs, tmp_path):
    odd = {"a0": "=1+1", "b0": "007", "a1": "NA", "b1": "1E5", "a29": "<script>alert(1)</script>"}
    samples.loc[samples["id"] == "a29", "birth_year"] = 0
    write_csv(pairs.replace(odd).rename(columns={"kinship": "call"}), tmp_path / "p.csv")
    # As a user types it, without the apostrophe that our own tables put before a formula.
    samples.replace(odd).rename(columns={"birth_year": "yob"}).to_csv(tmp_path / "s.csv", index=False, sep=";")
    (tmp_path / "fit.toml").write_text("survival = 0.5\ndraws = 200\n")
    arguments = ["fit", tmp_path / "p.csv", "--samples", tmp_path / "s.csv", "--out", tmp_path / "out"]
    arguments += ["--column", "birth_year=yob", "--column", "kinship=call", "--config", tmp_path / "fit.toml"]
    status, out, _ = cli(*arguments, "--survival", "0.9")
    assert (status, out.splitlines()[0][:19]) == (0, "Adults in 2011: 174")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["adults"]["estimate"] == pytest.approx(174)
    assert summary["adult_survival"] == {"estimate": 0.9, "lower": 0.9, "upper": 0.9}
    assert len(summary["inputs"]) == 3
    assert len(pd.read_csv(tmp_path / "out" / "draws.csv")) == 200
    assert "<script>alert" not in (tmp_path / "out" / "report.html").read_text()

    status, _, error = cli(*arguments, "--prior", "adult_survival=0.9")
    assert (status, "adult_survival=0.9,0.03" in error) == (2, True)
    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == summary


def test_no_kin_writes_an_open_interval(samples, pairs, tmp_path):
    fit(pairs[:0], samples=samples, settings=FitSettings(survival=0.9), out=tmp_path)
    adults = json.loads((tmp_path / "summary.json").read_text())["adults"]
    assert adults == {"estimate": None, "lower": pytest.approx(1081.5, abs=0.1), "upper": None}


def test_the_seed_fixes_the_draws(samples, pairs):
    first, again, other = (quick(pairs, samples, draws=50, seed=seed).draws for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_pairs_copied_out_of_a_kin_folder_are_recognised(samples, pairs):
    assert said(quick(pairs.assign(plod_hsp=50), samples), "Give the folder, or --retention")
    assert quick(pairs.assign(plod_hsp=50), samples, retention=0.8).warnings == ()


def test_a_mistyped_birth_year_is_named(samples, pairs):
    result = quick(pairs, plus(samples, ("slip", 2051)))
    assert said(result, "2051 of 1 sample (slip)")
    assert (result.year, result.adults.estimate) == (2011, pytest.approx(180))
    counts = pd.DataFrame([(2000 + i, 2000 + j, 100, 1) for j in range(8) for i in range(j)] + [(2001, 2060, 100, 1)])
    result = quick(counts.set_axis(["birth_year1", "birth_year2", "comparisons", "hsp"], axis=1))
    assert (result.year, said(result, "row 29: a birth year stands far")) == (2007, True)


def test_only_a_model_of_parents_needs_the_sexes(samples, pairs):
    coded = samples.assign(sex=1, sample_year=2020)
    assert said(quick(pairs, coded), "sex was not used")
    assert said(quick(pairs.assign(shared_haplotype="H1"), samples), "'H1' is not true or false")
    with pytest.raises(InputError, match="'1' is not a sex"):
        quick(pairs, coded, kinships=["HSP", "POP"], maturity_age=1)


def test_the_parents_found_keep_grandparents_out_of_the_half_sibs():
    fish = {"adults": 2000, "adult_survival": 0.55, "juvenile_survival": 0.5, "maturity_age": 2}
    sampling = {"first_year": 2015, "last_year": 2020, "juveniles": 800, "adults": 600, "max_age": 1}
    study = simulate({"population": fish | {"breeding_probability": 1}, "sampling": sampling, "genome": {"loci": 10}})
    pairs = study.true_pairs.replace({"kinship": {"GGP": "HSP"}})
    called = SimpleNamespace(pairs=pairs, samples=study.samples.assign(kept=True), retention=1.0)
    limited, plain = (fit(source, samples=study.samples, draws=0) for source in (called, pairs))
    assert limited.settings.max_gap == 3
    assert limited.adults.estimate == pytest.approx(2000, rel=0.3)
    assert said(limited, "born over 3 years apart may be grandparent")
    assert plain.adults.lower > 2500
    assert said(plain, "Give --maturity-age or --max-gap")
    assert not said(fit(called, samples=study.samples, draws=0, max_gap=20), "may be grandparent")


@pytest.mark.parametrize(
    ("born", "sampled", "alive", "text", "warns"),
    [
        (2000, 2002, True, "sampled before it matured", False),
        (2000, 2010, False, "sampled in the birth year", False),
        (2000, 2002, False, "not known to have lived", True),
        (2008, 2009, True, "immature at the birth", True),
    ],
)
def test_an_unused_parent_is_a_warning_only_if_the_records_rule_it_out(
    samples, pairs, born, sampled, alive, text, warns
):
    parent = pd.DataFrame([{"id": "p", "birth_year": born, "sample_year": sampled, "alive": alive}])
    result = quick(plus(pairs, ("p", "a0", "POP")), pd.concat([samples, parent]), maturity_age=5)
    assert any(text in line for line in (result.warnings if warns else result.notes))
    assert bool(result.warnings) == warns


def test_two_cohorts_ask_for_survival_and_give_a_walk_no_growth(samples, pairs, tmp_path):
    assert said(quick(pairs, samples, survival=None), "give it with --survival")
    assert quick(pairs, samples, growth="walk", out=tmp_path).growth is None


def test_the_config_of_run_gives_the_fit_its_columns(samples, pairs, tmp_path):
    config, renamed = tmp_path / "run.toml", samples.rename(columns={"birth_year": "yob"})
    tables = '[columns]\nbirth_year = "yob"\n[kin]\nmin_maf = 0.1\n[survival]\nhistories = "tags.csv"\n'
    for text, retention in ((tables, 1), (tables + "[fit]\nretention = 0.5\n", 0.5)):
        config.write_text(text)
        assert quick(pairs, renamed, settings=config).adults.estimate == pytest.approx(180 * retention)
    for stray in ("retention = 0.5\n[fit]\n", "survival = 0.5\n[fit]\n", tables + "[fitt]\nretention = 0.5\n"):
        config.write_text(stray)
        with pytest.raises(InputError, match=r"run\.toml"):
            quick(pairs, samples, settings=config)


@pytest.mark.parametrize("seed", [-1, None, 1.5])
def test_a_bad_seed_is_refused(samples, pairs, seed):
    with pytest.raises(InputError, match="seed"):
        quick(pairs, samples, seed=seed)


def test_a_code_among_the_aged_animals_does_not_stretch_the_curve():
    ages = np.arange(60) % 6
    aged = pd.DataFrame({"age": [99] * 3 + list(ages[3:]), "length": 140 + 30 * ages + np.arange(60) % 7})
    curve = growth_curve(LengthAtAge(table=aged), np.array([200.0]), seed=1)
    assert curve.ages[-1] == 5
    assert "row 1: the age 99 stands far" in " ".join(curve.warnings)
