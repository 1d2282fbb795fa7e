"""Hexagons behind an interface of any direction, with no mirror symmetry.

The two basic waves have the wavenumbers l = K (sin θ, sin(θ + 120°)) along the interface, which
are given, and q ≈ K (cos θ, cos(θ + 120°)) across it, which the front selects. Any l can be
written so. At θ = 0 the hexagons are ⟨10⟩, at 30° ⟨11⟩, and so on in turn.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.waves import Waves
from hexhpc.models.units import Units
from hexhpc.patterns.hexagons import ELEVEN, STRIPE_RATIO, TEN, Hexagons
from hexhpc.patterns.pattern import UNIFORM_AMPLITUDE, Pattern
from hexhpc.results.front import Front
from hexhpc.results.grid import Grid
from hexhpc.results.result import Result

#: The angle from one direction with a mirror symmetry to the next.
SECTOR = math.pi / 6
#: The (n, m) of the three basic waves on the torus.
BASIC_WAVES = (1, 0), (0, 1), (1, 1)
#: The mode (n, m) has about the wavenumber √(n² − n m + m²). The disc of radius nt / 2 in that is
#: the largest in which no two modes are aliases, and it has all the symmetries of the lattice.
_METRIC = (1.0, -0.5), (-0.5, 1.0)


class Direction(NamedTuple):
    """θ, in radians, and K."""

    angle: float
    k: float

    @classmethod
    def of(cls, along1: float, along2: float) -> "Direction":
        cosine = (along1 + 2 * along2) / math.sqrt(3)  # K cos θ
        return cls(math.atan2(along1, cosine), math.hypot(along1, cosine))

    @property
    def along(self) -> tuple[float, float]:
        first, second = self.k * self.unit_waves[:, 1]
        return float(first), float(second)

    @property
    def unit_waves(self) -> NDArray:
        """The basic waves of regular hexagons with K = 1, as rows (q, l)."""
        angles = self.angle + np.array([0, 4 * SECTOR])
        return np.column_stack([np.cos(angles), np.sin(angles)]).round(16) + 0.0

    def mirror_directions(self) -> list["Direction"]:
        """Those on either side in which the hexagons are ⟨10⟩ or ⟨11⟩, the nearer first."""
        place = self.angle / SECTOR
        nearest = round(place)
        other = nearest + (1 if place >= nearest else -1)
        return [Direction(count * SECTOR, self.k) for count in (nearest, other)]

    @property
    def mirrored(self) -> Hexagons:
        """The hexagons of the nearest such direction."""
        return ELEVEN if round(self.angle / SECTOR) % 2 else TEN


@dataclass(frozen=True)
class ObliqueHexagons(Pattern):
    """The scalars `along1` and `along2` are l, and `across1` and `across2` are q."""

    name = Hexagons.name
    column_phase = np.pi
    selected = ("across1", "across2")

    def __str__(self) -> str:
        return "oblique hexagons"

    @property
    def given(self) -> tuple[str, ...]:
        return ("along1", "along2")

    def direction(self, values: Mapping[str, float]) -> Direction:
        return Direction.of(*self.along(values))

    def along(self, values: Mapping[str, float]) -> tuple[float, float]:
        return values["along1"], values["along2"]

    def scalars(self, direction: Direction) -> dict[str, float]:
        """The `given` scalars of this direction."""
        return dict(zip(self.given, direction.along, strict=True))

    def regular(self, values: Mapping[str, float]) -> dict[str, float]:
        """The selected scalars if the hexagons were regular, the first being positive."""
        direction = self.direction(values)
        q = direction.k * direction.unit_waves[:, 0]
        return dict(zip(self.selected, (q if q[0] >= 0 else -q).tolist(), strict=True))

    def stretch(self, values: Mapping[str, float]) -> float:
        """The factor by which `regular` hexagons come nearest to the selected scalars.

        It is negative for their mirror image.
        """
        regular = np.array(list(self.regular(values).values()))
        return float(regular @ [values[name] for name in self.selected] / (regular @ regular))

    @property
    def basic_waves(self) -> tuple[tuple[int, int], ...]:
        return BASIC_WAVES

    def basis(self, ny: int, nt: int) -> Modes:
        return Modes((nt, nt), metric=_METRIC)

    def kx(self, values: Mapping[str, float]) -> float:
        """The modes fill a disc, whose radius counts in wavenumbers of a basic wave: about one."""
        return 1.0

    ky = kx

    def admits(self, values: Mapping[str, float]) -> bool:
        return True

    def waves(self, basis: Modes, values: Mapping[str, float]) -> Waves:
        return Waves(basis, np.transpose([[values[q] for q in self.selected], self.along(values)]))

    def predicted(self, old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
        """The lattice turns, and keeps its stretch a and shear s: q_j = a cos θ_j + s sin θ_j."""
        before, after = (self.direction(values).unit_waves for values in (old, new))
        q = after @ np.linalg.solve(before, [old[name] for name in self.selected])
        return {**new, **dict(zip(self.selected, q.tolist(), strict=True))}

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        """Fourteen digits hide the rounding between l and (θ, K), whichever of them was given."""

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
        """One bound serves both wavenumbers."""
        if error is None or error.keys().isdisjoint(self.selected):
            return error
        others = {name: size for name, size in error.items() if name not in self.selected}
        return {"across": max(error[name] for name in self.selected), **others}

    @property
    def set_sizes(self) -> set[str]:
        return {"ny"}

    def fitted(self, grid: Grid) -> Grid:
        return replace(grid, ny=grid.nt)

    def impostor(self, basis: Modes, cell: NDArray) -> str | None:
        sizes = np.linalg.norm(cell, axis=0) * (basis.sign > 0)
        basic = [sizes[basis.index(wave)] for wave in BASIC_WAVES]
        if sizes.max() < UNIFORM_AMPLITUDE:
            return "a uniform state"
        if max(basic) < sizes.max():
            return "a pattern on another lattice"
        return with_fewer_waves(basic, STRIPE_RATIO)


@dataclass(frozen=True)
class HexagonsAtAngle(ObliqueHexagons):
    """The same with θ and K as the scalars, so that a branch can vary either."""

    #: The name of K: another than "k" where a model has a parameter of that name.
    size: str = "k"

    @property
    def given(self) -> tuple[str, ...]:
        return ("angle", self.size)

    def direction(self, values: Mapping[str, float]) -> Direction:
        return Direction(values["angle"], values[self.size])

    def along(self, values: Mapping[str, float]) -> tuple[float, float]:
        return self.direction(values).along

    def scalars(self, direction: Direction) -> dict[str, float]:
        return dict(zip(self.given, direction, strict=True))


def with_fewer_waves(basic: list[float], least: float) -> str | None:
    """What basic waves of these sizes make, if any is under the `least` share of another."""
    present = sum(size >= least * max(basic) for size in basic)
    return None if present == len(basic) else {1: "stripes", 2: "rhombs"}.get(present)
