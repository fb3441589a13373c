"""Maxima of years, seasons and months."""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.adapters import datasets, frames
from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.data.ensembles import Members
from sbevc.data.rate import one_reading_a_step, step_change_among
from sbevc.data.running_totals import running_totals
from sbevc.data.series import Covariate, Series
from sbevc.data.time import schedule
from sbevc.data.time.calendar import HOUR, STANDARD, Times, distinct
from sbevc.data.time.period import Months, spell_months, stretches

MONTHS = {"year": 12, "season": 3, "month": 1}
STATISTICS = {"max": "maximum", "min": "minimum", "mean": "mean"}
_MOST_LISTED = 6
# From so many events in a block, a record's first and last event show when it began and ended.
_DENSE_EVENTS = 20
_NO_DATES = "blocks need dates: give a table indexed by time, as from a file with a column of dates"


def block_maxima(
    series: Any,
    block: str = "year",
    start_month: int = 1,
    coverage: float = 0.8,
    *,
    tails: str | Sequence[str] = "upper",
    months: Sequence[int] | None = None,
) -> Any:
    """Take each column's maximum over every year, season or month that has enough data.

    The maxima of one block need not come from one event.

    Parameters
    ----------
    series : pandas.DataFrame, pandas.Series, xarray.Dataset or xarray.DataArray
        Numbers with NaN where missing, indexed by times, periods, dates or ISO strings, in any calendar.
        Each member of an ensemble has blocks of its own.
    block : {"year", "season", "month"}, default "year"
        A season is three months.
    start_month : int, default 1
        The month in which a year and its first season start: 10 for a water year from October, 12 for the
        seasons of meteorology. If months were chosen, the default is the first of them.
    coverage : float, default 0.8
        The share of its observations that a block must have, or its maximum would be too low. Months,
        weekdays and hours that the record never covers are not held against it.
    tails : {"upper", "lower"} or one of them for each column, default "upper"
        "lower" takes minima, in the column's own sign.
    months : list of int, optional
        Use only these months, such as [12, 1, 2]. A year's block is then one winter, across the new year.
        A table from `read` remembers the months that were chosen there.

    Returns
    -------
    pandas.DataFrame or pandas.Series
        A row for each block, indexed by its first day, and by its member if `series` shows the members.
        Where one column is too thin it has NaN. In `attrs`, ``"per_year"`` is the number of blocks in a year,
        ``"left_out"`` counts the thin blocks of each column, and ``"notes"`` says in sentences what was done.

    Examples
    --------
    >>> import pandas as pd
    >>> import sbevc.series
    >>> days = pd.date_range("2001-01-01", "2003-03-31")
    >>> maxima = sbevc.series.block_maxima(pd.DataFrame({"level": range(len(days))}, index=days))
    >>> maxima["level"].tolist(), maxima.attrs["left_out"]
    ([364.0, 729.0], {'level': 1})
    """
    if block not in MONTHS:
        raise InputError(f"block must be 'year', 'season' or 'month', not {block!r}")
    if start_month not in range(1, 13):
        raise InputError(f"start_month must be a whole number from 1 to 12, not {start_month!r}")
    if not 0 <= coverage <= 1:
        raise InputError(f"coverage must be a share from 0 to 1, such as 0.8; got {coverage!r}")
    if hasattr(series, "to_dataset"):
        series = series.to_dataset(name=series.name or "values")
    if datasets.is_dataset(series):
        observed = datasets.to_series(series, datasets.measured_variables(series)).in_evident_calendar()
        labels, by_time_alone = pd.Index(observed.columns), False
    else:
        frame = frames.indexed_by_time(series.to_frame() if isinstance(series, pd.Series) else series)
        observed, labels, by_time_alone = _as_series(frame), frame.columns, frame.index.nlevels == 1
    if observed.times is None:
        raise InputError(_NO_DATES)
    if np.isnat(observed.times).any() or not observed.values.size:
        raise InputError("blocks need observations, each with a time; drop those that have none")
    statistics = statistics_of(tails, len(labels))
    blocks, left_out = reduce_blocks(
        observed.during(months), MONTHS[block], int(start_month), coverage, statistics
    )
    maxima = frames.to_frame(blocks, by_time_alone=by_time_alone).set_axis(labels, axis=1)
    earlier = series.attrs.get("notes", ()) if hasattr(series, "iloc") else ()
    notes = tuple(dict.fromkeys([*earlier, *texts(issue(blocks.diagnostics), "note")]))
    maxima.attrs |= {
        "per_year": blocks.per_year,
        "left_out": {labels[j]: count for j, count in left_out.items()},
        "notes": notes,
    }
    return maxima.iloc[:, 0] if isinstance(series, pd.Series) else maxima


def statistics_of(tails: str | Sequence[str], columns: int) -> list[str]:
    """For each column, "max" or "min"."""
    each = [tails] * columns if isinstance(tails, str) else list(tails)
    if len(each) != columns or not set(each) <= {"upper", "lower"}:
        raise InputError(
            f"tails must be 'upper' or 'lower', once or for each of {columns} columns; got {tails!r}"
        )
    return ["max" if tail == "upper" else "min" for tail in each]


def reduce_blocks(
    series: Series, months: int, start_month: int, coverage: float, statistics: Sequence[str]
) -> tuple[Series, dict[int, int]]:
    """Each column's statistic over blocks of `months`, and how many of its blocks were too thin to keep.

    A "mean" goes along, as does the mean of a covariate, and is never judged too thin. Blocks are dated by
    their first days, which every calendar has, so the result is in the standard one.
    """
    times, calendar = series.local_times, series.calendar
    assert times is not None
    if series.months:
        start_month = _start_of_season(series.months, months, start_month)
    numbers = (calendar.month_numbers(times) - start_month + 1) // months
    firsts = np.arange(numbers.min(), numbers.max() + 2) * months + start_month - 1
    edges, starts = calendar.month_starts(firsts), STANDARD.month_starts(firsts[:-1])
    members = series.members or Members(("",), np.zeros(len(series), dtype=np.intp))
    # One member's blocks follow another's.
    numbers += members.codes * len(starts) - numbers.min()
    owners, starts = np.arange(len(members.names)).repeat(len(starts)), np.tile(starts, len(members.names))
    values = np.empty((len(starts), len(statistics)))
    thin, kept_parts, rows_of_members = {}, [], members.rows()
    changes: list[Diagnostic] = []
    for j, statistic in enumerate(statistics):
        column = _comparable_readings(series, j, changes)
        values[:, j] = _by_block(column, numbers, statistic, len(starts))
        present = ~np.isnan(column)
        if statistic == "mean" or not present.any():
            continue
        left_out = np.zeros(len(starts), dtype=bool)
        for member, rows in enumerate(rows_of_members):
            rows, own = rows[present[rows]], np.flatnonzero(owners == member)
            if len(rows):
                shares, parts = _shares(series, j, distinct(times[rows]), edges, months)
                values[own[~(shares >= coverage)], j] = np.nan
                within = (numbers[rows].min() <= own) & (own <= numbers[rows].max())
                left_out[own] = within & ((shares < coverage) | (shares == 0))
                kept_parts.append(parts)
        thin[j] = starts[left_out]
    kept = ~np.isnan(values[:, np.array(statistics) != "mean"]).all(axis=1)
    block = {12: "year", 1: "month"}.get(months, "season")
    if not kept.any():
        raise InputError(
            f"no {block} has {coverage:.0%} of its observations, from {calendar.spell(times.min())} to "
            f"{calendar.spell(times.max())}; use a shorter block or a lower coverage, or fit the tail with "
            "--threshold (sbevc.fit_tail)"
        )
    per_year = max(1, int((np.mean(kept_parts, axis=0) > 0.5).sum()))
    taken = " and ".join(STATISTICS[kind] for kind in ("max", "min") if kind in statistics)
    start = f", counted from {month_name[start_month]}" if months > 1 else ""
    notes = [
        *changes[:_MOST_LISTED],
        *islice(running_totals(series), _MOST_LISTED),
        Diagnostic.note(
            "blocks", f"Took the {taken} of each {block}{start}: {kept.sum():,} blocks, {per_year} a year."
        ),
        *_describe_thin(thin, series.columns, block, coverage),
    ]
    covariate = series.covariate
    if covariate is not None:
        covariate = Covariate(covariate.name, _by_block(covariate.values, numbers, "mean", len(starts))[kept])
    blocks = Series(
        values[kept],
        series.columns,
        starts[kept].astype("datetime64[s]"),
        covariate,
        per_year,
        units=series.units,
        diagnostics=(*series.diagnostics, *notes),
        block_tails=tuple(map({"max": "upper", "min": "lower"}.get, statistics)),
        members=None if series.members is None else Members(members.names, owners[kept]),
        places=series.places,
        months=series.months,
    )
    return blocks, {j: len(each) for j, each in thin.items()}


def _start_of_season(season: Months, months: int, start_month: int) -> int:
    """The month from which blocks of so many `months` leave the chosen season whole."""
    start, spelt = season[0] if start_month == 1 else start_month, spell_months(season)
    if months == 12 and start in season and all(start != first for first, _ in stretches(season)):
        raise InputError(
            f"a year that starts in {month_name[start]} would cut {spelt} in two; leave out the start month"
        )
    if months < 12 and np.any(np.bincount((np.array(season) - start) % 12 // months) % months):
        raise InputError(
            f"{spelt} cannot be cut into seasons of three months from {month_name[start]}; with the block "
            "'year', each year's chosen months make one block"
        )
    return start


def _comparable_readings(series: Series, j: int, changes: list[Diagnostic]) -> Array:
    """Column `j`, thinned if its step changes. Steps of up to an hour all give much the same maxima."""
    column = series.values[:, j]
    change = step_change_among(series, ~np.isnan(column))
    if change is None or change.step <= HOUR:
        return column
    changes.append(change.describe(repr(series.columns[j])))
    kept = one_reading_a_step(replace(series, values=column[:, None]), change)
    thinned = np.full(len(column), np.nan)
    thinned[kept] = column[kept]
    return thinned


def _by_block(column: Array, numbers: NDArray[np.int64], statistic: str, count: int) -> Array:
    """NaN for a block that has no values."""
    present = ~np.isnan(column)
    reduced = pd.Series(column[present]).groupby(numbers[present]).agg(statistic)
    return reduced.reindex(range(count)).to_numpy()


def _as_series(frame: Any) -> Series:
    if not isinstance(frame, pd.DataFrame) or not (indexed := frames.dated_index(frame)):
        raise InputError(_NO_DATES)
    if others := [name for name, kind in frame.dtypes.items() if kind.kind not in "biuf"]:
        raise InputError(f"column {others[0]!r} does not hold numbers; leave it out")
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    members = None if indexed.pooled else indexed.members  # Pooled stations share their blocks.
    columns = tuple(map(str, frame.columns))
    return replace(indexed, values=values, columns=columns, members=members, pooled=False, diagnostics=())


def _shares(
    series: Series, j: int, times: Times, edges: Times, months: int
) -> tuple[Array, NDArray[np.bool_]]:
    """How full each block of column `j` is, NaN if out of season; and which of a year's are in season."""
    calendar, name = series.calendar, series.columns[j]
    spacing = schedule.spacing_of(times, calendar)
    # One month of each year, from monthly values, looks like an annual record.
    one_month = len(series.months) == 1
    if spacing.regular and spacing.step > 1.01 * months * calendar.year / 12 and not one_month:
        raise InputError(f"the observations of {name!r} are {spacing} apart, so they need a longer block")
    if spacing.step < HOUR:  # The step may change over the years, but not to more than this.
        times = distinct(times.astype("datetime64[h]").astype("datetime64[s]"))
    plan = schedule.schedule_of(times, calendar, series.months)
    counts = np.diff(np.searchsorted(times, edges.astype("datetime64[s]")))
    if not plan.spacing.regular:
        # Events cannot show a gap, so only the ends of the record are judged, if events are dense.
        ends = edges.astype("datetime64[s]")
        inside = plan.time_in_season(ends.clip(times[0], times[-1])) / plan.time_in_season(ends).clip(1)
        dense = np.median(counts[counts > 0]) >= _DENSE_EVENTS
        shares = np.where(counts > 0, inside if dense else 1.0, np.nan)
        seen = (calendar.month_numbers(edges[:-1][counts > 0]) % 12) // months
        return shares, np.isin(np.arange(12 // months), seen) | (len(counts) < 24 // months)
    due = _count_due(plan, edges)
    year = calendar.month_numbers(edges[:1]) + np.arange(0, 13, months)
    parts = np.zeros(12 // months, dtype=bool)
    parts[year[:-1] % 12 // months] = _count_due(plan, calendar.month_starts(year)) > 0
    return counts / np.where(due > 0, due, np.nan), parts


def _count_due(plan: schedule.Schedule, edges: Times) -> Array:
    daily = plan.expected_counts(np.arange(edges[0], edges[-1]))
    return np.floor(np.add.reduceat(daily, (edges[:-1] - edges[0]).astype(np.int64)) + 0.1)


def _describe_thin(
    thin: dict[int, Times], columns: Sequence[str], block: str, coverage: float
) -> list[Diagnostic]:
    counted = []
    for j, starts in thin.items():
        if len(starts):
            listed = ", ".join(str(start)[:7] for start in starts[:_MOST_LISTED])
            more = ", ..." if len(starts) > _MOST_LISTED else ""
            counted.append(f"{len(starts):,} of {columns[j]!r} (starting {listed}{more})")
    if not counted:
        return []
    if len(counted) > _MOST_LISTED:
        counted[_MOST_LISTED:] = [f"some of {len(counted) - _MOST_LISTED:,} more columns"]
    finding = f"Left out {block}s with under {coverage:.0%} of their observations: {'; '.join(counted)}."
    return [Diagnostic.note("thin-blocks", finding)]
