"""A folder of pairs: its manifest, the columns of its rows, and the shards that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from sbevc.execution.job_folder import Indices, RowFolder
from sbevc.execution.store import Store
from sbevc.execution.work import FAILED, Output, Row, Shard, Stamp
from sbevc.pairs.network import Places
from sbevc.pairs.numbering import count_pairs, number_of, stations_of

FORMAT = 1
PAIRS = "pairs"


class PairsRun(BaseModel):
    """One command that had work to do."""

    started: str
    sbevc: str
    revision: int
    """The method's revision, which rises when its results change."""
    engine: str
    max_distance: float | None
    timeout: float | None


class PairsManifest(BaseModel):
    """pairs.json: what the rows were made from, and each run that added to them."""

    model_config = ConfigDict(strict=True)

    format: int = FORMAT
    file: str
    data: str
    """The fingerprint of the records."""
    coordinates: str | None
    options: dict[str, JsonValue]
    """Those that shape a row, less any that are off, so that a later release may add some."""
    stations: list[str] = Field(min_length=2)
    runs: list[PairsRun] = Field(min_length=1)

    @property
    def stamp(self) -> Stamp:
        """What each shard must repeat."""
        return self.model_dump(include={"format", "data", "coordinates", "options"})

    @property
    def max_distance(self) -> float | None:
        """The widest limit of any run."""
        limits = [run.max_distance for run in self.runs if run.max_distance is not None]
        return max(limits) if len(limits) == len(self.runs) else None


def differences(there: Stamp, here: Stamp) -> list[str]:
    """How the stamp of stored rows (there) differs from that of this run (here)."""
    recorded = there["options"] if isinstance(there.get("options"), dict) else {}
    found = [
        f"{name}: {spelt(recorded.get(name))} there, {spelt(here['options'].get(name))} here"
        for name in sorted({*recorded, *here["options"]})
        if recorded.get(name) != here["options"].get(name)
    ]
    if there.get("data") != here["data"] and not found:
        found.append("other values, dates or stations, or a file that was read with other options")
    if there.get("coordinates") != here["coordinates"] and there.get("data") == here["data"]:
        if there.get("coordinates") and here["coordinates"]:
            found.append("other coordinates")
        else:
            found.append(f"--stations only {'here' if here['coordinates'] else 'there'}")
    return found


def spelt(value: Any) -> str:
    """An option's value, as it is typed."""
    if value is None:
        return "not given"
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def _pairs_schema(*, placed: bool, tail: bool) -> pa.Schema:
    numbers = [
        *(["distance_km"] if placed else []),
        "kendall_tau",
        "upper_tail",
        "extremal_coefficient",
        *(["chi", "eta", "dependent_weight"] if tail else ["madogram"]),
        "asymmetry",
        "asymmetry_z",
        "asymmetry_p",
        "seconds",
    ]
    return pa.schema(
        [
            ("first", pa.string()),
            ("second", pa.string()),
            ("n", pa.int64()),
            ("status", pa.string()),
            *((name, pa.float64()) for name in numbers),
            ("pickands", pa.list_(pa.float32())),
            ("warnings", pa.string()),
            ("error", pa.string()),
        ]
    )


@dataclass(frozen=True)
class PairShards(Output):
    schema: pa.Schema
    places: Places | None
    stamp: Stamp
    salt: str
    """New in each run, so that a pair that is done again cannot overwrite the shard that it once began."""

    def shard(self, indices: Sequence[int], rows: list[Row]) -> Shard:
        table = pa.Table.from_pylist(rows, self.schema)
        if self.places is not None:
            km = pa.array(self.places.distance(*stations_of(np.array(indices))), from_pandas=True)
            table = table.set_column(self.schema.get_field_index("distance_km"), "distance_km", km)
        return Shard(PAIRS, f"{indices[0]:09d}-{self.salt}", table, self.stamp)

    def tally(self, rows: list[Row]) -> str | None:
        """The first failure."""
        failed = (row for row in rows if row["status"] == FAILED)
        return next(
            (f"{row['first']!r} with {row['second']!r} failed: {row['error']}" for row in failed), None
        )


class PairsFolder(RowFolder[PairsManifest]):
    manifest_file = "pairs.json"
    manifest_type = PairsManifest
    newest_format = FORMAT
    repair = "restore it, or delete it and run the same command again to rebuild it"
    table = PAIRS
    key = ("first", "second")

    def __init__(self, store: Store, manifest: PairsManifest) -> None:
        super().__init__(store, manifest)
        self.shape = (count_pairs(len(manifest.stations)),)
        self.schema = _pairs_schema(placed=bool(manifest.coordinates), tail="threshold" in manifest.options)
        self._stamp, self._stations = manifest.stamp, pa.array(manifest.stations, pa.string())

    def stamp_fault(self, shard: Shard) -> str | None:
        found = differences(shard.stamp, self._stamp) if shard.stamp else ["it has no stamp"]
        return f"is from another run ({'; '.join(found)})" if found else None

    def indices(self, rows: pa.Table) -> Indices:
        first, second = (
            pc.index_in(rows[name], self._stations).fill_null(-1).to_numpy().astype(np.int64)
            for name in self.key
        )
        if ((first < 0) | (first >= second)).any():
            raise ValueError("a pair is not this network's")
        return number_of(first, second)
