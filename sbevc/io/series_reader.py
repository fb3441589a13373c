"""From any number of files to one `Series`: open them, choose variables, join them, and take any blocks."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import PathLike, expand_patterns, naming, read_content
from sbevc.data.adapters.datasets import member_dimension
from sbevc.data.blocks import MONTHS, reduce_blocks, statistics_of
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.missing_codes import missing_value_codes
from sbevc.data.names import first_few, fold, listing, words
from sbevc.data.rate import REPEAT_CODES, describe_gaps
from sbevc.data.repeats import doubt_members
from sbevc.data.series import Covariate, Series
from sbevc.data.time.written import ORDERS, doubt_dates
from sbevc.io.choice import Chosen, Record, choose, choose_covariate, distinct_names
from sbevc.io.flags import MOST_FLAGS, codes_as_numbers, flag_rules, given_codes
from sbevc.io.formats import netcdf
from sbevc.io.formats.archives import unpack
from sbevc.io.series_join import SIGNS, Join, in_order_of_time, said_of
from sbevc.io.table.numbers import Table
from sbevc.io.table.pieces import continued, split_side_by_side, split_stacked
from sbevc.io.table.record import Request, TableRecord, Wanted
from sbevc.io.table.roles import Role, assign_roles
from sbevc.io.table_reader import parse_table

Source = PathLike | IO[Any]  # or a pattern of names, or an xarray Dataset

_UNDATED = "found no dates or years, so its table cannot be joined; add a column of them"
_MOST_ROWS_LISTED = 6
_MOST_CODES_LISTED = 5  # A network may have one code in thousands of columns.


class Blocks(NamedTuple):
    """The blocks whose extremes to take, named as the command's options and as `block_maxima` names them."""

    block: str
    start_month: int = 1
    coverage: float = 0.8


def read_pair(
    sources: Sequence[Source],
    *,
    covariate: str | None = None,
    tails: str | Sequence[str] = "upper",
    blocks: Blocks | None = None,
    **reading: Any,
) -> Series:
    """Two columns, as the commands fit them. `reading` is as for `read_series`."""
    series = read_series(
        sources,
        "pair",
        covariate=covariate,
        tails=tails,
        need_dates=bool(blocks or reading.get("months") or reading.get("years")),
        start_month=blocks.start_month if blocks else 1,
        **reading,
    )
    if blocks:
        series = _in_blocks(series, blocks, tails)
    else:
        series = series.with_diagnostics(*describe_gaps(series.take(series.complete)))
    if series.row_numbers is not None and not series.complete.all():
        rows = np.sort(series.row_numbers[~series.complete])
        finding = f"Rows with a missing value: {first_few(map(str, rows), len(rows), _MOST_ROWS_LISTED)}."
        series = series.with_diagnostics(Diagnostic.note("incomplete-rows", finding))
    return _with_time_for_covariate(series, covariate)


def read_stations(
    sources: Source | Sequence[Source],
    *,
    covariate: str | None = None,
    tails: str = "upper",
    blocks: Blocks | None = None,
    **reading: Any,
) -> Series:
    """A column for each station of a network, from a wide or a long table."""
    sources = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    series = read_series(sources, "stations", covariate=covariate, tails=tails, **reading)
    _refuse_pooled(series, "its rows cannot be matched across stations")
    if len(series.columns) < 2:
        raise InputError(
            f"at least two stations are needed, and it has {len(series.columns)}: give each a column, or "
            "give the table a column of dates, one named station and one of values"
        )
    if len(sources) == 1 and any(each.code == "no-header" for each in series.diagnostics):
        finding, remedy = "The first row was read as data.", "If it numbers the stations, give {header_row}."
        series = series.with_diagnostics(
            Diagnostic.warning("first-row-as-data", finding, remedy, header_row=1)
        )
    if blocks:
        series = _in_blocks(series, blocks, tails)
    return _with_time_for_covariate(series, covariate)


def read_series(
    sources: Sequence[Source],
    wanted: Wanted = "all",
    *,
    columns: Sequence[str | int] | None = None,
    covariate: str | None = None,
    need_dates: bool = True,
    months: Any = None,
    years: Any = None,
    date_order: str | None = None,
    timezone: str | None = None,
    tails: str | Sequence[str] = "upper",
    start_month: int = 1,
    point: Mapping[str, Any] | None = None,
    member: str | None = None,
    keep: Mapping[Any, Any] | None = None,
    drop: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Series:
    """The keywords are those of `sbevc.series.read`. The caller issues the warnings among the diagnostics.

    `covariate` names a further column, which is passed over if it is the time. Unless there is a
    `need_dates`, a lone table whose dates cannot be read is read without them, with a warning.
    """
    if not sources:
        raise InputError("give at least one file")
    if date_order not in (None, *ORDERS):
        raise InputError(f"the date order must be 'dmy', 'mdy' or 'ymd', not {date_order!r}")
    if point is not None and not isinstance(point, Mapping):
        raise InputError(f"point maps coordinates to values, as in {{'lat': 52, 'lon': 4.5}}; got {point!r}")
    sources, rules = expand_patterns(sources), flag_rules(keep, drop)
    asked = [] if columns is None else list(columns)
    request = Request(wanted, asked, rules, timezone, start_month, need_dates)
    diagnostics: list[Diagnostic] = []
    files = _Files(dict(zip(_file_names(sources), sources, strict=True)), diagnostics)
    with ExitStack() as stack:
        named = [*asked, *filter(None, [covariate]), *(rule.column for rule in rules)]
        datasets, tables = files.open(named, options)
        if point and not datasets:
            raise InputError(
                "--point chooses within NetCDF or Zarr; in a table, name stations with --columns"
            )
        opened = netcdf.open_records(datasets, diagnostics, point=point, member=member, wanted=wanted)
        records = files.records(stack.enter_context(opened), tables, request, date_order, member)
        with naming(sources[0]) if len(sources) == 1 else nullcontext():
            _refuse_unknown_flags(records, request)
            beside = choose_covariate(records, covariate) if covariate else []
            chosen = choose(records, wanted, columns, [covariate] if covariate and beside else [])
        if wanted == "pair":
            _refuse_unused_tables(records, [*chosen, *beside])
        names = [
            *distinct_names(chosen, by_file_alone=wanted == "stations"),
            *(f"{variable.name} (covariate)" for _, variable in beside),
        ]
        statistics = dict(zip(names, [*statistics_of(tails, len(chosen)), "mean"], strict=False))
        variables = dict(zip(names, [*chosen, *beside], strict=True))
        codes = codes_as_numbers(given_codes(options.get("missing", ())))
        pieces = dict(files.read(records, variables, statistics, request, codes))
    has_members = any(isinstance(each, TableRecord) and each.roles.having(Role.MEMBER) for each in records)
    if member is not None and not (
        has_members or any(each.members and not each.pooled for each in pieces.values())
    ):
        raise InputError(f"no column or dimension {member!r} holds several members; check the name")
    series, *rest = parts = list(pieces.values())
    if rest:
        series = Join(list(pieces), statistics, start_month, diagnostics).of(parts)
        series = replace(series, units=tuple(unit for part in parts for unit in part.units))
    series = _with_columns(series, names).in_evident_calendar()
    series = series.with_diagnostics(*diagnostics, *series.describe_time())
    if covariate and beside:  # It has come this far as the last column, to be sorted and joined.
        last = Covariate(covariate, series.values[:, -1])
        series = replace(_with_columns(series, names[:-1]), covariate=last)
    return series.during(months, years)


class _Files(NamedTuple):
    """The sources by their names, and what is found in reading them."""

    sources: dict[str, Source]
    diagnostics: list[Diagnostic]

    @contextmanager
    def about(self, file: str) -> Iterator[list[Diagnostic]]:
        """Name the file in an error and, if there are several, in what is added to the list."""
        found: list[Diagnostic] = []
        with naming(self.sources.get(file, file)) if file else nullcontext():
            yield found
        self.diagnostics.extend(said_of(file, found) if len(self.sources) > 1 else found)

    def open(
        self, named: Sequence[str | int], options: dict[str, Any]
    ) -> tuple[list[tuple[str, Any]], list[tuple[str, Table]]]:
        """The sources that hold NetCDF, and the tables of the others, each after its file."""
        datasets, tables = [], []
        for file, source in self.sources.items():
            with self.about(file) as found:
                content: Any = source if netcdf.is_netcdf(source) else read_content(source)
                if isinstance(content, bytes) and not netcdf.is_netcdf(content):
                    content = unpack(content)
                if content is source or (isinstance(content, bytes) and netcdf.is_netcdf(content)):
                    is_nameless = len(self.sources) == 1 and not isinstance(source, str | os.PathLike)
                    datasets.append(("" if is_nameless else file, content))
                else:
                    table = parse_table(content, found, dated=True, **options).with_legend_for(named)
                    tables += [(file, each) for each in split_stacked(table, found)]
        return datasets, tables

    def records(
        self,
        datasets: list[netcdf.Record],
        tables: list[tuple[str, Table]],
        request: Request,
        order: str | None,
        member: str | None,
    ) -> list[Record]:
        """All the records, in the order of their files."""
        found: list[TableRecord] = []
        for file, whole in _in_succession(tables, order, self.diagnostics):
            with self.about(file) as diagnostics:
                for table, readings in split_side_by_side(whole, order, diagnostics):
                    network = request.wanted == "stations" and len(tables) == 1
                    roles = assign_roles(
                        table, readings, diagnostics, member=member, rules=request.rules, network=network
                    )
                    found.append(TableRecord(file, table, roles, request))
        count = len(found) + len(datasets)
        found = [replace(record, records=count) for record in found]
        for record in (each for each in found if each.roles.stamps is None):
            with self.about(record.label) as diagnostics:
                fault = record.roles.fault
                if count > 1 or (fault and request.need_dates):
                    raise InputError(fault or _UNDATED)
                diagnostics += [doubt_dates(fault)] if fault else []
        if member is None and not any(member_dimension(record.dataset) for record in datasets):
            found = _with_members_as_asked(found, self.diagnostics)
        # A record's label is the name of its first file, and perhaps more words.
        places = {file: place for place, file in enumerate(self.sources)}
        return sorted(
            [*found, *datasets],
            key=lambda record: max(
                places.get(record.label[:end], -1) for end in range(len(record.label) + 1)
            ),
        )

    def read(
        self,
        records: Sequence[Record],
        variables: dict[str, Chosen],
        statistics: dict[str, str],
        request: Request,
        codes: Array,
    ) -> Iterator[tuple[str, Series]]:
        """The variables of each record, in order of time, after a label for messages."""
        labels = Counter(record.label for record in records)
        for record in records:
            own = {name: variable for name, (owner, variable) in variables.items() if owner is record}
            if not own:
                continue
            chosen, signs = list(own.values()), [SIGNS[statistics[name]] for name in own]
            if isinstance(record, TableRecord):
                with self.about(record.label) as found:
                    found += [] if request.columns else record.describe_choice(chosen)
                    series = record.read(chosen, signs, found)
            else:
                series = record.read(chosen, rules=request.rules, codes=codes, signs=signs)
                with self.about(record.label) as found:
                    used = Diagnostic.note("columns", f"Used the variables {listing(list(own))}.")
                    found += [*series.diagnostics] if request.columns else [used, *series.diagnostics]
                    if series.dated:
                        series = in_order_of_time(series, signs, found, timezone=request.timezone)[0]
                    elif len(own) < len(variables):
                        raise InputError("its times have no dates, so it cannot be joined; give them units")
            label = record.label if labels[record.label] == 1 else f"The table of {next(iter(own))!r}"
            yield label, replace(series, columns=tuple(own), diagnostics=())


def _file_names(sources: Sequence[Source]) -> list[str]:
    numbered = [f"file {number}" for number in range(1, len(sources) + 1)]
    names = [
        Path(source).name if isinstance(source, str | os.PathLike) else number
        for source, number in zip(sources, numbered, strict=True)
    ]
    return names if len(set(names)) == len(names) else numbered


def _in_succession(
    tables: list[tuple[str, Table]], order: str | None, diagnostics: list[Diagnostic]
) -> Iterator[tuple[str, Table]]:
    """The tables, with those as one that have the same columns and continue one another."""
    alike: dict[Any, list[tuple[str, Table]]] = {}
    for file, table in tables:
        layout = [(column.heading, column.position, column.unit, column.is_text) for column in table.columns]
        alike.setdefault((*layout, table.delimiter, table.rejected), []).append((file, table))
    for group in alike.values():
        files, parts = zip(*group, strict=True)
        if len(group) > 1 and (whole := continued(parts, files, order)):
            finding = f"Read {listing(files, 4)} as one record, since each continues another."
            diagnostics.append(Diagnostic.note("continued", finding))
            yield f"{files[0]} and {len(files) - 1:,} more", whole
        else:
            yield from group


def _with_members_as_asked(records: list[TableRecord], diagnostics: list[Diagnostic]) -> list[TableRecord]:
    """Members that the user did not name get columns of their own, unless two variables are wanted."""
    found = [column for record in records for column in record.roles.having(Role.MEMBER)]
    if not found:
        return records
    apart, first = [replace(record, members_apart=True) for record in records], records[0]
    wanted, columns, *_ = first.request
    if words(name := found[0].name) == "number" and wanted != "stations":
        remedy = "If they are members, give {member}. Otherwise rename the column 'station'."
        diagnostics.append(doubt_members(name, remedy, member=name))
    elif wanted == "all":
        finding = f"Column {name!r} holds the members of an ensemble."
        remedy = "For a table that is indexed by member and time, give {member}."
        diagnostics.append(Diagnostic.note("member-column", finding, remedy, member=name))
    if any(fold(name) in record.by_label for record in apart for name in columns):
        return apart
    if wanted == "all":
        return records if first.records == 1 and len(columns) == 2 else apart
    is_one_variable = len(columns or first.measured_columns()) < 2
    return apart if first.records == 1 and not first.stations and is_one_variable else records


def _refuse_unknown_flags(records: Sequence[Record], request: Request) -> None:
    for rule in request.rules:
        if not any(record.has_flags(rule) for record in records):
            everything = listing([name for record in records for name in record.variables])
            raise InputError(
                f"there is no column of flags {rule.column!r}, with at most {MOST_FLAGS} different ones; "
                f"choose from {everything}, by name or by position from 1"
            )


def _refuse_unused_tables(records: Sequence[Record], chosen: Sequence[Chosen]) -> None:
    used = {record.label for record, _ in chosen}
    for record in records:
        if isinstance(record, TableRecord) and record.label not in used:
            raise InputError(
                f"no column of {record.label} is used; name one with --columns A B, or leave the file out"
            )


def _with_columns(series: Series, names: list[str]) -> Series:
    place = {name: j for j, name in enumerate(series.columns)}
    order = [place[name] for name in names]
    units = tuple(series.units[j] for j in order)
    return replace(series, values=series.values[:, order], columns=tuple(names), units=units)


def _in_blocks(series: Series, blocks: Blocks, tails: str | Sequence[str]) -> Series:
    if not series.dated:
        raise InputError("--block needs dates, and none were found; add a column such as 2024-01-31")
    _refuse_pooled(series, "--block would mix stations")
    # No fit will see a code such as -999, which fills a thin block without ever being its maximum.
    series = series.with_diagnostics(*islice(missing_value_codes(series), _MOST_CODES_LISTED))
    statistics = statistics_of(tails, len(series.columns))
    return reduce_blocks(series, MONTHS[blocks.block], blocks.start_month, blocks.coverage, statistics)[0]


def _refuse_pooled(series: Series, consequence: str) -> None:
    if series.pooled:
        causes = [each for each in series.diagnostics if each.code in REPEAT_CODES]
        raise InputError(f"{consequence}. {causes[-1].for_command()}")


def _with_time_for_covariate(series: Series, covariate: str | None) -> Series:
    """A covariate that was named but not read is the column of dates."""
    if covariate is None or series.covariate is not None:
        return series
    name, values = series.time_axis
    return replace(series, covariate=Covariate(covariate if series.dated else name, values))
