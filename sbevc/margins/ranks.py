"""Pseudo-observations: margins made uniform by ranking."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array


def pseudo_observations(data: ArrayLike, *, ties: Literal["average", "max"] = "average") -> Array:
    """Rank each column and divide by n + 1, which keeps every point inside the unit square."""
    values = np.asarray(data, dtype=float)
    if ties not in ("average", "max"):
        raise ValueError(f"ties must be 'average' or 'max', got {ties!r}.")
    if values.ndim not in (1, 2) or np.isnan(values).any():
        raise ValueError("Only columns of numbers can be ranked: drop the rows with a missing value first.")
    return np.apply_along_axis(_ranks, 0, values, ties) / (len(values) + 1)


def _ranks(column: Array, ties: str) -> Array:
    # scipy.stats.rankdata does the same, but importing it costs every worker half a second.
    _, group, counts = np.unique(column, return_inverse=True, return_counts=True)
    highest = np.cumsum(counts, dtype=float)
    return (highest if ties == "max" else highest - (counts - 1) / 2)[group]
