"""Copulas by the paper's construction: a log-spline density, its Williamson transform, and a rotation.

`SplineCopula` is the paper's own, with a spline in r. `LogitSplineCopula`, which the default estimator fits,
has a spline in logit r.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit, log_expit, logit

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.copulas.copula import check_number, check_vector
from sbevc.copulas.extreme_value import TangentCopula
from sbevc.splines import WilliamsonTransform, ZeroIntegralBasis
from sbevc.splines.rotation import Rotation

# Rejection sampling draws this many candidates at a time. The batch size is part of the studies' random
# streams. The cap turns a hopeless penalty or radius into an error.
_BATCH, _MAX_BATCHES = 64, 10_000
_FINENESS = 7  # of the table of W for a `SplineCopula`: time grows with it, and error falls as its 4th power
_BEYOND = np.arange(1, 4)  # the three knots that a cubic needs past each end
_ENDLESS = 1e300  # stands in for a knot at infinity

_basis = lru_cache(maxsize=8)(ZeroIntegralBasis)


class WilliamsonCopula(TangentCopula):
    """A copula whose Pickands function is the rotated Williamson transform of a density on (0, 1)."""

    @abstractmethod
    def _transform(self) -> WilliamsonTransform: ...

    @cached_property
    def williamson(self) -> WilliamsonTransform:
        """The `sbevc.splines.WilliamsonTransform` W whose graph, rotated, is the Pickands function.

        ``williamson(x, derivative=0)`` is W, and ``williamson.density(x)`` the density under it.
        """
        return self._transform()

    @cached_property
    def _rotation(self) -> Rotation:
        return Rotation(self.williamson)

    def _pickands(self, t: Array, derivative: int) -> Array:
        return super()._pickands(t, derivative) if derivative else self._rotation.pickands(t)

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        return self._rotation.log_partials(z)

    def _log_curvature(self, z: Array) -> Array:
        return self._rotation.log_curvature(z)


@dataclass(frozen=True)
class SplineCopula(WilliamsonCopula):
    """The paper's copula of a cubic zero-integral spline, which is valid whatever its coefficients.

    The spline defines a density on (0, 1), proportional to ``exp(spline)``. The Williamson transform of
    that density, rotated, is the Pickands function.

    Parameters
    ----------
    knots : sequence of float
        Two or more, rising strictly from 0 to 1.
    coefficients : sequence of float
        The spline's coordinates in the orthonormal ``sbevc.splines.ZeroIntegralBasis(knots)``, one more
        than there are knots. No centre is added: for the paper's theta, pass ``basis.centre + theta``.

    Examples
    --------
    The zero spline gives the uniform density, whose transform is ``1 - x + x log x``.

    >>> import sbevc
    >>> copula = sbevc.SplineCopula([0, 0.5, 1], [0, 0, 0, 0])
    >>> print(copula.williamson(0.5).round(4))
    0.1534
    """

    knots: tuple[float, ...]
    coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        knots, coefficients = check_vector(self, "knots"), check_vector(self, "coefficients")
        if len(knots) < 2 or knots[0] != 0 or knots[-1] != 1 or np.any(np.diff(knots) <= 0):
            raise InputError(
                f"SplineCopula needs knots that rise strictly from 0 to 1, got {knots.tolist()}."
            )
        if len(coefficients) != len(knots) + 1:
            raise InputError(
                f"SplineCopula needs {len(knots) + 1} coefficients for {len(knots)} knots, "
                f"got {len(coefficients)}."
            )

    def _transform(self) -> WilliamsonTransform:
        spline = _basis(self.knots).spline(self.coefficients)
        return WilliamsonTransform(
            partial(_log_logit_density, spline), tuple(logit(self.knots[1:-1])), _FINENESS
        )


def _log_logit_density(spline: BSpline, rho: Array) -> Array:
    """The log-density of rho = logit r, up to a constant, when r has log-density `spline`."""
    return spline(expit(rho)) + 2 * log_expit(rho) - rho


def random_spline_copula(
    rng: Seed, penalty: float = 1e-4, radius: float = 5.0, size: int = 13
) -> SplineCopula:
    """Draw from the paper's prior: density exp(-penalty * curvature), within `radius` of the basis's centre.

    That is a Gaussian with one flat direction, the straight lines, cut to a ball. So rejection sampling
    draws from it exactly, where the paper runs a Markov chain. The defaults are the paper's.
    """
    rng = np.random.default_rng(rng)
    basis, eigenvalues, directions = _prior(size)
    centre = basis.centre @ directions
    for _ in range(_MAX_BATCHES):
        curved = rng.standard_normal((_BATCH, size - 1)) / np.sqrt(2 * penalty * eigenvalues[1:])
        draws = np.column_stack((centre[0] + rng.uniform(-radius, radius, _BATCH), curved))
        inside = np.linalg.norm(draws - centre, axis=1) <= radius
        if inside.any():
            return SplineCopula(tuple(basis.knots), directions @ draws[inside.argmax()])
    raise InputError(
        f"Hardly any spline with penalty {penalty:g} lies within radius {radius:g} of the centre. "
        "Raise the radius or the penalty."
    )


@lru_cache(maxsize=8)
def _prior(size: int) -> tuple[ZeroIntegralBasis, Array, Array]:
    """The basis, and its curvature matrix's eigenvalues and eigenvectors, the flat direction first."""
    basis = ZeroIntegralBasis(np.linspace(0, 1, size - 1))
    eigenvalues, directions = np.linalg.eigh(basis.curvature)
    # LAPACK may return either sign, and a seed must give the same copula on every machine.
    return basis, eigenvalues, directions * np.sign(basis(0.0) @ directions)


def levelled_spline(knots: Array, coefficients: Array) -> BSpline:
    """The cubic spline that has one B-spline centred on each knot, and is constant far beyond them."""
    left = knots[0] - (knots[1] - knots[0]) * _BEYOND[::-1]
    right = knots[-1] + (knots[-1] - knots[-2]) * _BEYOND
    # Constant outer pieces reach every argument, so nothing is extrapolated.
    reach = np.full(4, _ENDLESS)
    all_knots = np.concatenate((-reach, left, knots, right, reach))
    index = np.arange(-5, len(knots) + 5)  # the added knots carry five more B-splines on each side
    return BSpline.construct_fast(all_knots, coefficients.take(index, axis=0, mode="clip"), 3)


@dataclass(frozen=True)
class LogitSplineCopula(WilliamsonCopula):
    """The paper's construction on a Beta(a, b) density times exp(spline(logit r)).

    The cubic spline has one coefficient for each knot and levels off beyond the knots.
    """

    a: float
    b: float
    knots: tuple[float, ...]
    coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        check_number(self, "a", 0)
        check_number(self, "b", 0)
        knots, coefficients = check_vector(self, "knots"), check_vector(self, "coefficients")
        if len(knots) < 2 or len(knots) != len(coefficients) or np.any(np.diff(knots) <= 0):
            raise InputError(
                "LogitSplineCopula needs two or more strictly increasing knots and one coefficient for each, "
                f"got {len(coefficients)} coefficients for the knots {knots.tolist()}."
            )

    def _transform(self) -> WilliamsonTransform:
        spline = levelled_spline(np.array(self.knots), np.array(self.coefficients))
        return WilliamsonTransform(partial(_log_tilted_beta, self.a, self.b, spline))


def _log_tilted_beta(a: float, b: float, spline: BSpline, rho: Array) -> Array:
    """a log r + b log(1 - r) + spline(rho): the log-density of rho = logit r, up to a constant."""
    shared = log_expit(np.abs(rho))
    return (a + b) * shared + a * np.minimum(rho, 0) - b * np.maximum(rho, 0) + spline(rho)
