"""A folder and a spec from the first release must open, extend and replay for ever."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sbevc.study
from sbevc.estimators.methods import METHODS
from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import assert_same_rows, command, run_inline

SAMPLE = Path(__file__).with_name("version1")


@pytest.fixture
def folder(out):
    return shutil.copytree(SAMPLE / "folder", out)


def test_it_loads_and_summarises():
    assert len(sbevc.study.load(SAMPLE / "folder")) == 56
    summary = sbevc.study.summarise(SAMPLE / "folder")
    assert summary["fits"].tolist() == [2] * 28
    assert summary["rmise"].between(0, 0.2).all()


def test_its_seed_still_gives_its_samples():
    rows = sbevc.study.load(SAMPLE / "folder").query("method == 'cfg' and margins == 'uniform'")
    assert len(rows) == 14
    for row in rows.itertuples():
        replay = sbevc.study.replay(SAMPLE / "folder", row)
        np.testing.assert_allclose(replay.fit.pickands(np.linspace(0, 1, 101)), row.pickands, atol=1e-6)
        assert replay.truth.gini() == pytest.approx(row.gini, abs=1e-6)


@pytest.mark.filterwarnings("ignore:this folder was last written with")
def test_its_spec_finds_it_complete_and_extends_it(folder):
    calls = []
    run_inline(SAMPLE / "spec.toml", folder, lambda *call: calls.append(call))
    assert calls == [(56, 56)]
    run_inline(SAMPLE / "spec.toml", folder, methods=["cfg", "pickands"], replicates=3)
    assert sbevc.study.load(folder)["method"].value_counts().to_dict() == {
        "cfg": 42,
        "pickands": 42,
        "sbevc-paper@stiff": 28,
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 99', "has format 99, but this sbevc reads up to"),
        ('"format": 1', '"format": 1,,', "study.json is damaged"),
        ('"runs"', '"walks"', "runs is missing"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(old, new, message, folder):
    manifest = folder / "study.json"
    manifest.write_text(manifest.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        sbevc.study.load(folder)
    with pytest.raises(ValueError, match=message):
        run_inline(SAMPLE / "spec.toml", folder)


@pytest.mark.filterwarnings("ignore:this folder was last written with")
def test_its_rows_count_as_revision_1_and_can_be_redone_dropped_and_merged(folder, tmp_path, monkeypatch):
    assert sbevc.study.load(folder)["valid"].all()
    monkeypatch.setitem(METHODS, "cfg", replace(METHODS["cfg"], revision=7))
    with pytest.warns(UserWarning, match="revision 1 of cfg.*revision 7"):
        run_inline(SAMPLE / "spec.toml", folder, methods=["cfg"], replicates=3)
    assert StudyFolder.open(folder).manifest.revisions["cfg"] == [1, 7]
    run_inline(SAMPLE / "spec.toml", folder, methods=["cfg"], redo=["cfg"])
    assert StudyFolder.open(folder).manifest.revisions["cfg"] == [7]
    assert command("drop", folder, "sbevc-paper@stiff").exit_code == 0
    assert len(sbevc.study.load(folder)) == 42
    assert "complete, 56 of 56" in command("merge", SAMPLE / "folder", "--out", tmp_path / "copy").stdout
    assert_same_rows(sbevc.study.load(tmp_path / "copy"), sbevc.study.load(SAMPLE / "folder"))
