"""The likelihood of tied or censored observations, as signed sums over their rectangles' corners.

With x = -log u and y = -log v, a corner's term is C = exp(-x Lx - y Ly). If the observation's u is exact
it is C Lx, and if its v is exact, C Ly. A corner's gain is the logarithm of its term over that under
independence. Equal rectangles are kept once, with a count, and so are equal corners.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.estimators.compiled import compiled
from sbevc.estimators.interval_likelihood import distinct_rows

_ROUNDING = 1e-14  # of the largest term, below which their sum says nothing
_TINY = 1e-300  # keeps the logarithm of a vanishing probability finite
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
        mass, least = 0.0, _ROUNDING * values[terms[box, 0]] + _TINY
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
