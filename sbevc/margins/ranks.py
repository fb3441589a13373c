"""Pseudo-observations: margins made uniform by ranking."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.sample import Sample

_RANK_TOLERANCE = 1e-6  # values this close to multiples of 1 / (2 (n + 1)) are taken to be average ranks


def pseudo_observations(data: ArrayLike, *, ties: Literal["average", "max"] = "average") -> Array:
    """Rank each column and divide by n + 1, which keeps every point inside the unit square.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, columns)
        Numbers, with none missing.
    ties : {"average", "max"}, default "average"
        Whether equal values take the mean or the highest of the ranks that they share.

    Returns
    -------
    ndarray
        Values strictly between 0 and 1, in the shape of `data`.

    Examples
    --------
    >>> import sbevc
    >>> sbevc.pseudo_observations([[30, 1], [10, 5], [20, 5]]).tolist()
    [[0.75, 0.25], [0.25, 0.625], [0.5, 0.625]]
    """
    values = np.asarray(data, dtype=float)
    if ties not in ("average", "max"):
        raise InputError(f"ties must be 'average' or 'max', got {ties!r}.")
    if values.ndim not in (1, 2) or np.isnan(values).any():
        raise InputError("Only columns of numbers can be ranked: drop the rows with a missing value first.")
    lowest, highest = rank_range(values)
    return (highest if ties == "max" else (lowest + highest) / 2) / (len(values) + 1)


def ranked_sample(values: Array) -> Sample:
    """Average ranks over n + 1, each bounded by half a rank beyond those that its ties share."""
    lowest, highest = rank_range(values)
    scale = len(values) + 1
    return Sample(
        (lowest + highest) / 2 / scale, (lowest - 0.5) / scale, (highest + 0.5) / scale, ranked=True
    )


def uniform_sample(points: Array) -> Sample:
    """Values that are on the unit square already: probabilities, unless they prove to be ranks over n + 1."""
    doubled = 2 * (len(points) + 1) * points
    if np.abs(doubled - np.rint(doubled)).max() >= _RANK_TOLERANCE:
        return probability_sample(points)
    ranks = ranked_sample(points)
    return Sample(points, np.minimum(ranks.lower, points), np.maximum(ranks.upper, points), ranked=True)


def probability_sample(points: Array) -> Sample:
    """Values of known or fitted distribution functions: exact where they differ, intervals where they tie."""
    (first_lower, first_upper), (second_lower, second_upper) = map(_tie_bounds, points.T)
    return Sample(
        points, np.column_stack((first_lower, second_lower)), np.column_stack((first_upper, second_upper))
    )


def _tie_bounds(column: Array) -> tuple[Array, Array]:
    """Lower and upper bounds on each probability, which are equal unless it is tied.

    A tie's interval ends at the empirical distribution function, but never beyond the next distinct value.
    That holds whether the data were rounded up, down or to the nearest, or cut off at a limit.
    """
    if np.diff(np.sort(column)).all():
        return column, column
    values, group, counts = np.unique(column, return_inverse=True, return_counts=True)
    between = np.clip(np.cumsum(counts)[:-1] / len(column), values[:-1], values[1:])
    edges = np.concatenate(([0], between, [1]))
    # If most values tie, even apart from the commonest, the column was rounded, and so were its lone values.
    rounded = 2 * np.sum(counts == 1) < len(column) - counts.max()
    coarse = (counts > 1) | rounded
    return np.where(coarse, edges[:-1], values)[group], np.where(coarse, edges[1:], values)[group]


def rank_range(values: Array) -> tuple[Array, Array]:
    """The lowest and the highest rank that each value shares with its ties, column by column."""
    # scipy.stats.rankdata does the same, but importing it costs every worker half a second.
    lowest, highest = np.stack([*map(_column_rank_range, np.atleast_2d(values.T))], axis=-1)
    return lowest.reshape(values.shape), highest.reshape(values.shape)


def _column_rank_range(column: Array) -> tuple[Array, Array]:
    # Scattered reads and writes leave the cache in a long column, so they are kept to as few as will do.
    column = np.ascontiguousarray(column)
    order, ordered, lowest = np.argsort(column), np.sort(column), np.empty(len(column))
    rises = ordered[1:] != ordered[:-1]
    if rises.all():
        lowest[order] = np.arange(1.0, len(column) + 1)
        return lowest, lowest
    edges, highest = np.flatnonzero(np.concatenate(([True], rises, [True]))), np.empty(len(column))
    counts = np.diff(edges)
    lowest[order], highest[order] = np.repeat(edges[:-1] + 1, counts), np.repeat(edges[1:], counts)
    return lowest, highest


class TiePattern:
    """Which order statistics of each column are equal. NaN marks a missing value."""

    def __init__(self, rows: Array) -> None:
        self._counts = [np.unique(values[~np.isnan(values)], return_counts=True)[1] for values in rows.T]

    def __bool__(self) -> bool:
        return any(counts.max() > 1 for counts in self._counts)

    def impose(self, sample: Array) -> Array:
        """Replace the order statistics of `sample` that are equal in the data by their mean.

        Each column must have as many values as in the data.
        """
        tied = np.full_like(sample, np.nan)
        for column, counts in enumerate(self._counts):
            order = np.argsort(sample[:, column])[: counts.sum()]
            sums = np.add.reduceat(sample[order, column], np.cumsum(counts) - counts)
            tied[order, column] = np.repeat(sums / counts, counts)
        return tied
