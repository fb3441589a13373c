"""From one or more files to one `Series`: open them, choose columns, join them, and take any blocks."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import naming
from sbevc.data.blocks import MONTHS, reduce_blocks, statistics_of
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.missing_codes import missing_value_codes
from sbevc.data.rate import REPEAT_CODES, describe_gaps
from sbevc.data.series import Covariate, Series
from sbevc.io.column_choice import describe_choice, refuse_choice
from sbevc.io.date_parsing import ORDERS
from sbevc.io.quality_flags import flag_rules, with_flag_columns
from sbevc.io.series_join import join
from sbevc.io.sources import Choice, Opened, Source, Wanted, as_ensembles, of_file, open_sources
from sbevc.io.subtables import Subtable
from sbevc.io.table_cells import first_few, others
from sbevc.io.table_series import pivot_undated, read_values, to_series
from sbevc.io.variable_choice import (
    Variable,
    all_variables,
    columns_of,
    distinct_names,
    named_variables,
    station_variables,
)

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
        series = series.with_diagnostics(_describe_incomplete(series.row_numbers[~series.complete]))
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
    sources = sources if isinstance(sources, list | tuple) else [sources]
    series = read_series(sources, "stations", covariate=covariate, tails=tails, **reading)
    _refuse_pooled(series, "its rows cannot be matched across stations")
    if len(series.columns) < 2:
        raise InputError(
            f"at least two stations are needed, and it has {len(series.columns)}: give each a column, or "
            "give the table a column of dates, one named station and one of values"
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
    diagnostics: list[Diagnostic] = []
    if point is not None and not isinstance(point, Mapping):
        raise InputError(f"point maps coordinates to values, as in {{'lat': 52, 'lon': 4.5}}; got {point!r}")
    rules = flag_rules(keep, drop)
    aside = [*filter(None, [covariate]), *(rule.column for rule in rules)]
    choice = Choice(wanted, () if columns is None else list(columns), aside, point or {}, member)
    tables = open_sources(sources, choice, date_order, options, diagnostics, need_dates=need_dates)
    files = [table.file for table in tables]
    with naming(sources[0]) if len(sources) == 1 else nullcontext():
        subtables = with_flag_columns([table.subtable for table in tables], rules)
        subtables = as_ensembles(subtables, choice, diagnostics)
        beside = named_variables(subtables, [covariate], pair=True)[:1] if covariate else []
        beside = [each for each in beside if not subtables[each.subtable].is_time(each.column)]
        if wanted == "stations" and len(subtables) == 1:
            if "header_row" not in options:
                diagnostics += _doubt_missing_header(subtables[0])
            pivoted = pivot_undated(subtables[0], columns, columns_of(beside), rules, diagnostics)
            if pivoted is not None:
                return _finished(pivoted, covariate if beside else None, diagnostics).during(months, years)
            chosen = station_variables(subtables[0], columns, beside)
        else:
            chosen = _choose(subtables, files, columns, beside, pair=wanted == "pair")
    names = [*distinct_names(chosen, files), *(f"{variable.name} (covariate)" for variable in beside)]
    variables = dict(zip(names, [*chosen, *beside], strict=True))
    if wanted == "pair":
        _refuse_unused_files(tables, variables.values())

    statistics = dict(zip(names, [*statistics_of(tails, len(chosen)), "mean"], strict=False))
    signs = {
        each.column: 1.0 if statistics[name] == "max" else -1.0
        for name, each in zip(names, chosen, strict=False)
    }
    pieces, labels = [], []
    for number, (subtable, (_, source, file)) in enumerate(zip(subtables, tables, strict=True)):
        if own := {name: variable for name, variable in variables.items() if variable.subtable == number}:
            found = []
            if columns is None:
                found.append(
                    _describe_use(
                        subtable, own.values(), list_times=len(subtables) == 1 and wanted != "stations"
                    )
                )
            with naming(source):
                values = read_values(subtable, columns_of(own.values()), rules, signs, found)
                keep_undated = not need_dates and len(subtables) == 1
                pieces.append(to_series(subtable, own, values, timezone, found, keep_undated=keep_undated))
            labels.append(file if len(subtables) == len(sources) else f"The table of {next(iter(own))!r}")
            diagnostics += of_file(found, file) if len(sources) > 1 else found
    series = pieces[0] if len(pieces) == 1 else join(pieces, labels, statistics, start_month, diagnostics)
    place = {name: j for j, name in enumerate(series.columns)}
    series = replace(
        series,
        values=series.values[:, [place[name] for name in names]],
        columns=tuple(names),
        units=tuple(variable.column.unit for variable in chosen),
        places=_places(subtables[0], chosen) if wanted == "stations" else None,
    ).in_evident_calendar()
    diagnostics += series.describe_time()
    return _finished(series, covariate if beside else None, diagnostics).during(months, years)


def _places(subtable: Subtable, chosen: list[Variable]) -> Array | None:
    stations = [variable.station for variable in chosen if variable.station is not None]
    if subtable.stations is None or subtable.stations.places is None or len(stations) < len(chosen):
        return None
    return subtable.stations.places[stations]


def _choose(
    subtables: list[Subtable],
    files: list[str],
    columns: Sequence[str | int] | None,
    beside: list[Variable],
    *,
    pair: bool,
) -> list[Variable]:
    if columns is None:
        chosen = all_variables(subtables, pair=pair, aside=beside)
    else:
        chosen = named_variables(subtables, columns, pair=pair)
    if not chosen or (pair and len(chosen) != 2):
        table = [column for subtable in subtables for column in subtable.columns]
        refuse_choice(table, distinct_names(chosen, files), [variable.column for variable in chosen])
    return chosen


def _refuse_unused_files(tables: list[Opened], variables: Iterable[Variable]) -> None:
    used = {tables[variable.subtable].file for variable in variables}
    if unused := [table.file for table in tables if table.file not in used]:
        raise InputError(
            f"no column of {unused[0]} is used; name one with --columns A B, or leave the file out"
        )


def _finished(series: Series, covariate: str | None, diagnostics: list[Diagnostic]) -> Series:
    """A `covariate` has come this far as the last column, so as to be sorted and joined with the rest."""
    series = series.with_diagnostics(*diagnostics)
    if covariate is None:
        return series
    last = Covariate(covariate, series.values[:, -1])
    return replace(series, values=series.values[:, :-1], columns=series.columns[:-1], covariate=last)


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


def _describe_use(subtable: Subtable, variables: Iterable[Variable], *, list_times: bool) -> Diagnostic:
    """Times that serve to join or to pivot are not listed among the columns set aside."""
    hidden = [] if list_times else subtable.time_columns
    if subtable.stations:
        hidden = [*subtable.time_columns, *subtable.stations.columns]
    return describe_choice(others(subtable.columns, hidden), columns_of(variables))


def _describe_incomplete(rows: np.ndarray) -> Diagnostic:
    listed = first_few(map(str, np.sort(rows)), len(rows), _MOST_ROWS_LISTED)
    return Diagnostic.note("incomplete-rows", f"Rows with a missing value: {listed}.")


def _doubt_missing_header(subtable: Subtable) -> list[Diagnostic]:
    if any(column.heading for column in subtable.columns):
        return []
    remedy = "If it numbers the stations, give {header_row}."
    return [Diagnostic.warning("first-row-as-data", "The first row was read as data.", remedy, header_row=1)]
