"""The likelihood of two GEV margins and their copula together.

Every value counts in its own margin's density, and each complete observation also in the copula's. A rounded
value counts in the copula's mean density over its interval, whose ends move with the margins.
The notation is that of `sbevc.copulas.from_pickands`.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.copulas import Copula
from sbevc.data.sample import Sample
from sbevc.estimators import observation_logliks
from sbevc.estimators.interval_likelihood import distinct_rows
from sbevc.margins.gev import GEV
from sbevc.margins.gev_column import LOG_GAP, GevColumn
from sbevc.margins.rounding import interval_ends
from sbevc.margins.transform import EDGE

_MOST_STRETCH = 2  # of a column's range on the Gumbel scale, from that of its separate fit
_BATCH = 30_000  # observations that the copula is given at once, over all trials; more would leave the cache

Indices = NDArray[np.intp]


class CopulaFamily(Protocol):
    """Copulas that a `point` of parameters picks out. The point may be empty."""

    def copula(self, point: Array) -> Copula: ...

    def exact_logliks(self, point: Array, z: Array, s: Array) -> Array:
        """The log-likelihood of each row of exact observations."""


class JointLikelihood:
    """A `point` holds those of the two columns, and then any parameters of the copula.

    `start` is the point of the margins that were fitted separately, and `low` and `high` are its limits.
    With `censor_largest`, the copula knows of each column's largest value only that it exceeds the next.
    """

    def __init__(
        self, columns: Sequence[GevColumn], start: Array, survival: bool, censor_largest: bool = False
    ) -> None:
        self._columns, self.start, self._survival = columns, start, survival
        self.low = np.concatenate([column.low for column in columns])
        self.high = np.concatenate([column.high for column in columns])
        self._log_gaps = LOG_GAP + np.array([0, len(start) // 2])
        self.high[self._log_gaps] = start[self._log_gaps] + np.log(_MOST_STRETCH)

        values = np.column_stack([column.values for column in columns])
        self.paired = np.flatnonzero(~np.isnan(values).any(axis=1))
        detrended = np.column_stack([column.detrended(part)[0] for column, part in self._parts(start[None])])
        values, detrended = values[self.paired], detrended[self.paired]
        ends, self._largest = interval_ends(values, detrended), detrended == detrended.max(axis=0)
        if censor_largest:
            below = np.max(detrended, axis=0, where=~self._largest, initial=-np.inf) - detrended
            ends[0, self._largest], ends[1, self._largest] = below[self._largest], np.inf

        # The margins are evaluated at the exact observations, then at each distinct rectangle's two corners.
        is_exact = ~ends.any(axis=(0, 2))
        exact, boxed = np.flatnonzero(is_exact), np.flatnonzero(~is_exact)
        first, self._rectangle = distinct_rows(np.hstack((values, detrended))[boxed])
        self._exact, self._counts, corners = len(exact), np.bincount(self._rectangle), boxed[first]
        self._rows = self.paired[np.concatenate((exact, corners, corners))]
        self._shifts = np.concatenate((ends[0, exact], *ends[:, corners]))

    def bounded(self) -> "JointLikelihood | None":
        """If one observation holds both largest values, the likelihood in which they are censored.

        The copula's density grows as 1 / s toward (1, 1). If the shapes add up to less than -1, the plain
        likelihood then grows without bound as the two upper end points close in on that observation.
        """
        if not self._largest.all(axis=1).any():
            return None
        return JointLikelihood(self._columns, self.start, self._survival, censor_largest=True)

    def margins(self, point: Array) -> list[tuple[GEV, float]]:
        """Each column's distribution and slope."""
        return [column.margin(part[0]) for column, part in self._parts(point[None])]

    def sample(self, point: Array) -> Sample:
        """The complete observations, as an estimator takes them."""
        exponentials = np.column_stack([x[0] for _, x, _ in self._evaluate(point[None])])
        exact = np.exp(-exponentials[: self._exact])
        boxed = self._rectangles(exponentials[None]).take(self._rectangle)
        points, lower, upper = (np.vstack((exact, part)) for part in (boxed.points, boxed.lower, boxed.upper))
        return Sample(points, lower, upper).sorted()

    def logliks(self, family: CopulaFamily, points: Array, weight: float = 1.0) -> Array:
        """The penalised log-likelihood at each row of `points`, with a `weight` on the copula's part."""
        (first, xs, x_row), (second, ys, y_row) = self._evaluate(points)
        distinct, group = _distinct(points[:, len(self.start) :])
        of_copula, step = np.zeros(len(points)), max(1, _BATCH // len(self._rows))
        for k, parameters in enumerate(distinct):
            members = np.flatnonzero(group == k)
            for trials in np.split(members, range(step, len(members), step)):
                of_copula[trials] = self._copula_logliks(
                    family, parameters, xs[x_row[trials]], ys[y_row[trials]]
                )
        return first[x_row] + second[y_row] + weight * of_copula

    def marginal_loglik(self, point: Array) -> float:
        """The margins' part alone."""
        return float(sum(logliks[0] for logliks, _, _ in self._evaluate(point[None])))

    def has_escaped(self, point: Array) -> bool:
        """Whether a column's range on the Gumbel scale has reached the limit that only stops the search."""
        return bool((point[self._log_gaps] >= self.high[self._log_gaps]).any())

    def _parts(self, points: Array) -> list[tuple[GevColumn, Array]]:
        size = len(self.start) // 2
        return [(column, points[:, j * size : (j + 1) * size]) for j, column in enumerate(self._columns)]

    def _evaluate(self, points: Array) -> list[tuple[Array, Array, Indices]]:
        """For each column: its log-likelihoods, its x = -log u, and which row of those each point has."""
        evaluated = []
        for (column, part), shifts in zip(self._parts(points), self._shifts.T, strict=True):
            distinct, group = _distinct(part)  # Most neighbours of a point leave a given column unchanged.
            logliks, x = column.evaluate(distinct, self._rows, shifts)
            x = np.clip(x, EDGE, -np.log(EDGE))
            evaluated.append((logliks, -np.log(-np.expm1(-x)) if self._survival else x, group))
        return evaluated

    def _copula_logliks(self, family: CopulaFamily, parameters: Array, x: Array, y: Array) -> Array:
        exact_x, exact_y = x[:, : self._exact], y[:, : self._exact]
        logliks = family.exact_logliks(parameters, np.log(exact_x / exact_y), exact_x + exact_y)
        if len(self._counts):
            terms = observation_logliks(
                family.copula(parameters), self._rectangles(np.stack((x, y), axis=-1))
            )
            logliks += terms.reshape(len(x), -1) @ self._counts
        return logliks

    def _rectangles(self, exponentials: Array) -> Sample:
        """The distinct rectangles of each trial in turn, from an array of shape (trials, rows, 2)."""
        one, other = (half.reshape(-1, 2) for half in np.split(np.exp(-exponentials[:, self._exact :]), 2, 1))
        return Sample((one + other) / 2, np.minimum(one, other), np.maximum(one, other))


def _distinct(rows: Array) -> tuple[Array, Indices]:
    """The distinct ones of a few rows, and each row's place among them."""
    first = (rows[:, None] == rows).all(axis=2).argmax(axis=1)
    kept, group = np.unique(first, return_inverse=True)
    return rows[kept], group
