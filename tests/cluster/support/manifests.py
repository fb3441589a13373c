"""The manifests as kubectl would apply them."""

import functools
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[3]
OVERLAYS = sorted(path.name for path in (ROOT / "k8s" / "overlays").iterdir())
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the first is ten times as fast


def tool(name):
    """The path of a program, preferring the one that the extras install beside this Python."""
    path = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if path is None:
        pytest.skip(f"needs the program {name}")
    return path


@functools.cache
def kustomized(overlay):
    command = [tool("kubectl"), "kustomize", ROOT / "k8s" / "overlays" / overlay]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def resources(overlay):
    return list(yaml.load_all(kustomized(overlay), LOADER))


def resource(overlay, kind):
    (found,) = (each for each in resources(overlay) if each["kind"] == kind)
    return found


def load(path):
    return yaml.safe_load((ROOT / path).read_text())
