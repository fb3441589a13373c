"""Real worker processes."""

import math
import os
import shutil
import sys
from importlib.util import find_spec

import pytest

import sbevc.study
from sbevc.execution.engines import open_engine
from sbevc.execution.work import EngineError
from sbevc.study.design.spec import read_spec
from tests.study.helpers import (
    HOSTILE,
    SPEC,
    assert_only_these_failed,
    command,
    fated_spec,
    finish,
    read_rows,
    start,
    write_spec,
)

CHATTY = """
log = open("log", "a")

def fit(sample):
    print("fitting")
    log.write("x")
    return lambda t: 1
"""
LEAKY = """
import os

calls = []

def fit(sample):
    calls.append(None)
    if len(calls) > 60 or sample[0, 0] < 0.02:  # as if the earlier fits had kept their memory
        raise MemoryError
    return lambda t: 1

def noisy(sample):
    return {"pickands": lambda t: 1 - sample[0, 0] * t * (1 - t), "process": os.getpid()}
"""


def test_workers_have_one_blas_thread_and_pass_errors_on(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with open_engine("local", workers=1) as engine:
        assert list(engine.map(os.getenv, ["OPENBLAS_NUM_THREADS"])) == ["1"]
        with pytest.raises(ValueError, match="negative"):
            list(engine.map(math.factorial, [-1]))


def test_map_keeps_the_order_and_stops_at_a_crash():
    with open_engine("local", workers=2) as engine:
        assert list(engine.map(math.factorial, range(50))) == list(map(math.factorial, range(50)))
        with pytest.raises(EngineError, match=r"task 1 did not finish.*code 9"):
            list(engine.map(os._exit, [9]))


def test_a_crash_a_kill_or_a_hang_costs_one_row(tmp_path, out):
    spec = fated_spec(tmp_path, {1: "abort", 3: "kill", 4: "spin", 6: "exit"}, "timeout = 1")
    result = command(
        "run", spec, "--out", out, "--methods", f"cfg,{HOSTILE}", "--replicates", 8, "--workers", 1
    )
    assert result.exit_code == 0
    assert f"Warning: {HOSTILE} failed on gumbel theta=1.5 beta=0.5 n=40, replicate 1" in result.stderr
    assert_only_these_failed(
        out, {1: "Crash.*SIGABRT", 3: "Killed.*out of memory", 4: "Timeout.* 1 s", 6: "Crash.*code 0"}
    )


def test_only_a_fit_that_runs_out_of_memory_in_a_new_worker_fails(spec, out, tmp_path, monkeypatch):
    (tmp_path / "leaky.py").write_text(LEAKY)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(UserWarning, match="MemoryError: it ran out of memory"):
        sbevc.study.run(spec, out, methods=["leaky:fit"], replicates=40, workers=1)
    study = read_spec(spec)
    greedy = [each.sample(study.seed, r)[0, 0] < 0.02 for each in study.scenarios for r in range(40)]
    assert (read_rows(out)["status"] == "failed").tolist() == greedy


def test_the_batches_of_a_target_error_keep_their_worker(out, tmp_path, monkeypatch):
    (tmp_path / "leaky.py").write_text(LEAKY)
    monkeypatch.syspath_prepend(tmp_path)
    sbevc.study.run(
        write_spec(tmp_path, f"target_error = 0.05{SPEC}"), out, methods=["leaky:noisy"], workers=1
    )
    rows = read_rows(out)
    assert rows["replicate"].max() > 10
    assert rows["process"].nunique() == 1


@pytest.mark.integration
@pytest.mark.skipif(not (find_spec("rpy2") and shutil.which("R")), reason="needs R and rpy2")
def test_a_hang_inside_r_is_stopped(tmp_path, out):
    with pytest.warns(UserWarning, match="Timeout"):
        sbevc.study.run(fated_spec(tmp_path, {1: "r"}), out, methods=[HOSTILE], workers=1, timeout=2)
    assert_only_these_failed(out, {1: "Timeout"})


def test_a_worker_that_would_load_edited_code_stops_the_run(spec, out, tmp_path, monkeypatch):
    module = tmp_path / "edited_in_mid_run.py"
    module.write_text("def fit(sample): return lambda t: 1")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(EngineError, match="changed during the run"):
        sbevc.study.run(
            spec,
            out,
            methods=[f"{module.stem}:fit"],
            workers=1,
            progress=lambda *_: module.write_text("fit = None"),
        )


def test_a_plain_script_can_run_its_own_estimator(spec, tmp_path):
    (tmp_path / "mine.py").write_text(CHATTY)
    script = tmp_path / "script.py"
    script.write_text(
        "import sbevc.study\nsbevc.study.run('small.toml', 'out', methods=['mine:fit'], workers=1)"
    )
    result = finish(start(script, program=[sys.executable], cwd=tmp_path))
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "fitting\n" * 8)
    assert set(read_rows(tmp_path / "out")["status"]) == {"ok"}
    assert (tmp_path / "log").read_text() == "x" * 8


def test_a_worker_imports_only_what_its_rows_need():
    script = "import sys, sbevc.study.work; print(*sys.modules)"
    loaded = finish(start("-c", script, program=[sys.executable])).stdout.split()
    assert "sbevc.copulas" in loaded
    assert not {"scipy.stats", "pandas", "pyarrow", "pydantic", "numba", "sbevc.model"} & set(loaded)
