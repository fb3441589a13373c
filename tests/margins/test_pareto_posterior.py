"""The generalised Pareto posterior, against plain quadrature of SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from sbevc.margins.pareto import ParetoPosterior, fit_pareto
from sbevc.margins.shape_prior import ShapePrior


def excesses(shape, n, step=0):
    drawn = stats.genpareto(shape).rvs(n, random_state=np.random.default_rng(n))
    return (drawn // step + 0.5) * step if step else drawn


def plain_posterior(sample, weight, step, prior):
    """Scales, shapes and their masses, on a fixed grid."""
    grid = np.meshgrid(np.geomspace(0.25, 4, 110), np.linspace(-0.95, 1.8, 220))
    scales, shapes = (axis[grid[0] + grid[1] * sample.max() > 0] for axis in grid)
    values, counts = np.unique(sample, return_counts=True)
    law = stats.genpareto(shapes[:, None], scale=scales[:, None])
    terms = np.log(law.sf(values - step / 2) - law.sf(values + step / 2)) if step else law.logpdf(values)
    logs = weight * terms @ counts + stats.t(4, *prior).logpdf(shapes)
    masses = np.exp(logs - logs.max())
    return scales, shapes, masses / masses.sum()


@pytest.mark.parametrize(
    ("shape", "n", "weight", "step", "prior"),
    [
        (0.3, 60, 1, 0, (0.1, 0.4)),
        (0, 100, 0.3, 0, (0.15, 0.1)),
        (-0.4, 80, 0.7, 0, (0.1, 0.4)),
        (0.9, 70, 1, 0, (0.1, 0.4)),
        (-0.1, 300, 0.5, 0.5, (0.1, 0.4)),
        (0.1, 200, 1, 0, (0.2, 0.02)),
    ],
)
def test_the_mean_and_the_draws_equal_those_of_plain_quadrature(shape, n, weight, step, prior):
    sample = excesses(shape, n, step)
    *parameters, masses = plain_posterior(sample, weight, step, prior)
    means, covariance = parameters @ masses, np.cov(parameters, aweights=masses, ddof=0)
    posterior = ParetoPosterior.of(sample, weight, ShapePrior(*prior))
    assert posterior.mean == pytest.approx(means, abs=0.002)
    scales, shapes = draws = posterior.at_scores(*np.random.default_rng(0).normal(size=(2, 40_000)))
    assert np.mean(draws, axis=1) == pytest.approx(means, abs=0.005)
    spreads = np.sqrt(np.diag(covariance))
    assert np.std(draws, axis=1) == pytest.approx(spreads, rel=0.035)
    assert np.corrcoef(draws)[0, 1] == pytest.approx(covariance[0, 1] / spreads.prod(), abs=0.04)
    assert np.all(scales + shapes * sample.max() > 0)


@pytest.mark.parametrize(("shape", "step"), [(-0.6, 0), (0, 0), (1, 0), (0.1, 1), (0.1, 2.5)])
def test_a_long_record_overrules_the_prior(shape, step):
    sample = excesses(shape, 50_000, step)
    assert ParetoPosterior.of(sample, 1).mean == pytest.approx(fit_pareto(sample), abs=1e-3)


@pytest.mark.parametrize("n", [10, 300, 5000])
@pytest.mark.parametrize("shape", [-2, -1, -0.5])
@pytest.mark.parametrize("step", [0, 0.1])
def test_a_bounded_tail_ends_beyond_every_excess(n, shape, step):
    sample = excesses(shape, n, step)
    scale, fitted = ParetoPosterior.of(sample, 0.5).mean
    assert scale > 0
    assert scale + fitted * sample.max() > 0


def test_the_weight_undoes_repetition():
    sample = excesses(0.2, 200)
    assert ParetoPosterior.of(sample.repeat(4), 0.25).mean == pytest.approx(
        ParetoPosterior.of(sample, 1).mean
    )
