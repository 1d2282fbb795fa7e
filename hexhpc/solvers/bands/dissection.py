"""An exact solver for block tridiagonal matrices with large blocks, that factorises in place."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import Partition
from hexhpc.solvers.bands.cyclic import CyclicReduction, invert

#: Entries that have decayed below this are set to zero, far under single precision's rounding.
_NEGLIGIBLE = 1e-12


class Dissection:
    """Solves L_i x_{i−1} + D_i x_i + U_i x_{i+1} = r_i, overwriting `blocks` with the factors.

    The last row of every rank but the last is a separator. Each rank eliminates its other rows in
    one sweep, which ends next to a separator, and the separators' Schur complement is solved by
    cyclic reduction. The first and the last rank sweep inwards from a wall, so two ranks do no
    more arithmetic than one. A rank between them has a separator behind it too, and sweeps twice.

    `blocks` has axes (row, [L, D, U], i, j). Every rank needs at least two rows.
    """

    def __init__(self, partition: Partition, blocks: NDArray) -> None:
        comm = partition.comm
        self._last, self._between = comm.rank == comm.size - 1, 0 < comm.rank < comm.size - 1
        # In the order of the sweep, with [behind, diagonal, ahead] for [L, D, U].
        self._rows = rows = blocks[::-1, ::-1] if self._last else blocks[:-1]
        separators = Partition(comm, np.minimum(np.arange(comm.size + 1), comm.size - 1))
        self._sides = separators.gather(separators.edges[:-1] - 1, separators.edges[:-1] + 1)
        own = blocks[len(rows) :]
        # How the separators on the left and on the right depend on this rank's end rows.
        left, right = self._sides.fetch(own[:, ::2])
        self._into = left[1].copy(), right[0].copy()

        for k, (behind, diagonal, ahead) in enumerate(rows):
            if k:
                diagonal -= behind @ rows[k - 1, 2]
            diagonal[:] = invert(diagonal[None])[0]
            ahead[:] = diagonal @ ahead
        parts = np.zeros((2, *blocks.shape[1:]), blocks.dtype)
        side = int(not self._last)
        parts[side, 1] = -self._into[side] @ rows[-1, 2]
        if self._between:
            self._couple_ends(parts)
        reduced = self._sides.collect(parts)
        reduced[:, 1] += own[:, 1]
        self._reduced = CyclicReduction(separators, reduced)

    def _couple_ends(self, parts: NDArray) -> None:
        """The Schur terms of the separator behind the sweep, from the corners of the inverse."""
        rows, (left, right) = self._rows, self._into
        column, row = -np.eye(len(left), dtype=left.dtype), left
        for behind, inverse, ahead in rows:
            column = -(inverse @ (behind @ column))
            parts[0, 1] -= row @ column
            row = -(row @ ahead)
            for decaying in column, row:  # subnormal numbers are very slow
                decaying[np.abs(decaying) < _NEGLIGIBLE] = 0
        parts[0, 2], parts[1, 0] = row, -(right @ column)

    def solve(self, r: NDArray) -> NDArray:
        rows, zero = self._rows, np.zeros(r.shape[1], self._rows.dtype)
        x = r.astype(rows.dtype)
        own, inner = x[len(rows) :], x[::-1] if self._last else x[:-1]
        y, parts = self._forward(inner, zero), np.zeros((2, len(zero)), rows.dtype)
        side = int(not self._last)
        parts[side] = -self._into[side] @ y[-1]
        if self._between:
            parts[0] = -self._into[0] @ self._backward(y, zero)[0]
        own[:] = self._reduced.solve(own + self._sides.collect(parts))
        known = self._sides.fetch(own)
        if self._between:
            y = self._forward(inner, known[0])
        inner[:] = self._backward(y, known[side])
        return x

    def _forward(self, r: NDArray, before: NDArray) -> NDArray:
        y = np.empty_like(r)
        for k, (behind, inverse, _) in enumerate(self._rows):
            y[k] = before = inverse @ (r[k] - behind @ before)
        return y

    def _backward(self, y: NDArray, after: NDArray) -> NDArray:
        for k in reversed(range(len(y))):
            y[k] = after = y[k] - self._rows[k, 2] @ after
        return y
