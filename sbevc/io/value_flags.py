"""Cells that say more than a number: quality flags, detection limits, and codes for a missing value.

`263.3E` is flagged as estimated, `<0.1` is under a detection limit, and `MM` is missing. A number such as
-999 is missing if the user or the file's own header says so.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.io.table_cells import Column, Kind, Mask, matches, quote

_DIGITS = r"[-+]?(\d+([.,]\d+)*|\.\d+)"
# Of the small letters only "estimated" and "suspect": the others are more often units.
_FLAGGED = rf"{_DIGITS} ?(?-i:[A-Zes])"
_BELOW = rf"(<=?|≤) ?{_DIGITS}(e[-+]?\d+)?"
ANNOTATED = f"{_FLAGGED}|{_BELOW}|(?-i:MM)"
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}
# Agencies write a gap as one of these with a flag, such as -99M.
_FLAGGED_MISSING = (-99, -999, -9999)

_END = r"(?![.,]?\d|e[-+]?\d)"
# In prose only the customary nines are believed. Under a name for the code itself, any number is,
# but for a fill value of 0, which is what a model puts in place of gaps.
_DECLARED = re.compile(
    rf"\b(?:missing|no ?data|fill ?value)[a-z _\"'=:]{{0,40}}(-9{{2,}}(?:[.,][09]+)?){_END}|"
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


def apply_annotations(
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


def given_codes(missing: Iterable[str | float] | str | float) -> list[str]:
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [missing]
    return [str(code).strip() for code in missing]


def declared_codes(lines: Iterable[str]) -> list[str]:
    """Codes from remarks such as `missing values are indicated by -999.000`, or `NULL VALUE -99.9999`."""
    return list(dict.fromkeys("".join(found) for line in lines for found in _DECLARED.findall(line)))


def buoy_codes(table: Sequence[Column], column: Column) -> list[float]:
    opening = " ".join(other.heading for other in table[:4])
    is_buoy = re.fullmatch("#?(YY|YYYY) MM DD hh", opening)
    return [_BUOY_CODES[column.heading]] if is_buoy and column.heading in _BUOY_CODES else []
