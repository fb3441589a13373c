"""Joining records on time, whatever their steps and time zones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.blocks import STATISTICS, reduce_blocks
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.ensembles import Members
from sbevc.data.series import Series
from sbevc.data.step_changes import at_one_step
from sbevc.data.time.calendar import DAY, HOUR, STANDARD, Calendar, Times, distinct, spell_duration
from sbevc.data.time.schedule import STEP_TOLERANCE, Spacing, spacing_of
from sbevc.io.table_cells import listing

# The share of its finer observations that a coarse step needs. Less would let in maxima that are too low.
_COVERAGE = 0.8
# The steps over which their usual count is taken: enough to outlast an outage, and to follow a new gauge.
_NEIGHBOURS = 101
# Calendar years, and then the usual starts of a water year.
_YEAR_STARTS = (1, 10, 11, 9, 7, 4, 8, 6, 5, 12, 3, 2)


def join(
    records: Sequence[Series],
    labels: Sequence[str],
    statistics: dict[str, str],
    start_month: int,
    diagnostics: list[Diagnostic],
) -> Series:
    """Every time that any record has. Finer records give their `statistics` over the coarsest's steps."""
    records = _in_one_calendar(records, labels)
    ensembles = [record.members for record in records if record.members is not None]
    if not ensembles:
        return _join_records(records, labels, statistics, start_month, diagnostics)
    names = _shared_members(records, labels, diagnostics)
    joined = []
    for name in names:
        own = [
            replace(record.take(members.codes == members.names.index(name)), members=None)
            for record, members in zip(records, ensembles, strict=True)
        ]
        found: list[Diagnostic] = []
        joined.append(_join_records(own, labels, statistics, start_month, found))
        # What is said of one member mostly holds for all, and is not said again.
        said = {each.code for each in diagnostics}
        diagnostics += [
            replace(each, finding=f"Member {name}: {each.finding}") for each in found if each.code not in said
        ]
    return replace(
        joined[0],
        values=np.concatenate([each.values for each in joined]),
        times=np.concatenate([each.times for each in joined if each.times is not None]),
        members=Members(names, np.arange(len(names)).repeat([len(each) for each in joined])),
    )


def _in_one_calendar(records: Sequence[Series], labels: Sequence[str]) -> Sequence[Series]:
    if len({record.calendar for record in records}) > 1:
        records = [record.in_calendar(STANDARD) for record in records]
    for record, label in zip(records, labels, strict=True):
        if record.calendar != records[0].calendar:
            raise InputError(
                f"{labels[0]} is in the calendar {records[0].calendar.name!r} and {label} in "
                f"{record.calendar.name!r}, so their days do not match; use records of one model run"
            )
    return records


def _shared_members(
    records: Sequence[Series], labels: Sequence[str], diagnostics: list[Diagnostic]
) -> tuple[str, ...]:
    names = []
    for record, label in zip(records, labels, strict=True):
        if record.members is None:
            raise InputError(
                f"{label} has no members, so it cannot be joined with an ensemble; give it the same members, "
                "or take one member of the other"
            )
        valued = np.unique(record.members.codes[~np.isnan(record.values).all(axis=1)])
        names.append([record.members.names[code] for code in valued])
    shared = tuple(name for name in names[0] if all(name in each for each in names))
    if not shared:
        raise InputError("the ensembles have no member in common; name their members alike")
    if lone := [name for each in names for name in each if name not in shared]:
        finding = f"Left out the members {listing(lone)}, which are not in every file."
        diagnostics.append(Diagnostic.note("lone-members", finding))
    return shared


def _join_records(
    records: Sequence[Series],
    labels: Sequence[str],
    statistics: dict[str, str],
    start_month: int,
    diagnostics: list[Diagnostic],
) -> Series:
    calendar = records[0].calendar
    frames = [_frame(record).dropna(how="all") for record in records]
    for frame, label in zip(frames, labels, strict=True):
        if frame.empty:
            raise InputError(f"{label} has no values in the columns chosen; choose others with --columns")
        if frame.index.has_duplicates:
            first = calendar.spell(_times(frame)[frame.index.duplicated()][0])
            raise InputError(
                f"{label} has several rows for {first}, so it cannot be joined on time; keep one"
            )
    frames = _at_steady_steps(frames, calendar, labels, diagnostics)
    spacings = [_spacing(_times(frame), calendar) for frame in frames]
    coarsest = max(spacings, key=lambda spacing: (spacing.regular, spacing.step))
    zoned = [record.utc_offset is not None for record in records]
    by_day = coarsest.regular and coarsest.step >= DAY
    if by_day and any(zoned):
        offsets = [int(record.utc_offset or 0) for record in records]
        frames = [frame.shift(offset, freq="s") for frame, offset in zip(frames, offsets, strict=True)]
        finding = "Days are those of each record's own standard time."
        diagnostics.append(Diagnostic.note("standard-time", finding))
    elif any(zoned) and not all(zoned):
        finding = f"{labels[zoned.index(False)]} states no time zone, so its times were taken to be UTC."
        option = Spelling("timezone", "--timezone")
        diagnostics.append(
            Diagnostic.warning("no-time-zone", finding, "If they are not, give {option}.", option=option)
        )
    if coarsest.months:
        frames = _on_months(
            frames, calendar, spacings, labels, coarsest, statistics, start_month, diagnostics
        )
        calendar = STANDARD
    elif coarsest.regular:
        origin = 0 if coarsest.step == DAY else _phase(_times(frames[spacings.index(coarsest)]), coarsest)
        frames = [
            _on_grid(frame, spacing, label, coarsest, origin, statistics, diagnostics)
            for frame, spacing, label in zip(frames, spacings, labels, strict=True)
        ]
    joined = _side_by_side(frames, calendar, labels, "year" if coarsest.months == 12 else "time", diagnostics)
    return replace(_series(joined, calendar), utc_offset=0.0 if any(zoned) and not by_day else None)


def _times(frame: pd.DataFrame) -> Times:
    return frame.index.to_numpy().astype("datetime64[s]")


def _frame(series: Series) -> pd.DataFrame:
    """Indexed by its times as they are held, so only its calendar can say which dates they are."""
    return pd.DataFrame(series.values, pd.DatetimeIndex(series.times), list(series.columns))


def _series(frame: pd.DataFrame, calendar: Calendar) -> Series:
    return Series(frame.to_numpy(), tuple(frame.columns), _times(frame), calendar=calendar)


def _at_steady_steps(
    frames: list[pd.DataFrame], calendar: Calendar, labels: Sequence[str], diagnostics: list[Diagnostic]
) -> list[pd.DataFrame]:
    """Each record thinned if its step changes. Steps of up to an hour all give much the same daily maxima."""
    steady = [at_one_step(_series(frame, calendar)) for frame in frames]
    steps = [_spacing(record.times, calendar).step for record in steady if record.times is not None]
    frames = list(frames)
    for j, record in enumerate(steady):
        if record.diagnostics and (steps[j] > HOUR or max(steps) < DAY):
            frames[j] = _frame(record)
            diagnostics += [
                replace(each, finding=f"{labels[j]}: {each.finding}") for each in record.diagnostics
            ]
    return frames


def _spacing(times: Times, calendar: Calendar) -> Spacing:
    """Events with a date and no time of day are joined by the day."""
    spacing = spacing_of(times, calendar)
    if not spacing.regular and not (times.astype(np.int64) % DAY).any():
        return Spacing(DAY, regular=True)
    return spacing


def _phase(times: Times, spacing: Spacing) -> int:
    """The usual seconds by which the times lie past a whole step, as hourly readings at ten past do."""
    return int(pd.Series(times.astype(np.int64) % int(spacing.step)).mode()[0])


def _describe_coarsening(label: str, spacing: Spacing, coarsest: Spacing, taken: Sequence[str]) -> Diagnostic:
    statistic = " or ".join(word for key, word in STATISTICS.items() if key in taken)
    finding = f"{label} has a step of {spacing}, so its {statistic} over each step of {coarsest} was taken."
    return Diagnostic.note("coarsened", finding)


def _on_months(
    frames: list[pd.DataFrame],
    calendar: Calendar,
    spacings: list[Spacing],
    labels: Sequence[str],
    coarsest: Spacing,
    statistics: dict[str, str],
    start_month: int,
    diagnostics: list[Diagnostic],
) -> list[pd.DataFrame]:
    """Each record on common blocks of whole months, dated by their first days in the standard calendar."""
    length = coarsest.months
    months = [calendar.month_numbers(_times(frame)) for frame in frames]
    coarse = [each for each, spacing in zip(months, spacings, strict=True) if spacing.months == length]
    starts = [start_month, *_YEAR_STARTS] if length == 12 else [int(coarse[0][0] % length) + 1]
    start = next((s for s in starts if all(np.diff((each - s + 1) // length).all() for each in coarse)), None)
    if start is None:
        raise InputError(
            f"observations are {coarsest} apart, but some share that span, so they cannot be joined; keep one"
        )
    if length == 12 and start != 1:
        reason = "" if start == start_month else ", or some would have two peaks"
        finding = (
            f"Years start in month {start}{reason}; a year given only as a number is the one whose January "
            "it holds."
        )
        diagnostics.append(Diagnostic.note("water-years", finding))
    result = []
    for frame, own, spacing, label in zip(frames, months, spacings, labels, strict=True):
        if spacing.months == length:
            firsts = (own - start + 1) // length * length + start - 1
            result.append(
                frame.set_axis(pd.DatetimeIndex(STANDARD.month_starts(firsts).astype("datetime64[s]")))
            )
        else:
            taken = [statistics[name] for name in frame.columns]
            blocks = reduce_blocks(_series(frame, calendar), length, start, _COVERAGE, taken)[0]
            result.append(_frame(blocks))
            diagnostics += [_describe_coarsening(label, spacing, coarsest, taken), *blocks.diagnostics]
    return result


def _on_grid(
    frame: pd.DataFrame,
    spacing: Spacing,
    label: str,
    coarsest: Spacing,
    origin: int,
    statistics: dict[str, str],
    diagnostics: list[Diagnostic],
) -> pd.DataFrame:
    """The record on steps of the `coarsest` spacing, counted from `origin` seconds after the epoch."""
    step, seconds = int(coarsest.step), _times(frame).astype(np.int64)
    finer = spacing.step < (1 - STEP_TOLERANCE) * step
    # A reading at ten to the hour belongs with that hour, but one late in a day to that day.
    slots = (seconds - origin + (0 if finer or step == DAY else step // 2)) // step * step + origin
    if (slots == seconds).all():
        return frame
    groups = frame.groupby(slots.astype("datetime64[s]"))
    taken = {name: statistics[name] for name in frame.columns}
    reduced = groups.agg(taken)
    if not finer:
        moved = spell_duration(float(np.abs(slots - seconds).max()))
        finding = f"Times in {label} were moved by up to {moved}, to steps of {coarsest}."
        diagnostics.append(Diagnostic.note("moved-times", finding))
        return reduced
    diagnostics.append(_describe_coarsening(label, spacing, coarsest, list(taken.values())))
    # A step is thin beside its neighbours, not the whole record, since gauges change how often they read.
    counts = groups.count()
    usual = counts.where(counts > 0).rolling(_NEIGHBOURS, center=True, min_periods=1).median()
    thin = (counts > 0) & (counts < _COVERAGE * usual) & spacing.regular
    if count := int(thin.any(axis=1).sum()):
        finding = f"Left out steps with under {_COVERAGE:.0%} of their usual observations ({count:,})."
        diagnostics.append(Diagnostic.note("thin-steps", finding))
    return reduced.mask(thin)


def _side_by_side(
    frames: list[pd.DataFrame],
    calendar: Calendar,
    labels: Sequence[str],
    key: str,
    diagnostics: list[Diagnostic],
) -> pd.DataFrame:
    times = [_times(frame) for frame in frames]
    every = distinct(np.concatenate(times))
    check_size(cells=len(every) * sum(frame.shape[1] for frame in frames))
    if len(frames) == 2 and max(each[0] for each in times) > min(each[-1] for each in times):
        spans = [
            f"{label} runs from {calendar.spell(each[0])} to {calendar.spell(each[-1])}"
            for label, each in zip(labels, times, strict=True)
        ]
        raise InputError(f"the records have no time in common: {', and '.join(spans)}")
    index = pd.DatetimeIndex(every, name="time")
    joined = pd.concat([frame.reindex(index) for frame in frames], axis=1)
    shared = int((np.bincount(np.searchsorted(every, np.concatenate(times))) == len(frames)).sum())
    both = "both" if len(frames) == 2 else "all"
    finding = f"Joined on {key}: {shared:,} of {len(every):,} rows are in {both} tables."
    diagnostics.append(Diagnostic.note("joined", finding))
    if len(frames) == 2 and not shared:
        finding = "The records overlap, but share no time."
        remedy = "Give them the same times, or use {blocks}."
        blocks = Spelling("sbevc.series.block_maxima", "--block")
        diagnostics.append(Diagnostic.warning("no-shared-time", finding, remedy, blocks=blocks))
    return joined
