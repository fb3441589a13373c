"""Invented files in the layouts of archives and climate models, each with its right result."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import sbevc.series
from sbevc.cli import root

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
    assert "--drop 5=0" in fit(f"{GAUGES.format('flag')} {PEAKS}")["warnings"][0]
    printed = fit(f"{GAUGES.format('flag')} {PEAKS} --drop 5=0")
    assert level(printed) == pytest.approx(2.91, abs=0.005)
    assert "flag" not in " ".join(printed["warnings"])


def test_the_null_value_is_missing():
    printed = fit(f"{GAUGES.format('null')} {PEAKS}")
    assert np.min(printed["ranges"]) > 0
    assert "-99" not in " ".join(printed["warnings"])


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
    assert "in 127 clusters" in " ".join(fit(f"mnth.csv {PEAKS}")["notes"])


def test_a_change_of_step_is_no_trend():
    printed = fit(f"step_change.csv.gz {PEAKS}")
    assert printed["per_year"] == 2922
    assert "trend" not in " ".join(printed["warnings"])


def test_prices_draw_one_warning():
    (warning,) = fit(f"prices.csv {PEAKS} --tails lower lower")["warnings"]
    assert "wanders" in warning
    assert "changes" in warning


@pytest.mark.parametrize(
    ("arguments", "n", "per_year"),
    [
        (f"dash_hour.txt {PEAKS}", 3000, 8766),
        ("cal360.csv --block year --method gumbel", 10, 1),
        (f"cal360.csv {PEAKS}", 3600, 360),
        (f"forcing.txt --columns 'rain(mm)' 'heat(C)' {PEAKS}", 1095, 365.25),
        ("peaks.am --method gumbel", 30, 1),
        (f"point.nc {PEAKS}", 400, 365.25),
    ],
)
def test_every_observation_is_read_at_its_rate(arguments, n, per_year):
    printed = fit(arguments)
    assert (printed["n"], printed["per_year"]) == (n, per_year)
