"""The public interface of a copula, which checks arguments and leaves the formulas to its subclasses."""

import math
from abc import ABC, abstractmethod
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError

_SUM_TOLERANCE = 1e-9  # admits weights that were rounded to ten decimals


def check_number(copula: object, name: str, low: float, high: float = math.inf, ends: str = "()") -> None:
    """Require a field to lie in an interval with the given brackets, and store it as a float."""
    value = getattr(copula, name)
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (low < number < high or (ends[0], number) == ("[", low) or (ends[1], number) == ("]", high)):
        raise InputError(
            f"{type(copula).__name__} needs {name} to be a number in "
            f"{ends[0]}{low:g}, {high:g}{ends[1]}, got {value!r}."
        )
    object.__setattr__(copula, name, number)


def check_vector(copula: object, name: str) -> Array:
    """Require a field to be a list of finite numbers, and store it as a tuple so that it cannot change."""
    value = getattr(copula, name)
    try:
        vector = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        vector = np.array(math.nan)
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(
            f"{type(copula).__name__} needs {name} to be a list of finite numbers, got {value!r}."
        )
    object.__setattr__(copula, name, tuple(vector.tolist()))
    return vector


def in_unit_interval(name: str, values: ArrayLike) -> Array:
    """The values as an array. NaN passes, and gives NaN."""
    array = np.asarray(values, dtype=float)
    outside = (array < 0) | (array > 1)
    if outside.any():
        raise InputError(f"{name} must lie in [0, 1], got {array[outside].flat[0]}.")
    return array


def conditions_on_u(given: str) -> bool:
    if given not in ("u", "v"):
        raise InputError(f"given must be 'u' or 'v', got {given!r}.")
    return given == "u"


def add_up_to_one(weights: ArrayLike) -> bool:
    return bool(abs(np.sum(weights) - 1) <= _SUM_TOLERANCE)


Given = Literal["u", "v"]


class Copula(ABC):
    """A bivariate copula: the joint law of two uniform variables U and V.

    Copulas are immutable. Arguments broadcast as in NumPy, and scalars give scalars. This class is for
    type checks, not for deriving from.

    Notes
    -----
    Internally, subclasses work on unit exponential margins, which keep their precision next to 0 and 1.

    Examples
    --------
    >>> import sbevc
    >>> isinstance(sbevc.Survival(sbevc.Gumbel(2)), sbevc.Copula)
    True
    """

    @property
    def has_density(self) -> bool:
        """Whether the copula has a density, which `pdf` and `logpdf` need.

        False when some of the mass lies on curves, as it does where the Pickands function has a corner:
        in `cfg` and `pickands` fits, and in copulas built on them.
        """
        return True

    @abstractmethod
    def pickands(self, t: ArrayLike, derivative: int = 0) -> Array:
        """The Pickands function A, or its first or second derivative.

        An extreme-value copula is ``C(u, v) = (uv) ** A(t)`` with ``t = log u / log(uv)``. A is convex and
        lies between ``max(t, 1 - t)``, perfect dependence, and 1, independence. A `Survival` copula gives
        the A of its base.

        Parameters
        ----------
        t : array_like
            Points in [0, 1].
        derivative : {0, 1, 2}, default 0
            The order of the derivative.

        Returns
        -------
        float or ndarray
            A, A' or A'', in the shape of `t`.

        Examples
        --------
        >>> import sbevc
        >>> sbevc.Gumbel(2).pickands([0, 0.5, 1]).round(4).tolist()  # sqrt(1/2) in the middle
        [1.0, 0.7071, 1.0]
        """

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The distribution function C(u, v).

        Parameters
        ----------
        u, v : array_like
            Values of U and V. Those outside [0, 1] are clipped to it.

        Returns
        -------
        float or ndarray
            P(U <= u, V <= v).

        Examples
        --------
        >>> import sbevc
        >>> print(sbevc.Gumbel(2).cdf(0.5, 0.5).round(4))  # 0.5 ** sqrt(2)
        0.3752
        """
        u, v = np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0)
        value = np.minimum(self._cdf(*self._exponential(u, v)), np.minimum(u, v))
        return np.where(np.maximum(u, v) == 1, np.minimum(u, v), value)[()]

    def sf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The probability that both variables exceed their values, accurate however small it is.

        Parameters
        ----------
        u, v : array_like
            Values of U and V. Those outside [0, 1] are clipped to it.

        Returns
        -------
        float or ndarray
            P(U > u, V > v), which is ``1 - u - v + C(u, v)``.

        Examples
        --------
        >>> import sbevc
        >>> print(sbevc.Independence().sf(0.9, 0.8).round(4))
        0.02
        """
        u, v = np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0)
        return np.minimum(self._sf(*self._exponential(u, v)), 1 - np.maximum(u, v))[()]

    def logpdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        u, v : array_like
            Values of U and V.

        Returns
        -------
        float or ndarray
            The log-density: minus infinity outside the unit square, the limit on its edges. At (0, 0) and
            (1, 1) there may be no limit, and the value is a convention.

        Raises
        ------
        ValueError
            If `has_density` is false.
        """
        if not self.has_density:
            raise InputError(
                "This copula has no density, because its Pickands function has corners. "
                "Use cdf, or fit a smooth method such as 'sbevc'."
            )
        outside = (np.minimum(u, v) < 0) | (np.maximum(u, v) > 1)
        inside = self._logpdf(*self._exponential(np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0)))
        return np.where(outside, -np.inf, inside)[()]

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        u, v : array_like
            Values of U and V.

        Returns
        -------
        float or ndarray
            The density: 0 outside the unit square, the limit on its edges. At (0, 0) and (1, 1) there may
            be no limit, and the value is a convention.

        Raises
        ------
        ValueError
            If `has_density` is false.

        Examples
        --------
        >>> import sbevc
        >>> sbevc.Independence().pdf([0.3, 1.5], 0.6).round(4).tolist()
        [1.0, 0.0]
        """
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(u, v))

    def conditional_cdf(self, u: ArrayLike, v: ArrayLike, *, given: Given = "u") -> Array:
        """The distribution function of one variable, given the value of the other.

        Parameters
        ----------
        u, v : array_like
            Values of U and V. The given one must lie in [0, 1]; the other is clipped to it.
        given : {"u", "v"}, default "u"
            The variable whose value is known.

        Returns
        -------
        float or ndarray
            P(V <= v | U = u), or with ``given="v"``, P(U <= u | V = v).

        Examples
        --------
        >>> import sbevc
        >>> print(sbevc.Independence().conditional_cdf(0.3, 0.8, given="v").round(4))
        0.3
        """
        on_u = conditions_on_u(given)
        known, other = (u, v) if on_u else (v, u)
        known, other = in_unit_interval(given, known), np.clip(other, 0.0, 1.0)
        return self._from_exponential(self._conditional(*self._exponential(known, other), on_u))[()]

    def conditional_ppf(self, q: ArrayLike, value: ArrayLike, *, given: Given = "u") -> Array:
        """The quantile of one variable, given the value of the other: the inverse of `conditional_cdf`.

        Parameters
        ----------
        q : array_like
            Probabilities in [0, 1].
        value : array_like
            Values of the given variable, in [0, 1].
        given : {"u", "v"}, default "u"
            The variable whose value is known.

        Returns
        -------
        float or ndarray
            The q-quantile of V given U = value, or with ``given="v"``, of U given V = value.

        Examples
        --------
        >>> import sbevc
        >>> copula = sbevc.Gumbel(2)
        >>> v = copula.conditional_ppf(0.25, 0.9)
        >>> print(copula.conditional_cdf(0.9, v).round(4))
        0.25
        """
        known, level = self._exponential(in_unit_interval("value", value), in_unit_interval("q", q))
        return self._from_exponential(self._inverse_conditional(known, level, conditions_on_u(given)))[()]

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw independent pairs (U, V).

        Parameters
        ----------
        n : int
            The number of pairs, 0 or more.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. Without one, each call gives different draws.

        Returns
        -------
        ndarray of shape (n, 2)
            Points strictly inside the unit square.

        Examples
        --------
        >>> import sbevc
        >>> sbevc.Gumbel(2).sample(100, rng=0).shape
        (100, 2)
        """
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"n must be a whole number of draws, 0 or more, got {n!r}.")
        draws = self._from_exponential(self._draw(n, np.random.default_rng(rng)))
        return inside_unit_interval(draws)

    @abstractmethod
    def kendall_tau(self) -> float:
        """Kendall's rank correlation.

        Returns
        -------
        float
            From 0, independence, to 1, perfect dependence.

        Examples
        --------
        >>> import sbevc
        >>> round(sbevc.Gumbel(4).kendall_tau(), 4)  # 1 - 1 / theta
        0.75
        """

    @abstractmethod
    def spearman_rho(self) -> float:
        """Spearman's rank correlation, the linear correlation of U and V.

        Returns
        -------
        float
            From 0, independence, to 1, perfect dependence.
        """

    @abstractmethod
    def gini(self) -> float:
        """The Gini coefficient: the area between A and 1, as a share of the largest possible.

        Returns
        -------
        float
            ``4 (1 - integral of A)``, from 0, independence, to 1, perfect dependence.
        """

    @abstractmethod
    def upper_tail(self) -> float:
        """The upper tail dependence coefficient, the limit of P(V > q | U > q) as q rises to 1.

        Returns
        -------
        float
            ``2 (1 - A(1/2))`` for an extreme-value copula; for `Survival`, its base's `lower_tail`.

        Examples
        --------
        >>> import sbevc
        >>> round(sbevc.Gumbel(2).upper_tail(), 4)  # 2 - sqrt(2)
        0.5858
        """

    @abstractmethod
    def lower_tail(self) -> float:
        """The lower tail dependence coefficient, the limit of P(V <= q | U <= q) as q falls to 0.

        Returns
        -------
        float
            0 for an extreme-value copula, or 1 under perfect dependence; for `Survival`, its base's
            `upper_tail`.
        """

    def blomqvist_beta(self) -> float:
        """Blomqvist's medial correlation.

        Returns
        -------
        float
            ``4 C(1/2, 1/2) - 1``, from 0, independence, to 1, perfect dependence.
        """
        return float(4 ** (1 - self.pickands(0.5)) - 1)

    def _exponential(self, u: ArrayLike, v: ArrayLike) -> tuple[Array, Array]:
        u, v = np.broadcast_arrays(np.asarray(u, dtype=float), np.asarray(v, dtype=float))
        with np.errstate(divide="ignore"):
            return self._to_exponential(u), self._to_exponential(v)

    @abstractmethod
    def _to_exponential(self, u: Array) -> Array:
        """Carry a uniform to a unit exponential, by -log u or -log(1 - u). The methods below take these."""

    @abstractmethod
    def _from_exponential(self, x: Array) -> Array:
        """The inverse of `_to_exponential`."""

    @abstractmethod
    def _cdf(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def _sf(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, x: Array, y: Array) -> Array: ...

    @abstractmethod
    def _conditional(self, known: Array, other: Array, on_u: bool) -> Array:
        """Minus the log-probability that the other exponential variable exceeds its value."""

    @abstractmethod
    def _inverse_conditional(self, known: Array, level: Array, on_u: bool) -> Array:
        """The value of the other exponential variable at which `_conditional` equals `level`."""

    @abstractmethod
    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        """An (n, 2) sample on the exponential margins."""


def inside_unit_interval(values: Array) -> Array:
    """Move any 0 or 1 to the nearest float strictly between them, where logarithms are finite."""
    return np.clip(values, np.finfo(float).tiny, np.nextafter(1.0, 0.0))
