"""A scenario's true return levels, and the true years between events that exceed two levels.

In a scenario of maxima each observation is a year. In a daily record an event is a cluster: it begins on a
day that exceeds the levels, if none did within the memory of the moving maxima before it. With a window, the
second column may exceed its level on any day of the window about that one.

The values are exact but under GARCH, where they are counted in a simulation, and a calm week ends a cluster.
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
_SHORTEST = 0.2  # years, of the return levels that are searched
_NEVER = 1e-300  # stands for a probability of 0, whose logarithm a weight of 0 cannot multiply
# The simulation has 45,000 years, which put the rate of a 100-year event within about 5%.
_BATCHES, _CHAINS, _CHAIN_DAYS, _SETTLING, _SHOCKS = 10, 500, 3652, 365, 400_000
_KEPT, _CALM_DAYS = 0.01, 7  # the share of each column's days that are kept, and the run length

# By inclusion and exclusion, "exceeds" is a signed sum of events that some columns stay below their levels.
Terms = tuple[tuple[int, tuple[bool, bool]], ...]
_NEITHER = (False, False)
_ONE: tuple[Terms, Terms] = (((1, _NEITHER), (-1, (True, False))), ((1, _NEITHER), (-1, (False, True))))
_BOTH: Terms = ((1, _NEITHER), (-1, (True, False)), (-1, (False, True)), (1, (True, True)))


@lru_cache(maxsize=1024)
def daily_level(series: MovingMaxima, recording: Recording, column: int, period: float) -> float:
    """The level of one column that a cluster exceeds once in `period` years."""
    gauge, any_copula = recording.gauges[column], ExtremeValueParent(Independence())

    def excess(level: float) -> float:
        return _events_a_year(series, recording, any_copula, (level, level), _ONE[column]) - 1 / period

    if recording.garch:
        values = _simulated(recording, any_copula)[1][:, column]
        return float(brentq(excess, np.quantile(values, 0.6), values.max()))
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


@lru_cache(maxsize=1024)
def marginal_period(
    series: MovingMaxima, recording: Recording, innovations: ParentCopula, joint: int
) -> float:
    """The period of two return levels that are exceeded together once in `joint` years."""

    def excess(log_period: float) -> float:
        x, y = (daily_level(series, recording, column, np.exp(log_period)) for column in (0, 1))
        return np.log(daily_period(series, recording, innovations, (x, y)) / joint)

    return float(np.exp(brentq(excess, np.log(_SHORTEST), np.log(joint), xtol=1e-4)))


@lru_cache(maxsize=8)
def _simulated(recording: Recording, innovations: ParentCopula) -> tuple[Array, Array]:
    """The numbers and values of the days on which either column is high, in a long GARCH record."""
    rng, days, kept = np.random.default_rng(0), [], []
    shocks, floors = Recording(recording.gauges).data(innovations.sample(_SHOCKS, rng=rng)), None
    for batch in range(_BATCHES):
        chains = recording.with_volatility(shocks[rng.integers(_SHOCKS, size=(_CHAIN_DAYS, _CHAINS))])
        values = chains[_SETTLING:].swapaxes(0, 1).reshape(-1, 2)
        floors = np.quantile(values, 1 - _KEPT, axis=0) if floors is None else floors
        high = np.flatnonzero((values[:, 0] > floors[0]) | (values[:, 1] > floors[1]))
        days.append(batch * len(values) + high)
        kept.append(values[high])
    return np.concatenate(days), np.vstack(kept)


def _events_a_year(
    series: MovingMaxima,
    recording: Recording,
    innovations: ParentCopula,
    levels: tuple[float, float],
    exceeds: Terms,
) -> float:
    if recording.garch:
        days, values = _simulated(recording, innovations)
        asked = list(exceeds[-1][1])
        passed = days[np.all(values[:, asked] > np.compress(asked, levels), axis=1)]
        events = np.count_nonzero(np.diff(passed, prepend=-np.inf) > _CALM_DAYS)
        return events * DAYS / (_BATCHES * _CHAINS * (_CHAIN_DAYS - _SETTLING))
    first, last = series.window if exceeds == _BOTH else (0, 0)
    before, after = max(-first, 0), max(last, 0)
    phases = _PHASES if recording.is_seasonal else _PHASES[:1]
    days = phases[:, None] + np.arange(-before, series.memory + 1 + after)
    log_below = np.stack(
        [_log_below(gauge, level, days) for gauge, level in zip(recording.gauges, levels, strict=True)], -1
    )
    calm = tuple((-sign, columns) for sign, columns in exceeds if columns != _NEITHER)
    products = list(itertools.product(*[calm] * series.memory, exceeds))
    signs = np.array([[sign for sign, _ in product] for product in products]).prod(axis=1)
    held = np.array([[columns for _, columns in product] for product in products])
    held = np.pad(held, ((0, 0), (before, after), (0, 0)))
    held[..., 1] = np.any([np.roll(held[..., 1], lag, axis=1) for lag in range(first, last + 1)], axis=0)
    log_chances = series.log_cdf(innovations, held[:, None] * log_below)
    # The signs add up to 0, so taking 1 from each probability changes nothing but keeps the digits.
    return float(DAYS * (signs @ np.expm1(log_chances)).mean())


def _log_below(gauge: Gauge, level: float, days: Array) -> Array:
    return np.log(np.maximum(gauge.margin.cdf(level / gauge.seasonal_factor(days)), _NEVER))
