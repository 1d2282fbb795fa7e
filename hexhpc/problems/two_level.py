"""The front's preconditioner: the low modes coupled, then every mode alone."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.problems.low_modes import LowModes
from hexhpc.problems.moving_frame import Linearised
from hexhpc.solvers.banded import NarrowBands
from hexhpc.solvers.problem import Inverse

_OVERLAP = 12.0  # in z: a mode alone has forgotten a disturbance after this distance


def two_level(operator: Linearised, carrier: float, shift: float = 0.0) -> Inverse:
    """An approximate inverse of J − shift: x = C r, then x += S (r − (J − shift) x).

    C solves for the modes near or inside the critical circle, coupled through the linearised
    nonlinearity, exactly across all ranks. S solves for each mode alone.
    """
    low, alone = LowModes(operator, carrier, shift), ModeByMode(operator, shift)

    def solve(r: NDArray) -> NDArray:
        x = low(r)
        rest = r - operator(x)
        if shift:
            rest += shift * x
        x += alone(rest)
        return x

    return Inverse(solve, low.close)


class ModeByMode:
    """J with the nonlinearity's slope averaged over (y, t): one narrow band for each (n, m).

    The pair a cos(m t) + b sin(m t) is the complex unknown a + i b, on which ∂t is −i m. Each
    rank solves on its rows and an overlap, and keeps the result on its rows.
    """

    def __init__(self, operator: Linearised, shift: float) -> None:
        frame, part = operator.frame, operator.partition
        basis, size = frame.basis, frame.linear.shape[-1]
        overlap = int(_OVERLAP / frame.grid.dz)
        starts, stops = part.edges[:-1] - overlap, part.edges[1:] + overlap
        self._slab = part.window(np.maximum(starts, 0), np.minimum(stops, part.size))
        skipped = part.start - self._slab.start
        self._own = slice(skipped, skipped + part.stop - part.start)
        self._cosines = np.flatnonzero(basis.wave >= 0)
        self._sines = basis.partner[self._cosines]
        self._steady = basis.m[self._cosines] == 0
        self._order = np.empty(basis.size, int)
        self._order[self._sines] = 2 * np.arange(len(self._cosines)) + 1
        self._order[self._cosines] = 2 * np.arange(len(self._cosines))

        mean = self._slab.fetch(operator.slopes.points[0].mean(axis=(-2, -1)).transpose(1, 2, 0))
        eye, rows, reach = np.eye(size), len(mean), frame.width
        # taps[mode, offset, i, j] multiplies component j, `offset` rows ahead, in equation i.
        taps = np.einsum("po,pkij->koij", frame.even_taps, frame.expansion[:, self._cosines]) + 0j
        taps += frame.c * frame.first_taps[:, None, None] * eye
        taps[:, reach] += (1j * frame.kt * basis.m[self._cosines] - shift)[:, None, None] * eye
        width = (reach + 1) * size - 1
        diagonals = np.zeros((len(taps), rows, size, 2 * width + 1), np.complex64)
        for offset in range(-reach, reach + 1):
            inside = slice(max(offset, 0), rows + min(offset, 0))
            for i, j in np.ndindex(size, size):
                entry = taps[:, None, reach + offset, i, j] + (0 if offset else mean[:, i, j])
                diagonals[:, inside, j, width + i - j - offset * size] = entry
        self._bands = NarrowBands(diagonals.reshape(len(taps), rows * size, -1))

    def __call__(self, r: NDArray) -> NDArray:
        r = self._slab.fetch(r.astype(np.float32))
        by_mode = r.reshape(-1, r.shape[-1]).T
        pairs = np.empty((len(self._cosines), by_mode.shape[1]), np.complex64)
        pairs.real, pairs.imag = by_mode[self._cosines], by_mode[self._sines]
        pairs.imag[self._steady] = 0
        x = self._bands.solve(pairs).T.reshape(*r.shape[:2], -1)[self._own]
        return np.ascontiguousarray(x).view(np.float32).take(self._order, axis=-1)
