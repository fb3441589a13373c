"""The COBS linear programme against R's stored fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from sbevc.estimators import cobs
from sbevc.estimators.cobs import empirical_copula, pickands_scatter, quantile_knots
from sbevc.margins.ranks import uniform_sample
from tests.estimators.r_values import r_sample, r_table

FITS = [(name, margins) for name in "ac" for margins in ("known", "ranks")]


def r_settings(name, margins):
    row = r_table("cobs_settings", sample=name, margins=margins).iloc[0]
    return row["lambda"], np.array(row.knots.split(";"), dtype=float)


@pytest.mark.parametrize(("name", "margins"), FITS)
def test_curve_matches_r_at_its_lambda_and_knots(name, margins):
    penalty, knots = r_settings(name, margins)
    smoother = cobs.MedianSmoother(*pickands_scatter(r_sample(name, margins)), knots)
    expected = r_table("cobs_curves", sample=name, margins=margins)
    assert_allclose(BSpline(smoother.knots, smoother.solve(penalty), 2)(expected.t), expected.A, atol=2e-5)


@pytest.mark.parametrize(("name", "margins"), FITS)
def test_knots_match_r(name, margins):
    z, _ = pickands_scatter(r_sample(name, margins))
    assert_allclose(quantile_knots(z), r_settings(name, margins)[1], atol=2e-6)


@pytest.mark.parametrize("margins", ["known", "ranks"])
def test_whole_fit_matches_r(margins):
    expected = r_table("cobs_curves", sample="a", margins=margins)
    ours = cobs.estimate(uniform_sample(r_sample("a", margins))).copula.pickands(expected.t.to_numpy())
    assert_allclose(ours, expected.A, atol=5e-4)


def test_path_skips_only_repeated_solutions():
    z, heights = pickands_scatter(r_sample("a"))
    smoother = cobs.MedianSmoother(z, heights, quantile_knots(z))
    penalties = np.geomspace(1e-6, 50, 25)
    path = np.array(smoother.path(penalties))
    assert len(path) < len(penalties)
    for penalty in penalties:
        assert np.abs(path - smoother.solve(penalty)).max(axis=1).min() < 1e-8


@pytest.mark.parametrize("n", [10, 63, 64, 65, 300])
@pytest.mark.parametrize("levels", [4, 10**6])
def test_empirical_copula_counts_as_its_definition_does(n, levels):
    sample = np.random.default_rng(n).integers(levels, size=(n, 2)) / levels
    assert_allclose(empirical_copula(sample), (sample[None] <= sample[:, None]).all(axis=2).mean(axis=1))
