"""Reading by tiles, resuming, refusing, and the engines."""

import json
import math
import os
import shutil
import threading

import numpy as np
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

from sbevc.many_fits.grid import tiles
from sbevc.many_fits.grid.cells import CellFits
from sbevc.many_fits.grid.request import read_request
from sbevc.many_fits.grid.tiles import Tiling
from sbevc.model.options import MaximaOptions
from tests.execution.test_spark import needs_spark, submit
from tests.many_fits.grid.helpers import SAMPLE, field, grid, read_cells, saved, small
from tests.many_fits.pairs.helpers import assert_same_rows

CHEAP = ("--method", "cfg")


@pytest.fixture
def file(tmp_path):
    return saved(small(), tmp_path / "field.nc")


@pytest.mark.parametrize(
    ("shape", "chunk", "values", "tile"),
    [
        ((180, 360), (1, 1), 100, (1, 254)),
        ((180, 360), (10, 10), 100, (10, 20)),
        ((180, 360), (180, 360), 100, (5, 360)),
        ((180, 360), (180, 360), 100_000, (1, 160)),
        ((3, 7, 5), (1, 2, 2), 10**9, (1, 1, 1)),
        ((1001,), (8,), 100, (24,)),
    ],
)
def test_tiles_follow_the_chunks_and_cover_each_cell_once(shape, chunk, values, tile):
    tiling = Tiling.suited_to(shape, chunk, values)
    assert tiling.tile == tile
    indices = np.flatnonzero(tiling.by_index(np.ones(shape, dtype=bool)))
    numbers = np.ravel_multi_index(tiling.positions(indices), shape)
    assert sorted(numbers) == list(range(math.prod(shape)))
    whole = np.arange(math.prod(shape)).reshape(shape)
    for index, number in zip(indices[::37].tolist(), numbers[::37], strict=True):
        inside = np.unravel_index(index % tiling.size, tile)
        assert whole[np.ix_(*tiling.window(index // tiling.size))][inside] == number


@pytest.mark.usefixtures("quick")
def test_each_value_is_read_once_and_never_by_the_driver(tmp_path, out, monkeypatch):
    theta = np.where(np.eye(9, 11), 2, np.nan)
    dataset = field(theta, 30).transpose("lon", "lat", "time")
    dataset = dataset.assign(unused=dataset["rain"], span=dataset["time"] + xr.DataArray([0, 1], dims="ends"))
    dataset["time"].attrs["bounds"] = "span"
    file = saved(dataset, tmp_path / "field.nc", encoding={"rain": {"chunksizes": (2, 4, 30)}})
    reads, read, series = [], NetCDF4ArrayWrapper._getitem, CellFits.series

    def counted(array, key):
        values = read(array, key)
        if array.variable_name in ("rain", "surge", "unused"):
            reads.append((array.variable_name, values.size, threading.current_thread()))
        return values

    def from_memory(reader, tile, position):
        with monkeypatch.context() as patch:
            if threading.current_thread() is not threading.main_thread():
                patch.setattr(NetCDF4ArrayWrapper, "_getitem", None)
            return series(reader, tile, position)

    monkeypatch.setattr(CellFits, "series", from_memory)
    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counted)
    grid(file, "--columns", "rain", "surge", *CHEAP, out=out)
    names, sizes, threads = zip(*reads, strict=True)
    assert set(names) == {"rain", "surge"}
    assert (sum(sizes), max(sizes)) == (2 * dataset["rain"].size, 2 * 4 * 30)
    assert threading.main_thread() not in threads
    assert read_cells(out).query("status == 'ok'").index.tolist() == [10 * k for k in range(9)]


@pytest.mark.usefixtures("quick")
def test_an_interrupted_run_resumes_even_with_other_tiles(file, tmp_path, out, monkeypatch):
    fit_cell = CellFits.row

    def interrupted(work, index):
        if index > 3:
            raise KeyboardInterrupt
        return fit_cell(work, index)

    with monkeypatch.context() as patch:
        patch.setattr(CellFits, "row", interrupted)
        assert "run the same command again" in grid(file, *CHEAP, out=out, code=1)
    assert 0 < len(read_cells(out)) < 6
    grid(file, *CHEAP, out=tmp_path / "whole")
    monkeypatch.setattr(tiles, "MOST_VALUES", 1)
    grid(shutil.copy(file, tmp_path / "copy.nc"), *CHEAP, out=out)
    assert_same_rows(read_cells(out), read_cells(tmp_path / "whole"))


def test_an_overlap_that_disagrees_in_one_cell_is_refused_before_any_fit(tmp_path, out):
    late = small().isel(time=slice(18, None))
    late["surge"][1, 1, 1] += 1
    files = saved(small().isel(time=slice(20)), tmp_path / "early.nc"), saved(late, tmp_path / "late.nc")
    assert "early.nc and late.nc overlap" in grid(*files, out=out, code=2)
    assert not (out / "grid.json").exists()


@pytest.mark.usefixtures("quick")
def test_other_values_or_options_are_refused(file, out):
    assert "the cell at lat 50.1, lon 0.1 failed" in grid(file, *CHEAP, out=out)
    assert "period: 10.0 there, 50.0 here" in grid(file, *CHEAP, "--period", 50, out=out, code=2)
    assert "columns: rain surge there" in grid(file, *CHEAP, "--columns", "surge", "rain", out=out, code=2)
    edited = small()
    edited["surge"][7, 1, 1] += 0.1
    assert "the input has changed" in grid(saved(edited, file), *CHEAP, out=out, code=2)


@pytest.mark.parametrize("name", ["large.nc", "large.zarr/rain/0.0"])
def test_a_change_to_large_input_is_noticed_from_its_time_or_its_samples(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "MOST_READ_WHOLE", 1000)
    monkeypatch.setattr(tiles, "_SAMPLE_BYTES", 10)
    file, root = tmp_path / name, tmp_path / name.partition("/")[0]
    file.parent.mkdir(parents=True, exist_ok=True)

    def after_writing(content, time):
        file.write_bytes(content)
        os.utime(file, (time, time))
        return tiles.fingerprint([root])

    first, unsampled = after_writing(bytes(64_000), 1), bytes(500) + b"x" + bytes(63_499)
    assert after_writing(unsampled, 1) == first  # so it was not read whole
    assert after_writing(unsampled, 2) != first
    assert after_writing(b"x" * 64_000, 1) != first
    after_writing(bytes(64_000), 1)
    assert tiles.fingerprint([root.rename(tmp_path / "moved")]) == first


@pytest.mark.usefixtures("quick")
def test_a_run_that_fits_nothing_says_why_and_leaves_the_folder_free(file, tmp_path, out):
    assert "every cell with data failed" in grid(file, *CHEAP, "--period", 0.5, out=out, code=1)
    nothing = saved(field([[np.nan, np.nan]], 30), tmp_path / "nothing.nc")
    assert "no cell has values of both" in grid(nothing, *CHEAP, out=out, code=2)
    assert "Fitted 4 of the 6 cells. 1 is empty. 1 failed." in grid(file, *CHEAP, out=out)


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda other: other.isel(lon=slice(2)), "lat (2) by lon (3) against lat (2) by lon (2). Put one"),
        (lambda other: other.assign_coords(lon=other["lon"] + 0.05), "cdo remapcon"),
        (lambda other: other.assign_coords(time=other["time"] + 20_000), "no time in common"),
    ],
    ids=["size", "shifted", "times"],
)
def test_files_that_do_not_match_are_refused(change, message, tmp_path, out):
    rain, surge = (
        saved(small()[["rain"]], tmp_path / "a.nc"),
        saved(change(small()[["surge"]]), tmp_path / "b.nc"),
    )
    assert message in grid(rain, surge, out=out, code=2)
    assert not (out / "grid.json").exists()


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--columns", "rain", "snow"), "no variable 'snow'"),
        (("--columns", "rain", "rain"), "two different variables"),
        (("--years", "1800-1900"), "no observation lies in"),
        (("--trend", "nao"), "nao"),
        (("--block", "month"), "longer block"),
        (("--member", "run"), "'run'"),
        (("--point", "lat=50", "--point", "lon=0"), "use `sbevc fit`"),
        (("missing.nc",), "missing.nc: this does not exist"),
        (("s3://bucket/b.nc",), "cannot be a URI"),
    ],
)
def test_a_bad_request_records_nothing(options, message, file, out):
    assert message in grid(file, *options, out=out, code=2)
    assert not (out / "grid.json").exists()


def test_the_map_never_replaces_the_input(tmp_path):
    assert "would overwrite the input" in grid(saved(small(), tmp_path / "map.nc"), out=tmp_path, code=2)


@pytest.mark.usefixtures("quick")
def test_input_that_changes_during_a_run_gives_no_map(file, out, monkeypatch):
    fit_cell = CellFits.row

    def meddling(work, index):
        row = fit_cell(work, index)
        if index == 0:
            saved(small() + 1, file)
        return row

    monkeypatch.setattr(CellFits, "row", meddling)
    assert "no longer what the run began with" in grid(file, *CHEAP, out=out, code=2)
    assert not (out / "map.nc").exists()


@pytest.mark.usefixtures("quick", "with_map")
@pytest.mark.filterwarnings("ignore:this folder was begun with")
def test_a_version_1_folder_opens_whole_and_its_failures_can_be_redone(out):
    shutil.copytree(SAMPLE / "folder", out)
    stored = read_cells(out)
    grid(SAMPLE / "field.nc", *CHEAP, out=out)
    assert_same_rows(read_cells(out), stored)
    mapped = xr.load_dataset(out / "map.nc")
    np.testing.assert_array_equal(mapped["kendall_tau"].values.ravel(), stored["kendall_tau"])
    grid(SAMPLE / "field.nc", *CHEAP, "--redo-failed", out=out)
    assert read_cells(out)["status"].equals(stored["status"])
    manifest = json.loads((out / "grid.json").read_text())
    assert len(manifest["runs"]) == 2
    (out / "grid.json").write_text(json.dumps(manifest | {"format": 99}))
    assert "upgrade sbevc" in grid(SAMPLE / "field.nc", *CHEAP, out=out, code=2)


@pytest.mark.integration
@needs_spark
def test_spark_and_local_workers_give_the_same_rows_and_the_true_dependence(tmp_path, out):
    theta = np.array([[1.2, 2, 4], [np.nan, 1.5, 3], [np.nan] * 3])
    # The chunks span the map, and are so many that a first pass rearranges them.
    whole_maps = {name: {"chunksizes": (1, 3, 3)} for name in ("rain", "surge")}
    file = saved(field(theta, 15_000, step=30), tmp_path / "field.nc", encoding=whole_maps)
    assert read_request([str(file)], MaximaOptions(method="cfg"), 10, None, {}).work.scratch.cuts
    result = submit("grid.py", file, *CHEAP, "--out", out, "--executor-wait", 300, master="local[1]")
    assert result.returncode == 0, result.stderr
    assert "could not be rearranged" not in result.stderr
    assert not (out / ".scratch").exists()
    grid(file, *CHEAP, "--workers", 1, "--timeout", 600, out=tmp_path / "local")
    assert_same_rows(read_cells(out), read_cells(tmp_path / "local"))
    np.testing.assert_allclose(read_cells(out)["extremal_coefficient"], 2 ** (1 / theta.ravel()), atol=0.07)
