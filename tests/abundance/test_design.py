import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ckmrfast import InputError
from ckmrfast.abundance.design import design
from ckmrfast.abundance.probabilities import KinModel
from ckmrfast.simulation.scenario import Lengths

PLAN = {
    "adults": 2000,
    "adult_survival": 0.9,
    "first_year": 2020,
    "years": 4,
    "samples_per_year": 30,
    "ages": [1, 1, 1],
    "dispersion": 1,
}


def row(kin_model=None, **changes):
    return design(PLAN | changes, kin_model=kin_model).scenarios.iloc[0]


def test_the_methods_do_not_call_rough_ages_exact(tmp_path):
    design(PLAN | {"age_sd": 1.5}, out=tmp_path)
    assert "ages known with a standard deviation of 1.5 years" in (tmp_path / "report.html").read_text("utf-8")


def test_information_equals_a_sum_over_the_pairs():
    # With one age there is no chance in the cohorts' sizes.
    born = np.repeat([2010, 2014, 2019, 2020, 2021, 2022], [40, 25, 200, 200, 200, 200])
    older, younger = (born[each] for each in np.triu_indices(len(born), 1))
    gap, since = (younger - older)[older < younger], np.maximum(younger - 2020, 0)[older < younger]
    chance = 0.9 * 0.9**gap / (0.4 * 0.6 * 2000 * np.exp(0.03 * since))
    scores = np.column_stack([-np.ones(len(gap)), gap / 0.9, -since])
    covariance = np.linalg.inv(scores.T @ (chance[:, None] * scores))
    ours = row(
        past={2010: 40, 2014: 25},
        ages={1: 5},
        samples_per_year=200,
        growth=0.03,
        growth_from=2020,
        female_fraction=0.4,
        retention=0.9,
    )
    final = np.array([1, 0, 3])
    expected = np.sqrt([*np.diag(covariance), final @ covariance @ final])
    names = ["cv_adults", "sd_adult_survival", "sd_growth", "cv_adults_final"]
    assert ours[names].tolist() == pytest.approx(expected, rel=0.002)
    assert ours["hsp"] == pytest.approx(chance.sum(), rel=0.002)
    assert ours["p_growth_positive"] == pytest.approx(1 - ours["p_growth_negative"])
    assert ours["p_growth_positive"] > 0.5


def test_abundance_alone_has_the_cv_of_a_count():
    ours = row(known=["growth", "adult_survival"])
    assert ours["cv_adults"] == pytest.approx(ours["hsp"] ** -0.5)
    assert row(known=["growth", "adult_survival"], dispersion=4)["cv_adults"] == pytest.approx(2 * ours["cv_adults"])


def test_the_required_sample_is_the_smallest_that_reaches_the_target():
    needed = int(design(PLAN | {"target_cv": 0.3}).required["for_cv_adults_final"][0])
    enough, short = design(PLAN | {"samples_per_year": [needed, needed - 1]}).scenarios["cv_adults_final"]
    assert enough <= 0.3 < short


def test_a_plan_that_cannot_separate_the_parameters_says_so():
    result = design(PLAN | {"years": 2, "ages": [1], "target_cv": 0.1})
    assert np.isinf(result.scenarios["cv_adults"][0])
    assert "cannot separate" in result.warnings[0]
    assert "out of reach" in str(result)


def test_past_samples_can_be_a_table():
    table = pd.DataFrame({"id": range(50), "birth_year": [2010] * 20 + [2015] * 30})
    assert row(past=table).tolist() == pytest.approx(row(past={2010: 20, 2015: 30}).tolist())
    assert row(past=table)["cv_adults"] < row()["cv_adults"]


def test_lengths_cost_precision_unless_they_give_the_age_away():
    sharp, vague = (row(lengths=vars(Lengths(cv=cv)))["sd_adult_survival"] for cv in (0.01, 0.15))
    assert sharp == pytest.approx(row()["sd_adult_survival"], rel=0.02)
    assert vague > 1.2 * sharp


def test_more_haplotypes_tell_the_sexes_apart_better():
    few, many = (
        row(model="sexes", female_fraction=0.3, haplotype_frequencies=frequencies) for frequencies in ([9, 1], [1] * 20)
    )
    assert few["hsp"] == pytest.approx(many["hsp"])
    assert few["cv_adults"] > many["cv_adults"] > row(female_fraction=0.3)["cv_adults"]


def test_expected_parents():
    # 50 pups and 50 ten-year-olds in one year: each of the 2,500 comparisons has a chance of 2 in 2,000.
    plan = {"years": 1, "samples_per_year": 100, "maturity_age": 5, "kinships": ["POP"], "known": ["growth"]}
    assert row(**plan, ages={1: 1, 10: 1}, lethal=True)["pop"] == pytest.approx(2.5 * 99 / 100)


def test_a_custom_function_reaches_the_design():
    def never(pair, values):
        return 0 * pair.gap

    assert row(KinModel(maternal=never))["hsp"] == pytest.approx(row()["hsp"] / 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_per_year": 3}, "Did you mean 'samples_per_year'"),
        ({"years": []}, "years is empty"),
        ({"ages": [0]}, "no positive value"),
        ({"known": ["survival"]}, "Did you mean 'adult_survival'"),
        ({"model": "sexes"}, "haplotype_frequencies"),
        ({"years": 1, "ages": [1]}, "one cohort"),
    ],
)
def test_bad_settings_name_the_cure(changes, message):
    with pytest.raises(InputError, match=message):
        design(PLAN | changes)


def test_the_example_is_near_the_published_table(cli, tmp_path):
    status, out, _ = cli("design", Path(__file__).parents[2] / "examples" / "design.toml", "--out", tmp_path)
    assert (status, "Fewest samples a year" in out) == (0, True)
    scenarios = pd.DataFrame(json.loads((tmp_path / "summary.json").read_text())["design"]["scenarios"])
    published = [0.053, 0.033, 0.024, 0.017, 0.010, 0.007]  # Bruce et al. 2018, Appendix A, Table 1
    assert scenarios.query("growth == 0")["sd_growth"].tolist() == pytest.approx(published, rel=0.1)
    assert len(pd.read_csv(tmp_path / "design.csv")) == 24


def test_predicted_dispersion_is_that_of_sampled_young_given_parents_at_random():
    """Parents hold places that turn over yearly, and each pup draws its mother by her luck that year."""
    rng, places, each, years, counts = np.random.default_rng(1), 300, 25, 8, []
    for _ in range(3000):
        total = 0
        for luck in (rng.gamma(0.5, size=(years, places)), np.ones((years, places))):
            young = rng.multinomial(each, luck / luck.sum(axis=1, keepdims=True))
            earlier = np.zeros(places)
            for born in young:
                total += earlier @ born
                earlier = (earlier + born) * (rng.random(places) < 0.9)
        counts.append(total)
    values = {"litter_effect": 3, "multiple_paternity": 1}
    ours = row(adults=2 * places, years=years, samples_per_year=each, ages=[1], dispersion=None, values=values)
    assert ours["hsp"] == pytest.approx(np.mean(counts), rel=0.02)
    assert ours["dispersion"] == pytest.approx(np.var(counts) / np.mean(counts), rel=0.08)
    assert ours["dispersion"] > 1.2
