"""The Williamson transform of a density on (0, 1), tabulated to six digits or more.

Everything is a logarithm, as a function of rho = logit r, so that no tail underflows. With F the
distribution function, S = 1 - F and M the integral of (1 - q) / q dF(q) beyond r,

    W(r) = (1 - r) S - r M,    W'(r) = -(S + M),    W''(r) = f(r) / r.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly
from scipy.special import exprel, logit

from sbevc._arrays import LARGEST_LOG, Array
from sbevc._errors import InputError
from sbevc.splines.hermite import monotone_table
from sbevc.splines.quadrature import subdivide

# The first grid in rho is fine near 0, and geometric beyond |rho| = _TAILS, where the log-density is linear.
# Under strong dependence F(r) is a small power of r, so the grid reaches far beyond the smallest float.
_TAILS = 33.0
_HALF_GRID = np.concatenate((2.5 * np.sinh(np.linspace(0, 3.2, 129))[1:], np.geomspace(_TAILS, 1e6, 40)))
_BASE_GRID = np.concatenate((-_HALF_GRID[::-1], [0], _HALF_GRID))
# A cell is split if the log-density changes across it, or departs from its chord, by much more than this.
# Lower limits buy accuracy with nodes, which every evaluation of a new copula pays for.
_MAX_RISE, _MAX_BEND = 0.12, 1e-3
_HIDDEN_PEAK = 3  # a peak may hide in a cell that bends, so it counts as this many bends higher than it looks
_DEPTH_SCALE = 8  # cells may be e times wider for each drop of this much in log-density below the peak
# Refinement ends when no cell needs this many pieces. The caps bound its cost on a spike.
_FINE_ENOUGH, _MOST_ROUNDS, _MOST_PIECES = 3, 8, 32
_LEAST_DECAY = 1e-12  # of a tail's log-density, which keeps its integral finite


class WilliamsonTransform:
    """The Williamson transform ``W(x) = E max(1 - x / r, 0)`` of a variable r with density f on (0, 1).

    W is convex and falls from 1 at 0 to 0 at 1. Call the object as ``w(x, derivative=0)``.

    Parameters
    ----------
    log_density : callable
        The log-density of ``rho = logit r``, up to a constant. It takes an array, and must stay finite
        for rho from -1e6 to 1e6.
    knots : tuple of float, default ()
        Values of rho where the density is less smooth.
    fineness : int, default 1
        How finely W is tabulated. The error falls as ``fineness ** -4``.

    Examples
    --------
    A uniform r has a logistic logit, and ``W(x) = 1 - x + x log x``.

    >>> import numpy as np
    >>> import sbevc
    >>> w = sbevc.splines.WilliamsonTransform(lambda rho: rho - 2 * np.logaddexp(0, rho))
    >>> print(w(0.5).round(4), w(0.5, derivative=1).round(4), w.density(0.5).round(4))
    0.1534 -0.6931 1.0
    """

    def __init__(
        self, log_density: Callable[[Array], Array], knots: tuple[float, ...] = (), fineness: int = 1
    ) -> None:
        self._log_density = log_density
        grid = _first_grid(knots, fineness)
        self.rho, log_g, bend = _resolve(log_density, grid, fineness)
        self._log_peak = log_g.max()
        log_g = log_g - self._log_peak

        masses = _log_integrals(self.rho, log_g, bend)
        below, above = np.logaddexp.accumulate(masses[:-1]), _sum_above(masses)
        self._log_total = np.logaddexp(masses[0], above[0])
        self.log_g = log_g - self._log_total
        self.log_f_below = below - self._log_total
        self.log_s = above - self._log_total
        self.log_m = _sum_above(_log_integrals(self.rho, self.log_g - self.rho, bend))

    def log_logit_density(self, rho: Array) -> Array:
        """The normalised log-density of ``logit r``.

        Parameters
        ----------
        rho : ndarray
            Values of ``logit r``.

        Returns
        -------
        ndarray
            ``log_density(rho)``, less the constant that makes its exponential integrate to 1.
        """
        return self._log_density(rho) - self._log_peak - self._log_total

    def density(self, x: ArrayLike) -> Array:
        """The density f of r.

        Parameters
        ----------
        x : array_like
            Points in [0, 1].

        Returns
        -------
        float or ndarray
            f(x), with its limits at 0 and 1. An infinite limit may come out as a very large number.
        """
        rho = np.clip(logit(x), -LARGEST_LOG, LARGEST_LOG)
        return np.exp(self.log_logit_density(rho) + np.logaddexp(0, rho) + np.logaddexp(0, -rho))

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """Evaluate W, or its first or second derivative.

        Parameters
        ----------
        x : array_like
            Points in [0, 1].
        derivative : {0, 1, 2}, default 0
            The order of the derivative.

        Returns
        -------
        float or ndarray
            W(x), W'(x) or ``W''(x) = f(x) / x``.
        """
        if derivative not in (0, 1, 2):
            raise InputError(f"derivative must be 0, 1 or 2, got {derivative!r}.")
        x = np.asarray(x, dtype=float)
        if derivative == 2:
            with np.errstate(divide="ignore", over="ignore"):
                return self.density(x) / x
        rho = np.clip(logit(x), self.rho[0], self.rho[-1])
        log_s, log_m = np.moveaxis(self._tails(rho), -1, 0)
        if derivative == 1:
            with np.errstate(over="ignore"):
                return -np.exp(log_s) - np.exp(log_m)
        return np.maximum((1 - x) * np.exp(log_s) - np.exp(log_m - np.logaddexp(0, -rho)), 0)

    @cached_property
    def _tails(self) -> PPoly:
        values = np.array([self.log_s, self.log_m])
        return monotone_table(self.rho, values, np.array([self.log_g, self.log_g - self.rho]) - values)


@lru_cache(maxsize=8)
def _first_grid(knots: tuple[float, ...], fineness: int) -> Array:
    return subdivide(np.union1d(_BASE_GRID, knots), fineness)


def _resolve(log_density: Callable[[Array], Array], rho: Array, fineness: int) -> tuple[Array, Array, Array]:
    """Refine the grid where there is mass, and return it with the log-density on it and each cell's bend.

    The bend is the height of the log-density above its chord, at the middle of the cell.
    """
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        middle = (rho[1:] + rho[:-1]) / 2
        both = log_density(np.concatenate((rho, middle)))
        values, at_middle = both[: len(rho)], both[len(rho) :]
        left, right = values[:-1], values[1:]
        bend = at_middle - (left + right) / 2
        height = np.maximum(left, right) + _HIDDEN_PEAK * np.abs(bend) - values.max()
        rise = np.abs(right - left) * (np.abs(middle) < _TAILS)
        pieces = np.maximum(rise / _MAX_RISE, np.sqrt(np.abs(bend) / _MAX_BEND))
        pieces *= fineness * np.exp(np.minimum(height, 0) / _DEPTH_SCALE)
        if pieces.max() < _FINE_ENOUGH or not rounds_left:
            break
        rho = np.unique(subdivide(rho, np.clip(np.rint(pieces), 1, _MOST_PIECES).astype(int)))
    return rho, values, bend


def _log_integrals(rho: Array, log_values: Array, bend: Array) -> Array:
    """Log-integrals over the left tail, each cell and the right tail; exact where the logarithm is linear."""
    width, rise = rho[1:] - rho[:-1], np.abs(log_values[1:] - log_values[:-1])
    cells = np.maximum(log_values[1:], log_values[:-1]) + np.log(width * exprel(-rise))
    # Simpson's correction, which fades as the mass moves to one end of the cell.
    cells += np.clip(bend, -1, 1) * (2 / 3) / np.sqrt(1 + rise**2 / 30)
    tails = log_values[[0, -1]] - np.log(np.maximum(rise[[0, -1]] / width[[0, -1]], _LEAST_DECAY))
    return np.concatenate((tails[:1], cells, tails[1:]))


def _sum_above(log_integrals: Array) -> Array:
    return np.logaddexp.accumulate(log_integrals[:0:-1])[::-1]
