import autograd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
from benchmarks.robustness import outcome
from sbevc.copulas import Galambos, Gumbel, HuslerReiss, Independence, Khoudraji, Mixture
from sbevc.copulas.distance import total_variation
from sbevc.copulas.williamson_copulas import random_spline_copula
from sbevc.estimators import METHODS
from sbevc.estimators.binned_sample import PolarSample
from sbevc.estimators.full_likelihood import estimate, penalised_newton
from sbevc.estimators.full_likelihood.candidate import starting_candidates
from sbevc.margins.ranks import ranked_sample, uniform_sample
from tests.copulas.examples import integrated_squared_error
from tests.estimators.full_likelihood.numpy_likelihood import observation_logliks

T = np.linspace(0, 1, 201)
ASYMMETRIC = Khoudraji(Galambos(2), alpha=0.9, beta=0.5)
TWO_HUMPS = Khoudraji(HuslerReiss(6), beta=0.35).symmetrised()
KINDS = ["plain", "khoudraji", "adapted"]
DRAWS = ASYMMETRIC.sample(400, rng=3)
COARSE = {
    "rounded": ranked_sample(np.floor(DRAWS * 6)),
    "censored": uniform_sample(DRAWS).censored(0.7),
    "flipped": ranked_sample(1 - DRAWS.round(2)).censored(0.7).flipped(),
}


def model_near_its_start(sample, kind):
    (rows,) = PolarSample.of(sample).binned(ranks_too=False, both_orders=False)
    model = starting_candidates(rows, 0.4, swapped=False)[kind != "plain"]
    if kind == "adapted":
        model = model.adapted(model.fit())
    return model, model.start + np.random.default_rng(4).normal(0, 0.2, len(model.start))


@pytest.fixture(params=KINDS)
def model_and_parameters(request):
    return model_near_its_start(uniform_sample(DRAWS), request.param)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", COARSE)
def test_the_likelihood_of_rectangles_and_its_gradient(name, kind):
    model, parameters = model_near_its_start(COARSE[name], kind)
    loglik, gradient, _ = model.likelihood(parameters)
    exact = sbevc.estimators.observation_logliks(model.copula(parameters), COARSE[name]).sum()
    assert loglik / 400 == pytest.approx(exact / 400, abs=0.003)
    steps = 1e-5 * np.eye(len(parameters))
    changes = [
        model.likelihood(parameters + step)[0] - model.likelihood(parameters - step)[0] for step in steps
    ]
    assert_allclose(gradient, np.divide(changes, 2e-5), rtol=1e-4, atol=1e-4)


def test_hand_derived_gradient_and_information_match_autograd(model_and_parameters):
    model, parameters = model_and_parameters
    loglik, gradient, information = model.likelihood(parameters)
    scores = autograd.jacobian(lambda p: observation_logliks(model, p))(parameters)
    assert loglik == pytest.approx(observation_logliks(model, parameters).sum(), rel=1e-9)
    assert_allclose(gradient, scores.sum(axis=0), rtol=1e-6, atol=1e-7)
    assert_allclose(information, np.cov(scores.T, bias=True) * len(scores), rtol=1e-6, atol=1e-7)


def test_the_fitted_likelihood_is_the_returned_copulas(model_and_parameters):
    model, parameters = model_and_parameters
    exact = model.copula(parameters).logpdf(*ASYMMETRIC.sample(400, rng=3).T).sum()
    assert model.likelihood(parameters)[0] / 400 == pytest.approx(exact / 400, abs=0.005)


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
@pytest.mark.parametrize("n", [10, 150, 2500])
@pytest.mark.parametrize("copula", [ASYMMETRIC, Gumbel(30), TWO_HUMPS], ids=["asymmetric", "strong", "humps"])
@pytest.mark.parametrize("decimals", [1, 15], ids=["tied", "untied"])
def test_column_order_mirrors_and_row_order_changes_nothing(n, copula, decimals):
    data = copula.sample(n, rng=n).round(decimals)
    values = sbevc.fit(data).copula.pickands(T)
    assert_allclose(sbevc.fit(data[:, ::-1]).copula.pickands(1 - T), values, atol=1e-7)
    assert_allclose(
        sbevc.fit(np.random.default_rng(0).permutation(data)).copula.pickands(T), values, atol=1e-7
    )


def test_symmetric_fit_is_exchangeable():
    copula = sbevc.fit(ASYMMETRIC.sample(200, rng=1), symmetric=True).copula
    assert_allclose(copula.pickands(T), copula.pickands(1 - T), atol=1e-14)


@pytest.mark.parametrize(
    "truth",
    [Independence(), ASYMMETRIC, TWO_HUMPS, Mixture((Gumbel(15), Gumbel(1.3)), (0.5, 0.5))],
    ids=["independence", "asymmetric", "humps", "spike"],
)
def test_large_samples_recover_the_truth(truth):
    result = estimate(uniform_sample(truth.sample(200_000, rng=5)))
    assert result.converged
    assert np.abs(result.copula.pickands(T) - truth.pickands(T)).max() < 0.002
    assert total_variation(result.copula, truth) < 0.015


@pytest.mark.parametrize(("ranked", "bound"), [(False, 0.85), (True, 1.0)])
def test_more_accurate_than_cfg(ranked, bound):
    ratios = []
    for truth in (Galambos(0.4), HuslerReiss(2), ASYMMETRIC, Khoudraji(Gumbel(10), 0.5, 0.8), Gumbel(20)):
        samples = [truth.sample(250, rng=[6, replicate]) for replicate in range(25)]
        samples = [sbevc.pseudo_observations(sample) if ranked else sample for sample in samples]
        ours, theirs = (
            sum(
                integrated_squared_error(METHODS[name](uniform_sample(sample)).copula, truth)
                for sample in samples
            )
            for name in ("sbevc", "cfg")
        )
        ratios.append(np.sqrt(ours / theirs))
    assert np.exp(np.log(ratios).mean()) < bound
    assert max(ratios) < 1.25


def test_no_collapse_on_the_strongest_random_splines():
    strongest = [truth for truth in map(random_spline_copula, range(120)) if truth.gini() > 0.97]
    assert len(strongest) >= 4
    for truth in strongest:
        assert total_variation(estimate(uniform_sample(truth.sample(250, rng=7))).copula, truth) < 0.13


def test_awkward_samples_give_valid_copulas():
    assert {outcome((5, index)) for index in range(200)} <= {"ok", "valid, and reported as not converged"}


def test_singular_information_leaves_a_model_without_evidence():
    prior = penalised_newton.Prior(np.zeros(2), np.eye(2), np.eye(2), rank=2)
    optimum = penalised_newton.maximise(
        lambda _: (0.0, np.ones(2), np.full((2, 2), 2.0**100)), prior, np.zeros(2), 1.0
    )
    assert not optimum.converged
    assert -np.inf < optimum.evidence < -1e100


def test_a_search_cut_short_says_so(monkeypatch):
    sample = ASYMMETRIC.sample(300, rng=2)
    assert estimate(uniform_sample(sample)).converged
    monkeypatch.setattr(penalised_newton, "_MOST_STEPS", 2)
    assert not estimate(uniform_sample(sample)).converged


def test_fits_repeat_exactly():
    sample = ASYMMETRIC.sample(300, rng=2)
    assert_array_equal(
        estimate(uniform_sample(sample)).copula.pickands(T),
        estimate(uniform_sample(sample.copy())).copula.pickands(T),
    )
