"""What `make test-kubernetes` may touch, and how it submits, with the programs replaced by a recorder."""

import json
import os
import subprocess

import pytest

from tests.cluster.support import namespace, submission
from tests.cluster.support.manifests import ROOT, resources, tool
from tests.cluster.support.namespace import Namespace


@pytest.mark.parametrize(
    ("arguments", "variables"), [([], {}), (["CONTEXT="], {}), ([], {"CONTEXT": "left"})]
)
def test_make_refuses_unless_the_command_names_a_context(arguments, variables):
    command = [tool("make"), "--dry-run", "test-kubernetes", *arguments]
    done = subprocess.run(command, cwd=ROOT, env={"PATH": os.defpath, **variables}, capture_output=True)
    assert done.returncode != 0
    assert b"CONTEXT=NAME" in done.stderr


@pytest.fixture
def calls(monkeypatch):
    """Each command, with its input. The context `taken` already has the namespace."""
    resources("minikube")  # kustomize needs no cluster, and its answer is kept
    calls = []

    def run(command, input, env, **_):
        assert "ARGO_SERVER" not in env
        calls.append((command, input))
        return subprocess.CompletedProcess(command, int("--context=taken" in command), "", "")

    monkeypatch.setenv("ARGO_SERVER", "elsewhere")
    monkeypatch.setattr(subprocess, "run", run)
    for module in (namespace, submission):
        monkeypatch.setattr(module, "tool", str)
    return calls


@pytest.mark.parametrize("has_argo", [True, False])
def test_a_drill_keeps_to_its_namespace_and_removes_it_after_a_failure(calls, has_argo):
    def drill():
        with own:
            submission.submit(own, "pairs", {"options": "--method cfg"})
            raise KeyboardInterrupt

    own = Namespace("mine", "image:1")
    own.has_argo = has_argo
    with pytest.raises(KeyboardInterrupt):
        drill()
    assert {tuple(command[1:3]) for command, _ in calls} == {("--context=mine", f"--namespace={own.name}")}
    assert not any('"namespace": "sbevc"' in (text or "") for _, text in calls)
    assert calls[-1][0][3:6] == ["delete", "namespace", own.name]
    kinds = {each["kind"] for _, text in calls if text for each in json.loads(text)["items"]}
    assert kinds & {"Namespace", "Pod", "WorkflowTemplate"} == {"WorkflowTemplate" if has_argo else "Pod"}
    submitted = {word for command, _ in calls if command[0] == "argo" for word in command}
    assert ({"--entrypoint=pairs", "--parameter=options=--method cfg"} <= submitted) == has_argo


def test_a_namespace_that_could_not_be_created_is_not_deleted(calls):
    with pytest.raises(AssertionError, match="create namespace"), Namespace("taken", "image:1"):
        pass
    assert len(calls) == 1
