"""One submission of the template: to Argo where it is installed, and otherwise as its resolved pods."""

import time
import uuid

from tests.cluster.support.manifests import tool
from tests.cluster.support.namespace import output_of
from tests.cluster.support.workflow import step_pods

BACKOFF_SECONDS = 30


def submit(namespace, entrypoint, parameters, overlay="minikube", spark_conf=""):
    template = namespace.install(overlay, spark_conf)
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

    def pods(self):
        """The steps' pods, one for each attempt, oldest first."""
        found = self.namespace.get("pods", f"--selector={self.label}={self.name}")["items"]
        return sorted(found, key=lambda pod: pod["metadata"]["creationTimestamp"])

    @property
    def log(self):
        selector = f"--selector={self.label}={self.name}"
        return self.namespace.kubectl("logs", selector, "--container=main", "--tail=200")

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
        self._steps, self._attempts = step_pods(template, entrypoint, **parameters), 0
        self._start_step()

    def _start_step(self):
        self._attempts += 1
        self._current = f"{self.name}-{self._attempts}"
        spec = self._steps[0] | {"restartPolicy": "Never", "nodeSelector": self.namespace.node}
        metadata = {"name": self._current, "labels": {self.label: self.name}}
        self.namespace.apply({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec})

    def has_ended(self):
        phase = {pod["metadata"]["name"]: pod["status"]["phase"] for pod in self.pods()}.get(self._current)
        if phase is None:
            time.sleep(BACKOFF_SECONDS)
        elif phase == "Succeeded" and len(self._steps) > 1:
            del self._steps[0]
        else:
            return phase in ("Succeeded", "Failed")
        self._start_step()
        return False


def _exit_code(pod):
    """None if the step's container never ran."""
    for container in pod["status"].get("containerStatuses", []):
        if container["name"] == "main":
            return container["state"].get("terminated", {}).get("exitCode")
    return None
