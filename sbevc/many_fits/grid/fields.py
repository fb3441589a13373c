"""The two gridded variables: finding them in their files, and refusing them if they do not match."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.data.adapters import datasets, points
from sbevc.io.column_choice import is_flag_name
from sbevc.io.netcdf import variables_called
from sbevc.io.table_cells import listing

# Of a coordinate's greatest size. It passes the same grid in single and in double precision.
_TOLERANCE = 1e-6
_REGRID = (
    "Put one on the other's grid first, as with `cdo remapcon,FILE FILE2 regridded.nc` or, in xarray, "
    "`second.interp_like(first)`; if only names differ, rename them"
)
_RETIME = (
    "Give them the same times first, as with `cdo seldate`, `cdo daymax` and `cdo settime` or, in xarray, "
    "`resample` and `xarray.align`"
)


@dataclass(frozen=True, eq=False)
class Field:
    """A variable of a Dataset that has not been read. `file` numbers the Dataset among those given."""

    file: int
    dataset: Any
    name: str
    member: str | None

    @property
    def dimensions(self) -> dict[str, int]:
        """Those of its grid, in the file's order: all but time and the members of an ensemble."""
        member = self.member if self.member in self.dataset.sizes else None
        others = datasets.time_dimension(self.dataset), datasets.member_dimension(self.dataset, member)
        return {str(dim): size for dim, size in self.dataset[self.name].sizes.items() if dim not in others}

    @property
    def axes(self) -> list[str | None]:
        """The names of its longitude and its latitude, if it has them."""
        dimensions = self.dimensions.keys()
        elsewhere = [name for name, each in self.dataset.variables.items() if set(each.dims) - dimensions]
        # On a staggered grid, each set of dimensions has its own. `find_axis` needs to see the time.
        time = datasets.time_coordinate(self.dataset)
        own = self.dataset.drop_vars([name for name in elsewhere if name not in (time, self.name)])
        return [points.find_axis(own, axis) for axis in ("longitude", "latitude")]

    @property
    def coordinates(self) -> list[str]:
        """The variables that say where its cells are."""
        dimensions, axes = self.dimensions.keys(), self.axes
        return [
            str(name)
            for name, each in self.dataset.variables.items()
            if set(each.dims) <= dimensions
            and (name in self.dataset.coords or name in axes or "cf_role" in each.attrs)
        ]


def choose_fields(
    opened: Sequence[Any], columns: Sequence[str] | None, aside: Sequence[str], member: str | None
) -> tuple[Field, Field]:
    """By the rules of `sbevc fit`. `aside` names a covariate and flags."""
    variables = [datasets.variables_along_time(dataset) for dataset in opened]
    offered = listing([name for names in variables for name in names]) if any(variables) else "none"
    found = []
    for place, column in enumerate(columns or ()):
        # The first name is sought first in the first file, and the second in the second.
        files = sorted(range(len(opened)), reverse=place == 1)
        matches = [(file, name) for file in files for name in variables_called(variables[file], [column])]
        if not matches:
            raise InputError(f"there is no variable {column!r} along time; those along time are {offered}")
        found.append(matches[0])
    if not columns:
        found = [
            (file, name)
            for file, dataset in enumerate(opened)
            for name in datasets.measured_variables(dataset)
            if not is_flag_name(name) and name not in variables_called(variables[file], aside)
        ]
    if len(set(found)) != 2 or {file for file, _ in found} != set(range(len(opened))):
        raise InputError(
            "name two different variables with --columns A B, one from each file if there are two; those "
            f"along time are {offered}"
        )
    first, second = (Field(file, opened[file], name, member) for file, name in found)
    if difference := _grid_difference(first, second):
        raise InputError(
            f"{first.name!r} and {second.name!r} are on different grids: {difference}. {_REGRID}"
        )
    if difference := _time_difference(first, second):
        raise InputError(f"{first.name!r} and {second.name!r} have different times: {difference}. {_RETIME}")
    if not _sizes(first):
        raise InputError("the variables have no dimension besides time and members; use `sbevc fit`")
    if 0 in first.dataset[first.name].shape:
        raise InputError(f"{first.name!r} holds no values; check how the file was cut")
    return first, second


def _sizes(field: Field) -> dict[str, int]:
    """A dimension of one, such as the height of a wind, is no part of what must match."""
    return {dim: size for dim, size in field.dimensions.items() if size != 1}


def _grid_difference(first: Field, second: Field) -> str | None:
    if _sizes(first) != _sizes(second):
        one, other = (
            " by ".join(f"{dim} ({size:,})" for dim, size in _sizes(field).items()) or "a single point"
            for field in (first, second)
        )
        return f"{one} against {other}"
    shared = [
        name for name in first.coordinates if name in second.coordinates and first.dataset[name].size > 1
    ]
    for names in [*zip(first.axes, second.axes, strict=True), *zip(shared, shared, strict=True)]:
        if None in names:
            continue
        one, other = _over_grid(first, names[0], first), _over_grid(second, names[1], first)
        if one.dtype.kind in "iu" or not {one.dtype.kind, other.dtype.kind} <= set("iuf"):
            differs = one != other
        else:
            differs = ~np.isclose(one, other, 0, _TOLERANCE * np.nanmax(np.abs(one)), equal_nan=True)
        if differs.any():
            return f"{names[0]} is {one[differs][0]} in one where it is {other[differs][0]} in the other"
    return None


def _over_grid(field: Field, name: Any, ordered_as: Field) -> Any:
    return field.dataset.variables[name].squeeze().set_dims(_sizes(ordered_as)).values


def _time_difference(first: Field, second: Field) -> str | None:
    one, other = datasets.read_times(first.dataset), datasets.read_times(second.dataset)
    if first.file == second.file:
        return None
    if one is None or other is None:
        return "two files are matched by their dates, and one has none"
    if one.calendar != other.calendar:
        return f"the calendar {one.calendar.name!r} against {other.calendar.name!r}"
    if np.array_equal(np.sort(one.times), np.sort(other.times), equal_nan=True):
        return None
    spell, lone = one.calendar.spell, np.setxor1d(one.times, other.times)
    spans = [
        f"{len(each):,} from {spell(each.min())} to {spell(each.max())}" for each in (one.times, other.times)
    ]
    example = f", and only one has {spell(lone[0])}" if len(lone) else ""
    return f"{spans[0]} against {spans[1]}{example}"
