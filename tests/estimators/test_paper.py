"""The paper's algorithms against exact copulas, finite differences and the published case study."""

import numpy as np
import pytest
from autograd import grad
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import approx_fprime, minimize

from sbevc.copulas import Gumbel, Khoudraji, SplineCopula
from sbevc.estimators import paper
from sbevc.estimators.nonparametric import Rays
from sbevc.estimators.paper import PenalisedLikelihood, empirical_grid
from sbevc.margins.ranks import pseudo_observations, uniform_sample
from sbevc.study.design.scenario import Scenario
from sbevc.study.design.truth import Truth
from tests.copulas.examples import assert_valid_pickands
from tests.estimators.awkward import awkward_sample

T = np.linspace(0, 1, 101)
SAMPLE = Khoudraji(Gumbel(2), 1, 0.7).sample(400, rng=1)


@pytest.fixture(scope="module")
def likelihood():
    return PenalisedLikelihood(SAMPLE)


@pytest.fixture(scope="module")
def theta(likelihood):
    return paper.maximise(likelihood)[0]


def spline_copula(likelihood, theta):
    return SplineCopula(tuple(likelihood.basis.knots), tuple(theta + likelihood.basis.centre))


def test_empirical_pickands_function_is_the_integral_that_defines_it():
    rays = Rays(SAMPLE[:20])
    integral, _ = quad(
        lambda z: (np.mean(rays.angles <= z) - z) / (z * (1 - z)),
        0,
        0.6,
        points=rays.angles[rays.angles < 0.6],
        limit=200,
    )
    assert np.log(rays.cfg(np.array([0.6])))[0] - 0.6 * rays.z.mean() == pytest.approx(integral)


def test_grid_falls_at_quantiles_of_z():
    truth = Gumbel(1.5)
    x = empirical_grid(Rays(truth.sample(100_000, rng=2)), 9, 1e-9)
    t = np.linspace(0, 1, 2001)
    assert_allclose(truth.z_cdf(np.interp(x, t + truth.pickands(t) - 1, t)), np.linspace(0, 1, 11), atol=0.01)


def test_default_basis_has_thirteen_elements(likelihood):
    assert likelihood.basis.size == 13


def test_approximate_density_of_z_is_close_to_the_exact_one(likelihood, theta):
    t, h = likelihood.z_density(theta)
    assert np.trapezoid(h, t) == pytest.approx(1)
    inside = (t > 0.1) & (t < 1)
    assert_allclose(h[inside], spline_copula(likelihood, theta).z_pdf(t[inside]), rtol=0.02)


def test_refined_density_of_z_is_close_to_the_exact_one(likelihood, theta):
    t, h = paper._khoudraji_z_density(likelihood.rotated(theta, likelihood.nodes[1:-1]), 0.8, 0.4)
    inside = (t > 0.1) & (t < 0.999)
    exact = Khoudraji(spline_copula(likelihood, theta), 0.8, 0.4)
    assert_allclose(h[inside], exact.z_pdf(t[inside]), rtol=0.02)


def test_gradient_matches_finite_differences(likelihood, theta):
    assert_allclose(
        grad(likelihood)(theta / 2), approx_fprime(theta / 2, likelihood, 1e-9), rtol=1e-3, atol=0.02
    )


def test_a_batch_gives_the_same_values_as_single_calls(likelihood, theta):
    batch = theta + np.random.default_rng(3).normal(size=(5, len(theta))) @ likelihood.whitening().T
    assert_allclose(likelihood(batch), [likelihood(row) for row in batch], rtol=1e-9)


def test_fit_is_a_maximum(likelihood, theta):
    scale = likelihood.whitening()
    further = minimize(lambda step: -likelihood(theta + scale @ step), np.zeros(len(theta)), method="Powell")
    assert -further.fun - likelihood(theta) < 0.05


def test_column_order_heuristic_makes_the_fit_mirror():
    sample = Khoudraji(Gumbel(3), 1, 0.5).sample(500, rng=4)
    assert PenalisedLikelihood(sample[:, ::-1]).mirrored
    assert not PenalisedLikelihood(sample).mirrored
    swapped = paper.estimate(uniform_sample(sample[:, ::-1])).copula
    assert_allclose(
        swapped.pickands(1 - T), paper.estimate(uniform_sample(sample)).copula.pickands(T), atol=1e-9
    )


def test_a_search_that_overshoots_to_independence_starts_again():
    scenario = Scenario(Truth("random-spline"), 1000)
    sample, truth = scenario.sample(41, 6), scenario.copula(41, 6)
    assert_allclose(paper.estimate(uniform_sample(sample)).copula.pickands(T), truth.pickands(T), atol=0.015)


def test_running_out_of_iterations_is_reported(monkeypatch):
    monkeypatch.setattr(paper, "_MOST_ITERATIONS", 2)
    assert not paper.estimate(uniform_sample(SAMPLE)).converged


@pytest.mark.parametrize(("order", "shapes"), [(1, (1, 0.5)), (-1, (0.5, 1))])
def test_refinement_finds_the_end_slope_that_the_construction_cannot(order, shapes):
    sample = Khoudraji(Gumbel(1.5), 1, 0.5).sample(1000, rng=1)[:, ::order]
    plain, refined = (
        paper.estimate(uniform_sample(sample), refine=refine).copula for refine in (False, True)
    )
    assert refined.logpdf(*sample.T).sum() > plain.logpdf(*sample.T).sum()
    assert_allclose([refined.alpha, refined.beta], shapes, atol=0.15)


@pytest.mark.parametrize("kind", ["comonotone", "countermonotone"])
@pytest.mark.parametrize("options", [{"refine": True}, {"penalty": 0}, {"size": 3, "grid": 10}])
def test_options_survive_awkward_samples(kind, options):
    assert_valid_pickands(paper.estimate(uniform_sample(awkward_sample(kind, 10)), **options).copula)


def test_case_study_reaches_the_published_log_likelihood(shared):
    masses = np.genfromtxt(shared / "data" / "gwtc_masses.csv", delimiter=",", names=True)
    pairs = np.column_stack([masses["mass_1"], masses["mass_2"]])
    sample = 1 - pseudo_observations(np.r_[pairs, pairs[:, ::-1]], ties="max")
    copula = paper.estimate(uniform_sample(sample), penalty=1e-5, grid=80).copula.symmetrised()
    assert copula.logpdf(*sample.T).sum() == pytest.approx(55.47, abs=1.5)
