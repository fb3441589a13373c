"""The specs and estimators in docs/studies.md work, and docs/study-format.md names every column."""

import re

import pytest

import sbevc.study
from sbevc.study.design.schema import Spec
from sbevc.study.design.spec import read_spec
from sbevc.study.fit_shards import SCHEMA
from tests.study.helpers import ROOT, read_rows, run_inline, write_spec


def blocks(language):
    """All but those of the example with --with, which tests/study/design runs."""
    text = re.sub(r"### Your own truth.*?\n##", "##", (ROOT / "docs/studies.md").read_text(), flags=re.DOTALL)
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_specs_are_valid(tmp_path):
    assert [len(read_spec(write_spec(tmp_path, text)).scenarios) for text in blocks("toml")] == [9, 1]


def test_the_estimators_estimate(tmp_path, out, monkeypatch):
    (tmp_path / "from_docs.py").write_text(*blocks("python"))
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
