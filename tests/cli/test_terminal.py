import io
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ckmrfast import InputError
from ckmrfast.cli.parser import Parser
from ckmrfast.cli.terminal import progress_bar, show
from ckmrfast.wording import Housekeeping


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    with progress_bar() as progress:
        progress("Reading [a].csv", 1, 2)
    assert "Reading [a].csv" in stream.getvalue() if terminal else not stream.getvalue()


def test_names_cannot_steer_or_break_the_terminal(monkeypatch, capsys):
    class Result:
        warnings = ("a\x1b[2Jb", "a\x1b[2Jb")

        def __str__(self):
            return "鮫 1"

    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    show(Result())
    assert stream.buffer.getvalue().strip() == b"? 1"
    assert capsys.readouterr().err == "\n1 warning may change the answer.\nwarning: a?[2Jb\n"


def test_housekeeping_is_left_to_the_report_if_there_is_one(capsys):
    result = SimpleNamespace(warnings=(Housekeeping("Renamed."), "Too low."))
    show(result)
    assert capsys.readouterr().err.splitlines()[-2:] == ["warning: Too low.", "note: Renamed."]
    show(result, Path("report.html"))
    assert capsys.readouterr().err.splitlines()[-1] == "note: report.html also has 1 housekeeping note."


def parse_columns(options):
    return Parser("fit").keywords(["pairs.csv", "--out=out", *(f"--column={each}" for each in options)])["columns"]


def test_column_options():
    assert parse_columns(["id=Tag, age=Age", "length=Length, m"]) == {
        "id": "Tag",
        "age": "Age",
        "length": "Length, m",
    }
    for options in (["yob"], ["id=a", "id=b"]):
        with pytest.raises(InputError, match="--column"):
            parse_columns(options)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("words", [["info"], ["--help"], ["plod", "--help"]])
def test_a_full_standard_output_is_one_message(words):
    with Path("/dev/full").open("w") as full:
        run = subprocess.run([sys.executable, "-m", "ckmrfast", *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "No space left" in run.stderr


def test_running_out_of_memory_is_one_message(cli, monkeypatch):
    monkeypatch.setattr("ckmrfast.screen.resources.info", lambda: bytearray(2**62))
    status, _, error = cli("info")
    assert (status, "not enough memory" in error) == (2, True)


def test_wildcards_are_expanded_where_the_shell_has_not(saved, tmp_path):
    tracks = [saved("", name) for name in ("a.gpx", "b.gpx")]
    words = [str(tmp_path / "*.gpx"), "absent*.csv", "--sightings=s.csv", "--coast=c.json", "--out=out"]
    assert Parser("scr-prepare").keywords(words)["tracks"] == [*tracks, Path("absent*.csv")]
