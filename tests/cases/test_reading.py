"""`sbevc fit` on files in the layouts of real exports. Every number and name in them is invented."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc
import sbevc.series
from sbevc.cli import root

pytestmark = pytest.mark.filterwarnings("default::sbevc.DataWarning")

FILES = Path(__file__).with_name("files")
CLEAN = pd.read_csv(FILES / "clean.csv", index_col="year")


@pytest.fixture(autouse=True)
def beside_the_files(monkeypatch):
    monkeypatch.chdir(FILES)


def run(command):
    return CliRunner().invoke(root, command, catch_exceptions=False)


def fit(arguments):
    result = run(f"fit {arguments} --method cfg --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def said(summary, kind):
    return " ".join(summary[kind])


def assert_fits(summary, rows):
    assert summary["n"] == len(rows)
    assert summary["kendall_tau"] == pytest.approx(sbevc.fit(rows, "cfg").copula.kendall_tau())


@pytest.mark.parametrize("name", ["clean.xls", "clean.ods", "clean.csv.gz", "clean.zip", "flag_suffix.csv"])
def test_other_forms_of_the_clean_file(name):
    frame = sbevc.series.read(name)
    np.testing.assert_array_equal(frame, CLEAN)
    assert (list(frame), list(frame.index.year)) == (list(CLEAN), list(CLEAN.index))


def test_hourly_rows_have_their_rate_and_are_not_taken_for_maxima():
    summary = fit("hourly.csv")
    assert summary["per_year"] == 8766
    assert all(entry["levels"] == [None, None] for entry in summary["return_periods"])
    assert all(
        word in said(summary, "warnings") for word in ["not maxima", "5 days", "--threshold", "--block"]
    )
    assert fit("hourly.csv --per-year 100")["per_year"] == 100


def test_stacked_sites_get_a_warning_whose_remedy_works():
    summary = fit("stacked_sites.csv")
    (warning,) = (warning for warning in summary["warnings"] if "Years repeat" in warning)
    assert (summary["n"], summary["per_year"]) == (60, 1)
    remedy = warning[warning.index("--columns") : -1]
    sites = pd.read_csv("stacked_sites.csv", index_col=["site", "year"])
    taus = []
    for site in "Upper", "Lower":
        taus.append(fit(f"stacked_sites.csv {remedy.replace('Upper', site)}")["kendall_tau"])
        assert taus[-1] == pytest.approx(sbevc.fit(sites.loc[site], "cfg").copula.kendall_tau())
    assert max(taus) < summary["kendall_tau"] / 2


def test_stations_become_columns():
    summary = fit("long_station.csv")
    assert summary["columns"] == ["39001", "39002"]
    assert_fits(summary, CLEAN)
    with pytest.raises(ValueError, match=r"sbevc\.series\.read"):
        sbevc.read_table("long_station.csv")


@pytest.mark.parametrize("files", ["offset_years.csv", "join_a.csv join_b.csv"])
def test_tables_are_joined_on_year(files):
    summary = fit(files)
    assert_fits(summary, CLEAN.loc[1995:])
    assert "Joined on year: 26 of" in said(summary, "notes")
    series = sbevc.series.read(*files.split())
    np.testing.assert_array_equal(series.loc["1995":"2020"], CLEAN.loc[1995:])
    np.testing.assert_array_equal(series["level"].dropna(), CLEAN["level"])
    assert json.loads(run(f"compare {files} --methods gumbel --folds 2 --json").stdout)["n"] == 26


def test_read_table_warns_that_years_disagree():
    with pytest.warns(sbevc.DataWarning, match="own years"):
        sbevc.read_table("offset_years.csv")


def test_flagged_rows_are_data_and_are_counted():
    summary = fit("tide_flags.txt")
    assert (summary["n"], summary["columns"]) == (30, ["Level", "Residual"])
    assert said(summary, "notes").count("4 flagged M") == 2
    np.testing.assert_array_equal(sbevc.read_table("tide_flags.txt")["Level"], CLEAN["level"])


def test_no_header_row_counts_as_dropped():
    summary = fit("prices_three_headers.csv")
    assert (summary["n"], summary["dropped"], summary["columns"]) == (60, 0, ["AAA", "BBB"])
    assert summary["per_year"] == pytest.approx(261, abs=1)


@pytest.mark.parametrize(
    ("arguments", "rows", "first_range"),
    [
        ("buoy.txt --columns WSPD WVHT", 29, [6.61, 27.79]),
        ("legend.txt --columns GUST RAIN", 30, [160, 284]),
        ("three_decimals.txt --columns Original Calculated --missing -999", 29, [132.2, 555.9]),
        ("three_decimals.txt", 29, [132.2, 555.9]),
    ],
)
def test_agency_layouts(arguments, rows, first_range):
    summary = fit(arguments)
    assert (summary["n"], summary["dropped"], summary["ranges"][0]) == (rows, 30 - rows, first_range)


def test_values_under_a_detection_limit_tie_below_every_number():
    censored = CLEAN.copy()
    censored.loc[[1994, 2002], "level"] = 3
    summary = fit("below_detection.csv")
    assert_fits(summary, censored)
    assert "detection limit (2)" in said(summary, "notes")
    assert "detection limit" not in said(summary, "warnings")
    assert "detection limit as exact" in said(fit("below_detection.csv --margins gev"), "warnings")
    assert "--missing" not in said(summary, "warnings")


def test_one_message_lists_every_word_with_a_remedy_that_works():
    result = run("fit ice.rdb")
    assert result.exit_code == 2
    assert "'Ice' (2), 'Eqp' (1)" in result.stderr
    remedy = result.stderr.partition("(--")[2].partition(")")[0]
    assert fit(f"ice.rdb --{remedy}")["n"] == 27


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("join_a.csv join_b.csv --out join_b.csv", "would overwrite the input file"),
        ("- -", "only one"),
        ("clean.csv join_a.csv", "3 columns hold numbers"),
        ("clean.csv hourly.csv --columns level flow", "no column of hourly.csv is used"),
        ("hourly.csv --block year", "no year has 80% of its observations"),
        ("hourly.csv --start-month 10", "add --block"),
        ("clean.csv --block month", "need a longer block"),
        ("stacked_sites.csv --block year", "would mix stations"),
    ],
)
def test_bad_requests_exit_with_2(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "copy"))
    result = run(["fit", *shlex.split(arguments)])
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert Path("join_b.csv").read_bytes() == (FILES / "join_b.csv").read_bytes()


def test_blocks_from_several_files_in_either_tail(tmp_path):
    days = pd.date_range("2000-10-01", "2012-09-30", name="date")
    daily = pd.DataFrame(sbevc.Gumbel(2).sample(len(days), rng=0), days, ["rain", "tide"])
    for name in daily:
        daily[name][:3000].to_csv(tmp_path / f"{name}1")
        daily[name][3000:].to_csv(tmp_path / f"{name}2")
    years = daily.resample("YS-OCT")
    for flag, expected in [("", years.max()), ("--survival", years.min())]:
        summary = fit(
            f"{tmp_path}/rain1 {tmp_path}/rain2 '{tmp_path}/tide*' --block year --start-month 10 {flag}"
        )
        assert (summary["n"], summary["per_year"]) == (12, 1)
        np.testing.assert_allclose(summary["ranges"], expected.agg(["min", "max"]).T)
        assert "not maxima" not in said(summary, "warnings")
    assert fit(f"{tmp_path}/rain1 {tmp_path}/rain2 '{tmp_path}/tide*' --block month")["per_year"] == 12
