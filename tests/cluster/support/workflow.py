"""What Argo's controller does with a workflow of steps: resolve it to a sequence of pods.

A template, argument or `{{...}}` reference that does not resolve raises KeyError.
"""

import re

import yaml


def step_pods(template, entrypoint=None, **parameters):
    """The spec of each step's pod, in order, for a WorkflowTemplate submitted with `parameters`."""
    spec = template["spec"]
    values = _bind(spec["arguments"]["parameters"], parameters)
    scope = {f"workflow.parameters.{name}": value for name, value in values.items()}
    scope["workflow.namespace"] = template["metadata"]["namespace"]
    templates = {each["name"]: each for each in spec["templates"]}
    first = templates[entrypoint or spec["entrypoint"]]
    # The workflow's arguments are also the inputs of its entry point.
    arguments = {each["name"]: values[each["name"]] for each in _inputs(first)}
    shared = {key: spec[key] for key in ("serviceAccountName", "securityContext", "volumes")}
    return [{**shared, "containers": [each]} for each in _containers(templates, first, arguments, scope)]


def _containers(templates, template, arguments, scope):
    inputs = _bind(_inputs(template), arguments)
    template = _substitute(template, scope | {f"inputs.parameters.{k}": v for k, v in inputs.items()})
    if "container" in template:
        (patch,) = yaml.safe_load(template["podSpecPatch"])["containers"]
        assert patch["name"] == "main"
        resources = template["container"]["resources"] | patch["resources"]
        yield template["container"] | {"name": "main", "resources": resources}
        return
    for group in template["steps"]:
        for step in group:
            passed = {each["name"]: each["value"] for each in step.get("arguments", {}).get("parameters", [])}
            yield from _containers(templates, templates[step["template"]], passed, scope)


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
