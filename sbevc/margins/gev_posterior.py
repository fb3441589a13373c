"""The posterior of a GEV, for the margins "gev-penalised", by adaptive importance sampling.

The base prior is flat in the location, the log scale, the shape and any slope. Intervals are read under it.
The estimate is the posterior mean once `WIDE` has steadied the shape; intervals under that prior would be too
short for very heavy tails. A user's own prior governs both. docs/method-maxima.md gives the reasons.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri, exprel, ndtri, softmax

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.bounded_newton import Logliks, climb
from sbevc.margins.gev_column import LOG_GAP, SHAPE, GevColumn, Indices, rounding_ends
from sbevc.margins.shape_prior import WIDE, ShapePrior

# Rounds of _DRAWS are added until they are worth _ENOUGH independent draws. Under _TOO_FEW is a failure.
_DRAWS, _MOST_ROUNDS, _ENOUGH, _TOO_FEW = 600, 24, 500, 100
_DEGREES, _WIDENING = 5, 1.1  # A proposal is Student's t, so that its tails are heavier than the posterior's.
_LEAST_CURVATURE = 0.25  # No coordinate's posterior is much wider than 2, however flat its mode.
_TOLERANCE = 1e-3  # the log-density that the search for a mode may leave ungained
_NORMAL_BEYOND = 5000  # values in each column; the posterior is then normal, and weighing draws would be slow
_BATCH = 30_000  # values evaluated at once, over all trials; more would leave the cache
_WIDEST_POINT = 0.1  # as a share of the column's spread; finer rounding barely moves a margin
_NARROWEST = 1e-6  # as a share of its range; beside a wild outlier, a narrower interval is lost in rounding
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)


class Posterior(NamedTuple):
    """Weighted points, from which intervals are read, and the point that is the estimate."""

    points: Array
    weights: Array
    estimate: Array

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        return generator.choice(self.points, count, p=self.weights)


class PosteriorColumn(GevColumn):
    """A column whose `logliks` are the log-density of its points under the base prior, up to a constant.

    A coarsely rounded value counts with the probability of its interval. By its density, a pile of equal
    values could draw the whole posterior to a spike.
    """

    def __init__(self, values: Array, covariate: Array | None = None) -> None:
        super().__init__(values, covariate)
        known = values[self.known]
        widest_point = max(_WIDEST_POINT * self.spread, _NARROWEST * np.ptp(known))
        # That nothing passed the top value's interval is what tells of a bounded tail, so it stays closed.
        ends = rounding_ends(known, widest_point, open_top=False)
        rounded = ends.any(axis=0)
        self._exact, self._rounded, self._ends = self.known[~rounded], self.known[rounded], ends[:, rounded]

    def posterior(self, prior: ShapePrior | None) -> Posterior:
        found = sample_posterior(self.logliks, [self], self.start, [prior])
        if found is None:
            raise InputError(
                "the GEV has no usable posterior for these values, as happens when most of them are equal or "
                "one is wildly far from the rest; use margins 'ranks'"
            )
        return found

    def evaluate(self, points: Array, rows: Indices, shifts: Array) -> tuple[Array, Array]:
        logliks, exponentials = super().evaluate(
            points,
            np.concatenate((rows, self._rounded, self._rounded)),
            np.concatenate((shifts, *self._ends)),
        )
        if len(self._rounded):
            lower, upper = np.split(exponentials[:, len(rows) :], 2, axis=1)
            with np.errstate(divide="ignore", invalid="ignore"):
                logliks += np.sum(np.log(-np.expm1(upper - lower)) - upper, axis=1)
        # The base prior, d(location) d(scale) / scale, in the coordinates of a point.
        ranges = np.ptp(self.detrended(points)[:, self.known], axis=1) / self.spread
        stretch = points[:, SHAPE] * np.exp(points[:, LOG_GAP])
        log_prior = np.log(ranges) + stretch - points[:, LOG_GAP] - 2 * np.log(exprel(stretch))
        return logliks + log_prior, exponentials[:, : len(rows)]


def sample_posterior(
    log_flat: Logliks, columns: Sequence[GevColumn], start: Array, priors: Sequence[ShapePrior | None]
) -> Posterior | None:
    """The posterior whose log-density under the base prior is `log_flat`, or None if it cannot be sampled.

    A point holds those of one or two `columns`, and then any coordinates that they share.
    """
    size, shared = len(columns[0].start), np.arange(len(columns) * len(columns[0].start), len(start))
    shapes, unbounded = SHAPE + size * np.arange(len(columns)), np.full(len(shared), np.inf)
    low = np.concatenate([*(column.low for column in columns), -unbounded])
    high = np.concatenate([*(column.high for column in columns), unbounded])
    mirror = (*np.roll(np.arange(size * len(columns)), size), *shared)
    own = [prior for prior in priors if prior]

    def log_prior(points: Array, priors: Sequence[ShapePrior]) -> Array:
        return sum(map(ShapePrior.log_density, priors, points[:, shapes].T), np.zeros(len(points)))

    def log_density(points: Array) -> Array:
        batches = np.array_split(points, 1 + len(points) * len(columns[0].values) // _BATCH)
        return np.concatenate([log_flat(batch) for batch in batches if len(batch)]) + log_prior(points, own)

    proposals = [_Proposal.at_mode(log_flat, start, low, high)]
    if min(len(column.known) for column in columns) > _NORMAL_BEYOND:
        points = proposals[0].points(_standard_draws(mirror, 0)[0] / np.sqrt(_WIDENING)).clip(low, high)
        weights = softmax(log_prior(points, own))
    else:
        if own:  # A prior that the data contradict leaves two modes, one near each.
            centred = proposals[0].centre.copy()
            centred[shapes] = [prior.centre for prior in own]
            proposals.append(_Proposal.at_mode(log_density, centred, low, high))
        points, weights = _importance_sample(log_density, proposals, low, high, mirror)
    if not 1 / (weights @ weights) >= _TOO_FEW:
        return None
    steadied = weights * np.exp(log_prior(points, [] if own else [WIDE, WIDE]))
    return Posterior(points, weights, steadied @ points / steadied.sum())


class _Proposal(NamedTuple):
    """Student's t, whose scale matrix has these `variances` along its `axes`."""

    centre: Array
    variances: Array
    axes: Array

    @classmethod
    def at_mode(cls, log_density: Logliks, start: Array, low: Array, high: Array) -> Self:
        mode = climb(log_density, start, low, high, _TOLERANCE)
        curvatures, axes = np.linalg.eigh(mode.information)
        return cls(mode.point, _WIDENING / np.maximum(np.abs(curvatures), _LEAST_CURVATURE), axes)

    def matched(self, points: Array, weights: Array) -> "_Proposal":
        """The one with the moments of weighted points. If those are worth few, it keeps some of its own."""
        centre = weights @ points
        kept = 1 / (1 + 1 / (weights @ weights) / len(centre))
        covariance = (weights * (points - centre).T) @ (points - centre)
        scale = (1 - kept) * covariance + kept * (self.axes * self.variances) @ self.axes.T
        return _Proposal(centre, *np.linalg.eigh(scale))

    def points(self, standard: Array) -> Array:
        """The root is the symmetric one, so that reordering the coordinates only reorders the points."""
        return self.centre + standard @ (self.axes * np.sqrt(self.variances)) @ self.axes.T

    def log_density(self, points: Array) -> Array:
        distances = ((points - self.centre) @ self.axes) ** 2 @ (1 / self.variances)
        power = (_DEGREES + len(self.centre)) / 2
        return -power * np.log1p(distances / _DEGREES) - np.log(self.variances).sum() / 2


def _importance_sample(
    log_density: Logliks, proposals: list[_Proposal], low: Array, high: Array, mirror: tuple[int, ...]
) -> tuple[Array, Array]:
    """Points and their weights, which are against the mixture of all proposals."""
    points, log_densities = np.empty((0, len(low))), np.empty(0)
    for turn in range(_MOST_ROUNDS):
        normal, stretch = _standard_draws(mirror, turn)
        drawn = proposals[turn].points(normal * stretch)
        drawn = drawn[np.all((low <= drawn) & (drawn <= high), axis=1)]
        points, log_densities = np.vstack((points, drawn)), np.append(log_densities, log_density(drawn))
        if turn + 1 == len(proposals):
            mixture = np.logaddexp.reduce([proposal.log_density(points) for proposal in proposals])
            weights = softmax(np.nan_to_num(log_densities, nan=-np.inf, neginf=-np.inf) - mixture)
            if not 1 / (weights @ weights) < _ENOUGH:
                break
            proposals.append(proposals[-1].matched(points, weights))
    return points, weights


@cache
def _standard_draws(mirror: tuple[int, ...], turn: int) -> tuple[Array, Array]:
    """Normal points, and the factors that make them Student's.

    They come from a Kronecker sequence, which needs no seed and is more even than random draws. With each
    point comes its negative, and its `mirror` image, so that swapping the columns mirrors the result exactly.
    """
    orders = sorted({tuple(range(len(mirror))), mirror})
    count = _DRAWS // (2 * len(orders))
    uniforms = np.outer(turn * count + np.arange(1, count + 1), np.sqrt(_PRIMES[: len(mirror) + 1])) % 1
    normal, stretch = ndtri(uniforms[:, 1:]), np.sqrt(_DEGREES / chdtri(_DEGREES, uniforms[:, :1]))
    images = [sign * normal[:, order] for order in orders for sign in (1, -1)]
    return np.vstack(images), np.tile(stretch, (len(images), 1))
