"""Fourier modes with no mirror symmetry, on the torus of a hexagonal lattice's two basic waves.

The basic waves have the phases φ_j = q_j x + l_j y and lie about 120° apart. The mode (n, m) has
the phase n φ₁ + m φ₂, and about the wavenumber √(n² − n m + m²). Nothing asks l₁ / l₂ to be
rational, so every direction of an interface costs the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.grid.fourier import Basis
from hexhpc.grid.general import GeneralBasis, GeneralWaves

#: Beyond this many points along an angle, the modes are counted by the area of their disc.
_MOST_LISTED = 2000


@dataclass(frozen=True)
class Torus(GeneralBasis):
    """The cosines and sines of the modes in the disc of radius nt / 2, on nt × nt points.

    That is the largest disc in which no two modes are aliases, and it has all the symmetries of
    the lattice. The angles y and t of `Basis` are φ₁ and φ₂. A cosine has the labels (`n`, `wave`)
    of its mode, and the sine that follows it has their negatives.
    """

    glide: int | None = None

    @cached_property
    def y(self) -> NDArray:
        return self.t

    @cached_property
    def disc(self) -> NDArray:
        """Rows (n, m), such that the second half has the negatives of the first."""
        m, n = np.mgrid[-self.nt : self.nt + 1, -self.nt : self.nt + 1]
        inside = 4 * (n * n - n * m + m * m) < self.nt**2
        return np.column_stack([n[inside], m[inside]])

    @cached_property
    def phases(self) -> NDArray:
        """The (n, m) of each function: the constant, then one of each ±(n, m) twice."""
        return self.disc[len(self.disc) // 2 :].repeat(2, axis=0)[1:]

    @cached_property
    def sign(self) -> NDArray:
        return np.append(0, np.tile([1, -1], len(self.phases) // 2))

    @cached_property
    def n(self) -> NDArray:
        return np.where(self.sign < 0, -1, 1) * self.phases[:, 0]

    @cached_property
    def wave(self) -> NDArray:
        return np.where(self.sign < 0, -1, 1) * self.phases[:, 1]

    @cached_property
    def m(self) -> NDArray:
        """Each mode's distance from the origin, in wavenumbers of a basic wave."""
        return np.sqrt(self.n**2 - self.n * self.wave + self.wave**2)

    @cached_property
    def weight(self) -> NDArray:
        return np.where(self.sign == 0, 1.0, 0.5)

    @cached_property
    def size(self) -> int:
        if self.nt > _MOST_LISTED:
            return int(np.pi / 12**0.5 * self.nt**2)
        return len(self.phases)

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        return [(1, 1), (self.size // 2, 2)]

    @cached_property
    def flipped(self) -> Basis:
        return self

    @cached_property
    def _half_spectrum(self) -> tuple[NDArray, NDArray, NDArray]:
        """How the modes fill the real and imaginary parts of the table that a real transform has.

        Returns the mode and the factor for each place, and a place for each mode. The table has
        only one of ±(n, m), but for its first and last columns.
        """
        width, mode = self.nt // 2 + 1, np.arange(self.size)
        source, scale = (np.zeros(2 * self.nt * width, kind) for kind in (int, float))
        place = np.zeros(self.size, int)
        for side in 1, -1:
            n, m = (side * self.phases % self.nt).T
            inside = m < width
            places = (2 * (n * width + m) + (self.sign < 0))[inside]
            source[places], place[inside] = mode[inside], places
            scale[places] = (self.weight * np.where(self.sign < 0, -side, 1))[inside]
        return source, scale, place

    def _to_points(self, coefficients: NDArray) -> NDArray:
        source, scale, _ = self._half_spectrum
        table = (coefficients.take(source, axis=-1) * scale).view(complex)
        table = table.reshape(*table.shape[:-1], self.nt, -1)
        return fft.irfft2(table, (self.nt, self.nt), norm="forward", overwrite_x=True)

    def _from_points(self, values: NDArray) -> NDArray:
        _, scale, place = self._half_spectrum
        table = fft.rfft2(values, norm="forward").reshape(*values.shape[:-2], -1).view(float)
        return table.take(place, axis=-1) / scale[place]

    def from_plane_waves(self, amplitudes: NDArray) -> NDArray:
        """Coefficients, from the amplitude of exp(i (n φ₁ + m φ₂)) at each of the `phases`."""
        return np.where(self.sign < 0, -amplitudes.imag, amplitudes.real) / self.weight

    def plane_waves(self, coefficients: NDArray, m: NDArray, n: NDArray) -> NDArray:
        table = fft.fft2(self.values(coefficients), norm="forward")
        return table[..., n % self.nt, m % self.nt] * (4 * (n * n - n * m + m * m) < self.nt**2)


@dataclass(frozen=True, eq=False)
class TorusWaves(GeneralWaves):
    """A torus whose basic waves have the wavenumbers `q` in x and `l` in y."""

    q: tuple[float, float]
    l: tuple[float, float]  # noqa: E741

    @classmethod
    def of(cls, basis: Basis, q: tuple[float, float], l: tuple[float, float]) -> "TorusWaves":  # noqa: E741
        """There is no lowest wavenumber in x, nor a period in y; the critical ones stand in."""
        return cls(basis, 1.0, 1.0, q, l)

    @cached_property
    def across(self) -> NDArray:
        return self.q[0] * self.basis.n + self.q[1] * self.basis.wave

    @cached_property
    def along(self) -> NDArray:
        """Signed as `across` is."""
        return self.l[0] * self.basis.n + self.l[1] * self.basis.wave

    def moved(self, coefficients: NDArray, distance: NDArray | float) -> NDArray:
        phase = np.multiply.outer(distance, self.across)[..., None, :]
        turned = coefficients.take(self.basis.partner, axis=-1)
        return coefficients * np.cos(phase) + turned * np.sin(phase)

    def phase_slopes(self, coefficients: NDArray) -> list[NDArray]:
        turned = coefficients.take(self.basis.partner, axis=-1)
        return [turned * self.basis.n, turned * self.basis.wave]

    def dy_values(self, coefficients: NDArray) -> NDArray:
        return self.basis.values(coefficients.take(self.basis.partner, axis=-1) * self.along)

    def dy_coefficients(self, values: NDArray) -> NDArray:
        return self.basis.coefficients(values).take(self.basis.partner, axis=-1) * self.along

    def at_origin(self) -> NDArray:
        return np.where(self.basis.sign < 0, 1j, 1)
