"""A folder and a spec of format 3 must open and extend for ever."""

import shutil
from pathlib import Path

import pytest

import sbevc.study
from sbevc.report.study import tables
from sbevc.study.analysis.study_summary import analyse
from tests.study.helpers import execute_inline

SAMPLE = Path(__file__).with_name("version3")


def test_it_opens_without_its_function():
    summary = analyse(SAMPLE / "folder")
    assert summary.labels == {"cfg": "Capéraà, Fougères & Genest", "flat": "flat"}
    assert summary.cells["gap_mean"][1] == pytest.approx(0.9 - 0.5**0.5)
    assert f"{summary.cells['failed'][1]} of flat" in tables.redone(summary)


@pytest.mark.filterwarnings("ignore:this folder")
def test_its_spec_finds_it_complete_and_extends_it(out):
    shutil.copytree(SAMPLE / "folder", out)
    for options, rows in ({}, 8), ({"replicates": 5}, 9):
        execute_inline(SAMPLE / "spec.toml", out, with_files=[SAMPLE / "stored_metric.py"], **options)
        assert len(sbevc.study.load(out)) == rows
