"""The modes of a disturbance exp(i τ y) v, where v has the lattice of a front.

Point values are those of the complex v, which the front's slopes multiply. Coefficients are real,
and the real disturbance is the real part of exp(i τ y) v.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.grid.fourier import Basis
from hexhpc.grid.general import GeneralBasis, GeneralWaves
from hexhpc.grid.torus import Torus, TorusWaves


@dataclass(frozen=True)
class Sidebands(GeneralBasis):
    """The functions exp(i n y) × {cos m t, sin m t}, with n of either sign.

    About a front that is even in y the linearisation is real on these. With real coefficients, the
    real part of v is even in y and its imaginary part odd, so half a period still holds all of it.
    """

    @cached_property
    def groups(self) -> list[tuple[NDArray, NDArray]]:
        return [(np.union1d(-n, n), waves) for n, waves in self._parts[0].groups]

    @cached_property
    def weight(self) -> NDArray:
        return np.where(self.m == 0, 1.0, 0.5)

    @cached_property
    def size(self) -> int:
        return len(self.n)

    @cached_property
    def _parts(self) -> list[Basis]:
        """The classes of the real part and, unless only n = 0 is kept, of the imaginary part."""
        even = Basis(self.ny, self.nt, self.glide)
        return [part for part in (even, even.flipped) if part.size]

    @cached_property
    def _places(self) -> list[tuple[NDArray, NDArray]]:
        """For each mode (n, wave) of a part, where (n, wave) and (−n, wave) are in this basis."""
        index = np.arange(self.size)

        def places(part: Basis, sign: int) -> NDArray:
            return part.adopt(index, sign * self.n, self.wave).astype(int)

        return [(places(part, 1), places(part, -1)) for part in self._parts]

    def _to_points(self, coefficients: NDArray) -> NDArray:
        """exp(i n y) = cos n y + i sin n y."""
        out: NDArray = np.zeros((), complex)
        for part, (plus, minus) in zip(self._parts, self._places, strict=True):
            sign = -1 if part.odd else part.n > 0
            field = part.values(coefficients[..., plus] + sign * coefficients[..., minus])
            out = out + (1j * field if part.odd else field)
        return out

    def _from_points(self, values: NDArray) -> NDArray:
        out = np.zeros((*values.shape[:-2], self.size))
        for part, (plus, minus) in zip(self._parts, self._places, strict=True):
            half = part.coefficients((values.imag if part.odd else values.real) / 2)
            out[..., plus] += half
            out[..., minus] += -half if part.odd else half
        return out


@dataclass(frozen=True, eq=False)
class SidebandWaves(GeneralWaves):
    tau: float

    @cached_property
    def along(self) -> NDArray:
        return self.ky * self.basis.n + self.tau

    def dy_values(self, coefficients: NDArray) -> NDArray:
        return 1j * self.basis.values(self.along * coefficients)

    def dy_coefficients(self, values: NDArray) -> NDArray:
        return self.along * self.basis.coefficients(1j * values)


@dataclass(frozen=True)
class TorusSidebands(Torus):
    """With no mirror the linearisation is complex. Every mode of the disc has a cosine and a sine.

    Their coefficients a and b are the complex a − i b. This real operator has the eigenvalues of
    the complex one and their conjugates, which belong to −τ.
    """

    @cached_property
    def phases(self) -> NDArray:
        return self.disc.repeat(2, axis=0)

    @cached_property
    def sign(self) -> NDArray:
        return np.tile([1, -1], len(self.disc))

    @cached_property
    def weight(self) -> NDArray:
        return np.ones(self.size)

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        return [(len(self.disc), 2)]

    def _to_points(self, coefficients: NDArray) -> NDArray:
        table = np.zeros((*coefficients.shape[:-1], self.nt, self.nt), complex)
        n, m = (self.disc % self.nt).T
        table[..., n, m] = coefficients[..., ::2] - 1j * coefficients[..., 1::2]
        return fft.ifft2(table, norm="forward", overwrite_x=True)

    def _from_points(self, values: NDArray) -> NDArray:
        n, m = (self.phases % self.nt).T
        return self.from_plane_waves(fft.fft2(values, norm="forward")[..., n, m])


@dataclass(frozen=True, eq=False)
class TorusSidebandWaves(TorusWaves):
    tau: float

    @cached_property
    def along(self) -> NDArray:
        return self.l[0] * self.basis.n + self.l[1] * self.basis.wave + self.tau * self.basis.sign
