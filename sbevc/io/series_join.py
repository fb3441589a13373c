"""Putting a record in order of time, and joining records on time, whatever their steps and time zones."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.blocks import STATISTICS, reduce_blocks
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.ensembles import Members
from sbevc.data.names import listing
from sbevc.data.rate import at_one_step
from sbevc.data.repeats import MOST_SLIPS, TIMEZONE, left_out, merge_repeats, time_keys
from sbevc.data.series import Series, looks_stacked, mostly_repeats
from sbevc.data.time.calendar import DAY, HOUR, STANDARD, Calendar, Times, distinct, spell_duration
from sbevc.data.time.schedule import STEP_TOLERANCE, Spacing, spacing_of
from sbevc.data.time.written import in_utc, local_offsets, zone_offset

# The share of its finer observations that a coarse step needs. Less would let in maxima that are too low.
_COVERAGE = 0.8
# The steps over which their usual count is taken: enough to outlast an outage, and to follow a new gauge.
_NEIGHBOURS = 101
# Calendar years, and then the usual starts of a water year.
_YEAR_STARTS = (1, 10, 11, 9, 7, 4, 8, 6, 5, 12, 3, 2)
_MOST_COMPARED = 20  # stations of a network, to see whether they share their times
SIGNS = {"max": 1.0, "min": -1.0, "mean": 0.0}  # which turn the extremes that a statistic takes upward


def said_of(label: str, found: Sequence[Diagnostic]) -> list[Diagnostic]:
    return [
        replace(each, finding=f"{label}: {each.finding}", headline=f"{label}: {each.headline}")
        for each in found
    ]


def in_order_of_time(
    series: Series,
    signs: Sequence[float],
    diagnostics: list[Diagnostic],
    *,
    offsets: Array | None = None,
    timezone: str | None = None,
    stations: np.ndarray | None = None,
    one_row_each: bool = False,
) -> tuple[Series, np.ndarray]:
    """The series in UTC, by member and time, with no row undated or twice; and where each row stood.

    `signs` turn each column's extremes upward. Times may repeat from one of the `stations` to another.
    """
    assert series.times is not None
    known = ~np.isnat(series.times)
    if not known.any():
        raise InputError("no row has a valid date; write dates as in 2024-01-31")
    if (lost := ~known & ~np.isnan(series.values).all(axis=1)).any():
        first = lost.argmax() + 1 if series.row_numbers is None else series.row_numbers[lost][0]
        finding = f"Left out rows with no valid date ({lost.sum():,}), the first being row {first}."
        note = Diagnostic.note("undated-rows", finding)
        diagnostics.append(left_out(note, series.values[lost], series.values[known], signs))
    rows = np.flatnonzero(known)
    members = np.zeros(len(rows), dtype=np.intp) if series.members is None else series.members.codes[rows]
    # A record is that of one station in one member. Within it, times should not repeat.
    records = members + (0 if stations is None else stations[rows] * (members.max() + 1))
    times, offsets = series.times[rows], None if offsets is None else offsets[rows]
    if offsets is None and timezone is not None:
        if series.calendar != STANDARD and np.isnan(zone_offset(timezone)):
            raise InputError(
                f"the calendar {series.calendar.name!r} has no summer time; give the time zone as in +01:00"
            )
        offsets = local_offsets(times, timezone, pd.Index(time_keys(times, records)).duplicated())
    times, offset = in_utc(times, offsets)
    if offset is not None and np.any(offsets):
        diagnostics.append(Diagnostic.note("utc", "Times were converted to UTC."))
    if (np.diff(times.astype(np.int64))[np.diff(records) == 0] < 0).any():
        diagnostics.append(Diagnostic.note("sorted", "The rows were put in order of time."))
    order, stacked = np.lexsort((times, members)), series.members is None and looks_stacked(times)
    series = replace(series.take(rows[order]), times=times[order], utc_offset=offset, positions=None)
    series, single = merge_repeats(series, time_keys(times, records)[order], signs, diagnostics, one_row_each)
    # Downloads that overlap look stacked too, until their repeats have been merged.
    pooled = stacked and not records.any() and mostly_repeats(times[order][single])
    return replace(series, pooled=pooled), rows[order][single]


def on_shared_blocks(
    series: Series, stations: np.ndarray, start_month: int, diagnostics: list[Diagnostic]
) -> Series:
    """Stations' annual or monthly maxima, if each is dated by its event, dated by their blocks instead."""
    assert series.times is not None
    known, calendar = ~np.isnat(series.times), series.calendar
    if series.members is not None:
        stations = stations * len(series.members.names) + series.members.codes
    times, stations = series.times[known], stations[known]
    fullest = times[stations == np.bincount(stations, minlength=1).argmax()]
    if not (length := spacing_of(distinct(fullest), calendar).months):
        return series
    months, shared = calendar.month_numbers(times), calendar.month_numbers(distinct(times))
    if any(np.diff((shared - start) // length).all() for start in range(length)):
        return series
    start, clashes = _block_start(months, stations, length, start_month, diagnostics)
    if clashes > MOST_SLIPS * len(months):  # Some station is read more often.
        return series
    block = {12: "year", 1: "month"}.get(length, "season")
    diagnostics.append(Diagnostic.note("joined", f"Joined the stations on the {block}."))
    blocks = series.times.copy()
    blocks[known] = _block_dates(months, length, start)
    return replace(series, times=blocks, calendar=STANDARD)


def _block_start(
    months: np.ndarray, records: np.ndarray, length: int, start_month: int, diagnostics: list[Diagnostic]
) -> tuple[int, int]:
    """The month from which blocks give fewest records two observations in one, and how many they give."""
    starts = [start_month, *_YEAR_STARTS] if length == 12 else [int(months[0] % length) + 1]
    clashes = {
        start: int(pd.Index(time_keys((months - start + 1) // length, records)).duplicated().sum())
        for start in starts
    }
    start = min(clashes, key=clashes.__getitem__)
    if length == 12 and start != 1:
        reason = "" if start == start_month else ", or some would have two peaks"
        finding = (
            f"Years start in month {start}{reason}; a year given only as a number is the one whose January "
            "it holds."
        )
        diagnostics.append(Diagnostic.note("water-years", finding))
    return start, clashes[start]


def _block_dates(months: np.ndarray, length: int, start: int) -> Times:
    """The first day of each month's block, in the standard calendar."""
    return STANDARD.month_starts((months - start + 1) // length * length + start - 1).astype("datetime64[s]")


def doubt_join(series: Series, present: np.ndarray) -> list[Diagnostic]:
    """A warning if records, each `present` in some rows, cover the same years but seldom the same times."""
    if series.times is None:
        return []
    years = series.calendar.month_numbers(series.times) // 12
    years, met, possible = years - years.min(), 0, 0
    for one, other in itertools.pairwise(present[:, :_MOST_COMPARED].T):
        span = np.flatnonzero(_between_ends(one) & _between_ends(other))
        met += int(np.count_nonzero(one & other))
        possible += int(np.minimum(*(np.bincount(years[span], each[span]) for each in (one, other))).sum())
    if 2 * met >= possible:
        return []
    finding = f"The records overlap, but share {'few of their times' if met else 'no time'}."
    detail = f"In the years that they share, {1 - met / possible:.0%} of the observations have no partner."
    remedy = "Give them the same times or a column of years, or use {blocks}."
    blocks = Spelling("sbevc.series.block_maxima", "--block")
    return [Diagnostic.warning("no-shared-time", finding, remedy, detail=detail, blocks=blocks)]


def _between_ends(present: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]


class _Part(NamedTuple):
    """A record that is being joined."""

    label: str
    frame: pd.DataFrame
    spacing: Spacing


@dataclass(frozen=True)
class Join:
    """Joins records with these `labels`. A finer one gives its `statistics` over the coarsest's steps."""

    labels: Sequence[str]
    statistics: dict[str, str]
    start_month: int
    diagnostics: list[Diagnostic]

    def of(self, records: Sequence[Series]) -> Series:
        """Every time that any record has. The members of ensembles are joined one by one."""
        if len({record.calendar for record in records}) > 1:
            records = [record.in_calendar(STANDARD) for record in records]
        for record, label in zip(records, self.labels, strict=True):
            if record.calendar != records[0].calendar:
                raise InputError(
                    f"{self.labels[0]} is in the calendar {records[0].calendar.name!r} and {label} in "
                    f"{record.calendar.name!r}, so their days do not match; use records of one model run"
                )
        ensembles = [record.members for record in records if record.members is not None]
        if not ensembles:
            return self._on_time(records)
        names, joined = self._shared_members(records), []
        for name in names:
            own = [
                replace(record.take(members.codes == members.names.index(name)), members=None)
                for record, members in zip(records, ensembles, strict=True)
            ]
            join = replace(self, diagnostics=[])
            joined.append(join._on_time(own))
            # What is said of one member mostly holds for all, and is not said again.
            said = {each.code for each in self.diagnostics}
            new = [each for each in join.diagnostics if each.code not in said]
            self.diagnostics.extend(said_of(f"Member {name}", new))
        return replace(
            joined[0],
            values=np.concatenate([each.values for each in joined]),
            times=np.concatenate([each.times for each in joined if each.times is not None]),
            members=Members(names, np.arange(len(names)).repeat([len(each) for each in joined])),
        )

    def _note(self, code: str, finding: str) -> None:
        self.diagnostics.append(Diagnostic.note(code, finding))

    def _shared_members(self, records: Sequence[Series]) -> tuple[str, ...]:
        names = []
        for record, label in zip(records, self.labels, strict=True):
            if record.members is None:
                raise InputError(
                    f"{label} has no members, so it cannot be joined with an ensemble; give it the same "
                    "members, or take one member of the other"
                )
            valued = np.unique(record.members.codes[~np.isnan(record.values).all(axis=1)])
            names.append([record.members.names[code] for code in valued])
        shared = tuple(name for name in names[0] if all(name in each for each in names))
        if not shared:
            raise InputError("the ensembles have no member in common; name their members alike")
        if lone := [name for each in names for name in each if name not in shared]:
            finding = f"Left out the members {listing(lone)}, which are not in every file."
            self.diagnostics.append(Diagnostic.warning("lone-members", finding))
        return shared

    def _on_time(self, records: Sequence[Series]) -> Series:
        calendar, parts = records[0].calendar, self._at_steady_steps(records)
        slowest = max(parts, key=lambda part: (part.spacing.regular, part.spacing.step))
        coarsest, offsets = slowest.spacing, [record.utc_offset for record in records]
        zones = {offset for offset in offsets if offset is not None}
        if zones and coarsest.regular and coarsest.step >= DAY:
            parts = [
                part._replace(frame=part.frame.shift(int(offset or 0), freq="s"))
                for part, offset in zip(parts, offsets, strict=True)
            ]
            self._note("standard-time", "Days are those of each record's own standard time.")
            zones = set()
        elif zones and None in offsets:
            finding = f"{self.labels[offsets.index(None)]} states no time zone, so it was taken to be in UTC."
            remedy = "If it is not, give {option}."
            self.diagnostics.append(Diagnostic.warning("no-time-zone", finding, remedy, option=TIMEZONE))
        frames = [part.frame for part in parts]
        if coarsest.months:
            frames, calendar = self._on_months(parts, coarsest, calendar), STANDARD
        elif coarsest.regular:
            # Hourly readings may all be at ten past.
            phases = pd.Series(_times(slowest.frame).astype(np.int64) % int(coarsest.step))
            origin = 0 if coarsest.step == DAY else int(phases.mode()[0])
            frames = [self._on_grid(part, coarsest, origin) for part in parts]
        series = self._side_by_side(frames, calendar, "year" if coarsest.months == 12 else "time")
        # Records of one zone keep it, so that their years are cut as each one's alone would be.
        return replace(series, utc_offset=0.0 if len(zones) > 1 else max(zones, default=None))

    def _at_steady_steps(self, records: Sequence[Series]) -> list[_Part]:
        """Each thinned if its step changes. Steps of up to an hour all give much the same daily maxima."""
        calendar, frames = records[0].calendar, [_frame(record).dropna(how="all") for record in records]
        for frame, label in zip(frames, self.labels, strict=True):
            if frame.empty:
                raise InputError(f"{label} has no values in the columns chosen; choose others with --columns")
            if frame.index.has_duplicates:
                first = calendar.spell(_times(frame)[frame.index.duplicated()][0])
                raise InputError(f"{label} has several rows for {first}, so it cannot be joined; keep one")
        steady = [at_one_step(_series(frame, calendar)) for frame in frames]
        steps, parts = [_spacing(_frame(record), calendar).step for record in steady], []
        for frame, record, step, label in zip(frames, steady, steps, self.labels, strict=True):
            if record.diagnostics and (step > HOUR or max(steps) < DAY):
                frame = _frame(record)
                self.diagnostics.extend(said_of(label, record.diagnostics))
            parts.append(_Part(label, frame, _spacing(frame, calendar)))
        return parts

    def _coarsened(self, part: _Part, coarsest: Spacing) -> list[str]:
        """The statistics to take of a finer record, which a note names."""
        taken = [self.statistics[name] for name in part.frame.columns]
        statistic = " or ".join(word for key, word in STATISTICS.items() if key in taken)
        finding = f"has a step of {part.spacing}, so its {statistic} over each step of {coarsest} was taken."
        self._note("coarsened", f"{part.label} {finding}")
        return taken

    def _on_months(self, parts: list[_Part], coarsest: Spacing, calendar: Calendar) -> list[pd.DataFrame]:
        """Each on common blocks of whole months, dated by their first days in the standard calendar."""
        length, frames = coarsest.months, []
        coarse = [
            calendar.month_numbers(_times(part.frame)) for part in parts if part.spacing.months == length
        ]
        owners = np.arange(len(coarse)).repeat([len(each) for each in coarse])
        start, clashes = _block_start(
            np.concatenate(coarse), owners, length, self.start_month, self.diagnostics
        )
        if clashes:
            raise InputError(
                f"observations are {coarsest} apart, but some share that span, so they cannot be joined; "
                "keep one"
            )
        for part in parts:
            if part.spacing.months == length:
                frames.append(part.frame.set_axis(_block_dates(coarse.pop(0), length, start)))
            else:
                taken = self._coarsened(part, coarsest)
                blocks = reduce_blocks(_series(part.frame, calendar), length, start, _COVERAGE, taken)[0]
                frames.append(_frame(blocks))
                self.diagnostics.extend(blocks.diagnostics)
        return frames

    def _on_grid(self, part: _Part, coarsest: Spacing, origin: int) -> pd.DataFrame:
        """The record on steps of the `coarsest` spacing, counted from `origin` seconds after the epoch."""
        (label, frame, spacing), step = part, int(coarsest.step)
        seconds, finer = _times(frame).astype(np.int64), spacing.step < (1 - STEP_TOLERANCE) * step
        # A reading at ten to the hour belongs with that hour, but one late in a day to that day.
        slots = (seconds - origin + (0 if finer or step == DAY else step // 2)) // step * step + origin
        if (slots == seconds).all():
            return frame
        groups = frame.groupby(slots.astype("datetime64[s]"))
        reduced = groups.agg({name: self.statistics[name] for name in frame.columns})
        if not finer:
            moved = spell_duration(float(np.abs(slots - seconds).max()))
            finding = f"Times in {label} were moved by up to {moved}, to steps of {coarsest}."
            self._note("moved-times", finding)
            return reduced
        signs = [SIGNS[statistic] for statistic in self._coarsened(part, coarsest)]
        # A step is thin beside its neighbours, not the whole record, since gauges change how often they read.
        counts = groups.count()
        usual = counts.where(counts > 0).rolling(_NEIGHBOURS, center=True, min_periods=1).median()
        if STEP_TOLERANCE < step / spacing.step % 1 < 1 - STEP_TOLERANCE:
            usual -= 1  # A day may hold four tides or, with none missing, three.
        thin = (counts > 0) & (counts < _COVERAGE * usual) & spacing.regular
        if count := int(thin.any(axis=1).sum()):
            finding = f"Left out steps with under {_COVERAGE:.0%} of their usual observations ({count:,})."
            lost, kept = reduced.where(thin).to_numpy(), reduced.mask(thin).to_numpy()
            self.diagnostics.append(left_out(Diagnostic.note("thin-steps", finding), lost, kept, signs))
        return reduced.mask(thin)

    def _side_by_side(self, frames: list[pd.DataFrame], calendar: Calendar, key: str) -> Series:
        times = [_times(frame) for frame in frames]
        every = pd.DatetimeIndex(distinct(np.concatenate(times)))
        check_size(cells=len(every) * sum(frame.shape[1] for frame in frames))
        if len(frames) == 2 and max(each[0] for each in times) > min(each[-1] for each in times):
            spans = [
                f"{label} runs from {calendar.spell(each[0])} to {calendar.spell(each[-1])}"
                for label, each in zip(self.labels, times, strict=True)
            ]
            raise InputError(f"the records have no time in common: {', and '.join(spans)}")
        series = _series(pd.concat([frame.reindex(every) for frame in frames], axis=1), calendar)
        present = np.column_stack([every.isin(frame.index) for frame in frames])
        shared, both = present.all(axis=1).sum(), "both" if len(frames) == 2 else "all"
        self._note("joined", f"Joined on {key}: {shared:,} of {len(every):,} rows are in {both} tables.")
        self.diagnostics.extend(doubt_join(series, present))
        return series


def _times(frame: pd.DataFrame) -> Times:
    return frame.index.to_numpy().astype("datetime64[s]")


def _frame(series: Series) -> pd.DataFrame:
    """Indexed by its times as they are held, so only its calendar can say which dates they are."""
    return pd.DataFrame(series.values, pd.DatetimeIndex(series.times), list(series.columns))


def _series(frame: pd.DataFrame, calendar: Calendar) -> Series:
    return Series(frame.to_numpy(), tuple(frame.columns), _times(frame), calendar=calendar)


def _spacing(frame: pd.DataFrame, calendar: Calendar) -> Spacing:
    """Events with a date and no time of day are joined by the day."""
    spacing = spacing_of(_times(frame), calendar)
    is_by_day = not spacing.regular and not (_times(frame).astype(np.int64) % DAY).any()
    return Spacing(DAY, regular=True) if is_by_day else spacing
