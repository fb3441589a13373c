"""Parent copulas, against their textbook formulas in high precision, their samples and their limits."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sbevc.copulas import Gumbel, Khoudraji
from sbevc.copulas.parent import ExtremeValueParent, Product, SurvivalParent
from sbevc.copulas.parent_families import Clayton, Frank, Gaussian, OuterPowerClayton, Plackett, Student


def outer_power(theta, beta):
    theta, beta = mp.mpf(theta), mp.mpf(beta)
    return lambda u, v: (1 + sum((w**-theta - 1) ** beta for w in (u, v)) ** (1 / beta)) ** (-1 / theta)


def frank(theta):
    return lambda u, v: -mp.log(1 + mp.expm1(-theta * u) * mp.expm1(-theta * v) / mp.expm1(-theta)) / theta


def plackett(u, v):
    total = 1 + 7 * (u + v)
    return (total - mp.sqrt(total**2 - 224 * u * v)) / 14


def gumbel(u, v):
    return mp.exp(-mp.hypot(mp.log(u), mp.log(v)))


def reflected(cdf):
    return lambda u, v: u + v - 1 + cdf(1 - u, 1 - v)


def lagged(cdf):
    return lambda u, v: cdf(u**0.25, v**0.5) * cdf(u**0.75, v**0.5)


def with_lag(copula):
    return Product(((copula, 0.25, 0.5), (copula, 0.75, 0.5)))


EXPLICIT = {
    "clayton": (Clayton(2), outer_power(2, 1)),
    "clayton-60": (Clayton(60), outer_power(60, 1)),
    "outer-power": (OuterPowerClayton(0.5, 1.7), outer_power(0.5, 1.7)),
    "frank": (Frank(5), frank(5)),
    "frank-80": (Frank(80), frank(80)),
    "frank-negative": (Frank(-6), frank(-6)),
    "frank-0": (Frank(0), lambda u, v: u * v),
    "plackett": (Plackett(8), plackett),
    "gumbel": (ExtremeValueParent(Gumbel(2)), gumbel),
    "inverted": (SurvivalParent(ExtremeValueParent(Gumbel(2))), reflected(gumbel)),
    "survival-clayton": (SurvivalParent(Clayton(2)), reflected(outer_power(2, 1))),
    "survival-outer-power": (SurvivalParent(OuterPowerClayton(1, 1.5)), reflected(outer_power(1, 1.5))),
    "lagged": (with_lag(OuterPowerClayton(1, 2)), lagged(outer_power(1, 2))),
    "lagged-frank": (with_lag(Frank(5)), lagged(frank(5))),
}
ELLIPTICAL = [Gaussian(0.5), Gaussian(0.98), Gaussian(-0.4), Student(0.6, 4), Student(-0.3, 1.5)]
EVERY = [copula for copula, _ in EXPLICIT.values()] + ELLIPTICAL + [Plackett(0.2)]
CORNERS = [(0.3, 0.7), (0.9, 0.6), (0.02, 0.02), (1e-5, 3e-3), (1e-10, 1e-10), (1e-10, 1e-6), (0.4, 1e-10)]
U, V = np.meshgrid([0.03, 0.3, 0.62, 0.95], [0.08, 0.45, 0.9])


@pytest.mark.parametrize(("copula", "cdf"), EXPLICIT.values(), ids=EXPLICIT)
def test_both_tails_keep_their_relative_accuracy(copula, cdf):
    with mp.workdps(100):
        for p, q in CORNERS:
            exact = [float(formula(mp.mpf(p), mp.mpf(q))) for formula in (cdf, reflected(cdf))]
            assert_allclose([copula.cdf(p, q), copula.exceedance(p, q)], exact, rtol=1e-9)


@pytest.mark.parametrize("copula", ELLIPTICAL, ids=repr)
def test_elliptical_tails_are_the_integral_of_the_conditional_law(copula):
    rho, df = copula.rho, getattr(copula, "df", 1e15)
    margin, conditional = stats.t(df), stats.t(df + 1)
    for p, q in CORNERS:
        levels = min(p, q) * np.exp(-np.linspace(0, 40, 2**14 + 1))
        x, y = margin.ppf(levels), margin.ppf(max(p, q))
        chance = conditional.cdf((y - rho * x) / np.sqrt((1 - rho**2) * (df + x**2) / (df + 1)))
        assert_allclose(copula.exceedance(p, q), integrate.romb(levels * chance, 40 / 2**14), rtol=1e-8)


@pytest.mark.parametrize("copula", EVERY, ids=repr)
def test_samples_follow_the_copula(copula):
    u, v = copula.sample(40_000, rng=12).T
    assert min(stats.kstest(column, "uniform").pvalue for column in (u, v)) > 1e-3
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.kendall_tau(), abs=0.011)
    assert_allclose(np.mean((u <= U[..., None]) & (v <= V[..., None]), axis=-1), copula.cdf(U, V), atol=0.009)
    assert_allclose(copula.sf(U, V), 1 - U - V + copula.cdf(U, V), atol=1e-12)
    assert_array_equal(copula.cdf([0, 0.3, 1, 2], [0.3, 1, 1, 0.5]), [0, 0.3, 1, 0.5])


@pytest.mark.parametrize("copula", [*EVERY, with_lag(Student(0.5, 2))], ids=repr)
def test_the_limit_is_that_of_the_far_tail(copula):
    t, small = np.array([0.1, 0.5, 0.8]), 1e-14 if isinstance(copula, Student | Product) else 1e-200
    far = 1 - copula.exceedance(small * t, small * (1 - t)) / small
    assert_allclose(copula.limit().pickands(t), far, atol=2e-3 if copula == Gaussian(0.98) else 1e-6)


def test_a_product_of_extreme_value_copulas_is_its_own_limit():
    rows = Product(((ExtremeValueParent(Gumbel(3)), 0.4, 0.9), (ExtremeValueParent(Gumbel(1)), 0.6, 0.1)))
    same = Khoudraji(Gumbel(3), alpha=0.9, beta=0.4)
    assert_allclose(rows.limit().pdf(U, V), same.pdf(U, V))
    assert rows.kendall_tau() == pytest.approx(same.kendall_tau(), abs=1e-6)


@pytest.mark.parametrize("theta", [-5, 12, 19.9, 80, -80])
def test_franks_survival_function_is_accurate_at_any_strength(theta):
    with mp.workdps(100):
        for u, v in [(0.3, 0.4), (0.9, 0.96), (0.999, 0.2), (1 - 1e-7, 0.9999)]:
            exact = float(reflected(frank(theta))(1 - mp.mpf(u), 1 - mp.mpf(v)))
            assert_allclose(Frank(theta).sf(u, v), exact, rtol=1e-9)


def test_frank_refuses_a_density_that_it_cannot_compute():
    with pytest.raises(ValueError, match="below 20"):
        Frank(80).pdf(0.3, 0.4)
