"""Simulated daily records for `checks.py`: some that a threshold model suits, and some with rare storms."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import log_ndtr

import sbevc
from sbevc.copulas.parent_families import Frank, Gaussian

STORM_SHARE = 0.015


def exponential(copula, days, rng):
    return -np.log1p(-copula.sample(days, rng=rng))


def moving_maxima(copula, days, rng):
    """Each shock fades over four days."""
    weights = np.array([0.4, 0.3, 0.2, 0.1])
    shocks = -1 / np.log(copula.sample(days + len(weights), rng=rng))
    frechet = np.max([weight * shocks[-lag - days - 1 : -lag - 1] for lag, weight in enumerate(weights)], 0)
    return -np.log(-np.expm1(-1 / frechet))


def autoregressive(rho, days, rng, memory=0.7):
    shocks = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], days)
    return -log_ndtr(-lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0))


def seasonal(record, days, rng):
    return record(days, rng) * (1 + 0.3 * np.cos(2 * np.pi * np.arange(days) / 365.25))[:, None]


def with_storms(background, storms, scale, days, rng):
    """A few days come from a second population, which is larger and strongly dependent."""
    values, stormy = background(days, rng), rng.random(days) < STORM_SHARE
    values[stormy] = scale * exponential(storms, stormy.sum(), rng)
    return values


def daily(record, shape, rng, years=30):
    """A dated record whose margins have this generalised Pareto shape."""
    days = round(365.25 * years)
    values = np.expm1(shape * record(days, rng)) / shape
    return pd.DataFrame(values, pd.date_range("1991-01-01", periods=days), ["x", "y"])


CLEAN = {
    "asymptotically dependent": [
        partial(exponential, sbevc.Gumbel(1.2)),
        partial(exponential, sbevc.Gumbel(2)),
        partial(exponential, sbevc.Khoudraji(sbevc.Gumbel(3), beta=0.3)),
        partial(exponential, sbevc.Galambos(0.4)),
    ],
    "asymptotically independent": [
        partial(exponential, sbevc.Independence()),
        partial(exponential, Gaussian(0.4)),
        partial(exponential, Gaussian(0.8)),
        partial(exponential, sbevc.Survival(sbevc.Gumbel(1.5))),
        partial(exponential, Frank(4)),
    ],
    "clustered": [
        partial(moving_maxima, sbevc.Gumbel(1.2)),
        partial(moving_maxima, sbevc.Gumbel(1.8)),
        partial(autoregressive, 0.3),
        partial(autoregressive, 0.7),
    ],
    "seasonal": [
        partial(seasonal, partial(exponential, sbevc.Gumbel(1.3))),
        partial(seasonal, partial(exponential, Gaussian(0.3))),
        partial(seasonal, partial(moving_maxima, sbevc.Gumbel(1.5))),
        partial(seasonal, partial(autoregressive, 0.5)),
    ],
}
STORMY = {
    "storms over Gaussian 0.2": partial(
        with_storms, partial(exponential, Gaussian(0.2)), sbevc.Gumbel(3), 2.2
    ),
    "storms over Gaussian 0.3": partial(
        with_storms, partial(exponential, Gaussian(0.3)), sbevc.Gumbel(3), 2.4
    ),
    "storms over Gumbel 1.05": partial(
        with_storms, partial(exponential, sbevc.Gumbel(1.05)), sbevc.Gumbel(2.5), 2.3
    ),
}
