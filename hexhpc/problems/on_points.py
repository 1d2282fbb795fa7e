"""The equation on every point of a front's grid, with its operators as sparse matrices.

Derivatives are differences in z, and pseudo-spectral in the phases. No symmetry is used.
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import product
from operator import matmul

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from hexhpc.grid.fourier.points import Points
from hexhpc.grid.modes import Modes
from hexhpc.grid.stencils import sawtooth_filter, weights
from hexhpc.models.equation import Equation
from hexhpc.models.terms.network import Domain, X
from hexhpc.models.terms.operators import Operator
from hexhpc.models.terms.paths import paths_of
from hexhpc.problems.moving_frame import MovingFrame, operator_taps
from hexhpc.results.grid import Grid

#: Entries of a matrix in the phases that are this small beside its largest are rounding.
_ROUNDING = 1e-14


def whole_torus(basis: Modes) -> Points:
    """All the points of a basis's mesh. At rest they lie on one line along the interface."""
    return basis.points if basis.is_steady and basis.metric else Points.of(basis.shape, ())


def values_on_torus(basis: Modes) -> NDArray:
    """Each mode at the points of the `whole_torus`."""
    points, modes = whole_torus(basis), np.eye(basis.size)
    if points.skew:
        return basis.values(modes)
    return basis.values_at(modes, points.angles).reshape(basis.size, -1)


class OnPoints(Domain):
    """Scalar fields on so many `nodes` times the points of a torus, along one axis.

    The phases have the wavenumbers `along` in y. An operator reaches `width` nodes at most, and is
    wrong within that of either end.
    """

    def __init__(self, grid: Grid, basis: Modes, along: NDArray, nodes: int, width: int) -> None:
        self.grid, self.nodes, self.width = grid, nodes, width
        points = whole_torus(basis)
        self._shape = shape = points.shape
        # Each wave on the mesh stands for the shortest of its aliases.
        labels = np.array(list(np.ndindex(shape)))
        aliases = labels - (np.array(list(product((0, 1), repeat=len(shape)))) * shape)[:, None]
        aliases = points.waves(aliases)
        lengths = [np.linalg.norm(basis.distances(one), axis=1) for one in aliases]
        self._labels = aliases[np.argmin(lengths, axis=0), np.arange(len(labels))]
        self._along = self._labels @ along
        self._matrices: dict[Operator, sparse.csr_matrix] = {}

    def _matrix(self, taps: NDArray) -> sparse.csr_matrix:
        """The matrix of an operator that multiplies each wave by factors (wave, offset in z)."""
        size, axes = len(taps), tuple(range(1, 1 + len(self._shape)))
        kernel = fft.ifftn(taps.T.reshape(-1, *self._shape), axes=axes).real
        largest = np.abs(kernel).max(axis=axes, keepdims=True)
        offset, *lag = used = np.nonzero(np.abs(kernel) > _ROUNDING * largest)
        places = np.indices(self._shape).reshape(-1, size, 1) - np.array(lag)[:, None]
        in_node = (offset - self.width) * size + np.ravel_multi_index(places, self._shape, "wrap")
        order = np.argsort(in_node, axis=1)
        columns = size * np.arange(self.nodes)[:, None, None] + np.sort(in_node, axis=1)
        inside = (columns >= 0) & (columns < self.nodes * size)
        entries = np.broadcast_to(kernel[used][order], columns.shape)[inside]
        pointers = np.append(0, np.cumsum(inside.sum(axis=2)))
        return sparse.csr_matrix((entries, columns[inside], pointers), (self.nodes * size,) * 2)

    def matrix(self, operator: Operator) -> sparse.csr_matrix:
        if operator not in self._matrices:
            taps = operator_taps(operator, self._along[None], self.grid, self.width)
            self._matrices[operator] = self._matrix(taps)
        return self._matrices[operator]

    @cached_property
    def _first_taps(self) -> tuple[NDArray, NDArray]:
        """The stencil weights of ∂z, and of the identity."""
        order, ones = self.grid.order, np.ones((len(self._along), 1))
        return ones * weights(1, order, self.width) / self.grid.dz, weights(0, order, self.width)

    @cached_property
    def _derivatives(self) -> list[sparse.csr_matrix]:
        """∂z and ∂y."""
        dz, one = self._first_taps
        return [self._matrix(dz), self._matrix(np.outer(1j * self._along, one))]

    def transport(self, frame: MovingFrame) -> sparse.csr_matrix:
        """c ∂z − ∂t on all components, with the frame's damping of the shortest wave in z."""
        (dz, one), c = self._first_taps, frame.c
        each = self._matrix(c * dz - np.outer(1j * self._labels @ frame.waves.phase_rates(c), one))
        damping = self._matrix(np.tile(sawtooth_filter(self.grid.order, self.width), (len(dz), 1)))
        rates = abs(c) * frame.undiffused + frame.flow_damping
        return (sparse.block_diag([each] * len(rates)) - sparse.kron(rates, damping)).tocsr()

    def values(self, fields: NDArray, direction: int) -> NDArray:
        return (self._derivatives[direction - X] @ fields.T).T if direction else fields

    def coefficients(self, values: NDArray) -> NDArray:
        return values

    def divergence(self, *parts: NDArray) -> NDArray:
        return sum(map(matmul, self._derivatives, parts))

    def applied(self, operator: Operator, field: NDArray, stage: int, direction: int) -> NDArray:
        number = operator.number
        return self.matrix(operator) @ field if number is None else number * field

    def _linear(self, equation: Equation) -> Iterator[tuple[int, int, Operator]]:
        """The row, the column and the operator of each linear term."""
        for row, form in enumerate(equation.convolutions):
            yield from ((row, column, operator) for column, operator in form)
            for column in range(equation.components):
                factors = np.ndenumerate(equation.linear.matrices[..., row, column])
                if polynomial := Operator.summed(((powers, ()), c) for powers, c in factors):
                    yield row, column, polynomial

    def rates(self, equation: Equation, u: NDArray) -> NDArray:
        """F(u), for a field with axes (component, node and point)."""
        out = np.zeros(u.shape)
        for row, column, operator in self._linear(equation):
            out[row] += self.applied(operator, u[column], -1, 0)
        return equation.terms.add_to(out, self, u)

    def jacobian(
        self, equation: Equation, u: NDArray
    ) -> Iterator[tuple[int, int, sparse.spmatrix]]:
        """Terms that add up to F′(u), each with its row and its column among the components."""
        for row, column, operator in self._linear(equation):
            yield row, column, self.matrix(operator)
        for path in paths_of(equation.terms, equation.terms.slopes(self, u)):
            factors = [self.matrix(path.operators[0])]
            for link, operator in zip(path.links, path.operators[1:], strict=True):
                outer, inner = ([self._derivatives[way - X]] if way else [] for way in link[1:])
                factors += [*outer, sparse.diags(link.slope), *inner, self.matrix(operator)]
            yield path.row, path.column, reduce(matmul, factors)
