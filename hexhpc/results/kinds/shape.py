"""The result of `shape`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from hexhpc.results.keys import Row
from hexhpc.results.result import Result


class ShapeResult(Result):
    """The speed of a pattern in every direction, and the outline that a growing patch approaches.

    Angles are in degrees from the x axis, along which ⟨10⟩ hexagons advance.

    Attributes:
        model, parameters: the equation's name and its values.
        k: the wavenumber of the hexagons, as for `front`.
        points: the table of fronts from 0° to 30°, or further if the equation has a direction, with
            `angle`, `c`, `across`, `drift` in the front's own axes, `error`,
            `warnings`, and whether it `survives`. `c` is None where none was found.
        anisotropy: the largest speed over the least, less one; None if a side retreats.
        centre: the velocity of the patch as a whole.
        sides, corners: the intervals of those angles, `from` and `to`, that survive as sides of the
            patch, and that vanish into its corners.
        outline: the table of the `x` and `y` of the whole outline, per unit time.
        outline_error: an estimate of the error in its radius; None if a front has no error bar.
        warnings: those of the fronts.
        direction, speed: c(θ) round the whole circle, as interpolated.
        patch, patch_time: only with `patch`; for rays at each `angle`, the radius of the `outline`
            and the `simulated` speed at infinite radius; and the time of the last snapshot.
        pattern: only for a crystal, which has no `centre`, `sides`, `corners`, `outline`,
            `direction` or `speed`. Its `points` cover the triangle of normals x ≥ y ≥ z ≥ 0, with
            `normal`, `c`, `stretch`, `wake_stable`, `error`, `warnings`, `survives`, and the
            `radius` of the shape in that direction, per unit time.
        normals, speeds, radii: only for a crystal; the same as interpolated, on a finer mesh of
            unit vectors. The symmetries of the cube give the rest of the sphere.
    """

    _KIND = "shape"
    _AXES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "direction": ("direction",),
        "speed": ("direction",),
        "normals": ("normal", "axis"),
        "speeds": ("normal",),
        "radii": ("normal",),
        "patch_points": ("patch_points",),
        "patch_u": ("patch_row", "patch_points"),
    }
    model: str
    parameters: dict[str, float]
    k: float
    points: list[Row]
    anisotropy: float | None
    centre: list[float]
    sides: list[Row]
    corners: list[Row]
    outline: list[Row]
    outline_error: float | None
    warnings: list[str]
    direction: NDArray[Any]
    speed: NDArray[Any]
    patch: list[Row]
    patch_time: float
    pattern: str
    normals: NDArray[Any]
    speeds: NDArray[Any]
    radii: NDArray[Any]
