"""Turning columns of text into numbers, without guessing whether 1,234 is about one or about a thousand.

A cell may say more than a number: `263.3E` is flagged as estimated, `<0.1` is under a detection limit, and
`MM` is missing. A number such as -999 is missing if the user or the file's own header says so.
"""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import first_few, fold, quote
from sbevc.io.flags import codes_as_numbers
from sbevc.io.table.cells import PLAIN, SYMBOLS, Column, Kind, Mask, matches, number_pattern, to_ascii

_TWO_READINGS = rf"[-+ ]*{SYMBOLS}?[- ]*[1-9]\d{{0,2}}[.,]\d{{3}} ?{SYMBOLS}?"
_ASK_FOR_MARK = "give the decimal mark with --decimal . or --decimal ,"
_MOST_WORDS = 20

_DIGITS = r"[-+]?(\d+([.,]\d+)*|\.\d+)"
# Of the small letters only "estimated" and "suspect": the others are more often units.
_FLAGGED = rf"{_DIGITS} ?(?-i:[A-Zes])"
_BELOW = rf"(<=?|≤) ?{_DIGITS}(e[-+]?\d+)?"
ANNOTATED = f"{_FLAGGED}|{_BELOW}|(?-i:MM)"
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}
# Agencies write a gap as one of these with a flag, such as -99M.
_FLAGGED_MISSING = (-99, -999, -9999)

_END = r"(?![.,]?\d|e[-+]?\d)"
# A line above the table declares a code if it speaks of missing values and has a negative number of nines,
_OF_GAPS = re.compile(r"\b(missing|no ?data|fill ?value)", re.IGNORECASE)
_NINES = re.compile(rf"(?<![\w.])-9{{2,}}(?:[.,][09]+)?{_END}")
# or if any number follows a name for the code itself. A fill value of 0 is what a model puts in gaps.
_NAMED_CODE = re.compile(
    r"(?<![a-z])(?:(?:missing|null|no[ _-]?data|fill(?![a-z _=:]*0)|nan|bad|undefined|absent)"
    r"(?:[ _-]?data)?[ _-]?(?:value(?:[ _-]?(?:code|indicator|flag))?|code|indicator|marker)|no_?data|undef)"
    rf"(?: is)?[ _\"'=:]+([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?){_END}(?! ?(?:%|of\b))",
    re.IGNORECASE,
)
# Each column of a buoy's file has its own code, which may be a true value in another.
_BUOY_CODES = {
    **dict.fromkeys(["WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE"], 99.0),
    **dict.fromkeys(["WDIR", "WD", "MWD", "ATMP", "WTMP", "DEWP"], 999.0),
    **dict.fromkeys(["PRES", "BAR"], 9999.0),
}


@dataclass(frozen=True)
class Table:
    """A file's columns. `codes` for a missing value are the user's, and those `declared` are the file's.

    `rejected` are the periods whose values the file says not to use.
    """

    columns: list[Column]
    codes: Sequence[str]
    declared: Sequence[str]
    decimal: str | None
    delimiter: str | None
    rejected: tuple[tuple[np.datetime64, np.datetime64], ...] = ()

    def with_legend_for(self, names: Iterable[str | int]) -> "Table":
        """Columns that the user calls by their legend take it as their heading. The rest stay numbered."""
        wanted = {fold(name) for name in names}
        called = [column for column in self.columns if column.legend and fold(column.legend) in wanted]
        columns = [replace(each, heading=each.legend) if each in called else each for each in self.columns]
        return replace(self, columns=columns)

    def numbers_if_readable(self, chosen: Sequence[Column]) -> Array:
        """The `numbers` of those columns that have no fault, for a guess that the values must bear out."""
        found = [np.empty((len(self.columns[0].rows), 0))]
        for column in chosen:
            with suppress(InputError):  # The fault is reported if the column is read in earnest.
                found.append(self.numbers([column], []))
        return np.hstack(found)

    def numbers(self, chosen: Sequence[Column], diagnostics: list[Diagnostic]) -> Array:
        """The `chosen` columns side by side, with NaN where a value is missing."""
        bare, annotations = zip(*map(strip_annotations, chosen), strict=True)
        _refuse_text(bare)
        # Where a column's own cells leave its decimal mark open, it takes that of another, or of a code.
        evident = [self.decimal or _evident_mark(column) for column in bare]
        shared = next(filter(None, evident), None) or _mark_of_codes(bare, [*self.codes, *self.declared])
        parsed = []
        for column, own in zip(bare, evident, strict=True):
            parsed.append(_parse(column, own or shared or _customary_mark(column, self.delimiter)))
            if self.decimal is None:
                _refuse_slips(column, parsed[-1])
        given, declared = codes_as_numbers(self.codes), codes_as_numbers(self.declared)
        for column, values, found in zip(chosen, parsed, annotations, strict=True):
            values[np.isin(values, given)] = np.nan
            if (coded := np.isin(values, [*declared, *_buoy_codes(self.columns, column)])).any():
                finding = (
                    f"In {quote(column.name)}, {values[coded][0]:g} is the file's code for a missing "
                    f"value (rows: {coded.sum():,})."
                )
                diagnostics.append(Diagnostic.note("declared-code", finding))
                values[coded] = np.nan
            if np.isinf(values).any():
                raise InputError(
                    f"{column.cite(np.isinf(values))}, which is infinite; correct it or leave it empty"
                )
            if found:
                _apply_annotations(column, values, found, diagnostics)
        return np.column_stack(parsed)


def _mark_of_codes(columns: Sequence[Column], codes: Sequence[str]) -> str | None:
    """The decimal mark in a code for a missing value: -999.000 is minus 999, never minus 999 thousand."""
    written = r"-9{2,3}[.,]000"
    found = [code for code in codes if re.fullmatch(written, code)]
    for column in columns:
        if not found and column.is_text:
            found = column.cells.filter(matches(column.cells, written))[:1].to_pylist()
    return found[0][-4] if found else None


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
    if not column.is_text:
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
    if not column.is_text:
        return column.cells.to_numpy(zero_copy_only=False).copy()
    present = column.kinds == Kind.NUMBER
    cells, divisor = to_ascii(column.cells).filter(present), 1
    if mark != "." or not matches(cells, PLAIN).all():
        if (wrong := present & ~_numbers_matching(column, number_pattern(mark))).any():
            raise InputError(f"{column.cite(wrong)}, which is not a number with the decimal mark {mark!r}")
        cells = pc.replace_substring_regex(pc.utf8_lower(cells), f"[^-0-9a-z{mark}]", "")
        cells = pc.replace_substring(pc.replace_substring(cells, mark, "."), "d", "e")
        divisor = _unit_divisor(column)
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


class Annotations(NamedTuple):
    """Which rows have a flag, with the letter of each, and which are under a detection limit."""

    flagged: Mask
    letters: np.ndarray
    below: Mask


def strip_annotations(column: Column) -> tuple[Column, Annotations | None]:
    """The column with its annotated cells as plain numbers, and what was taken off."""
    text = column.kinds == Kind.TEXT
    if not text.any() or not (annotated := text & matches(column.cells, ANNOTATED)).any():
        return column, None
    flagged, below = (annotated & matches(column.cells, pattern) for pattern in (_FLAGGED, _BELOW))
    kinds = column.kinds.copy()
    kinds[annotated] = Kind.MISSING
    kinds[flagged | below] = Kind.NUMBER
    bare = pc.replace_substring_regex(column.cells.filter(annotated), "^[<=≤ ]+| ?[A-Za-z]$", "")
    cells = pc.replace_with_mask(column.cells, pa.array(annotated), bare)
    letters = pc.utf8_slice_codeunits(column.cells.filter(flagged), -1).to_numpy(zero_copy_only=False)
    return replace(column, cells=cells, kinds=kinds), Annotations(flagged, letters, below)


def _apply_annotations(
    column: Column, values: Array, found: Annotations, diagnostics: list[Diagnostic]
) -> None:
    """Say what the annotations of `column` were, and give its `values` under a limit one lowest value."""
    name = quote(column.name)
    if found.flagged.any():
        _refuse_multiples(column, values, found)
        letters, counts = np.unique(found.letters, return_counts=True)
        tally = ", ".join(f"{count:,} flagged {key}" for key, count in zip(letters, counts, strict=True))
        void = found.flagged & np.isin(values, _FLAGGED_MISSING)
        values[void] = np.nan
        but = f", but for {void.sum():,} such as -99, which are missing" if void.any() else ""
        finding = f"In {name}, values with a flag are used as they stand{but}: {tally}."
        diagnostics.append(Diagnostic.note("flags", finding))
    if (below := found.below & ~np.isnan(values)).any():
        lowest = np.nanmin(values)
        values[below] = tie = lowest / 2 if lowest > 0 else lowest - (np.abs(values[below]).min() or 1) / 2
        finding = (
            f"In {name}, values under a detection limit ({below.sum():,}) are tied at {tie:g}, "
            "below every number. That suits ranks, but may distort a fitted margin."
        )
        diagnostics.append(Diagnostic.note("detection-limit", finding))


def _refuse_multiples(column: Column, values: Array, found: Annotations) -> None:
    """1.2M is no flag beside 950K, or beside 950000."""
    plain = np.abs(values[~found.flagged & ~np.isnan(values)])
    for letter, multiple in _MULTIPLES.items():
        where = found.flagged.copy()
        where[where] = found.letters == letter
        if not where.any():
            continue
        size = np.median(np.abs(values[where]))
        larger = len(plain) > 0 and 0 < size * np.sqrt(multiple) < np.median(plain)
        # B also flags ice, and so low flows.
        if letter == "K" or larger or (not len(plain) and set(found.letters) == {"M", "B"}):
            raise InputError(
                f"{column.cite(where)}, where {letter} may be a flag or mean {multiple:,.0f}; "
                "write such numbers in full, or remove the letter"
            )


def declared_codes(lines: Iterable[str]) -> list[str]:
    """Codes from remarks such as `missing values are indicated by -999.000`, or `NULL VALUE -99.9999`."""
    codes = []
    for line in lines:
        codes += _NAMED_CODE.findall(line) + (_NINES.findall(line) if _OF_GAPS.search(line) else [])
    return codes


def _buoy_codes(table: Sequence[Column], column: Column) -> list[float]:
    opening = " ".join(other.heading for other in table[:4])
    is_buoy = re.fullmatch("#?(YY|YYYY) MM DD hh", opening)
    return [_BUOY_CODES[column.heading]] if is_buoy and column.heading in _BUOY_CODES else []
