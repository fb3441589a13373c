"""Maximum likelihood against R's evd, the truth and the spread of repeated fits."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbevc.copulas import TEV, Galambos, Gumbel, HuslerReiss, Khoudraji
from sbevc.data.sample import Sample
from sbevc.estimators import METHODS, get_method, observation_logliks, parametric
from sbevc.margins.ranks import ranked_sample, uniform_sample
from tests.estimators.awkward import awkward_sample
from tests.estimators.r_values import r_sample

TRUTHS = {
    "gumbel": (Gumbel(2.5), {"theta": 2.5}),
    "galambos": (Galambos(0.8), {"theta": 0.8}),
    "husler-reiss": (HuslerReiss(1.7), {"theta": 1.7}),
    "t-ev": (TEV(0.7, 3), {"rho": 0.7, "df": 3}),
    "asymmetric-gumbel": (Khoudraji(Gumbel(3), 0.8, 0.4), {"theta": 3, "alpha": 0.8, "beta": 0.4}),
    "asymmetric-galambos": (Khoudraji(Galambos(2), 0.5, 0.9), {"theta": 2, "alpha": 0.5, "beta": 0.9}),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_fit_beats_the_truth_and_lies_within_its_errors_of_it(name):
    truth, values = TRUTHS[name]
    sample = truth.sample(2000, rng=1)
    estimate = get_method(name)(uniform_sample(sample))
    assert estimate.converged
    assert estimate.copula.logpdf(*sample.T).sum() >= truth.logpdf(*sample.T).sum()
    assert [parameter.name for parameter in estimate.parameters] == list(values)
    for key, value, error in map(astuple, estimate.parameters):
        assert abs(value - values[key]) < 3.5 * error < values[key]


def test_standard_error_is_the_spread_of_repeated_fits():
    fits = [
        parametric.gumbel(uniform_sample(Gumbel(3).sample(200, rng=seed))).parameters[0]
        for seed in range(150)
    ]
    spread = np.std([fit.value for fit in fits])
    assert np.mean([fit.standard_error for fit in fits]) == pytest.approx(spread, rel=0.15)


@pytest.mark.parametrize("name", TRUTHS)
def test_negative_dependence_gives_independence_without_standard_errors(name):
    estimate = get_method(name)(uniform_sample(awkward_sample("negative", 120)))
    assert estimate.converged
    assert estimate.copula.upper_tail() < 1e-3
    assert np.isnan([parameter.standard_error for parameter in estimate.parameters]).all()


@pytest.mark.parametrize("name", TRUTHS)
def test_comonotone_data_have_no_maximum(name):
    assert not get_method(name)(uniform_sample(awkward_sample("comonotone", 30))).converged


@pytest.mark.parametrize("family", ["gumbel", "galambos"])
@pytest.mark.parametrize("seed", range(4))
def test_asymmetric_fit_is_no_worse_than_the_symmetric_one(family, seed):
    sample = Gumbel(1.5).sample(40, rng=seed)
    symmetric, asymmetric = (
        get_method(name)(uniform_sample(sample)).copula for name in (family, f"asymmetric-{family}")
    )
    assert asymmetric.logpdf(*sample.T).sum() >= symmetric.logpdf(*sample.T).sum() - 1e-5


# evd 2.3-6.1: fbvevd on Gumbel margins held fixed, models "log" (theta = 1 / dep), "neglog" and "hr".
@pytest.mark.parametrize(
    ("name", "theta", "error"),
    [("gumbel", 1.883401, 0.096555), ("galambos", 1.173130, 0.094319), ("husler-reiss", 1.684799, 0.103777)],
)
def test_estimate_and_standard_error_match_evd(name, theta, error):
    (parameter,) = get_method(name)(uniform_sample(r_sample("a"))).parameters
    assert_allclose([parameter.value, parameter.standard_error], [theta, error], atol=2e-5)


# evd 2.3-6.1: fbvpot on -log(1 - u) above -log(0.3), with the scales held at 1 and the shapes at 0.
@pytest.mark.parametrize(
    ("name", "theta", "error"),
    [("gumbel", 1.754111, 0.126937), ("galambos", 1.050782, 0.125609), ("husler-reiss", 1.568367, 0.146200)],
)
def test_censored_fit_matches_evd(name, theta, error):
    rows = r_sample("a")
    rates = (rows > 0.7).sum(axis=0) / (len(rows) + 1)  # evd's estimate of the chance of exceeding
    sample = Sample.exact(np.where(rows > 0.7, 1 - rates * (1 - rows) / 0.3, 0.1)).censored(tuple(1 - rates))
    (parameter,) = get_method(name)(sample).parameters
    assert_allclose([parameter.value, parameter.standard_error], [theta, error], atol=2e-5)


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("truth", [Gumbel(1.2), Khoudraji(Galambos(3), 0.9, 0.7), HuslerReiss(20)])
def test_the_compiled_likelihood_is_that_of_the_copula(name, truth):
    rows = truth.sample(300, rng=3)
    censored = uniform_sample(rows).censored(0.6)
    for sample in (uniform_sample(rows), ranked_sample(rows.round(2)), censored, censored.flipped()):
        estimate = get_method(name)(sample)
        assert estimate.loglik == pytest.approx(observation_logliks(estimate.copula, sample).sum(), abs=1e-5)


@pytest.mark.parametrize("name", TRUTHS)
def test_heavy_rounding_leaves_the_estimate_unbiased(name):
    truth, values = TRUTHS[name]
    estimate = get_method(name)(ranked_sample(np.floor(5 * truth.sample(20_000, rng=1))))
    assert estimate.converged
    assert estimate.copula.upper_tail() == pytest.approx(truth.upper_tail(), abs=0.015)
    for key, value, error in map(astuple, estimate.parameters):
        assert abs(value - values[key]) < 4 * error


@pytest.mark.parametrize(
    ("fit", "family"),
    [(parametric.exchangeable_gumbel, Gumbel), (parametric.exchangeable_galambos, Galambos)],
)
def test_exchangeable_fit_has_one_exponent(fit, family):
    estimate = fit(uniform_sample(Khoudraji(family(3), 0.6, 0.6).sample(2000, rng=1)))
    theta, alpha, beta = estimate.parameters
    assert (beta.name, beta.value, beta.standard_error) == ("beta", alpha.value, alpha.standard_error)
    assert estimate.copula == Khoudraji(family(theta.value), alpha.value, alpha.value)
    assert abs(theta.value - 3) < 3.5 * theta.standard_error
    assert abs(alpha.value - 0.6) < 3.5 * alpha.standard_error


@pytest.mark.parametrize("name", [name for name in METHODS if name != "cobs-r"])
def test_every_method_has_an_exchangeable_fit_with_parameters_if_it_is_parametric(name):
    t, method = np.array([0.1, 0.3, 0.45]), METHODS[name]
    estimate = method.exchangeable(uniform_sample(Khoudraji(Gumbel(3), beta=0.5).sample(100, rng=1)))
    assert estimate.copula.pickands(t) == pytest.approx(estimate.copula.pickands(1 - t), abs=1e-12)
    assert bool(estimate.parameters) == method.is_parametric
    for parameter in estimate.parameters:
        owner = estimate.copula if hasattr(estimate.copula, parameter.name) else estimate.copula.base
        assert getattr(owner, parameter.name) == parameter.value
