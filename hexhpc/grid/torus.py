"""Fourier modes with no mirror symmetry, on the torus of a hexagonal lattice's two basic waves.

The basic waves have the phases φ_j = q_j x + l_j y and lie about 120° apart. The mode (n, m) has
the phase n φ₁ + m φ₂, and about the wavenumber √(n² − n m + m²). Nothing asks l₁ / l₂ to be
rational, so every direction of an interface costs the same.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.grid.fourier import Basis
from hexhpc.grid.waves import Waves, projected_products, unit_fields

#: Up to this many modes, a dense product is faster than a fast transform.
_MODES_FOR_MATRIX = 400
#: Beyond this many points along an angle, the modes are counted by the area of their disc.
_MOST_LISTED = 2000


@dataclass(frozen=True)
class Torus(Basis):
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

    def values(self, coefficients: NDArray, dy: bool = False) -> NDArray:
        assert not dy, "∂y depends on the lattice: see `TorusWaves`"
        if self.size > _MODES_FOR_MATRIX:
            return self._complex_values(coefficients).real
        flat = coefficients.reshape(-1, self.size) @ _synthesis(self)
        return flat.reshape(*coefficients.shape[:-1], self.nt, self.nt)

    def _complex_values(self, coefficients: NDArray) -> NDArray:
        """Σ (a − i b) exp(i (n φ₁ + m φ₂)), for the coefficients a of a cosine and b of its sine."""
        cosines = np.flatnonzero(self.sign >= 0)
        table = np.zeros((*coefficients.shape[:-1], self.nt, self.nt), complex)
        n, m = (self.phases[cosines] % self.nt).T
        sines = coefficients[..., self.partner[cosines]] * self.sign[cosines]
        table[..., n, m] = coefficients[..., cosines] - 1j * sines
        return fft.ifft2(table, norm="forward", overwrite_x=True)

    def coefficients(self, values: NDArray) -> NDArray:
        if self.size > _MODES_FOR_MATRIX or np.iscomplexobj(values):
            n, m = (self.phases % self.nt).T
            return self.from_plane_waves(fft.fft2(values, norm="forward")[..., n, m])
        out = values.reshape(-1, self.nt**2) @ _synthesis(self).T
        out /= self.nt**2 * self.weight
        return out.reshape(*values.shape[:-2], self.size)

    def from_plane_waves(self, amplitudes: NDArray) -> NDArray:
        """A field's coefficients, from its amplitude of exp(i (n φ₁ + m φ₂)) at each of `phases`."""
        return np.where(self.sign < 0, -amplitudes.imag, amplitudes.real) / self.weight

    def plane_waves(self, coefficients: NDArray, m: NDArray, n: NDArray) -> NDArray:
        table = fft.fft2(self.values(coefficients), norm="forward")
        return table[..., n % self.nt, m % self.nt] * (4 * (n * n - n * m + m * m) < self.nt**2)

    def product_matrix(
        self, factor: NDArray, modes: NDArray, dy: bool = False, dtype: type = float
    ) -> NDArray:
        trial = self.values(unit_fields(self, modes), dy)
        return projected_products(self, factor, modes, trial, dtype)


@lru_cache(maxsize=16)
def _synthesis(basis: Torus) -> NDArray:
    return basis._complex_values(np.eye(basis.size)).real.reshape(basis.size, -1).copy()


@dataclass(frozen=True, eq=False)
class TorusWaves(Waves):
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

    def dy_product(self, factor: NDArray, modes: NDArray, dtype: type = float) -> NDArray:
        trial = self.dy_values(unit_fields(self.basis, modes))
        return projected_products(self.basis, factor, modes, trial, dtype)

    def at_origin(self) -> NDArray:
        return np.where(self.basis.sign < 0, 1j, 1)
