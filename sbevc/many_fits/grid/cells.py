"""The cells of a grid, as a worker reads and fits them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc.data.adapters import datasets
from sbevc.data.diagnostic import issue
from sbevc.data.series import Series
from sbevc.execution.work import Row
from sbevc.io.flags import codes_as_numbers, given_codes
from sbevc.io.formats.netcdf import Record
from sbevc.io.series_reader import read_pair
from sbevc.many_fits.grid.scratch import Scratch
from sbevc.many_fits.grid.tiles import GridInput
from sbevc.many_fits.row import PairWork
from sbevc.model import Fit, TailFit

EMPTY = "empty"
CELL_NUMBER = "cell_number"
# The columns that a cell has besides those of any pair.
CELL_MEASURES = ("joint_return_period", "first_return_level", "second_return_level")


class Tile(NamedTuple):
    """A Dataset for each part of the input, and which cells lack every value of one of the two variables."""

    datasets: list[Any]
    empty: NDArray[np.bool_]


@dataclass(frozen=True)
class CellFits(PairWork):
    """`fields` are the two variables, each after the number of its part. `reading` is for `read_pair`.

    `coordinates` broadcast to the grid's shape. `period` is that of each variable's own return level.
    """

    scratch: Scratch
    fields: tuple[tuple[int, str], ...]
    reading: Mapping[str, Any]
    per_year: float | None
    coordinates: dict[str, NDArray[Any]]
    period: float
    _held: dict[int, Tile] = field(default_factory=dict)  # the latest, by its number

    @property
    def source(self) -> GridInput:
        return self.scratch.source

    @property
    def block(self) -> int:
        return self.source.tiling.size

    def prepare(self) -> None:
        self.source.require_unchanged()
        super().prepare()

    def fetch(self, indices: Sequence[int]) -> None:
        self._tile(indices[0])

    def row(self, index: int) -> Row:
        if self._tile(index).empty.flat[index % self.block]:
            return self._key(index) | {"n": 0, "status": EMPTY}
        return super().row(index)

    def describe(self, index: int) -> str:
        places = self.places([index])
        where = ", ".join(f"{name} {_spelt(places[name][0])}" for name in self.coordinates)
        return f"the cell at {where}"

    def places(self, indices: Sequence[int]) -> dict[str, NDArray[Any]]:
        shape, positions = self.source.tiling.shape, self.source.tiling.positions(np.array(indices))
        places = {name: np.broadcast_to(each, shape)[positions] for name, each in self.coordinates.items()}
        return places | {CELL_NUMBER: np.ravel_multi_index(positions, shape).astype(np.int64)}

    def series(self, records: Sequence[Record], cell: Sequence[Any]) -> Series:
        """From each record's Dataset at one cell, by the reader of `sbevc fit`."""
        sources: list[Any] = [
            replace(record, held=dataset) for record, dataset in zip(records, cell, strict=True)
        ]
        series = read_pair(sources, columns=[name for _, name in self.fields], **self.reading)
        return series if self.per_year is None else replace(series, per_year=self.per_year)

    def _tile(self, index: int) -> Tile:
        number, source = index // self.block, self.source
        if number not in self._held:
            self._held.clear()
            window, loaded = source.named(source.tiling.window(number)), []
            for place, (part, record) in enumerate(zip(source.parts, source.records, strict=True)):
                dataset = record.load(
                    part.names, part.at(window), partial(self.scratch.values, place, number)
                )
                # Without its coordinates, a cell is taken from the tile several times as fast.
                loaded.append(dataset.drop_vars(source.dimensions, errors="ignore"))
            sizes = {dim: len(places) for dim, places in window.items()}
            empty = np.ones(source.tiling.tile, dtype=bool)
            first, second = (
                self._are_empty(loaded[place].variables[name], sizes) for place, name in self.fields
            )
            empty[tuple(map(slice, sizes.values()))] = first | second
            self._held[number] = Tile(loaded, empty)
        return self._held[number]

    def _are_empty(self, variable: Any, sizes: dict[str, int]) -> NDArray[np.bool_]:
        """A cell is also empty if it holds nothing but one code for a missing value."""
        along = [dim for dim in variable.dims if dim not in sizes]
        lowest, highest = (
            variable.reduce(extreme.reduce, along).set_dims(sizes).values for extreme in (np.fmin, np.fmax)
        )
        least, most = datasets.valid_range(variable)
        codes = codes_as_numbers(given_codes(self.reading.get("missing", ())))
        is_valid = (least <= lowest) & (lowest <= most) & ~np.isin(lowest, codes)
        return ~(is_valid | (lowest < highest))

    def _key(self, index: int) -> Row:
        (_, first), (_, second) = self.fields
        return {"first": first, "second": second}

    def _series(self, index: int) -> Series:
        inside = np.unravel_index(index % self.block, self.source.tiling.tile)
        position = dict(zip(self.source.dimensions, inside, strict=True))
        cell = [dataset.isel(position, missing_dims="ignore") for dataset in self._tile(index).datasets]
        series = self.series(self.source.records, cell)
        issue(series.diagnostics)
        return series

    def _measures(self, fitted: Fit | TailFit) -> Row:
        # On the copula's scale, so that ranks give a period even where they give no levels.
        law, scale = fitted._law, fitted._announced_scale(None)
        point = law.points_at(fitted._rates(self.period, scale))
        period = scale.periods(law.rate(point[0], point[1], "and"))
        measures = map(float, [period, *law.levels(point)])
        return super()._measures(fitted) | dict(zip(CELL_MEASURES, measures, strict=True))


def _spelt(coordinate: Any) -> str:
    return f"{coordinate:g}" if isinstance(coordinate, np.floating) else str(coordinate)
