"""Cells that agencies annotate: `263.3E` is flagged, `<0.1` is under a detection limit, `MM` is missing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.io.tables.cells import Kind, Mask, matches, quote
from sbevc.io.tables.column import Column

_DIGITS = r"[-+]?(\d+([.,]\d+)*|\.\d+)"
# Of the small letters only "estimated" and "suspect": the others are more often units.
_FLAGGED = rf"{_DIGITS} ?(?-i:[A-Zes])"
_BELOW = rf"(<=?|≤) ?{_DIGITS}(e[-+]?\d+)?"
ANNOTATED = f"{_FLAGGED}|{_BELOW}|(?-i:MM)"
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}
_CODES = (-99, -999, -9999)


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
        void = found.flagged & np.isin(values, _CODES)
        values[void] = np.nan
        but = f", but for {void.sum():,} such as -99, which are missing" if void.any() else ""
        diagnostics.append(
            Diagnostic.note("flags", f"In {name}, values with a flag are used as they stand{but}: {tally}.")
        )
    if (below := found.below & ~np.isnan(values)).any():
        lowest = np.nanmin(values)
        values[below] = tie = lowest / 2 if lowest > 0 else lowest - (np.abs(values[below]).min() or 1) / 2
        diagnostics.append(
            Diagnostic.note(
                "detection-limit",
                f"In {name}, values under a detection limit ({below.sum():,}) are tied at {tie:g}, "
                "below every number. That suits ranks, but may distort a fitted margin.",
            )
        )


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
            raise ValueError(
                f"{column.cite(where)}, where {letter} may be a flag or mean {multiple:,.0f}; "
                "write such numbers in full, or remove the letter"
            )
