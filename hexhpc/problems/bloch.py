"""The linearisation about a cell, on Bloch waves exp(i (σ x + τ y)) v(x, y) with periodic v."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from hexhpc.grid.fourier import Basis
from hexhpc.problems.cell import CellProblem
from hexhpc.solvers.problem import State

#: Of the central differences in σ and τ. The matrix is a polynomial in them, so a step this long
#: loses little to truncation, and keeps rounding out of the second difference.
_STEP = 2e-3


class BlochOperator:
    """A dense matrix on the plane waves exp(i (m ξ + n η)) of the cell's primitive lattice.

    The cell is even in ξ and in η, so the slopes of the nonlinearity have real coefficients, and
    those that multiply a gradient imaginary ones. The matrix is then real for every (σ, τ).
    """

    def __init__(self, problem: CellProblem, state: State) -> None:
        basis, self._equation = problem.basis, problem.model.at(state.values)
        m, n = np.meshgrid(*(np.arange(1 - size // 2, size // 2) for size in (basis.nt, basis.ny)))
        kept = np.hypot(2 * m / basis.nt, 2 * n / basis.ny) <= 1
        if basis.glide is not None:
            kept &= (m + n) % 2 == 0
        self.m, self.n = m, n = m[kept], n[kept]
        self.kx, self.ky = problem.wavenumber(state.values), state.values["ky"]
        self.glide = basis.glide is not None
        #: Whether eigenvalues far from the real axis are to be expected.
        self.oscillatory = self._equation.components > 1
        self._cell = _plane_waves(basis, problem.expand(state.field), m, n).real
        slopes = problem.slopes(state).points[:, :, 0]
        dm, dn = np.subtract.outer(m, m), np.subtract.outer(n, n)
        self._couplings = [
            (_plane_waves(kind, kind.coefficients(part), dm, dn) * factor).real.transpose(
                1, 2, 0, 3
            )
            for part, kind, factor in zip(
                slopes, (basis, basis, basis.flipped), (1, 1j, 1j), strict=False
            )
        ]

    def __call__(self, sigma: float, tau: float) -> NDArray:
        p, q = sigma + self.kx * self.m, tau + self.ky * self.n
        out = sum(part * factor for part, factor in zip(self._couplings, (1.0, p, q), strict=False))
        index = np.arange(len(p))
        out[:, index, :, index] += self._equation.symbol(p * p + q * q)
        return out.reshape(self._cell.size, -1)

    def folded(self, sigma: float, tau: float) -> tuple[float, float]:
        """The equivalent wavenumber near the origin, about which the modes are centred."""
        n = round(tau / self.ky) if self.ky else 0
        m = 2 * round((sigma / self.kx - n) / 2) + n if self.glide else round(sigma / self.kx)
        return sigma - m * self.kx, tau - n * self.ky

    def along_x(self, sigma: float, odd: bool) -> NDArray:
        """The matrix at τ = 0 on the waves that are even in y, or odd."""
        size, count = self._cell.shape
        half = np.flatnonzero(self.n >= odd)
        mirror = np.lexsort((self.m, -self.n))[half]
        matrix = self(sigma, 0.0).reshape(size, count, size, count)[:, half]
        scale = np.where(self.n[half] == 0, 0.5**0.5, 1.0)
        matrix = (
            (matrix[..., half] + (-1) ** odd * matrix[..., mirror]) * scale * scale[:, None, None]
        )
        return matrix.reshape(size * len(half), -1)

    def phase_diffusion(self) -> dict[str, float]:
        """λ / r² as r → 0 along each axis, for the waves that shift the cell in x and in y.

        With L(r) = L₀ + r L₁ + r² L₂ and the translation v, second-order perturbation theory
        gives the multiplier of v in the solution of L₀ v₂ − λ₂ v = −L₁ v₁ − L₂ v, where
        L₀ v₁ = −L₁ v. The reflections keep the two translations apart along the axes.
        """
        shifts = np.stack([(self._cell * k).ravel() for k in (self.m, self.n)], axis=1)
        centre, size = self(0.0, 0.0), len(shifts)
        factors = lu_factor(np.block([[centre, -shifts], [shifts.T, np.zeros((2, 2))]]))
        out: dict[str, float] = {}
        for axis, step in zip("xy", _STEP * np.eye(2), strict=True):
            ahead, behind = self(*step), self(*-step)
            first, second = (
                (ahead - behind) / (2 * _STEP),
                (ahead + behind - 2 * centre) / (2 * _STEP**2),
            )
            v1 = lu_solve(factors, np.pad(-first @ shifts, ((0, 2), (0, 0))))[:size]
            rates = lu_solve(factors, np.pad(-first @ v1 - second @ shifts, ((0, 2), (0, 0))))[
                size:
            ]
            out |= {
                f"{shift} shift along {axis}": float(rates[k, k]) for k, shift in enumerate("xy")
            }
        return out


def _plane_waves(basis: Basis, coefficients: NDArray, m: NDArray, n: NDArray) -> NDArray:
    """A field's coefficients of exp(i (m t + n y)), at any integers m and n."""
    table = np.zeros((basis.nt, basis.ny, *coefficients.shape[:-1]), complex)
    for in_t, in_y in (1, 1), (1, -1), (-1, 1), (-1, -1):
        factor = np.where(basis.wave < 0, -0.5j * in_t, 0.5) * (-0.5j * in_y if basis.odd else 0.5)
        np.add.at(
            table, (in_t * basis.m, in_y * basis.n), np.moveaxis(coefficients * factor, -1, 0)
        )
    inside = (np.abs(m) < basis.nt // 2) & (np.abs(n) < basis.ny // 2)
    return np.moveaxis(table, (0, 1), (-2, -1))[..., m % basis.nt, n % basis.ny] * inside


def coperiodic_rates(problem: CellProblem, state: State, only: str = "") -> dict[str, float]:
    """The largest growth rate on the rectangle 2π/k_x × 2π/k_y in each symmetry class, or in one.

    The two translations are moved out of the way, which leaves all other eigenvalues in place.
    """
    own, cell, out = problem.basis, problem.expand(state.field), {}
    for glide in (None,) if own.glide is None else (0, 1):
        for odd in False, True:
            basis = replace(own, glide=glide, odd=odd)
            for sine in False, True:
                name = f"{'odd' if sine else 'even'} in x, {symmetry_name(basis)}"
                if only not in ("", name):
                    continue
                modes = np.flatnonzero((basis.wave < 0) == sine)
                matrix = problem.matrix(state, basis, modes)
                if not glide and odd != sine:
                    shift = basis.adopt(cell * own.n if odd else own.dt(cell), own.n, own.wave)
                    shift = shift[:, modes].ravel()
                    matrix -= 10 * np.outer(shift, shift) / (shift @ shift)
                out[name] = float(np.linalg.eigvals(matrix).real.max())
    return out


def symmetry_name(basis: Basis) -> str:
    glide = "" if basis.glide is None else f", glide-{'odd' if basis.glide else 'even'}"
    return f"y-{'odd' if basis.odd else 'even'}{glide}"
