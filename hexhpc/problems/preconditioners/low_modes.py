"""The coarse level of the front's preconditioner: an assembled Galerkin matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.fourier import Basis
from hexhpc.grid.partition import Partition
from hexhpc.grid.pointwise import coupling
from hexhpc.grid.splines import Splines
from hexhpc.parallel.agreement import decided
from hexhpc.parallel.petsc import PETSc, set_from_options
from hexhpc.problems.moving_frame import Linearised, MovingFrame
from hexhpc.solvers.callbacks import destroy
from hexhpc.solvers.cyclic import BandPreconditioner
from hexhpc.solvers.dissection import Dissection

_CARRIER = 0.9  # the most that is divided out of any mode
_CHUNK = 300_000  # matrix entries assembled at a time
LARGE_BLOCK = 150  # rows in a block


def coarse_space(
    basis: Basis, c: float, ky: float, carrier: float, detail: float
) -> tuple[NDArray, float, float]:
    """The low modes, the carrier wavenumber that is divided out, and the knot spacing."""
    # A supercell has so many modes that a leaner space pays, at half as many iterations again.
    radius, frequency, spacing = (1.8, 0.1, 1.4) if carrier < 0.26 else (2.2, 0.25, 1.1)
    # A slow front lurches, which carries the critical wavenumbers into all its low frequencies.
    kx = np.maximum(carrier * basis.m - frequency / max(c, 1e-3), 0)
    modes = np.flatnonzero(np.hypot(kx, ky * basis.n) <= radius * detail)
    return modes, min(carrier, _CARRIER / max(basis.m[modes].max(), 1)), spacing / detail


class LowModes:
    """Solves J − shift on the functions B_i(z) · mode(y, t + carrier · z).

    In the wake of a fast front the t mode m oscillates as exp(i m k_x z). With that carrier
    divided out, what is left is smooth, and B-splines B_i on knots several grid steps apart
    resolve it. The Galerkin matrix is block banded. It is assembled as a distributed PETSc
    matrix and solved by a KSP with the prefix `low_`, by default with cyclic reduction;
    `-low_pc_type lu -low_pc_factor_mat_solver_type mumps` is another choice. Unless one is
    chosen, a matrix with large blocks is held only once, in single precision, and factorised in
    place, which takes a quarter of the memory.
    """

    def __init__(self, operator: Linearised, carrier: float, shift: float) -> None:
        frame, part = operator.frame, operator.partition
        self._basis, self._size = frame.basis, frame.linear.shape[-1]
        self._modes, self._carrier, spacing = decided(
            part.comm, coarse_space(frame.basis, frame.c, frame.ky, carrier, operator.detail)
        )
        self._z = frame.grid.z[part.rows]
        self._splines = Splines(part, frame.grid, spacing, max(2, len(frame.linear) - 1))
        wave = frame.basis.wave[self._modes]
        self._partner = np.arange(len(wave)) + np.sign(wave)
        angle = self._carrier * np.multiply.outer(self._z, wave)[:, None]
        self._cos, self._sin = np.cos(angle), np.sin(angle)

        groups, block = self._splines.groups, self._splines.degree * self._size * len(self._modes)
        self._objects: list = []
        chosen = PETSc.Options().hasName("low_pc_type")
        if block > LARGE_BLOCK and np.diff(groups.edges).min() > 1 and not chosen:
            self._solve = Dissection(groups, self._in_groups(operator, shift)).solve
            return
        matrix, ksp = self._assemble(operator, shift), PETSc.KSP().create(part.comm)
        ksp.setOptionsPrefix("low_")
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(BandPreconditioner(groups, block))
        x, b = matrix.createVecs()
        self._objects = [ksp.pc, ksp, matrix, x, b]
        try:
            set_from_options(ksp, "-low_")
            ksp.setUp()
        except (InputError, PETSc.Error) as error:
            destroy(*self._objects)
            if isinstance(error, InputError) or not chosen:
                raise
            raise InputError(
                "PETSc cannot set up the solver that the -low_ options ask for"
            ) from None

        def solve(r: NDArray) -> NDArray:
            b.array_w[:] = r.ravel()
            ksp.solve(b, x)
            return x.array_r

        self._solve = solve

    def close(self) -> None:
        destroy(*self._objects)
        del self._solve

    def __call__(self, r: NDArray) -> NDArray:
        low = r.take(self._modes, axis=-1)
        low = low * self._cos - low.take(self._partner, axis=-1) * self._sin
        block = self._splines.degree * self._size * len(self._modes)
        x = self._solve(self._splines.project(low).reshape(-1, block))
        low = self._splines.evaluate(x.reshape(-1, *low.shape[1:]))
        out = np.zeros_like(r)
        out[..., self._modes] = low * self._cos + low.take(self._partner, axis=-1) * self._sin
        return out

    def _assemble(self, operator: Linearised, shift: float) -> Any:
        rows, degree = self._splines.rows, self._splines.degree
        block = self._size * len(self._modes)
        sizes = (((rows.stop - rows.start) * block, None),) * 2
        matrix = PETSc.Mat().createBAIJ(sizes, block, nnz=_counts(rows, degree), comm=rows.comm)
        for row, band in enumerate(self._bands(operator, shift, float), rows.start):
            columns = np.arange(row - degree, row + degree + 1, dtype=PETSc.IntType)
            columns[columns >= rows.size] = -1  # PETSc skips negative indices
            matrix.setValuesBlocked([row], columns, band)
        matrix.assemble()
        return matrix

    def _in_groups(self, operator: Linearised, shift: float) -> NDArray:
        """The matrix as a block tridiagonal one, in single precision."""
        rows, degree = self._splines.rows, self._splines.degree
        block = self._size * len(self._modes)
        out = np.zeros(((rows.stop - rows.start) // degree, 3, degree, block, degree, block), "f")
        for row, band in enumerate(self._bands(operator, shift, np.float32)):
            group, place = divmod(row, degree)
            for column in range(place, place + 2 * degree + 1):
                if 0 <= rows.start + (group - 1) * degree + column < rows.size:
                    out[group, column // degree, place, :, column % degree] = band[
                        :, column - place
                    ]
        return out.reshape(-1, 3, degree * block, degree * block)

    def _bands(self, operator: Linearised, shift: float, dtype: type) -> Iterator[NDArray]:
        """This rank's block rows in turn, with axes (i, degree + offset of the block, j)."""
        frame, splines, basis, modes = operator.frame, self._splines, self._basis, self._modes
        degree, block = splines.degree, self._size * len(modes)
        constant = self._linear_blocks(frame, shift).astype(dtype)
        # (slopes averaged against a pair of splines, class of the slopes, what acts on the trial)
        slopes, own = operator.slopes.points, operator.slopes.basis
        terms = [(self._averaged(slopes[0], own, 0), own, "u")]
        if len(slopes) > 1:
            terms += [
                (self._averaged(slopes[1], own, 1), own, "u"),
                (self._averaged(slopes[1], own, 0) * self._carrier, own, "t"),
                (self._averaged(slopes[2], own.flipped, 0) * frame.ky, own.flipped, "y"),
            ]
        count, wave = 2 * degree + 1, basis.wave[modes].astype(dtype)
        step = max(1, _CHUNK // (count * block**2))
        for first in range(0, splines.rows.stop - splines.rows.start, step):
            blocks = constant
            for averages, kind, trial in terms:
                points = np.moveaxis(kind.values(averages[first : first + step]), 2, 0)
                term = coupling(basis, points, modes, trial == "y", dtype)
                blocks = blocks + (
                    -term.take(self._partner, axis=-1) * wave if trial == "t" else term
                )
            yield from blocks.reshape(-1, count, block, block).swapaxes(1, 2)

    def _averaged(self, slopes: NDArray, kind: Basis, derivative: int) -> NDArray:
        """∫ B_i B_{i+d}^(derivative) slope dz, demodulated: (i, d, column, component, mode)."""
        coefficients = np.moveaxis(kind.coefficients(slopes), 0, 1)
        flat = coefficients.reshape(len(coefficients), -1, kind.size)
        turned = kind.shifted(flat, -self._carrier * self._z).reshape(coefficients.shape)
        return self._splines.products(turned, derivative)

    def _linear_blocks(self, frame: MovingFrame, shift: float) -> NDArray:
        """The Galerkin blocks of the linear part: (d, component, mode, column, mode).

        On a + i b, for a cos(m t) + b sin(m t), ∂t is −i m and ∂z is ∂z − i m · carrier.
        """
        modes, size = self._modes, self._size
        m, eye = self._basis.m[modes], np.eye(size)
        theta = -1j * self._carrier * m
        gram = self._splines.gram
        symbol = sum(
            gram(2 * i, theta)[..., None, None] * factors[modes]
            for i, factors in enumerate(frame.expansion)
        )
        symbol += (frame.c * gram(1, theta) + (1j * frame.kt * m - shift) * gram(0, theta))[
            ..., None, None
        ] * eye
        out = np.zeros((len(symbol), size, len(modes), size, len(modes)))
        index, sign = np.arange(len(modes)), np.sign(self._basis.wave[modes])
        out[:, :, index, :, self._partner] = -(symbol.imag * sign[:, None, None]).swapaxes(0, 1)
        out[:, :, index, :, index] = symbol.real.swapaxes(0, 1)
        return out


def _counts(rows: Partition, degree: int) -> tuple[NDArray, NDArray]:
    """Blocks in each local block row, within this rank's columns and outside them."""
    own = np.arange(rows.start, rows.stop)
    inside = np.minimum(own + degree + 1, rows.stop) - np.maximum(own - degree, rows.start)
    every = np.minimum(own + degree + 1, rows.size) - np.maximum(own - degree, 0)
    return inside.astype(PETSc.IntType), (every - inside).astype(PETSc.IntType)
