"""A table's cells: what each holds, the `Grid` of them that a file gives, and the `Column` that is read.

Cells stay in Arrow arrays and are matched a column at a time, so a million rows need no Python loop.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._files import check_size
from sbevc.data.names import fold, listing, quote

Mask = NDArray[np.bool_]

PLAIN = r"-?\d+(\.\d+)?(e[-+]?\d+)?"
SYMBOLS = "[$€£¥₹%]"
_MISSING = (
    r"#?n[/.]?a\.?|<na>|-?nan|nat|null|none|nil|missing|no data|n[/.]?d\.?|k\.a\.|#nv|\\n|-+|\.+|\?+|\*+"
)
# In a numeric column. Fewer would set aside, in silence, a record whose long gaps are marked by a word.
_MOST_WORDS_PER_NUMBER = 4
_ASCII_FORMS = str.maketrans(
    {chr(0xFF01 + offset): chr(0x21 + offset) for offset in range(94)}  # full-width forms
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'", "\N{INFINITY}": "inf", "\ufeff": "", "\u200b": ""}
)

WHITESPACE = " "
_BATCH = 500  # rows held as Python strings at once, which trades memory against calls into Arrow


class Kind(IntEnum):
    """What a cell holds. `NUMBER` and above mean that it is filled."""

    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    TEXT = 3


def number_pattern(decimal: str) -> str:
    """A number with this decimal mark; the other mark, a space or an apostrophe may group its digits."""
    mark, other = re.escape(decimal), re.escape("," if decimal == "." else ".")
    grouped = rf"[1-9]\d{{0,2}}([{other} ']\d{{3}})+"
    if decimal == ".":
        grouped += r"|[1-9]\d?(,\d\d)+,\d{3}"  # lakhs and crores
    digits = rf"(\d+|{grouped})({mark}\d*)?|{mark}\d+"
    return rf"[-+]?({SYMBOLS} ?-?)?(({digits})([ed][-+]?\d+)?|inf|infinity)( ?{SYMBOLS})?"


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Which cells match `pattern` from end to end, in either case."""
    if not len(cells):  # Compiling the pattern costs more than matching a thousand cells.
        return np.zeros(0, dtype=bool)
    return pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$").to_numpy(zero_copy_only=False)


def to_ascii(cells: pa.Array) -> pa.Array:
    """Respell typographic digits, signs and spaces. NFKC would turn a footnote mark into a digit."""
    unusual = pc.invert(pc.string_is_ascii(cells))
    respelt = [cell.translate(_ASCII_FORMS).strip() for cell in cells.filter(unusual).to_pylist()]
    return pc.replace_with_mask(cells, unusual, pa.array(respelt, cells.type)) if respelt else cells


def classify(cells: pa.Array, missing: Collection[str] = ()) -> NDArray[np.int8]:
    """The Kind of each cell. `missing` adds to the usual spellings of a missing value."""
    cells = to_ascii(cells)
    kinds = np.full(len(cells), Kind.TEXT, dtype=np.int8)
    kinds[matches(cells, PLAIN)] = Kind.NUMBER
    rest = np.flatnonzero(kinds == Kind.TEXT)
    kinds[rest[matches(cells.take(rest), f"{number_pattern('.')}|{number_pattern(',')}")]] = Kind.NUMBER
    rest = np.flatnonzero((kinds == Kind.TEXT) | bool(missing))
    cells = cells.take(rest)
    kinds[rest[matches(cells, "|".join([_MISSING, *map(re.escape, missing)]))]] = Kind.MISSING
    kinds[rest[matches(cells, "")]] = Kind.EMPTY
    return kinds


@dataclass(frozen=True)
class Grid:
    """Trimmed cells by column, short rows padded with empty cells. `lengths` are the rows' own."""

    columns: list[pa.Array]
    lengths: NDArray[np.int64]
    delimiter: str | None = None

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], delimiter: str | None = None) -> "Grid":
        """Collect `rows` in batches, so that a large file never exists as Python strings."""
        remaining, batches, height, width = iter(rows), [], 0, 0
        row_type = pa.large_list(pa.string())
        while batch := list(islice(remaining, _BATCH)):
            height, width = height + len(batch), max(width, *map(len, batch))
            check_size(rows=height, columns=width, cells=height * width)
            batches.append(pa.array(batch, row_type))
        table = pa.chunked_array(batches, row_type).combine_chunks()
        cells, offsets = pc.utf8_trim_whitespace(table.values), table.offsets.to_numpy()
        starts, lengths = offsets[:-1], np.diff(offsets)
        columns = [cells.take(pa.array(starts + j, mask=lengths <= j)).fill_null("") for j in range(width)]
        return cls(columns, lengths, delimiter)

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.columns[: self.lengths[index]]]


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as text, or as floats if the file was typed. `position` and `rows` count from 1, as users do.

    A column equals only itself, so columns can be kept in sets and sought in lists.
    """

    heading: str
    position: int
    cells: pa.Array
    kinds: NDArray[np.int8]
    rows: NDArray[np.int64]
    unit: str = ""  # from a row of units under the header
    legend: str = ""  # what a line such as `# COLUMN 3 Sea level` calls a column that has no heading
    files: tuple[tuple[int, str], ...] = ()  # if it runs through several, where each starts and its name

    @cached_property
    def name(self) -> str:
        printable = "".join(char if char.isprintable() else " " for char in self.heading)
        return " ".join(printable.split()) or f"column {self.position}"

    @cached_property
    def is_numeric(self) -> bool:
        """A few words do not make a column text: they are mistakes, which the user must hear of."""
        numbers = np.count_nonzero(self.kinds == Kind.NUMBER)
        return bool(
            numbers > 0 and _MOST_WORDS_PER_NUMBER * numbers >= np.count_nonzero(self.kinds == Kind.TEXT)
        )

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    def plain_numbers(self, pattern: str = PLAIN) -> Array | None:
        """Its numbers, with NaN for other cells, if all are written so plainly that no mark is in doubt."""
        numbers = self.kinds == Kind.NUMBER
        cells = self.cells.filter(numbers)
        parts = cells[:100], cells[100:]  # the first few usually settle it
        if not self.is_numeric or (self.is_text and not all(matches(part, pattern).all() for part in parts)):
            return None
        values = np.full(len(numbers), np.nan)
        values[numbers] = cells.cast(pa.float64()).to_numpy()
        return None if np.isinf(values).any() else values

    @cached_property
    def whole_numbers(self) -> Array | None:
        """Its `plain_numbers` if all are whole, as years and row numbers are."""
        values = self.plain_numbers(r"-?\d+(\.00?)?")
        return None if values is None or np.any(values % 1 > 0) else values

    @cached_property
    def encoded(self) -> tuple[pa.Array, NDArray[np.int64]]:
        """The distinct cells as text, in the order met, and each row's place among them."""
        encoded = self.cells.dictionary_encode(null_encoding="encode")
        return encoded.dictionary.cast(pa.string()).fill_null(""), encoded.indices.to_numpy().astype(np.int64)

    def has_few_values(self, most: int) -> bool:
        # The first cells settle it for a column of measurements, which may be very long.
        return all(len(cells.unique()) <= most for cells in (self.cells[:1000], self.cells))

    def cite(self, where: NDArray[np.bool_]) -> str:
        """The place and content of the first cell of `where`, for a message."""
        index = int(np.argmax(where))
        column = quote(self.name) if self.heading else self.position
        file = "".join([f" of {name}" for start, name in self.files if start <= index][-1:])
        return f"row {self.rows[index]}{file}, column {column} holds {quote(str(self.cells[index].as_py()))}"

    def take(self, rows: Mask) -> "Column":
        return replace(self, cells=self.cells.filter(rows), kinds=self.kinds[rows], rows=self.rows[rows])


def others(columns: Iterable[Column], excluded: Iterable[Column]) -> list[Column]:
    excluded = set(excluded)
    return [column for column in columns if column not in excluded]


def names_of(columns: Iterable[Column]) -> str:
    return listing([column.name for column in columns])


def columns_called(table: Sequence[Column], name: str | int) -> list[Column]:
    """By exact name, then by name in any case, then by position."""
    return (
        [column for column in table if column.name == name]
        or [column for column in table if isinstance(name, str) and fold(column.name) == fold(name)]
        or [column for column in table if str(column.position) == str(name)]
    )
