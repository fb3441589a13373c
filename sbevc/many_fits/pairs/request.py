"""What was asked for: the files read, and the options checked against them."""

import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc._files import naming, read_content
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import listing
from sbevc.estimators import get_method
from sbevc.execution.storage import s3
from sbevc.execution.storage.store import Retries
from sbevc.io.series_reader import Blocks, read_stations
from sbevc.io.station_places import plain_name, read_places
from sbevc.many_fits.folder import FitsRun
from sbevc.many_fits.pairs.folder import PairsFolder, PairsManifest, PairsRun
from sbevc.many_fits.pairs.network import Network, PairFits, Places
from sbevc.many_fits.runner import FitsRequest
from sbevc.model.checks.series_checks import doubt_maxima
from sbevc.model.options import ModelOptions


@dataclass(frozen=True)
class PairsRequest(FitsRequest):
    work: PairFits
    max_distance: float | None

    folder_type = PairsFolder

    def manifest(self, run: FitsRun) -> PairsManifest:
        network = self.work.network
        limit = None if self.max_distance == np.inf else self.max_distance
        return PairsManifest(
            file=self.file,
            data=network.fingerprint(),
            coordinates=None if network.places is None else network.places.fingerprint(),
            options=self.options,
            stations=list(network.names),
            runs=[PairsRun(**run.model_dump(), max_distance=limit)],
        )

    def plan(self, folder: PairsFolder, redo_failed: bool) -> tuple[NDArray[np.bool_], int]:
        """The failed pairs of an earlier run may lie beyond this run's limit."""
        wanted = self.work.network.within(folder.manifest.max_distance if redo_failed else self.max_distance)
        return wanted & folder.missing(), int(np.count_nonzero(wanted))


def read_request(
    files: Sequence[str | IO[bytes]],
    stations: str | None,
    max_distance: float | None,
    options: ModelOptions,
    reading: Mapping[str, Any],
) -> PairsRequest:
    """Refuse here what would make every pair fail. `reading` holds keywords of `read_stations`."""
    get_method(options.method).require()
    if options.tails[0] != options.tails[1]:
        raise InputError(
            "every station is first in some pairs and second in others, so all need one tail; give --tails "
            "upper upper or lower lower, and negate the columns whose other tail matters"
        )
    if options.shape_prior and options.shape_prior[0] != options.shape_prior[1]:
        raise InputError(
            "every station is first in some pairs and second in others, so all need one prior; give "
            "--shape-prior once"
        )
    series = read_stations(
        list(map(_fetched, files)),
        covariate=options.covariate_name,
        tails=options.extreme_tails[0],
        **reading,
    )
    options.check_series(series)
    diagnostics = [*series.diagnostics, *_doubt_names(series.columns)]
    if options.for_maxima:
        diagnostics += doubt_maxima(series.fullest_member().times)
    places = None if series.places is None else Places(series.places, geographic=True)
    if stations is not None:
        table = _fetched(stations)
        with naming(_shown(stations)):
            places = Places(*read_places(table, series.columns, diagnostics, **reading))
    if places is not None:
        diagnostics += _doubt_places(series.columns, places, max_distance)
    elif max_distance is not None:
        raise InputError("--max-distance needs coordinates; add --stations FILE")
    # Each station's values lie together in memory, as each fit takes two of them.
    network = Network(replace(series, values=np.asfortranarray(series.values)), places)
    if not network.within(max_distance).any():
        raise InputError(
            f"no two stations are within {max_distance:g} km; raise --max-distance, or check the units of "
            "the coordinates"
        )
    blocks: Blocks | None = reading.get("blocks")
    names = [PurePath(_shown(file)).name if isinstance(file, str) else "standard input" for file in files]
    return PairsRequest(
        " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1:,} more files",
        PairFits(options, network),
        {name: reading.get(name) for name in ("months", "years")} | (blocks._asdict() if blocks else {}),
        tuple(diagnostics),
        max_distance,
    )


def _doubt_names(names: tuple[str, ...]) -> Iterator[Diagnostic]:
    spellings = Counter(map(plain_name, names))
    if alike := [name for name in names if spellings[plain_name(name)] > 1]:
        finding = f"{listing(alike)} were taken for different stations."
        yield Diagnostic.warning("similar-names", finding, "If not, spell them alike.")


def _doubt_places(names: tuple[str, ...], places: Places, max_distance: float | None) -> Iterator[Diagnostic]:
    if lost := [names[station] for station in np.flatnonzero(np.isnan(places.points[:, 0]))]:
        fate = "have no distance" if max_distance is None else "are left out by the distance limit"
        finding = f"There are no coordinates for {listing(lost)}, whose pairs {fate}."
        yield Diagnostic.warning("no-coordinates", finding)


def _shown(location: str) -> str:
    """For messages and records: without a URI's settings."""
    return location.partition("?")[0] if location.startswith(s3.SCHEMES) else location


def _fetched(location: str | IO[bytes]) -> str | IO[bytes]:
    """The content of an object on S3. Anything else is left for the reader to open."""
    if not (isinstance(location, str) and location.startswith(s3.SCHEMES)):
        return location
    retries = Retries(_shown(location), remote=True)
    # Outside `naming`, which would repeat keys that were written into the URI.
    files, path = retries.attempt("reach", lambda: s3.connect(location))

    def download() -> Any:
        try:
            with files.open_input_file(path) as file:
                return read_content(file)
        except FileNotFoundError:
            raise InputError("there is no such object; check the bucket and the name") from None

    with naming(_shown(location)):
        return io.BytesIO(retries.attempt("read", download))
