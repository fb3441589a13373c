"""Choosing variables, by name or by default, from one or several tables."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from sbevc.io.series.parts import Part
from sbevc.io.tables.cells import Kind, listing, quote
from sbevc.io.tables.choice import columns_called, find_column, fold
from sbevc.io.tables.column import Column
from sbevc.io.tables.labels import STATION, is_label_name, words

_REMARK = rf"{STATION}|(.+ )?(cd|code|flags?|quality|qc|attributes|comments?|notes?|remarks?)"


class Variable(NamedTuple):
    """A column of the table numbered `part`: all its rows, or those of one station."""

    name: str
    part: int
    column: Column
    station: int | None = None


def all_variables(parts: Sequence[Part], *, pair: bool, aside: Sequence[Variable] = ()) -> list[Variable]:
    """Every column of measurements, by station; but if two columns make the `pair` wanted, those."""
    found = []
    for number, part in enumerate(parts):
        needed = 2 if len(parts) == 1 and not part.stations else 1
        others = [other.column for other in aside if other.part == number]
        measured = part.measured(needed, others, every=not pair)
        if pair and len(parts) == 1 and len(measured) > 1:
            found += [Variable(column.name, number, column) for column in measured]
        else:
            found += _by_station(part, number, measured)
    return found


def named_variables(parts: Sequence[Part], wanted: Sequence[str | int], *, pair: bool) -> list[Variable]:
    """As many names as tables are first sought one in each; otherwise a name is sought in all."""
    if isinstance(wanted, str) or not len(wanted):
        raise ValueError(f"columns must be a list of names or positions, not {wanted!r}")
    pivoted = [
        _by_station(part, n, part.measured(1)) if part.stations else [] for n, part in enumerate(parts)
    ]
    by_name = [{fold(variable.name): variable for variable in variables} for variables in pivoted]

    def seek(name: str | int, number: int) -> list[Variable]:
        if station := by_name[number].get(fold(str(name))):
            return [station]
        if not columns_called(parts[number].columns, name):
            return []
        column = find_column(parts[number].columns, name)
        if len(parts) == 1 and (pair or len(wanted) == 2):
            return [Variable(column.name, number, column)]
        return _by_station(parts[number], number, [column], prefix=len(wanted) > len(parts))

    found = [seek(name, number) for number, name in enumerate(wanted)] if len(wanted) == len(parts) else [[]]
    if not all(found):
        found = [[each for number in range(len(parts)) for each in seek(name, number)] for name in wanted]
    for name, variables in zip(wanted, found, strict=True):
        if not variables:
            names = [column.name for part in parts for column in part.columns]
            stations = [variable.name for variables in pivoted for variable in variables]
            raise ValueError(
                f"there is no column {name!r}; choose from {listing(names)}, by name or by position from 1"
                + (f", or from {listing(stations)}" if stations else "")
            )
    chosen = [variable for variables in found for variable in variables]
    counts = Counter((variable.part, variable.column.position, variable.station) for variable in chosen)
    for variable in chosen:
        if counts[variable.part, variable.column.position, variable.station] > 1:
            raise ValueError(f"the column {quote(variable.name)} was given twice; name different columns")
    return chosen


def station_variables(
    part: Part, wanted: Sequence[str | int] | None, aside: Sequence[Variable]
) -> list[Variable]:
    """One variable for each station of a network. A dead station is kept, so that its pairs are reported."""
    if wanted:
        chosen = named_variables([part], wanted, pair=False)
    else:
        chosen = all_variables([part], pair=False, aside=aside)
    used = {variable.column.position: variable.column for variable in chosen}
    if not used:
        raise ValueError("no column holds measurements; check --delimiter, --decimal and --header-row")
    if part.stations and len(used) > 1:
        found = listing([column.name for column in used.values()])
        raise ValueError(f"each station has {found}; choose one with --columns")
    if wanted or part.stations:
        return chosen
    taken = {
        *used,
        *(column.position for column in part.time_columns),
        *(each.column.position for each in aside),
    }
    dead = [column for column in part.columns if column.position not in taken and _is_dead(column)]
    chosen += [Variable(column.name, 0, column) for column in dead]
    return sorted(chosen, key=lambda variable: variable.column.position)


def distinct_names(variables: Sequence[Variable], files: Sequence[str]) -> list[str]:
    """Equal names are told apart by their files or, failing that, by their positions."""
    names = [variable.name for variable in variables]
    for marks in (
        [files[variable.part] for variable in variables],
        [f"column {variable.column.position}" for variable in variables],
        [f"table {variable.part + 1}, column {variable.column.position}" for variable in variables],
    ):
        counts = Counter(names)
        marked = [
            f"{name} ({mark})" if counts[name] > 1 else name for name, mark in zip(names, marks, strict=True)
        ]
        if len(set(marked)) == len(marked):
            break
    return marked


def _by_station(
    part: Part, number: int, columns: Sequence[Column], *, prefix: bool = False
) -> list[Variable]:
    if part.stations is None:
        return [Variable(column.name, number, column) for column in columns]
    return [
        Variable(f"{column.name} {station}" if prefix or len(columns) > 1 else station, number, column, code)
        for column in columns
        for code, station in enumerate(part.stations.names)
    ]


def _is_dead(column: Column) -> bool:
    """Empty or stuck at one value."""
    if not column.heading or is_label_name(column.heading) or re.fullmatch(_REMARK, words(column.heading)):
        return False
    numbers = column.cells.filter(column.kinds == Kind.NUMBER)
    return not (column.kinds == Kind.TEXT).any() and len(numbers.unique()) <= 1
