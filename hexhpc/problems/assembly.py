"""The entries of a front's Jacobian G′(u), node by node.

The rows of one node in z are a band of square blocks, one for each node within the stencil:

    J_o = T_o − δ_o0 ∂t + Σ ⟨s⟩ I_o,     |o| ≤ width.

T_o holds the differences of the linear part and couples no two modes. The sum is over the paths
s I of the nonlinear terms: ⟨s⟩ is the dense matrix that multiplies by a slope, and I_o are the
weights of the operator inside it. So only the middle block is dense, unless f has derivatives in x.

With an operator outside a slope, or one that is odd in y, the entries are read off the Jacobian's
action instead.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hexhpc.grid.pointwise import Pairs
from hexhpc.grid.stencils import half_width, weights
from hexhpc.models.equation import Equation
from hexhpc.models.terms.network import Use, X
from hexhpc.models.terms.operators import MIRROR_IN_Y
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame, linear_reach
from hexhpc.problems.slabs import halo_width
from hexhpc.results.grid import Grid

#: Entries that are computed at a time: enough to hide Python's overhead, and a few MB.
_ENTRIES_PER_PASS = 500_000


def most_entries_per_row(equation: Equation, grid: Grid, per_node: int) -> int:
    """Return a bound on the entries in one row of the Jacobian, without building it."""
    dense = 1 + 2 * _dense_reach(list(equation.terms.uses()), grid.order)
    band = 2 * linear_reach(equation.linear, grid.order) + 1
    is_odd = not equation.expansion.is_unchanged_by(MIRROR_IN_Y)
    if equation.terms.has_outer_operators or equation.kernels or dense > band or is_odd:
        return (2 * halo_width(equation, grid) + 1) * per_node
    return dense * per_node + (band - dense) * equation.components


def _dense_reach(uses: list[Use], order: int) -> int:
    reaches = (half_width(op.order, order) + half_width(vector, order) for op, vector, _ in uses)
    return max(reaches, default=0)


def node_rows(operator: Linearised, scale: NDArray | None = None) -> "NodeRows | ProbedRows":
    """Return this rank's rows of the Jacobian, each times its entry of any `scale`. Collective."""
    uses = operator.uses
    outer = any(part.terms.has_outer_operators for part in operator.terms)
    beyond = _dense_reach(uses, operator.frame.grid.order) > operator.frame.reach
    parts = operator.frame, *(part for _, part in operator.varying)
    odd = any(part.odd_parts for part in parts)
    odd |= not all(use.operator.is_unchanged_by(MIRROR_IN_Y) for use in uses)
    probed = outer or beyond or odd or any(use.operator.convolved for use in uses)
    return (ProbedRows if probed else NodeRows)(operator, scale)


class ProbedRows:
    """The rows of any Jacobian, as dense blocks that are read off its products with vectors.

    Nodes that are more than a band apart share no row, so one product with the Jacobian gives a
    column of each. That takes as many products as a row has entries.
    """

    def __init__(self, operator: Linearised, scale: NDArray | None) -> None:
        self._operator, self._scale, frame = operator, scale, operator.frame
        self.nodes, self.width = operator.partition, frame.width
        self.block = frame.linear.components * frame.basis.size
        length = (2 * self.width + 1) * self.block
        self.pattern = np.divmod(np.arange(self.block * length), length)

    def values(self) -> Iterator[NDArray]:
        band, nodes = 2 * self.width + 1, np.arange(self.nodes.start, self.nodes.stop)
        out = np.zeros((len(nodes), self.block, band, self.block))
        for first, column in np.ndindex(band, self.block):
            probe = np.zeros((len(nodes), self.block))
            probe[nodes % band == first, column] = 1
            image = self._operator(probe.reshape(len(nodes), -1, self._operator.frame.basis.size))
            image = image if self._scale is None else self._scale * image
            offsets = (first - nodes + self.width) % band
            out[np.arange(len(nodes)), :, offsets, column] = image.reshape(len(nodes), -1)
        return iter(out.reshape(len(nodes), -1))


class NodeRows:
    """This rank's rows of the Jacobian, whose `pattern` of non-zeros is the same at every node.

    The pattern's columns start at the first unknown of the node `width` steps behind.
    """

    def __init__(self, operator: Linearised, scale: NDArray | None) -> None:
        self._operator, self._scale, frame = operator, scale, operator.frame
        self.nodes, self.width = operator.partition, frame.reach
        self.block = frame.linear.components * frame.basis.size
        reach = _dense_reach(operator.uses, frame.grid.order)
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
        self._places = np.searchsorted(keys, dense_keys)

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
        frame, paths = self._operator.frame, self._operator.paths()
        size, step = frame.basis.size, max(1, _ENTRIES_PER_PASS // len(self._constant))
        pairs, reach = Pairs(frame.waves, np.arange(size)), len(self._dense) // 2
        inner = []
        for path in paths:
            taps = frame.taps_of(path.operators[1], pairs.modes, reach)
            if path.links[0].inner == X:
                first = weights(1, frame.grid.order, reach) / frame.grid.dz
                taps = np.array([np.convolve(row, first, "same") for row in taps])
            inner.append(taps.T)
        own = self.nodes.stop - self.nodes.start
        for first_node in range(0, own, step):
            nodes, count = slice(first_node, first_node + step), min(step, own - first_node)
            out = np.tile(self._constant, (count, 1))
            for (row, column, _, (link,)), taps in zip(paths, inner, strict=True):
                product = pairs.product(link._replace(slope=link.slope[nodes]))
                places = self._places[:, row * size :, column * size :][:, :size, :size]
                for offset in np.flatnonzero(taps.any(axis=1)):
                    out[:, places[offset]] += product * taps[offset]
            for factor, entries in self._varying:
                out += np.outer(factor[nodes], entries)
            if self._scale is not None:
                out *= self._scale[nodes].reshape(count, -1)[:, self.pattern[0]]
            yield from out
