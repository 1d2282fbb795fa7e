"""What a simulation knows of its front beforehand: the two states, and what to watch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.spreading import DoubleRoot
from hexhpc.patterns.pattern import Pattern


@dataclass(frozen=True)
class StationaryField:
    """A stationary state anywhere in the plane, from its `coefficients` (component, wave).

    A wave is cos(across x) cos(along y) if it is `mirrored`, or else cos(across x + along y).
    """

    coefficients: NDArray
    across: NDArray
    along: NDArray
    mirrored: bool = True

    def __call__(self, x: NDArray, y: NDArray) -> NDArray:
        """Values with axes (component, y, x)."""
        in_x, in_y = np.outer(self.across, x), np.outer(y, self.along)
        out = (self.coefficients[:, None] * np.cos(in_y)) @ np.cos(in_x)
        if not self.mirrored:
            out -= (self.coefficients[:, None] * np.sin(in_y)) @ np.sin(in_x)
        return out

    @cached_property
    def is_uniform(self) -> bool:
        return not self.coefficients[:, np.hypot(self.across, self.along) > 0].any()


@dataclass(frozen=True)
class EndStates:
    """The two states of a simulation: a `pattern`, seen in `detector` · u, and the state `ahead`.

    `waves` has a row (q, l) for each basic wave, where q is only a guess.
    """

    pattern: Pattern
    waves: NDArray
    detector: NDArray
    ahead: StationaryField
    #: The least stretch of the state ahead to keep.
    room: float
    #: The pattern, if it was there first: it is supplied at the boundary as the box moves back.
    behind: StationaryField | None = None
    #: How far ahead of the front an unstable state is put back, before rounding grows on it.
    reach: float = np.inf
    #: A shift (x, y) that leaves stripes as they are, and turns the sign of the other basic waves.
    half_step: tuple[float, float] | None = None
    #: Whether an interface that does not vary with y would be another front.
    varies_in_y: bool = False
    #: The ways in which the interface is expected to move: 1 for forward, −1, or none at rest.
    directions: tuple[int, ...] = (1,)
    #: How far the interface may be from what leads it, a step in the equation or stripes that run
    #: ahead, and still be held by that.
    slack: float = np.inf
    #: How small waves spread on the state ahead, if that is unstable.
    root: DoubleRoot | None = None
