"""The numbers in a cell's row, against the truth and against `sbevc fit` at that point."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import sbevc
from sbevc.many_fits.row import dependence_test
from tests.many_fits.grid.helpers import field, grid, read_cells, saved, small
from tests.many_fits.pairs.helpers import command

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.usefixtures("with_map")
def test_a_field_of_known_dependence_is_recovered(tmp_path, out):
    theta = np.tile([1, 1, 1, 1.5, 2, 3, np.nan], (6, 1))
    said = grid(
        saved(field(theta, 200), tmp_path / "field.nc"), "--period", 20, "--method", "gumbel", out=out
    )
    assert "Fitted 36 of the 42 cells. 6 are empty." in said
    with xr.open_dataset(out / "map.nc") as mapped:
        coefficient = 2 ** (1 / theta[0])
        found = mapped["extremal_coefficient"].mean("lat")
        np.testing.assert_allclose(found[3:], coefficient[3:], atol=0.04)
        assert found[:3].mean() > 1.9  # no fit can err above 2
        # Both pass their quantiles u with chance 1 - 2u + u ** coefficient.
        true = 1 / (1 - 2 * 0.95 + 0.95**coefficient)
        np.testing.assert_allclose(mapped["joint_return_period"].median("lat")[3:], true[3:], rtol=0.15)
        assert (mapped["joint_return_period"].median("lat")[:3] > 150).all()
        assert mapped["significant"][:, 3:6].all()
        assert mapped["significant"][:, :3].sum() <= 2
        assert not mapped["significant"][:, 6].any()


def ensemble(dataset):
    halves = [dataset.isel(time=slice(start, None, 2)).drop_vars("time") for start in (0, 1)]
    members = xr.concat(halves, "realization").assign_coords(realization=[1, 2])
    return members.assign_coords(time=dataset["time"][: members.sizes["time"]])


def with_index(dataset):
    index = xr.DataArray(np.sin(np.arange(dataset.sizes["time"])), dims="time")
    return dataset.assign(nao=index, rain=dataset["rain"] + 2 * index)


def with_flags(dataset):
    return dataset.assign(rain_qc=(dataset["rain"] > 22).astype("i1"))


MONTHLY, DAILY = {"times": 360, "step": 30, "calendar": "360_day"}, {"times": 2190, "step": 1}
GEV = "--method gumbel --margins gev"


@pytest.mark.parametrize(
    ("times", "change", "options"),
    [
        (MONTHLY, None, f"{GEV} --block year --start-month 10 --trend"),
        (MONTHLY, ensemble, f"{GEV} --block season --tails upper lower"),
        ({"times": 60}, with_index, f"{GEV} --trend nao --tails lower lower"),
        ({"times": 60}, with_flags, f"{GEV} --drop rain_qc=1 --joint --per-year 2"),
        (DAILY, ensemble, "--method gumbel --threshold 0.9 --lead 1d"),
        (
            MONTHLY,
            None,
            f"{GEV}-penalised --shape-prior 0.2 0.1 --block year --months 12-2 --years 1975-1998",
        ),
    ],
    ids=["blocks", "members", "covariate", "flags", "threshold", "season"],
)
def test_a_cell_is_what_fit_gives_at_that_point(times, change, options, tmp_path, out, monkeypatch):
    dataset = field([[np.nan, 3], [2, np.nan]], **times)
    dataset["surge"][5:9] = np.nan
    file = saved(change(dataset) if change else dataset, tmp_path / "field.nc")
    options = ["--columns", "rain", "surge", *options.split()]
    grid(file, *options, out=out)
    point = ("--point", "lat=50.1", "--point", "lon=-0.1")
    models = []
    monkeypatch.setattr(sbevc, "save", lambda model, path: models.append(model))
    printed = command("fit", file, *options, *point, "--json", "--out", tmp_path / "model.json").stdout
    cell, alone = read_cells(out).loc[2], models[0]
    levels = alone.return_level(10)
    assert (cell["lat"], cell["lon"], cell["n"]) == (50.1, -0.1, json.loads(printed)["n"])
    assert cell["kendall_tau"] == pytest.approx(alone.copula.kendall_tau(), abs=1e-12)
    assert (cell["first_return_level"], cell["second_return_level"]) == pytest.approx(levels, rel=1e-12)
    assert cell["joint_return_period"] == pytest.approx(alone.return_period(*levels), rel=1e-6)
    codes = [each.code for each in alone.diagnostics if each.severity == "warning"]
    assert read_cells(out)["warning_codes"].fillna("")[2].split() == codes


def test_the_storage_of_the_input_changes_no_result(tmp_path, out):
    dataset = small()
    grid(saved(dataset, tmp_path / "both.nc", format="NETCDF3_64BIT"), "--method", "cfg", out=out)
    rain = saved(dataset[["rain"]], tmp_path / "rain.nc", encoding={"rain": {"chunksizes": (1, 2, 2)}})
    surge = dataset[["surge"]].rename(surge="rain").transpose("lon", "time", "lat").expand_dims(height=[10])
    surge = surge.assign_coords(lat=surge["lat"].astype("f4"), lon=surge["lon"] % 360).sortby("lon")
    surge = saved(surge.isel(lat=[1, 0]).rename(lat="latitude"), tmp_path / "surge.zarr")
    grid(rain, surge, "--method", "cfg", out=tmp_path / "apart")
    together, apart = (
        read_cells(each).drop(columns=["second", "seconds"]) for each in (out, tmp_path / "apart")
    )
    assert together["status"].tolist() == ["empty", "ok", "ok", "ok", "ok", "failed"]
    for name in ("lat", "lon", "status", "n", "kendall_tau", "joint_return_period", "independence_p"):
        assert together[name].equals(apart[name])


@pytest.mark.parametrize(
    ("files", "years"),
    [
        ("pr_2001.nc pr_2011.nc wind_2*.nc", 20),
        ("pr.nc wind_noon.nc", 20),
        ("pr.nc wind_flipped.nc", 20),
        ("expver.nc", 20),
        ("pr.nc wind_later.nc", 19),
    ],
)
def test_archives_give_the_cells_of_their_whole_record(files, years, shared, out):
    cases = shared / "cases/at-0.3"
    grid(*(cases / name for name in files.split()), "--block", "year", "--method", "cfg", out=out)
    pr, wind = (
        xr.load_dataarray(cases / f"{name}.nc").values.reshape(20, 12, 6).max(1)[-years:]
        for name in ("pr", "wind")
    )
    truth = [
        sbevc.fit(np.column_stack(cell), "cfg").copula.kendall_tau()
        for cell in zip(pr.T, wind.T, strict=True)
    ]
    assert (read_cells(out)["n"] == years).all()
    np.testing.assert_allclose(read_cells(out)["kendall_tau"], truth, atol=0.02 if years == 19 else 1e-12)


def test_era5_is_mapped_from_its_zip(shared, out):
    options = "--columns", "tp", "t2m", "--months", "6-9", "--point", "lat=22.5", "--method", "cfg"
    grid(shared / "real/era5.zip", *options, out=out)
    assert read_cells(out)["n"].tolist() == [44] * 5
    assert json.loads((out / "grid.json").read_text())["options"]["months"] == [6, 7, 8, 9]


def test_a_cell_is_empty_however_its_file_says_so(tmp_path, out):
    dataset = field(np.full((1, 5), 2), 30)
    dataset["surge"][:, 0, :3] = [np.nan, 9.969209968386869e36, -999]
    dataset["rain"][:20, 0, 3] = -999
    file = saved(dataset, tmp_path / "field.nc", encoding={"surge": {"_FillValue": None}})
    grid(file, "--method", "cfg", "--missing", -999, out=out)
    assert read_cells(out)["status"].tolist() == ["empty", "empty", "empty", "ok", "ok"]
    assert read_cells(out)["n"].tolist() == [0, 0, 0, 10, 30]


@pytest.mark.parametrize(
    ("times", "memory", "threshold"), [(40, 0, None), (100, 0.6, None), (1000, 0.85, 0.95)]
)
def test_independent_series_are_called_dependent_no_more_often_than_stated(times, memory, threshold):
    series = lfilter([1], [1, -memory], np.random.default_rng(5).normal(size=(2000, 2, times)))
    scores = (series.argsort().argsort() + 0.5) / times
    p_values = np.array([dependence_test(*each) for each in (scores > threshold if threshold else scores)])
    assert 0.03 < np.mean(p_values < 0.05) < 0.07
    assert np.mean(p_values < 0.005) < 0.009
