"""Hexagons with a row of spots along the interface, ⟨10⟩, or across it, ⟨11⟩.

Their three basic waves are cos(ξ ± η) and an *axial* one: cos 2ξ for ⟨10⟩, cos 2η for ⟨11⟩. Both
are unchanged by the glide (ξ, η) → (ξ + π, η + π), which halves the modes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Equation
from hexhpc.patterns.pattern import UNIFORM_AMPLITUDE, Pattern

#: For each orientation, the (n, m) of the axial wave cos(n η) cos(m ξ).
_AXIAL_MODE = {10: (0, 2), 11: (2, 0)}
#: For each orientation, the k_x among which a first guess is chosen.
_KX_CANDIDATES = {10: np.linspace(0.3, 0.7, 81), 11: np.linspace(0.6, 1.1, 101)}
#: With oblique waves under this fraction of the largest wave, a cell counts as stripes.
_STRIPE_RATIO = 0.02


@dataclass(frozen=True)
class Hexagons(Pattern):
    """Successive columns are half a period apart in y, so k_x is π over their distance."""

    orientation: int

    name = "hexagons"
    column_phase = np.pi
    side_mode = 1
    has_inverse = True
    advice = "ky nearer its critical value"

    def __str__(self) -> str:
        return f"⟨{self.orientation}⟩ hexagons"

    @classmethod
    def from_words(cls, orientation: int | None, columns: int | None) -> Pattern:
        if orientation is None:
            raise InputError("orientation is required")
        if columns is None:
            return Hexagons(orientation)
        if orientation != 10:
            raise InputError("only ⟨10⟩ fronts of stretched hexagons lay defects: drop columns")
        return DefectHexagons(orientation, columns)

    @property
    def words(self) -> dict[str, Any]:
        return super().words | {"orientation": self.orientation}

    @property
    def critical(self) -> dict[str, float]:
        wavenumbers = (0.5, 3**0.5 / 2) if self.orientation == 10 else (3**0.5 / 2, 0.5)
        return dict(zip(("kx", "ky"), wavenumbers, strict=True))

    @property
    def solid_columns(self) -> bool:
        return self.orientation == 10

    @property
    def aspect(self) -> float | None:
        return np.sqrt(3) ** (1 if self.orientation == 10 else -1)

    def basis(self, ny: int, nt: int) -> Basis:
        return Basis(ny, nt)

    def seed(self, xi: NDArray, eta: NDArray) -> NDArray:
        n, m = _AXIAL_MODE[self.orientation]
        return 2 * np.cos(xi) * np.cos(eta) + np.cos(m * xi) * np.cos(n * eta)

    def likely_kx(self, equation: Equation, ky: float) -> float:
        """The k_x at which the three waves together decay least."""
        kx = _KX_CANDIDATES[self.orientation]
        axial = equation.growth_rate(2 * kx) if self.orientation == 10 else 0
        return float(kx[np.argmax(axial + 2 * equation.growth_rate(np.hypot(kx, ky)))])

    def impostor(self, basis: Basis, cell: NDArray) -> str | None:
        seen = recognised(basis, cell)
        return None if seen == self else str(seen)


@dataclass(frozen=True)
class DefectHexagons(Hexagons):
    """⟨10⟩ hexagons in which, every so many `columns`, two in a row have their spots side by side.

    The cell is a supercell. With an odd number of columns it repeats as it is, and has no glide.
    With an even number it repeats only after a half shift in y, so it is twice as long and keeps
    the glide. k_x is π over the mean distance between columns.
    """

    columns: int

    def __str__(self) -> str:
        return f"hexagons with a defect every {self.columns} columns"

    @property
    def words(self) -> dict[str, Any]:
        return super().words | {"columns": self.columns}

    @property
    def aspect(self) -> None:
        return None

    @property
    def repeat(self) -> float:
        return self.columns / 2 if self.columns % 2 else self.columns

    @property
    def primitive(self) -> Pattern:
        return Hexagons(self.orientation)

    def basis(self, ny: int, nt: int) -> Basis:
        return Basis(ny, nt, None if self.columns % 2 else 0)

    def lengths(self, kx: float) -> dict[str, float]:
        return {"spacing": np.pi * self.columns / kx}

    def impostor(self, basis: Basis, cell: NDArray) -> str | None:
        columns, defects = _count_columns_and_defects(basis, cell)
        right = columns == 2 * self.repeat == defects * self.columns
        return None if right else f"{defects} defect(s) in {columns} columns"


#: Both orientations. Swapping k_x and k_y takes the cells of one to those of the other.
TEN, ELEVEN = Hexagons(10), Hexagons(11)


def recognised(basis: Basis, cell: NDArray) -> Hexagons | str:
    """The hexagons that a cell on their lattice holds, or words for what it holds instead."""

    def amplitude(n: int, m: int) -> float:
        """Of one plane wave exp(i (m ξ + n η))."""
        wave = cell[:, (basis.n == n) & (basis.wave == m)]
        return float(np.linalg.norm(wave)) / (4 if n and m else 2)

    oblique, across, along = amplitude(1, 1), *(amplitude(*mode) for mode in _AXIAL_MODE.values())
    largest = max(oblique, across, along)
    if largest < UNIFORM_AMPLITUDE:
        return "a uniform state"
    if oblique < _STRIPE_RATIO * largest:
        return "stripes"
    return TEN if across > along else ELEVEN


def _count_columns_and_defects(basis: Basis, cell: NDArray) -> tuple[int, int]:
    """A column is a peak of the mean over y; a defect, two in a row whose cos η has one sign."""
    xi = np.linspace(0, 2 * np.pi, 8 * basis.nt, endpoint=False)
    main = cell[np.argmax(np.abs(cell).max(axis=1))] * (basis.wave >= 0)
    mean, side = (np.cos(np.outer(xi, basis.m[basis.n == n])) @ main[basis.n == n] for n in (0, 1))
    mean *= np.sign(np.sum((mean - mean.mean()) * side**2))  # spots, not gaps, mark the columns
    top = (mean > np.roll(mean, 1)) & (mean >= np.roll(mean, -1)) & (mean > mean.mean())
    rows = np.sign(side[top]) * (np.abs(side[top]) > _STRIPE_RATIO * np.abs(mean).max())
    return len(rows), int(np.count_nonzero(rows * np.roll(rows, 1) >= 0))
