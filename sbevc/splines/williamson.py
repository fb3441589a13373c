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

from sbevc._arrays import Array
from sbevc.splines.hermite import monotone_table
from sbevc.splines.quadrature import subdivide

# Under strong dependence F(r) is a small power of r, so the grid reaches far beyond the smallest float.
_TAILS = 33.0
_HALF_GRID = np.concatenate((2.5 * np.sinh(np.linspace(0, 3.2, 129))[1:], np.geomspace(_TAILS, 1e6, 40)))
_BASE_GRID = np.concatenate((-_HALF_GRID[::-1], [0], _HALF_GRID))
_MAX_RISE, _MAX_BEND = 0.12, 1e-3


class WilliamsonTransform:
    """W for the law of r whose logit has a density proportional to `exp(log_density(rho))`.

    `knots` are values of rho where the density is less smooth. The error falls as `fineness` ** -4.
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
        """The normalised log-density of logit r."""
        return self._log_density(rho) - self._log_peak - self._log_total

    def density(self, x: ArrayLike) -> Array:
        """The density f, with its limits at 0 and 1."""
        rho = np.clip(logit(x), -700, 700)
        return np.exp(self.log_logit_density(rho) + np.logaddexp(0, rho) + np.logaddexp(0, -rho))

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """W, W' or W'' at points of [0, 1]."""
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
    """Refine the grid where there is mass. Returns it, the log-density on it, and each cell's bend."""
    for rounds_left in reversed(range(8)):
        middle = (rho[1:] + rho[:-1]) / 2
        both = log_density(np.concatenate((rho, middle)))
        values, at_middle = both[: len(rho)], both[len(rho) :]
        left, right = values[:-1], values[1:]
        bend = at_middle - (left + right) / 2
        # A peak may hide inside a cell that bends, so such a cell counts as higher than it looks.
        height = np.maximum(left, right) + 3 * np.abs(bend) - values.max()
        rise = np.abs(right - left) * (np.abs(middle) < _TAILS)
        pieces = np.maximum(rise / _MAX_RISE, np.sqrt(np.abs(bend) / _MAX_BEND))
        pieces *= fineness * np.exp(np.minimum(height, 0) / 8)
        if pieces.max() < 3 or not rounds_left:
            break
        rho = np.unique(subdivide(rho, np.clip(np.rint(pieces), 1, 32).astype(int)))
    return rho, values, bend


def _log_integrals(rho: Array, log_values: Array, bend: Array) -> Array:
    """Log-integrals over the left tail, each cell and the right tail; exact where the logarithm is linear."""
    width, rise = rho[1:] - rho[:-1], np.abs(log_values[1:] - log_values[:-1])
    cells = np.maximum(log_values[1:], log_values[:-1]) + np.log(width * exprel(-rise))
    # Simpson's correction, which fades as the mass moves to one end of the cell.
    cells += np.clip(bend, -1, 1) * (2 / 3) / np.sqrt(1 + rise**2 / 30)
    tails = log_values[[0, -1]] - np.log(np.maximum(rise[[0, -1]] / width[[0, -1]], 1e-12))
    return np.concatenate((tails[:1], cells, tails[1:]))


def _sum_above(log_integrals: Array) -> Array:
    return np.logaddexp.accumulate(log_integrals[:0:-1])[::-1]
