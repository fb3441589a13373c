"""The first pass over input whose chunks span many tiles."""

import zipfile
from collections import Counter
from itertools import product

import numpy as np
import pytest
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

from sbevc.execution.storage.store import Store
from sbevc.many_fits.grid import scratch, tiles
from sbevc.many_fits.grid.cells import CellFits
from sbevc.many_fits.grid.scratch import Scratch
from tests.many_fits.grid.helpers import field, grid, read_cells, saved
from tests.many_fits.pairs.helpers import assert_same_rows, use_inline_engine

CHEAP = ("--method", "cfg")
FIELD = field(np.where(np.eye(5, 7, 1) + np.eye(5, 7, -4), 2, np.nan), 30)
pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture(autouse=True)
def small_tiles_and_slabs(monkeypatch):
    monkeypatch.setattr(tiles, "MOST_VALUES", 4 * 60)
    monkeypatch.setattr(scratch, "MOST_VALUES", 12 * 35)
    monkeypatch.setattr(scratch, "LEAST_WASTE", 0)


@pytest.fixture(scope="module")
def unchunked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unchunked")
    with pytest.MonkeyPatch.context() as patch:
        use_inline_engine(patch)
        patch.setattr("sbevc.report.grid_page.grid_report", lambda *_: "")
        grid(saved(FIELD, folder / "field.nc"), *CHEAP, out=folder / "out")
    return read_cells(folder / "out")


@pytest.fixture
def reads(monkeypatch):
    """How often each chunk of each variable is read."""
    counts, read = Counter(), NetCDF4ArrayWrapper._getitem

    def counted(array, key):
        if array.variable_name in ("rain", "surge"):
            sides = zip(key, array.shape, array.get_array().chunking(), strict=True)
            touched = [set(np.atleast_1d(np.arange(size)[at]) // side) for at, size, side in sides]
            counts.update((id(array.datastore), array.variable_name, *chunk) for chunk in product(*touched))
        return read(array, key)

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counted)
    return counts


def chunked(dataset, path, chunk=(1, 5, 7)):
    return saved(dataset, path, encoding={name: {"chunksizes": chunk} for name in dataset})


@pytest.mark.parametrize("chunk", [(1, 5, 7), (4, 3, 5)])
def test_each_chunk_is_read_once(chunk, unchunked, reads, tmp_path, out):
    grid(chunked(FIELD, tmp_path / "field.nc", chunk), *CHEAP, out=out)
    assert max(reads.values()) == 1
    assert_same_rows(read_cells(out), unchunked)
    assert not (out / scratch.SCRATCH).exists()


def test_zipped_files_in_other_orders_are_rearranged_alike(unchunked, reads, tmp_path, out):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for number, (name, times) in enumerate(product(FIELD, (slice(17), slice(17, None)))):
            piece = FIELD[[name]].isel(time=times, lat=slice(None, None, (-1) ** number))
            piece = piece.roll(lon=number, roll_coords=True)
            archive.write(chunked(piece, tmp_path / f"{number}.nc"), f"{number}.nc")
    grid(tmp_path / "all.zip", *CHEAP, out=out)
    assert max(reads.values()) == 1
    assert_same_rows(read_cells(out), unchunked)


def test_a_run_resumes_from_either_pass_and_reads_no_chunk_again(
    unchunked, reads, tmp_path, out, monkeypatch
):
    file = chunked(FIELD, tmp_path / "field.nc")
    for work, last in ((Scratch, 3), (CellFits, 9)):

        def interrupted(self, index, row=work.row, last=last):
            if index > last:
                raise KeyboardInterrupt
            return row(self, index)

        with monkeypatch.context() as patch:
            patch.setattr(work, "row", interrupted)
            grid(file, *CHEAP, out=out, code=1)
        assert (out / scratch.SCRATCH).exists()
    grid(file, *CHEAP, out=out)
    assert reads.total() == 2 * 30
    assert_same_rows(read_cells(out), unchunked)
    assert not (out / scratch.SCRATCH).exists()


def test_workers_that_cannot_reach_the_folder_read_the_input(unchunked, tmp_path, out, monkeypatch):
    monkeypatch.setattr(Store, "delegate", lambda store: Store(tmp_path / "elsewhere", b"permit"))
    assert "could not be rearranged" in grid(chunked(FIELD, tmp_path / "field.nc"), *CHEAP, out=out)
    assert_same_rows(read_cells(out), unchunked)
