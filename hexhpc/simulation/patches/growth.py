"""How fast a simulated patch grows along each ray, once it is very large.

Curvature slows an interface, so a radius grows as r′ = v − a / r. To first order in 1 / r that is
v t = r + b log r + d, which is fitted to the snapshots, and v is the speed at 1 / r = 0.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, map_coordinates

#: In wavelengths: u² is smoothed over this length, which leaves nothing of single spots.
_SMOOTHING = 0.7
#: The edge is where that mean falls to this share of its value at the centre.
_LEVEL = 0.5
#: Snapshots from before this share of the run still show the first patch's own shape.
_TRANSIENT = 0.15
#: The fit needs so many later ones, over which the patch has grown by so many wavelengths.
_LEAST_SNAPSHOTS, _LEAST_GROWTH = 8, 8


def radii(x: NDArray, u: NDArray, k: float, bearings: NDArray) -> NDArray:
    """The edge of a patch along rays at these angles, in degrees, in a quarter of the plane.

    `u` is the deviation from the flat state on the points `x` × `x`, and k is its wavenumber.
    """
    step, theta = x[1] - x[0], np.radians(bearings)
    energy = gaussian_filter(u.astype(float) ** 2, _SMOOTHING * 2 * np.pi / k / step)
    r = np.arange(0, x[-1], step)
    places = (np.multiply.outer([np.sin(theta), np.cos(theta)], r) - x[0]) / step
    rays = map_coordinates(energy, places, order=1, mode="nearest") - _LEVEL * energy[0, 0]
    last = np.array([np.flatnonzero(ray[:-1] > 0).max(initial=0) for ray in rays])
    inside, outside = (rays[np.arange(len(rays)), last + shift] for shift in (0, 1))
    return r[last] + step * np.clip(inside / np.maximum(inside - outside, 1e-300), 0, 1)


def limiting_speeds(times: NDArray, edges: NDArray, k: float) -> NDArray | None:
    """v for each ray, from its `edges` (time, ray); None if the patch has grown too little."""
    late = times > _TRANSIENT * times[-1]
    growth = np.ptp(edges[late], axis=0).min() * k / (2 * np.pi)
    if late.sum() < _LEAST_SNAPSHOTS or growth < _LEAST_GROWTH:
        return None
    terms = (np.column_stack([r, np.log(r), np.ones_like(r)]) for r in edges[late].T)
    return np.array([1 / np.linalg.lstsq(ray, times[late], rcond=None)[0][0] for ray in terms])
