"""The summary against the closed forms of a Gumbel copula, and its wording."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sbevc
from sbevc.report import summarise_fit
from sbevc.report.fit.fit_page import Labels
from sbevc.report.fit.fit_tables import design_table, risk_table
from sbevc.report.fit.kinds import outline_of
from tests.report.fit.helpers import printed

THETA = 2.0
DATA = sbevc.Gumbel(THETA).sample(60, rng=3)
GEVS = (sbevc.GEV(412.0, 0.2, 0.0), sbevc.GEV(3.0, 0.5, -0.5))  # the second ends at 4
LEVELS = np.column_stack([gev.ppf(u) for gev, u in zip(GEVS, DATA.T, strict=True)])


@pytest.fixture(scope="module")
def exact():
    return replace(sbevc.fit(LEVELS, "cfg", "gev"), copula=sbevc.Gumbel(THETA), marginals=GEVS)


def both_beyond(p):
    return 1 - 2 * (1 - p) + (1 - p) ** (2 ** (1 / THETA))


@pytest.mark.parametrize("per_year", [1, 12])
def test_return_periods(exact, per_year):
    (entry,) = summarise_fit(exact, periods=[5], per_year=per_year)["return_periods"]
    p = 1 / (5 * per_year)
    assert entry["and"]["period"] == pytest.approx(1 / both_beyond(p) / per_year)
    assert entry["or"]["probability"] == pytest.approx(2 * p - both_beyond(p))
    assert entry["conditional"]["probability"] == pytest.approx(both_beyond(p) / p)
    assert entry["levels"][0] == pytest.approx(412 - 0.2 * np.log(-np.log(1 - p)), rel=1e-12)
    assert entry["observed"] == np.sum(DATA.min(axis=1) > 1 - p)


def test_a_survival_fit_reports_joint_lows(exact):
    lows = replace(
        exact, copula=sbevc.Survival(exact.copula), _options=replace(exact._options, survival=True)
    )
    (entry,) = summarise_fit(lows, periods=[5])["return_periods"]
    assert entry["and"]["probability"] == pytest.approx(both_beyond(0.2))
    assert entry["levels"] == pytest.approx([gev.ppf(0.2) for gev in GEVS])
    assert entry["observed"] == np.sum(DATA.max(axis=1) < 0.2)
    summary = summarise_fit(lows, at=[entry["levels"]])
    assert summary["exceedances"][0]["neither"]["probability"] == pytest.approx(both_beyond(0.2))
    assert "x below" in printed(summary)


def test_given_levels(exact):
    x, y = GEVS[0].ppf(0.9), GEVS[1].ppf(0.8)
    cdf = np.exp(-np.hypot(np.log(0.9), np.log(0.8)))
    both = 1 - 0.9 - 0.8 + cdf
    (entry,) = summarise_fit(exact, at=[(x, y)])["exceedances"]
    chances = [entry[kind]["probability"] for kind in ("and", "or", "y|x", "x|y")]
    assert chances == pytest.approx([both, 1 - cdf, both / 0.1, both / 0.2])


def test_a_level_above_a_bounded_margin_is_never_exceeded(exact):
    summary = summarise_fit(exact, at=[(412.2, 9.0)], intervals=True, resamples=20)
    assert summary["exceedances"][0]["and"]["period"] == np.inf
    assert np.isnan(summary["exceedances"][0]["x|y"]["probability"])
    assert "is expected never" in printed(summary)


def test_intervals_are_those_of_the_bootstrap_with_the_same_seed(exact):
    summary = summarise_fit(exact, at=[(412.2, 3.3)], intervals=True, level=0.8, resamples=30, rng=4)
    bootstrap = exact.bootstrap(30, rng=4)
    assert summary["intervals"]["kendall_tau"] == list(bootstrap.interval("kendall_tau", 0.8))
    low, high = bootstrap.interval(lambda fit: fit.exceedance(412.2, 3.3), 0.8)
    assert summary["exceedances"][0]["and"]["period_interval"] == pytest.approx([1 / high, 1 / low])


def test_levels_keep_the_digits_that_tell_them_apart(exact):
    rows = risk_table(summarise_fit(exact, periods=[10]), "year").rows
    assert rows[0][:3] == ["10", "412.450", "3.68"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": [(1, 2, 3)]}, "pairs"),
        ({"at": [(np.nan, 2)]}, "finite"),
        ({"periods": [1]}, "above 1 year"),
        ({"per_year": 0}, "positive"),
        ({"level": 95}, "0.95"),
    ],
)
def test_impossible_requests(exact, options, message):
    with pytest.raises(ValueError, match=message):
        summarise_fit(exact, **options)


def test_rows_are_counted_against_the_levels_printed():
    unpaired = np.column_stack([DATA[:, 0] / 2, np.full(60, np.nan)])  # They lower the first's levels.
    (entry,) = summarise_fit(sbevc.fit(np.r_[DATA, unpaired], "cfg"), periods=[5])["return_periods"]
    assert entry["observed"] == np.all(entry["levels"] < DATA, axis=1).sum()


@pytest.mark.parametrize("fit", [sbevc.fit, partial(sbevc.fit_tail, threshold=0.7, per_year=12)])
@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_a_posterior_of_false_is_none(fit):
    assert "posterior" not in summarise_fit(fit(LEVELS, method="gumbel"), periods=[], posterior=False)


def test_the_answer_gives_a_period_one_interval_in_one_short_sentence(exact):
    summary = summarise_fit(exact, periods=[100], intervals=True, resamples=40)
    (entry,) = summary["return_periods"]
    assert entry["and"]["period_interval"][0] < 100 <= entry["dependence_only"]["and"]["period_interval"][0]
    lead, *others = (block.text for block in outline_of(Labels().added_to(summary)).sections()[0].blocks)
    assert re.fullmatch(
        r"A year with both x above \S+ and y above \S+ is expected once in 170 years \(.*\)\.", lead
    )
    assert not any("years (" in text for text in others)


def test_a_table_of_design_pairs_says_why_it_marks_none(exact):
    summary = summarise_fit(replace(exact, copula=sbevc.Independence(), marginals=GEVS[:1] * 2), periods=[50])
    table = design_table(summary, "")
    assert len(table.rows) == 5
    assert "most likely" not in [row[-1] for row in table.rows]
    assert summary["return_periods"][0]["no_peak"] in table.caption
