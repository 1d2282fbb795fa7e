"""Pictures of branches and compatibility diagrams."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hexhpc.plots import canvas
from hexhpc.plots.stability import boundaries
from hexhpc.results.branch_folder import in_order
from hexhpc.results.result import Result

Rows = Sequence[Mapping[str, Any]]


def curve(axes: Any, rows: Rows, x: str, y: str, colour: str, label: str | None = None) -> None:
    """A line through the rows, with a dot on each fold.

    Where stability was computed it is dashed if unstable, and dotted if it could not be told.
    """
    judged = any("stable" in row for row in rows)

    def style(pair: tuple[Mapping[str, Any], ...]) -> str:
        verdicts = {row.get("stable") for row in pair if row.get("kind") != "fold"}
        return "-" if not judged or verdicts == {True} else "--" if False in verdicts else ":"

    axes.plot(
        [row[x] for row in rows[:1]],
        [row[y] for row in rows[:1]],
        color=colour,
        label=label,
        marker="." if len(rows) == 1 else None,
    )
    for line, pairs in groupby(pairwise(rows), style):
        first, *rest = pairs
        run = [*first, *(after for _, after in rest)]
        axes.plot([row[x] for row in run], [row[y] for row in run], line, color=colour)
    folds = [row for row in rows if row.get("kind") == "fold"]
    axes.plot([row[x] for row in folds], [row[y] for row in folds], "o", color=colour, ms=4)
    axes.set(xlabel=canvas.symbol(x), ylabel=canvas.symbol(y))


def draw_branch(branch: Result) -> Figure:
    """k_x and c along the branch; for a curve of folds, its two parameters too."""
    rows, names = (
        in_order(branch),
        [branch.fold] * bool(branch.fold) + ["kx", "extent" if branch.stationary else "c"],
    )
    picture = canvas.figure(4.2 * len(names), 3.8)
    for axes, name in zip(picture.subplots(1, len(names)), names, strict=True):
        curve(axes, rows, branch.vary, name, canvas.COLOURS[0])
    first = branch.points[0] if branch.points else {}
    parameters = list(first)[: list(first).index("kx")] if first else []
    moving = {branch.vary, branch.fold, "ky" if branch.perfect else None}
    fixed = canvas.caption({name: first[name] for name in parameters if name not in moving})
    what = "folds of the " * bool(branch.fold) + canvas.orientation(branch.orientation)
    defects = f" with a defect every {branch.columns} columns" if branch.columns else ""
    picture.suptitle(f"{what} front{' of perfect hexagons' * branch.perfect}{defects} at {fixed}")
    return picture


def draw_compatibility(result: Result) -> Figure:
    """The cells that the two fronts select, in the ⟨10⟩ front's axes, and their speeds."""
    picture = canvas.figure(9.5, 5.4)
    cells, speeds = picture.subplots(1, 2)
    for orientation, colour in zip((10, 11), canvas.COLOURS, strict=False):
        rows = [row for row in result.diagram if row["orientation"] == orientation]
        if orientation == 11:
            rows = [{**row, "kx": row["ky"], "ky": row["kx"]} for row in rows]
        curve(cells, rows, "kx", "ky", colour, f"{canvas.orientation(orientation)} front")
        curve(speeds, rows, "kx", "c", colour)
        speeds.plot(result.kx, result.facts[f"c{orientation}"], "s", color=colour, ms=4)
    boundaries(cells, result.facts)
    cells.plot(result.kx, result.ky, "k*", ms=9, label="compatible")
    cells.axline(
        (result.kx, np.sqrt(3) * result.kx),
        slope=np.sqrt(3),
        color="0.6",
        lw=0.8,
        label="perfect hexagons",
    )
    cells.set_aspect("equal", "datalim")
    cells.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
    speeds.axvline(result.kx, color="0.6", ls="--", lw=0.8)
    given = canvas.leading_numbers(result.facts, "kx")
    del given["kx"]
    found = canvas.caption({"kx": result.kx, "ky": result.ky})
    picture.suptitle(f"compatibility at {canvas.caption(given)}:  {found}")
    return picture
