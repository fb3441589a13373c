"""The folder of a network's pairs, and its rows reduced shard by shard to a few numbers for each pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import Field
from scipy.cluster import hierarchy
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial.distance import squareform

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import Indices, JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.work import Row, Shard, Stamp
from sbevc.many_fits.folder import (
    FitsManifest,
    FitsRun,
    Outcomes,
    are_fitted,
    discovery_cutoff,
    pair_schema,
    strength_of,
)
from sbevc.many_fits.pairs.network import count_pairs, number_of, stations_of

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


# Grouping takes memory and time that grow with the square of the stations.
MOST_GROUPED = 5000
# More groups could not be told apart on the map.
_MOST_GROUPS = 6

Grouping = tuple[NDArray[np.intp], NDArray[np.intp]]
"""The stations in order, and the group, from 1, of each place in that order."""

MOST_ASYMMETRIC = 12
_KEPT = (
    "extremal_coefficient",
    "independence_p",
    "distance_km",
    "madogram",
    "chi",
    "dependent_weight",
    "asymmetry_p",
)


def group_stations(numbers: Any, coefficients: Any) -> Grouping | None:
    """Order the stations by Ward's method, so that dependent ones stand together.

    `coefficients` are those of the pairs with these `numbers`. None for too few or too many stations.
    """
    first, second = (each.astype(np.int32) for each in stations_of(numbers.astype(np.int64)))
    live = np.union1d(np.unique(first), np.unique(second))
    if not 2 <= (size := len(live)) <= MOST_GROUPED:
        return None
    first, second = np.searchsorted(live, first), np.searchsorted(live, second)
    lengths = (coefficients - 1).clip(1e-6, 1)
    if len(numbers) < count_pairs(size) / 2:
        # Under a distance limit most pairs have no fit. Calling them all independent would leave one huge
        # group, so they are as far apart as the shortest chain of fitted pairs between them.
        graph = csr_matrix((lengths, (first, second)), shape=(size, size))
        apart = squareform(csgraph.dijkstra(graph, directed=False), checks=False)
        apart[np.isinf(apart)] = max(apart[np.isfinite(apart)].max(), 1)
    else:
        apart = np.ones(count_pairs(size))
        apart[first * (2 * size - first - 3) // 2 + second - 1] = lengths
    del first, second
    tree = hierarchy.linkage(apart, "ward", optimal_ordering=size <= 200)
    order = hierarchy.leaves_list(tree)
    groups = hierarchy.fcluster(tree, np.clip(size // 4, 1, _MOST_GROUPS), "maxclust")[order]
    return live[order], np.cumsum(np.diff(groups, prepend=0) != 0)


@dataclass(frozen=True)
class PairsSummary:
    """`numbers` says which pairs were fitted, and each of `columns` has a value for each of those."""

    manifest: PairsManifest
    outcomes: Outcomes
    numbers: NDArray[np.int32]
    columns: dict[str, NDArray[np.float32]]
    asymmetric: list[Row]
    """The rows with the strongest evidence of asymmetry."""
    dead: list[str]
    """Stations all of whose pairs failed."""

    @cached_property
    def asymmetry_cutoff(self) -> float:
        return discovery_cutoff(self.columns["asymmetry_p"])

    @cached_property
    def strength(self) -> NDArray[np.float32]:
        return strength_of(self.manifest, self.columns)

    @cached_property
    def grouping(self) -> Grouping | None:
        return group_stations(self.numbers, self.strength)


def summarise(folder: PairsFolder) -> PairsSummary:
    names = folder.manifest.stations
    parts: dict[str, list[Any]] = {
        name: [] for name in ("number", *_KEPT) if name in ("number", *folder.schema.names)
    }
    outcomes = Outcomes()
    tried, fitted = np.zeros((2, len(names)), dtype=bool)
    top: list[Row] = []
    for shard, numbers in folder.checked():
        outcomes.add(shard.rows)
        good = are_fitted(shard.rows)
        rows = shard.rows.filter(good)
        tried[np.concatenate(stations_of(numbers))] = True
        fitted[np.concatenate(stations_of(numbers[good]))] = True
        for name, kept in parts.items():
            kept.append(
                numbers[good].astype(np.int32) if name == "number" else rows[name].to_numpy().astype("f4")
            )
        top += rows.take(
            np.argsort(rows["asymmetry_p"].to_numpy(), kind="stable")[:MOST_ASYMMETRIC]
        ).to_pylist()
        top = sorted(top, key=lambda row: row["asymmetry_p"])[:MOST_ASYMMETRIC]
    columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    dead = [names[station] for station in np.flatnonzero(tried & ~fitted)]
    return PairsSummary(folder.manifest, outcomes, columns.pop("number"), columns, top, dead)
