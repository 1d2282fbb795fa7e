"""Pictures of snakes, and of the cells that stationary fronts select."""

from itertools import groupby
from typing import Any

from matplotlib.figure import Figure

from hexhpc.plots import canvas
from hexhpc.plots.curves import curve
from hexhpc.plots.stability import boundaries
from hexhpc.results.result import Result


def edges(axes: Any, result: Result, colour: str, label: str | None = None) -> None:
    """The edges of a snaking region against a second parameter, shaded between."""
    name, control = list(result.edges[0])[1], result.control
    left, right = (
        [row for row in result.edges if row["edge"] == side] for side in ("left", "right")
    )
    curve(axes, left, control, name, colour, label)
    curve(axes, right, control, name, colour)
    outline = left + right[::-1]
    axes.fill(
        [r[control] for r in outline], [r[name] for r in outline], color=colour, alpha=0.25, lw=0
    )


def snake_picture(
    axes: Any, result: Result, x: str | None = None, y: str = "extent", **style: Any
) -> None:
    """Draw the column y of a table of `points` against x, by default the control parameter."""
    canvas.check_columns(result.points, x := x or result.control, y)
    label = canvas.caption(canvas.leading_numbers(result.facts, "ky"))
    curve(axes, result.points, x, y, **canvas.line_style(axes, style, label))


def draw_snake(result: Result) -> Figure:
    followed = bool(result.facts.get("edges"))
    picture = canvas.figure(4.2 * (2 + followed), 4)
    panels = picture.subplots(1, 2 + followed)
    for axes, name in zip(panels, ("extent", "kx"), strict=False):
        curve(axes, result.points, result.control, name, canvas.COLOURS[0])
    if followed:
        edges(panels[2], result, canvas.COLOURS[0])
    given = canvas.caption(canvas.leading_numbers(result.facts, "ky"))
    picture.suptitle(f"stationary {canvas.front_name(result)} at {given}")
    return picture


def selection_picture(
    axes: Any, result: Result, x: str | None = None, y: str = "kx", **style: Any
) -> None:
    snake_picture(axes, result, x, y, **style)
    axes.set_title(f"zero Hamiltonian at {canvas.caption(canvas.leading_numbers(result.facts))}")


def draw_selection(result: Result) -> Figure:
    picture = canvas.figure(5.5, 4.2)
    selection_picture(picture.subplots(), result)
    return picture


def compatibility(axes: Any, result: Result) -> None:
    """The cells that fronts along x and along y select; dashed where they are unstable."""
    boundaries(axes, result.facts, mirrored=True)
    for k, (_, group) in enumerate(groupby(result.diagram, lambda row: row["curve"])):
        rows = list(group)
        curve(axes, rows, "ky", "kx", canvas.COLOURS[1], None if k else "fronts along $y$")
        curve(axes, rows, "kx", "ky", canvas.COLOURS[0], None if k else "fronts along $x$")
    for stable, fill in (True, "k"), (False, "w"):
        cells = [row for row in result.intersections if row["stable"] == stable]
        label = f"compatible, {'' if stable else 'un'}stable"
        axes.plot(
            [r["kx"] for r in cells], [r["ky"] for r in cells], "ko", mfc=fill, ms=4, label=label
        )
    axes.autoscale_view()
    axes.set(aspect="equal", xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for slope in 3**0.5, 1, 3**-0.5:
        axes.axline((0, 0), slope=slope, color="0.7", lw=0.7, zorder=0)
    axes.set_title(canvas.caption(canvas.leading_numbers(result.facts)))


def draw_compatibility(result: Result) -> Figure:
    picture = canvas.figure(6, 5.6)
    compatibility(axes := picture.subplots(), result)
    axes.legend(fontsize="small")
    return picture
