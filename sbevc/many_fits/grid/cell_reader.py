"""Reading one tile of the input, and from it the series of each cell, by the reader of `sbevc fit`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc._files import naming
from sbevc.data.adapters import datasets, points
from sbevc.data.series import Series
from sbevc.io import netcdf
from sbevc.io.series_reader import read_pair
from sbevc.io.table_reader import codes_as_numbers
from sbevc.many_fits.grid.fingerprint import fingerprint


class Tile(NamedTuple):
    """A Dataset for each file, and which cells lack every value of one of the two variables."""

    datasets: list[Any]
    empty: NDArray[np.bool_]


@contextmanager
def open_files(paths: Sequence[Path], point: Mapping[str, Any]) -> Iterator[list[Any]]:
    """Each file as a Dataset that has not been read, less the dimensions that `point` settles."""
    with ExitStack() as stack:
        opened = []
        for path in paths:
            with naming(path):
                opened.append(stack.enter_context(netcdf.open_dataset(path)))
        netcdf.refuse_unknown_coordinates(opened, point)
        yield [points.select_point(dataset, point, []) for dataset in opened]


@dataclass(frozen=True)
class CellReader:
    """Holds no data, so it may be sent to any worker that sees the files.

    `fields` are the two variables, each after the number of its file. `needed` has, for each file, the
    variables along time that `read_pair` will ask for, and `reading` has its keywords.
    """

    paths: tuple[Path, ...]
    fingerprint: str
    point: Mapping[str, Any]
    dimensions: tuple[str, ...]
    fields: tuple[tuple[int, str], ...]
    needed: tuple[list[str], ...]
    reading: dict[str, Any]
    per_year: float | None

    def require_unchanged(self) -> None:
        for path in self.paths:
            if not path.exists():
                raise InputError(
                    f"{path} is not on this machine; the driver and every executor must see the input at "
                    "the same path"
                )
        if fingerprint(self.paths) != self.fingerprint:
            raise InputError(
                f"{' or '.join(map(str, self.paths))} is no longer what the run began with; leave the "
                "input alone while it runs, and start again in another folder"
            )

    def read_tile(self, window: Sequence[slice]) -> Tile:
        parts = []
        with open_files(self.paths, self.point) as opened:
            for path, dataset, needed in zip(self.paths, opened, self.needed, strict=True):
                # Without its coordinates, a cell is taken from the tile several times as fast.
                part = self._at(dataset, window)
                part = part.drop_vars(
                    name for name, each in part.variables.items() if set(each.dims) <= set(self.dimensions)
                )
                bounds = part[datasets.time_coordinate(part)].attrs.get("bounds")
                with naming(path), netcdf.reading_dataset():
                    for name, variable in part.variables.items():
                        if name in (*needed, bounds) or variable.ndim == 1:  # as times and members have
                            variable.load()
                parts.append(part)
        first, second = (parts[file].variables[name] for file, name in self.fields)
        sizes = {dim: first.sizes[dim] for dim in self.dimensions}
        return Tile(parts, self._are_empty(first, sizes) | self._are_empty(second, sizes))

    def series(self, tile: Sequence[Any], position: Sequence[int]) -> Series:
        """That of the cell at this position in the tile's Datasets, ready to fit."""
        cell = [self._at(dataset, position) for dataset in tile]
        series = read_pair(cell, columns=[name for _, name in self.fields], **self.reading)
        return series if self.per_year is None else replace(series, per_year=self.per_year)

    def _at(self, dataset: Any, where: Sequence[int] | Sequence[slice]) -> Any:
        return dataset.isel(dict(zip(self.dimensions, where, strict=True)), missing_dims="ignore")

    def _are_empty(self, variable: Any, sizes: dict[str, int]) -> NDArray[np.bool_]:
        """A cell is also empty if it holds nothing but one code for a missing value."""
        along = [dim for dim in variable.dims if dim not in sizes]
        lowest, highest = (
            variable.reduce(extreme.reduce, along, keep_attrs=False).set_dims(sizes)
            for extreme in (np.fmin, np.fmax)
        )
        lowest.encoding = variable.encoding
        only = datasets.unpacked(lowest).values
        is_code = np.isnan(only) | np.isin(only, codes_as_numbers(self.reading.get("missing", ())))
        return is_code & ~(lowest.values < highest.values)
