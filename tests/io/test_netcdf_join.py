"""NetCDF as archives deliver it: in many files and zips, and in the forms of ERA5 and CMIP."""

import io
import json
import zipfile
from itertools import pairwise

import netCDF4
import numpy as np
import pytest
import xarray as xr

import sbevc.series
from sbevc.io.series_reader import read_pair, read_series, read_stations
from tests.io.test_netcdf import GRID, POINT, STATIONS
from tests.many_fits.pairs.helpers import command

EARLY, LATE = slice(220), slice(200, None)
AT_52_4 = {"lat": 52, "lon": 4}


def stored(path, name):
    with netCDF4.Dataset(path) as file:
        return file[name][:].filled(np.nan)


@pytest.mark.parametrize(
    "files",
    [
        "pr.nc wind.nc",
        "pr_2011.nc wind_2001.nc pr_2001.nc wind_2011.nc",
        "pr_*.nc wind_2*.nc",
        "pr.nc pr_2011.nc wind_flipped.nc wind_later.nc",
        "pr.nc wind_noon.nc",
        "cds.zip",
        "int_date.nc",
        "expver.nc",
    ],
)
def test_every_delivery_gives_the_same_twenty_years(files, shared):
    cases = shared / "cases/at-0.3"
    series = read_pair([cases / name for name in files.split()], point=AT_52_4)
    assert series.columns == ("pr", "wind")
    truth = [stored(cases / f"{name}.nc", name)[:, 1, 0] for name in series.columns]
    np.testing.assert_array_equal(series.values.T, truth)
    np.testing.assert_array_equal(series.times, np.arange("2001", "2021", dtype="datetime64[M]"))


def test_fit_takes_a_pattern(shared):
    cases, options = shared / "cases/at-0.3", "--block year --point lat=52 --point lon=4 --method cfg --json"
    assert json.loads(command("fit", cases / "*_20?1.nc", *options.split()).stdout)["n"] == 20


def test_axes_may_be_marked_only_by_their_units(shared):
    path = shared / "cases/at-0.3/coast.nc"
    series = read_pair([path], point={"lat": 52, "lon": 4.1})
    np.testing.assert_array_equal(series.values[:, 0], stored(path, "surge")[:, 0])
    assert read_stations(path, columns=["rain"]).places[0].tolist() == [4.1, 52]


def test_era5_is_read_from_its_zip(shared):
    path = shared / "real/era5.zip"
    frame = sbevc.series.read(path, columns=["tp", "t2m"], point={"lat": 22.5, "lon": 75.25})
    with zipfile.ZipFile(path) as archive:
        for member, name in zip(archive.namelist(), frame, strict=True):
            with netCDF4.Dataset(member, memory=archive.read(member)) as file:
                np.testing.assert_array_equal(frame[name], file[name][:, 2, 1])
    assert (len(frame), frame.index[0].year, frame.index[-1].year) == (132, 2014, 2024)


def test_two_files_of_hadgem2_are_one_record(shared):
    paths = sorted(shared.glob("real/tas_Amon_HadGEM2*.nc"))
    series = read_series(paths[::-1], point={"lat": 35, "lon": -172.5})
    assert (series.columns, series.calendar.name) == (("tas",), "360_day")
    np.testing.assert_array_equal(
        series.values.ravel(), np.ravel([stored(path, "tas")[:, 1, 1] for path in paths])
    )


@pytest.mark.parametrize("seed", range(4))
def test_any_split_in_any_order_gives_the_series_of_the_whole(seed):
    rng, whole = np.random.default_rng(seed), STATIONS.set_coords(["station_name", "longitude", "latitude"])
    whole, pieces = xr.concat([whole, whole + 1], "member").assign_coords(member=[3, 4]), []
    for name in "ab":
        cuts = [0, *np.sort(rng.choice(400, 2, replace=False)), 400]
        for start, end in pairwise(cuts):
            order = {"station": rng.permutation(3), "member": rng.permutation(2)}
            piece = whole.isel(order | {"time": slice(start, end + rng.integers(20))})
            pieces.append(
                piece.drop_vars({"a": "b", "b": "a"}[name]).transpose(*rng.permutation(list(whole.dims)))
            )
    columns = ["a Ostend", "b Dover"]
    joined = read_series([pieces[place] for place in rng.permutation(6)], columns=columns)
    together = read_series([whole], columns=columns)
    np.testing.assert_array_equal(joined.values, together.values)
    np.testing.assert_array_equal(joined.clock, together.clock)


def test_a_zip_may_be_a_stream_and_hold_paperwork():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("provenance.json", "{}")
        for folder, times in (("early", EARLY), ("late", LATE)):
            archive.writestr(f"{folder}/data.nc", bytes(POINT.isel(time=times).to_netcdf(engine="scipy")))
    np.testing.assert_array_equal(read_pair([io.BytesIO(content.getvalue())]).values, POINT.to_pandas())
    damaged = bytearray(content.getvalue())
    damaged[len(damaged) // 3] ^= 255
    with pytest.raises(ValueError, match="damaged"):
        read_pair([io.BytesIO(damaged)])


def test_an_overlap_agrees_if_only_its_packing_differs(tmp_path):
    for scale, times in ((1e-3, EARLY), (7e-4, LATE)):
        packed = {"dtype": "i2", "scale_factor": scale, "_FillValue": -1}
        POINT.isel(time=times).to_netcdf(tmp_path / f"{scale}.nc", encoding={"a": packed})
    np.testing.assert_allclose(read_pair([tmp_path / "*.nc"]).values, POINT.to_pandas(), atol=5e-4)


def in_calendar(dataset, name):
    return dataset.assign_coords(
        time=("time", np.arange(300, 500), {"units": "days since 2001-1-1", "calendar": name})
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda late: late.where(late["time"] != late["time"][7], 2),
            "overlap, .* of 'a', first on 2001-07-27",
        ),
        (
            lambda late: late.assign_coords(time=late["time"] + np.timedelta64(12, "h")),
            "not at the same times",
        ),
        (lambda late: late.assign(b=late["b"].assign_attrs(units="cm")), "'b' in 'm' and late.nc 'cm'"),
        (lambda late: in_calendar(late, "360_day"), "calendar 'standard' and late.nc '360_day'"),
        (lambda late: late.isel(time=slice(30, None), lat=[0, 2]), "different places: lat is 51.0 in one"),
    ],
    ids=["values", "noon", "units", "calendar", "place"],
)
def test_files_that_cannot_be_joined_are_refused_by_name(change, message, tmp_path):
    GRID.isel(time=EARLY).to_netcdf(tmp_path / "early.nc")
    change(GRID.isel(time=LATE)).to_netcdf(tmp_path / "late.nc")
    with pytest.raises(ValueError, match=f"^early.nc .*{message}"):
        read_pair([tmp_path / "early.nc", tmp_path / "late.nc"], point={"lat": 51, "lon": 0})


def test_one_variable_at_two_gauges_is_two_columns():
    first, second = POINT[["a"]], POINT[["b"]].rename(b="a")
    assert read_series([first, second]).columns == ("a (file 1)", "a (file 2)")
    assert read_pair([first.isel(time=EARLY), second.isel(time=LATE)]).complete.sum() == 20
    gauges = [first.assign_coords(lat=50), second.assign_coords(lat=51)]
    network = read_stations([gauge.isel(time=times) for times in (EARLY, LATE) for gauge in gauges])
    np.testing.assert_array_equal(network.values, POINT.to_pandas())


def test_a_part_of_a_record_with_other_values_is_no_second_gauge():
    with pytest.raises(ValueError, match="file 1 and file 2 overlap"):
        read_series([GRID, GRID.isel(time=LATE) + 1], point={"lat": 51, "lon": 0})


def test_each_file_keeps_its_own_flags():
    sound = xr.zeros_like(POINT["a"], "i1")
    files = [POINT[["a"]].assign(qc=sound), POINT[["b"]].assign(qc=sound.where(POINT["b"] < 0.99, 1))]
    series = read_pair(files, keep={"qc": 0})
    np.testing.assert_array_equal(series.values.T, [POINT["a"], POINT["b"].where(POINT["b"] < 0.99)])


def test_versions_of_era5_are_merged_unless_they_disagree():
    final = POINT["time"] < POINT["time"][390]
    versions = xr.concat([POINT.where(final), POINT.where(~final)], "expver").assign_coords(expver=[1, 5])
    assert sbevc.series.block_maxima(versions).equals(sbevc.series.block_maxima(POINT))
    with pytest.raises(ValueError, match="--point expver=1"):
        read_pair([versions.fillna(0)])
    assert read_pair([versions.fillna(0)], point={"expver": 1}).values[-1, 0] == 0
