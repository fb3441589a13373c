"""Columns that hold a total since the last restart, as ERA5-Land's rain does, and not each step's amount."""

from collections.abc import Iterator

import numpy as np

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, HOUR

# A step is gentle if the lesser value is over this share of the greater. Other records take about as many
# gentle steps down as up, or more, whereas a total falls only by starting again.
_GENTLE = 0.7
_FEWEST_RISES, _RISES_FOR_A_FALL, _RESTARTS_FOR_A_FALL, _FEWEST_RESTARTS = 20, 10, 4, 2
_NOISE = 0.004  # of the mean value that is not 0. Packing a total into 16 bits makes it flutter by less.
_PUNCTUAL = 0.9  # the share of the restarts that must fall at one hour, for that hour to be named


def running_totals(series: Series) -> Iterator[Diagnostic]:
    """A warning for each column that climbs away from zero step by step, and comes back only by leaps."""
    order = np.argsort(series.clock, kind="stable")
    for name, column in zip(series.columns, series.values.T, strict=True):
        rows = order[np.isfinite(column[order])]
        restarts = rows[_restarts(column[rows])]
        if len(restarts) < _FEWEST_RESTARTS:
            continue
        when, remedy = f"{len(restarts):,} times", "except in the first step after each restart."
        if series.times is not None and np.diff(series.times[rows]).min() < np.timedelta64(DAY, "s"):
            hours = np.bincount(series.times[restarts].astype(np.int64) % DAY // HOUR)
            if hours.max() >= _PUNCTUAL * len(restarts):
                hour = hours.argmax()
                when = f"each day, in the step to {hour:02}:00"
                remedy = f"except at that hour. In pandas this is x.diff().mask(x.index.hour == {hour}, x)."
        yield Diagnostic.warning(
            "running-total",
            f"Column {name!r} is a running total, which starts again {when}.",
            f"Fit the amount of each step instead: subtract from each value the one before, {remedy}",
            detail="Its extremes are totals, and come late, so its levels are not those of one step and "
            "joint return periods may be many times too long.",
        )


def _restarts(values: Array) -> np.ndarray:
    """The positions of the first values after each restart. There are none unless this is a total."""
    sizes = np.abs(values)  # Some totals, such as ERA5's evaporation, count downward.
    noise = _NOISE * sizes.sum() / max(np.count_nonzero(sizes), 1)
    steps = np.diff(sizes)
    gentle = np.minimum(sizes[1:], sizes[:-1]) > _GENTLE * np.maximum(sizes[1:], sizes[:-1])
    rises, falls = np.count_nonzero(gentle & (steps > noise)), np.count_nonzero(gentle & (steps < -noise))
    restarts = 1 + np.flatnonzero(~gentle & (steps < -noise))
    is_total = rises >= max(_FEWEST_RISES, _RISES_FOR_A_FALL * falls)
    return restarts if is_total and len(restarts) >= _RESTARTS_FOR_A_FALL * falls else restarts[:0]
