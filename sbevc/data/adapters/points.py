"""Choosing one point of a Dataset, by a name or by the nearest coordinates."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.adapters.datasets import time_dimension
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import is_member_name, spell_label

_AXES = {"longitude": r"(nav_|station_)?(lon|long|longitude)", "latitude": r"(nav_|station_)?(lat|latitude)"}
# Numbers under these names label their points, so the nearest is no substitute for the one asked for.
STATION_NAME = re.compile(
    r".*(station|site|gau?ge|buoy|location|basin|catchment).*|stn|(.*_)?(id|name)|.*id", re.IGNORECASE
)
_MOST_LISTED = 6


def find_axis(dataset: Any, axis: str) -> str | None:
    """The variable that holds the "longitude" or the "latitude"."""
    time = time_dimension(dataset)
    for name, variable in dataset.variables.items():
        is_named = variable.attrs.get("standard_name") == axis or re.fullmatch(_AXES[axis], str(name).lower())
        if is_named and time not in variable.dims and variable.dtype.kind in "iuf":
            return str(name)
    return None


def station_labels(dataset: Any, dimension: str) -> list[str]:
    """The names along a dimension: from the variable that CF marks, or the like, or else counted from 1."""
    along = {str(name): each for name, each in dataset.variables.items() if each.dims == (dimension,)}
    candidates = [
        *(name for name, each in along.items() if each.attrs.get("cf_role") == "timeseries_id"),
        *(name for name, each in along.items() if name == dimension and each.dtype.kind in "OSUT"),
        *(name for name, each in along.items() if each.dtype.kind in "OSUT" and STATION_NAME.fullmatch(name)),
        *(name for name in along if name == dimension),
        *(name for name, each in along.items() if each.dtype.kind in "iu" and STATION_NAME.fullmatch(name)),
    ]
    for name in candidates:
        labels = [spell_label(label) for label in along[name].values]
        if len(set(labels)) == len(labels):
            return labels
    return [str(place + 1) for place in range(dataset.sizes[dimension])]


def example(dataset: Any, dimensions: Mapping[str, int]) -> dict[str, str]:
    """A `point` that would settle these dimensions, as an example for a message."""
    axes = [find_axis(dataset, axis) for axis in ("latitude", "longitude")]
    point, left = {}, list(dimensions)
    if not any(STATION_NAME.fullmatch(name) for name in left):
        for name in filter(None, axes):
            if dataset[name].ndim and set(dataset[name].dims) <= set(dimensions):
                point[name] = f"{dataset[name].values.flat[0]:g}"
                left = [dim for dim in left if dim not in dataset[name].dims]
    return point | {dim: station_labels(dataset, dim)[0] for dim in left if dimensions[dim]}


def coordinate_named(dataset: Any, name: str) -> str | None:
    """The dimension or variable that a user means, to whom lat and latitude are the same."""
    if name in dataset.variables or name in dataset.sizes:
        return None if time_dimension(dataset) in dataset[name].dims else name
    axis = next((axis for axis, pattern in _AXES.items() if re.fullmatch(pattern, name.lower())), None)
    return None if axis is None else find_axis(dataset, axis)


def select_point(dataset: Any, point: Mapping[str, Any], diagnostics: list[Diagnostic]) -> Any:
    """The Dataset at the `point`. Names that it lacks are passed over, as they may be another file's."""
    wanted = {found: value for name, value in point.items() if (found := coordinate_named(dataset, name))}
    longitude, latitude = (find_axis(dataset, axis) for axis in _AXES)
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


def _is_label(dataset: Any, name: str, value: Any) -> bool:
    if name not in dataset.variables or dataset[name].dtype.kind not in "iuf":
        return True
    is_text = name in dataset.sizes and np.isnan(_number(value))
    return is_text or bool(STATION_NAME.fullmatch(name)) or is_member_name(name)


def _labelled(dataset: Any, name: str, label: str) -> int:
    own = [spell_label(each) for each in dataset[name].values.ravel()] if name in dataset.variables else []
    spellings = [own, station_labels(dataset, name)] if name in dataset.sizes else [own]
    for labels in spellings:
        folded = [each.casefold() for each in labels]
        if label.casefold() in folded:
            return labels.index(label) if label in labels else folded.index(label.casefold())
    listed = ", ".join(map(repr, spellings[-1][:_MOST_LISTED]))
    more = ", ..." if len(spellings[-1]) > _MOST_LISTED else ""
    raise InputError(f"there is no {name} {label!r}; choose from {listed}{more}")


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

    def distances(origin: dict[str, float]) -> Array:
        steps = {name: coordinates[name] - origin[name] for name in origin}
        if longitude in steps:  # It runs from 0 to 360 in some files and from -180 to 180 in others.
            steps[longitude] = (steps[longitude] + 180) % 360 - 180
            if latitude in steps:
                steps[longitude] *= np.cos(np.radians(origin[latitude]))
        return np.nan_to_num(np.sqrt(sum(step**2 for step in steps.values())), nan=np.inf)

    away = distances(target)
    place = int(away.argmin())
    found = {name: float(values[place]) for name, values in coordinates.items()}
    neighbours = distances(found)
    if away[place] > 1.5 * neighbours[neighbours > 0].min(initial=np.inf):
        asked, given = (", ".join(f"{name} {at:g}" for name, at in each.items()) for each in (target, found))
        finding = f"The file has no point near {asked}. The nearest is at {given}, and that was taken."
        diagnostics.append(Diagnostic.warning("distant-point", finding, "Check the coordinates."))
    return place


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
