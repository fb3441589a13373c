"""A folder's rows, reduced shard by shard to a few numbers for each pair."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.cluster import hierarchy
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial.distance import squareform

from sbevc.execution.work import FAILED, STATUSES, Row
from sbevc.pairs.numbering import count_pairs, stations_of
from sbevc.pairs.pairs_folder import PairsFolder, PairsManifest

# Grouping takes memory and time that grow with the square of the stations.
MOST_GROUPED = 5000
# More groups could not be told apart on the map.
_MOST_GROUPS = 6

Grouping = tuple[NDArray[np.intp], NDArray[np.intp]]
"""The stations in order, and the group, from 1, of each place in that order."""

FALSE_DISCOVERY_RATE = 0.05
MOST_ASYMMETRIC = 12
# Bounds the memory that messages take, if nearly every pair has its own.
_MOST_KINDS = 200
# So many characters tell kinds of message apart. More would split a kind by the details at its end.
_OPENING = 32
_KEPT = ("extremal_coefficient", "distance_km", "madogram", "chi", "dependent_weight", "asymmetry_p")
_PARTICULARS = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")|[-+]?\d[\d.,]*""")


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


@dataclass
class Messages:
    """How many pairs had each kind of message, with an example.

    The rows hold only text, so messages are of one kind if they open alike, but for names and numbers.
    """

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, cells: pa.ChunkedArray) -> None:
        for entry in pc.value_counts(cells.drop_null()).to_pylist():
            lines = (
                re.sub(r"^(DataWarning|ValueError): ", "", line) for line in entry["values"].splitlines()
            )
            for kind, line in {_PARTICULARS.sub("", line)[:_OPENING]: line for line in lines}.items():
                if kind in self.examples or len(self.examples) < _MOST_KINDS:
                    self.examples.setdefault(kind, line)
                    self.counts[kind] += entry["counts"]

    def commonest(self, most: int) -> list[tuple[int, str]]:
        return [(count, self.examples[kind]) for kind, count in self.counts.most_common(most)]


@dataclass(frozen=True)
class PairsSummary:
    """`numbers` says which pairs were fitted, and each of `columns` has a value for each of those."""

    manifest: PairsManifest
    statuses: Counter[str]
    numbers: NDArray[np.int32]
    columns: dict[str, NDArray[np.float32]]
    asymmetric: list[Row]
    """The rows with the strongest evidence of asymmetry."""
    dead: list[str]
    """Stations all of whose pairs failed."""
    errors: Messages
    warnings: Messages

    @cached_property
    def asymmetry_cutoff(self) -> float:
        """The p-values up to this stand out from chance, by the rule of Benjamini and Hochberg."""
        p = self.columns["asymmetry_p"]
        small = np.sort(p[p <= FALSE_DISCOVERY_RATE])
        passing = small[small <= FALSE_DISCOVERY_RATE * np.arange(1, len(small) + 1) / max(len(p), 1)]
        return float(passing.max(initial=-1))

    @cached_property
    def strength(self) -> NDArray[np.float32]:
        """Each pair's extremal coefficient.

        With peaks over a threshold u its limit is uncertain, so this is log C(u, u) / log u instead.
        """
        if "chi" not in self.columns:
            return self.columns["extremal_coefficient"]
        u = np.float32(cast(float, self.manifest.options["threshold"]))
        return np.log(np.maximum(2 * u - 1 + (1 - u) * self.columns["chi"], 1e-6)) / np.log(u)

    @cached_property
    def grouping(self) -> Grouping | None:
        return group_stations(self.numbers, self.strength)


def summarise(folder: PairsFolder) -> PairsSummary:
    names = folder.manifest.stations
    parts: dict[str, list[Any]] = {
        name: [] for name in ("number", *_KEPT) if name in ("number", *folder.schema.names)
    }
    statuses, errors, warned = Counter(dict.fromkeys(STATUSES, 0)), Messages(), Messages()
    tried, fitted = np.zeros((2, len(names)), dtype=bool)
    top: list[Row] = []
    for shard, numbers in folder.checked():
        statuses.update(
            {each["values"]: each["counts"] for each in pc.value_counts(shard.rows["status"]).to_pylist()}
        )
        errors.add(shard.rows["error"])
        warned.add(shard.rows["warnings"])
        good = pc.not_equal(shard.rows["status"], FAILED).to_numpy()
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
    return PairsSummary(folder.manifest, statuses, columns.pop("number"), columns, top, dead, errors, warned)
