"""The rotation of a Williamson transform W into a Pickands function A.

The point r of W's domain lands at t = (1 + r - W) / 2, where A = 1 - t + r. With m = -W'(r) and
S = 1 - F(r), the tangent to A there has heights Lx = (1 + S) / (1 + m) at 1 and Ly = (S + m) / (1 + m)
at 0, and A'' = 4 f / (r (1 + m)^3). No term cancels.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PPoly
from scipy.special import expit, log_expit

from sbevc._arrays import Array
from sbevc.splines.hermite import convex_table, monotone_table
from sbevc.splines.williamson import WilliamsonTransform

# Nodes closer than this in t or z, or further out in z, are left out of a table: they would add rounding
# noise to its slopes and nothing to its accuracy.
_LEAST_T_STEP, _LEAST_Z_STEP, _LARGEST_Z = 1e-13, 1e-15, 28


class Rotation:
    """A as a function of t, and its tangents and curvature as functions of z = logit t."""

    def __init__(self, williamson: WilliamsonTransform) -> None:
        self._williamson = williamson
        rho, s, log_m = williamson.rho, np.exp(williamson.log_s), williamson.log_m
        # The logarithms of 2 t / r, of 2 (1 - t) / (1 - r), and of 1 + m.
        self._near = np.logaddexp(np.logaddexp(np.log(2), log_m), williamson.log_f_below - rho)
        far = np.log1p(np.maximum(s - np.exp(np.minimum(rho + log_m, 0)), 0))
        self._log_1m = np.logaddexp(np.log1p(s), log_m)
        self._z = rho + self._near - far
        self._log_rho_slope = self._near + far - np.log(2) - self._log_1m

    @cached_property
    def pickands(self) -> PPoly:
        """A in a table of its own, since interpolating its tangents would not keep it convex."""
        t = expit(self._z)
        values, slopes = 1 - t + expit(self._williamson.rho), 2 * np.exp(-self._log_1m) - 1
        keep = _rising(t, _LEAST_T_STEP) & (np.abs(self._z) < _LARGEST_Z)
        ends = ((0, t, 1), (1, values, 1), (-1, slopes, 1))
        return convex_table(*(np.concatenate(([first], inner[keep], [last])) for first, inner, last in ends))

    def log_partials(self, z: Array) -> tuple[Array, Array]:
        """The logarithms of Lx and Ly."""
        both = self._partials(z)
        return both[..., 0], both[..., 1]

    def log_curvature(self, z: Array) -> Array:
        """The logarithm of K = t (1 - t) A''(t)."""
        rho, log_1m = np.moveaxis(self._origin(z), -1, 0)
        log_f_over_r = self._williamson.log_logit_density(rho) - 2 * log_expit(rho) - log_expit(-rho)
        return np.log(4) + log_expit(z) + log_expit(-z) + log_f_over_r - 3 * log_1m

    @cached_property
    def _partials(self) -> PPoly:
        williamson = self._williamson
        log_lx = np.log1p(np.exp(williamson.log_s)) - self._log_1m
        log_ly = np.minimum(np.logaddexp(np.log(2) + williamson.log_s, williamson.log_m) - self._log_1m, 0)
        # dLy/dz = -t K and dLx/dz = (1 - t) K.
        log_tk = williamson.log_g + self._near + self._log_rho_slope - 2 * self._log_1m
        return self._against_z([log_lx, log_ly], [log_tk - self._z - log_lx, log_tk - log_ly])

    @cached_property
    def _origin(self) -> PPoly:
        """rho and log(1 + m) at each z."""
        rho, log_g = self._williamson.rho, self._williamson.log_g
        log_1m_slope = log_g - log_expit(rho) - self._log_1m + self._log_rho_slope
        return self._against_z([rho, self._log_1m], [self._log_rho_slope, log_1m_slope])

    def _against_z(self, values: list[Array], log_slopes: list[Array]) -> PPoly:
        keep = _rising(self._z, _LEAST_Z_STEP)
        return monotone_table(self._z[keep], np.compress(keep, values, 1), np.compress(keep, log_slopes, 1))


def _rising(x: Array, least: float) -> NDArray[np.bool_]:
    """Which nodes exceed all before them by `least`. Rounding can stall x under nearly perfect dependence."""
    highest = np.maximum.accumulate(x)
    return np.concatenate(([True], highest[1:] > highest[:-1] + least))
