"""A lattice behind an interface of any direction, with no mirror symmetry.

Two basic waves generate the lattice. They have the same length K, and the angle α between them:
120° for hexagons, and 90° for squares. Along the interface their wavenumbers are given,
l = K (sin θ, sin(θ + α)), and any l can be written so. Across it they are
q ≈ K (cos θ, cos(θ + α)), which the front selects. At θ = 0 the lattice has the orientation ⟨10⟩,
at 90° − α/2 it has ⟨11⟩, and so on in turn.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexhpc.errors import InputError
from hexhpc.grid.modes import Modes
from hexhpc.models.units import Units
from hexhpc.patterns.lattice import Lattice
from hexhpc.patterns.pattern import (
    LEAST_SHARE,
    OTHER_LATTICE,
    UNIFORM,
    UNIFORM_AMPLITUDE,
    Pattern,
    Wave,
)
from hexhpc.results.front import Front
from hexhpc.results.grid import Grid
from hexhpc.results.result import Result

#: No basic wave has more periods than this in a rational direction, whose cost grows with them.
_MOST_PERIODS = 12
#: In radians: a direction that is typed to four or five digits is taken for the rational one.
_SAME_ANGLE = 2e-5


class Direction(NamedTuple):
    """The angle θ, in radians, and the size k of the lattice: one for the regular pattern."""

    angle: float
    k: float


@dataclass(frozen=True)
class ObliqueLattice(Pattern):
    """The lattice that is `ten` or `eleven` in the directions with a mirror.

    The scalars `along1` and `along2` are l, and `across1` and `across2` are q.
    """

    ten: Lattice
    eleven: Lattice
    periods: tuple[int, int] | None = None

    selected = ("across1", "across2")

    def __post_init__(self) -> None:
        for attribute in "name", "is_default":
            object.__setattr__(self, attribute, getattr(self.ten, attribute))
        if np.ptp(np.linalg.norm(self._wavevectors, axis=1)) > 1e-9:
            raise InputError(f"{self.name} cannot be turned, as their basic waves are not alike")

    def __str__(self) -> str:
        return f"oblique {self.name}"

    # The geometry.

    @property
    def _wavevectors(self) -> NDArray:
        """Rows (q, l) of the two generators of the regular ⟨10⟩ lattice."""
        return self.ten.generators * self.ten.wavenumbers

    @cached_property
    def _length(self) -> float:
        return round(math.hypot(*self._wavevectors[0]), 15)

    @cached_property
    def _opening(self) -> float:
        """The angle α."""
        return math.atan2(*self._wavevectors[1, ::-1])

    @property
    def sector(self) -> float:
        """The angle from one direction with a mirror symmetry to the next."""
        return (math.pi - self._opening) / 2

    def regular_waves(self, direction: Direction) -> NDArray:
        """Rows (q, l) of the two generators of the undistorted lattice in this direction."""
        angles = direction.angle + np.array([0, self._opening])
        unit = np.column_stack([np.cos(angles), np.sin(angles)]).round(15) + 0.0
        return direction.k * self._length * unit

    def direction_of(self, along1: float, along2: float) -> Direction:
        """The direction in which the generators have these wavenumbers along the interface."""
        cosine = (along2 - along1 * math.cos(self._opening)) / math.sin(self._opening)  # K cos θ
        return Direction(math.atan2(along1, cosine), math.hypot(along1, cosine) / self._length)

    def mirror_directions(
        self, direction: Direction, with_stripes: bool = False
    ) -> list[tuple[Direction, Lattice]]:
        """The directions with a mirror on either side, the nearer first, each with its lattice.

        A front `with_stripes` ahead is reached only from where those are parallel to the interface.
        """
        if with_stripes:
            return [(Direction(math.pi * round(direction.angle / math.pi), direction.k), self.ten)]
        place = direction.angle / self.sector
        nearest = round(place)
        return [
            (Direction(count * self.sector, direction.k), self.eleven if count % 2 else self.ten)
            for count in (nearest, nearest + (1 if place >= nearest else -1))
        ]

    def rational(self, direction: Direction, purpose: str) -> Self:
        """The lattice with the `periods` of this direction, or `InputError` if it has none."""
        counts = range(-_MOST_PERIODS, _MOST_PERIODS + 1)
        angles = {
            pair: self.direction_of(*pair).angle
            for pair in product(counts, counts)
            if math.gcd(*pair) == 1
            and np.abs(np.dot(self.basic_waves, pair)).max() <= _MOST_PERIODS
        }
        best = max(angles, key=lambda pair: math.cos(angles[pair] - direction.angle))
        if abs(math.remainder(angles[best] - direction.angle, 2 * math.pi)) > _SAME_ANGLE:
            raise InputError(
                f"{purpose} needs wavenumbers along the interface in the ratio of whole numbers up "
                f"to {_MOST_PERIODS}: the nearest, {best[0]} to {best[1]}, is at the angle "
                f"{math.degrees(angles[best]):.7g}"
            )
        return replace(self, periods=best)

    def exact(self, direction: Direction) -> Direction:
        """Round the direction to the angle of the lattice's `periods`, if it has any."""
        return (
            Direction(self.direction_of(*self.periods).angle, direction.k)
            if self.periods
            else direction
        )

    def period_in_y(self, values: Mapping[str, float]) -> float:
        assert self.periods
        return 2 * math.pi * math.hypot(*self.periods) / math.hypot(*self.along(values))

    def column_length(self, values: Mapping[str, float]) -> float:
        """The wavelength of the longest wave that is uniform along the interface."""
        assert self.periods
        (first, second), (q1, q2) = self.periods, (values[name] for name in self.selected)
        return 2 * math.pi / abs(second * q1 - first * q2)

    @cached_property
    def basic_waves(self) -> tuple[Wave, ...]:
        labels = np.rint(self.ten.plane_waves @ np.linalg.inv(self.ten.generators)).astype(int)
        waves = [max((n, m), (-n, -m)) for n, m in labels.tolist()]
        return tuple(sorted(waves, key=lambda wave: (np.abs(wave).sum(), -wave[0])))

    @property
    def detail(self) -> float:
        return self.ten.detail

    @property
    def stripes_wave(self) -> Wave | None:
        """The first generator, so that θ is the angle between the stripes and the interface."""
        return (1, 0) if self.ten.stripes_wave == (0, self.ten.generators[0, 0]) else None

    def varies_across(self, wave: tuple[int, ...]) -> bool:
        return True

    def marker(self, basis: Modes) -> NDArray:
        return basis.labels[:, 1] != 0

    @property
    def facing(self) -> Pattern:
        return self.ten

    # The scalars.

    @property
    def given(self) -> tuple[str, ...]:
        return ("along1", "along2")

    def direction(self, values: Mapping[str, float]) -> Direction:
        return self.direction_of(*self.along(values))

    def along(self, values: Mapping[str, float]) -> list[float]:
        return [values["along1"], values["along2"]]

    def scalars(self, direction: Direction) -> dict[str, float]:
        """The `given` scalars of this direction."""
        return dict(zip(self.given, self.regular_waves(direction)[:, 1].tolist(), strict=True))

    def regular(self, values: Mapping[str, float]) -> dict[str, float]:
        """The selected scalars if the lattice were regular, the first being positive."""
        q = self.regular_waves(self.direction(values))[:, 0]
        return dict(zip(self.selected, (q if q[0] >= 0 else -q).tolist(), strict=True))

    def stretch(self, values: Mapping[str, float]) -> float:
        """The factor by which the `regular` lattice comes nearest to the selected scalars.

        It is negative for its mirror image.
        """
        regular = np.array(list(self.regular(values).values()))
        return float(regular @ [values[name] for name in self.selected] / (regular @ regular))

    def basis(self, ny: int, nt: int, *angles: float) -> Modes:
        """The modes whose wavevectors fill an ellipse, with the diameter `nt` across the interface.

        A slow front moves in jumps, and so needs far shorter waves across its interface than along
        it. A fast one has a circle, which has all the symmetries of the lattice.
        """
        cosine = round(math.cos(self._opening), 12) + 0.0
        metric = np.array([[1.0, cosine], [cosine, 1.0]])
        for angle in angles:
            along = self.regular_waves(Direction(angle, 1 / self._length))[:, 1]
            metric += ((nt / ny) ** 2 - 1) * np.outer(along, along)
        return Modes((nt, nt), metric=tuple(map(tuple, metric.tolist())))

    def kx(self, values: Mapping[str, float]) -> float:
        """Return the length of a generator, which is the unit of the ellipse of modes."""
        return self._length

    ky = kx

    def admits(self, values: Mapping[str, float]) -> bool:
        return True

    def basic(self, values: Mapping[str, float]) -> NDArray:
        return np.transpose([[values[q] for q in self.selected], self.along(values)])

    def predicted(self, old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
        """Guess the wavenumbers across the interface in a new direction.

        The lattice turns, and keeps its stretch a and its shear s: q_j = a cos θ_j + s sin θ_j.
        """
        before, after = (
            self.regular_waves(self.direction(values)._replace(k=1.0)) for values in (old, new)
        )
        q = after @ np.linalg.solve(before, [old[name] for name in self.selected])
        return {**new, **dict(zip(self.selected, q.tolist(), strict=True))}

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        """Return the wavenumbers for a result, rounded so that what the user gave comes back."""

        def shown(value: float, unit: float = units.wavenumber) -> float:
            return float(f"{round(value, 15) * unit:.14g}") + 0.0

        angle, k = self.direction(values)
        return {
            "angle": shown(angle, units.physical.of("angle")),
            "k": shown(k),
            "along": [shown(value) for value in self.along(values)],
            "across": [values[name] * units.wavenumber for name in self.selected],
        }

    def read(self, saved: Front | Result, units: Units) -> dict[str, float]:
        angle, k, across = (saved._direction[name] for name in ("angle", "k", "across"))
        selected = {
            name: q / units.wavenumber for name, q in zip(self.selected, across, strict=True)
        }
        return self.scalars(Direction(math.radians(angle), k / units.wavenumber)) | selected

    def described_errors(self, error: dict[str, float] | None) -> dict[str, float] | None:
        """Return the errors, with one bound `across` for both wavenumbers."""
        if (error := super().described_errors(error)) is None or error.keys().isdisjoint(
            self.selected
        ):
            return error
        others = {name: size for name, size in error.items() if name not in self.selected}
        return {"across": max(error[name] for name in self.selected), **others}

    @property
    def set_sizes(self) -> set[str]:
        return {"ny"}

    def fitted(self, grid: Grid, values: Mapping[str, float]) -> Grid:
        return replace(grid, ny=min(grid.ny, grid.nt), angle=self.direction(values).angle)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        return mismatch_of_waves(basis, cell, self.basic_waves, self.basic_waves)


@dataclass(frozen=True)
class LatticeAtAngle(ObliqueLattice):
    """An oblique lattice with θ and k as its given scalars, so that a branch can vary either."""

    #: The name of k: another than "k" where a model has a parameter of that name.
    size: str = "k"

    @property
    def given(self) -> tuple[str, ...]:
        return ("angle", self.size)

    def direction(self, values: Mapping[str, float]) -> Direction:
        return Direction(values["angle"], values[self.size])

    def along(self, values: Mapping[str, float]) -> list[float]:
        return self.regular_waves(self.direction(values))[:, 1].tolist()

    def scalars(self, direction: Direction) -> dict[str, float]:
        return dict(zip(self.given, direction, strict=True))


def mismatch_of_waves(
    basis: Modes, cell: NDArray, basic: ArrayLike, leading: ArrayLike
) -> str | None:
    """Name what a cell holds, unless it has all `basic` waves, and a `leading` one is largest."""

    def sizes(labels: ArrayLike) -> NDArray:
        return np.linalg.norm(basis.plane_waves(cell, np.asarray(labels)), axis=0)

    largest = sizes(basis.labels[~basis.is_constant]).max()
    if 2 * largest < UNIFORM_AMPLITUDE:
        return UNIFORM
    if sizes(leading).max() < (1 - 1e-12) * largest:
        return OTHER_LATTICE
    return with_fewer_waves(list(sizes(basic)), LEAST_SHARE)


def with_fewer_waves(basic: list[float], least: float) -> str | None:
    """Name the pattern that remains if a basic wave is under the `least` share of another."""
    present = sum(size >= least * max(basic) for size in basic)
    if present == len(basic):
        return None
    return {1: "stripes", 2: "rhombs"}.get(present, OTHER_LATTICE)
