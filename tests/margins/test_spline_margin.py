import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

from sbevc.margins import SplineMargin
from sbevc.splines import ZeroIntegralBasis


@pytest.fixture(scope="module")
def two_humps():
    rng = np.random.default_rng(0)
    return rng.normal(np.repeat([0, 6], 500), 1)


def test_cdf_integrates_the_density_and_ppf_inverts_it(two_humps):
    margin = SplineMargin.fit(two_humps)
    for x in (-1.0, 3.0, 6.5, margin.knots[-1]):
        area = quad(margin.pdf, margin.knots[0], x, limit=200)[0]
        assert margin.cdf(x) == pytest.approx(area, abs=1e-6)
    q = np.linspace(0, 1, 41)
    assert margin.cdf(margin.ppf(q)) == pytest.approx(q, abs=1e-12)
    assert margin.pdf([margin.knots[0] - 1, margin.knots[-1] + 1]).tolist() == [0, 0]
    assert pickle.loads(pickle.dumps(margin)) == margin


def test_it_finds_both_humps(two_humps):
    x = np.linspace(-4, 10, 1401)
    truth = (stats.norm.pdf(x) + stats.norm.pdf(x - 6)) / 2
    assert np.trapezoid(np.abs(SplineMargin.fit(two_humps).pdf(x) - truth), x) / 2 < 0.06


def test_a_huge_penalty_gives_the_truncated_exponential_fit():
    values = np.random.default_rng(1).beta(1, 3, 200)
    rate = brentq(lambda r: 1 / r - 1 / np.expm1(r) - values.mean(), 0.1, 20)
    x = np.linspace(0, 1, 11)
    fitted = SplineMargin.fit(values, support=(0, 1), penalty=1e9)
    assert fitted.pdf(x) == pytest.approx(rate * np.exp(-rate * x) / -np.expm1(-rate), rel=1e-4)


def test_no_nearby_spline_has_a_better_penalised_likelihood(two_humps):
    fitted = SplineMargin.fit(two_humps, support=(-5, 11), size=9, penalty=2.0)
    curvature = ZeroIntegralBasis(fitted.knots).curvature

    def objective(c):
        return SplineMargin(fitted.knots, c).logpdf(two_humps).sum() - 2.0 * c @ curvature @ c

    best = np.array(fitted.coefficients)
    assert len(best) == 9
    assert all(objective(best + step) < objective(best) for step in 0.01 * np.vstack([np.eye(9), -np.eye(9)]))


def test_fit_follows_a_change_of_units(two_humps):
    x = np.linspace(-2, 8, 11)
    scaled = SplineMargin.fit(1e6 * two_humps).cdf(1e6 * x)
    assert scaled == pytest.approx(SplineMargin.fit(two_humps).cdf(x), abs=1e-4)


@pytest.mark.parametrize("n", [10, 40, 2000])
@pytest.mark.parametrize(
    "law", [stats.uniform(), stats.gumbel_r(), stats.lognorm(2), stats.cauchy(), stats.poisson(20)]
)
def test_fit_stays_near_the_empirical_distribution(law, n):
    for values in law.rvs((4, n), random_state=n):
        margin = SplineMargin.fit(values)
        assert np.abs(margin.cdf(values) - (stats.rankdata(values) - 0.5) / n).max() < 1.5 / np.sqrt(n)
        assert margin.ppf(0) >= 0 or values.min() <= 0


@pytest.mark.parametrize(
    ("options", "message"),
    [({"support": (0, 1)}, "support"), ({"size": 2}, "size"), ({"penalty": -1}, "penalty")],
)
def test_impossible_options_are_refused(two_humps, options, message):
    with pytest.raises(ValueError, match=message):
        SplineMargin.fit(two_humps, **options)
