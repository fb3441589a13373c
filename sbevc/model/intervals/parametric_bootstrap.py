"""The parametric bootstrap of a model of maxima.

Resampling the observations would put ties into every resample, which the likelihood methods read as
structure. Instead a resample is drawn from the fitted model, and given exactly the ties and missing values
that the data have (Kojadinovic, 2017).

A refit keeps its own copula, but is given plausible margins, which are ones that might be the true ones.
With "gev-penalised" they are a draw from the posterior. Other GEVs are refitted and reflected about the
estimates, as in the basic bootstrap: a refit whose scale came out too small stands for a truth whose scale is
larger than the estimate. With the refitted margins as they are, the percentile interval of a rare level or
event would cover far too seldom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc.margins import GEV, EmpiricalMargin
from sbevc.margins.empirical import spread_indices
from sbevc.margins.gev_posterior import Posterior
from sbevc.margins.orientation import facing, signs, upright
from sbevc.margins.ranks import TiePattern
from sbevc.margins.transform import GEV_MARGINS, FittedMargins
from sbevc.margins.trend import Trend
from sbevc.model.joint_law import JointLaw
from sbevc.model.maxima_procedure import Dependence, MaximaProcedure

_MOST_LEVELS = 1000  # kept of an empirical margin by each refit; more would cost memory for little accuracy
# A shape's error grows about as the shape plus this, so a heavier tail may lie further off.
_SHAPE_OFFSET = 2
_RARE = 0.99  # the quantile by which draws of a margin are put in order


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
        if procedure.has_posterior:  # Its copula comes from ranks, and its margins are drawn later.
            estimated, dependence = FittedMargins(self.law.margins, self.trend), None
        else:
            estimated, _, dependence = procedure.fit_margins(values, self.trend)
        dependence = dependence or procedure.fit_dependence(procedure.sample(values, estimated))
        plausible = estimated
        if procedure.options.margins == "ranks":
            plausible = self._plausible_ranks(draw, estimated.trend)
        elif procedure.options.margins in GEV_MARGINS and not procedure.has_posterior:
            plausible = self._reflected(estimated)
        return Outcome(seed, dependence, estimated, plausible)

    def matched(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Pair the refits' copulas with plausible margins, so that their errors add up as they do in data.

        One great joint event inflates both the margins and the dependence. Reflection reverses a refit's
        error, and its copula does not. So the most dependent refit gets the margins of the least dependent.
        """
        dependence = [-float(outcome.dependence.copula.pickands(0.5)) for outcome in outcomes]
        margins = [outcome.plausible for outcome in outcomes]
        if self.procedure.has_posterior:
            margins = self._posterior_draws([outcome.seed for outcome in outcomes], dependence)
        elif self.procedure.options.margins in ("ranks", *GEV_MARGINS):
            order = np.argsort(np.negative(dependence), kind="stable")
            margins = [margins[k] for k in order[::-1][np.argsort(order)]]
        return [outcome._replace(plausible=each) for outcome, each in zip(outcomes, margins, strict=True)]

    def _posterior_draws(self, seeds: list[int], dependence: list[float]) -> list[FittedMargins]:
        """A draw for each refit. Those of a joint posterior go by their own dependence.

        Separate posteriors do not know that the two margins err together. So each column's draws go in order
        of their rare levels, to the refits in order of how heavy that column's simulated tail came out.
        """
        columns, generator = self.procedure.columns(self.values, self.trend), np.random.default_rng(seeds)
        joint = self.procedure.joint_posterior(columns)
        if isinstance(joint, Posterior):
            drawn = joint.draw(len(seeds), generator)
            return [columns.at(np.split(point[:-1], 2)) for point in _like(drawn, drawn[:, -1], dependence)]
        points = [posterior.draw(len(seeds), generator) for posterior in columns.posteriors()]
        levels = [
            [upright(m).ppf(_RARE) for m in columns.at(pair).marginals] for pair in zip(*points, strict=True)
        ]
        heaviness = [np.nansum(np.log1p(-self.simulate(seed)[1]) ** 2, axis=0) for seed in seeds]
        ordered = map(_like, points, np.transpose(levels), np.transpose(heaviness))
        return [columns.at(pair) for pair in zip(*ordered, strict=True)]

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


def _like(rows: Array, keys: ArrayLike, pattern: ArrayLike) -> Array:
    """The rows, rearranged so that their `keys` rank as the `pattern` does."""
    return rows[np.argsort(keys)[np.argsort(np.argsort(pattern))]]
