"""The age-structured model against sums written out year by year, a simulated pedigree and a published study."""

import itertools
import json
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

from ckmrfast import InputError, design, fit, simulate
from ckmrfast.abundance.data import group_animals
from ckmrfast.abundance.groups import FSP, HSP, POP, Pairs
from ckmrfast.abundance.life_table import life_table
from ckmrfast.abundance.likelihood import likelihood_of
from ckmrfast.abundance.model import build_model
from ckmrfast.abundance.settings import FitSettings
from ckmrfast.tables.samples import read_samples

TABLE = pd.DataFrame(
    {
        "age": range(8),
        "female_survival": [0.5, 0.7, 0.8, 0.85, 0.8, 0.7, 0.6, 0],
        "male_survival": [0.4, 0.6, 0.8, 0.7, 0.7, 0.6, 0.5, 0],
        "female_output": [0, 0, 1, 2, 3, 5, 5, 4],
        "male_output": [0, 1, 1, 4, 6, 6, 2, 0],
    }
)
VALUES = {
    "adults": 900,
    "growth": 0.06,
    "mortality_factor": 1.3,
    "output_power": 1.4,
    "skipping_share": 0.7,
    "breeding_males": 0.4,
    "full_sib_effect": 2.5,
}


class Twin:
    """The numbers of each sex, age and year, and each chance of kinship as a loop over them."""

    def __init__(self, survival, output, mature, *, adults, growth, year, lag=0):
        self.survival, self.output, self.growth, self.year, self.lag = (
            survival,
            output,
            growth,
            year,
            {"F": 0, "M": lag},
        )
        self.ages, self.scale = range(len(output["F"])), 1
        self.scale = adults / sum(self.number(s, year, a) * mature[s][a] for s in "FM" for a in self.ages)
        self.all_output = cache(lambda s, t: sum(self.number(s, t, a) * self.young(s, a) for a in self.ages))

    def survives(self, sex, age, years):
        return np.prod(self.survival[sex][age : age + years])

    def number(self, sex, year, age):
        return self.scale * np.exp(self.growth * (year - age - self.year)) * self.survives(sex, 0, age)

    def young(self, sex, age):
        return self.output[sex][age] if age in self.ages else 0

    def born_in(self, sex, year, birth):
        mated = birth - self.lag[sex]
        return self.young(sex, mated - year) and (
            self.number(sex, mated, mated - year) * self.young(sex, mated - year) / self.all_output(sex, mated)
        )

    def sexes(self, animal):
        numbers = {sex: self.number(sex, animal.sample_year, animal.age) for sex in animal.sex or "FM"}
        return {sex: number / sum(numbers.values()) for sex, number in numbers.items()}

    def parent(self, animal, sex, birth):
        mated = birth - self.lag[sex]
        after = mated - animal.sample_year
        lived = 1 if after <= 0 else animal.alive * self.survives(sex, animal.age, after)
        return lived * self.young(sex, mated - animal.born) / self.all_output(sex, mated)

    def half_sibs(self, sex, first, second):
        lag, gap = self.lag[sex], second - first
        return sum(
            self.born_in(sex, first - lag - age, first)
            * self.survives(sex, age, gap)
            * self.young(sex, age + gap)
            / self.all_output(sex, second - lag)
            for age in self.ages
        )


def every_pair(samples, settings, values):
    """The model, and its chance of each kinship for every pair, with and without mtDNA by descent."""
    table = life_table(settings)
    groups, group, _, _ = group_animals(read_samples(samples).frame, settings, table, None, "")
    model = build_model(groups, settings, {})
    first, second = group[np.array(np.triu_indices(len(samples), 1))]
    chances, ones = model.probabilities(model.point(values)), np.ones(len(first))
    found = [
        model.of_pairs(Pairs(first, second, np.full(len(first), kinship), m * ones, (1 - m) * ones, ones)) @ chances
        for kinship, m in ((HSP, 1), (HSP, 0), (FSP, 1), (POP, 1))
    ]
    return model, np.column_stack(found)


@pytest.fixture(scope="module")
def animals():
    rng = np.random.default_rng(1)
    samples = pd.DataFrame({"sample_year": rng.integers(2010, 2016, 45), "age": rng.integers(0, 8, 45)})
    samples = samples.assign(sex=rng.choice(["F", "M", ""], 45), alive=rng.integers(0, 2, 45), id=range(45))
    return samples.assign(born=samples["sample_year"] - samples["age"]).sort_values("born")


@pytest.mark.parametrize("lag", [0, 1])
def test_every_probability_equals_a_sum_over_years(animals, lag):
    habits = {"breeding_interval": 3, "breeding_males": "free", "gestation_years": lag, "output_power": "free"}
    model, ours = every_pair(animals, FitSettings(life_table=TABLE, kinships=("HSP", "POP"), **habits), VALUES)
    columns = {"F": "female", "M": "male"}
    output = {sex: TABLE[f"{name}_output"].to_numpy() ** 1.4 for sex, name in columns.items()}
    mature = {sex: each > 0 for sex, each in output.items()}
    survival = {s: TABLE[f"{name}_survival"].to_numpy() ** np.where(mature[s], 1.3, 1) for s, name in columns.items()}
    twin = Twin(survival, output, mature, adults=900, growth=0.06, year=animals["born"].max(), lag=lag)
    # Of all births, 0.3 / (0.3 + 0.7 / 3) are to yearly breeders, which have 1 / (0.3 + 0.7 / 3) of the mean output.
    breeds = 0.3 + 0.7 / 3
    rhythm = [(0.3 + 0.7 / 3 * (gap == 0)) / breeds**2 for gap in range(3)]
    theirs = []
    for old, new in itertools.combinations(animals.itertuples(), 2):
        gap, full = new.born - old.born, 2.5 * twin.half_sibs("F", old.born, old.born)
        if not gap:
            theirs.append((0, 0, full, 0))
            continue
        maternal = twin.half_sibs("F", old.born, new.born) * rhythm[gap % 3] + full * twin.born_in(
            "F", old.born, new.born
        )
        paternal = twin.half_sibs("M", old.born, new.born) / 0.4 + full * twin.born_in("M", old.born, new.born)
        parent, together = 0, new.age == 0 and old.sample_year == new.sample_year
        for sex, chance in twin.sexes(old).items():
            parent += chance * twin.parent(old, sex, new.born) * (not together)
            for between, year in itertools.product("FM", range(old.born, new.born)):
                grand = chance * twin.parent(old, sex, year) * twin.born_in(between, year, new.born)
                maternal, paternal = np.add((maternal, paternal), (grand, 0) if sex == between == "F" else (0, grand))
        theirs.append((maternal, paternal, 0, parent))
    assert ours == pytest.approx(np.array(theirs), rel=1e-9, abs=1e-15)
    x = model.point(VALUES)
    assert model.comparisons @ model.probabilities(x) == pytest.approx(np.sum(theirs))
    everyone = sum(twin.number(sex, model.year, age) for sex in "FM" for age in twin.ages)
    assert model.values(x)["total"] == pytest.approx(everyone)


def test_age_structure_is_a_life_table(animals):
    structure = {"maturity_spread": 2, "fecundity": list(range(1, 20)), "juvenile_survival": 0.7}
    for oldest, ages in ((25, np.arange(26)), (None, np.arange(150))):
        settings = FitSettings(maturity_age=6, age_structure=structure | {"max_age": oldest}, breeding_males=0.5)
        values = {"adults": 400, "adult_survival": 0.8, "growth": 0.03, "full_sib_effect": 0}
        model, ours = every_pair(animals[::5], settings, values)
        mature = 1 / (1 + 19 ** ((6 - ages) / 2))
        schedules = (
            dict.fromkeys("FM", each) for each in (0.7 + 0.1 * mature, mature * np.minimum(ages + 1, 19), mature)
        )
        twin = Twin(*schedules, adults=400, growth=0.03, year=model.year)
        births = list(itertools.combinations(animals["born"][::5], 2))
        theirs = [twin.half_sibs("F", *each) * (0 < each[1] - each[0] < 12) for each in births[:8]]
        assert ours[:8, 0] == pytest.approx(theirs)
        assert ours[:, 1] == pytest.approx(2 * ours[:, 0])


def test_the_gradient_and_the_density_are_those_of_the_likelihood(animals):
    settings = FitSettings(life_table=TABLE, kinships=("HSP", "POP"), output_power="free", breeding_interval=2)
    model, _ = every_pair(animals, settings, VALUES)
    first, ones = np.arange(30), np.ones(30)
    likelihood = likelihood_of(model, Pairs(first, first[::-1], first % 3, ones, ones / 4, ones))[0]
    x = model.point(VALUES)
    points = x + 1e-6 * np.vstack([np.eye(len(x)), -np.eye(len(x))])
    up, down = likelihood.log_density(points).reshape(2, -1)
    assert likelihood(x)[1] == pytest.approx((down - up) / 2e-6, rel=1e-5)
    assert likelihood(x)[0] == pytest.approx(-likelihood.log_density(x[None])[0])
    assert model.jacobian(x).T @ model.comparisons == pytest.approx(model.gradient(x, model.comparisons))


@pytest.fixture(scope="module")
def fish(pytestconfig):
    """A small stock, heavily sampled, so that there are some thousand pairs."""
    folder = pytestconfig.rootpath / "examples"
    config = tomllib.loads((folder / "simulate_fish.toml").read_text())
    table = folder / config["population"]["life_table"]
    config["population"] |= {"life_table": table, "adults": 1500}
    sampling = config["sampling"] | {"juveniles": 900, "adults": 700}
    study = simulate({"population": config["population"], "sampling": sampling, "genome": {"loci": 10}})
    samples = study.samples[study.samples["id"].isin(study.true_samples.query("role == 'clean'")["id"])]
    pairs = study.true_pairs.query("1 <= degree <= 2")
    pairs = pairs[pairs[["id1", "id2"]].isin(set(samples["id"])).all(axis=1)]
    called = pairs.replace({"kinship": {"GGP": "HSP", "FTP": "HSP"}})
    return study, pairs, called, {"samples": samples, "life_table": table, "draws": 0}


def test_a_pedigree_has_the_adults_the_total_and_the_grandparents_of_the_fit(fish):
    study, pairs, called, given = fish
    result = fit(called, **given | {"draws": 200}, output_power="free")
    truth = study.true_abundance.loc[result.year]
    assert result.adults.estimate == pytest.approx(truth["adults"], rel=0.15)
    assert result.total.estimate == pytest.approx(truth["total"], rel=0.15)
    assert result.total.lower < result.draws["total"].median() < result.total.upper
    assert result.parameters["output_power"].estimate == pytest.approx(1, abs=0.25)
    assert result.by_gap["expected_grandparents"].sum() == pytest.approx(pairs["kinship"].eq("GGP").sum(), rel=0.3)
    parents = result.by_kinship.query("kinship in ('mother', 'father')")
    assert parents["observed"].sum() == pytest.approx(result.kin.set_index("kinship")["pairs"]["POP"])


def test_errors_in_age_are_allowed_for(fish):
    _, _, called, given = fish
    samples, exact = given["samples"].drop(columns=["birth_year", "length"]), fit(called, **given)
    noise = np.random.default_rng(1).normal(0, 1, len(samples))
    ages = samples["sample_year"] - given["samples"]["birth_year"]
    given = given | {"samples": samples.assign(age=(ages + noise).round().clip(0, 20))}
    allowed = fit(called, **given, age_sd=1)
    assert allowed.adults.estimate == pytest.approx(exact.adults.estimate, rel=0.06)
    assert allowed.warnings == ()
    assert any("was immature at the birth" in text for text in fit(called, **given).warnings)
    by_column = fit(called, **given | {"samples": given["samples"].assign(age_sd=1)}, age_sd=5)
    assert by_column.adults == allowed.adults


def test_aunts_do_not_inflate_survival_where_only_maturity_is_known():
    boar = {"adults": 3000, "maturity_age": 2, "adult_survival": 0.7, "juvenile_survival": 0.6, "litter_size": 3}
    sampling = {"first_year": 2012, "juveniles": 2500, "max_age": 1, "lethal_juveniles": True}
    study = simulate({"population": boar, "sampling": sampling, "genome": {"loci": 10}, "tagging": {"animals": 0}})
    samples = study.samples[study.samples["id"].isin(study.true_samples.query("role == 'clean'")["id"])]
    pairs = study.true_pairs.query("1 <= degree <= 2").replace({"kinship": {"FTP": "HSP"}})
    pairs = pairs[pairs[["id1", "id2"]].isin(set(samples["id"])).all(axis=1)]
    # Without the full sibs, nothing says that there are aunts.
    allowed, ignored = (
        fit(each, samples=samples, maturity_age=2, draws=0) for each in (pairs, pairs.query("kinship != 'FSP'"))
    )
    assert allowed.adult_survival.estimate == pytest.approx(0.7, abs=0.07)
    assert ignored.adult_survival.estimate > 0.85


def test_a_long_flat_table_gives_the_flat_model(juveniles):
    ages = np.arange(13, 250)
    table = pd.DataFrame({"age": ages, "survival": 0.9, "female_output": 1, "male_output": 1})
    common = {"samples": juveniles.samples.drop(columns="haplotype"), "draws": 0, "kinships": ["HSP"], "max_gap": 20}
    stated, flat = fit(juveniles.pairs, life_table=table, **common), fit(juveniles.pairs, maturity_age=13, **common)
    assert (stated.adults.estimate, stated.adults.lower) == pytest.approx(
        (flat.adults.estimate, flat.adults.lower), rel=1e-3
    )
    assert stated.adult_survival.estimate == pytest.approx(flat.adult_survival.estimate, abs=1e-4)
    assert stated.total is None


def test_young_caught_with_their_mothers_are_left_out_and_counted():
    born = np.repeat([2005, 2010, 2008], 50)
    samples = pd.DataFrame({"id": range(150), "birth_year": born, "sample_year": 2010, "alive": True})
    pairs = pd.DataFrame([(k, 50 + k) for k in range(9)] + [(k, 100 + k) for k in range(10)], columns=["id1", "id2"])
    for life in ({"life_table": TABLE}, {"maturity_age": 3}):
        given = {"samples": samples, "draws": 0, **life}
        with_them, without = (fit(each.assign(kinship="POP"), **given) for each in (pairs, pairs[9:]))
        assert with_them.adults == without.adults
        assert any(note.startswith("9 parent-offspring pairs not used: the young") for note in with_them.notes)
        assert fit(pairs.assign(kinship="POP"), keep_newborns=True, **given).kin["pairs"].sum() == 19


def test_shared_haplotypes_give_the_share_of_males_that_breed(samples, pairs):
    # 6 maternal pairs in 900 comparisons give 0.9 x 900 / 6 females, and there are twice as many paternal ones.
    pairs = pairs.assign(shared_haplotype=[True] * 6 + [False] * 12)
    result = fit(pairs, samples=samples, survival=0.9, breeding_males="free", draws=0)
    assert (result.adults.estimate, result.parameters["breeding_males"].estimate) == pytest.approx((270, 0.5))
    for held in ({"breeding_males": 0.5}, {"fixed": {"breeding_males": 0.5}}):
        assert fit(pairs, samples=samples, survival=0.9, draws=0, **held).adults.estimate == pytest.approx(270)


def test_the_mature_column_says_who_is_an_adult(animals):
    pairs = pd.DataFrame(
        {"id1": animals["id"][:20].to_numpy(), "id2": animals["id"][10:30].to_numpy(), "kinship": "HSP"}
    )
    given = {"samples": animals, "fixed": {"mortality_factor": 1}, "draws": 0}
    usual, everyone = (fit(pairs, life_table=table, **given) for table in (TABLE, TABLE.assign(mature=1)[::-1]))
    assert everyone.adults.estimate == pytest.approx(usual.total.estimate) == pytest.approx(everyone.total.estimate)
    assert {"adult_survival", "female_fraction"} <= set(usual.fixed)


def changed(row, **cells):
    table = TABLE.astype(float)
    table.loc[row, list(cells)] = list(cells.values())
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(3), {}, "line 5: the ages jump from 2 to 4. Add a row"),
        (changed(3, age=2), {}, "line 5: age 2 is listed again"),
        (changed(2, male_survival=80), {}, "line 4: male_survival is 80. Give the chance"),
        (changed(2, female_output=-1), {}, "line 4: female_output is -1"),
        (changed(2, female_output=np.nan), {}, "line 4: female_output"),
        (changed(0, male_output=1), {}, "line 2: there is output at age 0"),
        (changed(1, female_survival=0), {}, "line 3: female_survival is 0, so no animal lives to breed"),
        (TABLE.assign(male_output=0), {}, "male_output is 0 at every age"),
        (TABLE.assign(mature=0), {}, "mature is 0 at every age"),
        (TABLE.drop(columns="male_survival"), {}, "needs the column survival"),
        (TABLE[:0], {}, "has no ages"),
        (TABLE[:6], {}, r"aged up to 7 \(.*ends at age 5. Add the later ages"),
        (TABLE, {"survival": 0.9}, "fixing mortality_factor at 1"),
        (TABLE, {"maturity_age": 3}, "maturity_age cannot go with a life table"),
        (TABLE, {"priors": {"output_power": {"mean": 1, "sd": 1}}}, "--output-power free"),
        (TABLE, {"breeding_males": "free", "kinships": ["HSP"]}, "Add a haplotype column"),
    ],
)
def test_a_bad_table_is_refused_with_its_row_and_the_cure(animals, tmp_path, table, options, message):
    table.to_csv(tmp_path / "life.csv", index=False)
    with pytest.raises(InputError, match=message):
        fit(
            pd.DataFrame(columns=["id1", "id2", "kinship"]),
            samples=animals,
            life_table=tmp_path / "life.csv",
            **options,
        )


def test_a_table_that_ends_while_many_live_is_pointed_out(samples, pairs):
    table = TABLE.assign(female_survival=0.9)
    assert any("outlive age 7" in text for text in fit(pairs, samples=samples, life_table=table, draws=0).warnings)


def test_survival_on_its_bound_gives_the_total_no_direction():
    counts = pd.DataFrame({"birth_year1": 2000, "birth_year2": [2001, 2003], "comparisons": 3000, "hsp": [10, 30]})
    result = fit(counts, life_table=TABLE, draws=0)
    (warning,) = (text for text in result.warnings if "bound: mortality_factor" in text)
    assert "The total population need not move with it" in warning


def test_a_design_expects_the_pairs_of_the_fit(animals, cli, tmp_path):
    TABLE.to_csv(tmp_path / "life.csv", index=False)
    past = animals.drop(columns="born")
    past.to_csv(tmp_path / "past.csv", index=False)
    plan = f"adults = 900\nfirst_year = {animals['born'].max()}\nyears = 1\nsamples_per_year = 0\nages = [1]\n"
    (tmp_path / "plan.toml").write_text(plan + 'past = "past.csv"\n')
    flags = ("--life-table", tmp_path / "life.csv", "--breeding-males", "0.4", "--out", tmp_path / "out")
    assert cli("design", tmp_path / "plan.toml", *flags)[0] == 0
    (row,) = json.loads((tmp_path / "out" / "summary.json").read_text())["design"]["scenarios"]
    settings = FitSettings(life_table=TABLE, kinships=("HSP", "POP"), breeding_males=0.4)
    chances = every_pair(animals, settings, {"adults": 900, "full_sib_effect": 0.5})[1].sum(axis=0)
    assert [row["hsp"], row["fsp"], row["pop"]] == pytest.approx([chances[:2].sum(), *chances[2:]])


def test_errors_in_age_cost_a_design_precision():
    plan = {"adults": 5000, "first_year": 2020, "years": 4, "samples_per_year": 200, "ages": [4, 3, 2, 1, 1]}
    exact, rough = (design(plan | {"age_sd": sd}, life_table=TABLE).scenarios.iloc[0] for sd in (0, 1))
    assert rough["sd_adult_survival"] > 1.1 * exact["sd_adult_survival"]


def test_bearded_seals(data, cli, tmp_path):
    """Taras et al. (2024) give 231,814 seals, and 408,652 if not all males breed."""
    folder = data / "bearded-seal"
    files = (folder / "pairs.csv", "--samples", folder / "samples.csv", "--life-table", folder / "life_table.csv")
    flags = ["--fix", "mortality_factor=1", "--gestation-years", "1", "--retention", "0.9974", "--draws", "0"]
    totals = []
    for males in ("1", "free"):
        assert cli("fit", *files, *flags, "--breeding-males", males, "--out", tmp_path)[0] == 0
        totals.append(json.loads((tmp_path / "summary.json").read_text())["total"]["estimate"])
    assert totals[0] == pytest.approx(231_814, rel=0.12)
    assert 400_000 < totals[1] < 470_000
