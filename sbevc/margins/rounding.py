"""The intervals in which rounded values lie, in the data's units, so that they can move with the margins."""

from collections.abc import Sequence

import numpy as np

from sbevc._arrays import Array
from sbevc.data.sample import Sample
from sbevc.margins.gev import GEV
from sbevc.margins.ranks import pseudo_observations
from sbevc.margins.transform import EDGE

# An interval counts as a point if it is narrower than this share of the interquartile range, times the mean
# |z| of the ranks. That barely moves the estimates, and spares differences that would cancel.
_WIDEST_POINT = 0.1
_MOST_BY_CHANCE = 2  # equal values that say nothing of how their own part of the column was rounded


def rounded_sample(values: Array, detrended: Array, margins: Sequence[GEV]) -> Sample:
    """Complete observations whose extremes are high, with the intervals that a joint fit gives their ties."""
    levels = detrended + interval_ends(values, detrended)
    bounds = np.stack([margin.cdf(levels[..., j]) for j, margin in enumerate(margins)], axis=-1)
    lower, upper = np.clip(bounds, EDGE, 1 - EDGE)
    return Sample((lower + upper) / 2, lower, upper)


def interval_ends(values: Array, detrended: Array) -> Array:
    """What to add to the (n, 2) values to reach the lower and the upper ends of their intervals."""
    ends = np.zeros((2, *values.shape))
    tied = [j for j, column in enumerate(values.T) if 1 < len(np.unique(column)) < len(column)]
    if tied:
        spread = np.abs(np.diff(np.log(-np.log(pseudo_observations(detrended))))).mean()
        low, high = np.quantile(detrended, [0.25, 0.75], axis=0)
        for j in tied:
            ends[..., j] = _column_ends(values[:, j], _WIDEST_POINT * spread * (high[j] - low[j]))
    return ends


def _column_ends(column: Array, widest_point: float) -> Array:
    """A pile of equal values reaches halfway to the nearer value, and at an end of the column has no limit.

    Other ties take the column's usual step. So do lone values if most are tied, since all were then rounded.
    """
    levels, group, counts = np.unique(column, return_inverse=True, return_counts=True)
    gaps = np.concatenate(([np.inf], np.diff(levels), [np.inf]))
    nearer, tied, piled = np.minimum(gaps[:-1], gaps[1:]), counts > 1, counts > _MOST_BY_CHANCE
    usual = np.median(np.repeat(nearer[tied], counts[tied]))
    rounded = tied | (2 * counts[tied].sum() > len(column))
    widths = np.select([piled, rounded], [nearer, usual])
    widths[widths < widest_point] = 0
    ends = np.array([-widths / 2, widths / 2])
    if piled[0]:
        ends[0, 0] = -np.inf
    if piled[-1]:
        ends[1, -1] = np.inf
    return ends[:, group]
