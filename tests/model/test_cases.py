"""The command on records that invite a confident wrong answer."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from sbevc.cli import root
from tests.report.fit.helpers import skip_rendering

pytestmark = pytest.mark.filterwarnings("default::sbevc.DataWarning")


@pytest.fixture(autouse=True)
def cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).with_name("cases"))


def fit(arguments):
    result = CliRunner().invoke(root, f"fit {arguments} --json", catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_a_shared_trend_is_named_and_can_be_removed():
    (warning,) = fit("trend.csv")["warnings"]
    assert all(part in warning for part in ("trend", "'north' rises by 0.0079 a year", "'south'", "--trend"))
    for margins in ("ranks", "gev"):
        steady = fit(f"trend.csv --trend --margins {margins}")
        assert steady["kendall_tau"] == pytest.approx(0.08, abs=0.03)
        assert (steady["trend"]["at"], steady["warnings"]) == (2020, [])


def test_minima_need_lower_tails():
    (warning,) = fit("minima.csv --survival --margins gev")["warnings"]
    assert "--tails lower lower" in warning
    lows = fit("minima.csv --tails lower lower --margins gev")
    assert lows["return_periods"][-1]["levels"] == pytest.approx([-4.23, -18.8], rel=3e-3)
    assert lows["warnings"] == []


def test_a_wild_level_gets_a_warning_an_interval_and_a_steadier_margin():
    wild = fit("short_gev.csv --margins gev --period 100 --resamples 100")
    assert all(part in wild["warnings"][0] for part in ("'east'", "24,160", "197", "gev-penalised"))
    low, high = wild["return_periods"][0]["level_intervals"][0]
    assert low < 275 < 24_164 < high
    steady = fit("short_gev.csv --margins gev-penalised --period 100")
    assert 197 < steady["return_periods"][0]["levels"][0] < 24_164 / 10
    assert steady["warnings"] == []


def test_zeros_do_not_pass_for_dependence():
    # It was 0.37 before the lowest 80% became zeros, and 40 values in each column are left to show it.
    summary = fit("zeros.csv --period 2 --resamples 40")
    low, high = summary["intervals"]["upper_tail"]
    assert low < 0.37 < summary["upper_tail"] < min(0.5, high)
    (entry,) = summary["return_periods"]
    assert (entry["levels"], entry["observed"]) == ([0, 0], 24)
    assert entry["and"]["probability"] == pytest.approx(24 / 200, abs=0.015)


def test_numeric_levels_carry_the_error_of_the_margins(tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    summary = fit(f"clean.csv --margins gev --at 5.704 813.3 --period 100 --report {tmp_path / 'r.html'}")
    (entry,), (asked,) = summary["return_periods"], summary["exceedances"]
    low, high = entry["and"]["period_interval"]
    assert (low, high) == (pytest.approx(33.5, rel=0.3), None)
    assert asked["and"]["period_interval"] == [pytest.approx(low, rel=0.01), None]
    assert entry["dependence_only"]["and"]["period_interval"] == pytest.approx([130, 219], rel=0.2)
    assert None not in asked["y|x"]["probability_interval"]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    # Once for the levels asked about, and once for the return levels.
    assert page.count(f"years ({low:.0f} to never)") == 2
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("netcdf_fill", ["9.96921e+36"]),
        ("converted_code", ["-28316.818359"]),
        ("two_codes", ["-9999", "-999"]),
    ],
)
def test_every_missing_value_code_is_named_as_it_must_be_given(name, codes):
    warnings = fit(f"{name}.csv --method cfg")["warnings"]
    assert [warning.split("--missing ")[1].split(",")[0] for warning in warnings] == codes
    cleaned = fit(f"{name}.csv --method cfg " + " ".join(f"--missing {code}" for code in codes))
    assert cleaned["warnings"] == []
    assert cleaned["dropped"] >= 2
