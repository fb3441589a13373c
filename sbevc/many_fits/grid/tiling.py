"""A grid cut into tiles: the rectangles of cells that one task reads and fits.

A cell's number counts through the grid. Its index, by which tasks know it, counts through one tile after
another. Tiles are no part of a folder's format, so a run may be resumed with others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sbevc.many_fits.runner import MOST_ROWS

# Values in a tile, which as floats take 128 MB of a worker's memory.
MOST_VALUES = 16_000_000
# To read part of a chunk is to decompress it all. Doing that so many times takes about as long as the fits.
USUAL_PASSES = 32


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, ...]
    tile: tuple[int, ...]

    @classmethod
    def suited_to(cls, shape: Sequence[int], chunk: Sequence[int], values_in_cell: int) -> Self:
        """Tiles that follow the file's chunks, and are many enough to share among workers."""
        cells = max(math.isqrt(math.prod(shape)), math.prod(chunk) // USUAL_PASSES)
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
    def _counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(length / side) for length, side in zip(self.shape, self.tile, strict=True))

    def positions(self, indices: Any) -> tuple[Any, ...]:
        """The cells with these indices, by their place along each dimension."""
        tiles, offsets = np.divmod(indices, self.size)
        corners, inside = np.unravel_index(tiles, self._counts), np.unravel_index(offsets, self.tile)
        return tuple(at * side + step for at, side, step in zip(corners, self.tile, inside, strict=True))

    def inside(self, index: int) -> tuple[int, ...]:
        """Where a cell is in its tile. This is called for every cell, and NumPy would be slower."""
        position = []
        for side in reversed(self.tile):
            index, step = divmod(index, side)
            position.append(step)
        return tuple(reversed(position))

    def window(self, number: int) -> tuple[slice, ...]:
        """The cells of one tile."""
        corner = map(int, self.positions(number * self.size))
        return tuple(slice(start, start + side) for start, side in zip(corner, self.tile, strict=True))

    def by_index(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """From a mark for each cell of the grid to one for each index."""
        split = list(zip(self._counts, self.tile, strict=True))
        edges = [(0, count * side - length) for (count, side), length in zip(split, self.shape, strict=True)]
        axes = range(2 * len(split))
        return np.pad(marked, edges).reshape(np.ravel(split)).transpose([*axes[::2], *axes[1::2]]).ravel()
