"""The default estimator where the Pickands function has corners or very sharp bends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
from sbevc.copulas import Gumbel, Khoudraji, Mixture, PolygonCopula
from sbevc.estimators import METHODS
from sbevc.estimators.binned_sample import PolarSample
from sbevc.estimators.full_likelihood.cfg_anchor import _Anchor
from sbevc.margins.ranks import ranked_sample, uniform_sample
from tests.copulas.examples import integrated_squared_error

T = np.linspace(0, 1, 41)[1:-1]
CORNERS = np.array([0, 0.25, 14 / 19, 1])
TWO_CORNERS = PolygonCopula(
    CORNERS,
    0.1
    + 0.05 * CORNERS
    + np.maximum(np.outer(CORNERS, [0.6, 0.25]), np.outer(1 - CORNERS, [0.2, 0.7])).sum(1),
)
TRUTHS = {
    "two corners": TWO_CORNERS,
    "nearly comonotone": PolygonCopula([0, 0.5, 1], [1, 0.52, 1]),
    "sharp humps": Mixture((Khoudraji(Gumbel(30), 0.4), Khoudraji(Gumbel(30), 1, 0.5)), (0.5, 0.5)),
}


@pytest.mark.parametrize("to_sample", [uniform_sample, ranked_sample])
@pytest.mark.parametrize("name", TRUTHS)
def test_the_error_stays_close_to_cfgs(name, to_sample):
    truth = TRUTHS[name]
    samples = [to_sample(truth.sample(400, rng=[1, replicate])) for replicate in range(25)]
    ours, theirs = (
        sum(integrated_squared_error(METHODS[method](sample).copula, truth) for sample in samples)
        for method in ("sbevc", "cfg")
    )
    assert np.sqrt(ours / theirs) < 1.2


def test_the_anchors_variance_is_its_spread_over_samples():
    anchors = [
        _Anchor(PolarSample.of(uniform_sample(TWO_CORNERS.sample(300, rng=seed)))) for seed in range(600)
    ]
    values, variances = np.swapaxes([anchor.at(T) for anchor in anchors], 0, 1)
    assert_allclose(variances.mean(axis=0), values.var(axis=0), rtol=0.2)


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_an_anchored_fit_has_a_density_and_can_be_sampled_and_saved(tmp_path):
    fit = sbevc.fit(TWO_CORNERS.sample(400, rng=0), margins="uniform")
    assert fit.copula.weights[-1] > 0.9
    assert np.isfinite(fit.copula.logpdf(*np.meshgrid(T, T))).all()
    u, v = fit.copula.sample(50_000, rng=0).T
    assert np.mean((u < 0.6) & (v < 0.4)) == pytest.approx(fit.copula.cdf(0.6, 0.4), abs=0.007)
    sbevc.save(fit, tmp_path / "model.json")
    assert_array_equal(sbevc.load(tmp_path / "model.json").copula.pickands(T), fit.copula.pickands(T))
