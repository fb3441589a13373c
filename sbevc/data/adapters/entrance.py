"""The one way in for a caller's data: from an array, a DataFrame or a Dataset to a checked `Series`."""

from dataclasses import replace
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.data.adapters import datasets, frames
from sbevc.data.checks import check_pairs, numeric_table
from sbevc.data.diagnostic import issue
from sbevc.data.names import FIRST_YEAR, LAST_YEAR, is_time_name
from sbevc.data.rate import at_one_step
from sbevc.data.series import Covariate, Series
from sbevc.data.time.parsing import are_whole, as_numbers


def as_series(data: Any, trend: Any = None, *, maxima: bool, uniform: bool = False) -> Series:
    """Two columns that can be fitted, with the covariate that `trend` asks for, as in `fit`.

    Observations that are not `maxima` are thinned if their step changes. An observation that lacks the
    covariate loses its values too.
    """
    if datasets.is_dataset(data):
        series = _from_dataset(data, trend)
    elif isinstance(data, Series):
        series = replace(data, covariate=data.covariate or _split_covariate(data, trend)[1])
    else:
        table, covariate = _split_covariate(frames.indexed_by_time(data), trend)
        series = Series(*numeric_table(table), covariate=covariate)
        series = frames.with_index(series, table, maxima) if hasattr(table, "iloc") else series
    if series.values.shape[1] != 2:
        raise InputError(
            f"data must have two columns, got {series.values.shape[1]}; select the two variables"
        )
    series = replace(series, values=np.ascontiguousarray(series.values))
    check_pairs(series.values, series.columns, series.row_numbers, uniform=uniform)
    series = _with_checked_covariate(series) if asks_for_trend(trend) else replace(series, covariate=None)
    if maxima:
        return series
    thinned = at_one_step(series)
    issue(thinned.diagnostics[len(series.diagnostics) :])
    return thinned


def asks_for_trend(trend: Any) -> bool:
    return bool(trend) if isinstance(trend, bool | np.bool_) else trend is not None


def is_calendar(covariate: Covariate) -> bool:
    """Whether it is named as a time is, or holds whole years, each once."""
    if is_time_name(covariate.name):
        return True
    values = covariate.values
    in_range = FIRST_YEAR <= values.min() <= values.max() <= LAST_YEAR
    return bool(in_range) and are_whole(values) and len(np.unique(values)) == len(values)


def _from_dataset(dataset: Any, trend: Any) -> Series:
    """A covariate is one of the variables, or a DataArray that may lack the dimension of the members."""
    if hasattr(trend, "dims"):
        name = str(trend.name or "trend")
        dataset, trend = dataset.assign({name: trend}), name
    beside = [trend] if isinstance(trend, str) and trend != "time" and trend in dataset.variables else []
    names = [name for name in datasets.measured_variables(dataset) if name not in beside]
    if len(names) != 2:
        raise InputError(
            f"two variables along time are needed, and the Dataset has {names}; select them, as in "
            "dataset[['a', 'b']]"
        )
    series = datasets.to_series(dataset, [*names, *beside]).in_evident_calendar()
    series = series.with_diagnostics(*series.describe_time())
    if not beside:
        return replace(series, covariate=_split_covariate(series, trend)[1])
    pair = replace(series, values=series.values[:, :2], columns=series.columns[:2], units=series.units[:2])
    return replace(pair, covariate=Covariate(trend, series.values[:, 2]))


def _split_covariate(data: Any, trend: Any) -> tuple[Any, Covariate | None]:
    """The data less the covariate's column, and the covariate, which is None for no trend or one in time."""
    if not asks_for_trend(trend):
        return data, None
    names = list(getattr(data, "columns", ()))
    is_third_column = isinstance(trend, str) and names.count(trend) == 1 and len(names) > 2
    if isinstance(trend, bool | np.bool_) or (
        isinstance(trend, str) and trend == "time" and not is_third_column
    ):
        times = [name for name in names if is_time_name(name)]
        if len(names) != 3 or len(times) != 1:
            return data, None
        trend, is_third_column = times[0], True
    if is_third_column:
        return data.drop(columns=trend), Covariate(trend, as_numbers(data[trend], f"column {trend!r}"))
    if isinstance(trend, str):
        if trend == getattr(getattr(data, "index", None), "name", None):
            return data, Covariate(trend, as_numbers(data.index, "the index"))
        raise InputError(
            f"trend {trend!r} is not a third column of the data; give the name of one, 'time', or an array "
            "with a value for each row"
        )
    if np.shape(trend) != (len(data),):
        raise InputError(
            f"trend needs one value for each of the {len(data)} rows, got shape {np.shape(trend)}"
        )
    if hasattr(trend, "iloc") and hasattr(data, "iloc") and not trend.index.equals(data.index):
        raise InputError("trend is a Series with another index than the data's; align them, or pass an array")
    name = getattr(trend, "name", None)
    return data, Covariate("trend" if name is None else str(name), as_numbers(trend, "trend"))


def _with_checked_covariate(series: Series) -> Series:
    covariate = series.covariate or series.time_axis
    values = np.where(np.isfinite(covariate.values)[:, None], series.values, np.nan)
    series = replace(series, values=values, covariate=covariate)
    try:
        pairs = check_pairs(series.values, series.columns)
    except InputError as error:
        raise InputError(f"among the observations that have a value of {covariate.name!r}: {error}") from None
    along = covariate.values[series.complete]
    if along.min() == along.max():
        raise InputError(f"the covariate {covariate.name!r} is constant; choose another")
    for name, values in zip(series.columns, pairs.T, strict=True):
        if abs(np.corrcoef(along, values / np.abs(values).max())[0, 1]) > 1 - 1e-12:
            raise InputError(
                f"column {name!r} is a straight line in {covariate.name!r}, so the trend leaves nothing "
                "of it; choose another column or another trend"
            )
    return series
