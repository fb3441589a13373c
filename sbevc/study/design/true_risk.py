"""A scenario's true return levels, and the true years between events that exceed two levels. Both are exact.

In a scenario of maxima each observation is a year. In a daily record an event is a cluster: it begins on a
day that exceeds the levels, if none did within the memory of the moving maxima before it.
"""

import itertools
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from sbevc._arrays import Array
from sbevc.copulas import Independence
from sbevc.copulas.parent import ExtremeValueParent, ParentCopula
from sbevc.study.design.data_generation import DAYS, Gauge, MovingMaxima, Recording

# The rate of events is smooth and periodic, so its mean over every fifth day is its mean over the year.
_PHASES = np.linspace(0, DAYS, 73, endpoint=False)
_NEVER = 1e-300  # stands for a probability of 0, whose logarithm a weight of 0 cannot multiply

# By inclusion and exclusion, "exceeds" is a signed sum of events that some columns stay below their levels.
Terms = tuple[tuple[int, tuple[bool, bool]], ...]
_NEITHER = (False, False)
_ONE: tuple[Terms, Terms] = (((1, _NEITHER), (-1, (True, False))), ((1, _NEITHER), (-1, (False, True))))
_BOTH: Terms = ((1, _NEITHER), (-1, (True, False)), (-1, (False, True)), (1, (True, True)))


@lru_cache(maxsize=1024)
def daily_level(series: MovingMaxima, recording: Recording, column: int, period: int) -> float:
    """The level of one column that a cluster exceeds once in `period` years."""
    gauge, any_copula = recording.gauges[column], ExtremeValueParent(Independence())

    def excess(level: float) -> float:
        return _events_a_year(series, recording, any_copula, (level, level), _ONE[column]) - 1 / period

    # Whatever the season, the level lies between one that many days exceed and one that hardly any does.
    chances = np.array([[0.05], [0.5 / (DAYS * period)]])
    bracket = gauge.margin.ppf(1 - chances) * gauge.seasonal_factor(_PHASES)
    return float(brentq(excess, bracket.min(), bracket.max(), xtol=1e-12 * np.ptp(bracket)))


@lru_cache(maxsize=1024)
def daily_period(
    series: MovingMaxima, recording: Recording, innovations: ParentCopula, levels: tuple[float, float]
) -> float:
    """The mean years between clusters of days that exceed both levels."""
    rate = _events_a_year(series, recording, innovations, levels, _BOTH)
    return 1 / rate if rate > 0 else np.inf


def _events_a_year(
    series: MovingMaxima,
    recording: Recording,
    innovations: ParentCopula,
    levels: tuple[float, float],
    exceeds: Terms,
) -> float:
    days = _PHASES[:, None] + np.arange(series.memory + 1)
    log_below = np.stack(
        [_log_below(gauge, level, days) for gauge, level in zip(recording.gauges, levels, strict=True)], -1
    )
    calm = tuple((-sign, columns) for sign, columns in exceeds if columns != _NEITHER)
    products = list(itertools.product(*[calm] * series.memory, exceeds))
    signs = np.array([[sign for sign, _ in product] for product in products]).prod(axis=1)
    held = np.array([[columns for _, columns in product] for product in products])
    log_chances = series.log_cdf(innovations, held[:, None] * log_below)
    # The signs add up to 0, so taking 1 from each probability changes nothing but keeps the digits.
    return float(DAYS * (signs @ np.expm1(log_chances)).mean())


def _log_below(gauge: Gauge, level: float, days: Array) -> Array:
    return np.log(np.maximum(gauge.margin.cdf(level / gauge.seasonal_factor(days)), _NEVER))
