"""A copula between two margins: all that a question about risk needs, whatever model it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize.elementwise import find_root

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.data.declustering import ClusterCurve
from sbevc.margins import Margin
from sbevc.margins.empirical import BeyondTheData
from sbevc.margins.orientation import Tails, upright
from sbevc.margins.transform import to_level, to_probability
from sbevc.model import joint_events
from sbevc.model.body import Body

_CURVE_POINTS = 2000  # among which design pairs are sought; more would place them better, and slower
_LOG_DISTANCES = (-34.0, 4.3)  # along a ray: wide enough to bracket any rate that a float can hold
_LEAST_DENSITY = 0.05  # of the greatest along the curve
# At a real peak the density falls to _FOOT of its height on both sides, and is above _SUMMIT of it along no
# more than _WIDEST_SUMMIT of the curve. Independent Gumbel margins give a hump that is a little wider.
_FOOT, _SUMMIT, _WIDEST_SUMMIT = 0.6, 0.9, 0.35
_CELL = 0.3  # half the side, on the Gumbel scale, over which a copula without a density is averaged


class DesignPairs(NamedTuple):
    """Pairs of levels, and the density at each over the greatest along their curve.

    `no_peak` says why none of them is the most likely, and is empty if one is.
    """

    levels: Array
    relative_density: Array
    no_peak: str = ""

    @property
    def most_likely(self) -> NDArray[np.bool_]:
        marked = np.zeros(len(self.levels), dtype=bool)
        if not self.no_peak:
            marked[self.relative_density.argmax()] = True
        return marked


class BothPassed(NamedTuple):
    """The chance that one observation passes both levels, and the separate events per observation."""

    chance: Array
    rate: Array


@dataclass(frozen=True)
class JointLaw:
    """The margins are in the data's units, and the copula has the extreme of each column at the top."""

    copula: Copula
    margins: tuple[Margin, ...]
    tails: Tails
    columns: tuple[str, str]

    EXTRAPOLATING: ClassVar[str] = "gev"  # the margins to suggest where ranks fall short
    CURVE_ENDS: ClassVar[str] = "one variable is mild or the margins end"

    def probability(self, column: int, levels: ArrayLike) -> Array:
        """The way in: a column's levels on the copula's scale."""
        margin, levels = self.margins[column], np.asarray(levels, dtype=float)
        try:
            return to_probability(margin, self.tails[column], levels)
        except BeyondTheData:
            base = upright(margin)
            lowest, highest = np.sort(np.take(base.levels, [0, -1]) * (1 if base is margin else -1))
            level = levels[(levels < lowest) | (levels > highest)][0]
            raise InputError(
                f"the level {level:g} of column {self.columns[column]!r} is outside the observed range, "
                f"{lowest:g} to {highest:g}, and ranks cannot extrapolate; "
                f"fit with margins {self.EXTRAPOLATING!r}"
            ) from None

    def levels(self, points: Array) -> Array:
        """The way out: points of the unit square, along the last axis, in the data's units."""
        return np.stack([to_level(self.margins[j], self.tails[j], points[..., j]) for j in (0, 1)], axis=-1)

    def events(self, u: Array, v: Array, kinds: Iterable[str]) -> list[tuple[Array, Array]]:
        """The `chance` and the `rate` of each kind of event, which share most of their work."""
        both = self._both(u, v)
        chances = {kind: joint_events.exceedance(self.copula, u, v, kind, both.chance) for kind in kinds}
        return [(chance, self._rate(u, v, kind, chance, both)) for kind, chance in chances.items()]

    def chance(self, u: Array, v: Array, kind: str) -> Array:
        """The probability of an event in one observation, on the copula's scale."""
        return self.events(u, v, [kind])[0][0]

    def rate(self, u: Array, v: Array, kind: str) -> Array:
        """The number of separate events per observation. For maxima, every observation is separate."""
        return self.events(u, v, [kind])[0][1]

    def independent(self, u: Array, v: Array) -> BothPassed:
        """What "and" would be if the columns were independent."""
        chance = (1 - u) * (1 - v)
        return BothPassed(chance, self.joint_rate(chance))

    def joint_rate(self, chance: Array) -> Array:
        """The rate of a joint event that has this chance in one observation."""
        return chance

    @property
    def highest_rate(self) -> float:
        """The rate of events at the lowest levels, which no return period can undercut."""
        return 1.0

    def points_at(self, rate: ArrayLike) -> Array:
        """The u and the v that are each passed at this rate, along a new last axis."""
        return 1 - np.stack([rate, rate], axis=-1)

    def exceedance(self, x: ArrayLike, y: ArrayLike, kind: str) -> Array:
        return self.chance(self.probability(0, x), self.probability(1, y), kind)

    def return_levels(self, rate: ArrayLike) -> Array:
        """The level that each column alone passes at this rate, along a new last axis."""
        return self.levels(self.points_at(rate))

    def curve(self, rate: float, kind: str, points: int) -> Array:
        """Levels that are passed at this rate, with the first rising."""
        curve = self.levels(self._level_curve(rate, kind, points))
        return curve[::-1] if self.tails[0] == "lower" else curve

    def copula_curve(self, rate: float, kind: str, points: int) -> Array:
        """Points of the unit square that are passed at this rate, where the copula describes the density."""
        return self._with_density(self._level_curve(rate, kind, points))

    def design_pairs(self, rate: float, kind: str, points: int) -> DesignPairs:
        """At most so many pairs, spread over the likely part of a curve. None if it is beyond the data."""
        curve = self.copula_curve(rate, kind, _CURVE_POINTS)
        levels = self.levels(curve)
        known = np.isfinite(levels).all(axis=1)
        curve, levels = curve[known], levels[known]
        if not known.any():
            return DesignPairs(levels, np.empty(0))
        log_density = self._copula_logpdf(curve)
        with np.errstate(divide="ignore"):
            for margin, values in zip(self.margins, levels.T, strict=True):
                log_density = log_density + np.log(margin.pdf(values))
        best = np.argmax(log_density)
        density = np.exp(log_density - log_density[best])
        likely = np.flatnonzero(density >= _LEAST_DENSITY)
        chosen = likely[np.rint(np.linspace(0, len(likely) - 1, points)).astype(int)]
        chosen[np.argmin(np.abs(chosen - best))] = best
        # Ties can make several points of the curve one pair of levels; the likeliest stands for them.
        chosen = chosen[np.argsort(-density[chosen], kind="stable")]
        chosen = chosen[np.unique(levels[chosen], axis=0, return_index=True)[1]]
        return DesignPairs(levels[chosen], density[chosen], self._explain_no_peak(density))

    def explain_no_design_pairs(self, period: float) -> str:
        return (
            f"the {period:g}-year curve lies beyond the data, and ranks cannot extrapolate; "
            f"fit with margins {self.EXTRAPOLATING!r}"
        )

    def _both(self, u: Array, v: Array) -> BothPassed:
        chance = self.copula.sf(u, v)
        return BothPassed(chance, chance)

    def _rate(self, u: Array, v: Array, kind: str, chance: Array, both: BothPassed) -> Array:
        return chance

    def _explain_no_peak(self, density: Array) -> str:
        """From the relative density at points spread evenly along a curve. Empty if it has a real peak."""
        best, summit = int(density.argmax()), np.flatnonzero(density >= _SUMMIT)
        if np.ptp(summit) > _WIDEST_SUMMIT * len(density):
            return "the density is about as high along much of the curve, and has no single peak"
        if max(density[: best + 1].min(), density[best:].min()) > _FOOT:
            return f"the density is highest at or near an end of the curve, where {self.CURVE_ENDS}"
        return ""

    def _level_curve(self, rate: float, kind: str, points: int) -> Array:
        return joint_events.level_curve(self.copula, rate, kind, points)

    def _with_density(self, points: Array) -> Array:
        """Those of the points at which the copula describes the density."""
        return points

    def _copula_logpdf(self, points: Array) -> Array:
        if self.copula.has_density:
            return self.copula.logpdf(*points.T)
        (u0, v0), (u1, v1) = points.T ** np.exp(_CELL), points.T ** np.exp(-_CELL)
        sf = self.copula.sf
        mass = sf(u0, v0) - sf(u0, v1) - sf(u1, v0) + sf(u1, v1)
        return np.log(np.maximum(mass, 1e-300) / ((u1 - u0) * (v1 - v0)))


@dataclass(frozen=True)
class ClusteredLaw(JointLaw):
    """The law of a series whose exceedances come in clusters, each of which counts as one event.

    The copula holds beyond both thresholds, and the `body` elsewhere. `clusters` are those of the first
    column, the second, and both at once.
    """

    body: Body
    clusters: tuple[ClusterCurve, ...]

    EXTRAPOLATING = "gpd"
    CURVE_ENDS = "a threshold, or with ranks the record, cuts it off"

    @property
    def cuts(self) -> tuple[float, ...]:
        """The thresholds on the copula's scale."""
        return self.body.cuts

    def joint_rate(self, chance: Array) -> Array:
        return self.clusters[2].rate(chance)

    def points_at(self, rate: ArrayLike) -> Array:
        return 1 - np.stack([curve.chance(rate) for curve in self.clusters[:2]], axis=-1)

    @property
    def highest_rate(self) -> float:
        return min(float(curve.rate(1.0)) for curve in self.clusters)

    def explain_no_design_pairs(self, period: float) -> str:
        return (
            f"no part of the {period:g}-year curve lies beyond both thresholds and within the margins' "
            f"range; ask for a longer period, with margins {self.EXTRAPOLATING!r}"
        )

    def _both(self, u: Array, v: Array) -> BothPassed:
        chance = self.body.sf(self.copula, u, v)
        return BothPassed(chance, self._rate_of(chance, u, v, self.clusters[2]))

    def _rate(self, u: Array, v: Array, kind: str, chance: Array, both: BothPassed) -> Array:
        if kind == "and":
            return both.rate
        if kind == "or":
            return np.add(*self._own(u, v)) - both.rate
        return self.joint_rate(chance) if kind == "kendall" else chance

    def _own(self, u: Array, v: Array) -> list[Array]:
        """The rate of each column's own clusters."""
        return list(np.broadcast_arrays(self.clusters[0].rate(1 - u), self.clusters[1].rate(1 - v)))

    def _rate_of(
        self, chance: Array, u: Array, v: Array, joint: ClusterCurve, calm: Sequence[Array] = ()
    ) -> Array:
        """Joint clusters, from the `chance` of passing both levels, and that of staying below each.

        The last are u and v, unless `calm` gives others because the chances are not of single observations.
        """
        own = self._own(u, v)
        # Where the other level is nearly always passed too, the joint clusters are one column's own.
        least = [
            r * (chance / np.maximum(1 - w, 1e-300)) ** 2 for r, w in zip(own, calm or (u, v), strict=True)
        ]
        return np.clip(joint.rate(chance), np.maximum(*least), np.minimum(*own))

    def _level_curve(self, rate: float, kind: str, points: int) -> Array:
        joint_events.check_kind(kind, joint_events.JOINT_KINDS)
        if kind == "kendall":
            return joint_events.level_curve(self.copula, float(self.clusters[2].chance(rate)), kind, points)
        share = (np.arange(points) + 0.5) / points

        def along(place: Array, share: Array) -> tuple[Array, Array]:
            """The log of the rate is nearly linear in the place, so the search needs few steps."""
            return joint_events.along_ray(place if kind == "and" else np.exp(place), share, kind)

        def excess(place: Array, share: Array) -> Array:
            return np.log(np.maximum(self.rate(*along(place, share), kind) / rate, 1e-30))

        # "And" is no more frequent than its rarer part.
        bracket = (
            (0, -1.01 * np.log(rate) / np.maximum(share, 1 - share)) if kind == "and" else _LOG_DISTANCES
        )
        root = find_root(excess, bracket, args=(share,), tolerances={"xatol": 1e-11, "fatol": 1e-10})
        return np.column_stack(along(root.x, share))

    def _with_density(self, points: Array) -> Array:
        return points[np.all(points > self.cuts, axis=1)]
