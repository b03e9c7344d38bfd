import errno
import hashlib
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ckmrfast import Estimate, InputError, __version__
from ckmrfast.report.findings import Findings
from ckmrfast.report.folder import check_output, result_folder, write_results
from ckmrfast.report.summary import read_summary

FULL = OSError(errno.ENOSPC, "No space left on device")


def write(out, value=1, names=("a.csv", "b.csv"), inputs=(), **options):
    frame = pd.DataFrame({"id": ["=1+1", "x"], "value": [value, np.nan], "kept": [True, False]})
    findings = Findings(
        warnings=["careful", "careful"],
        summary={"adults": Estimate(np.float64(value), 0.5, math.inf)},
        tables=dict.fromkeys(names, frame),
    )
    write_results(out, [findings], command="fit", settings={"growth": 0}, seed=7, inputs=inputs, **options)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out")
    return tmp_path / "out"


def test_the_summary_and_tables(tmp_path):
    source = tmp_path / "in.csv"
    source.write_bytes(b"abc")
    write(tmp_path / "new" / "out", inputs=[source])
    assert read_summary(tmp_path / "new" / "out") == {
        "format_version": 1,
        "version": __version__,
        "command": "fit",
        "adults": {"estimate": 1, "lower": 0.5, "upper": None},
        "warnings": ["careful"],
        "housekeeping": [],
        "settings": {"growth": 0},
        "seed": 7,
        "inputs": [{"path": str(source), "bytes": 3, "sha256": hashlib.sha256(b"abc").hexdigest()}],
        "files": ["a.csv", "b.csv", "report.html", "summary.json"],
    }
    assert (tmp_path / "new" / "out" / "a.csv").read_bytes() == b"id,value,kept\n'=1+1,1.0,true\nx,,false\n"


def test_the_same_results_give_the_same_bytes(out):
    before = contents(out)
    write(out)
    assert contents(out) == before


def test_a_new_result_replaces_the_old_and_nothing_else(out):
    (out / "notes.txt").write_text("mine")
    write(out, 2, ["a.csv", "sub/c.csv"])
    assert set(contents(out)) == {"a.csv", "sub", "sub/c.csv", "notes.txt", "report.html", "summary.json"}
    write(out, 3, [])
    assert set(contents(out)) == {"notes.txt", "report.html", "summary.json"}


def test_inputs_and_the_users_files_are_never_lost(out):
    (out / "mine.csv").write_text("mine")
    before = contents(out)
    with pytest.raises(InputError, match="would be overwritten"):
        write(out, 2, ["mine.csv"])
    for source in (out / "b.csv", out):
        with pytest.raises(InputError, match="is an input"):
            write(out, 2, ["c.csv"], inputs=[source])
    with pytest.raises(InputError, match="is a file"):
        check_output(out / "mine.csv" / "results")
    assert contents(out) == before


def test_a_summary_cannot_claim_files_outside_its_folder(out):
    (out.parent / "other.csv").write_text("mine")
    (out / "summary.json").write_text(json.dumps({**read_summary(out), "files": ["../other.csv", "report.html"]}))
    write(out, 2, [])
    assert (out.parent / "other.csv").exists()


@pytest.mark.parametrize(("failure", "raised"), [(FULL, InputError), (KeyboardInterrupt(), KeyboardInterrupt)])
@pytest.mark.parametrize(("owner", "call", "calls"), [(os, "fsync", 4), (Path, "replace", 8)])
def test_a_failure_at_any_step_leaves_the_earlier_result(out, monkeypatch, owner, call, calls, failure, raised):
    before, real = contents(out.parent), getattr(owner, call)
    for failing in range(calls):
        count = iter(range(100))

        def flaky(*arguments, count=count, failing=failing):
            if next(count) == failing:
                raise failure
            return real(*arguments)

        monkeypatch.setattr(owner, call, flaky)
        with pytest.raises(raised):
            write(out, 2)
        assert contents(out.parent) == before


def test_a_failed_first_run_leaves_nothing(tmp_path):
    def fail(path):
        raise FULL

    with pytest.raises(InputError, match="No space left"):
        write(tmp_path / "out", files={"big.csv": fail})
    assert contents(tmp_path) == {}


def test_ctrl_c_waits_until_the_files_are_in_place(out, monkeypatch):
    write(out.parent / "expected", 2)
    real = Path.replace

    def interrupted(source, target):
        signal.raise_signal(signal.SIGINT)
        return real(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(out, 2)
    assert contents(out) == contents(out.parent / "expected")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_write_that_the_system_refuses(out):
    before = contents(out)
    script = (
        "import resource, sys; from ckmrfast.report.folder import write_results; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
        "write_results(sys.argv[1], [], command='fit', settings={}, seed=1, inputs=[])"
    )
    run = subprocess.run([sys.executable, "-B", "-c", script, out], capture_output=True, text=True, check=False)
    assert "Earlier results are untouched" in run.stderr
    assert contents(out) == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format_version": 1', "truncated"),
        ("[]", "no format_version"),
        ('{"format_version": 2}', "Upgrade"),
    ],
)
def test_summaries_that_cannot_be_read(tmp_path, content, message):
    (tmp_path / "summary.json").write_text(content)
    with pytest.raises(InputError, match=message):
        read_summary(tmp_path)


def test_a_second_run_is_refused_and_a_killed_one_blocks_nothing(tmp_path):
    out = tmp_path / "out"
    script = "import sys; from ckmrfast.report.folder import result_folder\n"
    script += "with result_folder(sys.argv[1], 'fit'): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match=r"another run is using.*--out"), result_folder(out, "fit"):
            pass
        first.kill()
    with result_folder(out, "fit") as folder:
        folder.write([], settings={})
    assert set(contents(out)) == {"report.html", "summary.json"}


def test_a_run_that_fails_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), result_folder(tmp_path / "new" / "out", "fit"):
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


def test_a_file_system_without_locks_is_still_written(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    with result_folder(tmp_path, "fit") as folder:
        folder.write([], settings={})
    assert set(contents(tmp_path)) == {"report.html", "summary.json"}
