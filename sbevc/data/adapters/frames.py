"""A `Series` as a pandas DataFrame, and back. Nothing else looks at a DataFrame's index or `attrs`.

pandas is imported only for those who bring it.
"""

import base64
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from sbevc.data.checks import file_rows
from sbevc.data.diagnostic import Diagnostic, Spelling, issue
from sbevc.data.ensembles import Members, is_member_name
from sbevc.data.series import Covariate, Series, looks_stacked
from sbevc.data.time.calendar import CALENDARS, NO_LEAP, STANDARD, Calendar, Times, from_decimal_years
from sbevc.data.time.parsing import as_numbers, parse_times

# Keys of `attrs`, for what a DataFrame from `block_maxima` or `series.read` cannot show by itself.
_BLOCKS, _POOLED, _CALENDAR, _MEMBERS = "sbevc.blocks", "sbevc.pooled", "sbevc.calendar", "sbevc.members"
_MONTHS = "sbevc.months"
TIME_NAME = re.compile(r"(water[ _]?)?(years?|yr)|date|time|datetime|timestamp", re.IGNORECASE)
# Numbers with no name to go by are years within this range. A wider one would take in more row numbers.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500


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
        names = pd.Index(series.members.names, name="member")
        if names.str.fullmatch(r"0|[1-9]\d{0,8}").all():
            names = names.astype(int)
        frame.index = pd.MultiIndex.from_arrays([names[series.members.codes], frame.index])
    frame.attrs = attrs
    return frame


def indexed_by_time(data: Any) -> Any:
    """A frame's one column of dates serves as its index, and a column of members joins it there."""
    if not (hasattr(data, "columns") and hasattr(data, "set_index") and data.shape[1] > 2):
        return data
    dates = [name for name, kind in data.dtypes.items() if kind.kind == "M"]
    if len(dates) == 1:
        data = data.set_index(dates[0])
    members = [name for name in data.columns if is_member_name(name)]
    if len(members) == 1 and data.shape[1] > 2 and data.index.nlevels == 1 and data.index.has_duplicates:
        return data.set_index(members[0], append=True)
    return data


def dated_index(frame: Any, *, utc: bool = False) -> Series | None:
    """A series of no columns with the frame's times, calendar and members. None if it has no dates."""
    index, members = _split_members(frame.index)
    dated = parse_times(index, utc=utc) if index.nlevels == 1 else None
    if dated is None:
        return None
    series = Series(np.empty((len(frame), 0)), (), dated.times, calendar=dated.calendar, members=members)
    if frame.attrs.get(_CALENDAR) in CALENDARS and dated.calendar == STANDARD:
        series = series.in_calendar(CALENDARS[frame.attrs[_CALENDAR]])
    else:
        series = series.in_evident_calendar()
    series = series.with_months_if_true(frame.attrs.get(_MONTHS, ()))
    if members is None and _MEMBERS in frame.attrs:
        return _with_packed_members(replace(series, pooled=_POOLED in frame.attrs), *frame.attrs[_MEMBERS])
    return series


def with_index(series: Series, frame: Any, maxima: bool) -> Series:
    """The frame's values, which `series` holds, with all that its index and `attrs` say of them."""
    index, members = _split_members(frame.index)
    if dated := dated_index(frame, utc=not maxima):
        series = replace(dated, values=series.values, columns=series.columns)
    elif index.nlevels == 1 and len(frame):
        series = replace(series, numbered_times=_numbered_times(index), members=members)
    series = replace(series, row_numbers=file_rows(frame))
    series = series.with_diagnostics(*series.describe_time())
    if not maxima:
        return series
    if series.numbered_times is not None:
        series = replace(series, times=_dates_of_years(series.numbered_times))
    if series.times is not None and series.members is None:
        series = replace(series, pooled=_POOLED in frame.attrs or looks_stacked(series.times))
    return _with_blocks(series, frame.attrs) if _BLOCKS in frame.attrs else series


def could_be_years(values: np.ndarray) -> bool:
    return bool(_FIRST_YEAR <= values.min() <= values.max() <= _LAST_YEAR)


def are_whole(values: np.ndarray) -> bool:
    return bool(np.all(values == values.round()))


def _origin(series: Series) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if series.pooled:
        attrs[_POOLED] = True
    if series.calendar != STANDARD:
        attrs[_CALENDAR] = series.calendar.name
    if series.months:
        attrs[_MONTHS] = series.months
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


def _with_packed_members(series: Series, names: Sequence[str], packed: str) -> Series:
    """`attrs` outlive the removal and sorting of rows, so they count only if each time has its rows still."""
    import pandas as pd

    assert series.times is not None
    steps, codes = np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i8").reshape(2, -1)
    then, now = steps.cumsum(), series.times.astype(np.int64)
    kept = np.isin(then, now)
    if np.array_equal(then[kept], now):
        return replace(series, members=Members(tuple(names), codes[kept].astype(np.intp)))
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


def _split_members(index: Any) -> tuple[Any, Members | None]:
    """The index less its level of members, and those. A level with one value, such as a height, goes too."""
    constant = [
        level for level in range(index.nlevels) if index.nlevels > 1 and len(index.unique(level)) == 1
    ]
    if 0 < len(constant) < index.nlevels:
        index = index.droplevel(constant)
    levels = [level for level, name in enumerate(index.names) if is_member_name(name)]
    if index.nlevels != 2 or len(levels) != 1:
        return index, None
    codes, labels = index.get_level_values(levels[0]).factorize(use_na_sentinel=False)
    return index.droplevel(levels[0]), Members.of(labels, codes)


def _numbered_times(index: Any) -> Covariate | None:
    """An index of numbers holds times if it is named so, or has no name and looks like years."""
    if index.dtype.kind not in "iuf":
        return None
    name, values = str(index.name), as_numbers(index, "the index")
    if TIME_NAME.fullmatch(name):
        return Covariate(name if name.lower() == "time" else "year", values)
    return Covariate("year", values) if index.name is None and could_be_years(values) else None


def _dates_of_years(numbered: Covariate) -> Times | None:
    """A simulation's years may count from 1, but other numbers under a name such as "date" are no years."""
    years = numbered.values
    from_one = are_whole(years) and 1 <= years.min() <= years.max() <= _LAST_YEAR
    if numbered.name == "year" and (from_one or could_be_years(years)):
        return from_decimal_years(years)
    return None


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
