"""Seeded records, every kind of model, and the answers that the laws compare.

The laws are listed in docs/contributing.md. They need no known answer, and use only the public interface.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import sbevc

PERIODS = np.array([5.0, 20.0, 100.0])
# A new option adds a line here, and is then held to every law of the models.
MAXIMA = {
    "ranks": {},
    "cfg": {"method": "cfg"},
    "gev": {"margins": "gev"},
    "gumbel margins": {"margins": "gumbel", "method": "husler-reiss"},
    "gev joint": {"margins": "gev", "joint": True, "method": "gumbel"},
    "gev trend": {"margins": "gev", "trend": True, "method": "galambos"},
    "penalised": {"margins": "gev-penalised"},
    "penalised joint": {"margins": "gev-penalised", "joint": True},
    "penalised joint trend": {"margins": "gev-penalised", "joint": True, "trend": True, "method": "gumbel"},
    "own priors": {"margins": "gev-penalised", "joint": True, "method": "gumbel", "shape_prior": (0.1, 0.1)},
    "spline": {"margins": "spline", "method": "gumbel"},
    "symmetric": {"margins": "gev", "symmetric": True},
}
PEAKS = {
    "gpd": {},
    "gpd-mle": {"margins": "gpd-mle", "method": "gumbel", "dependence": "dependent"},
    "gpd trend": {"trend": True, "method": "gumbel", "dependence": "independent"},
    "own prior": {"shape_prior": (0.1, 0.1), "method": "gumbel", "dependence": "dependent"},
    "window": {"lead": ("-2d", "2d"), "method": "gumbel"},
}
MODELS = [*MAXIMA, *PEAKS]


def gev_quantiles(uniforms, shape):
    return 10 + 2 * np.expm1(-shape * np.log(-np.log(uniforms))) / shape


def random_copula(rng):
    return sbevc.Khoudraji(sbevc.Gumbel(rng.uniform(1.6, 3)), rng.uniform(0.7, 1), rng.uniform(0.7, 1))


def maxima(seed, years=60):
    """Annual maxima with any shapes. Odd seeds have ties, and a first column that starts late."""
    rng = np.random.default_rng(seed)
    values = gev_quantiles(random_copula(rng).sample(years, rng=rng), rng.uniform(-0.3, 0.6, 2))
    if seed % 2:
        values = values.round(1)
        values[: years // 5, 0] = np.nan
    return pd.DataFrame(values, pd.Index(range(2020 - years, 2020), name="year"), ["rain", "tide"])


def days(seed, years=10):
    """Daily values whose extremes cluster. Odd seeds have ties and a gap."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2000-01-01", f"{1999 + years}-12-31", name="date")
    shocks = -1 / np.log(random_copula(rng).sample(len(dates) + 1, rng=rng))
    frechet = np.maximum(0.75 * shocks[1:], 0.25 * shocks[:-1])
    values = gev_quantiles(np.exp(-1 / frechet), rng.uniform(-0.2, 0.4, 2))
    if seed % 2:
        values = values.round(2)
        values[400:460, 1] = np.nan
    return pd.DataFrame(values, dates, ["rain", "tide"])


def record(name, seed):
    return maxima(seed) if name in MAXIMA else days(seed)


def fit(name, data, **changes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sbevc.DataWarning)
        if name in MAXIMA:
            return sbevc.fit(data, **MAXIMA[name] | changes)
        return sbevc.fit_tail(data, **PEAKS[name] | changes)


@cache
def fitted(name, seed):
    return fit(name, record(name, seed))


def levels(model):
    """A row of two return levels for each period. Ranks give none beyond the record."""
    periods = PERIODS if model.marginals else PERIODS / 4
    return np.column_stack(model.return_level(periods))


def periods(model, pairs):
    return np.array([model.return_period(*pairs.T, kind) for kind in ("and", "or")])


def assert_same_answers(model, other, convert=lambda pairs: pairs, rtol=1e-3):
    """`convert` turns the first model's pairs of levels into the other's. The tolerance is an optimiser's."""
    pairs = levels(model)
    assert_allclose(levels(other), convert(pairs), rtol=rtol)
    # Levels of unlike periods show an asymmetry, and a step aside keeps rounding from crossing a tie.
    crossed = np.column_stack([pairs[:, 0], pairs[::-1, 1]]) * (1 - 1e-9)
    assert_allclose(periods(other, convert(crossed)), periods(model, crossed), rtol=10 * rtol)
