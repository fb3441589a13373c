"""What was asked for: the files read, and the options checked against them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import get_method
from sbevc.io.series.sources import Blocks, read_stations
from sbevc.io.tables.cells import listing
from sbevc.model.diagnostics.series_checks import doubt_maxima
from sbevc.model.options import ModelOptions
from sbevc.pairs.inputs.coordinates import plain_name, read_places
from sbevc.pairs.inputs.sources import opened, shown
from sbevc.pairs.network import Network, Places


@dataclass(frozen=True)
class Request:
    """`diagnostics` are those of the files, which are given once and not with every pair."""

    file: str
    network: Network
    options: ModelOptions
    blocks: dict[str, Any]
    max_distance: float | None
    diagnostics: tuple[Diagnostic, ...]

    @property
    def model(self) -> dict[str, Any]:
        """The options as the manifest records them: the keywords of `fit` or `fit_tail`."""
        return self.options.keywords()


def read_request(
    file: str | IO[bytes],
    stations: str | None,
    max_distance: float | None,
    options: ModelOptions,
    reading: Mapping[str, Any],
) -> Request:
    """Refuse here what would make every pair fail. `reading` holds keywords of `read_stations`."""
    get_method(options.method).require()
    if options.tails[0] != options.tails[1]:
        raise ValueError(
            "every station is first in some pairs and second in others, so all need one tail; give --tails "
            "upper upper or lower lower, and negate the columns whose other tail matters"
        )
    if max_distance is not None and stations is None:
        raise ValueError("--max-distance needs coordinates; add --stations FILE")
    with opened(file) as content:
        series = read_stations(
            content, covariate=options.covariate_name, tails=options.extreme_tails[0], **reading
        )
    options.check_series(series)
    diagnostics = [*series.diagnostics, *_doubt_names(series.columns)]
    if options.for_maxima:
        diagnostics += doubt_maxima(series.times)
    places = None
    if stations is not None:
        with opened(stations) as content:
            places = read_places(content, series.columns, diagnostics, **reading)
        diagnostics += _doubt_places(series.columns, places, max_distance)
    blocks: Blocks | None = reading.get("blocks")
    return Request(
        shown(file) if isinstance(file, str) else "standard input",
        # Each station's values lie together in memory, as each fit takes two of them.
        Network(replace(series, values=np.asfortranarray(series.values)), places),
        options,
        blocks._asdict() if blocks else {},
        max_distance,
        tuple(diagnostics),
    )


def _doubt_names(names: tuple[str, ...]) -> Iterator[Diagnostic]:
    spellings = Counter(map(plain_name, names))
    if alike := [name for name in names if spellings[plain_name(name)] > 1]:
        finding = f"{listing(alike)} were taken for different stations."
        yield Diagnostic.warning("similar-names", finding, "If not, spell them alike.")


def _doubt_places(names: tuple[str, ...], places: Places, max_distance: float | None) -> Iterator[Diagnostic]:
    if lost := [names[station] for station in np.flatnonzero(np.isnan(places.points[:, 0]))]:
        fate = "have no distance" if max_distance is None else "are left out by the distance limit"
        finding = f"The table of stations has no coordinates for {listing(lost)}, whose pairs {fate}."
        yield Diagnostic.warning("no-coordinates", finding)
