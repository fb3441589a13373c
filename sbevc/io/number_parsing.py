"""Turning columns of text into numbers, without guessing whether 1,234 is about one or about a thousand."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.io.table_cells import (
    SYMBOLS,
    Column,
    Kind,
    Mask,
    first_few,
    matches,
    number_pattern,
    quote,
    to_ascii,
)

_PLAIN = r"-?\d+(\.\d+)?(e[-+]?\d+)?"
_TWO_READINGS = rf"[-+ ]*{SYMBOLS}?[- ]*[1-9]\d{{0,2}}[.,]\d{{3}} ?{SYMBOLS}?"
_ASK_FOR_MARK = "give the decimal mark with --decimal . or --decimal ,"
_MOST_WORDS = 20


def parse_columns(
    columns: Sequence[Column], decimal: str | None, delimiter: str | None, hint: str | None = None
) -> list[Array]:
    """The numbers of each column, NaN where missing.

    Where a column's own cells leave its decimal mark open, it takes that of another column, or else `hint`.
    """
    _refuse_text(columns)
    evident = [decimal or _evident_mark(column) for column in columns]
    shared = next(filter(None, evident), hint)
    parsed = []
    for column, own in zip(columns, evident, strict=True):
        values = _parse(column, own or shared or _customary_mark(column, delimiter))
        if decimal is None:
            _refuse_slips(column, values)
        parsed.append(values)
    return parsed


def mark_of_codes(columns: Sequence[Column], codes: Sequence[str]) -> str | None:
    """The decimal mark in a code for a missing value: -999.000 is minus 999, never minus 999 thousand."""
    written = r"-9{2,3}[.,]000"
    found = [code for code in codes if re.fullmatch(written, code)]
    for column in columns:
        if not found and pa.types.is_string(column.cells.type):
            found = column.cells.filter(matches(column.cells, written))[:1].to_pylist()
    return found[0][-4] if found else None


def whole_numbers(column: Column) -> Array | None:
    """The column's numbers if all are plainly whole, as years and row numbers are."""
    cells = column.cells.filter(column.kinds == Kind.NUMBER)
    parts = cells[:100], cells[100:]  # the first few usually settle it
    if pa.types.is_string(cells.type) and not all(matches(part, r"\d+(\.00?)?").all() for part in parts):
        return None
    values = cells.cast(pa.float64()).to_numpy()
    return values if np.isfinite(values).all() and (values == np.round(values)).all() else None


def _refuse_text(columns: Sequence[Column]) -> None:
    """One message names every word, so that one more try is enough."""
    wordy = [column for column in columns if (column.kinds == Kind.TEXT).any()]
    if not wordy:
        return
    column, text = wordy[0], wordy[0].kinds == Kind.TEXT
    words = Counter(word for each in wordy for word in each.cells.filter(each.kinds == Kind.TEXT).to_pylist())
    counted = (f"{quote(word)} ({count:,})" for word, count in words.most_common())
    tally = first_few(counted, len(words), _MOST_WORDS)
    others = f"; the words among the numbers are {tally}" if words.total() > 1 else ""
    remedy = "correct it, or name it with --missing if it stands for a missing value"
    if len(words) <= _MOST_WORDS and all(word.isprintable() and len(word) <= 40 for word in words):
        remedy += f" ({' '.join(f'--missing {shlex.quote(word)}' for word in words)})"
    if matches(column.cells, r"\([\d.,]+\)|[\d.,]+-")[np.argmax(text)]:
        remedy = "if it is negative, write it with a leading minus sign; if not, remove the marks"
    elif text[:5].any() and not (column.kinds[: np.argmax(text)] == Kind.NUMBER)[1:].any():
        remedy += "; if that row is the header, give --header-row"
    raise InputError(f"{column.cite(text)}, which is not a number{others}; {remedy}")


def _numbers_matching(column: Column, pattern: str) -> Mask:
    if not pa.types.is_string(column.cells.type):
        return np.zeros(len(column.cells), dtype=bool)
    return (column.kinds == Kind.NUMBER) & matches(to_ascii(column.cells), pattern)


def _evident_mark(column: Column) -> str | None:
    """The decimal mark that some cell proves, as 3.5 and 1.234,5 do and 1.234 does not."""
    point, comma = (_numbers_matching(column, number_pattern(mark)) for mark in ".,")
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        raise InputError(
            f"{column.cite(only_point)} but {column.cite(only_comma)}; use one decimal mark throughout"
        )
    return "." if only_point.any() else "," if only_comma.any() else None


def _customary_mark(column: Column, delimiter: str | None) -> str:
    """The mark when no cell proves it: only if the delimiter and the cells' look leave no real doubt."""
    doubtful = _numbers_matching(column, _TWO_READINGS)
    points, commas = (_numbers_matching(column, f".*[{mark}].*").any() for mark in ".,")
    # A column printed to three decimals has no bare integers; one with thousands separators may.
    bare_integers = _numbers_matching(column, "[^.,]*").any()
    if not doubtful.any():
        return "."
    if points and not commas and (delimiter == "," or (delimiter != ";" and not bare_integers)):
        return "."
    if commas and not points and delimiter == "," and bare_integers:
        return "."
    if commas and not points and delimiter == ";" and not bare_integers:
        return ","
    raise InputError(f"{column.cite(doubtful)}, which may have decimals or thousands; {_ASK_FOR_MARK}")


def _parse(column: Column, mark: str) -> Array:
    if not pa.types.is_string(column.cells.type):
        return column.cells.to_numpy(zero_copy_only=False).copy()
    present = column.kinds == Kind.NUMBER
    cells = to_ascii(column.cells).filter(present)
    if mark != "." or not matches(cells, _PLAIN).all():
        if (wrong := present & ~_numbers_matching(column, number_pattern(mark))).any():
            raise InputError(f"{column.cite(wrong)}, which is not a number with the decimal mark {mark!r}")
        cells = pc.replace_substring_regex(pc.utf8_lower(cells), f"[^-0-9a-z{mark}]", "")
        cells = pc.replace_substring(pc.replace_substring(cells, mark, "."), "d", "e")
        divisor = _unit_divisor(column)
    else:
        divisor = 1
    values = np.full(len(present), np.nan)
    values[present] = cells.cast(pa.float64()).to_numpy() / divisor
    return values


def _unit_divisor(column: Column) -> int:
    """Currency signs are dropped and percentages become fractions, if the column is in one unit."""
    marked = {symbol: _numbers_matching(column, f".*[{symbol}].*") for symbol in SYMBOLS[1:-1]}
    units = [cells for cells in marked.values() if cells.any()]
    if marked["%"].any():
        units.append((column.kinds == Kind.NUMBER) & ~marked["%"])
    if len(units) > 1 and units[1].any():
        raise InputError(f"{column.cite(units[0])} but {column.cite(units[1])}; use one unit throughout")
    return 100 if marked["%"].any() else 1


def _refuse_slips(column: Column, values: Array) -> None:
    """3,125 among values such as 3.52 is a slip of the finger more often than three thousand."""
    thousands, small = np.abs(values) >= 1000, np.abs(values) < 100
    apart = 0 < thousands.sum() < small.sum() and (thousands | small | np.isnan(values)).all()
    if apart and _numbers_matching(column, _TWO_READINGS)[thousands].all():
        raise InputError(
            f"{column.cite(thousands)}, far above the rest if that marks thousands; "
            f"correct it, or {_ASK_FOR_MARK}"
        )
