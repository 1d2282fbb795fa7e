"""The compiled parts of the two-level preconditioner."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels.library import VECTOR_BYTES, Record, call, doubles, end_of, integers, scratch

#: Arrays over pairs are padded to whole vectors of single precision.
_PAIRS_PER_VECTOR = VECTOR_BYTES // 4


class Entry(NamedTuple):
    """One diagonal of one component's rows: `weights` of each pair × `factors` of each node."""

    component: int
    diagonal: int
    weights: NDArray
    factors: NDArray


class ModeBands:
    """A band matrix along z for each pair of `cosines` and `sines`: `source/single_modes.hpp`.

    `constant` has axes (component, diagonal, pair), and i · `frequency` is added to its middle.
    """

    def __init__(
        self,
        cosines: NDArray,
        sines: NDArray,
        constant: NDArray,
        frequency: NDArray,
        entries: Sequence[Entry],
        dtype: type,
    ) -> None:
        self._components, self._width = len(constant), constant.shape[1] // 2
        self._single = dtype == np.float32
        padded = np.arange(-(-len(cosines) // _PAIRS_PER_VECTOR) * _PAIRS_PER_VECTOR)
        padded = np.minimum(padded, len(cosines) - 1)
        self._record = Record(
            self._components,
            int(sines[-1]) + 1,
            len(cosines),
            self._width,
            len(entries),
            integers(cosines[padded]),
            integers(sines[padded]),
            constant[..., padded].astype(dtype),
            frequency[padded].astype(dtype),
            np.array([entry.weights[padded] for entry in entries], dtype),
            np.array([entry.factors for entry in entries], dtype).T,
            integers([entry[:2] for entry in entries]),
        )

    def needs_no_pivoting(self, nodes: int) -> bool:
        return bool(self._call(None, None, None, 0, nodes, 0, None))

    def add_solution(self, out: NDArray, before: NDArray, r: NDArray, after: NDArray) -> None:
        """Solve on the rows of r and on those `before` and `after` it, and add its own to `out`."""
        before = doubles(before)
        self._call(end_of(before), doubles(r), doubles(after), len(before), len(r), len(after), out)

    def _call(
        self,
        before: int | None,
        own: NDArray | None,
        after: NDArray | None,
        behind: int,
        rows: int,
        ahead: int,
        out: NDArray | None,
    ) -> int:
        lines = (behind + rows + ahead) * self._components + 2 * self._width + 2
        room = scratch(2 * lines * (self._width + 1))
        field = before, own, after, behind, rows, ahead
        return call("solve_single_modes", self._record, self._single, *field, out, room)


class CoarseSpace:
    """The restriction of `low` modes to splines, and back, by the kernel `source/low_modes.hpp`.

    At each node, the splines from the `last` one backwards have the `values`.
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        low: NDArray,
        partners: NDArray,
        last: NDArray,
        values: NDArray,
        cosines: NDArray,
        sines: NDArray,
    ) -> None:
        self._shape, self._coarse = shape, (int(last[-1]) + 1, shape[1], len(low))
        tables = *map(integers, (low, partners, last)), *map(doubles, (values, cosines, sines))
        self._record = Record(*shape, len(low), values.shape[1], *tables)

    def restricted(self, r: NDArray) -> NDArray:
        """The sum over the nodes of each spline times the turned low modes."""
        call("restrict_to_low", self._record, doubles(r), out := np.zeros(self._coarse))
        return out

    def prolonged(self, coefficients: NDArray) -> NDArray:
        call("prolong_from_low", self._record, doubles(coefficients), out := np.empty(self._shape))
        return out


class CompiledSweeps:
    """`Sweeps`, with each row of a block perhaps `rounded` to integers of 16 bits."""

    def __init__(self, count: int, size: int, dtype: type, rounded: bool) -> None:
        self._dtype, self._size, self._rounded = dtype, size, rounded and dtype == np.float32
        padded = -(-size // _PAIRS_PER_VECTOR) * _PAIRS_PER_VECTOR
        self._blocks = np.zeros((count, 3, size, padded), np.int16 if self._rounded else dtype)
        self._scales = np.empty((count, 3, size), np.float32)
        self._record = Record(
            count, size, padded, self._blocks.itemsize, self._blocks, self._scales
        )

    def store(self, row: int, *blocks: NDArray) -> None:
        for block, out, scales in zip(blocks, self._blocks[row], self._scales[row], strict=True):
            if self._rounded:
                call(
                    "round_block", np.ascontiguousarray(block, np.float32), *out.shape, out, scales
                )
            else:
                out[:, : self._size] = block

    def forward(self, r: NDArray, before: NDArray) -> NDArray:
        return self._swept(True, np.array(r, self._dtype, order="C"), before)

    def backward(self, y: NDArray, after: NDArray) -> NDArray:
        return self._swept(False, y, after)

    def _swept(self, forwards: bool, y: NDArray, known: NDArray) -> NDArray:
        call("sweep_blocks", self._record, forwards, np.ascontiguousarray(known, self._dtype), y)
        return y
