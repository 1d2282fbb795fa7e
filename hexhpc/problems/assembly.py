"""The entries of a front's Jacobian G′(u), node by node.

The rows of one node in z are a band of square blocks, one for each node within the stencil:

    J_o = T_o + δ_o0 (⟨∂f/∂u⟩ + ⟨∂f/∂u_y ∂y⟩ − ∂t) + d_o ⟨∂f/∂u_x⟩,     |o| ≤ width.

T_o holds the differences of the linear part and couples no two modes, d_o is the weight of the
first difference, and ⟨g⟩ is the dense matrix that multiplies by g. So only the middle block is
dense, unless f depends on the gradient.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hexhpc.grid.pointwise import coupling
from hexhpc.grid.stencils import half_width
from hexhpc.problems.moving_frame import Linearised, MovingFrame, halo_width

#: Entries that are computed at a time: enough to hide Python's overhead, and a few MB.
_ENTRIES_PER_PASS = 500_000


def most_entries_per_row(linear: NDArray, order: int, per_node: int, uses_gradient: bool) -> int:
    """From the equation's matrices A_j and the order of the differences, with nothing built."""
    dense = 1 + 2 * half_width(1, order) * uses_gradient
    return dense * per_node + (2 * halo_width(linear, order) + 1 - dense) * linear.shape[-1]


class NodeRows:
    """This rank's rows of the Jacobian, whose `pattern` of non-zeros is the same at every node.

    The pattern's columns start at the first unknown of the node `width` steps behind. Each row
    is multiplied by its entry in the field `scale`, if there is one.
    """

    def __init__(self, operator: Linearised, scale: NDArray | None = None) -> None:
        self._operator, self._scale, frame = operator, scale, operator.frame
        self.nodes, self.width = operator.partition, frame.width
        self.block = frame.linear.shape[-1] * frame.basis.size
        uses_gradient = len(operator.slopes.points) > 1
        reach = half_width(1, frame.grid.order) * uses_gradient
        #: The blocks that are dense, counted from the first of the band.
        self._dense = np.arange(self.width - reach, self.width + reach + 1)

        linear, length = self._linear_part(frame), (2 * self.width + 1) * self.block
        linear_keys = linear.row.astype(np.int64) * length + linear.col
        index = np.arange(self.block)
        dense_keys = (self._dense * self.block)[:, None, None] + length * index[:, None] + index
        keys = np.union1d(linear_keys, dense_keys)
        self.pattern = np.divmod(keys, length)
        places = np.searchsorted(keys, linear_keys)
        self._constant = np.bincount(places, linear.data, len(keys))
        self._varying = [
            (factor, np.bincount(places, self._linear_part(part).data, len(keys)))
            for factor, part in operator.varying
        ]
        self._places = np.searchsorted(keys, dense_keys.reshape(len(self._dense), -1))

    def _linear_part(self, frame: MovingFrame) -> sparse.coo_matrix:
        """T_o and −∂t, with an entry for every pair of components, even where it is zero."""
        basis = frame.basis
        taps = frame.taps(np.arange(basis.size))
        mode, offset, i, j = (index.ravel() for index in np.indices(taps.shape))
        own = np.arange(self.block)
        own_mode = own % basis.size
        rows = np.append(i * basis.size + mode, own)
        columns = np.append(
            offset * self.block + j * basis.size + mode,
            self.width * self.block + own - own_mode + basis.partner[own_mode],
        )
        return sparse.coo_matrix((np.append(taps, -frame.frequency[own_mode]), (rows, columns)))

    def values(self) -> Iterator[NDArray]:
        """For each of this rank's nodes in turn, its entries in the order of the pattern."""
        frame, slopes = self._operator.frame, self._operator.slopes.points
        modes, step = np.arange(frame.basis.size), max(1, _ENTRIES_PER_PASS // len(self._constant))
        middle = self._places[len(self._places) // 2]
        for first in range(0, slopes.shape[2], step):
            part = slopes[:, :, first : first + step]
            count = part.shape[2]
            out = np.tile(self._constant, (count, 1))
            out[:, middle] += coupling(frame.waves, part[0], modes).reshape(count, -1)
            if len(part) > 1:
                by_ux = coupling(frame.waves, part[1], modes).reshape(count, -1)
                for places, tap in zip(self._places, frame.first_taps[self._dense], strict=True):
                    out[:, places] += tap * by_ux
                by_uy = coupling(frame.waves, part[2], modes, dy=True).reshape(count, -1)
                out[:, middle] += by_uy
            nodes = slice(first, first + step)
            for factor, entries in self._varying:
                out += np.outer(factor[nodes], entries)
            if self._scale is not None:
                out *= self._scale[nodes].reshape(count, -1)[:, self.pattern[0]]
            yield from out
