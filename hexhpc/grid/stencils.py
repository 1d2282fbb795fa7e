"""Centred differences in z."""

from functools import cache
from math import factorial

import numpy as np
from numpy.typing import NDArray

_TILE = 16


def half_width(derivative: int, order: int) -> int:
    """How many neighbours on each side a difference of this order needs."""
    return (derivative + order - 1) // 2 if derivative else 0


@cache
def weights(derivative: int, order: int, width: int) -> NDArray:
    """The stencil at unit spacing, padded to offsets −width … width."""
    reach = half_width(derivative, order)
    nodes = np.arange(-reach, reach + 1)
    out = np.zeros(2 * width + 1)
    for node in nodes:
        others = nodes[nodes != node]
        lagrange = np.atleast_1d(np.poly(others)) / np.prod(node - others)
        out[width + node] = factorial(derivative) * lagrange[-1 - derivative]
    return out


class Stencil:
    """A stencil along axis 0, applied as dense products with short tiles of its band matrix."""

    def __init__(self, taps: NDArray) -> None:
        self._span = len(taps) - 1
        self._tile = np.zeros((_TILE, _TILE + self._span))
        row = np.arange(_TILE)[:, None]
        self._tile[row, row + np.arange(len(taps))] = taps

    def __call__(self, padded: NDArray) -> NDArray:
        """The stencil at every row that has all its neighbours."""
        flat = np.ascontiguousarray(padded).reshape(len(padded), -1)
        rows = len(flat) - self._span
        whole = rows - rows % _TILE
        out = np.empty((rows, flat.shape[1]))
        if whole:
            shape = whole // _TILE, _TILE + self._span, flat.shape[1]
            windows = np.ndarray(shape, float, flat, 0, (_TILE * flat.strides[0], *flat.strides))
            np.matmul(self._tile, windows, out=out[:whole].reshape(-1, _TILE, flat.shape[1]))
        out[whole:] = self._tile[: rows - whole, : len(flat) - whole] @ flat[whole:]
        return out.reshape(rows, *padded.shape[1:])
