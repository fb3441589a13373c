"""Functions of zero integral, which stand for densities through the centred log-ratio transform.

The basis is that of the orthonormal cubic zero-integral B-splines (Machalova, Talska, Hron and Gaba, 2021).
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.interpolate import BSpline
from scipy.linalg import qr, solve_triangular
from scipy.special import logsumexp

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.splines.quadrature import gauss_legendre, subdivide

DEGREE = 3
# Cells that halve toward 0 integrate the singularity of log x to rounding error, with this many points each.
_HALVINGS, _CENTRE_ORDER = 60, 10
# Cells between two knots, and points in each, for a density's total. More would allow sharper peaks.
_DENSITY_CELLS, _DENSITY_ORDER = 64, 8

Function = Callable[[Array], Array]


class ZeroIntegralBasis:
    """An orthonormal basis of the cubic splines that integrate to zero between the outer knots.

    Call it as ``basis(x, derivative=0)``.

    Parameters
    ----------
    knots : array_like
        Two or more finite, strictly increasing numbers, with the ends given once.

    Attributes
    ----------
    knots : ndarray
        A copy of the knots.
    size : int
        The number of basis functions, one more than there are knots.

    Examples
    --------
    >>> import sbevc
    >>> basis = sbevc.splines.ZeroIntegralBasis([0, 0.5, 1])
    >>> basis.size, basis([0.1, 0.2, 0.3]).shape
    (4, (3, 4))
    """

    def __init__(self, knots: ArrayLike) -> None:
        self.knots: Array = np.array(knots, dtype=float, ndmin=1)
        if len(self.knots) < 2 or not np.isfinite(self.knots).all() or np.any(np.diff(self.knots) <= 0):
            raise InputError(
                f"knots must be two or more finite, strictly increasing numbers, got {self.knots.tolist()}. "
                "Sort them and remove repeats."
            )
        self.size: int = len(self.knots) + DEGREE - 2
        self._nodes, self._weights = gauss_legendre(self.knots, DEGREE + 1)

        # The derivative of a quartic B-spline that vanishes at both ends integrates to zero.
        quartic = BSpline(np.pad(self.knots, DEGREE + 1, "edge"), np.eye(self.size + 2)[:, 1:-1], DEGREE + 1)
        raw = quartic.derivative()
        triangle = qr(raw(self._nodes) * np.sqrt(self._weights)[:, None], mode="economic")[1]
        # The signs are LAPACK's choice, and a stored model must mean the same on every machine.
        triangle *= np.sign(np.diag(triangle))[:, None]
        self._functions = BSpline(raw.t, solve_triangular(triangle, raw.c.T, trans="T").T, DEGREE)

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """Evaluate every basis function, or a derivative of each.

        Parameters
        ----------
        x : array_like
            Points between the outer knots. Beyond them, the outer cubics are extrapolated.
        derivative : int, default 0
            The order of the derivative.

        Returns
        -------
        ndarray
            The shape of `x`, with a last axis of length `size` added.
        """
        return self._functions(x, nu=derivative)

    def spline(self, coefficients: ArrayLike) -> BSpline:
        """The spline with these coordinates in the basis.

        Parameters
        ----------
        coefficients : array_like of shape (size,)
            The weight of each basis function.

        Returns
        -------
        scipy.interpolate.BSpline
            A cubic spline whose integral between the outer knots is zero.

        Examples
        --------
        >>> import sbevc
        >>> spline = sbevc.splines.ZeroIntegralBasis([0, 0.5, 1]).spline([1, -2, 3, 4])
        >>> print(abs(spline.integrate(0, 1)) < 1e-12)
        True
        """
        return BSpline(self._functions.t, self._functions.c @ np.asarray(coefficients, dtype=float), DEGREE)

    @cached_property
    def curvature(self) -> Array:
        """The roughness matrix, of shape (size, size).

        ``c @ curvature @ c`` is the integral of the squared second derivative of ``spline(c)``.
        """
        second = self(self._nodes, derivative=2)
        return second.T @ (self._weights[:, None] * second)

    @cached_property
    def centre(self) -> Array:
        """The `size` coordinates of the projection of ``-(1 + log x) / 2`` on the basis.

        Here x is rescaled to run from 0 to 1 between the outer knots. The paper's copula has coefficients
        ``centre + theta``, which makes it nearly symmetric at theta = 0.
        """
        unit = (self.knots - self.knots[0]) / np.ptp(self.knots)
        nodes, weights = gauss_legendre(np.union1d(unit, 0.5 ** np.arange(_HALVINGS)), _CENTRE_ORDER)
        target = -(1 + np.log(nodes)) / 2
        return np.ptp(self.knots) * (weights * target) @ self(self.knots[0] + np.ptp(self.knots) * nodes)


def clr(log_density: Function, knots: ArrayLike) -> Function:
    """The centred log-ratio transform: subtract from a log-density its mean between the outer knots.

    Parameters
    ----------
    log_density : callable
        The logarithm of a density, up to a constant. It need be smooth only between knots.
    knots : array_like
        Increasing points. The first and last bound the density's support.

    Returns
    -------
    callable
        A function of x whose integral between the outer knots is zero.

    Examples
    --------
    >>> import sbevc
    >>> centred = sbevc.splines.clr(lambda x: 2 * x, [0, 1])  # 2 x - 1
    >>> print(round(centred(0.75), 4))
    0.5
    """
    knots = np.asarray(knots, dtype=float)
    mean = sum(quad(log_density, left, right)[0] for left, right in pairwise(knots)) / np.ptp(knots)
    return lambda x: log_density(x) - mean


def inverse_clr(spline: Function, knots: ArrayLike) -> Function:
    """The inverse of `clr`: the density proportional to ``exp(spline)`` between the outer knots.

    Parameters
    ----------
    spline : callable
        A function that takes arrays and is smooth between knots. Its integral need not be zero.
    knots : array_like
        Increasing points. The first and last bound the density's support.

    Returns
    -------
    callable
        The density, as a function of x. It is not set to zero beyond the outer knots.

    Examples
    --------
    >>> import sbevc
    >>> density = sbevc.splines.inverse_clr(lambda x: x, [0, 1])
    >>> print(density(0.0).round(4))  # 1 / (e - 1)
    0.582
    """
    nodes, weights = gauss_legendre(subdivide(np.asarray(knots, dtype=float), _DENSITY_CELLS), _DENSITY_ORDER)
    log_total = logsumexp(spline(nodes), b=weights)
    return lambda x: np.exp(spline(x) - log_total)
