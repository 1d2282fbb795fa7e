"""An exact solver for block tridiagonal matrices, that needs only one row of them at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import Partition
from hexhpc.solvers.bands.cyclic import CyclicReduction, invert
from hexhpc.solvers.bands.sweeps import sweeps

#: Entries that have decayed below this are set to zero, far under single precision's rounding.
_NEGLIGIBLE = 1e-12


class Dissection:
    """Solves L_i x_{i−1} + D_i x_i + U_i x_{i+1} = r_i.

    The last row of every rank but the last is a separator. Each rank eliminates its other rows in
    one sweep, which ends next to a separator, and the separators' Schur complement is solved by
    cyclic reduction. The first and the last rank sweep inwards from a boundary, so two ranks do no
    more arithmetic than one. A rank between them has a separator behind it too, and sweeps twice.

    `row(k)` gives [L, D, U] of this rank's row k, and is asked for the last row first. Every rank
    needs at least two rows. The factors may be kept `rounded` to 16 bits.
    """

    def __init__(
        self, partition: Partition, row: Callable[[int], NDArray], rounded: bool = False
    ) -> None:
        comm, count = partition.comm, partition.stop - partition.start
        self._last, self._between = comm.rank == comm.size - 1, 0 < comm.rank < comm.size - 1
        separators = Partition(comm, np.minimum(np.arange(comm.size + 1), comm.size - 1))
        self._sides = separators.gather(separators.edges[:-1] - 1, separators.edges[:-1] + 1)
        own = row(count - 1)[None][: 1 - self._last].copy()
        self._dtype, size = own.dtype.type, own.shape[-1]
        self.partition, self.size, self._inner = partition, size, count - len(own)
        # How the separators on the left and on the right depend on this rank's end rows.
        left, right = self._sides.fetch(own[:, ::2])
        self._into = left, right = left[1].copy(), right[0].copy()
        self._sweeps = sweeps(self._inner, size, self._dtype, rounded)

        # What this rank adds to the rows of those two. The corners of the inverse give the terms
        # of a separator behind the sweep.
        parts = np.zeros((2, 3, size, size), self._dtype)
        column, corner, solved = -np.eye(size, dtype=self._dtype), left, None
        for k in range(self._inner):
            behind, diagonal, ahead = row(count - 1 - k)[::-1] if self._last else row(k)
            inverse = invert((diagonal if solved is None else diagonal - behind @ solved)[None])[0]
            self._sweeps.store(k, behind, inverse, solved := inverse @ ahead)
            if self._between:
                column = -(inverse @ (behind @ column))
                parts[0, 1] -= corner @ column
                corner = -(corner @ solved)
                for decaying in column, corner:  # subnormal numbers are very slow
                    decaying[np.abs(decaying) < _NEGLIGIBLE] = 0
        side = int(not self._last)
        parts[side, 1] = -self._into[side] @ solved
        if self._between:
            parts[0, 2], parts[1, 0] = corner, -(right @ column)
        reduced = self._sides.collect(parts)
        reduced[:, 1] += own[:, 1]
        self._reduced = CyclicReduction(separators, reduced)

    def solve(self, r: NDArray) -> NDArray:
        x, zero = r.astype(self._dtype), np.zeros(r.shape[1], self._dtype)
        own, inner = x[self._inner :], x[::-1] if self._last else x[:-1]
        y, side = self._sweeps.forward(inner, zero), int(not self._last)
        known = parts = np.zeros((2, len(zero)), self._dtype)
        if self.partition.comm.size > 1:
            parts[side] = -(self._into[side] @ y[-1])
            if self._between:
                parts[0] = -(self._into[0] @ self._sweeps.backward(y, zero)[0])
            own[:] = self._reduced.solve(own + self._sides.collect(parts))
            known = self._sides.fetch(own)
        if self._between:
            y = self._sweeps.forward(inner, known[0])
        inner[:] = self._sweeps.backward(y, known[side])
        return x
