"""The growth rates λ(ν) of small waves exp(λ t + ν x) on the state ahead of a front, for complex ν.

On the flat state they are the eigenvalues of the linear part's symbol at k_x = −i ν, and at a given
wavenumber in y. On stripes with the wavevector K a wave has the sidebands exp(i j K·x), which
the slopes of the nonlinearity couple. Either way λ is an eigenvalue of a matrix M(ν) that is
analytic in ν.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig

from hexhpc.models.equation import Equation
from hexhpc.models.invasion import invading_components
from hexhpc.models.terms.kernels import NEGLIGIBLE
from hexhpc.models.terms.operators import MIRROR_IN_Y
from hexhpc.models.terms.paths import Link, PlaneWaveMatrix, merged, paths_of
from hexhpc.models.terms.samples import Periodic

#: dM/dν is Cauchy's integral over these points of a circle. That is exact up to Δ⁴. Else it is
#: wrong by the eighth power of the radius, for a kernel over the distance to its nearest pole.
_CIRCLE = 0.01 * np.exp(2j * np.pi * np.arange(8) / 8)
#: No wave beyond this wavenumber grows, in units in which the critical one is one.
_HIGHEST_WAVENUMBER = 3.0
#: Two rates that differ by this share of the matrix are one.
_SAME_RATE = 1e-11


@dataclass(frozen=True)
class Dispersion:
    """The dispersion relation of a state ahead, as the matrix function M(ν).

    `matrix` appends two axes to those of ν, each of which runs over (sideband, component).

    Every wave has an equivalent one with Im ν from zero to `reach`. A convolution has no meaning on
    a wave that decays faster than its kernel, which is at the `steepest` rate. If the equation
    has no mirror in y, waves with Im ν < 0 may not be equivalent: it is then not `conjugate`.
    """

    matrix: Callable[[NDArray], NDArray]
    components: int
    reach: float = _HIGHEST_WAVENUMBER
    steepest: float = np.inf
    conjugate: bool = True
    #: The velocity in x at which the state carries small waves along.
    flow: float = 0.0

    @classmethod
    def of_flat_state(cls, equation: Equation, along: float) -> "Dispersion":
        def matrix(nu: NDArray) -> NDArray:
            return equation.symbol(-1j * nu, along)

        units, flow = equation.model.units, equation.flow
        conjugate = not along or equation.expansion.is_unchanged_by(MIRROR_IN_Y)
        reach = _HIGHEST_WAVENUMBER * (units.detail if units.profile else 1.0)
        return cls(matrix, equation.components, reach, _steepest(equation), conjugate, flow)

    @classmethod
    def of_invaders(cls, equation: Equation, along: float) -> "Dispersion":
        """The flat state's waves in the `invading_components`, which alone can spread."""
        whole, own = cls.of_flat_state(equation, along), list(invading_components(equation))
        if len(own) == whole.components:
            return whole
        return replace(
            whole, matrix=lambda nu: whole.matrix(nu)[..., own, :][..., own], components=len(own)
        )

    @classmethod
    def of_one_wave(
        cls, equation: Equation, cosines: NDArray, wave: NDArray, along: float
    ) -> "Dispersion":
        """Linearise about the stripes Σ_j cosines[component, j] cos(j K·x), where K is `wave`."""
        size, j = equation.components, sidebands(cosines.shape[1])
        line = Periodic((1, 2 * len(j)), np.array([(0, 0), wave]))
        angle = np.outer(np.arange(cosines.shape[1]), np.arange(2 * len(j)) * np.pi / len(j))
        slopes = equation.terms.slopes(line, line.coefficients((cosines @ np.cos(angle))[:, None]))

        def product(link: Link) -> NDArray:
            return line.coefficients(link.slope)[0, j[:, None] - j]

        coupling = PlaneWaveMatrix(merged(paths_of(equation.terms, slopes)), product)
        index = np.arange(len(j))

        def matrix(nu: NDArray) -> NDArray:
            p, q = j * wave[0] - 1j * np.expand_dims(nu, -1), along + j * wave[1]
            out = np.zeros((*np.shape(nu), len(j), size, len(j), size), complex)
            out[..., index, :, index, :] = np.moveaxis(equation.symbol(p, q), -3, 0)
            coupling.add_to(out.swapaxes(-4, -3).swapaxes(-2, -1), p, q + 0 * p)
            return out.reshape(*np.shape(nu), size * len(j), -1)

        return cls(matrix, size, abs(wave[0]) / 2 or _HIGHEST_WAVENUMBER, _steepest(equation))

    def wavenumbers(self, count: int) -> NDArray:
        """Return values of Im ν that sample all waves, with so many that are not negative."""
        k = np.linspace(0, self.reach, count)
        return k if self.conjugate else np.concatenate([-k[:0:-1], k])

    def fastest(self, nu: NDArray) -> NDArray:
        """At each ν, the λ of largest real part."""
        matrices = self.matrix(nu)
        rates = matrices[..., 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)
        return np.take_along_axis(rates, rates.real.argmax(axis=-1)[..., None], -1)[..., 0]

    def wave(
        self, nu: complex, near: complex, like: NDArray | None = None
    ) -> tuple[complex, complex, NDArray]:
        """The λ that is nearest to a guess, dλ/dν, and the wave's (sideband, component).

        If several waves have this λ, it is the mix of them that is most `like` a given one.
        """
        matrices = self.matrix(np.append(nu, nu + _CIRCLE))
        rates, left, right = eig(matrices[0], left=True, check_finite=False)
        k = np.argmin(np.abs(rates - near))
        slope = np.tensordot(1 / _CIRCLE, matrices[1:], 1) / len(_CIRCLE)
        row, column = left[:, k].conj(), right[:, k]
        same = np.abs(rates - rates[k]) < _SAME_RATE * np.abs(matrices[0]).max()
        if like is not None and same.sum() > 1:
            column = right[:, same] @ np.linalg.lstsq(right[:, same], like, rcond=None)[0]
            row = column.conj() @ left[:, same] @ left[:, same].conj().T
        return rates[k], row @ slope @ column / (row @ column), column.reshape(-1, self.components)


def _steepest(equation: Equation) -> float:
    """Return the exponential rate at which the kernels fall off, over their last six digits."""
    equation.check_kernels()
    length = equation.reach(NEGLIGIBLE) - equation.reach(1e6 * NEGLIGIBLE)
    return float(np.log(1e6) / length) if length else np.inf


def sidebands(harmonics: int) -> NDArray:
    """Return the sidebands j that are kept.

    They lie evenly about −1/2, since a wave with half the stripes' wavevector resonates.
    """
    return np.arange(-harmonics, harmonics)
