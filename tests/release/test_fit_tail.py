"""The released `fit_tail`, and the model that it returns."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sbevc
from tests.release.helpers import T, assert_band, assert_frozen, both

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


def fit_tail(series, **options):
    """The options of the fixture `tail`, which are the cheapest, unless they are given."""
    quick = {"threshold": 0.9, "method": "gumbel", "dependence": "dependent", "gap": 0}
    return sbevc.fit_tail(series, **quick | options)


def test_defaults(daily):
    tail = sbevc.fit_tail(daily)
    assert (tail.threshold, tail.method, tail.margins, tail.dependence) == (0.95, "sbevc", "gpd", "auto")
    assert (tail.tails, tail.trend, len(tail.lead), len(tail.parameters)) == (("upper", "upper"), None, 0, 0)
    assert tail.per_year == pytest.approx(365.25, abs=0.25)
    assert isinstance(tail.copula, sbevc.Copula)
    assert 0 < tail.dependent_weight <= 1
    assert 0.5 < tail.eta <= 1
    assert pd.Timedelta(tail.gap) >= pd.Timedelta(0)
    assert len(tail.extremal_index) == 3
    assert all(0.5 < index <= 1 for index in tail.extremal_index)


def test_attributes(daily, tail):
    assert (tail.n, tail.dropped, tail.columns, tail.converged) == (len(daily), 0, ("rain", "tide"), True)
    assert_array_equal(tail.data, daily)
    assert not tail.data.flags.writeable
    assert_allclose(tail.pseudo_observations, sbevc.pseudo_observations(daily), atol=0.02)
    assert_allclose(tail.thresholds, daily.quantile(0.9), atol=0.05)
    assert isinstance(tail.copula, sbevc.ExtremeValueCopula)
    assert (tail.dependent_weight, tail.eta, *tail.extremal_index) == pytest.approx([1] * 5)
    assert tail.loglik > 0
    (theta,) = tail.parameters
    assert theta.name == "theta"
    assert abs(theta.value - 2) < 4 * theta.standard_error < 1
    assert isinstance(tail.notes, tuple)
    assert {type(note) for note in tail.notes} == {str}
    assert_frozen(tail, "threshold")


def test_both_kinds_of_pareto_margins(daily, tail):
    likeliest = fit_tail(daily, margins="gpd-mle")
    assert (likeliest.margins, likeliest.thresholds) == ("gpd-mle", tail.thresholds)
    margin = likeliest.marginals[0]
    shape, _, scale = stats.genpareto.fit(
        daily["rain"][daily["rain"] > margin.location], floc=margin.location
    )
    assert (margin.shape, margin.scale) == pytest.approx((shape, scale), abs=0.02)


def test_marginals(tail):
    for margin, threshold in zip(tail.marginals, tail.thresholds, strict=True):
        assert margin.location == pytest.approx(threshold)
        excess = stats.genpareto(margin.shape, margin.location, margin.scale)
        x = threshold + T
        assert_allclose(margin.sf(x), 0.1 * excess.sf(x), rtol=0.02)
        assert_allclose(margin.pdf(x), 0.1 * excess.pdf(x), rtol=0.02)
        assert_allclose(margin.ppf(margin.cdf(x)), x)


@pytest.mark.parametrize(("margins", "count"), [("ranks", 2), ("uniform", 0)])
def test_array_with_every_argument(daily, margins, count):
    tail = both(
        sbevc.fit_tail,
        {"lead": None},
        series=sbevc.pseudo_observations(daily),
        threshold=0.9,
        method="gumbel",
        margins=margins,
        dependence="dependent",
        gap=2,
        per_year=100,
        tails=("upper", "upper"),
        trend=None,
    )
    assert (tail.margins, len(tail.marginals), tail.columns) == (margins, count, ("x", "y"))
    assert (tail.gap, tail.per_year) == (2, 100)
    assert tail.exceedance(0.95, 0.95) == pytest.approx(sbevc.Gumbel(2).sf(0.95, 0.95), rel=0.2)


def test_undated_rows_have_no_rate(daily):
    assert fit_tail(daily.to_numpy()).per_year is None


def test_asymptotic_independence(daily):
    tail = fit_tail(daily, dependence="independent")
    assert (tail.dependence, tail.dependent_weight) == ("independent", 0)
    assert 0.5 < tail.eta < 1


def test_missing_values_and_warnings(daily):
    data = daily.copy()
    data.iloc[5, 0], data.iloc[9, 1] = np.nan, -999
    with pytest.warns(sbevc.DataWarning) as caught:
        tail = fit_tail(data)
    assert (tail.n, tail.dropped) == (len(daily) - 1, 1)
    assert_array_equal(tail.unpaired, data[5:6])
    assert isinstance(tail.warnings, tuple)
    assert str(caught[0].message) in tail.warnings


@pytest.mark.parametrize("gap", ["2d", "48h", timedelta(days=2), 2])
def test_gap(daily, gap):
    assert fit_tail(daily, gap=gap).gap == timedelta(days=2)


@pytest.mark.parametrize(
    ("lead", "days"), [("1d", (0, 1)), (timedelta(days=-1), (-1, 0)), (1, (0, 1)), (("-1d", "1d"), (-1, 1))]
)
def test_lead(daily, lead, days):
    assert tuple(fit_tail(daily, lead=lead).lead) == tuple(timedelta(days=end) for end in days)


def test_lower_tail(daily, tail):
    turned = fit_tail(daily * [1, -1], tails=("upper", "lower"))
    assert turned.tails == ("upper", "lower")
    assert_allclose(turned.return_level(10), np.multiply([1, -1], tail.return_level(10)), rtol=1e-4)


def test_trend(daily):
    heat = np.linspace(0, 1, len(daily))
    rising = daily.assign(rain=daily["rain"] + 3 * heat)
    tail = fit_tail(rising.assign(heat=heat), trend="heat")
    assert (tail.trend.name, tail.trend.at) == ("heat", 1)
    assert_allclose(tail.trend.slopes, [3, 0], atol=0.7)
    earlier = both(tail.at_trend, value=0)
    assert earlier.trend.at == 0
    assert_allclose(np.subtract(tail.thresholds, earlier.thresholds), tail.trend.slopes)
    assert_allclose(fit_tail(rising, trend=heat).trend.slopes, tail.trend.slopes)
    assert fit_tail(rising, trend=True).at_trend(date(2003, 1, 1)).trend.at == pytest.approx(2003, abs=0.01)


def test_joint_risk(tail):
    u = 0.99
    x, y = (margin.ppf(u) for margin in tail.marginals)
    joint = tail.copula.sf(u, u)
    assert both(tail.chi, u=u) == pytest.approx(joint / 0.01)
    chances = {"and": joint, "or": 0.02 - joint, "y|x": joint / 0.01, "x|y": joint / 0.01}
    for kind, chance in chances.items():
        assert both(tail.exceedance, x=x, y=y, kind=kind) == pytest.approx(chance)
    assert joint < tail.exceedance(x, y, "kendall") < chances["or"]
    # With no gap every row is a storm, so periods follow from the chance in one row.
    assert both(tail.return_level, {"per_year": 10}, period=10) == pytest.approx((x, y))
    assert tail.return_level(100 / tail.per_year) == pytest.approx((x, y))
    for kind in ("and", "or", "kendall"):
        rows = 1 / tail.exceedance(x, y, kind)
        assert both(tail.return_period, {"per_year": 10}, x=x, y=y, kind=kind) == pytest.approx(rows / 10)
        assert tail.return_period(x, y, kind) == pytest.approx(rows / tail.per_year)
        curve = both(tail.return_curve, {"per_year": 100, "points": 5}, period=10, kind=kind)
        assert curve.shape == (5, 2)
        assert_allclose(tail.return_period(*curve.T, kind, per_year=100), 10, rtol=1e-3)


def test_sample(tail):
    sample = both(tail.sample, {"rng": 0}, n=5)
    assert sample.shape == (5, 2)
    assert np.all(sample > 1)


def test_bootstrap(tail):
    calls = []
    bootstrap = tail.bootstrap(20, rng=0, progress=lambda *at: calls.append(at))
    assert (calls[-1], len(bootstrap.failures)) == ((20, 20), 0)
    assert_band(bootstrap.band(T, 0.8))
    assert_array_equal(tail.band(T, 0.8, rng=0, resamples=20), bootstrap.band(T, 0.8))
    low, high = bootstrap.interval(lambda refit: refit.return_period(14, 14), 0.9)
    assert low < tail.return_period(14, 14) < high


def test_save_and_load(tail, tmp_path):
    sbevc.save(tail, tmp_path / "tail.json")
    assert sbevc.load(tmp_path / "tail.json") == tail
