"""Finding which files continue one another in time, and joining their values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.adapters import datasets, points
from sbevc.data.adapters.points import Places
from sbevc.data.time.calendar import STANDARD, Times, distinct
from sbevc.data.time.schedule import spacing_of
from sbevc.io.formats.netcdf_files import File

_MOST_COMPARED = 4_000_000  # values of each file at once
_ROUNDING = 1e-6  # of a value, as between single and double precision


def split_into_records(files: Sequence[File], name: str, *, apart: bool) -> list[list[File]]:
    """The files that hold a variable, as lists that are each one record.

    Files are records of their own if they are at different places, or have other values for the same period,
    as those of two gauges have. If they are wanted `apart`, other values for any shared time show that.
    """
    records: list[list[File]] = []
    difference = ""
    for file in files:
        for record in (record for record in records if file.dated and record[0].dated):
            first = record[0]
            sizes = [dict(list(each.sizes(name).items())[1:]) for each in (first, file)]
            try:
                order = points.matched_places(
                    (first.dataset, name), (file.dataset, name), sizes, scalars=True
                )
            except points.Unmatched as error:
                difference = f"{first.label} and {file.label} have {name!r} at different places: {error}"
            else:
                record.append(replace(file, order=dict(order)))
                break
        else:
            records.append([file])
    if difference and not any(_overlapping([file for record in records for file in record])):
        raise InputError(f"{difference}. They cannot be joined in time; give files of one grid or station")
    result = []
    for record in records:
        are_rivals = all(_are_rivals(one, other, name, apart) for one, other in pairwise(record))
        result += [[replace(file, order={})] for file in record] if are_rivals else [record]
    return result


def _times(file: File) -> Times:
    return np.empty(0, "datetime64[s]") if file.dated is None else file.dated.times


def _overlapping(files: Sequence[File]) -> Iterator[tuple[File, File]]:
    spans = [(known[0], known[-1], file) for file in files if len(known := distinct(_times(file)))]
    running: list[tuple[Any, Any, File]] = []
    for start, end, file in sorted(spans, key=lambda span: span[0]):
        running = [span for span in running if span[1] >= start]
        yield from ((earlier, file) for _, _, earlier in running)
        running.append((start, end, file))


def _shared_steps(first: File, second: File) -> tuple[int, NDArray[np.intp], NDArray[np.intp]]:
    """How many steps two files share, and where each has those among them that are dated exactly alike.

    A day that one dates at noon and the other at midnight is shared, but not dated alike.
    """
    assert first.dated
    one, other = distinct(_times(first)), distinct(_times(second))
    _, here, there = np.intersect1d(_times(first), _times(second), return_indices=True)
    spacings = [spacing_of(times, first.dated.calendar) for times in (one, other)]
    if not all(spacing.regular for spacing in spacings):
        return len(here), here, there
    within = other[(one[0] <= other) & (other <= one[-1])]
    after = one.searchsorted(within)
    gaps = np.minimum(one[after] - within, np.abs(within - one[after - 1])).astype(float)
    return int(np.sum(gaps < 0.9 * min(spacing.step for spacing in spacings))), here, there


def _shared_values(first: File, second: File, name: str) -> Iterator[tuple[Times, Array, NDArray[np.bool_]]]:
    """For some shared times after others: the times, the larger size of each two values, and which differ."""
    _, here, there = _shared_steps(first, second)
    _, *others = first.sizes(name)
    steps = _MOST_COMPARED * len(_times(first)) // prod(first.sizes(name).values()) + 1
    # Each file of a download may be packed by a scale of its own.
    scales = [datasets.packing(file.dataset.variables[name])[0] for file in (first, second)]
    slack = sum(abs(scale) for scale in scales if scale != 1)
    for start in range(0, len(here), steps):
        ours, theirs = here[start : start + steps], there[start : start + steps]
        one = first.values(name, {first.time: ours}).values
        other = second.values(name, {second.time: theirs}).transpose(..., *others).values
        sizes = np.maximum(np.abs(one), np.abs(other))
        yield _times(first)[ours], sizes, np.abs(one - other) > slack + _ROUNDING * sizes


def _are_rivals(first: File, second: File, name: str, apart: bool) -> bool:
    shared, here, _ = _shared_steps(first, second)
    # Gauges that do not say where they are may have records of very different lengths.
    lengths = len(_times(first)), len(_times(second))
    length = max(lengths) if points.coordinates_of(first.dataset, name) else min(lengths)
    if 2 * shared <= (0 if apart else length):
        return False
    if 2 * len(here) < shared:
        return True
    _, sizes, differs = next(_shared_values(first, second, name))
    return bool(2 * differs.sum() > np.sum(sizes > 0))  # since any gauges agree on dry days


@dataclass(frozen=True, eq=False)
class Joined:
    """Files that continue one another in time. Their places are counted as the first has them."""

    files: Sequence[File]

    def holding(self, name: str) -> list[File]:
        return [file for file in self.files if name in file.dataset.variables]

    def holdings(self, names: Sequence[str]) -> list[tuple[File, str]]:
        return [(file, name) for name in names for file in self.holding(name)]

    def refuse_clashes(self, names: Sequence[str]) -> None:
        """The files must have one calendar, the same units, and the same values wherever they overlap."""
        for name in names:
            for first, second in pairwise(self.holding(name)):
                calendars = [file.dated.calendar.name for file in (first, second) if file.dated]
                units = [datasets.unit_of(file.dataset.variables[name]) for file in (first, second)]
                for what, (one, other) in (("the calendar", calendars), (f"{name!r} in", units)):
                    if one and other and one != other:
                        raise InputError(
                            f"{first.label} has {what} {one!r} and {second.label} {other!r}, so they cannot "
                            "be joined in time; convert one of them"
                        )
            for first, second in _overlapping(self.holding(name)):
                if clash := _clash(first, second, name):
                    raise InputError(
                        f"{first.label} and {second.label} overlap, but {clash}; leave one of them out, or "
                        "cut the overlap from one, as with `cdo seldate`"
                    )

    def load(self, names: Sequence[str], where: Places, fetch: Callable[..., Any] = File.values) -> Any:
        """A Dataset in memory of these variables, from what `fetch` gives in the manner of `File.values`."""
        import xarray

        first, (times, rows) = self.files[0], self._rows
        dataset = xarray.Dataset()
        for name in names:
            files, whole = self.holding(name), None
            for file in files:
                part = fetch(file, name, where)
                if whole is None:
                    dims, kind = part.dims[1:], part.dtype if part.dtype.kind == "f" else object
                    whole = np.full((len(times), *part.shape[1:]), np.nan, kind)
                part, held = part.transpose(..., *dims).values, whole[rows[file]]
                whole = whole.astype(np.result_type(whole, part), copy=False)
                whole[rows[file]] = np.where(pd.isna(held), part, held)
            stored = [file.dataset.variables[name] for file in files]
            limits = np.ravel([datasets.valid_range(variable) for variable in stored])
            attrs = {"units": datasets.unit_of(stored[0]), "valid_range": [limits.min(), limits.max()]}
            dataset[name] = (first.time, *dims), whole, attrs
        for dim in dataset.sizes.keys() & first.dataset.variables.keys() - {first.time}:
            dataset.coords[dim] = first.dataset.variables[dim][where.get(str(dim), slice(None))]
        if first.dated:
            calendar = first.dated.calendar.name.replace(STANDARD.name, "proleptic_gregorian")
            seconds = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            clock = {"units": "seconds since 1970-01-01", "calendar": calendar}
            dataset.coords[first.time] = first.time, seconds, clock
        return dataset

    @cached_property
    def _rows(self) -> tuple[Times, dict[File, Any]]:
        """The times of the whole, and each file's rows in it. A time that one file repeats stays repeated."""
        first = self.files[0]
        if len(self.files) == 1:
            length = first.dataset.sizes[first.time]
            return _times(first) if first.dated else np.zeros(length, "datetime64[s]"), {first: slice(None)}
        seconds = [pd.Series(_times(file).astype(np.int64)) for file in self.files]
        keys = np.concatenate([np.column_stack([each, each.groupby(each).cumcount()]) for each in seconds])
        whole, rows = np.unique(keys, axis=0, return_inverse=True)
        parts = np.split(rows.ravel(), np.cumsum([len(each) for each in seconds])[:-1])
        return whole[:, 0].astype("datetime64[s]"), dict(zip(self.files, parts, strict=True))


def _clash(first: File, second: File, name: str) -> str | None:
    assert first.dated
    shared, here, _ = _shared_steps(first, second)
    if len(here) < shared:
        return "their steps are not at the same times"
    for times, _, differs in _shared_values(first, second, name):
        if differs.any():
            when = first.dated.calendar.spell(times[differs.nonzero()[0][0]])
            return f"have different values of {name!r}, first on {when}"
    return None
