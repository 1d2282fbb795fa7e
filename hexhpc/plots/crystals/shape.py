"""Pictures of the speed of a crystal over the sphere of normals, and of its growth shape."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from hexhpc.plots import canvas
from hexhpc.plots.crystals.isosurface import VIEW, brightness
from hexhpc.results.kinds.habit import LOW_FACES, Habit, cubic_images, unit
from hexhpc.results.result import Result


def _stereographic(normals: NDArray) -> NDArray:
    """Return the two coordinates of some normals, as seen from the pole opposite to 100."""
    normals = unit(normals)
    return (normals[:, 1:] / (1 + normals[:, :1])).T


def speeds_picture(axes: Any, result: Result) -> None:
    """c over the standard triangle. A face that vanishes from the shape has a cross."""
    image = axes.tricontourf(*_stereographic(result.normals), result.speeds, 14, cmap="viridis")
    axes.figure.colorbar(image, ax=axes, label="$c$", shrink=0.8)
    for survives, marker in (True, "o"), (False, "x"):
        if normals := [row["normal"] for row in result.points if row["survives"] == survives]:
            label = "survives" if survives else "vanishes"
            axes.plot(*_stereographic(np.array(normals)), marker, color="k", ms=4, label=label)
    for face, place in zip(LOW_FACES, _stereographic(LOW_FACES).T, strict=True):
        offset = -8, 6 if face[2] else -14
        axes.annotate("".join(map(str, face)), place, offset, textcoords="offset points")
    axes.set_aspect("equal")
    axes.margins(0.1)
    axes.use_sticky_edges = False
    axes.set_axis_off()
    axes.legend(fontsize="small", loc="upper left", frameon=False)


def habit_picture(axes: Any, result: Result) -> None:
    """The growth shape, with each face in the colour of its speed."""
    habit = Habit(result.normals, result.speeds)
    points = cubic_images(habit.normals * habit.radii[:, None]).reshape(-1, 3)
    hull = ConvexHull(points)
    is_seen = hull.equations[:, :3] @ VIEW[2] > 0
    normals, speeds = hull.equations[is_seen, :3], -hull.equations[is_seen, 3]
    colours = colormaps["viridis"](Normalize(result.speeds.min(), result.speeds.max())(speeds))
    colours = (0.25 + 0.75 * colours[:, :3]) * brightness(normals)[:, None]
    triangles = points[hull.simplices[is_seen]] @ VIEW[:2].T
    axes.add_collection(PolyCollection(triangles, fc=colours, ec=colours, lw=0.3, rasterized=True))
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_habit(result: Result) -> Figure:
    picture = canvas.figure(9.6, 4.4)
    left, right = picture.subplots(1, 2)
    speeds_picture(left, result)
    habit_picture(right, result)
    given = canvas.caption(canvas.of_parameters(result.parameters))
    picture.suptitle(f"{result.pattern} at {given}, $k$ = {result.k:.5g}")
    return picture
