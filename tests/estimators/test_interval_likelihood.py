import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import roots_legendre

from sbevc.copulas import Galambos, Khoudraji, Survival
from sbevc.data.sample import Sample
from sbevc.estimators import observation_logliks
from sbevc.margins.ranks import ranked_sample

COPULA = Khoudraji(Galambos(1.2), 0.9, 0.6)


@pytest.mark.parametrize("copula", [COPULA, Survival(COPULA)])
def test_a_row_scores_the_mean_density_over_its_bounds(copula):
    lower = np.array([[0.1, 0.3], [0.7, 0.2], [0.2, 0.9], [0.4, 0.6], [0.1, 0.3]])
    upper = np.array([[0.3, 0.8], [0.7, 0.5], [0.6, 0.9], [0.4, 0.6], [0.3, 0.8]])
    nodes, weights = roots_legendre(30)
    u, v = (lower[..., None] + (upper - lower)[..., None] * (nodes + 1) / 2).swapaxes(0, 1)
    mean = copula.pdf(u[:, :, None], v[:, None, :]) @ weights @ weights / 4
    assert_allclose(
        observation_logliks(copula, Sample((lower + upper) / 2, lower, upper)), np.log(mean), atol=1e-8
    )


def test_untied_ranks_score_their_points():
    sample = ranked_sample(COPULA.sample(50, rng=0))
    assert_array_equal(observation_logliks(COPULA, sample), COPULA.logpdf(*sample.points.T))


def test_the_survival_copula_scores_as_its_base_on_the_flipped_sample():
    sample = ranked_sample(COPULA.sample(300, rng=0).round(2)).censored(0.7)
    assert_allclose(
        observation_logliks(Survival(COPULA), sample),
        observation_logliks(COPULA, sample.flipped()),
        atol=1e-9,
    )
