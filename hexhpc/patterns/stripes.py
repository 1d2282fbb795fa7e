"""Stripes: one basic wave, cos ξ.

They lie parallel to the interface, so that nothing varies with y; or they are oblique to it; or
they are parallel, and the interface has ripples.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.symmetry import Symmetry
from hexhpc.models.equation import Equation
from hexhpc.models.units import Units
from hexhpc.patterns.lattice import Lattice
from hexhpc.patterns.pattern import FAINT, UNIFORM, UNIFORM_AMPLITUDE, Pattern, Wave, uniform_state
from hexhpc.results.front import Front
from hexhpc.results.result import Result

#: Ripples that are smaller than this are what Newton's method leaves of a straight interface.
_LEAST_RIPPLE = 1e-5
#: An interface starts with ripples that reach half the distance of two stripes either way.
_FIRST_RIPPLE = np.pi
#: Stripes at a larger k_y are taken to be stretched, and not to have a still smaller k_x.
_LEAST_LIKELY_KX = 0.15


@dataclass(frozen=True)
class Stripes(Lattice):
    """The lattice of one wave, which is parallel to the interface."""

    name: str = "stripes"
    orientation: int | None = None
    wavenumbers: tuple[float, float] = (1.0, 0.0)
    cosines: tuple[Wave, ...] = ((0, 1),)
    #: How many of them the front lays in one cycle. Its cell then holds as many.
    per_cycle: int = 1

    prescribed = MappingProxyType({"ky": 0.0})
    #: The fewest points in y that a basis can have. They leave the one mode n = 0.
    exact_sizes = MappingProxyType({"ny": 2})

    def __str__(self) -> str:
        return "parallel stripes"

    @property
    def without_mirror(self) -> Pattern:
        return StripesWithoutMirror(per_cycle=self.per_cycle)

    @property
    def repeat(self) -> float:
        return self.per_cycle

    @property
    def basic_waves(self) -> tuple[Wave, ...]:
        return ((0, self.per_cycle),)

    @property
    def primitive(self) -> Lattice:
        return replace(self, per_cycle=1)

    def in_cycles_of(self, count: int) -> Pattern:
        return replace(self, per_cycle=count)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        """Check that the basic wave is the largest, or else the cell would hold several stripes."""
        waves = basis.sizes(cell) * (basis.sign > 0)
        if waves.max() < UNIFORM_AMPLITUDE:
            return UNIFORM
        largest = basis.labels[np.argmax(waves), -1]
        return (
            None
            if largest == self.per_cycle
            else f"stripes of {largest / self.per_cycle:g} times the wavenumber"
        )

    def seen_in(self, stretch: NDArray, with_defects: bool = False) -> str:
        return str(self) if stretch.std() > FAINT else uniform_state(stretch)


@dataclass(frozen=True)
class StripesWithoutMirror(Stripes):
    """Their front is still uniform in y, but its disturbances have no symmetry."""

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return ()


@dataclass(frozen=True)
class ObliqueStripes(Stripes):
    """The wave is cos(k_x x + k_y y). The front is steady in a frame that also slides along y."""

    prescribed = MappingProxyType({})

    def __str__(self) -> str:
        return "oblique stripes"

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return ()

    @property
    def generators(self) -> NDArray:
        return np.array([[1, 1]])

    @property
    def has_equal_spots(self) -> bool:
        return False

    @property
    def without_mirror(self) -> Pattern:
        return self

    def basic(self, values: Mapping[str, float]) -> NDArray:
        return np.array([(0, 0), (values["kx"], values["ky"])]) / self.per_cycle

    def likely_kx(self, equation: Equation, ky: float) -> float:
        units = equation.model.units
        if units.isotropic or units.profile:
            least = _LEAST_LIKELY_KX * units.carrier
            return max(units.carrier**2 - (ky / units.aspect) ** 2, least**2) ** 0.5
        kx = np.linspace(_LEAST_LIKELY_KX, 2, 186)
        return float(kx[np.argmax(equation.growth_rate(kx, along=ky))])

    def predicted(self, old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
        """Guess k_x at a new k_y: the stripes turn, and keep their distance."""
        square = old["kx"] ** 2 + old["ky"] ** 2 - new["ky"] ** 2
        return {**new} if new["kx"] != old["kx"] or square <= 0 else {**new, "kx": square**0.5}

    def upright(self, values: Mapping[str, float]) -> tuple[Pattern, dict[str, float]]:
        return Stripes(), {**values, "kx": float(np.hypot(values["kx"], values["ky"])), "ky": 0.0}

    def admits(self, values: Mapping[str, float]) -> bool:
        return values["kx"] > 0

    def spreading_along(self, values: Mapping[str, float]) -> float:
        """Return k_y: the front has no modes that are parallel to the interface."""
        return values["ky"]


@dataclass(frozen=True)
class RippledStripes(Stripes):
    """Each new stripe starts as a row of spots, which are 2π / `ripple` apart and then merge."""

    exact_sizes = MappingProxyType({})

    def __str__(self) -> str:
        return "parallel stripes with a rippled interface"

    @property
    def given(self) -> tuple[str, ...]:
        return ("ripple",)

    @property
    def has_equal_spots(self) -> bool:
        return False

    def ky(self, values: Mapping[str, float]) -> float:
        return values["ripple"]

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        return units.outward({name: values[name] for name in ("ky", "ripple", "kx")})

    def read(self, saved: Front | Result, units: Units) -> dict[str, float]:
        return super().read(saved, units) | units.inward({"ripple": saved.ripple})

    def upright(self, values: Mapping[str, float]) -> tuple[Pattern, dict[str, float]]:
        return Stripes(), dict(values)

    def mismatch(self, basis: Modes, cell: NDArray) -> str | None:
        if np.abs(cell[:, basis.labels[:, 0] > 0]).max(initial=0) > UNIFORM_AMPLITUDE:
            return "a pattern that varies along the interface"
        return super().mismatch(basis, cell)

    def flaw(self, basis: Modes, sizes: NDArray) -> str | None:
        if sizes[basis.labels[:, 0] == 1].max() > _LEAST_RIPPLE:
            return None
        finer = sizes[basis.labels[:, 0] > 1].max(initial=0) > _LEAST_RIPPLE
        return "its ripples have a shorter period" if finer else "its interface is straight"

    def start(self, y: NDArray, values: Mapping[str, float]) -> NDArray:
        return _FIRST_RIPPLE * np.cos(values["ripple"] * y)
