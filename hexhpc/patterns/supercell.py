"""A lattice with periodic defects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import GLIDE, MIRROR, Symmetry
from hexhpc.patterns.lattice import Lattice
from hexhpc.patterns.pattern import LEAST_SHARE, Pattern, Wave


@dataclass(frozen=True)
class Supercell(Lattice):
    """A lattice in which, every few columns, two in a row have their spots side by side.

    The numbers of columns between these defects are the `spacings`, in turn. The cell is a
    supercell that holds each once. Every column but a defect's changes rows, so after an even
    number of those the supercell repeats as it is, and has no glide. After an odd number it repeats
    only with a half shift in y, so it is twice as long and keeps the glide. k_x is π over the mean
    distance between columns.
    """

    spacings: tuple[int, ...] = ()

    @classmethod
    def of(cls, lattice: Lattice, spacings: Sequence[int]) -> "Supercell":
        """The lattice with these defects, or `InputError` if it can have none."""
        if not lattice.may_have_defects:
            raise InputError(
                f"{lattice} take no columns: a defect needs a lattice whose columns alternate "
                "between two rows of equal spots"
            )
        return cls(**lattice.geometry, spacings=shortest_period(spacings))

    def __str__(self) -> str:
        return f"{self.name} with {describe_defects(self.spacings)}"

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"columns": as_option(self.spacings)}

    @property
    def basic_waves(self) -> tuple[Wave, ...]:
        """The basic waves.

        Each defect takes half a period from those that tell the two rows apart.
        """
        lost = len(self.spacings) / sum(self.spacings)
        return tuple((n, round((m - n % 2 * lost) * self.repeat)) for n, m in super().basic_waves)

    @property
    def stripes_wave(self) -> Wave | None:
        wave = self.primitive.stripes_wave
        return wave and (wave[0], round(wave[1] * self.repeat))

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
    def primitive(self) -> Lattice:
        return Lattice(**self.geometry)

    @property
    def in_pairs(self) -> Pattern:
        return self

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return (MIRROR, GLIDE) if self._has_glide else (MIRROR,)

    def lengths(self, kx: float) -> dict[str, float]:
        return {"spacing": np.pi * sum(self.spacings) / len(self.spacings) / kx}

    def is_inverse(self, basis: Modes, critical_part: NDArray) -> bool:
        """Return False: a supercell keeps the sign of the seed that laid it."""
        return False

    def is_laid(self, spacings: Sequence[int]) -> bool:
        count = len(self.spacings)
        repeats = list(spacings[count:]) == list(spacings[:-count])
        return repeats and tuple(spacings[:count]) in _rotations(self.spacings)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        rows = self._rows(basis, cell, LEAST_SHARE)
        if self._has_its_defects(rows):
            return None
        return (
            f"{_count_defects(rows)} defect(s) in {len(rows)} columns" if rows.any() else "stripes"
        )

    def is_laid_by(self, basis: Modes, passing: NDArray) -> bool:
        """Accept defects that are laid as asked, even if they spread into stripes further back."""
        return self._has_its_defects(self._rows(basis, passing, 0.0))

    def _has_its_defects(self, rows: NDArray) -> bool:
        periods = 1 + self._has_glide
        wanted = periods * sum(self.spacings), periods * len(self.spacings)
        return (len(rows), _count_defects(rows)) == wanted

    def _rows(self, basis: Modes, cell: NDArray, least_side: float) -> NDArray:
        """For each column, the row that holds its spots, ±1; or zero if it is all but a stripe."""
        main = cell[np.argmax(np.abs(cell[:, ~basis.is_constant]).max(axis=1))]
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


def shortest_period(spacings: Sequence[int]) -> tuple[int, ...]:
    """One period of the spacings, or `InputError` if they have no mirror line."""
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
    return period


def as_option(spacings: Sequence[int]) -> int | list[int]:
    """The value of `columns` in a result: a number, or a list if there are several."""
    return list(spacings) if len(spacings) > 1 else spacings[0]


def _rotations(items: Sequence[int]) -> list[tuple[int, ...]]:
    return [(*items[k:], *items[:k]) for k in range(len(items))]


def _count_defects(rows: NDArray) -> int:
    return int(np.count_nonzero(rows * np.roll(rows, 1) >= 0))


def _listed(spacings: Sequence[int]) -> str:
    return ", ".join(map(str, spacings))


def describe_defects(spacings: Sequence[int]) -> str:
    """Return a phrase such as "a defect every 5 columns", given the spacings of the defects."""
    if len(set(spacings)) == 1:
        return f"a defect every {spacings[0]} columns"
    return f"defects after {_listed(spacings)} columns"
