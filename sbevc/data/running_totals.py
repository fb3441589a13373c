"""Columns that hold a total since the last restart, as ERA5-Land's rain does, and not each step's amount."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, HOUR, spell_duration

# A step is gentle if the lesser value is over this share of the greater. Other records take about as many
# gentle steps down as up, or more, whereas a total falls only by starting again.
_GENTLE, _FEWEST_RISES, _RISES_FOR_A_FALL = 0.7, 20, 4
_NOISE = 0.004  # of the mean value that is not 0. Packing a total into 16 bits makes it flutter by less.
# A soil's deficit also climbs and leaps back, so this share of the restarts must keep to a schedule, to
# within this share of its period, as months do.
_PUNCTUAL, _LEEWAY, _FEWEST_RESTARTS = 0.9, 0.1, 4


def running_totals(series: Series) -> Iterator[Diagnostic]:
    """A warning for each column that climbs away from zero step by step, and leaps back on a schedule."""
    order = np.argsort(series.clock, kind="stable")
    for name, column in zip(series.columns, series.values.T, strict=True):
        rows = order[np.isfinite(column[order])]
        restarts = rows[_restarts(column[rows])]
        period = _period(series.clock[restarts])
        if not period or period <= np.median(np.diff(series.clock[rows])):
            continue
        when = f"every {spell_duration(period)}" if series.dated else f"every {period:g} observations"
        exception = "in the first step after each restart."
        if series.times is not None and period == DAY:
            hour = np.bincount(series.times[restarts].astype(np.int64) % DAY // HOUR).argmax()
            when = f"each day, in the step to {hour:02}:00"
            exception = f"in that step. In pandas this is x.diff().mask(x.index.hour == {hour}, x)."
        yield Diagnostic.warning(
            "running-total",
            f"Column {name!r} is a running total, which starts again {when}.",
            f"Fit each step's own amount: subtract from each value the one before, except {exception}",
            detail="Its extremes are totals, and come late, so its levels are not those of one step and "
            "joint return periods may be many times too long.",
        )


def _restarts(values: Array) -> NDArray[np.intp]:
    """The position of the first value after each steep fall, if gentle falls are as rare as in a total."""
    sizes = np.abs(values)  # Some totals, such as ERA5's evaporation, count downward.
    steps, noise = np.diff(sizes), _NOISE * sizes.sum() / max(np.count_nonzero(sizes), 1)
    gentle = np.minimum(sizes[1:], sizes[:-1]) > _GENTLE * np.maximum(sizes[1:], sizes[:-1])
    rises, falls = np.count_nonzero(gentle & (steps > noise)), np.count_nonzero(gentle & (steps < -noise))
    if rises < _FEWEST_RISES or rises < _RISES_FOR_A_FALL * falls:
        return np.zeros(0, dtype=np.intp)
    return 1 + np.flatnonzero(~gentle & (steps < -noise))


def _period(restarts: Array) -> float:
    """The time between restarts, or 0 if they keep to no schedule. After a dry day, one does not show."""
    if len(restarts) < _FEWEST_RESTARTS:
        return 0.0
    gaps = np.diff(restarts)
    lengths, counts = np.unique(gaps, return_counts=True)
    period = float(lengths[counts.argmax()])
    punctual = np.abs(gaps - period * np.round(gaps / max(period, 1)).clip(1)) <= _LEEWAY * period
    return period if punctual.mean() >= _PUNCTUAL else 0.0
