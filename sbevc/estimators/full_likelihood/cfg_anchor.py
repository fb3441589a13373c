"""A check of the likelihood fit against CFG's estimator, which assumes nothing about the shape of A.

Where A has corners or very sharp bends, a smooth model spends its freedom on the spikes of the density and
gets A wrong. It then lies further from CFG than CFG's own sampling error explains, as in Hausman's test, and
is pulled toward it. docs/method.md gives the reasons.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from sbevc._arrays import Array
from sbevc.copulas import ExtremeValueCopula, Mixture, PolygonCopula
from sbevc.copulas.piecewise import NODE_DECIMALS, valid_spline
from sbevc.estimators.binned_sample import PolarSample
from sbevc.estimators.nonparametric import cfg_log_pickands, sums_of_first


class _Limits(NamedTuple):
    """Integrated squared distances, in units of the anchor's variance.

    More leeway keeps the likelihood's efficiency on smooth truths, and corrects it later at corners.
    """

    leeway: float  # how far a fit may stray unchallenged
    doubtful_leeway: float  # the same, if it is rough or has not converged
    rounding: float  # how far rounding its corners may move the anchor


# From ranks a good fit is little better than the anchor, so the two differ less. Ranks also blur corners.
_EXACT, _RANKED = _Limits(1.5, 0.9, 0.015), _Limits(0.25, 0.07, 0.002)
# Observations that crowd together in z betray a corner, and shrink the leeway to as little as _LEAST_ROOM of
# itself. A larger _CROWDING raises that alarm sooner, also for smooth truths.
_LEAST_ROOM, _CROWDING, _LEAST_FOR_CROWDING = 0.03, 1.5, 5
_LEAST_SPREAD = 1e-12  # z has none under perfect dependence
_LEAST_SHARE = 1e-9  # the fit never quite vanishes, which keeps the density positive everywhere
_RADII = np.geomspace(0.25, 1e-6, 37)  # the half-widths tried for rounding a corner, widest first
_KNOT_DECIMALS = 10  # knots of the rounded anchor that agree to this many decimals are merged
# The distance is integrated over an even grid of t, and every sqrt(n) / _THINNING-th observed t. More nodes
# would cost time in every fit. Observations beyond |z| = _FARTHEST would merge with the ends.
_EVEN, _THINNING, _FARTHEST = np.linspace(0, 1, 41)[1:-1], 3, 18
# The share of the regression correction that is applied, and the share of the variance that it then removes.
_CORRECTED = 0.5
_VARIANCE_REMOVED = 1 - (1 - _CORRECTED) ** 2
_COLLINEAR = 1e-9  # the relative eigenvalue below which log x and log y count as one regressor
_LARGEST_LOG = 50  # keeps a wild estimate of log A from overflowing before it is clipped


def anchored(fit: Mixture, polar: PolarSample, tie_bias: float, doubtful: bool) -> tuple[Mixture, float]:
    """The fit, mixed with the anchor if it strays from it, and the share that the fit keeps.

    Ties and censoring bias the anchor by less than a quarter of `tie_bias`, so the fit may stray that much
    further. A `doubtful` fit, one that is rough or has not converged, may stray less.
    """
    if tie_bias > 1:
        return fit, 1.0
    anchor = _Anchor(polar)
    t = np.unique(np.concatenate((_EVEN, anchor.quantiles())).round(NODE_DECIMALS))
    edges = np.concatenate(([0], t, [1]))
    weights = (edges[2:] - edges[:-2]) / 2
    values, variances = anchor.at(t)
    variance, fitted = float(weights @ variances), fit.pickands(t)

    limits = _RANKED if polar.sample.ranked else _EXACT
    room = 1.0 if polar.sample.ranked else _room(polar.without(polar.coarse)[0])
    leeway = limits.doubtful_leeway if doubtful else limits.leeway
    allowed = room * leeway * variance + (tie_bias / 4) ** 2
    # Most fits pass before the anchor is made convex, which is the costly part.
    if weights @ (fitted - np.clip(values, np.maximum(t, 1 - t), 1)) ** 2 <= allowed:
        return fit, 1.0
    polygon = PolygonCopula.convex_minorant(edges, np.concatenate(([1], values, [1])))
    distance = weights @ (fitted - polygon.pickands(t)) ** 2
    if distance <= allowed:
        return fit, 1.0
    share = max(float(allowed / distance), _LEAST_SHARE)
    smooth = _rounded(polygon, t, weights, limits.rounding * variance)
    return Mixture((*fit.components, smooth), (*np.multiply(share, fit.weights), 1 - share)), share


class _Anchor:
    """CFG's estimate, with its variance from running sums over the sorted z.

    With known margins, the means of log x and log y are known too, and the estimate is regressed on their
    errors (Gudendorf and Segers, 2011). Only half is corrected, as the whole can harm a small sample.
    """

    def __init__(self, polar: PolarSample) -> None:
        self._z = z = polar.z
        self._terms = [z, z**2]
        self._regressed = not polar.sample.ranked
        if self._regressed:
            logs = np.log(polar.x.take(polar.order, axis=0).T.copy())
            means = logs.mean(axis=1)
            logs -= means[:, None]
            self._errors = means + np.euler_gamma
            self._precision = np.linalg.pinv(logs @ logs.T / len(z), _COLLINEAR, hermitian=True)
            self._terms += [*logs, *(logs * z)]

    def quantiles(self) -> Array:
        """The t of evenly spaced order statistics, counted from both ends, where the estimate bends."""
        ranks = np.arange(0, (len(self._z) + 1) // 2, max(1, int(np.sqrt(len(self._z)) / _THINNING)))
        return expit(np.clip(self._z[np.concatenate((ranks, -1 - ranks))], -_FARTHEST, _FARTHEST))

    def at(self, t: Array) -> tuple[Array, Array]:
        """The estimate of A inside (0, 1), and its variance."""
        n, cut = len(self._z), logit(t)
        counts = np.append(np.searchsorted(self._z, cut), n)
        means = np.array([counts, *(sums_of_first(term, counts) for term in self._terms)]) / n
        below, total = means[:, :-1], means[:, -1:]
        mean = cfg_log_pickands(self._z, t) - np.log1p(-t)
        square = t**2 * total[2] + (1 - 2 * t) * below[2] + cut * (cut * below[0] - 2 * (1 - t) * below[1])
        variance = square - mean**2
        if self._regressed:
            covariance = t * total[5:] + cut * below[3:5] - below[5:]
            slopes = self._precision @ covariance
            mean = mean - _CORRECTED * (self._errors @ slopes)
            variance = variance - _VARIANCE_REMOVED * (slopes * covariance).sum(axis=0)
        values = (1 - t) * np.exp(np.minimum(mean, _LARGEST_LOG))
        return values, np.clip(values, 0.5, 1) ** 2 * np.maximum(variance, 0) / n


def _room(z: Array) -> float:
    """The factor on the leeway: 1, unless some of the sorted z lie closer than a smooth density explains."""
    n = len(z)
    if n < _LEAST_FOR_CROWDING:
        return 1.0
    counts = 2 ** np.arange(1, int(np.log2(n) / 2) + 2)
    # The shortest of n stretches of k gaps is about n^(-1/k) of their mean. Squaring that makes alarms rare.
    shortest = min((z[k:] - z[:-k]).min() * n ** (1 + 2 / k) / k for k in counts)
    return float(np.clip(shortest / (_CROWDING * z.std() + _LEAST_SPREAD), _LEAST_ROOM, 1))


def _rounded(polygon: PolygonCopula, t: Array, weights: Array, tolerance: float) -> ExtremeValueCopula:
    """The polygon with its corners rounded into parabolas, as widely as `tolerance` for the error allows.

    That spreads each atom of the spectral measure evenly around itself, so the result is a Pickands function.
    """
    nodes, values = np.array(polygon.t), np.array(polygon.values)
    slopes = np.diff(values) / np.diff(nodes)
    corners, jumps = nodes[1:-1], np.maximum(np.diff(slopes), 0)

    def radii_within(radius: float) -> Array:
        return np.minimum(radius, np.minimum(corners, 1 - corners))

    def lift(t: Array, radii: Array) -> Array:
        return np.maximum(radii - np.abs(t[:, None] - corners), 0) ** 2 @ (jumps / (4 * radii))

    widest = bisect_left(
        _RADII, True, key=lambda r: float(weights @ lift(t, radii_within(r)) ** 2) <= tolerance
    )
    radii = radii_within(_RADII[min(widest, len(_RADII) - 1)])
    knots = np.unique(np.concatenate(([0, 1], corners - radii, corners + radii)).round(_KNOT_DECIMALS))
    tangents = slopes[0] + np.clip((knots[:-1, None] - corners) / (2 * radii) + 0.5, 0, 1) @ jumps
    # A quadratic spline's coefficients are where the tangents at neighbouring knots meet.
    inner = np.interp(knots[:-1], nodes, values) + lift(knots[:-1], radii) + tangents * np.diff(knots) / 2
    return valid_spline(np.pad(knots, 2, mode="edge"), np.pad(inner, 1, constant_values=1), 2)
