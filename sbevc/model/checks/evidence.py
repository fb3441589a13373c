"""What a check may look at, and how it points to an observation so that a reader can look it up."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.declustering import ClusterCurve
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.sample import Sample
from sbevc.data.series import Series
from sbevc.data.time.calendar import from_decimal_years
from sbevc.margins import Margin
from sbevc.margins.trend import Trend
from sbevc.model.joint_law import JointLaw

FEW_CLUSTERS = 30
_RAISED_SHARE = 0.4  # of the exceedances, which a higher threshold keeps
_MOST_LISTED = 5
_FIRST_PLAIN_YEAR = 1000  # An earlier one, as of a simulation, would not be read as a year.
_MONTH_SLACK = np.timedelta64(3, "D")  # by which a month of a model's calendar may start off a standard one


class Peaks(NamedTuple):
    """The exceedances of a fitted threshold model. What comes in threes is of each column, and of both."""

    heights: Array  # the values with their extremes at the top, and any trend taken off
    exceeds: list[NDArray[np.bool_]]  # which observations pass each column's threshold
    clusters: tuple[NDArray[np.intp], ...]  # the first and last observation of each cluster
    curves: tuple[ClusterCurve, ...]
    joint_counts: list[dict[str, Any]]  # observed against fitted, from the threshold upward
    thresholds: tuple[float, float]  # in the data's units
    run_length: float  # on the series' clock, as is `lead`
    lead: tuple[float, ...]
    joint: NDArray[np.bool_]  # which observations pass both thresholds, the second within any window
    joint_values: Array  # less any trend, with the second column's most extreme value in the window

    @property
    def extremal_index(self) -> list[float]:
        return [curve.extremal_index for curve in self.curves]

    def tops(self, column: int, clusters: NDArray[np.intp]) -> NDArray[np.intp]:
        """Where each of these clusters has its most extreme value of one column."""
        heights = np.nan_to_num(self.heights[:, column], nan=-np.inf)
        tops = [first + heights[first : last + 1].argmax() for first, last in clusters.tolist()]
        return np.array(tops, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The series and options are there for every check, and the rest once it has been fitted."""

    series: Series
    options: Any  # MaximaOptions or ThresholdOptions
    marginals: tuple[Margin, ...] = ()
    trend: Trend | None = None
    points: Array | None = None  # the complete maxima on the unit square
    peaks: Peaks | None = None
    converged: bool = True
    law: JointLaw | None = None  # of the extremes that are modelled
    sample: Sample | None = None  # of maxima, as the copula's estimator saw it

    @property
    def offsets(self) -> Array:
        """How far the trend, if there is one, has moved each observation."""
        return np.zeros_like(self.series.values) if self.trend is None else self.trend._offsets()

    @cached_property
    def steady_values(self) -> Array:
        return self.series.values - self.offsets

    @property
    def joint_values(self) -> Array:
        """The pairs among which joint events are counted."""
        return self.steady_values if self.peaks is None else self.peaks.joint_values

    def spell(self, column: int, level: float) -> str:
        """A level, with digits enough to place it among the column's values."""
        values = self.series.values[:, column]
        digits = 1 + level_digits(np.nanmin(values), np.nanmax(values))
        return f"{float(f'{level:.{digits}g}'):,.12g}"


Check = Callable[[Evidence], Iterable[Diagnostic]]


def for_maxima(check: Check) -> Check:
    """A check that means nothing for peaks over threshold."""
    return lambda evidence: check(evidence) if evidence.options.for_maxima else ()


def for_peaks(check: Callable[[Evidence, Peaks], Iterable[Diagnostic]]) -> Check:
    """A check of a fitted threshold model, which is also handed its exceedances."""
    return lambda evidence: () if evidence.peaks is None else check(evidence, evidence.peaks)


def higher_threshold(evidence: Evidence, peaks: Peaks) -> float | None:
    """The quantile to advise, or None if it might leave so few clusters that a lower one would be advised."""
    if _RAISED_SHARE * min(map(len, peaks.clusters[:2])) < 1.5 * FEW_CLUSTERS:
        return None
    return round(1 - _RAISED_SHARE * (1 - evidence.options.threshold), 10)


def level_digits(low: float, high: float) -> int:
    """The significant digits that tell values of this range apart, such as 412.37 for a lake's surface."""
    size = max(abs(low), abs(high))
    return 3 + math.floor(math.log10(size)) - math.floor(math.log10(min(high - low, size)))


def name_observation(series: Series, index: int) -> str:
    """Its date, month or year. Without those, its row in the user's data, or else its place in the series."""
    place = f"observation {index + 1}" if series.row_numbers is None else f"row {series.row_numbers[index]}"
    name, years = series.time_axis
    if series.times is not None:
        when = series.calendar.spell(series.times[index])
    elif name == "year" and np.isfinite(years[index]):
        when = _spell_year(years[index], years[np.isfinite(years)])
    else:
        return place
    if series.members is not None:
        return f"{when} in member {series.members.names[series.members.codes[index]]}"
    if series.row_numbers is not None and np.count_nonzero(years == years[index]) > 1:
        return f"{when} in {place}"
    return when


def named_events(series: Series, values: Array, indices: Iterable[int]) -> list[dict[str, Any]]:
    """These observations as a summary lists them. Their `levels` come from `values`, and may be NaN."""
    return [
        {"when": name_observation(series, i), "index": int(i), "levels": values[i].tolist()} for i in indices
    ]


def list_events(found: dict[str, Any]) -> str:
    """Those that a test names, which may be only the first of the number `observed`."""
    return list_names([event["when"] for event in found["events"]], found["observed"])


def list_names(names: Sequence[str], total: int = 0) -> str:
    """Such as "1953, 1976 and 1978". A long list is cut short, and may be the start of a greater `total`."""
    shown = list(names[:_MOST_LISTED])
    if more := max(total, len(names)) - len(shown):
        shown.append(f"{more:,} more")
    if len(shown) == 1:
        return shown[0]
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def _spell_year(year: float, years: Array) -> str:
    """Maxima of blocks are dated by each block's start, so they are named by their year or month alone."""
    if np.all(years % 1 == 0):
        return f"year {int(year)}" if year < _FIRST_PLAIN_YEAR else str(int(year))
    days = from_decimal_years(np.append(years, year)).astype("datetime64[D]")
    months = (days + _MONTH_SLACK).astype("datetime64[M]")
    return str(months[-1] if np.all(days - months <= _MONTH_SLACK) else days[-1])
