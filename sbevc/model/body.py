"""How the two variables go together where one or both are below their thresholds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.data.sample import Sample

_CELLS = 24  # below each threshold; more would follow the data more closely, and more noisily
_SWEEPS = 12  # of iterative proportional fitting, which has all but converged by then
_UNSEEN = 0.02  # observations' worth of mass in every cell, so that each can be scaled


@dataclass(frozen=True)
class Body:
    """The tail's copula says nothing below the `cuts`, so the observed counts stand there.

    `masses` is a square table with equal cells up to each cut and one beyond it, scaled to uniform margins
    and to the copula's chance of passing both cuts.
    """

    cuts: tuple[float, ...]
    masses: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        table = self._table
        square = table.ndim == 2 and 1 < len(table) == table.shape[1]
        if not (square and table.min() >= 0 and abs(table.sum() - 1) < 1e-6):
            raise InputError("the body needs a square table of masses that add up to 1")
        if len(self.cuts) != 2 or not all(0 < cut < 1 for cut in self.cuts):
            raise InputError("the body needs two cuts between 0 and 1")

    @classmethod
    def of(cls, sample: Sample, cuts: Array, copula: Copula) -> Self:
        """A tied value is placed at random in its interval."""
        noise = np.random.default_rng(0).random(sample.lower.shape)
        spread = sample.lower + noise * (sample.upper - sample.lower)
        i, j = (np.minimum(spread[:, k] * (_CELLS / cuts[k]), _CELLS).astype(np.intp) for k in (0, 1))
        counts = np.bincount(i * (_CELLS + 1) + j, minlength=(_CELLS + 1) ** 2).reshape(_CELLS + 1, -1)
        table, both = counts + _UNSEEN, float(copula.sf(*cuts))
        table[-1, :-1] *= (1 - cuts[0] - both) / table[-1, :-1].sum()
        table[:-1, -1] *= (1 - cuts[1] - both) / table[:-1, -1].sum()
        table[-1, -1], inner = both, table[:-1, :-1]
        rows, columns = np.maximum(cuts[:, None] / _CELLS - [table[:-1, -1], table[-1, :-1]], 1e-9)
        for _ in range(_SWEEPS):
            inner *= (rows / inner.sum(axis=1))[:, None]
            inner *= columns / inner.sum(axis=0)
        inner *= max(cuts.sum() - 1 + both, 0) / inner.sum()
        return cls(tuple(cuts.tolist()), tuple(map(tuple, np.maximum(table, 0).tolist())))

    def sf(self, copula: Copula, u: Array, v: Array) -> Array:
        """P(U > u, V > v), which is the copula's above both cuts."""
        u, v = np.broadcast_arrays(np.clip(u, 0.0, 1.0), np.clip(v, 0.0, 1.0))
        (cut_u, cut_v), table = self.cuts, self._table
        high_u, high_v = np.maximum(u, cut_u), np.maximum(v, cut_v)
        both = copula.sf(high_u, high_v)
        if not (np.any(u < high_u) or np.any(v < high_v)):
            return both
        right, above = self._beyond(u, cut_u), self._beyond(v, cut_v)
        only_u, only_v = 1 - high_u - copula.sf(high_u, cut_v), 1 - high_v - copula.sf(cut_u, high_v)
        strips = only_u * (above @ _shares(table[-1, :-1])) + only_v * (right @ _shares(table[:-1, -1]))
        total = both + strips + np.sum(right @ table[:-1, :-1] * above, axis=-1)
        return np.clip(total, np.maximum(1 - u - v, 0), 1 - np.maximum(u, v))[()]

    def sample(self, copula: Copula, n: int, rng: np.random.Generator) -> Array:
        """Only the points beyond a cut need the copula, whose draws are slow."""
        (cut_u, cut_v), table = self.cuts, self._table
        side, level = rng.random((2, n))
        first, second = side < 1 - cut_u, side > cut_v
        points = np.zeros((n, 2))
        points[first, 0] = 1 - side[first]
        points[first, 1] = copula.conditional_ppf(level[first], points[first, 0])
        points[second, 1] = side[second]
        points[second, 0] = copula.conditional_ppf(level[second], side[second], given="v")
        second &= points[:, 0] <= cut_u  # The first kind has all the points beyond both.
        rest, low_v, size = ~(first | second), first & (points[:, 1] <= cut_v), len(table) - 1

        def cells(masses: Array, rows: np.ndarray) -> np.ndarray:
            return rng.choice(masses.size, np.count_nonzero(rows), p=_shares(masses.ravel()))

        def within(cells: np.ndarray, cut: float | tuple[float, ...]) -> Array:
            return (cells + rng.random(cells.shape)) * cut / size

        points[low_v, 1] = within(cells(table[-1, :-1], low_v), cut_v)
        points[second, 0] = within(cells(table[:-1, -1], second), cut_u)
        points[rest] = within(np.column_stack(divmod(cells(table[:-1, :-1], rest), size)), self.cuts)
        return np.clip(points, np.finfo(float).tiny, np.nextafter(1.0, 0.0))

    @cached_property
    def _table(self) -> Array:
        return np.array(self.masses, dtype=float)

    def _beyond(self, values: Array, cut: float) -> Array:
        """The share of each cell below the cut that lies beyond each value."""
        size = len(self.masses) - 1
        return np.clip(np.arange(1, size + 1) - values[..., None] * size / cut, 0, 1)


def _shares(masses: Array) -> Array:
    masses = masses + 1e-300
    return masses / masses.sum()
