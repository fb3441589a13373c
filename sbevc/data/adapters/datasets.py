"""From an xarray Dataset at one point to a `Series`, by the CF conventions.

xarray and cftime are imported only for those who bring a Dataset.
"""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import Members, are_members
from sbevc.data.names import LATITUDE, LONGITUDE, YEAR, is_member_name, is_named, is_time_name
from sbevc.data.series import Series
from sbevc.data.time.calendar import CALENDARS, DAY, HOUR, STANDARD, Times, add_seconds, from_decimal_years
from sbevc.data.time.parsing import from_cftime, from_numbers, numeric_form, parse_times
from sbevc.data.time.written import Dated

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.IGNORECASE)
_ABSOLUTE_DAYS = "day as %Y%m%d.%f"  # as the Climate Data Operators write times
_ROUND_STEPS = (HOUR, 30 * 60, 10 * 60, 5 * 60, 60)
_MONTHS_IN = {"month": 1, "year": 12}
# What NetCDF leaves in a place that was never written, if the variable declares no fill value.
_UNWRITTEN = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": 1 - 2**15, "u2": 2**16 - 1}
_UNWRITTEN |= {"i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63, "u8": 2**64 - 2}
# xarray moves these out of the attributes when it decodes a variable.
_STILL_PACKED = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}
_PLACEHOLDER_UNITS = ("1", "-", "none", "unknown")
# A tail is measured by so many of its last distinct values, and goes on across a gap of so many times their
# span. Less would cut heavy tails, and more would keep faults that lie near the valid values.
_TAIL_VALUES, _WIDEST_GAP = 20, 2
# The names and the units by which an axis is known.
AXES = {"longitude": (LONGITUDE, "degrees?_?(east|e)"), "latitude": (LATITUDE, "degrees?_?(north|n)")}
# ERA5 has its final and its preliminary values, each for different times, along this dimension.
VERSIONS = "expver"


def is_dataset(data: Any) -> bool:
    return hasattr(data, "data_vars")


def time_coordinate(dataset: Any) -> str:
    """The name of the variable that holds the times, or else of a dimension that is called time."""
    along_one = {str(name): each for name, each in dataset.variables.items() if each.ndim == 1}
    found = [name for name, each in along_one.items() if holds_times(each)]
    found = found or [name for name in filter(is_time_name, along_one) if _form_of_digits(along_one[name])]
    found = found or [str(name) for name in dataset.sizes if is_time_name(name)]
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


def find_axis(dataset: Any, axis: str, within: Collection[str] | None = None) -> str | None:
    """The variable that holds the "longitude" or the "latitude", along no dimensions but those `within`."""
    names, units = AXES[axis]
    allowed = set(dataset.sizes if within is None else within) - {time_dimension(dataset)}
    merits = {}
    for name, each in dataset.variables.items():
        if each.dtype.kind in "iuf" and set(each.dims) <= allowed:
            is_called = each.attrs.get("standard_name") == axis or is_named(
                name, f"(nav |station )?({names})"
            )
            if is_called or re.fullmatch(units, str(each.attrs.get("units")).strip().lower()):
                # The bounds of cells may be marked alike, but have a further dimension.
                merits[str(name)] = each.ndim > 0, is_called, -each.ndim
    return max(merits, key=merits.__getitem__, default=None)


def member_dimension(dataset: Any, member: str | None = None) -> str | None:
    """The dimension of members that the user or the file declares, or else one that is named like one.

    A dimension whose entries are at different places holds stations, whatever its name.
    """
    time = time_dimension(dataset)
    others = [str(name) for name, size in dataset.sizes.items() if name != time and size > 1]
    for name in others:
        if _is_declared(dataset, name, member):
            return name
    for name in filter(is_member_name, others) if member not in dataset.sizes else ():
        named = Members.of(dataset[name].values, np.arange(0))
        if are_members(name, named, np.empty((0, 0))):
            axis = find_axis(dataset, "latitude", [name])
            if axis is None or not dataset.variables[axis].ndim:
                return name
    return None


def _is_declared(dataset: Any, dimension: str, member: str | None) -> bool:
    if member in dataset.sizes:
        return dimension == member
    marks = dataset.variables[dimension].attrs if dimension in dataset.variables else {}
    return dimension == "member" or marks.get("standard_name") == "realization"


def variables_along_time(dataset: Any) -> list[str]:
    """Those that hold numbers, other than times and the bounds of cells."""
    time, coordinate = time_dimension(dataset), time_coordinate(dataset)
    bounds = {each.attrs.get("bounds") or each.encoding.get("bounds") for each in dataset.variables.values()}
    return [
        str(name)
        for name, each in dataset.data_vars.variables.items()
        if time in each.dims
        and each.dtype.kind in "biuf"
        and not (name in (coordinate, *bounds) or holds_times(each))
        and not (each.shape[1:] == (2,) and re.search("_(bnds|bounds)$", str(name)))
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
    known = time_dimension(dataset), member_dimension(dataset, member), VERSIONS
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
    time, ensemble = time_dimension(dataset), member_dimension(dataset, member)
    if ensemble == stations or not any(ensemble in dataset.variables[name].dims for name in names):
        ensemble = None
    sizes = {dim: dataset.sizes[dim] for dim in (stations, ensemble, time) if dim is not None}
    if not all(sizes.values()):
        raise InputError("it holds no times")
    columns, diagnostics = [], []
    for name in names:
        variable = unpacked(dataset.variables[name])
        variable = variable.squeeze([dim for dim in variable.dims if dim not in sizes])
        columns.append(variable.set_dims(sizes).values.astype(float).ravel())
        diagnostics += apply_range(name, columns[-1], *valid_range(dataset.variables[name]))
    values, members = np.column_stack(columns), None
    if ensemble is not None:
        members = Members.of(
            dataset[ensemble].values, np.arange(len(values)) // sizes[time] % sizes[ensemble]
        )
        if not (_is_declared(dataset, ensemble, member) or are_members(ensemble, members, values)):
            raise InputError(
                f"the records along {ensemble!r} do not share a climate, so they may be stations and not "
                f"members of an ensemble; take one, as in --point {ensemble}={members.names[0]}, or pool "
                f"them with --member {ensemble} (in a Dataset, rename the dimension 'member')"
            )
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


def unpacked(variable: Any) -> Any:
    """A Variable's numbers in memory, with NaN for fill, and with ERA5's versions merged.

    xarray itself leaves values that were never written, and some codes for a missing value.
    """
    import xarray

    if variable.attrs.keys() & _STILL_PACKED:
        raw = xarray.Dataset({"values": variable})
        variable = xarray.decode_cf(raw, decode_times=False, decode_timedelta=False).variables["values"]
    values, (scale, offset) = variable.values.astype(np.result_type(variable.dtype, "f4")), packing(variable)
    kind = np.dtype(variable.encoding.get("dtype", variable.dtype)).str[1:]
    for code in _overlooked_codes(variable.encoding, kind):
        value = np.float64(code * scale + offset)
        values[values == value if kind[0] == "f" else np.abs(values - value) < abs(scale) / 2] = np.nan
    if VERSIONS not in variable.dims:
        return xarray.Variable(variable.dims, values)
    lowest, highest = (
        extreme.reduce(values, variable.dims.index(VERSIONS)) for extreme in (np.fmin, np.fmax)
    )
    if np.any(lowest < highest):
        raise InputError(
            f"the versions along {VERSIONS!r} have different values for one time; choose one, as in "
            f"--point {VERSIONS}=1 or, in xarray, .sel({VERSIONS}=1)"
        )
    return xarray.Variable([dim for dim in variable.dims if dim != VERSIONS], lowest)


def packing(variable: Any) -> tuple[float, float]:
    """The scale and the offset, whether or not xarray has applied them."""
    stored = variable.attrs | variable.encoding
    return float(stored.get("scale_factor", 1)), float(stored.get("add_offset", 0))


def valid_range(variable: Any) -> tuple[float, float]:
    """In the units of the unpacked values. A packed variable states it in those of its whole numbers."""
    attrs, (scale, offset) = variable.attrs, packing(variable)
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


def apply_range(name: str, values: Array, lowest: float, highest: float) -> list[Diagnostic]:
    """Make the values outside the valid range missing, unless it is left over from a change of units."""
    outside, known = (values < lowest) | (values > highest), values[~np.isnan(values)]
    if not (count := np.count_nonzero(outside)):
        return []
    about = f"In {name!r}, {count:,} of the values lie outside the valid range of {lowest:g} to {highest:g}"
    if 2 * len(np.unique(values[outside])) >= len(np.unique(known)) > 2:
        return [Diagnostic.note("stale-valid-range", f"{about}, so it was taken to be in other units.")]
    if _cuts_a_tail(known, highest) or _cuts_a_tail(-known, -lowest):
        detail = "They continue the others smoothly, as when the range is left over from a change of units."
        remedy = "If they are faulty, remove them from the file."
        return [Diagnostic.warning("stale-valid-range", f"{about}, and were kept.", remedy, detail=detail)]
    values[outside] = np.nan
    remedy = "If they are sound, remove the attribute valid_range, valid_min or valid_max."
    return [Diagnostic.warning("declared-code", f"{about}, and were taken to be missing.", remedy)]


def _cuts_a_tail(values: Array, limit: float) -> bool:
    """Whether the first value above the limit is neither far from those below nor repeated as a code is."""
    levels, counts = np.unique(values, return_counts=True)
    first = int(levels.searchsorted(limit, "right"))
    if not 2 <= first < len(levels):
        return False
    start = first - int(np.clip(first // 4, 2, _TAIL_VALUES))
    is_near = levels[first] - levels[first - 1] <= _WIDEST_GAP * (levels[first - 1] - levels[start])
    return bool(is_near and counts[first] <= 3 * counts[start:first].max())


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
    if form := _form_of_digits(coordinate):
        return from_numbers(form, numbers, [])
    if is_named(coordinate.name, YEAR) or re.fullmatch("years?|yr", units):
        return Dated(from_decimal_years(numbers))
    return None


def _form_of_digits(variable: Any) -> str | None:
    """Such as "yyyymmdd", if every value is a date that is written as one whole number."""
    form = numeric_form("date", variable.values.astype(float)) if variable.dtype.kind in "iuf" else None
    return form if form and form.startswith("yyyy") else None


def holds_times(variable: Any) -> bool:
    if variable.dtype.kind == "O" and variable.ndim <= 1 and variable.size:
        return hasattr(variable[(0,) * variable.ndim].values.item(), "calendar")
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
