"""What a report may ask of a model of either kind. Its numbers come as the plain data of a summary."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sbevc._arrays import Array, Seed
from sbevc.inference.bootstrap import MEASURES, Bootstrap
from sbevc.margins import Margin, SplineMargin
from sbevc.margins.orientation import signs
from sbevc.model.checks import adequacy
from sbevc.model.checks.evidence import Evidence
from sbevc.model.checks.margin_checks import margin_tests
from sbevc.model.checks.verdict import Tests
from sbevc.model.joint_events import JOINT_KINDS, TimeScale, check_kind
from sbevc.model.joint_law import DesignPairs, JointLaw
from sbevc.model.model import ChiCurve, Model, RankedExtremes
from sbevc.model.threshold_model import threshold_stability

Summary = dict[str, Any]

_DESIGN_PAIRS = 5
_AT_PERIODS = {"and": "and", "or": "or", "kendall": "kendall", "conditional": "y|x"}
_KINDS = ("and", "or", "y|x", "x|y", "kendall")
_MARGIN_PARAMETERS = ("location", "scale", "shape")
_GRID = np.arange(101) / 100
# Every summary has these keys, with these values where the model has nothing to put there.
_OPTIONAL_FACTS = {
    "options": {},
    "survival": False,
    "symmetric": False,
    "joint": False,
    "margins_apart": None,
    "posterior_margins": False,
    "aic": np.nan,
    "threshold": None,
}
_IN_A_YEAR = {"year": 1, "season": 4, "month": 12, "week": 52.18, "day": 365.25, "hour": 8766}
_DATED_YEARS = 3  # A shorter record is described by its dates.


@dataclass(frozen=True)
class ModelView:
    """Return periods are counted with `per_year` observations in a year, or else with the model's own."""

    fit: Any
    per_year: float | None = None

    @property
    def evidence(self) -> Evidence:
        return self.fit._evidence

    @property
    def law(self) -> JointLaw:
        """That of the extremes which are modelled."""
        return self.fit._law_of_extremes

    @property
    def scale(self) -> TimeScale:
        return self.fit._time_scale(self.per_year)

    @property
    def default_periods(self) -> list[float]:
        return self.fit._default_periods(self.scale)

    @property
    def covariate(self) -> Array:
        """What the trend follows, at each observation."""
        return np.array(self.fit.trend._values)

    @property
    def tests_need_bootstrap(self) -> bool:
        return self.fit._tests_need_bootstrap

    def rates(self, periods: Any) -> Array:
        return self.fit._rates(periods, self.scale)

    def chi_curve(self) -> ChiCurve:
        return self.fit._chi_curve()

    def ranked_extremes(self, column: int) -> RankedExtremes:
        return self.fit._ranked_extremes(column)

    def at_other_thresholds(self, period: float) -> list[Summary]:
        return threshold_stability(self.fit, float(self.rates(period)))

    def check_posterior(self) -> None:
        self.fit._check_posterior()

    def renamed(self, rename: Callable[[int | None], str]) -> Model:
        """The model with other names for its two columns, and for the covariate, whose number is None."""
        fit = copy(self.fit)
        trend = self.fit.trend and replace(self.fit.trend, name=rename(None))
        # It keeps what the model has cached, such as its refits at other thresholds.
        vars(fit).update(vars(self.fit), columns=(rename(0), rename(1)), trend=trend)
        return fit

    def estimates(self) -> Summary:
        fit, trend, priors = self.fit, self.fit.trend, self.evidence.options.shape_prior
        return {
            "n": fit.n,
            "unpaired": np.count_nonzero(~np.isnan(fit.unpaired), axis=0).tolist(),
            "columns": list(fit.columns),
            "ranges": [[float(values.min()), float(values.max())] for values in fit.data.T],
            "record": _record(fit),
            "method": fit.method,
            "margins": fit.margins,
            "shape_prior": priors and [[prior.centre, prior.scale] for prior in priors],
            "tails": list(fit.tails),
            "trend": trend and {"name": trend.name, "slopes": list(trend.slopes), "at": trend.at},
            "converged": fit.converged,
            **{name: float(getattr(fit.copula, name)()) for name in MEASURES},
            "parameters": [asdict(parameter) for parameter in fit.parameters],
            "marginals": [_margin_parameters(margin) for margin in fit.marginals if fit.margins != "ranks"],
            **deepcopy(_OPTIONAL_FACTS),
            **fit._facts(),
        }

    def tests(self, bootstrap: Bootstrap[Any] | None, resamples: int, rng: Seed) -> Tests:
        """Each test that suits the model."""
        fit, evidence = self.fit, self.evidence
        tests = adequacy.rank_tests(evidence, rng) if evidence.options.for_maxima else {}
        if bootstrap and self.tests_need_bootstrap:
            tests |= adequacy.decided_family_test(
                evidence,
                fit._goodness_of_fit(bootstrap),
                resamples,
                lambda more: fit.goodness_of_fit_test(resamples=more, rng=rng),
            )
        return tests | adequacy.count_tests(evidence) | margin_tests(evidence, 0) | margin_tests(evidence, 1)

    def intervals(self, bootstrap: Bootstrap[Any], resamples: int, level: float) -> Summary:
        def spans(statistic: Callable[[Any], Any]) -> list[Any]:
            return np.stack(bootstrap.interval(statistic, level), axis=-1).tolist()

        fit = self.fit
        lower, upper = bootstrap.band(_GRID, level)
        parameters = spans(lambda refit: [parameter.value for parameter in refit.parameters])
        marginals = []
        if fit.margins not in ("ranks", "uniform", "spline"):
            marginals = spans(
                lambda refit: [list(_margin_parameters(each).values()) for each in refit.marginals]
            )
        return {
            "level": level,
            "resamples": resamples,
            "failures": len(bootstrap.failures),
            **fit._dependence_intervals(bootstrap, level),
            "parameters": {p.name: span for p, span in zip(fit.parameters, parameters, strict=True)},
            "marginals": [dict(zip(_MARGIN_PARAMETERS, margin, strict=True)) for margin in marginals],
            "slopes": None if fit.trend is None else spans(lambda refit: refit.trend.slopes),
            "band": {"t": _GRID.tolist(), "lower": lower.tolist(), "upper": upper.tolist()},
        }

    def posterior(self, draws: int | None, level: float, rng: Seed) -> Summary:
        posterior = self.fit.posterior(draws, rng=rng)
        lower, upper = posterior.band(_GRID, level)
        return {
            "level": level,
            "draws": len(posterior.coefficients),
            "acceptance": posterior.acceptance,
            "autocorrelation_time": posterior.autocorrelation_time,
            "effective_sample_size": posterior.effective_sample_size,
            "r_hat": posterior.r_hat,
            "mixed": bool(posterior.mixed),
            "band": {"t": _GRID.tolist(), "lower": lower.tolist(), "upper": upper.tolist()},
        }


class Risk:
    """The events at the return levels of these periods, at their design pairs, and at the levels asked about.

    Every interval of an event at numeric levels includes the margins' error.
    """

    def __init__(self, view: ModelView, at: Array, periods: Sequence[float], design: str) -> None:
        check_kind(design, JOINT_KINDS)
        self.view, self.at, self.periods, self.design = view, at, periods, design
        self.rates = view.rates(periods)
        self.levels = view.law.return_levels(self.rates)
        self.pairs = [view.law.design_pairs(rate, design, _DESIGN_PAIRS) for rate in self.rates]
        self.estimates = self._figures(view.fit)

    def summarise(self, bootstrap: Bootstrap[Any] | None, confidence: float) -> Summary:
        ends = bootstrap.interval(self._figures, confidence) if bootstrap and self.estimates.size else ()
        events = [
            {kind: self._event(kind, *both) for kind, both in zip((*_KINDS, "neither"), point, strict=True)}
            for point in np.transpose([self.estimates, *ends], (3, 1, 2, 0)).tolist()
        ]
        count, asked = len(self.periods), len(events) - len(self.at)
        entries = self._at_periods(events[:count], iter(events[2 * count : asked]))
        if bootstrap and count:
            ends = bootstrap.interval(lambda fit: fit._law_of_extremes.return_levels(self.rates), confidence)
            spans = np.where(np.isfinite(self.levels)[..., None], np.stack(ends, axis=-1), np.nan).tolist()
            for i, entry in enumerate(entries):
                entry["level_intervals"] = spans[i]
                entry["dependence_only"] = {
                    name: events[count + i][kind] for name, kind in _AT_PERIODS.items()
                }
                entry["other_thresholds"] = self.view.fit._levels_at_other_thresholds(float(self.rates[i]))
        return {
            "period_unit": self.view.scale.unit,
            "per_year": self.view.scale.per_year,
            "design": self.design,
            "return_periods": entries,
            "exceedances": self._at_levels(events[asked:]),
        }

    def _figures(self, fit: Model) -> Array:
        """By kind of event, its chance and its rate at each point. Together they cost far less.

        The points are the return levels as numbers, this fit's own return levels, whose intervals thus show
        only the error of the dependence, the design pairs, and the levels asked about.
        """
        law, given = fit._law_of_extremes, np.vstack([*(each.levels for each in self.pairs), self.at])
        if not len(given) + len(self.rates):
            return np.empty((len(_KINDS) + 1, 2, 0))
        u, v = np.vstack([self._return_points(law), law.points_at(self.rates), _points(law, given)]).T
        found = np.full((len(_KINDS), 2, len(u)), np.nan)
        found[:-1] = law.events(u, v, _KINDS[:-1])
        asked, wanted = slice(len(u) - len(self.at), None), np.ones(len(u), dtype=bool)
        # Kendall's event costs more than all the rest.
        wanted[2 * len(self.rates) : asked.start] = self.design == "kendall"
        found[-1][:, wanted] = law.events(u[wanted], v[wanted], ["kendall"])[0]
        if len(self.at) and law is not fit._law:  # The levels asked of a survival fit are highs.
            u, v = _points(fit._law, self.at).T
            found[:-1, :, asked] = fit._law.events(u, v, _KINDS[:-1])
        neither = 1 - found[_KINDS.index("or"), 0]
        return np.concatenate([found, [[neither, neither]]])

    def _return_points(self, law: JointLaw) -> Array:
        """The return levels on the copula's scale of this law. One that is unknown is taken as its own."""
        points = law.points_at(self.rates)
        for j, known in enumerate(np.isfinite(self.levels).T):
            points[known, j] = law.probability(j, self.levels[known, j])
        return points

    def _at_periods(self, events: list[Summary], at_pairs: Iterator[Summary]) -> list[Summary]:
        law, evidence, levels = self.view.law, self.view.evidence, self.levels
        independent, outwards = law.independent(*self._return_points(law).T).rate, signs(law.tails)
        data = outwards * evidence.joint_values
        # An unknown level lies beyond one end of the data or the other.
        bars = np.where(
            np.isnan(levels), np.where(self.rates < 0.5, np.inf, -np.inf)[:, None], outwards * levels
        )
        return [
            {
                "period": self.periods[i],
                "levels": levels[i].tolist(),
                **{name: events[i][kind] for name, kind in _AT_PERIODS.items()},
                "independent_period": self._period(float(independent[i])),
                "observed": int(np.count_nonzero((data[:, 0] > bars[i, 0]) & (data[:, 1] > bars[i, 1]))),
                **self._design_pairs(pairs, at_pairs),
            }
            for i, pairs in enumerate(self.pairs)
        ]

    def _design_pairs(self, found: DesignPairs, events: Iterator[Summary]) -> Summary:
        if not len(found.levels):
            return {"design_pairs": [], "no_peak": None}
        densities, marked = found.relative_density.tolist(), found.most_likely.tolist()
        pairs = [
            {"levels": pair, "relative_density": densities[i], "most_likely": marked[i]}
            | next(events)[self.design]
            for i, pair in enumerate(found.levels.tolist())
        ]
        return {"design_pairs": pairs, "no_peak": found.no_peak or None}

    def _at_levels(self, events: list[Summary]) -> list[Summary]:
        for column, kind in enumerate(("y|x", "x|y")):
            for i in np.flatnonzero(self.view.fit._law.probability(column, self.at[:, column]) == 1):
                events[i][kind]["probability"] = np.nan  # The condition lies beyond a bounded margin's end.
        return [{"levels": pair, **entry} for pair, entry in zip(self.at.tolist(), events, strict=True)]

    def _event(self, kind: str, chances: list[float], rates: list[float]) -> Summary:
        """Each list has the estimate, and then the ends of any interval."""
        event: Summary = {"probability": chances[0]}
        if chances[1:]:
            event["probability_interval"] = chances[1:]
        if kind not in ("y|x", "x|y"):
            event["period"] = self._period(rates[0])
            if rates[1:]:
                event["period_interval"] = [self._period(end) for end in reversed(rates[1:])]
        return event

    def _period(self, rate: float) -> float:
        return np.inf if rate <= 0 else 1 / rate / self.view.scale.per_year


def _points(law: JointLaw, levels: Array) -> Array:
    return np.column_stack([law.probability(j, levels[:, j]) for j in (0, 1)])


def _margin_parameters(margin: Margin) -> Summary:
    if isinstance(margin, SplineMargin):
        return asdict(margin)
    return {name: getattr(margin, name) for name in _MARGIN_PARAMETERS}


def _record(fit: Model) -> Summary:
    """The time that both columns cover, and each alone, and the word for an observation, such as "day"."""
    series, times = fit._series, fit._years
    record: Summary = dict.fromkeys(("years", "column_years", "observation", "members"))
    if times is None or len(years := np.unique(times[series.complete & ~np.isnan(times)])) < 2:
        return record

    def span(rows: Any) -> list[Any]:
        ends = np.nanmin(times[rows]), np.nanmax(times[rows])
        return [int(end) if np.ptp(years) > _DATED_YEARS else _date(end) for end in ends]

    # Events at odd times are no days or months, whatever their usual step.
    steps = np.diff(years)
    names = (name for name, count in _IN_A_YEAR.items() if np.mean(np.abs(steps * count - 1) < 0.1) > 0.7)
    members = None if series.members is None else len(series.members.names)
    if members is None and any(each.code == "members" for each in fit.diagnostics):
        # A model of maxima keeps only their times, each of which comes once in a member.
        members = int(np.unique(times[series.complete], return_counts=True)[1].max())
    return record | {
        "years": span(series.complete),
        "column_years": [span(~np.isnan(column)) for column in series.values.T],
        "observation": next(names, None),
        "members": members,
    }


def _date(year: float) -> str:
    start, end = (np.datetime64(int(year) + more - 1970, "Y").astype("datetime64[s]") for more in (0, 1))
    return str((start + round(year % 1 * (end - start).astype(int))).astype("datetime64[D]"))
