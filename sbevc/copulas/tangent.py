"""Families that give A, A' and A'' through the logarithms of Lx, Ly and K.

Under strong dependence A + (1 - t) A' cancels to nothing, and the density with it. This form holds
the same information and keeps its relative accuracy.
"""

from abc import abstractmethod

import numpy as np
from scipy.special import log_expit, logit

from sbevc._arrays import Array
from sbevc.copulas.extreme_value import FAR, ExtremeValueCopula


class TangentCopula(ExtremeValueCopula):
    """A family that implements `_log_partials` and `_log_curvature`."""

    @abstractmethod
    def _log_partials(self, z: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def _log_curvature(self, z: Array) -> Array: ...

    def _pickands(self, t: Array, derivative: int) -> Array:
        if derivative == 2:
            z = np.clip(logit(t), -700, 700)
            with np.errstate(over="ignore"):
                return np.exp(self._log_curvature(z) - log_expit(z) - log_expit(-z))
        lx, ly = np.exp(self._log_partials(np.clip(logit(t), -FAR, FAR)))
        return lx - ly if derivative else t * lx + (1 - t) * ly


class ExchangeableCopula(TangentCopula):
    """A symmetric family, for which Lx alone says everything: Ly(z) = Lx(-z) and dLx/dz = (1 - t) K."""

    @abstractmethod
    def _log_lx(self, z: Array) -> Array: ...

    @abstractmethod
    def _log_lx_slope(self, z: Array) -> Array:
        """The logarithm of dLx/dz, for z <= 0."""

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        return self._log_lx(z), self._log_lx(-z)

    def _log_curvature(self, z: Array) -> Array:
        return self._log_lx_slope(-np.abs(z)) - log_expit(np.abs(z))

    def mirrored(self) -> ExtremeValueCopula:
        return self

    def symmetrised(self) -> ExtremeValueCopula:
        return self
