"""The linearisation about a cell, on Bloch waves exp(i (σ x + τ·y)) v with periodic v.

In space τ has two parts.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve, orth

from hexhpc.grid.zone import WEDGE_POINT, Zone, wedge_of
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
#: In space, the waves up to the first wavenumber are kept however small they are in the cell. By
#: default so are all that are over this share of the largest, whose square is the error of a rate.
_LEAST_REACH, _NEGLIGIBLE_WAVE = 3.0, 1e-5


def reach_of(problem: CellProblem, state: State, negligible: float) -> float:
    """Return a wavenumber beyond which a cell's waves are under this share of the largest."""
    basis = problem.basis
    sizes = basis.sizes(problem.expand(state.field)) * basis.weight * ~basis.is_constant
    lengths = np.sqrt(problem.waves(state.values).squares[sizes > negligible * sizes.max()])
    return float(max(lengths.max(), _LEAST_REACH)) + 1e-6


class BlochOperator:
    """A dense matrix on the plane waves exp(i m·φ) of the cell's primitive lattice.

    If the cell stands still it is even, so the slopes of the nonlinearity have real coefficients,
    and those that multiply a gradient imaginary ones. The matrix is then real for every (σ, τ). If
    the cell moves, the matrix is complex, and the rates are those in the frame of the cell.

    In space the matrix has only the waves up to the wavenumber `reach`, or it would be too large.
    """

    def __init__(self, problem: CellProblem, state: State, reach: float | None = None) -> None:
        self._basis = basis = problem.basis
        self._equation = problem.model.at(state.values)
        # The corners of a box of modes are left out: they add little but cost.
        labels = basis.plane_wave_labels
        extent = 2 * basis.distances(labels) / basis.shape
        labels = labels[np.linalg.norm(extent, np.inf if basis.metric else 2, 1) <= 1]
        waves = problem.waves(state.values)
        if problem.pattern.dimensions == 3:
            reach = reach or reach_of(problem, state, _NEGLIGIBLE_WAVE)
            labels = labels[np.linalg.norm(labels @ waves.basic, axis=1) < reach]
        turns = problem.pattern.turns(state.values)
        self.labels, self._turns = labels, np.concatenate([turns, -turns])
        self._wavevectors, self.drift = waves.basic.T @ labels.T, waves.drift
        self.zone = Zone.of(self._wavevectors.T, _LARGEST_TAU * self._equation.outermost_peak)
        #: Whether eigenvalues far from the real axis are to be expected.
        self.oscillatory = self._equation.components > 1 or problem.moves
        cell = basis.plane_waves(problem.expand(state.field), labels)
        self._cell = cell if problem.moves else cell.real

        def multiplication(link: Link) -> NDArray:
            kind = basis.of_slope(link)
            return kind.plane_waves(kind.coefficients(link.slope), labels[:, None] - labels)

        self._coupling = PlaneWaveMatrix(problem.paths(state), multiplication, not problem.moves)

    def __call__(self, *bloch: float) -> NDArray:
        k = self._wavevectors + np.reshape(bloch, (-1, 1))
        out, index = np.zeros(self._cell.shape * 2, self._cell.dtype), np.arange(k.shape[1])
        out[:, index, :, index] = self._equation.symbol(*k)
        if any(self.drift):
            out[:, index, :, index] += 1j * np.multiply.outer(self.drift @ k, np.eye(len(out)))
        return self._coupling.add_to(out, *k).reshape(self._cell.size, -1)

    @property
    def dimensions(self) -> int:
        return len(self._wavevectors)

    def folded(self, *bloch: float) -> tuple[float, ...]:
        """The equivalent wavevector near the origin, about which the modes are centred."""
        return self.zone.folded(*bloch)

    def wavenumbers(self, *bloch: float) -> NDArray:
        """The wavenumbers of the plane waves that the rows of the matrix stand for."""
        return np.tile(np.linalg.norm(self._wavevectors.T + bloch, axis=1), len(self._cell))

    @cached_property
    def wedge(self) -> NDArray:
        """Rows a, such that every Bloch wave has an image under a symmetry with all a·k ≤ 0."""
        if self.dimensions == 2:  # its `bounds` have made use of those
            return np.zeros((0, 2))
        return wedge_of(self._turns)

    def in_wedge(self, *bloch: float) -> tuple[float, ...]:
        """Return the image of a wavevector in the `wedge`, rounded so that all images agree."""
        if not len(self.wedge):
            return bloch
        images = bloch @ self._turns
        return tuple(images[np.argmax(images @ WEDGE_POINT)].round(13).tolist())

    def neutral_modes(self) -> tuple[NDArray, NDArray]:
        """Orthonormal columns: the translations, and the rows that give each conserved mean."""
        return orth(self._shifts, 1e-6), self._means

    @property
    def _shifts(self) -> NDArray:
        return np.stack([(self._cell * k).ravel() for k in self._wavevectors], axis=1)

    @property
    def _means(self) -> NDArray:
        return np.kron(self._equation.conserved, ~self.labels.any(axis=1, keepdims=True))

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """Return ranges of σ and τ that hold every wave, or its image under a symmetry."""
        if self.dimensions == 3:
            return tuple((-extent, extent) for extent in self.zone.extents.tolist())
        half = self.zone.width / 2
        return (0.0 if self._basis.has_mirror else -half, half), (0.0, self.zone.height)

    def sigmas(self, *tau: float) -> tuple[float, float]:
        """Return the range of σ that has to be examined at this τ, given the symmetries."""
        half = self.zone.width / (2 if self.zone.radius == np.inf else 1) or self.zone.reach
        return -half * bool(any(tau) and not self._basis.has_mirror), half

    def mesh(self, points: int) -> NDArray:
        """A ring of long waves, then a mesh over the part of the zone that is not repeated.

        The origin, whose eigenvalues are zero at best, is left to the ring.
        """
        if self.dimensions == 3:
            axes = (np.linspace(*bounds, 2 * points - 1).round(15) for bounds in self.bounds)
            mesh = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
            is_inside = np.hstack([mesh @ self.zone.faces.T - 1, mesh @ self.wedge.T]) < 1e-9
            return mesh[mesh.any(axis=1) & is_inside.all(axis=1)]
        sigmas, taus = self.bounds
        sigma = np.linspace(*sigmas, 2 * points - 1 if sigmas[0] else points).round(15)
        tau = np.linspace(*taus, points if self.zone.is_bounded else 4 * points)
        mesh = np.stack(np.meshgrid(sigma, tau), axis=-1).reshape(-1, 2)
        mesh = mesh[mesh.any(axis=1) & (np.hypot(*mesh.T) <= self.zone.radius)]
        ring = _ring(min(_LONG_WAVE, sigma[-1] / 4), np.pi if sigmas[0] else np.pi / 2)
        return np.concatenate([ring, mesh])

    @property
    def parities(self) -> list[tuple[str, Callable[[float], NDArray]]]:
        """The classes into which a mirror splits the waves at τ = 0, and each one's matrix at σ."""
        odds = (False, True)[: 1 + self._wavevectors[1].any()] if self._basis.has_mirror else ()
        return [(f"y-{'odd' if odd else 'even'}", partial(self.along_x, odd=odd)) for odd in odds]

    def along_x(self, sigma: float, odd: bool) -> NDArray:
        """The matrix at τ = 0 on the waves that are even in y, or odd."""
        size, count = self._cell.shape
        p, q = self._wavevectors
        half = np.flatnonzero(q > 0 if odd else q >= 0)
        mirror = np.lexsort((-q, p))[half]  # the waves themselves are in the order of p, then q
        matrix = self(sigma, 0.0).reshape(size, count, size, count)[:, half]
        scale = np.where(q[half] == 0, 0.5**0.5, 1.0)
        matrix = (
            (matrix[..., half] + (-1) ** odd * matrix[..., mirror]) * scale * scale[:, None, None]
        )
        return matrix.reshape(size * len(half), -1)

    def phase_diffusion(self) -> dict[str, float]:
        """Return the phase diffusion constants: λ / r² as r → 0, for shifts in x and in y.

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


def _ring(radius: float, arc: float) -> NDArray:
    """Wavenumbers on an arc from the σ axis, 7.5° apart."""
    angle = np.linspace(0, arc, round(24 * arc / np.pi) + 1)
    return radius * np.stack([np.cos(angle), np.sin(angle)], axis=1)


def coperiodic_rates(problem: CellProblem, state: State, only: str = "") -> dict[str, float]:
    """The largest growth rate on the rectangle 2π/k_x × 2π/k_y in each symmetry class, or in one.

    The two translations are moved out of the way, which leaves all other eigenvalues in place. In
    space the cell is the primitive one, with one class.
    """
    if problem.pattern.dimensions == 3:
        # It grows with the basis, so that two bases show its error, but less for sharp spots.
        radius = problem.basis.shape[0] / 2 * problem.pattern.kx(state.values)
        operator = BlochOperator(problem, state, radius / 2 / problem.model.units.detail**0.5)
        neutral = np.hstack(operator.neutral_modes())
        matrix = operator(0.0, 0.0, 0.0) - 10 * neutral @ neutral.T
        return {"any": float(np.linalg.eigvals(matrix).real.max())}
    waves, cell, out = problem.waves(state.values), problem.expand(state.field), {}
    shifts = (waves.basis, waves.dx(cell)), (waves.basis.flipped, waves.dy(cell))
    for basis, parity in product(
        waves.basis.classes(), ("any",) if problem.moves else ("even", "odd")
    ):
        name = f"{parity} in x, {basis.class_name}"
        modes = np.flatnonzero(((basis.sign < 0) == (parity == "odd")) | problem.moves)
        if only not in ("", name) or not len(modes):
            continue
        matrix = problem.matrix(state, basis, modes)
        own = [shift[:, modes].ravel() for kind, shift in shifts if kind == basis]
        if own := [shift for shift in own if shift.any()]:
            neutral = orth(np.transpose(own))
            matrix -= 10 * neutral @ neutral.T
        out[name] = float(np.linalg.eigvals(matrix).real.max())
    return out
