"""Tables of records and of stations, as people write them."""

import io

import numpy as np
import pandas as pd
import pytest

from sbevc.data.diagnostic import command_texts
from sbevc.io.series_reader import Blocks, read_stations
from sbevc.io.station_places import read_places
from sbevc.many_fits.pairs.network import Network, Places
from tests.many_fits.pairs.helpers import RAIN

WIDE = pd.read_csv(RAIN)
LONG = WIDE.melt("year", var_name="station", value_name="rain")
CITIES = ["Paris", "New York"]


def network(frame, **options):
    return read_stations(io.BytesIO(frame.to_csv(index=False).encode()), **options)


def places(text, names=CITIES, remarks=None):
    return Places(*read_places(io.BytesIO(text.encode()), names, [] if remarks is None else remarks))


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.drop(columns="year"),
        WIDE.assign(comment="", Dead="NA"),
        LONG,
        LONG.assign(lat=LONG["station"].str.len() + 0.5),
        LONG.assign(year=LONG["year"] - 1980).rename(columns={"year": "week"}),
        LONG.assign(year=LONG["year"] - 1981).rename(columns={"year": "t", "station": "name"}),
        LONG.assign(year=LONG["year"] - 1981, z=LONG["station"].str.len()).set_axis(list("tavz"), axis=1),
        WIDE.drop(columns="year").assign(season=["wet", "dry"] * 20),
        LONG.assign(week=(LONG["year"] - 1) % 4 + 1, year=1990 + (LONG["year"] - 1981) // 4),
    ],
    ids=[
        "wide",
        "undated",
        "comments",
        "long",
        "long, placed",
        "weeks",
        "steps",
        "any headings",
        "labelled rows",
        "years and weeks",
    ],
)
def test_every_layout_gives_the_same_records(frame):
    found = network(frame)
    assert found.columns == tuple(WIDE.columns[1:])
    np.testing.assert_array_equal(found.values.T, WIDE.iloc[:, 1:].T)


def test_undated_rows_are_matched_by_their_key_and_not_their_order():
    weeks = LONG.assign(year=LONG["year"] - 1980).rename(columns={"year": "week"})
    found = network(weeks.dropna().sample(frac=1, random_state=0), columns=["Birch", "Ash"])
    np.testing.assert_array_equal(found.values.T, WIDE[["Birch", "Ash"]].T)


def test_stations_numbers_are_not_fitted_without_a_warning():
    numbered = WIDE[["Ash", "Elm"]].set_axis([1001, 1002], axis=1)
    assert "--header-row 1" in command_texts(network(numbered).diagnostics, "warning")[0]
    assert network(numbered, header_row=1).columns == ("1001", "1002")


def test_a_stuck_station_is_kept():
    assert "Dead" in network(WIDE.assign(Dead=0.0)).columns


def test_a_long_table_of_two_variables_needs_one_chosen():
    both = LONG.assign(wind=LONG["rain"] / 3)
    with pytest.raises(ValueError, match="'rain' and 'wind'; choose one with --columns"):
        network(both)
    assert Network(network(both, columns=["rain"])).fingerprint() == Network(network(LONG)).fingerprint()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (WIDE[["year", "Ash"]], "at least two stations"),
        (LONG.assign(year=range(240)).rename(columns={"year": "id"}), "nothing says which rows go together"),
        (LONG.assign(year=LONG["year"] // 2 - 900).rename(columns={"year": "week"}), "already has a row"),
    ],
)
def test_rows_that_cannot_be_paired_are_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        network(frame)


def test_blocks_are_taken_of_each_station():
    days = pd.date_range("2001-01-01", "2003-12-31")
    frame = pd.DataFrame(np.random.default_rng(0).random((len(days), 3)), days, list("abc")).assign(d=np.nan)
    found = network(frame.reset_index(names="date"), blocks=Blocks("month"), tails="lower")
    np.testing.assert_allclose(found.values.T, frame.resample("MS").min().T)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon\nParis,48.8566,2.3522\nNew York,40.7128,-74.006",
        "id;Longitude (deg);Latitude (deg);Name\n1;285,994;40,7128;NEW YORK\n2;2,3522;4,88566E+01;paris",
        "site,dec_lat_va,dec_long_va\nParis,48.8566 N,2.3522 E\nNew.York,40.7128N,74.006W",
        "lng\tlat\tcity\n2°21'08\"E\t48°51'24\"N\tParis\n-74 00 22\t40 42 46\tNew York\n\t\tOslo",
    ],
)
def test_degrees_in_any_spelling_give_the_great_circle_distance(text):
    assert places(text).distance(0, 1) == pytest.approx(5837.2, abs=0.3)


@pytest.mark.parametrize(
    ("header", "rows", "doubtful"),
    [
        ("x_km,y_km", "0,0\n8,3,4", False),
        ("X (m),Y (m)", "0,0\n8,3000,4000", False),
        ("easting,northing", "500000,5400000\n8,503000,5404000", False),
        ("x,y", "0,0\n8,3,4", True),
    ],
)
def test_projected_coordinates_and_numbered_stations(header, rows, doubtful):
    remarks = []
    assert places(f"id,{header}\n7,{rows}", ["007", "X8"], remarks).distance(0, 1) == pytest.approx(5)
    assert bool(command_texts(remarks, "warning")) == doubtful


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,a,b\nParis,1,2\nNew York,3,4", "name two columns lon and lat"),
        ("name,lat,lon\nOslo,1,2\nRome,3,4", "no column names any of the stations"),
        ("name,lat,lon\nParis,139.7,35.7\nNew York,3,4", "row 2, column 'lat' holds '139.7'.*swapped"),
        ("name,lat,lon\nParis,48.9,2.3\nNew York,40.7 W,4", "holds '40.7 W'"),
        ("name,lat,lon\nParis,1,2\nParis,3,4", "rows 2 and 3 put 'Paris' in different places"),
    ],
)
def test_bad_coordinates_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        places(text)
