"""The modes of a pattern with one basic wave in any direction: a torus of one dimension.

Mode m has the phase m φ, with φ = k_x x + k_y y. It is the mode (0, m) of a `Torus`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.grid.sidebands import TorusSidebands
from hexhpc.grid.torus import Torus, TorusWaves

#: Beyond this wavenumber every wave is damped.
_LARGEST_WAVENUMBER = 1.3


def largest_tau(kx: float, ky: float) -> float:
    """Every wave that may grow is a sideband of one with |σ| ≤ k_x / 2 and a τ no larger."""
    return _LARGEST_WAVENUMBER * float(np.hypot(kx, ky)) / kx + ky / 2


@dataclass(frozen=True)
class Circle(Torus):
    """The cosines and sines with m < nt / 2, on nt points."""

    @cached_property
    def y(self) -> NDArray:
        return np.zeros(1)

    @cached_property
    def disc(self) -> NDArray:
        return np.outer(np.arange(1 - self.nt // 2, self.nt // 2), [0, 1])

    @cached_property
    def size(self) -> int:
        return self.nt - 1

    def _to_points(self, coefficients: NDArray) -> NDArray:
        pairs = (coefficients[..., 1::2] - 1j * coefficients[..., 2::2]) / 2
        table = np.concatenate([coefficients[..., :1], pairs], axis=-1)
        return fft.irfft(table, self.nt, norm="forward")[..., None, :]

    def _from_points(self, values: NDArray) -> NDArray:
        table = fft.fft(values[..., 0, :], norm="forward")
        return self.from_plane_waves(table[..., self.phases[:, 1]])

    def plane_waves(self, coefficients: NDArray, m: NDArray, n: NDArray) -> NDArray:
        table = fft.fft(self.values(coefficients)[..., 0, :], norm="forward")
        return table[..., m % self.nt] * ((np.abs(m) < self.nt // 2) & (n == 0))


@dataclass(frozen=True)
class CircleSidebands(TorusSidebands, Circle):
    """Those of a disturbance with a Bloch wavenumber along the interface."""

    @cached_property
    def size(self) -> int:
        return len(self.phases)

    def _to_points(self, coefficients: NDArray) -> NDArray:
        table = np.zeros((*coefficients.shape[:-1], 1, self.nt), complex)
        table[..., 0, self.disc[:, 1]] = coefficients[..., ::2] - 1j * coefficients[..., 1::2]
        return fft.ifft(table, norm="forward", overwrite_x=True)

    _from_points = Circle._from_points


@dataclass(frozen=True, eq=False)
class CircleWaves(TorusWaves):
    @classmethod
    def with_wave(cls, basis: Circle, kx: float, ky: float) -> "CircleWaves":
        return cls(basis, kx, ky, (0.0, kx), (0.0, ky))

    def phase_slopes(self, coefficients: NDArray) -> list[NDArray]:
        """A shift along the interface is one in time."""
        return super().phase_slopes(coefficients)[1:]
