"""The numbers in a pair's row, against the truth, the F-madogram and `sbevc fit`."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbevc
from sbevc.many_fits.row import Ranks, asymmetry_test
from sbevc.report import pairs_page
from tests.many_fits.pairs.helpers import RAIN, command, madogram, max_linear_field, pairs, read_rows

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture(autouse=True)
def small_networks_are_compared_with_the_madogram(monkeypatch):
    monkeypatch.setattr(pairs_page, "_FEWEST_FOR_A_GAP", 28)


def test_coefficients_match_a_known_field_at_least_as_well_as_the_madogram(tmp_path, out):
    rng = np.random.default_rng(11)
    places = rng.uniform(0, 300, (8, 2))
    values, truth = max_linear_field(places, 400, rng)
    frame = pd.DataFrame(values).add_prefix("s")
    frame.to_csv(tmp_path / "field.csv", index=False)
    assert "F-madogram" not in pairs(tmp_path / "field.csv", out)
    rows = read_rows(out)
    true = np.array([truth[int(first[1:]), int(second[1:])] for first, second in rows.index])
    check = np.array([madogram(frame, *pair) for pair in rows.index])
    assert len(rows) == 28
    assert true.min() < 1.3 < 1.9 < true.max()
    np.testing.assert_allclose(rows["madogram"], check)
    error, rival = (np.sqrt(np.mean((each - true) ** 2)) for each in (rows["extremal_coefficient"], check))
    assert error < min(rival, 0.05)
    np.testing.assert_allclose(rows["upper_tail"], 2 - rows["extremal_coefficient"], atol=1e-12)


def test_french_rain_agrees_with_the_madogram_and_weakens_with_distance(shared, out):
    rain, names = shared / "data/france_rain.csv", [f"s{number:02d}" for number in range(1, 93, 10)]
    said = pairs(rain, out, "--stations", shared / "data/france_stations.csv", "--columns", ",".join(names))
    rows, frame = read_rows(out), pd.read_csv(rain)
    check = np.minimum([madogram(frame, *pair) for pair in rows.index], 2)
    assert len(rows) == 45
    assert "above the F-madogram" in said
    assert np.abs(rows["extremal_coefficient"] - check).mean() < 0.06
    assert np.corrcoef(rows["extremal_coefficient"], check)[0, 1] > 0.9
    assert rows["extremal_coefficient"].corr(rows["distance_km"]) > 0.5


@pytest.mark.parametrize(
    "options",
    [
        "--method gumbel --margins gev --trend",
        "--method bernstein --option degree=5 --tails lower lower --symmetric",
        "--method cfg --survival",
    ],
)
def test_a_row_is_what_fit_gives_for_those_columns(options, out):
    pairs(RAIN, out, "--columns", "Ash,Birch,Cedar", *options.split())
    row = read_rows(out).loc["Ash", "Birch"]
    alone = json.loads(command("fit", RAIN, "--columns", "Ash", "Birch", "--json", *options.split()).stdout)
    assert row["n"] == alone["n"] == 36
    assert read_rows(out).loc[("Ash", "Cedar"), "n"] == 40
    for name in ("kendall_tau", "upper_tail"):
        assert row[name] == pytest.approx(alone[name], abs=1e-9)


def test_a_threshold_tells_asymptotic_dependence_from_independence(tmp_path, out):
    days = pd.date_range("2000-01-01", periods=6000, name="date")
    gumbel = sbevc.Gumbel(2).sample(6000, rng=1)
    inverted = sbevc.Survival(sbevc.Gumbel(2)).sample(6000, rng=2)
    frame = pd.DataFrame(-np.log1p(-np.hstack([gumbel, inverted])), days, list("abcd")).round(4)
    frame.iloc[:500, 0] = np.nan
    frame.to_csv(tmp_path / "days.csv")
    said = pairs(tmp_path / "days.csv", out, "--threshold", 0.9, "--gap", "1d")
    ends = re.search(r"at the threshold runs from (\S+) to (\S+),", said).groups()
    assert list(map(float, ends)) == pytest.approx([np.sqrt(2), 2], abs=0.05)
    assert "not maxima" not in said
    assert "significant in 2 of the 6 pairs" in said
    rows, alone = read_rows(out), sbevc.fit_tail(frame[["a", "b"]], 0.9, gap="1d")
    found = rows.loc[("a", "b"), ["n", "upper_tail", "chi", "eta"]].tolist()
    assert found == pytest.approx([5500, alone.copula.upper_tail(), alone.chi(0.9), alone.eta])
    assert rows.loc[("a", "b"), "extremal_coefficient"] == pytest.approx(np.sqrt(2), abs=0.1)
    # An inverted Gumbel pair passes both 0.9-quantiles with chance 0.1 ** sqrt(2), and its limit is 2.
    assert rows.loc[("c", "d"), "chi"] == pytest.approx(0.1 ** (np.sqrt(2) - 1), abs=0.04)
    assert rows.loc[("c", "d"), "extremal_coefficient"] > 1.9
    assert rows.loc[("a", "c"), "chi"] == pytest.approx(0.1, abs=0.03)


def test_stations_in_netcdf_bring_their_places_calendar_and_members(tmp_path, out):
    flows = -np.log1p(-sbevc.Gumbel(2).sample(2 * 1080, rng=3)).reshape(2, 1080, 2)
    time = ("time", np.arange(1080), {"units": "days since 2001-01-01", "calendar": "360_day"})
    places = {"station": ["up", "down"], "lat": ("station", [0.0, 0.0]), "lon": ("station", [0.0, 1.0])}
    file = tmp_path / "river.nc"
    xr.Dataset({"flow": (("member", "time", "station"), flows)}, {"time": time, **places}).to_netcdf(file)
    pairs(file, out, "--threshold", 0.9, "--method", "gumbel", "--lead", "1d", "--max-distance", 200)
    row = read_rows(out).loc["up", "down"]
    alone = sbevc.fit_tail(sbevc.series.read(file, columns=["up", "down"]), 0.9, "gumbel", lead="1d")
    assert row["distance_km"] == pytest.approx(111.2, abs=0.1)
    assert row[["n", "chi"]].tolist() == pytest.approx([2160, alone.chi(0.9)])


def test_asymmetry_is_positive_if_the_first_is_more_often_extreme_alone(tmp_path, out):
    rng = np.random.default_rng(2)
    common, own, noise = 1 / rng.exponential(size=(3, 500))
    frame = pd.DataFrame({"loner": np.maximum(0.4 * common, 0.6 * own), "sharer": common * noise**0.1})
    frame.assign(echo=frame["loner"] * rng.uniform(0.9, 1, 500)).to_csv(tmp_path / "a.csv", index=False)
    assert "2 pairs are more asymmetric" in pairs(tmp_path / "a.csv", out)
    rows = read_rows(out)[["asymmetry", "asymmetry_z"]]
    assert (rows.loc["loner", "sharer"] > [0.05, 4]).all()
    assert (rows.loc["sharer", "echo"] < [-0.05, -4]).all()


@pytest.mark.parametrize(
    ("recorded", "least"),
    [
        (lambda rows: rows, 0.025),
        (lambda rows: np.maximum(rows, [0.4, 0.1]), 0.01),
        (lambda rows: np.minimum(rows, [0.7, 1]), 0.01),
        (lambda rows: np.round(-np.log(-np.log(rows)) / [1, 0.2]), 0.025),
        (lambda rows: rows.repeat(6, axis=0), 0.025),
    ],
    ids=["exact", "more zeros in one", "one capped", "one coarser", "clusters"],
)
def test_symmetric_pairs_are_called_asymmetric_no_more_often_than_stated(recorded, least):
    samples = sbevc.Gumbel(2).sample(200 * 400, rng=4).reshape(400, 200, 2)
    p_values = np.array([asymmetry_test(*map(Ranks.of, recorded(rows).T))[1] for rows in samples])
    assert least < np.mean(p_values < 0.05) < 0.07
