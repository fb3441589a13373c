"""The likelihood of two GEV margins and their copula together, and the search for its maximum.

Every value counts in its own margin's density, and each complete observation also in the copula's. A rounded
value counts in the copula's mean density over its interval, whose ends move with the margins.
The notation is that of `sbevc.copulas.from_pickands`.

A parametric family is fitted by Newton's method in all parameters at once. The default method has no fixed
parameters, so it alternates between the copula given the margins and the margins given the copula.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from sbevc._arrays import Array
from sbevc.copulas import Copula, ExtremeValueCopula
from sbevc.copulas.from_pickands import AngleDistribution
from sbevc.data.sample import Sample
from sbevc.estimators import Estimate, Method, get_method, observation_logliks
from sbevc.estimators.interval_likelihood import distinct_rows
from sbevc.margins.bounded_newton import STEP, Maximum, climb
from sbevc.margins.gev import GEV
from sbevc.margins.gev_column import LOG_GAP, GevColumn, Indices, rounding_ends
from sbevc.margins.ranks import pseudo_observations
from sbevc.margins.transform import EDGE

if TYPE_CHECKING:
    from sbevc.estimators.parametric import FamilySearch  # which would load numba for every method

_MOST_STRETCH = 2  # of a column's range on the Gumbel scale, from that of its separate fit
_BATCH = 30_000  # observations that the copula is given at once, over all trials; more would leave the cache
# An interval counts as a point if it is narrower than this share of the interquartile range, times the mean
# |z| of the ranks. That barely moves the estimates.
_WIDEST_POINT = 0.1
_FINE, _ROUGH = 1e-6, 0.02  # the log-likelihood that a climb may leave ungained
# The alternation ends with a round that gains less than _SETTLED. Further rounds would fit the margins to
# the noise in the estimated density, and make the return levels slightly worse.
_SETTLED, _MOST_ROUNDS = 2.0, 8
# A flexible copula has no say in the margins while a Gumbel copula gains less log-likelihood than the first
# of these, as it does in about 92% of independent samples. From the second on, it has its full weight.
GAINS_OF_DEPENDENCE = (1.0, 3.0)
_TABLE_CELLS = 48  # more would follow the jumps in a density, at which a climb stalls
_GUMBEL = get_method("gumbel")


class CopulaFamily(Protocol):
    """Copulas that a `point` of parameters picks out. The point may be empty."""

    def copula(self, point: Array) -> Copula: ...

    def exact_logliks(self, point: Array, z: Array, s: Array) -> Array:
        """The log-likelihood of each row of exact observations."""


class JointLikelihood:
    """A `point` holds those of the two columns, and then any parameters of the copula.

    `start` is the point of the margins that were fitted separately, and `low` and `high` are its limits.
    With `censor_largest`, the copula knows of each column's largest value only that it exceeds the next.
    """

    def __init__(
        self, columns: Sequence[GevColumn], start: Array, survival: bool, censor_largest: bool = False
    ) -> None:
        self._columns, self.start, self._survival = columns, start, survival
        self.low = np.concatenate([column.low for column in columns])
        self.high = np.concatenate([column.high for column in columns])
        self._log_gaps = LOG_GAP + np.array([0, len(start) // 2])
        self.high[self._log_gaps] = start[self._log_gaps] + np.log(_MOST_STRETCH)

        values = np.column_stack([column.values for column in columns])
        self.paired = np.flatnonzero(~np.isnan(values).any(axis=1))
        detrended = np.vstack([*map(GevColumn.detrended, columns, self._parts(start[None]))]).T
        values, detrended = values[self.paired], detrended[self.paired]
        ends, self._largest = _interval_ends(values, detrended), detrended == detrended.max(axis=0)
        if censor_largest:
            below = np.max(detrended, axis=0, where=~self._largest, initial=-np.inf) - detrended
            ends[0, self._largest], ends[1, self._largest] = below[self._largest], np.inf

        # The margins are evaluated at the exact observations, then at each distinct rectangle's two corners.
        is_exact = ~ends.any(axis=(0, 2))
        exact, boxed = np.flatnonzero(is_exact), np.flatnonzero(~is_exact)
        first, self._rectangle = distinct_rows(np.hstack((values, detrended))[boxed])
        self._exact, self._counts, corners = len(exact), np.bincount(self._rectangle), boxed[first]
        self._rows = self.paired[np.concatenate((exact, corners, corners))]
        self._shifts = np.concatenate((ends[0, exact], *ends[:, corners]))

    def bounded(self) -> "JointLikelihood | None":
        """If one observation holds both largest values, the likelihood in which they are censored.

        The copula's density grows as 1 / s toward (1, 1). If the shapes add up to less than -1, the plain
        likelihood then grows without bound as the two upper end points close in on that observation.
        """
        if not self._largest.all(axis=1).any():
            return None
        return JointLikelihood(self._columns, self.start, self._survival, censor_largest=True)

    def sample(self, point: Array) -> Sample:
        """The complete observations, as an estimator takes them."""
        exponentials = np.column_stack([x[0] for _, x, _ in self._evaluate(point[None])])
        exact = np.exp(-exponentials[: self._exact])
        boxed = self._rectangles(exponentials[None]).take(self._rectangle)
        points, lower, upper = (np.vstack((exact, part)) for part in (boxed.points, boxed.lower, boxed.upper))
        return Sample(points, lower, upper).sorted()

    def logliks(self, family: CopulaFamily, points: Array, weight: float = 1.0) -> Array:
        """The log-likelihood at each row of `points`, with a `weight` on the copula's part."""
        (first, xs, x_row), (second, ys, y_row) = self._evaluate(points)
        first_rows, group = _distinct(points[:, len(self.start) :])
        of_copula, step = np.zeros(len(points)), max(1, _BATCH // len(self._rows))
        for k, parameters in enumerate(points[first_rows, len(self.start) :]):
            members = np.flatnonzero(group == k)
            for trials in np.split(members, range(step, len(members), step)):
                of_copula[trials] = self._copula_logliks(
                    family, parameters, xs[x_row[trials]], ys[y_row[trials]]
                )
        return first[x_row] + second[y_row] + weight * of_copula

    def marginal_loglik(self, point: Array) -> float:
        """The margins' part alone."""
        return float(sum(logliks[0] for logliks, _, _ in self._evaluate(point[None])))

    def has_escaped(self, point: Array) -> bool:
        """Whether a column's range on the Gumbel scale has reached the limit that only stops the search."""
        return bool((point[self._log_gaps] >= self.high[self._log_gaps]).any())

    def _parts(self, points: Array) -> list[Array]:
        size = len(self.start) // 2
        return [points[:, :size], points[:, size : 2 * size]]

    def _evaluate(self, points: Array) -> list[tuple[Array, Array, Indices]]:
        """For each column: its log-likelihoods, its x = -log u, and which row of those each point has."""
        evaluated = []
        for j, part in enumerate(self._parts(points)):
            first, group = _distinct(part)  # Most neighbours of a point leave a given column unchanged.
            evaluated.append((*self._column_at(j, points[first]), group))
        return evaluated

    def _column_at(self, j: int, points: Array) -> tuple[Array, Array]:
        logliks, x = self._columns[j].evaluate(self._parts(points)[j], self._rows, self._shifts[:, j])
        x = x.clip(EDGE, -np.log(EDGE))
        return logliks, -np.log(-np.expm1(-x)) if self._survival else x

    def _copula_logliks(self, family: CopulaFamily, parameters: Array, x: Array, y: Array) -> Array:
        exact_x, exact_y = x[:, : self._exact], y[:, : self._exact]
        logliks = family.exact_logliks(parameters, np.log(exact_x / exact_y), exact_x + exact_y)
        if len(self._counts):
            terms = observation_logliks(
                family.copula(parameters), self._rectangles(np.stack((x, y), axis=-1))
            )
            logliks += terms.reshape(len(x), -1) @ self._counts
        return logliks

    def _rectangles(self, exponentials: Array) -> Sample:
        """The distinct rectangles of each trial in turn, from an array of shape (trials, rows, 2)."""
        one, other = (half.reshape(-1, 2) for half in np.split(np.exp(-exponentials[:, self._exact :]), 2, 1))
        return Sample((one + other) / 2, np.minimum(one, other), np.maximum(one, other))


def _distinct(rows: Array) -> tuple[Indices, Indices]:
    """As `distinct_rows`, for a few rows that may be empty."""
    return np.unique((rows[:, None] == rows).all(axis=2).argmax(axis=1), return_inverse=True)


def rounded_sample(values: Array, detrended: Array, margins: Sequence[GEV]) -> Sample:
    """Complete observations whose extremes are high, with the intervals that a joint fit gives their ties."""
    levels = detrended + _interval_ends(values, detrended)
    bounds = np.stack([margin.cdf(levels[..., j]) for j, margin in enumerate(margins)], axis=-1)
    lower, upper = np.clip(bounds, EDGE, 1 - EDGE)
    return Sample((lower + upper) / 2, lower, upper)


def _interval_ends(values: Array, detrended: Array) -> Array:
    """What to add to the (n, 2) values to reach the lower and the upper ends of their intervals."""
    spread = np.abs(np.diff(np.log(-np.log(pseudo_observations(detrended))))).mean()
    low, high = np.quantile(detrended, [0.25, 0.75], axis=0)
    return np.stack([*map(rounding_ends, values.T, _WIDEST_POINT * spread * (high - low))], axis=-1)


class JointEstimate(NamedTuple):
    """The margins' point, and the copula that goes with it."""

    point: Array
    estimate: Estimate


class _FixedCopula:
    """A family of one copula, whose density is read from a table: quickly, and with a slope at its jumps."""

    def __init__(self, copula: ExtremeValueCopula) -> None:
        z = AngleDistribution(copula._z_logit_cdf, _TABLE_CELLS).z
        log_lx, log_ly = copula._log_partials(z)
        deficit = -expit(z) * np.expm1(log_lx) - expit(-z) * np.expm1(log_ly)  # 1 - A
        terms = np.column_stack((deficit, log_lx + log_ly, copula._log_curvature(z)))
        self._copula, self._table = copula, PchipInterpolator(z, terms)

    def copula(self, point: Array) -> ExtremeValueCopula:
        return self._copula

    def exact_logliks(self, point: Array, z: Array, s: Array) -> Array:
        deficit, log_product, log_curvature = np.moveaxis(self._table(z), -1, 0)
        return np.sum(s * deficit + np.logaddexp(log_product, log_curvature - np.log(s)), axis=1)


def maximise_jointly(likelihood: JointLikelihood, method: Method, symmetric: bool) -> JointEstimate | None:
    """A local maximum, or None if the search finds none."""
    search = _fit_family if method.is_parametric else _alternate
    found = search(likelihood, method, symmetric)
    if found is None and (bounded := likelihood.bounded()) is not None:
        return search(bounded, method, symmetric)
    return found


def _fit_family(likelihood: JointLikelihood, method: Method, symmetric: bool) -> JointEstimate | None:
    family, start = method.family(symmetric), likelihood.start
    sample = likelihood.sample(start)
    if "alpha" in family.names and _weight_of_copula(_GUMBEL(sample)) == 0:
        return JointEstimate(start, family(sample))
    maximum = _climb_family(likelihood, family, start, family(sample), _FINE)
    if maximum is None:
        return None
    point, copula_point = np.split(maximum.point, [len(start)])
    information = _profile_information(likelihood, maximum)
    estimate = family.estimate_near(likelihood.sample(point), copula_point, information)
    return JointEstimate(point, estimate) if estimate.converged else None


def _alternate(likelihood: JointLikelihood, method: Method, symmetric: bool) -> JointEstimate | None:
    estimator, point = method.exchangeable if symmetric else method, likelihood.start
    sample = likelihood.sample(point)
    gumbel = _GUMBEL(sample)
    weight = _weight_of_copula(gumbel)
    if weight == 0:
        return JointEstimate(likelihood.start, estimator(sample))
    point = _toward_gumbel_margins(likelihood, gumbel)
    estimate = estimator(likelihood.sample(point))
    for _ in range(_MOST_ROUNDS):
        logliks = partial(likelihood.logliks, _FixedCopula(estimate.copula), weight=weight)
        maximum = climb(logliks, point, likelihood.low, likelihood.high, _ROUGH)
        if not maximum.converged or likelihood.has_escaped(maximum.point):
            return None
        gain, point = maximum.loglik - logliks(point[None])[0], maximum.point
        estimate = estimator(likelihood.sample(point))
        if gain < _SETTLED:
            return JointEstimate(point, estimate) if estimate.converged else None
    return None


def _weight_of_copula(gumbel: Estimate) -> float:
    """Without dependence, a flexible copula finds chance ridges, and would bend the margins to them."""
    return float(np.interp(gumbel.loglik, GAINS_OF_DEPENDENCE, (0, 1)))


def _toward_gumbel_margins(likelihood: JointLikelihood, gumbel: Estimate) -> Array:
    """Halfway from the separate margins to those of the joint Gumbel model, or less if the data object.

    A flexible copula that is fitted at the separate margins takes their errors for asymmetry, and then keeps
    them. One that is fitted at the Gumbel model's margins misses real asymmetry.
    """
    start = likelihood.start
    maximum = _climb_family(likelihood, _GUMBEL.family(False), start, gumbel, _ROUGH)
    if maximum is None:
        return start
    target = maximum.point[: len(start)]
    # The loss grows as the square of the distance, so the start costs the margins at most about 2.
    loss = likelihood.marginal_loglik(start) - likelihood.marginal_loglik(target)
    return start + (target - start) / np.sqrt(max(4, loss / 2))


def _climb_family(
    likelihood: JointLikelihood, family: "FamilySearch", start: Array, estimate: Estimate, tolerance: float
) -> Maximum | None:
    # A copula is not defined beyond its limits, where the differences would otherwise reach.
    low, high = np.append(likelihood.low, family.low + STEP), np.append(likelihood.high, family.high - STEP)
    values = [parameter.value for parameter in estimate.parameters[: len(family.names)]]
    first = np.clip(np.append(start, family.point(values)), low, high)
    maximum = climb(partial(likelihood.logliks, family), first, low, high, tolerance)
    return maximum if maximum.converged and not likelihood.has_escaped(maximum.point) else None


def _profile_information(likelihood: JointLikelihood, maximum: Maximum) -> Array:
    """The information on the copula's parameters that is left once the margins are fitted too."""
    size, information = len(likelihood.start), maximum.information
    margins = maximum.point[:size]
    free = np.flatnonzero((margins > likelihood.low) & (margins < likelihood.high))
    cross = information[free, size:]
    lost = cross.T @ np.linalg.pinv(information[np.ix_(free, free)], hermitian=True) @ cross
    return information[size:, size:] - lost
