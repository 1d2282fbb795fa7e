"""The paper's discretisation: every point of the (z, y, t) grid, and a sparse LU."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hexhpc.errors import InputError
from hexhpc.parallel.agreement import agreed
from hexhpc.parallel.petsc import PETSc, default_options, set_from_options
from hexhpc.problems.fronts.leading_edge import WEIGHT, weight
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.on_points import OnPoints, values_on_torus, whole_torus
from hexhpc.solvers.problem import Inverse, Jacobian, Problem, State


def lu_package(ranks: int) -> str:
    """Return the name of the sparse LU package that this PETSc offers on so many ranks."""
    for package in "mumps", "superlu_dist":
        if PETSc.Sys.hasExternalPackage(package):
            return package
    if ranks > 1:
        raise InputError("this PETSc has no parallel LU: run --solver direct on one rank")
    return "petsc"


class CollocationProblem:
    """The front problem by collocation, with no symmetry used and the whole Jacobian assembled.

    The field is w with axes (z, component, point). Only the far fields and the conditions come from
    the `reduced` problem, or from the one that is `posed` on it, so each is a check on the other.
    The LU takes PETSc options with the prefix `direct_`; MUMPS orders whole z nodes by approximate
    minimum fill, the fastest of its orderings here, unless told otherwise.
    """

    def __init__(self, reduced: FrontProblem, posed: Problem | None = None) -> None:
        self.reduced, self._posed, self.comm = reduced, posed or reduced, reduced.comm
        self.unknowns = self._posed.unknowns
        self.noise, self.difference = 100 * reduced.noise, reduced.difference
        basis = reduced.space.basis
        self._points = points = whole_torus(basis)
        self._synthesis = values_on_torus(basis)
        self._analysis = self._synthesis.T / (basis.weight * points.count)
        self._domain: tuple[list[float], OnPoints] | None = None
        self._objects: list[Any] = []

    def close(self) -> None:
        while self._objects:
            self._objects.pop().destroy()

    def to_points(self, coefficients: NDArray) -> NDArray:
        return coefficients @ self._synthesis

    def to_modes(self, points: NDArray) -> NDArray:
        return points @ self._analysis

    def _setting(self, state: State) -> tuple[OnPoints, sparse.csr_matrix, NDArray, list[Any]]:
        """The domain, c ∂z − ∂t, u with its halos, and the far fields that solve the equation."""
        reduced, space = self.reduced, self.reduced.space
        reduced.equation(state)
        frame = reduced.frame(state)
        width, along = frame.width, frame.waves.basic[:, 1]
        if self._domain is None or self._domain[0] != [*along, width]:
            nodes = len(space.z) + 2 * width
            self._domain = [*along, width], OnPoints(space.grid, space.basis, along, nodes, width)
        zero = np.zeros((*state.field.shape[:2], space.basis.size))
        beside_core, wakes = reduced.padded(State(zero, state.values), width)
        u = reduced.halo(width)(state.field) + self.to_points(beside_core)
        domain = self._domain[1]
        return domain, domain.transport(frame), u, wakes

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        domain, transport, u, wakes = self._setting(state)
        width, size = domain.width, u.shape[1]

        def g(equation: Any, field: NDArray) -> NDArray:
            flat = _by_component(field)
            out = domain.rates(equation, flat)[:size].ravel() + transport @ flat[:size].ravel()
            return out.reshape(size, len(field), -1).swapaxes(0, 1)[width:-width]

        def on_rows() -> NDArray:
            out = np.zeros(state.field.shape)
            for part in self.reduced.parts(state, width):
                share = 1.0 if part.weight is None else part.weight[width:-width, None, None]
                out += share * g(part.equation, part.field(u, np.ones(u.shape[-1])))
            for equation, cell, rows, chi in wakes:
                padding = (rows.start, len(u) - rows.start - len(cell)), (0, 0), (0, 0)
                out[rows] -= chi * g(equation, np.pad(self.to_points(cell), padding))[rows]
            return self._weighted(state, out - self.reduced.damping(state) * state.field)

        return agreed(self.comm, on_rows), self._posed.residual(self._on_modes(state))[1]

    def _on_modes(self, state: State) -> State:
        return State(self.to_modes(state.field), state.values)

    def _weighted(self, state: State, field: NDArray, power: int = 1) -> NDArray:
        """Multiply by the weight of a leading edge, except in the modes of a pattern ahead."""
        if WEIGHT not in state.values:
            return field
        spec, space = self.reduced.spec, self.reduced.space
        if not spec.ahead.pattern:
            return self.reduced.weight(state) ** power * field
        own = self.to_points(self.to_modes(field) * spec.pattern.marker(space.basis))
        return field + (weight(state.values, space.z) ** power - 1) * own

    def linearise(self, state: State) -> Jacobian:
        matrix, ksp, x, y = self._assembled(state)

        def through(action: Callable[[Any, Any], None], v: NDArray) -> NDArray:
            x.array_w[:] = v.ravel()
            action(x, y)
            return y.array_r.reshape(v.shape).copy()

        def solve(r: NDArray) -> NDArray:
            out = through(ksp.solve, self._weighted(state, r, -1))
            if not self.reduced.space.basis.has_mirror:
                return out
            # Translation in y is all but neutral, and would amplify the rounding errors.
            mesh = out.reshape(*out.shape[:2], *self._points.shape)
            return (out + np.roll(mesh[:, :, ::-1], 1, axis=2).reshape(out.shape)) / 2

        def factorise() -> Inverse:
            # Approximate minimum fill, 30% of room to spare, and one block for each node.
            mumps = {7: 2, 14: 30, 15: -state.field[0].size}
            with default_options("direct_", {f"mat_mumps_icntl_{k}": v for k, v in mumps.items()}):
                ksp.setOperators(matrix)
                ksp.solve(x, y)  # a failed factorisation shows only in a solve
            if ksp.getConvergedReason() <= 0:
                raise InputError("the sparse LU failed, most likely for lack of memory")
            return Inverse(solve)

        def apply(v: NDArray) -> NDArray:
            return self._weighted(state, through(matrix.mult, v))

        rows = [row @ self._analysis.T for row in self._posed.linearise(self._on_modes(state)).rows]
        return Jacobian(apply, rows, factorise, exact=True)

    def _own_rows(self, state: State) -> sparse.csr_matrix:
        """This rank's rows of the Jacobian, with the columns of all ranks."""
        domain, transport, u, _ = self._setting(state)
        (nodes, size, count), width = u.shape, domain.width
        blocks = [[sparse.csr_matrix((nodes * count,) * 2)] * size for _ in range(size)]

        def add_parts() -> None:
            for part in self.reduced.parts(state, width):
                field = _by_component(part.field(u, np.ones(count)))
                for i, j, term in domain.jacobian(part.equation, field):
                    if part.weight is not None:
                        term = sparse.diags(part.weight.repeat(count)) @ term
                    if max(i, j) < size:  # a field that is given is never disturbed
                        blocks[i][j] = blocks[i][j] + term

        agreed(self.comm, add_parts)
        for j, rates in enumerate(self.reduced.damping(state)[..., 0].T):
            blocks[j][j] = blocks[j][j] - sparse.diags(np.pad(rates, width).repeat(count))
        # The blocks are ordered by component, and the unknowns by node.
        places = np.arange(u.size).reshape(size, nodes, count).swapaxes(0, 1)
        rows = (sparse.bmat(blocks, "csr") + transport)[places[width:-width].ravel()]
        partition = self.reduced.space.partition
        first, total = (partition.start - width) * size * count, partition.size * size * count
        columns = (first + np.argsort(places, axis=None))[rows.indices]
        inside = (columns >= 0) & (columns < total)
        pointers = np.append(0, np.cumsum(inside))[rows.indptr]
        out = sparse.csr_matrix(
            (rows.data[inside], columns[inside], pointers), (rows.shape[0], total)
        )
        out.sort_indices()
        return out

    def _assembled(self, state: State) -> list[Any]:
        """The matrix, its KSP and two vectors."""
        rows = self._own_rows(state)
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        if self._objects:
            # While the pattern is the same, the LU keeps its ordering and symbolic factors.
            self._objects[0].zeroEntries()
            self._objects[0].setValuesCSR(*csr)
            self._objects[0].assemble()
            return self._objects
        matrix = PETSc.Mat().createAIJ(((rows.shape[0], None),) * 2, csr=csr, comm=self.comm)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATION_ERR, False)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOptionsPrefix("direct_")
        ksp.setType("preonly")
        ksp.pc.setType("lu")
        ksp.pc.setFactorSolverType(lu_package(self.comm.size))
        self._objects = [matrix, ksp, *matrix.createVecs()]
        set_from_options(ksp, "-direct_")
        return self._objects


def _by_component(field: NDArray) -> NDArray:
    """Reshape from the axes (node, component, point) to (component, node and point)."""
    return field.swapaxes(0, 1).reshape(field.shape[1], -1)
