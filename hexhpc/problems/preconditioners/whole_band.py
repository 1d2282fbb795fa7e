"""The preconditioner of a front with so few modes that all of them can be coupled."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import Partition
from hexhpc.grid.pointwise import coupling
from hexhpc.problems.moving_frame import Linearised
from hexhpc.solvers.cyclic import CyclicReduction
from hexhpc.solvers.problem import Inverse

_SHIFT = 1e-7  # keeps the factors regular at folds; the Krylov method takes it out again


def whole_band(operator: Linearised) -> Inverse:
    """The inverse of the Jacobian of a stationary front, by cyclic reduction.

    Nodes are grouped by the reach of the stencil, so that a group is coupled only to the next.
    """
    frame, part = operator.frame, operator.partition
    basis, reach, slopes = frame.basis, frame.width, operator.slopes.points
    modes, size = np.arange(basis.size), frame.linear.shape[-1] * basis.size
    linear = np.einsum("koij,kl->oikjl", frame.taps, np.eye(basis.size))
    taps = np.tile(linear, (slopes.shape[2], 1, 1, 1, 1, 1))
    taps[:, reach] += coupling(basis, slopes[0], modes)
    if len(slopes) > 1:
        taps += np.einsum("o,z...->zo...", frame.first_taps, coupling(basis, slopes[1], modes))
        taps[:, reach] += frame.ky * coupling(basis, slopes[2], modes, dy=True)
    groups = Partition(part.comm, -(-part.edges // reach))
    window = part.gather(groups.edges[:-1] * reach, groups.edges[1:] * reach)
    taps = window.fetch(taps).reshape(-1, reach, 2 * reach + 1, size, size)
    # The nodes that fill up the last group are coupled to nothing.
    nodes = window.start + np.arange(len(taps) * reach).reshape(-1, reach)
    taps[:, :, reach] -= np.where(nodes < part.size, _SHIFT, 1)[..., None, None] * np.eye(size)
    blocks = np.zeros((len(taps), reach, 3 * reach, size, size))
    for row in range(reach):
        blocks[:, row, row : row + 2 * reach + 1] = taps[:, row]
    blocks = blocks.reshape(-1, reach, 3, reach, size, size).transpose(0, 2, 1, 4, 3, 5)
    factors = CyclicReduction(groups, blocks.reshape(-1, 3, reach * size, reach * size))

    def solve(r: NDArray) -> NDArray:
        x = factors.solve(window.fetch(r).reshape(-1, reach * size))
        return window.collect(x.reshape(-1, *r.shape[1:]))

    return Inverse(solve)
