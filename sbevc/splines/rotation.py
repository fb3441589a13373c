from functools import cached_property

import numpy as np
from scipy.special import log_expit

from sbevc._arrays import Array
from sbevc.splines.monotone import MonotoneTable
from sbevc.splines.williamson import WilliamsonTransform


class Rotation:
    """The tangents and curvature of A as functions of z = logit t."""

    def __init__(self, williamson: WilliamsonTransform) -> None:
        self._williamson = williamson
        rho, log_s, log_m = williamson.rho, williamson.log_s, williamson.log_m
        log_1s = np.log1p(np.exp(log_s))
        # The logarithms of 2 t / r, of 2 (1 - t) / (1 - r), and of 1 + m.
        near = np.logaddexp(np.logaddexp(np.log(2), log_m), williamson.log_f_below - rho)
        far = np.log1p(np.maximum(np.exp(log_s) - np.exp(np.minimum(rho + log_m, 0)), 0))
        self._log_1m = np.logaddexp(log_1s, log_m)
        self._z = rho + near - far
        self._log_rho_slope = near + far - np.log(2) - self._log_1m
        # Rounding can stall z where dependence is all but perfect.
        highest = np.maximum.accumulate(self._z)
        self._rising = np.concatenate(([True], highest[1:] > highest[:-1] + 1e-15))

        log_lx = log_1s - self._log_1m
        log_ly = np.minimum(np.logaddexp(np.log(2) + log_s, log_m) - self._log_1m, 0)
        # dLx/dz = (1 - t) K and dLy/dz = -t K.
        log_ly_slope = williamson.log_g + near + self._log_rho_slope - 2 * self._log_1m
        self.log_partials = self._table(
            [log_lx, log_ly], [log_ly_slope - self._z - log_lx, log_ly_slope - log_ly]
        )

    def log_curvature(self, z: Array) -> Array:
        """The logarithm of K = t (1 - t) A''(t)."""
        rho, log_1m = self._origin(z)
        log_f_over_r = self._williamson.log_logit_density(rho) - 2 * log_expit(rho) - log_expit(-rho)
        return np.log(4) + log_expit(z) + log_expit(-z) + log_f_over_r - 3 * log_1m

    @cached_property
    def _origin(self) -> MonotoneTable:
        """rho and log(1 + m) at each z."""
        rho, log_g = self._williamson.rho, self._williamson.log_g
        log_1m_slope = log_g - log_expit(rho) - self._log_1m + self._log_rho_slope
        return self._table([rho, self._log_1m], [self._log_rho_slope, log_1m_slope])

    def _table(self, values: list[Array], log_slopes: list[Array]) -> MonotoneTable:
        rising = self._rising
        return MonotoneTable(
            self._z[rising], np.compress(rising, values, 1), np.compress(rising, log_slopes, 1)
        )
