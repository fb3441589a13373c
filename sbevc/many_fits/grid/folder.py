"""The folder of a grid's cells, and the summary of its rows, in which empty cells take no memory."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import Indices, JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.work import STATUSES, Shard
from sbevc.many_fits.folder import FitsManifest, FitsRun, Outcomes, discovery_cutoff, pair_schema, strength_of
from sbevc.many_fits.grid.cells import CELL_MEASURES, CELL_NUMBER, EMPTY
from sbevc.many_fits.row import PICKANDS_POINTS

FORMAT = 1
CELL_STATUSES = (*STATUSES, EMPTY)


class GridManifest(FitsManifest):
    """grid.json."""

    format: int = FORMAT
    dimensions: dict[str, PositiveInt] = Field(min_length=1)
    """The grid's, with their sizes, in the order in which cells are numbered."""
    runs: list[FitsRun] = Field(min_length=1)

    other_data = (
        "the input has changed, or is a large file that was copied without its time of modification, which "
        "`cp -p` keeps"
    )


class GridFolder(JobFolder[GridManifest]):
    """Its shards also hold the coordinates, which `schema` leaves out because the input has them."""

    manifest_file = "grid.json"
    manifest_type = GridManifest
    newest_format = FORMAT
    table = "cells"
    key = (CELL_NUMBER,)

    def __init__(self, store: Store, manifest: GridManifest) -> None:
        super().__init__(store, manifest)
        self.shape = tuple(manifest.dimensions.values())
        self.schema = pair_schema(manifest, *CELL_MEASURES).append(pa.field(CELL_NUMBER, pa.int64()))

    def stamp_fault(self, shard: Shard) -> str | None:
        return self.manifest.stamp_fault(shard.stamp)

    def indices(self, rows: pa.Table) -> Indices:
        numbers = rows[CELL_NUMBER].fill_null(-1).to_numpy()
        if np.any((numbers < 0) | (numbers >= math.prod(self.shape))):
            raise InputError("a cell is not this grid's")
        return numbers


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
