"""A bordered Jacobian as one distributed, preallocated AIJ matrix.

┌ J  B ┐      Each rank holds the rows of its own nodes. The scalars come last, so the rows
└ C  D ┘      of the conditions belong to the last rank.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel.petsc import PETSc
from hexhpc.parallel.phases import event
from hexhpc.solvers.linear.bordered import Bordered
from hexhpc.solvers.problem import BandRows, Jacobian


def entries(jacobian: Jacobian) -> BandRows:
    assert jacobian.entries is not None, "this problem's Jacobian cannot be assembled"
    return jacobian.entries()


def preallocated(rows: BandRows, scalars: int, owner: Any = None) -> Any:
    """Return an empty matrix with room for exactly these rows and their borders. Collective.

    It lives on the communicator `owner`, if one is given, which has the same ranks as the rows.
    """
    nodes, comm = rows.nodes, owner or rows.nodes.comm
    last, own = comm.rank == comm.size - 1, (nodes.stop - nodes.start) * rows.block
    # Entries of each row in each block of its band, and the node that each such block falls on.
    counts = np.zeros((2 * rows.width + 1, rows.block), int)
    np.add.at(counts, (rows.pattern[1] // rows.block, rows.pattern[0]), 1)
    met = np.arange(nodes.start, nodes.stop)[:, None] + np.arange(-rows.width, rows.width + 1)
    ours = (met >= nodes.start) & (met < nodes.stop)
    theirs = (met >= 0) & (met < nodes.size) & ~ours
    inside = (ours @ counts).ravel() + scalars * last
    outside = (theirs @ counts).ravel() + scalars * (not last)
    if last:
        inside = np.append(inside, [own + scalars] * scalars)
        outside = np.append(outside, [nodes.size * rows.block - own] * scalars)
    sizes = len(inside), PETSc.DECIDE
    nnz = inside.astype(PETSc.IntType), outside.astype(PETSc.IntType)
    return PETSc.Mat().createAIJ((sizes, sizes), nnz=nnz, comm=comm)


@event("FrontAssemble")
def fill(matrix: Any, rows: BandRows, system: Bordered) -> None:
    """Put the rows of J, and the borders of the system, in a `preallocated` matrix. Collective."""
    nodes, block, (row, column) = rows.nodes, rows.block, rows.pattern
    size = nodes.size * block
    pointers = _indices(np.searchsorted(row, np.arange(block + 1)))
    for node, values in enumerate(rows.values(), nodes.start):
        columns = column + (node - rows.width) * block
        columns[columns >= size] = -1  # PETSc skips negative indices, as of nodes before the first
        own = _indices(node * block + np.arange(block))
        matrix.setValuesIJV(pointers, _indices(columns), values, rowmap=own)
    field = _indices(np.arange(nodes.start * block, nodes.stop * block))
    scalars = _indices(size + np.arange(len(system.d)))
    matrix.setValues(field, scalars, np.ascontiguousarray(system.b.T))
    matrix.setValues(scalars, field, system.c.dense())
    if nodes.comm.rank == nodes.comm.size - 1:
        matrix.setValues(scalars, scalars, system.d)
    matrix.assemble()


def _indices(array: NDArray) -> NDArray:
    return array.astype(PETSc.IntType)
