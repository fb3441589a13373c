"""A first pass over input whose chunks each span many tiles, as those of archives span whole maps.

To read part of a chunk is to decompress it all, so reading such input tile by tile takes a time that grows
with the square of the cells. Instead, each task of this pass reads a slab of whole chunks, and writes it to
the results folder uncompressed, one tile after another. A tile then takes its own bytes from each slab. Slabs
only save time: where one is missing, the input is read.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sbevc.data.adapters.points import Places
from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.execution.dispatch import Status, fill
from sbevc.execution.engines import Engine
from sbevc.execution.storage.store import Store, StoreError
from sbevc.execution.tasks import Order
from sbevc.execution.work import Output, Shard, Work
from sbevc.io.formats.netcdf import Record
from sbevc.io.formats.netcdf_files import File
from sbevc.many_fits.grid.tiles import MOST_VALUES, GridInput, Tiling

SCRATCH = ".scratch"
# A chunk may be read by so many tiles, since the slabs would cost as much.
_MOST_READERS = 2
# Values decompressed in vain, from which the pass saves more than the start of its workers takes.
LEAST_WASTE = 50_000_000
_SMALLEST_CHUNK = 1000  # values, since even the smallest takes as long to fetch


class Cut(NamedTuple):
    """How one variable of one file is cut into slabs, each of one of the `boxes` at one of the `starts`.

    A box is made of whole tiles and is no smaller than a chunk. A chunk thus lies in at most two boxes along
    each dimension, and in one if it spans the map.
    """

    number: int
    boxes: Tiling
    starts: range


Cuts = dict[tuple[int, str, str], Cut]
"""By the number of a part of the input, the label of a file, and the name of a variable."""


def plan_cuts(source: GridInput, records: Sequence[Record]) -> Cuts:
    """Those of the variables with wide chunks, or none if there is little to gain."""
    cuts: Cuts = {}
    waste, shape, tile = 0, source.tiling.shape, np.array(source.tiling.tile)
    for part, record in enumerate(records):
        for file, name in record.holdings(source.parts[part].names):
            sizes, chunk = file.sizes(name), file.chunk(name)
            readers = -(-np.array([chunk.get(dim, 1) for dim in source.dimensions]) // tile)
            is_map = (
                file.dataset[name].dtype.kind in "biuf" and source.parts[part].order.keys() <= sizes.keys()
            )
            if is_map and readers.prod() > _MOST_READERS:
                boxes, values = Tiling(shape, tuple((readers * tile).tolist())), math.prod(sizes.values())
                fitting = MOST_VALUES * math.prod(shape) // boxes.size * sizes[file.time] // values
                steps = max(fitting // chunk[file.time], 1) * chunk[file.time]
                cuts[part, file.label, name] = Cut(len(cuts), boxes, range(0, sizes[file.time], steps))
                waste += (readers.prod() - 1) * values * max(_SMALLEST_CHUNK / math.prod(chunk.values()), 1)
    return cuts if waste >= LEAST_WASTE else {}


@dataclass(frozen=True)
class Scratch(Work, Output):
    """The slabs of a run. As work, each row writes one of them, and is None or else says why it could not."""

    source: GridInput
    cuts: Cuts
    store: Store | None = None

    def filled(self, missing: NDArray[np.bool_], engine: Engine, store: Store, status: Status) -> "Scratch":
        """With the slabs written that the `missing` cells need, unless an earlier run has left them."""
        if not self.cuts:
            return self
        if store.remote and engine.name != "local" and not engine.executor_writes:
            _warn_of_slowness("executors use S3 only with --executor-writes")
            return self
        written = {f"{SCRATCH}/{name}" for name in store.sizes(SCRATCH)}
        if written and self._prefix not in written:
            store.delete_folder(SCRATCH)
        is_due = np.asarray(missing.reshape(-1, self.source.tiling.size).any(axis=1))
        lacking = [
            is_due[self._tiles_in(cut.boxes, box)].any() and self._path(cut, box, start) not in written
            for _, cut, box, start in self._slabs
        ]
        ready, said = replace(self, store=store.delegate()), [""]
        faults: list[str] = []
        fill(
            store,
            engine,
            np.array(lacking),
            lambda: Order(ready, ready, most_rows=1),
            total=len(lacking),
            progress=lambda done, total: said.append(f"Rearranged {done} of {total} parts of the input."),
            status=lambda text: status(text or said[-1]),
            on_shard=faults.extend,
        )
        if faults:
            _warn_of_slowness(faults[0])
        return ready

    def prepare(self) -> None:
        self.source.require_unchanged()

    def describe(self, index: int) -> str:
        return f"the rearranging of part {index + 1} of the input"

    def row(self, index: int) -> str | None:
        assert self.store is not None
        (part, label, name), cut, box, start = self._slabs[index]
        source, window = self.source, self.source.named(cut.boxes.window(box))
        file = next(file for file in source.records[part].files if file.label == label)
        steps = np.arange(start, min(start + cut.starts.step, cut.starts.stop))
        try:
            self.store.write_bytes(self._prefix, b"")  # first, since the reading might be in vain
            slab = file.values(name, {**source.parts[part].at(window), file.time: steps})
            room = source.tiling.size * slab.nbytes // math.prod(map(len, window.values()))
            pieces = []
            for tile in self._tiles_in(cut.boxes, box):
                cells = source.named(source.tiling.window(tile)).items()
                inside = {
                    dim: slice(at[0] - window[dim][0], at[-1] - window[dim][0] + 1) for dim, at in cells
                }
                pieces.append(slab.isel(inside, missing_dims="ignore").values.tobytes().ljust(room))
            self.store.write_bytes(self._path(cut, box, start), b"".join(pieces))
        except StoreError as error:
            return str(error)
        return None

    def shard(self, indices: Sequence[int], rows: list[Any]) -> Shard:
        """Every task ends in a shard, though nothing reads these."""
        return Shard(f"{SCRATCH}/tasks", str(indices[0]), pa.table({"slab": indices}), None)

    def tally(self, rows: list[Any]) -> list[str]:
        return list(filter(None, rows))

    def values(self, part: int, tile: int, file: File, name: str, where: Places) -> Any:
        """As `File.values`, at the places of one tile."""
        import xarray

        cut, tiling = self.cuts.get((part, file.label, name)), self.source.tiling
        if cut is None or self.store is None:
            return file.values(name, where)
        box = tiling.within(cut.boxes, tile)
        before = int(self._tiles_in(cut.boxes, box).searchsorted(tile)) * tiling.size
        sizes = file.sizes(name) | {dim: len(places) for dim, places in where.items()}
        values = np.empty(list(sizes.values()), np.result_type(file.dataset.variables[name].dtype, "f4"))
        for start in cut.starts:
            piece = values[start : start + cut.starts.step]
            offset = before * piece.nbytes // math.prod(map(len, where.values()))
            content = self.store.read_bytes(self._path(cut, box, start), offset, piece.nbytes)
            if content is None or len(content) != piece.nbytes:
                return file.values(name, where)
            piece[...] = np.frombuffer(content, values.dtype).reshape(piece.shape)
        return xarray.Variable(list(sizes), values)

    @cached_property
    def _slabs(self) -> list[tuple[tuple[int, str, str], Cut, int, int]]:
        return [
            (key, cut, box, start)
            for key, cut in self.cuts.items()
            for box, start in product(range(math.prod(cut.boxes.counts)), cut.starts)
        ]

    @cached_property
    def _prefix(self) -> str:
        """Tells this run's slabs from those of one with other input or tiles."""
        facts = self.source.fingerprint, self.source.choice, self.source.tiling, self.source.parts, self.cuts
        return f"{SCRATCH}/{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"

    def _path(self, cut: Cut, box: int, start: int) -> str:
        return f"{self._prefix}-{cut.number}-{box}-{start}"

    def _tiles_in(self, boxes: Tiling, box: int) -> NDArray[np.intp]:
        tiling = self.source.tiling
        places = [np.unique(at // side) for at, side in zip(boxes.window(box), tiling.tile, strict=True)]
        return np.ravel_multi_index(np.ix_(*places), tiling.counts).ravel()


def _warn_of_slowness(cause: str) -> None:
    finding = f"The input could not be rearranged in the results folder ({cause}), so a large grid is slow."
    remedy = "Mend that, or rewrite the input in chunks of few cells and many times, with `nccopy -c`."
    issue([Diagnostic.warning("wide-chunks", finding, remedy)])
