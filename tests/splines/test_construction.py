"""The paper's construction against its closed-form examples and direct integration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import expit, lambertw, log_expit, xlogy

from sbevc.copulas import SplineCopula
from sbevc.copulas.williamson_copulas import random_spline_copula
from sbevc.splines import WilliamsonTransform, ZeroIntegralBasis, clr, inverse_clr
from sbevc.splines.rotation import Rotation
from tests.copulas.examples import assert_valid_pickands

KNOTS = np.array([0, 0.002, 0.03, 0.1, 0.35, 0.4, 0.8, 1])
X = np.linspace(0.01, 0.99, 50)


def integral(function, low=0.0):
    return integrate.quad_vec(function, low, 1, points=KNOTS[low < KNOTS], epsrel=1e-11)[0]


def beta_transform(a, b):
    return WilliamsonTransform(lambda rho: a * log_expit(rho) + b * log_expit(-rho))


def test_basis_is_orthonormal_with_zero_integrals():
    basis = ZeroIntegralBasis(KNOTS)
    assert ZeroIntegralBasis(np.linspace(0, 1, 12)).size == 13
    assert_allclose(integral(basis), 0, atol=1e-12)
    assert_allclose(integral(lambda x: np.outer(basis(x), basis(x))), np.eye(basis.size), atol=1e-11)


def test_curvature_of_a_cubic():
    basis = ZeroIntegralBasis(KNOTS)
    coefficients = integral(lambda x: (x**3 - 1 / 4) * basis(x))
    assert_allclose(basis.spline(coefficients)(X), X**3 - 1 / 4, atol=1e-11)
    assert coefficients @ basis.curvature @ coefficients == pytest.approx(12, rel=1e-5)


def test_centre_is_the_projection_and_nearly_symmetric():
    basis = ZeroIntegralBasis(KNOTS)
    assert_allclose(basis.centre, integral(lambda x: -(1 + np.log(x)) / 2 * basis(x)), atol=1e-9)
    assert_allclose(SplineCopula(KNOTS, basis.centre).pickands(X), X**2 - X + 1, atol=3e-3)


@pytest.mark.parametrize("theta", [0.5, 2, 5])
def test_clr_of_a_power_of_a_uniform(theta):
    transformed = clr(lambda x: (1 / theta - 1) * np.log(x) - np.log(theta), [0, 1])
    assert_allclose(transformed(X), (1 - theta) * (1 + np.log(X)) / theta, atol=1e-9)


def test_inverse_clr_undoes_clr():
    law = stats.truncnorm(-3, 2, loc=0.6, scale=0.2)
    assert_allclose(inverse_clr(clr(law.logpdf, [0, 1]), [0, 1])(X), law.pdf(X), rtol=1e-10)


@pytest.mark.parametrize("theta", [0.3, 2, 40])
def test_williamson_transform_of_a_power_of_a_uniform(theta):
    expected = 1 + X / (theta - 1) - theta / (theta - 1) * X ** (1 / theta)
    assert_allclose(beta_transform(1 / theta, 1)(X), expected, atol=1e-7)


@pytest.mark.parametrize("theta", [1.1, 2, 6])
def test_williamson_transform_of_a_beta_law(theta):
    transform = beta_transform(2, theta - 1)
    assert_allclose(transform(X), (1 - X) ** theta, atol=1e-7)
    assert_allclose(transform(X, 1), -theta * (1 - X) ** (theta - 1), atol=1e-7)
    assert_allclose(transform(X, 2), theta * (theta - 1) * (1 - X) ** (theta - 2), rtol=1e-7)


def test_the_square_of_a_uniform_rotates_to_a_parabola():
    rotation = Rotation(beta_transform(0.5, 1))
    z = np.linspace(-30, 30, 121)
    t, rest = expit(z), expit(-z)
    assert_allclose(np.exp(rotation.log_partials(z)), [t * (1 + rest), rest * (1 + t)], rtol=1e-6)
    assert_allclose(np.exp(rotation.log_curvature(z)), 2 * t * rest, rtol=1e-6)


def test_the_zero_spline_gives_the_lambert_function():
    copula = SplineCopula(KNOTS, np.zeros(9))
    assert_allclose(copula.williamson([0, *X, 1]), [1, *(1 - X + xlogy(X, X)), 0], atol=1e-7)
    assert_allclose(copula.pickands(X), 1 - X + np.exp(lambertw(-2 * X / np.e**2, -1).real + 2), atol=1e-8)
    assert copula.spectral_atoms() == (0, 0)


@pytest.mark.parametrize("scale", [0.5, 4])
def test_spline_copula_against_direct_integration(scale):
    coefficients = scale * np.random.default_rng(4).standard_normal(9) * np.geomspace(0.02, 1, 9)
    density = inverse_clr(ZeroIntegralBasis(KNOTS).spline(coefficients), KNOTS)
    copula = SplineCopula(KNOTS, coefficients)
    for x in (0.001, 0.05, 0.37, 0.9):
        w, m = integral(lambda r, x=x: np.array([1 - x / r, 1 / r]) * density(r), low=x)
        t = (1 + x - w) / 2
        assert copula.pickands(t) == pytest.approx((1 + x + w) / 2, abs=1e-7)
        assert copula.pickands(t, 1) == pytest.approx((1 - m) / (1 + m), abs=1e-6)
        assert copula.pickands(t, 2) == pytest.approx(4 * density(x) / x / (1 + m) ** 3, rel=1e-4)
    assert copula.gini() == pytest.approx(1 - integral(lambda r: r * density(r)), abs=1e-7)


@pytest.mark.parametrize("scale", [1, 10, 100, 1e4, 1e7])
@pytest.mark.parametrize("knots", [KNOTS, np.linspace(0, 1, 12)], ids=["uneven", "even"])
def test_any_coefficients_give_a_valid_copula(scale, knots):
    rng = np.random.default_rng(8)
    for _ in range(8):
        copula = SplineCopula(knots, scale * rng.standard_normal(len(knots) + 1))
        assert_valid_pickands(copula)
        assert not np.isnan(copula.logpdf(X, X[::-1])).any()
        assert stats.kstest(copula.sample(2000, rng=rng)[:, 0], "uniform").pvalue > 1e-4


def test_a_spike_gives_the_corner_that_it_should():
    basis = ZeroIntegralBasis(KNOTS)
    coefficients = integral(lambda x: -1e6 * (x - 0.6) ** 2 * basis(x))
    corner = optimize.minimize_scalar(SplineCopula(KNOTS, coefficients).pickands, bounds=(0.5, 1))
    assert (corner.x, corner.fun) == pytest.approx((0.8, 0.8), abs=1e-3)


def test_random_splines_follow_the_prior():
    rng = np.random.default_rng(2)
    basis = ZeroIntegralBasis(np.linspace(0, 1, 12))
    draws = np.array([random_spline_copula(rng).coefficients for _ in range(400)])
    assert np.linalg.norm(draws - basis.centre, axis=1).max() <= 5
    # In a ball too wide to cut anything off, twice the penalty is chi-squared.
    wide = np.array([random_spline_copula(rng, radius=1e4).coefficients for _ in range(400)])
    penalties = 2e-4 * np.einsum("ij,jk,ik->i", wide, basis.curvature, wide)
    assert stats.kstest(penalties, stats.chi2(12).cdf).pvalue > 0.01


def test_the_transform_refuses_a_third_derivative():
    with pytest.raises(ValueError, match="derivative must be 0, 1 or 2"):
        random_spline_copula(0).williamson(0.5, 3)
