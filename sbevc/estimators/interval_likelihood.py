"""The likelihood of observations that ties or censoring leave known only to lie in rectangles."""

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.copulas import Copula
from sbevc.data.sample import Sample

NARROWEST = 1e-6  # a difference of probabilities across less than this is mostly rounding error
LEAST_PROBABILITY = 1e-14  # a rectangle's probability is a difference, and below this it is rounding error


def are_intervals(sample: Sample) -> NDArray[np.bool_]:
    """Which values a likelihood treats as intervals: those that are tied or censored, and not too narrow."""
    return sample.coarse() & (sample.upper - sample.lower > NARROWEST)


def observation_logliks(copula: Copula, sample: Sample) -> Array:
    """The logarithm of the copula's mean density over each observation's rectangle: 0 for independence.

    A value that is exact, or alone in its rank, counts as its point. Without ties this is `copula.logpdf`.
    """
    wide = are_intervals(sample)
    boxed = wide[:, 0] | wide[:, 1]
    if not boxed.any():
        return copula.logpdf(*sample.points.T)
    logliks = np.empty(len(sample))
    if not boxed.all():
        logliks[~boxed] = copula.logpdf(*sample.points[~boxed].T)
    bounds = np.hstack(
        [np.where(wide, bound, sample.points)[boxed] for bound in (sample.lower, sample.upper)]
    )
    first, group = distinct_rows(bounds)
    logliks[boxed] = _log_mean_density(copula, *bounds[first].T)[group]
    return logliks


def distinct_rows(table: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One row's index for each group of equal rows, and each row's group. The entries must be finite."""
    # Sorting one number for each row is many times faster than sorting rows. A collision only splits a group.
    # The multipliers are arbitrary, but irrational, so that rounded values seldom collide.
    key = sum(column * np.exp(k / 7) for k, column in enumerate(table.T))
    order = np.argsort(key)
    starts = np.zeros(len(table), dtype=bool)
    starts[:1] = True
    for column in table.T:
        starts[1:] |= np.diff(column[order]) != 0
    group = np.empty(len(table), dtype=np.intp)
    group[order] = np.cumsum(starts) - 1
    return order[starts], group


def _log_mean_density(copula: Copula, u0: Array, v0: Array, u1: Array, v1: Array) -> Array:
    """Over [u0, u1] x [v0, v1], by differences of C, or of a conditional cdf if one side is exact."""
    u, v = np.array([u0, u1, u0, u1]), np.array([v0, v1, v1, v0])
    known_u, known_v = u0 == u1, v0 == v1
    both = ~(known_u | known_v)
    mass = np.empty(len(u0))
    mass[both] = np.array([1, 1, -1, -1]) @ copula.cdf(u[:, both], v[:, both])
    mass[known_u] = np.diff(copula.conditional_cdf(u[:2, known_u], v[:2, known_u], given="u"), axis=0)[0]
    mass[known_v] = np.diff(copula.conditional_cdf(u[:2, known_v], v[:2, known_v], given="v"), axis=0)[0]
    area = np.where(known_u, 1, u1 - u0) * np.where(known_v, 1, v1 - v0)
    return np.log(np.maximum(mass, LEAST_PROBABILITY) / area)
