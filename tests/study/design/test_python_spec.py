"""A dict as a spec, with functions as its methods, truths and metrics."""

import json
import tomllib
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbevc.study
from sbevc.study.design.spec import read_spec
from tests.study.helpers import SPEC, command, execute_inline, read_rows

GUMBEL = {"replicates": 2, "scenarios": [{"family": "gumbel", "theta": 2, "n": 20}]}


def flat(level):
    def estimate(sample, shift=0.0):
        return lambda t: level + shift

    return estimate


def test_numpy_numbers_mean_what_they_do_in_toml(spec):
    scenario = {"family": np.str_("gumbel"), "theta": pd.Series([1.5, 3]), "beta": np.float32(0.5)}
    given = {"name": "small", "seed": np.uint8(7), "methods": np.array(["cfg", "pickands"])}
    given["scenarios"] = (scenario | {"n": np.arange(40, 41)},)
    assert read_spec(given, replicates=np.int64(4)) == read_spec(spec)


def test_each_function_gets_a_name_of_its_own():
    def cfg(sample): ...

    methods = ["cfg", cfg, flat(1), flat(2), lambda sample: 1, partial(cfg), {"chosen": flat(3)}, cfg]
    names = ["cfg", "own_cfg", "estimate", "estimate_2", "lambda", "own_cfg_2", "chosen"]
    assert read_spec(GUMBEL, methods=methods).methods == names


@dataclass
class Weighted:
    weights: np.ndarray

    def __call__(self, sample): ...


def test_callable_objects_may_hold_arrays():
    methods = [Weighted(np.zeros(2)), Weighted(np.ones(2))]
    assert read_spec(GUMBEL, methods=methods).methods == ["Weighted", "Weighted_2"]


def test_a_spec_that_holds_an_older_definition_of_a_function_is_refused(out):
    cell = {"__name__": "__main__"}
    exec("def mine(sample, level=1): return lambda t: level", cell)
    spec = GUMBEL | {"methods": [cell["mine"]], "options": {"mine": {"level": 0.9}}}
    exec("def mine(sample, level=1): return lambda t: level - 0.1", cell)
    for keyword in ("methods", "redo"):
        with pytest.raises(ValueError, match="two definitions of mine"):
            execute_inline(spec, out, **{keyword: [cell["mine"]]})
    exec("made = []\nfor k in 1, 2:\n    def mine(sample, k=k): ...\n    made.append(mine)", cell)
    assert read_spec(GUMBEL, methods=cell["made"]).methods == ["mine", "mine_2"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": {"cfg": flat(1)}}, "is a built-in method"),
        ({"methods": {"a:b": flat(1)}}, "cannot name a function"),
        ({"methods": [{"a": flat(1)}, {"a": flat(2)}]}, "two functions are called 'a'"),
        ({"methods": ["os:system"]}, "a spec may not import code"),
        ({"methods": [3]}, "methods.0 = 3"),
        ({"metrics": ["function:gap"]}, "a spec may not import code"),
        ({"methods": [lambda: 1], "metrics": [lambda a: 1]}, r"(?s)of the sample.*of the truth and"),
        ({"scenarios": [{"family": lambda t: 2 + t, "n": 20}]}, "not a valid Pickands function"),
        ({"labels": {"cgf": "CFG"}}, "in labels, unknown method 'cgf'"),
        ({"labels": {"sbevc": "a\nb"}}, "one line of text"),
        ({"methods": ["cfg", "pickands"], "labels": {"cfg": "pickands"}}, "under one label"),
        ({1: 2}, "keys of a spec must be text"),
    ],
)
def test_a_fault_is_named_before_any_work(change, message, out):
    with pytest.raises(ValueError, match=message):
        execute_inline(GUMBEL | change, out)
    assert not out.exists()


def test_functions_resume_until_they_change_and_their_folder_needs_none_of_them(out):
    def run(level=0.9, depth=1.0, scale=1.0, **options):
        method = flat(level)
        truth = {"family": lambda t, a: 1 - depth * a * t * (1 - t), "a": np.array([0.5]), "n": 20}
        spec = {"methods": ["cfg", method], "options": {method: {"shift": [0, 0.01]}}, "scenarios": [truth]}
        spec["metrics"] = {"gap": lambda truth, fit: scale * (fit.pickands(0.5) - truth.pickands(0.5))}
        return read_rows(execute_inline(spec | {"labels": {method: "Flat"}}, out, replicates=2, **options))

    first = run()
    assert_allclose(first.query("method != 'cfg'")["gap"], [0.025, 0.035] * 2, atol=1e-6)
    assert run()["seconds"].equals(first["seconds"])
    for change, message in [
        ({"level": 0.8}, "Add --redo estimate@shift=0 --redo estimate@shift=0.01 to"),
        ({"scale": 2.0}, "Add --redo cfg --redo estimate"),
        ({"depth": 0.5}, "values of function:lambda"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(**change)
    rows = run(level=0.8, redo=["estimate"])
    assert_allclose(rows.query("method != 'cfg'")["gap"], [-0.075, -0.065] * 2, atol=1e-6)

    assert "complete, 6 of 6" in command("status", out).stdout
    assert "Flat, shift=0.01" in sbevc.study.summarise(out)._repr_html_()
    with pytest.raises(ValueError, match=r"pass it as estimator=estimate$"):
        sbevc.study.replay(out, rows.iloc[-1])
    assert sbevc.study.replay(out, rows.iloc[-1], estimator=flat(0.8)).fit.pickands(0.5) == 0.81


def test_labels_change_no_row_and_can_be_changed_on_a_finished_folder(out):
    spec = tomllib.loads(SPEC)
    shards = {path: path.read_bytes() for path in execute_inline(spec, out).glob("fits/*")}
    for labels in {"cfg": "<b>C$F$G</b>"}, {}:
        execute_inline(spec | {"labels": labels}, out)
        manifest = json.loads((out / "study.json").read_text())
        assert (manifest["labels"], len(manifest["runs"])) == (labels, 1)
        summary = sbevc.study.summarise(out)
        assert summary["method"].tolist() == ["cfg", "pickands"] * 2
        assert summary._repr_html_().count("&lt;b&gt;C$F$G") == 3 * len(labels)
    assert {path: path.read_bytes() for path in out.glob("fits/*")} == shards
