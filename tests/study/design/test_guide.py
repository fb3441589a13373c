"""The examples in docs/scenarios.md run as written."""

import re
import tomllib
from pathlib import Path

import pytest

import sbevc.study
from sbevc.study.design.scenario import resolve_truths
from sbevc.study.design.scenario_grid import expand
from sbevc.study.design.truth import FAMILIES

GUIDE = (Path(__file__).parents[3] / "docs" / "scenarios.md").read_text(encoding="utf-8")
FIRST, OWN = re.findall(r"```toml\n(.*?)```", GUIDE, flags=re.DOTALL)


def test_every_family_is_listed():
    assert set(re.findall(r"^\| `([a-z-]+)` \|", GUIDE, flags=re.MULTILINE)) >= set(FAMILIES)


def test_the_first_spec_runs(tmp_path):
    (tmp_path / "spec.toml").write_text(FIRST)
    sbevc.study.run(tmp_path / "spec.toml", tmp_path / "out", replicates=2, workers=1)
    fits = sbevc.study.load(tmp_path / "out")
    assert fits.scenario.nunique() == 14
    assert "clustered block=5 n=200" in set(fits.scenario)
    assert set(fits.status) == {"ok"}
    assert fits.ise.max() < 0.02


def test_the_own_truth_is_the_mixed_model():
    (code,), names = re.findall(r"```python\n(.*?)```", GUIDE, flags=re.DOTALL), {}
    exec(code, names)
    scenarios = resolve_truths(expand(tomllib.loads(OWN)["scenarios"]), lambda name: names["truth"])
    assert [each.copula(0, 0).upper_tail() for each in scenarios] == pytest.approx([0.25, 0.5])
