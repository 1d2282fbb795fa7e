"""The Brillouin zone of a pattern in the plane: one of each set of equivalent wavevectors.

Two Bloch wavevectors (σ, τ) are equivalent if they differ by a wave of the pattern.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

#: A smaller wavenumber along the interface is taken as zero: it moves a front's neutral exponents
#: by less than their own error.
LEAST_TAU = 1e-4


@dataclass(frozen=True, eq=False)
class Zone:
    """A Brillouin zone, for the lattice whose one or two shortest waves are the rows of `steps`.

    Every wavevector is equivalent to one with |σ| ≤ `width` / 2 and |τ| ≤ `height`, and within the
    `radius`. Stripes have no period along themselves. Their zone is cut off where disturbances vary
    along them with the wavenumber `reach`, beyond which all are damped.
    """

    steps: NDArray
    reach: float

    @classmethod
    def of(cls, wavevectors: NDArray, reach: float) -> "Zone":
        """Build the zone from the rows (k_x, k_y) of all the plane waves that a pattern has."""
        ordered = wavevectors[np.argsort(np.hypot(*wavevectors.T), kind="stable")]
        first = ordered[ordered.any(axis=1)][0]
        second = ordered[np.abs(ordered @ [first[1], -first[0]]) > LEAST_TAU * first @ first][:1]
        # With an obtuse angle between them, their sum is the third shortest wave.
        return cls(np.vstack([first, np.where((second @ first > 0).all(), -second, second)]), reach)

    @property
    def is_bounded(self) -> bool:
        return len(self.steps) == 2

    @cached_property
    def _short_waves(self) -> NDArray:
        """The origin, and the lattice's waves near it."""
        return np.array(list(product(range(-2, 3), repeat=len(self.steps)))) @ self.steps

    @cached_property
    def _corner(self) -> float:
        """The distance of the zone's corners, which are the centres of triangles of waves."""
        sides = np.hypot(*np.vstack([self.steps, self.steps.sum(axis=0)]).T)
        return float(sides.prod() / (2 * abs(np.linalg.det(self.steps))))

    @cached_property
    def period_in_sigma(self) -> float | None:
        """The wavenumber of a short wave that lies along x, if the lattice has one."""
        across, along = np.abs(self._short_waves.T)
        longest = 4.001 * self._corner if self.is_bounded else np.inf
        found = across[(along < LEAST_TAU) & (across > LEAST_TAU) & (across < longest)]
        return float(found.min()) if len(found) else None

    @property
    def width(self) -> float:
        if not self.is_bounded:
            return float(abs(self.steps[0, 0]))
        return self.period_in_sigma or 2 * self._corner

    @property
    def height(self) -> float:
        if not self.is_bounded:
            across, along = np.abs(self.steps[0])
            return float(self.reach * np.hypot(across, along) / across + along / 2)
        along = np.abs(self._short_waves[:, 1])
        return float(along[along > LEAST_TAU].min() / 2) if self.period_in_sigma else self._corner

    @property
    def radius(self) -> float:
        """The distance from the origin to the zone's corners; infinite for a rectangle."""
        return np.inf if self.period_in_sigma or not self.is_bounded else self._corner

    def folded(self, sigma: float, tau: float) -> tuple[float, float]:
        """The equivalent wavevector that is nearest to the origin."""
        near = np.array([sigma, tau], float)
        near -= np.rint(near @ self._inverse) @ self.steps
        offsets = near - self._short_waves
        distances = np.hypot(*offsets.T)
        # On the zone's edge, the wavevector that was given stands.
        if np.hypot(sigma, tau) <= distances.min() * (1 + 1e-9):
            return sigma, tau
        return tuple(offsets[np.argmin(distances)].tolist())

    @cached_property
    def _inverse(self) -> NDArray:
        return np.linalg.pinv(self.steps)
