"""Spark Connect, against one local server. Its executors run the same code as a classic session's."""

import os
import shutil
import socket
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import sbevc.study
from sbevc.execution import dispatch
from sbevc.execution.engines import spark_sessions
from sbevc.study import runner
from sbevc.study.folder.study_folder import StudyFolder
from tests.execution.servers import free_ports, serving
from tests.study.helpers import (
    HOSTILE,
    ROOT,
    assert_only_these_failed,
    fated_spec,
    finish,
    start,
)

needs_connect = pytest.mark.skipif(
    not (find_spec("pyspark") and find_spec("grpc") and shutil.which("java")),
    reason="needs pyspark[connect] and Java",
)
pytestmark = [pytest.mark.integration, needs_connect]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("connect")


@pytest.fixture(scope="module")
def master(home):
    (port,) = free_ports(1)
    settings = {
        "connect.grpc.binding.address": "127.0.0.1",
        "connect.grpc.binding.port": port,
        "ui.enabled": "false",
    }
    tools = Path(sys.executable).parent
    server = [
        *(tools / "spark-submit", "--master=local[2]", "--driver-java-options=-XX:TieredStopAtLevel=1"),
        *(f"--conf=spark.{key}={value}" for key, value in settings.items()),
        *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer"),
    ]
    environment = os.environ | {
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "PYSPARK_PYTHON": sys.executable,
        "PYTHONPATH": str(ROOT),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "GATE": str(home / "gate"),
    }
    with serving(server, port, home, environment):
        yield f"sc://127.0.0.1:{port}"


def test_a_crash_a_kill_or_a_hang_costs_one_row(master, tmp_path, out):
    spec = fated_spec(tmp_path, {1: "abort", 2: "kill", 3: "spin"})
    options = ["--engine=spark", "--master", master, "--methods", HOSTILE, "--timeout=1", "--executor-writes"]
    result = finish(start("study", "run", spec, "--out", out, *options))
    assert result.returncode == 0, result.stderr
    assert f"Warning: {HOSTILE} failed on" in result.stderr
    assert_only_these_failed(out, {1: "Crash.*SIGABRT", 2: "Killed.*out of memory", 3: "Timeout"})
    assert StudyFolder.open(out).manifest.runs[0].workers == 2


def test_a_slow_fit_is_logged_and_executors_get_the_code_as_it_was(master, home, tmp_path, out, monkeypatch):
    module = tmp_path / "shipped.py"
    module.write_text("def fit(sample): return lambda t: 0.75")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(dispatch, "OVERDUE_SECONDS", 0)
    monkeypatch.setattr(dispatch, "STARTING_SECONDS", 0)
    (gate := home / "gate").touch()
    said, slow = [], f"Longest running: {HOSTILE} on gumbel theta=1.5 beta=0.5 n=40, replicate 2"

    def status(text):
        if "Longest waiting" in text and slow in (home / "log").read_text():
            said.append(text)
            gate.unlink(missing_ok=True)

    runner.execute(
        fated_spec(tmp_path, {2: "gate"}),
        out,
        engine="spark",
        master=master,
        methods=[HOSTILE, "shipped:fit"],
        progress=lambda *_: module.unlink(missing_ok=True),
        status=status,
    )
    assert said[0].endswith("--timeout would stop it.")
    rows = sbevc.study.load(out)
    assert rows["status"].tolist() == ["ok"] * 16
    assert {curve[0] for curve in rows[rows["method"] == "shipped:fit"]["pickands"]} == {0.75}
    assert not spark_sessions.uses_connect(None)  # the next run in this program may want a classic session


def test_a_server_that_never_answers_ends_the_run(spec, out):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        options = ["--engine=spark", f"--master=sc://127.0.0.1:{mute.getsockname()[1]}", "--executor-wait=2"]
        result = finish(start("study", "run", spec, "--out", out, *options))
    assert result.returncode == 1
    assert "within 2 s. Check that the Spark Connect server is up" in result.stderr
