"""A field on points as a time series for ParaView: image data in the format VTKHDF 2.0."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.results.front import Front
from hexhpc.results.grid import REACH, interpolate
from hexhpc.results.kinds.cells import CellResult
from hexhpc.results.kinds.simulations import PatchResult, StripResult, unfolded
from hexhpc.results.result import Result

#: The instants at which a front that moves is written.
_FRAMES = 24


class _Frames(NamedTuple):
    """Evenly spaced points on the `axes` x, y and any z, and a field at each of the `times`.

    A field has the axes (component, any z, y, x).
    """

    axes: list[NDArray]
    times: NDArray
    fields: Iterable[NDArray]


def write_vtkhdf(result: Front | Result, path: Path) -> None:
    axes, times, fields = _frames(result)
    # The arrays have no axis for z in the plane, and none for time if there is one instant.
    shape, is_series = tuple(len(axis) for axis in reversed(axes)), len(times) > 1
    axes = [*axes, np.zeros(1)][:3]
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        top = file.create_group("VTKHDF")
        top.attrs.update(
            Version=(2, 0),
            Type=np.bytes_("ImageData"),
            WholeExtent=[end for axis in axes for end in (0, len(axis) - 1)],
            Origin=[float(axis[0]) for axis in axes],
            Spacing=[
                float(np.ptp(axis) / (len(axis) - 1)) if len(axis) > 1 else 1.0 for axis in axes
            ],
            Direction=np.eye(3).ravel(),
        )
        names = _array_names(result.components)
        if is_series:
            steps = top.create_group("Steps")
            steps.attrs["NSteps"], steps["Values"] = len(times), times
            for name in names:
                steps[f"PointDataOffsets/{name}"] = np.arange(len(times))
        options = {"chunks": (1,) * is_series + shape, "compression": "gzip", "shuffle": True}
        whole = (len(times),) * is_series + shape
        arrays = [top.create_dataset(f"PointData/{name}", whole, "f4", **options) for name in names]
        for step, field in enumerate(fields):
            for array, values in zip(arrays, field, strict=True):
                array[step if is_series else ...] = values


def _array_names(components: list[str]) -> list[str]:
    """Return a name for each component. The format allows no slash and no dot in one."""
    names: list[str] = []
    for component in components:
        name = component.replace("/", "_").replace(".", "_")
        while name in names or (name != component and name in components):
            name += "_"
        names.append(name)
    return names


def _frames(result: Front | Result) -> _Frames:
    if isinstance(result, Front):
        return _of_front(result)
    if isinstance(result, CellResult):
        u = result._on_points().variables["u"].values
        return _Frames(list(result._mesh().values()), np.zeros(1), [u])
    if isinstance(result, StripResult | PatchResult):
        return _of_simulation(result)
    raise InputError(
        f"a {result.kind} has no field for ParaView: export a front, a cell or a simulation"
    )


def _of_front(front: Front) -> _Frames:
    """One period in the laboratory, or the time for one wavelength if it has no period."""
    times = np.zeros(1)
    if front._laying_speed:
        wavelength = 2 * np.pi / np.linalg.norm(front._sum.basic, axis=1).max()
        duration = front.period if front.period < np.inf else wavelength / abs(front.c)
        times = np.arange(_FRAMES) * duration / _FRAMES
    return _Frames(list(front._mesh().values()), times, map(front._on_mesh, times))


def _of_simulation(result: StripResult | PatchResult) -> _Frames:
    """The snapshots on one mesh. Where the box of a strip was not, they are not a number."""
    axes, step = unfolded(result, 0)[0], result.x[1] - result.x[0]
    x, shifts = axes[0], (result.origin - result.origin.min()) / step
    places = np.arange(len(x) + round(shifts.max()))

    def field(frame: int) -> NDArray:
        u, inside = unfolded(result, frame)[1].T, places - shifts[frame]
        # The points next to its ends need neighbours.
        u = interpolate(
            np.pad(u, [(REACH, REACH), *[(0, 0)] * (u.ndim - 1)], "symmetric"), inside + REACH
        ).T
        return np.where((inside > -0.5) & (inside < len(x) - 0.5), u, np.nan)

    axes[0] = x[0] + result.origin.min() + step * places
    return _Frames(axes, result.t, map(field, range(len(result.t))))
