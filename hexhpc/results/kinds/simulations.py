"""Results of time simulations."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.results.result import Result

_AXES = {
    "t": ("t",),
    "x": ("x",),
    "y": ("y",),
    "z": ("z",),
    "origin": ("t",),
    "u": ("t", "component", "y", "x"),
    "interface": ("sample", "time_and_position"),
}


class StripResult(Result):
    """A simulation of a front on a strip.

    Attributes:
        model, components: the names of the equation and of its fields.
        pattern, orientation, ky: which front was seeded. An oblique one has `angle`, `k`, `along`
            and `across`, and None for the wavenumbers, times and counts of columns. The slab of a
            crystal has the keys of its face for the angle, as a front does.
        c, kx, jump_time: over whole cycles in the second half of the run, or extrapolated if the
            front is pulled; None if it was too short.
        error: a bound for `c`, for `kx` or `across`, and for any velocity `drift`; None in files of
            format versions 1 and 2.
        rate_change: the change in those between the last two quarters or thirds of the run.
        drift: if the pattern moves, its velocity, as for a front. If not, `rate_change`.
        frame: the velocity of the frame in which `x`, `y`, `origin` and `interface` are given. It
            is zero unless the pattern moves.
        columns_laid, defect_columns: how many in all, and between successive defects.
        wake: what the front leaves behind it, in words; None in files of format version 1.
        flat, mean: for each component, the flat state, and the mean over the box at the end.
        time, stop_code, stop_reason: when and why the run ended.
        t, u: the times of the snapshots, and those with axes (t, component, y, x). Those of a
            slab have the axes (t, component, z, y, x), over a square of 1.5 wavelengths.
        x, y, origin: their points, where x counts from the `origin` that the box had at each time.
        mirrored: whether y covers half a period, between two mirror lines.
        interface: rows of a time and the interface's position.
    """

    _KIND = "strip"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = _AXES

    model: str
    components: list[str]
    pattern: str
    orientation: int | None
    ky: float
    c: float
    kx: float | None
    jump_time: float | None
    error: dict[str, float] | None
    rate_change: dict[str, float] | None
    drift: list[float] | dict[str, float] | None
    frame: list[float]
    columns_laid: int
    defect_columns: list[int]
    wake: str | None
    flat: list[float] | None
    mean: list[float] | None
    time: float
    stop_code: str
    stop_reason: str
    t: NDArray[Any]
    u: NDArray[Any]
    x: NDArray[Any]
    y: NDArray[Any]
    origin: NDArray[Any]
    mirrored: bool
    interface: NDArray[Any]

    def _axes(self, name: str) -> tuple[str, ...] | None:
        is_slab = name == "u" and "z" in self.arrays
        return ("t", "component", "z", "y", "x") if is_slab else super()._axes(name)


class PatchResult(Result):
    """A simulation of a growing patch. What the run was too short to measure is None.

    Attributes:
        model, components: the names of the equation and of its fields.
        cx, cy, jump_time_x, jump_time_y: the speeds and the times between jumps along the axes.
        kx, ky: the wavenumbers inside the patch.
        error: for each speed and wavenumber, a bound on how far it is from that of a patch that has
            grown for ever; None in files of format versions 1 and 2.
        flat, mean: for each component, the flat state, and the mean over the box at the end.
        time, stop_code, stop_reason: when and why the run ended.
        t, u, x, y: the times of the snapshots, those with axes (t, component, y, x), their points.
        mirrored: whether they cover a quarter of the plane, between mirror lines.
        interface: rows of a time and how far the patch reaches along x and along y.
    """

    _KIND = "patch"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = _AXES

    model: str
    components: list[str]
    cx: float | None
    cy: float | None
    jump_time_x: float | None
    jump_time_y: float | None
    kx: float | None
    ky: float | None
    error: dict[str, float] | None
    flat: list[float] | None
    mean: list[float] | None
    time: float
    stop_code: str
    stop_reason: str
    t: NDArray[Any]
    u: NDArray[Any]
    x: NDArray[Any]
    y: NDArray[Any]
    mirrored: bool
    interface: NDArray[Any]


def unfolded(result: Result, frame: int) -> tuple[list[NDArray], NDArray]:
    """Return the axes x, y and any z of a snapshot, and its field with the mirror images added.

    x counts from the origin of the box. A patch has its centre in the middle.
    """
    u, x, y = result.arrays["u"][frame], result.arrays["x"], result.arrays["y"]
    if result.kind == "patch" and result.mirrored:
        x = np.append(-x[::-1], x)
        return [x, x], np.pad(u, [(0, 0), (len(y), 0), (len(y), 0)], "symmetric")
    if result.kind == "patch":
        return [x - x[len(x) // 2]] * 2, np.fft.fftshift(u, (1, 2))
    if "z" in result.arrays:
        return [x, y, result.arrays["z"]], u
    if result.mirrored:  # between mirrors the points are midpoints
        y, u = np.append(y, y + 2 * y[0] * len(y)), np.concatenate([u, u[:, ::-1]], axis=1)
    return [x, y], u
