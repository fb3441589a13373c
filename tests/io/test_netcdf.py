"""NetCDF, Zarr and xarray."""

import gzip
import io
import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbevc
import sbevc.series
from sbevc.io.formats import netcdf_files
from sbevc.io.series_reader import read_pair, read_series, read_stations

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
RNG = np.random.default_rng(0)
DAYS = pd.date_range("2001-01-01", periods=400)


def field(coords, names="ab"):
    coords = {"time": DAYS} | coords
    shape = [len(values) for values in coords.values()]
    return xr.Dataset({name: (list(coords), RNG.random(shape), {"units": "m"}) for name in names}, coords)


POINT = field({})
GRID = field({"lat": [50.0, 51, 52], "lon": [0.0, 1, 358, 359]})
STATIONS = (
    field({"station": [0, 1, 2]})
    .drop_vars("station")
    .assign(
        station_name=("station", np.array([b"Dover", b"Calais", b"Ostend"]), {"cf_role": "timeseries_id"}),
        longitude=("station", [1.3, 1.9, 2.9]),
        latitude=("station", [51.1, 51.0, 51.2]),
    )
)


@pytest.fixture
def write(tmp_path):
    def write(dataset, name="data.nc", **options):
        dataset.to_netcdf(tmp_path / name, **options)
        return tmp_path / name

    return write


def codes(series):
    return {each.code for each in series.diagnostics if each.severity == "warning"}


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4", "gzip", "zarr 2", "zarr 3"])
def test_every_form_gives_the_same_series(form, write, tmp_path):
    if form.startswith("zarr"):
        POINT.to_zarr(source := tmp_path / "store", zarr_format=int(form[-1]))
    elif form == "gzip":
        source = io.BytesIO(gzip.compress(write(POINT).read_bytes()))
    else:
        source = write(POINT, format=form)
    series = read_pair([source])
    assert (series.columns, series.units) == (("a", "b"), ("m", "m"))
    np.testing.assert_array_equal(series.values, POINT.to_pandas())
    np.testing.assert_array_equal(series.times, DAYS)


def test_fill_packing_and_valid_range_are_those_of_netcdf4(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "packed.nc", "w") as file:
        file.createDimension("time", 30)
        file.createVariable("time", "f8", "time")[:] = np.arange(30)
        file["time"].units = "hours since 1-1-1 00:00:0.0"
        file.createVariable("a", "i2", "time", fill_value=-1)[:] = np.r_[-1, 5000, 1000, 3:30]
        file["a"].setncatts({"scale_factor": 0.01, "add_offset": 273.15, "valid_range": np.int16([0, 1000])})
        file.createVariable("b", "f4", "time")[:25] = np.r_[-99.9, 1:25]
        truth = np.column_stack([file[name][:].astype(float).filled(np.nan) for name in "ab"])
    assert np.isnan(truth).sum(axis=0).tolist() == [2, 5]
    np.testing.assert_allclose(read_series([path]).values, truth)
    assert codes(read_series([path])) == {"declared-code"}
    np.testing.assert_allclose(read_series([xr.load_dataset(path, decode_cf=False)]).values, truth)
    assert np.isnan(read_series([path], missing=-99.9).values[0, 1])


@pytest.mark.parametrize(
    ("units", "calendar", "first", "last"),
    [
        ("days since 0001-01-01", "noleap", 0, "0002-02-04"),
        ("days since 2299-01-01 12:00", "360_day", 0, "2300-02-10 12:00"),
        ("days since 0100-01-01", "standard", 0, "0101-02-03"),
        ("hours since 1-1-1 00:00:0.0", "standard", 17067072, "1948-01-17 15:00"),
        ("seconds since 2001-01-01 00:00 +01:00", "gregorian", 21, "2000-12-31 23:07"),
        ("months since 1960-01-01", "standard", 0.5, "1993-04-01"),
    ],
)
def test_times_are_read_in_their_calendar(units, calendar, first, last):
    dataset = POINT.assign_coords(
        time=("time", first + np.arange(400), {"units": units, "calendar": calendar})
    )
    series = read_series([dataset])
    assert series.calendar.spell(series.times[-1]) == last


def test_a_month_that_is_dated_by_its_end_is_that_month():
    edges = pd.date_range("2001-01", periods=401, freq="MS")
    dataset = POINT.assign_coords(time=("time", edges[1:], {"bounds": "edges"}))
    dataset["edges"] = ("time", "side"), np.column_stack([edges[:-1], edges[1:]])
    assert sbevc.series.read(dataset).index.equals(edges[:-1])


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("all_leap", 366)])
def test_a_dataset_its_file_and_its_frame_give_one_model(calendar, days, write):
    times = xr.date_range("2001", periods=400, calendar=calendar)
    dataset, quick = (
        field({"time": times, "number": [0, 1, 2]}),
        {"method": "gumbel", "dependence": "dependent"},
    )
    path, tail = write(dataset), sbevc.fit_tail(dataset, 0.9, **quick)
    assert (tail.n, tail.per_year) == (1200, days)
    frame = dataset.to_dataframe()
    for data in (read_pair([path]), sbevc.series.read(path), frame.rename_axis(index={"number": "member"})):
        assert sbevc.fit_tail(data, 0.9, **quick) == tail
    # In a table, unlike a Dataset, "number" might also count stations, which a warning says.
    doubted = sbevc.fit_tail(frame, 0.9, **quick)
    assert (doubted.marginals, doubted.copula, doubted.per_year) == (tail.marginals, tail.copula, days)
    assert "member-column" in {found.code for found in doubted.diagnostics}
    maxima = sbevc.series.block_maxima(dataset, "month")
    expected = dataset.resample(time="MS").max().isel(time=slice(13))
    np.testing.assert_array_equal(maxima["a"], expected["a"].T.values.ravel())
    assert sbevc.series.block_maxima(dataset["a"], "month").equals(maxima[["a"]])
    assert sbevc.fit(expected, "gumbel").copula == sbevc.fit(maxima, "gumbel").copula


def test_a_covariate_may_be_a_variable_that_all_members_share():
    dataset = field({"time": pd.date_range("1951", periods=30, freq="YS"), "member": [1, 2]})
    dataset["warming"] = "time", RNG.normal(size=30)
    dataset["a"] += 2 * dataset["warming"]
    named = sbevc.fit(dataset, "gumbel", trend="warming")
    assert named.trend.slopes == pytest.approx((2, 0), abs=0.15)
    assert sbevc.fit(dataset[["a", "b"]], "gumbel", trend=dataset["warming"]) == named


def test_the_nearest_point_is_taken_across_the_meridian(write):
    series = read_pair([write(GRID)], point={"latitude": "51.2", "lon": -1.9})
    np.testing.assert_array_equal(series.values, GRID.sel(lat=51, lon=358).to_pandas()[["a", "b"]])
    assert not codes(series)
    assert codes(read_pair([GRID], point={"lat": 5, "lon": 0})) == {"distant-point"}


def test_the_nearest_point_of_a_curved_grid():
    y, x = np.mgrid[:3, :4]
    curved = field({"y": range(3), "x": range(4)}).assign_coords(
        lat=(("y", "x"), 60 + y + x / 4), lon=(("y", "x"), 2 * x - y)
    )
    series = read_pair([curved], point={"lat": 61.6, "lon": 3.2})
    np.testing.assert_array_equal(series.values[:, 0], curved["a"][:, 1, 2])


@pytest.mark.parametrize("point", [{"station": "calais"}, {"station_name": "Calais"}, {"lat": 51, "lon": 2}])
def test_a_station_by_name_or_place(point, write):
    np.testing.assert_array_equal(read_pair([write(STATIONS)], point=point).values[:, 1], STATIONS["b"][:, 1])


def test_stations_are_columns_and_know_their_places(write):
    network = read_stations(path := write(STATIONS), columns=["b"])
    assert network.columns == ("Dover", "Calais", "Ostend")
    assert network.places[2].tolist() == [2.9, 51.2]
    np.testing.assert_array_equal(network.values, STATIONS["b"])
    pair = read_pair([path], columns=["b Ostend", "a Dover"])
    np.testing.assert_array_equal(pair.values.T, [STATIONS["b"][:, 2], STATIONS["a"][:, 0]])


def test_flags_belong_to_the_variable_that_names_them():
    flagged = POINT.assign(state=(POINT["b"] > 0.97).astype("i1"))
    flagged["b"] = flagged["b"].assign_attrs(ancillary_variables="state")
    assert codes(read_pair([flagged])) == {"flagged-extremes"}
    kept = read_pair([flagged], keep={"state": 0})
    np.testing.assert_array_equal(kept.values.T, [POINT["a"], POINT["b"].where(POINT["b"] <= 0.97)])


@pytest.mark.parametrize(
    ("dataset", "options", "message"),
    [
        (GRID, {}, r"'lat' \(3\) and 'lon' \(4\).*--point lat=50 --point lon=0"),
        (GRID, {"point": {"lat": 50}}, r"'lon' \(4\)"),
        (GRID, {"point": {"height": 2}}, "no coordinate 'height'.*'lat' and 'lon'"),
        (GRID, {"point": {"lat": "north", "lon": 0}}, "must be a number"),
        (STATIONS, {}, "--point station=Dover"),
        (STATIONS, {"point": {"station": "Hull"}}, "no station 'Hull'.*'Dover'"),
        (POINT, {"columns": ["a", "c"]}, "no column 'c'.*'a' and 'b'"),
        (POINT, {"member": "run"}, "'run' holds several members"),
        (POINT.drop_vars("time").rename(time="x"), {}, "found no time"),
        (POINT.assign_coords(time=("time", range(400), {"units": "days since then"})), {}, "cannot be read"),
    ],
)
def test_what_cannot_be_read_is_explained(dataset, options, message):
    with pytest.raises(ValueError, match=message):
        read_pair([dataset], **options)


def test_a_dataset_with_further_dimensions_is_not_fitted():
    with pytest.raises(ValueError, match=r"\['lat', 'lon'\] need choosing"):
        sbevc.fit_tail(GRID)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("is_stream", [False, True])
def test_a_broken_download_is_refused(form, is_stream, write):
    path = write(POINT, format=form)
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(ValueError, match="damaged or incomplete"):
        read_pair([io.BytesIO(path.read_bytes()) if is_stream else path])


def test_a_store_that_would_unpickle_is_refused(tmp_path):
    POINT.to_zarr(tmp_path, zarr_format=2, consolidated=False, mode="w")
    metadata = tmp_path / "a" / ".zarray"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(ValueError, match="pickled"):
        read_pair([tmp_path])


def test_without_the_extra_the_error_says_how_to_install_it(write, monkeypatch):
    monkeypatch.setattr(netcdf_files, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"pip install 'sbevc\[netcdf\]'"):
        sbevc.series.read(write(POINT))


@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_the_loss_of_the_last_value_is_noticed(unlimited, write):
    packed = {"b": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -1}}
    path = write(
        POINT.isel(time=slice(399)), format="NETCDF3_CLASSIC", encoding=packed, unlimited_dims=unlimited
    )
    assert len(read_pair([path])) == 399
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(ValueError, match="shorter than its header says"):
        read_pair([path])


def test_a_file_that_is_mostly_header_is_not_taken_to_be_cut_short(write):
    path = write(POINT.isel(time=slice(12)).assign_attrs(history="x" * 5000), format="NETCDF3_CLASSIC")
    assert len(read_pair([path])) == 12


@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("f4", 1e20, {"missing_value": np.float64(1e20)}),
        ("f8", -99.9, {"missing_value": np.float32(-99.9)}),
        ("f4", -999, {"missing_value": "-999"}),
        ("i2", -32767, {"scale_factor": np.float32(0.01), "add_offset": np.float32(3)}),
    ],
)
def test_codes_that_xarray_overlooks_are_missing(kind, stored, attributes, write):
    with netCDF4.Dataset(path := write(POINT), "a") as file:
        variable = file.createVariable("c", kind, ["time"])
        variable[:] = [stored, *range(399)]
        variable.setncatts(attributes)
    assert np.flatnonzero(sbevc.series.read(path, columns=["c"])["c"].isna()).tolist() == [0]


@pytest.mark.parametrize(
    ("numbers", "units", "expected"),
    [
        (
            (55152 + np.arange(400) / 24).astype("f4"),
            "days since 1850-1-1",
            pd.date_range("2001", periods=400, freq="h"),
        ),
        (DAYS.strftime("%Y%m%d").astype(float) + 0.5, "day as %Y%m%d.%f", DAYS + pd.Timedelta(hours=12)),
        (DAYS.strftime("%Y%m%d").astype(int), "", DAYS),
        (np.arange(1801, 2201), "years", pd.date_range("1801", periods=400, freq="YS")),
    ],
    ids=["single precision", "absolute days", "digits", "years"],
)
def test_other_ways_to_store_times(numbers, units, expected):
    dataset = POINT.assign_coords(time=("time", numbers, {"units": units}))
    assert list(sbevc.series.read(dataset).index) == list(expected)


def test_flags_may_be_letters(write):
    high = POINT["a"].values > 0.97
    path = write(POINT.assign(a_qc=("time", np.where(high, b"X", b"G"))))
    assert codes(read_pair([path])) == {"flagged-extremes"}
    np.testing.assert_array_equal(read_pair([path], drop={"a_qc": "X"}).complete, ~high)


def test_a_dataframe_keeps_its_dates_beside_a_level_of_one_value():
    frame = field({"height": [2.0], "member": [1, 2]}).to_dataframe()
    assert sbevc.series.block_maxima(frame).index.tolist() == [(1, DAYS[0]), (2, DAYS[0])]


@pytest.mark.parametrize("kind", ["u2", "u4", "i8", "u8"])
def test_integers_that_were_never_written_are_missing(kind, write):
    with netCDF4.Dataset(path := write(POINT), "a") as file:
        file.createVariable("c", kind, ["time"])[:390] = np.arange(390)
        truth = file["c"][:].astype(float).filled(np.nan)
    assert np.isnan(truth).sum() == 10
    np.testing.assert_array_equal(read_series([path], columns=["c"]).values[:, 0], truth)


def test_a_valid_range_that_cuts_a_smooth_tail_is_stale():
    wind = 8 * np.random.default_rng(1).weibull(2, 400)
    dataset = POINT.assign(a=("time", 3.6 * wind, {"valid_range": [0, 50]}))
    assert (dataset["a"] > 50).sum() > 10
    series = read_pair([dataset])
    np.testing.assert_array_equal(series.values[:, 0], 3.6 * wind)
    assert codes(series) == {"stale-valid-range"}
    with pytest.warns(sbevc.DataWarning, match="were kept"):
        assert sbevc.series.block_maxima(dataset)["a"].item() == 3.6 * wind[:365].max()


@pytest.mark.parametrize(
    ("fault", "count"), [(3.0, 1), (1.01, 20), (-999, 300)], ids=["far", "repeated", "most"]
)
def test_faults_outside_a_valid_range_are_missing(fault, count):
    values = np.r_[[fault] * count, POINT["a"][count:]]
    series = read_pair([POINT.assign(a=("time", values, {"valid_range": [0, 1]}))])
    assert np.flatnonzero(~series.complete).tolist() == list(range(count))


def test_a_masked_point_names_the_nearest_with_data():
    coast = GRID.assign(b=GRID["b"].where((GRID["lon"] > 300) & (GRID["lat"] < 52)))
    with pytest.raises(ValueError, match=r"no values of 'b'.* at --point lat=51 --point lon=359\.$"):
        read_pair([coast.fillna(-999)], point={"lat": 52, "lon": 0.4}, missing=-999)
    assert codes(read_series([coast], point={"lat": 52, "lon": 0.4})) == {"masked-point"}


def test_a_name_alone_does_not_make_members():
    runs = field({"number": [0, 1, 2]})
    assert read_pair([runs]).members.names == ("0", "1", "2")
    unlike = runs + runs["number"]
    with pytest.raises(ValueError, match="--member number"):
        read_pair([unlike])
    assert len(read_pair([unlike], member="number")) == 1200
    for gauges in (runs.assign_coords(number=[101, 205, 308]), runs.assign_coords(lat=("number", [5, 6, 7]))):
        with pytest.raises(ValueError, match=r"'number' \(3\), which need choosing"):
            read_pair([gauges])
    for gauges in (runs, unlike):
        np.testing.assert_array_equal(read_stations(gauges, columns=["a"]).values, gauges["a"])


@pytest.mark.parametrize("name", ["quality", "b_bounds", "number", "year"])
def test_a_measured_variable_may_have_any_name(name):
    np.testing.assert_array_equal(read_pair([POINT.rename(b=name)]).values, POINT.to_pandas())
