"""Faster transforms and product matrices for the commonest modes, cos(n y) × {cos m t, sin m t}.

Those are the real modes of two phases with a mirror, and perhaps a glide. A class that is odd in y
has sin(n y) for cos(n y). Both routines give what the general ones do, and tests hold them to that.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier.points import Points
from hexhpc.grid.symmetry import Orbits
from hexhpc.kernels.transforms import Transform


@dataclass(frozen=True, eq=False)
class CosineSeries:
    """The fast routines for these `modes` on these `points`. The modes are `odd` in y, or even."""

    modes: Orbits
    points: Points
    odd: bool

    def _in_y(self, n: NDArray, derivative: bool = False) -> NDArray:
        """The factors in y of the modes n, or their derivatives, with axes (mode, point)."""
        angle = np.outer(n, self.points.angles[0]) - self.odd * np.pi / 2
        return -n[:, None] * np.sin(angle) if derivative else np.cos(angle)

    @cached_property
    def kernel(self) -> Transform:
        """The compiled transforms, which sum real series in t over the whole period.

        With a glide, one series holds an even n and an odd n, whose m differ in parity. The matrix
        in y parts them again, as the sum and the difference of the series' two halves.
        """
        (n, m), halves = self.modes.labels.T, 1 + self.points.halved
        series, (_, first) = (n - n.min()) // halves, np.unique(n, return_index=True)
        in_y = np.zeros((series.max() + 1, halves, len(self.points.angles[0])))
        signs = (-1.0) ** np.outer(m[first], np.arange(halves)) / halves
        np.add.at(in_y, series[first], signs[..., None] * self._in_y(n[first])[:, None])
        waves, lines = np.where(self.modes.sign < 0, -m, m), np.concatenate(in_y)
        return Transform(self.points.shape[1], halves, series, waves, self.modes.weight, lines)

    def product(
        self, factor: NDArray, among: NDArray, dy_outside: bool, dy_inside: bool, dtype: type
    ) -> NDArray:
        """The matrix of v → ∂y (factor · ∂y v) among some modes, with either ∂y or none.

        Here y is the first phase. The factor's axis of points becomes the row and the column.
        """
        ny, nt = map(len, self.points.angles)
        key = among.astype(int).tobytes()
        in_t, difference, total = _product_rule(self, key)
        lines = _products_in_y(self, key, dy_outside, dy_inside) @ factor.reshape(-1, ny, nt)
        table = (lines.reshape(-1, nt) @ in_t).reshape(len(lines), -1)
        table = np.concatenate([table, -table], axis=1).astype(dtype, copy=False)
        out = table.take(difference, axis=1)
        out += table.take(total, axis=1)
        out[:, self.modes.sign[among] == 0] /= 2
        return out.reshape(*factor.shape[:-1], len(among), len(among))


@lru_cache(maxsize=16)
def _products_in_y(series: CosineSeries, key: bytes, dy_outside: bool, dy_inside: bool) -> NDArray:
    """Return test times trial function for each pair of n. An outer ∂y is integrated by parts."""
    n = np.unique(series.modes.labels[np.frombuffer(key, int), 0])
    scale = (-1) ** dy_outside * np.where(n == 0, 1, 2) / series.points.count
    test, trial = series._in_y(n, dy_outside) * scale[:, None], series._in_y(n, dy_inside)
    return (test[:, None] * trial).reshape(-1, trial.shape[1])


@lru_cache(maxsize=2)
def _product_rule(series: CosineSeries, key: bytes) -> tuple[NDArray, NDArray, NDArray]:
    """Return the table by which a product of two waves in t becomes those at m − m′ and m + m′.

    So a factor is projected on each pair of n, and (by the matrix) on each cos and sin of t. In
    that table, followed by its negative, the two indices find each entry's terms.
    """
    among = np.frombuffer(key, int)
    n, place = np.unique(series.modes.labels[among, 0], return_inverse=True)
    m, sine = series.modes.labels[among, 1], series.modes.sign[among] < 0
    angle = np.outer(series.points.angles[1], np.arange(count := 2 * m.max() + 1))
    mixed, gap = sine[:, None] != sine, m[:, None] - m
    start = (2 * (place[:, None] * len(n) + place) + mixed) * count
    negative = 2 * len(n) ** 2 * count
    difference = start + np.abs(gap) + negative * (mixed & ((gap < 0) != sine))
    total = start + m[:, None] + m + negative * (sine[:, None] & sine)
    return np.hstack([np.cos(angle), np.sin(angle)]), difference, total
