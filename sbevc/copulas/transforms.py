"""Extreme-value copulas made from others."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import log_expit

from sbevc._arrays import Array
from sbevc.copulas.checks import check_number, check_vector
from sbevc.copulas.extreme_value import ExtremeValueCopula
from sbevc.copulas.tangent import TangentCopula


def check_extreme_value(owner: object, base: object) -> None:
    if not isinstance(base, ExtremeValueCopula):
        raise ValueError(
            f"{type(owner).__name__} needs an extreme-value copula such as Gumbel(theta=2), got {base!r}."
        )


@dataclass(frozen=True)
class Khoudraji(TangentCopula):
    """u^(1-beta) v^(1-alpha) C(u^beta, v^alpha), for alpha and beta in (0, 1]: beta goes with u."""

    base: ExtremeValueCopula
    alpha: float = 1.0
    beta: float = 1.0

    def __post_init__(self) -> None:
        check_extreme_value(self, self.base)
        check_number(self, "alpha", 0, 1, ends="(]")
        check_number(self, "beta", 0, 1, ends="(]")

    @property
    def has_density(self) -> bool:
        return self.base.has_density

    def _pickands(self, t: Array, derivative: int) -> Array:
        if derivative:
            return super()._pickands(t, derivative)
        weight = (1 - t) * self.alpha + t * self.beta
        return 1 - weight + weight * self.base._pickands(t * self.beta / weight, 0)

    def _shift(self, z: Array) -> Array:
        return z + (np.log(self.beta) - np.log(self.alpha))

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        log_lx, log_ly = self.base._log_partials(self._shift(z))
        return _dilute(log_lx, self.beta), _dilute(log_ly, self.alpha)

    def _log_curvature(self, z: Array) -> Array:
        # Past this bound the weight is constant, and the difference would lose its digits.
        near = np.clip(z, -2000, 2000)
        log_weight = np.log(self.beta) + log_expit(-self._shift(near)) - log_expit(-near)
        return log_weight + self.base._log_curvature(self._shift(z))


def _dilute(log_partial: Array, share: float) -> Array:
    return log_partial if share == 1 else np.log(1 - share + share * np.exp(log_partial))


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
    """The copula whose Pickands function is a weighted mean of others'. It mixes spectral measures."""

    components: tuple[ExtremeValueCopula, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        components = self.components if isinstance(self.components, list | tuple) else [self.components]
        object.__setattr__(self, "components", tuple(components))
        for component in self.components:
            check_extreme_value(self, component)
        weights = check_vector(self, "weights")
        if len(weights) != len(self.components) or np.any(weights <= 0) or abs(weights.sum() - 1) > 1e-9:
            raise ValueError(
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
