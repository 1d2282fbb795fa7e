"""The small waves on the state ahead of a front, from which its pattern grows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.models.dispersion import Dispersion, sidebands
from hexhpc.models.spreading import DoubleRoot, fastest_wave, spreading
from hexhpc.models.step import flat_ahead
from hexhpc.problems.cell import CellProblem

#: Wavenumbers of small waves that are nearer than this are the same.
_LOCKED = 1e-6
#: Those that differ by more than this belong to another peak of the growth rate.
OTHER_WAVE = 0.5


@dataclass(frozen=True)
class LeadingWaves:
    """Small waves with this `dispersion` relation, as modes of a front's core.

    Sideband j lies in the cosine `modes[j]` and its sine, or in none, with a frequency of the sign
    `signs[j]`, and adds `shifts[j]` to the wavenumber in x. The middle one has the frequency
    c · `across` − `omega`. They are `real` if the state ahead locks their phase. Whatever they do,
    the front has to keep up with the waves that spread `fastest`, which may be others. If the cell
    behind moves, the wave has the components `in_cell` there.
    """

    dispersion: Dispersion
    fastest: list[Dispersion]
    modes: list[int | None]
    signs: NDArray
    shifts: NDArray
    across: float
    real: bool = False
    omega: float = 0.0
    in_cell: NDArray | None = None

    @classmethod
    def on_flat_state(
        cls, problem: CellProblem, values: Mapping[str, float], cell: NDArray
    ) -> "LeadingWaves":
        """The waves on the flat state: the basic wave most nearly parallel to the interface."""
        waves, pattern, model = problem.waves(values), problem.pattern, problem.model
        modes = [k for k in map(problem.basis.index, pattern.basic_waves) if k is not None]
        mode = min(modes, key=lambda k: waves.along[k])
        across, along = waves.wavevectors[:2, mode]
        along = along if pattern.dimensions == 2 else waves.along[mode]
        # If the equation has a direction, oblique waves may be the fastest.
        oblique = [] if model.units.isotropic else waves.wavevectors[1, modes].tolist()
        ahead = model.ahead(values)
        own = Dispersion.of_flat_state(ahead, along)
        alongs = dict.fromkeys([pattern.spreading_along(values), *oblique])
        fastest = [Dispersion.of_invaders(ahead, k) for k in alongs]
        omega = float(waves.wavevectors[:2, mode] @ waves.drift)
        in_cell = cell[:, mode] - 1j * cell[:, mode + 1] if problem.moves else None
        return cls(
            own, fastest, [mode], np.ones(1), np.zeros(1), float(across), False, omega, in_cell
        )

    @classmethod
    def on_stripes(
        cls, problem: CellProblem, values: Mapping[str, float], wave: tuple[int, ...], cell: NDArray
    ) -> "LeadingWaves":
        """The waves on stripes with this `wave` and `cell`: the pattern's next basic wave."""
        basis, model, basic = problem.basis, problem.model, problem.waves(values).basic
        other = np.array(next(one for one in problem.pattern.basic_waves if one != wave))
        cosines = cell[:, [basis.index(labels) for labels in harmonics(basis, wave)]]
        cosines[:, 0] -= flat_ahead(model, values)
        of_stripes, (across, along) = wave @ basic, other @ basic
        dispersion = Dispersion.of_one_wave(model.ahead(values), cosines, of_stripes, along)
        j = sidebands(cosines.shape[1])
        labels = other + np.outer(j, wave)
        modes, signs = [basis.index(row) for row in labels], np.sign(labels[:, -1])
        shifts, is_locked = j * of_stripes[0], bool(of_stripes[0]) and basis.has_mirror
        return cls(dispersion, [dispersion], modes, signs, shifts, float(across), is_locked)

    @property
    def indices(self) -> list[int]:
        """The indices of the cosines and sines of all sidebands among the core's modes."""
        return [mode + sine for mode in self.modes if mode is not None for sine in (0, 1)]

    def frequency(self, c: float) -> float:
        """The frequency of the middle sideband, in the frame of a front with this speed."""
        return c * self.across - self.omega

    def spreading(self) -> DoubleRoot | None:
        """Return the double root of the waves that spread fastest, or None if none grow."""
        best: DoubleRoot | None = None
        for waves in self.fastest:
            may_be_faster = (
                not best or fastest_wave(waves, best.decay)[1].real > best.c * best.decay
            )
            if may_be_faster and (root := spreading(waves)) and (not best or root.c > best.c):
                best = root
        return best

    def is_conjugate(self, root: DoubleRoot) -> bool:
        """Whether the wave of the pattern is the complex conjugate of that of the root."""
        if self.in_cell is not None:  # the frequency may be all but zero, and have either sign
            shape = self.dispersion.wave(root.nu, root.rate, self.in_cell)[2][0]
            own, other = (abs(np.vdot(one, self.in_cell)) for one in (shape, shape.conj()))
            if min(own, other) < max(own, other) / 2:
                return bool(other > own)
        return root.signed_frequency * self.frequency(root.c) < 0

    def have_root(self, root: DoubleRoot) -> bool:
        """Whether the double root of the `fastest` waves is one of these, and oscillates."""
        miss = abs(self.dispersion.wave(root.nu, root.rate)[0] - root.rate)
        is_conjugate = self.is_conjugate(root)
        own = miss < 10 * root.error and (self.dispersion.conjugate or not is_conjugate)
        locked = abs(root.nu.imag - self.across) < _LOCKED or not self.real
        gap = root.signed_frequency * (-1 if is_conjugate else 1) - self.frequency(root.c)
        own &= abs(gap) < OTHER_WAVE * (root.c - root.flow)
        return bool(own and locked and self._oscillates(root))

    def _oscillates(self, root: DoubleRoot) -> bool:
        """Whether a wave has a phase: in time, or if the cell moves in x or among components."""
        if root.frequency > _LOCKED or self.in_cell is None:
            return root.frequency > _LOCKED
        shape = self.dispersion.wave(root.nu, root.rate, self.in_cell)[2].ravel()
        return bool(
            max(abs(root.nu.imag), 1 - abs(shape @ shape) / np.vdot(shape, shape).real) > _LOCKED
        )

    def on_modes(self, amplitudes: NDArray, basis: Modes) -> NDArray:
        """Convert complex amplitudes (z, sideband, component) to a field (z, component, mode)."""
        out = np.zeros((len(amplitudes), amplitudes.shape[-1], basis.size))
        for j, mode in enumerate(self.modes):
            if mode is not None:
                out[..., mode] += amplitudes[:, j].real
                out[..., mode + 1] -= self.signs[j] * amplitudes[:, j].imag
        return out


def harmonics(basis: Modes, wave: tuple[int, ...]) -> NDArray:
    """The labels of the multiples of a wave that the basis holds, from zero on."""
    multiples = np.outer(np.arange(max(basis.shape)), wave)
    return multiples[(2 * basis.distances(multiples) < basis.shape).all(axis=1)]
