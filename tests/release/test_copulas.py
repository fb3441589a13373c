"""The released copulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sbevc
from tests.release.helpers import COPULAS, EXTREME_VALUE, T, assert_frozen, both, build

SMOOTH = [name for name in COPULAS if name != "MarshallOlkin"]


@pytest.mark.parametrize("name", SMOOTH)
def test_copula(name):
    copula = both(getattr(sbevc, name), **COPULAS[name]())
    assert isinstance(copula, sbevc.Copula)
    assert isinstance(copula, sbevc.ExtremeValueCopula) == (name in EXTREME_VALUE)
    assert copula.has_density
    assert_frozen(copula, next(iter(COPULAS[name]()), "theta"))

    u, v, step = 0.3, 0.6, 1e-4
    cdf, pdf = both(copula.cdf, u=u, v=v), both(copula.pdf, u=u, v=v)
    assert both(copula.sf, u=u, v=v) == pytest.approx(1 - u - v + cdf)
    assert both(copula.logpdf, u=u, v=v) == pytest.approx(np.log(pdf), abs=1e-9)
    assert copula.pdf(1.5, v) == 0
    assert copula.cdf(T[:, None], T).shape == (3, 3)
    for given, value, other, (du, dv) in [("u", u, v, (step, 0)), ("v", v, u, (0, step))]:
        q = both(copula.conditional_cdf, {"given": given}, u=u, v=v)
        assert q == pytest.approx((copula.cdf(u + du, v + dv) - cdf) / step, abs=1e-3)
        assert both(copula.conditional_ppf, {"given": given}, q=q, value=value) == pytest.approx(
            other, abs=1e-5
        )
    for order in (1, 2):
        slope = (copula.pickands(T + step, order - 1) - copula.pickands(T - step, order - 1)) / (2 * step)
        assert_allclose(both(copula.pickands, t=T, derivative=order), slope, atol=1e-2)

    sample = both(copula.sample, {"rng": 1}, n=5)
    assert sample.shape == (5, 2)
    assert_array_equal(copula.sample(5, rng=np.random.default_rng(1)), sample)

    tails = [2 - 2 * copula.pickands(0.5), 0]
    assert [copula.upper_tail(), copula.lower_tail()] == pytest.approx(
        tails if name in EXTREME_VALUE else tails[::-1]
    )
    assert copula.blomqvist_beta() == pytest.approx(4 * copula.cdf(0.5, 0.5) - 1)
    assert -1e-9 <= copula.kendall_tau() <= copula.spearman_rho() + 1e-9 < 1
    assert copula.gini() == pytest.approx(
        4 * (1 - copula.pickands((np.arange(500) + 0.5) / 500).mean()), abs=1e-4
    )


@pytest.mark.parametrize("name", [name for name in SMOOTH if name in EXTREME_VALUE])
def test_extreme_value_copula(name):
    copula = build(name)
    a, slope = copula.pickands(T), copula.pickands(T, 1)
    assert_allclose(both(copula.z_cdf, t=T), T + T * (1 - T) * slope / a, atol=1e-5)
    rise = (copula.z_cdf(T + 1e-4) - copula.z_cdf(T - 1e-4)) / 2e-4
    assert_allclose(both(copula.z_pdf, t=T), rise, atol=1e-2)
    assert_allclose(both(copula.spectral_density, t=T), copula.pickands(T, 2))
    assert_allclose(
        copula.spectral_atoms(), [1 + copula.pickands(0, 1), 1 - copula.pickands(1, 1)], atol=1e-6
    )
    assert_allclose(copula.mirrored().pickands(T), a[::-1])
    assert_allclose(copula.symmetrised().pickands(T), (a + a[::-1]) / 2)


def test_parameters_keep_their_meaning():
    u, v, gumbel = 0.3, 0.6, sbevc.Gumbel(2)
    assert_allclose(gumbel.pickands(T), np.hypot(T, 1 - T))
    assert gumbel.kendall_tau() == pytest.approx(0.5)
    assert_allclose(sbevc.Galambos(1).pickands(T), 1 - T * (1 - T))
    assert sbevc.HuslerReiss(2).pickands(0.5) == pytest.approx(stats.norm.cdf(1 / 2))
    assert build("TEV").pickands(0.5) == pytest.approx(stats.t.cdf(np.sqrt(4 * 0.5 / 1.5), 4))
    assert sbevc.Independence().cdf(u, v) == pytest.approx(u * v)
    khoudraji = build("Khoudraji")
    assert khoudraji.cdf(u, v) == pytest.approx(u**0.1 * v**0.5 * gumbel.cdf(u**0.9, v**0.5))
    assert khoudraji.cdf(u, v) == pytest.approx((u * v) ** khoudraji.pickands(np.log(u) / np.log(u * v)))
    assert sbevc.Khoudraji(gumbel).cdf(u, v) == pytest.approx(gumbel.cdf(u, v))
    assert_allclose(build("Mixture").pickands(T), 0.25 * gumbel.pickands(T) + 0.75)
    assert build("Survival").cdf(u, v) == pytest.approx(gumbel.sf(1 - u, 1 - v))
    assert_allclose(build("Survival").pickands(T), gumbel.pickands(T))


def test_asymmetric_families_keep_their_parameters():
    t, q = T[:, None], np.linspace(0, 1, 10001)
    bilogistic = np.max(t * q**0.6 + (1 - t) * (1 - q) ** 0.4, axis=1)
    assert_allclose(build("Bilogistic").pickands(T), bilogistic, atol=1e-6)
    negative = 1 - np.min(t * q**1.8 + (1 - t) * (1 - q) ** 2.2, axis=1)
    assert_allclose(build("NegativeBilogistic").pickands(T), negative, atol=1e-6)
    share = (1 - T) / (1 + T)
    dirichlet = T * stats.beta.sf(share, 2, 2) + (1 - T) * stats.beta.cdf(share, 1, 3)
    assert_allclose(build("Dirichlet").pickands(T), dirichlet)
    assert_allclose(build("AsymmetricMixed").pickands(T), 1 - 0.6 * T + 0.5 * T**2 + 0.1 * T**3)


def test_marshall_olkin():
    copula = both(sbevc.MarshallOlkin, **COPULAS["MarshallOlkin"]())
    assert isinstance(copula, sbevc.ExtremeValueCopula)
    assert not copula.has_density
    assert_frozen(copula, "alpha")
    assert_allclose(copula.cdf(T, 0.6), np.minimum(T**0.6 * 0.6, T * 0.6**0.4))
    assert_allclose(copula.pickands(T), 1 - np.minimum(0.4 * T, 0.6 * (1 - T)))
    assert copula.kendall_tau() == pytest.approx(0.24 / (1 - 0.24), abs=1e-4)
    assert both(copula.sample, {"rng": 1}, n=5).shape == (5, 2)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("Gumbel", [0.9]), ("Galambos", [0]), ("HuslerReiss", [0]), ("TEV", [1, 3]), ("TEV", [0.5, 0])],
)
def test_bad_input_raises_value_error(name, arguments):
    with pytest.raises(ValueError, match=r"theta|rho|df"):
        getattr(sbevc, name)(*arguments)
