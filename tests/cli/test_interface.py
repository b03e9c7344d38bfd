"""The public surface. The manual's reference is generated from it."""

import re
from pathlib import Path

import pytest

import ckmrfast
from ckmrfast.cli.commands import COMMANDS
from ckmrfast.cli.parser import Parser


def test_every_public_name_loads_and_is_typed_and_documented():
    stub = Path(ckmrfast.__file__).with_suffix(".pyi").read_text("utf-8")
    assert set(re.findall(r" as (\w+)", stub)) == set(dir(ckmrfast))
    for module in (ckmrfast, ckmrfast.scr):
        for name in module.__all__:
            assert getattr(module, name).__doc__


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert cli(command, "--help")[0] == 0


def test_flags_become_the_keywords_of_the_function():
    words = "--out o.csv g.bed --min -1e9 --no-calls null --threads=3 --kinship 0.25,0.5,0.25 --within"
    assert Parser("plod").keywords(words.split()) == {
        "genotypes": Path("g.bed"),
        "out": Path("o.csv"),
        "min": -1e9,
        "no_calls": "null",
        "threads": 3,
        "kinship": "0.25,0.5,0.25",
        "within": True,
    }


def test_flags_fill_lists_mappings_and_tables():
    words = "p --out o --kinship HSP,POP --fix a=1 --fix b=0.5 --prior c=0.9,0.03 --von-bertalanffy 7,0.1,-3,0.07"
    assert Parser("fit").keywords([*words.split(), "--growth", "free", "--population", "12", "--config", "c"]) == {
        "pairs": Path("p"),
        "out": Path("o"),
        "settings": Path("c"),
        "kinships": ["HSP", "POP"],
        "fixed": {"a": 1, "b": 0.5},
        "priors": {"c": {"mean": 0.9, "sd": 0.03}},
        "lengths": {"asymptote": 7, "rate": 0.1, "age_at_zero": -3, "cv": 0.07},
        "growth": "free",
        "population": "12",
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plod", "required"),
        ("plod g", "--out"),
        ("plod g --out", "expected one argument"),
        ("plod g h --out o", "unrecognized"),
        ("plod g --out o --min x", "--min x: give a number"),
        ("plod g --out o --no-calls x", "choose one of null, missing"),
        ("plod g --out o --mim 1", "Did you mean '--min'"),
        ("plod g --out o --threads 1.5", "threads must be a whole number"),
        ("kin g --out o --seed -1", "seed is -1"),
        ("fit p --out o --von-bertalanffy 1,2", "write it as LINF,K,T0,CV"),
        ("plood", "Did you mean 'plod'"),
    ],
)
def test_a_wrong_command_line_gets_one_message(cli, words, message):
    status, printed, error = cli(*words.split())
    assert (status, printed, error.count("\n")) == (2, "", 1)
    assert message in error
