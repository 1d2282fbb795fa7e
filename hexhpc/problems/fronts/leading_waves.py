"""The small waves on the state ahead of a front, from which its pattern grows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.models.dispersion import Dispersion, sidebands
from hexhpc.models.spreading import DoubleRoot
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
    c · `across`. They are `real` if the state ahead locks their phase. Whatever they do, the front
    has to keep up with the waves that spread `fastest`, which may be others.
    """

    dispersion: Dispersion
    fastest: Dispersion
    modes: list[int | None]
    signs: NDArray
    shifts: NDArray
    across: float
    real: bool = False

    @classmethod
    def on_flat_state(cls, problem: CellProblem, values: Mapping[str, float]) -> "LeadingWaves":
        """The waves on the flat state: the basic wave most nearly parallel to the interface."""
        waves, pattern, model = problem.waves(values), problem.pattern, problem.model
        modes = (problem.basis.index(wave) for wave in pattern.basic_waves)
        mode = min((k for k in modes if k is not None), key=lambda k: waves.along[k])
        own, fastest = (
            Dispersion.of_flat_state(model.ahead(values), along)
            for along in (waves.along[mode], pattern.spreading_along(values))
        )
        return cls(own, fastest, [mode], np.ones(1), np.zeros(1), float(waves.across[mode]))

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
        return cls(dispersion, dispersion, modes, signs, shifts, float(across), is_locked)

    @property
    def indices(self) -> list[int]:
        """The indices of the cosines and sines of all sidebands among the core's modes."""
        return [mode + sine for mode in self.modes if mode is not None for sine in (0, 1)]

    def have_root(self, root: DoubleRoot) -> bool:
        """Whether the double root of the `fastest` waves is one of these, and oscillates."""
        own = np.array_equal(self.dispersion.matrix(root.nu), self.fastest.matrix(root.nu))
        locked = abs(root.nu.imag - self.across) < _LOCKED or not self.real
        own &= abs(root.frequency / root.c - abs(self.across)) < OTHER_WAVE
        return bool(own and locked and root.frequency > _LOCKED)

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
