"""Hexagons with a row of spots along the interface, ⟨10⟩, or across it, ⟨11⟩.

Their three basic waves are cos(ξ ± η) and an *axial* one: cos 2ξ for ⟨10⟩, cos 2η for ⟨11⟩. Both
are unchanged by the glide (ξ, η) → (ξ + π, η + π), which halves the modes.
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
from hexhpc.patterns.pattern import FAINT, UNIFORM_AMPLITUDE, Pattern, uniform_state

#: For each orientation, the (n, m) of the axial wave cos(n η) cos(m ξ).
_AXIAL_MODE = {10: (0, 2), 11: (2, 0)}
#: For each orientation, the k_x among which a first guess is chosen.
_KX_CANDIDATES = {10: np.linspace(0.3, 0.7, 81), 11: np.linspace(0.6, 1.1, 101)}
#: With oblique waves under this fraction of the largest wave, a cell counts as stripes.
STRIPE_RATIO = 0.02
#: The same in a simulation, whose wake is still relaxing.
STRIPE_RATIO_IN_WAKE = 0.1
_UNEQUAL_ROWS = "unequal rows of spots"


@dataclass(frozen=True)
class Hexagons(Pattern):
    """Successive columns are half a period apart in y, so k_x is π over their distance."""

    orientation: int

    name = "hexagons"
    column_phase = np.pi
    side_mode = 1
    advice = "ky nearer its critical value"

    def __str__(self) -> str:
        return f"⟨{self.orientation}⟩ hexagons"

    @classmethod
    def from_words(cls, orientation: int | None, columns: Sequence[int] | None) -> Pattern:
        if orientation is None:
            raise InputError("orientation is required")
        if columns is None:
            return Hexagons(orientation)
        return DefectHexagons.with_spacings(orientation, columns)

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

    @property
    def in_pairs(self) -> Pattern:
        return PairedHexagons(self.orientation)

    @property
    def basic_waves(self) -> tuple[tuple[int, int], ...]:
        return (1, 1), _AXIAL_MODE[self.orientation]

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return MIRROR, GLIDE

    def marker(self, basis: Modes) -> NDArray:
        return basis.labels[:, 0] % 2 == 1

    def seed(self, xi: NDArray, eta: NDArray) -> NDArray:
        n, m = _AXIAL_MODE[self.orientation]
        return 2 * np.cos(xi) * np.cos(eta) + np.cos(m * xi) * np.cos(n * eta)

    def is_inverse(self, basis: Modes, critical_part: NDArray) -> bool:
        """The sign of the product of the three waves, which no translation changes."""
        return bool(critical_part[basis.index(_AXIAL_MODE[self.orientation])] < 0)

    def likely_kx(self, equation: Equation, ky: float) -> float:
        """The k_x at which the three waves together decay least."""
        kx = _KX_CANDIDATES[self.orientation]
        axial = equation.growth_rate(2 * kx) if self.orientation == 10 else 0
        return float(kx[np.argmax(axial + 2 * equation.growth_rate(np.hypot(kx, ky)))])

    def impostor(self, basis: Modes, cell: NDArray) -> str | None:
        seen = recognised(basis, cell)
        return None if seen == self else str(seen)

    def holds(self, basis: Modes, cell: NDArray) -> bool:
        return isinstance(recognised(basis, cell), Hexagons)

    def seen_in(self, stretch: NDArray, with_defects: bool = False) -> str:
        if stretch.std() < FAINT:
            return uniform_state(stretch)
        mean, side, second = np.fft.rfft(stretch, axis=0)[:3] / len(stretch)
        # The amplitudes of single plane waves, as in `recognised`.
        oblique, across, along = side.std() / 2**0.5, mean.std() / 2**0.5, abs(second.mean())
        if oblique < STRIPE_RATIO_IN_WAKE * max(across, along, abs(side.mean())):
            way = "parallel" if across > max(along, abs(side.mean())) else "perpendicular"
            return f"stripes {way} to the interface"
        if abs(side.mean()) > 0.5 * side.std():
            return _UNEQUAL_ROWS
        if max(across, along) < STRIPE_RATIO * oblique:
            return "rectangles"
        if ((stretch - stretch.mean()) ** 3).mean() < 0:
            return "inverse hexagons (spots for gaps)"
        # Defects that are a few columns apart leave no orientation to tell.
        return str(self.primitive if with_defects else TEN if across > along else ELEVEN)


@dataclass(frozen=True)
class PairedHexagons(Hexagons):
    """Hexagons behind a front that adds a column to both rows at once, and then waits.

    Such a front has doubled its period and lost the glide, though its cell still has it.
    """

    @property
    def is_paired(self) -> bool:
        return True

    @property
    def primitive(self) -> Pattern:
        return Hexagons(self.orientation)

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return (MIRROR,)

    def impostor(self, basis: Modes, cell: NDArray) -> str | None:
        if np.abs(cell[:, basis.labels.sum(axis=1) % 2 == 1]).max() > UNIFORM_AMPLITUDE:
            return _UNEQUAL_ROWS
        return self.primitive.impostor(basis, cell)


@dataclass(frozen=True)
class DefectHexagons(Hexagons):
    """Hexagons in which, every few columns, two in a row have their spots side by side.

    The numbers of columns between these defects are the `spacings`, in turn. The cell is a
    supercell that holds each once. Every column but a defect's changes rows, so after an even
    number of those the supercell repeats as it is, and has no glide. After an odd number it repeats
    only with a half shift in y, so it is twice as long and keeps the glide. k_x is π over the mean
    distance between columns.
    """

    spacings: tuple[int, ...]

    @classmethod
    def with_spacings(cls, orientation: int, spacings: Sequence[int]) -> "DefectHexagons":
        """With one period of the spacings, or `InputError` if they have no mirror line."""
        turns = _rotations(spacings)
        period = tuple(spacings[: [*turns, turns[0]].index(turns[0], 1)])
        # A mirror runs through a defect, or through the middle column of an odd spacing.
        if not any(
            turn == turn[::-1] or (turn[0] % 2 and turn[1:] == turn[:0:-1])
            for turn in _rotations(period)
        ):
            raise InputError(
                f"columns {_listed(period)} has no mirror line, through a defect or through the "
                "middle of an odd spacing; the spacings that fronts mix, such as 5,6, have one"
            )
        return cls(orientation, period)

    def __str__(self) -> str:
        return f"hexagons with {defects_in_words(self.spacings)}"

    @property
    def words(self) -> dict[str, Any]:
        first, *others = self.spacings
        return super().words | {"columns": [first, *others] if others else first}

    @property
    def aspect(self) -> None:
        return None

    @property
    def _has_glide(self) -> bool:
        return (sum(self.spacings) - len(self.spacings)) % 2 == 1

    @property
    def repeat(self) -> float:
        return sum(self.spacings) if self._has_glide else sum(self.spacings) / 2

    @property
    def primitive(self) -> Pattern:
        return Hexagons(self.orientation)

    @property
    def in_pairs(self) -> Pattern:
        return self

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return (MIRROR, GLIDE) if self._has_glide else (MIRROR,)

    def lengths(self, kx: float) -> dict[str, float]:
        return {"spacing": np.pi * sum(self.spacings) / len(self.spacings) / kx}

    def is_inverse(self, basis: Modes, critical_part: NDArray) -> bool:
        """A supercell has no three waves to tell by. It has the sign of the seed that laid it."""
        return False

    def is_laid(self, spacings: Sequence[int]) -> bool:
        count = len(self.spacings)
        repeats = list(spacings[count:]) == list(spacings[:-count])
        return repeats and tuple(spacings[:count]) in _rotations(self.spacings)

    def impostor(self, basis: Modes, cell: NDArray) -> str | None:
        rows = self._rows(basis, cell, STRIPE_RATIO)
        if self._has_its_defects(rows):
            return None
        return (
            f"{_count_defects(rows)} defect(s) in {len(rows)} columns" if rows.any() else "stripes"
        )

    def is_laid_by(self, basis: Modes, passing: NDArray) -> bool:
        """A defect is nearly a stripe, and where stripes are the more stable it spreads as one."""
        return self._has_its_defects(self._rows(basis, passing, 0.0))

    def _has_its_defects(self, rows: NDArray) -> bool:
        periods = 1 + self._has_glide
        wanted = periods * sum(self.spacings), periods * len(self.spacings)
        return (len(rows), _count_defects(rows)) == wanted

    def _rows(self, basis: Modes, cell: NDArray, least_side: float) -> NDArray:
        """For each column, the row that holds its spots, ±1; or zero if it is all but a stripe."""
        main = cell[np.argmax(np.abs(cell).max(axis=1))]
        n, m = basis.labels.T
        spectrum = np.zeros((8 * basis.shape[1], n.max() + 1), complex)
        np.add.at(spectrum, (m, n), main * basis.unit.conj())
        by_n = np.fft.fft(spectrum, axis=0).real  # what multiplies each cos(n η), along ξ
        lines = by_n @ np.array([1, -1]) ** np.arange(by_n.shape[1])[:, None]
        # Spots, not gaps, mark the columns.
        sign = np.sign(np.sum((lines - lines.mean()) ** 3))
        signal = sign * by_n[:, 0] if self.solid_columns else (sign * lines).max(axis=1)
        top = (signal > np.roll(signal, 1)) & (signal >= np.roll(signal, -1))
        side = by_n[top & (signal > signal.mean()), 1]
        return np.sign(side) * (np.abs(side) > least_side * np.abs(by_n[:, 0]).max())


def _rotations(items: Sequence[int]) -> list[tuple[int, ...]]:
    return [(*items[k:], *items[:k]) for k in range(len(items))]


def _count_defects(rows: NDArray) -> int:
    return int(np.count_nonzero(rows * np.roll(rows, 1) >= 0))


def _listed(spacings: Sequence[int]) -> str:
    return ", ".join(map(str, spacings))


def defects_in_words(spacings: Sequence[int]) -> str:
    """Such as "a defect every 5 columns", from the columns between successive defects."""
    if len(set(spacings)) == 1:
        return f"a defect every {spacings[0]} columns"
    return f"defects after {_listed(spacings)} columns"


#: Both orientations. Swapping k_x and k_y takes the cells of one to those of the other.
TEN, ELEVEN = Hexagons(10), Hexagons(11)


def recognised(basis: Modes, cell: NDArray) -> Hexagons | str:
    """The hexagons that a cell on their lattice holds, or words for what it holds instead."""

    def amplitude(n: int, m: int) -> float:
        """Of one plane wave exp(i (m ξ + n η))."""
        return float(np.linalg.norm(basis.plane_waves(cell, np.array([n, m])).real))

    oblique, across, along = amplitude(1, 1), *(amplitude(*mode) for mode in _AXIAL_MODE.values())
    largest = max(oblique, across, along)
    if largest < UNIFORM_AMPLITUDE:
        return "a uniform state"
    if oblique < STRIPE_RATIO * largest:
        return "stripes"
    if max(across, along) < STRIPE_RATIO * oblique:
        return "rectangles"
    return TEN if across > along else ELEVEN
