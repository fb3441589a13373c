"""Records whose step changes, as when a logger that read every three hours is replaced by an hourly one.

The denser years would count more often in every estimate, and would seem to have more extremes. They are
thinned to the longer step, by keeping one reading in each. The maximum over a step would not do, since it
tends to be higher than the single readings of the other years.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc.data.diagnostic import Diagnostic
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, Times, distinct, spell_duration
from sbevc.data.time.schedule import STEP_TOLERANCE

# A stretch of so many steps is steady if this share of them are equal. Scattered gaps never make it so.
_STRETCH, _LEAST_STEADY = 100, 0.8
# A longer step that holds for under this share of the time is not imposed on the rest, and counts as gaps.
_LEAST_SHARE = 0.1
_LEAST_CHANGE = 1.2
_LONGEST_STEP = 10 * DAY  # Months are of unequal length, and monthly values are seldom single readings.
_DRASTIC_CHANGE = 6  # beyond which the thinned record misses so many peaks that the user is warned


class StepChange(NamedTuple):
    """The shortest step and the one to keep, in seconds, and a time that lies on the latter's grid."""

    shortest: int
    step: int
    origin: np.datetime64

    def slots(self, times: Times) -> Times:
        """The nearest time on the grid."""
        step = np.timedelta64(self.step, "s")
        return self.origin + (times - self.origin + step // 2) // step * step

    def describe(self, subject: str) -> Diagnostic:
        shortest, step = spell_duration(self.shortest), spell_duration(self.step)
        finding = (
            f"The step of {subject} changes between {step} and {shortest}. One reading was kept for each "
            f"step of {step}, so that all years count alike, and levels are those of such readings."
        )
        if self.step <= _DRASTIC_CHANGE * self.shortest:
            return Diagnostic.note("step-change", finding)
        remedy = "They miss the peaks in between, so also fit the denser years alone."
        return Diagnostic.warning("step-change", finding, remedy)


def find_step_change(times: Times) -> StepChange | None:
    """Of distinct times in order, or of one member's after another's."""
    stretches = (len(times) - 1) // _STRETCH
    if stretches < 2:
        return None
    gaps = np.diff(times[: stretches * _STRETCH + 1]).astype(np.int64).reshape(stretches, _STRETCH)
    steps = np.partition(gaps, _STRETCH // 2)[:, _STRETCH // 2]
    equal = np.abs(gaps - steps[:, None]) <= STEP_TOLERANCE * steps[:, None]
    steady = np.flatnonzero((equal.mean(axis=1) >= _LEAST_STEADY) & (steps <= _LONGEST_STEP))
    if 2 * len(steady) < stretches:
        return None
    longest_first = steady[np.argsort(-steps[steady], kind="stable")]
    time_covered = np.cumsum(steps[longest_first])
    chosen = longest_first[np.searchsorted(time_covered, _LEAST_SHARE * time_covered[-1])]
    shortest, step = int(steps[longest_first[-1]]), int(steps[chosen])
    if step < _LEAST_CHANGE * shortest:
        return None
    return StepChange(shortest, step, times[chosen * _STRETCH + equal[chosen].argmax()])


def step_change_among(series: Series, known: NDArray[np.bool_]) -> StepChange | None:
    """Among the `known` observations. Members with different steps count as a change."""
    assert series.times is not None
    records = [np.arange(len(series))] if series.members is None else series.members.rows()
    return find_step_change(np.concatenate([distinct(series.times[rows[known[rows]]]) for rows in records]))


def at_one_step(series: Series) -> Series:
    """The series, thinned if the step of any column changes. A diagnostic then says so."""
    if series.times is None or np.isnat(series.times).any():
        return series
    masks = [series.complete] if series.complete.all() else list(~np.isnan(series.values.T))
    found = (step_change_among(series, known) for known in masks)
    change = max(filter(None, found), key=lambda change: change.step, default=None)
    if change is None:
        return series
    kept = one_reading_a_step(series, change)
    thinned = replace(series.take(kept), times=change.slots(series.times[kept]))
    return thinned.with_diagnostics(change.describe("the record"))


def one_reading_a_step(series: Series, change: StepChange) -> NDArray[np.intp]:
    """The positions of the observations to keep: in each step, the nearest of those with the most values."""
    assert series.times is not None
    slots = change.slots(series.times)
    members = np.zeros(len(series), dtype=np.intp) if series.members is None else series.members.codes
    lacking = np.isnan(series.values).sum(axis=1)
    order = np.lexsort((np.abs(series.times - slots), lacking, slots, members))
    starts = (np.diff(slots[order]).astype(np.int64) != 0) | (np.diff(members[order]) != 0)
    kept = np.sort(order[np.append(True, starts)])
    return kept[(series.times.min() <= slots[kept]) & (slots[kept] <= series.times.max())]
