"""A pair or a cell has the result that it would have alone, however the work is shared out.

tests/many_fits/ and tests/execution/ hold Spark to the same rows, as they need Java.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbevc
import sbevc.study
from tests.laws import records
from tests.release.helpers import run

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
every_kind = pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("penalised joint", ["--margins", "gev-penalised", "--joint"]),
        ("window", ["--threshold", 0.95, "--method", "gumbel", "--lead", "-2d", "--lead", "2d"]),
    ],
    ids=["maxima", "peaks"],
)


@every_kind
def test_a_pair_of_a_network_is_fitted_as_it_would_be_alone(name, arguments, tmp_path):
    network = records.record(name, 1).assign(wind=lambda pair: pair["tide"] + records.record(name, 2)["rain"])
    network.to_csv(tmp_path / "network.csv")
    run("pairs", tmp_path / "network.csv", *arguments, "--out", tmp_path / "out", "--workers", 1)
    rows = pd.read_parquet(tmp_path / "out" / "pairs")
    assert len(rows) == 3
    for row in rows.itertuples():
        alone = records.fit(name, network[[row.first, row.second]])
        assert_allclose(row.pickands, alone.copula.pickands(np.linspace(0, 1, 21)), atol=1e-5)


@every_kind
def test_a_cell_of_a_grid_is_fitted_as_it_would_be_alone(name, arguments, tmp_path):
    xarray = pytest.importorskip("xarray", reason="needs the extra `netcdf`")
    cells = [records.record(name, seed) for seed in (0, 1)]
    if name in records.MAXIMA:
        cells = [cell.set_axis(pd.to_datetime(cell.index.astype(str), format="%Y")) for cell in cells]
    columns = [cell.rename_axis("time").to_xarray() for cell in cells]
    field = xarray.concat(columns, pd.Index([4.0, 5.0], name="lon")).expand_dims(lat=[52.0])
    field.to_netcdf(tmp_path / "field.nc")
    run("grid", tmp_path / "field.nc", *arguments, "--period", 20, "--out", tmp_path / "out", "--workers", 1)
    rows = pd.read_parquet(tmp_path / "out" / "cells").sort_values("lon")
    for seed, row in zip((0, 1), rows.itertuples(), strict=True):
        alone = records.fitted(name, seed)
        levels = alone.return_level(20)
        found = [row.first_return_level, row.second_return_level, row.joint_return_period]
        assert_allclose(found, [*levels, alone.return_period(*levels)], rtol=1e-4)


def test_the_workers_do_not_change_a_studys_rows(tmp_path):
    spec = {
        "replicates": 6,
        "methods": ["cfg"],
        "scenarios": [{"family": "gumbel", "theta": [2, 3], "n": 30}],
    }
    rows = []
    for workers in (1, 2):
        sbevc.study.run(spec, tmp_path / str(workers), workers=workers)
        rows.append(sbevc.study.load(tmp_path / str(workers)).drop(columns="seconds"))
    pd.testing.assert_frame_equal(*rows)
