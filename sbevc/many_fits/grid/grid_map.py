"""Where a grid's cells are, and map.nc: their results as variables that follow the CF conventions."""

import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sbevc.data.adapters import datasets, points
from sbevc.data.names import spell_label
from sbevc.many_fits.folder import FALSE_DISCOVERY_RATE
from sbevc.many_fits.grid.cells import CELL_NUMBER, EMPTY
from sbevc.many_fits.grid.folder import CELL_STATUSES, GridSummary
from sbevc.many_fits.row import PICKANDS_POINTS

_PICKANDS_DIMENSION = "pickands_t"
_LONG_NAMES = {
    "status": "outcome of the fit",
    "significant": f"dependence at a false discovery rate of {FALSE_DISCOVERY_RATE:g}",
    "n": "observations with both values",
    "joint_return_period": "return period of both variables passing their return levels",
    "first_return_level": "return level of the first variable",
    "second_return_level": "return level of the second variable",
    "independence_p": "one-sided p-value of independence",
    "kendall_tau": "Kendall's tau of the fitted copula",
    "upper_tail": "coefficient of upper tail dependence",
    "extremal_coefficient": "extremal coefficient",
    "madogram": "extremal coefficient by the F-madogram",
    "chi": "chance that one variable passes its threshold when the other does",
    "eta": "coefficient of residual tail dependence",
    "dependent_weight": "weight of asymptotic dependence",
    "asymmetry": "widest gap between A(t) and A(1 - t)",
    "asymmetry_z": "statistic of the test of symmetry",
    "asymmetry_p": "p-value of symmetry",
    "seconds": "CPU time of the fit",
    "pickands": "Pickands dependence function A(t)",
}
# A coordinate cannot keep a name that a result has.
_TAKEN = {*_LONG_NAMES, _PICKANDS_DIMENSION, CELL_NUMBER, "first", "second"}
_TAKEN |= {"warnings", "warning_codes", "error"}
_AXIS_MARKS = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)


@dataclass(frozen=True, eq=False)
class Layout:
    """`dataset` has the grid's coordinates, with any bounds and projection. `units` are the variables'."""

    dataset: Any
    dimensions: dict[str, int]
    longitude: str | None
    latitude: str | None
    grid_mapping: str | None
    units: tuple[str, str]

    @classmethod
    def of(cls, dimensions: dict[str, int], first: tuple[Any, str], second: tuple[Any, str]) -> Self:
        """From the two variables, each after its Dataset. The first gives the coordinates."""
        import xarray

        source = first[0].variables
        # The extended form, as in "crs_osgb: x y crs_wgs84: lat lon", also names coordinates.
        mapping = str(source[first[1]].attrs.get("grid_mapping", ""))
        named = re.findall(r"[^\s:]+", mapping)
        if not set(named) <= source.keys():
            mapping, named = "", []
        projections = [name for name in named if f"{name}:" in mapping or name == mapping.strip()]
        listed = [name for name in (*points.coordinates_of(*first), *named) if name not in projections]
        axes = [datasets.find_axis(first[0], axis, dimensions) for axis in datasets.AXES]
        coordinates = {dim: xarray.Variable(dim, np.arange(size)) for dim, size in dimensions.items()}
        coordinates |= {name: source[name] for name in listed if set(source[name].dims) <= dimensions.keys()}
        others = {name: _plain(source[name]) for name in projections}
        for name in coordinates:
            coordinates[name] = _plain(coordinates[name])
            attrs = coordinates[name].attrs
            if name in axes and attrs.get("standard_name") in (None, *datasets.AXES):
                attrs |= _AXIS_MARKS[axes.index(name)]
            attrs.setdefault("long_name", name)
            if (bounds := attrs.pop("bounds", None)) in source:
                attrs["bounds"], others[bounds] = bounds, _plain(source[bounds])
                others[bounds].attrs = {}  # CF gives bounds those of their coordinate
        renamed = {name: f"{name}_coordinate" for name in coordinates if name in _TAKEN}
        return cls(
            xarray.Dataset(others, coordinates).rename(renamed),
            {renamed.get(dim, dim): size for dim, size in dimensions.items()},
            axes[0],
            axes[1],
            mapping or None,
            (datasets.unit_of(source[first[1]]), datasets.unit_of(second[0][second[1]])),
        )

    def over_grid(self, name: str) -> NDArray[Any]:
        """A coordinate, with a length of 1 along each dimension of the grid that it lacks."""
        return self.dataset.variables[name].set_dims(list(self.dimensions)).values

    def columns(self) -> dict[str, NDArray[Any]]:
        """The coordinates that a cell's row has."""
        return {name: self.over_grid(name) for name, each in self.dataset.coords.items() if each.ndim}


def _plain(variable: Any) -> Any:
    """In memory, with text as text, and without the encoding of the file that it came from."""
    import xarray

    values = variable.values
    if values.dtype.kind in "OSUT":
        values = np.array([spell_label(each) for each in values.flat]).reshape(values.shape)
    has_gaps = values.dtype.kind == "f" and np.isnan(values).any()
    encoding: dict[str, Any] = {} if has_gaps else {"_FillValue": None}
    if values.dtype.kind in "iu":  # CF 1.8 has neither long nor unsigned integers
        encoding["dtype"] = "i4" if np.array_equal(values, values.astype("i4")) else "f8"
    elif values.dtype.kind == "U":  # and allows text along a dimension of the same name only as characters
        encoding["dtype"] = "S1"
    attrs = {key: value for key, value in variable.attrs.items() if not key.endswith("_range")}
    return xarray.Variable(variable.dims, values, attrs, encoding)


def map_file(summary: GridSummary, layout: Layout, title: str) -> bytes:
    """The variables are written one by one, so that only one is spread over the whole grid at a time."""
    import xarray

    manifest = summary.manifest
    along = _PICKANDS_DIMENSION, PICKANDS_POINTS, {"long_name": "t of A(t)", "units": "1"}
    header = layout.dataset.assign_coords({_PICKANDS_DIMENSION: _plain(xarray.Variable(*along))})
    header.attrs = {
        "Conventions": "CF-1.8",
        "title": title,
        "history": f"{manifest.runs[-1].started} sbevc grid {manifest.file}",
        "source": f"sbevc {version('sbevc')}",
        "sbevc_format": manifest.format,
        "sbevc_options": json.dumps(manifest.options),
    }
    auxiliary = [name for name in header.coords if name not in header.dims]
    links = {"coordinates": " ".join(auxiliary), "grid_mapping": layout.grid_mapping}
    with tempfile.TemporaryDirectory(prefix="sbevc-") as folder:
        path = Path(folder, "map.nc")
        header.reset_coords().to_netcdf(path, engine="netcdf4")
        for name, values, attributes in _variables(summary, layout):
            dimensions = list(layout.dimensions)
            if name == "pickands":  # CF puts other dimensions before those of space
                dimensions, values = [_PICKANDS_DIMENSION, *dimensions], np.moveaxis(values, -1, 0)
            attributes = {"long_name": _LONG_NAMES[name], **attributes, **links}
            stated = {key: value for key, value in attributes.items() if value is not None and len(value)}
            variable = xarray.Variable(dimensions, values, stated, {"zlib": True, "complevel": 1})
            xarray.Dataset({name: variable}).to_netcdf(path, mode="a", engine="netcdf4")
        return path.read_bytes()


def _variables(summary: GridSummary, layout: Layout) -> Iterator[tuple[str, NDArray[Any], dict[str, Any]]]:
    def flags(*meanings: str) -> dict[str, Any]:
        return {"flag_values": np.arange(len(meanings), dtype="i1"), "flag_meanings": " ".join(meanings)}

    columns = dict(summary.columns)
    yield "status", summary.on_grid(columns.pop("status"), CELL_STATUSES.index(EMPTY)), flags(*CELL_STATUSES)
    yield "significant", summary.on_grid(summary.significant.astype("i1"), 0), flags("no", "yes")
    yield "n", summary.on_grid(columns.pop("n"), 0), {"units": "1"}
    units = {
        "joint_return_period": "year",
        "first_return_level": layout.units[0],
        "second_return_level": layout.units[1],
        "seconds": "s",
    }
    for name, values in columns.items():
        yield name, summary.on_grid(values), {"units": units.get(name, "1")}
