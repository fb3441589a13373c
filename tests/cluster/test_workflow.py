import json
import runpy
from contextlib import nullcontext
from functools import reduce
from itertools import dropwhile, product

import jsonschema
import pytest

from sbevc.cli import root
from sbevc.cli.engine_options import FitsFailed
from tests.cluster.support.manifests import OVERLAYS, ROOT, load, resource
from tests.cluster.support.workflow import is_preflight, step_groups, step_pods


def refuse_unknown_keys(node):
    if node.get("type") == "object" and "properties" in node:
        node["additionalProperties"] = False
    return node


@pytest.fixture(scope="module", params=["3.6.19", "4.0.10", "4.1.2"])
def release(request):
    return request.param


@pytest.fixture(scope="module")
def validate(shared, release):
    text = (shared / "schemas" / f"argo-workflows-v{release}.schema.json").read_text()
    definitions = json.loads(text, object_hook=refuse_unknown_keys)["definitions"]

    def validate(manifest):
        kind = f"#/definitions/io.argoproj.workflow.v1alpha1.{manifest['kind']}"
        jsonschema.Draft202012Validator({"$ref": kind, "definitions": definitions}).validate(manifest)

    return validate


@pytest.fixture
def template():
    return resource("minikube", "WorkflowTemplate")


def commands(template, entrypoint=None, **parameters):
    containers = [pod["containers"][0] for pod in step_pods(template, entrypoint, **parameters)]
    return [container["command"] + container["args"] for container in containers]


@pytest.mark.parametrize("path", ["argo/template.yaml", "argo/paper.yaml"])
def test_argo_files_pass_the_schema(validate, path):
    validate(load(path))


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_the_template_passes_the_schema_in_every_overlay(validate, overlay):
    validate(resource(overlay, "WorkflowTemplate"))


def test_the_schema_refuses_a_misspelt_key(validate, template):
    template["spec"]["templates"][0]["retryStrategy"]["limt"] = "3"
    with pytest.raises(jsonschema.ValidationError, match="limt"):
        validate(template)


def test_the_older_schemas_refuse_a_key_that_is_new_in_4_1(validate, release, template):
    template["spec"]["templates"][0]["pendingTimeout"] = "15m"
    refusal = pytest.raises(jsonschema.ValidationError, match="pendingTimeout")
    with nullcontext() if release == "4.1.2" else refusal:
        validate(template)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_the_paper_workflow_runs_every_study_and_its_report(overlay):
    template, workflow = resource(overlay, "WorkflowTemplate"), load("argo/paper.yaml")
    assert workflow["spec"]["workflowTemplateRef"]["name"] == template["metadata"]["name"]
    assert workflow["metadata"]["namespace"] == template["metadata"]["namespace"]
    *studies, case_study = commands(template, workflow["spec"]["entrypoint"], output="/o", draws="7")
    for name, run, report in zip(["bias-variance", "tvd", "rmise"], studies[::2], studies[1::2], strict=True):
        assert {"/opt/sbevc/jobs/study.py", name, "--out=/o", f"--subfolder={name}", "--draws="} <= set(run)
        assert report == ["sbevc", "study", "report", f"--subfolder={name}", "/o"]
    assert {"/opt/sbevc/jobs/case_study.py", "--out=/o", "--subfolder=case-study", "--draws=7"} <= set(
        case_study
    )


def test_every_template_is_reached(template):
    templates = template["spec"]["templates"]
    called = {step["template"] for each in templates for group in each.get("steps", []) for step in group}
    assert called | {"paper", "pairs", "grid"} == {each["name"] for each in templates}


def test_the_jobs_that_steps_submit_exist(template):
    jobs = {
        word
        for command in commands(template, "paper") + commands(template, "pairs") + commands(template, "grid")
        for word in command
        if word.endswith(".py")
    }
    assert len(jobs) == 4
    assert all((ROOT / job.removeprefix("/opt/sbevc/")).is_file() for job in jobs)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("{{inputs.parameters.seed}}", "{{inputs.parameters.sead}}"),
        ("{{workflow.parameters.draws}}", "{{workflow.parameters.draw}}"),
        ('"template": "report"', '"template": "reprot"'),
        ('"name": "job", "value"', '"name": "jbo", "value"'),
    ],
)
def test_a_broken_reference_is_noticed(template, right, wrong):
    with pytest.raises(KeyError):
        step_pods(json.loads(json.dumps(template).replace(right, wrong)), "paper")


def test_every_parameter_reaches_a_command_whole_and_no_shell_reads_it(template):
    names = [each["name"] for each in template["spec"]["arguments"]["parameters"]]
    values = {name: f"{name} '\"; `id` & *" for name in set(names) - {"pending-timeout", "driver-memory"}}
    steps = [
        step
        for entry in ("study", "case-study", "pairs", "grid")
        for step in commands(template, entry, **values)
    ]
    assert {command[0] for command in steps} == {"/opt/sbevc/docker/entrypoint.sh", "sbevc"}
    for value in values.values():
        assert any(value in word for command in steps for word in command)


@pytest.mark.parametrize(
    ("overlay", "entrypoint"),
    [*product(OVERLAYS, ["study", "case-study", "pairs", "paper"]), ("minikube", "grid")],
)
def test_each_driver_follows_a_trial_with_its_needs_that_the_pending_timeout_ends(overlay, entrypoint):
    def needs(pod):
        (container,) = pod["spec"]["containers"]
        return container["image"], container["resources"], pod["spec"]["volumes"]

    parameters = {"pending-timeout": "7m", "driver-memory": "7Gi", "image": "mine:1"}
    groups = step_groups(resource(overlay, "WorkflowTemplate"), entrypoint, **parameters)
    drivers = [
        place
        for place, group in enumerate(groups)
        if "submit" in group[0]["spec"]["containers"][0]["command"]
    ]
    assert drivers[0] == 1
    for place in drivers:
        (trial, watcher), (driver,) = groups[place - 1 : place + 1]
        assert needs(trial) == needs(driver)
        assert trial["spec"]["activeDeadlineSeconds"] == watcher["spec"]["activeDeadlineSeconds"] == 420
        assert not is_preflight(driver["spec"])  # a deadline would end a long study
        assert watcher["spec"]["volumes"] == []
        ((label, value),) = trial["metadata"]["labels"].items()
        assert watcher["spec"]["containers"][0]["args"] == ["sbevc", f"{label}={value}"]


def test_no_step_with_a_timeout_has_retries_under_which_argo_would_not_check_it(template):
    assert not {"retryStrategy", "templateDefaults"} & template["spec"].keys()
    for each in template["spec"]["templates"]:
        assert ("timeout" in each) + ("retryStrategy" in each) == ("container" in each), each["name"]


def test_the_watcher_waits_for_the_trial_and_names_the_obstacle():
    obstacle = runpy.run_path(str(ROOT / "docker" / "await_trial.py"))["obstacle"]
    done, running, new = ({"status": {"phase": phase}} for phase in ("Succeeded", "Running", "Pending"))
    unscheduled = {"phase": "Pending", "conditions": [{"status": "False", "message": "unbound claim"}]}
    assert obstacle([done, running]) is None
    assert None not in (obstacle([]), obstacle([done, new]))
    assert obstacle([done, {"status": unscheduled}]) == "unbound claim"


def test_a_failed_steps_pod_is_deleted_but_not_before_its_log_can_be_read(template):
    collection, lifetime = template["spec"]["podGC"], template["spec"]["ttlStrategy"]
    assert collection["strategy"] == "OnPodCompletion"  # OnPodSuccess would keep a failed pod for ever
    hours = int(collection["deleteDelayDuration"].removesuffix("h"))
    assert 12 <= hours <= lifetime["secondsAfterCompletion"] / 3600


def test_every_step_has_the_memory_asked_for(template):
    pods = step_pods(template, "paper", **{"driver-memory": "7Gi"})
    assert {pod["containers"][0]["resources"]["limits"]["memory"] for pod in pods} == {"7Gi"}


@pytest.mark.parametrize(
    ("overlay", "job"), [*product(OVERLAYS, ["study run", "case-study", "pairs"]), ("minikube", "grid")]
)
def test_the_commands_know_every_flag_that_a_step_passes(overlay, job):
    words = job.split()
    template = resource(overlay, "WorkflowTemplate")
    filled = {each["name"]: "1" for each in template["spec"]["arguments"]["parameters"]}
    submit = commands(template, words[0], **filled | {"options": "", "pending-timeout": "1s"})[0]
    after_job = dropwhile(lambda word: not word.endswith(".py"), submit)
    passed = {
        word.partition("=")[0] for word in after_job if word.startswith("--") and not word.endswith("=")
    }
    command = reduce(lambda group, word: group.get_command(None, word), words, root)
    assert {"--out", "--subfolder"} <= passed <= {flag for each in command.params for flag in each.opts}
    assert ("--executor-writes" in passed) == (overlay == "s3")


def test_only_a_grids_executors_mount_the_volume_and_where_their_driver_does(template):
    (pod,) = step_pods(template, "grid")
    settings = " ".join(pod["containers"][0]["args"]).split()
    mounted = dict(word.rpartition(".")[2].split("=") for word in settings if ".executor.volumes." in word)
    assert mounted == {
        "claimName": pod["volumes"][0]["persistentVolumeClaim"]["claimName"],
        "path": pod["containers"][0]["volumeMounts"][0]["mountPath"],
    }
    assert ".executor.volumes." not in str(commands(template, "paper") + commands(template, "pairs"))


def test_a_step_is_retried_unless_its_input_is_bad_or_its_fits_failed(template, monkeypatch):
    assert FitsFailed("").exit_code == 1
    for variable in step_pods(template)[0]["containers"][0]["env"]:
        if "value" in variable:
            monkeypatch.setenv(variable["name"], variable["value"])
    assert FitsFailed("").exit_code not in (0, 1, 2)
    expression = " && ".join(f'lastRetry.exitCode != "{code}"' for code in (2, FitsFailed("").exit_code))
    for each in template["spec"]["templates"]:
        if each["name"] in ("spark-submit", "report"):
            assert int(each["retryStrategy"]["limit"]) > 0
            assert each["retryStrategy"]["expression"] == expression
    assert "--deploy-mode=client" in commands(template)[0]
