from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import genextreme, gumbel_r

import sbevc
from sbevc.margins import GEV

CASES = Path(__file__).parents[1] / "model" / "cases"

# location, scale, shape and log-likelihood from evd 2.3-6.1 on R 4.2.2:
# fgev(x, control = list(reltol = 1e-14, ndeps = rep(1e-6, 3)))
EVD_ON_QUANTILES = {
    -0.3: (10.02337679, 1.955505388, -0.3527173997, -81.98600717),
    0.0: (10.0169017, 1.936662685, -0.06159060052, -88.2715045),
    0.5: (9.988219602, 1.898120454, 0.4381442497, -98.68078521),
}
EVD_ON_FILES = {
    ("sealevel", "dover"): (3.592513132, 0.2019490754, -0.02106971143, 2.511184073),
    ("sealevel", "harwich"): (2.553020784, 0.2415020908, -0.002811924304, -7.566447779),
    ("fox", "berlin"): (3.380461032, 1.44927307, -0.2317141867, -60.40299744),
    ("fox", "wright"): (12.01908114, 5.13334865, -0.4484721225, -98.01563763),
}


def figures(values):
    margin = GEV.fit(values)
    return margin.location, margin.scale, margin.shape, margin.logpdf(values).sum()


@pytest.mark.parametrize("shape", EVD_ON_QUANTILES)
def test_fit_matches_evd(shape):
    values = genextreme.ppf(np.arange(1, 41) * 0.6180339887498949 % 1, -shape, 10, 2)
    assert figures(values) == pytest.approx(EVD_ON_QUANTILES[shape], abs=1e-5)


@pytest.mark.parametrize(("name", "column"), EVD_ON_FILES)
def test_fit_matches_evd_on_real_data(shared, name, column):
    values = pd.read_csv(shared / "data" / f"{name}.csv")[column].dropna()
    assert figures(values) == pytest.approx(EVD_ON_FILES[name, column], abs=1e-5)


@pytest.mark.parametrize("shape", [-0.6, -1e-12, 0.0, 0.2, 1.5])
def test_distribution_is_scipys_with_the_opposite_shape(shape):
    ours, theirs = GEV(3.0, 2.0, shape), genextreme(-shape, 3.0, 2.0)
    x, q = np.linspace(-8, 60, 97), np.linspace(0.001, 0.999, 21)
    for name in ("cdf", "sf", "pdf"):
        assert getattr(ours, name)(x) == pytest.approx(getattr(theirs, name)(x), rel=1e-8, abs=1e-300)
    assert ours.ppf(q) == pytest.approx(theirs.ppf(q), rel=1e-9)
    assert ours.cdf([-np.inf, np.inf]).tolist() == [0, 1]


@pytest.mark.parametrize(("shift", "unit"), [(0, 1e-9), (0, 1e12), (1e6, 1)])
def test_fit_follows_a_change_of_units(shift, unit):
    values = genextreme.rvs(-0.2, size=60, random_state=1)
    plain, moved = GEV.fit(values), GEV.fit(shift + unit * values)
    restored = (moved.location - shift) / unit, moved.scale / unit, moved.shape
    assert restored == pytest.approx((plain.location, plain.scale, plain.shape), abs=1e-6)


@pytest.mark.parametrize("n", [10, 30, 300])
@pytest.mark.parametrize("shape", [-0.7, 0.0, 0.5, 1.2])
def test_fit_is_at_least_as_likely_as_the_truth(shape, n):
    truth, rng = GEV(5.0, 2.0, shape), np.random.default_rng(n)
    for values in truth.ppf(rng.random((20, n))):
        assert GEV.fit(values).logpdf(values).sum() >= truth.logpdf(values).sum()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, 3] * 5, "at least 4 distinct"),
        ([1, 2, 3, 4, np.nan], "NaN or infinity"),
        ([0] * 30 + [1, 2, 5, 9], "no maximum"),
        (np.ones((5, 2)), "one column"),
    ],
)
def test_values_that_cannot_be_fitted_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        GEV.fit(values)


def test_impossible_arguments_are_refused():
    with pytest.raises(ValueError, match="positive scale"):
        GEV(0, -1, 0)
    with pytest.raises(ValueError, match=r"got 1\.5"):
        GEV(0, 1, 0).ppf(1.5)


def test_the_gumbel_margin_matches_evd():
    # fgev(level, shape = 0), as above
    fitted = sbevc.fit(pd.read_csv(CASES / "clean.csv", index_col="year"), "cfg", "gumbel")
    assert astuple(fitted.marginals[0]) == pytest.approx((3.63908122, 0.34589719, 0), abs=1e-5)


def test_a_trend_matches_evd():
    # fgev(x, nsloc = data.frame(t = (year - 2020) / 100)), as above
    fitted = sbevc.fit(pd.read_csv(CASES / "trend.csv", index_col="year"), "cfg", "gev", trend=True)
    assert np.multiply(fitted.trend.slopes, 100) == pytest.approx([0.82595854, 0.75274592], abs=5e-4)
    assert astuple(fitted.marginals[0]) == pytest.approx((3.54598683, 0.11782009, 0.15998903), abs=5e-4)
    assert astuple(fitted.marginals[1]) == pytest.approx((2.96480408, 0.12349378, -0.11370287), abs=5e-4)


def test_a_gumbel_margin_is_found_for_heavy_tails():
    rows = np.exp(GEV(0, 1, 0).ppf(sbevc.Gumbel(2).sample(300, rng=0)) / 1.2)
    margin = sbevc.fit(rows, "cfg", "gumbel").marginals[0]
    assert (margin.location, margin.scale) == pytest.approx(gumbel_r.fit(rows[:, 0]), rel=1e-4)
