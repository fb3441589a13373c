"""Every route to a quantity must agree, for every kind of copula."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sbevc.copulas import TEV, Galambos, Gumbel, Khoudraji, Mixture, PolygonCopula, SplineCopula, Survival
from tests.copulas.examples import ASYMMETRIC, EXTREME, SMOOTH, SURVIVAL, assert_valid_pickands

EVERY = SMOOTH | EXTREME | SURVIVAL
U, V = np.meshgrid([0.03, 0.3, 0.62, 0.95], [0.08, 0.45, 0.9])
EDGES = np.array([0, 1e-300, 0.3, 1 - 1e-16, 1])
T = np.linspace(0.02, 0.98, 25)


def each(copulas):
    return pytest.mark.parametrize("copula", copulas.values(), ids=copulas)


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


@each(SMOOTH | EXTREME)
def test_pickands_is_valid(copula):
    assert_valid_pickands(copula)


@each(SMOOTH)
def test_derivatives_match_differences(copula):
    assert_allclose(copula.pickands(T, 1), slope(copula.pickands, T), atol=1e-6)
    assert_allclose(copula.pickands(T, 2), slope(lambda t: copula.pickands(t, 1), T), rtol=1e-4, atol=1e-6)
    assert_allclose(copula.z_pdf(T), slope(copula.z_cdf, T), rtol=1e-4)
    assert_allclose(copula.z_cdf(T), T + T * (1 - T) * copula.pickands(T, 1) / copula.pickands(T), atol=1e-12)


@each(SMOOTH | {"survival": SURVIVAL["survival"]})
def test_cdf_conditionals_and_density_agree(copula):
    assert_allclose(copula.conditional_cdf(U, V), slope(lambda u: copula.cdf(u, V), U), atol=1e-6)
    assert_allclose(copula.conditional_cdf(U, V, given="v"), slope(lambda v: copula.cdf(U, v), V), atol=1e-6)
    assert_allclose(copula.pdf(U, V), slope(lambda v: copula.conditional_cdf(U, v), V), rtol=1e-4, atol=1e-8)
    assert_allclose(copula.sf(U, V), 1 - U - V + copula.cdf(U, V), atol=1e-13)


@each({name: copula for name, copula in EVERY.items() if copula.has_density})
def test_conditional_quantiles_invert(copula):
    assert_allclose(copula.conditional_cdf(U, copula.conditional_ppf(V, U)), V, atol=1e-9)
    assert_allclose(
        copula.conditional_cdf(copula.conditional_ppf(U, V, given="v"), V, given="v"), U, atol=1e-9
    )


@each({name: copula for name, copula in SMOOTH.items() if name != "spline"})
def test_spectral_measure_has_both_moments(copula):
    at_zero, at_one = copula.spectral_atoms()
    assert integrate.quad(lambda t: t * copula.spectral_density(t), 0, 1)[0] + at_one == pytest.approx(1)
    assert integrate.quad(lambda t: (1 - t) * copula.spectral_density(t), 0, 1)[0] + at_zero == pytest.approx(
        1
    )


@each(SMOOTH)
def test_gini_is_the_area_above_pickands(copula):
    assert copula.gini() == pytest.approx(4 * (1 - integrate.quad(copula.pickands, 0, 1)[0]), abs=1e-7)


@each(EVERY)
def test_samples_follow_the_copula(copula):
    u, v = copula.sample(40_000, rng=11).T
    assert min(stats.kstest(column, "uniform").pvalue for column in (u, v)) > 1e-3
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.kendall_tau(), abs=0.011)
    assert_allclose(np.mean((u <= U[..., None]) & (v <= V[..., None]), axis=-1), copula.cdf(U, V), atol=0.009)
    if copula.has_density:
        assert stats.kstest(copula.conditional_cdf(u, v), "uniform").pvalue > 1e-3


@each(EVERY)
def test_edges_of_the_square(copula):
    assert_array_equal(copula.cdf(EDGES, 1), EDGES)
    assert_array_equal(copula.cdf(0, EDGES), 0)
    assert_array_equal(copula.cdf([-1, 2], [0.5, 0.5]), [0, 0.5])
    for given in ("u", "v"):
        for method in (copula.conditional_cdf, copula.conditional_ppf):
            values = method(EDGES[:, None], EDGES, given=given)
            assert np.all((values >= 0) & (values <= 1))
    assert_array_equal(copula.conditional_cdf(EDGES[:, None], [0, 1]), [[0, 1]] * 5)
    if copula.has_density:
        assert np.all(copula.pdf(EDGES[:, None], EDGES) >= 0)
        assert_array_equal(copula.pdf([-0.1, 0.5, 1.1], [0.5, 7, 0.5]), 0)


def test_density_on_an_edge_is_its_limit():
    assert_array_equal(Gumbel(1).pdf(EDGES[:, None], EDGES), 1)
    assert_array_equal(Gumbel(2).logpdf([0, 1], 0.5), -np.inf)
    assert_allclose(ASYMMETRIC.pdf([1, 0], 0.5), ASYMMETRIC.pdf([1 - 1e-12, 1e-300], 0.5), rtol=1e-3)


@each(SMOOTH | SURVIVAL)
def test_scalars_give_scalars_and_nan_gives_nan(copula):
    for method in (copula.cdf, copula.sf, copula.pdf, copula.conditional_cdf, copula.conditional_ppf):
        assert isinstance(method(0.3, 0.6), float)
        assert_array_equal(method([np.nan, 0.3, 0.3], [0.6, np.nan, 0.6]), [np.nan, np.nan, method(0.3, 0.6)])
    assert isinstance(copula.pickands(0.3), float)


@each(EVERY)
def test_copulas_are_immutable_values(copula):
    draws = copula.sample(5, rng=1)
    restored = pickle.loads(pickle.dumps(copula))
    assert restored == copula
    assert hash(restored) == hash(copula)
    assert_array_equal(restored.sample(5, rng=np.random.default_rng(1)), draws)
    with pytest.raises(dataclasses.FrozenInstanceError):
        copula.theta = 2


def test_sampling_leaves_the_global_random_state_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    Gumbel(2).sample(10)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_mirroring_symmetrising_and_survival():
    assert_allclose(ASYMMETRIC.mirrored().pdf(U, V), ASYMMETRIC.pdf(V, U))
    mean = (ASYMMETRIC.pickands(T) + ASYMMETRIC.pickands(1 - T)) / 2
    assert_allclose(ASYMMETRIC.symmetrised().pickands(T), mean)
    survival = Survival(ASYMMETRIC)
    assert_allclose(survival.cdf(U, V), U + V - 1 + ASYMMETRIC.cdf(1 - U, 1 - V))
    assert (survival.lower_tail(), survival.upper_tail()) == (ASYMMETRIC.upper_tail(), 0)


def test_marshall_olkin_tau():
    alpha, beta = 0.3, 0.8
    copula = Khoudraji(EXTREME["comonotone"], alpha, beta)
    assert copula.kendall_tau() == pytest.approx(alpha * beta / (alpha + beta - alpha * beta), abs=1e-9)


def test_convex_minorant_clips_and_bridges():
    hull = PolygonCopula.convex_minorant([0, 0.25, 0.5, 0.75, 1], [0.9, 0.6, 0.95, 0.85, 1.2])
    assert_allclose(hull.pickands([0, 0.25, 0.5, 0.75, 1]), [1, 0.75, 0.8, 0.85, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gumbel(0.5), r"Gumbel needs theta .* \[1, inf\), got 0.5"),
        (lambda: Gumbel("2"), "got '2'"),
        (lambda: Galambos(np.nan), "got nan"),
        (lambda: TEV(1, 3), r"rho .* \(-1, 1\)"),
        (lambda: Khoudraji(Gumbel(2), beta=1.5), r"beta .* \(0, 1\], got 1.5"),
        (lambda: Khoudraji(Gumbel), "extreme-value copula such as"),
        (lambda: Mixture((Gumbel(2),), (0.5,)), "adding up to 1"),
        (lambda: SplineCopula((0, 0.5, 1), (1, 2)), "4 coefficients for 3 knots"),
        (lambda: PolygonCopula((0, 0.5, 1), (1, 0.4, 1)), "convex_minorant"),
        (lambda: EXTREME["polygon"].pdf(0.5, 0.5), "no density"),
        (lambda: Gumbel(2).pickands(1.2), r"t must lie in \[0, 1\], got 1.2"),
        (lambda: Gumbel(2).pickands(0.5, derivative=3), "0, 1 or 2"),
        (lambda: Gumbel(2).sample(-1), "got -1"),
        (lambda: Gumbel(2).conditional_cdf(0.5, 0.5, given="w"), "'u' or 'v'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
