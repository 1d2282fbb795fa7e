"""A PETSc KSP for a block band matrix whose rows are split over ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.partition import Partition
from hexhpc.parallel.petsc import PETSc, set_from_options
from hexhpc.solvers.bands.cyclic import BandPreconditioner
from hexhpc.solvers.bands.dissection import Dissection
from hexhpc.solvers.callbacks import destroy

#: Rows in a group from which the matrix and the factors of cyclic reduction, together four times
#: the memory of factors in place, would be most of what a solve needs.
LARGE_GROUP = 150
#: Rows in a group from which single precision saves time. The blocks of smaller ones stay in cache.
_SINGLE_PRECISION_GROUP = 100


@dataclass(frozen=True)
class BandMatrix:
    """Square blocks of size `block`, each coupled to `reach` others on either side.

    Block rows are split over ranks in `groups` of `reach`, so the groups form a block tridiagonal
    matrix. `bands(dtype)` gives this rank's block rows, with axes (i, reach + offset, j).
    """

    groups: Partition
    reach: int
    block: int
    bands: Callable[[type], Iterator[NDArray]]

    @property
    def rows(self) -> Partition:
        return Partition(self.groups.comm, self.groups.edges * self.reach)

    def assembled(self) -> Any:
        """As a preallocated BAIJ matrix."""
        rows, reach = self.rows, self.reach
        own = np.arange(rows.start, rows.stop)
        inside = np.minimum(own + reach + 1, rows.stop) - np.maximum(own - reach, rows.start)
        every = np.minimum(own + reach + 1, rows.size) - np.maximum(own - reach, 0)
        nnz = inside.astype(PETSc.IntType), (every - inside).astype(PETSc.IntType)
        sizes = ((len(own) * self.block, None),) * 2
        matrix = PETSc.Mat().createBAIJ(sizes, self.block, nnz=nnz, comm=rows.comm)
        for row, band in enumerate(self.bands(float), rows.start):
            columns = np.arange(row - reach, row + reach + 1, dtype=PETSc.IntType)
            columns[columns >= rows.size] = -1  # PETSc skips negative indices
            matrix.setValuesBlocked([row], columns, band)
        matrix.assemble()
        return matrix

    def in_groups(self, dtype: type) -> NDArray:
        """With axes (group, [lower, diagonal, upper], i, j)."""
        rows, reach, block = self.rows, self.reach, self.block
        out = np.zeros(((rows.stop - rows.start) // reach, 3, reach, block, reach, block), dtype)
        for row, band in enumerate(self.bands(dtype)):
            group, place = divmod(row, reach)
            for column in range(place, place + 2 * reach + 1):
                if 0 <= rows.start + (group - 1) * reach + column < rows.size:
                    out[group, column // reach, place, :, column % reach] = band[:, column - place]
        return out.reshape(-1, 3, reach * block, reach * block)


class BandKsp:
    """Solves with a band matrix through a KSP that takes options after `prefix`. Collective.

    The KSP is `preonly`, and its default preconditioner is an exact factorisation: cyclic
    reduction of the BAIJ matrix. `-PREFIX_pc_type lu -PREFIX_pc_factor_mat_solver_type mumps` is
    one of the others.

    Large groups are factorised in place, and in single precision unless the solves must be
    `precise`. PETSc then has a shell for the matrix, until an option asks for more than `ksp_view`.
    """

    def __init__(self, band: BandMatrix, prefix: str, precise: bool = False) -> None:
        groups, size = band.groups, band.reach * band.block
        chosen = PETSc.Options(prefix).getAll().keys() - {"ksp_view"}
        context: BandPreconditioner | InPlaceFactors
        if size > LARGE_GROUP and np.diff(groups.edges).min() > 1 and not chosen:
            blocks = band.in_groups(np.float64 if precise else np.float32)
            context = InPlaceFactors(Dissection(groups, blocks), size)
            sizes = (((groups.stop - groups.start) * size, None),) * 2
            matrix = PETSc.Mat().createPython(sizes, context, comm=groups.comm)
            matrix.setUp()
        else:
            single = size > _SINGLE_PRECISION_GROUP and not precise
            context = BandPreconditioner(groups, size, np.float32 if single else np.float64)
            matrix = band.assembled()
        self._ksp = ksp = PETSc.KSP().create(groups.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(context)
        self._x, self._b = matrix.createVecs()
        self._objects = [ksp.pc, ksp, matrix, self._x, self._b]
        try:
            set_from_options(ksp, f"-{prefix}")
            ksp.setUp()
        except (InputError, PETSc.Error) as error:
            self.close()
            if isinstance(error, InputError) or not chosen:
                raise
            message = f"PETSc cannot set up the solver that the -{prefix} options ask for"
            raise InputError(message) from None

    def solve(self, r: NDArray) -> NDArray:
        """The solution, in the shape of r. It is overwritten by the next one."""
        self._b.array_w[:] = r.ravel()
        self._ksp.solve(self._b, self._x)
        return self._x.array_r.reshape(r.shape)

    def close(self) -> None:
        destroy(*self._objects)


@dataclass
class InPlaceFactors:
    """The context of a shell preconditioner, and of the shell matrix that it has overwritten."""

    factors: Dissection
    size: int

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.factors.solve(x.array_r.reshape(-1, self.size)).ravel()
