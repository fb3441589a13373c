"""Cubic interpolation of monotone functions whose slopes are known."""

import numpy as np
from scipy.interpolate import PPoly

from sbevc._arrays import Array


class MonotoneTable:
    """Hermite interpolation of the rows of `values`, linear beyond the ends.

    `log_slopes` holds the logarithm of each slope's size. A slope is cut to three times its cell's
    secant (Fritsch and Carlson, 1980), so a coarse cell cannot overshoot; SciPy's Hermite spline can.
    """

    def __init__(self, x: Array, values: Array, log_slopes: Array) -> None:
        width = x[1:] - x[:-1]
        secant = (values[:, 1:] - values[:, :-1]) / width
        slopes, limit = np.exp(np.minimum(log_slopes, 700)), 3 * np.abs(secant)
        left = np.copysign(np.minimum(slopes[:, :-1], limit), secant)
        right = np.copysign(np.minimum(slopes[:, 1:], limit), secant)

        pieces = np.zeros((4, len(x) + 1, len(values)))
        pieces[0, 1:-1] = ((left + right - 2 * secant) / width**2).T
        pieces[1, 1:-1] = ((3 * secant - 2 * left - right) / width).T
        pieces[2, 1:-1], pieces[3, 1:] = left.T, values.T
        pieces[2, 0], pieces[2, -1] = left[:, 0], right[:, -1]
        pieces[3, 0] = values[:, 0] - left[:, 0]
        self._pieces = PPoly.construct_fast(pieces, np.concatenate(([x[0] - 1], x, [x[-1] + 1])))

    def __call__(self, x: Array) -> Array:
        """The functions at `x`, along a first axis."""
        return np.moveaxis(self._pieces(x), -1, 0)
