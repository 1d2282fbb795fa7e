"""A front's field as a sum of Fourier modes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Series:
    """u − flat = χ(z) · cell(y, t + wavenumber · z) + core(z, y, t), in scaled y and t.

    Mode k is cos(n[k] y) times cos(m[k] t), or times sin(−m[k] t) where m[k] is negative.
    `cell` has axes (component, mode) and `core` (z, component, mode). A run on several ranks
    gives each only its own rows of the core, from `first_row` on. The core of a stationary front
    has only the first modes, those with m = 0, and its z = 0 lies `origin` columns up its snake.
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

    def by_n(self, coefficients: NDArray, t: NDArray) -> NDArray:
        """The sum over m at each t, as an array (point, n) of the factors of cos(n y)."""
        n, m = self.n[: coefficients.shape[-1]], self.m[: coefficients.shape[-1]]
        waves = np.cos(np.outer(t, np.abs(m)) - (m < 0) * np.pi / 2)
        return (coefficients * waves) @ (n[:, None] == np.arange(self.n.max() + 1))


@dataclass(frozen=True)
class MirrorSum:
    """Sums a series that is even in y, in two steps, as many points of a mesh share their x."""

    series: Series
    ky: float

    @property
    def formula(self) -> str:
        return (
            "u[i](x, y, t) = flat[i] + sum over k of cos(n[k] ky y) * "
            "(chi(z) cell[i, k] W_k(wavenumber x) + core[z, i, k] W_k(wavenumber c t)), "
            "where z = x - c t, chi(z) = (1 - tanh((z - cut) / width)) / 2, and W_k(s) is "
            "cos(m[k] s) if m[k] >= 0, else sin(-m[k] s); modes that core lacks are zero"
        )

    @property
    def repeat(self) -> tuple[float, float]:
        """A step (x, y) in the direction of travel, under which the cell is the same."""
        return 2 * np.pi / self.series.wavenumber, 0.0

    def in_x(self, coefficients: NDArray, x: NDArray) -> NDArray:
        """The factors, with axes (x, wave), of the waves in y."""
        return self.series.by_n(coefficients, self.series.wavenumber * x)

    def in_y(self, factors: NDArray, index: NDArray, y: NDArray) -> NDArray:
        """The field at points with these y, each of which has the row `index` of the factors."""
        return sum(factor[index] * np.cos(n * self.ky * y) for n, factor in enumerate(factors.T))


@dataclass(frozen=True)
class TorusSum:
    """The same for a front with no mirror, given the wavenumbers of its two basic waves.

    With φ_j = across[j] x + along[j] y, the first mode is one. Each cos(n φ₁ + m φ₂) is followed by
    its sine, which has the labels −n and −m.
    """

    series: Series
    across: list[float]
    along: list[float]

    @property
    def formula(self) -> str:
        return (
            "u[i](x, y, t) = flat[i] + sum over k of "
            "chi(z) cell[i, k] W_k(x, y) + core[z, i, k] W_k(c t, y), where z = x - c t, "
            "chi(z) = (1 - tanh((z - cut) / width)) / 2, W_k(x, y) is cos(s) if k is 0 or odd, "
            "else sin(-s), and s = n[k] (across[0] x + along[0] y) + "
            "m[k] (across[1] x + along[1] y)"
        )

    @property
    def repeat(self) -> tuple[float, float]:
        if not (self.across[0] or self.along[0]):  # there is one wave
            return 2 * np.pi / self.across[1], 0.0
        first, second = 2 * np.pi * np.linalg.inv([self.across, self.along])
        x, y = max((first, second, first - second), key=lambda step: abs(step[0]))
        return float(abs(x)), float(np.sign(x) * y)

    def _wavenumbers(self, basic: list[float]) -> NDArray:
        """Those of the constant and of each cosine."""
        return np.append(0, (basic[0] * self.series.n + basic[1] * self.series.m)[1::2])

    def in_x(self, coefficients: NDArray, x: NDArray) -> NDArray:
        pairs = coefficients[..., 1::2] - 1j * coefficients[..., 2::2]
        amplitudes = np.concatenate([coefficients[..., :1], pairs], axis=-1)
        return amplitudes * np.exp(1j * np.outer(x, self._wavenumbers(self.across)))

    def in_y(self, factors: NDArray, index: NDArray, y: NDArray) -> NDArray:
        lines, line = np.unique(y, return_inverse=True)
        waves = zip(factors.T, self._wavenumbers(self.along), strict=True)
        return sum((factor[index] * np.exp(1j * k * lines)[line]).real for factor, k in waves)
