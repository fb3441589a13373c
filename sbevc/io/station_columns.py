"""Finding the column that says which station, or which variable, a row belongs to."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.time.calendar import Times
from sbevc.io.column_choice import STATION, is_label, words
from sbevc.io.number_parsing import whole_numbers
from sbevc.io.table_cells import Column

_MOST_TRIED = 6  # columns whose pairs are tried, since the work grows with the square
# Shares of the rows. Times repeat if fewer are distinct, and a column names stations if it makes so many
# distinct. Both leave room for a few duplicates, at the risk of missing a station with a very short record.
_MOST_DISTINCT_TIMES, _LEAST_TOLD_APART = 0.8, 0.95
_WITHIN_A_RECORD = r"(season|quarter|period|event|storm|rank)( .+)?"


class Stations(NamedTuple):
    """The columns that name them, their names in the order met, and each row's place among those.

    `places` are their longitudes and latitudes, if the file has them.
    """

    columns: list[Column]
    names: list[str]
    codes: NDArray[np.int64]
    places: Array | None = None


def find_stations(table: Sequence[Column], times: Times) -> Stations | None:
    """The column, or else the two, within each of whose values the times do not repeat."""
    moments, unique = pd.factorize(times, use_na_sentinel=False)
    repeats = len(unique) < _MOST_DISTINCT_TIMES * np.count_nonzero(~np.isnat(times))
    named = [column for column in table if re.fullmatch(STATION, words(column.heading))]
    possible = [*named, *(column for column in table if repeats and _could_name(column))]
    singles = [found for found in map(as_stations, dict.fromkeys(possible)) if len(found.names) >= 2]
    pairs = itertools.starmap(_combine, itertools.combinations(singles[:_MOST_TRIED], 2))
    for found in itertools.chain(singles, pairs):
        distinct = len(pd.unique(found.codes * len(unique) + moments))
        # A measurement in whole numbers may tell rows apart by chance, but does not fill a grid.
        plausible = all(is_label(column) for column in found.columns if column.is_numeric)
        plausible |= 2 * distinct >= len(found.names) * len(unique)
        if distinct >= _LEAST_TOLD_APART * len(times) and plausible and (repeats or _in_runs(found)):
            return found
    return None


def describes_station(column: Column, stations: Stations | None) -> bool:
    """Whether the column is constant at each station, as a latitude is."""
    values = column.encoded()[1]
    codes = np.zeros(len(values), dtype=np.int64) if stations is None else stations.codes
    last = np.zeros(codes.max() + 1, dtype=np.int64)
    last[codes] = values
    return bool((last[codes] == values).all())


def _could_name(column: Column) -> bool:
    if re.fullmatch(_WITHIN_A_RECORD, words(column.heading)):
        return False
    return not column.is_numeric or whole_numbers(column) is not None


def _in_runs(stations: Stations) -> bool:
    """One record after another. A site that changes from row to row only says where each event was."""
    return int(np.count_nonzero(np.diff(stations.codes))) < len(stations.names)


def as_stations(column: Column) -> Stations:
    """The stations that a column would name. With under three rows to a value it has codes, but no names."""
    texts, codes = column.encoded()
    # Only few values can be names, and a million measurements are not worth spelling out.
    names = [" ".join(text.split()) for text in texts.to_pylist()] if 3 * len(texts) <= len(codes) else []
    return Stations([column], names, codes)


def _combine(first: Stations, second: Stations) -> Stations:
    codes, pairs = pd.factorize(first.codes * len(second.names) + second.codes)
    names = [
        f"{first.names[a]} {second.names[b]}"
        for a, b in zip(*np.divmod(pairs, len(second.names)), strict=True)
    ]
    return Stations([*first.columns, *second.columns], names, codes)
