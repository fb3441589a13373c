"""Opening the sources of a series, whether tables or NetCDF, as tables with their times and members."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from sbevc._errors import InputError
from sbevc._files import PathLike, naming
from sbevc.data.adapters.datasets import is_dataset
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.io import netcdf
from sbevc.io.column_choice import fold
from sbevc.io.subtables import Subtable, find_subtables, split_stacked, with_members
from sbevc.io.table_reader import NETCDF, parse_table, unpacked_content
from sbevc.io.value_flags import given_codes
from sbevc.io.variable_choice import stations_by_name

Source = PathLike | IO[Any]  # or an xarray Dataset
# Every measured column; exactly two; or one for each station of a network.
Wanted = Literal["all", "pair", "stations"]


class Choice(NamedTuple):
    """What is to be read. `aside` names the columns of a covariate and of flags."""

    wanted: Wanted
    columns: Sequence[str | int]
    aside: Sequence[str]
    point: Mapping[str, Any]
    member: str | None


class Opened(NamedTuple):
    """A table, with the file that holds it and that file's name for messages."""

    subtable: Subtable
    source: Source
    file: str


def open_sources(
    sources: Sequence[Source],
    choice: Choice,
    date_order: str | None,
    options: dict[str, Any],
    diagnostics: list[Diagnostic],
    *,
    need_dates: bool,
) -> list[Opened]:
    opened, datasets = [], []
    for source, file in zip(sources, _file_names(sources), strict=True):
        found: list[Diagnostic] = []
        with naming(source), ExitStack() as stack:
            content = _content(source)
            if _holds_dataset(content):
                dataset = source if is_dataset(source) else stack.enter_context(netcdf.open_dataset(content))
                datasets.append(dataset)
                subtables = [_of_dataset(dataset, choice, options, found, alone=len(sources) == 1)]
            else:
                whole = parse_table(content, found, dated=True, **options)
                tables = split_stacked(whole.with_legend_for([*choice.columns, *choice.aside]), found)
                subtables = [each for table in tables for each in find_subtables(table, date_order, found)]
            joined = len(sources) > 1 or len(subtables) > 1
            fault = next((subtable.fault for subtable in subtables if subtable.fault), None)
            if fault and (need_dates or joined):
                raise InputError(fault)
            if joined and any(subtable.stamps is None for subtable in subtables):
                raise InputError(
                    "found no dates or years, so its table cannot be joined; add a column of them"
                )
        if fault:
            finding = "The dates could not be read, so each observation is taken as a year."
            remedy = "If it is not, give {option}, or mend the dates: {reason}."
            option, reason = Spelling("per_year", "--per-year"), Spelling(fault, fault)
            found.append(
                Diagnostic.warning("unreadable-dates", finding, remedy, reason=reason, option=option)
            )
        diagnostics += of_file(found, file) if len(sources) > 1 else found
        opened += [Opened(subtable, source, file) for subtable in subtables]
    netcdf.refuse_unknown_coordinates(datasets, choice.point)
    return opened


def _content(source: Any) -> Any:
    """A Dataset as it is, the path of one that can be read in parts, or else the file's bytes or text."""
    if is_dataset(source):
        return source
    return Path(source) if netcdf.is_netcdf(source) else unpacked_content(source)


def _holds_dataset(content: Any) -> bool:
    if isinstance(content, bytes):
        return content.startswith(NETCDF)
    return is_dataset(content) or isinstance(content, Path)


def _of_dataset(
    dataset: Any, choice: Choice, options: dict[str, Any], diagnostics: list[Diagnostic], *, alone: bool
) -> Subtable:
    with netcdf.reading_dataset():
        if alone:
            netcdf.refuse_unknown_coordinates([dataset], choice.point)
        return netcdf.as_subtable(
            dataset,
            choice.columns,
            diagnostics,
            aside=choice.aside,
            point=choice.point,
            member=choice.member,
            codes=given_codes(options.get("missing", ())),
            network=choice.wanted == "stations",
        )


def as_ensembles(subtables: list[Subtable], choice: Choice, diagnostics: list[Diagnostic]) -> list[Subtable]:
    """The tables with their members. Unless it is named, a column of them may still be read as stations."""
    ensembles = [
        each if each.members is not None else with_members(each, choice.member) for each in subtables
    ]
    if choice.member is not None:
        if all(each.members is None for each in ensembles):
            raise InputError(
                f"no column or dimension {choice.member!r} holds several members; check the name"
            )
        return ensembles
    if all(each.members is None for each in ensembles) or any(each.members is not None for each in subtables):
        return ensembles
    if choice.wanted == "all":
        name = next(each.labels[-1].name for each in ensembles if each.members is not None)
        finding = f"Column {name!r} holds the members of an ensemble."
        remedy = "For a table that is indexed by member and time, give {member}."
        diagnostics.append(Diagnostic.note("member-column", finding, remedy, member=name))
    return subtables if _wants_members_apart(subtables, ensembles, choice) else ensembles


def _wants_members_apart(subtables: list[Subtable], ensembles: list[Subtable], choice: Choice) -> bool:
    """Whether each member is to have columns of its own, as a station has."""
    if any(fold(str(name)) in stations_by_name(each) for each in subtables for name in choice.columns):
        return True
    alone = len(ensembles) == 1
    if choice.wanted == "all":
        return not (alone and len(choice.columns) == 2)
    if not alone or ensembles[0].stations:
        return False
    return len(choice.columns or ensembles[0].measured(2)) < 2


def of_file(found: list[Diagnostic], file: str) -> list[Diagnostic]:
    return [replace(each, finding=f"{file}: {each.finding}") for each in found]


def _file_names(sources: Sequence[Source]) -> list[str]:
    numbered = [f"file {number}" for number in range(1, len(sources) + 1)]
    names = [
        Path(source).name if isinstance(source, str | os.PathLike) else number
        for source, number in zip(sources, numbered, strict=True)
    ]
    return names if len(set(names)) == len(names) else numbered
