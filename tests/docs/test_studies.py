"""The specs and estimators in the pages on studies work, and the manual names every family and column."""

import re

import sbevc.study
from sbevc.study.design.data_generation import MovingMaxima, Recording
from sbevc.study.design.metrics import METRICS
from sbevc.study.design.schema import Spec
from sbevc.study.design.spec import read_spec
from sbevc.study.design.study_methods import PROCEDURES
from sbevc.study.design.truth import FAMILIES
from sbevc.study.folder.shards import SCHEMA
from tests.study.helpers import ROOT, inline_engine, read_rows, run_inline, write_spec


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_first_spec_is_as_described(tmp_path):
    spec = read_spec(write_spec(tmp_path, blocks("studies.md", "toml")[0]))
    assert (len(spec.scenarios), len(spec.methods)) == (8, 5)
    assert spec.labels["bernstein@degree=5"] == "Bernstein, degree=5"


def test_the_references_scenarios_run(tmp_path, out):
    (text,) = blocks("study-reference.md", "toml")
    rows = read_rows(run_inline(write_spec(tmp_path, text), out, replicates=1))
    assert rows["status"].tolist() == ["ok"] * 11
    assert "clustered block=5 n=200" in set(rows["scenario"])
    assert rows["ise"].max() < 0.02


def test_the_reference_names_every_family_key_metric_and_method():
    text = (ROOT / "docs/study-reference.md").read_text("utf-8")
    keys = {key.partition(".")[0] for key in (*MovingMaxima.KEYS, *Recording.KEYS)}
    assert [name for name in [*FAMILIES, *keys, *METRICS, *PROCEDURES] if f"`{name}" not in text] == []


def test_the_example_for_a_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with inline_engine():
        exec(blocks("studies.md", "python")[1], {"__name__": "__main__"})
    counts = read_rows("results/flat").groupby("method")["ise"].count()
    assert counts.to_dict() == {"cfg": 40, "flat": 40, "lower": 40}


def test_every_key_and_column_is_documented(spec, out):
    text = (ROOT / "docs/formats.md").read_text()
    columns = [name.removesuffix("_se") for name in sbevc.study.summarise(run_inline(spec, out))]
    names = [*Spec.model_fields, *SCHEMA.names, *columns]
    assert [name for name in names if not re.search(rf"`\[*{name}\b", text)] == []
