"""The map of a sweep."""

from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hexhpc.plots import canvas
from hexhpc.plots.curves import column
from hexhpc.results.keys import Row, number_in
from hexhpc.results.result import Result


def _shown(result: Result) -> tuple[list[str], list[Row]]:
    """The first two numbers that vary, and the points at the first value of any others."""
    names = sorted(result.over, key=lambda name: result.over[name]["count"] == 1)
    rows = [
        r
        for r in result.points
        if all(number_in(r, k) == result.over[k]["from"] for k in names[2:])
    ]
    return [
        name for k, name in enumerate(names[:2]) if not k or result.over[name]["count"] > 1
    ], rows


def _value(row: Row, quantity: str) -> float:
    return float(row.get("across", [np.nan])[0] if quantity == "across1" else column(row, quantity))


def _axis(result: Result, name: str) -> NDArray:
    return np.linspace(*(result.over[name][key] for key in ("from", "to", "count")))


def map_picture(axes: Any, result: Result, y: str = "c", **style: Any) -> None:
    """Draw the column y: a curve over one number, or colours over two. Crosses mark refusals."""
    (first, *second), rows = _shown(result)
    if y not in ("c", "kx", "across1"):
        canvas.check_columns(rows, y)
    found, refused = ([row for row in rows if ("refusal" in row) == kind] for kind in (False, True))
    crosses = {"color": "0.4", "ms": 4, "label": "no front found"}
    if not second:
        # A refusal breaks the line, as its value is not a number.
        values = [np.nan if "refusal" in row else _value(row, y) for row in rows]
        style = {"marker": "o", "markersize": 3} | canvas.line_style(axes, style, _name(result))
        axes.plot([number_in(row, first) for row in rows], values, **style)
        low = axes.get_xaxis_transform()
        axes.plot(
            [number_in(row, first) for row in refused],
            [0.03] * len(refused),
            "x",
            transform=low,
            **crosses,
        )
        axes.set(xlabel=canvas.symbol(first), ylabel=canvas.symbol(y))
    else:
        across, up = _axis(result, first), _axis(result, second[0])
        table = np.full((len(up), len(across)), np.nan)
        for row in found:
            table[
                np.abs(up - number_in(row, second[0])).argmin(),
                np.abs(across - number_in(row, first)).argmin(),
            ] = _value(row, y)
        mesh = axes.pcolormesh(
            across, up, np.ma.masked_invalid(table), shading="nearest", rasterized=True, **style
        )
        if found:
            axes.figure.colorbar(mesh, ax=axes, label=canvas.symbol(y))
        axes.plot(
            [number_in(row, first) for row in refused],
            [number_in(row, second[0]) for row in refused],
            "x",
            **crosses,
        )
        axes.set(xlabel=canvas.symbol(first), ylabel=canvas.symbol(second[0]))
    if refused:
        # Above the map: on it, the legend's cross would read as a refusal.
        axes.legend(
            handles=axes.lines[-1:],
            fontsize="small",
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
        )


def draw_sweep(result: Result) -> Figure:
    picture, (_, rows) = canvas.figure(10.4, 4.4), _shown(result)
    is_oblique = any("across" in row and "kx" not in row for row in rows)
    is_crystal = is_oblique and any("stretch" in row and "k" in row for row in rows)
    selected = "stretch" if is_crystal else "across1" if is_oblique else "kx"
    for axes, quantity in zip(picture.subplots(1, 2), ("c", selected), strict=True):
        map_picture(axes, result, quantity)
    picture.suptitle(_name(result))
    return picture


def _name(result: Result) -> str:
    """Return which front it is, and the numbers that all points that are shown share."""
    names, rows = _shown(result)
    # A row has its given numbers first.
    head = (
        list(takewhile(lambda item: item[0] not in ("kx", "across", "c"), rows[0].items()))
        if rows
        else []
    )
    shared = ((k, v) for k, v in head if all(row.get(k, v) == v for row in rows))
    fixed = {
        k: v
        for k, v in shared
        if isinstance(v, float) and {k, k.removeprefix("parameter_")}.isdisjoint(names)
    }
    return canvas.front_name(result) + f" at {canvas.caption(fixed)}" * bool(fixed)
