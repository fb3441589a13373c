"""A throwaway namespace on a real cluster, with an idle pod through which to reach its results volume."""

import json
import os
import shutil
import subprocess
import time
import uuid

from tests.cluster.support.manifests import load, resources, tool

READER = "sbevc-results-reader"
# Long enough for a busy machine, or for a node to pull the image.
PATIENCE = 1200
POLL_SECONDS = 4
# Short-lived JVMs spend much of their time in the optimising compiler.
SPARK_CONF = "".join(
    f"spark.{role}.extraJavaOptions -XX:TieredStopAtLevel=1\n" for role in ("driver", "executor")
)


class Namespace:
    """Every command names the context and this namespace, so nothing else on any cluster is touched."""

    def __init__(self, context, image, allow_argo=True):
        assert context, "an empty name would mean the current context"
        self.context, self.image, self._allow_argo = context, image, allow_argo
        self.name = f"sbevc-test-{uuid.uuid4().hex[:8]}"
        self.node = {}

    def __enter__(self):
        # `create` refuses a namespace that exists, which is then not ours to delete.
        self.kubectl("create", "namespace", self.name)
        return self

    def __exit__(self, *_):
        self.kubectl("delete", "namespace", self.name, f"--timeout={PATIENCE}s")

    def prepare(self):
        self.has_argo = (
            self._allow_argo
            and shutil.which("argo") is not None
            and "workflowtemplates" in self.kubectl("api-resources", "--api-group=argoproj.io")
        )
        self.install("minikube")
        # A pod is refused until the cluster has made its service account.
        self.wait_until(lambda: "default" in self.names("serviceaccounts"))
        node = self.start_pod(READER, ["sleep", "86400"])["spec"]["nodeName"]
        # The reader holds the volume, which one node alone can mount.
        label = "kubernetes.io/hostname"
        self.node = {label: self.get("node", node)["metadata"]["labels"][label]}

    def call(self, program, *arguments, stdin=None):
        command = [program, f"--context={self.context}", f"--namespace={self.name}", *map(str, arguments)]
        # ARGO_SERVER would send the argo command to another cluster, whatever the context.
        environment = {name: value for name, value in os.environ.items() if name != "ARGO_SERVER"}
        return subprocess.run(
            command, input=stdin, env=environment, capture_output=True, text=True, timeout=2 * PATIENCE
        )

    def kubectl(self, *arguments, stdin=None):
        return output_of(self.call(tool("kubectl"), *arguments, stdin=stdin))

    def get(self, *arguments):
        return json.loads(self.kubectl("get", *arguments, "--output=json"))

    def names(self, *arguments):
        return {each["metadata"]["name"] for each in self.get(*arguments)["items"]}

    def apply(self, *manifests):
        items = [each | {"metadata": each["metadata"] | {"namespace": self.name}} for each in manifests]
        listing = {"apiVersion": "v1", "kind": "List", "items": items}
        self.kubectl("apply", "--filename=-", stdin=json.dumps(listing))

    def install(self, overlay, spark_conf="", claim=None):
        """Apply an overlay, moved to this namespace and its node. Returns its WorkflowTemplate."""
        manifests = [each for each in resources(overlay) if each["kind"] != "Namespace"]
        for manifest in manifests:
            for named in [manifest["metadata"], *manifest.get("subjects", [])]:
                named["namespace"] = self.name
            if manifest["kind"] == "ConfigMap":
                manifest["data"]["spark.conf"] += SPARK_CONF + spark_conf
                for label, value in self.node.items():
                    manifest["data"]["spark.conf"] += f"spark.kubernetes.node.selector.{label} {value}\n"
        (template,) = (each for each in manifests if each["kind"] == "WorkflowTemplate")
        template["spec"]["nodeSelector"] = self.node
        if claim:
            template["spec"]["volumes"][0]["persistentVolumeClaim"]["claimName"] = claim
        self.apply(*(each for each in manifests if self.has_argo or each is not template))
        return template

    def reader_pod(self, name):
        pod = load("k8s/results-reader.yaml") | {"metadata": {"name": name}}
        pod["spec"]["containers"][0]["image"] = self.image
        pod["spec"]["nodeSelector"] = self.node
        return pod

    def start_pod(self, name, command, **container):
        """Start a pod like the reader, with another command."""
        pod = self.reader_pod(name)
        pod["spec"]["containers"][0] |= {"args": command, **container}
        self.apply(pod)

        def is_running():
            status = self.get("pod", name)["status"]
            assert "ImagePullBackOff" not in json.dumps(status), (
                f"the cluster cannot find the image {self.image}: load or push it, as docs/pipeline.md says"
            )
            assert status["phase"] in ("Pending", "Running"), status
            return status["phase"] == "Running"

        self.wait_until(is_running)
        return self.get("pod", name)

    def execute(self, *command, pod=READER):
        return self.kubectl("exec", pod, "--", *command)

    def upload(self, path):
        """Copy a file to the volume, and return its path there."""
        self.kubectl("cp", path, f"{READER}:/results/{path.name}")
        return f"/results/{path.name}"

    def download(self, name, folder):
        self.kubectl("cp", f"{READER}:/results/{name}", folder / name)
        return folder / name

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"timed out:\n{self.kubectl('get', 'pods,pvc,events')}"
            time.sleep(POLL_SECONDS)


def output_of(done):
    assert done.returncode == 0, f"{' '.join(done.args)}\n{done.stdout}{done.stderr}"
    return done.stdout
