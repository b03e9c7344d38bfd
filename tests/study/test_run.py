import json

import pandas as pd
import pytest

from ckmrfast import InputError
from ckmrfast.abundance.fit import fit
from ckmrfast.cli.parser import Parser
from ckmrfast.population.total import total
from ckmrfast.simulation.simulate import simulate
from ckmrfast.study.run import run
from ckmrfast.wording import by_weight

STUDY = {"population": {"adults": 300}, "sampling": {"juveniles": 150}, "genome": {"loci": 2000}}
LIFE = {"maturity_age": 13, "juvenile_survival": 0.8, "first_year_multiplier": 0.8, "draws": 200}


@pytest.fixture(scope="module")
def study():
    return simulate(STUDY)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_demo_ends_with_the_total_and_leaves_a_study_that_run_repeats(cli, tmp_path):
    status, printed, warned = cli("demo", "--out", tmp_path / "demo")
    summary, files = summary_of(tmp_path / "demo"), tmp_path / "demo" / "study"
    assert (status, warned, summary["warnings"]) == (0, "", [])
    assert printed.splitlines()[-1].startswith("Total population")
    assert printed.split()[-1] == f"{summary['truth']['total']:,.0f}"
    # About three standard deviations of each estimate.
    assert summary["adults"]["estimate"] == pytest.approx(summary["truth"]["adults"], rel=0.4)
    assert summary["scenarios"][0]["total"]["estimate"] == pytest.approx(summary["truth"]["total"], rel=0.45)
    assert "ckmrfast-" not in json.dumps(summary["settings"])

    inputs = (files / "genotypes.csv", "--samples", files / "samples.csv", "--config", files / "run.toml")
    assert cli("run", *inputs, "--out", tmp_path / "again")[0] == 0
    again = summary_of(tmp_path / "again")
    assert (again["adults"], again["scenarios"]) == (summary["adults"], summary["scenarios"])
    assert len(again["inputs"]) == 5
    assert {"pairs.csv", "samples.csv", "loci.csv", "report.html"} <= set(again["files"])

    # A run's folder feeds `total`, with its draws of adults and of juvenile survival.
    alone = total({"maturity_age": 13}, fit=tmp_path / "again", survival=tmp_path / "again").scenarios[0]
    assert alone.adults.estimate == pytest.approx(summary["adults"]["estimate"], rel=0.1)


def test_run_has_every_option_of_kin_and_fit():
    flags = {name: set(Parser(name).flags) for name in ("run", "kin", "fit")}
    assert flags["kin"] | flags["fit"] == flags["run"]


def test_options_override_the_config_and_each_growth_scenario_has_its_own_fit(study):
    config = {
        "columns": {"birth_year": "yob"},
        "kin": {"min_maf": 0.2, "max_r2": 0.5},
        "fit": {"survival": 0.8},
        "total": LIFE | {"scenarios": [{"growth": 0}, {"growth": 0.05}]},
    }
    samples = study.samples.rename(columns={"birth_year": "yob"})
    result = run(study.genotypes, samples=samples, config=config, survival=0.93, min_maf=0.06)
    assert (result.kin.settings.min_maf, result.kin.settings.max_r2) == (0.06, 0.5)
    assert result.fit.adult_survival.estimate == 0.93
    steady, growing = result.total.scenarios
    apart = fit(result.kin, samples=study.samples, survival=0.93, growth=0.05)
    assert steady.adults.estimate == pytest.approx(result.fit.adults.estimate, rel=0.06)
    assert growing.adults.estimate == pytest.approx(apart.adults.estimate, rel=0.06)
    assert growing.adults.estimate > 1.15 * steady.adults.estimate
    # The result serves `fit` and `total` as its folder would.
    assert fit(result, samples=study.samples, survival=0.93, draws=0).adults == result.fit.adults
    assert set(total(LIFE, fit=result).scenarios[0].draws["adults"]) <= set(result.fit.draws["adults"])
    assert list(result.to_frame()["parameter"][-2:]) == ["total, growth 0", "total, growth 0.05"]


def test_survival_by_sex_reaches_the_total_and_a_walk_is_taken_as_steady(study):
    model = {"model": "sexes", "separate_survival": True, "growth": "walk", "fixed": {"walk_sd": 0.02}}
    config = {"fit": model | {"draws": 300}, "total": LIFE}
    result = run(study.genotypes, samples=study.samples, config=config)
    accepted = result.total.scenarios[0].draws
    assert set(accepted["adult_survival"]) <= set(result.fit.draws["adult_survival"])
    assert set(accepted["male_adult_survival"]) <= set(result.fit.draws["male_adult_survival"])
    assert "no single growth rate" in " ".join(result.warnings)


def test_a_fault_of_the_samples_table_is_one_warning(study):
    samples = study.samples.copy()
    samples.loc[samples["id"] == study.true_pairs.query("kinship == 'DUP'")["id1"].iloc[0], "birth_year"] -= 1
    samples = pd.concat([samples, pd.DataFrame({"id": ["ungenotyped"], "birth_year": [2010]})])
    result = run(study.genotypes, samples=samples, survival=0.93, draws=0)
    for fault in ("disagree", "ungenotyped"):
        assert sum(fault in warning for warning in result.warnings) == 1
        assert any(fault in note for note in result.fit.notes)


def test_warnings_keep_their_weight_from_folder_to_folder(study, tmp_path):
    table = tmp_path / "private" / "animals.csv"
    table.parent.mkdir()
    pd.concat([study.samples, study.samples[:1]]).to_csv(table, index=False)
    result = run(study.genotypes, samples=table, cutoff=65, survival=0.93, draws=200, out=tmp_path / "run")
    doubts, merged = by_weight(result.warnings)[0], "animals.csv: rows that repeat an ID and agree were merged"
    [doubt] = [text for text in doubts if text.startswith("The cutoff keeps only")]
    # A fit rests on the kin calls, and a total on the fit.
    assert doubt in fit(tmp_path / "run", samples=table, survival=0.93, draws=0).warnings
    total(LIFE, fit=tmp_path / "run", out=tmp_path / "total")
    summary = summary_of(tmp_path / "total")
    assert [text for text in summary["warnings"] if text not in summary["housekeeping"]] == [
        f"{tmp_path / 'run'}: {text}" for text in doubts
    ]
    assert any(merged in text for text in summary["housekeeping"])
    for folder in ("run", "total"):
        assert tmp_path.name not in (tmp_path / folder / "report.html").read_text(encoding="utf-8")

    cell = result._repr_html_()
    assert f"<td>{result.fit.adults.estimate:,.0f}</td>" in cell
    assert cell.index("The cutoff keeps only") < cell.index("<details>") < cell.index(merged)


def test_without_kin_there_is_a_lower_bound_and_no_total(tmp_path):
    strangers = simulate({"population": {"adults": 60_000, "burn_in": 10}, "sampling": {"juveniles": 60}})
    assert "HSP" not in set(strangers.true_pairs["kinship"])
    result = run(strangers.genotypes, samples=strangers.samples, config={"total": LIFE}, out=tmp_path)
    assert result.total is None
    assert summary_of(tmp_path)["adults"]["upper"] is None
    assert "total population was not estimated" in summary_of(tmp_path)["warnings"][0]


def test_too_few_loci_stop_the_run_and_write_nothing(tmp_path):
    poor = simulate({**STUDY, "genome": {"loci": 150}})
    with pytest.raises(InputError, match=r"abundance: .*loci.* Genotype .* `ckmrfast kin` writes"):
        run(poor.genotypes, samples=poor.samples, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("columns", "config", "message"),
    [
        (["id", "sex"], {}, "birth_year"),
        (["id", "sample_year", "length"], {}, "how length depends on age"),
        (["id", "birth_year"], {"fit": {"model": "sexes"}}, "haplotype"),
        (["id", "birth_year"], {"fit": {"fixed": {"survivl": 0.9}}}, "survivl"),
        (["id", "birth_year"], {"totl": {}}, "Did you mean 'total'"),
        (["id", "birth_year"], {"total": {"maturity_age": 13}}, r"add a \[survival\] table"),
        (["id", "birth_year"], {"total": {"juvenile_survival": 0.8}}, "maturity_age is missing"),
        (["id", "birth_year"], {"total": LIFE | {"adults": 500}}, "also comes from fit"),
        (["id", "birth_year"], {"total": LIFE | {"growth": {"uniform": [0, 0.1]}}}, "must be a number"),
        (["id", "birth_year"], {"survival": {"histories": pd.DataFrame({"ch": ["10"]})}}, "no animal"),
    ],
)
def test_everything_else_is_checked_before_the_genotypes_are_read(study, tmp_path, columns, config, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "absent.csv", samples=study.samples[columns], config=config)


def test_white_sharks(cli, data, tmp_path):
    folder = data / "white-shark"
    arguments = (folder / "snps_1row.csv", "--samples", folder / "samples_east.csv", "--survival", 0.93)
    assert cli("run", *arguments, "--out", tmp_path)[0] == 0
    # Bruce et al. (2018) found 470 to 1,030 from their own samples of this population.
    assert 470 < summary_of(tmp_path)["adults"]["estimate"] < 1030


def test_a_population_with_its_own_cutoff_is_fitted_with_its_own_retention(study, tmp_path):
    samples = study.samples.assign(population=["North" if row % 2 else "South" for row in study.samples.index])
    result = run(study.genotypes, samples=samples, by_population=True, population="north", draws=0, out=tmp_path)
    own = {group["population"]: group["retention"] for group in summary_of(tmp_path)["kin"]["groups"]}
    assert own["North"] != own["South"]
    assert result.fit.settings.retention == own["North"]
    assert fit(tmp_path, samples=samples, population="South", draws=0).settings.retention == own["South"]
