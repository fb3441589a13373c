"""Drills of the template's steps on a real cluster. Run by `make test-kubernetes CONTEXT=NAME`."""

import json
import os
import platform
import re
import secrets
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import sbevc
from tests.cluster.support import waiting
from tests.cluster.support.manifests import ROOT, load, tool
from tests.cluster.support.namespace import READER, Namespace
from tests.cluster.support.submission import submit
from tests.cluster.support.workflow import all_pods
from tests.study.helpers import SPEC, assert_same_rows, read_rows

pytestmark = pytest.mark.cluster

EXECUTORS = "--selector=spark-role=executor"
RUNNING = "--field-selector=status.phase=Running"
ENFORCE = "pod-security.kubernetes.io/enforce"
OWN_FILES = {
    "small.toml": SPEC,
    "slow.toml": SPEC,
    "evicted.toml": SPEC,
    "killed.toml": SPEC,
    "waiting.py": Path(waiting.__file__).read_text(),
    "troubled.toml": """
replicates = 1
methods = ["cfg"]

[[scenarios]]
family = "troubled:truth"
a = 0.5
n = [20, 21]
""",
    "troubled.py": """
def truth(t, a):
    return 1 - a * t * (1 - t)

def hungry(sample):
    if len(sample) == 20:
        held = [b"x" * 2**27 for _ in range(16)]  # 2 GiB, in a pod of 1.25
    return lambda t: 1 + 0 * t

def broken(sample):
    raise ArithmeticError("on every sample")
""",
    "peer.R": "flat <- function(sample) function(t) rep(1, length(t))",
}


@pytest.fixture(scope="module")
def namespace():
    context = os.environ.get("SBEVC_TEST_CONTEXT")
    if not context:
        pytest.skip("needs a cluster: run `make test-kubernetes CONTEXT=NAME`")
    image = os.environ.get("SBEVC_TEST_IMAGE") or "sbevc:local"
    with Namespace(context, image, allow_argo=os.environ.get("SBEVC_TEST_ARGO") != "0") as namespace:
        namespace.prepare()
        if not namespace.has_argo:  # the containers that Argo adds do not meet the standard by default
            namespace.kubectl("label", "namespace", namespace.name, f"{ENFORCE}=restricted")
        specs = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "sbevc-specs"}}
        namespace.apply(specs | {"data": OWN_FILES})
        yield namespace


def local_rows(namespace, folder, study, **options):
    """The rows of the local engine, in the same image and on the same node."""
    for name, text in OWN_FILES.items():
        if name in (study, "waiting.py"):
            namespace.kubectl("exec", "--stdin", READER, "--", "tee", name, stdin=text)
    flags = [f"--{name}={value}" for name, value in options.items()]
    command = ["sbevc", "study", "run", study, f"--out=/results/local-{study}", "--workers=1", *flags]
    namespace.execute("env", "PAUSE=0", *command)
    return read_rows(namespace.download(f"local-{study}", folder))


def shards_of(namespace, study):
    return set(namespace.execute("find", "/results", "-path", f"/results/{study}/fits/*").split())


def kill_java(namespace, pod):
    """As the kernel does when memory runs out. The pod then fails, whereas a deleted pod just goes."""
    (process,) = namespace.execute("pgrep", "--oldest", "--exact", "java", pod=pod).split()
    namespace.call(tool("kubectl"), "exec", pod, "--", "kill", "-9", process)  # this dies with the pod


def test_a_restricted_namespace_admits_the_reader_the_steps_and_the_executors(namespace):
    def try_pod(spec):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "trial"}, "spec": spec}
        options = ["--dry-run=server", "--output=json", "--filename=-"]
        return namespace.call(tool("kubectl"), "create", *options, stdin=json.dumps(pod))

    reader, executor = namespace.reader_pod(READER)["spec"], load("k8s/base/executor-pod.yaml")["spec"]
    executor["containers"][0]["image"] = namespace.image
    steps = all_pods(namespace.install("minikube"), image=namespace.image)
    namespace.kubectl("label", "--overwrite", "namespace", namespace.name, f"{ENFORCE}=restricted")
    try:
        unconfined = try_pod(reader | {"securityContext": {"runAsNonRoot": True}})
        answers = [try_pod(spec) for spec in [reader, executor, *steps]]
    finally:
        if namespace.has_argo:
            namespace.kubectl("label", "namespace", namespace.name, f"{ENFORCE}-")
    if unconfined.returncode == 0:
        pytest.skip("needs Pod Security admission, which is on by default from Kubernetes 1.23")
    assert "seccomp" in unconfined.stderr
    assert [answer.stderr for answer in answers if answer.returncode != 0] == []


def test_a_pods_cpu_limit_caps_its_cores(namespace):
    namespace.start_pod("limited", ["sleep", "3600"], resources={"limits": {"cpu": "900m"}})
    script = "from sbevc.execution.engines.local import available_cores; print(available_cores())"
    limited, free = (int(namespace.execute("python", "-c", script, pod=pod)) for pod in ("limited", READER))
    namespace.kubectl("delete", "pod", "limited")
    assert limited == 1 < free


def test_the_demo_gives_the_local_engines_rows_and_a_report_and_refuses_another_seed(namespace, tmp_path):
    submit(namespace, "study", {"replicates": "2"}).succeed()
    out = namespace.download("demo", tmp_path)
    assert_same_rows(read_rows(out), local_rows(namespace, tmp_path, "demo", replicates=2))
    assert "failed" not in set(read_rows(out)["status"])
    assert (out / "report.html").is_file()

    reseeded = submit(namespace, "study", {"replicates": "2", "seed": "1"})
    assert reseeded.finish() == [2], reseeded.log
    assert "seed" in reseeded.log


def test_a_study_outlives_an_executor_and_its_driver_and_leaves_nothing_behind(namespace, tmp_path):
    shards = partial(shards_of, namespace, "slow.toml")
    config_maps, options = namespace.names("configmaps"), {"methods": "waiting:estimate", "replicates": "300"}
    study = submit(namespace, "study", {"study": "slow.toml", **options})
    study.run_until(shards)
    (driver,), (executor,) = study.pods(), namespace.get("pods", EXECUTORS)["items"]
    assert executor["metadata"]["ownerReferences"][0]["uid"] == driver["metadata"]["uid"]

    namespace.kubectl("delete", "pod", executor["metadata"]["name"], "--grace-period=1")
    study.run_until(lambda: namespace.names("pods", EXECUTORS, RUNNING))
    before = shards()
    study.run_until(lambda: shards() > before)
    namespace.kubectl("delete", "pod", driver["metadata"]["name"], "--force", "--grace-period=0")
    saved = shards()

    assert study.finish()[-2:] == [0, 0], study.log
    assert shards() > saved
    resumed = namespace.kubectl("logs", study.pods()[-2]["metadata"]["name"], "--container=main")
    assert 0 < int(re.search(r"(\d+)/600 fits", resumed)[1]) < 600
    rows = read_rows(namespace.download("slow.toml", tmp_path))
    assert_same_rows(rows, local_rows(namespace, tmp_path, "slow.toml", **options))
    namespace.wait_until(lambda: not namespace.names("pods", EXECUTORS))
    namespace.wait_until(lambda: namespace.names("configmaps") <= config_maps)


def test_a_study_finishes_after_losing_more_executors_than_spark_allows_by_default(namespace, tmp_path):
    shards, options = partial(shards_of, namespace, "evicted.toml"), {"methods": "waiting:estimate"}
    study = submit(namespace, "study", {"study": "evicted.toml", "replicates": "500", **options})
    lost = set()
    while len(lost) < 4:  # with one executor, Spark allows three failures
        study.run_until(lambda: namespace.names("pods", EXECUTORS, RUNNING) - lost)
        before = shards()
        study.run_until(lambda before=before: shards() > before)
        (executor,) = namespace.names("pods", EXECUTORS, RUNNING) - lost
        kill_java(namespace, executor)
        lost.add(executor)

    assert study.finish() == [0, 0], study.log  # one driver, which no retry replaced, and the report
    rows = read_rows(namespace.download("evicted.toml", tmp_path))
    assert_same_rows(rows, local_rows(namespace, tmp_path, "evicted.toml", replicates=500, **options))


def test_what_a_killed_driver_leaves_goes_with_its_pod_whose_log_lasts_until_then(namespace):
    def owned():
        listing = namespace.get("pods,configmaps")["items"]
        owners = [(each["kind"], each["metadata"].get("ownerReferences", [{}])[0]) for each in listing]
        return {kind for kind, owner in owners if owner.get("uid") == driver["uid"]}

    study = submit(
        namespace, "study", {"study": "killed.toml", "methods": "waiting:estimate", "replicates": "200"}
    )
    study.run_until(partial(shards_of, namespace, "killed.toml"))
    driver = study.pods()[0]["metadata"]
    assert driver["annotations"]["cluster-autoscaler.kubernetes.io/safe-to-evict"] == "false"
    kill_java(namespace, driver["name"])
    assert study.finish()[0] == 137
    assert owned() == {"Pod", "ConfigMap"}
    assert "/400 fits" in namespace.kubectl("logs", driver["name"], "--container=main")
    namespace.wait_until(lambda: not namespace.names("pods", EXECUTORS, RUNNING))  # so they hold no cores

    namespace.kubectl("delete", "pod", driver["name"])  # as Argo's podGC does a day later
    namespace.wait_until(lambda: not owned())


def test_a_wrong_image_ends_the_workflow_at_the_pending_timeout(namespace):
    study = submit(namespace, "study", {"image": "NO-SUCH-IMAGE", "pending-timeout": "20s"})
    assert study.finish() == []


def test_an_unbound_claim_ends_the_workflow_at_the_pending_timeout_and_is_named(namespace):
    claim = load("k8s/base/results-volume.yaml") | {"metadata": {"name": "unbound"}}
    claim["spec"]["storageClassName"] = "no-such-class"
    namespace.apply(claim)
    study = submit(namespace, "study", {"pending-timeout": "60s"}, claim="unbound")
    study.run_until(lambda: "PersistentVolumeClaim" in study.log)
    assert study.finish() == []


@pytest.fixture(scope="module")
def troubled(namespace, tmp_path_factory):
    """The exit codes and rows of a study of a user's code, some of which fails."""
    methods = ["peer.R:flat", "troubled:broken"]
    if namespace.execute("sh", "-c", "cat /sys/fs/cgroup/memory.oom.group || true").strip() != "1":
        methods.append("troubled:hungry")
    parameters = {"study": "troubled.toml", "with": "troubled.py,peer.R", "methods": ",".join(methods)}
    study = submit(namespace, "study", parameters)
    codes = study.finish()
    assert 2 not in codes, study.log
    return codes, read_rows(namespace.download("troubled.toml", tmp_path_factory.mktemp("troubled")))


def test_a_users_r_estimator_is_scored_against_a_users_truth(troubled):
    _, rows = troubled
    # The integral of (a t (1 - t))^2 is a^2 / 30.
    assert list(rows.query("method == 'peer.R:flat'")["ise"]) == pytest.approx([0.25 / 30] * 2, rel=1e-3)


def test_a_method_that_never_succeeds_ends_the_step_with_a_code_that_is_not_retried(troubled):
    codes, rows = troubled
    assert list(rows.query("method == 'troubled:broken'")["status"]) == ["failed"] * 2
    assert codes == [3]


def test_a_fit_that_passes_the_pods_memory_limit_is_one_failed_row(troubled):
    rows = troubled[1].query("method == 'troubled:hungry'").set_index("n")
    if rows.empty:
        pytest.skip("needs a node that kills one process, and not the whole container, when memory runs out")
    assert rows.loc[20, "error"].startswith("Killed")
    assert rows.loc[21, "status"] != "failed"


@pytest.mark.parametrize(
    "setting",
    ["spark.kubernetes.executor.request.cores 9999", "spark.executor.extraJavaOptions -XX:+NoSuchOption"],
    ids=["unschedulable", "crashing"],
)
def test_a_driver_whose_executors_never_start_gives_up(setting, namespace):
    parameters = {"output": "/results/starved", "executor-wait": "5"}
    study = submit(namespace, "study", parameters, spark_conf=f"{setting}\n")
    assert set(study.finish()) == {1}, study.log
    assert "--executor-wait" in study.log
    assert "Traceback" not in study.log


@pytest.fixture
def s3_pod(namespace):
    """A pod that serves the bucket `results` with SeaweedFS. The Secret sbevc-s3 leads to it."""
    namespace.start_pod("s3", ["sleep", "86400"])
    if (sys.platform, platform.machine()) != ("linux", namespace.execute("uname", "-m", pod="s3").strip()):
        pytest.skip("needs Linux on the node's kind of processor, to copy SeaweedFS to a pod")
    address, key = namespace.get("pod", "s3")["status"]["podIP"], secrets.token_hex()
    variables = {
        "AWS_ACCESS_KEY_ID": "drill",
        "AWS_SECRET_ACCESS_KEY": key,
        "AWS_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://{address}:8333",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "sbevc-s3"}}
    namespace.apply(secret | {"stringData": variables})
    identity = {"name": "drill", "credentials": [{"accessKey": "drill", "secretKey": key}]}
    keys = json.dumps({"identities": [identity | {"actions": ["Admin"]}]})
    namespace.kubectl("exec", "--stdin", "s3", "--", "tee", "keys.json", stdin=keys)
    namespace.kubectl("cp", tool("weed"), "s3:/home/spark/weed")
    server = (
        f"./weed server -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3.ip.bind={address} -master.telemetry=false "
        "-dir=. -s3 -s3.config=keys.json -s3.port.iceberg=0 -s3.port.lance=0 "
        "-master.volumeSizeLimitMB=16 -volume.max=100"
    )
    namespace.execute("sh", "-c", f"chmod +x weed; setsid {server} >weed.log 2>&1 </dev/null &", pod="s3")
    probe = ["exec", "s3", "--", "bash", "-c", f": </dev/tcp/{address}/8333"]
    namespace.wait_until(lambda: namespace.call(tool("kubectl"), *probe).returncode == 0)
    namespace.execute("sh", "-c", "echo s3.bucket.create -name results | ./weed shell", pod="s3")
    yield variables
    namespace.kubectl("delete", "pod/s3", "secret/sbevc-s3")


def test_executors_write_a_study_to_s3_and_no_manifest_holds_the_key(namespace, s3_pod, tmp_path):
    parameters = {"study": "small.toml", "output": "s3://results/a"}
    small_executor = (ROOT / "k8s" / "base" / "spark.conf").read_text()
    submit(namespace, "study", parameters, overlay="s3", spark_conf=small_executor).succeed()
    assert s3_pod["AWS_SECRET_ACCESS_KEY"] not in json.dumps(namespace.get("pods,configmaps"))
    script = (
        "from pyarrow import fs; from sbevc.execution.storage import s3;"
        "files, root = s3.connect('s3://results/a/small.toml');"
        "fs.copy_files(root, '/results/from-s3', source_filesystem=files)"
    )
    namespace.execute("mkdir", "-p", "/results/from-s3/fits")
    namespace.execute("env", *(f"{name}={value}" for name, value in s3_pod.items()), "python", "-c", script)
    out = namespace.download("from-s3", tmp_path)
    assert_same_rows(read_rows(out), local_rows(namespace, tmp_path, "small.toml"))
    assert (out / "report.html").is_file()


def test_the_case_study_writes_its_report(namespace, tmp_path):
    submit(namespace, "case-study", {"draws": "2000"}).succeed()
    out = namespace.download("case-study", tmp_path)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["loglik"]["gumbel"] == pytest.approx(32.48, abs=0.01)
    assert (out / "report.html").is_file()


def test_pairs_fits_a_table_that_was_copied_to_the_volume(namespace, tmp_path):
    samples = ROOT / "tests" / "many_fits" / "pairs" / "version1"
    data, stations = (namespace.upload(samples / name) for name in ("rain.csv", "stations.csv"))
    submit(namespace, "pairs", {"data": data, "stations": stations, "options": "--method cfg"}).succeed()
    out = namespace.download("pairs", tmp_path)
    rows = pd.read_parquet(out / "pairs")
    assert (len(rows), sum(rows["status"] == "failed")) == (15, 5)  # one of the six stations is dead
    assert rows["distance_km"].notna().all()
    assert "cfg" in (out / "pairs.json").read_text()
    assert (out / "report.html").is_file()


def test_the_executors_of_a_grid_read_its_files_from_the_volume(namespace, tmp_path):
    cells = np.stack([sbevc.Gumbel(theta).sample(300, rng=0) for theta in (1.25, 5)], axis=1)
    years = pd.date_range("1701", periods=300, freq="YS")
    coordinates = {"time": years, "lat": [50.0], "lon": [1.0, 2.0]}
    parameters = {"options": "--columns rain surge --method cfg"}
    for column, (parameter, name) in enumerate({"data": "rain", "second-data": "surge"}.items()):
        maxima = -np.log(-np.log(cells[:, np.newaxis, :, column]))
        xarray.DataArray(maxima, coordinates, name=name).to_netcdf(tmp_path / f"{name}.nc")
        parameters[parameter] = namespace.upload(tmp_path / f"{name}.nc")
    submit(namespace, "grid", parameters).succeed()
    out = namespace.download("grid", tmp_path)
    # Kendall's tau of a Gumbel copula is 1 - 1 / theta.
    taus = pd.read_parquet(out / "cells").sort_values("lon")["kendall_tau"]
    assert list(taus) == pytest.approx([0.2, 0.8], abs=0.1)
    assert (out / "map.nc").is_file()
