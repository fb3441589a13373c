"""The members of a tail's classes, their blend, and the peers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from sbevc import Gumbel, Khoudraji, Survival
from sbevc.copulas.blend import Blend
from sbevc.copulas.parent_families import Frank, Gaussian
from sbevc.estimators import get_method, observation_logliks
from sbevc.estimators import joint_tail_peers as peers
from sbevc.estimators.gaussian_and_frank import FRANK, GAUSSIAN, fit_family
from sbevc.margins.ranks import ranked_sample

BLEND = Blend(
    (Khoudraji(Gumbel(3), beta=0.5), Survival(Gumbel(2)), Gaussian(0.6), Frank(4)), (0.4, 0.3, 0.2, 0.1)
)
U, V = np.meshgrid([0.1, 0.5, 0.9, 0.999, 1 - 1e-7], [0.2, 0.5, 0.96, 0.9999])


@pytest.mark.parametrize("copula", [Gaussian(-0.6), Gaussian(0.3), Gaussian(0.99)], ids=repr)
def test_owens_formula_agrees_with_quadrature(copula):
    assert copula.sf(U, V) == pytest.approx(copula.exceedance(1 - U, 1 - V), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "copula", [BLEND, Gaussian(-0.4), Frank(3)], ids=lambda copula: type(copula).__name__
)
def test_every_route_agrees(copula):
    u, v, step = U[:3, :3], V[:3, :3], 1e-6
    assert copula.sf(u, 0) == pytest.approx(1 - u)
    slope = (copula.cdf(u + step, v) - copula.cdf(u - step, v)) / (2 * step)
    assert copula.conditional_cdf(u, v) == pytest.approx(slope, abs=1e-6)
    given = [copula.conditional_cdf(u + side * step, v, given="v") for side in (-1, 1)]
    assert copula.pdf(u, v) == pytest.approx((given[1] - given[0]) / (2 * step), rel=1e-4)
    assert copula.conditional_ppf(copula.conditional_cdf(u, v), u) == pytest.approx(v, abs=1e-6)
    draws = copula.sample(4000, rng=0)
    assert np.mean(np.all(draws > [0.8, 0.6], axis=1)) == pytest.approx(copula.sf(0.8, 0.6), abs=0.02)


@pytest.mark.parametrize(
    ("search", "bounds"), [(GAUSSIAN, (0, 0.95)), (FRANK, (0.1, 15))], ids=["normal", "frank"]
)
@pytest.mark.parametrize("decimals", [1, 9])
def test_a_one_parameter_fit_tops_the_rectangle_likelihood(search, bounds, decimals):
    sample = ranked_sample(Gaussian(0.5).sample(3000, rng=0).round(decimals)).censored(0.7)
    top = minimize_scalar(
        lambda value: -observation_logliks(search.family(value), sample).sum(), bounds=bounds
    )
    fitted = fit_family(sample, search)
    assert fitted.copula.parameter == pytest.approx(top.x, rel=0.005)
    assert fitted.loglik == pytest.approx(-top.fun, abs=0.05)


@pytest.mark.parametrize("method", ["sbevc", "gumbel"])
def test_lumping_and_tempering_rows_changes_no_fit(method):
    sample = ranked_sample(Gumbel(1.5).sample(3000, rng=1)).censored(0.9).sorted()
    lumped = int(np.all(sample.lower == 0, axis=1).sum()) - 1
    short = sample.take(np.arange(lumped, 3000))
    doubled = replace(short.take(np.arange(len(short)).repeat(2)), lumped=2 * lumped, weight=0.5)
    whole = get_method(method)(sample)
    for other in map(get_method(method), (replace(short, lumped=lumped), doubled)):
        assert other.copula.pickands(0.4) == pytest.approx(whole.copula.pickands(0.4), abs=5e-4)
        assert other.evidence == pytest.approx(whole.evidence, abs=0.2)


@pytest.mark.parametrize(
    ("peer", "truth"),
    [(peers.ray, Survival(Gumbel(2))), (peers.conditional, Gumbel(3))],
    ids=["ray", "conditional"],
)
def test_a_peer_is_right_on_its_own_ground(peer, truth):
    p, q = np.array([1e-4, 1e-4, 1e-3]), np.array([1e-4, 1e-3, 1e-4])
    assert peer(truth.sample(200_000, rng=2), 0.97, p, q) == pytest.approx(truth.sf(1 - p, 1 - q), rel=0.15)
