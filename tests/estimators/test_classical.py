"""cfg, pickands and bernstein against R and against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize
from scipy.stats import binom

from sbevc.copulas import Gumbel, Khoudraji, PolygonCopula
from sbevc.estimators.nonparametric import Rays, bernstein, cfg, madogram, pickands
from sbevc.margins.ranks import uniform_sample
from tests.estimators.r_values import r_sample, r_table

T = np.linspace(0, 1, 101)
TRUTH = Khoudraji(Gumbel(3), 1, 0.5)


@pytest.mark.parametrize("name", ["a", "c"])
@pytest.mark.parametrize(
    ("estimator", "margins", "column"),
    [
        (cfg, "ranks", "cfg_clipped"),
        (cfg, "known", "cfg_clipped_known"),
        (pickands, "known", "pickands_clipped_known"),
    ],
)
def test_end_corrected_estimates_match_evd(name, estimator, margins, column):
    expected = r_table("estimators", sample=name)[1:-1]
    t = expected.t.to_numpy()
    ours = getattr(Rays(r_sample(name, margins)), estimator.__name__)(t)
    assert_allclose(np.clip(ours, np.maximum(t, 1 - t), 1), expected[column], atol=1e-12)


@pytest.mark.parametrize(("estimator", "column"), [(cfg, "cfg"), (pickands, "pickands")])
def test_end_corrected_estimates_match_the_copula_package(estimator, column):
    expected = r_table("estimators", sample="a")[1:-1]
    ours = getattr(Rays(r_sample("a", "ranks")), estimator.__name__)(expected.t.to_numpy())
    assert_allclose(ours, expected[column], atol=1e-12)


@pytest.mark.parametrize("name", ["a", "c"])
def test_convex_cfg_matches_evd_to_the_accuracy_of_its_grid(name):
    expected = r_table("estimators", sample=name)
    ours = cfg(uniform_sample(r_sample(name, "ranks"))).copula.pickands(expected.t.to_numpy())
    assert_allclose(ours, expected.cfg_convex, atol=5e-4)


@pytest.mark.parametrize("estimator", [cfg, pickands])
@pytest.mark.parametrize("n", [30, 5000])
def test_hull_agrees_with_one_on_a_far_finer_grid(estimator, n):
    sample = TRUTH.sample(n, rng=1)
    t = np.linspace(0, 1, 50_001)
    finer = PolygonCopula.convex_minorant(t, np.r_[1, getattr(Rays(sample), estimator.__name__)(t[1:-1]), 1])
    assert_allclose(estimator(uniform_sample(sample)).copula.pickands(T), finer.pickands(T), atol=1e-4)


@pytest.mark.parametrize("estimator", [cfg, pickands, bernstein])
@pytest.mark.parametrize("n", [12, 3000])
def test_swapping_the_columns_mirrors_the_estimate(estimator, n):
    sample = TRUTH.sample(n, rng=2)
    swapped = estimator(uniform_sample(sample[::-1, ::-1])).copula
    assert_allclose(swapped.pickands(1 - T), estimator(uniform_sample(sample)).copula.pickands(T), atol=1e-7)


def test_madogram_is_consistent():
    estimate = madogram(TRUTH.sample(50_000, rng=3), T[5:-5:10])
    assert_allclose(estimate, TRUTH.pickands(T[5:-5:10]), atol=0.006)


@pytest.mark.parametrize("truth", [TRUTH, Gumbel(8), Gumbel(1)])
def test_bernstein_solves_the_published_quadratic_programme(truth):
    degree, sample, t = 9, truth.sample(80, rng=4), T[1:-1]
    design, target = binom.pmf(np.arange(degree + 1), degree, t[:, None]), madogram(sample, t)
    identity = np.eye(degree + 1)
    constraints = [
        LinearConstraint(identity[[0, -1]], 1, 1),
        LinearConstraint(identity[[1, -2]], lb=1 - 1 / degree),
        LinearConstraint(np.diff(identity, 2, axis=0), lb=0),
    ]
    best = minimize(
        lambda c: np.sum((design @ c - target) ** 2), np.ones(degree + 1), constraints=constraints, tol=1e-14
    )
    assert_allclose(
        bernstein(uniform_sample(sample), degree=degree).copula.pickands(t),
        design @ best.x,
        atol=1e-5,
    )
