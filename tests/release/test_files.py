"""Files that the release wrote still open, and give the answers that it gave."""

import json
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ckmrfast
from release import program
from release.program import GENOTYPES, KIN_CHECKPOINT, PLOD_CHECKPOINT

ANSWERS = json.loads((program.V1 / "answers.json").read_text())
SCREENS = {
    "plod": lambda **options: ckmrfast.plod(GENOTYPES, **PLOD_CHECKPOINT, **options).to_frame(),
    "kin": lambda **options: ckmrfast.kin(GENOTYPES, **KIN_CHECKPOINT, **options).pairs,
}


def assert_same_table(path, stored):
    expected = pd.read_csv(stored)
    pd.testing.assert_frame_equal(pd.read_csv(path)[expected.columns], expected, rtol=1e-6)


@pytest.mark.parametrize("name", ANSWERS)
def test_answers(name):
    # An optimiser may stop a little elsewhere on another processor.
    tolerance = 1e-4 if name.startswith(("fit", "survival")) else 1e-7
    np.testing.assert_allclose(program.ANSWERS[name](), ANSWERS[name], rtol=tolerance)


def test_plod_writes_the_same_pairs(tmp_path):
    written = ckmrfast.plod(GENOTYPES, out=tmp_path / "pairs.csv", **PLOD_CHECKPOINT)
    assert_same_table(written.path, "plod.csv")


def test_survival_writes_the_same_tables_in_place_of_a_stored_folder(tmp_path):
    folder = shutil.copytree("run", tmp_path / "results")
    (folder / "notes.txt").write_text("mine")
    ckmrfast.survival(program.TAGS, tag_life=10, out=folder)
    assert_same_table(folder / "survival_occasions.csv", "survival/survival_occasions.csv")
    draws = [pd.read_csv(each / "survival_draws.csv").mean() for each in (folder, Path("survival"))]
    assert draws[0][draws[1].index].to_numpy() == pytest.approx(draws[1].to_numpy(), abs=0.01)
    assert (folder / "notes.txt").exists()
    assert not (folder / "pairs.csv").exists()


def test_the_config_of_simulate_gives_the_same_study():
    study = ckmrfast.simulate("simulate.toml")
    np.testing.assert_array_equal(study.genotypes.to_numpy(), program.result("read_genotypes").to_numpy())
    assert study.true_pairs["kinship"].tolist() == pd.read_csv("study/true_pairs.csv")["kinship"].tolist()


def test_the_loci_of_a_stored_folder_are_frequencies():
    assert ckmrfast.power("kin/loci.csv", samples=100, target=0.5).sufficient


@pytest.mark.parametrize("name", SCREENS)
def test_a_checkpoint_resumes_to_the_same_pairs(name, tmp_path):
    saved = shutil.copytree(f"{name}-checkpoint", tmp_path / "saved")
    pd.testing.assert_frame_equal(SCREENS[name](checkpoint=saved), SCREENS[name]())


@pytest.mark.parametrize(("name", "index"), [("plod", 0), ("kin", 0), ("kin", 1)])
def test_the_saved_rows_of_a_checkpoint_are_not_screened_again(name, index, tmp_path):
    saved = shutil.copytree(f"{name}-checkpoint", tmp_path / "saved")
    log = sorted(saved.glob("*.pairs"))[index]
    # Say that the first record's rows had no pairs. Only a screen that did them again would find any.
    next_row, _ = struct.unpack_from("<QQ", log.read_bytes())
    record = struct.pack("<QQ", next_row, 0)
    log.write_bytes(record + struct.pack("<I", zlib.crc32(record)))
    assert not SCREENS[name](checkpoint=saved).equals(SCREENS[name]())


def test_a_bed_file_with_padded_rows_keeps_the_name_of_its_log(tmp_path):
    (tmp_path / "odd.bed").write_bytes(bytes.fromhex("6c1b01 3802 8e03 e200"))
    (tmp_path / "odd.bim").write_text("".join(f"1 L{n} 0 1 G A\n" for n in range(3)))
    (tmp_path / "odd.fam").write_text("".join(f"0 S{n} 0 0 0 -9\n" for n in range(5)))
    ckmrfast.plod(tmp_path / "odd.bed", checkpoint=tmp_path / "saved")
    # The name that release 0.1.0 gave it.
    assert [log.name for log in (tmp_path / "saved").glob("*.pairs")] == ["59339bed7dbd109b8289c254bd9d8e39.pairs"]
