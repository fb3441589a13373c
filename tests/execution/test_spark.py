"""Real Spark against the local engine."""

import ast
import importlib.util
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest

import sbevc.study
from sbevc.execution.engines import open_engine
from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import (
    OWN,
    ROOT,
    assert_same_rows,
    command,
    finish,
    has_ended,
    read_rows,
    run_inline,
    start,
    wait_until,
)

needs_spark = pytest.mark.skipif(
    not (importlib.util.find_spec("pyspark") and shutil.which("java")), reason="needs pyspark and Java"
)
SUBMIT_ENVIRONMENT = {
    "PYSPARK_PYTHON": sys.executable,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "SPARK_LOCAL_IP": "127.0.0.1",
}
# Java's optimising compiler takes longer than a short run saves by it.
QUICK_JAVA = "--driver-java-options=-XX:TieredStopAtLevel=1"


def submit(job, *args, master="local[3]", cwd=ROOT):
    program = ["spark-submit", "--master", master, QUICK_JAVA, ROOT / "jobs" / job]
    return finish(start(*args, program=program, cwd=cwd, **SUBMIT_ENVIRONMENT))


def test_missing_java_is_reported_with_the_remedy(monkeypatch, tmp_path):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    monkeypatch.delenv("PYSPARK_GATEWAY_PORT", raising=False)
    with pytest.raises(ValueError, match="or use --engine local"):
        open_engine("spark")


@needs_spark
@pytest.mark.parametrize(
    ("methods", "cores"), [("cfg", 1), pytest.param("sbevc,sbevc-paper", 3, marks=pytest.mark.integration)]
)
def test_spark_submit_keeps_its_master_and_gives_the_local_rows(methods, cores, tmp_path, monkeypatch):
    package = tmp_path / "driver" / "lab"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(ROOT / "tests" / "study" / "own_estimators.py", package / "mine.py")
    options = ["--methods", f"{methods},lab.mine:sometimes_raises", "--replicates", 2, "--seed", 3]

    place = ["--out", f"{tmp_path}/", "--subfolder", "spark", "--executor-writes"]
    result = submit("total_variation.py", *place, *options, master=f"local[{cores}]", cwd=package.parent)
    assert result.returncode == 0, result.stderr
    fits = 8 * len(options[1].split(","))
    assert f"complete, {fits} of {fits} fits" in result.stdout
    assert "pandas" not in result.stdout
    (run,) = StudyFolder.open(tmp_path / "spark").manifest.runs
    assert (run.engine, run.workers) == ("spark", cores)

    monkeypatch.chdir(package.parent)
    local = command("run", "tvd", "--out", tmp_path / "local", "--workers", 1, *options)
    assert local.exit_code == 0, local.stderr
    assert_same_rows(read_rows(tmp_path / "spark"), read_rows(tmp_path / "local"))


@pytest.mark.integration
@needs_spark
def test_a_session_starts_with_nothing_to_do_and_a_run_gives_up_without_executors(spec, out):
    run_inline(spec, out)
    script = f"""
from pyspark import SparkContext
from sbevc.cli import main
import sbevc.study
SparkContext.stop = lambda self: print("session", self.master)
sbevc.study.run({str(spec)!r}, {str(out)!r}, engine="spark", master="local-cluster[0,1,1024]")
main(["study", "run", {str(spec)!r}, "--out={out}", "--engine=spark", "--replicates=5", "--executor-wait=2"])
"""
    result = finish(start("-c", script, program=[sys.executable], **SUBMIT_ENVIRONMENT))
    # The second run borrows that session, so it does not stop it.
    assert (result.returncode, result.stdout) == (1, "session local-cluster[0,1,1024]\n")
    assert "no Spark executor arrived within 2 s" in result.stderr


def test_only_public_pyspark_is_used():
    for name in ("spark", "spark_sessions"):
        tree = ast.parse((ROOT / f"sbevc/execution/engines/{name}.py").read_text())
        private = [node for node in ast.walk(tree) if re.match("_[a-z]", getattr(node, "attr", ""))]
        assert {ast.unparse(node.value) for node in private} <= {"self"}


@pytest.mark.integration
@needs_spark
@pytest.mark.parametrize("job", ["rmise.py", "bias_variance.py"])
def test_spark_submit_passes_the_exit_code_on(job, out):
    result = submit(job, "--out", out, "--methods", "cgf")
    assert result.returncode == 2
    assert "'cgf'" in result.stdout + result.stderr


@pytest.mark.integration
@needs_spark
def test_cobs_r_runs_inside_spark_and_local_workers(spec, tmp_path):
    check = "from sbevc.estimators import get_method; get_method('cobs-r').require()"
    if finish(start("-c", check, program=[sys.executable])).returncode:
        pytest.skip("needs R, rpy2 and cobs from CRAN")
    for engine in ("local", "spark"):
        options = ["--engine", engine, "--workers", 2, "--methods", "cobs-r", "--replicates", 2]
        result = finish(start("study", "run", spec, "--out", tmp_path / engine, *options))
        assert result.returncode == 0, result.stderr
    rows = read_rows(tmp_path / "spark")
    assert "failed" not in set(rows["status"])
    assert_same_rows(rows, read_rows(tmp_path / "local"))


@pytest.mark.integration
@needs_spark
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_driver_leaves_nothing_running_and_resumes(how, spec, out, tmp_path):
    gate, method = tmp_path / "gate", f"{OWN}:stalls"
    gate.touch()
    options = ["--engine", "spark", "--workers", 1, "--methods", method]
    driver = start("study", "run", spec, "--out", out, *options, GATE=str(gate))
    try:
        wait_until(lambda: any(tmp_path.glob("stalled-*")) and any(out.glob("fits/*")))
        children = psutil.Process(driver.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if how == signal.SIGINT else os.kill)(driver.pid, how)
        wait_until(lambda: all(map(has_ended, children)), seconds=100)
        result = finish(driver)
    finally:
        gate.unlink()
        driver.kill()
    assert len(children) >= 2
    assert ("same command again to resume" in result.stderr) == (how == signal.SIGINT)
    assert len(sbevc.study.load(out)) < 8
    assert_same_rows(
        *(read_rows(run_inline(spec, folder, methods=[method])) for folder in (out, tmp_path / "whole"))
    )
