"""The folder of a network's pairs."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import Indices, JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.work import Shard, Stamp
from sbevc.many_fits.folder import FitsManifest, FitsRun, pair_schema
from sbevc.many_fits.pairs.network import count_pairs, number_of

FORMAT = 3
_ADDED = ("warning_codes", "independence_p")  # the columns that came with formats 2 and 3


class PairsRun(FitsRun):
    max_distance: float | None


class PairsManifest(FitsManifest):
    """pairs.json."""

    format: int = FORMAT
    coordinates: str | None
    stations: list[str] = Field(min_length=2)
    runs: list[PairsRun] = Field(min_length=1)

    other_data = "other values, dates or stations, or a file that was read with other options"

    @property
    def stamp(self) -> Stamp:
        return super().stamp | {"coordinates": self.coordinates}

    @property
    def max_distance(self) -> float | None:
        """The widest limit of any run."""
        limits = [run.max_distance for run in self.runs if run.max_distance is not None]
        return max(limits) if len(limits) == len(self.runs) else None

    def differences(self, there: Stamp) -> list[str]:
        found = super().differences(there)
        if there.get("coordinates") != self.coordinates and there.get("data") == self.data:
            if there.get("coordinates") and self.coordinates:
                found.append("other coordinates")
            else:
                found.append(f"--stations only {'here' if self.coordinates else 'there'}")
        return found


class PairsFolder(JobFolder[PairsManifest]):
    manifest_file = "pairs.json"
    manifest_type = PairsManifest
    newest_format = FORMAT
    table = "pairs"
    key = ("first", "second")

    def __init__(self, store: Store, manifest: PairsManifest) -> None:
        super().__init__(store, manifest)
        self.shape = (count_pairs(len(manifest.stations)),)
        self.schema = pair_schema(manifest, "distance_km") if manifest.coordinates else pair_schema(manifest)
        self._stations = pa.array(manifest.stations, pa.string())

    def stamp_fault(self, shard: Shard) -> str | None:
        return self.manifest.stamp_fault(shard.stamp)

    def indices(self, rows: pa.Table) -> Indices:
        first, second = (
            pc.index_in(rows[name], self._stations).fill_null(-1).to_numpy().astype(np.int64)
            for name in self.key
        )
        if ((first < 0) | (first >= second)).any():
            raise InputError("a pair is not this network's")
        return number_of(first, second)

    def _current_rows(self, shard: Shard, columns: Sequence[str]) -> pa.Table:
        """Rows of an older format have nulls in the columns that it lacked."""
        self._require_columns(shard, set(columns) - set(_ADDED))
        rows = shard.rows
        for name in _ADDED:
            if name in columns and name not in rows.column_names:
                rows = rows.append_column(name, pa.nulls(len(rows), self.schema.field(name).type))
        return rows
