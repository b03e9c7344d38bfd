"""Whole processes that end in a report: the study that most users have, and the largest search for kin.

Set CKMRFAST_RELEASE to the ``ckmrfast`` command of release 0.1.0 to time that too.
"""

import json
import os
import sys

import pytest

from ckmrfast import simulate

COMMANDS = {"ckmrfast": [sys.executable, "-m", "ckmrfast"], "release": [os.environ.get("CKMRFAST_RELEASE")]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "files"
    # As in an unfiltered report, many of the loci are too rare to use.
    genome = {"loci": 10_000, "min_frequency": 0.005, "spectrum": 1}
    simulate({"sampling": {"juveniles": 273}, "genome": genome}, out=folder)
    return folder


@pytest.mark.parametrize("program", COMMANDS)
def test_run(time_process, study, tmp_path, program):
    if not all(COMMANDS[program]):
        pytest.skip("CKMRFAST_RELEASE is not set")
    command = [*COMMANDS[program], "run", study / "genotypes.csv", "--samples", study / "samples.csv"]
    time_process([*command, "--out", tmp_path], 280, 10_000)
    found, truth = (json.loads((folder / "summary.json").read_text()) for folder in (tmp_path, study))
    assert found["adults"]["estimate"] == pytest.approx(truth["truth"]["adults"], rel=0.5)


def test_kin_of_the_release(time_process, bed, tmp_path):
    if not all(COMMANDS["release"]):
        pytest.skip("CKMRFAST_RELEASE is not set")
    command = [*COMMANDS["release"], "kin", bed(10_000, 50_000), "--out", tmp_path, "--threads", "2"]
    time_process(command, 10_000, 50_000)
    assert (tmp_path / "pairs.csv").read_text().count("HSP") == pytest.approx(50, rel=0.1)
