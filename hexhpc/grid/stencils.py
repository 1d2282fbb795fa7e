"""Centred differences in z."""

from functools import cache
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

#: Rows in a tile. Longer ones suit BLAS better, but more of their band matrix is zeros.
_TILE = 8


def half_width(derivative: int, order: int) -> int:
    """How many neighbours on each side a difference of this order needs."""
    return (derivative + order - 1) // 2 if derivative else 0


@cache
def weights(derivative: int, order: int, width: int) -> NDArray:
    """The stencil at unit spacing, padded to offsets −width … width.

    The weight of node j is ℓ_j^(derivative)(0), where ℓ_j is its Lagrange polynomial.
    """
    reach = half_width(derivative, order)
    nodes = np.arange(-reach, reach + 1)
    out = np.zeros(2 * width + 1)
    for node in nodes:
        others = nodes[nodes != node]
        lagrange = np.atleast_1d(np.poly(others)) / np.prod(node - others)
        out[width + node] = factorial(derivative) * lagrange[-1 - derivative]
    return out


def sawtooth_filter(order: int, width: int) -> NDArray:
    """The stencil that is one on the grid's shortest wave, and O(dz^order) on a smooth field."""
    return weights(order, 2, width) * (-0.25) ** (order // 2)


class Stencil:
    """Stencils along axis 0, applied as dense products with short tiles of their band matrices.

    `taps` has axes (stencil, offset, i, j), and takes component j of a field to component i. The
    field's last axis is cut into as many equal runs as there are stencils, one for each.
    """

    def __init__(self, taps: NDArray) -> None:
        count, width, size, _ = taps.shape
        self._span = width - 1
        tile, row = (
            np.zeros((count, _TILE, _TILE + self._span, size, size)),
            np.arange(_TILE)[:, None],
        )
        tile[:, row, row + np.arange(width)] = taps[:, None]
        self._tile = tile.swapaxes(2, 3).reshape(count, _TILE * size, -1)

    @classmethod
    def scalar(cls, taps: NDArray, components: int) -> "Stencil":
        """One stencil for every component and mode."""
        return cls(np.multiply.outer(taps, np.eye(components))[None])

    def __call__(self, padded: NDArray, out: NDArray | None = None) -> NDArray:
        """Apply the stencils to a field (z, component, mode), where a row has all its neighbours.

        Both arrays may be slices along the modes of contiguous ones.
        """
        count, tile, wide = self._tile.shape
        rows, size, run = len(padded) - self._span, padded.shape[1], padded.shape[2] // count
        out = np.empty((rows, *padded.shape[1:])) if out is None else out
        whole = rows - rows % _TILE

        def tiles(field: NDArray, number: int, height: int) -> NDArray:
            step = field.strides[0]
            strides = _TILE * step, 8 * run, step // size, 8
            return as_strided(field, (number, count, height, run), strides)

        np.matmul(self._tile, tiles(padded, whole // _TILE, wide), tiles(out, whole // _TILE, tile))
        if rest := (rows - whole) * size:
            wide += rest - tile
            np.matmul(
                self._tile[:, :rest, :wide],
                tiles(padded[whole:], 1, wide),
                tiles(out[whole:], 1, rest),
            )
        return out
