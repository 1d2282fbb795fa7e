"""The factors of a block tridiagonal matrix on one rank, and the two sweeps through them."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels import library
from hexhpc.kernels.preconditioner import CompiledSweeps


class Sweeps:
    """Holds L, D⁻¹ and D⁻¹U for each of `count` rows, with the earlier rows eliminated from D."""

    def __init__(self, count: int, size: int, dtype: type) -> None:
        self._rows = np.empty((count, 3, size, size), dtype)

    def store(self, row: int, *blocks: NDArray) -> None:
        self._rows[row] = blocks

    def forward(self, r: NDArray, before: NDArray) -> NDArray:
        """Sweep forwards: y_k = D⁻¹ (r_k − L y_{k−1})."""
        y = np.empty_like(r)
        for k, (behind, inverse, _) in enumerate(self._rows):
            y[k] = before = inverse @ (r[k] - behind @ before)
        return y

    def backward(self, y: NDArray, after: NDArray) -> NDArray:
        """Sweep backwards, overwriting y: x_k = y_k − D⁻¹U x_{k+1}."""
        for k in reversed(range(len(y))):
            y[k] = after = y[k] - self._rows[k, 2] @ after
        return y


def sweeps(count: int, size: int, dtype: type, rounded: bool) -> Sweeps | CompiledSweeps:
    """Return empty factors. Compiled ones in single precision may be `rounded` to 16 bits."""
    if library.available():
        return CompiledSweeps(count, size, dtype, rounded)
    return Sweeps(count, size, dtype)
