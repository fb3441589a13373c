"""The probability integral transform: from observations in the data's units to a `Sample`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.sample import Sample
from sbevc.margins.empirical import EmpiricalMargin
from sbevc.margins.gev import FREE, GEOPHYSICAL, GEV, ZERO, BetaPrior, maximise
from sbevc.margins.margin import Margin
from sbevc.margins.orientation import HIGHS, Reflected, Tails, are_lower, facing, signs
from sbevc.margins.ranks import probability_sample, ranked_sample, uniform_sample
from sbevc.margins.spline_margin import SplineMargin
from sbevc.margins.trend import likeliest_slope, rank_slope

# Model files store these names and each class's field names: add to them, never rename.
MARGINALS: dict[str, type] = {"gev": GEV, "spline": SplineMargin, "reflected": Reflected}
SHAPE_PRIORS = {"gev": FREE, "gumbel": ZERO, "gev-penalised": GEOPHYSICAL}
GEV_MARGINS = tuple(SHAPE_PRIORS)
FITTED_MARGINS = (*GEV_MARGINS, "spline")
MARGINS = ("ranks", "uniform", *FITTED_MARGINS)
# A fitted margin can round an outlier's probability to 0 or 1, where no estimator is defined.
EDGE = 1e-12


def check_margins(margins: str) -> None:
    if margins not in MARGINS:
        raise InputError(f"unknown margins {margins!r}; choose one of {', '.join(MARGINS)}")


def fit_slopes(
    observations: Array, covariate: Array, margins: str, columns: tuple[str, str], tails: Tails
) -> tuple[float, float]:
    """Each column's trend: by likelihood for a GEV, and otherwise by ranks. NaN marks a missing value."""
    slopes = []
    for name, column, sign in zip(columns, observations.T, signs(tails), strict=True):
        known = ~np.isnan(column)
        values, along = sign * column[known], covariate[known]
        with _errors_naming(name):
            if margins in SHAPE_PRIORS:
                loglik = partial(_maximised_loglik, SHAPE_PRIORS[margins])
                slopes.append(sign * likeliest_slope(values, along, loglik))
            else:
                slopes.append(sign * rank_slope(values, along))
    return float(slopes[0]), float(slopes[1])


def fit_marginals(
    observations: Array,
    margins: str,
    columns: tuple[str, str],
    tails: Tails = HIGHS,
    priors: Sequence[BetaPrior] = (),
) -> tuple[Margin, ...]:
    """A distribution for each column, from all its values but NaN, or none for ranks and uniforms.

    `priors`, one for each column, replace the usual ones of a GEV.
    """
    if margins not in FITTED_MARGINS:
        return ()
    marginals: list[Margin] = []
    for j, values in enumerate(_known(observations)):
        with _errors_naming(columns[j]):
            if margins == "spline":  # It has no favoured side.
                marginals.append(SplineMargin.fit(values))
            else:
                prior = priors[j] if priors else SHAPE_PRIORS[margins]
                marginals.append(facing(tails[j], GEV(*maximise(signs(tails)[j] * values, prior))))
    return tuple(marginals)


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


def _maximised_loglik(prior: BetaPrior, values: Array) -> float:
    gev = GEV(*maximise(values, prior))
    return float(gev.logpdf(values).sum()) - prior.penalty(gev.shape)[0]


def _known(observations: Array) -> list[Array]:
    """Each column without its missing values."""
    return [column[~np.isnan(column)] for column in observations.T]


@contextmanager
def _errors_naming(column: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"column {column!r}: {error}") from None
