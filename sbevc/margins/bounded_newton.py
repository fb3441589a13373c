"""Newton's method within bounds, for a few parameters, with derivatives by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from sbevc._arrays import Array

STEP = 1e-4  # of the differences: smaller adds rounding error to the Hessian, and larger adds bias
_MOST_STEPS = 60
_LONGEST_STEP = 1.5  # in any parameter: longer steps can leap to another local maximum
_BACKTRACKS, _SHRINK = 12, 0.3  # a step that gains nothing is shortened by this factor, up to this often
_LEAST_CURVATURE = 1e-6  # keeps the step finite along a flat direction
_NEGLIGIBLE = 1e-2  # a search that stalls with less log-likelihood than this to gain has still converged

Logliks = Callable[[Array], Array]


@dataclass(frozen=True)
class Maximum:
    """Where a search ended, with the observed information, which is minus the Hessian there."""

    point: Array
    loglik: float
    information: Array
    converged: bool


def climb(logliks: Logliks, start: Array, low: Array, high: Array, tolerance: float) -> Maximum:
    """Maximise from `start`, between `low` and `high`, until a step promises to gain less than `tolerance`.

    `logliks` gives the log-likelihood at each row of an array of points. It must also be defined a few
    `STEP` beyond the bounds.
    """
    point, (offsets, weights), size = start, _stencil(len(start)), len(start)
    values = logliks(point + offsets)
    for _ in range(_MOST_STEPS):
        derivatives = weights @ (values - values[0])
        slope, information = derivatives[:size], derivatives[size:].reshape(size, size)
        free = np.where(slope > 0, point < high, point > low) | ((point > low) & (point < high))
        curvatures, axes = np.linalg.eigh(information * np.outer(free, free))
        # Where the surface is not concave, going uphill by the size of its curvature still gains.
        step = axes @ ((slope * free) @ axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
        gain = step @ slope / 2
        if not gain > tolerance:
            return Maximum(point, float(values[0]), information, converged=bool(np.isfinite(step).all()))
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for attempt in range(_BACKTRACKS):
            trial = np.minimum(np.maximum(point + step, low), high)
            # The first attempt mostly succeeds, so it brings its neighbours along in the same call.
            reached = logliks(trial[None] if attempt else trial + offsets)
            if reached[0] > values[0]:
                break
            step *= _SHRINK
        else:
            break
        point, values = trial, logliks(trial + offsets) if attempt else reached
    return Maximum(point, float(values[0]), information, converged=bool(gain < _NEGLIGIBLE))


@cache
def _stencil(size: int) -> tuple[Array, Array]:
    """Offsets from a point, and the weights on their logliks that give the gradient and minus the Hessian."""
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    offsets = np.array([np.zeros(size), *unit, *-unit, *(unit[i] + unit[j] for i, j in pairs)])
    ahead, behind, both = np.split(np.eye(len(offsets))[1:], [size, 2 * size])
    hessian = np.zeros((size, size, len(offsets)))
    hessian[range(size), range(size)] = ahead + behind
    for (i, j), corner in zip(pairs, both, strict=True):
        hessian[i, j] = hessian[j, i] = corner - ahead[i] - ahead[j]
    weights = np.vstack(((ahead - behind) / (2 * STEP), -hessian.reshape(size**2, -1) / STEP**2))
    return STEP * offsets, weights
