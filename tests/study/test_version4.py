"""A folder and a spec of format 4 must open and extend for ever."""

import shutil
from pathlib import Path

import pytest

import sbevc.study
from sbevc.study.analysis.study_summary import analyse
from tests.study.helpers import run_inline

SAMPLE = Path(__file__).with_name("version4")


def test_it_opens_with_its_packages_and_names_its_missing_part():
    summary = analyse(SAMPLE / "folder")
    assert (summary.status.done, summary.status.expected) == (8, 12)
    assert summary.status.missing_parts == "Of the 3 parts, these are missing here or unfinished: 2."
    assert summary.manifest.packages()["stored_peer.R:cfg", "evd (R)"] == ["2.3-6.1"]


@pytest.mark.filterwarnings("ignore:this folder")
def test_its_missing_part_completes_it(out, evd):
    shutil.copytree(SAMPLE / "folder", out)
    for part, rows in (1, 8), (2, 12):
        run_inline(SAMPLE / "spec.toml", out, with_files=[SAMPLE / "stored_peer.R"], part=(part, 3))
        assert len(sbevc.study.load(out)) == rows
