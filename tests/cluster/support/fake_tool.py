"""Plays docker, minikube, kubectl or argo for k8s/minikube.sh, and records each call.

FAKE_STATE is a folder, which holds what kustomize gives for the overlay. FAKE_FAILS is a regular expression
for the calls that fail, and FAKE_IGNORES one for those that succeed without doing their work.
"""

import json
import os
import re
import sys
from pathlib import Path


def matches(variable, call):
    return variable in os.environ and re.search(os.environ[variable], call)


def answer(words, state):
    call = " ".join(words)
    loaded = state / "loaded"
    if "image inspect" in call:
        print(f"sha256:{os.environ['FAKE_IMAGE_ID']}")
    elif "MemTotal" in call:
        print(os.environ.get("FAKE_MEMORY", 16 * 2**30))
    elif "save" in words:
        Path(words[-2]).write_text(f"docker.io/library/{words[-1]}")
    elif "image load" in call:
        loaded.write_text(Path(words[-1]).read_text())
    elif "get persistentvolumes" in call:
        print("pvc-old pvc-new")
    elif "image ls" in call and loaded.exists():
        print(loaded.read_text())
    elif "get nodes" in call:
        print(os.environ.get("FAKE_NODES", "node/minikube"))
    elif "kustomize" in words:
        print((state / f"{Path(words[-1]).name}.yaml").read_text())
    elif "create namespace" in call:
        print("kind: Namespace")
    elif "--dry-run=client" in words:
        # This needs no cluster, so the real kubectl answers, less the --context option.
        os.execv(os.environ["REAL_KUBECTL"], ["kubectl", *words[3:]])
    elif "submit" in words:
        print("sbevc-x7k2p")
    elif "cp" in words and ":" in words[-1]:
        (state / "uploaded" / Path(words[-1]).name).write_text(Path(words[-2]).read_text())
    elif "cp" in words:
        Path(words[-1], "fits").mkdir(parents=True)
        Path(words[-1], "report.html").write_text(words[-2])


def main(words):
    state = Path(os.environ["FAKE_STATE"])
    record = {
        "words": words,
        "input": sys.stdin.read() if words[-1] == "-" else "",
        "no_attestations": os.environ.get("BUILDX_NO_DEFAULT_ATTESTATIONS"),
        "server": os.environ.get("ARGO_SERVER"),
    }
    with (state / "calls").open("a") as calls:
        calls.write(json.dumps(record) + "\n")
    if matches("FAKE_FAILS", " ".join(words)):
        sys.exit(1)
    if not matches("FAKE_IGNORES", " ".join(words)):
        answer(words, state)


if __name__ == "__main__":
    main(sys.argv[1:])
