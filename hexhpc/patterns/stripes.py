"""Stripes that lie parallel to the interface: one basic wave, cos ξ, and nothing varies with y."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Equation
from hexhpc.patterns.pattern import FAINT, UNIFORM_AMPLITUDE, Pattern, uniform_state


@dataclass(frozen=True)
class Stripes(Pattern):
    """Each stripe is a column, and all are alike, so k_x is 2π over their distance."""

    name = "stripes"
    column_phase = 2 * np.pi
    side_mode = 0
    prescribed: ClassVar[Mapping[str, float]] = {"ky": 0.0}
    #: The fewest points in y that a basis can have. They leave the one mode n = 0.
    exact_sizes: ClassVar[Mapping[str, int]] = {"ny": 2}
    advice = "parameters nearer the onset of patterns"
    stability_caveat = (
        "only disturbances that are uniform in y were examined: stripes may still break up into "
        "spots or zigzags, which `spectrum --transverse` examines"
    )

    def __str__(self) -> str:
        return "parallel stripes"

    @classmethod
    def from_words(cls, orientation: int | None, columns: Sequence[int] | None) -> Pattern:
        for word, value in ("orientation", orientation), ("columns", columns):
            if value is not None:
                raise InputError(f"parallel stripes take no {word}: drop it")
        return cls()

    @property
    def critical(self) -> dict[str, float]:
        return {"kx": 1.0, "ky": 0.0}

    def basis(self, ny: int, nt: int) -> Basis:
        return Basis(ny, nt, glide=None)

    def seed(self, xi: NDArray, eta: NDArray) -> NDArray:
        """Twice the wave, since one has to saturate the cubic terms as the three of hexagons do."""
        return 2 * np.cos(xi) * np.ones_like(eta)

    def likely_kx(self, equation: Equation, ky: float) -> float:
        return self.critical["kx"]

    def impostor(self, basis: Basis, cell: NDArray) -> str | None:
        """The basic wave has to be the largest, or the cell would hold two stripes or more."""
        waves = np.linalg.norm(cell, axis=0) * (basis.wave > 0)
        if waves.max() < UNIFORM_AMPLITUDE:
            return "a uniform state"
        largest = basis.wave[np.argmax(waves)]
        return None if largest == 1 else f"stripes of {largest} times the wavenumber"

    def seen_in(self, stretch: NDArray, with_defects: bool = False) -> str:
        return str(self) if stretch.std() > FAINT else uniform_state(stretch)

    def width(self, ky: float) -> float:
        """Any width will do; this one shows well in pictures."""
        return np.pi
