"""A fitted model of maxima."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc.copulas import Copula
from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.data.sample import Sample
from sbevc.estimators import Parameter, get_method, row_logliks
from sbevc.inference.refitting import Refitter
from sbevc.margins import FITTED_MARGINS, Margin
from sbevc.margins.empirical import UniformMargin
from sbevc.margins.tails import HIGHS, LOWS, Tails, are_lower
from sbevc.margins.transform import empirical_marginals
from sbevc.margins.trend import Trend
from sbevc.model.law import JointLaw
from sbevc.model.options import MaximaOptions
from sbevc.model.parts.joint_risk import JointRisk
from sbevc.model.parts.method_specific import MethodSpecific
from sbevc.model.parts.refit import Refit
from sbevc.model.parts.trending import Trending
from sbevc.model.procedure import Margins, Procedure
from sbevc.model.resampling import Outcome, Simulator


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(JointRisk, Trending, MethodSpecific):
    """A fitted copula with its margins and data, as `fit` and `load` return it.

    It is immutable and picklable. Its constructor is not public.

    Attributes
    ----------
    copula : Copula
        The estimate, on the scale of `pseudo_observations`, where a lower tail has become the upper one.
    method, margins : str
        The estimator and the kind of margins, as given to `fit`.
    options : mapping
        The options given to the method.
    survival, symmetric : bool
        Whether the copula is a `Survival`, and whether it was made exchangeable.
    tails : tuple of str
        The extreme that matters in each column, "upper" or "lower".
    trend : Trend or None
        The `slopes` of the two locations against `name`, and the value `at` which risk is given.
    marginals : tuple
        The two fitted distributions in the data's units, at `trend.at`. Empty for ranks and uniforms.
    converged : bool
        Whether the method's search met its tolerance.
    parameters : tuple of Parameter
        Each with `name`, `value` and `standard_error`. Empty unless the method is parametric.
    data : ndarray of shape (n, 2)
        The complete rows, read-only.
    unpaired : ndarray of shape (m, 2)
        The rows with one value and one NaN, which only the margins use.
    columns : tuple of str
        The names of the two columns: "x" and "y" for an array.
    dropped : int
        The number of rows left out of the copula's fit for a missing value.
    per_year : float or None
        The observations in a year, counted from their dates. None if there are none.
    diagnostics : tuple of Diagnostic
        The notes and warnings about the data and the fit, each with a `code` that programs can test.

    Examples
    --------
    >>> import sbevc
    >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "gumbel")
    >>> (theta,) = fit.parameters
    >>> print(theta.name, round(theta.value), fit.converged)
    theta 2 True
    """

    copula: Copula
    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    margins: str
    marginals: tuple[Margin, ...] = ()
    survival: bool = False
    symmetric: bool = False
    tails: Tails = HIGHS
    trend: Trend | None = None
    converged: bool = True
    parameters: tuple[Parameter, ...] = ()
    data: Array
    unpaired: Array = field(default_factory=lambda: np.empty((0, 2)))
    columns: tuple[str, str] = ("x", "y")
    dropped: int = 0
    per_year: float | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", _read_only(self.data))
        object.__setattr__(self, "unpaired", _read_only(self.unpaired))
        object.__setattr__(self, "options", MappingProxyType(dict(self.options)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning among the `diagnostics`."""
        return texts(self.diagnostics, "warning")

    @property
    def notes(self) -> tuple[str, ...]:
        """The text of each note among the `diagnostics`, which say what was done with the data."""
        return texts(self.diagnostics, "note")

    @property
    def n(self) -> int:
        """The number of complete rows, which are those fitted."""
        return len(self.data)

    @cached_property
    def pseudo_observations(self) -> Array:
        """The rows of `data`, carried to the unit square by the margins: a read-only (n, 2) array.

        A trend is taken off, and a lower tail is turned to the top.
        """
        return _read_only(self._sample.points)

    @cached_property
    def loglik(self) -> float:
        """The copula's log-likelihood, without any penalty. NaN for a method that has no density.

        A tied row counts with the mean density over the rectangle in which it is known to lie.
        """
        if not (get_method(self.method).has_density and self.copula.has_density):
            return np.nan
        return float(np.sum(row_logliks(self.copula, self._sample.sorted())))

    @property
    def aic(self) -> float:
        """Akaike's criterion for the copula. NaN unless the method is parametric."""
        free = [p for p in self.parameters if not (self.symmetric and p.name == "beta")]  # It equals alpha.
        return 2 * len(free) - 2 * self.loglik if free else np.nan

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw new rows from the fitted model.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.

        Returns
        -------
        ndarray of shape (n, 2)
            In the data's units with fitted margins, and otherwise in (0, 1). Either way the extremes of a
            lower tail are low.

        Examples
        --------
        >>> import sbevc
        >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "gumbel")
        >>> fit.sample(5, rng=1).shape
        (5, 2)
        """
        sample = self.copula.sample(n, rng=rng)
        if self.margins in FITTED_MARGINS:
            return self._law.levels(sample)
        return Sample.exact(sample).flipped(are_lower(self.tails)).points

    @cached_property
    def _procedure(self) -> Procedure:
        options = MaximaOptions(
            method=self.method,
            margins=self.margins,
            tails=self.tails,
            survival=self.survival,
            symmetric=self.symmetric,
            method_options=self.options,
        )
        return Procedure(options, self.columns)

    @property
    def _values(self) -> Array:
        """The complete rows, and then the unpaired ones."""
        return np.concatenate([self.data, self.unpaired]) if len(self.unpaired) else self.data

    @property
    def _steady_values(self) -> Array:
        """The values as they would have been at `trend.at`."""
        return self._values if self.trend is None else self._values - self.trend._offsets()

    @cached_property
    def _sample(self) -> Sample:
        return self._procedure.sample(self.data, Margins(self.marginals, self.trend))

    @cached_property
    def _law(self) -> JointLaw:
        margins = self.marginals or (UniformMargin(), UniformMargin())
        if self.margins == "ranks" and not self.marginals:
            margins = empirical_marginals(self._steady_values, self.tails)
        return JointLaw(self.copula, margins, self.tails, self.columns)

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self._procedure, self._law, self.trend, self._values, self.n)

    @property
    def _refitter(self) -> Refitter:
        return self._simulator.refit

    def _refitted(self, outcomes: list[Outcome]) -> tuple[Any, ...]:
        return tuple(_RefittedFit._of(self, outcome) for outcome in self._simulator.matched(outcomes))

    def _chance(self, period: ArrayLike, per_year: float) -> Array:
        self._doubt_survival()
        return super()._chance(period, per_year)

    def _period(self, chance: Array, per_year: float) -> Array:
        self._doubt_survival()
        return super()._period(chance, per_year)

    def _doubt_survival(self) -> None:
        if self.survival:
            finding = "The levels and return periods of a survival fit are those of highs."
            remedy = "For lows, fit with {tails} in place of {survival}."
            issue([Diagnostic.warning("survival-levels", finding, remedy, tails=LOWS, survival=True)])

    def __repr__(self) -> str:
        estimates = "".join(f", {p.name}={p.value:.4g}" for p in self.parameters)
        flags = "".join(f", {name}=True" for name in ("survival", "symmetric") if getattr(self, name))
        flags += f", tails={self.tails}" if self.tails != HIGHS else ""
        flags += f", trend={self.trend.name!r} at {self.trend.at:g}" if self.trend else ""
        return (
            f"Fit(method={self.method!r}, margins={self.margins!r}{flags}, n={self.n}{estimates}, "
            f"converged={self.converged})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            "options": dict(self.options)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        Fit.__init__(self, **state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fit) and self._comparable() == other._comparable()

    def __hash__(self) -> int:
        return hash((self.copula, self.method, self.margins, self.n))

    def _comparable(self) -> dict[str, Any]:
        # A standard error may be NaN, which is unequal to itself as a number but not as text.
        parameters = [(p.name, p.value, repr(float(p.standard_error))) for p in self.parameters]
        rows = {"data": self.data.tobytes(), "unpaired": np.nan_to_num(self.unpaired, nan=np.inf).tobytes()}
        # Format 2 stores only the warnings' text, and a fit must equal its saved copy.
        stored = {"diagnostics": self.warnings, "per_year": None}
        return self.__getstate__() | rows | {"parameters": parameters} | stored


class _RefittedFit(Refit, Fit):
    """One fit of a bootstrap."""


def _read_only(values: Array) -> Array:
    if isinstance(values, np.ndarray) and values.base is None and not values.flags.writeable:
        return values
    copy = np.array(values, dtype=float, order="C")
    copy.flags.writeable = False
    return copy
