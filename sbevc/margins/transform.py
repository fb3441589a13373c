"""From observations in the data's units to their margins, and through those to a `Sample`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.sample import Sample
from sbevc.margins.empirical import EmpiricalMargin
from sbevc.margins.gev import GEV
from sbevc.margins.gev_column import ANY_SHAPE, GevColumn
from sbevc.margins.gev_posterior import Posterior, PosteriorColumn
from sbevc.margins.margin import Margin
from sbevc.margins.orientation import HIGHS, Reflected, Tails, are_lower, facing, signs
from sbevc.margins.ranks import probability_sample, ranked_sample, uniform_sample
from sbevc.margins.shape_prior import ShapePrior
from sbevc.margins.spline_margin import SplineMargin
from sbevc.margins.trend import Trend, rank_slope

# Model files store these names and each class's field names: add to them, never rename.
MARGINALS: dict[str, type] = {"gev": GEV, "spline": SplineMargin, "reflected": Reflected}
GEV_MARGINS = ("gev", "gumbel", "gev-penalised")
FITTED_MARGINS = (*GEV_MARGINS, "spline")
MARGINS = ("ranks", "uniform", *FITTED_MARGINS)
# A fitted margin can round an outlier's probability to 0 or 1, where no estimator is defined.
EDGE = 1e-12

Result = TypeVar("Result")


def check_margins(margins: str) -> None:
    if margins not in MARGINS:
        raise InputError(f"unknown margins {margins!r}; choose one of {', '.join(MARGINS)}")


class FittedMargins(NamedTuple):
    """The fitted distributions, if any, which hold at `trend.at`."""

    marginals: tuple[Margin, ...]
    trend: Trend | None


@dataclass(frozen=True, eq=False)
class Columns:
    """Observations in the data's units, with NaN for a missing value, to whose columns margins are fitted.

    The slopes of `trend` are fitted anew: with the GEV if there is one, and otherwise by ranks.
    """

    values: Array
    margins: str
    names: Sequence[str]
    tails: Tails = HIGHS
    trend: Trend | None = None
    priors: Sequence[ShapePrior | None] = (None, None)

    def fit(self) -> FittedMargins:
        """Each column on its own."""
        if self.margins == "gev-penalised":
            return self.at([posterior.estimate for posterior in self.posteriors()])
        if self.margins in GEV_MARGINS:
            return self.at(self.likeliest())
        values, trend = self.values, self.trend
        if trend is not None:
            along, sides = np.array(trend._values), signs(self.tails)
            known = ~np.isnan(values.T)
            trend = self._with_slopes(
                [rank_slope(sides[j] * values[known[j], j], along[known[j]]) for j in (0, 1)]
            )
            values = values - trend._offsets()
        if self.margins != "spline":
            return FittedMargins((), trend)
        return FittedMargins(tuple(self._each(lambda j: SplineMargin.fit(_known(values)[j]))), trend)

    @cached_property
    def gev_columns(self) -> list[Any]:
        heights = signs(self.tails) * self.values
        covariate = None if self.trend is None else np.subtract(self.trend._values, self.trend.at)
        if self.margins == "gev-penalised":
            return self._each(lambda j: PosteriorColumn(heights[:, j], covariate))
        shapes = (0, 0) if self.margins == "gumbel" else ANY_SHAPE
        return self._each(lambda j: GevColumn(heights[:, j], covariate, shapes))

    def likeliest(self) -> list[Array]:
        return self._each(lambda j: self.gev_columns[j].likeliest())

    def posteriors(self) -> list[Posterior]:
        return self._each(lambda j: self.gev_columns[j].posterior(self.priors[j]))

    def at(self, points: Sequence[Array]) -> FittedMargins:
        """The margins that a point of each of the `gev_columns` stands for."""
        parameters = [*map(GevColumn.parameters, self.gev_columns, points)]
        gevs = [GEV(location, scale, shape) for location, scale, shape, _ in parameters]
        trend = self.trend and self._with_slopes([slope for *_, slope in parameters])
        return FittedMargins(tuple(map(facing, self.tails, gevs)), trend)

    def _with_slopes(self, upright_slopes: Sequence[float]) -> Trend:
        assert self.trend is not None
        first, second = signs(self.tails) * upright_slopes
        return replace(self.trend, slopes=(float(first), float(second)))

    def _each(self, function: Callable[[int], Result]) -> list[Result]:
        """A function's result for each column, with the column's name in any refusal."""
        results = []
        for j, name in enumerate(self.names):
            try:
                results.append(function(j))
            except InputError as error:
                raise InputError(f"column {name!r}: {error}") from None
        return results


def fit_marginals(observations: Array, margins: str, columns: Sequence[str]) -> tuple[Margin, ...]:
    """A distribution for each column, from all its values but NaN, or none for ranks and uniforms."""
    return Columns(observations, margins, columns).fit().marginals


def empirical_marginals(observations: Array, tails: Tails) -> tuple[Margin, ...]:
    """The distributions that ranks stand for, from all the values but NaN."""
    upright = _known(observations * signs(tails))
    return tuple(
        facing(tail, EmpiricalMargin.of(values)) for tail, values in zip(tails, upright, strict=True)
    )


def to_sample(
    observations: Array,
    margins: str,
    marginals: tuple[Margin, ...] = (),
    tails: Tails = HIGHS,
    offsets: Array | None = None,
) -> Sample:
    """Complete observations on the unit square, with the extremes near 1, once `offsets` detrend them."""
    if margins == "uniform":
        return uniform_sample(observations).flipped(are_lower(tails))
    sign = signs(tails)
    detrended = sign * (observations if offsets is None else observations - offsets)

    def below(levels: Array, side: str = "") -> Array:
        if margins == "ranks":
            counts = [np.searchsorted(np.sort(detrended[:, j]), levels[:, j], side) for j in (0, 1)]  # type: ignore[call-overload]
            return (np.column_stack(counts) + 0.5) / (len(observations) + 1)
        probabilities = map(to_probability, marginals, tails, (sign * levels).T)
        return np.clip(np.column_stack(list(probabilities)), EDGE, 1 - EDGE)

    sample = ranked_sample(detrended) if margins == "ranks" else probability_sample(below(detrended))
    if offsets is None:
        return sample
    # Detrending separates tied values, in both columns alike, which would look like dependence. So each keeps
    # the interval that its rounding gives it.
    down, up = np.transpose([_rounding(column) for column in (sign * observations).T], (1, 2, 0))
    lower = np.where(down > 0, below(detrended - down, "left"), sample.lower)
    upper = np.where(up > 0, below(detrended + up, "right"), sample.upper)
    return replace(sample, points=(lower + upper) / 2, lower=lower, upper=upper)


def to_probability(margin: Margin, tail: str, levels: Array) -> Array:
    """The probability of a value that is no more extreme than each level."""
    return margin.cdf(levels) if tail == "upper" else margin.sf(levels)


def to_level(margin: Margin, tail: str, u: Array) -> Array:
    """The inverse of `to_probability`."""
    return margin.ppf(u if tail == "upper" else 1 - u)


def _rounding(column: Array) -> tuple[Array, Array]:
    """How far below and above it a tied value may lie: halfway to the nearer value, or anywhere at an end."""
    levels, group, counts = np.unique(column, return_inverse=True, return_counts=True)
    gaps = np.concatenate([[np.inf], np.diff(levels), [np.inf]])
    down = np.minimum(gaps[:-1], gaps[1:]) / 2
    up = down.copy()
    down[0] = up[-1] = np.inf
    return np.where(counts > 1, down, 0)[group], np.where(counts > 1, up, 0)[group]


def _known(observations: Array) -> list[Array]:
    """Each column without its missing values."""
    return [column[~np.isnan(column)] for column in observations.T]
