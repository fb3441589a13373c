"""Cubic interpolation from values and slopes that keeps a function's shape.

SciPy's Hermite spline takes the slopes as they come, so a coarse cell can overshoot.
"""

import numpy as np
from scipy.interpolate import PPoly

from sbevc._arrays import LARGEST_LOG, Array


def monotone_table(x: Array, values: Array, log_slopes: Array) -> PPoly:
    """Interpolate monotone functions, one in each row, given the logarithm of each slope's size.

    A slope is cut to three times its cell's secant (Fritsch and Carlson, 1980).
    """
    secant = (values[:, 1:] - values[:, :-1]) / (x[1:] - x[:-1])
    slopes, limit = np.exp(np.minimum(log_slopes, LARGEST_LOG)), 3 * np.abs(secant)
    left = np.copysign(np.minimum(slopes[:, :-1], limit), secant)
    right = np.copysign(np.minimum(slopes[:, 1:], limit), secant)
    return _hermite(x, values, secant, left, right)


def convex_table(x: Array, values: Array, slopes: Array) -> PPoly:
    """Interpolate a convex function. Neither slope may stray twice as far from the secant as the other."""
    secant = (values[1:] - values[:-1]) / (x[1:] - x[:-1])
    below, above = np.maximum(secant - slopes[:-1], 0), np.maximum(slopes[1:] - secant, 0)
    return _hermite(
        x, values, secant, secant - np.minimum(below, 2 * above), secant + np.minimum(above, 2 * below)
    )


def _hermite(x: Array, values: Array, secant: Array, left: Array, right: Array) -> PPoly:
    """Cubics with these slopes at the ends of each cell, going on straight beyond the table."""
    width = x[1:] - x[:-1]
    pieces = np.zeros((4, len(x) + 1, *values.shape[:-1]))
    pieces[0, 1:-1] = ((left + right - 2 * secant) / width**2).T
    pieces[1, 1:-1] = ((3 * secant - 2 * left - right) / width).T
    pieces[2, 1:-1], pieces[3, 1:] = left.T, values.T
    pieces[2, 0], pieces[2, -1] = left[..., 0], right[..., -1]
    pieces[3, 0] = values[..., 0] - left[..., 0]
    return PPoly.construct_fast(pieces, np.concatenate(([x[0] - 1], x, [x[-1] + 1])))
