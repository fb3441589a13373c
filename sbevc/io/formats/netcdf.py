"""From any number of NetCDF files, zips of them, Zarr stores or Datasets straight to `Series`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.adapters import datasets, points
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import fold, is_flag_name, listing, spell_label, words
from sbevc.data.series import Series
from sbevc.io.flags import FlagRule, Flags, screen
from sbevc.io.formats.netcdf_files import File, holds_netcdf, naming_file, open_files
from sbevc.io.formats.netcdf_join import Joined, split_into_records


class Variable(NamedTuple):
    """A column called `name`: the values of the variable `source`, or those at one of its stations."""

    name: str
    source: str
    station: int | None = None


def is_netcdf(source: Any) -> bool:
    """Whether `open_records` takes it."""
    return isinstance(source, Record) or datasets.is_dataset(source) or holds_netcdf(source)


@contextmanager
def open_records(
    sources: Sequence[tuple[str, Any]],
    diagnostics: list[Diagnostic],
    *,
    point: Mapping[str, Any] | None = None,
    member: str | None = None,
    wanted: str = "all",
) -> Iterator[list["Record"]]:
    """The records of labelled sources, at the `point`. Files that continue one another are one record."""
    if all(isinstance(source, Record) for _, source in sources):
        yield [source for _, source in sources]
        return
    with ExitStack() as stack:
        opened = [stack.enter_context(closing(file)) for each in sources for file in open_files(*each)]
        files = _at_point(opened, point or {}, diagnostics)
        holders: dict[str, list[File]] = {}
        for file in files:
            for name in file.measured:
                holders.setdefault(name, []).append(file)
        if not holders:
            raise InputError(f"{files[0].label or 'the Dataset'}: no variable holds numbers along time")
        apart = wanted == "pair" and len(holders) == 1 and len(files) == 2
        position = {id(file.dataset): place for place, file in enumerate(files)}
        records: dict[tuple[int, ...], Record] = {}
        for name, holding in holders.items():
            for group in split_into_records(holding, name, apart=apart):
                key = tuple(position[id(file.dataset)] for file in group)
                record = records.setdefault(key, Record(group, [], point or {}, member, wanted))
                record.names.append(name)
                for file, known in zip(group, record.files, strict=True):
                    known.order.update(file.order)  # which has only the dimensions of this variable
        for record in (record for record in records.values() if len(record.files) > 1):
            finding = f"Read {listing(record.names, 4)} from {record.label}, which were joined in time."
            diagnostics.append(Diagnostic.note("continued", finding))
        yield [records[key] for key in sorted(records)]


def _at_point(files: list[File], point: Mapping[str, Any], diagnostics: list[Diagnostic]) -> list[File]:
    """Each file at the point, with its times, and with its axes named as in the first file that has them."""
    result, known = [], set()
    axes: dict[str, str] = {}
    notes: dict[Diagnostic, str] = {}
    for file in files:
        with file.reading():
            found: list[Diagnostic] = []
            whole, dataset = file.whole, points.select_point(file.whole, point, found)
            known |= {name for name in point if points.coordinate_named(whole, name)}
            for axis in datasets.AXES:
                name = datasets.find_axis(dataset, axis) or ""
                if name in dataset.sizes and axes.setdefault(axis, name) not in {
                    *whole.variables,
                    *whole.sizes,
                }:
                    dataset, whole = (each.rename({name: axes[axis]}) for each in (dataset, whole))
            result.append(File(file.label, whole, file.close, dataset.copy(), datasets.read_times(dataset)))
        notes |= {each: file.label for each in found if each not in notes}
    if unknown := [name for name in point if name not in known]:
        usable = [
            str(name) for name in {**whole.sizes, **whole.coords} if points.coordinate_named(whole, name)
        ]
        choice = f"choose from {listing(usable)}" if usable else "leave out --point"
        raise InputError(f"there is no coordinate {unknown[0]!r} by which to choose a point; {choice}")
    are_alike = len({each.code for each in notes}) == len(notes)
    for each, label in notes.items():
        diagnostics.append(each if are_alike else replace(each, finding=f"{label}: {each.finding}"))
    return result


@dataclass(frozen=True, eq=False)
class Record(Joined):
    """The variables that have the same files, and so the same times. `names` leaves out their flags."""

    names: list[str]
    point: Mapping[str, Any]
    member: str | None
    wanted: str
    held: Any = None
    """If it stands for one cell of a grid, that cell's values, as `load` gives them."""

    @property
    def label(self) -> str:
        more = len(self.files) - 1
        return self.files[0].label + (f" and {more:,} more file{'s' * (more > 1)}" if more else "")

    @property
    def dataset(self) -> Any:
        """That of the first file, which stands for the others in all but time."""
        return self.files[0].dataset

    @property
    def variables(self) -> list[str]:
        return [
            name
            for name in self.files[0].variables
            if name in self.names or name not in self.files[0].measured
        ]

    def has_flags(self, rule: FlagRule) -> bool:
        return bool(self._ruled([rule]))

    def _ruled(self, rules: Sequence[FlagRule]) -> list[str]:
        """In another file the same position may hold measurements, which a rule does not mean."""
        places = enumerate(self.variables, start=1)
        named = [name for place, name in places if any(rule.names(name, place) for rule in rules)]
        return list(filter(self.files[0].has_few_values, named))

    def _further(self, *names: str) -> dict[str, int]:
        return datasets.other_dimensions(self.dataset, names, self.member)

    def measured(self, aside: Sequence[str] = ()) -> list[Variable]:
        """The default choice. If enough variables need no further choice of a point, it has only those."""
        beside = {each.source for name in aside for each in self.called(name)}
        names = [name for name in self.names if name not in beside]
        if self.wanted == "stations":
            return self._by_station(list(filter(self._has_stations, names)) or names)
        settled = [name for name in names if not self._further(name)]
        is_at_a_point = any(self.dataset.variables[name].ndim == 0 for name in self.dataset.coords)
        is_enough = len(settled) > 1 or (settled and is_at_a_point)
        return [Variable(name, name) for name in (settled if is_enough else names)]

    def called(self, name: str | int) -> list[Variable]:
        """By name or position, as columns are. "flow Dover" is a station, as is "Dover" if flow is alone."""
        numbers = [each for each in self.variables if self.dataset.variables[each].dtype.kind in "biuf"]
        alike = [
            each for place, each in enumerate(numbers, start=1) if fold(name) in (fold(each), str(place))
        ]
        for found in [each for each in alike if each == name] or alike:
            return self._by_station([found]) if self.wanted == "stations" else [Variable(found, found)]
        return [self._by_label[fold(name)]] if fold(name) in self._by_label else []

    @cached_property
    def _by_label(self) -> dict[str, Variable]:
        stations = self._by_station(list(filter(self._has_stations, self.names)))
        in_full = [each._replace(name=f"{each.source} {each.name}") for each in stations]
        return {fold(each.name): each for each in (*in_full, *stations)}

    @cached_property
    def _stations(self) -> str | None:
        """The one further dimension. Failing that, one that is merely named like members may hold them."""
        further = [list(self._further(name)) for name in self.names]
        single = [dims[0] for dims in further if len(dims) == 1]
        if single or any(further) or self.member:
            return max(single, key=single.count, default=None)
        return datasets.member_dimension(self.dataset)

    def _has_stations(self, name: str) -> bool:
        return self._stations in self.dataset[name].dims and self._further(name).keys() <= {self._stations}

    def _by_station(self, names: list[str]) -> list[Variable]:
        if not names or not all(map(self._has_stations, names)):
            return [Variable(name, name) for name in names]
        labels = points.station_labels(self.dataset, str(self._stations))
        return [
            Variable(f"{name} {label}" if len(names) > 1 else label, name, place)
            for name in names
            for place, label in enumerate(labels)
        ]

    def with_flags(self, names: Sequence[str], rules: Sequence[FlagRule]) -> list[str]:
        """These variables and then the flags that go with them, which is all that `read` will ask for."""
        stated = {flags for name in self.names for flags in datasets.flags_of(self.dataset.variables[name])}
        flags = [
            name
            for name in self.variables
            if name not in self.names
            and (name in stated or is_flag_name(name) or "flag_meanings" in self.dataset[name].attrs)
            if self._further(name).keys() <= self._further(*names).keys()
            and self.files[0].has_few_values(name)
        ]
        return list(dict.fromkeys([*names, *flags, *self._ruled(rules)]))

    def read(
        self,
        variables: Sequence[Variable],
        *,
        rules: Sequence[FlagRule],
        codes: Array,
        signs: Sequence[float],
    ) -> Series:
        """The variables, less the `codes` and what `rules` reject. `signs` turn each one's extremes upward.

        The times of a single file stay as it has them, in order or not.
        """
        chosen = [each.station for each in variables if each.station is not None]
        places, stations = np.unique(chosen), self._stations if chosen else None
        dataset = self.held or self._loaded(variables, rules, {stations: places} if stations else {})
        sign_of = {each.source: sign for each, sign in zip(variables, signs, strict=True)}
        with naming_file(self.label):
            stacked = self._screened(dataset.copy(), stations, sign_of, rules, codes)
        by_station = stacked.values.reshape(len(places) or 1, -1, len(stacked.columns))
        columns = [stacked.columns.index(each.source) for each in variables]
        rows = np.arange(by_station.shape[1])
        series = replace(
            stacked.take(rows),
            values=by_station[places.searchsorted([each.station or 0 for each in variables]), :, columns].T,
            columns=tuple(each.name for each in variables),
            units=tuple(stacked.units[column] for column in columns),
            row_numbers=rows + 1,
            positions=None,
            places=points.places_along(self.dataset, stations, chosen) if stations else None,
        )
        return series.with_diagnostics(*self._doubt_masked(variables, series, codes))

    def _loaded(self, variables: Sequence[Variable], rules: Sequence[FlagRule], where: points.Places) -> Any:
        names = list(dict.fromkeys(each.source for each in variables))
        with naming_file(self.label):
            self._refuse_further([each.source for each in variables if each.station is None])
            chosen = {dim: len(places) for dim, places in where.items()}
            check_size(cells=sum(prod((file.sizes(names[0]) | chosen).values()) for file in self.files))
        self.refuse_clashes(names)
        return self.load(self.with_flags(names, rules), where)

    def _screened(
        self,
        dataset: Any,
        stations: str | None,
        signs: dict[str, float],
        rules: Sequence[FlagRule],
        codes: Array,
    ) -> Series:
        """Each station's record follows the last. The variables that have no `signs` are flags."""
        names, flags = list(dataset.data_vars), []
        for name in (name for name in names if name not in signs):
            variable = dataset.variables[name]
            cells = (
                variable.values if variable.dtype.kind == "f" else np.vectorize(spell_label)(variable.values)
            )
            flags.append(Flags.of(name, self.variables.index(name) + 1, cells.ravel()))
            dataset[name] = variable.dims, flags[-1].codes.reshape(variable.shape)
        series = datasets.to_series(dataset, names, self.member, stations=stations)
        columns = dict(zip(names, series.values.T, strict=True))
        flags = [each._replace(codes=columns[each.name].astype(int)) for each in flags]
        for name, sign in signs.items():
            columns[name][np.isin(columns[name], codes)] = np.nan
            own = [each for each in flags if name in self._flagged_by(each.name)]
            series = series.with_diagnostics(*screen(name, columns[name], own, rules, sign))
        return series

    def _flagged_by(self, flags: str) -> list[str]:
        """The variables that these flags are about: as the file says, or as their name does, or all."""
        stated = [name for name in self.names if flags in datasets.flags_of(self.dataset.variables[name])]
        named = [name for name in self.names if name != flags and f" {words(name)} " in f" {words(flags)} "]
        return stated or sorted(named, key=len)[-1:] or self.names

    def _refuse_further(self, names: Sequence[str]) -> None:
        if further := self._further(*names):
            sizes = " and ".join(f"{name!r} ({size:,})" for name, size in further.items())
            point = points.example(self.dataset, further)
            example = re.sub(r"'([-\w.]+)'", r"\1", " ".join(f"--point {k}={v!r}" for k, v in point.items()))
            others = (
                "fit every cell with `sbevc grid`" if len(further) > 1 else "name two stations with --columns"
            )
            raise InputError(
                f"besides time it has the dimensions {sizes}, which need choosing; take one point, as in "
                f"{example} (point= in Python), or {others}, or name a dimension of ensemble members with "
                "--member"
            )

    def _doubt_masked(self, variables: Sequence[Variable], series: Series, codes: Array) -> list[Diagnostic]:
        """A pair cannot do without either variable, but others may be worth reading beside an empty one."""
        lacking = [each for each, own in zip(variables, series.values.T, strict=True) if np.isnan(own).all()]
        empty = [each.source for each in lacking if each.station is None]
        if not (self.point and empty and self.held is None):
            return []
        first, names = self.files[0], [each.source for each in variables]
        with first.reading():
            nearest = points.nearest_with_data(first.whole, self.point, names, codes)
        finding = f"the point that was taken has no values of {listing(empty)}, as a masked cell has none"
        remedy = f"The nearest that has is at {nearest}." if nearest else "Choose another."
        if self.wanted == "pair" or len(empty) == len(variables):
            raise InputError(f"{self.label}: {finding}. {remedy}".removeprefix(": "))
        return [Diagnostic.warning("masked-point", f"{finding[0].upper()}{finding[1:]}.", remedy)]
