"""A copula between two margins: all that a question about risk needs, whatever model it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.data.declustering import ClusterCurve
from sbevc.data.sample import Sample
from sbevc.margins import Margin
from sbevc.margins.empirical import BeyondTheData
from sbevc.margins.orientation import Tails, upright
from sbevc.margins.transform import to_level, to_probability
from sbevc.model import joint_events

_CURVE_POINTS = 2000  # among which design pairs are sought; more would place them better, and slower
_LEAST_DENSITY = 0.05  # of the greatest along the curve
# At a real peak the density falls to _FOOT of its height on both sides, and is above _SUMMIT of it along no
# more than _WIDEST_SUMMIT of the curve. Independent Gumbel margins give a hump that is a little wider.
_FOOT, _SUMMIT, _WIDEST_SUMMIT = 0.6, 0.9, 0.35
_CELL = 0.3  # half the side, on the Gumbel scale, over which a copula without a density is averaged
_CELLS = 24  # below each threshold; more would follow the data more closely, and more noisily
_SWEEPS = 12  # of iterative proportional fitting, which has all but converged by then
_UNSEEN = 0.02  # observations' worth of mass in every cell, so that each can be scaled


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

    EXTRAPOLATING: ClassVar[str] = "gev-penalised"  # the margins to suggest where ranks fall short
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
        return BothPassed(chance, chance)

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
        joint_events.check_kind(kind, joint_events.JOINT_KINDS)
        if kind != "kendall":
            return joint_events.level_curve(partial(self.rate, kind=kind), rate, kind, points)

        def excess(log_either: float) -> Array:
            return self._kendall_rate(joint_events.kendall_chance(self.copula, np.exp(log_either))) - rate

        def either(u: Array, v: Array) -> Array:
            return joint_events.exceedance(self.copula, u, v, "or", self._both(u, v).chance)

        return joint_events.level_curve(either, np.exp(brentq(excess, np.log(rate) - 1, 0)), "or", points)

    def _kendall_rate(self, chance: Array) -> Array:
        return chance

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

    def independent(self, u: Array, v: Array) -> BothPassed:
        chance = (1 - u) * (1 - v)
        return BothPassed(chance, self.clusters[2].rate(chance))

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
        return self._kendall_rate(chance) if kind == "kendall" else chance

    def _kendall_rate(self, chance: Array) -> Array:
        return self.clusters[2].rate(chance)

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

    def _with_density(self, points: Array) -> Array:
        return points[np.all(points > self.cuts, axis=1)]
