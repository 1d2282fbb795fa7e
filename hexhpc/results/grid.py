"""The discretisation of a front."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from hexhpc.errors import InputError

WIDTH = 2.0  # of the cut-off, where the critical wavenumber is one
USUAL_CUT = -12.0  # so near the interface, a change of k_x hardly moves the core
POINTS_IN_PERIOD = 48  # of a field that is exported on points: enough for 23 harmonics
REACH = 5  # interpolation uses this many rows on each side


@dataclass(frozen=True)
class Grid:
    """`nz` nodes from `zmin` to `zmax`, and `ny` × `nt` points over the whole periods in y and t.

    `order` is that of the differences in z. The modes of an oblique front fill an ellipse, with the
    diameter `ny` along the interface and `nt` across it when the front has this `angle`. In space
    they fill an ellipsoid, whose axis has that azimuth and the angle `polar`.
    """

    nz: int
    ny: int
    nt: int
    zmin: float
    zmax: float
    order: int
    angle: float | None = None
    polar: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the sizes as results give them. A circle of modes has no `angle`."""
        fields = asdict(replace(self, angle=None, polar=None) if self.ny == self.nt else self)
        return {name: value for name, value in fields.items() if value is not None}

    @property
    def angles(self) -> list[float]:
        """Those of `angle` and `polar` that it has."""
        return [one for one in (self.angle, self.polar) if one is not None]

    @property
    def dz(self) -> float:
        return (self.zmax - self.zmin) / (self.nz - 1)

    @property
    def z(self) -> NDArray:
        return np.linspace(self.zmin, self.zmax, self.nz)

    def __str__(self) -> str:
        return (
            f"{self.nz} × {self.ny} × {self.nt}, z from {self.zmin:.4g} to {self.zmax:.4g}, "
            f"order {self.order}"
        )


def cut_off(z: NDArray, cut: float, width: float = WIDTH) -> NDArray:
    """χ(z): one behind `cut` and zero ahead of it, and smooth enough to interpolate."""
    return 0.5 * (1 - np.tanh((z - cut) / width))


def cut_off_at(end: int, z: NDArray, cut: float, width: float = WIDTH) -> NDArray:
    """Return the cut-off of the state behind (`end` −1) or ahead (1).

    The one ahead mirrors the one behind, unless that has been moved back to follow the interface.
    """
    return (
        cut_off(z, cut, width)
        if end < 0
        else cut_off(-z, max(cut, USUAL_CUT * width / WIDTH), width)
    )


def interpolate(rows: NDArray, position: NDArray) -> NDArray:
    """Lagrange interpolation along axis 0 at fractional row numbers; missing rows are zero."""
    offsets = np.arange(1 - REACH, REACH + 1)
    base = np.floor(position).astype(int)
    weights = np.ones((len(base), len(offsets)))
    for k, node in enumerate(offsets):
        others = np.delete(offsets, k)
        weights[:, k] = np.prod(((position - base)[:, None] - others) / (node - others), axis=1)
    columns = base[:, None] + offsets
    weights *= (columns >= 0) & (columns < len(rows))
    pointers = np.arange(len(base) + 1) * len(offsets)
    data = weights.ravel(), columns.clip(0, len(rows) - 1).ravel(), pointers
    matrix = sparse.csr_matrix(data, (len(base), len(rows)))
    return (matrix @ rows.reshape(len(rows), -1)).reshape(len(base), *rows.shape[1:])


def checked_points(*coordinates: ArrayLike) -> list[NDArray]:
    """Return a user's coordinates as arrays of one shape."""
    arrays = np.broadcast_arrays(*(np.asarray(a, float) for a in coordinates))
    if not all(np.isfinite(a).all() for a in arrays):
        raise InputError("the coordinates and t must be finite")
    return list(arrays)
