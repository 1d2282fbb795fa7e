"""The Brillouin zone of a pattern: one of each set of equivalent wavevectors.

Two Bloch wavevectors (σ, τ) are equivalent if they differ by a wave of the pattern. In space τ has
two parts.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

#: A smaller wavenumber along the interface is taken as zero: it moves a front's neutral exponents
#: by less than their own error.
LEAST_TAU = 1e-4
#: A point that lies on no mirror or axis of a lattice.
WEDGE_POINT = np.array([1.0, 0.41, 0.17])


@dataclass(frozen=True, eq=False)
class Zone:
    """A Brillouin zone, for the lattice whose shortest generators are the rows of `steps`.

    Every wavevector is equivalent to one with |σ| ≤ `width` / 2 and |τ| ≤ `height`, and within the
    `radius`. Stripes, rods and lamellae have no period along themselves. Their zone is cut off
    where disturbances vary along them with the wavenumber `reach`, beyond which all are damped.
    """

    steps: NDArray
    reach: float

    @classmethod
    def of(cls, wavevectors: NDArray, reach: float) -> "Zone":
        """Build the zone from the wavevectors of all plane waves of a pattern, given as rows."""
        ordered = wavevectors[np.argsort(np.linalg.norm(wavevectors, axis=1), kind="stable")]
        rest, steps = (ordered := ordered[ordered.any(axis=1)]), []
        while (
            is_new := np.linalg.norm(rest, axis=1) > LEAST_TAU * np.linalg.norm(ordered[0])
        ).any():
            steps.append(ordered[first := np.argmax(is_new)])
            rest = rest - np.outer(rest @ rest[first], rest[first]) / (rest[first] @ rest[first])
        return cls(np.array(steps), reach)

    @property
    def is_bounded(self) -> bool:
        return len(self.steps) == self.steps.shape[1]

    @cached_property
    def _short_waves(self) -> NDArray:
        """The origin, and the lattice's waves near it."""
        return np.array(list(product(range(-2, 3), repeat=len(self.steps)))) @ self.steps

    @cached_property
    def faces(self) -> NDArray:
        """Rows a, such that the points nearest to the origin are those with all a·k ≤ 1."""
        waves = np.array(list(product((1, -1, 0), repeat=len(self.steps))))[:-1] @ self.steps
        return 2 * waves / np.square(waves).sum(axis=1, keepdims=True)

    @cached_property
    def corners(self) -> NDArray:
        """The corners of that region, within the span of the lattice."""
        systems = np.array(list(combinations(self.faces @ self.steps.T, len(self.steps))))
        systems = systems[np.abs(np.linalg.det(systems)) > 1e-9]
        found = np.linalg.inv(systems).sum(axis=2) @ self.steps
        return found[(found @ self.faces.T).max(axis=1) < 1 + 1e-9]

    @cached_property
    def _corner(self) -> float:
        return float(np.linalg.norm(self.corners, axis=1).max())

    @property
    def extents(self) -> NDArray:
        """How far the region reaches along each axis, with the `reach` where it has no end."""
        outside = np.eye(self.steps.shape[1]) - self._inverse @ self.steps
        return np.abs(self.corners).max(axis=0) + self.reach * np.linalg.norm(outside, axis=0)

    @cached_property
    def period_in_sigma(self) -> float | None:
        """The wavenumber of a short wave that lies along x, if the lattice has one."""
        across, along = np.abs(self._short_waves[:, 0]), self._along
        longest = 4.001 * self._corner if len(self.steps) > 1 else np.inf
        found = across[(along < LEAST_TAU) & (across > LEAST_TAU) & (across < longest)]
        return float(found.min()) if len(found) else None

    @cached_property
    def _along(self) -> NDArray:
        return np.linalg.norm(self._short_waves[:, 1:], axis=1)

    @property
    def steps_along(self) -> NDArray:
        """The parts along the interface of the lattice's short waves, where they are not zero."""
        return self._short_waves[self._along > LEAST_TAU, 1:]

    @property
    def width(self) -> float:
        if len(self.steps) == 1:  # it is zero for lamellae at right angles to the interface
            across = float(abs(self.steps[0, 0]))
            return across if across > LEAST_TAU / 2 else 0.0
        return self.period_in_sigma or 2 * self._corner

    @property
    def height(self) -> float:
        """In the plane only."""
        if not self.is_bounded:
            across, along = np.abs(self.steps[0])
            return float(self.reach * np.hypot(across, along) / across + along / 2)
        along = np.abs(self._short_waves[:, 1])
        return float(along[along > LEAST_TAU].min() / 2) if self.period_in_sigma else self._corner

    @property
    def radius(self) -> float:
        """The distance from the origin to the zone's corners; infinite for a rectangle."""
        return np.inf if self.period_in_sigma or not self.is_bounded else self._corner

    def folded(self, *given: float) -> tuple[float, ...]:
        """The equivalent wavevector that is nearest to the origin."""
        near = np.array(given, float)
        near -= np.rint(near @ self._inverse) @ self.steps
        offsets = near - self._short_waves
        distances = np.linalg.norm(offsets, axis=1)
        # On the zone's edge, the wavevector that was given stands.
        if math.hypot(*given) <= distances.min() * (1 + 1e-9):
            return given
        return tuple(offsets[np.argmin(distances)].tolist())

    @cached_property
    def _inverse(self) -> NDArray:
        return np.linalg.pinv(self.steps)


def wedge_of(turns: NDArray) -> NDArray:
    """Return unit rows a, such that some of these matrices takes any row k to one with all a·k ≤ 0.

    Those are the points that are nearer to the `WEDGE_POINT` than to its images.
    """
    point = WEDGE_POINT[: turns.shape[-1]]
    rows = point @ turns - point
    lengths = np.linalg.norm(rows, axis=1)
    return rows[lengths > LEAST_TAU] / lengths[lengths > LEAST_TAU, None]
