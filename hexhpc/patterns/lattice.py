"""A pattern that is even in x and in y on a rectangular cell, given by its basic waves.

The basic wave (n, m) is cos(n η) cos(m ξ). If n + m is even for all of them, the pattern is
unchanged by the glide (ξ, η) → (ξ + π, η + π), which halves its modes. Successive columns are then
half a period apart in y, and k_x is π over their distance. Otherwise it is 2π over it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import GLIDE, MIRROR, Symmetry
from hexhpc.models.equation import Equation
from hexhpc.models.units import SHEAR, Units
from hexhpc.patterns.pattern import (
    FAINT,
    LEAST_SHARE,
    LEAST_SHARE_IN_WAKE,
    OTHER_LATTICE,
    UNIFORM,
    UNIFORM_AMPLITUDE,
    Pattern,
    Wave,
    uniform_state,
)
from hexhpc.results.front import Front
from hexhpc.results.result import Result

#: The k_x among which a first guess is chosen, over that of the regular pattern.
_STRETCHES = np.linspace(0.6, 1.4, 161)
#: The waves that make the usual rivals of a pattern on its cell: stripes, rectangles and hexagons.
_LOW_WAVES = (0, 1), (1, 0), (1, 1), (0, 2), (2, 0)
#: A seed is this high at the origin, unless one of its waves would then be over the second figure.
_SEED_HEIGHT, _LARGEST_SEED_WAVE = 3.0, 2.0
UNEQUAL_ROWS, RECTANGLES = "unequal rows of spots", "rectangles"


@dataclass(frozen=True)
class Lattice(Pattern):
    """The pattern whose basic waves are these `cosines`, regular at the `wavenumbers` k_x, k_y."""

    name: str
    orientation: int | None
    wavenumbers: tuple[float, float]
    cosines: tuple[Wave, ...]
    is_default: bool = False
    rivals: tuple[Pattern, ...] = field(default=(), compare=False, repr=False)
    own_waves: Sequence[Sequence[float]] = ()

    def __str__(self) -> str:
        return f"⟨{self.orientation}⟩ {self.name}" if self.orientation else self.name

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"orientation": self.orientation}

    # The geometry.

    @property
    def critical(self) -> dict[str, float]:
        return dict(zip(("kx", "ky"), self.wavenumbers, strict=True))

    @property
    def aspect(self) -> float | None:
        kx, ky = self.wavenumbers
        return ky / kx or None

    @property
    def basic_waves(self) -> tuple[Wave, ...]:
        return tuple(sorted(self.cosines, key=lambda wave: (wave[1] != 1, wave)))

    @cached_property
    def plane_waves(self) -> NDArray:
        """Rows (m, n): the basic waves as cos(m ξ + n η). An oblique cosine is two of these."""
        mirrored = [(-m, n) for n, m in self.cosines if n and m]
        waves = [(m, n) for n, m in self.cosines] + mirrored
        return np.array(sorted(waves, key=lambda wave: (wave[1], abs(wave[0]), -wave[0])))

    @property
    def generators(self) -> NDArray:
        first, *others = self.plane_waves
        # The second leans the other way, if any does.
        second = [wave for wave in others if wave[1] and wave[0] <= 0] or others
        return np.array([first, *second[:1]])

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return (MIRROR,) if any(sum(wave) % 2 for wave in self.cosines) else (MIRROR, GLIDE)

    @property
    def detail(self) -> float:
        return max(1.0, np.max(self.cosines) / 2)

    @property
    def has_equal_spots(self) -> bool:
        """Whether all spots are equal, as they are if all basic waves have the same length."""
        return bool(np.ptp(np.linalg.norm(self.plane_waves * self.wavenumbers, axis=1)) < 1e-9)

    @property
    def solid_columns(self) -> bool:
        return any(n == 0 for n, _ in self.cosines)

    @property
    def has_two_rows(self) -> bool:
        return any(n % 2 for n, _ in self.cosines)

    @property
    def stripes_wave(self) -> Wave | None:
        """Of the basic waves along x or y with an even n, the nearest to the critical one."""
        if not self.has_two_rows:
            return None
        straight = [(n, m) for n, m in self.cosines if n % 2 == 0 and not n * m]
        lengths = {wave: np.dot(wave[::-1], self.wavenumbers) for wave in straight}
        return min(straight, key=lambda wave: abs(lengths[wave] - 1), default=None)

    @cached_property
    def has_triads(self) -> bool:
        """Whether three basic waves add up to zero, so that spots and gaps differ."""
        waves = {tuple(sign * wave) for wave in self.plane_waves for sign in (1, -1)}
        return any(tuple(np.add(one, other)) in waves for one in waves for other in waves)

    @cached_property
    def transposed(self) -> "Lattice":
        cosines = tuple((m, n) for n, m in self.cosines)
        if self.orientation is None or set(cosines) == set(self.cosines):
            return self
        other = 11 if self.orientation == 10 else 10
        return Lattice(self.name, other, self.wavenumbers[::-1], cosines, self.is_default)

    def marker(self, basis: Modes) -> NDArray:
        odd = basis.labels[:, 0] % 2 == 1
        return odd if self.has_two_rows else super().marker(basis)

    @property
    def primitive(self) -> "Lattice":
        return self

    @property
    def in_pairs(self) -> Pattern:
        return Paired(**self.geometry) if GLIDE in self.symmetries else self

    @property
    def without_mirror(self) -> Pattern:
        return Sheared(**self.geometry)

    @property
    def geometry(self) -> dict[str, Any]:
        """The arguments from which this lattice, or a variant of it, is made."""
        names = "name", "orientation", "wavenumbers", "cosines", "is_default", "rivals", "own_waves"
        return {name: getattr(self, name) for name in names}

    # First guesses.

    def seed(self, *phases: NDArray) -> NDArray:
        """Return the sum of the basic waves.

        Shorter ones are weaker, as they are for round spots.
        """
        eta, xi = phases
        sizes = 1 / np.square(self.plane_waves * self.wavenumbers).sum(axis=1)
        sizes *= min(_SEED_HEIGHT / sizes.sum(), _LARGEST_SEED_WAVE / sizes.max())
        waves = [np.cos(m * xi) * np.cos(n * eta) for m, n in self.plane_waves]
        return np.tensordot(sizes, waves, 1)

    def likely_kx(self, equation: Equation, ky: float) -> float:
        """The k_x at which the basic waves together decay least."""
        if equation.model.units.profile:
            return equation.model.regular(self.critical)["kx"]
        kx, (m, n) = self.wavenumbers[0] * _STRETCHES, self.plane_waves.T
        rates = equation.growth_rate(np.outer(kx, m), along=n * ky)
        return float(kx[np.argmax(rates.sum(axis=1))])

    # Recognising the pattern.

    def is_inverse(self, basis: Modes, critical_part: NDArray) -> bool:
        """Tell gaps from spots by the sign of the mean cube, which no translation changes."""
        is_basic = (np.abs(basis.labels)[:, None] == self.cosines).all(axis=2).any(axis=1)
        return self.has_triads and bool((basis.values(critical_part * is_basic) ** 3).sum() < 0)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        seen = self.recognised(basis, cell)
        return None if seen == self.primitive else str(seen)

    def recognised(self, basis: Modes, cell: NDArray) -> "Lattice | str":
        """This lattice or its transpose if a cell holds that, or else the name of what it holds."""
        sizes = basis.sizes(cell) * basis.weight * ~basis.is_constant
        if sizes.max() < UNIFORM_AMPLITUDE:
            return UNIFORM

        def size(wave: Wave) -> float:
            modes = basis.index(wave), basis.index((-wave[0], wave[1]))
            return min(0.0 if mode is None else sizes[mode] for mode in modes)

        return self._named(size, sizes.max(), LEAST_SHARE)

    def seen_in(self, stretch: NDArray, with_defects: bool = False) -> str:
        if stretch.std() < FAINT:
            return uniform_state(stretch)
        lines = np.fft.rfft(stretch, axis=0) / len(stretch)

        def size(wave: Wave) -> float:
            """Return the amplitude of a wave.

            The stretch is too short to tell non-zero k_x apart.
            """
            n, m = wave
            return lines[n].std() / 2**0.5 if m else abs(lines[n].mean())

        largest = max(map(size, (*_LOW_WAVES, *self.cosines)))
        # Only a wave that breaks the glide can make one row stronger than the other.
        least = LEAST_SHARE_IN_WAKE * largest
        has_rows = GLIDE in self.symmetries and max(size((0, 1)), size((1, 1))) >= least
        if has_rows and size((1, 0)) > max(size((1, 1)) / 2**0.5, least / 2**0.5):
            return UNEQUAL_ROWS
        if isinstance(seen := self._named(size, largest, LEAST_SHARE_IN_WAKE), str):
            return seen
        if self.has_triads and ((stretch - stretch.mean()) ** 3).mean() < 0:
            return f"inverse {self.name} (spots for gaps)"
        # Defects that are a few columns apart leave no orientation to tell.
        return str(self.primitive if with_defects else seen)

    def _named(
        self, size: Callable[[Wave], float], largest: float, least: float
    ) -> "Lattice | str":
        """Name the pattern whose plane waves have these amplitudes.

        The waves that tell a lattice from stripes need the `least` share of the `largest`.
        """
        both = self.primitive, self.primitive.transposed
        lattice = max(both, key=lambda one: sum(map(size, one.cosines)))
        own = {wave: size(wave) for wave in lattice.cosines}
        complete = all(
            a >= (least if n % 2 else LEAST_SHARE) * largest for (n, _), a in own.items()
        )
        if complete and max(own.values()) >= max(map(size, _LOW_WAVES)):
            return lattice
        present = [wave for wave in {*_LOW_WAVES, *own} if size(wave) >= least * largest]
        for axis, way in enumerate(("parallel", "perpendicular")):
            if present and not any(wave[axis] for wave in present):
                return f"stripes {way} to the interface"
        return RECTANGLES if present == [(1, 1)] else OTHER_LATTICE


@dataclass(frozen=True)
class Paired(Lattice):
    """A lattice behind a front that adds a column to both rows at once, and then waits.

    Such a front has doubled its period and lost the glide, though its cell still has it.
    """

    @property
    def is_paired(self) -> bool:
        return True

    @property
    def primitive(self) -> Lattice:
        return Lattice(**self.geometry)

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return (MIRROR,)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        if np.abs(cell[:, basis.labels.sum(axis=1) % 2 == 1]).max() > UNIFORM_AMPLITUDE:
            return UNEQUAL_ROWS
        return super().mismatch(basis, cell)


@dataclass(frozen=True)
class Sheared(Lattice):
    """A lattice under an equation with no mirror in y, which shears it: η = k_y y + shear · x."""

    selected = ("kx", SHEAR)

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return super().symmetries[1:]

    @property
    def has_equal_spots(self) -> bool:
        return False

    @cached_property
    def basic_waves(self) -> tuple[Wave, ...]:
        own = super().basic_waves
        return tuple(wave for n, m in own for wave in [(n, m), (-n, m)][: 2 if n and m else 1])

    def basic(self, values: Mapping[str, float]) -> NDArray:
        return np.array([(values.get(SHEAR, 0.0), values["ky"]), (values["kx"], 0)])

    def selecting(self, across: Sequence[float], values: Mapping[str, float]) -> dict[str, float]:
        shear, kx = np.linalg.solve(self.basic_waves[:2], across).tolist()
        return {"kx": kx, SHEAR: shear}

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        return super().described(values, units) | {"shear": values[SHEAR] * units.wavenumber}

    def read(self, saved: Front | Result, units: Units) -> dict[str, float]:
        shear = saved._lattice.get("shear", 0.0) if isinstance(saved, Front) else 0.0
        return super().read(saved, units) | {SHEAR: shear / units.wavenumber}

    def described_errors(self, error: dict[str, float] | None) -> dict[str, float] | None:
        """Return the errors, with one bound `across` for the wavenumbers of both generators."""
        if (error := super().described_errors(error)) is None or SHEAR not in error:
            return error
        across = np.abs(self.generators) @ [error["kx"], error[SHEAR]]
        return {k: size for k, size in error.items() if k != SHEAR} | {
            "across": float(across.max())
        }
