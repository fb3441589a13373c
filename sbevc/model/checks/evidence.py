"""What a check may look at."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.declustering import ClusterCurve
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.sample import Sample
from sbevc.data.series import Series
from sbevc.margins import Margin
from sbevc.margins.trend import Trend
from sbevc.model.joint_law import JointLaw

FEW_CLUSTERS = 30
_RAISED_SHARE = 0.4  # of the exceedances, which a higher threshold keeps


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

    @property
    def extremal_index(self) -> list[float]:
        return [curve.extremal_index for curve in self.curves]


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
    def steady_values(self) -> Array:
        """Every observation, less any trend."""
        values = self.series.values
        return values if self.trend is None else values - self.trend._offsets()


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
