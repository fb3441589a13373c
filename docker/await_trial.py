"""await_trial.py NAMESPACE SELECTOR: wait for a workflow's trial pod to start, and say what keeps it.

Before release 4.1, Argo looks at a step's `timeout` only when some pod of the workflow changes, and a pod
that cannot be scheduled never does. This script's pod needs no volume, so it starts. If the trial does not,
the kubelet ends this pod at the deadline, and that wakes Argo.
"""

import json
import os
import ssl
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
POLL_SECONDS = 2


def list_pods(namespace: str, selector: str) -> list[dict]:
    server = f"https://{os.environ['KUBERNETES_SERVICE_HOST']}:{os.environ['KUBERNETES_SERVICE_PORT']}"
    request = Request(
        f"{server}/api/v1/namespaces/{namespace}/pods?{urlencode({'labelSelector': selector})}",
        headers={"Authorization": f"Bearer {(ACCOUNT / 'token').read_text()}"},
    )
    trusting = HTTPSHandler(context=ssl.create_default_context(cafile=ACCOUNT / "ca.crt"))
    with build_opener(trusting, ProxyHandler({})).open(request, timeout=30) as answer:
        return json.load(answer)["items"]


def obstacle(pods: list[dict]) -> str | None:
    """What keeps the trial from starting, or None once it has started."""
    if not pods:
        return "it has not been created"
    for status in (pod["status"] for pod in pods if pod["status"]["phase"] == "Pending"):
        waiting = [each["state"].get("waiting", {}) for each in status.get("containerStatuses", [])]
        unmet = [each for each in status.get("conditions", []) if each["status"] == "False"]
        return next((each["message"] for each in waiting + unmet if "message" in each), "it is starting")
    return None


def main(namespace: str, selector: str) -> None:
    said = None
    while True:
        try:
            cause = obstacle(list_pods(namespace, selector))
        except OSError as error:
            cause = f"Kubernetes did not list it ({error})"
        if cause is None:
            return
        if cause != said:
            said = cause
            print(f"Waiting for a trial pod, for at most pending-timeout: {cause}", flush=True)
        time.sleep(POLL_SECONDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
