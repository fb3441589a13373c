"""The risk part of a summary: events at return levels, at design pairs and at the levels asked about."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc.inference import Bootstrap
from sbevc.margins.orientation import signs
from sbevc.model.joint_events import JOINT_KINDS, TimeScale, check_kind
from sbevc.model.joint_law import JointLaw
from sbevc.model.model import Model

Summary = dict[str, Any]

_DESIGN_PAIRS = 5
_AT_PERIODS = {"and": "and", "or": "or", "kendall": "kendall", "conditional": "y|x"}
_AT_LEVELS = ("and", "or", "y|x", "x|y")

Figures = tuple[Array, Array]  # an event's probability in one observation, and its rate per observation


@dataclass(frozen=True)
class RiskSummary:
    """Reads events off a fit. Every interval of an event at numeric levels includes the margins' error."""

    fit: Model
    scale: TimeScale
    confidence: float
    bootstrap: Bootstrap[Any] | None = None

    def summarise(self, at: Array, periods: Sequence[float], design: str) -> Summary:
        check_kind(design, JOINT_KINDS)
        return {
            "period_unit": self.scale.unit,
            "per_year": self.scale.per_year,
            "design": design,
            "return_periods": self._at_periods(periods, design) if len(periods) else [],
            "exceedances": self._at_levels(at) if len(at) else [],
        }

    def _at_periods(self, periods: Sequence[float], design: str) -> list[Summary]:
        law, rates = self.fit._law_of_extremes, self.fit._rates(periods, self.scale)
        levels = law.return_levels(rates)

        def points(law: JointLaw, *, placed: bool = True) -> Array:
            """The return levels on the copula's scale of this law, which may be a refit's.

            A level that is unknown, or not `placed`, is taken to be the law's own return level, so that its
            interval shows only the error of the dependence.
            """
            found = law.points_at(rates).T
            for j, known in enumerate(np.isfinite(levels).T & placed):
                found[j, known] = law.probability(j, levels[known, j])
            return found

        def events_at(*, placed: bool) -> list[Summary]:
            def figures(fit: Model) -> list[Figures]:
                law = fit._law_of_extremes
                u, v = points(law, placed=placed)
                return [_figures(law, u, v, kind) for kind in _AT_PERIODS.values()]

            return self._events(_AT_PERIODS, figures)

        events = events_at(placed=True)
        independent = law.joint_rate(np.prod(1 - points(law), axis=0))
        outwards = signs(law.tails)
        data = outwards * self.fit._detrended_data
        # An unknown level lies beyond one end of the data or the other.
        bars = np.where(np.isnan(levels), np.where(rates < 0.5, np.inf, -np.inf)[:, None], outwards * levels)
        entries = [
            {
                "period": period,
                "levels": levels[i].tolist(),
                **events[i],
                "independent_period": self._period(float(independent[i])),
                "observed": int(np.count_nonzero((data[:, 0] > bars[i, 0]) & (data[:, 1] > bars[i, 1]))),
                **self._design_pairs(law, rates[i], design),
            }
            for i, period in enumerate(periods)
        ]
        if self.bootstrap is not None:
            ends = self.bootstrap.interval(
                lambda fit: fit._law_of_extremes.return_levels(rates), self.confidence
            )
            spans = np.where(np.isfinite(levels)[..., None], np.stack(ends, axis=-1), np.nan)
            for entry, span, alone in zip(entries, spans.tolist(), events_at(placed=False), strict=True):
                entry |= {"level_intervals": span, "dependence_only": alone}
            for entry, rate in zip(entries, rates.tolist(), strict=True):
                entry["other_thresholds"] = self.fit._levels_at_other_thresholds(rate)
        return entries

    def _design_pairs(self, law: JointLaw, rate: float, kind: str) -> Summary:
        found = law.design_pairs(rate, kind, _DESIGN_PAIRS)
        if not len(found.levels):
            return {"design_pairs": [], "no_peak": None}
        events = self._events([kind], lambda fit: _figures_at(fit._law_of_extremes, found.levels, [kind]))
        densities, marked = found.relative_density.tolist(), found.most_likely.tolist()
        pairs = [
            {"levels": pair, "relative_density": densities[i], "most_likely": marked[i]} | events[i][kind]
            for i, pair in enumerate(found.levels.tolist())
        ]
        return {"design_pairs": pairs, "no_peak": found.no_peak or None}

    def _at_levels(self, at: Array) -> list[Summary]:
        def figures(fit: Model) -> list[Figures]:
            found = _figures_at(fit._law, at, _AT_LEVELS)
            neither = 1 - found[1][0]
            return [*found, (neither, neither), *_figures_at(fit._law_of_extremes, at, ["kendall"])]

        events = self._events([*_AT_LEVELS, "neither", "kendall"], figures)
        for column, kind in enumerate(("y|x", "x|y")):
            for i in np.flatnonzero(self.fit._law.probability(column, at[:, column]) == 1):
                events[i][kind]["probability"] = np.nan  # The condition lies beyond a bounded margin's end.
        return [{"levels": pair, **entry} for pair, entry in zip(at.tolist(), events, strict=True)]

    def _events(self, names: Any, figures: Callable[[Model], list[Figures]]) -> list[Summary]:
        """The named events at each pair of levels. `figures` gives those of each name."""
        found = [np.array(figures(self.fit))]
        if self.bootstrap is not None:
            found += self.bootstrap.interval(figures, self.confidence)
        return [
            {name: self._event(name, *both) for name, both in zip(names, pair, strict=True)}
            for pair in np.transpose(found, (3, 1, 2, 0)).tolist()
        ]

    def _event(self, name: str, chances: list[float], rates: list[float]) -> Summary:
        """Each list has the estimate, and then the ends of any interval."""
        event: Summary = {"probability": chances[0]}
        if chances[1:]:
            event["probability_interval"] = chances[1:]
        if name not in ("conditional", "y|x", "x|y"):
            event["period"] = self._period(rates[0])
            if rates[1:]:
                event["period_interval"] = [self._period(end) for end in reversed(rates[1:])]
        return event

    def _period(self, rate: float) -> float:
        return np.inf if rate <= 0 else 1 / rate / self.scale.per_year


def _figures(law: JointLaw, u: Array, v: Array, kind: str) -> Figures:
    chance = law.chance(u, v, kind)
    return chance, law.rate(u, v, kind) if kind in JOINT_KINDS else chance


def _figures_at(law: JointLaw, levels: Array, kinds: Sequence[str]) -> list[Figures]:
    u, v = (law.probability(j, levels[:, j]) for j in (0, 1))
    return [_figures(law, u, v, kind) for kind in kinds]
