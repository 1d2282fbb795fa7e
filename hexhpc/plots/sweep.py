"""The map of a sweep."""

from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hexhpc.plots import canvas
from hexhpc.results.result import Result, Row, number_in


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
    return float(
        row.get("across", [np.nan])[0] if quantity == "across1" else row.get(quantity, np.nan)
    )


def _axis(result: Result, name: str) -> NDArray:
    return np.linspace(*(result.over[name][key] for key in ("from", "to", "count")))


def map_picture(axes: Any, result: Result, quantity: str = "c") -> None:
    """A curve over one number, or colours over two. A cross marks each refusal."""
    (first, *second), rows = _shown(result)
    found, refused = ([row for row in rows if ("refusal" in row) == kind] for kind in (False, True))
    crosses = {"color": "0.4", "ms": 4, "label": "no front found"}
    if not second:
        # A refusal breaks the line, as its value is not a number.
        values = [np.nan if "refusal" in row else _value(row, quantity) for row in rows]
        axes.plot(
            [number_in(row, first) for row in rows], values, "o-", color=canvas.COLOURS[0], ms=3
        )
        low = axes.get_xaxis_transform()
        axes.plot(
            [number_in(row, first) for row in refused],
            [0.03] * len(refused),
            "x",
            transform=low,
            **crosses,
        )
        axes.set(xlabel=canvas.symbol(first), ylabel=canvas.symbol(quantity))
    else:
        x, y = _axis(result, first), _axis(result, second[0])
        table = np.full((len(y), len(x)), np.nan)
        for row in found:
            table[
                np.abs(y - number_in(row, second[0])).argmin(),
                np.abs(x - number_in(row, first)).argmin(),
            ] = _value(row, quantity)
        mesh = axes.pcolormesh(
            x, y, np.ma.masked_invalid(table), shading="nearest", rasterized=True
        )
        if found:
            axes.figure.colorbar(mesh, ax=axes, label=canvas.symbol(quantity))
        axes.plot(
            [number_in(row, first) for row in refused],
            [number_in(row, second[0]) for row in refused],
            "x",
            **crosses,
        )
        axes.set(xlabel=canvas.symbol(first), ylabel=canvas.symbol(second[0]))
    if refused:
        # Above the map: on it, the legend's cross would read as a refusal.
        axes.legend(fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), frameon=False)


def draw_sweep(result: Result) -> Figure:
    picture, (names, rows) = canvas.figure(10.4, 4.4), _shown(result)
    is_oblique = any("across" in row and "kx" not in row for row in rows)
    for axes, quantity in zip(
        picture.subplots(1, 2), ("c", "across1" if is_oblique else "kx"), strict=True
    ):
        map_picture(axes, result, quantity)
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
        if isinstance(v, float) and k.removeprefix("parameter_") not in names
    }
    picture.suptitle(canvas.front_name(result) + f" at {canvas.caption(fixed)}" * bool(fixed))
    return picture
