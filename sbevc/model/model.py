"""`Model`: margins, a copula, a rate and diagnostics, with every measure of risk that follows from them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.data.checks import Progress, check_count, check_level
from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.data.series import Series
from sbevc.data.time.parsing import as_numbers
from sbevc.estimators import Parameter
from sbevc.inference.bootstrap import RESAMPLES, Bootstrap, Refitter, resample
from sbevc.margins import Margin
from sbevc.margins.orientation import Tails
from sbevc.margins.trend import Trend
from sbevc.model.checks.evidence import Evidence
from sbevc.model.checks.trend_checks import far_from_record
from sbevc.model.joint_events import JOINT_KINDS, TimeScale, check_kind
from sbevc.model.joint_law import JointLaw
from sbevc.model.options import ModelOptions

if TYPE_CHECKING:
    from pandas import DataFrame


class ChiCurve(NamedTuple):
    """The chance that one variable passes its quantile when the other does. NaN where too few were seen."""

    quantiles: Array
    observed: Array
    fitted: Array


class RankedExtremes(NamedTuple):
    """One column's extremes in order, with the rate per observation at which the record reaches each.

    `return_level` gives the level that the named `distribution` reaches at any rate.
    """

    values: Array
    rates: Array
    distribution: str
    return_level: Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model(ABC):
    """What `Fit`, for maxima, and `TailFit`, for peaks over threshold, have in common.

    The risk measures, the intervals and the trend are all here. A kind of model supplies the abstract
    members at the end, which are also all that a report asks of it.
    """

    copula: Copula
    marginals: tuple[Margin, ...]
    trend: Trend | None
    converged: bool
    parameters: tuple[Parameter, ...]
    columns: tuple[str, str]
    per_year: float | None
    diagnostics: tuple[Diagnostic, ...] = ()
    _options: ModelOptions  # as they were settled, for refits to repeat
    _series: Series  # in the order of the trend's values
    _is_refit: bool = False

    @property
    def method(self) -> str:
        """The estimator of the copula."""
        return self._options.method

    @property
    def margins(self) -> str:
        """The kind of margins."""
        return self._options.margins

    @property
    def tails(self) -> Tails:
        """The extreme that matters in each column, "upper" or "lower"."""
        return self._options.tails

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
        """The number of observations with both values, to which the copula is fitted."""
        return len(self._series.complete_values)

    @property
    def data(self) -> Array:
        """Those observations, as a read-only (n, 2) array."""
        return read_only(self._series.complete_values)

    @property
    def unpaired(self) -> Array:
        """The observations with one value and one NaN, which only the margins use."""
        values = self._series.values
        return read_only(values[np.isnan(values[:, 0]) != np.isnan(values[:, 1])])

    def exceedance(self, x: ArrayLike, y: ArrayLike, kind: str = "and") -> Array:
        """The probability that one observation exceeds the levels `x` and `y`.

        In a column whose tail is "lower", to exceed a level means to fall below it, here and in every other
        method. `survival` has no such effect. With a trend, the probability is that at `trend.at`.

        Parameters
        ----------
        x, y : array_like
            Levels of the first and second column, in the data's units. With ranks, a level outside the
            range of the data raises a ValueError.
        kind : {"and", "or", "y|x", "x|y", "kendall"}, default "and"
            Both levels are exceeded, at least one is, `y` is given that `x` is, or the reverse.
            "kendall" is an observation that is more extreme than (x, y), in that the joint distribution
            function is higher there (Salvadori, De Michele and Durante, 2011).

        Returns
        -------
        float or ndarray
            The probability, in the broadcast shape of `x` and `y`.

        Examples
        --------
        >>> import sbevc
        >>> data = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(200, rng=0))
        >>> fit = sbevc.fit(data, "gumbel", margins="gev")
        >>> print(f"{fit.exceedance(15, 15):.2f} {fit.exceedance(15, 15, 'or'):.2f}")
        0.05 0.14
        """
        # A refit's bounded margin may end short of a level that the fit reaches, which is no error.
        if kind in ("y|x", "x|y") and not self._is_refit:
            column, levels = (0, x) if kind == "y|x" else (1, y)
            if np.any(self._law.probability(column, levels) == 1):
                raise InputError(
                    f"the model never exceeds the level given for {'xy'[column]}; condition on a less "
                    "extreme one"
                )
        return self._law.exceedance(x, y, kind)

    def return_period(
        self, x: ArrayLike, y: ArrayLike, kind: str = "and", *, per_year: float | None = None
    ) -> Array:
        """The mean number of years between events that exceed the levels `x` and `y`.

        In a model of maxima each observation is an event. In a model of peaks over threshold an event is a
        cluster, which counts once however many of its observations exceed the levels.

        Parameters
        ----------
        x, y : array_like
            Levels of the first and second column, in the data's units. With ranks, a level outside the
            range of the data raises a ValueError.
        kind : {"and", "or", "kendall"}, default "and"
            The event, as in `exceedance`. For "and", one observation must exceed both levels.
        per_year : float, optional
            The number of observations in a year, in place of the model's own `per_year`.

        Returns
        -------
        float or ndarray
            Years, which are infinite for levels that the model never exceeds. For maxima they are
            1 / (per_year * exceedance).

        Examples
        --------
        >>> import sbevc
        >>> data = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(200, rng=0))
        >>> fit = sbevc.fit(data, "gumbel", margins="gev")
        >>> round(fit.return_period(15, 15))
        19
        """
        check_kind(kind, JOINT_KINDS)
        law = self._law
        rate = law.rate(law.probability(0, x), law.probability(1, y), kind)
        return self._announced_scale(per_year).periods(rate)

    def return_level(self, period: ArrayLike, *, per_year: float | None = None) -> tuple[Array, Array]:
        """The level that each variable alone exceeds once in `period` years, on average.

        For a column whose tail is "lower", it is the low that the variable falls below so often.

        Parameters
        ----------
        period : array_like
            Return periods in years. Each must be longer than one observation.
        per_year : float, optional
            The number of observations in a year, in place of the model's own `per_year`.

        Returns
        -------
        x, y : float or ndarray
            The levels in the data's units, shaped like `period`. With ranks, NaN beyond the data.

        Examples
        --------
        >>> import sbevc
        >>> data = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(200, rng=0))
        >>> fit = sbevc.fit(data, "gumbel", margins="gev")
        >>> [round(level) for level in fit.return_level(10)]
        [15, 15]
        """
        levels = self._law.return_levels(self._rates(period, self._announced_scale(per_year)))
        return levels[..., 0][()], levels[..., 1][()]

    def return_curve(
        self, period: float, kind: str = "and", *, per_year: float | None = None, points: int = 200
    ) -> Array:
        """Pairs of levels whose joint return period is `period`.

        Parameters
        ----------
        period : float
            The return period in years, which must be longer than one observation.
        kind : {"and", "or", "kendall"}, default "and"
            The event, as in `exceedance`.
        per_year : float, optional
            The number of observations in a year, in place of the model's own `per_year`.
        points : int, default 200
            The number of pairs.

        Returns
        -------
        ndarray of shape (points, 2)
            Levels (x, y) in the data's units, with x rising. With ranks, NaN beyond the data.

        Examples
        --------
        >>> import sbevc
        >>> data = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(200, rng=0))
        >>> fit = sbevc.fit(data, "gumbel", margins="gev")
        >>> x, y = fit.return_curve(50, points=3).T
        >>> fit.return_period(x, y).round().tolist()
        [50.0, 50.0, 50.0]
        """
        check_count("points", points, 1)
        return self._law.curve(float(self._rates(period, self._announced_scale(per_year))), kind, points)

    def design_pairs(
        self, period: float, kind: str = "and", *, per_year: float | None = None, points: int = 7
    ) -> "DataFrame":
        """Pairs of levels along a return curve, with the most likely one if there is one.

        That is the pair at which the joint density peaks (Salvadori, De Michele and Durante, 2011). The
        pairs span the part of the curve where the density is at least a twentieth of its greatest. A model
        of peaks over threshold considers only the part beyond both thresholds.

        Under weak dependence the density often has no real peak: it is nearly level, or is highest at an
        end of the curve, which moves with the threshold. No pair is then marked.

        Parameters
        ----------
        period : float
            The return period in years, which must be longer than one observation.
        kind : {"and", "or", "kendall"}, default "and"
            The event, as in `exceedance`.
        per_year : float, optional
            The number of observations in a year, in place of the model's own `per_year`.
        points : int, default 7
            The number of pairs. Ties can leave fewer.

        Returns
        -------
        pandas.DataFrame
            The two columns' levels, the `relative_density` of each pair, and `most_likely`, which is true
            in one row at most. With ranks, only the part of the curve within the data is searched.

        Warns
        -----
        DataWarning
            If no pair is marked, with the reason.

        Examples
        --------
        >>> import sbevc
        >>> data = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(200, rng=0))
        >>> pairs = sbevc.fit(data, "gumbel", margins="gev").design_pairs(20)
        >>> pairs.loc[pairs["most_likely"], ["x", "y"]].round().to_numpy().tolist()
        [[15.0, 15.0]]
        """
        from pandas import DataFrame

        check_count("points", points, 1)
        rate = float(self._rates(period, self._announced_scale(per_year)))
        pairs = self._law.design_pairs(rate, kind, points)
        if not len(pairs.levels):
            raise InputError(self._law.explain_no_design_pairs(period))
        if pairs.no_peak and not self._is_refit:
            finding = f"No design pair is marked as the most likely, because {pairs.no_peak}."
            issue([Diagnostic.warning("no-likeliest-pair", finding, "Check a design against all of them.")])
        table = DataFrame(pairs.levels, columns=list(self.columns))
        table.insert(2, "relative_density", pairs.relative_density, allow_duplicates=True)
        table.insert(3, "most_likely", pairs.most_likely, allow_duplicates=True)
        return table

    def at_trend(self, value: Any) -> Self:
        """The same fit, giving its levels and risks for another value of the covariate.

        Parameters
        ----------
        value : float or date
            A year, such as 2050, a date, or a value of the column that `trend` named.

        Returns
        -------
        Fit or TailFit
            With its margins moved along the trend.

        Warns
        -----
        DataWarning
            If the value lies further outside the record than half the record's span.

        Examples
        --------
        >>> import numpy as np
        >>> import sbevc
        >>> years = np.arange(1921, 2021)
        >>> data = sbevc.GEV(0, 1, 0).ppf(sbevc.Gumbel(2).sample(100, rng=0)) + 0.1 * (years[:, None] - 1921)
        >>> fit = sbevc.fit(data, "gumbel", "gumbel", trend=years)
        >>> fit.trend.at, round(fit.at_trend(2050).return_level(10)[0] - fit.return_level(10)[0])
        (2020.0, 3)
        """
        if self.trend is None:
            raise InputError("this fit has no trend; fit with `trend` (--trend) first")
        at = float(as_numbers([value], "the trend's value")[0])
        if not np.isfinite(at):
            raise InputError(f"the trend's value must be a finite number or a date, got {value!r}")
        moves = np.multiply(self.trend.slopes, at - self.trend.at)
        marginals = tuple(margin._shifted(by) for margin, by in zip(self.marginals, moves, strict=False))
        trend = replace(self.trend, at=at)
        still_true = [each for each in self.diagnostics if each.code != "far-from-record"]
        diagnostics = (*still_true, *issue(far_from_record(trend)))
        moved = copy(self)  # which leaves the cached properties behind
        vars(moved).update(marginals=marginals, trend=trend, diagnostics=diagnostics)
        return moved

    def bootstrap(
        self, resamples: int = RESAMPLES, *, rng: Seed = None, progress: Progress | None = None
    ) -> Bootstrap[Self]:
        """Repeat the whole fit, margins included, on other data that might have been observed.

        A model of maxima takes a parametric bootstrap, whose simulated data get the ties of the real ones. A
        model of peaks over threshold is refitted to random halves of its years (subsampling), or of 20 blocks
        if it has ten years or fewer; each such refit takes one member of its blend, drawn by the weights.
        With margins "gpd", each refit's scale and shape are a draw from their posterior.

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
            The refits, from which its `band` and `interval` read any number of intervals.

        Warns
        -----
        DataWarning
            If some refits fail. If all do, a ValueError is raised.

        Examples
        --------
        >>> import sbevc
        >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "cfg")
        >>> lower, upper = fit.bootstrap(40, rng=0).interval("kendall_tau")
        >>> print(f"{lower:.1f} to {upper:.1f}")
        0.4 to 0.5
        """
        outcomes, failures = resample(self._refitter, resamples, rng, progress)
        return Bootstrap(self, self._refitted(outcomes), failures)

    def band(
        self, t: ArrayLike, level: float = 0.95, *, rng: Seed = None, resamples: int = RESAMPLES
    ) -> tuple[Array, Array]:
        """A pointwise bootstrap confidence band for the Pickands function.

        Each call resamples anew. To read several bands or intervals, call `bootstrap` once.

        Parameters
        ----------
        t : array_like
            Points in [0, 1].
        level : float, default 0.95
            The confidence level, strictly between 0 and 1.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.
        resamples : int, default 200
            The number of refits, at least 20.

        Returns
        -------
        lower, upper : float or ndarray
            The bounds on A(t), shaped like `t`.

        Examples
        --------
        >>> import sbevc
        >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "cfg")
        >>> lower, upper = fit.band(0.5, rng=0, resamples=40)
        >>> print(lower < fit.copula.pickands(0.5) < upper)
        True
        """
        check_level(level)
        self.copula.pickands(t)  # Refuses a bad `t` before the resampling, not after it.
        return self.bootstrap(resamples, rng=rng).band(t, level)

    @property
    @abstractmethod
    def pseudo_observations(self) -> Array:
        """The `data` on the unit square."""

    @abstractmethod
    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw independent observations from the model."""

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        rows = [
            ("Columns", " and ".join(self.columns)),
            ("Observations", f"{self.n:,}"),
            ("Method", self.method),
            ("Margins", self.margins),
            *((parameter.name, f"{parameter.value:.4g}") for parameter in self.parameters),
            *((name, f"{value:.3g}") for name, value in self._key_measures().items()),
            *((each.severity.capitalize(), str(each)) for each in self.diagnostics),
        ]
        cell = 'style="text-align: left"'
        body = "".join(f"<tr><th {cell}>{escape(a)}</th><td {cell}>{escape(b)}</td></tr>" for a, b in rows)
        caption = f"<caption>{type(self).__name__}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{body}</table>'

    def _key_measures(self) -> dict[str, float]:
        return {"Kendall's tau": float(self.copula.kendall_tau())}

    def __getstate__(self) -> dict[str, Any]:
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._comparable() == other._comparable()

    def __hash__(self) -> int:
        return hash((self.copula, self.method, self.margins, self.n))

    def _comparable(self) -> dict[str, Any]:
        """The fields, in forms that can be compared even if they hold arrays or NaN."""
        series = self._series
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            # Notes say how the data were read, which is no part of a model.
            "diagnostics": [each.code for each in self.diagnostics if each.severity == "warning"],
            "per_year": self.per_year or 1,
            "_options": self._options.keywords(),
            "_series": (np.nan_to_num(series.values, nan=np.inf).tobytes(), series.clock.tobytes()),
            "parameters": [(p.name, p.value, repr(float(p.standard_error))) for p in self.parameters],
        }

    def _time_scale(self, per_year: float | None) -> TimeScale:
        """By the rate given, or else by the model's own."""
        rate = self.per_year if per_year is None else per_year
        return self._scale_without_rate if rate is None else TimeScale(rate)

    def _announced_scale(self, per_year: float | None) -> TimeScale:
        """The same, after warning of whatever makes return periods mean less than they seem to."""
        scale = self._time_scale(per_year)
        if not self._is_refit:  # The fit itself has warned.
            issue([*scale.diagnostics, *self._risk_warnings])
        return scale

    def _rates(self, periods: ArrayLike, scale: TimeScale) -> Array:
        """The events per observation that these return periods mean."""
        return scale.rates(periods, self._law.highest_rate)

    def _default_periods(self, scale: TimeScale) -> list[float]:
        return scale.usual_periods(self._law.highest_rate)

    @property
    def _detrended_values(self) -> Array:
        """Every observation as it would have been at `trend.at`."""
        values = self._series.values
        return values if self.trend is None else values - self.trend._offsets()

    @property
    def _detrended_data(self) -> Array:
        return self._detrended_values[self._series.complete]

    @property
    def _years(self) -> Array | None:
        """When each observation was made, in years with a fraction, if that is known."""
        name, values = self._series.time_axis
        return values if name == "year" else None

    @property
    def _law_of_extremes(self) -> JointLaw:
        """The law whose extremes a report describes."""
        return self._law

    def _remarks_on_draws(self) -> list[str]:
        """What the command line says of the result of `sample`."""
        if self.margins != "ranks":
            return []
        return [
            f"Draws lie between 0 and 1. For the data's units, fit with --margins {self._law.EXTRAPOLATING}."
        ]

    @property
    def _risk_warnings(self) -> tuple[Diagnostic, ...]:
        return ()

    def _levels_at_other_thresholds(self, rate: float) -> list[dict[str, Any]]:
        """The `quantile` of each other threshold that is a reasonable choice, and its return `levels`."""
        return []

    @property
    def _tests_need_bootstrap(self) -> bool:
        return False

    @property
    @abstractmethod
    def _law(self) -> JointLaw:
        """The margins and copula, with the rate of events."""

    @property
    @abstractmethod
    def _scale_without_rate(self) -> TimeScale:
        """What a return period counts if nobody knows the observations in a year."""

    @property
    @abstractmethod
    def _refitter(self) -> Refitter:
        """Fits one resample. It may run in another process."""

    @abstractmethod
    def _refitted(self, outcomes: list[Any]) -> tuple[Self, ...]:
        """The models that the results of `_refitter` stand for."""

    @abstractmethod
    def _check_posterior(self) -> None:
        """Raise an InputError unless the model has a `posterior` to sample."""

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """The entries of a summary that each kind of model works out in its own way."""

    @abstractmethod
    def _dependence_intervals(self, bootstrap: Bootstrap[Any], level: float) -> dict[str, Any]:
        """The interval of each measure of dependence, under its name in a summary."""

    @property
    @abstractmethod
    def _evidence(self) -> Evidence:
        """All that the checks of the model may look at."""

    @abstractmethod
    def _chi_curve(self) -> ChiCurve:
        """Over the quantiles that the model describes."""

    @abstractmethod
    def _ranked_extremes(self, column: int) -> RankedExtremes:
        """The observations that one margin should reproduce, less any trend."""


def read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view
