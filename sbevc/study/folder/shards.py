"""A study's rows as stamped Arrow tables, and the tally of them that the driver is sent.

Beside the usual columns are factors, which scenarios set, and outcomes, which methods and metrics add.
"""

import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.execution.work import FAILED, Output, Row, Shard, Stamp
from sbevc.study.design.method_result import GRID
from sbevc.study.design.scenario import PARAMETERS
from sbevc.study.work import OUTCOMES, PACKAGES

Kind = Literal["bool", "int64", "float64", "string", "list"]
Columns = dict[str, Kind]

TYPES: dict[Kind, pa.DataType] = {
    "bool": pa.bool_(),
    "int64": pa.int64(),
    "float64": pa.float64(),
    "string": pa.string(),
    "list": pa.list_(pa.float64()),
}
NUMERIC = ("bool", "int64", "float64")
_KINDS: dict[type, Kind] = {bool: "bool", int: "int64", str: "string", np.ndarray: "list"}

# With fewer fits, an estimator could be nearer to the mirrored truth by chance.
FEWEST_FOR_A_VERDICT = 8

FITS = "fits"
KEY = ("replicate", "scenario", "method", "margins")
SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("family", pa.string()),
        *((name, pa.float64()) for name in PARAMETERS),
        ("n", pa.int64()),
        ("replicate", pa.int64()),
        *((name, pa.string()) for name in ("method", "margins", "status", "error")),
        *((name, pa.float64()) for name in ("seconds", "ise", "tvd", "gini")),
        ("pickands", pa.list_(pa.float64())),
        ("warnings", pa.string()),
        ("valid", pa.bool_()),
    ]
)
# Well above rounding and quadrature error, and well below anything that shows in a plot.
TOLERANCE = 1e-6


def widened(*groups: Mapping[str, Kind]) -> Columns:
    """Each column's type once it holds the values of every group."""
    columns: Columns = {}
    for name, kind in (item for group in groups for item in group.items()):
        kinds = {kind, columns.get(name, kind)}
        columns[name] = "string" if "string" in kinds else max(kinds, key=list(TYPES).index)
    return columns


def kinds_of(records: Iterable[Mapping[str, Any]]) -> Columns:
    found = dict.fromkeys((name, type(value)) for record in records for name, value in record.items())
    return widened(*({name: _KINDS.get(cls, "float64")} for name, cls in found))


def kind_of(column: pa.DataType) -> Kind:
    return next(kind for kind, known in TYPES.items() if known == column)


def to_array(values: Iterable[Any], kind: Kind) -> pa.Array:
    convert: Any = {"bool": bool, "int64": int, "float64": float, "string": _as_text, "list": _as_list}[kind]
    return pa.array([None if value is None else convert(value) for value in values], TYPES[kind])


def _as_text(value: Any) -> str:
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def _as_list(value: Any) -> np.ndarray:
    return np.array(value, dtype=float, ndmin=1)


@dataclass
class Tally:
    """What the driver learns of each method while a study runs, without seeing the rows."""

    succeeded: set[str] = field(default_factory=set)
    first_errors: dict[str, str] = field(default_factory=dict)
    mirrors: dict[str, Array] = field(default_factory=dict)
    """A user's method's fits, and their total error against the true A(t) and against A(1 - t)."""
    outcomes: Columns = field(default_factory=dict)
    packages: set[tuple[str, str, str]] = field(default_factory=set)
    """A method, a package that it loaded, and that package's version."""
    asked: set[str] = field(default_factory=set)
    """The methods that the run wants any rows of."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Tally":
        tally = cls(outcomes=kinds_of(row[OUTCOMES] for row in rows if OUTCOMES in row))
        for row in rows:
            method = row["method"]
            tally.packages.update((method, *each) for each in row.get(PACKAGES, {}).items())
            if row["status"] != FAILED:
                tally.succeeded.add(method)
            elif method not in tally.first_errors:
                where = f"{row['scenario']}, replicate {row['replicate']}, {row['margins']}"
                tally.first_errors[method] = f"{method} failed on {where}: {row['error']}"
            if "error_and_mirrored" in row:
                tally._add_mirror(method, np.array([1, *row["error_and_mirrored"]]))
        return tally

    def _add_mirror(self, method: str, sums: Array) -> None:
        self.mirrors[method] = self.mirrors.get(method, 0) + sums

    def add(self, other: "Tally") -> None:
        """Take in a task's tally, and warn at once of a method's first error."""
        self.succeeded |= other.succeeded
        for method, message in other.first_errors.items():
            if method not in self.first_errors:
                self.first_errors[method] = message
                warnings.warn(message, stacklevel=2)
        for method, sums in other.mirrors.items():
            self._add_mirror(method, sums)

    def warn_of_mirrors(self) -> None:
        for method, (fits, error, mirrored) in self.mirrors.items():
            if fits >= FEWEST_FOR_A_VERDICT and mirrored < error / 2:
                warnings.warn(
                    f"{method} is much closer to A(1 - t) than to A(t). Here t = log u / log(uv), with u "
                    "in the first column: if yours has log v on top, return A(1 - t) and use --redo",
                    stacklevel=2,
                )

    def complaint(self, methods: Sequence[str]) -> str | None:
        if not (useless := [name for name in methods if name in self.asked - self.succeeded]):
            return None
        return (
            f"every fit of {', '.join(useless)} failed. Once the cause is mended, run again with "
            + " ".join(f"--redo {name}" for name in useless)
        )


def schema_of(factors: Columns, outcomes: Columns) -> pa.Schema:
    return pa.schema(
        [*SCHEMA, *((name, TYPES[kind]) for name, kind in [*factors.items(), *sorted(outcomes.items())])]
    )


def validity(curves: pa.ChunkedArray) -> pa.Array:
    """Whether each estimate is convex, and lies between max(t, 1 - t) and 1, on the grid."""
    present = curves.is_valid().to_numpy()
    values = pc.list_flatten(curves).to_numpy().reshape(-1, len(GRID))
    slack = np.hstack([1 - values, values - np.maximum(GRID, 1 - GRID), np.diff(values, 2)])
    valid = np.zeros(len(present), dtype=bool)
    valid[present] = (slack >= -TOLERANCE).all(axis=1)
    return pa.array(valid, mask=~present)


def conform(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The rows with exactly these columns. A shard from before a column was added lacks it."""
    if "valid" in schema.names and "valid" not in rows.column_names:
        rows = rows.append_column("valid", validity(rows["pickands"]))
    have = set(rows.column_names)
    columns = [
        _typed(rows[each.name], each.type) if each.name in have else pa.nulls(len(rows), each.type)
        for each in schema
    ]
    return pa.table(columns, schema=schema)


def _typed(column: pa.ChunkedArray, wanted: pa.DataType) -> pa.ChunkedArray | pa.Array:
    if column.type == wanted:
        return column
    kind = kind_of(wanted)
    if column.null_count < len(column) and widened({"": kind}, {"": kind_of(column.type)})[""] != kind:
        raise InputError(
            "study.json does not yet give the type of every outcome: resume the run, or let it go on"
        )
    return to_array(column.to_pylist(), kind)


def narrowed(stamp: Stamp, rows: pa.Table) -> Stamp:
    """The part of a stamp that bears on these rows."""
    methods, scenarios = (pc.unique(rows[name]).to_pylist() for name in ("method", "scenario"))
    unused = stamp["methods"].keys() - methods
    return stamp | {
        "scenarios": {name: stamp["scenarios"][name] for name in scenarios},
        **{
            key: {name: value for name, value in stamp[key].items() if name not in unused}
            for key in ("methods", "revisions", "code")
        },
    }


def shard_of(rows: pa.Table, stamp: Stamp, salt: str) -> Shard:
    # No two shards share a row, so the first row's key names a shard. But a shard keeps its name when that
    # row is dropped, which is what the salt is for.
    first = [rows[name][0].as_py() for name in KEY]
    digest = hashlib.sha256(repr([salt, *first]).encode()).hexdigest()
    return Shard(FITS, f"{first[0]:09d}-{digest[:16]}", rows, narrowed(stamp, rows))


@dataclass(frozen=True)
class StudyShards(Output):
    factors: Columns
    outcomes: Columns
    """The columns that methods and metrics are known to add, so far."""
    stamp: Stamp
    salt: str

    def shard(self, indices: Sequence[int], rows: list[Row]) -> Shard:
        table = pa.Table.from_pylist(rows, SCHEMA.remove(SCHEMA.get_field_index("valid")))
        values = [row.get(OUTCOMES, {}) for row in rows]
        found = kinds_of(values)
        for records, columns in (rows, self.factors), (values, found):
            for name, kind in columns.items():
                table = table.append_column(name, to_array((each.get(name) for each in records), kind))
        return shard_of(conform(table, schema_of(self.factors, self.outcomes | found)), self.stamp, self.salt)

    def tally(self, rows: list[Row]) -> Tally:
        return Tally.of(rows)
