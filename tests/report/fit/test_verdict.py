"""The verdict, and what a client is and is not told."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc
from sbevc.data.diagnostic import Diagnostic
from sbevc.model.checks.adequacy import counts_test
from sbevc.model.checks.margin_checks import extremes_test, kolmogorov_test
from sbevc.model.checks.verdict import judged
from sbevc.report import summarise_fit
from sbevc.report.fit.fit_page import Labels
from sbevc.report.fit.phrases import findings, p_value
from tests.report.fit.helpers import codes, printed

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

MAXIMA = -np.log(-np.log(sbevc.Gumbel(2).sample(300, rng=5)))
LOPSIDED = sbevc.Khoudraji(sbevc.Gumbel(8), beta=0.4).sample(300, rng=5)


@pytest.mark.parametrize(
    ("data", "options", "status", "fault"),
    [
        (MAXIMA, {"margins": "gumbel"}, "accepted", None),
        (np.maximum(2 * MAXIMA, 0).round(), {"method": "sbevc"}, "accepted", None),
        (MAXIMA + 9 * (MAXIMA > 0.5), {"margins": "gumbel"}, "rejected", "not-gev"),
        (np.r_[MAXIMA, [[0, 14]]], {"margins": "gumbel"}, "rejected", "outliers"),
        (LOPSIDED, {}, "accepted", None),
        (LOPSIDED, {"symmetric": True}, "rejected", "asymmetry"),
        (-MAXIMA, {}, "rejected", "not-extreme-value"),
        (MAXIMA[:60] * [1, -1], {}, "rejected", "negative-dependence"),
        (np.r_[MAXIMA, [[-999, 0]] * 2], {}, "doubtful", "missing-value-code"),
    ],
)
def test_the_verdict(data, options, status, fault):
    summary = summarise_fit(sbevc.fit(data, **{"method": "cfg"} | options), periods=[], tests=True)
    assert summary["verdict"]["status"] == status
    assert codes(summary).count(fault) > 0 if fault else codes(summary) == []
    headlines = [each.headline for each in findings(summary) if each.code == fault]
    assert all(printed(summary).partition("Answer --")[0].count(line) == 1 for line in headlines)


def test_days_cannot_give_a_hundred_year_level():
    fit = sbevc.fit(MAXIMA, "cfg")
    assert codes(summarise_fit(fit, per_year=8766), "failed") == ["short-record"]
    assert summarise_fit(fit, per_year=8766, periods=[0.01])["verdict"]["status"] == "untested"


def test_a_full_stop_in_a_name_does_not_cut_the_verdict_off():
    frame = pd.DataFrame(MAXIMA[:60] + np.arange(60)[:, None] / [10, 1e6], columns=["St. Louis", "Cairo"])
    top = printed(summarise_fit(sbevc.fit(frame, "cfg"), periods=[])).partition("Answer --")[0]
    assert re.search(r"- There is a trend: 'St. Louis' rises by 0.\d+ a row\.", top)
    assert "A shared trend" not in top


def test_a_warning_that_a_caller_adds_counts():
    summary = summarise_fit(sbevc.fit(MAXIMA[:40], "cfg"), periods=[])
    summary["warnings"].append("The gauge was moved in 1987.")
    assert "USE WITH CAUTION. The figures may be far out. - The gauge was moved in 1987." in printed(summary)


def test_the_checks_of_agreement_are_poissons_and_kolmogorovs():
    test = counts_test(np.array([9, 0]), np.array([2.0, 0.5]), 50, [0.9, 0.99])
    assert test["p_value"] == pytest.approx(2 * 2 * stats.poisson(2).sf(8))
    test = extremes_test(np.array([0.5, 1e-4, 2e-4]), 100)
    assert (test["observed"], test["p_value"]) == (2, pytest.approx(6 * stats.poisson(0.02).sf(1)))
    values = np.random.default_rng(0).random(200) ** 1.4
    gap = stats.kstest(values, "uniform").statistic - 1 / 200  # A value may lie anywhere in its step.
    assert kolmogorov_test(values)["p_value"] == pytest.approx(stats.kstwo(200).sf(gap), rel=1e-3)


def test_a_level_below_zero_is_pointed_out_if_the_record_has_none():
    fit = sbevc.fit(np.exp(MAXIMA[:40] / 4), "cfg", "gumbel", tails="lower")
    assert fit.return_level(1000)[0] < 0 < fit.return_level(2)[0]
    assert "takes x below zero" in printed(summarise_fit(fit, periods=[1000]))
    assert "below zero" not in printed(summarise_fit(fit, periods=[2]))


@pytest.mark.parametrize("tests", [False, True])
def test_negatively_dependent_peaks_are_not_told_to_raise_the_threshold(tests):
    normal = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 8000)
    summary = summarise_fit(sbevc.fit_tail(normal, method="gumbel", per_year=365), periods=[], tests=tests)
    assert "negative-dependence" in codes(summary)
    assert summary["verdict"]["status"] == ("rejected" if tests else "doubtful")
    assert not any("threshold" in finding.remedy for finding in findings(summary))


def test_rewording_a_diagnostic_changes_no_conclusion():
    fit = sbevc.fit(MAXIMA * [1, -1], "cfg")
    reworded = replace(fit, diagnostics=(Diagnostic.warning("negative-dependence", "Oh."),))
    assert "The dependence is negative" in printed(summarise_fit(reworded, periods=[]))


@pytest.mark.parametrize(
    ("columns", "names", "units"),
    [
        (["level (m)", "flow [m3/s]"], ["level", "flow"], ["m", "m3/s"]),
        (["flow (Berlin)", "x (2)"], ["flow (Berlin)", "x (2)"], ["", ""]),
        (["level (m)", "level (ft)"], ["level (m)", "level (ft)"], ["m", "ft"]),
    ],
)
def test_units_are_taken_from_names(columns, names, units):
    labelled = Labels().added_to({"columns": columns, "record": {}})
    assert (labelled["columns"], labelled["units"]) == (names, units)


def test_the_times_say_what_is_covered_and_what_an_observation_is():
    def record(index):
        found = summarise_fit(sbevc.fit(pd.DataFrame(MAXIMA[:120], index), "cfg"), periods=[])["record"]
        return found["years"], found["observation"]

    assert record(pd.date_range("2020-01-01", periods=120, freq="h")) == (
        ["2020-01-01", "2020-01-05"],
        "hour",
    )
    months = pd.date_range("1990-01-01", periods=120, freq="MS")
    assert record(months) == ([1990, 1999], "month")
    events = months[0] + pd.to_timedelta(np.sort(np.random.default_rng(0).random(120)) * 3650, "D")
    assert record(events)[1] is None
    assert record(None) == (None, None)


def test_the_record_is_the_years_of_overlap():
    frame = pd.DataFrame(MAXIMA[:72].copy(), pd.RangeIndex(1948, 2020, name="year"), ["rain", "sea"])
    frame.loc[:1984, "sea"] = np.nan
    text = printed(summarise_fit(sbevc.fit(frame, "cfg"), periods=[]))
    assert "Record: 1985 to 2019; 35 years with both values" in text
    assert ("rain alone covers 1948 to 2019" in text, "sea alone" in text) == (True, False)


@pytest.mark.parametrize(
    ("adjusted", "severity", "shown"), [(0.05, "failed", 0.05), (0.0501, "passed", 0.051)]
)
def test_a_check_and_its_printed_p_value_agree(adjusted, severity, shown):
    check = judged({"p_value": 0.004, "adjusted_p_value": adjusted}, Diagnostic.warning("a", "Bad."), "Good.")
    assert (check.severity, p_value(check.p_value)) == (severity, f"p = {shown}")
