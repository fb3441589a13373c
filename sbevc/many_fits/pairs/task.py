"""The pairs of a network's stations, as a worker fits them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc.data.series import Series
from sbevc.execution.work import Row
from sbevc.many_fits.pairs.network import Network, stations_of
from sbevc.many_fits.row import PairWork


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
        return replace(pair, times=whole.times, calendar=whole.calendar)
