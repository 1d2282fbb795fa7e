"""Pictures of the speed in every direction, and of the outline of a growing patch."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hexhpc.plots import canvas
from hexhpc.plots.crystals.shape import draw_habit, habit_picture
from hexhpc.results.result import Result

_BLUE, _RED = canvas.COLOURS[:2]


def _closed(result: Result) -> NDArray:
    """The outline as (x, y), with its first point again at its end."""
    return np.array([(row["x"], row["y"]) for row in [*result.outline, result.outline[0]]]).T


def speed_picture(axes: Any, result: Result) -> None:
    """c(θ), over the directions that were computed."""
    sector = result.direction <= (last := result.points[-1]["angle"])
    axes.plot(result.direction[sector], result.speed[sector], color=_BLUE)
    rows = [row for row in result.points if row["c"] is not None]
    axes.plot([row["angle"] for row in rows], [row["c"] for row in rows], "o", color=_BLUE, ms=4)
    for k, corner in enumerate(result.corners):
        label = None if k else "vanish into corners"
        axes.axvspan(corner["from"], corner["to"], color="0.9", label=label)
        axes.legend(fontsize="small")
    axes.set(xlabel=canvas.symbol("angle"), ylabel="$c$", xlim=(0, last))


def polar_picture(axes: Any, result: Result) -> None:
    """The polar plot of c(θ), and the outline inside it; or the shape of a crystal."""
    if "normals" in result.arrays:
        return habit_picture(axes, result)
    theta = np.radians(np.append(result.direction, 0))
    speed = np.append(result.speed, result.speed[0])
    axes.plot(speed * np.cos(theta), speed * np.sin(theta), color=_BLUE, label=r"$c(\theta)$")
    axes.fill(*_closed(result), fc=(0.835, 0.369, 0, 0.15), ec=_RED, label="outline")
    axes.set(xlabel="$x / t$", ylabel="$y / t$", aspect="equal")
    axes.legend(loc="center", fontsize="small")
    return None


def patch_picture(axes: Any, result: Result) -> None:
    """The last snapshot, with the outline at the same mean radius."""
    x, u = result.arrays["patch_points"], result.arrays["patch_u"]
    whole = np.append(-x[::-1], x)
    canvas.plane(axes, whole, whole, np.pad(u, (len(u), 0), "symmetric"), "")
    scale = result.arrays["patch_radius"].mean() / np.mean([row["outline"] for row in result.patch])
    axes.plot(*scale * _closed(result), color=_RED, lw=1.2)
    axes.set_title(f"a patch at $t$ = {result.patch_time:g}, and the outline", fontsize="medium")


def draw_shape(result: Result) -> Figure:
    if "normals" in result.arrays:
        return draw_habit(result)
    panels = [speed_picture, polar_picture, *[patch_picture] * ("patch_u" in result.arrays)]
    picture = canvas.figure(4.6 * len(panels), 4.4)
    for axes, panel in zip(picture.subplots(1, len(panels)), panels, strict=True):
        panel(axes, result)
    picture.suptitle(f"hexagons at {canvas.caption(result.parameters)}, $k$ = {result.k:.5g}")
    return picture
