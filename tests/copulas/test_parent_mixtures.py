"""The mixtures over a background, against direct integration, their samples and their limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from sbevc.copulas.parent import SurvivalParent
from sbevc.copulas.parent_mixtures import HuserWadsworth, MaxMixture, TwoPopulations

EVERY = [
    HuserWadsworth(1.2, 0.3),
    HuserWadsworth(2, 0.7),
    MaxMixture(1.5, 2, 0.3),
    TwoPopulations(1.2, 3, 0.05),
]
P, Q = np.meshgrid([0.003, 0.03, 0.3, 0.9], [0.005, 0.08, 0.55])


@pytest.mark.parametrize("copula", EVERY, ids=repr)
def test_samples_follow_the_copula(copula):
    n = 100_000
    u, v = copula.sample(n, rng=12).T
    assert min(stats.kstest(column, "uniform").pvalue for column in (u, v)) > 1e-3
    counts, expected = (
        np.sum((1 - u < P[..., None]) & (1 - v < Q[..., None]), -1),
        n * copula.exceedance(P, Q),
    )
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected))
    assert copula.cdf(0.3, 0.6) == pytest.approx(np.mean((u < 0.3) & (v < 0.6)), abs=0.006)


@pytest.mark.parametrize("copula", EVERY, ids=repr)
def test_the_limit_is_that_of_the_far_tail(copula):
    t, small = np.array([0.1, 0.5, 0.8]), 1e-60
    far = 1 - copula.exceedance(small * t, small * (1 - t)) / small
    assert_allclose(copula.limit().pickands(t), far, atol=1e-6)


@pytest.mark.parametrize("delta", [0.3, 0.5, 0.7])
def test_huser_and_wadsworths_tail_is_the_integral_over_the_shared_variable(delta):
    def both(x, y):
        def given(shared):
            needed = np.maximum(np.array([x, y]) - delta * shared, 0) / (1 - delta)
            return np.exp(-shared - np.linalg.norm(needed, 1.5))

        end = max(x, y) / delta
        return integrate.quad(given, 0, end, points=[min(x, y) / delta], epsabs=0)[0] + np.exp(-end)

    x, y = (optimize.brentq(lambda z, p=p: both(z, 0) - p, 0.1, 30) for p in (3e-5, 3e-3))
    assert HuserWadsworth(1.5, delta).exceedance(3e-5, 3e-3) == pytest.approx(both(x, y), rel=1e-6)


def test_chi_of_two_populations_rises_with_the_level():
    chances = np.array([1e-2, 1e-3, 1e-4, 1e-5])
    assert np.all(np.diff(TwoPopulations(1.2, 3, 0.015).exceedance(chances, chances) / chances) > 0.1)


def test_there_is_no_survival_form():
    with pytest.raises(ValueError, match="leave out survival"):
        SurvivalParent(EVERY[0]).limit()
