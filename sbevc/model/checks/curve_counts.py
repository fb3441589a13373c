"""The search of the return curves for a pair of levels that the record has passed too often.

For each of a few counts k, the rarest pair that k events reach is found exactly. If the model expects m
events there, the count at that one pair is Poisson with mean m. But the pair was the worst of a whole curve.
Along a curve the count rises by one whenever an event comes within reach, so Rice's argument for upcrossings
bounds the chance that it is anywhere k or more by

    P(N >= k) + b P(N = k - 1),

where b is the expected number of events that come within reach along the way. Bonferroni's correction then
allows for trying several k.
"""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from sbevc._arrays import Array
from sbevc.data.series import Series
from sbevc.margins.orientation import signs
from sbevc.model.checks.evidence import named_events
from sbevc.model.joint_law import JointLaw

_COUNTS, _REPEATED = (1, 2, 3, 5, 8, 15), 3
_MOST_OBSERVATIONS = 2000  # that are searched, the rarest first; the cost grows as the square
_CURVE_POINTS = 150
_LEAST_RATE = 1e-9  # per observation; a rarer curve is lost in rounding
_UNTIED_STEP = 1e-6  # of the way to the next milder value, which puts a level just short of a lone value


class JointExtremes(NamedTuple):
    """The observations that a model's copula describes, and the number of the event that each belongs to.

    `values` are those of the whole series, less any trend.
    """

    indices: NDArray[np.intp]
    events: NDArray[np.intp]
    values: Array


def curve_counts_test(law: JointLaw, series: Series, extremes: JointExtremes) -> dict[str, Any]:
    """The test, with the `worst` pair, and the worst of those that were reached several times, as `repeated`.

    A pair has its `levels`, the numbers of events `observed` and `expected` to reach it, the first of those
    `events`, and a `p_value` that makes no allowance for the search. The statistic is the worst's excess.
    """
    n, pairs = int(np.count_nonzero(series.complete)), list(_rarest_pairs(law, series, extremes))
    worst = min(pairs, key=itemgetter("p_value"))
    count, expected = worst["observed"], worst["expected"]
    one_short = _chance_of_at_least(count - 1, expected) - worst["p_value"]
    anywhere = worst["p_value"] + expected * _turnover(law, expected / n) * one_short
    repeated = [pair for pair in pairs if pair["observed"] >= _REPEATED]
    return {
        "statistic": count - expected,
        "p_value": min(1.0, len(_COUNTS) * anywhere),
        "n": n,
        "worst": worst,
        "repeated": min(repeated, key=itemgetter("p_value"), default=None),
    }


def _rarest_pairs(law: JointLaw, series: Series, extremes: JointExtremes) -> Iterator[dict[str, Any]]:
    """For each count, the pair that the model makes rarest among those that so many events reach."""
    n, outwards = np.count_nonzero(series.complete), signs(law.tails)
    u, v = (_probabilities(law, j, extremes.values[extremes.indices, j]) for j in (0, 1))
    own = n * law.rate(u, v, "and")
    # An observation that reaches a pair is at least as rare as the pair, so common ones can be left out.
    searched = np.argsort(own)[: np.clip(np.count_nonzero(own < _COUNTS[-1]), 1, _MOST_OBSERVATIONS)]
    searched = searched[np.argsort(-u[searched])]

    reach = _reach(v[searched], extremes.events[searched])
    reach = reach[[count - 1 for count in _COUNTS if count <= len(reach)]]
    rates = law.rate(np.broadcast_to(u[searched], reach.shape), np.maximum(reach, 0), "and")
    means = np.where(reach >= 0, n * rates, np.inf)
    for row, place in enumerate(means.argmin(axis=1)):
        reaching = (u >= u[searched[place]]) & (v >= reach[row, place])
        indices = extremes.indices[reaching]
        firsts = indices[np.unique(extremes.events[reaching], return_index=True)[1]]
        expected = max(float(means[row, place]), 0.0)
        yield {
            "levels": (outwards * np.min(outwards * extremes.values[indices], axis=0)).tolist(),
            "observed": len(firsts),
            "expected": expected,
            "p_value": _chance_of_at_least(len(firsts), expected),
            "events": named_events(series, extremes.values, firsts[: _COUNTS[-1]]),
        }


def _chance_of_at_least(count: int, mean: float) -> float:
    return float(gammainc(count, mean)) if count else 1.0


def _probabilities(law: JointLaw, column: int, values: Array) -> Array:
    """Of falling short of each value. A tied one may have been rounded up from halfway to the next."""
    sign = signs(law.tails)[column]
    heights, group, counts = np.unique(sign * values, return_inverse=True, return_counts=True)
    steps = np.diff(heights, prepend=heights[0]) * np.where(counts > 1, 0.5, _UNTIED_STEP)
    probabilities = np.array(law.probability(column, sign * (heights - steps)))
    if counts[0] > 1:  # It may be a floor, such as the zero of dry days, which every observation reaches.
        probabilities[0] = 0
    return probabilities[group]


def _reach(v: Array, events: NDArray[np.intp]) -> Array:
    """In row k - 1 and column i, the highest v that k events reach in the observations up to i, or -1."""
    numbers = np.unique(events, return_inverse=True)[1]
    highest = np.full((numbers.max() + 1, len(v)), -1.0)
    highest[numbers, np.arange(len(v))] = v
    return np.sort(np.maximum.accumulate(highest, axis=1), axis=0)[::-1]


def _turnover(law: JointLaw, rate: float) -> float:
    """The events that come within reach along the curve of this rate, over those that pass any one pair."""
    rate = float(np.clip(rate, _LEAST_RATE, law.highest_rate / 2))
    u, v = law.copula_curve(rate, "and", _CURVE_POINTS).T
    return float(np.sum(1 - law.rate(u[1:], v[:-1], "and") / rate))
