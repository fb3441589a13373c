"""The parametric bootstrap of a model of maxima.

Resampling the observations would put ties into every resample, which the likelihood methods read as
structure. Instead a resample is drawn from the fitted model, and given exactly the ties and missing values
that the data have (Kojadinovic, 2017).

A refit keeps its own copula, but its margins are reflected about the estimates, as in the basic bootstrap: a
refit whose scale came out too small stands for a truth whose scale is larger than the estimate. These are
called plausible margins. With the refitted margins as they are, the percentile interval of a rare level or
event would cover far too seldom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc.margins import GEV, EmpiricalMargin
from sbevc.margins.empirical import spread_indices
from sbevc.margins.gev import BetaPrior
from sbevc.margins.orientation import facing, signs, upright
from sbevc.margins.ranks import TiePattern
from sbevc.margins.transform import SHAPE_PRIORS
from sbevc.margins.trend import Trend
from sbevc.model.joint_law import JointLaw
from sbevc.model.maxima_procedure import Dependence, FittedMargins, MaximaProcedure

_MOST_LEVELS = 1000  # kept of an empirical margin by each refit; more would cost memory for little accuracy
# A shape's error grows about as the shape plus this, so a heavier tail may lie further off.
_SHAPE_OFFSET = 2


class Outcome(NamedTuple):
    """A refit: its copula, its margins as they were estimated, and margins that might be the true ones."""

    seed: int
    dependence: Dependence
    estimated: FittedMargins
    plausible: FittedMargins


@dataclass(frozen=True, eq=False)
class Simulator:
    """A fitted model with its `values`: `n` complete observations, and then the unpaired ones."""

    procedure: MaximaProcedure
    law: JointLaw
    trend: Trend | None
    values: Array
    n: int

    def simulate(self, seed: int) -> tuple[Array, Array]:
        """New values in the data's units, and the points of the unit square from which they were made."""
        draw = self.law.copula.sample(len(self.values), rng=seed)
        draw[np.isnan(self.values)] = np.nan
        if self.procedure.options.margins != "ranks":
            levels = self.law.levels(draw)
        else:
            levels = np.full_like(draw, np.nan)
            for j, sign in enumerate(signs(self.law.tails)):
                ordered = upright(self.law.margins[j]).levels
                levels[np.argsort(draw[:, j])[: len(ordered)], j] = sign * ordered
            if self.trend is None:
                return levels, draw
        return self._ties.impose(levels if self.trend is None else levels + self.trend._offsets()), draw

    def refit(self, seed: int) -> Outcome:
        procedure, (values, draw) = self.procedure, self.simulate(seed)
        estimated, dependence = procedure.fit(values, self.trend)
        plausible = estimated
        if procedure.options.margins == "ranks":
            plausible = self._plausible_ranks(draw, estimated.trend)
        elif prior := SHAPE_PRIORS.get(procedure.options.margins):
            if not prior.is_flat:
                priors = self._moved_priors(prior, seed)
                plausible = procedure.fit_margins(values, self.trend, priors)
                if procedure.options.joint:
                    plausible, _ = procedure.fit_jointly(values, plausible, priors)
            plausible = self._reflected(plausible)
        return Outcome(seed, dependence, estimated, plausible)

    def matched(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Give the most dependent refit the plausible margins of the least dependent, and so on.

        Margins and dependence err together: one great joint event inflates both. Plausible margins reverse a
        refit's error, and its copula does not, so left together they would cancel where they should add up.
        """
        if self.procedure.options.margins not in ("ranks", *SHAPE_PRIORS):
            return list(outcomes)
        order = np.argsort([outcome.dependence.copula.pickands(0.5) for outcome in outcomes], kind="stable")
        opposites = order[::-1][np.argsort(order)]
        return [
            outcome._replace(plausible=outcomes[k].plausible)
            for outcome, k in zip(outcomes, opposites, strict=True)
        ]

    @cached_property
    def _ties(self) -> TiePattern:
        return TiePattern(self.values)

    def _plausible_ranks(self, draw: Array, refitted: Trend | None) -> FittedMargins:
        """The true probabilities below the sorted values are distributed as the sorted `draw` is."""
        marginals, trend = [], self._reflected_trend(refitted, [1, 1])
        for j, tail in enumerate(self.law.tails):
            levels = upright(self.law.margins[j]).levels
            kept = levels[spread_indices(len(levels), _MOST_LEVELS)]
            ends = np.union1d(np.searchsorted(levels, kept), np.searchsorted(levels, kept, "right") - 1)
            margin = facing(tail, EmpiricalMargin(levels[ends], np.sort(draw[:, j])[ends], open_ended=True))
            if trend and self.trend:
                lever = trend.at - np.mean(np.array(trend._values)[~np.isnan(draw[:, j])])
                margin = margin._shifted((trend.slopes[j] - self.trend.slopes[j]) * lever)
            marginals.append(margin)
        return FittedMargins(tuple(marginals), trend)

    def _moved_priors(self, prior: BetaPrior, seed: int) -> list[BetaPrior]:
        """The prior, centred at random round each fitted shape.

        Refits under one fixed prior would vary little, as if its centre were known to be the truth.
        """
        width, generator = prior.high - prior.low, np.random.default_rng([seed, 1])
        drawn = prior.low + width * generator.beta(prior.a, prior.b, size=2)
        moves = [upright(margin).shape for margin in self.law.margins] - drawn
        return [replace(prior, low=prior.low + move, high=prior.high + move) for move in moves]

    def _reflected(self, refitted: FittedMargins) -> FittedMargins:
        """The refitted GEVs, reflected about the estimates by the pivots of their location, scale and shape.

        Maximum likelihood understates the scale and shape of a short record. Taking refits as they are would
        understate them twice, and so the chance of a rare event.
        """
        marginals, ratios = [], []
        for tail, *pair in zip(self.law.tails, self.law.margins, refitted.marginals, strict=True):
            estimate, refit = map(upright, pair)
            ratio = estimate.scale / refit.scale
            location = estimate.location - ratio * (refit.location - estimate.location)
            shape = estimate.shape + (estimate.shape - refit.shape) * max(
                1, (estimate.shape + _SHAPE_OFFSET) / (refit.shape + _SHAPE_OFFSET)
            )
            marginals.append(facing(tail, GEV(location, ratio * estimate.scale, shape)))
            ratios.append(ratio)
        return FittedMargins(tuple(marginals), self._reflected_trend(refitted.trend, ratios))

    def _reflected_trend(self, refitted: Trend | None, ratios: Sequence[float]) -> Trend | None:
        if refitted is None or self.trend is None:
            return None
        first, second = self.trend.slopes - np.subtract(refitted.slopes, self.trend.slopes) * ratios
        return replace(refitted, slopes=(float(first), float(second)))
