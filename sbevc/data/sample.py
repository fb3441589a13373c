"""What estimators are given: observations on the unit square, each value known to lie between two bounds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array

_BELOW_ONE = np.nextafter(1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Sample:
    """Three (n, 2) arrays. An exact value is both its bounds; a rank or a tie leaves an interval open.

    `points` lie strictly between 0 and 1 and stand for the intervals in methods that need one number.
    `ranked` says that they are ranks, whose columns are evenly spread by construction.

    Peaks over threshold need two more fields. Observations in a cluster repeat each other, so each has a
    `weight` below that of an independent one. Most are censored alike, so the first stands for `lumped` more.
    """

    points: Array
    lower: Array
    upper: Array
    ranked: bool = False
    weight: float = 1.0
    lumped: int = 0

    @classmethod
    def exact(cls, points: Array) -> Self:
        return cls(points, points, points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def size(self) -> int:
        """The number of rows, listed or lumped."""
        return len(self) + self.lumped

    @property
    def counts(self) -> Array:
        """How many rows each listed one stands for."""
        counts = np.ones(len(self))
        counts[:1] += self.lumped
        return counts

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Self:
        """Of a sample with no lumped rows."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        points, lower, upper = (part.take(rows, axis=0) for part in (self.points, self.lower, self.upper))
        return replace(self, points=points, lower=lower, upper=upper)

    def sorted(self) -> Self:
        """In lexicographic order, so that nothing computed from the rows depends on the order given."""
        first = np.ascontiguousarray(self.points[:, 0])
        if np.diff(np.sort(first)).all():  # Without ties one column decides, and sorts several times faster.
            return self.take(first.argsort())
        return self.take(np.ascontiguousarray(self.points).view(np.complex128)[:, 0].argsort())

    def flipped(self, columns: tuple[bool, bool] = (True, True)) -> Self:
        """The sample with 1 - U for U in these columns, whose lower tail so becomes the upper one."""
        return replace(
            self,
            points=np.where(columns, np.minimum(1 - self.points, _BELOW_ONE), self.points),
            lower=np.where(columns, np.minimum(1 - self.upper, _BELOW_ONE), self.lower),
            upper=np.where(columns, _flipped_lower(self.lower, self.upper), self.upper),
        )

    def censored(self, threshold: float | tuple[float, float]) -> Self:
        """Forget all about the values up to a threshold, or one for each column, but that they are so low.

        A tie is never split: the cut moves to the nearer end of its interval.
        """
        below = self.points <= threshold
        least = np.max(self.upper, axis=0, where=below, initial=0.0)
        most = np.min(self.lower, axis=0, where=~below, initial=1.0)
        cut = np.maximum(np.minimum(threshold, most), least)
        return replace(
            self,
            points=np.where(below, cut / 2, self.points),
            lower=np.where(below, 0.0, self.lower),
            upper=np.where(below, cut, self.upper),
        )

    def coarse(self) -> NDArray[np.bool_]:
        """Which values are tied or censored, as opposed to exact or alone in their rank."""
        widths = self.upper - self.lower
        if not self.ranked:
            return widths > 0
        # Ranks may have been taken among more rows than these, but never among fewer.
        one_rank = [column.min(initial=1 / (self.weight * self.size + 1)) for column in widths.T]
        return widths > 1.5 * np.array(one_rank)


def _flipped_lower(lower: Array, upper: Array) -> Array:
    """An interval may reach 1, but an exact value stays below it."""
    return np.where(lower < upper, 1 - lower, np.minimum(1 - lower, _BELOW_ONE))
