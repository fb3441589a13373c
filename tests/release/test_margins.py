"""The released margins and hypothesis tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sbevc
from tests.release.helpers import MARGIN_METHODS, T, assert_accepts, assert_frozen, both

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


@pytest.mark.parametrize(("ties", "rank"), [("average", 2.5), ("max", 3)])
def test_pseudo_observations(ties, rank):
    ranked = both(sbevc.pseudo_observations, {"ties": ties}, data=[[1, 9], [5, 8], [5, 7]])
    assert_allclose(4 * ranked, [[1, 3], [rank, 2], [rank, 1]])


@pytest.mark.parametrize(
    ("name", "arguments", "reference"),
    [
        ("GEV", {"location": 0.2, "scale": 2, "shape": 0.1}, stats.genextreme(-0.1, 0.2, 2)),
        ("SplineMargin", {"knots": (0, 1, 2), "coefficients": (0, 0, 0, 0)}, stats.uniform(0, 2)),
    ],
)
def test_margin(name, arguments, reference):
    margin = both(getattr(sbevc, name), **arguments)
    assert_frozen(margin, next(iter(arguments)))
    for method, (parameter, stated) in MARGIN_METHODS.items():
        assert_accepts(getattr(margin, method), parameter, stated)
        assert_allclose(both(getattr(margin, method), **{parameter: T}), getattr(reference, method)(T), 1e-5)


def test_fitted_margins(frame):
    values = frame["rain"].to_numpy()
    gev = both(sbevc.GEV.fit, values=values)
    spline = both(sbevc.SplineMargin.fit, {"support": (5, 20), "size": 5, "penalty": 1e-3}, values=values)
    assert (type(gev), type(spline)) == (sbevc.GEV, sbevc.SplineMargin)
    assert_allclose(spline.ppf([0, 1]), [5, 20])
    assert_allclose([gev.ppf(0.5), spline.ppf(0.5)], np.median(values), atol=0.5)


def test_hypothesis_tests(frame):
    resampling = {"resamples": 20, "rng": 0}
    for variance, ties in [("fsample", True), ("asymptotic", False), ("jackknife", False)]:
        keywords = resampling | {"variance": variance, "ties": ties}
        result = both(sbevc.extreme_value_test, keywords, data=-frame, survival=True)
        assert (result.n, result.p_value) == (60, pytest.approx(2 * stats.norm.sf(abs(result.statistic))))
    result = both(sbevc.exchangeability_test, resampling, data=frame)
    assert result.n == 60
    assert result.statistic > 0
    assert 1 / 21 <= result.p_value <= 1
    result = both(sbevc.independence_test, data=frame)
    assert (result.n, result.statistic) == (
        60,
        pytest.approx(stats.kendalltau(*frame.to_numpy().T).statistic),
    )
    assert result.p_value < 0.001
