"""How a message points to an observation, so that its reader can look it up in the record."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc.data.series import Series
from sbevc.data.time.calendar import from_decimal_years

_MOST_LISTED = 5
_FIRST_PLAIN_YEAR = 1000  # An earlier one, as of a simulation, would not be read as a year.
_MONTH_SLACK = np.timedelta64(3, "D")  # by which a month of a model's calendar may start off a standard one


def name_observation(series: Series, index: int) -> str:
    """Its date, month or year. Without those, its row in the user's data, or else its place in the series."""
    place = f"observation {index + 1}" if series.row_numbers is None else f"row {series.row_numbers[index]}"
    name, years = series.time_axis
    if series.times is not None:
        when = series.calendar.spell(series.times[index])
    elif name == "year" and np.isfinite(years[index]):
        when = _spell_year(years[index], years[np.isfinite(years)])
    else:
        return place
    if series.members is not None:
        return f"{when} in member {series.members.names[series.members.codes[index]]}"
    if series.row_numbers is not None and np.count_nonzero(years == years[index]) > 1:
        return f"{when} in {place}"
    return when


def named_events(series: Series, values: Array, indices: Iterable[int]) -> list[dict[str, Any]]:
    """These observations as a summary lists them. Their `levels` come from `values`, and may be NaN."""
    return [
        {"when": name_observation(series, i), "index": int(i), "levels": values[i].tolist()} for i in indices
    ]


def list_names(names: Sequence[str], total: int = 0) -> str:
    """Such as "1953, 1976 and 1978". A long list is cut short, and may be the start of a greater `total`."""
    shown = list(names[:_MOST_LISTED])
    if more := max(total, len(names)) - len(shown):
        shown.append(f"{more:,} more")
    if len(shown) == 1:
        return shown[0]
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def _spell_year(year: float, years: Array) -> str:
    """Maxima of blocks are dated by each block's start, so they are named by their year or month alone."""
    if np.all(years % 1 == 0):
        return f"year {int(year)}" if year < _FIRST_PLAIN_YEAR else str(int(year))
    days = from_decimal_years(np.append(years, year)).astype("datetime64[D]")
    months = (days + _MONTH_SLACK).astype("datetime64[M]")
    return str(months[-1] if np.all(days - months <= _MONTH_SLACK) else days[-1])
