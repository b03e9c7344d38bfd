"""Every name, attribute, column and key of the release is still there. Later releases may add more."""

import dataclasses
import functools
import json

import numpy as np
import pandas as pd
import pytest

import ckmrfast
from ckmrfast import scr
from release import program
from release.program import member, output, result

NAMES = json.loads((program.V1 / "names.json").read_text())
PUBLIC = {
    ckmrfast: """Comparison Estimate FitSettings Frequencies Genotypes InputError KinModel KinSettings
        allele_frequencies butler_stephens demo design find_duplicates fit genopair_matrices kin plod plod_blocks power
        read_genotypes run simulate survival total""",
    scr: """Model Parameters PreparedSurvey SimulatedSurvey Survey SurveyFit compare_fits fit_survey
        negative_log_likelihood prepare_survey read_survey simulate_survey""",
}
DEFAULTS = {
    ckmrfast.KinSettings: {
        "qc": True,
        "strict": False,
        "min_maf": 0.05,
        "max_null": 0.3,
        "min_call_rate": 0.5,
        "locus_p": 0.01,
        "max_r2": 0.3,
        "max_loci": 20_000,
        "resamples": 1000,
        "sample_z": 4.0,
        "sample_p": 0.01,
        "max_no_calls": 0.5,
        "duplicate_tolerance": 0.3,
        **dict.fromkeys(["no_calls", "max_relatives", "error", "false_positives", "cutoff", "by_population"]),
        "maturity_age": None,
    },
    ckmrfast.FitSettings: {
        "model": "pooled",
        "separate_survival": False,
        "priors": {},
        "growth": 0.0,
        "fixed": {},
        "draws": 2000,
        **dict.fromkeys(["retention", "kinships", "maturity_age", "male_maturity_age", "age_structure", "max_gap"]),
        **dict.fromkeys(["growth_from", "lengths", "dispersion", "survival", "population"]),
    },
    ckmrfast.KinModel: {"maternal": None, "paternal": None, "parent": None, "parameters": {}},
    scr.Model: {**program.MODEL, "centres": "redrawn", "tag_effect": "none"},
    scr.Parameters: {
        "baseline": -3.0,
        "effort_effect": 0.5,
        "sigma": 15.0,
        "entry": None,
        "stay_rate": 0.6,
        "return_rate": 0.2,
        "tag_on_stay": 0.0,
        "tag_on_return": 0.0,
        "superpopulation": 1000.0,
        "abundance": None,
    },
}


# A summary records only the settings that were set. The release's demo set this one, which aunts no longer call for.
UNSET = {"folder of demo": ["summary_json.settings.fit.max_gap"]}


def missing(value, outline):
    lost = []
    for path, names in outline.items():
        for name in names.split():
            try:
                functools.reduce(member, [*filter(None, path.split(".")), name], value)
            except (AttributeError, LookupError, TypeError):
                lost.append(f"{path}.{name}")
    return lost


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_public_names(module):
    for name in PUBLIC[module].split():
        assert name in module.__all__
        assert callable(getattr(module, name))


@pytest.mark.parametrize("name", NAMES["calls"])
def test_functions_take_their_keywords_and_results_keep_their_attributes(name, capsys):
    assert missing(result(name), NAMES["calls"][name]) == UNSET.get(name, [])
    assert " at 0x" not in str(result(name))
    if hasattr(result(name), "to_frame") and not isinstance(result(name), ckmrfast.Genotypes):
        assert "<table>" in result(name)._repr_html_()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", NAMES["commands"])
def test_commands_take_their_flags_and_write_their_columns_and_keys(name):
    assert missing(output(name), NAMES["commands"][name]) == []
    assert output(name)["summary_json"]["format_version"] == 1


def test_results_are_of_the_public_classes():
    assert isinstance(result("read_genotypes"), ckmrfast.Genotypes)
    assert isinstance(result("allele_frequencies"), ckmrfast.Frequencies)
    assert isinstance(result("kin").settings, ckmrfast.KinSettings)
    assert isinstance(result("fit").settings, ckmrfast.FitSettings)
    assert isinstance(result("fit").adults, ckmrfast.Estimate)
    assert isinstance(result("scr.read_survey"), scr.Survey)
    assert isinstance(result("scr.simulate_survey"), scr.SimulatedSurvey)
    assert isinstance(result("scr.prepare_survey"), scr.PreparedSurvey)
    assert isinstance(result("scr.fit_survey"), scr.SurveyFit)
    assert result("scr.fit_survey").model == scr.Model(**program.MODEL)
    assert issubclass(ckmrfast.InputError, ValueError)


def test_keywords_override_settings_and_configs():
    assert dataclasses.asdict(result("kin").settings).items() >= program.KIN_OPTIONS.items()
    # One maturity_age serves both steps of run.
    assert dataclasses.asdict(result("run").kin.settings).items() >= {**program.KIN_OPTIONS, "maturity_age": 10}.items()
    assert (result("fit").settings.model, result("fit").settings.draws) == ("sexes", 0)
    assert (result("run").fit.growth.estimate, len(result("run").fit.draws)) == (0.02, 200)


@pytest.mark.parametrize("kind", DEFAULTS, ids=lambda kind: kind.__name__)
def test_defaults_of_the_dataclasses(kind):
    assert dataclasses.asdict(kind()).items() >= DEFAULTS[kind].items()
    assert dataclasses.asdict(kind(**DEFAULTS[kind])) == dataclasses.asdict(kind())
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(kind(), next(iter(DEFAULTS[kind])), None)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (ckmrfast.KinSettings, program.KIN_OPTIONS),
        (ckmrfast.FitSettings, {"model": "sexes", "growth": "walk", "fixed": {"walk_sd": 0.05}, "kinships": ("HSP",)}),
        (ckmrfast.KinModel, program.KIN_MODEL),
        (scr.Model, program.MODEL),
        (scr.Parameters, program.PARAMETERS),
    ],
)
def test_replace(kind, changes):
    assert dataclasses.asdict(dataclasses.replace(kind(), **changes)).items() >= changes.items()


def test_settings_are_values_that_check_themselves():
    assert len({ckmrfast.KinSettings(), ckmrfast.KinSettings(min_maf=ckmrfast.KinSettings.min_maf)}) == 1
    assert ckmrfast.FitSettings(growth=0.01) == ckmrfast.FitSettings(growth=0.01) != ckmrfast.FitSettings()
    with pytest.raises(ckmrfast.InputError, match="min_maf"):
        ckmrfast.KinSettings(min_maf=0.6)
    with pytest.raises(ckmrfast.InputError, match="retention"):
        dataclasses.replace(ckmrfast.FitSettings(), retention=2)


def test_the_settings_of_a_result_repeat_it():
    fit = ckmrfast.fit("kin", samples=program.SAMPLES, settings="fit.toml")
    assert ckmrfast.fit("kin", samples=program.SAMPLES, settings=fit.settings).adults == fit.adults


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (ckmrfast.Estimate, "estimate lower upper"),
        (ckmrfast.Comparison, "year gap female alive years_since_sampling"),
        (ckmrfast.Frequencies, "loci freq_a freq_null"),
        (scr.Survey, "mask effort individuals encounters states tagged_on warnings notes"),
        (scr.SimulatedSurvey, "survey superpopulation abundance"),
    ],
)
def test_construction_by_position(kind, names):
    model = {
        ckmrfast.Estimate: lambda: ckmrfast.Estimate(estimate=2, lower=1, upper=3),
        ckmrfast.Comparison: lambda: kind(**{name: np.array([1]) for name in names.split()}),
        ckmrfast.Frequencies: lambda: result("allele_frequencies"),
        scr.Survey: lambda: result("scr.read_survey"),
        scr.SimulatedSurvey: lambda: result("scr.simulate_survey"),
    }[kind]()
    values = {name: getattr(model, name) for name in names.split()}
    built = dataclasses.replace(kind(*values.values()))
    assert all(getattr(built, name) is value for name, value in values.items())


def test_survey_results_are_dataclasses():
    assert dataclasses.replace(result("scr.prepare_survey"), warnings=("mine",)).warnings == ("mine",)
    assert dataclasses.replace(result("scr.fit_survey"), warnings=()).aic == result("scr.fit_survey").aic


def test_building_blocks():
    assert ckmrfast.butler_stephens(p=[0.5, 0.5]).tolist() == [0.25, 0.5, 0.25]
    m0, m1, m2 = ckmrfast.genopair_matrices(freq_a=0.5)
    assert (m0[0, 0], m1[0, 0], m2[0, 0]) == (0.0625, 0.125, 0.25)
    genotypes = ckmrfast.read_genotypes(source=np.array([[0, 1], [2, -1]]), samples=["a", "b"], loci=["x", "y"])
    assert (genotypes.samples, genotypes.loci) == (("a", "b"), ("x", "y"))
    assert genotypes.to_numpy().tolist() == [[0, 1], [2, -1]]
    blocks = pd.concat([block.to_frame() for block in result("plod_blocks")], ignore_index=True)
    pd.testing.assert_frame_equal(blocks, result("plod").to_frame())
    assert len(result("plod")) == len(result("plod").pairs) == result("plod").count


@pytest.mark.parametrize(
    ("function", "first", "others"),
    [
        (ckmrfast.allele_frequencies, "genotypes", {}),
        (ckmrfast.find_duplicates, "genotypes", {}),
        (ckmrfast.plod, "genotypes", {}),
        (lambda **source: list(ckmrfast.plod_blocks(**source)), "genotypes", {}),
        (ckmrfast.kin, "genotypes", {}),
        (ckmrfast.run, "genotypes", {"samples": program.SAMPLES}),
        (ckmrfast.power, "freqs", {"samples": 100}),
        (ckmrfast.fit, "pairs", {"samples": program.SAMPLES}),
        (ckmrfast.survival, "histories", {}),
        (ckmrfast.total, "config", {}),
        (ckmrfast.design, "config", {}),
        (ckmrfast.simulate, "config", {}),
        (scr.read_survey, "folder", {}),
        (scr.fit_survey, "survey", {}),
        (scr.simulate_survey, "design", {}),
        (scr.prepare_survey, "tracks", {"sightings": "field/sightings.csv"}),
    ],
)
def test_the_first_argument_keeps_its_name_and_bad_input_is_an_input_error(function, first, others):
    with pytest.raises(ckmrfast.InputError, match="nowhere"):
        function(**{first: "nowhere"}, **others)
