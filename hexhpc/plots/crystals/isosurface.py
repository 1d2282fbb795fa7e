"""An isosurface of a field in a box, drawn by following a ray from each pixel."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from scipy import ndimage

#: The view, as the rows right, up and towards the eye: from ahead of the front, and from above.
_AZIMUTH, _ELEVATION = np.radians([28, 22])
VIEW = np.array(
    [
        (np.cos(_AZIMUTH), np.sin(_AZIMUTH), 0),
        (
            -np.sin(_AZIMUTH) * np.sin(_ELEVATION),
            np.cos(_AZIMUTH) * np.sin(_ELEVATION),
            np.cos(_ELEVATION),
        ),
        (
            np.sin(_AZIMUTH) * np.cos(_ELEVATION),
            -np.cos(_AZIMUTH) * np.cos(_ELEVATION),
            np.sin(_ELEVATION),
        ),
    ]
)
#: Towards the lamp, which is above the left shoulder.
_LIGHT = np.array([-0.35, 0.5, 0.8]) @ VIEW
_PIXELS = 180_000
#: The surface is at this share of the way from the median of the field to its extreme.
_LEVEL = 0.4


def brightness(normals: NDArray) -> NDArray:
    """Return the shading of a matt surface with these unit normals."""
    return np.clip(0.35 + 0.7 * np.maximum(normals @ _LIGHT, 0), 0, 1)


def isosurface(axes: Any, mesh: list[NDArray], u: NDArray) -> float:
    """Draw the peaks of u, or its troughs if those stand out more. Returns the surface's level.

    u has the axes (z, y, x), and the `mesh` the evenly spaced points of x, y and z.
    """
    middle = float(np.median(u))
    extreme = float(max(u.min(), u.max(), key=lambda value: abs(value - middle)))
    level = middle + _LEVEL * (extreme - middle)
    # It is positive inside the surface, which is closed where the box cuts it.
    field = np.pad((u.T - level) / (extreme - middle or 1), 1, constant_values=-_LEVEL)
    steps = np.array([axis[1] - axis[0] for axis in mesh])
    corners = (
        np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(field.shape) - 1) * steps
    ) @ VIEW.T
    low, high = corners.min(axis=0), corners.max(axis=0)
    pixel = np.sqrt(np.prod((high - low)[:2]) / _PIXELS)
    screen = np.stack(np.meshgrid(*(np.arange(low[k], high[k], pixel) for k in (0, 1))), -1)
    hits, places = _first_crossings(field, screen.reshape(-1, 2) @ VIEW[:2] / steps, steps)
    slopes = np.transpose([_at(part, places) for part in np.gradient(field, *steps)])
    normals = -slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-30)
    image = np.zeros((screen[..., 0].size, 4))
    image[hits] = colormaps["viridis"](0.35 + 0.6 * places[:, 0] / len(field))
    image[hits, :3] *= brightness(normals)[:, None]
    axes.imshow(image.reshape(*screen.shape[:2], 4), origin="lower")
    axes.set_axis_off()
    return level


def _at(field: NDArray, places: NDArray) -> NDArray:
    return ndimage.map_coordinates(field, places.T, order=1, mode="nearest")


def _first_crossings(field: NDArray, through: NDArray, steps: NDArray) -> tuple[NDArray, NDArray]:
    """Return the rays that meet a positive value, and the fractional indices where they do."""
    way = -VIEW[2] * steps.min() / steps
    ends = np.sort([(side - through) / way for side in (0, np.array(field.shape) - 1)], axis=0)
    enter, leave = ends[0].max(axis=1), ends[1].min(axis=1)
    places, left = through + np.outer(enter, way), leave - enter
    rays, before, hits = np.flatnonzero(left > 0), np.full(len(through), -_LEVEL), []
    while len(rays):
        places[rays] += way
        left[rays] -= 1
        now = _at(field, places[rays])
        hits.append(hit := rays[now > 0])
        places[hit] -= np.outer(now[now > 0] / (now[now > 0] - before[hit]), way)
        before[rays] = now
        rays = rays[(now <= 0) & (left[rays] > 0)]
    found = np.concatenate(hits)
    return found, places[found]
