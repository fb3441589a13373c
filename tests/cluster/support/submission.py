"""One submission of the template: to Argo where it is installed, and otherwise as its resolved pods."""

import time
import uuid

from tests.cluster.support.manifests import tool
from tests.cluster.support.namespace import output_of
from tests.cluster.support.workflow import is_preflight, step_groups

BACKOFF_SECONDS = 30


def submit(namespace, entrypoint, parameters, overlay="minikube", spark_conf="", claim=None):
    template = namespace.install(overlay, spark_conf, claim)
    parameters = {"image": namespace.image, "executors": "1"} | parameters
    kind = ArgoSubmission if namespace.has_argo else PodSubmission
    submission = kind(namespace, f"{entrypoint}-{uuid.uuid4().hex[:6]}")
    submission.start(template, entrypoint, parameters)
    return submission


class Submission:
    label = None
    """The label that ties a step's pod to its submission."""

    def __init__(self, namespace, name):
        self.namespace, self.name = namespace, name

    def all_pods(self):
        found = self.namespace.get("pods", f"--selector={self.label}={self.name}")["items"]
        return sorted(found, key=lambda pod: pod["metadata"]["creationTimestamp"])

    def pods(self):
        """The pods of the drivers and reports, one for each attempt, oldest first."""
        return [pod for pod in self.all_pods() if not is_preflight(pod["spec"])]

    @property
    def log(self):
        """That of every pod which has one."""
        options = ["--container=main", "--tail=200"]
        names = (pod["metadata"]["name"] for pod in self.all_pods())
        return "".join(self.namespace.call(tool("kubectl"), "logs", name, *options).stdout for name in names)

    def finish(self):
        """Wait for the end, and return the exit code of each pod."""
        self.namespace.wait_until(self.has_ended)
        return [_exit_code(pod) for pod in self.pods()]

    def succeed(self):
        assert set(self.finish()) == {0}, self.log

    def run_until(self, condition):
        def holds():
            assert not self.has_ended(), f"ended too early:\n{self.log}"
            return condition()

        self.namespace.wait_until(holds)


class ArgoSubmission(Submission):
    label = "workflows.argoproj.io/workflow"

    def start(self, template, entrypoint, parameters):
        options = [f"--from=workflowtemplate/{template['metadata']['name']}", f"--entrypoint={entrypoint}"]
        options += [f"--parameter={name}={value}" for name, value in parameters.items()]
        output_of(self.namespace.call(tool("argo"), "submit", f"--name={self.name}", *options))

    def has_ended(self):
        status = self.namespace.get("workflows.argoproj.io", self.name).get("status", {})
        return status.get("phase") in ("Succeeded", "Failed", "Error")


class PodSubmission(Submission):
    """Runs the steps in turn until one fails. Of Argo's retries it makes only that of a deleted pod."""

    label = "sbevc-submission"

    def start(self, template, entrypoint, parameters):
        self._groups, self._attempts = step_groups(template, entrypoint, self.name, **parameters), 0
        self._start_group()

    def _start_group(self):
        self._attempts += 1
        self._current = [f"{self.name}-{self._attempts}-{place}" for place in range(len(self._groups[0]))]
        for name, pod in zip(self._current, self._groups[0], strict=True):
            labels = pod["metadata"].get("labels", {}) | {self.label: self.name}
            metadata = pod["metadata"] | {"name": name, "labels": labels}
            spec = pod["spec"] | {"nodeSelector": self.namespace.node}
            self.namespace.apply(pod | {"metadata": metadata, "spec": spec})

    def has_ended(self):
        found = {pod["metadata"]["name"]: pod["status"]["phase"] for pod in self.all_pods()}
        phases = set(map(found.get, self._current))
        if None in phases:
            time.sleep(BACKOFF_SECONDS)
        elif phases == {"Succeeded"} and len(self._groups) > 1:
            del self._groups[0]
        else:
            return phases == {"Succeeded"} or "Failed" in phases
        self._start_group()
        return False


def _exit_code(pod):
    """None if the step's container never ran."""
    for container in pod["status"].get("containerStatuses", []):
        if container["name"] == "main":
            return container["state"].get("terminated", {}).get("exitCode")
    return None
