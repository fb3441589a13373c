"""`TailFit`: a fitted model of peaks over threshold."""

from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import pdtrik

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.data.checks import check_count
from sbevc.data.declustering import ClusterCurve
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.estimators import joint_tail
from sbevc.inference.bootstrap import MEASURES, Bootstrap, Refitter
from sbevc.margins.empirical import UniformMargin
from sbevc.margins.orientation import are_lower, signs
from sbevc.margins.pareto_tail import threshold_of
from sbevc.model.checks import Evidence, Peaks
from sbevc.model.intervals.subsampling import Subsampler
from sbevc.model.joint_events import TimeScale
from sbevc.model.joint_law import Body, ClusteredLaw
from sbevc.model.model import ChiCurve, Model, RankedExtremes, read_only
from sbevc.model.options import PARETO_MARGINS, ThresholdOptions
from sbevc.model.threshold_procedure import ThresholdEstimates, ThresholdProcedure, year_on_clock
from sbevc.model.window import SAME_TIME, Lags, Window, WindowLaw, running_maxima

_UNKNOWN_RATE = Diagnostic.warning(
    "unknown-rate",
    "The observations have no dates, so return periods count observations, not years.",
    "Give the number in a year with {option}, such as 365.25 for days.",
    option=Spelling("per_year", "--per-year"),
)
# As shares of the chance of passing the threshold: where joint extremes are counted, and where chi is given.
_COUNTED_CHANCES = 1 / np.array([1, 2.5, 5, 10, 25, 50])
_CHI_RARITIES = np.array([5, 50, 500])
# The chance of passing each other threshold that is tried, over that of passing the model's own.
_OTHER_CHANCES = np.array([3, 2, 1.5, 0.6, 0.4, 0.2, 0.1])
_USUAL_THRESHOLD = 0.95  # which is always tried
# Another threshold is a reasonable choice from this quantile up, while each column has so many clusters.
_LEAST_REASONABLE, _FEWEST_REASONABLE = 0.9, 30
_FEWEST_EXPECTED = 5  # exceedances of a column's level, below which a joint count tells nothing


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TailFit(Model):
    """A model of peaks over threshold for two series, as `fit_tail` and `load` return it.

    It is immutable and picklable. Its constructor is not public.

    Attributes
    ----------
    copula : Copula
        The dependence above both thresholds: an extreme-value copula if `dependence` is "dependent", and
        otherwise a blend of the classes. Its rank correlations are not those of the bulk of the data.
    dependent_weight : float
        The weight, from 0 to 1, of asymptotic dependence: that extremes stay dependent however rare they are.
    trend : Trend or None
        The `slopes` of the two thresholds against `name`, and the value `at` which risk is given.
    marginals : tuple
        The two distributions of one observation, at `trend.at`; empty for uniforms. With "gpd" each has the
        `location` of its threshold, a `scale` and a `shape`.
    converged : bool
        Whether every search that counts in the result met its tolerance.
    parameters : tuple of Parameter
        For a parametric method, those of the weightier class.
    loglik : float
        The censored log-likelihood over that of independence, tempered by the extremal index.
    per_year : float or None
        The observations in a year. None if there are no dates and it was not given.
    columns : tuple of str
        The names of the two columns: "x" and "y" for an array.
    diagnostics : tuple
        The notes and warnings about the data and the fit. Each has a `code` that programs can test, a
        `severity` ("note" or "warning"), the `finding`, and its `remedy` and `command_remedy`.
    """

    dependent_weight: float
    loglik: float
    _options: ThresholdOptions
    _run_length: float  # on the series' clock, as is `_lead`
    _lead: tuple[float, ...]
    _cluster_curves: tuple[ClusterCurve, ...]  # of the first column, the second, and both at once
    _body: Body
    _window: Window | None = None  # A lead of release 0.3 has none: its series holds running maxima.

    @property
    def threshold(self) -> float:
        """The share of each column's values that was censored. `thresholds` has the levels."""
        return self._options.threshold

    @property
    def dependence(self) -> str:
        """Which classes of tail dependence were fitted: "auto" for both, "dependent" or "independent"."""
        return self._options.dependence

    @property
    def eta(self) -> float:
        """Ledford and Tawn's coefficient: 1 for asymptotic dependence, 1/2 for independence.

        The chance that both variables pass levels of chance p falls about as ``p ** (1 / eta)``, so it is
        below 1/2 for negative dependence.
        """
        return joint_tail.eta(self.copula)

    def chi(self, u: ArrayLike) -> Array:
        """The chance that one variable passes its u-quantile, given that the other passes its own.

        Parameters
        ----------
        u : array_like
            Probabilities from 0 up to, but not including, 1. Under independence the result is 1 - u, or
            more with a `lead`, within which the other variable may pass its quantile.

        Returns
        -------
        float or ndarray
            The chance in one observation, shaped like `u`.
        """
        u = np.asarray(u, dtype=float)
        if not np.all((u >= 0) & (u < 1)):
            raise InputError(f"u must be a probability below 1, such as 0.99; got {u}")
        return self._law.chance(u, u, "y|x")

    @property
    def thresholds(self) -> tuple[float, float]:
        """The two thresholds in the data's units, at `trend.at`."""
        if self.margins in PARETO_MARGINS:
            first, second = (margin.location for margin in self.marginals)  # type: ignore[attr-defined]
        else:
            first, second = self._law.levels(np.array(self._law.cuts)).tolist()
        return first, second

    @property
    def extremal_index(self) -> tuple[float, float, float]:
        """For the first column, the second, and both at once: 1 over the mean size of a cluster."""
        first, second, joint = (curve.extremal_index for curve in self._cluster_curves)
        return first, second, joint

    @property
    def gap(self) -> timedelta | float:
        """The run length: the time, or number of observations, with no exceedance that ends a cluster."""
        return self._duration(self._run_length)

    @property
    def lead(self) -> tuple[timedelta | float, ...]:
        """How long after an observation the second column's window begins and ends, if it has one."""
        return tuple(map(self._duration, self._lead))

    @property
    def dropped(self) -> int:
        """The number of observations left out of the copula's fit for a missing value."""
        return len(self._series) - self.n

    @property
    def pseudo_observations(self) -> Array:
        """The `data` on the unit square, with any trend taken off and the extremes at the top."""
        return read_only(self._procedure.ranks(self._heights[self._series.complete]).points)

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw independent observations from the whole fitted distribution. They form no clusters.

        Parameters
        ----------
        n : int
            The number of observations.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.

        Returns
        -------
        ndarray of shape (n, 2)
            In the data's units with margins "gpd", and otherwise in (0, 1).
        """
        check_count("n", n, 0)
        points = self._body.sample(self.copula, n, np.random.default_rng(rng))
        if self.margins in PARETO_MARGINS:
            return self._law.levels(points)
        return np.where(are_lower(self.tails), np.minimum(1 - points, np.nextafter(1, 0)), points)

    def __repr__(self) -> str:
        return (
            f"TailFit(method={self.method!r}, margins={self.margins!r}, threshold={self.threshold:g}, "
            f"n={self.n}, dependent_weight={self.dependent_weight:.2f}, eta={self.eta:.2f})"
        )

    def _key_measures(self) -> dict[str, float]:
        weight = "Weight of asymptotic dependence"
        return {"Threshold": self.threshold, weight: self.dependent_weight, "Eta": self.eta}

    @property
    def _procedure(self) -> ThresholdProcedure:
        year, lead = year_on_clock(self._series, self.per_year), self._lead if self._window else ()
        return ThresholdProcedure(self._options, self._run_length, self.columns, year, lead)

    @cached_property
    def _heights(self) -> Array:
        return self._procedure.heights(self._series, self.trend)

    @cached_property
    def _exceeds(self) -> list[np.ndarray]:
        return self._procedure.exceeds(self._heights)

    @property
    def _lags(self) -> Lags:
        return Lags.within(self._lead, self._series.step) if self._window else SAME_TIME

    @cached_property
    def _partnered(self) -> list[Array]:
        """The heights, with the second column's greatest in the window about the first; then the reverse."""
        if not self._window:
            return [self._heights]
        runs, (first, second), lags = self._procedure.runs(self._series), self._heights.T, self._lags
        return [
            np.column_stack((first, running_maxima(second, runs, lags))),
            np.column_stack((running_maxima(first, runs, Lags(-lags.last, -lags.first)), second)),
        ]

    @cached_property
    def _joint_exceeds(self) -> NDArray[np.bool_]:
        """Where the first column passes its threshold, and the second does at once or within the window."""
        least = self._heights[self._exceeds[1], 1].min()
        return self._exceeds[0] & (self._partnered[0][:, 1] >= least)

    @cached_property
    def _clusters(self) -> tuple[NDArray[np.intp], ...]:
        """The first and last observation of each cluster: of the first column, the second, and both."""
        return tuple(map(self._procedure.runs(self._series).spans, (*self._exceeds, self._joint_exceeds)))

    @cached_property
    def _peaks(self) -> Peaks:
        return Peaks(
            heights=self._heights,
            exceeds=self._exceeds,
            clusters=self._clusters,
            curves=self._cluster_curves,
            joint_counts=joint_counts(self),
            thresholds=self.thresholds,
            run_length=self._run_length,
            lead=self._lead,
            joint=self._joint_exceeds,
            joint_values=self._procedure.from_heights(self._partnered[0]),
        )

    @cached_property
    def _evidence(self) -> Evidence:
        fitted = self._series, self._options, self.marginals, self.trend
        return Evidence(*fitted, peaks=self._peaks, converged=self.converged, law=self._law)

    def _duration(self, length: float) -> timedelta | float:
        return timedelta(seconds=length) if self._series.dated else length

    @cached_property
    def _law(self) -> ClusteredLaw:
        margins = self.marginals or (UniformMargin(), UniformMargin())
        # A refit has only one member, which is quicker by itself, and may have closed forms.
        members = [member for weight, member in joint_tail.weighted_members(self.copula) if weight]
        copula = members[0] if self._is_refit and len(members) == 1 else self.copula
        parts = copula, margins, self.tails, self.columns, self._body, self._cluster_curves
        return WindowLaw(*parts, self._window) if self._window else ClusteredLaw(*parts)

    @property
    def _scale_without_rate(self) -> TimeScale:
        return TimeScale(1, "row", (_UNKNOWN_RATE,))

    @cached_property
    def _subsampler(self) -> Subsampler:
        return Subsampler(self._procedure, self._series, self.trend)

    @property
    def _refitter(self) -> Refitter:
        return self._subsampler.refit

    def _refitted(self, outcomes: list[ThresholdEstimates]) -> tuple[Self, ...]:
        plausible = self._subsampler.with_plausible_margins(outcomes, self.marginals)
        return tuple(replace(self, **estimates.fields(), _is_refit=True) for estimates in plausible)

    def _remarks_on_draws(self) -> list[str]:
        kind = "Draws are independent observations of the whole series, not maxima, and form no clusters."
        return [*super()._remarks_on_draws(), kind]

    def _check_posterior(self) -> None:
        raise InputError("a model of peaks over threshold has no posterior; ask for intervals instead")

    @property
    def _chi_quantiles(self) -> Array:
        return (1 - (1 - self.threshold) / _CHI_RARITIES).round(12)

    def _facts(self) -> dict[str, Any]:
        u = self._chi_quantiles
        threshold = {
            "quantile": self.threshold,
            "levels": list(self.thresholds),
            "dependence": self.dependence,
            "dependent_weight": self.dependent_weight,
            "eta": self.eta,
            "chi_quantiles": u.tolist(),
            "chi": self.chi(u).tolist(),
            "independent_chi": (self._law.independent(u, u).chance / (1 - u)).tolist(),
            "extremal_index": list(self.extremal_index),
            "gap": self._run_length,
            "lead": list(self._lead),
            "lag_counts": self._procedure.meetings(self._heights, self._series).listed(self._lags),
            "length_unit": "second" if self._series.dated else "row",
            "joint_counts": deepcopy(self._peaks.joint_counts),
        }
        return {"dropped": self.dropped, "loglik": self.loglik, "threshold": threshold}

    def _dependence_intervals(self, bootstrap: Bootstrap[Any], level: float) -> dict[str, Any]:
        # A blend's measures can be negative, which the intervals of named measures assume they are not.
        def figures(refit: TailFit) -> list[float]:
            measures = [getattr(refit.copula, name)() for name in MEASURES]
            return [*measures, refit.dependent_weight, refit.eta, *refit.chi(self._chi_quantiles)]

        names = [*MEASURES, "dependent_weight", "eta"]
        spans = np.stack(bootstrap.interval(figures, level), axis=-1).tolist()
        return dict(zip(names, spans, strict=False)) | {"chi": spans[len(names) :]}

    @cached_property
    def _at_other_thresholds(self) -> tuple[Self, ...]:
        """One at which no model can be fitted is left out."""
        others = []
        nearby = (1 - (1 - self.threshold) * _OTHER_CHANCES).round(10)
        for threshold in np.union1d(nearby, _USUAL_THRESHOLD).tolist():
            if threshold < 0.5 or threshold == self.threshold:
                continue
            options = replace(self._options, threshold=threshold)
            try:
                estimates = replace(self._procedure, options=options).fit(self._series, self.trend)
            except InputError:
                continue
            others.append(replace(self, _options=options, **estimates.fields()))
        return tuple(others)

    def _levels_at_other_thresholds(self, rate: float) -> list[dict[str, Any]]:
        return [
            {"quantile": other.threshold, "levels": other._law.return_levels(rate).tolist()}
            for other in self._at_other_thresholds
            if other.threshold >= _LEAST_REASONABLE
            and min(map(len, other._clusters[:2])) >= _FEWEST_REASONABLE
            and rate < other._law.highest_rate
        ]

    def _chi_curve(self) -> ChiCurve:
        counts, keys = self._peaks.joint_counts, ("quantile", "observed_chi", "fitted_chi")
        return ChiCurve(*(np.array([at[key] for at in counts], dtype=float) for key in keys))

    def _ranked_extremes(self, column: int) -> RankedExtremes:
        heights = self._heights[self._peaks.tops(column, self._clusters[column])]
        peaks = self._procedure.from_heights(np.sort(heights, axis=0)[::-1])[:, column]
        rates = np.arange(1, len(peaks) + 1) / np.count_nonzero(~np.isnan(self._heights[:, column]))
        return RankedExtremes(peaks, rates, "model", lambda rates: self._law.return_levels(rates)[:, column])


def joint_counts(tail: TailFit, quantiles: ArrayLike | None = None) -> list[dict[str, Any]]:
    """The observations and clusters beyond the same quantile of both columns, as observed and as fitted."""
    series, law = tail._series, tail._law
    shares = np.atleast_1d(1 - (1 - tail.threshold) * _COUNTED_CHANCES if quantiles is None else quantiles)
    shares = shares[(1 - shares) * tail.n >= _FEWEST_EXPECTED]
    ordered = np.sort(tail._heights.compress(series.complete, axis=0).T.copy())
    levels = np.array([[threshold_of(column, q) for q in shares] for column in ordered])
    u, v = (np.searchsorted(*pair, "right") / tail.n for pair in zip(ordered, levels, strict=True))
    ((chances, rates),), independent = law.events(u, v, ["and"]), law.independent(u, v).chance
    lowest, views = levels.min(axis=1, initial=np.inf), []
    for pairs in tail._partnered:
        rows = np.flatnonzero(series.complete & (pairs[:, 0] > lowest[0]) & (pairs[:, 1] > lowest[1]))
        views.append((pairs[rows], tail._procedure.runs(series, rows)))
    shown = tail._procedure.from_heights(levels.T)
    shown = np.where(np.isfinite(shown), shown, tail.thresholds)
    table = []
    for i in np.flatnonzero(np.maximum(u, v) < 1):
        # Within a window, one cluster can meet several, so the column with fewer joint events counts them.
        passed = [(np.all(pairs > levels[:, i], axis=1), runs) for pairs, runs in views]
        observed = min(int(both.sum()) for both, _ in passed)
        clusters, rarer = float(tail.n * rates[i]), 1 - float(max(u[i], v[i]))
        table.append(
            {
                "quantile": float(shares[i]),
                "levels": shown[i].tolist(),
                "observed_rows": observed,
                "fitted_rows": float(tail.n * chances[i]),
                "independent_rows": float(tail.n * independent[i]),
                "observed_storms": min(len(runs.spans(both)) for both, runs in passed),
                "fitted_storms": clusters,
                "storms_interval": [_poisson_quantile(level, clusters) for level in (0.025, 0.975)],
                "observed_chi": observed / tail.n / rarer,
                "fitted_chi": float(chances[i]) / rarer,
            }
        )
    return table


def _poisson_quantile(level: float, mean: float) -> int:
    return int(np.ceil(pdtrik(level, mean))) if mean > 1e-3 else 0


def threshold_stability(tail: TailFit, rate: float = 1e-4) -> list[dict[str, Any]]:
    """The model at its own and other thresholds. Where it holds, all but `thresholds` stay about level.

    `levels` are those that are passed at this rate per observation.
    """
    table = []
    for other in sorted([tail, *tail._at_other_thresholds], key=attrgetter("threshold")):
        entry: dict[str, Any] = {"threshold": other.threshold, "thresholds": list(other.thresholds)}
        entry["levels"] = other._law.return_levels(rate).tolist()
        entry |= dict.fromkeys(("shape", "shape_error", "modified_scale"))
        if tail.margins in PARETO_MARGINS:
            entry |= _pareto_stability(other)
        chi = float(other.chi(max(0.99, 1 - (1 - tail.threshold) / 10)))
        table.append(entry | {"dependent_weight": other.dependent_weight, "eta": other.eta, "chi": chi})
    return table


def _pareto_stability(tail: TailFit) -> dict[str, list[float]]:
    """The error is that of the independent observations that the exceedances are worth."""
    shape, scale = (np.array([getattr(m, name) for m in tail.marginals]) for name in ("shape", "scale"))
    independent = np.sum(tail._exceeds, axis=1) * tail.extremal_index[:2]
    return {
        "shape": shape.tolist(),
        "shape_error": (np.maximum(1 + shape, 0.5) / np.sqrt(independent)).tolist(),
        "modified_scale": (scale - shape * signs(tail.tails) * tail.thresholds).tolist(),
    }
