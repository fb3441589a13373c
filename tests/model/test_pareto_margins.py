"""The two kinds of generalised Pareto margin in a model of peaks over threshold, and their intervals."""

from dataclasses import replace

import numpy as np
import pytest

import sbevc
from sbevc import GEV, Gumbel
from sbevc.margins.pareto import ParetoPosterior
from sbevc.margins.pareto_tail import ParetoTail
from sbevc.model.intervals.subsampling import posterior_tails

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

# Every value lasts for two days. The first column has a heavy tail, and the second a bounded one.
POINTS = Gumbel(2).sample(5001, rng=21)
POINTS = np.maximum(POINTS[1:], POINTS[:-1]) ** 2
DAYS = np.column_stack((GEV(10, 2, 0.3).ppf(POINTS[:, 0]), GEV(0, 1, -0.2).ppf(POINTS[:, 1])))
RECORDS = {
    "rounded": (DAYS.round(), {"threshold": 0.8}),
    "floors and a lead": (np.maximum(DAYS, [20, 0]).round(2), {"trend": True, "lead": 1}),
}


def fit_tail(rows, **options):
    return sbevc.fit_tail(rows, method="gumbel", dependence="dependent", per_year=365, **options)


def figures(tail, x=40, y=2.5):
    """The estimates, lower ends and upper ends of a joint period and of both 100-year levels."""

    def statistic(fit):
        return [fit.return_period(x, y), *fit.return_level(100)]

    return np.array([statistic(tail), *tail.bootstrap(20, rng=0).interval(statistic, 0.8)])


def test_maximum_likelihood_equals_fpot_on_clustered_days():
    # evd 2.3-6.1: fpot(column, threshold, control = list(reltol = 1e-14))$estimate
    fpot = [(19.4217508119, 6.4182834600, 0.1898249736), (2.2673548942, 0.6365941629, -0.2956566240)]
    for margin, expected in zip(fit_tail(DAYS, margins="gpd-mle").marginals, fpot, strict=True):
        assert (margin.location, margin.scale, margin.shape) == pytest.approx(expected, abs=1e-4)


def test_maximum_likelihood_keeps_the_estimates_and_lower_ends_of_release_0_2():
    released = [  # with its margins "gpd"
        [1.54533184, 108.615372, 4.07402463],
        [1.13902315, 81.9179413, 3.92093462],
    ]
    assert figures(fit_tail(DAYS, margins="gpd-mle", trend=True))[:2] == pytest.approx(
        np.array(released), rel=1e-5
    )


def test_the_likelihood_is_tempered_by_the_extremal_index():
    tail = fit_tail(DAYS)
    assert tail.extremal_index[:2] == pytest.approx([0.5, 0.5], abs=0.05)
    for margin, column, index in zip(tail.marginals, DAYS.T, tail.extremal_index, strict=False):
        posterior = ParetoPosterior.of(column[column > margin.location] - margin.location, index)
        assert (margin.scale, margin.shape) == pytest.approx(posterior.mean)


@pytest.mark.parametrize("name", RECORDS)
def test_units_tails_and_saving_change_no_result(name, tmp_path):
    rows, options = RECORDS[name]
    tail = fit_tail(rows, **options)
    expected = estimates, lower, upper = figures(tail)
    assert np.all((lower < estimates) & (estimates < upper))

    sbevc.save(tail, tmp_path / "tail.json")
    assert np.array_equal(figures(sbevc.load(tmp_path / "tail.json")), expected)

    turned = fit_tail(rows * [1e-6, -1e4] + [3e-6, 0], tails=("upper", "lower"), **options)
    found = (figures(turned, 43e-6, -2.5e4) - [0, 3e-6, 0]) / [1, 1e-6, -1e4]
    assert np.sort(found, axis=0) == pytest.approx(np.sort(expected, axis=0), rel=1e-3)


def test_an_own_prior_governs_each_columns_estimate_and_interval():
    own = fit_tail(DAYS, shape_prior=[(0.3, 0.01), (-0.2, 0.01)])
    assert [margin.shape for margin in own.marginals] == pytest.approx([0.3, -0.2], abs=0.015)
    ends = own.bootstrap(20, rng=0).interval(lambda refit: [margin.shape for margin in refit.marginals], 0.8)
    assert np.array(ends) == pytest.approx(np.array([[0.285, -0.215], [0.315, -0.185]]), abs=0.015)


def test_no_refit_ends_below_an_observation():
    rows = Gumbel(2).sample(3000, rng=1) ** 30
    tail = fit_tail(-np.sqrt(1 - rows), threshold=0.9)
    for fit in (tail, *tail.bootstrap(20, rng=0)._refits):
        assert all(
            margin.sf(top) > 0 for margin, top in zip(fit.marginals, tail.data.max(axis=0), strict=True)
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_bounded_tail_with_ties_and_a_trend_reaches_every_observation(seed):
    rows = (Gumbel(2).sample(4000, rng=seed) + np.linspace(0, 2, 4000)[:, None]).round(1)
    tail = fit_tail(rows, trend=True)
    tops = tail._detrended_values.max(axis=0)
    assert all(margin.sf(top) > 0 for margin, top in zip(tail.marginals, tops, strict=True))


def test_intervals_widen_as_a_trend_is_extrapolated():
    tail = fit_tail(DAYS, trend=True)
    middle, far = (np.ptp(figures(tail.at_trend(at))[1:, 2]) for at in (2500, 50_000))
    assert far > 3 * middle


class TestPosteriorTails:
    """With invented halves, whose two columns are independent."""

    posterior = ParetoPosterior.of(np.random.default_rng(0).exponential(size=300), 1)
    tail = ParetoTail.over(np.linspace(-1, 0.05, 100), 0.0, 1.0, 0.0)

    def shapes(self, spread):
        given = np.random.default_rng(1).normal(0, spread, (2, 199))
        halves = [[replace(self.tail, scale=np.exp(-shape), shape=shape) for shape in row] for row in given]
        drawn = posterior_tails([self.posterior] * 2, halves, np.zeros((2, 199)))
        return given, np.array([[tail.shape for tail in column] for column in drawn])

    def test_they_spread_as_the_posterior_or_the_halves_whichever_is_wider(self):
        own = self.posterior.at_scores(*np.random.default_rng(2).normal(size=(2, 10_000)))[1]
        assert self.shapes(0.001)[1].std(axis=1) == pytest.approx(own.std(), rel=0.08)
        given, drawn = self.shapes(2 * own.std())
        assert drawn.std(axis=1) == pytest.approx(given.std(axis=1), rel=0.25)

    def test_they_follow_the_halves_and_are_severe_together(self):
        given, drawn = self.shapes(0.01)
        assert np.corrcoef(given[0], drawn[0])[0, 1] > 0.85
        severe = drawn > np.quantile(drawn, 0.95, axis=1, keepdims=True)
        assert np.count_nonzero(severe.all(axis=0)) >= 8
        # The columns can still differ, as a conditional probability needs.
        assert np.std(drawn[0] - drawn[1]) > 1.1 * drawn.std()
