"""The one chooser of variables, by name or by default, from the records of tables and of NetCDF alike."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn, TypeAlias

from sbevc._errors import InputError
from sbevc.data.names import listing, quote
from sbevc.io.formats import netcdf
from sbevc.io.table.cells import Column, names_of, others
from sbevc.io.table.record import TableRecord, Wanted
from sbevc.io.table.roles import Role

Record: TypeAlias = TableRecord | netcdf.Record

_MOST_REASONS = 20


class Chosen(NamedTuple):
    """A variable of either kind of record, which has a `name`, a `source` and perhaps a `station`."""

    record: Record
    variable: Any


def choose(
    records: Sequence[Record], wanted: Wanted, columns: Sequence[str | int] | None, aside: Sequence[str] = ()
) -> list[Chosen]:
    """The variables that `columns` names, or else those that are measured and not set `aside`."""
    if columns is None:
        chosen = [Chosen(record, variable) for record in records for variable in record.measured(aside)]
    else:
        chosen = _named(records, columns)
    if not chosen or (wanted == "pair" and len(chosen) != 2):
        _refuse_count(records, chosen, wanted)
    for record in records if wanted == "stations" else ():
        sources = {
            each.source: None for owner, each in chosen if owner is record and each.station is not None
        }
        if len(sources) > 1:
            found = names_of(sources) if isinstance(record, TableRecord) else listing(list(sources))
            raise InputError(f"each station has {found}; choose one with --columns")
    return chosen


def choose_covariate(records: Sequence[Record], name: str) -> list[Chosen]:
    """The column so named, or none if that is the time."""
    for record in records:
        if isinstance(record, TableRecord) and (whole := record.whole_column(name)):
            is_time = record.roles.stamps and whole[0].source in record.roles.having(Role.TIME)[:1]
            return [] if is_time else [Chosen(record, whole[0])]
    return _named(records, [name])[:1]


def distinct_names(chosen: Sequence[Chosen], *, by_file_alone: bool = False) -> list[str]:
    """Equal names are told apart by their files or, failing that, by their positions.

    If each of a network's files holds one station under the same heading, the files alone may name them.
    """
    names = [variable.name for _, variable in chosen]
    counts, files = Counter(names), [record.label for record, _ in chosen]
    stems = [file.partition(".")[0] for file in files]
    if by_file_alone and len(counts) == 1 < len(set(stems)) == len(stems):
        return stems
    places = [f"column {getattr(variable.source, 'position', '')}" for _, variable in chosen]
    for marks in (files, places, [f"variable {number}" for number in range(1, len(names) + 1)]):
        marked = [
            f"{name} ({mark})" if counts[name] > 1 else name for name, mark in zip(names, marks, strict=True)
        ]
        if len(set(marked)) == len(marked):
            break
    return marked


def _named(records: Sequence[Record], wanted: Sequence[str | int]) -> list[Chosen]:
    """As many names as records are first sought one in each; otherwise a name is sought in all."""
    if isinstance(wanted, str) or not len(wanted):
        raise InputError(f"columns must be a list of names or positions, not {wanted!r}")

    def seek(name: str | int, *among: Record) -> list[Chosen]:
        return [Chosen(record, variable) for record in among for variable in record.called(name)]

    found = [*map(seek, wanted, records)] if len(wanted) == len(records) else [[]]
    if not all(found):
        found = [seek(name, *records) or _refuse_name(records, name) for name in wanted]
    chosen = [each for variables in found for each in variables]
    counts = Counter((record, variable.source, variable.station) for record, variable in chosen)
    for record, variable in chosen:
        if counts[record, variable.source, variable.station] > 1:
            raise InputError(f"the column {quote(variable.name)} was given twice; name different columns")
    return chosen


def _refuse_name(records: Sequence[Record], name: str | int) -> NoReturn:
    names = [each for record in records for each in record.variables]
    tables = [record for record in records if isinstance(record, TableRecord)]
    stations = [variable.name for record in tables for variable in record.station_variables]
    raise InputError(
        f"there is no column {name!r}; choose from {listing(names)}, by name or by position from 1"
        + (f", or from {listing(stations)}" if stations else "")
    )


def _refuse_count(records: Sequence[Record], chosen: Sequence[Chosen], wanted: Wanted) -> NoReturn:
    names, used = distinct_names(chosen), [variable.source for _, variable in chosen]
    if len(names) > 2:
        sideways = isinstance(used[0], Column) and len(set(used)) > 3 * len(used[0].rows)
        raise InputError(
            f"{len(names)} columns hold numbers: {listing(names)}; choose two with --columns A B"
            + ("; each variable must run down a column, not along a row" if sideways else "")
        )
    tables = [record for record in records if isinstance(record, TableRecord)]
    reasons = [record.reason(column) for record in tables for column in others(record.table.columns, used)]
    found = f"only {listing(names)} holds" if names else "no column holds"
    raise InputError(
        f"{'two columns of ' if wanted == 'pair' else ''}measurements are needed, but {found} any"
        + "".join(f"; {reason}" for reason in reasons[:_MOST_REASONS])
        + "; correct the file, or name the columns with --columns"
        + (". `sbevc fit` and sbevc.series.read also join a second file, or pivot stations" if names else "")
    )
