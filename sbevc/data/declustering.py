"""Runs declustering: exceedances form one cluster until the series stays calm for a run length.

Lengths of time count here only through their ratios, so repeating each observation changes nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError

SLACK = 0.1  # of a step, by which lengths of time may differ and count as equal, as months do
# The ladder of levels stops at a quarter of the clusters at the threshold, kept within these limits. Going
# higher would follow the shortening of clusters further, on a noisier estimate of their length.
_FEWEST_CLUSTERS = (5, 15)
_THINNING = 0.7  # the share of one level's exceedances that pass the next; more gives a finer, noisier ladder
# The least slope of log rate against log chance. Clusters merge at low levels, but a rate must rise with the
# chance if it is to be inverted.
_LEAST_SLOPE = 0.1


def usual_run_length(extreme: NDArray[np.bool_]) -> int:
    """The fewest observations below the threshold that part two clusters.

    Quiet spells between clusters are exponential, and those within clusters are short. Two moments give the
    number of the former, as in the intervals estimator of Ferro and Segers (2003).
    """
    quiet = np.diff(np.flatnonzero(extreme)) - 1.0
    quiet = np.sort(quiet[quiet > 0])[::-1]
    if not len(quiet):
        return 1
    between = int(2 * quiet.sum() ** 2 / (quiet @ quiet))
    return int(quiet[min(max(between, 1), len(quiet)) - 1])


@dataclass(frozen=True)
class Runs:
    """The times of some observations, their usual step, and the run length that ends a cluster."""

    clock: Array
    step: float
    run_length: float

    def spans(self, extreme: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The first and last observation of each cluster."""
        rows = np.flatnonzero(extreme)
        if not len(rows):
            return np.empty((0, 2), dtype=np.intp)
        ends = self.ends(self.clock[rows])
        return np.column_stack((rows[np.append(True, ends)], rows[np.append(ends, True)]))

    def ends(self, times: Array) -> NDArray[np.bool_]:
        """Whether a cluster ends between each of these extreme times and the next."""
        slack = SLACK * self.step
        return np.maximum(np.diff(times) - self.step, 0) >= max(
            self.run_length - slack, min(self.run_length, slack)
        )

    def extremal_index(self, extreme: NDArray[np.bool_]) -> float:
        """The chance that a cluster starts after a calm spell, over the chance of any exceedance.

        The plain runs estimator, clusters over exceedances, falls below 1 even for independent values, some
        of which are neighbours by chance. This one does not.
        """
        rows = np.flatnonzero(extreme)
        if not len(rows):
            return 1.0
        quiet, ends = np.diff(rows) - 1, self.ends(self.clock[rows])
        between = np.append(quiet[ends], len(extreme) - 1 - rows[-1] + rows[0])
        lull = min(quiet[~ends].max(initial=0), np.median(between) / 2)
        calm = max(np.maximum(between - lull, 0).sum(), 1)
        return float(min(len(between) / calm / extreme.mean(), 1))


@dataclass(frozen=True)
class ClusterCurve:
    """The `rates` of clusters for each observation, against the rising `chances` of an exceedance.

    Higher levels often see shorter clusters. Beyond the ends, clusters keep their mean length.
    """

    chances: tuple[float, ...]
    rates: tuple[float, ...]
    extremal_index: float

    def __post_init__(self) -> None:
        rising = all(np.all(np.diff(values, prepend=0) > 0) for values in (self.chances, self.rates))
        if not (rising and 0 < len(self.chances) == len(self.rates) and 0 < self.extremal_index <= 1):
            raise InputError("clusters need rising chances and rates, and an extremal index from 0 to 1")

    @classmethod
    def of(cls, values: Array, level: float, runs: Runs) -> Self:
        """From the clusters above `level`, and above each of a ladder of higher levels."""
        extreme = values > level
        times, heights = runs.clock[extreme], values[extreme]
        ordered, counts = np.sort(heights), list[tuple[int, int]]()
        while len(times):
            clusters = 1 + int(runs.ends(times).sum())
            if counts and clusters < np.clip(counts[0][1] / 4, *_FEWEST_CLUSTERS):
                break
            counts.append((len(times), clusters))
            higher = heights > ordered[len(ordered) - 1 - int(_THINNING * len(times))]
            times, heights = times[higher], heights[higher]
        chances, rates = np.array(counts[::-1] or [(1, 1)]).T / len(values)
        rates = np.maximum.accumulate(rates / chances**_LEAST_SLOPE) * chances**_LEAST_SLOPE
        return cls(tuple(chances.tolist()), tuple(rates.tolist()), runs.extremal_index(extreme))

    def rate(self, chance: ArrayLike) -> Array:
        """Clusters for each observation, of an event with this chance in one."""
        chances, rates = self._logs
        return _scaled(chance, chances, rates - chances)

    def chance(self, rate: ArrayLike) -> Array:
        """The inverse of `rate`, which exceeds 1 if clusters are never so frequent."""
        chances, rates = self._logs
        return _scaled(rate, rates, chances - rates)

    @cached_property
    def _logs(self) -> Array:
        return np.log([self.chances, self.rates])


def _scaled(values: ArrayLike, logs: Array, log_factors: Array) -> Array:
    return np.multiply(values, np.exp(np.interp(np.log(np.maximum(values, 1e-300)), logs, log_factors)))
