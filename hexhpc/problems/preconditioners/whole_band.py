"""The preconditioner of a front with so few modes that all of them can be coupled."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import Partition
from hexhpc.parallel.phases import event
from hexhpc.problems.assembly import node_rows
from hexhpc.problems.linearised import Linearised
from hexhpc.solvers.bands.ksp import BandKsp, BandMatrix
from hexhpc.solvers.problem import Inverse

#: Keeps the factors regular at folds; the Krylov method takes it out again.
_SHIFT = 1e-7


@event("LowModesSetUp")
def whole_band(operator: Linearised, shift: float) -> Inverse:
    """(J − shift)⁻¹ on the grid itself: a coarse level that has every mode.

    Nodes are grouped by the reach of the stencil, so that a group is coupled only to the next.
    Options: those of a KSP, with the prefix `low_`.
    """
    rows, nodes = node_rows(operator), operator.partition
    reach, block = rows.width, rows.block
    groups = Partition(nodes.comm, -(-nodes.edges // reach))
    grouped = nodes.gather(groups.edges[:-1] * reach, groups.edges[1:] * reach)
    values = grouped.fetch(np.array(list(rows.values())))
    bands = np.zeros((len(values), block, (2 * reach + 1) * block))
    bands[:, rows.pattern[0], rows.pattern[1]] = values
    bands = bands.reshape(len(values), block, 2 * reach + 1, block)
    # The nodes that fill up the last group get the equation −x = 0.
    real = grouped.start + np.arange(len(bands)) < nodes.size
    bands[:, :, reach] -= np.where(real, shift or _SHIFT, 1)[:, None, None] * np.eye(block)
    by_blocks = bands.swapaxes(1, 2)
    matrix = BandMatrix(groups, reach, block, lambda first, count, _: by_blocks[first:][:count])
    solver = BandKsp(matrix, "low_", precise=True)

    @event("LowModesSolve")
    def solve(r: NDArray) -> NDArray:
        return grouped.collect(solver.solve(grouped.fetch(r)))

    return Inverse(solve, solver.close)
