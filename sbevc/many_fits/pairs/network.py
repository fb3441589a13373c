"""The records of a network, where its stations are, and their pairs as a worker fits them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.series import Series
from sbevc.data.time.calendar import STANDARD
from sbevc.execution.work import Row
from sbevc.many_fits.row import PairWork


def count_pairs(stations: Any) -> Any:
    return stations * (stations - 1) // 2


def number_of(first: Any, second: Any) -> Any:
    return count_pairs(second) + first


def stations_of(number: Any) -> tuple[Any, Any]:
    second = ((1 + np.sqrt(1 + 8 * number)) // 2).astype(np.int64)
    return number - count_pairs(second), second


EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True, eq=False)
class Places:
    """For each station, longitude and latitude in degrees, or x and y in km. NaN where unknown."""

    points: Array
    geographic: bool

    def distance(self, first: Any, second: Any) -> Any:
        """In km, along a great circle or a straight line."""
        chord = np.sqrt(np.square(self._cartesian[first] - self._cartesian[second]).sum(axis=-1))
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)) if self.geographic else chord

    @cached_property
    def _cartesian(self) -> Array:
        if not self.geographic:
            return self.points
        lon, lat = np.radians(self.points.T)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def fingerprint(self) -> str:
        return _digest(self.geographic, self.points)


@dataclass(frozen=True, eq=False)
class Network:
    """A series with a column for each station, and where the stations are."""

    series: Series
    places: Places | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.series.columns

    def within(self, limit: float | None) -> NDArray[np.bool_]:
        """For each pair, whether it is known to be at most `limit` km apart."""
        if limit is None or self.places is None:
            return np.ones(count_pairs(len(self.names)), dtype=bool)
        distance = self.places.distance
        return np.concatenate([distance(slice(j), j) <= limit for j in range(1, len(self.names))])

    def fingerprint(self) -> str:
        """Of what was read, so that a file may be moved, or saved in another format."""
        # Folders of format 1 took all dates to be in the standard calendar, and knew of no members.
        series, more = self.series.in_calendar(STANDARD), []
        if series.calendar != STANDARD or series.members is not None:
            more = [series.calendar.name, None if series.members is None else series.members.codes]
        seconds = None if series.times is None else series.times.astype(np.int64)
        covariate = None if series.covariate is None else series.covariate.values
        return _digest(series.columns, series.values.T, seconds, covariate, *more)


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            for row in np.atleast_2d(part):  # NaN has many bit patterns, and zero has two
                digest.update(np.where(np.isnan(row), np.inf, row + 0.0).astype("<f8").tobytes())
        else:
            digest.update(json.dumps(part).encode())
    return digest.hexdigest()


@dataclass(frozen=True)
class PairFits(PairWork):
    """The fits of every pair of stations."""

    network: Network

    def describe(self, index: int) -> str:
        return " with ".join(repr(self.network.names[station]) for station in stations_of(index))

    def places(self, indices: Sequence[int]) -> dict[str, NDArray[Any]]:
        if self.network.places is None:
            return {}
        return {"distance_km": self.network.places.distance(*stations_of(np.array(indices)))}

    def _key(self, index: int) -> Row:
        i, j = stations_of(index)
        names, values = self.network.names, self.network.series.values.T
        n = int(np.count_nonzero(~np.isnan(values[i] + values[j])))
        return {"first": names[i], "second": names[j], "n": n}

    def _series(self, index: int) -> Series:
        i, j = stations_of(index)
        whole = self.network.series
        names = whole.columns[i], whole.columns[j]
        pair = Series(whole.values[:, [i, j]], names, covariate=whole.covariate, members=whole.members)
        if self.options.for_maxima:
            # With dates, every pair would count its rate and repeat any warning that they are not maxima.
            return replace(pair, numbered_times=whole.time_axis if whole.dated else None)
        return replace(pair, times=whole.times, calendar=whole.calendar, months=whole.months)
