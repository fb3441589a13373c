"""The joint law of one row of a raw series, and the rate of the storms that such rows make up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from sbevc._arrays import Array
from sbevc.data.declustering import ClusterCurve
from sbevc.model import risk
from sbevc.model.law import JointLaw
from sbevc.model.tail.body import Body

_LOG_DISTANCES = (-34.0, 4.3)


@dataclass(frozen=True)
class TailLaw(JointLaw):
    """`storms` are of the first column, the second, and both at once."""

    body: Body
    storms: tuple[ClusterCurve, ...]

    EXTRAPOLATING = "gpd"

    def chance(self, u: Array, v: Array, kind: str) -> Array:
        return risk.exceedance(self.copula, u, v, kind, self.body.sf(self.copula, u, v))

    def rate(self, u: Array, v: Array, kind: str) -> Array:
        """Storms per row. A joint storm has a row that passes both levels."""
        risk.check_kind(kind, risk.JOINT_KINDS)
        first, second, joint = self.storms
        if kind == "kendall":
            return joint.rate(self.chance(u, v, kind))
        both, rate_u, rate_v = self.chance(u, v, "and"), first.rate(1 - u), second.rate(1 - v)
        # Where the other level is nearly always passed too, the joint storms are one column's own.
        own_u, own_v = (r * (both / np.maximum(1 - w, 1e-300)) ** 2 for r, w in ((rate_u, u), (rate_v, v)))
        rate = np.clip(joint.rate(both), np.maximum(own_u, own_v), np.minimum(rate_u, rate_v))
        return rate if kind == "and" else rate_u + rate_v - rate

    def points_at(self, rate: ArrayLike) -> Array:
        return 1 - np.stack([storms.chance(rate) for storms in self.storms[:2]], axis=-1)

    @property
    def highest_rate(self) -> float:
        """That of storms at the lowest levels, which no return period can undercut."""
        return min(float(storms.rate(1.0)) for storms in self.storms)

    def _level_curve(self, rate: float, kind: str, points: int) -> Array:
        risk.check_kind(kind, risk.JOINT_KINDS)
        if kind == "kendall":
            return risk.level_curve(self.copula, float(self.storms[2].chance(rate)), kind, points)
        share = (np.arange(points) + 0.5) / points

        def excess(log_distance: Array, share: Array) -> Array:
            found = self.rate(*risk.along_ray(np.exp(log_distance), share, kind), kind)
            return np.log(np.maximum(found / rate, 1e-30))

        root = find_root(excess, _LOG_DISTANCES, args=(share,), tolerances={"xatol": 1e-11})
        return np.column_stack(risk.along_ray(np.exp(root.x), share, kind))

    def _with_density(self, points: Array) -> Array:
        return points[np.all(points > self.body.cuts, axis=1)]
