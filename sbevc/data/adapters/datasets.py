"""From an xarray Dataset at one point to a `Series`, by the CF conventions.

xarray and cftime are imported only for those who bring a Dataset.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.adapters.frames import TIME_NAME
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import Members, is_member_name
from sbevc.data.series import Series
from sbevc.data.time.calendar import CALENDARS, DAY, HOUR, STANDARD, Times, add_seconds, from_decimal_years
from sbevc.data.time.parsing import Dated, from_cftime, parse_times

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.IGNORECASE)
_ABSOLUTE_DAYS = "day as %Y%m%d.%f"  # as the Climate Data Operators write times
_ROUND_STEPS = (HOUR, 30 * 60, 10 * 60, 5 * 60, 60)
_MONTHS_IN = {"month": 1, "year": 12}
# What NetCDF leaves in a place that was never written, if the variable declares no fill value.
_UNWRITTEN = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}
# xarray moves these out of the attributes when it decodes a variable.
_STILL_PACKED = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}
_PLACEHOLDER_UNITS = ("1", "-", "none", "unknown")


def is_dataset(data: Any) -> bool:
    return hasattr(data, "data_vars")


def time_coordinate(dataset: Any) -> str:
    """The name of the variable that holds the times, or else of a dimension that is called time."""
    along_one = {str(name): each for name, each in dataset.variables.items() if each.ndim == 1}
    found = [name for name, each in along_one.items() if _holds_times(each)]
    found = found or [str(name) for name in dataset.sizes if TIME_NAME.fullmatch(str(name))]
    if not found:
        raise InputError(
            f"found no time among the dimensions {list(dataset.sizes)}; name it time, and give its "
            "coordinate units such as 'days since 2001-01-01'"
        )

    def merit(name: str) -> tuple[bool, ...]:
        size = along_one[name].size if name in along_one else dataset.sizes[name]
        return size > 1, name in ("time", "valid_time"), name in dataset.sizes

    return max(found, key=merit)


def time_dimension(dataset: Any) -> str:
    name = time_coordinate(dataset)
    return str(dataset.variables[name].dims[0]) if name in dataset.variables else name


def member_dimension(dataset: Any, member: str | None = None) -> str | None:
    """The dimension that the user named as that of the members, or else one with a usual name."""
    time = time_dimension(dataset)
    others = [str(name) for name in dataset.sizes if name != time]
    if member is not None:
        if member not in others:
            raise InputError(f"there is no dimension {member!r} for the members; choose from {others}")
        return member
    for name in others:
        is_marked = name in dataset.variables and dataset[name].attrs.get("standard_name") == "realization"
        if dataset.sizes[name] > 1 and (is_member_name(name) or is_marked):
            return name
    return None


def variables_along_time(dataset: Any) -> list[str]:
    """Those that hold numbers, other than times and the bounds of cells."""
    time = time_dimension(dataset)
    bounds = {each.attrs.get("bounds") or each.encoding.get("bounds") for each in dataset.variables.values()}
    return [
        str(name)
        for name, each in dataset.data_vars.items()
        if time in each.dims
        and each.dtype.kind in "biuf"
        and not (name in bounds or re.search("_(bnds|bounds)$", str(name)) or _holds_times(each))
    ]


def measured_variables(dataset: Any) -> list[str]:
    """The variables along time, other than those that the file marks as flags or as ancillary."""
    names = variables_along_time(dataset)
    ancillary = {other for name in names for other in flags_of(dataset.variables[name])}
    return [
        name
        for name in names
        if name not in ancillary and "flag_meanings" not in dataset.variables[name].attrs
    ]


def flags_of(variable: Any) -> list[str]:
    """The names of the variables that say how good its values are."""
    return str(variable.attrs.get("ancillary_variables", "")).split()


def other_dimensions(dataset: Any, names: Sequence[str], member: str | None = None) -> dict[str, int]:
    """The sizes of the dimensions of these variables, besides time and members, that offer a choice."""
    known = time_dimension(dataset), member_dimension(dataset, member)
    sizes = {str(dim): size for name in names for dim, size in dataset.variables[name].sizes.items()}
    return {dim: size for dim, size in sizes.items() if dim not in known and size != 1}


def to_series(
    dataset: Any, names: Sequence[str], member: str | None = None, *, stations: str | None = None
) -> Series:
    """The variables at one point. No time is dropped or moved: one member's follow another's, as stored.

    With a dimension of `stations`, each station's record follows the last in the same way.
    """
    if not names:
        raise InputError("no variable holds numbers along time")
    if further := [dim for dim in other_dimensions(dataset, names, member) if dim != stations]:
        raise InputError(
            f"the dimensions {further} need choosing: take one point with .sel(..., method='nearest') "
            f"or .isel({further[0]}=0), or if one holds the members of an ensemble, rename it 'member'"
        )
    diagnostics: list[Diagnostic] = []
    time, ensemble = time_dimension(dataset), member_dimension(dataset, member)
    if not any(ensemble in dataset.variables[name].dims for name in names):
        ensemble = None
    sizes = {dim: dataset.sizes[dim] for dim in (stations, ensemble, time) if dim is not None}
    columns = []
    for name in names:
        variable = valid_values(dataset[name], diagnostics)
        variable = variable.squeeze([dim for dim in variable.dims if dim not in sizes])
        columns.append(variable.set_dims(sizes).values.ravel())
    values, members = np.column_stack(columns), None
    if not len(values):
        raise InputError("it holds no times")
    if ensemble is not None:
        codes = np.arange(len(values)) // sizes[time] % sizes[ensemble]
        members = Members.of(dataset[ensemble].values, codes)
    dated = read_times(dataset)
    return Series(
        values,
        tuple(names),
        None if dated is None else np.tile(dated.times, len(values) // sizes[time]),
        units=tuple(unit_of(dataset.variables[name]) for name in names),
        diagnostics=tuple(diagnostics),
        calendar=STANDARD if dated is None else dated.calendar,
        members=members,
    )


def unit_of(variable: Any) -> str:
    unit = str(variable.attrs.get("units", "")).strip()
    return "" if unit.lower() in _PLACEHOLDER_UNITS else unit


def valid_values(array: Any, diagnostics: list[Diagnostic]) -> Any:
    """A DataArray's unpacked numbers, as an xarray Variable, with NaN for fill and outside any valid range.

    xarray itself leaves valid ranges, and some codes for a missing value.
    """
    import xarray

    variable = array.variable
    if variable.attrs.keys() & _STILL_PACKED:
        raw = xarray.Dataset({"values": variable})
        variable = xarray.decode_cf(raw, decode_times=False, decode_timedelta=False).variables["values"]
    values, stored = variable.values.astype(float), variable.encoding
    scale, offset = float(stored.get("scale_factor", 1)), float(stored.get("add_offset", 0))
    kind = np.dtype(stored.get("dtype", variable.dtype)).str[1:]
    for code in _overlooked_codes(stored, kind):
        if kind[0] == "f":
            values[values == code * scale + offset] = np.nan
        else:
            values[np.abs(values - (code * scale + offset)) < abs(scale) / 2] = np.nan
    lowest, highest = _valid_range(variable.attrs, scale, offset)
    outside = (values < lowest) | (values > highest)
    # A range that most values miss is in other units, as after a conversion that kept the attributes.
    if 0 < 2 * np.count_nonzero(outside) < np.count_nonzero(~np.isnan(values)):
        values[outside] = np.nan
        finding = (
            f"In {array.name!r}, values outside the file's valid range of {lowest:g} to {highest:g} are "
            f"missing ({np.count_nonzero(outside):,})."
        )
        diagnostics.append(Diagnostic.note("declared-code", finding))
    return xarray.Variable(variable.dims, values)


def read_times(dataset: Any) -> Dated | None:
    """None if the dimension of time has no coordinate, or one that only counts."""
    name = time_coordinate(dataset)
    if name not in dataset.variables:
        return None
    coordinate = dataset[name]
    dated = _decoded(coordinate)
    bounds = dataset.variables.get(coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds"))
    if dated is None or bounds is None or bounds.shape != (coordinate.size, 2):
        return dated
    # Some models date a day or a month by its end, which lies in the next one.
    if np.array_equal(bounds.values[:, 1], coordinate.values):
        starts = _decoded(coordinate.copy(data=bounds.values[:, 0]))
        if starts is not None and np.all((dated.times - starts.times)[1:] >= np.timedelta64(DAY, "s")):
            return starts
    return dated


def _decoded(coordinate: Any) -> Dated | None:
    if coordinate.dtype.kind not in "iuf":
        return parse_times(coordinate.values)
    numbers, units = coordinate.values.astype(float), str(coordinate.attrs.get("units", ""))
    calendar = str(coordinate.attrs.get("calendar", "standard")).strip().lower()
    if since := _SINCE.fullmatch(units):
        return _times_since(coordinate.values, since[1].lower(), since[2], calendar)
    if units == _ABSOLUTE_DAYS:
        own = CALENDARS.get(calendar, STANDARD)
        days = own.dates(numbers // 10_000, numbers // 100 % 100, numbers // 1 % 100)
        return Dated(add_seconds(days, numbers % 1 * DAY), own)
    if re.search("year|yr", coordinate.name, re.IGNORECASE) or re.fullmatch("years?|yr", units):
        return Dated(from_decimal_years(numbers))
    return None


def _holds_times(variable: Any) -> bool:
    if variable.dtype.kind == "O" and variable.ndim == 1 and variable.size:
        return hasattr(variable[0].values.item(), "calendar")
    return variable.dtype.kind == "M" or bool(_SINCE.fullmatch(str(variable.attrs.get("units", ""))))


def _times_since(stored: Array, unit: str, origin: str, calendar: str) -> Dated:
    """cftime reads the origin and the unit. The rest is arithmetic, which spares an object for each time."""
    import cftime

    numbers, months = stored.astype(float), _MONTHS_IN.get(unit.removesuffix("s"))
    units = f"{'days' if months else unit} since {origin}"
    known = np.isfinite(numbers) & (np.abs(numbers) < _UNWRITTEN["f4"])
    if not known.any():
        raise InputError("the coordinate of time is empty")
    try:
        if calendar not in CALENDARS:
            raise InputError(f"the calendars are {', '.join(CALENDARS)}")
        last = 0 if months else numbers[known].max()
        start, later = cftime.num2date([last, last + 1], units, "standard" if calendar == "utc" else calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"times in '{unit} since {origin}' of the calendar {calendar!r} cannot be read ({error}); "
            "correct the attributes of the time coordinate"
        ) from None
    numbers = np.where(known, numbers, np.nan)
    reference, own = from_cftime([start])
    if not months:
        seconds = (later - start).total_seconds()
        precision = seconds * np.spacing(np.abs(stored[known]).max()) if stored.dtype.kind == "f" else 0
        return Dated(_on_round_steps(add_seconds(reference, (numbers - last) * seconds), precision), own)
    # CF warns against these units, but those who use them mean whole months of the calendar.
    counted = own.month_numbers(reference) + np.floor(numbers * months + 1e-6)
    return Dated(own.dates(1970 + counted // 12, counted % 12 + 1, np.ones(len(numbers))), own)


def _on_round_steps(times: Times, precision: float) -> Times:
    """In single precision, days since 1850 are minutes out, and an hourly step would not be an hour."""
    if precision < 1 or np.isnat(times).any():
        return times
    seconds = times.astype(np.int64)
    for step in _ROUND_STEPS:
        rounded = (seconds + step // 2) // step * step
        if np.abs(rounded - seconds).max() <= precision < step / 2:
            return rounded.astype(times.dtype)
    return times


def _overlooked_codes(stored: dict[str, Any], kind: str) -> list[float]:
    """As stored: the fill that NetCDF uses if none is declared, and codes declared in another type."""
    codes = []
    if kind in _UNWRITTEN and (kind[0] == "f" or stored.get("_FillValue") is None):
        codes.append(_UNWRITTEN[kind])
    for declared in np.ravel(stored.get("missing_value", [])):
        with suppress(ValueError), np.errstate(over="ignore"):  # It may be text, and not even a number.
            codes += [float(declared), float(np.float32(declared)), float(str(declared))]
    return codes


def _valid_range(attrs: dict[str, Any], scale: float, offset: float) -> tuple[float, float]:
    """In the units of the unpacked values. A packed variable states it in those of its whole numbers."""
    stated = np.ravel(attrs.get("valid_range", []))
    ends = stated if len(stated) == 2 else [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]
    limits = []
    for end, side in zip(map(np.asarray, ends), (-1, 1), strict=True):
        if end.dtype.kind not in "iuf" or end.size != 1:
            limits.append(side * np.inf)
        elif end.dtype.kind != "f" and (scale, offset) != (1, 0):
            limits.append((end.item() + side / 2) * scale + offset)
        else:
            limits.append(end.item())
    return min(limits), max(limits)
