"""Choosing the variables of a series, by name or by default, from its tables' columns and stations."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sbevc._errors import InputError
from sbevc.io.column_choice import STATION, columns_called, find_column, fold, is_label_name, words
from sbevc.io.subtables import Subtable
from sbevc.io.table_cells import Column, Kind, listing, names_of, others, quote

_REMARK = rf"{STATION}|(.+ )?(cd|code|flags?|quality|qc|attributes|comments?|notes?|remarks?)"


class Variable(NamedTuple):
    """A column of the table numbered `subtable`: all its rows, or those of one station."""

    name: str
    subtable: int
    column: Column
    station: int | None = None


def columns_of(variables: Iterable[Variable]) -> list[Column]:
    """Each column once, however many stations share it."""
    return list(dict.fromkeys(variable.column for variable in variables))


def all_variables(
    subtables: Sequence[Subtable], *, pair: bool, aside: Sequence[Variable] = ()
) -> list[Variable]:
    """Every column of measurements, by station; but if two columns make the `pair` wanted, those."""
    found = []
    for number, subtable in enumerate(subtables):
        needed = 2 if len(subtables) == 1 and not subtable.stations else 1
        excluded = [other.column for other in aside if other.subtable == number]
        measured = subtable.measured(needed, excluded, every=not pair)
        if pair and len(subtables) == 1 and len(measured) > 1:
            found += [Variable(column.name, number, column) for column in measured]
        else:
            found += _by_station(subtable, number, measured)
    return found


def named_variables(
    subtables: Sequence[Subtable], wanted: Sequence[str | int], *, pair: bool
) -> list[Variable]:
    """As many names as tables are first sought one in each; otherwise a name is sought in all."""
    if isinstance(wanted, str) or not len(wanted):
        raise InputError(f"columns must be a list of names or positions, not {wanted!r}")
    by_name = [stations_by_name(subtable, number) for number, subtable in enumerate(subtables)]

    def seek(name: str | int, number: int) -> list[Variable]:
        if station := by_name[number].get(fold(str(name))):
            return [station]
        if not columns_called(subtables[number].columns, name):
            return []
        column = find_column(subtables[number].columns, name)
        if len(subtables) == 1 and (pair or len(wanted) == 2):
            return [Variable(column.name, number, column)]
        return _by_station(subtables[number], number, [column], prefix=len(wanted) > len(subtables))

    found = (
        [seek(name, number) for number, name in enumerate(wanted)] if len(wanted) == len(subtables) else [[]]
    )
    if not all(found):
        found = [[each for number in range(len(subtables)) for each in seek(name, number)] for name in wanted]
    for name, variables in zip(wanted, found, strict=True):
        if not variables:
            names = [column.name for subtable in subtables for column in subtable.columns]
            stations = [variable.name for subtable in subtables for variable in _pivoted(subtable)]
            raise InputError(
                f"there is no column {name!r}; choose from {listing(names)}, by name or by position from 1"
                + (f", or from {listing(stations)}" if stations else "")
            )
    chosen = [variable for variables in found for variable in variables]
    counts = Counter((variable.column, variable.station) for variable in chosen)
    for variable in chosen:
        if counts[variable.column, variable.station] > 1:
            raise InputError(f"the column {quote(variable.name)} was given twice; name different columns")
    return chosen


def stations_by_name(subtable: Subtable, number: int = 0) -> dict[str, Variable]:
    """The variables of a long table's stations. "flow 39001" is understood even if flow is the only one."""
    variables = _pivoted(subtable, number)
    in_full = [each._replace(name=f"{each.column.name} {each.name}") for each in variables]
    return {fold(each.name): each for each in (*in_full, *variables)}


def station_variables(
    subtable: Subtable, wanted: Sequence[str | int] | None, aside: Sequence[Variable]
) -> list[Variable]:
    """One variable for each station of a network. A dead station is kept, so that its pairs are reported."""
    if wanted:
        chosen = named_variables([subtable], wanted, pair=False)
    else:
        chosen = all_variables([subtable], pair=False, aside=aside)
    used = columns_of(chosen)
    if not used:
        raise InputError("no column holds measurements; check --delimiter, --decimal and --header-row")
    if subtable.stations and len(used) > 1:
        raise InputError(f"each station has {names_of(used)}; choose one with --columns")
    if wanted or subtable.stations:
        return chosen
    unused = others(subtable.columns, [*used, *subtable.time_columns, *columns_of(aside)])
    chosen += [Variable(column.name, 0, column) for column in unused if _is_dead(column)]
    return sorted(chosen, key=lambda variable: variable.column.position)


def distinct_names(variables: Sequence[Variable], files: Sequence[str]) -> list[str]:
    """Equal names are told apart by their files or, failing that, by their positions."""
    names = [variable.name for variable in variables]
    for marks in (
        [files[variable.subtable] for variable in variables],
        [f"column {variable.column.position}" for variable in variables],
        [f"table {variable.subtable + 1}, column {variable.column.position}" for variable in variables],
    ):
        counts = Counter(names)
        marked = [
            f"{name} ({mark})" if counts[name] > 1 else name for name, mark in zip(names, marks, strict=True)
        ]
        if len(set(marked)) == len(marked):
            break
    return marked


def _pivoted(subtable: Subtable, number: int = 0) -> list[Variable]:
    return _by_station(subtable, number, subtable.measured(1)) if subtable.stations else []


def _by_station(
    subtable: Subtable, number: int, columns: Sequence[Column], *, prefix: bool = False
) -> list[Variable]:
    if subtable.stations is None:
        return [Variable(column.name, number, column) for column in columns]
    return [
        Variable(f"{column.name} {station}" if prefix or len(columns) > 1 else station, number, column, code)
        for column in columns
        for code, station in enumerate(subtable.stations.names)
    ]


def _is_dead(column: Column) -> bool:
    """Empty or stuck at one value."""
    if not column.heading or is_label_name(column.heading) or re.fullmatch(_REMARK, words(column.heading)):
        return False
    numbers = column.cells.filter(column.kinds == Kind.NUMBER)
    return not (column.kinds == Kind.TEXT).any() and len(numbers.unique()) <= 1
