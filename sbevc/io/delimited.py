"""Splitting text into cells at commas, semicolons, tabs, bars or runs of spaces."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc.io.cells import Kind, classify
from sbevc.io.grid import WHITESPACE, Grid
from sbevc.io.limits import check_size

# In order of trust: commas and spaces also occur inside numbers, the others do not.
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE}
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class _Trial:
    """How well one delimiter splits a sample of lines."""

    data_rows: int
    numeric_share: float
    regular: bool


def read_delimited(text: str, delimiter: str | None) -> Grid:
    """Split `text` at `delimiter`, or else at the one that it declares or that gives rows of numbers."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    check_size(rows=text.count("\n"))
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    delimiter = _NAMES.get(delimiter, delimiter) if delimiter else _detect(_sample(text))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"the delimiter must be one character, 'tab' or 'space', not {delimiter!r}")
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    grid = Grid.from_rows(_split(lines, delimiter), delimiter)
    if '"' in text:
        _check_quotes(grid, delimiter)
    return grid


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise ValueError(
            f"a cell that reaches line {reader.line_num} is too long; look for an unclosed quotation mark"
        ) from None


def _sample(text: str) -> list[str]:
    """Lines with a digit, from both ends: a gauge's record often starts or ends with a long gap."""
    lines = text[:500_000].split("\n")[:_SAMPLE_LINES] + text[-500_000:].split("\n")[-_SAMPLE_LINES:]
    return [line for line in lines if re.search(r"\d", line) and not line.startswith("# ")]


def _detect(lines: list[str]) -> str:
    trials = {delimiter: _try(lines, delimiter) for delimiter in _DELIMITERS}
    most = max(trial.data_rows for trial in trials.values())
    if most == 0:
        return next((mark for mark in _DELIMITERS if any(mark in line for line in lines)), ",")
    plausible = [delimiter for delimiter, trial in trials.items() if trial.data_rows >= most / 2]
    first, spaces = plausible[0], trials[WHITESPACE]
    if WHITESPACE in plausible and spaces.regular:
        aligned_with_tabs = first == "\t" and not trials[first].regular
        decimal_commas = first == "," and spaces.numeric_share > trials[first].numeric_share
        if aligned_with_tabs or decimal_commas:
            return WHITESPACE
    return first


def _try(lines: list[str], delimiter: str) -> _Trial:
    rows = [next(_split([line[:100_000]], delimiter), []) for line in lines]
    kinds = classify(pa.array([cell.strip() for row in rows for cell in row], pa.string()))
    lengths = np.array([len(row) for row in rows], dtype=int)
    owner = np.repeat(np.arange(len(rows)), lengths)
    values = np.bincount(owner[np.isin(kinds, [Kind.NUMBER, Kind.MISSING])], minlength=len(rows))
    empty = np.bincount(owner[kinds == Kind.EMPTY], minlength=len(rows))
    data = (values >= 2) | ((values == 1) & (empty >= 1) & (values >= 2).any())
    if not data.any():
        return _Trial(0, 0.0, False)
    return _Trial(int(data.sum()), values[data].sum() / lengths[data].sum(), len(set(lengths[data])) == 1)


def _check_quotes(grid: Grid, delimiter: str) -> None:
    """A quotation mark left open swallows the rows below it into one cell."""
    separator = r"[ \t]+" if delimiter == WHITESPACE else re.escape(delimiter)
    swallowed_row = rf"\n[^\n]*[\dA] *{separator} *[-+N\d]"
    for position, column in enumerate(grid.columns, start=1):
        row = pc.index(pc.match_substring_regex(column, swallowed_row), True).as_py()
        if row >= 0:
            raise ValueError(
                f"row {row + 1}, column {position}: a quotation mark opens a cell that takes in the rows "
                "below it; close or remove the mark"
            )
