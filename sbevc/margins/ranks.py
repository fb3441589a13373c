"""Pseudo-observations: margins made uniform by ranking."""

from typing import Literal

from scipy.stats import rankdata

from sbevc._arrays import Array


def pseudo_observations(data: Array, *, ties: Literal["average", "max"] = "average") -> Array:
    """Rank each column and divide by n + 1, which keeps every point inside the unit square."""
    return rankdata(data, method=ties, axis=0) / (len(data) + 1)
