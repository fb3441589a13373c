"""NetCDF files and Zarr stores: opening them with xarray, and laying out one point of them as a table.

From there they are read as any table is, so columns, stations, flags and joins mean the same for both.
"""

import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import PathLike, check_size
from sbevc.data.adapters import datasets, points
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import spell_label
from sbevc.io.column_choice import fold, is_flag_name
from sbevc.io.station_columns import Stations
from sbevc.io.subtables import Subtable
from sbevc.io.table_cells import Column, Kind, listing
from sbevc.io.table_reader import NETCDF, Table
from sbevc.io.time_columns import Stamps

_ZARR_METADATA = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")


def is_netcdf(source: Any) -> bool:
    """Whether it is the path of a NetCDF file or a Zarr store. A pipe is not looked into."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8).startswith(NETCDF)
        return any((path / name).is_file() for name in _ZARR_METADATA)
    except OSError:
        return False


def open_dataset(source: PathLike | bytes) -> Any:
    """A Dataset that has read only its coordinates, with times left as numbers. The caller closes it."""
    if not isinstance(source, bytes) and not is_netcdf(source):
        reason = "is neither a NetCDF file nor a Zarr store" if Path(source).exists() else "does not exist"
        raise InputError(f"this {reason}; check the path")
    is_store = not isinstance(source, bytes) and Path(source).is_dir()
    if not all(map(find_spec, ("xarray", "cftime", "zarr" if is_store else "netCDF4"))):
        raise InputError(
            "NetCDF and Zarr need further packages; install them with: pip install 'sbevc[netcdf]'"
        )
    import xarray

    decoding: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    with reading_dataset():
        if isinstance(source, bytes):
            import netCDF4

            store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("in memory", memory=source))
            return xarray.open_dataset(store, **decoding)
        if is_store:
            _refuse_pickles(Path(source))
            return xarray.open_dataset(Path(source).resolve(), engine="zarr", **decoding)
        _refuse_truncated(Path(source))
        return xarray.open_dataset(Path(source).resolve(), engine="netcdf4", **decoding)


@contextmanager
def reading_dataset() -> Iterator[None]:
    """Report damage, which may show only when values are read. The libraries' own remarks are not ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (OSError, RuntimeError, KeyError, IndexError, TypeError, AttributeError, UnicodeError) as error:
        raise InputError(
            f"this NetCDF file or Zarr store is damaged or incomplete ({error}); copy or write it again"
        ) from None


def as_subtable(
    dataset: Any,
    names: Sequence[str | int],
    diagnostics: list[Diagnostic],
    *,
    aside: Sequence[str],
    point: Mapping[str, Any],
    member: str | None,
    codes: list[str],
    network: bool,
) -> Subtable:
    """A column for each variable along time, and a row for each time, member and station.

    Only the variables in `names` are read, or all if it has none of them, and those set `aside` as a
    covariate or flags. A further dimension holds stations if a `network` is wanted or `names` has some.
    """
    dataset = points.select_point(dataset, point, diagnostics)
    member = member if member in dataset.sizes else None
    variables = datasets.variables_along_time(dataset)
    if not variables:
        raise InputError("no variable holds numbers along time")
    beside = variables_called(variables, aside)
    measured = [name for name in datasets.measured_variables(dataset) if name not in beside]
    chosen = variables_called(variables, names) or _by_default(dataset, measured, member)
    further = datasets.other_dimensions(dataset, [*chosen, *beside], member)
    dimension = _station_dimension(dataset, further, names, network) if further else None
    if dimension is not None:
        labels = points.station_labels(dataset, dimension)
        places = _places(dataset, dimension)
        if named := _stations_named(labels, names, variables):
            labels, dataset = [labels[j] for j in named], dataset.isel({dimension: named})
            places = None if places is None else places[named]
    flags = [
        name
        for name in variables
        if (name not in measured or is_flag_name(name))
        and datasets.other_dimensions(dataset, [name], member).keys() <= further.keys()
    ]
    read = list(dict.fromkeys([*chosen, *beside, *flags]))
    check_size(cells=max(dataset.variables[name].size for name in read or variables))
    series = datasets.to_series(dataset, read, member, stations=dimension)
    diagnostics += series.diagnostics
    rows, values = np.arange(1, len(series) + 1), dict(zip(read, series.values.T, strict=True))
    unread = np.full(len(series), np.nan)
    columns = [
        _column(name, position, values.get(name, unread), rows, datasets.unit_of(dataset.variables[name]))
        for position, name in enumerate(variables, start=1)
    ]
    by_name = dict(zip(variables, columns, strict=True))
    columns += _text_flags(dataset, aside, len(columns), rows)
    subtable = Subtable(
        Table(columns, codes, [], None, None),
        columns,
        [],
        None if series.times is None else Stamps(series.times, None, series.calendar),
        members=series.members,
        labels=[by_name[name] for name in variables if name not in chosen or name not in measured],
        flagged=_flagged(dataset, by_name),
    )
    if dimension is None:
        return subtable
    if series.times is None:
        raise InputError("its times have no dates; give them units such as 'days since 2001-01-01'")
    stations = np.arange(len(labels)).repeat(len(series) // len(labels))
    key = _column(dimension, len(columns) + 1, stations.astype(float), rows)
    return replace(subtable, stations=Stations([key], labels, stations, places))


def variables_called(variables: list[str], names: Sequence[str | int]) -> list[str]:
    """By name or position, as columns are. "flow Dover" is the variable flow at a station."""
    wanted = {fold(str(name)) for name in names}
    return [
        variable
        for position, variable in enumerate(variables, start=1)
        if wanted & {fold(variable), str(position)}
        or any(each.startswith(f"{fold(variable)} ") for each in wanted)
    ]


def _flagged(dataset: Any, by_name: dict[str, Column]) -> dict[Column, list[Column]]:
    """For each ancillary variable, those that it is about."""
    flagged: dict[Column, list[Column]] = {}
    for name, column in by_name.items():
        for flags in by_name.keys() & datasets.flags_of(dataset.variables[name]):
            flagged.setdefault(by_name[flags], []).append(column)
    return flagged


def _text_flags(dataset: Any, aside: Sequence[str], before: int, rows: np.ndarray) -> list[Column]:
    """Flags that are letters, one for each time. They follow the columns that are `before` them."""
    columns: list[Column] = []
    time = datasets.time_dimension(dataset)
    for name, variable in dataset.data_vars.variables.items():
        is_text = variable.dims == (time,) and variable.dtype.kind in "OSUT"
        if is_text and (is_flag_name(str(name)) or name in aside):
            flags = np.resize([spell_label(flag) for flag in variable.values], len(rows))
            kinds = np.full(len(rows), Kind.TEXT, dtype=np.int8)
            columns.append(Column(str(name), before + len(columns) + 1, pa.array(flags), kinds, rows))
    return columns


def _by_default(dataset: Any, measured: list[str], member: str | None) -> list[str]:
    """Those that are not named as flags are, and of those, any that need no further choice of a point."""
    plain = [name for name in measured if not is_flag_name(name)] or measured
    settled = [name for name in plain if not datasets.other_dimensions(dataset, [name], member)]
    is_at_a_point = any(dataset.variables[name].ndim == 0 for name in dataset.coords)
    return settled if len(settled) > 1 or (settled and is_at_a_point) else plain


def _stations_named(labels: list[str], names: Sequence[str | int], variables: list[str]) -> list[int]:
    wanted = {fold(str(name)) for name in names}
    wanted |= {each.removeprefix(f"{fold(variable)} ") for each in wanted for variable in variables}
    return [place for place, label in enumerate(labels) if fold(label) in wanted]


def _station_dimension(
    dataset: Any, further: dict[str, int], names: Sequence[str | int], network: bool
) -> str:
    if len(further) == 1:
        (dimension,) = further
        labels, variables = points.station_labels(dataset, dimension), datasets.variables_along_time(dataset)
        words = [name for name in names if not (str(name).isdecimal() and int(name) <= len(variables))]
        if labels and (network or _stations_named(labels, words, variables)):
            return dimension
    sizes = " and ".join(f"{name!r} ({size:,})" for name, size in further.items())
    example = " ".join(
        f"--point {name}={value!r}" for name, value in points.example(dataset, further).items()
    )
    example = re.sub(r"'([-\w.]+)'", r"\1", example)
    others = "fit every cell with `sbevc grid`" if len(further) > 1 else "name two stations with --columns"
    raise InputError(
        f"besides time it has the dimensions {sizes}, which need choosing; take one point, as in {example} "
        f"(point= in Python), or {others}, or name a dimension of ensemble members with --member"
    )


def refuse_unknown_coordinates(known: Sequence[Any], point: Mapping[str, Any]) -> None:
    """Each name in the `point` must belong to one of the `known` Datasets."""
    for name in point:
        if not known:
            raise InputError(
                "--point chooses within NetCDF or Zarr; in a table, name stations with --columns"
            )
        if not any(points.coordinate_named(dataset, name) for dataset in known):
            names = [str(each) for dataset in known for each in (*dataset.sizes, *dataset.coords)]
            usable = [each for each in dict.fromkeys(names) if points.coordinate_named(known[0], each)]
            choice = f"choose from {listing(usable)}" if usable else "leave out --point"
            raise InputError(f"there is no coordinate {name!r} by which to choose a point; {choice}")


def _places(dataset: Any, dimension: str) -> Array | None:
    axes = [points.find_axis(dataset, axis) for axis in ("longitude", "latitude")]
    if not all(name and dataset.variables[name].dims == (dimension,) for name in axes):
        return None
    return np.column_stack([dataset.variables[name].values.astype(float) for name in axes])


def _column(name: str, position: int, values: Array, rows: np.ndarray, unit: str = "") -> Column:
    kinds = np.where(np.isnan(values), np.int8(Kind.MISSING), np.int8(Kind.NUMBER))
    return Column(name, position, pa.array(values), kinds, rows, unit)


def _refuse_truncated(path: Path) -> None:
    """NetCDF 3 gives zeros for whatever a broken download lacks, but not when it is read from memory."""
    import netCDF4

    content = np.memmap(path, mode="r")
    if bytes(content[:3]) != b"CDF":
        return
    # The library cannot open a file from memory if it is little more than its header.
    with suppress(OSError), netCDF4.Dataset("in memory", memory=content.data) as file:
        try:
            for variable in file.variables.values():
                if variable.size:
                    variable[(-1,) * variable.ndim]
        except RuntimeError:
            raise RuntimeError("it is shorter than its header says") from None


def _refuse_pickles(store: Path) -> None:
    """A store may name pickle as a codec, and reading it would then run whatever code it holds."""
    for name in _ZARR_METADATA:
        for path in (*store.glob(name), *store.glob(f"*/{name}")):
            metadata = json.dumps(json.loads(path.read_bytes()))
            if re.search(r'"(id|name)": "(numcodecs\.)?pickle"', metadata):
                raise InputError(
                    "this store holds pickled objects, which are never read; write it without them"
                )
