"""The shape that a growing patch approaches, from its speed in each direction.

It is Wulff's: the set of x with x · n(θ) ≤ c(θ) for all θ. By duality, the directions that touch it
are those whose points n / c lie on the convex hull of all such points. The others, among them all
with c + c″ < 0, outrun their neighbours and vanish into corners.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial import ConvexHull

#: The directions on which the outline is built, in degrees: a smooth side is then off by 1e-5.
DIRECTIONS = np.arange(720) / 2
NORMALS = np.column_stack([np.cos(np.radians(DIRECTIONS)), np.sin(np.radians(DIRECTIONS))])


class Sector(NamedTuple):
    """The `period` of c(θ) in degrees, and whether c(−θ) = c(θ), so that half of it gives all."""

    period: float = 60.0
    is_mirrored: bool = True

    @property
    def last(self) -> float:
        """The largest angle that has to be computed."""
        return self.period / (1 + self.is_mirrored)

    def all_speeds(self, angles: NDArray, speeds: NDArray) -> NDArray:
        """Interpolate speeds from 0° to the `last` angle to all the `DIRECTIONS`."""
        if self.is_mirrored:
            spline = CubicSpline(angles, speeds, bc_type="clamped")
            return spline(self.last - np.abs(DIRECTIONS % self.period - self.last))
        return CubicSpline(angles, [*speeds[:-1], speeds[0]], bc_type="periodic")(DIRECTIONS)


def centre_of(speeds: NDArray) -> NDArray:
    """Return the velocity of a patch as a whole, from its speeds in the `DIRECTIONS`."""
    return (2 * speeds @ NORMALS / len(speeds)).round(12)


@dataclass(frozen=True)
class Outline:
    """The outline of a patch: its `vertices`, and which `DIRECTIONS` `survive` as its normals."""

    vertices: NDArray
    survive: NDArray

    @classmethod
    def of(cls, speeds: NDArray) -> "Outline":
        """Build the outline from positive speeds in the `DIRECTIONS`."""
        dual = NORMALS / speeds[:, None]
        kept = np.sort(ConvexHull(dual).vertices)
        pairs = np.stack([dual[kept], dual[np.roll(kept, -1)]], axis=1)
        vertices = np.linalg.solve(pairs, np.ones((len(kept), 2, 1)))[..., 0]
        return cls(vertices, np.isin(np.arange(len(speeds)), kept))

    def ranges(self, surviving: bool, last: float = 30.0) -> list[dict[str, float]]:
        """The intervals of directions, from 0° to the `last`, that survive, or else that vanish."""
        sector = zip(DIRECTIONS[last >= DIRECTIONS].tolist(), self.survive, strict=False)
        runs = [(key, [a for a, _ in run]) for key, run in groupby(sector, lambda pair: pair[1])]
        return [{"from": run[0], "to": run[-1]} for key, run in runs if key == surviving]

    def radii(self, bearings: NDArray) -> NDArray:
        """The distance from the centre to the outline, along rays at these angles in degrees."""
        own = np.degrees(np.arctan2(self.vertices[:, 1], self.vertices[:, 0])) % 360
        order = np.argsort(own)
        after = np.searchsorted(own[order], bearings % 360)
        a, b = self.vertices[order[after - 1]].T, self.vertices[order[after % len(own)]].T
        x, y = np.cos(np.radians(bearings)), np.sin(np.radians(bearings))
        return (a[0] * b[1] - a[1] * b[0]) / (x * (b[1] - a[1]) - y * (b[0] - a[0]))
