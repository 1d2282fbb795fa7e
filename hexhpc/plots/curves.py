"""Pictures of branches, compatibility diagrams and spreading speeds."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hexhpc.plots import canvas
from hexhpc.plots.stability import boundaries
from hexhpc.results.folders.branch import in_order
from hexhpc.results.result import Result, number_in

Rows = Sequence[Mapping[str, Any]]
#: The two fronts of a compatibility diagram, and which of their wavenumbers lies along each axis.
_AXES_OF_FRONTS = (10, "kx", "ky"), (11, "ky", "kx")


def curve(axes: Any, rows: Rows, x: str, y: str, colour: str, label: str | None = None) -> None:
    """A line through the rows, with a dot on each fold.

    Where stability was computed it is dashed if unstable, and dotted if it could not be told.
    """
    judged = any("stable" in row for row in rows)

    def style(pair: tuple[Mapping[str, Any], ...]) -> str:
        verdicts = {row.get("stable") for row in pair if row.get("kind") != "fold"}
        return "-" if not judged or verdicts == {True} else "--" if False in verdicts else ":"

    axes.plot(
        [number_in(row, x) for row in rows[:1]],
        [number_in(row, y) for row in rows[:1]],
        color=colour,
        label=label,
        marker="." if len(rows) == 1 else None,
    )
    for line, pairs in groupby(pairwise(rows), style):
        first, *rest = pairs
        run = [*first, *(after for _, after in rest)]
        axes.plot(
            [number_in(row, x) for row in run],
            [number_in(row, y) for row in run],
            line,
            color=colour,
        )
    folds = [row for row in rows if row.get("kind") == "fold"]
    axes.plot(
        [number_in(row, x) for row in folds],
        [number_in(row, y) for row in folds],
        "o",
        color=colour,
        ms=4,
    )
    axes.set(xlabel=canvas.symbol(x), ylabel=canvas.symbol(y))


def _motion(rows: Rows) -> str:
    """The column that says how a branch's fronts move."""
    return "extent" if rows and "extent" in rows[0] else "c"


def branch_picture(axes: Any, branch: Result) -> None:
    """The speed along the branch, or a quench's k_x; for a curve of folds, its other parameter."""
    rows = in_order(branch)
    imposed = "quenched" in branch.facts and rows and "kx" in rows[0]
    _along_branch(axes, branch, rows, branch.fold or ("kx" if imposed else _motion(rows)))


def _along_branch(axes: Any, branch: Result, rows: Rows, name: str) -> None:
    """One column of the rows, with a diamond on each bifurcation that is no fold."""
    curve(axes, rows, branch.vary, name, canvas.COLOURS[0])
    for row in (row for row in branch.bifurcations if row["type"] != "fold"):
        axes.plot(
            number_in(row, branch.vary), number_in(row, name), "D", color=canvas.COLOURS[1], ms=5
        )


def draw_branch(branch: Result) -> Figure:
    """k_x and c along the branch; for a curve of folds, its two parameters too."""
    rows = in_order(branch)
    first = branch.points[0] if branch.points else {}
    oblique = "across1" in first
    selected = ["across1", "across2"] if oblique else ["kx"]
    names = [branch.fold] * bool(branch.fold) + [*selected, _motion(rows)]
    picture = canvas.figure(4.2 * len(names), 3.8)
    for axes, name in zip(picture.subplots(1, len(names)), names, strict=True):
        _along_branch(axes, branch, rows, name)
    parameters = list(first)[: list(first).index("along" if oblique else "kx")] if first else []
    moving = {branch.vary, branch.fold, "ky" if branch.perfect else None}
    moving |= {"angle", "k"} if branch.vary in ("along1", "along2") else set()
    fixed = canvas.caption(
        {k: first[k] for k in parameters if k.removeprefix("parameter_") not in moving}
    )
    picture.suptitle(f"{'folds of the ' * bool(branch.fold)}{canvas.front_name(branch)} at {fixed}")
    return picture


def spreading_picture(axes: Any, result: Result) -> None:
    """The speed of an envelope against its rate of decay, and the double root."""
    axes.plot(result.decays, result.speeds, color=canvas.COLOURS[0], label="fastest envelope")
    axes.plot(result.decay, result.c, "o", color=canvas.COLOURS[1], label="pinched double root")
    axes.set(xlabel=r"decay $\eta$", ylabel="$c$", ylim=(0, 2.5 * result.c))
    axes.legend()


def draw_spreading(result: Result) -> Figure:
    picture = canvas.figure(5.5, 4)
    spreading_picture(picture.subplots(), result)
    picture.suptitle(canvas.caption(canvas.leading_numbers(result.facts, "c")), fontsize="medium")
    return picture


def _in_common_axes(result: Result) -> Iterator[tuple[int, Rows, str]]:
    """Each front's label, its rows in the ⟨10⟩ front's axes, and its colour."""
    by_front = {k: list(rows) for k, rows in groupby(result.diagram, itemgetter("orientation"))}
    for (label, kx, ky), colour in zip(_AXES_OF_FRONTS, canvas.COLOURS, strict=False):
        rows = by_front.get(label, [])
        yield label, [{**row, "kx": row[kx], "ky": row[ky]} for row in rows], colour


def compatibility_picture(cells: Any, result: Result) -> None:
    """The cells that the two fronts select."""
    for label, rows, colour in _in_common_axes(result):
        curve(cells, rows, "kx", "ky", colour, f"{canvas.orientation(label)} front")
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


def draw_compatibility(result: Result) -> Figure:
    """The cells that the two fronts select, and their speeds."""
    picture = canvas.figure(9.5, 5.4)
    cells, speeds = picture.subplots(1, 2)
    compatibility_picture(cells, result)
    for label, rows, colour in _in_common_axes(result):
        curve(speeds, rows, "kx", "c", colour)
        speeds.plot(result.kx, result.facts[f"c{label}"], "s", color=colour, ms=4)
    cells.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
    speeds.axvline(result.kx, color="0.6", ls="--", lw=0.8)
    given = canvas.leading_numbers(result.facts, "kx")
    del given["kx"]
    found = canvas.caption({"kx": result.kx, "ky": result.ky})
    picture.suptitle(f"compatibility at {canvas.caption(given)}:  {found}")
    return picture
