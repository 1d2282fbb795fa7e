"""A state at one end of a front, as users describe it: by the wavevectors of its basic waves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hexhpc.errors import InputError


@dataclass(frozen=True)
class EndState:
    """What a front tends to at one end: a periodic pattern, or with no waves the flat state.

    The front moves along x. It keeps the wavenumbers along the interface, and selects those across
    it, for which yours are only the first guess. Hexagons, squares and stripes may lie at any
    angle. Any other lattice has to be its own mirror image in y: see the guide to lattices.

    Attributes:
        waves: the wavevector (k_x, k_y) of each basic wave, in the units of the equation and to
            three digits or more. A wave and its opposite are the same. Leave out the harmonics,
            which the equation adds.
        name: what results and figures call a lattice that hexhpc does not know.

    Example:
        >>> hexagons = hexhpc.EndState([(1, 0), (-0.5, 0.866), (-0.5, -0.866)])
        >>> round(hexhpc.front(pattern=hexagons, mu=0.1, nu=1.6).c, 3)
        0.688
    """

    waves: Sequence[Sequence[float]] = ()
    name: str = "lattice"

    def __post_init__(self) -> None:
        waves = _checked(self.waves)
        if not (isinstance(self.name, str) and self.name.isprintable() and self.name):
            raise InputError(f"name must be one line of text, not {self.name!r}")
        object.__setattr__(self, "waves", waves)

    @classmethod
    def regular(cls, count: int, k: float = 1.0, angle: float = 0.0) -> "EndState":
        """Return waves of equal length in evenly spaced directions.

        Args:
            count: 1 for stripes, 2 for squares, 3 for hexagons.
            k: their wavenumber.
            angle: that between the first wave and the x axis, in degrees.

        Example:
            >>> hexhpc.EndState.regular(2, k=0.5).waves
            ((0.5, 0.0), (0.0, 0.5))
        """
        angles = np.radians(angle) + np.arange(count) * math.pi / count
        return cls(k * np.column_stack([np.cos(angles), np.sin(angles)]).round(15) + 0.0)


def _checked(given: Any) -> tuple[tuple[float, ...], ...]:
    try:
        waves = np.array(given, float)
    except (TypeError, ValueError):
        waves = np.full(1, np.nan)
    if waves.shape != (0,) and not (waves.shape[1:] == (2,) and np.isfinite(waves).all()):
        raise InputError(
            f"waves must be a list of wavevectors (kx, ky), such as [(1, 0), (0, 1)], not {given!r}"
        )
    if not all(wave.any() for wave in waves):
        raise InputError("a wavevector must not be zero: the mean is not one of the waves")
    return tuple(map(tuple, waves.tolist()))
