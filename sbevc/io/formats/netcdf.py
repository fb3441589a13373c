"""From any number of NetCDF files, zips of them, Zarr stores or Datasets straight to `Series`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.adapters import datasets, points
from sbevc.data.adapters.names import fold, is_flag_name, listing, spell_label, words
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.series import Series
from sbevc.io.flags import MOST_FLAGS, FlagRule, Flags, screen
from sbevc.io.formats.netcdf_files import File, holds_netcdf, open_files, reporting_damage
from sbevc.io.formats.netcdf_join import Joined, split_into_records

_MOST_SAMPLED = 100_000  # values, to see whether a variable that is named as flags are holds flags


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
            for name in datasets.measured_variables(file.dataset):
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
        yield [records[key] for key in sorted(records)]


def _at_point(files: list[File], point: Mapping[str, Any], diagnostics: list[Diagnostic]) -> list[File]:
    """Each file at the point, with its times, and with its axes named as in the first file that has them."""
    result, axes, unknown, notes = [], {}, dict(point), {}
    for file in files:
        with file.reading():
            found: list[Diagnostic] = []
            dataset = points.select_point(file.whole, point, found)
            unknown = {name: None for name in unknown if not points.coordinate_named(file.whole, name)}
            for axis in datasets.AXES:
                name = datasets.find_axis(dataset, axis)
                if name in dataset.sizes and axes.setdefault(axis, name) not in (
                    *dataset.variables,
                    *dataset.sizes,
                ):
                    dataset = dataset.rename({name: axes[axis]})
            result.append(replace(file, dataset=dataset.copy(), dated=datasets.read_times(dataset), order={}))
        for each in found:
            notes.setdefault(each, file.label)
    for name in unknown:
        whole = files[0].whole
        usable = [
            str(each) for each in {**whole.sizes, **whole.coords} if points.coordinate_named(whole, each)
        ]
        choice = f"choose from {listing(usable)}" if usable else "leave out --point"
        raise InputError(f"there is no coordinate {name!r} by which to choose a point; {choice}")
    are_alike = len({each.code for each in notes}) == len(notes)
    diagnostics += [
        each if are_alike else replace(each, finding=f"{label}: {each.finding}")
        for each, label in notes.items()
    ]
    return result


@dataclass(frozen=True, eq=False)
class Record(Joined):
    """The variables that have the same files, and so the same times. `names` leaves out their flags."""

    names: list[str]
    point: Mapping[str, Any] = field(default_factory=dict)
    member: str | None = None
    wanted: str = "all"

    @property
    def label(self) -> str:
        more = len(self.files) - 1
        return self.files[0].label + (f" and {more:,} more file{'s' * (more > 1)}" if more else "")

    @property
    def dataset(self) -> Any:
        """That of the first file, which stands for the others in all but time."""
        return self.files[0].dataset

    @cached_property
    def variables(self) -> list[str]:
        """In the order in which positions count them: numbers along time, and then flags that are letters."""
        time, measured = datasets.time_dimension(self.dataset), datasets.measured_variables(self.dataset)
        numbers = datasets.variables_along_time(self.dataset)
        letters = [
            str(name)
            for name, each in self.dataset.data_vars.variables.items()
            if time in each.dims and each.dtype.kind in "OSUT" and not datasets.holds_times(each)
        ]
        return [name for name in numbers if name in self.names or name not in measured] + letters

    @cached_property
    def flags(self) -> list[str]:
        """The variables that the file marks as flags, and those that are named so and have few values."""
        marked = [name for name in self.variables if name not in self.names]
        return [
            name
            for name in self.variables
            if (name in marked or is_flag_name(name)) and self._are_flags(name)
        ]

    def _are_flags(self, name: str) -> bool:
        if self.dataset.variables[name].dtype.kind not in "biuf":
            return is_flag_name(name) or any(
                name in datasets.flags_of(self.dataset[each]) for each in self.names
            )
        if name not in self.names:
            return True
        (time, steps), *others = self.files[0].sizes(name).items()
        steps = min(steps, max(_MOST_SAMPLED // prod(size for _, size in others), 1))
        sample = self.files[0].values(name, {time: np.arange(steps)}).values
        return len(np.unique(sample)) <= min(MOST_FLAGS, max(sample.size // 10, 3))

    def has_flags(self, rule: FlagRule) -> bool:
        return any(rule.names(name, place) for place, name in enumerate(self.variables, start=1))

    def measured(self, aside: Sequence[str] = ()) -> list[Variable]:
        """The default choice: not flags, and if enough need no further choice of a point, only those."""
        beside = {each.source for name in aside for each in self.called(name)}
        names = [name for name in self.names if name not in beside]
        plain = [name for name in names if name not in self.flags] or names
        settled = [name for name in plain if not datasets.other_dimensions(self.dataset, [name], self.member)]
        is_at_a_point = any(self.dataset.variables[name].ndim == 0 for name in self.dataset.coords)
        if self.wanted == "stations":
            return self._by_station([name for name in plain if self._has_stations(name)]) or self._by_station(
                plain
            )
        return [Variable(name, name) for name in (settled if len(settled) > (not is_at_a_point) else plain)]

    def called(self, name: str | int) -> list[Variable]:
        """By name or position, as columns are. "flow Dover" is a station, as is "Dover" if flow is alone."""
        numbers = [each for each in self.variables if self.dataset.variables[each].dtype.kind in "biuf"]
        found = [each for each in numbers if each == name] or [
            each for place, each in enumerate(numbers, start=1) if fold(name) in (fold(each), str(place))
        ]
        if found:
            return (
                self._by_station(found[:1]) if self.wanted == "stations" else [Variable(found[0], found[0])]
            )
        return [self._by_label[fold(name)]] if fold(name) in self._by_label else []

    @cached_property
    def _by_label(self) -> dict[str, Variable]:
        stations = self._by_station(
            [name for name in self.names if self._has_stations(name) and name not in self.flags]
        )
        in_full = [each._replace(name=f"{each.source} {each.name}") for each in stations]
        return {fold(each.name): each for each in (*in_full, *stations)}

    @cached_property
    def _stations(self) -> str | None:
        """The one further dimension. Failing that, one that is merely named like members may hold them."""
        further = [list(datasets.other_dimensions(self.dataset, [name], self.member)) for name in self.names]
        single = [dims[0] for dims in further if len(dims) == 1]
        if single or any(further) or self.member:
            return max(single, key=single.count, default=None)
        return datasets.member_dimension(self.dataset)

    def _has_stations(self, name: str) -> bool:
        further = datasets.other_dimensions(self.dataset, [name], self.member)
        return self._stations in self.dataset.variables[name].dims and further.keys() <= {self._stations}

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
        ruled = [
            name
            for place, name in enumerate(self.variables, start=1)
            if any(rule.names(name, place) for rule in rules)
        ]
        known = datasets.other_dimensions(self.dataset, names, self.member).keys()
        fitting = [
            each
            for each in self.flags
            if datasets.other_dimensions(self.dataset, [each], self.member).keys() <= known
        ]
        return list(dict.fromkeys([*names, *fitting, *ruled]))

    def read(
        self,
        variables: Sequence[Variable],
        *,
        rules: Sequence[FlagRule] = (),
        codes: Sequence[float] | Array = (),
        signs: Sequence[float] | None = None,
    ) -> Series:
        """The variables, less the `codes` and what `rules` reject. `signs` turn each one's extremes upward.

        The times of a single file stay as it has them, in order or not.
        """
        names = list(dict.fromkeys(each.source for each in variables))
        places = sorted({each.station for each in variables if each.station is not None})
        stations = str(self._stations) if places else None
        with reporting_damage(self.label):
            self._refuse_further([each.source for each in variables if each.station is None])
            needed = self.with_flags(names, rules)
            where = {stations: np.array(places)} if stations else {}
            sizes = [{**file.sizes(names[0]), **dict.fromkeys(where, len(places))} for file in self.files]
            check_size(cells=sum(prod(each.values()) for each in sizes))
        self.refuse_clashes(names)
        dataset = self.load(needed, where)
        with reporting_damage(self.label):
            series = self._screened(
                dataset,
                needed,
                stations,
                dict(zip([each.source for each in variables], signs or [0] * len(variables), strict=True)),
                rules,
                codes,
            )
        # `to_series` puts each station's record under the last.
        length, block = len(series) // (len(places) or 1), {place: j for j, place in enumerate(places)}
        by_station = series.values.reshape(-1, length, len(needed))
        values = [
            by_station[block.get(each.station or 0, 0), :, needed.index(each.source)] for each in variables
        ]
        series = replace(
            series.take(np.arange(length)),
            values=np.column_stack(values),
            columns=tuple(each.name for each in variables),
            units=tuple(series.units[needed.index(each.source)] for each in variables),
            row_numbers=np.arange(1, length + 1),
            positions=None,
            places=self._places([each.station for each in variables if each.station is not None]),
        )
        return series.with_diagnostics(*self._doubt_masked(variables, series))

    def _screened(
        self,
        dataset: Any,
        needed: list[str],
        stations: str | None,
        signs: Mapping[str, float],
        rules: Sequence[FlagRule],
        codes: Any,
    ) -> Series:
        """The `needed` variables, of which those without `signs` are flags."""
        labels = {}
        for name in (name for name in needed if name not in signs):
            variable = dataset.variables[name]
            cells = (
                variable.values if variable.dtype.kind == "f" else np.vectorize(spell_label)(variable.values)
            )
            labels[name] = Flags.of(name, self.variables.index(name) + 1, cells.ravel())
            dataset[name] = variable.dims, labels[name].codes.reshape(variable.shape)
        series = datasets.to_series(dataset, needed, self.member, stations=stations)
        columns = dict(zip(needed, series.values.T, strict=True))
        flags = [
            each._replace(codes=columns[name].astype(int))
            for name, each in labels.items()
            if len(each.labels) <= MOST_FLAGS
        ]
        if crowded := [
            name
            for name, each in labels.items()
            if len(each.labels) > MOST_FLAGS and any(rule.names(name, each.position) for rule in rules)
        ]:
            raise InputError(
                f"{crowded[0]!r} has over {MOST_FLAGS} different values, so it holds no flags; name another"
            )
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
        if further := datasets.other_dimensions(self.dataset, names, self.member):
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

    def _doubt_masked(self, variables: Sequence[Variable], series: Series) -> list[Diagnostic]:
        """A pair cannot do without either variable, but others may be worth reading beside an empty one."""
        are_empty = np.isnan(series.values).all(axis=0)
        empty = [
            each.source
            for each, lacks in zip(variables, are_empty, strict=True)
            if lacks and each.station is None
        ]
        if not (self.point and empty):
            return []
        first = self.files[0]
        with first.reading():
            nearest = points.nearest_with_data(first.whole, self.point, [each.source for each in variables])
        finding = f"the point that was taken has no values of {listing(empty)}, as a masked cell has none"
        remedy = f"The nearest that has is at {nearest}." if nearest else "Choose another."
        if self.wanted == "pair" or are_empty.all():
            raise InputError(f"{self.label}: {finding}. {remedy}".removeprefix(": "))
        return [Diagnostic.warning("masked-point", f"{finding[0].upper()}{finding[1:]}.", remedy)]

    def _places(self, stations: list[int]) -> Array | None:
        if not stations:
            return None
        axes = [datasets.find_axis(self.dataset, axis, [str(self._stations)]) for axis in datasets.AXES]
        if not all(name and self.dataset.variables[name].ndim for name in axes):
            return None
        return np.column_stack([self.dataset.variables[name].values.astype(float) for name in axes])[stations]
