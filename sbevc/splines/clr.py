"""The centred log-ratio transform between densities and functions of zero integral."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.special import logsumexp

from sbevc._arrays import Array
from sbevc.splines.quadrature import gauss_legendre, subdivide

Function = Callable[[Array], Array]


def clr(log_density: Function, knots: ArrayLike) -> Function:
    """Subtract from a log-density its mean between the outer knots. It need be smooth only between knots."""
    knots = np.asarray(knots, dtype=float)
    mean = sum(quad(log_density, left, right)[0] for left, right in pairwise(knots)) / np.ptp(knots)
    return lambda x: log_density(x) - mean


def inverse_clr(spline: Function, knots: ArrayLike) -> Function:
    """The density proportional to exp(spline) between the outer knots."""
    nodes, weights = gauss_legendre(subdivide(np.asarray(knots, dtype=float), 64), 8)
    log_total = logsumexp(spline(nodes), b=weights)
    return lambda x: np.exp(spline(x) - log_total)
