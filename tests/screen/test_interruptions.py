"""Ctrl-C, kill -9 and dying workers, with real processes."""

import logging
import os
import signal
import struct
import subprocess
import sys
import time
import zlib

import numpy as np
import pandas as pd
import pytest

import ckmrfast
import twins
from ckmrfast import InputError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")
CALLS = twins.genotypes(700, 800, kin=["HSP", "FSP"] * 20)
SLOW_KERNEL = {**os.environ, "CKMRFAST_KERNEL": "portable"}


class Enough(Exception):
    pass


def stop_halfway(step, done, total):
    if step == "Screening pairs" and 2 * done > total:
        raise Enough


def start_slow_screen(folder):
    """Return a process that has saved some of its work and has most of it still to do."""
    np.save(folder / "g.npy", twins.genotypes(4000, 1500, kin=["HSP"] * 500))
    command = [sys.executable, "-m", "ckmrfast", "plod", "g.npy", "--out", "out.csv", "--checkpoint", "saved"]
    process = subprocess.Popen([*command, "--threads", "1"], cwd=folder, env=SLOW_KERNEL, stderr=subprocess.PIPE)
    while not any(log.stat().st_size for log in folder.glob("saved/*.pairs")):
        assert process.poll() is None
        time.sleep(0.005)
    return process, command


def test_a_killed_screen_resumes_and_writes_the_same_file(tmp_path):
    process, command = start_slow_screen(tmp_path)
    process.kill()
    process.communicate()
    assert not (tmp_path / "out.csv").exists()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    ckmrfast.plod(tmp_path / "g.npy", out=tmp_path / "whole.csv")
    assert (tmp_path / "out.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_ctrl_c_leaves_the_earlier_result(tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    process, _ = start_slow_screen(tmp_path)
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.npy", "out.csv", "saved"]


@pytest.mark.parametrize("damage", ["none", "cut", "flipped"])
def test_resuming_repeats_only_what_was_not_saved(tmp_path, damage):
    with pytest.raises(Enough):
        ckmrfast.plod(CALLS, min=-15, checkpoint=tmp_path, progress=stop_halfway)
    (log,) = tmp_path.glob("*.pairs")
    saved = log.read_bytes()
    log.write_bytes({"none": saved, "cut": saved[:-7], "flipped": saved[:-9] + b"\x55" + saved[-8:]}[damage])
    reports = []
    resumed = ckmrfast.plod(CALLS, min=-15, checkpoint=tmp_path, progress=lambda *report: reports.append(report))
    pd.testing.assert_frame_equal(resumed.to_frame(), ckmrfast.plod(CALLS, min=-15).to_frame())
    assert reports[0][1] > reports[0][2] / 2


def test_a_second_run_is_refused_while_the_first_holds_the_checkpoint(tmp_path):
    first = ckmrfast.plod_blocks(CALLS, min=-15, checkpoint=tmp_path)
    found = len(next(first))
    with pytest.raises(InputError, match=r"another run is using.*--checkpoint"):
        ckmrfast.plod(CALLS, min=-15, checkpoint=tmp_path)
    assert found + sum(map(len, first)) == ckmrfast.plod(CALLS, min=-15, checkpoint=tmp_path).count
    assert not list(tmp_path.glob("*.lock"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("lost", [0, 2])
def test_a_log_with_a_gap_is_screened_again_from_the_gap(tmp_path, monkeypatch, version, lost):
    monkeypatch.setattr("ckmrfast._core.tile_rows", lambda *_: 64)  # as the release that wrote format 1 did
    whole = ckmrfast.plod(CALLS, min=-15, checkpoint=tmp_path).to_frame()
    (log,) = tmp_path.glob("*.pairs")
    rest, records = log.read_bytes(), []
    while rest:
        size = 16 + 16 * struct.unpack_from("<QQ", rest)[1]
        record, crc, rest = rest[:size], rest[size : size + 4], rest[size + 4 :]
        records.append(record + (crc if version == 2 else struct.pack("<I", zlib.crc32(record))))
    log.write_bytes(b"".join(records[:lost] + records[lost + 1 :]))
    state = tmp_path / "checkpoint.json"
    state.write_text(state.read_text().replace('"format_version": 2', f'"format_version": {version}'))
    for redone in (len(records) - lost, 0):
        steps = []
        resumed = ckmrfast.plod(CALLS, min=-15, checkpoint=tmp_path, progress=lambda step, *_, s=steps: s.append(step))
        pd.testing.assert_frame_equal(resumed.to_frame(), whole)
        assert steps.count("Screening pairs") == redone


def test_a_checkpoint_that_cannot_be_written_blames_its_own_option(tmp_path, monkeypatch):
    def refuse(descriptor):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(InputError, match="give --checkpoint another folder"):
        ckmrfast.plod(CALLS, checkpoint=tmp_path)


def test_a_checkpoint_from_other_work_is_refused(tmp_path):
    ckmrfast.plod(CALLS, checkpoint=tmp_path)
    changed = CALLS.copy()
    changed[5, 5] = -1
    for calls, options in [
        (changed, {}),
        (CALLS, {"min": 1}),
        (CALLS, {"kinship": "FSP"}),
        (CALLS, {"error": 0.01}),
    ]:
        with pytest.raises(InputError, match="other inputs or settings"):
            ckmrfast.plod(calls, checkpoint=tmp_path, **options)
    with pytest.raises(InputError, match="other inputs or settings"):
        ckmrfast.kin(CALLS, checkpoint=tmp_path)
    (tmp_path / "checkpoint.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match="Upgrade"):
        ckmrfast.plod(CALLS, checkpoint=tmp_path)


def test_kin_resumes(tmp_path):
    with pytest.raises(Enough):
        ckmrfast.kin(CALLS, checkpoint=tmp_path, progress=stop_halfway)
    steps = []
    resumed = ckmrfast.kin(CALLS, checkpoint=tmp_path, progress=lambda step, *_: steps.append(step))
    pd.testing.assert_frame_equal(resumed.pairs, ckmrfast.kin(CALLS).pairs)
    assert "Finding duplicates" not in steps


# Dask's own clean-up warns about the sockets of the worker that was killed.
@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker_gives_the_same_output(tmp_path, cli):
    distributed = pytest.importorskip("distributed")
    calls = twins.genotypes(6000, 300, kin=["FSP"] * 50)
    np.save(tmp_path / "g.npy", calls)
    ckmrfast.plod(calls, min=4, out=tmp_path / "threads.csv")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(local_directory=str(tmp_path), **options) as cluster,
        cluster.get_client() as client,
    ):
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill_one(*_):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)

        ckmrfast.plod(calls, min=4, out=tmp_path / "client.csv", scheduler=client, progress=kill_one)
        address = ["--scheduler", cluster.scheduler_address]
        assert cli("plod", tmp_path / "g.npy", "--min", 4, "--out", tmp_path / "address.csv", *address)[0] == 0
        pd.testing.assert_frame_equal(ckmrfast.kin(CALLS, scheduler=client).pairs, ckmrfast.kin(CALLS).pairs)
    assert not victims
    assert len({(tmp_path / f"{name}.csv").read_bytes() for name in ("threads", "client", "address")}) == 1


@pytest.mark.filterwarnings("ignore")
def test_a_scheduler_without_workers_is_reported_and_waited_for(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("ckmrfast.screen.cluster._PATIENCE_SECONDS", 0.1)
    options = {"n_workers": 0, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    said = []
    with distributed.LocalCluster(local_directory=str(tmp_path), **options) as cluster, cluster.get_client() as client:

        def start_a_worker(message, *_):
            said.append(message)
            cluster.scale(1)

        monkeypatch.setattr(logging.getLogger("ckmrfast"), "warning", start_a_worker)
        assert ckmrfast.plod(CALLS, scheduler=client).count == ckmrfast.plod(CALLS).count
    assert "Waiting for workers" in said[0]
