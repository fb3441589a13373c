"""The base classes of extreme-value copulas, with the mirror images and mixtures that they can form."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import log_expit, logit

from sbevc._arrays import LARGEST_LOG, Array
from sbevc._errors import InputError
from sbevc.copulas.copula import add_up_to_one, check_vector
from sbevc.copulas.from_pickands import FAR, DerivedFromPickands


class ExtremeValueCopula(DerivedFromPickands):
    """A copula ``C(u, v) = (uv) ** A(log u / log(uv))``, for a Pickands function A.

    Every family but `Survival` is one. The copula of a `TailFit` is one only if its `dependence` is
    "dependent", and is otherwise a blend of several kinds.

    This class is for type checks, not for deriving from.

    Notes
    -----
    Internally, a family implements `_pickands`, or derives from `TangentCopula`.

    Examples
    --------
    >>> import sbevc
    >>> isinstance(sbevc.Gumbel(2), sbevc.ExtremeValueCopula)
    True
    """

    def mirrored(self) -> "ExtremeValueCopula":
        """Swap the two variables.

        Returns
        -------
        ExtremeValueCopula
            The copula of (V, U), with Pickands function ``A(1 - t)``.

        Examples
        --------
        >>> import sbevc
        >>> copula = sbevc.Khoudraji(sbevc.Gumbel(2), alpha=0.5)
        >>> print(copula.pickands(0.25).round(4), copula.mirrored().pickands(0.75).round(4))
        0.8257 0.8257
        """
        return self.base if isinstance(self, Mirrored) else Mirrored(self)

    def symmetrised(self) -> "ExtremeValueCopula":
        """Average the Pickands function with its mirror image.

        Returns
        -------
        ExtremeValueCopula
            The exchangeable copula with Pickands function ``(A(t) + A(1 - t)) / 2``.
        """
        return Mixture((self, self.mirrored()), (0.5, 0.5))


def check_extreme_value(owner: object, base: object) -> None:
    if not isinstance(base, ExtremeValueCopula):
        raise InputError(
            f"{type(owner).__name__} needs an extreme-value copula such as Gumbel(theta=2), got {base!r}."
        )


class TangentCopula(ExtremeValueCopula):
    """A family that is defined by log Lx, log Ly and log K, as functions of z = logit t.

    Lx = A + (1 - t) A' and Ly = A - t A' are the heights of A's tangent at 1 and at 0, and K = t (1 - t) A''.
    Under strong dependence, computing Lx or Ly from A and A' cancels to nothing, and the density with it.
    Their logarithms hold the same information and keep their relative accuracy.
    """

    @abstractmethod
    def _log_partials(self, z: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def _log_curvature(self, z: Array) -> Array: ...

    def _pickands(self, t: Array, derivative: int) -> Array:
        if derivative == 2:
            z = np.clip(logit(t), -LARGEST_LOG, LARGEST_LOG)
            with np.errstate(over="ignore"):
                return np.exp(self._log_curvature(z) - log_expit(z) - log_expit(-z))
        lx, ly = np.exp(self._log_partials(np.clip(logit(t), -FAR, FAR)))
        return lx - ly if derivative else t * lx + (1 - t) * ly


@dataclass(frozen=True)
class Mirrored(TangentCopula):
    """The copula of (V, U), with Pickands function A(1 - t)."""

    base: ExtremeValueCopula

    def __post_init__(self) -> None:
        check_extreme_value(self, self.base)

    @property
    def has_density(self) -> bool:
        return self.base.has_density

    def _pickands(self, t: Array, derivative: int) -> Array:
        return super()._pickands(t, derivative) if derivative else self.base._pickands(1 - t, 0)

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        log_lx, log_ly = self.base._log_partials(-z)
        return log_ly, log_lx

    def _log_curvature(self, z: Array) -> Array:
        return self.base._log_curvature(-z)


@dataclass(frozen=True)
class Mixture(TangentCopula):
    """The copula whose Pickands function is a weighted mean of others'.

    It mixes their spectral measures, not their distribution functions.

    Parameters
    ----------
    components : list or tuple of ExtremeValueCopula
        The copulas to mix.
    weights : sequence of float
        One positive weight for each component, adding up to 1.

    Examples
    --------
    >>> import sbevc
    >>> copula = sbevc.Mixture([sbevc.Gumbel(2), sbevc.Independence()], [0.5, 0.5])
    >>> print(copula.pickands(0.5).round(4))  # (sqrt(1/2) + 1) / 2
    0.8536
    """

    components: tuple[ExtremeValueCopula, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        components = self.components if isinstance(self.components, list | tuple) else [self.components]
        object.__setattr__(self, "components", tuple(components))
        for component in self.components:
            check_extreme_value(self, component)
        weights = check_vector(self, "weights")
        if len(weights) != len(self.components) or np.any(weights <= 0) or not add_up_to_one(weights):
            raise InputError(
                f"Mixture needs one positive weight for each of its {len(self.components)} components, "
                f"adding up to 1, got {list(self.weights)}."
            )

    @property
    def has_density(self) -> bool:
        return all(component.has_density for component in self.components)

    def _pickands(self, t: Array, derivative: int) -> Array:
        values = [component._pickands(t, derivative) for component in self.components]
        return reduce(np.add, map(np.multiply, self.weights, values))

    def _log_mean(self, logarithms: list[Array]) -> Array:
        return reduce(np.logaddexp, map(np.add, np.log(self.weights), logarithms))

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        log_lx, log_ly = self._log_mean([np.array(part._log_partials(z)) for part in self.components])
        return log_lx, log_ly

    def _log_curvature(self, z: Array) -> Array:
        return self._log_mean([component._log_curvature(z) for component in self.components])


class ExchangeableCopula(TangentCopula):
    """A family with C(u, v) = C(v, u), which Lx alone defines: Ly(z) = Lx(-z) and dLx/dz = (1 - t) K."""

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
