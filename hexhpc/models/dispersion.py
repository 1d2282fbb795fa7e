"""The growth rates λ(ν) of small waves exp(λ t + ν x) on the state ahead of a front, for complex ν.

On the flat state they are the eigenvalues of Σ_j A_j (ν² − l²)^j, where l is the wavenumber in y.
On stripes with the wavevector K a wave has the sidebands exp(i j K·x), which the slopes of the
nonlinearity couple. Either way λ is an eigenvalue of a matrix M(ν) that is a polynomial in ν.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy.linalg import eig

from hexhpc.models.equation import Equation

#: No wave beyond this wavenumber grows, in units in which the critical one is one.
_HIGHEST_WAVENUMBER = 3.0


@dataclass(frozen=True)
class Dispersion:
    """M(ν) = Σ_p powers[p] ν^p, on vectors with the axes (sideband, component).

    Every wave has an equivalent one with Im ν from zero to `reach`.
    """

    powers: NDArray
    components: int
    reach: float = _HIGHEST_WAVENUMBER

    @classmethod
    def of_flat_state(cls, equation: Equation, along: float) -> "Dispersion":
        return cls(_linear_part(equation, 0.0, along), equation.components)

    @classmethod
    def of_one_wave(
        cls, equation: Equation, cosines: NDArray, wave: tuple[float, float], along: float
    ) -> "Dispersion":
        """About Σ_j cosines[component, j] cos(j K·x), where K is `wave`. See `sidebands`."""
        size, j = equation.components, sidebands(cosines.shape[1])
        harmonics = np.arange(cosines.shape[1])
        angle = np.outer(np.arange(2 * len(j)) * np.pi / len(j), harmonics)
        u, slope = np.cos(angle) @ cosines.T, -np.sin(angle) * harmonics @ cosines.T
        slopes = equation.slopes([u, wave[0] * slope, wave[1] * slope])
        # Axes (part of the jet, sideband, component, sideband of the column, its component).
        coupling = np.fft.fft(slopes, axis=2, norm="forward")[:, :, j[:, None] - j]
        by_u, by_x, by_y = coupling.transpose(0, 2, 4, 3, 1)
        kx, ky = j * wave[0], along + j * wave[1]
        out = np.zeros((2 * len(equation.linear) - 1, *by_u.shape), complex)
        out[0], out[1] = by_u + 1j * (by_x * kx[:, None] + by_y * ky[:, None]), by_x
        for k in range(len(j)):
            out[:, k, :, k] += _linear_part(equation, kx[k], ky[k])
        reach = abs(wave[0]) / 2 or _HIGHEST_WAVENUMBER
        return cls(out.reshape(len(out), size * len(j), -1), size, reach)

    def matrix(self, nu: NDArray | complex) -> NDArray:
        """M, with its two axes appended to those of ν."""
        return np.tensordot(np.power.outer(nu, np.arange(len(self.powers))), self.powers, 1)

    def fastest(self, nu: NDArray) -> NDArray:
        """At each ν, the λ of largest real part."""
        matrices = self.matrix(nu)
        rates = matrices[..., 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)
        return np.take_along_axis(rates, rates.real.argmax(axis=-1)[..., None], -1)[..., 0]

    def wave(self, nu: complex, near: complex) -> tuple[complex, complex, NDArray]:
        """The λ that is nearest to a guess, dλ/dν, and the wave's (sideband, component)."""
        rates, left, right = eig(self.matrix(nu), left=True, check_finite=False)
        k = np.argmin(np.abs(rates - near))
        slope = polynomial.polyval(nu, polynomial.polyder(self.powers))
        row, column = left[:, k].conj(), right[:, k]
        return rates[k], row @ slope @ column / (row @ column), column.reshape(-1, self.components)


def sidebands(harmonics: int) -> NDArray:
    """The j that are kept. They lie evenly about −1/2, as a wave with half of K resonates."""
    return np.arange(-harmonics, harmonics)


def _linear_part(equation: Equation, kx: float, ky: float) -> NDArray:
    """The coefficients of Σ_j A_j ((ν + i k_x)² − k_y²)^j in powers of ν."""
    laplacian = [-kx * kx - ky * ky, 2j * kx, 1]
    out = np.zeros((2 * len(equation.linear) - 1, *equation.linear.shape[1:]), complex)
    for j, matrix in enumerate(equation.linear):
        out[: 2 * j + 1] += np.multiply.outer(polynomial.polypow(laplacian, j), matrix)
    return out
