"""A fitted model of the joint tail of a raw series."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc.copulas import Copula
from sbevc.data.checks import Progress, check_count
from sbevc.data.declustering import ClusterCurve
from sbevc.data.diagnostic import Diagnostic, texts
from sbevc.data.series import Series
from sbevc.estimators import Parameter, tail
from sbevc.inference.bootstrap import RESAMPLES, Bootstrap
from sbevc.inference.refitting import Refitter
from sbevc.margins import Margin
from sbevc.margins.empirical import UniformMargin
from sbevc.margins.tails import Tails, are_lower
from sbevc.margins.trend import Trend
from sbevc.model.options import ThresholdOptions
from sbevc.model.parts.resampled import Resampled
from sbevc.model.parts.trending import Trending, uncached_state
from sbevc.model.tail.body import Body
from sbevc.model.tail.law import TailLaw
from sbevc.model.tail.procedure import Parts, TailProcedure
from sbevc.model.tail.resampling import Halver, reversed_errors
from sbevc.model.tail.storm_risk import StormRisk


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TailFit(StormRisk, Trending, Resampled):
    """The joint tail of two raw series, as `fit_tail` and `load` return it.

    It is immutable and picklable. Its constructor is not public.

    Attributes
    ----------
    copula : Copula
        The dependence above both thresholds: an extreme-value copula if `dependence` is "dependent", and
        otherwise a blend of the classes. Its rank correlations are not those of the bulk of the rows.
    dependent_weight : float
        The weight, from 0 to 1, of the class in which extremes stay dependent however rare they are.
    method, margins, dependence : str
        As given to `fit_tail`.
    threshold : float
        The share of each column's values that was censored. `thresholds` has the levels.
    tails : tuple of str
        The extreme that matters in each column, "upper" or "lower".
    trend : Trend or None
        The `slopes` of the two thresholds against `name`, and the value `at` which risk is given.
    marginals : tuple
        The two distributions of one row, at `trend.at`; empty for uniforms. With "gpd" each has the
        `location` of its threshold, a `scale` and a `shape`.
    converged : bool
        Whether every search that counts in the result met its tolerance.
    parameters : tuple of Parameter
        For a parametric method, those of the weightier class.
    loglik : float
        The censored log-likelihood over that of independence, tempered for storms.
    per_year : float or None
        The rows in a year. None if there are no dates and it was not given.
    columns : tuple of str
        The names of the two columns: "x" and "y" for an array.
    diagnostics : tuple of Diagnostic
        The notes and warnings about the data and the fit, each with a `code` that programs can test.
    """

    copula: Copula
    dependent_weight: float
    method: str
    margins: str
    dependence: str
    threshold: float
    tails: Tails
    trend: Trend | None
    marginals: tuple[Margin, ...]
    converged: bool
    parameters: tuple[Parameter, ...]
    loglik: float
    per_year: float | None
    columns: tuple[str, str]
    diagnostics: tuple[Diagnostic, ...] = ()
    _gap: float  # on the series' clock, as is `_lead`
    _lead: tuple[float, ...]
    _series: Series
    _storms: tuple[ClusterCurve, ...]
    _body: Body
    _is_refit: bool = False

    # What a `Fit` can vary and a tail cannot.
    options: ClassVar[Mapping[str, Any]] = MappingProxyType({})
    survival: ClassVar[bool] = False
    symmetric: ClassVar[bool] = False
    aic: ClassVar[float] = np.nan

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning among the `diagnostics`."""
        return texts(self.diagnostics, "warning")

    @property
    def notes(self) -> tuple[str, ...]:
        """The text of each note among the `diagnostics`, which say what was done with the data."""
        return texts(self.diagnostics, "note")

    @property
    def eta(self) -> float:
        """Ledford and Tawn's coefficient: 1 if dependence persists, 1/2 for independence, less if negative.

        The chance that both variables pass levels of chance p falls about as ``p ** (1 / eta)``.
        """
        return tail.eta(self.copula)

    def chi(self, u: ArrayLike) -> Array:
        """The chance that one variable passes its u-quantile, given that the other passes its own.

        Parameters
        ----------
        u : array_like
            Probabilities from 0 up to, but not including, 1. Under independence the result is 1 - u.

        Returns
        -------
        float or ndarray
            The chance in one row, shaped like `u`.
        """
        u = np.asarray(u, dtype=float)
        if not np.all((u >= 0) & (u < 1)):
            raise ValueError(f"u must be a probability below 1, such as 0.99; got {u}")
        return self._law.chance(u, u, "y|x")

    @property
    def thresholds(self) -> tuple[float, float]:
        """The two thresholds in the data's units, at `trend.at`."""
        if self.margins == "gpd":
            first, second = (margin.location for margin in self.marginals)  # type: ignore[attr-defined]
        else:
            first, second = self._law.levels(np.array(self._body.cuts)).tolist()
        return first, second

    @property
    def extremal_index(self) -> tuple[float, float, float]:
        """For the first column, the second, and both at once: 1 over a storm's mean number of rows."""
        first, second, joint = (storms.extremal_index for storms in self._storms)
        return first, second, joint

    @property
    def gap(self) -> timedelta | float:
        """The quiet time that ends a storm, or without dates the number of quiet rows."""
        return self._duration(self._gap)

    @property
    def lead(self) -> tuple[timedelta | float, ...]:
        """How long after a row the second column's window begins and ends. Empty if there is none."""
        return tuple(map(self._duration, self._lead))

    @cached_property
    def data(self) -> Array:
        """The complete rows in order of time, after any `lead`: a read-only (n, 2) array."""
        return _read_only(self._series.values[self._series.complete])

    @cached_property
    def unpaired(self) -> Array:
        """The rows with one value and one NaN, which only the margins use."""
        values = self._series.values
        return _read_only(values[np.isnan(values[:, 0]) != np.isnan(values[:, 1])])

    @property
    def n(self) -> int:
        """The number of complete rows."""
        return int(np.count_nonzero(self._series.complete))

    @property
    def dropped(self) -> int:
        """The number of rows left out of the copula's fit for a missing value."""
        return len(self._series) - self.n

    @cached_property
    def pseudo_observations(self) -> Array:
        """The rows of `data` on the unit square, with any trend taken off and the extremes at the top."""
        return _read_only(self._procedure.ranks(self._heights[self._series.complete]).points)

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw independent rows from the whole fitted distribution. They form no storms.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.

        Returns
        -------
        ndarray of shape (n, 2)
            In the data's units with margins "gpd", and otherwise in (0, 1).
        """
        check_count("n", n, 0)
        points = self._body.sample(self.copula, n, np.random.default_rng(rng))
        if self.margins == "gpd":
            return self._law.levels(points)
        return np.where(are_lower(self.tails), np.minimum(1 - points, np.nextafter(1, 0)), points)

    def bootstrap(
        self, resamples: int = RESAMPLES, *, rng: Seed = None, progress: Progress | None = None
    ) -> Bootstrap[Self]:
        """Refit the margins, storms, classes and copula to random halves of the years.

        A record of ten years or fewer is cut into 20 blocks instead. Each refit takes one member of
        its blend, drawn by the weights, and all share this fit's `data`.

        Parameters
        ----------
        resamples : int, default 200
            The number of refits, at least 20. A 95% interval needs 39.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.
        progress : callable, optional
            Called as ``progress(done, total)``, counting refits.

        Returns
        -------
        Bootstrap
            The refits. Its `interval` takes any function of one, such as a return period or `eta`.
        """
        return super().bootstrap(resamples, rng=rng, progress=progress)

    @cached_property
    def _procedure(self) -> TailProcedure:
        options = ThresholdOptions(
            method=self.method,
            margins=self.margins,
            tails=self.tails,
            threshold=self.threshold,
            dependence=self.dependence,
        )
        return TailProcedure(options, self._gap, self.columns)

    @cached_property
    def _heights(self) -> Array:
        return self._procedure.heights(self._series, self.trend)

    @cached_property
    def _extremes(self) -> list[np.ndarray]:
        return self._procedure.extremes(self._heights)

    @cached_property
    def _law(self) -> TailLaw:
        margins = self.marginals or (UniformMargin(), UniformMargin())
        return TailLaw(self.copula, margins, self.tails, self.columns, self._body, self._storms)

    @cached_property
    def _halver(self) -> Halver:
        return Halver(self._procedure, self._series, self.trend, self.per_year)

    @property
    def _refitter(self) -> Refitter:
        return self._halver.refit

    def _refitted(self, outcomes: list[Parts]) -> tuple[Self, ...]:
        plausible = (
            reversed_errors(parts, self.marginals, self.trend, (i + 0.5) / len(outcomes))
            for i, parts in enumerate(outcomes)
        )
        return tuple(replace(self, **parts.fields(), _is_refit=True) for parts in plausible)

    def _check_condition(self, column: int, levels: ArrayLike) -> None:
        if not self._is_refit:  # whose bounded margin may end short of a level that the fit reaches
            super()._check_condition(column, levels)

    def _duration(self, length: float) -> timedelta | float:
        return timedelta(seconds=length) if self._series.dated else length

    def __repr__(self) -> str:
        return (
            f"TailFit(method={self.method!r}, margins={self.margins!r}, threshold={self.threshold:g}, "
            f"n={self.n}, dependent_weight={self.dependent_weight:.2f}, eta={self.eta:.2f})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return uncached_state(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TailFit) and self._comparable() == other._comparable()

    def __hash__(self) -> int:
        return hash((self.copula, self.method, self.margins, self.n))

    def _comparable(self) -> dict[str, Any]:
        state, series = {item.name: getattr(self, item.name) for item in fields(self)}, self._series
        rows = np.nan_to_num(series.values, nan=np.inf).tobytes(), series.clock.tobytes(), series.step
        # A standard error may be NaN, which is unequal to itself as a number but not as text.
        # Format 2 stores only the diagnostics' text, and a fit must equal its saved copy.
        return state | {
            "diagnostics": (self.notes, self.warnings),
            "_series": rows,
            "parameters": repr(self.parameters),
        }


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values
