"""The logic of k8s/minikube.sh, against fakes of the four programs that it drives."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.cluster.support.manifests import LOADER, ROOT, kustomized, tool
from tests.cluster.support.workflow import step_pods

FAKE = Path(__file__).parent / "support" / "fake_tool.py"


class Machine:
    """A working folder, and a PATH that holds the fakes and nothing that could reach a cluster."""

    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "bin"
        self.bin.mkdir()
        (folder / "uploaded").mkdir()
        (folder / "minikube.yaml").write_text(kustomized("minikube"))
        for name in ("bash", "basename", "dirname", "mkdir", "mktemp", "mv", "rm", "sed"):
            (self.bin / name).symlink_to(tool(name))
        for name in ("docker", "minikube", "kubectl", "argo"):
            fake = shlex.join([sys.executable, "-IS", str(FAKE), name])
            (self.bin / name).write_text(f'#!/bin/sh\nexec {fake} "$@"')
            (self.bin / name).chmod(0o755)

    def run(self, *arguments, **variables):
        log = self.folder / "calls"
        log.write_text("")
        environment = {
            "PATH": self.bin,
            "TMPDIR": self.folder,
            "FAKE_STATE": self.folder,
            "FAKE_IMAGE_ID": "ab" * 32,
            "REAL_KUBECTL": tool("kubectl"),
            "KUBECONFIG": self.folder / "no-kubeconfig",
        }
        command = [ROOT / "k8s" / "minikube.sh", *arguments]
        done = subprocess.run(
            command, cwd=self.folder, env=environment | variables, capture_output=True, text=True
        )
        self.calls = [json.loads(line) for line in log.read_text().splitlines()]
        self.transcript = "\n".join(" ".join(call["words"]) for call in self.calls)
        return done

    def keep_copy(self, name):
        """A file among the results of an earlier run of the demo."""
        (copy := self.folder / "results" / "minikube" / "demo").mkdir(parents=True)
        (copy / name).write_text("mine")

    def applied(self, kind):
        manifests = (each for call in self.calls for each in yaml.load_all(call["input"], LOADER))
        return [each for each in manifests if each["kind"] == kind]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_one_command_goes_from_a_stopped_minikube_to_results(machine):
    done = machine.run(FAKE_FAILS="^minikube .* status", MINIKUBE_PROFILE="mine", ARGO_SERVER="elsewhere")
    assert done.returncode == 0, done.stderr
    stages = [
        "start --memory 6144m",
        "docker build",
        "docker save",
        "image load",
        r"apply --server-side [^\n]*/v\d+\.\d+\.\d+/install.yaml",
        "rollout status",
        "kustomize",
        "submit --from workflowtemplate/sbevc --entrypoint study --parameter study=demo",
        "wait sbevc-x7k2p",
        " cp ",
        "delete pod sbevc-results-reader",
    ]
    assert re.search(".*".join(stages), machine.transcript, re.DOTALL)
    report = "results/minikube/demo/report.html"
    assert report in done.stdout
    assert (machine.folder / report).read_text() == "sbevc-results-reader:/results/demo"
    for call in machine.calls:
        assert call["server"] is None
        if call["words"][0] != "docker":
            assert call["words"][1:3] in (["--context", "mine"], ["--profile", "mine"])


@pytest.mark.parametrize("entrypoint", ["paper", "case-study"])
def test_every_folder_that_the_workflow_writes_is_copied(machine, entrypoint):
    assert machine.run(entrypoint, "draws=2000").returncode == 0
    assert f"--entrypoint {entrypoint}" in machine.transcript
    pods = step_pods(*machine.applied("WorkflowTemplate"), entrypoint)
    written = re.findall(r'"--out=/results", "--subfolder=([\w-]+)', json.dumps(pods))
    assert sorted(written) == sorted(path.name for path in machine.folder.glob("results/minikube/*"))


def test_a_changed_image_gets_a_new_tag_everywhere_and_an_unchanged_one_is_not_reloaded(machine):
    for digit, loads in [("1", True), ("1", False), ("2", True)]:
        assert machine.run(FAKE_IMAGE_ID=digit * 64).returncode == 0
        assert " start" not in machine.transcript
        assert ("image load" in machine.transcript) == loads
        pods = [*step_pods(*machine.applied("WorkflowTemplate")), machine.applied("Pod")[0]["spec"]]
        assert {pod["containers"][0]["image"] for pod in pods} == {f"sbevc:{digit * 12}"}
    # With attestations, even a cached build would get a new id.
    assert [call["no_attestations"] for call in machine.calls if "build" in call["words"]] == ["1"]
    assert list(machine.folder.rglob("*.tar")) == []


def test_minikube_gets_no_more_memory_than_docker_has(machine):
    machine.run(FAKE_FAILS="^minikube .* status|docker build", FAKE_MEMORY=str(4 * 2**30))
    assert "start --memory 3840m" in machine.transcript


def test_clearing_removes_the_volumes_and_their_files_but_not_the_copies(machine):
    machine.keep_copy("report.html")
    assert machine.run("--clear").returncode == 0
    stages = [
        "delete namespace sbevc",
        "pvc-old",
        "pvc-new",
        "ssh -- sudo rm -rf /tmp/hostpath-provisioner/sbevc$",
    ]
    assert re.search(".*".join(stages), machine.transcript, re.DOTALL)
    assert (machine.folder / "results/minikube/demo/report.html").is_file()
    assert "not running" in machine.run("--clear", FAKE_FAILS="status").stderr


def test_the_tables_of_pairs_reach_the_volume_before_the_step_that_reads_them(machine):
    for name in ("rain", "places"):
        (machine.folder / name).mkdir()
        (machine.folder / name / "all.csv").write_text(name)
    parameters = ["data=rain/all.csv", "stations=places/all.csv", "folder=north", "options=--threshold 0.9"]
    assert machine.run("pairs", *parameters).returncode == 0
    (submit,) = (call["words"] for call in machine.calls if "submit" in call["words"])
    given = dict(word.split("=") for word in submit if "=" in word)
    uploaded = {f"/results/{path.name}": path.read_text() for path in machine.folder.glob("uploaded/.*")}
    assert uploaded == {given["data"]: "rain", given["stations"]: "places"}
    assert given["options"] == "--threshold 0.9"
    assert re.search(" cp .* cp .*--entrypoint pairs.* cp ", machine.transcript, re.DOTALL)
    assert (machine.folder / "results/minikube/north/report.html").is_file()


def test_a_grids_zarr_folder_replaces_its_earlier_copy(machine):
    (machine.folder / "rain.zarr").mkdir()
    (machine.folder / "surge.nc").write_text("surge")
    parameters = ["data=rain.zarr/", "second-data=surge.nc", "grid-folder=coast"]
    assert machine.run("grid", *parameters, FAKE_IGNORES="cp .*zarr").returncode == 0
    place = "/results/.data-rain.zarr"
    stages = [f"rm -rf {place}", f":{place}", f"--entrypoint grid .* data={place} .*second-data=/results/"]
    assert re.search(".*".join(stages), machine.transcript, re.DOTALL)
    assert (machine.folder / "uploaded/.second-data-surge.nc").read_text() == "surge"
    assert (machine.folder / "results/minikube/coast/report.html").is_file()


def test_a_second_run_keeps_the_first_copy_apart(machine):
    machine.keep_copy("notes.txt")
    results = machine.folder / "results" / "minikube"
    assert machine.run().returncode == 0
    new, old = sorted(results.iterdir())
    assert not (new / "notes.txt").exists()
    assert (old / "notes.txt").read_text() == "mine"


def test_a_spec_its_code_and_parameters_reach_the_workflow_as_the_cluster_sees_them(machine):
    files = {"mine.toml": "seed = 1  # $HOME", "mine.py": "# Python", "peer.R": "# R"}
    (machine.folder / "my code").mkdir()
    for name, text in files.items():
        (machine.folder / "my code" / name).write_text(text)
    parameters = ["with=my code/mine.py,my code/peer.R", "methods=cfg,cobs", "seed=1 2"]
    assert machine.run("my code/mine.toml", *parameters).returncode == 0
    uploaded = [each["data"] for each in machine.applied("ConfigMap")[-3:]]
    assert uploaded == [{name: text} for name, text in files.items()]
    (submit,) = (call["words"] for call in machine.calls if "submit" in call["words"])
    assert {"study=mine.toml", "with=mine.py,peer.R", "methods=cfg,cobs", "seed=1 2"} <= set(submit)


def test_all_missing_programs_are_named_before_any_work(machine):
    (machine.bin / "argo").unlink()
    (machine.bin / "minikube").unlink()
    done = machine.run()
    assert done.returncode == 1
    assert re.findall(r"^  (\w+) https", done.stderr, re.MULTILINE) == ["minikube", "argo"]
    assert machine.calls == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.toml"], "no spec file"),
        (["a b"], "cannot name a study"),
        (["demo", "sead=1"], "'sead=1'"),
        (["demo", "with=gone.py"], "no file gone.py"),
        (["pairs"], "add data=FILE"),
    ],
)
def test_bad_arguments_are_named_before_any_work(machine, arguments, message):
    done = machine.run(*arguments)
    assert done.returncode == 1
    assert message in done.stderr
    assert machine.calls == []


@pytest.mark.parametrize(
    ("fault", "message", "never"),
    [
        ({"FAKE_FAILS": "docker info"}, "Docker does not answer", "minikube"),
        ({"FAKE_FAILS": "^minikube .* status", "FAKE_MEMORY": str(2**31)}, "give it 4 GB", " start"),
        ({"FAKE_NODES": "node/a\nnode/b"}, "single node", "docker build"),
        ({"FAKE_FAILS": "docker build"}, "Building the image", "image load"),
        ({"FAKE_IGNORES": "image load"}, "did not take the image", " apply "),
        ({"FAKE_FAILS": "kustomize"}, "Applying", " submit "),
        ({"FAKE_FAILS": "^argo .* wait"}, "sbevc-x7k2p failed", " cp "),
    ],
)
def test_a_failed_stage_stops_the_run(machine, fault, message, never):
    done = machine.run(**fault)
    assert done.returncode == 1
    assert message in done.stderr
    assert never not in machine.transcript


@pytest.mark.parametrize("fault", ["FAKE_FAILS", "FAKE_IGNORES"])
def test_a_failed_copy_leaves_no_results_and_no_pod(machine, fault):
    assert machine.run(**{fault: " cp "}).returncode == 1
    assert list((machine.folder / "results" / "minikube").iterdir()) == []
    assert "delete pod sbevc-results-reader" in machine.transcript.splitlines()[-1]
