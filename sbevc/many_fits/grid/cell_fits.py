"""The cells of a grid, as a worker fits them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc.data.diagnostic import issue
from sbevc.data.series import Series
from sbevc.execution.work import Row
from sbevc.many_fits.grid.cell_reader import CellReader, Tile
from sbevc.many_fits.grid.tiling import Tiling
from sbevc.many_fits.row import PairWork, dependence_test
from sbevc.model import Fit, TailFit

EMPTY = "empty"
CELL_NUMBER = "cell_number"
# The columns that a cell has besides those of any pair.
CELL_MEASURES = ("joint_return_period", "first_return_level", "second_return_level", "independence_p")


@dataclass(frozen=True)
class CellFits(PairWork):
    """`coordinates` broadcast to the grid's shape. `period` is that of each variable's own return level."""

    reader: CellReader
    tiling: Tiling
    coordinates: dict[str, NDArray[Any]]
    period: float
    _held: dict[int, Tile] = field(default_factory=dict)  # the latest, by its number

    @property
    def block(self) -> int:
        return self.tiling.size

    def prepare(self) -> None:
        self.reader.require_unchanged()
        super().prepare()

    def fetch(self, indices: Sequence[int]) -> None:
        self._tile(indices[0])

    def row(self, index: int) -> Row:
        if self._tile(index).empty[self.tiling.inside(index)]:
            return self._key(index) | {"n": 0, "status": EMPTY}
        return super().row(index)

    def describe(self, index: int) -> str:
        places = self.places([index])
        where = ", ".join(f"{name} {_spelt(places[name][0])}" for name in self.coordinates)
        return f"the cell at {where}"

    def places(self, indices: Sequence[int]) -> dict[str, NDArray[Any]]:
        shape, positions = self.tiling.shape, self.tiling.positions(np.array(indices))
        places = {name: np.broadcast_to(each, shape)[positions] for name, each in self.coordinates.items()}
        return places | {CELL_NUMBER: np.ravel_multi_index(positions, shape).astype(np.int64)}

    def _tile(self, index: int) -> Tile:
        number = index // self.tiling.size
        if number not in self._held:
            self._held.clear()
            self._held[number] = self.reader.read_tile(self.tiling.window(number))
        return self._held[number]

    def _key(self, index: int) -> Row:
        (_, first), (_, second) = self.reader.fields
        return {"first": first, "second": second}

    def _series(self, index: int) -> Series:
        series = self.reader.series(self._tile(index).datasets, self.tiling.inside(index))
        issue(series.diagnostics)
        return series

    def _measures(self, fitted: Fit | TailFit) -> Row:
        # On the copula's scale, so that ranks give a period even where they give no levels.
        law, scale = fitted._law, fitted._announced_scale(None)
        point = law.points_at(fitted._rates(self.period, scale))
        period = scale.periods(law.rate(point[0], point[1], "and"))
        scores = fitted.pseudo_observations.T
        if isinstance(fitted, TailFit):
            scores = np.greater(scores, fitted.threshold).astype(float)
        measures = map(float, [period, *law.levels(point), dependence_test(*scores)])
        return super()._measures(fitted) | dict(zip(CELL_MEASURES, measures, strict=True))


def _spelt(coordinate: Any) -> str:
    return f"{coordinate:g}" if isinstance(coordinate, np.floating) else str(coordinate)
