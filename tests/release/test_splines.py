"""The released pieces of the paper's construction."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import sbevc
import sbevc.splines
from tests.release.helpers import KNOTS, T, both, each_way


def test_basis():
    x = (np.arange(2000) + 0.5) / 2000
    for basis in each_way(sbevc.splines.ZeroIntegralBasis, knots=KNOTS):
        assert (tuple(basis.knots), basis.size) == (KNOTS, 4)
        values, second = basis(x), both(basis, x=x, derivative=2)
        assert_allclose(values.mean(axis=0), 0, atol=1e-4)
        assert_allclose(values.T @ values / len(x), np.eye(4), atol=1e-4)
        assert_allclose(basis.curvature, second.T @ second / len(x), rtol=1e-3, atol=1e-2)
        assert_allclose(basis.centre, -(1 + np.log(x)) / 2 @ values / len(x), atol=1e-2)
        for spline in each_way(basis.spline, coefficients=basis.centre):
            assert_allclose(spline(x), values @ basis.centre, atol=1e-12)


def test_clr():
    for centred in each_way(sbevc.splines.clr, log_density=lambda x: x, knots=KNOTS):
        assert_allclose(centred(T), T - 0.5, atol=1e-9)
    for density in each_way(sbevc.splines.inverse_clr, spline=lambda x: x - 0.5, knots=KNOTS):
        assert_allclose(density(T), np.exp(T) / (np.e - 1))


def test_williamson_transform(basis):
    # A logistic logit makes r uniform, whose transform is 1 - x + x log x.
    for w in each_way(
        sbevc.splines.WilliamsonTransform, log_density=lambda rho: stats.logistic.logpdf(rho) + 3
    ):
        for derivative, expected in enumerate([1 - T + T * np.log(T), np.log(T), 1 / T]):
            assert_allclose(both(w, x=T, derivative=derivative), expected, atol=1e-5)
        assert_allclose(both(w.density, x=T), 1, atol=1e-5)
        assert_allclose(both(w.log_logit_density, rho=T), stats.logistic.logpdf(T), atol=1e-5)
    for w in each_way(
        sbevc.splines.WilliamsonTransform, log_density=stats.logistic.logpdf, knots=(0.0,), fineness=2
    ):
        assert_allclose(w(T), 1 - T + T * np.log(T), atol=1e-5)
    copula = sbevc.SplineCopula(basis.knots, basis.centre + 0.1)
    assert isinstance(copula.williamson, sbevc.splines.WilliamsonTransform)
    w = copula.williamson(T)
    assert_allclose(copula.pickands((1 + T - w) / 2), (1 + T + w) / 2, atol=1e-5)
