"""The modes of a basis as waves in the plane, once the lattice's wavenumbers are known."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier import Basis


@dataclass(frozen=True, eq=False)
class Waves:
    """A basis whose angles are t = κ x and k_y y, where κ is the `lowest` wavenumber in x.

    In a front's core, c t takes the place of x, so a mode's frequency is c times its `across`.
    """

    basis: Basis
    lowest: float
    ky: float

    @cached_property
    def across(self) -> NDArray:
        """Each mode's wavenumber in x. A sine has that of its cosine, with the other sign."""
        return self.lowest * self.basis.wave

    @cached_property
    def along(self) -> NDArray:
        """Each mode's wavenumber in y."""
        return self.ky * self.basis.n

    @cached_property
    def squares(self) -> NDArray:
        """Each mode's k²."""
        return self.across**2 + self.along**2

    def dx(self, coefficients: NDArray) -> NDArray:
        """∂x of a cell, or ∂t / c of a core."""
        return coefficients.take(self.basis.partner, axis=-1) * self.across

    def moved(self, coefficients: NDArray, distance: NDArray | float) -> NDArray:
        """u(x + distance, y). An array of distances runs along axis 0 of (z, component, mode)."""
        return self.basis.shifted(coefficients, self.lowest * distance)

    def phase_slopes(self, coefficients: NDArray) -> list[NDArray]:
        """The derivative in each phase of the pattern that the symmetry leaves free."""
        return [self.basis.dt(coefficients)]

    def dy_values(self, coefficients: NDArray) -> NDArray:
        """Point values of ∂y of a field."""
        return self.basis.values(self.ky * coefficients, dy=True)

    def dy_coefficients(self, values: NDArray) -> NDArray:
        """The coefficients of ∂y g, where g has the symmetry of a derivative in y."""
        return self.ky * self.basis.dy_coefficients(values)

    def product(
        self,
        factor: NDArray,
        modes: NDArray,
        dy_outside: bool,
        dy_inside: bool,
        dtype: type = float,
    ) -> NDArray:
        """The matrix of v → ∂y (factor · ∂y v) among some modes, with either ∂y or none."""
        count = dy_outside + dy_inside
        factor = self.ky**count * factor if count else factor
        return product_matrix(self.basis, factor, modes, dy_inside, dtype, dy_outside)

    def of_class(self, odd: bool) -> "Waves":
        """These waves, or those of the class that their y derivatives fall in."""
        return replace(self, basis=self.basis.flipped) if odd else self

    def at_origin(self) -> NDArray:
        """Where x = 0, mode k is Re(a_k exp(i along_k y)). These are the a_k."""
        return (self.basis.wave >= 0) * (-1j if self.basis.odd else 1)


def product_matrix(
    basis: Basis,
    factor: NDArray,
    modes: NDArray,
    dy: bool = False,
    dtype: type = float,
    dy_outside: bool = False,
) -> NDArray:
    """The matrix of v → factor · v (or factor · v_y), or of its ∂y, among some of the modes.

    `factor` holds point values; its two last axes become the row and the column.
    """
    lead, ny, nt = factor.shape[:-2], len(basis.y), len(basis.t)
    key = modes.astype(int).tobytes()
    in_t, difference, total = _product_rule(basis, key)
    in_y = _products_in_y(basis, key, dy, dy_outside)
    lines = in_y @ factor.reshape(-1, ny, nt)
    table = (lines.reshape(-1, nt) @ in_t).reshape(len(lines), -1)
    table = np.concatenate([table, -table], axis=1).astype(dtype, copy=False)
    out = table.take(difference, axis=1)
    out += table.take(total, axis=1)
    out[:, basis.m[modes] == 0] /= 2
    return out.reshape(*lead, len(modes), len(modes))


@lru_cache(maxsize=16)
def _products_in_y(basis: Basis, key: bytes, dy: bool, dy_outside: bool) -> NDArray:
    """For each pair of the modes' n, test times trial function. An outer ∂y is moved by parts."""
    n = np.unique(basis.n[np.frombuffer(key, int)])
    scale = (-1) ** dy_outside * np.where(n == 0, 1, 2) / (len(basis.y) * len(basis.t))
    test = basis.along_y(n, dy_outside) * scale[:, None]
    return (test[:, None] * basis.along_y(n, dy)).reshape(-1, len(basis.y))


@lru_cache(maxsize=2)
def _product_rule(basis: Basis, key: bytes) -> tuple[NDArray, NDArray, NDArray]:
    """The product of two waves in t is a sum of two others, at m − m′ and at m + m′.

    So a factor is projected on each pair of n, and (by the matrix) on each cos and sin of t. In
    that table, followed by its negative, the two indices find each entry's terms.
    """
    modes = np.frombuffer(key, int)
    n, label = np.unique(basis.n[modes], return_inverse=True)
    m, sine = basis.m[modes], basis.wave[modes] < 0
    angle = np.outer(basis.t, np.arange(count := 2 * m.max() + 1))
    mixed, gap = sine[:, None] != sine, m[:, None] - m
    start = (2 * (label[:, None] * len(n) + label) + mixed) * count
    negative = 2 * len(n) ** 2 * count
    difference = start + np.abs(gap) + negative * (mixed & ((gap < 0) != sine))
    total = start + m[:, None] + m + negative * (sine[:, None] & sine)
    return np.hstack([np.cos(angle), np.sin(angle)]), difference, total
