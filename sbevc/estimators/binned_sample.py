"""A sample prepared for the compiled likelihoods, either exactly or binned for speed.

Exact observations become pseudo-polar coordinates, z = log(x / y) and s = x + y, where x = -log u and
y = -log v. The costly part of a density depends on z alone, so observations in a narrow cell of z can share
it.

Tied and censored observations become `Rectangles`, whose likelihood is a signed sum over their corners. A
corner's term is C = exp(-x Lx - y Ly). If the observation's u is exact it is C Lx, and if its v is exact,
C Ly. A corner's gain is the logarithm of its term over that under independence. Equal rectangles are kept
once, with a count, and so are equal corners.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from sbevc._arrays import TINY, Array
from sbevc.data.sample import Sample
from sbevc.estimators.compiled import compiled
from sbevc.estimators.interval_likelihood import NARROWEST, are_intervals, distinct_rows

# There are _BASE_CELLS + _CELLS_PER_ROOT sqrt(n) cells, so the error of binning falls with that of sampling.
# The time of a fit grows with them.
_BASE_CELLS, _CELLS_PER_ROOT = 30, 2
# The mode of z is sought in windows of _WINDOW_PER_ROOT sqrt(n) observations, within these limits.
# A smaller window finds a sharper ridge, and is fooled more often by chance.
_WINDOW_PER_ROOT, _LEAST_WINDOW, _LARGEST_WINDOW_SHARE = 1.5, 4, 0.4
_LEAST_FOR_MODE = 8  # fewer observations say nothing of a mode
# As multiples of the mean |z|: the widest interval that counts as a point, and the step to which the exact
# side of a rectangle is rounded. Larger values leave fewer distinct rectangles, and more bias.
_WIDEST_POINT, _STEP = 0.3, 0.1
_WIDEST = 3.0  # in z, to which the infinite width of a censored value is cut
_BELOW_ONE = 1 - 1e-16
_ROUNDING = 1e-14  # of the largest term, below which their sum says nothing
_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
_AT_ZERO = 1e4  # stands for the infinite x of u = 0: its term is exactly 0


@dataclass(frozen=True)
class Rectangles:
    """`corners` has the rows x, y, z and which coordinate is exact: 0 for neither, 1 for u and 2 for v.

    `terms` holds each rectangle's four corners, and `independent` is the log-likelihood of independence.
    Only the first `inside` corners, which are in order of z, depend on the copula.
    """

    corners: Array
    inside: int
    terms: NDArray[np.intp]
    counts: Array
    independent: float

    @classmethod
    def between(cls, lower: Array, upper: Array, lumped: int = 0) -> Self:
        """From (n, 2) bounds on the unit square, which may be equal in one column but not in both.

        The first observation stands for `lumped` more, as in `Sample`.
        """
        first, group = distinct_rows(np.hstack((lower, upper)))
        counts = np.bincount(group).astype(float)
        counts[group[0]] += lumped
        with np.errstate(divide="ignore"):
            (x0, y0), (x1, y1) = np.minimum(-np.log([upper[first].T, lower[first].T]), _AT_ZERO)
        exact = (x0 == x1) + 2.0 * (y0 == y1)
        x1[exact == 1], y1[exact == 2] = _AT_ZERO, _AT_ZERO
        x, y = np.array([x0, x1, x0, x1]), np.array([y0, y0, y1, y1])
        independent = counts @ (np.log(np.expm1(x0 - x1) * np.expm1(y0 - y1)) - x0 - y0)

        corners = np.array([x, y, x, np.broadcast_to(exact, x.shape)]).reshape(4, -1)
        corners[:, np.maximum(corners[0], corners[1]) == _AT_ZERO] = _AT_ZERO
        first, group = distinct_rows(corners.T)
        x, y, _, exact = corners[:, first]
        inside = (np.minimum(x, y) > 0) & (x < _AT_ZERO)
        z = np.full(len(x), np.inf)
        z[inside] = np.log(x[inside]) - np.log(y[inside])
        order = np.argsort(z)
        terms = np.argsort(order)[group].reshape(4, -1).T.copy()
        return cls(np.array([x, y, z, exact])[:, order].copy(), int(inside.sum()), terms, counts, independent)

    def swapped(self) -> Self:
        """The same observations with their columns swapped."""
        order = np.arange(self.corners.shape[1])
        order[: self.inside] = order[: self.inside][::-1]
        x, y, z, exact = self.corners[:, order]
        corners = np.array([y, x, -z, (3 - exact) % 3])
        return type(self)(corners, self.inside, order[self.terms], self.counts, self.independent)

    def add_to(self, gradient: Array, information: Array, gains: Array, gradients: Array) -> float:
        """Add the scores and their outer products in place; return the log-likelihood over independence's.

        `gains` holds the gain of each inside corner, and `gradients` its derivatives in the parameters.
        """
        loglik = _sum_terms(self.corners, self.terms, self.counts, gains, gradients, gradient, information)
        return loglik - self.independent

    def logliks(self, gains: Array) -> Array:
        """The log-likelihood alone, for each row of `gains`."""
        none = np.empty((self.inside, 0)), np.empty(0), np.empty((0, 0))
        sums = [_sum_terms(self.corners, self.terms, self.counts, row, *none) for row in gains]
        return np.array(sums) - self.independent


@compiled
def _sum_terms(
    corners: Array,
    terms: NDArray[np.intp],
    counts: Array,
    gains: Array,
    gradients: Array,
    gradient: Array,
    information: Array,
) -> float:
    inside, size = gradients.shape
    values = np.empty(corners.shape[1])
    for corner in range(len(values)):
        gain = gains[corner] if corner < inside else 0.0
        values[corner] = np.exp(gain - corners[0, corner] - corners[1, corner])

    loglik, scores = 0.0, np.zeros((len(counts), size))
    for box in range(len(counts)):
        mass, least = 0.0, _ROUNDING * values[terms[box, 0]] + TINY
        for j in range(4):
            mass += _SIGNS[j] * values[terms[box, j]]
        loglik += counts[box] * np.log(max(mass, least))
        if mass > least:
            root = np.sqrt(counts[box])
            for j in range(4):
                corner = terms[box, j]
                if corner < inside:
                    share = root * _SIGNS[j] * values[corner] / mass
                    for k in range(size):
                        scores[box, k] += share * gradients[corner, k]
            for k in range(size):
                gradient[k] += root * scores[box, k]
    if size:
        products = scores.T @ scores
        for j in range(size):
            for k in range(size):
                information[j, k] += products[j, k]
    return loglik


_NO_RECTANGLES = Rectangles(np.empty((4, 0)), 0, np.empty((0, 4), dtype=np.intp), np.empty(0), 0.0)


@dataclass(frozen=True)
class Cells:
    """Exact observations in cells of z. Cell i holds `s[starts[i]:starts[i + 1]]`, with mean `z[i]`.

    `t` is expit(z).
    """

    z: Array
    t: Array
    starts: NDArray[np.intp]
    s: Array

    @classmethod
    def single(cls, z: Array, s: Array) -> Self:
        """A cell for each observation, in the order given."""
        return cls(z, expit(z), np.arange(len(z) + 1), s)

    @classmethod
    def grouped(cls, z: Array, s: Array) -> Self:
        """Bin observations that are in order of z. Those of equal z stay together."""
        starts = _starts(len(z))
        inner = starts[1:-1]
        split = z[inner] == z[inner - 1]
        if split.any():
            ends = [np.searchsorted(z, z[inner[split]], side) for side in ("left", "right")]
            starts = np.unique(np.concatenate(([0, len(z)], inner[~split], *ends)))
        means = np.add.reduceat(z, starts[:-1]) / np.diff(starts)
        return cls(means, expit(means), starts, np.ascontiguousarray(s))

    @cached_property
    def log_s(self) -> float:
        """The sum of log s."""
        return float(np.log(self.s).sum())

    @cached_property
    def shares_below(self) -> Array:
        """The empirical distribution function of z at each cell."""
        return (self.starts[1:] + self.starts[:-1]) / (2 * len(self.s))

    def mode(self) -> float:
        """The mode of z: the middle of the shortest window of t that holds a given number of observations."""
        if len(self.s) < _LEAST_FOR_MODE:
            return 0.0
        window = max(_LEAST_WINDOW, _WINDOW_PER_ROOT * np.sqrt(len(self.s))) / len(self.s)
        window = min(window, _LARGEST_WINDOW_SHARE)
        ends = np.interp(self.shares_below + window, self.shares_below, self.z, right=np.nan)
        if np.isnan(ends[0]):  # nearly all observations share one z
            return float(self.z[0])
        shortest = np.nanargmin(expit(ends) - self.t)
        return float(self.z[shortest] + ends[shortest]) / 2


@lru_cache(maxsize=64)
def _starts(n: int) -> NDArray[np.intp]:
    """Where each cell starts. Cells hold fewer observations in the tails, where those lie further apart."""
    angles = np.linspace(0, np.pi, int(_BASE_CELLS + _CELLS_PER_ROOT * np.sqrt(n)))
    return np.unique(np.rint(n * (1 - np.cos(angles)) / 2).astype(np.intp))


@dataclass(frozen=True)
class BinnedSample:
    """A sample of `size` observations, as cells and rectangles.

    `mean_abs_z` is the mean of |z| over the sample's points, which is small under strong dependence.
    `tie_bias` is about the most by which ties and censoring can bias it, and 0 for a sample without any.
    `weight` is the sample's, and turns the counts below into effective numbers of independent observations.
    """

    cells: Cells
    rectangles: Rectangles
    size: int
    mean_abs_z: float
    tie_bias: float
    weight: float

    @property
    def distinct(self) -> int:
        """The number of points and of different rectangles."""
        return round(self.weight * len(self.cells.s)) + len(self.rectangles.counts)

    @property
    def informative(self) -> int:
        """The observations outside the commonest rectangle, which holds most of a censored sample."""
        return round(self.weight * (self.size - self.rectangles.counts.max(initial=1))) + 1


@dataclass(frozen=True)
class PolarSample:
    """A sample with its pseudo-polar coordinates `z` and `s`, which `order` has sorted by z.

    `x` holds -log u and -log v, and `coarse` marks the tied or censored values, both in the sample's order.
    """

    sample: Sample
    coarse: NDArray[np.bool_]
    x: Array
    order: NDArray[np.intp]
    z: Array
    s: Array

    @classmethod
    def of(cls, sample: Sample) -> Self:
        x = -np.log(sample.points)
        z = np.log(x[:, 0]) - np.log(x[:, 1])
        order = np.argsort(z)
        return cls(sample, sample.coarse(), x, order, z[order], (x[:, 0] + x[:, 1])[order])

    def without(self, marked: NDArray[np.bool_]) -> tuple[Array, Array]:
        """z and s of the observations in which neither value is marked."""
        if not marked.any():
            return self.z, self.s
        kept = ~(marked[:, 0] | marked[:, 1])[self.order]
        return self.z[kept], self.s[kept]

    def exact(self) -> tuple[Cells, Rectangles]:
        """Each observation as `observation_logliks` scores it."""
        wide = are_intervals(self.sample)
        return Cells.single(*self.without(wide)), self._rectangles(wide, step=0)

    def binned(self, *, ranks_too: bool, both_orders: bool) -> list[BinnedSample]:
        """The binned sample for the columns as given and, with `both_orders`, another for them swapped.

        An interval is kept only if it is wide beside the spread of z. With `ranks_too`, a single rank counts
        as an interval, which matters among the highest ranks, and everywhere under nearly perfect dependence.
        """
        sample = self.sample
        # Summed in order, so that not even its rounding depends on the order of observations or columns.
        total = np.sort(np.abs(self.z)).sum() + sample.lumped * abs(np.log(self.x[0, 0] / self.x[0, 1]))
        mean_abs_z = max(total / sample.size, 1 / (sample.weight * sample.size))
        lengths, coarse = sample.upper - sample.lower, self.coarse
        widths = np.minimum(lengths / (sample.points * self.x), _WIDEST)
        wide = (widths > _WIDEST_POINT * mean_abs_z) & (lengths > NARROWEST) & (coarse | ranks_too)
        tied = widths[coarse]
        tie_bias = float((tied * np.minimum(tied / mean_abs_z, 1)).sum() + sample.lumped * widths[0].sum())
        facts = sample.size, mean_abs_z, tie_bias / (2 * sample.size), sample.weight

        rectangles, (z, s) = self._rectangles(wide, _STEP * mean_abs_z), self.without(wide)
        binned = [BinnedSample(Cells.grouped(z, s), rectangles, *facts)]
        if both_orders:
            cells = Cells.grouped(-z[::-1], s[::-1])
            binned.append(BinnedSample(cells, rectangles.swapped(), *facts))
        return binned

    def _rectangles(self, wide: NDArray[np.bool_], step: float) -> Rectangles:
        """The observations with a wide value. The other value, if exact, has its log x rounded to `step`."""
        boxed = np.flatnonzero(wide[:, 0] | wide[:, 1])
        if not len(boxed):
            return _NO_RECTANGLES
        narrow, sample = ~wide.take(boxed, axis=0), self.sample
        points, lower, upper = (
            part.take(boxed, axis=0) for part in (sample.points, sample.lower, sample.upper)
        )
        exact = points[narrow]
        if step:
            exact = np.exp(-np.exp(np.rint(np.log(-np.log(exact)) / step) * step)).clip(TINY, _BELOW_ONE)
        lower[narrow] = upper[narrow] = exact
        return Rectangles.between(lower, upper, sample.lumped)
