"""`sbevc fit --threshold`, against `sbevc.fit_tail`."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc
from sbevc.cli import root

pytestmark = pytest.mark.filterwarnings("default::sbevc.DataWarning")

# Twelve years, in spells of two days.
VALUES = -np.log(1 - sbevc.Gumbel(2).sample(2200, rng=3)).repeat(2, axis=0).round(6)
DAYS = pd.DataFrame(VALUES, pd.date_range("2001-01-01", periods=4400, name="date"), ["rain", "tide"])
FIT = "fit days.csv --threshold 0.95 --method gumbel"


@pytest.fixture(autouse=True)
def days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DAYS.to_csv("days.csv")


def run(command):
    return CliRunner().invoke(root, command, catch_exceptions=False)


def printed_json(command):
    result = run(f"{command} --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_periods_and_intervals_count_clusters_as_the_model_does():
    printed = printed_json(f"{FIT} --at 7 6 --period 10 --resamples 20 --level 0.8 --seed 2")
    tail = sbevc.fit_tail(DAYS, method="gumbel")
    (asked,), (entry,) = printed["exceedances"], printed["return_periods"]
    assert (printed["per_year"], printed["warnings"]) == (tail.per_year, [])
    assert asked["and"]["probability"] == pytest.approx(tail.exceedance(7, 6))
    for kind in ("and", "or", "kendall"):
        assert asked[kind]["period"] == pytest.approx(tail.return_period(7, 6, kind))
    rows_apart = 1 / asked["and"]["probability"] / tail.per_year
    assert asked["and"]["period"] == pytest.approx(2 * rows_apart, rel=0.15)
    assert entry["levels"] == pytest.approx(tail.return_level(10))
    assert [pair["period"] for pair in entry["design_pairs"]] == pytest.approx([10] * 5)
    bootstrap = tail.bootstrap(20, rng=2)
    expected = bootstrap.interval(lambda refit: refit.return_period(7, 6), 0.8)
    assert asked["and"]["period_interval"] == pytest.approx(expected)
    assert printed["intervals"]["eta"] == pytest.approx(bootstrap.interval(lambda refit: refit.eta, 0.8))


def test_json_keeps_its_keys():
    options = "--method gumbel --at 5 5 --period 10 --resamples 20 --level 0.8 --tests"
    DAYS[::100].to_csv("maxima.csv", index=False)
    maxima = printed_json(f"fit maxima.csv {options}")
    del maxima["tests"]["goodness_of_fit"]
    for choice in ("--threshold 0.95", "--block month"):
        printed = printed_json(f"fit days.csv {options} {choice}")
        assert printed.keys() == maxima.keys()
        assert all(printed[key].keys() >= maxima[key].keys() for key in ("intervals", "tests"))
        assert all(
            printed[key][0].keys() == maxima[key][0].keys() for key in ("return_periods", "exceedances")
        )


def test_every_option_reaches_the_model_which_can_be_saved_and_sampled():
    frame = DAYS * [1, -1]
    for name in frame:
        frame[name].to_csv(f"{name}.csv")
    printed_json(
        "fit rain.csv tide.csv --threshold 0.9 --method galambos --gap 3d --lead -1d --lead 2d "
        "--per-year 365 --dependence dependent --tails upper lower --trend --trend-at 2015 --out model.json "
        "--period 10"
    )
    tail = sbevc.fit_tail(
        frame, 0.9, "galambos", "gpd", "dependent", "3d", 365, ("upper", "lower"), True, lead=("-1d", "2d")
    ).at_trend(2015)
    assert sbevc.load("model.json").return_period(6, -6) == pytest.approx(tail.return_period(6, -6))
    result = run("sample model.json -n 20 --seed 1")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(result.stdout)), tail.sample(20, rng=1))
    assert "form no clusters" in result.stderr


def test_the_report_shows_the_clusters_their_counts_and_other_thresholds():
    result = run(f"{FIT} --report fit.html --resamples 20 --level 0.8 --lead 1d --period 100")
    page = Path("fit.html").read_text(encoding="utf-8")
    for text in (page, " ".join(result.stdout.split())):
        assert all(part in text for part in ("2001 to 2013", "up to 1 day later", "stay dependent", "(chi)"))
        assert "Kendall&#39;s tau" not in text
    assert all(
        part in page for part in ("The record in time", "at other thresholds", "Observed against fitted")
    )


def test_without_dates_periods_are_in_observations_and_never_called_years():
    DAYS.to_csv("days.csv", index=False)
    result = run(f"{FIT} --at 7 6")
    assert "return periods count observations" in result.stderr
    answer = result.stdout.partition("Answer")[2].partition("Checks")[0]
    assert ("10,000-observation levels" in answer, "year" in answer) == (True, False)
    assert printed_json(f"{FIT} --per-year 365 --period 10")["period_unit"] == "year"


def test_negative_dependence_is_said_plainly_and_rejects_a_model_that_cannot_express_it():
    DAYS.assign(tide=-DAYS["tide"]).to_csv("days.csv")
    text = " ".join(run("fit days.csv --threshold 0.85 --period 10 --tests").stdout.split())
    assert ("negatively dependent" in text, "REJECTED" in text) == (True, False)
    text = " ".join(
        run("fit days.csv --threshold 0.85 --period 10 --tests --dependence dependent").stdout.split()
    )
    assert ("negative" in text.partition("Joint risk")[0], "REJECTED" in text) == (True, True)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--threshold 0.95 --block year", "give only one"),
        ("--threshold 0.95 --survival", "--tails lower lower"),
        ("--threshold 0.95 --symmetric", "--method gumbel"),
        ("--threshold 0.95 --option size=5", "leave it out"),
        ("--threshold 0.95 --method sbevc-paper --posterior", "--intervals"),
        ("--threshold 0.95 --margins gev", "gpd"),
        ("--threshold 0.95 --lead 1d --lead 2d --lead 3d", "two ends"),
        ("--threshold 0.95 --gap soon", "'3d'"),
        ("--threshold 95", "such as 0.95"),
        ("--threshold 0", "such as 0.95"),
        ("--gap 0", "add --threshold"),
        ("--lead 1d", "add --threshold"),
        ("--dependence auto", "add --threshold"),
        ("--margins gpd", "add --threshold"),
    ],
)
def test_what_does_not_go_together_is_refused_with_the_remedy(options, remedy):
    result = run(f"fit days.csv {options}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert remedy in result.stderr
