"""A long table whose rows are told apart by numbers, such as a week or a storm, and not by dates."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from sbevc.data.diagnostic import Diagnostic
from sbevc.data.series import Series
from sbevc.io.limits import check_size
from sbevc.io.series.parts import Part
from sbevc.io.series.stations import Stations, describes_station
from sbevc.io.tables import labels
from sbevc.io.tables.cells import listing, quote
from sbevc.io.tables.choice import columns_called, fold
from sbevc.io.tables.column import Column
from sbevc.io.tables.numbers import whole_numbers

_MOST_COLUMNS = 12


def pivot_undated(
    part: Part, wanted: Sequence[str | int] | None, aside: list[Column], diagnostics: list[Diagnostic]
) -> Series | None:
    """A column for each station, and then any that is set `aside`. None if the table is not of this kind."""
    if (stations := _find_stations(part)) is None:
        return None
    taken = {column.position for column in [*stations.columns, *aside]}
    rest = [
        each for each in part.columns if each.position not in taken and not describes_station(each, stations)
    ]
    named = [column for name in wanted or () for column in columns_called(rest, name)]
    keys = [
        each for each in rest if not any(each is column for column in named) and _is_key(each, stations, part)
    ]
    keys = keys[:-1] if len(keys) == len(rest) else keys  # whole values may look like a count
    measured = named or [each for each in rest if each.is_numeric and not any(each is key for key in keys)]
    # A row number of the whole file matches no two stations.
    keys = [key for key in keys if len(key.cells.unique()) < len(stations.codes)]
    if len(measured) != 1:
        found = listing([column.name for column in measured]) if measured else "no column of numbers"
        raise ValueError(f"each station has {found}; choose the column of values with --columns")
    rows = _rows(keys, stations)
    check_size(cells=(int(rows.max()) + 1) * len(stations.names))
    values = part.table.numbers([*measured, *aside], diagnostics)
    table = np.full((rows.max() + 1, len(stations.names) + len(aside)), np.nan)
    table[rows, stations.codes] = values[:, 0]
    if aside:
        table[:, -1] = pd.Series(values[:, 1]).groupby(rows).mean()
    match = listing([key.name for key in keys])
    diagnostics.append(
        Diagnostic.note(
            "pivoted",
            f"Took {quote(measured[0].name)} for each {quote(stations.columns[0].name)}, and matched the "
            f"rows by {match}.",
        )
    )
    chosen = _chosen_stations(
        stations, [str(name) for name in wanted or () if not columns_called(rest, name)]
    )
    names = (*(stations.names[j] for j in chosen), *(column.name for column in aside))
    return Series(table[:, [*chosen, *range(len(stations.names), table.shape[1])]], names)


def _chosen_stations(stations: Stations, wanted: list[str]) -> list[int]:
    known = {fold(name): j for j, name in enumerate(stations.names)}
    if unknown := [name for name in wanted if fold(name) not in known]:
        raise ValueError(
            f"there is no station or column {listing(unknown)}; choose from {listing(stations.names)}"
        )
    return list(dict.fromkeys(known[fold(name)] for name in wanted) or range(len(stations.names)))


def _find_stations(part: Part) -> Stations | None:
    # With years and weeks, the reader of dated tables takes each week of a station for a station.
    if part.stations and not any(
        labels.is_label_name(column.heading) for column in part.stations.columns[1:]
    ):
        return None
    timed = {column.position for column in part.time_columns}
    columns = [column for column in part.columns if column.position not in timed]
    named = [column for column in columns if re.fullmatch(labels.STATION, labels.words(column.heading))]
    unnamed = [column for column in columns if not column.is_numeric or labels.words(column.heading) == "id"]
    for column in named or (unnamed if part.stamps is None and len(columns) <= _MOST_COLUMNS else []):
        codes, names = _encode(column)
        if 2 <= len(names) <= len(codes) // 3:
            stations = Stations([column], [" ".join(name.split()) for name in names], codes)
            # Under any other heading, it may only label the rows of a wide table.
            keys = [
                _is_key(each, stations, part) for each in columns if not describes_station(each, stations)
            ]
            if named or (any(keys) and keys.count(False) == 1):
                return stations
    return None


def _encode(column: Column) -> tuple[np.ndarray, list[str]]:
    encoded = column.cells.cast(pa.string()).fill_null("").dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()


def _is_key(column: Column, stations: Stations, part: Part) -> bool:
    if any(column is other for other in part.time_columns):
        return True
    if column.is_numeric and labels.is_label(column):
        return True
    if column.is_numeric and whole_numbers(column) is None:
        return False
    codes, names = _encode(column)
    once_each = len(np.unique(codes * len(stations.names) + stations.codes)) == len(codes)
    return once_each and 2 * len(codes) > len(names) * len(stations.names)


def _rows(keys: list[Column], stations: Stations) -> np.ndarray:
    if not keys:
        raise ValueError(
            "nothing says which rows go together; add a column of dates, or one that numbers them"
        )
    numbers = [whole_numbers(key) for key in keys]
    labelled = pd.DataFrame(
        {
            key.position: each if each is not None and len(each) == len(key.rows) else _encode(key)[0]
            for key, each in zip(keys, numbers, strict=True)
        }
    )
    rows = labelled.groupby(list(labelled)).ngroup().to_numpy()
    if (repeated := pd.Index(rows * len(stations.names) + stations.codes).duplicated()).any():
        raise ValueError(
            f"{stations.columns[0].cite(repeated)}, which already has a row with that "
            f"{listing([key.name for key in keys])}; keep one of them, or give full dates"
        )
    return rows
