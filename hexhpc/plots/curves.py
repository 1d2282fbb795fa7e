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
from hexhpc.results.keys import RESERVED, number_in
from hexhpc.results.kinds.faces import NORMAL
from hexhpc.results.output.rows import FlatRow
from hexhpc.results.result import Result

Rows = Sequence[Mapping[str, Any]]
#: The two fronts of a compatibility diagram, and which of their wavenumbers lies along each axis.
_AXES_OF_FRONTS = (10, "kx", "ky"), (11, "ky", "kx")


def curve(
    axes: Any, rows: Rows, x: str, y: str, color: Any, label: str | None = None, **style: Any
) -> None:
    """Draw a line through the rows, with a dot on each fold. Further keywords go to `plot`.

    Where stability was computed it is dashed if unstable, and dotted if it could not be told.
    """
    judged = any("stable" in row for row in rows)

    def dashes(pair: tuple[Mapping[str, Any], ...]) -> str:
        verdicts = {row.get("stable") for row in pair if row.get("kind") != "fold"}
        return "-" if not judged or verdicts == {True} else "--" if False in verdicts else ":"

    def draw(some: Rows, **own: Any) -> None:
        columns = ([column(row, name) for row in some] for name in (x, y))
        axes.plot(*columns, **{"color": color, **own})

    stretches = [
        (line, [*pairs[0], *(after for _, after in pairs[1:])])
        for line, pairs in ((key, list(group)) for key, group in groupby(pairwise(rows), dashes))
    ]
    # The legend shows a stable stretch, if there is one.
    for line, run in sorted(stretches, key=lambda stretch: stretch[0] != "-"):
        draw(run, **{"linestyle": line, "label": label, **style})
        label = None
    if not stretches:
        draw(rows, **{"marker": ".", "label": label, **style})
    if folds := [row for row in rows if row.get("kind") == "fold"]:
        draw(folds, linestyle="", marker="o", markersize=4)
    axes.set(xlabel=canvas.symbol(x), ylabel=canvas.symbol(y))


def column(row: Mapping[str, Any], name: str) -> float:
    """Return a parameter or a number of a row, such as `error_c`; NaN if it is unknown."""
    try:
        value = number_in(row, name)
    except KeyError:
        value = FlatRow(row).get(name)
    return np.nan if value is None else value


def _motion(rows: Rows) -> str:
    """The column that says how a branch's fronts move."""
    return "extent" if rows and "extent" in rows[0] else "c"


def _selected(row: Mapping[str, Any]) -> list[str]:
    """The columns that hold the wavenumbers across the interface."""
    if "along_z" in row:
        return ["stretch"] * (row["stretch"] is not None)
    return ["across1", "across2"] if "across1" in row else ["kx"]


def branch_picture(
    axes: Any, branch: Result, x: str | None = None, y: str | None = None, **style: Any
) -> None:
    """Draw the column y against x, with a diamond on each bifurcation that is not a fold.

    By default that is the speed against the parameter. For a quench it is k_x, and for a curve of
    folds their own parameter.
    """
    rows = in_order(branch)
    imposed = "quenched" in branch.facts and rows and len(names := _selected(rows[0])) == 1
    x, y = x or branch.vary, y or branch.fold or (names[0] if imposed else _motion(rows))
    canvas.check_columns(rows, x, y)
    style = canvas.line_style(axes, style, _branch_name(branch))
    curve(axes, rows, x, y, **style)
    for row in (row for row in branch.bifurcations if row["type"] != "fold"):
        axes.plot(column(row, x), column(row, y), "D", color=style["color"], mfc="w", ms=5)


def _branch_name(branch: Result) -> str:
    """Return which front it is, and the numbers that stay the same along the branch."""
    first = branch.points[0] if branch.points else {}
    given = list(first)[: list(first).index("along" if "along" in first else "kx")] if first else []
    moving = {branch.vary, branch.fold, "ky" if branch.perfect else None}
    moving |= {"angle", "k"} if branch.vary in ("along1", "along2") else set()
    moving |= {f"parameter_{name}" for name in moving if name not in RESERVED}
    normal = None
    if "along_z" in first:
        normal = None if branch.vary in NORMAL else first["normal"]
        moving |= {"normal", "stretch", "shear", *(NORMAL if normal else ())}
    fixed = canvas.caption({name: first[name] for name in given if name not in moving})
    name = canvas.front_name(branch, normal=normal)
    return f"{'folds of the ' * bool(branch.fold)}{name} at {fixed}"


def draw_branch(branch: Result) -> Figure:
    """k_x and c along the branch; for a curve of folds, its two parameters too."""
    rows = in_order(branch)
    first = branch.points[0] if branch.points else {}
    names = [branch.fold] * bool(branch.fold) + [*_selected(first), _motion(rows)]
    picture = canvas.figure(4.2 * len(names), 3.8)
    for axes, name in zip(picture.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        branch_picture(axes, branch, y=name, color=canvas.COLOURS[0])
    picture.suptitle(_branch_name(branch))
    return picture


def spreading_picture(axes: Any, result: Result, **style: Any) -> None:
    """Draw the speed of an envelope against its rate of decay, and the pinched double root."""
    style = canvas.line_style(axes, style, "fastest envelope")
    axes.plot(result.decays, result.speeds, **style)
    axes.plot(result.decay, result.c, "o", color=style["color"], label="pinched double root")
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
