"""The compiled transforms between the modes and the points of a torus."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.kernels.library import Record, call, doubles, integers, scratch


def roots_of_unity(count: int) -> NDArray:
    return np.exp(-2j * np.pi * np.arange(count) / count)


class Transform:
    """A compiled transform: real series of length nt in t, and a matrix in y (`transforms.hpp`).

    Mode k is the wave `waves[k]` of the series `series[k]`, and has the mean square `weight[k]`.
    `in_y` has axes (line, point), where each series makes so many lines as it has `halves`.
    """

    def __init__(
        self, nt: int, halves: int, series: NDArray, waves: NDArray, weight: NDArray, in_y: NDArray
    ) -> None:
        shape = in_y.shape[1], nt // halves
        self.modes, self.points = len(waves), shape[0] * shape[1]
        count = -(-len(in_y) // (2 * halves)) * 2  # two series make one complex transform
        lines = np.zeros((count * halves, shape[0]))
        lines[: len(in_y)] = in_y / 2
        cosines, own = np.full((count, nt // 2), self.modes), np.flatnonzero(waves >= 0)
        cosines[series[own], waves[own]] = own
        tables = integers(cosines), lines.T, lines, 1 / (self.points * weight), roots_of_unity(nt)
        self.record = Record(self.modes, nt, count, *shape, *tables)
        self._work = self.modes + 2 + (count + 2) * nt

    def room(self, fields: int) -> int:
        """Scratch for the work arrays, and for so many fields at the points."""
        return scratch(self._work + fields * self.points)

    def values(self, coefficients: NDArray) -> NDArray:
        out = np.empty((*coefficients.shape[:-1], self.points))
        rows = coefficients.size // self.modes
        call("to_values", self.record, doubles(coefficients), rows, out, self.room(1))
        return out

    def coefficients(self, values: NDArray) -> NDArray:
        out, rows = np.empty((*values.shape[:-1], self.modes)), values.size // self.points
        call("to_coefficients", self.record, doubles(values), rows, out, self.room(1))
        return out
