"""Joint events within a window of time, which `lead` asks for.

The lags at which the two columns' extremes go together are a property of the record, so they are found, and
the dependence at them is fitted, without regard to the window. The window only decides what share of those
events count, and at how many other lags two peaks can meet by chance. Both rise with the window, so a wider
one never makes an event rarer. docs/method-thresholds.md has the method.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import kl_div

from sbevc._arrays import TINY, Array
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.data.declustering import SLACK, ClusterCurve, Runs
from sbevc.model.joint_events import exceedance
from sbevc.model.joint_law import Body, BothPassed, ClusteredLaw

# Meetings are counted beyond these shares of the exceedances, and the rarer ones, which chance explains less
# often, weigh more. Under independence the weighted count has a variance of about twice its mean.
_SHARES, _WEIGHTS, _DISPERSION = 0.4 ** np.arange(4), np.array([1.0, 2, 2, 2]), 2.0
_LEAST_EVIDENCE = 4.0  # the log-likelihood ratio from which an excess of meetings is not put down to chance
_NEAR = 0.25  # of the time between clusters; beyond this lag, the evidence needed grows
# The running maxima that are fitted span this share of the time between clusters at most, or so many steps.
_LONGEST_STRETCH, _STRETCH_ALLOWED = 0.4, 5
_GROWTH = 1.25  # from one length of stretch that is tried to the next
_MOST_LISTED = 100  # lags on each side of 0


class Lags(NamedTuple):
    """Consecutive lags, in steps. At a positive lag the second column comes later."""

    first: int
    last: int

    @classmethod
    def within(cls, window: Sequence[float], step: float) -> "Lags":
        return cls(math.ceil(window[0] / step - SLACK), math.floor(window[1] / step + SLACK))

    @property
    def size(self) -> int:
        return max(self.last - self.first + 1, 0)

    def shared_with(self, other: "Lags") -> "Lags":
        return Lags(max(self.first, other.first), min(self.last, other.last))


SAME_TIME = Lags(0, 0)


@dataclass(frozen=True)
class Pairing:
    """The joint tail at some lags, and how much of it a window takes in.

    The tail is that of both columns' maxima over a stretch of 1 + `spread` observations. The window holds
    this `share` of its events, and further lags that are worth `other_lags` chances of meeting.
    """

    copula: Copula
    body: Body
    clusters: ClusterCurve
    spread: float
    share: float
    other_lags: float

    def __post_init__(self) -> None:
        parts = (self.copula, Copula), (self.body, Body), (self.clusters, ClusterCurve)
        if not all(isinstance(*part) for part in parts) or min(self.spread, self.share, self.other_lags) < 0:
            raise InputError("a pairing needs a copula, a body, clusters, and no negative number")


@dataclass(frozen=True)
class Window:
    """The pairing at the same time, then any at other lags, and what all the window's `lags` are worth."""

    pairings: tuple[Pairing, ...]
    lags: float

    def __post_init__(self) -> None:
        if not (
            self.pairings and all(isinstance(each, Pairing) for each in self.pairings) and self.lags >= 0
        ):
            raise InputError("a window needs pairings, and a number of lags that is not negative")


@dataclass(frozen=True)
class WindowLaw(ClusteredLaw):
    """The law of events in which the second column passes its level within a window about the first.

    Each pairing gives some of those events, as does independence, and the most frequent stands.
    """

    window: Window

    @property
    def cuts(self) -> tuple[float, ...]:
        return self.window.pairings[0].body.cuts

    def independent(self, u: Array, v: Array) -> BothPassed:
        chance = (1 - u) * (1 - v)
        at_one_lag = BothPassed(chance, self._rate_of(chance, u, v, self.clusters[2]))
        return self._with_other_lags(at_one_lag, u, v, max(self.window.lags - 1, 0))

    def events(self, u: Array, v: Array, kinds: Iterable[str]) -> list[tuple[Array, Array]]:
        """A window cannot change the chance that one observation passes either level."""
        kinds, same_time = list(kinds), self.window.pairings[0]
        events = super().events(u, v, kinds)
        if "or" in kinds:
            place, both = kinds.index("or"), same_time.body.sf(same_time.copula, u, v)
            events[place] = exceedance(same_time.copula, u, v, "or", both), events[place][1]
        return events

    def _both(self, u: Array, v: Array) -> BothPassed:
        found = [self._paired(pairing, u, v) for pairing in self.window.pairings if pairing.share]
        chance, rate = np.max([self.independent(u, v), *found], axis=0)
        return BothPassed(chance, rate)

    def _paired(self, pairing: Pairing, u: Array, v: Array) -> BothPassed:
        # A stretch is calm if its first observation is, and no cluster begins in the others.
        calm = [w * (1 - rate) ** pairing.spread for w, rate in zip((u, v), self._own(u, v), strict=True)]
        chance = pairing.body.sf(pairing.copula, *calm)
        rate = self._rate_of(chance, u, v, pairing.clusters, calm)
        if pairing.spread:
            chance = rate * self._length(u, v)
        counted = BothPassed(pairing.share * chance, pairing.share * rate)
        return self._with_other_lags(counted, u, v, pairing.other_lags)

    def _with_other_lags(self, both: BothPassed, u: Array, v: Array, lags: float) -> BothPassed:
        """A cluster of the rarer column that has no partner yet may find one by chance, at any such lag."""
        own = self._own(u, v)
        rarer = np.minimum(*own)
        rate = np.minimum(both.rate, rarer)
        further = (rarer - rate) * -np.expm1(-lags * np.maximum(*own))
        chance = np.minimum(both.chance + further * self._length(u, v), 1 - np.maximum(u, v))
        return BothPassed(np.maximum(chance, 1 - u - v), rate + further)

    def _length(self, u: Array, v: Array) -> Array:
        """The observations in a joint event, if its two clusters were moved to the same time."""
        first, second = np.maximum(self._own(u, v), TINY)
        return np.minimum((1 - u) / first, (1 - v) / second)


class _Excess(NamedTuple):
    """Of the meetings within `size` consecutive lags, for each first lag.

    `surplus` is their weighted count, less its mean and one standard error under independence.
    """

    size: int
    surplus: Array
    evidence: Array


@dataclass(frozen=True, eq=False)
class Meetings:
    """How often the extremes of two columns meet at each lag, and how often their seasons alone would do it.

    `year` is its length on the clock of the `runs`, or infinite. `share` is a subsample's part of the whole.
    """

    heights: Array
    exceeds: Sequence[NDArray[np.bool_]]
    runs: Runs
    year: float
    share: float = 1.0

    def strongest(self) -> Lags | None:
        """The lags with the clearest excess of meetings, if any is clear. They are odd in number."""
        distances = np.abs(np.arange(-self.reach, self.reach + 1))
        doubt = _LEAST_EVIDENCE + 2 * np.log1p(distances / (_NEAR * self._spacing))
        best, found = 0.0, None
        for size, _, evidence in self._excesses:
            half = size // 2
            if size % 2 and half <= max(_LONGEST_STRETCH * self._spacing, _STRETCH_ALLOWED):
                scores = evidence - doubt[half : half + len(evidence)]
                if scores.max() > best:
                    first = int(scores.argmax()) - self.reach
                    best, found = scores.max(), Lags(first, first + size - 1)
        return found

    def share_of(self, strongest: Lags, window: Lags) -> float:
        """The greatest clear excess within the window, over that at the `strongest` lags."""
        surpluses, whole = [0.0], 1.0
        for size, surplus, evidence in self._excesses:
            inside = self._places(Lags(window.first, window.last - size + 1))
            surpluses.extend(surplus[inside][evidence[inside] > _LEAST_EVIDENCE])
            if size == strongest.size:
                whole = surplus[self.reach + strongest.first]
        return max(float(max(surpluses) / whole), window.shared_with(strongest).size / strongest.size)

    def worth(self, lags: Lags) -> float:
        """The number of these lags, times the factor by which shared seasons raise the chance at each."""
        return float(self._crowding[self._places(lags)].sum())

    def listed(self, window: Lags) -> list[dict[str, float]]:
        """The pairs of exceedances at lags about 0 and the window, and what independence would give."""
        furthest = min(round(max(self._spacing / 2, *(2 * abs(end) for end in window), 3)), self.reach)
        stride = math.ceil(furthest / _MOST_LISTED)
        observed = np.rint(self._by_lag(*self.exceeds))
        expected = self._by_lag(*(self._seasonal(j, marks) for j, marks in enumerate(self.exceeds)))
        return [
            {
                "lag": lag * self.runs.step,
                "observed": int(observed[self.reach + lag]),
                "independent": max(float(expected[self.reach + lag]), 0.0),
            }
            for lag in range(-(furthest // stride) * stride, furthest + 1, stride)
        ]

    @cached_property
    def reach(self) -> int:
        """The longest lag that is looked at."""
        return max(int(len(self.heights) / self.share / 10), 1)

    def _places(self, lags: Lags) -> slice:
        return slice(max(self.reach + lags.first, 0), max(self.reach + lags.last + 1, 0))

    @cached_property
    def _cells(self) -> NDArray[np.intp]:
        """Each observation's place on a grid of whole steps, on which no gap is longer than it need be."""
        steps = np.minimum(np.rint(np.diff(self.runs.clock) / self.runs.step), self.reach + 1)
        return np.append(0, np.cumsum(steps)).astype(np.intp)

    @cached_property
    def _months(self) -> NDArray[np.intp]:
        return ((self.runs.clock + self.runs.step / 2) % self.year * 12 / self.year).astype(np.intp)

    @cached_property
    def _known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.heights.T)

    @cached_property
    def _spans(self) -> list[list[NDArray[np.intp]]]:
        """For each level and each column, the first and last observation of each cluster."""

        def beyond(j: int, share: float) -> NDArray[np.intp]:
            column = self.heights[:, j]
            return self.runs.spans(column >= np.quantile(column[self.exceeds[j]], 1 - share, method="lower"))

        return [[beyond(j, share) for j in (0, 1)] for share in _SHARES]

    @cached_property
    def _spacing(self) -> float:
        """The mean number of steps from one cluster to the next."""
        steps = [len(np.unique(self._cells[known])) for known in self._known]
        return sum(steps) / sum(map(len, self._spans[0]))

    def _marks(self, rows: NDArray[np.intp]) -> Array:
        return np.bincount(rows, minlength=len(self.heights)).astype(float)

    def _seasonal(self, j: int, marks: Array | NDArray[np.bool_]) -> Array:
        """For each observation of column `j`, the mean of the marks in its month of the year."""
        months, known = self._months, self._known[j]
        return (np.bincount(months, marks) / np.maximum(np.bincount(months, known), 1))[months] * known

    def _by_all_lags(self, first: Array | NDArray[np.bool_], second: Array | NDArray[np.bool_]) -> Array:
        """The sum of products of two columns' marks at every lag, with lag 0 at half the length."""
        length = 2 * fft.next_fast_len(max(self._cells[-1], self.reach) + 2, real=True)
        a, b = (fft.rfft(np.bincount(self._cells, marks), length) for marks in (first, second))
        return fft.fftshift(fft.irfft(a.conj() * b, length))

    def _by_lag(self, first: Array | NDArray[np.bool_], second: Array | NDArray[np.bool_]) -> Array:
        return self._in_reach(self._by_all_lags(first, second))

    def _in_reach(self, sums: Array) -> Array:
        return sums[len(sums) // 2 - self.reach : len(sums) // 2 + self.reach + 1]

    @cached_property
    def _expected(self) -> Array:
        """For each level, the pairs of clusters that independent columns would begin at each lag."""
        starts = [[self._seasonal(j, self._marks(pair[j][:, 0])) for j in (0, 1)] for pair in self._spans]
        return np.maximum([self._by_lag(*pair) for pair in starts], 0)

    @cached_property
    def _crowding(self) -> Array:
        rates = np.array([list(map(len, pair)) for pair in self._spans]) / self._known.sum(axis=1)
        overlap = np.maximum(self._by_lag(*self._known), 1)
        return np.mean(self._expected / rates.prod(axis=1, keepdims=True), axis=0) / overlap

    @cached_property
    def _excesses(self) -> list[_Excess]:
        """Two clusters meet at every lag from that of their nearest ends to that of their furthest."""
        begun, over, overhang = np.zeros((3, 2 * self.reach + 1))
        for weight, (first, second), expected in zip(_WEIGHTS, self._spans, self._expected, strict=True):
            earliest = np.rint(self._by_all_lags(self._marks(first[:, 1]), self._marks(second[:, 0])))
            latest = np.rint(self._by_all_lags(self._marks(first[:, 0]), self._marks(second[:, 1])))
            begun += weight * self._in_reach(earliest.cumsum())
            over += weight * self._in_reach(latest.cumsum() - latest)
            lengths = sum(np.diff(self._cells[spans]).mean() for spans in (first, second))
            overhang += weight * expected * lengths
        due = np.append(0, np.cumsum(_WEIGHTS @ self._expected))
        halves = np.unique(np.rint(_GROWTH ** np.arange(np.log(self.reach) / np.log(_GROWTH)))).astype(int)
        excesses = []
        for size in sorted({1, 2, *(2 * halves + 1).tolist(), *(2 * halves + 2).tolist()}):
            count = max(len(begun) - size + 1, 0)
            seen = begun[size - 1 :] - over[:count]
            # A mean of at least one meeting keeps a stray pair at a lag with few observations from counting.
            mean = np.maximum(due[size:] - due[:count] + overhang[size // 2 :][:count], 1)
            evidence = np.where(seen > mean, kl_div(seen, mean), 0) / _DISPERSION / self.share
            excesses.append(_Excess(size, seen - mean - np.sqrt(_DISPERSION * self.share * mean), evidence))
        return excesses


def running_maxima(values: Array, runs: Runs, lags: Lags) -> Array:
    """The greatest of the values at these lags from each observation.

    It is missing where over half of them are, as it would be too mild.
    """
    starts = np.searchsorted(runs.clock, runs.clock + (lags.first - 0.5) * runs.step)
    ends = np.searchsorted(runs.clock, runs.clock + (lags.last + 0.5) * runs.step)
    known = np.append(0, np.cumsum(~np.isnan(values)))
    maxima = np.fmax.reduceat(np.append(values, np.nan), np.column_stack((starts, ends)).ravel())[::2]
    return np.where(2 * (known[ends] - known[starts]) >= max(np.median(ends - starts), 1), maxima, np.nan)
