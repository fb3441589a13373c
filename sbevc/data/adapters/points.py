"""Places in a Dataset: choosing one by its name or its coordinates, and matching those of two files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.adapters import datasets
from sbevc.data.adapters.datasets import AXES, VERSIONS, find_axis, time_dimension
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import STATION, is_member_name, is_named, listing, spell_label

Places = Mapping[str, NDArray[np.intp]]
"""For each of some dimensions, positions along it."""

_MOST_LISTED = 6
# Of a coordinate's greatest size. It passes the same grid in single and in double precision.
_TOLERANCE = 1e-6
_MAPS_SAMPLED = 8  # in looking for a place with data


class Unmatched(InputError):
    """Two variables are not at the same places. The message says only how they differ."""


def _is_identifier(name: str) -> bool:
    """Numbers under such a name label their points, so the nearest is no substitute for the one asked for."""
    return is_named(name, f"(.+ )?({STATION})( .+)?|.*id|(.+ )?name")


def station_labels(dataset: Any, dimension: str) -> list[str]:
    """The names along a dimension: from the variable that CF marks, or the like, or else counted from 1."""
    along = {str(name): each for name, each in dataset.variables.items() if each.dims == (dimension,)}
    candidates = [
        *(name for name, each in along.items() if each.attrs.get("cf_role") == "timeseries_id"),
        *(name for name, each in along.items() if name == dimension and each.dtype.kind in "OSUT"),
        *(name for name, each in along.items() if each.dtype.kind in "OSUT" and _is_identifier(name)),
        *(name for name in along if name == dimension),
        *(name for name, each in along.items() if each.dtype.kind in "iu" and _is_identifier(name)),
    ]
    for name in candidates:
        labels = [spell_label(label) for label in along[name].values]
        if len(set(labels)) == len(labels):
            return labels
    return [str(place + 1) for place in range(dataset.sizes[dimension])]


def places_along(dataset: Any, dimension: str, chosen: Sequence[int]) -> Array | None:
    """The longitude and the latitude of some stations, if the file has them."""
    axes = [find_axis(dataset, axis, [dimension]) for axis in AXES]
    if not all(name and dataset.variables[name].ndim for name in axes):
        return None
    return np.column_stack([dataset.variables[name].values.astype(float) for name in axes])[list(chosen)]


def example(dataset: Any, dimensions: Mapping[str, int]) -> dict[str, str]:
    """A `point` that would settle these dimensions, as an example for a message."""
    axes = [find_axis(dataset, axis) for axis in ("latitude", "longitude")]
    point, left = {}, list(dimensions)
    if not any(_is_identifier(name) for name in left):
        for name in filter(None, axes):
            if dataset[name].ndim and set(dataset[name].dims) <= set(dimensions):
                point[name] = f"{dataset[name].values.flat[0]:g}"
                left = [dim for dim in left if dim not in dataset[name].dims]
    return point | {dim: station_labels(dataset, dim)[0] for dim in left if dimensions[dim]}


def coordinate_named(dataset: Any, name: str) -> str | None:
    """The dimension or variable that a user means, to whom lat and latitude are the same."""
    if name in dataset.variables or name in dataset.sizes:
        return None if time_dimension(dataset) in dataset[name].dims else name
    axis = next((axis for axis, (names, _) in AXES.items() if is_named(name, names)), None)
    return None if axis is None else find_axis(dataset, axis)


def select_point(dataset: Any, point: Mapping[str, Any], diagnostics: list[Diagnostic]) -> Any:
    """The Dataset at the `point`. Names that it lacks are passed over, as they may be another file's."""
    wanted = {found: value for name, value in point.items() if (found := coordinate_named(dataset, name))}
    longitude, latitude = (find_axis(dataset, axis) for axis in AXES)
    asked, taken = dict(wanted), {}
    while wanted:
        name = next(iter(wanted))
        dims = dataset[name].dims
        if _is_label(dataset, name, wanted[name]) and name not in (longitude, latitude):
            place = _labelled(dataset, name, spell_label(wanted.pop(name)))
            taken[name] = spell_label(asked[name])
        else:
            # On a curved grid or among stations, several coordinates vary along the same dimensions.
            together = {each: wanted.pop(each) for each in list(wanted) if dataset[each].dims == dims}
            place = _nearest(dataset, together, longitude, latitude, diagnostics)
            taken |= {each: f"{dataset[each].values.flat[place]:g}" for each in together}
        dataset = dataset.isel(dict(zip(dims, np.unravel_index(place, dataset[name].shape), strict=True)))
    if taken:
        where = ", ".join(f"{name} {value}" for name, value in taken.items())
        diagnostics.append(Diagnostic.note("point", f"Took the point at {where}."))
    return dataset


def nearest_with_data(
    dataset: Any, point: Mapping[str, Any], names: Sequence[str], codes: Array
) -> str | None:
    """The options that choose the place nearest to the `point` at which these variables all have values."""
    axes = [find_axis(dataset, axis) for axis in ("latitude", "longitude")]
    chosen = {found: value for name, value in point.items() if (found := coordinate_named(dataset, name))}
    taken = select_point(dataset, point, [])
    near = [name for name in axes if name and dataset[name].ndim and not taken[name].ndim]
    near = near or [name for name, value in chosen.items() if not _is_label(dataset, name, value)]
    space = {dim for name in near for dim in dataset[name].dims}
    if not space:
        return None
    rest = {name: value for name, value in chosen.items() if space.isdisjoint(dataset[name].dims)}
    time = time_dimension(dataset)
    maps = select_point(dataset, rest, []).isel(
        {time: slice(0, None, dataset.sizes[time] // _MAPS_SAMPLED + 1)}
    )
    filled = True
    for name in names:
        values = datasets.unpacked(maps.variables[name])
        values.values[np.isin(values.values, codes)] = np.nan
        filled = filled & values.notnull().any([dim for dim in values.dims if dim not in space])
    if not np.any(filled):
        return None
    origin = {name: float(chosen.get(name, taken[name])) for name in near}
    sizes = {dim: maps.sizes[dim] for dim in space}
    coordinates = {name: maps.variables[name].where(filled).set_dims(sizes).values.ravel() for name in near}
    place = _distances(coordinates, origin, *reversed(axes)).argmin()
    return " ".join(f"--point {name}={values[place]:g}" for name, values in coordinates.items())


def coordinates_of(dataset: Any, name: str) -> list[str]:
    """The variables that say where the values of this one are, other than in time."""
    within = set(dataset.variables[name].dims) - {time_dimension(dataset)}
    axes = [find_axis(dataset, axis, within) for axis in AXES]
    return [
        str(other)
        for other, each in dataset.variables.items()
        if set(each.dims) <= within and (other in dataset.coords or other in axes or "cf_role" in each.attrs)
        if other != VERSIONS and not (each.ndim == 0 and datasets.holds_times(each))
    ]


def matched_places(
    first: tuple[Any, str], second: tuple[Any, str], sizes: Sequence[Mapping[str, int]], *, scalars: bool
) -> Places:
    """Where each place of the first variable is in the second, which may have them in another order.

    Each comes with its Dataset, and `sizes` has the dimensions of each that must match. So must coordinates
    with a single value, such as the height of a wind, if `scalars` count.
    """
    if sizes[0] != sizes[1]:
        one, other = (" by ".join(f"{dim} ({size:,})" for dim, size in each.items()) for each in sizes)
        raise Unmatched(f"{one or 'a single point'} against {other or 'a single point'}")
    axes = [
        [find_axis(dataset, axis, dataset[name].dims) for axis in AXES] for dataset, name in (first, second)
    ]
    shared = set(coordinates_of(*first)) & set(coordinates_of(*second))
    pairs = {one: other for one, other in zip(*axes, strict=True) if one and other}
    coordinates = {}
    for name, other_name in (pairs | {name: name for name in sorted(shared - {*pairs})}).items():
        one, other = first[0].variables[name].squeeze(), second[0].variables[other_name].squeeze()
        if {*one.dims, *other.dims} <= sizes[0].keys() and (scalars or one.ndim):
            coordinates[name] = [_comparable(each, name == axes[0][0]) for each in (one, other)]
    order = {dim: np.arange(size) for dim, size in sizes[0].items()}
    for dim, places in order.items():
        keys = [both for both in coordinates.values() if both[0].dims == both[1].dims == (dim,)]
        if keys:
            ours, theirs = (
                np.lexsort([key.values for key in side][::-1]) for side in zip(*keys, strict=True)
            )
            places[ours] = theirs
    for name, (one, other) in coordinates.items():
        used = {dim: size for dim, size in sizes[0].items() if dim in (*one.dims, *other.dims)}
        one, other = (each.set_dims(used).values for each in (one, other.isel(order, missing_dims="ignore")))
        differs = np.asarray(one != other)
        if one.dtype.kind == other.dtype.kind == "f":
            largest = 360 if name == axes[0][0] else np.nanmax(np.abs(one))
            differs = ~np.isclose(one, other, 0, _TOLERANCE * largest, equal_nan=True)
        if differs.any():
            raise Unmatched(
                f"{name} is {one[differs][0]} in one where it is {other[differs][0]} in the other"
            )
    return order


def _comparable(coordinate: Any, is_longitude: bool) -> Any:
    """Labels as text, and longitudes from about -180, cut where no grid has a point."""
    import xarray

    values = coordinate.values
    if is_longitude:
        values = np.where(values >= 179.99877, values.astype(float) - 360, values)
    elif values.dtype.kind in "OSUT":
        values = np.array([spell_label(label) for label in values.flat]).reshape(values.shape)
    return xarray.Variable(coordinate.dims, values)


def _is_label(dataset: Any, name: str, value: Any) -> bool:
    if name not in dataset.variables or dataset[name].dtype.kind not in "iuf":
        return True
    is_text = name in dataset.sizes and np.isnan(_number(value))
    return is_text or _is_identifier(name) or is_member_name(name)


def _labelled(dataset: Any, name: str, label: str) -> int:
    own = [spell_label(each) for each in dataset[name].values.ravel()] if name in dataset.variables else []
    spellings = [own, station_labels(dataset, name)] if name in dataset.sizes else [own]
    for labels in spellings:
        folded = [each.casefold() for each in labels]
        if label.casefold() in folded:
            return labels.index(label) if label in labels else folded.index(label.casefold())
    raise InputError(f"there is no {name} {label!r}; choose from {listing(spellings[-1], _MOST_LISTED)}")


def _nearest(
    dataset: Any,
    wanted: dict[str, Any],
    longitude: str | None,
    latitude: str | None,
    diagnostics: list[Diagnostic],
) -> int:
    """The place of the nearest point, among the coordinates flattened."""
    target = {name: _number(value) for name, value in wanted.items()}
    for name, number in target.items():
        if not np.isfinite(number):
            raise InputError(f"the point's {name} must be a number, not {wanted[name]!r}")
    coordinates = {name: dataset[name].values.astype(float).ravel() for name in wanted}
    away = _distances(coordinates, target, longitude, latitude)
    place = int(away.argmin())
    found = {name: float(values[place]) for name, values in coordinates.items()}
    neighbours = _distances(coordinates, found, longitude, latitude)
    if away[place] > 1.5 * neighbours[neighbours > 0].min(initial=np.inf):
        asked, given = (", ".join(f"{name} {at:g}" for name, at in each.items()) for each in (target, found))
        finding = f"The file has no point near {asked}. The nearest is at {given}, and that was taken."
        diagnostics.append(Diagnostic.warning("distant-point", finding, "Check the coordinates."))
    return place


def _distances(
    coordinates: dict[str, Array], origin: dict[str, float], longitude: str | None, latitude: str | None
) -> Array:
    steps = {name: coordinates[name] - origin[name] for name in origin}
    if longitude in steps:  # It runs from 0 to 360 in some files and from -180 to 180 in others.
        steps[longitude] = (steps[longitude] + 180) % 360 - 180
        if latitude in steps:
            steps[longitude] *= np.cos(np.radians(origin[latitude]))
    return np.nan_to_num(np.sqrt(sum(step**2 for step in steps.values())), nan=np.inf)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
