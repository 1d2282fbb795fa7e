"""The rows of its neighbours that a rank needs for differences in z, by a PETSc star forest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import Partition
from hexhpc.parallel.petsc import MPI, PETSc
from hexhpc.parallel.phases import event


class Halo:
    """Pads fields with `width` rows on each side. Making, calling and closing it are collective.

    The roots of the forest are each rank's own rows, and its leaves the rows that it pads with.
    Ghosted vectors would keep those after the own rows, where the stencil cannot use them.
    """

    def __init__(self, rows: Partition, width: int) -> None:
        self.width = width
        self._forest: Any = None
        self._row_types: dict[int, Any] = {}
        if rows.comm.size > 1:
            wanted = np.r_[rows.start - width : rows.start, rows.stop : rows.stop + width]
            leaves = np.flatnonzero((wanted >= 0) & (wanted < rows.size)).astype(PETSc.IntType)
            wanted = wanted[leaves]
            owners = np.searchsorted(rows.edges, wanted, "right") - 1
            roots = np.column_stack([owners, wanted - rows.edges[owners]]).astype(PETSc.IntType)
            self._forest = PETSc.SF().create(rows.comm)
            self._forest.setGraph(rows.stop - rows.start, leaves, roots)
            self._forest.setUp()

    def __call__(self, local: NDArray) -> NDArray:
        """This rank's rows with the halo on each side; rows past the ends are zero."""
        before, after = self.sides(local)
        return np.concatenate([before, local, after])

    def sides(self, local: NDArray) -> NDArray:
        """The halo alone: the rows before this rank's, and those after them."""
        sides = np.zeros((2, self.width, *local.shape[1:]))
        if self._forest is not None:
            self._exchange(np.ascontiguousarray(local, float), sides)
        return sides

    @event("FrontHalo")
    def _exchange(self, local: NDArray, sides: NDArray) -> None:
        size = sides[0, 0].size
        if size not in self._row_types:
            self._row_types[size] = MPI.DOUBLE.Create_contiguous(size).Commit()
        message = self._row_types[size], local, sides, MPI.REPLACE
        self._forest.bcastBegin(*message)
        self._forest.bcastEnd(*message)

    def close(self) -> None:
        if self._forest is not None:
            self._forest.destroy()
        while self._row_types:
            self._row_types.popitem()[1].Free()
