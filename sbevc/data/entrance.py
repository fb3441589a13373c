"""The one way in for a caller's data: from an array, a DataFrame or a `Series` to a checked `Series`.

Nothing else looks at a DataFrame's index or `attrs`. pandas is imported only for those who bring it.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from sbevc.data.calendar import Times, from_decimal_years, month_numbers
from sbevc.data.checks import check_pairs, file_rows, numeric_table
from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.data.series import Covariate, Series, looks_stacked
from sbevc.data.time_parsing import as_numbers, parse_times

# Keys of `attrs`, for what a DataFrame from `block_maxima` or `series.read` cannot show by itself.
_BLOCKS, _POOLED = "sbevc.blocks", "sbevc.pooled"
_TIME_NAME = re.compile(r"(water[ _]?)?(years?|yr)|date|time|datetime|timestamp", re.IGNORECASE)
# Numbers with no name to go by are years within this range. A wider one would take in more row numbers.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500


def as_series(data: Any, trend: Any = None, *, maxima: bool, uniform: bool = False) -> Series:
    """Two columns that can be fitted, with the covariate that `trend` asks for, as in `fit`.

    `maxima` are dated by their local calendar, and other observations in UTC, since declustering measures
    the time between them. An observation that lacks the covariate loses its values too.
    """
    if not isinstance(data, Series):
        table, covariate = _split_covariate(_indexed_by_dates(data), trend)
        series = _from_table(table, maxima)
    elif data.covariate is None:
        series, covariate = data, _split_covariate(data, trend)[1]
    else:
        series, covariate = data, data.covariate
    if series.values.shape[1] != 2:
        raise ValueError(
            f"data must have two columns, got {series.values.shape[1]}; select the two variables"
        )
    values = np.ascontiguousarray(series.values)
    check_pairs(values, series.columns, series.row_numbers, uniform=uniform)
    if not asks_for_trend(trend):
        return replace(series, values=values, covariate=None)
    covariate = covariate or series.time_axis
    values = np.where(np.isfinite(covariate.values)[:, None], values, np.nan)
    series = replace(series, values=values, covariate=covariate)
    _check_covariate(series, covariate)
    return series


def asks_for_trend(trend: Any) -> bool:
    return bool(trend) if isinstance(trend, bool | np.bool_) else trend is not None


def is_calendar(covariate: Covariate) -> bool:
    """Whether it is named as a time is, or holds whole years, each once."""
    if _TIME_NAME.fullmatch(covariate.name):
        return True
    values = covariate.values
    return _could_be_years(values) and _are_whole(values) and len(np.unique(values)) == len(values)


def to_frame(series: Series, unit: str = "s") -> Any:
    """A DataFrame indexed by time, to this resolution, or without dates by the file's row numbers."""
    import pandas as pd

    if series.times is not None:
        index = pd.DatetimeIndex(series.times.astype(f"datetime64[{unit}]"), name="time")
    else:
        index = None if series.row_numbers is None else pd.Index(series.row_numbers, name="row")
    return pd.DataFrame(series.values, index, list(series.columns))


def mark_origin(frame: Any, series: Series) -> None:
    """Leave in the frame's `attrs` what `as_series` needs to know of the series from which it was made."""
    if series.pooled:
        frame.attrs[_POOLED] = True
    if series.block_tails:
        frame.attrs[_BLOCKS] = {
            name: (tail, float(lowest), float(highest))
            for name, tail, lowest, highest in zip(
                series.columns, series.block_tails, frame.min(), frame.max(), strict=True
            )
        }


def _from_table(data: Any, maxima: bool) -> Series:
    values, columns = numeric_table(data)
    if not hasattr(data, "iloc"):
        return Series(values, columns)
    times = numbered = None
    if data.index.nlevels == 1 and len(data):
        times, numbered = parse_times(data.index, utc=not maxima), _numbered_times(data.index)
    series = Series(values, columns, times, row_numbers=file_rows(data), numbered_times=numbered)
    if not maxima:
        return series
    if numbered is not None:
        times = _dates_of_years(numbered)
    pooled = times is not None and (_POOLED in data.attrs or looks_stacked(times))
    series = replace(series, times=times, pooled=pooled)
    return _with_blocks(series, data.attrs) if _BLOCKS in data.attrs else series


def _indexed_by_dates(data: Any) -> Any:
    """A frame's one column of dates serves as its index."""
    if not (hasattr(data, "set_index") and data.shape[1] > 2):
        return data
    dates = [name for name, kind in data.dtypes.items() if kind.kind == "M"]
    return data.set_index(dates[0]) if len(dates) == 1 else data


def _numbered_times(index: Any) -> Covariate | None:
    """An index of numbers holds times if it is named so, or has no name and looks like years."""
    if index.dtype.kind not in "iuf":
        return None
    name, values = str(index.name), as_numbers(index, "the index")
    if _TIME_NAME.fullmatch(name):
        return Covariate(name if name.lower() == "time" else "year", values)
    return Covariate("year", values) if index.name is None and _could_be_years(values) else None


def _dates_of_years(numbered: Covariate) -> Times | None:
    """A simulation's years may count from 1, but other numbers under a name such as "date" are no years."""
    years = numbered.values
    from_one = _are_whole(years) and 1 <= years.min() <= years.max() <= _LAST_YEAR
    if numbered.name == "year" and (from_one or _could_be_years(years)):
        return from_decimal_years(years)
    return None


def _could_be_years(values: np.ndarray) -> bool:
    return bool(_FIRST_YEAR <= values.min() <= values.max() <= _LAST_YEAR)


def _are_whole(values: np.ndarray) -> bool:
    return bool(np.all(values == values.round()))


def _with_blocks(series: Series, attrs: dict[Any, Any]) -> Series:
    """`attrs` outlive arithmetic, selection and resampling, so they count only where they still fit."""
    tails = []
    for name, column in zip(series.columns, series.complete_values.T, strict=True):
        tail, lowest, highest = attrs[_BLOCKS].get(name, (None, 0, 0))
        tails.append(tail if np.all((lowest <= column) & (column <= highest)) else None)
    series, per_year = replace(series, block_tails=tuple(tails)), attrs.get("per_year", 1)
    if series.times is not None:
        starting_months = len(np.unique(month_numbers(series.times) % 12))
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


def _split_covariate(data: Any, trend: Any) -> tuple[Any, Covariate | None]:
    """The data less the covariate's column, and the covariate, which is None for no trend or one in time."""
    if not asks_for_trend(trend):
        return data, None
    names = list(getattr(data, "columns", ()))
    is_third_column = isinstance(trend, str) and names.count(trend) == 1 and len(names) > 2
    if isinstance(trend, bool | np.bool_) or (
        isinstance(trend, str) and trend == "time" and not is_third_column
    ):
        times = [name for name in names if _TIME_NAME.fullmatch(str(name))]
        if len(names) != 3 or len(times) != 1:
            return data, None
        trend, is_third_column = times[0], True
    if is_third_column:
        return data.drop(columns=trend), Covariate(trend, as_numbers(data[trend], f"column {trend!r}"))
    if isinstance(trend, str):
        if trend == getattr(getattr(data, "index", None), "name", None):
            return data, Covariate(trend, as_numbers(data.index, "the index"))
        raise ValueError(
            f"trend {trend!r} is not a third column of the data; give the name of one, 'time', or an array "
            "with a value for each row"
        )
    if np.shape(trend) != (len(data),):
        raise ValueError(
            f"trend needs one value for each of the {len(data)} rows, got shape {np.shape(trend)}"
        )
    if hasattr(trend, "iloc") and hasattr(data, "iloc") and not trend.index.equals(data.index):
        raise ValueError("trend is a Series with another index than the data's; align them, or pass an array")
    name = getattr(trend, "name", None)
    return data, Covariate("trend" if name is None else str(name), as_numbers(trend, "trend"))


def _check_covariate(series: Series, covariate: Covariate) -> None:
    try:
        pairs = check_pairs(series.values, series.columns)
    except ValueError as error:
        raise ValueError(f"among the rows that have a value of {covariate.name!r}: {error}") from None
    along = covariate.values[series.complete]
    if along.min() == along.max():
        raise ValueError(f"the covariate {covariate.name!r} is constant; choose another")
    for name, values in zip(series.columns, pairs.T, strict=True):
        if abs(np.corrcoef(along, values / np.abs(values).max())[0, 1]) > 1 - 1e-12:
            raise ValueError(
                f"column {name!r} is a straight line in {covariate.name!r}, so the trend leaves nothing "
                "of it; choose another column or another trend"
            )
