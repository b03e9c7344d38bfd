import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ckmrfast import InputError, scr


def row(fit, parameter, k=0):
    return fit.estimates[fit.estimates.parameter == parameter].iloc[k]


def warned(fit, text):
    return any(text in warning for warning in fit.warnings)


@pytest.mark.parametrize("centres", ["redrawn", "fixed"])
def test_the_centre_model_is_chosen_and_the_truth_recovered(make, centres, tmp_path):
    survey = make(centres=centres, superpopulation=2000)
    fit = scr.fit_survey(survey)
    assert fit.model.centres == centres
    assert fit.converged
    for name, truth in {"superpopulation": 2000, "sigma": 8, "stay_rate": 0.6, "return_rate": 0.2}.items():
        assert abs(row(fit, name).estimate - truth) < 3 * row(fit, name).se
    assert survey.seen.any(axis=1).sum() < fit.realised_superpopulation.lower
    wrong = scr.fit_survey(survey, centres="fixed" if centres == "redrawn" else "redrawn", out=tmp_path)
    assert "fits these data better" in wrong.warnings[0]


def test_a_mask_that_cuts_off_the_animals_is_in_the_verdict(tmp_path):
    survey = scr.simulate_survey(superpopulation=400).survey
    near = survey.mask.squared_distances(survey.effort.xy).min(axis=0) < 15**2  # one sigma
    narrow = replace(survey, mask=replace(survey.mask, xy=survey.mask.xy[near], area=survey.mask.area[near]))
    whole, cut = (scr.fit_survey(each, variant="closed", out=tmp_path) for each in (survey, narrow))
    assert not warned(whole, "not settled")
    assert any("not settled" in text for text in json.loads((tmp_path / "summary.json").read_text())["warnings"])
    ratio = cut.to_frame()["abundance"].sum() / whole.to_frame()["abundance"].sum()
    assert narrow.mask.area.sum() / survey.mask.area.sum() < ratio < 1


def test_the_error_equals_that_of_the_full_likelihood(make):
    """The fit splits off the Poisson term. Here the whole Hessian is taken, on logit links."""
    survey = make()
    fit = scr.fit_survey(survey, centres="redrawn")

    def get(name):
        return fit.estimates[fit.estimates.parameter == name].estimate.to_numpy()

    def objective(x):
        stay, back = 1 / (1 + np.exp(-x[4:6]))
        at = scr.Parameters(superpopulation=np.exp(x[0]), baseline=x[1], effort_effect=x[2], sigma=x[3])
        at = replace(at, stay_rate=stay, return_rate=back, entry=np.exp(np.append(0, x[6:])))
        return scr.negative_log_likelihood(survey, parameters=at)

    rates = np.append(get("stay_rate"), get("return_rate"))
    x = np.concatenate([np.log(get("superpopulation")), get("baseline"), get("effort_effect"), get("sigma")])
    x = np.concatenate([x, np.log(rates / (1 - rates)), np.log(get("entry")[1:] / get("entry")[0])])
    steps, hessian = 1e-3 * np.eye(len(x)), np.zeros((len(x), len(x)))
    for i, j in zip(*np.triu_indices(len(x)), strict=True):
        corners = [a * b * objective(x + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        hessian[i, j] = hessian[j, i] = sum(corners) / 4e-6
    assert objective(x) == pytest.approx(-fit.log_likelihood)
    error = np.sqrt(np.linalg.inv(hessian)[0, 0]) * np.exp(x[0])
    assert row(fit, "superpopulation").se == pytest.approx(error, rel=1e-3)


def test_a_tagging_effect_and_yearly_baseline_are_recovered(make):
    survey = make(superpopulation=4000, tag_on_stay=1.0, tag_on_return=-0.8, baseline=[-1] * 3 + [-2] * 3)
    fit = scr.fit_survey(survey, centres="redrawn", tag_effect="after", baseline="year", rates="month")
    for name, k, truth in (("tag_on_stay", 0, 1), ("tag_on_return", 0, -0.8), ("baseline", 1, -2)):
        assert abs(row(fit, name, k).estimate - truth) < 3 * row(fit, name, k).se < 1
    assert list(fit.estimates[fit.estimates.parameter == "stay_rate"].level) == [6, 7, 8]
    assert fit.abundance[2].estimate == row(fit, "realised_abundance", 2).estimate


def test_a_rate_on_its_bound_is_said_so_and_keeps_an_interval(make):
    fit = scr.fit_survey(make(return_rate=0.0, tagging=1.0), centres="redrawn")
    back = row(fit, "return_rate")
    assert (back.estimate, back.lower, back.on_bound) == (0, 0, True)
    assert 0.001 < back.upper < 0.05
    assert warned(fit, "The return rate is estimated at 0")


@pytest.mark.parametrize("variant", ["open", "non-spatial", "closed"])
def test_a_survey_without_recaptures_is_refused(cli, folder, tmp_path, variant):
    encounters = pd.read_csv(folder / "encounters.csv").drop_duplicates("individual").assign(count=1)
    encounters.to_csv(folder / "encounters.csv", index=False)
    status, _, error = cli("scr", folder, "--variant", variant, "--out", tmp_path / "out")
    assert status == 2
    assert "no recaptures" in error
    assert not (tmp_path / "out").exists()


def test_one_recapture_gives_no_confident_number(make):
    survey = make(tagging=0)
    rows = survey.encounters[:60].copy()
    rows[:, 0], rows[:, 3] = np.arange(60), 1
    rows[0, 3] = 2
    fit = scr.fit_survey(replace(survey, encounters=rows))
    assert warned(fit, "do not determine")
    assert fit.superpopulation.upper > 100 * fit.superpopulation.lower


def test_one_trap_cannot_measure_sigma(make):
    survey = make(tagging=0)
    fit = scr.fit_survey(replace(survey, encounters=survey.encounters[survey.encounters[:, 2] == 0]))
    assert fit.superpopulation.upper == np.inf
    assert warned(fit, "0 recaptures of an animal at a second trap")


def test_occasions_with_no_search_or_no_sighting(make, tmp_path):
    survey = make(tagging=0)
    trips = survey.effort.trips * (np.arange(6) != 2)[:, None]
    rows = survey.encounters[~np.isin(survey.encounters[:, 1], (0, 2))]
    survey = replace(survey, effort=replace(survey.effort, trips=trips), encounters=rows)
    closed = scr.fit_survey(survey, variant="closed", bootstrap=2, out=tmp_path / "closed")
    assert np.isnan(closed.abundance[2].estimate)
    assert closed.abundance[0].estimate == 0 < closed.abundance[0].upper < 20
    published = scr.fit_survey(survey, likelihood="published", bootstrap=2)
    assert np.isnan(published.superpopulation.estimate)
    assert warned(published, "The fit was not tested")
    assert warned(scr.fit_survey(survey), "Nothing was searched on occasion 3")


def test_compare_finds_rates_that_vary(make):
    fit = scr.fit_survey(make(stay_rate=[0.9, 0.1, 0.5, 0.9, 0.1]), telemetry=False, compare=True)
    assert len(fit.comparison) == 7
    assert "rates by month" in fit.comparison.model[0]
    assert warned(fit, "fits these data better")


def test_aic_refuses_other_data(make):
    survey = make()

    def fit(data=survey, **choices):
        return scr.fit_survey(data, **{"centres": "redrawn"} | choices)

    plain = fit(telemetry=False)
    table = scr.compare_fits([fit(variant="non-spatial"), plain, fit(variant="no-return")])
    assert table.model[0] == str(plain.model)
    assert table.weight.sum() == pytest.approx(1)
    for other, why in (
        (fit(), "telemetry"),
        (fit(make(seed=2), telemetry=False), "other encounters"),
        (fit(variant="closed"), "closed"),
        (fit(likelihood="published", telemetry=False), "published"),
    ):
        with pytest.raises(InputError, match=why):
            scr.compare_fits([plain, other])


def test_the_bootstrap_passes_the_true_model_and_fails_uneven_centres(make, design):
    steps = []
    options = {"centres": "redrawn", "bootstrap": 9, "progress": lambda *step: steps.append(step)}
    p_values = [scr.fit_survey(make(seed), **options).goodness_of_fit.p_value for seed in range(1, 5)]
    assert (np.mean(p_values, axis=0) > 0.2).all()
    assert steps[-1] == ("Bootstrap", 9, 9)
    mask = design[0]
    crowded = replace(mask, area=np.where(mask.xy[:, 0] < 410, 64, 1e-3))
    truth = scr.Parameters(superpopulation=600, sigma=8, baseline=-1.0)
    survey = scr.simulate_survey(replace(make(), mask=crowded), parameters=truth).survey
    bad = scr.fit_survey(replace(survey, mask=mask), centres="redrawn", bootstrap=19)
    assert warned(bad, "less evenly spread")


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--likelihood", "published", "--rates", "occasion", "--tag-effect", "ever"),
        ("--variant", "non-spatial", "--rates", "month"),
        ("--variant", "no-return", "--centres", "fixed"),
    ],
    ids=" ".join,
)
def test_the_command_writes_a_result(cli, folder, tmp_path, options):
    status, printed, _ = cli("scr", folder, "--out", tmp_path / "out", "--bootstrap", 3, *options)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    found = summary["superpopulation"]
    assert status == 0
    assert found["lower"] < found["estimate"] < found["upper"]
    assert f"{found['estimate']:,.0f}" in printed
    assert len(pd.read_csv(tmp_path / "out" / "abundance.csv")) == len(summary["abundance"]) == 6
    assert len(summary["scr"]["models"]) == (1 if {"published", "non-spatial"} & set(options) else 2)


def test_a_simulated_folder_reads_back_and_repeats(cli, tmp_path):
    assert cli("scr-simulate", "--out", tmp_path / "a", "--seed", 4)[0] == 0
    read, made = scr.read_survey(tmp_path / "a"), scr.simulate_survey(seed=4).survey
    for name in ("encounters", "states", "tagged_on"):
        np.testing.assert_array_equal(getattr(read, name), getattr(made, name))
    np.testing.assert_array_equal(read.effort.track_km, made.effort.track_km)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"likelihood": "published", "centres": "fixed"}, "Fixed centres need"),
        ({"tag_effect": "ever"}, "use 'after'"),
        ({"rates": "monthly"}, "choose one of"),
        ({"bootstrap": -1}, "bootstrap is -1. Give a value from 0"),
    ],
)
def test_choices_that_cannot_work(make, choices, message):
    with pytest.raises(InputError, match=message):
        scr.fit_survey(make(), **choices)
