"""The direction of a crystal's face, as two angles in the axes of the crystal and the equation."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

#: The scalars that hold the normal: its angle from the z axis, and that of its projection from the
#: x axis.
NORMAL = POLAR, AZIMUTH = "polar", "azimuth"
#: A normal is written with whole numbers if they need be no larger than this.
_LARGEST_INDEX = 100


def face_axes(values: Mapping[str, float]) -> NDArray:
    """Return the front's axes as rows: x is the normal, and y points to a larger azimuth.

    The angles are in radians. Without them the axes are those of the crystal.
    """
    polar, azimuth = values.get(POLAR, math.pi / 2), values.get(AZIMUTH, 0.0)
    (up, out), (cosine, sine) = ((math.cos(a), math.sin(a)) for a in (polar, azimuth))
    return np.array(
        [(out * cosine, out * sine, up), (-sine, cosine, 0), (-up * cosine, -up * sine, out)]
    )


def angles_of(normal: Sequence[float]) -> dict[str, float]:
    """Return the two angles of a vector of any length, in radians."""
    x, y, z = normal
    return {POLAR: math.atan2(math.hypot(x, y), z), AZIMUTH: math.atan2(y, x)}


def whole_multiple(vector: NDArray) -> NDArray | None:
    """Return the shortest positive multiple of a vector that has whole numbers, if it has any."""
    multiples = np.outer(np.arange(1, _LARGEST_INDEX + 1), vector / np.abs(vector).max())
    found = multiples[np.abs(multiples - np.rint(multiples)).max(axis=1) < 1e-9]
    return np.rint(found[0]).astype(int) if len(found) else None


def normal_of(values: Mapping[str, float]) -> list[float]:
    """Return the normal as Miller indices, or as a unit vector if it is irrational."""
    normal = face_axes(values)[0]
    indices = whole_multiple(normal)
    return (normal.round(15) + 0.0 if indices is None else indices).tolist()
