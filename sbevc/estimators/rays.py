"""A sample sorted by its angle log u / log(uv), which makes the CFG and Pickands estimators running sums."""

from collections.abc import Callable

import numpy as np
from scipy.special import xlog1py, xlogy

from sbevc._arrays import Array
from sbevc.copulas import PolygonCopula
from sbevc.copulas.piecewise import NODE_DECIMALS

# An estimate is evaluated on an even grid and at the observed angles, where it has kinks. Keeping more kinks
# of a large sample would cost time and file size for no visible change.
_EVEN_NODES = np.linspace(0.0, 1.0, 201)
_MOST_KINKS = 1001


class Rays:
    """x = -log u, y = -log v and the paper's z = x / (x + y), in order of z.

    Both estimators average a function of min(x / t, y / (1 - t)), which is x / t for the observations with
    z <= t and y / (1 - t) for the rest. One sort therefore serves every t.
    """

    def __init__(self, sample: Array) -> None:
        x, y = -np.log(sample).T
        z = x / (x + y)
        order = np.argsort(z)
        self.x, self.y, self.z = x[order], y[order], z[order]

    def quantiles(self, levels: Array) -> Array:
        """Quantiles of z, interpolated between order statistics."""
        return np.interp(levels * (len(self.z) - 1), np.arange(len(self.z)), self.z)

    def mean_up_to(self, values: Array, t: Array) -> Array:
        """The sum of `values` over the observations with z <= t, divided by n."""
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[np.searchsorted(self.z, t, side="right")] / len(values)

    def log_pickands(self, t: Array) -> Array:
        """CFG's log A(t) for 0 < t < 1, before its end correction.

        It is the integral of (H(z) - z) / (z (1 - z)) from 0 to t, with H the empirical distribution of z.
        """
        below = self.mean_up_to(np.ones_like(self.z), t)
        return xlogy(below, t) + xlog1py(1 - below, -t) - self.mean_up_to(np.log(self.x / self.y), t)

    def convex_copula(self, pickands: Callable[[Array], Array]) -> PolygonCopula:
        """The convex hull of an estimate that is given inside (0, 1) and has its kinks at the z."""
        kinks = self.quantiles(np.linspace(0.0, 1.0, min(len(self.z), _MOST_KINKS)))
        t = np.unique(np.concatenate([_EVEN_NODES, kinks]).round(NODE_DECIMALS))
        height = np.concatenate([[0.0], pickands(t[1:-1]) - _floor(t[1:-1]), [0.0]])
        # Clipping adds a corner wherever the estimate crosses the lower bound.
        left = np.flatnonzero(height[:-1] * height[1:] < 0)
        crossings = t[left] - height[left] * np.diff(t)[left] / np.diff(height)[left]
        nodes = np.union1d(t, crossings.round(NODE_DECIMALS))
        return PolygonCopula.convex_minorant(nodes, _floor(nodes) + np.interp(nodes, t, height))


def _floor(t: Array) -> Array:
    return np.maximum(t, 1 - t)
