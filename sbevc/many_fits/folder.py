"""What the folders of pairs and of a grid's cells share: manifest, shards and the counts of rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, JsonValue

from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, STATUSES, Output, Row, Shard, Stamp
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


FALSE_DISCOVERY_RATE = 0.05
# Bounds the memory that messages take, if nearly every pair has its own.
_MOST_KINDS = 200
_MOST_HEADLINES = 3
# So many characters tell kinds of message apart. More would split a kind by the details at its end.
_OPENING = 32
_PARTICULARS = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")|[-+]?\d[\d.,]*""")


@dataclass
class Messages:
    """How many rows had each kind of message, with an example."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, text: str, codes: str | None, rows: int) -> None:
        """`text` has a message on each line, and `codes` has a word for each line.

        Errors have no codes, nor do the warnings of format 1. They are of one kind if they open alike, but
        for names and numbers.
        """
        lines = [re.sub(r"^(DataWarning|InputError|ValueError): ", "", line) for line in text.splitlines()]
        kinds = codes.split() if codes else [_PARTICULARS.sub("", line)[:_OPENING] for line in lines]
        # A warning counts by its code even if its line was lost when a long text was cut short.
        for kind, line in dict(zip_longest(kinds, lines[: len(kinds)], fillvalue="")).items():
            if kind in self.examples or len(self.examples) < _MOST_KINDS:
                self.examples[kind] = self.examples.get(kind) or line
                self.counts[kind] += rows

    def commonest(self, most: int) -> list[tuple[int, str]]:
        return [(count, self.examples[kind] or kind) for kind, count in self.counts.most_common(most)]


@dataclass(frozen=True)
class Outcomes:
    """How the rows of a folder turned out."""

    statuses: Counter[str] = field(default_factory=Counter)
    errors: Messages = field(default_factory=Messages)
    warnings: Messages = field(default_factory=Messages)

    def add(self, rows: pa.Table) -> None:
        for each in pc.value_counts(rows["status"]).to_pylist():
            self.statuses[each["values"]] += each["counts"]
        for each in pc.value_counts(rows["error"].drop_null()).to_pylist():
            self.errors.add(each["values"], None, each["counts"])
        warned = rows.select(["warnings", "warning_codes"]).filter(rows["warnings"].is_valid())
        for (text, codes), count in Counter(zip(*warned.to_pydict().values(), strict=True)).items():
            self.warnings.add(text, codes, count)

    def headlines(self, rows: str) -> list[str]:
        """Why most of the `rows`, such as "pairs", failed, if they did; and any warning that most share."""
        tried, failed = sum(self.statuses[status] for status in STATUSES), self.statuses[FAILED]
        found = []
        if 2 * failed > tried:
            example = self.errors.commonest(1)[0][1].rstrip(".")
            found.append(
                f"{'All' if failed == tried else 'Most'} of the {rows} failed ({failed:,} of {tried:,}). "
                f"Here is the commonest reason, as one of them gives it: {example}."
            )
        return found + [
            f"{count:,} of the {tried:,} {rows} share a warning. For one of them it reads: {example}"
            for count, example in self.warnings.commonest(_MOST_HEADLINES)
            if 2 * count > tried
        ]


def strength_of(manifest: FitsManifest, columns: Mapping[str, Any]) -> Any:
    """Each pair's extremal coefficient.

    With peaks over a threshold u its limit is uncertain, so this is log C(u, u) / log u instead.
    """
    u = manifest.options.get("threshold")
    if not isinstance(u, float):
        return columns["extremal_coefficient"]
    return np.log(np.maximum(2 * u - 1 + (1 - u) * columns["chi"], 1e-6)) / float(np.log(u))


def discovery_cutoff(p_values: Any) -> float:
    """The p-values up to this stand out from chance, by the rule of Benjamini and Hochberg; -1 if none do."""
    small = np.sort(p_values[p_values <= FALSE_DISCOVERY_RATE])
    allowed = FALSE_DISCOVERY_RATE * np.arange(1, len(small) + 1) / max(len(p_values), 1)
    return float(small[small <= allowed].max(initial=-1))
