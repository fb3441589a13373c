"""Cubic splines on the whole line that are constant far from their knots."""

import numpy as np
from scipy.interpolate import BSpline

from sbevc._arrays import Array

_BEYOND = np.arange(1, 4)


def levelled_spline(knots: Array, coefficients: Array) -> BSpline:
    """The spline with one B-spline centred on each knot, and the outer coefficients repeated for ever."""
    left = knots[0] - (knots[1] - knots[0]) * _BEYOND[::-1]
    right = knots[-1] + (knots[-1] - knots[-2]) * _BEYOND
    # Constant outer pieces reach every argument, so nothing is extrapolated.
    reach = np.full(4, 1e300)
    all_knots = np.concatenate((-reach, left, knots, right, reach))
    index = np.arange(len(knots) + 10) - 5
    return BSpline.construct_fast(all_knots, coefficients.take(index, axis=0, mode="clip"), 3)
