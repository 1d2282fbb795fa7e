"""Time steps of a square box, shared among ranks.

Each rank has some rows of the modes, and some columns of the points. A transform goes along x on
the rows, exchanges blocks among all ranks, and goes along y on the columns.

Rank 0 leads: it has the whole field between runs of steps, and does all else. The others `serve`.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import HexhpcError
from hexhpc.grid.partition import Partition
from hexhpc.models.terms.network import Domain, X, Y
from hexhpc.parallel.agreement import abandon, broadcast, wait_for
from hexhpc.parallel.mpi import MPI, Comm
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.etdrk4 import Etdrk4

#: With fewer rows, a rank's messages would take longer than its transforms.
LEAST_ROWS = 8


class _InSlabs(Domain):
    """A square box whose rows are split among ranks. Every method is collective."""

    def __init__(self, box: Box, rows: Partition) -> None:
        super().__init__(box.x.wavenumbers, box.y.wavenumbers[rows.rows, None])
        self._axis, self._comm, own, size = box.x, rows.comm, rows.stop - rows.start, rows.size
        self._shapes = (own, size), (size, own)
        spans = list(pairwise(rows.edges.tolist()))
        spans = spans if rows.comm.size > 1 else []
        # The block for each other rank, as it lies among the rows and among the columns.
        self._blocks = [
            [
                MPI.DOUBLE.Create_subarray((own, size), (own, b - a), (0, a)).Commit()
                for a, b in spans
            ],
            [
                MPI.DOUBLE.Create_subarray((size, own), (b - a, own), (a, 0)).Commit()
                for a, b in spans
            ],
        ]

    def close(self) -> None:
        for block in (*self._blocks[0], *self._blocks[1]):
            block.Free()

    def _turned(self, fields: NDArray, to_columns: bool) -> NDArray:
        if self._comm.size == 1:
            return fields
        out = np.empty((*fields.shape[:-2], *self._shapes[to_columns]))
        each = [1] * self._comm.size, [0] * self._comm.size
        sent = np.ascontiguousarray(fields).reshape(-1, *fields.shape[-2:])
        for own, theirs in zip(sent, out.reshape(-1, *out.shape[-2:]), strict=True):
            self._comm.Alltoallw(
                [own, each, self._blocks[not to_columns]], [theirs, each, self._blocks[to_columns]]
            )
        return out

    def values(self, fields: NDArray, direction: int) -> NDArray:
        columns = self._turned(self._axis.backward(fields, -1, direction == X), True)
        return self._axis.backward(columns, -2, direction == Y)

    def coefficients(self, values: NDArray) -> NDArray:
        return self._axis.forward(self._turned(self._axis.forward(values, -2), False), -1)

    def divergence(self, *parts: NDArray) -> NDArray:
        axis, (x, y) = self._axis, parts
        in_x = axis.forward_derivative(self._turned(axis.forward(x, -2), False), -1)
        return in_x + axis.forward(self._turned(axis.forward_derivative(y, -2), False), -1)


class Crew:
    """The ranks of `comm`, each of which has at least one row of the box's modes."""

    def __init__(self, comm: Comm, box: Box) -> None:
        self._comm, self._box, self._rows = comm, box, Partition.even(comm, box.x.size)
        self._domain = _InSlabs(box, self._rows)
        self._on_axis = box.x.functions(np.zeros(1))[0]
        self._stepper: Etdrk4 | None = None
        self._failure: Exception | None = None

    def serve(self) -> None:
        """On the other ranks: take part in each run of steps, until rank 0 has done `leading`."""
        try:
            while order := self._order(None):
                self._run(None, *order)
        finally:
            self._domain.close()

    @contextmanager
    def leading(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._order(None)
            self._domain.close()

    def advanced(self, v: NDArray, dt: float, steps: int) -> tuple[NDArray, NDArray]:
        """On rank 0: the coefficients after some steps, and those along the two axes after each.

        The latter have axes (step, axis, component, mode).
        """
        self._order((dt, steps))
        v, lines, failure = self._run(v, dt, steps)
        if failure:
            raise failure
        return v, lines

    def _order(self, order: tuple[float, int] | None) -> tuple[float, int] | None:
        """Send an order to the other ranks, which sleep while rank 0 is busy."""
        wait_for(self._comm.Ibarrier())
        return broadcast(self._comm, order)

    def _run(self, v: Any, dt: float, steps: int) -> tuple[NDArray, NDArray, Exception | None]:
        comm, rows, size = self._comm, self._rows, self._box.equation.components
        counts = (np.diff(rows.edges) * rows.size).tolist()
        own, out = (
            np.empty((size, n, rows.size))
            for n in (rows.stop - rows.start, rows.size * (not comm.rank))
        )
        lines = np.zeros((steps, 2, size, rows.size))
        try:
            if self._stepper is None or self._stepper.dt != dt:
                self._stepper = Etdrk4(
                    self._box.equation.symbol(*self._domain.wavevectors), self._nonlinear, dt
                )
            for j in range(size):
                comm.Scatterv(None if comm.rank else [np.ascontiguousarray(v[j]), counts], own[j])
            with np.errstate(all="ignore"):
                for along_x, along_y in lines:
                    own = self._stepper(own)
                    along_x[:], along_y[:, rows.rows] = (
                        self._on_axis[rows.rows] @ own,
                        own @ self._on_axis,
                    )
            for j in range(size):
                comm.Gatherv(np.ascontiguousarray(own[j]), None if comm.rank else [out[j], counts])
            comm.Allreduce(MPI.IN_PLACE, lines)
        except BaseException as error:
            if comm.size > 1:  # the others would wait for ever
                abandon(comm, error)
            raise
        return out, lines, next(filter(None, comm.allgather(self._failure)), None)

    def _nonlinear(self, v: NDArray) -> NDArray:
        equation = self._box.equation
        out = equation.terms.add_to(np.zeros(v.shape), self._domain, v, self._pointwise)
        return self._box.conserving(out) if self._comm.rank == 0 else out

    def _pointwise(self, number: int, values: list[NDArray]) -> Sequence[Any]:
        """Evaluate the model on this rank's points, and go on exchanging even if it fails there."""
        stage = self._box.equation.terms.stages[number]
        try:
            return stage.function(values)
        except HexhpcError as error:
            self._failure = self._failure or error
            return [0.0] * len(stage.outputs)
