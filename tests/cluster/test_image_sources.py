"""What can be checked of the image without building it."""

import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.cluster.support.manifests import ROOT, tool


@pytest.mark.parametrize(
    "command",
    [("hadolint", "Dockerfile"), ("shellcheck", "docker/entrypoint.sh", "k8s/minikube.sh")],
    ids=lambda command: command[0],
)
def test_linters_find_nothing(command):
    done = subprocess.run([tool(command[0]), *command[1:]], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_every_shell_script_keeps_its_line_ends_on_windows():
    search = [tool("git"), "grep", "-l", "^#!.*sh$", "--", ":!*.md"]
    tracked = subprocess.check_output(search, cwd=ROOT, text=True).split()
    assert "docker/entrypoint.sh" in tracked
    ends = subprocess.check_output([tool("git"), "check-attr", "eol", *tracked], cwd=ROOT, text=True)
    assert ends.splitlines() == [f"{path}: eol: lf" for path in tracked]


def test_the_pins_satisfy_pyproject():
    lines = (ROOT / "docker" / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = config["project"]["optional-dependencies"]
    needed = config["build-system"]["requires"] + config["project"]["dependencies"]
    for requirement in map(Requirement, needed + extras["spark"] + extras["old-r"] + extras["netcdf"]):
        if requirement.marker and not requirement.marker.evaluate({"sys_platform": "linux"}):
            continue
        pin = pins.get(canonicalize_name(requirement.name))
        assert pin, f"{requirement} is not in the image: run `make image-pins`"
        assert pin in requirement.specifier, f"the image has {pin} for {requirement}: run `make image-pins`"


@pytest.fixture
def command_run_for(tmp_path):
    """The command that the entry point hands to tini."""
    tini = tmp_path / "tini"
    tini.write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[3:]))")
    tini.chmod(0o755)

    def command_run_for(*arguments, **variables):
        environment = {"PATH": f"{tmp_path}:{os.defpath}", **variables}
        entrypoint = ROOT / "docker" / "entrypoint.sh"
        return json.loads(subprocess.check_output([entrypoint, *arguments], env=environment))

    return command_run_for


def test_submit_drops_empty_parameters_and_keeps_the_rest_whole(command_run_for):
    kept = ["--conf=spark.x=", "job.py", "--out=/a b/$HOME;*", "--seed=0"]
    assert command_run_for("submit", "--draws=", *kept, "", "--methods=") == ["spark-submit", *kept]


def test_submit_gives_each_file_of_code_its_own_flag(command_run_for):
    assert command_run_for("submit", "--with=a.py,*.R") == ["spark-submit", "--with=a.py", "--with=*.R"]


def test_submit_splits_options_at_spaces_and_expands_nothing(command_run_for):
    assert command_run_for("submit", "--options=--tails  * $(id)") == [
        "spark-submit",
        "--tails",
        "*",
        "$(id)",
    ]


def test_driver_submits_in_client_mode(command_run_for):
    command = command_run_for("driver", "job.py", "a b", SPARK_DRIVER_BIND_ADDRESS="127.0.0.1")
    options = ["--deploy-mode", "client", "--conf", "spark.driver.bindAddress=127.0.0.1"]
    assert command == ["spark-submit", *options, "job.py", "a b"]


def test_other_commands_run_as_they_stand(command_run_for):
    assert command_run_for("sbevc", "", "--out=") == ["sbevc", "", "--out="]
