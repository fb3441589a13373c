from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sbevc
from tests.many_fits.pairs.helpers import command

SAMPLE = Path(__file__).parent / "version1"


def grid(*args, out, code=0):
    result = command("grid", *args, "--out", out)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def read_cells(folder):
    return pd.read_parquet(Path(folder) / "cells").set_index("cell_number").sort_index()


def field(theta, times, step=365, calendar="noleap", seed=0):
    """Rain and surge with a Gumbel copula of this parameter in each cell. NaN leaves a cell empty."""
    theta, rng = np.asarray(theta, dtype=float), np.random.default_rng(seed)
    values = np.full((2, times, *theta.shape), np.nan, "f4")
    for i, j in np.argwhere(~np.isnan(theta)):
        values[:, :, i, j] = 20 - np.log(-np.log(sbevc.Gumbel(theta[i, j]).sample(times, rng=rng).T))
    dims = ("time", "lat", "lon")
    clock = {"units": "days since 1971-01-01", "calendar": calendar}
    return xr.Dataset(
        {"rain": (dims, values[0], {"units": "mm"}), "surge": (dims, values[1], {"units": "m"})},
        {
            "time": ("time", step * np.arange(times) + 0.5, clock),
            "lat": ("lat", 50 + 0.1 * np.arange(theta.shape[0]), {"units": "degrees_north"}),
            "lon": ("lon", 0.1 * np.arange(theta.shape[1]) - 0.1, {"units": "degrees_east"}),
        },
    )


def small():
    """Six cells, of which the first is empty and the last is stuck at one value."""
    dataset = field([[np.nan, 2, 3], [1.5, 2, 2]], 30)
    dataset["rain"][:, 1, 2] = 7
    return dataset


def saved(dataset, path, **options):
    if path.suffix == ".zarr":
        dataset.to_zarr(path, zarr_format=2, **options)
    else:
        dataset.to_netcdf(path, **options)
    return path
