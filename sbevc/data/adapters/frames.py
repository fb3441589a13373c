"""A `Series` as a pandas DataFrame, and back. Nothing else looks at a DataFrame's index or `attrs`.

pandas is imported only for those who bring it.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from importlib.util import find_spec
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.data import names
from sbevc.data.checks import file_rows
from sbevc.data.diagnostic import Diagnostic, Spelling, issue
from sbevc.data.ensembles import Members, are_members
from sbevc.data.names import FIRST_YEAR, LAST_YEAR, is_member_name, is_named, is_time_name
from sbevc.data.repeats import describe_pooling, doubt_members, merge_repeats, time_keys
from sbevc.data.series import Covariate, Series, looks_stacked
from sbevc.data.time.calendar import CALENDARS, NO_LEAP, STANDARD, Calendar, Times
from sbevc.data.time.parsing import as_numbers, from_numbers, numeric_form, parse_stamps
from sbevc.data.time.written import Stamps, doubt_dates, in_utc

# Keys of `attrs`, for what a DataFrame from `block_maxima` or `series.read` cannot show by itself.
_BLOCKS, _POOLED, _CALENDAR, _MEMBERS = "sbevc.blocks", "sbevc.pooled", "sbevc.calendar", "sbevc.members"
_MONTHS, _OFFSET = "sbevc.months", "sbevc.utc_offset"


def to_frame(series: Series, *, by_time_alone: bool = False) -> Any:
    """A DataFrame indexed by any member and by time, or without dates by the file's row numbers.

    If it is indexed `by_time_alone`, the members travel in its `attrs`, with all else that it cannot show.
    """
    import pandas as pd

    attrs = _origin(series)
    if by_time_alone and series.members is not None and series.times is not None:
        within = series.members.codes if series.row_numbers is None else series.row_numbers
        order = np.lexsort((within, series.times))
        attrs[_MEMBERS] = _packed(series.members.take(order), series.times[order])
        series = replace(series.take(order), members=None)
    if series.times is not None:
        index = _time_index(series.times, series.calendar)
        if series.utc_offset is not None and isinstance(index, pd.DatetimeIndex):
            index = index.tz_localize("UTC")
    else:
        index = None if series.row_numbers is None else pd.Index(series.row_numbers, name="row")
    frame = pd.DataFrame(series.values, index, list(series.columns))
    if series.members is not None:
        labels = pd.Index(series.members.names, name="member")
        if labels.str.fullmatch(r"0|[1-9]\d{0,8}").all():
            labels = labels.astype(int)
        frame.index = pd.MultiIndex.from_arrays([labels[series.members.codes], frame.index])
    frame.attrs = attrs
    return frame


def indexed_by_time(data: Any) -> Any:
    """A frame's one column of times serves as its index, and a column of members joins it there."""
    if not (hasattr(data, "columns") and hasattr(data, "set_index") and data.shape[1] > 2):
        return data
    dates = [name for name, kind in data.dtypes.items() if kind.kind == "M"]
    if not dates and data.index.nlevels == 1 and not _holds_times(data.index):
        dates = [name for name, column in data.items() if _holds_times(column)]
    if len(dates) == 1:
        data = data.set_index(dates[0])
    members = [name for name in data.columns if is_member_name(name)]
    if len(members) != 1 or data.shape[1] < 3 or data.index.nlevels > 1 or not data.index.has_duplicates:
        return data
    # Measurements would tell the rows apart too, but have fewer rows for each value than members have.
    is_label = data[members[0]].nunique() <= 2 * data.index.value_counts().max()
    return data.set_index(members[0], append=True) if is_label else data


def dated_index(frame: Any) -> Series | None:
    """A series of no columns with the frame's times, calendar and members. None if it has no dates."""
    index, members, pooling = _split_members(frame)
    if pooling:
        raise InputError(
            f"the rows pool the stations of {pooling!r}; give each station its own column, or if they are "
            "members of an ensemble, name that level of the index 'member'"
        )
    return _dated(frame, index, members)


def with_index(series: Series, frame: Any, maxima: bool) -> Series:
    """The frame's values, which `series` holds, with all that its index and `attrs` say of them."""
    index, members, pooling = _split_members(frame)
    numbered, found = _numbered_times(index), []
    # Years that repeat cannot time a storm, and numbers with no name may be the rows of a long record.
    can_decluster = numbered is None or (index.name is not None and frame.index.is_unique)
    try:
        dated = _dated(frame, index, members) if maxima or can_decluster else None
    except InputError as fault:
        dated, found = None, [doubt_dates(str(fault))]
    indexed = dated or replace(series, members=None if pooling else members)
    series = replace(indexed, values=series.values, columns=series.columns, covariate=series.covariate)
    series = replace(series, row_numbers=file_rows(frame), numbered_times=numbered)
    rename = Spelling("name that level of the index 'member'", "")
    remedy = "If they are members of an ensemble, {member}. Otherwise fit one at a time."
    if pooling and members and series.dated:
        found.append(describe_pooling(series, members.names, [pooling], remedy, member=rename))
        series = replace(series, pooled=True)
    elif series.members and "number" in map(names.words, frame.index.names):
        found.append(doubt_members("number", remedy, member=rename))
    series = _without_copies(series, found)
    series = series.with_diagnostics(*issue(found), *series.describe_time())
    if not maxima:
        return series
    if series.times is not None and series.members is None:
        series = replace(series, pooled=_POOLED in frame.attrs or looks_stacked(series.times))
    return _with_blocks(series, frame.attrs) if _BLOCKS in frame.attrs else series


def _without_copies(series: Series, diagnostics: list[Diagnostic]) -> Series:
    """Merged as a file's rows are, but with a warning, since a frame may have been resampled on purpose."""
    if series.times is None or series.pooled or np.isnat(series.times).any():
        return series
    members = np.zeros(len(series), dtype=np.intp) if series.members is None else series.members.codes
    found: list[Diagnostic] = []
    merged, kept = merge_repeats(series, time_keys(series.times, members), [0, 0], found, required=False)
    if not kept.all():
        remedy = "If each row is an observation of its own, pass the values without their index."
        diagnostics.append(Diagnostic.warning("duplicates", found[0].finding, remedy))
    return merged


def _dated(frame: Any, index: Any, members: Members | None) -> Series | None:
    notes: list[Diagnostic] = []
    if index.nlevels > 1 and any(map(_holds_times, index.levels)):
        raise InputError("the index has too many levels; keep one of times, and at most one of members")
    if index.nlevels > 1 or not (stamps := _stamps(index, notes)):
        return None
    times, offset = in_utc(stamps.times, stamps.offsets)
    if offset == 0 and not np.any(stamps.offsets):  # `series.read` gives UTC, and remembers the file's zone.
        offset = frame.attrs.get(_OFFSET, offset)
    series = Series(np.empty((len(frame), 0)), (), times, calendar=stamps.calendar, members=members)
    series = replace(series, utc_offset=offset, diagnostics=tuple(notes))
    if frame.attrs.get(_CALENDAR) in CALENDARS and stamps.calendar == STANDARD:
        series = series.in_calendar(CALENDARS[frame.attrs[_CALENDAR]])
    else:
        series = series.in_evident_calendar()
    series = series.with_months_if_true(frame.attrs.get(_MONTHS, ()))
    if members is None and _MEMBERS in frame.attrs:
        return _with_packed_members(replace(series, pooled=_POOLED in frame.attrs), *frame.attrs[_MEMBERS])
    return series


def _stamps(cells: Any, notes: list[Diagnostic]) -> Stamps | None:
    """The times in an index or a column, read as a file's would be."""
    if not (form := _form(cells)):
        return parse_stamps(cells, notes)
    times, calendar = from_numbers(form, as_numbers(cells, "the index"), notes)
    return Stamps(times, np.zeros(len(times)) if form.startswith("unix") else None, calendar)


def _form(cells: Any) -> str | None:
    """How numbers write times, if they do. An index with no name holds years if they are in range."""
    are_digits = is_time_name(cells.name) and all(str(cell).isdecimal() for cell in cells)
    if not (cells.dtype.kind in "iuf" or are_digits) or not len(cells) or cells.name == "row":
        return None
    numbers = as_numbers(cells, "the index")
    if cells.name is None and FIRST_YEAR <= numbers.min() <= numbers.max() <= LAST_YEAR:
        return "decimal year"
    return numeric_form(cells.name or "", numbers)


def _holds_times(cells: Any) -> bool:
    try:
        return _stamps(cells, []) is not None
    except InputError:  # They are dates, whose fault is reported when they are read.
        return True


def _origin(series: Series) -> dict[str, Any]:
    known = {_POOLED: series.pooled, _OFFSET: series.utc_offset, _MONTHS: series.months}
    attrs: dict[str, Any] = {key: value for key, value in known.items() if value}
    if series.calendar != STANDARD:
        attrs[_CALENDAR] = series.calendar.name
    if series.block_tails:
        attrs[_BLOCKS] = {
            name: (tail, float(np.fmin.reduce(column)), float(np.fmax.reduce(column)))
            for name, tail, column in zip(series.columns, series.block_tails, series.values.T, strict=True)
        }
    return attrs


def _packed(members: Members, times: Times) -> tuple[tuple[str, ...], str]:
    """The names, and each row's time and member as one text, since pandas copies and compares `attrs`."""
    rows = np.array([np.diff(times.astype(np.int64), prepend=0), members.codes], dtype="<i8")
    return members.names, base64.b64encode(zlib.compress(rows.tobytes())).decode()


def _with_packed_members(series: Series, labels: Sequence[str], packed: str) -> Series:
    """`attrs` outlive the removal and sorting of rows, so they count only if each time has its rows still."""
    import pandas as pd

    assert series.times is not None
    steps, codes = np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i8").reshape(2, -1)
    then, now = steps.cumsum(), series.times.astype(np.int64)
    kept = np.isin(then, now)
    if np.array_equal(then[kept], now):
        return replace(series, members=Members(tuple(labels), codes[kept].astype(np.intp)))
    turns = pd.Series(now).groupby(now).cumcount().to_numpy()
    if not turns.any():
        return series
    series = replace(series, members=Members.of(range(1, turns.max() + 2), turns))
    if series.pooled:
        return series
    lost = Diagnostic.warning(
        "lost-members",
        "These observations are of an ensemble, but rows have since been removed or moved, so the members "
        "were guessed from the order of the rows at each time.",
        "To keep the members in the index, name their column with {member} in sbevc.series.read.",
        member=Spelling("member", "--member"),
    )
    return series.with_diagnostics(*issue([lost]))


def _time_index(times: Times, calendar: Calendar) -> Any:
    """Dates that pandas lacks, such as 30 February, are xarray's if that is installed, and otherwise text."""
    import pandas as pd

    if calendar in (STANDARD, NO_LEAP):
        return pd.DatetimeIndex(calendar.convert(times, STANDARD).astype("datetime64[us]"), name="time")
    if not (find_spec("xarray") and find_spec("cftime")):
        return pd.Index([calendar.spell(time) for time in times], name="time")
    import cftime
    import xarray

    dates = cftime.num2date(times.astype(np.int64), "seconds since 1970-01-01", calendar.name)
    return xarray.CFTimeIndex(dates, name="time")


def _split_members(frame: Any) -> tuple[Any, Members | None, str | None]:
    """The index less its level of members or stations; those; and the level's name if they are stations.

    A level with one value, such as a height, goes too. A level named "member" is taken at its word.
    """
    index = _with_months_joined(frame.index)
    constant = [level for level in range(index.nlevels) if len(index.unique(level)) == 1]
    if 0 < len(constant) < index.nlevels:
        index = index.droplevel(constant)
    if index.nlevels != 2:
        return index, None, None
    levels = [level for level in (0, 1) if is_member_name(index.names[level])]
    levels = levels or [level for level in (0, 1) if not _holds_times(index.get_level_values(level))]
    if len(levels) != 1 or is_named(name := index.names[levels[0]], names.PART_OF_TIME):
        return index, None, None
    codes, labels = index.get_level_values(levels[0]).factorize(use_na_sentinel=False)
    # A level that numbers the events or the claims names no stations.
    if is_named(name, names.WITHIN_A_RECORD) or (len(labels) == len(codes) and not is_member_name(name)):
        return index.droplevel(levels[0]), None, None
    members = Members.of(labels, codes)
    values = frame.select_dtypes("number").to_numpy(float, na_value=np.nan)
    is_ensemble = name == "member" or are_members(name, members, values)
    return index.droplevel(levels[0]), members, None if is_ensemble else str(name or "the index")


def _with_months_joined(index: Any) -> Any:
    """Levels of years, months and any days, which `groupby` leaves, as one of numbers such as 202401."""
    if index.nlevels not in (2, 3) or not is_named(index.names[1] or "month", "month|monat|time", names.DATE):
        return index
    years, *parts = (index.get_level_values(level) for level in range(index.nlevels))
    if _form(years) not in ("year", "decimal year") or any(part.dtype.kind not in "iu" for part in parts):
        return index
    digits = reduce(lambda coarse, fine: 100 * coarse + fine, parts, years.astype(np.int64)).rename("date")
    return digits if _form(digits) else index


def _numbered_times(index: Any) -> Covariate | None:
    """Years, and other numbers under the name of a time, are what a trend follows."""
    if index.nlevels > 1 or not ((form := _form(index)) or index.dtype.kind in "iuf"):
        return None
    name = "time" if str(index.name).lower() == "time" else "year"
    is_timed = form in ("year", "decimal year") or (form is None and is_time_name(index.name))
    return Covariate(name, as_numbers(index, "the index")) if is_timed else None


def _with_blocks(series: Series, attrs: dict[Any, Any]) -> Series:
    """`attrs` outlive arithmetic, selection and resampling, so they count only where they still fit."""
    tails = []
    for name, column in zip(series.columns, series.complete_values.T, strict=True):
        tail, lowest, highest = attrs[_BLOCKS].get(name, (None, 0, 0))
        tails.append(tail if np.all((lowest <= column) & (column <= highest)) else None)
    series, per_year = replace(series, block_tails=tuple(tails)), attrs.get("per_year", 1)
    if series.times is not None:
        starting_months = len(np.unique(series.calendar.month_numbers(series.times) % 12))
        return replace(series, per_year=per_year) if starting_months >= per_year else series
    if per_year == 1:
        return series
    lost = Diagnostic.warning(
        "undated-blocks",
        f"These maxima came {per_year:g} to a year, but have lost their dates, so each counts as a year.",
        "If they still do, give {per_year} when you ask for return periods, levels or curves.",
        per_year=per_year,
    )
    return series.with_diagnostics(*issue([lost]))
