"""The shape into which a cubic crystal grows, from the speeds of its faces.

A face with the normal n is at x·n = c(n) t, and the crystal is what lies behind all faces: the
kinetic Wulff construction. The faces that do not touch it have vanished into edges and corners.
The 48 symmetries of the cube take the *standard triangle* x ≥ y ≥ z ≥ 0 over the whole sphere.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

#: The corners of the standard triangle.
LOW_FACES = np.array([(1, 0, 0), (1, 1, 0), (1, 1, 1)])
#: The steps along each side of the triangle on which the speed is interpolated.
STEPS = 24


def triangle(steps: int) -> NDArray:
    """Return rows of Miller indices over the standard triangle, with so many steps on each side."""
    return np.array([(steps, k, m) for k in range(steps + 1) for m in range(k + 1)])


def unit(vectors: NDArray) -> NDArray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cubic_images(vectors: NDArray) -> NDArray:
    """Return the 48 images of some rows, with axes (symmetry, row, part)."""
    signs = np.array(list(product((1, -1), repeat=3)))[:, None]
    return np.concatenate([signs * vectors[:, order] for order in permutations(range(3))])


@dataclass(frozen=True, eq=False)
class Habit:
    """The shape for the `speeds` of the faces with these `normals` in the standard triangle."""

    normals: NDArray
    speeds: NDArray

    @classmethod
    def interpolated(cls, normals: NDArray, speeds: NDArray, steps: int = STEPS) -> "Habit":
        """Return the shape for a smooth function on the sphere that takes these values."""
        from scipy.interpolate import RBFInterpolator

        points = cubic_images(unit(normals)).reshape(-1, 3)
        _, first = np.unique(points.round(9) + 0.0, return_index=True, axis=0)
        spline = RBFInterpolator(points[first], np.tile(speeds, 48)[first], kernel="cubic")
        fine = unit(triangle(steps))
        return cls(fine, spline(fine))

    @cached_property
    def _times(self) -> NDArray:
        """For each ray, along a normal, the inverse of the distance at which it meets each face.

        No face outside the triangle is nearer than its image inside.
        """
        return self.normals @ self.normals.T / self.speeds

    @property
    def radii(self) -> NDArray:
        """The distance of the surface along each normal, for each unit of time."""
        return 1 / self._times.max(axis=1)

    @property
    def survive(self) -> NDArray:
        """Whether each face touches the shape, as it does if n / c is on the hull of all such."""
        from scipy.spatial import ConvexHull

        points = cubic_images(self.normals / self.speeds[:, None]).reshape(-1, 3)
        return np.isin(np.arange(len(self.speeds)), ConvexHull(points).vertices % len(self.speeds))

    def nearest(self, normal: NDArray) -> int:
        return int(np.argmax(self.normals @ normal))
