"""What the folders of a network's pairs and of a grid's cells share: manifest, columns and shards."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, JsonValue

from sbevc.execution.work import NOT_CONVERGED, OK, Output, Row, Shard, Stamp
from sbevc.many_fits.row import FAILED_INDEX, PairWork


class FitsRun(BaseModel):
    """One command that had work to do."""

    started: str
    sbevc: str
    revision: int
    """The method's revision, which rises when its results change."""
    engine: str
    timeout: float | None


class FitsManifest(BaseModel):
    """What the rows were made from, and each run that added to them."""

    model_config = ConfigDict(strict=True)

    format: int
    file: str
    data: str
    """The fingerprint of the input."""
    options: dict[str, JsonValue]
    """Those that shape a row, less any that are off, so that a later release may add some."""
    runs: Sequence[FitsRun]

    other_data: ClassVar[str]
    """What it means that two fingerprints differ."""

    @property
    def stamp(self) -> Stamp:
        """What each shard must repeat."""
        return self.model_dump(include={"format", "data", "options"})

    def differences(self, there: Stamp) -> list[str]:
        """How the stamp of stored rows (there) differs from this one (here)."""
        recorded = there["options"] if isinstance(there.get("options"), dict) else {}
        found = [
            f"{name}: {spelt(recorded.get(name))} there, {spelt(self.options.get(name))} here"
            for name in sorted({*recorded, *self.options})
            if recorded.get(name) != self.options.get(name)
        ]
        if there.get("data") != self.data and not found:
            found.append(self.other_data)
        return found

    def stamp_fault(self, stamp: Stamp | None) -> str | None:
        found = self.differences(stamp) if stamp else ["it has no stamp"]
        return f"is from another run ({'; '.join(found)})" if found else None


def spelt(value: Any) -> str:
    """An option's value, as it is typed."""
    if value is None:
        return "not given"
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def pair_schema(manifest: FitsManifest, *more_numbers: str) -> pa.Schema:
    """The columns of a fitted pair."""
    numbers = [
        *more_numbers,
        "independence_p",
        "kendall_tau",
        "upper_tail",
        "extremal_coefficient",
        *(["chi", "eta", "dependent_weight"] if "threshold" in manifest.options else ["madogram"]),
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
            ("warning_codes", pa.string()),
            ("error", pa.string()),
        ]
    )


def are_fitted(rows: pa.Table) -> NDArray[np.bool_]:
    return pc.is_in(rows["status"], pa.array([OK, NOT_CONVERGED])).to_numpy()


@dataclass(frozen=True)
class PairShards(Output):
    table: str
    schema: pa.Schema
    work: PairWork
    stamp: Stamp
    salt: str
    """New in each run, so that a pair that is done again cannot overwrite the shard that it once began."""

    def shard(self, indices: Sequence[int], rows: list[Row]) -> Shard:
        table = pa.Table.from_pylist(rows, self.schema)
        places = {name: pa.array(each, from_pandas=True) for name, each in self.work.places(indices).items()}
        # A place that the schema lists keeps its position, and the others come first.
        unlisted = {name: column for name, column in places.items() if name not in self.schema.names}
        listed = {name: places.get(name, table[name]) for name in self.schema.names}
        return Shard(self.table, f"{indices[0]:09d}-{self.salt}", pa.table(unlisted | listed), self.stamp)

    def tally(self, rows: list[Row]) -> str | None:
        """The first failure."""
        for row in rows:
            if FAILED_INDEX in row:
                return f"{self.work.describe(row[FAILED_INDEX])} failed: {row['error']}"
        return None
