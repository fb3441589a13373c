"""s3:// folders, against moto on loopback."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import boto3
import pytest
from moto.server import ThreadedMotoServer

import sbevc.study
from sbevc.execution.storage import locks
from sbevc.execution.storage.store import Store, StoreError
from tests.execution.servers import point_at
from tests.study.helpers import OWN, assert_same_rows, command, finish, run_inline, start, wait_until


class Server:
    """Keeps its objects and its port when it is stopped and started again."""

    def __init__(self):
        self.port = 0
        self.start()

    def start(self):
        self._moto = ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self._moto.start()
        self.port = self._moto.get_host_and_port()[1]

    def stop(self):
        self._moto.stop()
        self._moto._server.server_close()


@pytest.fixture
def server(monkeypatch):
    server = Server()
    point_at(monkeypatch, server.port)
    yield server
    server.stop()


@pytest.fixture
def client(server):
    return boto3.client("s3", endpoint_url=f"http://127.0.0.1:{server.port}", region_name="us-east-1")


@pytest.fixture
def uri(client):
    bucket = f"results-{uuid.uuid4().hex}"
    client.create_bucket(Bucket=bucket)
    return f"s3://{bucket}/my study"


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2.0)


def keys(client, uri):
    listing = client.list_objects_v2(Bucket=uri.split("/")[2])
    return {entry["Key"].removeprefix("my study/") for entry in listing.get("Contents", [])}


def test_run_extend_status_and_report(uri, client, spec, out, monkeypatch):
    monkeypatch.chdir(spec.parent)
    run_inline(spec, uri, replicates=2)
    run_inline(spec, f"{uri}/")
    assert_same_rows(sbevc.study.load(uri), sbevc.study.load(run_inline(spec, out)))
    for name in ("status", "report"):
        assert "complete, 16 of 16 fits" in command(name, uri).stdout
    assert {"study.json", "summary.parquet", "report.html"} <= keys(client, uri)
    assert {path.name for path in spec.parent.iterdir()} == {spec.name, out.name}


def test_the_uri_may_carry_the_endpoint(uri, server, spec, monkeypatch):
    run_inline(spec, uri, replicates=1)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.port}/nowhere")
    explicit = f"{uri}?endpoint_override=127.0.0.1:{server.port}&scheme=http&region=us-east-1"
    assert len(sbevc.study.load(explicit)) == 4


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("s3://", "names no bucket"),
        ("s3://key:secret@bucket/x", "AWS_ACCESS_KEY_ID"),
        ("s3://b/x?regoin=x", "regoin"),
    ],
)
def test_a_bad_uri_is_refused(location, message, server):
    with pytest.raises(ValueError, match=message) as caught:
        Store(location)
    assert "secret@" not in str(caught.value)


def test_a_missing_bucket_is_named(server, spec):
    with pytest.raises(StoreError, match=r"s3://absent/x.*Check the bucket"):
        run_inline(spec, "s3://absent/x")


@pytest.mark.integration
def test_an_outage_leaves_a_folder_that_resumes(uri, server, spec, out, short_lease, monkeypatch):
    monkeypatch.setattr("sbevc.execution.storage.store.RETRY_SECONDS", 0.5)
    with pytest.raises(StoreError, match=r"cannot write to s3://.*endpoint"):
        run_inline(spec, uri, lambda done, total: done and server.stop())
    server.start()
    assert 0 < len(sbevc.study.load(uri)) < 16
    assert_same_rows(sbevc.study.load(run_inline(spec, uri)), sbevc.study.load(run_inline(spec, out)))


@pytest.mark.integration
def test_a_live_driver_keeps_others_out_and_a_killed_one_does_not(uri, spec, out, tmp_path, request):
    gate, methods = tmp_path / "gate", [f"{OWN}:stalls"]
    gate.touch()
    driver = start("study", "run", spec, "--out", uri, "--workers", 1, "--methods", *methods, GATE=str(gate))
    try:
        wait_until(lambda: any(tmp_path.glob("stalled-*")) and Store(uri).shards("fits"))
        with pytest.raises(StoreError, match="another run is writing"):
            run_inline(spec, uri, methods=methods)
    finally:
        driver.kill()
        finish(driver)
    assert len(sbevc.study.load(uri)) < 8
    request.getfixturevalue("short_lease")
    assert_same_rows(*(sbevc.study.load(run_inline(spec, folder, methods=methods)) for folder in (uri, out)))


@pytest.mark.integration
def test_of_writers_that_start_together_exactly_one_wins(uri):
    everyone_has_tried = threading.Barrier(3)

    def contend(store):
        with suppress(StoreError), store.writing():
            everyone_has_tried.wait(timeout=100)
            return True
        everyone_has_tried.wait(timeout=100)
        return False

    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(contend, [Store(uri) for _ in range(3)])) == [False, False, True]


@pytest.mark.integration
def test_a_writer_that_stalled_and_was_replaced_writes_nothing_more(uri, client, short_lease, monkeypatch):
    monkeypatch.setattr(locks.Lease, "_keep_alive", lambda self: None)
    stalled, successor = Store(uri), Store(uri)
    with stalled.writing(), successor.writing(), pytest.raises(StoreError, match="another took the folder"):
        stalled.write_bytes("late", b"x")
    assert "late" not in keys(client, uri)
