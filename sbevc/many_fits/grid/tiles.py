"""A grid cut into tiles, which are the rectangles of cells that one task fits, and the reading of them.

A cell's number counts through the grid. Its index, by which tasks know it, counts through one tile after
another. Tiles are no part of a folder's format, so a run may be resumed with others.
"""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.data.adapters.points import Places
from sbevc.io.formats import netcdf
from sbevc.many_fits.runner import MOST_ROWS

# Values in a tile, which as floats take 128 MB of a worker's memory.
MOST_VALUES = 16_000_000
# Tiles that may share one chunk. More would keep more workers busy, and read in smaller pieces.
_TILES_IN_CHUNK = 32
# A file up to this size is read whole for its fingerprint, so that a copy is recognised whatever its date.
# Over two files share twice as much.
MOST_READ_WHOLE = 64_000_000
_SAMPLES, _SAMPLE_BYTES = 64, 16_384


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, ...]
    tile: tuple[int, ...]

    @classmethod
    def suited_to(cls, shape: Sequence[int], chunk: Sequence[int], values_in_cell: int) -> Self:
        """Tiles that follow the file's chunks, and are many enough to share among workers."""
        cells = max(math.isqrt(math.prod(shape)), math.prod(chunk) // _TILES_IN_CHUNK)
        cells = min(cells, MOST_VALUES // values_in_cell, MOST_ROWS)
        tile = [1] * len(shape)
        # A tile fills one chunk before it takes in others, and grows first where cells lie together on disk.
        for limits in (chunk, shape):
            for axis in reversed(range(len(shape))):
                tile[axis] = min(tile[axis] * max(cells // math.prod(tile), 1), limits[axis])
        return cls(tuple(shape), tuple(tile))

    @property
    def size(self) -> int:
        """The indices that each tile has. At the grid's edges, some stand for no cell."""
        return math.prod(self.tile)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(length / side) for length, side in zip(self.shape, self.tile, strict=True))

    def positions(self, indices: Any) -> tuple[Any, ...]:
        """The cells with these indices, by their place along each dimension."""
        tiles, offsets = np.divmod(indices, self.size)
        corners, inside = np.unravel_index(tiles, self.counts), np.unravel_index(offsets, self.tile)
        return tuple(at * side + step for at, side, step in zip(corners, self.tile, inside, strict=True))

    def window(self, number: int) -> list[NDArray[np.intp]]:
        """The places of one tile's cells along each dimension."""
        sides = zip(self.positions(number * self.size), self.tile, self.shape, strict=True)
        return [np.arange(start, min(start + side, length)) for start, side, length in sides]

    def within(self, larger: "Tiling", number: int) -> int:
        """The number of the `larger` tile that holds this one."""
        corner = np.array(self.positions(number * self.size))
        return int(np.ravel_multi_index(tuple(corner // larger.tile), larger.counts))

    def by_index(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """From a mark for each cell of the grid to one for each index."""
        split = list(zip(self.counts, self.tile, strict=True))
        edges = [(0, count * side - length) for (count, side), length in zip(split, self.shape, strict=True)]
        axes = range(2 * len(split))
        return np.pad(marked, edges).reshape(np.ravel(split)).transpose([*axes[::2], *axes[1::2]]).ravel()


class Part(NamedTuple):
    """The variables to read from one record, and where it has each of the grid's places."""

    record: int
    names: list[str]
    order: Places

    def at(self, window: Mapping[str, NDArray[np.intp]]) -> Places:
        return {dim: order[window[dim]] for dim, order in self.order.items()}


@dataclass(frozen=True)
class GridInput:
    """Holds no data until a worker asks for its `records`, so it may be sent to any that sees the files."""

    paths: tuple[Path, ...]
    fingerprint: str
    choice: Mapping[str, Any]
    """Keywords of `open_records`."""
    dimensions: tuple[str, ...]
    tiling: Tiling
    parts: tuple[Part, ...]

    @cached_property
    def records(self) -> list[netcdf.Record]:
        """One for each of the `parts`. Their files open again whenever they are read."""
        with netcdf.open_records(labelled(self.paths), [], **self.choice) as records:
            return [records[part.record] for part in self.parts]

    def named(self, window: Sequence[NDArray[np.intp]]) -> Places:
        return dict(zip(self.dimensions, window, strict=True))

    def require_unchanged(self) -> None:
        for path in self.paths:
            if not path.exists():
                raise InputError(
                    f"{path} is not on this machine; the driver and every executor must see the input at "
                    "the same path"
                )
        if fingerprint(self.paths) != self.fingerprint:
            raise InputError(
                "the input is no longer what the run began with; leave it alone while it runs, and start "
                "again in another folder"
            )


def labelled(paths: Sequence[Path]) -> list[tuple[str, Path]]:
    are_distinct = len({path.name for path in paths}) == len(paths)
    return [(path.name if are_distinct else str(path), path) for path in paths]


def fingerprint(paths: Sequence[Path]) -> str:
    """It survives a move or a new name. For large input, a copy must keep the time of modification."""
    digest = hashlib.sha256()
    for path in paths:
        files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
        facts = [file.stat() for file in files]
        sizes = [fact.st_size for fact in facts]
        digest.update(json.dumps([[file.relative_to(path).as_posix() for file in files], sizes]).encode())
        if sum(sizes) * max(len(paths) / 2, 1) <= MOST_READ_WHOLE:
            for file in files:
                digest.update(file.read_bytes())
            continue
        # The times show an edit, and the samples tell apart files that were written in the same second.
        digest.update(json.dumps([int(fact.st_mtime) for fact in facts]).encode())
        ends = np.cumsum(sizes)
        for byte in range(0, sum(sizes), sum(sizes) // _SAMPLES + 1):
            which = int(ends.searchsorted(byte, "right"))
            with files[which].open("rb") as opened:
                opened.seek(byte - int(ends[which]) + sizes[which])
                digest.update(opened.read(_SAMPLE_BYTES))
    return digest.hexdigest()
