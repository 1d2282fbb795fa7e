"""The linearisation about a cell, on Bloch waves exp(i (σ x + τ y)) v(x, y) with periodic v."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve, orth

from hexhpc.grid.circle import Circle, largest_tau
from hexhpc.grid.fourier import Basis
from hexhpc.grid.torus import Torus, TorusWaves
from hexhpc.models.terms.paths import Link, PlaneWaveMatrix
from hexhpc.problems.cell import CellProblem
from hexhpc.solvers.problem import State

#: Of the central differences in σ and τ. The matrix is smooth in them, so a step this long
#: loses little to truncation, and keeps rounding out of the second difference.
_STEP = 2e-3
#: The wavenumber at which long waves are sampled: small, with rates still well above rounding.
_LONG_WAVE = 0.02
#: A cell that is uniform in y has a zone with no end in τ. Every wave is damped that is so many
#: times shorter than any that the flat state favours.
_LARGEST_TAU = 2.0


class BlochOperator:
    """A dense matrix on the plane waves exp(i (m ξ + n η)) of the cell's primitive lattice.

    The cell is even in ξ and in η, so the slopes of the nonlinearity have real coefficients, and
    those that multiply a gradient imaginary ones. The matrix is then real for every (σ, τ).
    """

    def __init__(self, problem: CellProblem, state: State) -> None:
        basis, self._equation = problem.basis, problem.model.at(state.values)
        self._waves = problem.waves(state.values)
        self.kx, self.ky, self.glide = self._waves.lowest, self._waves.ky, basis.glide is not None
        self.m, self.n, self._steps = m, n, steps = self._lattice()
        self._wavevectors = steps @ [m, n]
        #: Whether eigenvalues far from the real axis are to be expected.
        self.oscillatory = self._equation.components > 1
        self._cell = basis.plane_waves(problem.expand(state.field), m, n).real
        dm, dn = np.subtract.outer(m, m), np.subtract.outer(n, n)

        def product(link: Link) -> NDArray:
            kind = basis.flipped if link.is_odd else basis
            if not kind.size:  # the cell is uniform in y
                return np.zeros(dm.shape)
            return kind.plane_waves(kind.coefficients(link.slope), dm, dn)

        self._coupling = PlaneWaveMatrix(problem.paths(state), product)

    def _lattice(self) -> tuple[NDArray, NDArray, NDArray]:
        """The m and the n that are kept, and the matrix that takes (m, n) to a wavevector."""
        basis = self._waves.basis
        m, n = np.meshgrid(*(np.arange(1 - size // 2, size // 2) for size in (basis.nt, basis.ny)))
        kept = np.hypot(2 * m / basis.nt, 2 * n / basis.ny) <= 1
        if self.glide:
            kept &= (m + n) % 2 == 0
        return m[kept], n[kept], np.diag([self.kx, self.ky])

    def __call__(self, sigma: float, tau: float) -> NDArray:
        p, q = sigma + self._wavevectors[0], tau + self._wavevectors[1]
        out, index = np.zeros(self._cell.shape * 2), np.arange(len(p))
        out[:, index, :, index] = self._equation.symbol(p * p + q * q)
        return self._coupling.add_to(out, p, q).reshape(self._cell.size, -1)

    def folded(self, sigma: float, tau: float) -> tuple[float, float]:
        """The equivalent wavenumber near the origin, about which the modes are centred."""
        n = round(tau / self.ky) if self.ky else 0
        m = 2 * round((sigma / self.kx - n) / 2) + n if self.glide else round(sigma / self.kx)
        return sigma - m * self.kx, tau - n * self.ky

    def wavenumbers(self, sigma: float, tau: float) -> NDArray:
        """Those of the plane waves that the rows of the matrix stand for."""
        sizes = np.hypot(sigma + self._wavevectors[0], tau + self._wavevectors[1])
        return np.tile(sizes, len(self._cell))

    def neutral_modes(self) -> tuple[NDArray, NDArray]:
        """Orthonormal columns: the translations, and the rows that give each conserved mean."""
        return orth(self._shifts, 1e-6), self._means

    @property
    def _shifts(self) -> NDArray:
        return np.stack([(self._cell * k).ravel() for k in (self.m, self.n)], axis=1)

    @property
    def _means(self) -> NDArray:
        return np.kron(self._equation.conserved, ((self.m == 0) & (self.n == 0))[:, None])

    @property
    def bounds(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Ranges of σ and τ that hold every wave, or its image under a symmetry."""
        largest = _LARGEST_TAU * self._equation.outermost_peak
        return (0.0, self.kx / (2 - self.glide)), (0.0, self.ky / 2 or largest)

    @property
    def radius(self) -> float:
        """Within the `bounds`, waves beyond this wavenumber only repeat others."""
        return np.inf

    def sigmas(self, tau: float) -> tuple[float, float]:
        """The range of σ that, at this τ, symmetry does not repeat."""
        return self.bounds[0]

    def zone(self, points: int) -> NDArray:
        """A ring of long waves, then a mesh over the part of the zone that is not repeated.

        The origin, whose eigenvalues are zero at best, is left to the ring.
        """
        sigma = np.linspace(*self.bounds[0], points)
        tau = np.linspace(*self.bounds[1], points if self.ky else 4 * points)
        mesh = np.stack(np.meshgrid(sigma, tau), axis=-1).reshape(-1, 2)
        return np.concatenate([_ring(min(_LONG_WAVE, sigma[-1] / 4), np.pi / 2), mesh[1:]])

    @property
    def parities(self) -> list[tuple[str, Callable[[float], NDArray]]]:
        """The classes into which a mirror splits the waves at τ = 0, and each one's matrix at σ."""
        odds = (False, True) if self.n.any() else (False,)
        return [(f"y-{'odd' if odd else 'even'}", partial(self.along_x, odd=odd)) for odd in odds]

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

        Each conserved quantity adds a neutral mode, the change of its mean, which couples with the
        wave that compresses the cell. That one then gets the largest of their rates.
        """
        shifts = self._shifts
        neutral = np.hstack([shifts, self._means])
        centre, (size, count) = self(0.0, 0.0), neutral.shape

        def bordered(columns: NDArray) -> Callable[[NDArray], NDArray]:
            zeros = np.zeros((count, count))
            return partial(lu_solve, lu_factor(np.block([[centre, -columns], [neutral.T, zeros]])))

        modes = shifts
        if count > 2:  # the cell changes shape with its mean
            modes = np.hstack(
                [shifts, bordered(neutral)(np.eye(size + count)[:, size + 2 :])[:size]]
            )
        solve = bordered(modes)
        out: dict[str, float] = {}
        for axis, name in enumerate("xy"):
            step = _STEP * np.eye(2)[axis]
            ahead, behind = self(*step), self(*-step)
            first = (ahead - behind) / (2 * _STEP)
            second = (ahead + behind - 2 * centre) / (2 * _STEP**2)
            v1 = solve(np.pad(-first @ modes, ((0, count), (0, 0))))[:size]
            rates = np.diag(
                solve(np.pad(-first @ v1 - second @ modes, ((0, count), (0, 0))))[size:]
            )
            out |= {f"{shift} shift along {name}": float(rates[k]) for k, shift in enumerate("xy")}
            if count > 2:
                out[f"{name} shift along {name}"] = self._compression(axis, modes, neutral)
        return out

    def _compression(self, axis: int, modes: NDArray, rows: NDArray) -> float:
        """λ / r² of the least damped long wave of compression and of conserved quantities.

        L(r) is reduced to a small matrix E(r) on the neutral `modes`, by solving
        L x = modes · E for the x that has given values of the `rows`.
        """

        def reduced(r: float) -> NDArray:
            zeros = np.zeros((rows.shape[1],) * 2)
            matrix = np.block([[self(*r * np.eye(2)[axis]), -modes], [rows.T, zeros]])
            return np.linalg.solve(matrix, np.vstack([0 * modes, rows.T @ modes]))[len(modes) :]

        kept = [axis, *range(2, rows.shape[1])]
        change = (reduced(_STEP) - reduced(0.0))[np.ix_(kept, kept)]
        return float(np.linalg.eigvals(change).real.max() / _STEP**2)


class TorusBlochOperator(BlochOperator):
    """The same for a cell with no mirror. It is still even, so the matrix is still real."""

    def _lattice(self) -> tuple[NDArray, NDArray, NDArray]:
        waves, basis = self._waves, self._waves.basis
        assert isinstance(waves, TorusWaves)
        assert isinstance(basis, Torus)
        return basis.disc[:, 1], basis.disc[:, 0], np.array([waves.q, waves.l])[:, ::-1]

    def folded(self, sigma: float, tau: float) -> tuple[float, float]:
        near = np.array([sigma, tau])
        near -= self._steps @ np.rint(np.linalg.solve(self._steps, near))
        offsets = near[:, None] - self._wavevectors
        sigma, tau = offsets[:, np.argmin(np.hypot(*offsets))]
        return sigma, tau

    @property
    def parities(self) -> list[tuple[str, Callable[[float], NDArray]]]:
        return []

    @property
    def bounds(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Only (σ, τ) and (−σ, −τ) are alike."""
        return (-self.radius, self.radius), (0.0, self.radius)

    @property
    def radius(self) -> float:
        """That of the zone's corners, and so of the circle round a triangle of the lattice."""
        sides = np.hypot(*np.column_stack([self._steps, self._steps.sum(axis=1)]))
        return float(sides.prod() / (2 * abs(np.linalg.det(self._steps))))

    def sigmas(self, tau: float) -> tuple[float, float]:
        longest = float(np.hypot(*self._steps).max())
        return -longest * bool(tau), longest

    def zone(self, points: int) -> NDArray:
        """A ring of long waves, then a mesh over the half of the zone with τ ≥ 0."""
        mesh = np.meshgrid(np.linspace(-0.5, 0.5, 2 * points - 1), np.linspace(0, 0.5, points))
        shares = np.stack(mesh, axis=-1).reshape(-1, 2)
        wavenumbers = np.array([self.folded(*self._steps @ pair) for pair in shares if pair.any()])
        wavenumbers[wavenumbers[:, 1] < 0] *= -1
        return np.concatenate([_ring(_LONG_WAVE, np.pi), wavenumbers])


class CircleBlochOperator(TorusBlochOperator):
    """The same for oblique stripes, whose zone has no end along them."""

    def folded(self, sigma: float, tau: float) -> tuple[float, float]:
        wave, near = self._steps[:, 0], np.array([sigma, tau])
        sigma, tau = near - wave * round(near @ wave / (wave @ wave))
        return sigma, tau

    @property
    def bounds(self) -> tuple[tuple[float, float], tuple[float, float]]:
        largest = largest_tau(self.kx, self.ky) * self._equation.outermost_peak
        return (-self.kx / 2, self.kx / 2), (0.0, largest)

    @property
    def radius(self) -> float:
        return np.inf

    def sigmas(self, tau: float) -> tuple[float, float]:
        return -self.kx / 2 * bool(tau), self.kx / 2

    def zone(self, points: int) -> NDArray:
        sigma = np.linspace(-0.5, 0.5, 2 * points - 1) * self.kx
        mesh = np.stack(
            np.meshgrid(sigma, np.linspace(*self.bounds[1], 4 * points)), axis=-1
        ).reshape(-1, 2)
        return np.concatenate([_ring(_LONG_WAVE, np.pi), mesh[mesh.any(axis=1)]])


def bloch_operator(problem: CellProblem, state: State) -> BlochOperator:
    """For a cell with or without mirrors."""
    if isinstance(problem.basis, Circle):
        return CircleBlochOperator(problem, state)
    kind = TorusBlochOperator if isinstance(problem.basis, Torus) else BlochOperator
    return kind(problem, state)


def _ring(radius: float, arc: float) -> NDArray:
    """Wavenumbers on an arc from the σ axis, 7.5° apart."""
    angle = np.linspace(0, arc, round(24 * arc / np.pi) + 1)
    return radius * np.stack([np.cos(angle), np.sin(angle)], axis=1)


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
