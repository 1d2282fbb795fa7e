"""A PETSc KSP for a block band matrix whose rows are split over ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.partition import Partition
from hexhpc.parallel.petsc import PETSc, set_from_options
from hexhpc.solvers.bands.cyclic import CyclicReduction
from hexhpc.solvers.bands.dissection import Dissection
from hexhpc.solvers.callbacks import destroy

#: Rows in a group from which the matrix and the factors of cyclic reduction, together four times
#: the memory of factors in place, would be most of what a solve needs.
LARGE_GROUP = 150
#: Rows in a group from which single precision saves time. The blocks of smaller ones stay in cache.
SINGLE_PRECISION_GROUP = 100
#: Entries of the matrix that are asked for at a time.
_ENTRIES_PER_PASS = 300_000


@dataclass(frozen=True)
class BandMatrix:
    """Square blocks of size `block`, each coupled to `reach` others on either side.

    Block rows are split over ranks in `groups` of `reach`, so the groups form a block tridiagonal
    matrix. `bands(first, count, dtype)` gives some of this rank's block rows, with axes
    (row, reach + offset, i, j). It is best asked for at least `batch` at a time.
    """

    groups: Partition
    reach: int
    block: int
    bands: Callable[[int, int, type], NDArray]
    batch: int = 1

    @property
    def rows(self) -> Partition:
        return Partition(self.groups.comm, self.groups.edges * self.reach)

    @property
    def _per_pass(self) -> int:
        """The number of block rows that are made at one time, which is a whole number of groups."""
        rows = max(_ENTRIES_PER_PASS // ((2 * self.reach + 1) * self.block**2), self.batch)
        return -(-rows // self.reach) * self.reach

    def _pass(self, first: int, dtype: type) -> NDArray:
        rows = self.rows
        return self.bands(first, min(self._per_pass, rows.stop - rows.start - first), dtype)

    def assembled(self) -> Any:
        """The matrix in PETSc's BAIJ format, preallocated."""
        rows, reach = self.rows, self.reach
        own = np.arange(rows.start, rows.stop)
        inside = np.minimum(own + reach + 1, rows.stop) - np.maximum(own - reach, rows.start)
        every = np.minimum(own + reach + 1, rows.size) - np.maximum(own - reach, 0)
        nnz = inside.astype(PETSc.IntType), (every - inside).astype(PETSc.IntType)
        sizes = ((len(own) * self.block, None),) * 2
        matrix = PETSc.Mat().createBAIJ(sizes, self.block, nnz=nnz, comm=rows.comm)
        columns = (own[:, None] + np.arange(-reach, reach + 1)).astype(PETSc.IntType)
        columns[columns >= rows.size] = -1  # PETSc skips negative indices
        for first in range(0, len(own), self._per_pass):
            bands = np.ascontiguousarray(self._pass(first, float).swapaxes(1, 2))
            some = slice(first, first + len(bands))
            places = own[some, None].astype(PETSc.IntType), columns[some]
            matrix.setValuesBlockedRCV(*places, bands.reshape(len(bands), -1))
        matrix.assemble()
        return matrix

    def in_groups(self, dtype: type) -> Callable[[int], NDArray]:
        """A function that makes each of this rank's groups: ([lower, diagonal, upper], i, j)."""
        rows, reach, block = self.rows, self.reach, self.block
        latest = lru_cache(maxsize=1)(self._pass)

        def group(number: int) -> NDArray:
            skipped = number * reach % self._per_pass
            bands = latest(number * reach - skipped, dtype)[skipped : skipped + reach]
            out = np.zeros((3, reach, block, reach, block), dtype)
            for place, band in enumerate(bands):
                for column in range(place, place + 2 * reach + 1):
                    if 0 <= rows.start + (number - 1) * reach + column < rows.size:
                        out[column // reach, place, :, column % reach] = band[column - place]
            return out.reshape(3, reach * block, reach * block)

        return group


class BandKsp:
    """Solves with a band matrix through a KSP that takes options after `prefix`. Collective.

    The KSP is `preonly`, and its default preconditioner is an exact factorisation of the BAIJ
    matrix. `-PREFIX_pc_type lu -PREFIX_pc_factor_mat_solver_type mumps` is one of the others.

    Large groups are factorised as they are made: in single precision unless the solves must be
    `precise`, and perhaps kept `rounded` to 16 bits. PETSc then has a shell for the matrix, until
    an option asks for more than `ksp_view`. So it has for the `factors` of an earlier solver.
    """

    def __init__(
        self,
        band: BandMatrix | Dissection,
        prefix: str,
        precise: bool = False,
        rounded: bool = False,
    ) -> None:
        chosen = PETSc.Options(prefix).getAll().keys() - {"ksp_view"}
        context: BandPreconditioner | InPlaceFactors
        if isinstance(band, BandMatrix) and band.reach * band.block > LARGE_GROUP and not chosen:
            dtype = np.float64 if precise else np.float32
            if _can_be_dissected(band.groups):
                band = Dissection(band.groups, band.in_groups(dtype), rounded)
        if isinstance(band, Dissection):
            groups, context = band.partition, InPlaceFactors(band)
            sizes = (((groups.stop - groups.start) * band.size, None),) * 2
            matrix = PETSc.Mat().createPython(sizes, context, comm=groups.comm)
            matrix.setUp()
        else:
            groups, matrix = band.groups, band.assembled()
            context = BandPreconditioner(groups, band.reach * band.block, precise)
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
        #: Those that another solver can take over, if any. They hold nothing of PETSc's.
        self.factors = None
        if isinstance(context.factors, Dissection) and not chosen:
            self.factors = context.factors

    def solve(self, r: NDArray) -> NDArray:
        """The solution, in the shape of r. It is overwritten by the next one."""
        self._b.array_w[:] = r.ravel()
        self._ksp.solve(self._b, self._x)
        return self._x.array_r.reshape(r.shape)

    def close(self) -> None:
        destroy(*self._objects)


def _can_be_dissected(groups: Partition) -> bool:
    return bool(np.diff(groups.edges).min() > 1)


class BandPreconditioner:
    """A PETSc shell preconditioner: the exact factors of an assembled block band matrix.

    `partition` splits the matrix's rows in groups of `size`, each coupled only to the groups
    next to it. Solves that must be `precise` go by cyclic reduction, whose rounding errors pass
    through log₂(groups) steps and not through all. It has no options.
    """

    def __init__(self, partition: Partition, size: int, precise: bool) -> None:
        self._partition, self._size, self._precise = partition, size, precise
        self.factors: Any = None

    def setUp(self, pc: Any) -> None:
        matrix, part, size = pc.getOperators()[1], self._partition, self._size
        dtype = np.float32 if size > SINGLE_PRECISION_GROUP and not self._precise else np.float64
        blocks = np.zeros((part.stop - part.start, 3, size, size), dtype)
        for row, band in enumerate(blocks, part.start):
            first, last = max(row - 1, 0), min(row + 2, part.size)
            rows = np.arange(row * size, (row + 1) * size, dtype=np.int32)
            values = matrix.getValues(rows, np.arange(first * size, last * size, dtype=np.int32))
            band[first - row + 1 : last - row + 1] = values.reshape(size, -1, size).swapaxes(0, 1)
        if self._precise or not _can_be_dissected(part):
            self.factors = CyclicReduction(part, blocks)
        else:
            self.factors = Dissection(part, blocks.__getitem__)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.factors.solve(x.array_r.reshape(-1, self._size)).ravel()


@dataclass
class InPlaceFactors:
    """The context of a shell preconditioner, and of the shell matrix that it stands in for."""

    factors: Dissection

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.factors.solve(x.array_r.reshape(-1, self.factors.size)).ravel()
