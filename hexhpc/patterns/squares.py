"""Squares with a row of spots along the interface, ⟨10⟩, or a diagonal along it, ⟨11⟩.

Their two basic waves are at right angles: cos ξ and cos η for ⟨10⟩, and cos(ξ ± η) for ⟨11⟩, which
is unchanged by the glide (ξ, η) → (ξ + π, η + π).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import GLIDE, MIRROR, Symmetry
from hexhpc.models.equation import Equation
from hexhpc.patterns.hexagons import STRIPE_RATIO, STRIPE_RATIO_IN_WAKE
from hexhpc.patterns.pattern import FAINT, UNIFORM_AMPLITUDE, Pattern, uniform_state

#: The k_x of ⟨11⟩ squares among which a first guess is chosen.
_KX_CANDIDATES = np.linspace(0.5, 0.9, 81)
_OTHER_LATTICE = "a pattern on another lattice"


@dataclass(frozen=True)
class Squares(Pattern):
    """⟨10⟩: all columns are alike, so k_x is 2π over their distance."""

    name = "squares"
    column_phase = 2 * np.pi
    side_mode = 1
    advice = "ky nearer its critical value"

    def __str__(self) -> str:
        return f"⟨{self.words['orientation']}⟩ squares"

    @classmethod
    def from_words(cls, orientation: int | None, columns: Sequence[int] | None) -> Pattern:
        if orientation is None:
            raise InputError("orientation is required")
        if columns is not None:
            raise InputError("columns is for the defects of hexagons, and squares take none")
        return Squares() if orientation == 10 else DiagonalSquares()

    @property
    def words(self) -> dict[str, Any]:
        return super().words | {"orientation": 10}

    @property
    def critical(self) -> dict[str, float]:
        return {"kx": 1.0, "ky": 1.0}

    @property
    def aspect(self) -> float | None:
        return 1.0

    @property
    def basic_waves(self) -> tuple[tuple[int, int], ...]:
        return (0, 1), (1, 0)

    def marker(self, basis: Modes) -> NDArray:
        return basis.labels[:, 0] % 2 == 1

    def seed(self, xi: NDArray, eta: NDArray) -> NDArray:
        """As high at a spot as the three waves of hexagons are."""
        return 1.5 * (np.cos(xi) + np.cos(eta))

    def likely_kx(self, equation: Equation, ky: float) -> float:
        return self.critical["kx"]

    def impostor(self, basis: Modes, cell: NDArray) -> str | None:
        """The basic waves have to be there, and one of them has to be the largest of all."""
        waves = np.linalg.norm(cell, axis=0) * basis.weight * ~basis.is_constant
        own = [waves[basis.index(wave)] for wave in self.basic_waves]
        if waves.max() < UNIFORM_AMPLITUDE:
            return "a uniform state"
        if min(own) < STRIPE_RATIO * waves.max():
            return "stripes"
        return None if max(own) == waves.max() else _OTHER_LATTICE

    def seen_in(self, stretch: NDArray, with_defects: bool = False) -> str:
        if stretch.std() < FAINT:
            return uniform_state(stretch)
        mean, side = np.fft.rfft(stretch, axis=0)[:2] / len(stretch)
        # The amplitudes of single plane waves.
        oblique, across, along = side.std() / 2**0.5, mean.std() / 2**0.5, abs(side.mean())
        own, other = self._own_and_other(oblique, across, along)
        if min(own) < STRIPE_RATIO_IN_WAKE * max(across, along):
            return f"stripes {'parallel' if across > along else 'perpendicular'} to the interface"
        return str(self) if max(own) > other else _OTHER_LATTICE

    def _own_and_other(
        self, oblique: float, across: float, along: float
    ) -> tuple[list[float], float]:
        return [across, along], oblique


@dataclass(frozen=True)
class DiagonalSquares(Squares):
    """⟨11⟩: successive columns are half a period apart in y, so k_x is π over their distance."""

    column_phase = np.pi

    @property
    def words(self) -> dict[str, Any]:
        return super().words | {"orientation": 11}

    @property
    def critical(self) -> dict[str, float]:
        return {"kx": 0.5**0.5, "ky": 0.5**0.5}

    @property
    def solid_columns(self) -> bool:
        return False

    @property
    def basic_waves(self) -> tuple[tuple[int, int], ...]:
        return ((1, 1),)

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return MIRROR, GLIDE

    def seed(self, xi: NDArray, eta: NDArray) -> NDArray:
        return 3 * np.cos(xi) * np.cos(eta)

    def likely_kx(self, equation: Equation, ky: float) -> float:
        """The k_x at which the waves decay least."""
        return float(_KX_CANDIDATES[np.argmax(equation.growth_rate(np.hypot(_KX_CANDIDATES, ky)))])

    def _own_and_other(
        self, oblique: float, across: float, along: float
    ) -> tuple[list[float], float]:
        return [oblique], max(across, along)
