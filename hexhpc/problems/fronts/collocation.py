"""The paper's discretisation: every point of the (z, y, t) grid, and a sparse LU."""

from math import comb

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hexhpc.errors import InputError
from hexhpc.grid.stencils import weights
from hexhpc.models.terms.samples import rates_of_jet, slopes_of_jet
from hexhpc.parallel.agreement import agreed
from hexhpc.parallel.petsc import PETSc, default_options, set_from_options
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.moving_frame import linear_reach
from hexhpc.solvers.problem import Inverse, Jacobian, State


def lu_package(ranks: int) -> str:
    """The sparse LU that this PETSc offers on so many ranks."""
    for package in "mumps", "superlu_dist":
        if PETSc.Sys.hasExternalPackage(package):
            return package
    if ranks > 1:
        raise InputError("this PETSc has no parallel LU: run --solver direct on one rank")
    return "petsc"


def _fourier(size: int, derivative: int) -> NDArray:
    """The pseudo-spectral differentiation matrix on a period of 2π."""
    symbol = (1j * np.fft.fftfreq(size, 1 / size)[:, None]) ** derivative
    return np.fft.ifft(symbol * np.fft.fft(np.eye(size), axis=0), axis=0).real


class CollocationProblem:
    """The front problem by collocation, with no symmetry used and the whole Jacobian assembled.

    The field is w with axes (z, component, y, t). Only the cell and the two conditions come from
    the reduced problem, so each is a check on the other. The LU takes PETSc options with the
    prefix `direct_`; MUMPS orders whole z nodes by approximate minimum fill, the fastest
    of its orderings here, unless told otherwise.
    """

    def __init__(self, reduced: FrontProblem) -> None:
        self.reduced, self.comm, self.unknowns = reduced, reduced.comm, reduced.unknowns
        self.noise, self.difference = 100 * reduced.noise, reduced.difference
        grid, basis = reduced.space.grid, reduced.space.basis
        y, t = (np.arange(count) * 2 * np.pi / count for count in (grid.ny, grid.nt))
        self._synthesis = basis.values_at(np.eye(basis.size), (y, t)).reshape(basis.size, -1)
        self._analysis = self._synthesis.T / (basis.weight * grid.ny * grid.nt)
        self._objects: list = []

    def close(self) -> None:
        while self._objects:
            self._objects.pop().destroy()

    def to_points(self, coefficients: NDArray) -> NDArray:
        grid = self.reduced.space.grid
        return (coefficients @ self._synthesis).reshape(*coefficients.shape[:2], grid.ny, grid.nt)

    def to_modes(self, points: NDArray) -> NDArray:
        return points.reshape(*points.shape[:2], -1) @ self._analysis

    def _stencils(self, state: State) -> tuple[sparse.csr_matrix, list[sparse.csr_matrix]]:
        """The linear part, and the parts of the jet, for one z node.

        Each maps the unknowns of the nodes within reach to (component, y, t) at that node.
        """
        grid, equation = self.reduced.space.grid, self.reduced.spec.model.at(state.values)
        width, eye = linear_reach(equation.linear, grid.order), np.eye(equation.components)
        c, ky = state.values["c"], state.values["ky"]

        def term(in_z: int, mix: NDArray, in_y: int = 0, in_t: int = 0) -> sparse.csr_matrix:
            out = sparse.csr_matrix(weights(in_z, grid.order, width) / grid.dz**in_z)
            for factor in (
                mix,
                ky**in_y * _fourier(grid.ny, in_y) if in_y else np.eye(grid.ny),
                _fourier(grid.nt, in_t) if in_t else np.eye(grid.nt),
            ):
                out = sparse.kron(out, sparse.csr_matrix(factor), "csr")
            return out

        linear = c * term(1, eye) - c * self.reduced.waves(state).basic[-1, 0] * term(
            0, eye, in_t=1
        )
        for j, matrix in enumerate(equation.linear):
            for i in range(j + 1):
                linear += comb(j, i) * term(2 * i, matrix, in_y=2 * (j - i))
        jet = [term(0, eye), term(1, eye), term(0, eye, in_y=1)]
        return linear, jet if equation.terms.uses_gradient else jet[:1]

    def _padded(self, state: State) -> tuple[NDArray, list[tuple[NDArray, NDArray]]]:
        """u with halos; and for each far field, χ without halos and u_h with them."""
        reduced = self.reduced
        width = linear_reach(reduced.spec.model.at(state.values).linear, reduced.space.grid.order)
        u, z, parts = reduced.halo(width)(state.field), reduced.space.padded_z(width), []
        for far in reduced.far_fields:
            chi, cell = far.chi(z)[..., None], self.to_points(far.at(state, z))
            u += chi * cell
            parts.append((chi[width:-width], cell))
        return u, parts

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, (linear, jet) = self.reduced.equation(state), self._stencils(state)
        u, parts = self._padded(state)

        def g(field: NDArray) -> NDArray:
            first, *rest = _apply([linear, *jet], field)
            return first + rates_of_jet(equation.terms, _jet(rest)).swapaxes(0, 1)

        out = agreed(self.comm, lambda: g(u) - sum(chi * g(cell) for chi, cell in parts))
        return out, self.reduced.conditions(State(self.to_modes(state.field), state.values))

    def linearise(self, state: State) -> Jacobian:
        matrix, ksp, x, y = self._assemble(state)

        def through(action: object, v: NDArray) -> NDArray:
            x.array_w[:] = v.ravel()
            action(x, y)  # type: ignore[operator]
            return y.array_r.reshape(v.shape).copy()

        def solve(r: NDArray) -> NDArray:
            out = through(ksp.solve, r)
            # Translation in y is all but neutral, and would amplify the rounding errors.
            return (out + np.roll(out[:, :, ::-1], 1, axis=2)) / 2

        def factorise() -> Inverse:
            # Approximate minimum fill, 30% of room to spare, and one block for each node.
            mumps = {7: 2, 14: 30, 15: -state.field[0].size}
            with default_options("direct_", {f"mat_mumps_icntl_{k}": v for k, v in mumps.items()}):
                ksp.setOperators(matrix)
                ksp.solve(x, y)  # a failed factorisation shows only in a solve
            if ksp.getConvergedReason() <= 0:
                raise InputError("the sparse LU failed, most likely for lack of memory")
            return Inverse(solve)

        modal = State(self.to_modes(state.field), state.values)
        rows = [row @ self._analysis.T for row in self.reduced.condition_rows(modal)]
        return Jacobian(lambda v: through(matrix.mult, v), rows, factorise, exact=True)

    def _assemble(self, state: State) -> list:
        equation, (linear, jet) = self.reduced.equation(state), self._stencils(state)
        part, size = self.reduced.space.partition, equation.components
        block, points = linear.shape[0], linear.shape[0] // size
        u = self._padded(state)[0]
        slopes = agreed(self.comm, lambda: slopes_of_jet(equation.terms, _jet(_apply(jet, u))))
        # The slope of every equation in component j multiplies the rows of the jet for j.
        terms = [
            (
                slope.reshape(len(slope), -1),
                sparse.vstack([rows[j * points :][:points]] * size).tocoo(),
            )
            for rows, part_slopes in zip(jet, slopes.swapaxes(2, 3), strict=True)
            for j, slope in enumerate(part_slopes)
        ]
        entries = [linear.tocoo(), *(rows for _, rows in terms)]
        keys = [e.row.astype(np.int64) * linear.shape[1] + e.col for e in entries]
        pattern = np.unique(np.concatenate(keys))
        values = np.zeros((part.stop - part.start, len(pattern)))
        values[:, np.searchsorted(pattern, keys[0])] = entries[0].data
        for (slope, rows), key in zip(terms, keys[1:], strict=True):
            values[:, np.searchsorted(pattern, key)] += slope[:, rows.row] * rows.data
        row, column = np.divmod(pattern, linear.shape[1])
        first = np.arange(part.start, part.stop) * block - (linear.shape[1] - block) // 2
        columns = (first[:, None] + column).astype(PETSc.IntType)
        inside = (columns >= 0) & (columns < part.size * block)
        counts = np.add.reduceat(inside, np.searchsorted(row, np.arange(block)), axis=1, dtype=int)
        pointers = np.append(0, np.cumsum(counts)).astype(PETSc.IntType)
        csr = pointers, columns[inside], values[inside]
        if self._objects:
            # The pattern is the same, so the LU keeps its ordering and symbolic factors.
            self._objects[0].setValuesCSR(*csr)
            self._objects[0].assemble()
            return self._objects
        matrix = PETSc.Mat().createAIJ(((counts.size, None),) * 2, csr=csr, comm=self.comm)
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOptionsPrefix("direct_")
        ksp.setType("preonly")
        ksp.pc.setType("lu")
        ksp.pc.setFactorSolverType(lu_package(self.comm.size))
        self._objects = [matrix, ksp, *matrix.createVecs()]
        set_from_options(ksp, "-direct_")
        return self._objects


def _jet(parts: list[NDArray]) -> NDArray:
    """With axes (component, part, z, y, t)."""
    return np.moveaxis(np.array(parts), 2, 0)


def _apply(stencils: list[sparse.csr_matrix], padded: NDArray) -> list[NDArray]:
    """Each one-node stencil at every node that has all its neighbours."""
    block, reach = stencils[0].shape
    bands = np.lib.stride_tricks.sliding_window_view(padded.ravel(), reach)[::block].T.copy()
    return [(stencil @ bands).T.reshape(-1, *padded.shape[1:]) for stencil in stencils]
