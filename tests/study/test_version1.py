"""A folder and a spec from the first release must open, extend and replay for ever."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sbevc.study
from tests.study.helpers import run_inline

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
        ('"format": 1', '"format": 2', "has format 2, but this sbevc reads up to 1"),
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
