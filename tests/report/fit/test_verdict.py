"""The verdict, and what a client is and is not told."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc
from sbevc.model.checks.adequacy import counts_test, extremes_test, margin_test
from sbevc.report import summarise_fit
from sbevc.report.fit.fit_tables import risk_table
from sbevc.report.fit.labels import Labels, dated
from sbevc.report.fit.verdict import checks, is_negative, verdict

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

MAXIMA = -np.log(-np.log(sbevc.Gumbel(2).sample(300, rng=5)))
LOPSIDED = sbevc.Khoudraji(sbevc.Gumbel(8), beta=0.4).sample(300, rng=5)


@pytest.mark.parametrize(
    ("data", "options", "status", "reason"),
    [
        (MAXIMA, {"margins": "gumbel"}, "accepted", "None found a conflict"),
        (np.maximum(2 * MAXIMA, 0).round(), {"method": "sbevc"}, "accepted", "None found a conflict"),
        (
            MAXIMA + 9 * (MAXIMA > 0.5),
            {"margins": "gumbel"},
            "rejected",
            "its distribution for x does not fit",
        ),
        (np.r_[MAXIMA, [[0, 14]]], {"margins": "gumbel"}, "rejected", "the most extreme values of y"),
        (LOPSIDED, {}, "accepted", "None found a conflict"),
        (LOPSIDED, {"symmetric": True}, "rejected", "it is symmetric and the record is not"),
        (np.r_[MAXIMA, [[-999, 0]] * 2], {}, "doubtful", "but the warning"),
    ],
)
def test_the_verdict(data, options, status, reason):
    found = verdict(summarise_fit(sbevc.fit(data, **{"method": "cfg"} | options), periods=[], tests=True))
    assert found.status == status
    assert reason in found.reason


def test_days_cannot_give_a_hundred_year_level():
    fit = sbevc.fit(MAXIMA, "cfg")
    assert "shorter than a year" in verdict(summarise_fit(fit, per_year=8766)).reason
    assert verdict(summarise_fit(fit, per_year=8766, periods=[0.01])).status == "untested"


def test_the_checks_of_agreement_are_poissons_and_kolmogorovs():
    test = counts_test(np.array([9, 0]), np.array([2.0, 0.5]), 50)
    assert test["p_value"] == pytest.approx(2 * 2 * stats.poisson(2).sf(8))
    test = extremes_test(np.array([0.5, 1e-4, 2e-4]), 100)
    assert (test["observed"], test["p_value"]) == (2, pytest.approx(6 * stats.poisson(0.02).sf(1)))
    values = np.random.default_rng(0).random(200) ** 1.4
    gap = stats.kstest(values, "uniform").statistic - 1 / 200  # A value may lie anywhere in its step.
    assert margin_test(values)["p_value"] == pytest.approx(stats.kstwo(200).sf(gap), rel=1e-3)


def test_a_level_below_zero_is_pointed_out_if_the_record_has_none():
    fit = sbevc.fit(np.exp(MAXIMA[:40] / 4), "cfg", "gumbel", tails="lower")
    assert fit.return_level(1000)[0] < 0 < fit.return_level(2)[0]
    assert "takes x below zero" in risk_table(summarise_fit(fit, periods=[1000])).caption
    assert "below zero" not in risk_table(summarise_fit(fit, periods=[2])).caption


@pytest.mark.parametrize("tests", [False, True])
def test_negatively_dependent_peaks_are_not_told_to_raise_the_threshold(tests):
    normal = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 8000)
    summary = summarise_fit(sbevc.fit_tail(normal, method="gumbel", per_year=365), periods=[], tests=tests)
    assert is_negative(summary)
    assert verdict(summary).status == ("rejected" if tests else "doubtful")
    assert "threshold" not in verdict(summary).reason


def test_rewording_a_diagnostic_changes_no_conclusion():
    fit = sbevc.fit(MAXIMA * [1, -1], "cfg")
    reworded = replace(fit, diagnostics=tuple(replace(each, finding="Oh.") for each in fit.diagnostics))
    assert is_negative(summarise_fit(reworded, periods=[]))


@pytest.mark.parametrize(
    ("columns", "names", "units"),
    [
        (["level (m)", "flow [m3/s]"], ["level", "flow"], ["m", "m3/s"]),
        (["flow (Berlin)", "x (2)"], ["flow (Berlin)", "x (2)"], ["", ""]),
        (["level (m)", "level (ft)"], ["level (m)", "level (ft)"], ["m", "ft"]),
    ],
)
def test_units_are_taken_from_names(columns, names, units):
    labelled = Labels().added_to({"columns": columns})
    assert (labelled["columns"], labelled["units"]) == (names, units)


def test_the_times_say_what_is_covered_and_what_an_observation_is():
    def labels(index):
        return dated(Labels(), sbevc.fit(pd.DataFrame(MAXIMA[:120], index), "cfg"))

    hours = pd.date_range("2020-01-01", periods=120, freq="h")
    assert labels(hours) == Labels(years=["2020-01-01", "2020-01-05"], observation="hour")
    months = pd.date_range("1990-01-01", periods=120, freq="MS")
    assert labels(months) == Labels(years=[1990, 1999], observation="month")
    events = months[0] + pd.to_timedelta(np.sort(np.random.default_rng(0).random(120)) * 3650, "D")
    assert labels(events).observation is None
    assert labels(None) == Labels()


@pytest.mark.parametrize(("adjusted", "passed"), [(0.05, False), (0.0501, True)])
def test_a_check_its_printed_p_value_and_the_verdict_agree(adjusted, passed):
    summary = summarise_fit(sbevc.fit(MAXIMA[:40], "cfg"), periods=[], tests=True)
    summary["tests"]["extreme_value"] |= {"p_value": 0.004, "adjusted_p_value": adjusted}
    check = checks(summary)[0]
    assert (check.passed, verdict(summary).status == "accepted") == (passed, passed)
    assert f"(p = 0.004, adjusted p = {0.051 if passed else 0.05})" in check.finding
