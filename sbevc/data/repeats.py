"""Times that repeat, in a file or a DataFrame: copies of a row, separate events, or stations in one table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.names import listing
from sbevc.data.series import Series
from sbevc.data.time.calendar import Times, distinct
from sbevc.data.time.schedule import spacing_of

# Clashing repeats of up to this share of the times are slips, or the hour when clocks go back.
MOST_SLIPS = 0.05
_EXTREMES = 5  # To leave out one of a column's so many most extreme values is a warning.
TIMEZONE, _MEMBER = Spelling("timezone", "--timezone"), Spelling("member", "--member")


def time_keys(times: Times, records: np.ndarray) -> np.ndarray:
    return times.astype(np.int64) * (records.max() + 1) + records


def merge_repeats(
    series: Series, keys: np.ndarray, signs: Sequence[float], diagnostics: list[Diagnostic], required: bool
) -> tuple[Series, np.ndarray]:
    """The series, and which of its rows stay.

    Rows that repeat a time are merged if they agree, as where downloads overlap. If many disagree they are
    separate events, such as two claims on one day, and all stay, unless one row for each is `required`.
    """
    import pandas as pd

    again = pd.Index(keys).duplicated()
    if series.times is None or not again.any():
        return series, ~again
    groups = pd.DataFrame(series.values).groupby(keys, sort=False)
    clashes = (groups.max() > groups.min()).any(axis=1).to_numpy()
    spacing = spacing_of(distinct(series.times), series.calendar)
    first = series.calendar.spell(series.times[again][0])
    few = clashes.mean() <= MOST_SLIPS and (required or (spacing.regular and not spacing.months))
    if clashes.any() and not few:
        if required:
            raise InputError(f"one station has several rows for {first}, with different values; keep one")
        unit, first = ("Years", first[:4]) if spacing.months == 12 else ("Times", first)
        finding = f"{unit} repeat, with different values."
        detail = (
            f"{first} is the first, and {again.sum():,} rows are repeats. All rows are kept, which is right "
            "only if they are separate events at one place."
        )
        remedy = "If they are members of an ensemble, name their column with {member}."
        warning = Diagnostic.warning("repeated-times", finding, remedy, detail=detail, member=_MEMBER)
        diagnostics.append(warning)
        return series, np.ones(len(keys), dtype=bool)
    merged = groups.first().to_numpy()
    lost = np.where(series.values == merged[groups.ngroup()], np.nan, series.values)
    finding = f"Merged duplicate rows, which repeat a time ({again.sum():,}), the first at {first}."
    remedy = ""
    if clashes.any():
        finding += f" Where their values differ ({clashes.sum():,}), the first was kept."
        remedy = "If that is because clocks go back, give {option}."
    note = Diagnostic.note("duplicates", finding, remedy, option=TIMEZONE)
    diagnostics.append(left_out(note, lost, merged, signs))
    return replace(series.take(~again), values=merged, positions=None), ~again


def left_out(note: Diagnostic, lost: Array, kept: Array, signs: Sequence[float]) -> Diagnostic:
    """The `note` on values that were `lost`, as a warning if one is among its column's most extreme."""
    for gone, rest, sign in zip(lost.T, kept.T, signs, strict=True):
        heights = np.sort(sign * rest[~np.isnan(rest)])[-_EXTREMES:]
        if len(extreme := gone[sign * gone > heights.min(initial=np.inf)]):
            detail = f"One of the most extreme values, {extreme[np.argmax(sign * extreme)]:g}, was left out."
            return replace(note, severity="warning", finding=f"{note.finding} {detail}")
    return note


def describe_pooling(
    series: Series, stations: Sequence[str], keys: Sequence[str], remedy: str, **options: Any
) -> Diagnostic:
    """The warning for a dated series whose rows are those of several `stations`, which the `keys` name."""
    assert series.times is not None
    unique = distinct(series.times)
    unit = "Years" if spacing_of(unique, series.calendar).months == 12 else "Times"
    opening = f"{unit} repeat, because the" if len(unique) < len(series) else "The"
    finding = f"{opening} rows pool {listing(stations, 4)} of {listing(keys)}."
    detail = "Differences between those can pass for dependence."
    return Diagnostic.warning("pooled-stations", finding, remedy, detail=detail, **options)


def doubt_members(name: str, remedy: str, **options: Any) -> Diagnostic:
    """The warning for members under the bare name "number", which gauges of one climate would also have."""
    finding = f"{name!r} was taken to number the members of an ensemble, but it may number stations."
    return Diagnostic.warning("member-column", finding, remedy, **options)
