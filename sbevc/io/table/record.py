"""A table whose columns have their roles: the variables that it offers, and the `Series` that they make.

A long table has a row for each station and time. It is pivoted to a column for each station, unless two of
its variables are wanted, whose stations are then pooled.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data import names
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.ensembles import Members
from sbevc.data.names import fold, is_named, quote, words
from sbevc.data.repeats import describe_pooling
from sbevc.data.series import Series
from sbevc.data.time.calendar import distinct
from sbevc.data.time.schedule import spacing_of
from sbevc.io.flags import MOST_FLAGS, FlagRule, Flags, screen, spell_flag
from sbevc.io.series_join import doubt_join, in_order_of_time, on_shared_blocks
from sbevc.io.table.cells import Column, Kind, columns_called, names_of, others
from sbevc.io.table.numbers import Table
from sbevc.io.table.pieces import ends_with_total
from sbevc.io.table.roles import MEASURED, Groups, Role, Roles

# Every measured column; exactly two; or one for each station of a network.
Wanted = Literal["all", "pair", "stations"]

# The roles that are read by default, and then those in reserve. A pair takes only the surest columns.
_TAKEN = {
    "pair": [[Role.VALUES], [Role.ANNOTATED], [Role.POSSIBLE_LABEL], [Role.POSSIBLE_TIME], [Role.CONSTANT]],
    "all": [[*MEASURED, Role.POSSIBLE_FLAGS], [Role.POSSIBLE_TIME], [Role.CONSTANT, Role.FLAGS]],
    "stations": [[*MEASURED], [Role.CONSTANT]],
}
_COLUMNS = Spelling("columns", "--columns")
_REMARK = f"{names.STATION}|{names.COUNTER}|{names.FLAG}|(.+ )?(comments?|notes?|remarks?)"
# A column that is not named as flags are may hold them if it has so few values, and one fills this share.
_MOST_UNNAMED_FLAGS, _LEAST_USUAL = 4, 0.95


class Request(NamedTuple):
    """What the user asks of every table. `columns` are names or positions, and none means the default."""

    wanted: Wanted = "all"
    columns: Sequence[str | int] = ()
    rules: Sequence[FlagRule] = ()
    timezone: str | None = None
    start_month: int = 1
    need_dates: bool = True


class Variable(NamedTuple):
    """A column called `name`: all the rows of its `source`, or those of one station."""

    name: str
    source: Column
    station: int | None = None


@dataclass(frozen=True, eq=False)
class TableRecord:
    """One of so many `records` that are read together. With `members_apart`, each member is as a station."""

    label: str
    table: Table
    roles: Roles
    request: Request
    records: int = 1
    members_apart: bool = False

    @property
    def variables(self) -> list[str]:
        return [column.name for column in self.table.columns]

    @cached_property
    def keys(self) -> list[Column]:
        """The columns that name the stations."""
        return [key for key in self.roles.keys if self.members_apart or self.roles.of[key] == Role.STATION]

    @cached_property
    def stations(self) -> Groups | None:
        return Groups.of(self.keys) if self.keys else None

    def has_flags(self, rule: FlagRule) -> bool:
        return bool(columns_called(self.roles.having(Role.FLAGS), rule.column))

    def measured(self, aside: Sequence[str] = ()) -> list[Variable]:
        """The default choice, less the columns that are set `aside`."""
        columns = self.measured_columns(aside)
        if self.request.wanted == "pair" and self.records == 1 and len(columns) > 1:
            return [Variable(column.name, column) for column in columns]
        return self._by_station(columns)

    def measured_columns(self, aside: Sequence[str] = ()) -> list[Column]:
        """The columns of the roles that are taken, and of those in reserve if they make up the number."""
        taken, *reserves = _TAKEN[self.request.wanted]
        excluded = [column for name in aside for column in columns_called(self.table.columns, name)]
        if self.request.rules:
            excluded += self.roles.having(Role.FLAGS, Role.POSSIBLE_FLAGS)
        chosen = others(self.roles.having(*taken), excluded)
        if self.request.wanted == "stations" and not self.stations and self.records == 1:
            # A dead station is kept, so that its pairs are reported.
            dead = others(self.roles.having(Role.CONSTANT, Role.EMPTY), excluded)
            chosen += [column for column in dead if column.heading and not is_named(column.heading, _REMARK)]
        needed = 2 if self.records == 1 and not self.stations else 1
        for roles in reserves:
            further = others(self.roles.having(*roles), [*excluded, *chosen])
            # From more than two the user must choose, and so should hear of the doubtful ones.
            is_open = len(chosen) > 2 and roles == [Role.POSSIBLE_LABEL]
            if not chosen or len(chosen) + len(further) <= needed or is_open:
                chosen += further
        return sorted(chosen, key=lambda column: column.position)

    def called(self, name: str | int) -> list[Variable]:
        """A station, or a column by name or position. "flow 39001" is understood even if flow is alone."""
        if station := self.by_label.get(fold(name)):
            return [station]
        found, (wanted, asked, *_) = self.whole_column(name), self.request
        if self.records == 1 and wanted != "stations" and (wanted == "pair" or len(asked) == 2):
            return found
        return self._by_station([each.source for each in found], prefix=len(asked) > self.records)

    def whole_column(self, name: str | int) -> list[Variable]:
        found = columns_called(self.table.columns, name)
        if len(found) > 1:
            positions = ", ".join(str(column.position) for column in found)
            raise InputError(f"the columns at positions {positions} are all called {name!r}; give a position")
        return [Variable(column.name, column) for column in found]

    @cached_property
    def station_variables(self) -> list[Variable]:
        return self._by_station(self.measured_columns()) if self.stations else []

    @cached_property
    def by_label(self) -> dict[str, Variable]:
        spare = self.roles.having(*MEASURED, Role.CONSTANT) if self.stations else []
        found = [*self._by_station(spare, prefix=True), *self.station_variables]
        return {fold(variable.name): variable for variable in found}

    def _by_station(self, columns: Sequence[Column], *, prefix: bool = False) -> list[Variable]:
        if self.stations is None:
            return [Variable(column.name, column) for column in columns]
        return [
            Variable(f"{column.name} {station}" if prefix or len(columns) > 1 else station, column, code)
            for column in columns
            for code, station in enumerate(self.stations.names)
        ]

    def reason(self, column: Column) -> str:
        """Why a column is set aside."""
        if self.roles.of[column] == Role.TEXT:
            return f"{column.cite(column.kinds == Kind.TEXT)}, which is not a number"
        return f"{quote(column.name)} {self.roles.of[column].value}"

    def describe_choice(self, variables: Sequence[Variable]) -> list[Diagnostic]:
        """A note on the default choice, and a warning for each column left out that may be measurements."""
        used, wanted = _sources(variables), self.request.wanted
        aside = others(self.table.columns, [*used, *self.keys])
        if self.records > 1 or self.stations or wanted == "stations":  # The times serve to join or to pivot.
            aside = others(aside, self.roles.having(Role.TIME))
        rest = f"; set aside {names_of(aside)}" if aside else ""
        finding = f"Used the column{'s' * (len(used) > 1)} {names_of(used)}{rest}."
        found = [Diagnostic.note("columns", finding)]
        doubtful = self.roles.having(Role.POSSIBLE_LABEL, Role.POSSIBLE_TIME)
        if wanted == "stations" and not self.stations:
            doubtful += [each for each in self.roles.having(Role.TEXT) if (each.kinds == Kind.NUMBER).any()]
        for column in others(doubtful, used):
            finding = f"Column {quote(column.name)} was left out, though it may hold measurements."
            detail, remedy = f"It {self.roles.of[column].value}.", "To choose for yourself, give {option}."
            found.append(
                Diagnostic.warning("column-left-out", finding, remedy, detail=detail, option=_COLUMNS)
            )
        return found

    def read(
        self, variables: Sequence[Variable], signs: Sequence[float], diagnostics: list[Diagnostic]
    ) -> Series:
        """The variables in order of time. `signs` turn their extremes upward, and are 0 for a covariate."""
        sign_of = {variable.source: sign for variable, sign in zip(variables, signs, strict=True)}
        columns = list(sign_of)
        series = self._long_series(sign_of, diagnostics)
        chosen = {variable.station for variable in variables if variable.station is not None}
        stations = self.stations.codes if self.stations else np.zeros(len(series), dtype=np.int64)
        kept = np.isin(stations, list(chosen)) if chosen else np.ones(len(series), dtype=bool)
        if series.times is None or np.isnat(series.times[-1]):
            kept[-1] &= not ends_with_total(series.values, columns[0].rows, diagnostics)
        series, stations = self._with_dates(series.take(kept), diagnostics), stations[kept]
        if series.times is not None and self.roles.stamps:
            offsets = self.roles.stamps.offsets
            if len(chosen) > 1:
                series = on_shared_blocks(series, stations, self.request.start_month, diagnostics)
            series, rows = in_order_of_time(
                series,
                list(sign_of.values()),
                diagnostics,
                offsets=None if offsets is None else offsets[kept],
                timezone=self.request.timezone,
                stations=stations,
                one_row_each=bool(chosen),
            )
            stations = stations[rows]
        if chosen:
            matches = None if self.roles.matches is None else self.roles.matches[kept]
            series = self._pivot(series, variables, stations, matches, diagnostics)
        else:
            series = self._pool(series, stations, diagnostics) if self.stations else series
            series = replace(
                series, values=series.values[:, [columns.index(each.source) for each in variables]]
            )
        return replace(
            series,
            columns=tuple(variable.name for variable in variables),
            units=tuple(variable.source.unit for variable in variables),
            row_numbers=None if chosen or columns[0].files else series.row_numbers,
            positions=None,
        )

    def _long_series(self, signs: dict[Column, float], diagnostics: list[Diagnostic]) -> Series:
        """Row for row, with NaN for the values that flags or the file reject."""
        columns = list(signs)
        values, stamps = self.table.numbers(columns, diagnostics), self.roles.stamps
        if self.table.rejected and stamps:
            starts, ends = np.array(self.table.rejected).T[:, :, None]
            rejected = ((starts <= stamps.times) & (stamps.times < ends)).any(axis=0)
            values[rejected] = np.nan
            finding = f"Values are missing ({rejected.sum():,}) in the periods that the file rejects."
            diagnostics.append(Diagnostic.note("rejected-periods", finding))
        plain = others(columns, self.roles.having(Role.FLAGS, Role.POSSIBLE_FLAGS))
        unused = others(self.table.columns, [*plain, *self.roles.having(Role.TIME), *self.roles.keys])
        flagged = [(self._as_flags(each), self._flagged_by(each)) for each in unused if self._may_flag(each)]
        for column, own in zip(columns, values.T, strict=True):
            flags = [flags for flags, about in flagged if column in about and column in plain]
            diagnostics += screen(column.name, own, flags, self.request.rules, signs[column])
        series = Series(values, tuple(column.name for column in columns), row_numbers=columns[0].rows)
        for key in others(self.roles.keys, self.keys):
            series = replace(series, members=Members.of(key.encoded[0].to_pylist(), key.encoded[1]))
        return replace(series, times=stamps.times, calendar=stamps.calendar) if stamps else series

    def _with_dates(self, series: Series, diagnostics: list[Diagnostic]) -> Series:
        """If annual maxima need no dates, a blank year loses the years and not the row."""
        if series.times is None or series.row_numbers is None or self.request.need_dates or self.records > 1:
            return series
        lost = np.isnat(series.times) & ~np.isnan(series.values).all(axis=1)
        if not lost.any() or self.keys or spacing_of(distinct(series.times), series.calendar).months != 12:
            return series
        finding = f"Row {series.row_numbers[lost][0]} has no date, so rows were taken as years, in order."
        diagnostics.append(Diagnostic.note("undated-row", finding))
        return replace(series, times=None)

    def _pivot(
        self,
        long: Series,
        variables: Sequence[Variable],
        stations: np.ndarray,
        matches: np.ndarray | None,
        diagnostics: list[Diagnostic],
    ) -> Series:
        """A column for each variable, and a row for each member and time, or without times for each match."""
        keys = long.clock if matches is None else matches
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        check_size(columns=len(variables), cells=len(firsts) * len(variables))
        wide, columns = np.full((len(variables), len(firsts)), np.nan), _sources(variables)
        rows_of = pd.Series(stations).groupby(stations).indices
        for column, variable in zip(wide, variables, strict=True):
            values = long.values[:, columns.index(variable.source)]
            # A covariate belongs to no station, and any row may give it.
            own = ~np.isnan(values) if variable.station is None else rows_of.get(variable.station, [])
            column[places[own]] = values[own]
        finding = f"Made a column for each value of {names_of(self.keys)}."
        if matches is not None:
            finding += f" Rows were matched by {names_of(self.roles.having(Role.TIME, Role.LABEL))}."
        diagnostics.append(Diagnostic.note("pivoted", finding))
        series = replace(long.take(firsts), values=wide.T)
        diagnostics += doubt_join(series, ~np.isnan(series.values))
        return series

    def _pool(self, series: Series, stations: np.ndarray, diagnostics: list[Diagnostic]) -> Series:
        """Like members, pooled stations add years to the record, and not observations to a year."""
        assert self.stations is not None
        keys, labels = [key.name for key in self.keys], self.stations.names
        remedy = "For members of an ensemble, give {member}. Otherwise fit one at a time, as in {columns}."
        columns = [f"{name} {labels[0]}" for name in series.columns[:2]]
        diagnostics.append(describe_pooling(series, labels, keys, remedy, member=keys[0], columns=columns))
        if series.members is not None:
            stations = stations * len(series.members.names) + series.members.codes
        return replace(series, members=Members.of(*np.unique(stations, return_inverse=True)), pooled=True)

    def _may_flag(self, column: Column) -> bool:
        """Whether a rule may apply it, or a warning look for its flags on the extremes."""
        name = column.heading or column.legend
        if self.roles.of[column] == Role.FLAGS or names.is_flag_name(name) or not name:
            return column.has_few_values(MOST_FLAGS)
        is_few = column.has_few_values(_MOST_UNNAMED_FLAGS)
        return is_few and np.bincount(column.encoded[1]).max() >= _LEAST_USUAL * len(column.rows)

    def _as_flags(self, column: Column) -> Flags:
        is_asked = any(fold(rule.column) == fold(column.name) for rule in self.request.rules)
        name = column.name if is_asked else column.heading or column.legend or column.name
        texts, codes = column.encoded
        return Flags(name, column.position, [*map(spell_flag, texts.to_pylist())], codes)

    def _flagged_by(self, flags: Column) -> list[Column]:
        """The columns that these flags are about: as their name says, or as they stand, or all."""
        candidates = others(self.roles.having(*MEASURED), [flags])
        measured = [column for column in candidates if not column.has_few_values(_MOST_UNNAMED_FLAGS)]
        title = f" {words(flags.heading)} "
        if named := [each for each in measured if each.heading and f" {words(each.heading)} " in title]:
            longest = max(len(words(column.heading)) for column in named)
            return [column for column in named if len(words(column.heading)) == longest]
        following = dict(itertools.pairwise(self.table.columns))
        alternate = len(measured) > 1 and all(following.get(each, each) not in measured for each in measured)
        before = [column for column in measured if column.position < flags.position]
        return before[-1:] if alternate and before else self.table.columns


def _sources(variables: Sequence[Variable]) -> list[Column]:
    """Each column once, however many stations share it."""
    return list(dict.fromkeys(variable.source for variable in variables))
