"""A front's field as a sum of Fourier modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


@dataclass(frozen=True)
class Series:
    """u − flat = χ(z) · cell(y, t + wavenumber · z) + core(z, y, t), in scaled y and t.

    Mode k is cos(n[k] y) times cos(m[k] t), or times sin(−m[k] t) where m[k] is negative.
    `cell` has axes (component, mode) and `core` (z, component, mode). A run on several ranks
    gives each only its own rows of the core, from `first_row` on. The core of a stationary front
    has only the first modes, one for each wave in y. Its z = 0 lies `origin` columns up its snake.
    A state `ahead` that is not the flat one adds χ(−z) times a second cell, which has sines too.
    """

    n: NDArray
    m: NDArray
    cell: NDArray
    core: NDArray
    flat: NDArray
    wavenumber: float
    cut: float
    width: float
    first_row: int = 0
    origin: int = 0
    ahead: NDArray | None = None


@dataclass(frozen=True)
class WaveSum:
    """Sums a series in two steps, as many points of a mesh share their x.

    The labels n and m count two phases, whose wavevectors are the rows of `basic`. A mode is the
    cosine of its phase, or the sine of minus that if its last label that is not zero is negative.
    If the series is `mirrored`, the mean is taken with its image in y = 0.
    """

    series: Series
    basic: NDArray
    mirrored: bool

    @property
    def formula(self) -> str:
        """The formula for the field, in words that a reader of the file can follow."""
        shared = (
            "where z = x - c t, X = x - drift[0] t, Y = y - drift[1] t, "
            "chi(z) = (1 - tanh((z - cut) / width)) / 2"
        )
        if self.mirrored:
            return (
                "u[i](x, y, t) = flat[i] + sum over k of cos(n[k] ky y) * "
                "(chi(z) cell[i, k] W_k(wavenumber X) + core[z, i, k] W_k(wavenumber (X - z))), "
                f"{shared}, and W_k(s) is cos(m[k] s) if m[k] >= 0, else sin(-m[k] s); modes that "
                "core lacks are zero"
            )
        first, second = (f"({kx:.17g} x + {ky:.17g} y)" for kx, ky in self.basic)
        return (
            "u[i](x, y, t) = flat[i] + sum over k of "
            f"chi(z) cell[i, k] W_k(X, Y) + core[z, i, k] W_k(X - z, Y), {shared}, W_k(x, y) is "
            f"cos(s) if k is 0 or odd, else sin(-s), and s = n[k] {first} + m[k] {second}"
        )

    @property
    def repeat(self) -> tuple[float, float]:
        """A step (x, y) in the direction of travel, under which the cell is the same."""
        if not self.basic[0].any():  # there is one wave
            return 2 * np.pi / self.basic[1, 0], 0.0
        first, second = 2 * np.pi * np.linalg.inv(self.basic.T)
        x, y = max((first, second, first - second), key=lambda step: abs(step[0]))
        return float(abs(x)), float(np.sign(x) * y)

    @cached_property
    def _waves(self) -> tuple[NDArray, NDArray, NDArray, sparse.csr_matrix]:
        """Each mode's k_x and its lag in phase; the distinct k_y, and which one each mode has."""
        n, m = self.series.n, self.series.m
        is_sine = np.where(m, m, n) < 0
        across, along = self.basic.T @ [n, m] * np.where(is_sine, -1, 1)
        distinct, place = np.unique(np.abs(along) if self.mirrored else along, return_inverse=True)
        which = sparse.csr_matrix((np.ones(len(n)), place, np.arange(len(n) + 1)))
        return across, is_sine * np.pi / 2, distinct, which

    def in_x(self, coefficients: NDArray, x: NDArray) -> NDArray:
        """Sum over x first: return the coefficient of each wave in y, with axes (x, wave).

        A core may lack the last modes.
        """
        (across, lag, _, which), own = self._waves, slice(coefficients.shape[-1])
        phases = np.outer(x, across[own]) - lag[own]
        waves = np.cos(phases) if self.mirrored else np.exp(1j * phases)
        return (coefficients * waves) @ which[own]

    def in_y(self, factors: NDArray, index: NDArray, y: NDArray) -> NDArray:
        """Finish the sum at points with these y. `index` gives each point's row of the factors."""
        lines, line = np.unique(y, return_inverse=True)
        waves = zip(factors.T, self._waves[2], strict=True)
        return sum((factor[index] * np.exp(1j * k * lines)[line]).real for factor, k in waves)
