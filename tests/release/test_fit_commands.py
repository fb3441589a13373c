"""The released commands `fit`, `compare` and `sample`."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbevc
from tests.release.helpers import QUICK, parse, run, run_json

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


@pytest.fixture(scope="module")
def shares(uniforms):
    return pd.DataFrame(uniforms, columns=["rain", "tide"])


@pytest.fixture
def table(shares, tmp_path):
    shares.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


@pytest.fixture
def model(table, tmp_path):
    run("fit", table, *QUICK["fit"], "--out", tmp_path / "model.json")
    return tmp_path / "model.json"


def test_fit_defaults(table):
    summary = run_json("fit", table)
    assert (summary["method"], summary["margins"], summary["per_year"]) == ("sbevc", "ranks", 1)
    assert (summary["survival"], summary["symmetric"]) == (False, False)
    assert [entry["period"] for entry in summary["return_periods"]] == [2, 5, 10, 20, 50, 100]


def test_compare(table):
    summary = run_json("compare", table, "--methods", "cfg,gumbel")
    assert (summary["margins"], summary["folds"]) == ("ranks", 10)
    assert [entry["method"] for entry in summary["methods"]] == ["gumbel", "cfg"]
    default, zero, one = (
        run_json("compare", table, *QUICK["compare"], *seed) for seed in ([], ["--seed", 0], ["--seed", 1])
    )
    assert default == zero != one
    assert default["folds"] == 2


@pytest.mark.parametrize("command", QUICK)
class TestFitAndCompare:
    def test_text_from_standard_input(self, command, table):
        assert "rain" in run(command, "-", *QUICK[command], stdin=table.read_bytes()).stdout

    @pytest.mark.parametrize("margins", ["ranks", "uniform", "gev", "gumbel", "gev-penalised", "spline"])
    def test_margins(self, command, table, margins):
        assert run_json(command, table, *QUICK[command], "--margins", margins)["margins"] == margins

    def test_survival_and_symmetric(self, command, table):
        for flag, expected in [("--survival", (True, False)), ("--symmetric", (False, True))]:
            summary = run_json(command, table, *QUICK[command], flag)
            assert (summary["survival"], summary["symmetric"]) == expected

    @pytest.mark.parametrize(("delimiter", "character"), [(";", ";"), ("tab", "\t"), ("space", " ")])
    def test_reading(self, command, shares, tmp_path, delimiter, character):
        data, path = shares.assign(дождь=shares["rain"] ** 2), tmp_path / "table.txt"
        data.iloc[[3, 7], 1] = [-999, -888]
        path.write_bytes(f"Gauges\n{data.to_csv(sep=character, decimal=',', index=False)}".encode("cp1251"))
        summary = run_json(
            *(command, path, *QUICK[command], "--columns", "дождь", 2, "--missing", -999, "--missing", -888),
            *("--decimal", ",", "--delimiter", delimiter, "--encoding", "cp1251", "--header-row", 2),
        )
        assert (summary["columns"], summary["n"], summary["dropped"]) == (["дождь", "tide"], 58, 2)

    def test_sheet_without_names(self, command, shares, tmp_path):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            shares.to_excel(book, sheet_name="all", index=False)
            shares[:40].to_excel(book, sheet_name="early", index=False, header=False)
        arguments = (command, tmp_path / "book.xlsx", *QUICK[command], "--sheet", "early", "--header-row", 0)
        assert run_json(*arguments)["n"] == 40

    def test_tails_and_trend(self, command, annual, annual_file):
        summary = run_json(command, annual_file, *QUICK[command], "--tails", "lower", "lower", "--trend")
        assert summary["tails"] == ["lower", "lower"]
        assert summary["trend"] is not None
        annual.assign(heat=np.arange(60) % 7).to_csv(annual_file)
        summary = run_json(command, annual_file, *QUICK[command], "--trend", "heat")
        name = summary["trend"]["name"] if command == "fit" else summary["trend"]
        assert (summary["columns"], name) == (["rain", "tide"], "heat")

    def test_blocks_of_two_files(self, command, daily, tmp_path):
        for name in daily:
            daily[name].to_csv(tmp_path / f"{name}.csv", date_format="%d/%m/%Y %H:%M")
        summary = run_json(
            *(command, tmp_path / "rain.csv", tmp_path / "tide.csv", *QUICK[command], "--date-order", "dmy"),
            *("--timezone", "UTC", "--block", "season", "--start-month", 12, "--coverage", 0.5),
        )
        # The first winter has two of its months, and the last only one.
        assert (summary["columns"], summary["n"]) == (["rain", "tide"], 24)

    def test_bad_input_exits_2(self, command, tmp_path):
        result = run(command, tmp_path / "absent.csv", status=2)
        assert result.stdout == ""
        assert "absent.csv" in result.stderr


def test_fit_risk(table):
    summary = run_json(
        *("fit", table, *QUICK["fit"], "--margins", "uniform", "--at", 0.8, 0.9, "--at", 0.5, 0.6),
        *("--period", 10, "--period", 25, "--per-year", 2),
    )
    assert [entry["levels"] for entry in summary["exceedances"]] == [[0.8, 0.9], [0.5, 0.6]]
    levels = [entry["levels"] for entry in summary["return_periods"]]
    np.testing.assert_allclose(levels, [[0.95, 0.95], [0.98, 0.98]])


def test_fit_blocks_set_the_rows_in_a_year(daily_file):
    summary = run_json(
        "fit", daily_file, *QUICK["fit"], "--block", "month", "--design", "kendall", "--period", 2
    )
    assert (summary["n"], summary["per_year"], summary["design"]) == (72, 12, "kendall")


def test_fit_threshold(daily, daily_file, tmp_path):
    summary = run_json(
        *("fit", daily_file, *QUICK["fit"], "--threshold", 0.9, "--dependence", "dependent", "--gap", "48h"),
        *("--lead", "-1d", "--lead", "1d", "--period", 10, "--out", tmp_path / "tail.json"),
    )
    tail = sbevc.fit_tail(daily, 0.9, "gumbel", dependence="dependent", gap="2d", lead=("-1d", "1d"))
    assert (summary["margins"], summary["period_unit"], summary["per_year"]) == ("gpd", "year", tail.per_year)
    assert (summary["threshold"]["quantile"], summary["threshold"]["dependence"]) == (0.9, "dependent")
    assert summary["return_periods"][0]["levels"] == pytest.approx(tail.return_level(10), rel=1e-5)
    saved = sbevc.load(tmp_path / "tail.json")
    assert (saved.gap, saved.lead) == (tail.gap, tail.lead)
    assert len(run("sample", tmp_path / "tail.json", "-n", 5).stdout.splitlines()) == 6


@pytest.mark.parametrize(("rate", "unit"), [([], "row"), (["--per-year", 365], "year")])
def test_fit_threshold_without_dates(daily, daily_file, rate, unit):
    daily.to_csv(daily_file, index=False)
    summary = run_json(
        "fit", daily_file, *QUICK["fit"], "--threshold", 0.9, "--gap", 2, "--period", 500, *rate
    )
    assert (summary["period_unit"], summary["threshold"]["gap"], summary["threshold"]["dependence"]) == (
        unit,
        2,
        "auto",
    )


def test_trend_at(annual_file, tmp_path):
    model = tmp_path / "model.json"
    trend = run_json(
        "fit", annual_file, *QUICK["fit"], "--margins", "gev", "--trend", "--trend-at", 2000, "--out", model
    )["trend"]
    assert trend["at"] == 2000
    saved, later = (
        pd.read_csv(io.StringIO(run("sample", model, "-n", 1, "--seed", 1, *at).stdout))
        for at in ([], ["--trend-at", 2010])
    )
    assert_allclose((later - saved).iloc[0], np.multiply(10, trend["slopes"]), atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "level", "resamples"),
    [(["--intervals"], 0.95, 200), (["--level", 0.8], 0.8, 200), (["--resamples", 40], 0.95, 40)],
)
def test_fit_intervals(table, arguments, level, resamples):
    intervals = run_json("fit", table, *QUICK["fit"], "--period", 10, *arguments)["intervals"]
    assert (intervals["level"], intervals["resamples"]) == (level, resamples)


def test_fit_tests_and_seed(table):
    default, zero, one = (
        run_json("fit", table, *QUICK["fit"], "--tests", *seed)["tests"]
        for seed in ([], ["--seed", 0], ["--seed", 1])
    )
    assert default.keys() >= {"extreme_value", "exchangeability", "independence"}
    assert default == zero != one


def test_fit_report(table, tmp_path):
    labels = ("--title", "Harbour wall", "--units", "inches", "fathoms")
    summary = run_json(
        "fit", table, *QUICK["fit"], "--report", tmp_path / "fit.html", "--resamples", 40, *labels
    )
    assert summary.keys() >= {"intervals", "tests"}
    for text in ("<html", "Harbour wall", "inches", "fathoms"):
        assert text in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_fit_options_and_posterior(table):
    summary = run_json(
        *("fit", table, "--method", "sbevc-paper", "--posterior", 100),
        *("--option", "size=4", "--option", "grid=20", "--option", "williamson_grid=20"),
    )
    assert summary["options"] == {"size": 4, "grid": 20, "williamson_grid": 20}
    assert summary["posterior"]["draws"] == 100
    diagnostics = {"acceptance", "autocorrelation_time", "effective_sample_size", "r_hat", "mixed"}
    assert summary["posterior"].keys() >= {"level", "band", *diagnostics}
    assert parse("fit", str(table), "--posterior")["--posterior"] == 100_000
    assert "sbevc-paper" in run("fit", table, *QUICK["fit"], "--posterior", status=2).stderr


def test_input_is_never_overwritten(table, model):
    before = table.read_bytes(), model.read_bytes()
    run("fit", table, "--out", table, status=2)
    run("fit", table, "--report", table, status=2)
    run("sample", model, "--out", model, status=2)
    assert (table.read_bytes(), model.read_bytes()) == before


def test_sample(model, tmp_path):
    assert sbevc.load(model).method == "gumbel"
    draws = pd.read_csv(io.StringIO(run("sample", model).stdout))
    assert (list(draws.columns), len(draws)) == (["rain", "tide"], 1000)
    assert ((draws > 0) & (draws < 1)).all(axis=None)
    assert run("sample", model, "-n", 5).stdout != run("sample", model, "-n", 5).stdout
    seeded = run("sample", "-", "-n", 5, "--seed", 1, stdin=model.read_bytes()).stdout
    assert len(seeded.splitlines()) == 6
    assert run("sample", model, "-n", 5, "--seed", 1, "--out", tmp_path / "draws.csv").stdout == ""
    assert (tmp_path / "draws.csv").read_text() == seeded
