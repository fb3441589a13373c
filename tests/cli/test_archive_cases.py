"""Invented files in the layouts of archives and climate models, each with its right result."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc.series
from sbevc.cli import root
from sbevc.data.diagnostic import command_texts
from sbevc.data.rate import with_maxima_rate
from sbevc.io.series_reader import Blocks, read_pair, read_stations

pytestmark = pytest.mark.filterwarnings("default::sbevc.DataWarning")
# The right levels are those of maximum likelihood, and do not depend on the copula.
PEAKS = "--threshold 0.95 --margins gpd-mle --method gumbel --dependence dependent"
GAUGES = "gauge_{0}_north.txt gauge_{0}_south.txt --columns 3 3"


@pytest.fixture(autouse=True)
def cases(shared, monkeypatch):
    monkeypatch.chdir(shared / "cases")


def fit(arguments, period=100):
    result = CliRunner().invoke(root, f"fit {arguments} --period {period} --json", catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def level(printed):
    return printed["return_periods"][0]["levels"][0]


def test_flags_are_named_and_applied():
    unflagged = read_pair(GAUGES.format("flag").split()[:2], columns=[3, 3])
    assert "--drop 5=0" in command_texts(unflagged.diagnostics, "warning")[0]
    printed = fit(f"{GAUGES.format('flag')} {PEAKS} --drop 5=0")
    assert level(printed) == pytest.approx(2.91, abs=0.005)
    assert "flag" not in " ".join(printed["warnings"])


def test_the_null_value_is_missing():
    series = read_pair(GAUGES.format("null").split()[:2], columns=[3, 3])
    assert (np.nanmin(series.values) > 0, warned(series)) == (True, [])


def test_years_from_one():
    printed = fit("control50_trend.csv --block year --margins gev --trend --method gumbel")
    assert printed["trend"]["at"] == 50
    assert level(printed) == pytest.approx(4.83, abs=0.005)


def test_five_members_make_twenty_years():
    printed = fit(f"ensemble.csv --columns surge wind {PEAKS}", period=10)
    assert (printed["n"], printed["per_year"]) == (7305, 365.25)
    assert level(printed) == pytest.approx(3.29, abs=0.005)


def test_mnth_is_the_month():
    assert sbevc.series.read("mnth.csv").equals(sbevc.series.read("mnth_right.csv"))


def test_a_change_of_step_is_no_trend():
    printed = fit(f"step_change.csv.gz {PEAKS}")
    assert printed["per_year"] == 2922
    assert "trend" not in " ".join(printed["warnings"])


def test_prices_draw_one_warning():
    (warning,) = fit(f"prices.csv {PEAKS} --tails lower lower")["warnings"]
    assert "wanders" in warning
    assert "changes" in warning


@pytest.mark.parametrize(
    ("file", "options", "n", "per_year"),
    [
        ("dash_hour.txt", {}, 3000, 8766),
        ("cal360.csv", {"blocks": Blocks("year")}, 10, 1),
        ("cal360.csv", {}, 3600, 360),
        ("forcing.txt", {"columns": ["rain(mm)", "heat(C)"]}, 1095, 365.25),
        ("peaks.am", {}, 30, 1),
        ("point.nc", {}, 400, 365.25),
    ],
)
def test_every_observation_is_read_at_its_rate(file, options, n, per_year):
    series = with_maxima_rate(read_pair([file], **options))
    assert (series.complete.sum(), series.per_year) == (n, per_year)


def pair(*files, **options):
    return read_pair([f"at-0.3/{file}" for file in files], **options)


def warned(series):
    return [each.code for each in series.diagnostics if each.severity == "warning"]


def test_the_somme_is_a_river():
    rivers = read_stations("at-0.3/somme.csv")
    expected = pd.read_csv("at-0.3/somme.csv").pivot(index="year", columns="river", values="flow")
    assert (rivers.columns, warned(rivers)) == (("Seine", "Somme", "Loire", "Rhone"), [])
    np.testing.assert_array_equal(rivers.values, expected[list(rivers.columns)])


@pytest.mark.parametrize("path", ["at-0.3/nitric.csv", "../real/leeds_pollution.csv", "../real/uccle.csv"])
def test_measurements_named_no_day_and_hour_are_read(path):
    expected = pd.read_csv(path).drop(columns=["date", "year"], errors="ignore")
    np.testing.assert_array_equal(sbevc.series.read(path)[list(expected)], expected)


def test_gauges_under_number_are_no_members():
    assert warned(pair("number.csv.gz")) == ["pooled-stations"]
    assert warned(pair("number.csv.gz", member="number")) == []


@pytest.mark.parametrize(
    ("path", "first", "last"),
    [("at-0.3/mn_dy.csv", "2001", "2004"), ("../real/fort_collins.csv.gz", "1900", "1999")],
)
def test_months_and_days_are_known_under_any_headings(path, first, last):
    frame = sbevc.series.read(path)
    assert frame.index.equals(pd.date_range(first, f"{last}-12-31"))
    np.testing.assert_array_equal(frame, pd.read_csv(path).iloc[:, 3:])


def test_annual_peaks_are_joined_on_their_years():
    printed = fit("at-0.3/peaks_long.csv --columns A B --method cfg")
    assert (printed["n"], printed["per_year"]) == (50, 1)
    assert sbevc.series.read("at-0.3/peaks_long.csv").equals(sbevc.series.read("at-0.3/peaks_long_right.csv"))


@pytest.mark.parametrize("dating", [["date", "year"], ["date"]])
def test_real_peaks_are_joined_on_their_water_years(dating):
    peaks = pd.read_csv("../real/feh_peaks.csv")
    network = read_stations(io.StringIO(peaks[["number", *dating, "am"]].to_csv(index=False)))
    assert (network.columns, warned(network)) == (("54001", "54005", "54008", "55001", "55002"), [])
    np.testing.assert_array_equal(network.values, peaks.pivot(index="year", columns="number", values="am"))


def test_years_are_cut_in_the_files_own_zone():
    path = "at-0.3/offset.csv.gz"
    for frame in sbevc.series.read(path), pd.read_csv(path, index_col=0), pd.read_csv(path):
        assert sbevc.series.block_maxima(frame)["a"].tolist() == [1, 8, 9, 1]
    assert pair("offset.csv.gz", blocks=Blocks("year")).values[:, 0].tolist() == [1, 8, 9, 1]


def test_a_day_with_three_tides_is_whole():
    assert np.flatnonzero(~pair("rain.csv", "highlow.csv.gz").complete).tolist() == [1460]


def test_a_code_that_a_long_sentence_declares_is_missing():
    expected = pd.read_csv("at-0.3/declared.csv", skiprows=4, na_values=-999)[["rain", "heat"]]
    assert expected.isna().any(axis=None)
    np.testing.assert_array_equal(pair("declared.csv").values, expected)


def test_years_of_two_digits_make_one_unbroken_record():
    series = pair("two_digits.csv")
    assert set(np.diff(series.times).astype("timedelta64[D]").astype(int)) == {40}
    assert any("from 1925 to 2005" in each.finding for each in series.diagnostics)
