from itertools import chain

import kubernetes_validate
import pytest
import yaml

from tests.cluster.support.manifests import OVERLAYS, load, resource, resources
from tests.cluster.support.workflow import all_pods, step_groups, step_pods

every_overlay = pytest.mark.parametrize("overlay", OVERLAYS)


def validate(manifest):
    kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)


def paper_pods(overlay):
    return all_pods(resource(overlay, "WorkflowTemplate"), "paper")


def executor_pod(overlay):
    return yaml.safe_load(resource(overlay, "ConfigMap")["data"]["executor-pod.yaml"])


@every_overlay
def test_resources_pass_the_kubernetes_schemas(overlay):
    native = [each for each in resources(overlay) if each["kind"] != "WorkflowTemplate"]
    assert {"Namespace", "ServiceAccount", "Role", "RoleBinding"} <= {each["kind"] for each in native}
    steps = chain(*step_groups(resource(overlay, "WorkflowTemplate")))
    for manifest in [*native, *steps, executor_pod(overlay), load("k8s/results-reader.yaml")]:
        validate(manifest)


def test_the_kubernetes_schemas_refuse_a_misspelt_key():
    pod = load("k8s/results-reader.yaml")
    pod["spec"]["restartPolcy"] = pod["spec"].pop("restartPolicy")
    with pytest.raises(kubernetes_validate.ValidationError, match="restartPolcy"):
        validate(pod)


@every_overlay
def test_steps_run_under_the_account_that_holds_the_role(overlay):
    accounts = {
        each["metadata"]["name"]: each["metadata"]
        for each in resources(overlay)
        if each["kind"] == "ServiceAccount"
    }
    del accounts[executor_pod(overlay)["spec"]["serviceAccountName"]]
    (account,) = accounts.values()
    binding = resource(overlay, "RoleBinding")
    assert binding["subjects"] == [{"kind": "ServiceAccount", **account}]
    assert binding["roleRef"]["name"] == resource(overlay, "Role")["metadata"]["name"]
    assert {pod["serviceAccountName"] for pod in paper_pods(overlay)} == {account["name"]}
    assert resource(overlay, "WorkflowTemplate")["metadata"]["namespace"] == account["namespace"]


@every_overlay
def test_the_role_has_no_wildcard_and_no_secrets(overlay):
    for rule in resource(overlay, "Role")["rules"]:
        assert not {"*", "secrets"} & {*rule["apiGroups"], *rule["resources"], *rule["verbs"]}


@every_overlay
def test_every_mount_has_a_volume_and_every_volume_a_source(overlay):
    defined = {(each["kind"], each["metadata"]["name"]) for each in resources(overlay)}
    for pod in paper_pods(overlay):
        for volume in pod["volumes"]:
            if "persistentVolumeClaim" in volume:
                assert ("PersistentVolumeClaim", volume["persistentVolumeClaim"]["claimName"]) in defined
            elif not volume["configMap"].get("optional"):
                assert ("ConfigMap", volume["configMap"]["name"]) in defined


@every_overlay
def test_every_pod_has_what_the_restricted_pod_security_standard_requires(overlay):
    for pod in [*paper_pods(overlay), executor_pod(overlay)["spec"], load("k8s/results-reader.yaml")["spec"]]:
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
        }
        for volume in pod.get("volumes", []):
            assert volume.keys() <= {"name", "configMap", "persistentVolumeClaim"}
    assert executor_pod(overlay)["spec"]["automountServiceAccountToken"] is False


def test_the_reader_owns_its_files_as_the_steps_do():
    reader = load("k8s/results-reader.yaml")["spec"]
    assert reader["securityContext"] == paper_pods("minikube")[0]["securityContext"]


def test_the_s3_overlay_trades_the_volume_for_an_optional_secret():
    assert not {"PersistentVolumeClaim", "Secret"} & {each["kind"] for each in resources("s3")}
    secret = [{"secretRef": {"name": "sbevc-s3", "optional": True}}]
    assert executor_pod("s3")["spec"]["containers"][0]["envFrom"] == secret
    for pod in step_pods(resource("s3", "WorkflowTemplate"), "paper"):
        (container,) = pod["containers"]
        assert container["envFrom"] == secret
        assert any("s3://" in argument for argument in container["args"])
