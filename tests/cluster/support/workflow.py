"""What Argo's controller does with a workflow of steps: resolve it to a sequence of pods.

A template, argument, volume or `{{...}}` reference that does not resolve raises KeyError.
"""

import re
from itertools import chain

import yaml


def step_groups(template, entrypoint=None, workflow="sbevc-x7k2p", **parameters):
    """The pods of a WorkflowTemplate submitted with `parameters`, in order, grouped as they run together."""
    spec = template["spec"]
    values = _bind(spec["arguments"]["parameters"], parameters)
    scope = {f"workflow.parameters.{name}": value for name, value in values.items()}
    scope |= {"workflow.namespace": template["metadata"]["namespace"], "workflow.name": workflow}
    templates = {each["name"]: each for each in spec["templates"]}
    first = templates[entrypoint or spec["entrypoint"]]
    # The workflow's arguments are also the inputs of its entry point.
    arguments = {each["name"]: values[each["name"]] for each in _inputs(first)}
    return [[_pod(spec, leaf) for leaf in group] for group in _leaves(templates, first, arguments, scope)]


def all_pods(template, entrypoint=None, **parameters):
    """The spec of each pod, in order."""
    return [pod["spec"] for group in step_groups(template, entrypoint, **parameters) for pod in group]


def step_pods(template, entrypoint=None, **parameters):
    """Likewise, for the drivers and reports."""
    return [spec for spec in all_pods(template, entrypoint, **parameters) if not is_preflight(spec)]


def is_preflight(spec):
    return "activeDeadlineSeconds" in spec


def _leaves(templates, template, arguments, scope):
    inputs = _bind(_inputs(template), arguments)
    template = _substitute(template, scope | {f"inputs.parameters.{k}": v for k, v in inputs.items()})
    if "container" in template:
        yield [template]
    for group in template.get("steps", []):
        sequences = [_leaves(templates, templates[step["template"]], _passed(step), scope) for step in group]
        yield from (list(chain(*together)) for together in zip(*sequences, strict=True))


def _passed(step):
    return {each["name"]: each["value"] for each in step.get("arguments", {}).get("parameters", [])}


def _pod(workflow, template):
    container = template["container"] | {"name": "main"}
    if "podSpecPatch" in template:
        (patch,) = yaml.safe_load(template["podSpecPatch"])["containers"]
        assert patch["name"] == "main"
        container["resources"] = container["resources"] | patch["resources"]
    spec = {key: workflow[key] for key in ("serviceAccountName", "securityContext")}
    # A pod gets only the volumes that it mounts.
    volumes = {each["name"]: each for each in workflow["volumes"]}
    spec["volumes"] = [volumes[mount["name"]] for mount in container.get("volumeMounts", [])]
    if duration := template.get("timeout"):
        spec["activeDeadlineSeconds"] = int(duration[:-1]) * {"s": 1, "m": 60, "h": 3600}[duration[-1]]
    spec |= {"containers": [container], "restartPolicy": "Never"}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": template.get("metadata", {}), "spec": spec}


def _inputs(template):
    return template.get("inputs", {}).get("parameters", [])


def _bind(declared, given):
    if unknown := given.keys() - {each["name"] for each in declared}:
        raise KeyError(unknown.pop())
    defaults = {each["name"]: each[key] for each in declared for key in ("value", "default") if key in each}
    return {each["name"]: (defaults | given)[each["name"]] for each in declared}


def _substitute(node, scope):
    if isinstance(node, dict):
        return {key: _substitute(value, scope) for key, value in node.items()}
    if isinstance(node, list):
        return [_substitute(value, scope) for value in node]
    if isinstance(node, str):
        return re.sub(r"\{\{(.*?)\}\}", lambda match: scope[match[1]], node)
    return node
