"""The specs and estimators in the guides work, and docs/study-format.md names every column."""

import re
from contextlib import nullcontext

import pytest

import sbevc.study
from sbevc.study import runner
from sbevc.study.design.schema import Spec
from sbevc.study.design.spec import read_spec
from sbevc.study.folder.shards import SCHEMA
from tests.study.helpers import ROOT, InlineEngine, read_rows, run_inline, write_spec


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_specs_are_valid(tmp_path):
    specs = [read_spec(write_spec(tmp_path, text)) for text in blocks("studies.md", "toml")]
    assert [len(spec.scenarios) for spec in specs] == [9, 1, 1]
    assert list(specs[-1].labels.values()) == ["CFG", "Bernstein (coarse)", "Bernstein, degree=10"]


def test_the_example_for_a_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "open_engine", lambda *_, **__: nullcontext(InlineEngine()))
    exec(blocks("own-code.md", "python")[-1], {"__name__": "__main__"})
    counts = read_rows("results/flat").groupby("method")["ise"].count()
    assert counts.to_dict() == {"cfg": 40, "flat": 40, "lower": 40}


def test_the_estimators_estimate(tmp_path, out, monkeypatch):
    (tmp_path / "from_docs.py").write_text(blocks("own-code.md", "python")[0])
    monkeypatch.syspath_prepend(tmp_path)
    methods = ["from_docs:pickands", "from_docs:gumbel"]
    rows = read_rows(run_inline("demo", out, methods=methods, replicates=2, seed=1))
    assert set(rows["status"]) == {"ok"}
    assert rows["ise"].mean() == pytest.approx(0, abs=0.005)


def test_every_key_and_column_is_documented(spec, out):
    text = (ROOT / "docs/study-format.md").read_text()
    columns = [name.removesuffix("_se") for name in sbevc.study.summarise(run_inline(spec, out))]
    names = [*Spec.model_fields, *SCHEMA.names, *columns]
    assert [name for name in names if not re.search(rf"`\[*{name}\b", text)] == []
