"""What a simulation knows of its front beforehand: the two states, and what to watch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.spreading import DoubleRoot
from hexhpc.patterns.pattern import Pattern


@dataclass(frozen=True)
class StationaryField:
    """A stationary state anywhere, from its `coefficients` (component, wave).

    A wave is cos(across x) cos(along y) if it is `mirrored`, or else cos(across x + along y). A
    complex coefficient advances the phase of the first cosine by its argument. In space y is the
    list of the phases of a `Section`, and `along` has a row of labels for each.
    """

    coefficients: NDArray
    across: NDArray
    along: NDArray
    mirrored: bool = True

    def __call__(self, x: NDArray, y: NDArray) -> NDArray:
        """Values with axes (component, y, x)."""
        in_x = np.exp(1j * np.outer(self.across, x))
        in_y = np.exp(1j * np.reshape(y, (len(y), -1)) @ np.atleast_2d(self.along))
        return ((self.coefficients[:, None] * (in_y.real if self.mirrored else in_y)) @ in_x).real

    @cached_property
    def is_uniform(self) -> bool:
        return not self.coefficients[:, np.vstack([self.across, self.along]).any(axis=0)].any()


@dataclass(frozen=True)
class EndStates:
    """The two states of a simulation: a `pattern`, seen in `detector` · u, and the state `ahead`.

    `waves` has a row (q, l) for each basic wave, where q is only a guess. In space the labels on
    the `Section` take the place of l.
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
    #: How small waves spread on the state ahead, if that is unstable, as seen from the box.
    root: DoubleRoot | None = None
    #: The velocity of the box's own frame, and that of the pattern in this frame.
    frame: tuple[float, float] = (0.0, 0.0)
    drift: tuple[float, float] = (0.0, 0.0)
    #: The usual wavenumber of the model's patterns.
    carrier: float = 1.0
    #: Whether they are trains of pulses, and not waves about the flat state.
    has_pulses: bool = False
    #: The components that cannot grow by themselves, and so keep their tails beyond the `reach`.
    responding: tuple[int, ...] = ()
    #: The scalars that are given to the pattern.
    given: Mapping[str, float] = field(default_factory=dict)

    @property
    def stretch(self) -> float:
        """How many times longer than usual the windows are in which the pattern is measured.

        They have to hold whole waves, unless the detector gives a phase at each point.
        """
        is_usual = np.iscomplexobj(self.detector) or self.carrier > 1
        return 1.0 if is_usual else 1 / self.carrier
