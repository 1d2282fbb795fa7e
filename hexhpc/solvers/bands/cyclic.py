"""An exact solver for block band matrices whose rows are split over ranks."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from hexhpc.grid.partition import Partition


class CyclicReduction:
    """Solves L_i x_{i−1} + D_i x_i + U_i x_{i+1} = r_i.

    Eliminating the even rows leaves a system of the same form on the odd ones, which is solved
    in turn. The arithmetic is the same on any number of ranks, and each of the log₂(rows) levels
    exchanges one block with a neighbour. Pivoting is within blocks only.

    `blocks` has axes (row, [L, D, U], i, j).
    """

    def __init__(self, partition: Partition, blocks: NDArray) -> None:
        self._levels = []
        while partition.size:
            level = _Level(partition, blocks)
            partition, blocks = level.kept, level.reduce(blocks)
            self._levels.append(level)
        self._dtype = blocks.dtype

    def solve(self, r: NDArray) -> NDArray:
        r, partial = r.astype(self._dtype)[..., None], []
        for level in self._levels:
            y = level.inverse @ r[level.even]
            before, after = level.around_kept(y)
            r = r[level.odd] - level.lower @ before - level.upper @ after
            partial.append(y)
        x = r
        for level in reversed(self._levels):
            y = partial.pop()
            before, after = level.around_removed(x)
            full = np.empty((len(x) + len(y), *x.shape[1:]), self._dtype)
            full[level.odd] = x
            full[level.even] = y - level.left @ before - level.right @ after
            x = full
        return x[..., 0]


class _Level:
    """One level of the reduction, which removes the rows 2k and keeps the rows 2k + 1."""

    def __init__(self, partition: Partition, blocks: NDArray) -> None:
        removed = Partition(partition.comm, (partition.edges + 1) // 2)
        self.kept = Partition(partition.comm, partition.edges // 2)
        self._to_kept = removed.gather(self.kept.edges[:-1], self.kept.edges[1:] + 1)
        self._to_removed = self.kept.gather(removed.edges[:-1] - 1, removed.edges[1:])
        self.even = slice(partition.start % 2, None, 2)
        self.odd = slice(1 - partition.start % 2, None, 2)
        self.inverse = invert(blocks[self.even, 1])
        self.left = self.inverse @ blocks[self.even, 0]
        self.right = self.inverse @ blocks[self.even, 2]
        self.lower, self.upper = blocks[self.odd, 0].copy(), blocks[self.odd, 2].copy()

    def reduce(self, blocks: NDArray) -> NDArray:
        out = np.empty_like(blocks[self.odd])
        before, after = self.around_kept(self.left)
        out[:, 0] = -(self.lower @ before)
        out[:, 1] = blocks[self.odd, 1] - self.upper @ after
        before, after = self.around_kept(self.right)
        out[:, 1] -= self.lower @ before
        out[:, 2] = -(self.upper @ after)
        return out

    def around_kept(self, removed: NDArray) -> tuple[NDArray, NDArray]:
        rows = self._to_kept.fetch(removed)
        return rows[:-1], rows[1:]

    def around_removed(self, kept: NDArray) -> tuple[NDArray, NDArray]:
        rows = self._to_removed.fetch(kept)
        return rows[:-1], rows[1:]


def invert(blocks: NDArray) -> NDArray:
    """Each block's inverse in its own precision; NumPy's would work in double."""
    getrf, getri = get_lapack_funcs(("getrf", "getri"), (blocks,))
    out = np.empty(blocks.shape, blocks.dtype)
    for k, block in enumerate(blocks):
        lu, pivots, _ = getrf(block.T)
        out[k] = getri(lu, pivots, lwork=64 * len(block), overwrite_lu=True)[0].T
    return out
