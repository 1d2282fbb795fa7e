"""The units that make any equation look like Swift-Hohenberg near onset.

Everything below the public functions works in them: the least damped wave has wavenumber 1, the
growth rate falls off as −4 (k − 1)² about it, and patterns are of size 1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hexhpc.results.grid import Grid
from hexhpc.results.kinds.faces import NORMAL

#: The scalars that hold the velocity of a pattern, and the one that holds the wavenumber in x of
#: the phase along the interface. With their spaces, no parameter can have these names.
DRIFT, SHEAR = ("drift across", "drift along"), "lattice shear"

#: The wavenumber beyond which the waves of Swift-Hohenberg's hexagons are small. A model's `detail`
#: is how many times further out its own are.
USUAL_REACH = 4.4

#: For each named quantity, its powers of the units of wavenumber, of rate and of size.
DIMENSIONS = {
    name: powers
    for names, powers in {
        "kx ky kx_left kx_right sigma tau wavenumber": (1, 0, 0),
        "zmin zmax cut width spacing window dx size radius": (-1, 0, 0),
        "kt frequency growth real imag": (0, 1, 0),
        "time dt jump_time jump_time_x jump_time_y": (0, -1, 0),
        "c c10 c11 cx cy min_speed drift": (-1, 1, 0),
        "energy": (0, 1, 2),
        "hamiltonian": (-1, 1, 2),
    }.items()
    for name in names.split()
}
#: Those that only some kinds of front have. Unlike the names above, parameters may have these.
_OF_SOME_FRONTS = {
    **dict.fromkeys(("k", "along1", "along2", "across", "across1", "across2"), (1, 0, 0)),
    **dict.fromkeys(("ripple", "decay", "tau_z"), (1, 0, 0)),
    **dict.fromkeys(("speed", "group_velocity", "second_group_velocity", *DRIFT), (-1, 1, 0)),
    SHEAR: (1, 0, 0),
}


def drift_in(values: Mapping[str, float]) -> tuple[float, float]:
    """Return the velocity of the pattern, which is zero unless it is among these scalars."""
    return values.get(DRIFT[0], 0.0), values.get(DRIFT[1], 0.0)


@dataclass(frozen=True)
class Units:
    """The units of the nondimensional equation, measured in the user's units."""

    sizes: tuple[float, ...]
    wavenumber: float = 1.0
    rate: float = 1.0
    #: Powers of two, so that a parameter converts exactly.
    parameters: Mapping[str, float] = field(default_factory=dict)
    #: The way (±1) in which the control parameter damps patterns.
    damping: float = 1.0
    #: How many times finer than for Swift-Hohenberg a grid must be, as the spots are sharper.
    detail: float = 1.0
    #: The rounding error in the equation's right-hand side, with a margin.
    noise: float = 1e-13
    #: The components that take no part in the critical wave. They may decay more slowly than it.
    passive: tuple[int, ...] = ()
    #: The symmetries that are used: every rotation; and the mirror y → −y, along the interface.
    isotropic: bool = True
    mirror: bool = True
    #: Whether patterns move. If not, they and the equation are unchanged by (x, y) → (−x, −y).
    moves: bool = False
    #: How many times larger the wavenumbers along the interface are than those across it.
    aspect: float = 1.0
    #: For a pattern that is no small wave on the flat state: one wavelength of it, at evenly spaced
    #: points, for one component after another; and its wavenumber.
    profile: tuple[float, ...] = ()
    carrier: float = 1.0
    #: Whether that pattern is a wave train of an oscillating medium. Its crests then move at a
    #: speed that says nothing of the front's.
    oscillates: bool = False
    #: The longest time step that follows the interface of that pattern, if one is known.
    time_step: float | None = None
    #: The component in which the pattern shows best.
    leading: int = 0

    @classmethod
    def unmeasured(cls, components: int) -> "Units":
        """Return the user's own units, in which nothing is rescaled and no symmetry is assumed."""
        return cls((1.0,) * components).assuming()

    @property
    def symmetries(self) -> tuple[bool, bool, bool]:
        return self.isotropic, self.mirror, self.moves

    @property
    def has_both_mirrors(self) -> bool:
        """Whether the equation and its patterns are even in x and in y."""
        return self.mirror and not self.moves

    def assuming(
        self, isotropic: bool = False, mirror: bool = False, moves: bool = True
    ) -> "Units":
        """Return the units with these `symmetries`; by default with none."""
        return replace(self, isotropic=isotropic, mirror=mirror, moves=moves)

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "Units":
        """Read the units from the fields that a file has stored."""
        return cls(
            **{
                **stored,
                **{k: tuple(stored[k]) for k in ("sizes", "passive", "profile") if k in stored},
            }
        )

    def of(self, name: str) -> float:
        """The unit of a parameter or a quantity; 1 for any other name."""
        if name in self.parameters:
            return self.parameters[name]
        if name in ("angle", *NORMAL):  # in radians for us, to count in arclength as others do
            return 180 / math.pi
        k, rate, size = DIMENSIONS.get(name) or _OF_SOME_FRONTS.get(name, (0, 0, 0))
        return self.wavenumber**k * self.rate**rate * self.sizes[0] ** size

    @property
    def has_pulses(self) -> bool:
        """Whether patterns are trains of pulses, and not waves about the flat state."""
        return bool(self.profile) and not self.oscillates

    @property
    def harmonics(self) -> int:
        """The highest harmonic of the `profile` that is not small."""
        waves = np.abs(np.fft.rfft(np.reshape(self.profile, (len(self.sizes), -1)))).max(axis=0)
        return int(np.flatnonzero(waves > 1e-3 * waves[1]).max())

    @property
    def rough_detail(self) -> float:
        """The resolution of first guesses, which can be coarser than sharp spots need.

        That does not hold for a `profile`, whose interface may be the sharpest part.
        """
        return self.detail if self.profile else min(self.detail, 1.5)

    @property
    def sharpness(self) -> float:
        """How many times finer than `rough_detail` a simulation has to be for a first guess.

        Very sharp spots lock on to a rough grid, so that the columns are unevenly spaced.
        """
        return max(self.detail / (1.2 * self.rough_detail), 1.0)

    @property
    def physical(self) -> "Units":
        """The units without those of the parameters, for a name such as `sigma`."""
        return replace(self, parameters={})

    @property
    def of_tolerance(self) -> float:
        """The unit of a tolerance.

        It serves wavenumbers and speeds, so it is the larger of theirs.
        """
        return max(self.of("kx"), self.of("c"))

    def outward(self, data: Any) -> Any:
        """Convert each number in nested mappings and lists to the user's units, by its name."""
        return self._converted(data, 1)

    def inward(self, data: Any) -> Any:
        return self._converted(data, -1)

    def shown(self, grid: Grid) -> Grid:
        """The grid in the user's units."""
        return Grid(**self.outward(grid.to_dict()))

    def _converted(self, data: Any, power: int, name: str = "") -> Any:
        if isinstance(data, Mapping):
            return {key: self._converted(item, power, key) for key, item in data.items()}
        if isinstance(data, list):
            return [self._converted(item, power) for item in data]
        if not isinstance(data, float):
            return data
        unit = self.of(name)
        value = float(data * unit**power)
        # A number that the user typed comes back as it was typed.
        return value if power < 0 or math.frexp(unit)[0] == 0.5 else float(f"{value:.15g}")
