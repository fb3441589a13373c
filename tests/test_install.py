"""The installed package, with no extras and no checkout beside it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.install


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    environment = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", environment)
    return environment / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_runs_the_demo_its_report_and_the_case_study(source, scripts, tmp_path):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(scripts / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(scripts / "pip", "uninstall", "--yes", "sbevc")
    run(scripts / "pip", "install", "--no-compile", package)
    installed = run(scripts / "pip", "list")
    assert "pyspark" not in installed
    assert "rpy2" not in installed
    files = run(scripts / "pip", "show", "--files", "sbevc")
    assert "py.typed" in files
    assert "LICENSE" in files

    def sbevc(*arguments):
        return run(scripts / "sbevc", *arguments, cwd=tmp_path)

    assert "complete" in sbevc("study", "run", "demo", "--out", "demo", "--replicates", "3")
    sbevc("study", "report", "demo")
    assert "sbevc-paper" in (tmp_path / "demo" / "report.html").read_text()
    sbevc("case-study", "--out", "case", "--draws", "1000")
    summary = json.loads((tmp_path / "case" / "summary.json").read_text())
    assert summary["loglik"]["gumbel"] == pytest.approx(32.48, abs=0.01)
