"""Real workers, real Spark, and S3 against moto on loopback."""

import io

import boto3
import pandas as pd
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

from sbevc.report import grid_page
from tests.execution.servers import point_at
from tests.execution.test_spark import needs_spark, submit
from tests.many_fits.grid.helpers import SAMPLE, grid
from tests.many_fits.pairs.helpers import (
    RAIN,
    STATIONS,
    assert_same_rows,
    pairs,
    read_rows,
    use_inline_engine,
)

OPTIONS = ("--stations", STATIONS, "--method", "cfg")


@pytest.mark.usefixtures("no_page")
def test_a_pair_that_runs_out_of_time_fails_and_can_be_redone(tmp_path, out, monkeypatch):
    rows = pd.concat([pd.read_csv(RAIN)[["Ash", "Cedar"]]] * 500)
    rows.to_csv(file := tmp_path / "long.csv", index=False)
    slow = ("--method", "sbevc-paper", "--margins", "spline", "--workers", 1)
    assert "Timeout: still running after 0.001 s" in pairs(file, out, *slow, "--timeout", 0.001, code=1)
    assert read_rows(out)[["status", "n"]].to_numpy().tolist() == [["failed", 20_000]]
    use_inline_engine(monkeypatch)
    pairs(file, out, *slow, code=1)
    pairs(file, out, *slow, "--redo-failed")
    assert read_rows(out)["error"].isna().tolist() == [True]


@pytest.mark.integration
@needs_spark
@pytest.mark.usefixtures("quick")
def test_spark_gives_the_same_rows(tmp_path, out):
    options = ("--out", out, "--subfolder", "rain", "--executor-writes", "--executor-wait", 300)
    result = submit("pairs.py", RAIN, *OPTIONS, *options, master="local[1]")
    assert result.returncode == 0, result.stderr
    pairs(RAIN, tmp_path / "local", *OPTIONS)
    assert_same_rows(read_rows(out / "rain"), read_rows(tmp_path / "local"))
    assert "Dependence against distance" in (out / "rain/report.html").read_text()


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    point_at(monkeypatch, port := server.get_host_and_port()[1])
    s3 = boto3.resource("s3", endpoint_url=f"http://127.0.0.1:{port}", region_name="us-east-1")
    yield s3.create_bucket(Bucket="network")
    server.stop()


@pytest.mark.usefixtures("quick")
def test_inputs_and_results_may_lie_on_s3(bucket, out):
    for file in (RAIN, STATIONS):
        bucket.put_object(Key=f"in/{file.name}", Body=file.read_bytes())
    remote = ("--stations", "s3://network/in/stations.csv", "--method", "cfg")
    pairs("s3://network/in/rain.csv?region=us-east-1", "s3://network/out", *remote)
    pairs(RAIN, out, *OPTIONS)
    shards = [each.get()["Body"].read() for each in bucket.objects.filter(Prefix="out/pairs/") if each.size]
    rows = pd.concat(pd.read_parquet(io.BytesIO(shard)) for shard in shards)
    assert_same_rows(rows.set_index(["first", "second"]).sort_index(), read_rows(out))
    assert "s3://network/in/none.csv: there is no such" in pairs("s3://network/in/none.csv", out, code=2)
    assert "secret" not in pairs("s3://key:secret@network/in/rain.csv", out, code=2)


@pytest.mark.usefixtures("quick")
def test_a_grids_results_may_lie_on_s3(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(grid_page, "grid_report", lambda *_: "")
    grid(SAMPLE / "field.nc", "--method", "cfg", out="s3://network/grid")
    bucket.download_file("grid/map.nc", tmp_path / "map.nc")
    assert xr.load_dataset(tmp_path / "map.nc")["kendall_tau"].count() == 4
