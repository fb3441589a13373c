"""Every property of an extreme-value copula, derived from its Pickands function A and two derivatives.

The package uses this notation throughout:

    x = -log u, y = -log v      the variables on unit exponential margins
    s = x + y, t = x / s        their pseudo-polar radius and angle, so that C(u, v) = exp(-s A(t))
    z = logit t = log(x / y)    the angle on the whole line
    Lx = A + (1 - t) A'         the derivative in x of the stable tail dependence function, s A(t)
    Ly = A - t A'               its derivative in y
    K = t (1 - t) A''           the curvature

The density is then exp(x + y - s A) (Lx Ly + K / s). The public methods `z_cdf` and `z_pdf` follow the
paper, whose Z is the random variable t.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import expit, log_expit, logit

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.copula import Copula, in_unit_interval
from sbevc.splines.quadrature import gauss_legendre, subdivide

FAR = 1e18  # stands in for an infinite z, where infinity would give NaN
# Beyond this |z|, a ratio of two logistic functions is constant, and computing it would only lose digits.
SATURATED = 2000
_LOG_RANGE = (-745.0, np.log(746.0))  # of -log u, over all floats u and 1 - u
_RATIO_RANGE = (1e-320, 1e300)  # keeps the logarithm of a conditional probability finite
_ROOT_TOLERANCE = 1e-15  # on the logarithm of a conditional quantile
_NO_DENSITY = -FAR * 1e-9  # a log-density below this comes from FAR, and stands for minus infinity

# Cells in the table of z's distribution, for integrals and for sampling. More are slower and more exact.
_QUADRATURE_CELLS, _SAMPLING_CELLS = 128, 2048
_QUADRATURE_ORDER = 5
_LIMIT = 40.0  # less than 1e-17 of the distribution lies beyond, on the scale of z or of its logit cdf
_START = 0.5 * np.sinh(np.linspace(-1, 1, 81) * np.arcsinh(2 * _LIMIT))  # the first grid, finest near 0
_NARROWEST = 1e-11  # a cell this narrow holds an atom, and is split no further
_MOST_PIECES = 64  # into which one round cuts a cell; more would waste nodes beside an atom


class AngleDistribution:
    """The distribution of z = log(log U / log V), tabulated on a grid that finds its peaks and atoms.

    The logit of the distribution function is linear between the nodes `z`. Each cell holds at most about
    1 / `cells` of the mass on the arcsine scale, which gives the tails more cells than their share.
    A cell around an atom shrinks until it is as good as a point.
    """

    def __init__(self, logit_cdf: Callable[[Array], Array], cells: int) -> None:
        z = _START
        while True:
            level = np.maximum.accumulate(np.clip(logit_cdf(z), -_LIMIT, _LIMIT))
            pieces = np.diff(np.arctan(np.exp(level / 2))) * (2 / np.pi * cells)
            pieces[np.diff(z) < _NARROWEST] = 1
            if not pieces.max() > 2:
                break
            z = subdivide(z, np.clip(np.ceil(pieces), 1, _MOST_PIECES).astype(int))
        self.z, self._level = z, level

    def quantile(self, level: Array) -> tuple[Array, Array]:
        """z at these values of the logit cdf, and its derivative with respect to them."""
        level = np.clip(level, np.nextafter(self._level[0], 0), self._level[-1])
        right = np.searchsorted(self._level, level)
        slope = (self.z[right] - self.z[right - 1]) / (self._level[right] - self._level[right - 1])
        return self.z[right] + slope * (level - self._level[right]), slope


class DerivedFromPickands(Copula):
    """Every method of a copula, given `_pickands`. Families derive from `ExtremeValueCopula`."""

    @abstractmethod
    def _pickands(self, t: Array, derivative: int) -> Array:
        """A, A' or A'' on [0, 1]."""

    def _log_partials(self, z: Array) -> tuple[Array, Array]:
        """log Lx and log Ly."""
        t = expit(z)
        value, slope = self._pickands(t, 0), self._pickands(t, 1)
        with np.errstate(divide="ignore"):
            return np.log(np.clip(value + (1 - t) * slope, 0, 1)), np.log(np.clip(value - t * slope, 0, 1))

    def _log_curvature(self, z: Array) -> Array:
        """log K."""
        with np.errstate(divide="ignore"):
            return log_expit(z) + log_expit(-z) + np.log(np.maximum(self._pickands(expit(z), 2), 0))

    def pickands(self, t: ArrayLike, derivative: int = 0) -> Array:
        if derivative not in (0, 1, 2):
            raise InputError(f"derivative must be 0, 1 or 2, got {derivative!r}.")
        t = in_unit_interval("t", t)
        low, high = ((np.maximum(t, 1 - t), 1), (-1, 1), (0, np.inf))[derivative]
        with np.errstate(invalid="ignore"):
            return np.where(np.isnan(t), np.nan, np.clip(self._pickands(t, derivative), low, high))[()]

    def z_cdf(self, t: ArrayLike) -> Array:
        """H, the distribution function of ``Z = log U / log(UV)``.

        Parameters
        ----------
        t : array_like
            Values of Z. Those outside [0, 1] are clipped to it.

        Returns
        -------
        float or ndarray
            P(Z <= t), which is ``t + t (1 - t) A'(t) / A(t)``.

        Examples
        --------
        >>> import sbevc
        >>> print(sbevc.Gumbel(2).z_cdf(0.25).round(4))  # t^2 / (t^2 + (1 - t)^2)
        0.1
        """
        return expit(self._z_logit_cdf(np.clip(logit(np.clip(t, 0.0, 1.0)), -FAR, FAR)))[()]

    def z_pdf(self, t: ArrayLike) -> Array:
        """h, the density of ``Z = log U / log(UV)``, leaving out the atoms that corners of A give it.

        Parameters
        ----------
        t : array_like
            Values of Z.

        Returns
        -------
        float or ndarray
            The derivative of `z_cdf`, and 0 outside [0, 1].
        """
        inside = np.clip(t, 0.0, 1.0)
        z, value = np.clip(logit(inside), -FAR, FAR), self.pickands(inside)
        density = np.exp(np.add(*self._log_partials(z))) / value**2 + np.exp(self._log_curvature(z)) / value
        return (density * (inside == t))[()]

    def spectral_density(self, t: ArrayLike) -> Array:
        """The density of the spectral measure, whose total mass is 2.

        It leaves out the masses at 0 and 1, which `spectral_atoms` gives, and those at corners of A.

        Parameters
        ----------
        t : array_like
            Points in [0, 1].

        Returns
        -------
        float or ndarray
            A''(t).
        """
        return self.pickands(t, derivative=2)

    def spectral_atoms(self) -> tuple[float, float]:
        """The spectral measure's masses at 0 and at 1.

        Returns
        -------
        tuple of two floats
            ``1 + A'(0)`` and ``1 - A'(1)``, each in [0, 1].

        Examples
        --------
        >>> import sbevc
        >>> sbevc.Independence().spectral_atoms()
        (1.0, 1.0)
        """
        log_lx, log_ly = self._log_partials(np.array([-FAR, FAR]))
        return float(np.exp(log_lx[0])), float(np.exp(log_ly[1]))

    def kendall_tau(self) -> float:
        # This is the integral of t (1 - t) A'' / A, taken by parts, since A'' may be a spike or have atoms.
        weights, value, product = self._quadrature
        return float(np.clip(weights @ (1 - product / value**2), 0, 1))

    def spearman_rho(self) -> float:
        weights, value, _ = self._quadrature
        return float(np.clip(weights @ (12 / (1 + value) ** 2 - 3), 0, 1))

    def gini(self) -> float:
        weights, value, _ = self._quadrature
        return float(np.clip(4 * weights @ (1 - value), 0, 1))

    def upper_tail(self) -> float:
        return float(2 * (1 - self.pickands(0.5)))

    def lower_tail(self) -> float:
        return float(self.pickands(0.5) == 0.5)

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array]:
        """Quadrature weights for an integral over t, with A and Lx Ly at nodes that crowd where A bends."""
        z, weights = gauss_legendre(
            AngleDistribution(self._z_logit_cdf, _QUADRATURE_CELLS).z, _QUADRATURE_ORDER
        )
        t, (lx, ly) = expit(z), np.exp(self._log_partials(z))
        return weights * t * (1 - t), t * (lx - ly) + ly, lx * ly

    def _z_logit_cdf(self, z: Array) -> Array:
        """The logit of the distribution function of z."""
        log_lx, log_ly = self._log_partials(z)
        return z + log_lx - log_ly

    @cached_property
    def _angle_distribution(self) -> AngleDistribution:
        return AngleDistribution(self._z_logit_cdf, _SAMPLING_CELLS)

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        # Given Z, s A(Z) is a sum of one or two unit exponentials (Ghoudi, Khoudraji and Rivest, 1998).
        z, chance_of_two = self._angle_distribution.quantile(rng.logistic(size=n))
        first, second = rng.standard_exponential((2, n))
        s = (first + second * (rng.random(n) < chance_of_two)) / self._pickands(expit(z), 0)
        return np.column_stack((s * expit(z), s * expit(-z)))

    def _to_exponential(self, u: Array) -> Array:
        return -np.log(u)

    def _from_exponential(self, x: Array) -> Array:
        return np.exp(-x)

    def _terms(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """z, log Lx and log Ly, also where x or y is 0 or infinite."""
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.clip(np.where(x == y, 0.0, np.log(x) - np.log(y)), -FAR, FAR)
            return z, *self._log_partials(z)

    def _cdf(self, x: Array, y: Array) -> Array:
        _, log_lx, log_ly = self._terms(x, y)
        return np.exp(_deficit(x, log_lx) + _deficit(y, log_ly) - x - y)

    def _sf(self, x: Array, y: Array) -> Array:
        _, log_lx, log_ly = self._terms(x, y)
        gain = _deficit(x, log_lx) + _deficit(y, log_ly)
        return np.expm1(-x) * np.expm1(-y) - np.exp(gain - x - y) * np.expm1(-gain)

    def _logpdf(self, x: Array, y: Array) -> Array:
        z, log_lx, log_ly = self._terms(x, y)
        s = x + y
        with np.errstate(divide="ignore", invalid="ignore"):
            # The density has no limit at (0, 0) and (1, 1); leaving K out keeps it finite there.
            curved = np.where(s > 0, self._log_curvature(z) - np.log(s), -np.inf)
            value = _deficit(x, log_lx) + _deficit(y, log_ly) + np.logaddexp(log_lx + log_ly, curved)
        return np.where(value < _NO_DENSITY, -np.inf, value)

    def _conditional(self, known: Array, other: Array, on_u: bool) -> Array:
        if on_u:
            _, log_known, log_other = self._terms(known, other)
        else:
            _, log_other, log_known = self._terms(other, known)
        with np.errstate(invalid="ignore"):
            level = other * np.exp(log_other) - _deficit(known, log_known) - log_known
        ends = ((other == 0) | np.isinf(other)) & ~np.isnan(known)
        return np.where(ends, other, np.maximum(level, 0))

    def _inverse_conditional(self, known: Array, level: Array, on_u: bool) -> Array:
        def gap(log_other: Array, known: Array, level: Array) -> Array:
            return np.log(np.clip(self._conditional(known, np.exp(log_other), on_u), *_RATIO_RANGE) / level)

        with np.errstate(divide="ignore", invalid="ignore", over="ignore", under="ignore"):
            root = find_root(gap, _LOG_RANGE, args=(known, level), tolerances={"xatol": _ROOT_TOLERANCE})
            # Where the gap keeps one sign, the quantile lies at that end of the range.
            other = np.where(root.status == -1, np.where(root.f_bracket[0] > 0, 0, np.inf), np.exp(root.x))
        return np.where((level == 0) | np.isinf(level), level, other)


def _deficit(x: Array, log_partial: Array) -> Array:
    """The product x (1 - Lx), whose limit is 0 as x grows. Summed over x and y, it is log(C / uv)."""
    return -np.where(np.isinf(x), 0, x) * np.expm1(np.minimum(log_partial, 0))
