"""A grid's rows, gathered shard by shard. Empty cells take no memory here."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sbevc.execution.work import STATUSES
from sbevc.many_fits.grid.cell_fits import CELL_NUMBER, EMPTY
from sbevc.many_fits.grid.folder import GridFolder, GridManifest
from sbevc.many_fits.row import PICKANDS_POINTS
from sbevc.many_fits.summary import Outcomes, discovery_cutoff, strength_of

CELL_STATUSES = (*STATUSES, EMPTY)


@dataclass(frozen=True)
class GridSummary:
    """`numbers` says which cells have data, and each of `columns` has a value, or NaN, for each of those.

    The column "status" holds positions in CELL_STATUSES.
    """

    manifest: GridManifest
    outcomes: Outcomes
    numbers: NDArray[np.int64]
    columns: dict[str, NDArray[Any]]

    @cached_property
    def fitted(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.columns["extremal_coefficient"])

    @cached_property
    def strength(self) -> NDArray[np.float64]:
        return strength_of(self.manifest, self.columns)

    @cached_property
    def significant(self) -> NDArray[np.bool_]:
        """Whether each cell's dependence stands out from chance among all the fitted cells."""
        p_values = self.columns["independence_p"]
        return p_values <= discovery_cutoff(p_values[self.fitted])

    def on_grid(self, values: NDArray[Any], fill: Any = np.nan) -> NDArray[Any]:
        """From a value, or a row of them, for each cell with data to one for each cell of the grid."""
        shape = tuple(self.manifest.dimensions.values())
        spread = np.full((math.prod(shape), *values.shape[1:]), fill, values.dtype)
        spread[self.numbers] = values
        return spread.reshape(*shape, *values.shape[1:])


def summarise(folder: GridFolder) -> GridSummary:
    outcomes = Outcomes()
    floats = [field.name for field in folder.schema if pa.types.is_floating(field.type)]
    parts: dict[str, list[Any]] = {name: [] for name in (CELL_NUMBER, "status", "n", *floats, "pickands")}
    for shard, _ in folder.checked():
        outcomes.add(shard.rows)
        rows = shard.rows.filter(pc.not_equal(shard.rows["status"], EMPTY))
        for name in (CELL_NUMBER, *floats):
            parts[name].append(rows[name].to_numpy().copy())
        parts["status"].append(pc.index_in(rows["status"], pa.array(CELL_STATUSES)).to_numpy().astype("i1"))
        parts["n"].append(rows["n"].fill_null(0).to_numpy().astype("i4"))
        curves = np.full((len(rows), len(PICKANDS_POINTS)), np.nan, "f4")
        known = pc.list_flatten(rows["pickands"]).to_numpy()
        curves[rows["pickands"].is_valid().to_numpy()] = known.reshape(-1, len(PICKANDS_POINTS))
        parts["pickands"].append(curves)
    columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    return GridSummary(folder.manifest, outcomes, columns.pop(CELL_NUMBER), columns)
