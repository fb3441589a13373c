"""The folder of a grid's cells."""

import math

import numpy as np
import pyarrow as pa
from pydantic import Field, PositiveInt

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import Indices, JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.work import Shard
from sbevc.many_fits.folder import FitsManifest, FitsRun, pair_schema
from sbevc.many_fits.grid.cell_fits import CELL_MEASURES, CELL_NUMBER

FORMAT = 1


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
