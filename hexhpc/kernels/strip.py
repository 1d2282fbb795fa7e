"""The compiled time step of the simulations that give first guesses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels.library import Record, call, doubles, scratch
from hexhpc.kernels.transforms import roots_of_unity

#: The points in y are padded to whole vectors.
_LANES = 8
#: The arrays that a step holds.
_WORK_ARRAYS = 8


class PolynomialStep:
    """One time step of a polynomial equation on cosines (1, y, x), by `source/strip.hpp`.

    `factors` are the six of `Etdrk4`, `in_y` has axes (point, mode), and the `polynomial` starts
    with its highest power.
    """

    def __init__(
        self, dt: float, factors: Sequence[NDArray], in_y: NDArray, polynomial: NDArray
    ) -> None:
        self.dt = dt
        ny, nx = factors[0].shape
        height = -(-ny // _LANES) * _LANES

        def padded(array: NDArray) -> NDArray:
            return np.pad(array, [(0, 0), (0, height - ny)]).astype(np.float32)

        k = np.arange(nx // 2 + 1)
        turns = (
            np.exp(-0.5j * np.pi * k / nx),
            np.exp(-2j * np.pi * k / nx),
            roots_of_unity(nx // 2),
        )
        self._record = Record(
            *(nx, ny, height, len(polynomial) - 1, polynomial.astype(np.float32)),
            *(padded(in_y.T), padded(in_y), np.array([padded(factor.T) for factor in factors])),
            *(part.astype(np.complex64) for part in turns),
        )
        self._scale = np.sqrt(np.where(np.arange(nx) > 0, 2, 1) / nx)
        self._vectors = _WORK_ARRAYS * nx * height // _LANES

    def __call__(self, v: NDArray, forcing: object = None) -> NDArray:
        assert forcing is None
        out = np.empty(v.shape)
        call("step_strip", self._record, doubles(v), self._scale, out, scratch(self._vectors))
        return out
