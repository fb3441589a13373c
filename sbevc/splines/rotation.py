"""The rotation of a Williamson transform W into a Pickands function A.

The point r of W's domain lands at t = (1 + r - W) / 2. With m = -W'(r) and S = 1 - F(r), the
tangent to A at t has heights Lx = (1 + S) / (1 + m) at 1 and Ly = (S + m) / (1 + m) at 0, and
A'' = 4 f / (r (1 + m)^3). No term cancels.
"""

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
        log_r, s = log_expit(rho), np.exp(log_s)
        log_2t_over_r = np.logaddexp(np.logaddexp(np.log(2), log_m), williamson.log_f_below - rho)
        log_2t_over_r_complements = np.log1p(np.maximum(s - np.exp(np.minimum(rho + log_m, 0)), 0))
        z = rho + log_2t_over_r - log_2t_over_r_complements

        log_1m = np.logaddexp(np.log1p(s), log_m)
        log_lx = np.log1p(s) - log_1m
        log_ly = np.minimum(np.logaddexp(np.log(2) + log_s, log_m) - log_1m, 0)
        log_t = log_expit(z)
        log_k = _log_curvature(z, rho, williamson.log_g, log_1m)
        log_rho_slope = log_2t_over_r + log_2t_over_r_complements - np.log(2) - log_1m
        log_m_slope = williamson.log_g - log_r - log_1m + log_rho_slope

        # Rounding can stall z where dependence is all but perfect.
        keep = np.concatenate(([True], np.diff(np.maximum.accumulate(z)) > 1e-15))
        self.log_partials = MonotoneTable(
            z[keep],
            np.array([log_lx, log_ly])[:, keep],
            np.array([log_k + log_t - z - log_lx, log_k + log_t - log_ly])[:, keep],
        )
        self._origin = MonotoneTable(
            z[keep], np.array([rho, log_1m])[:, keep], np.array([log_rho_slope, log_m_slope])[:, keep]
        )

    def log_curvature(self, z: Array) -> Array:
        """The logarithm of t (1 - t) A''(t)."""
        rho, log_1m = self._origin(z)
        return _log_curvature(z, rho, self._williamson.log_logit_density(rho), log_1m)


def _log_curvature(z: Array, rho: Array, log_g: Array, log_1m: Array) -> Array:
    log_f_over_r = log_g - 3 * log_expit(rho) + rho
    return np.log(4) + 2 * log_expit(z) - z + log_f_over_r - 3 * log_1m
