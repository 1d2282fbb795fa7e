"""Slices and an isosurface of a crystal's front, its cell or its slab."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hexhpc.plots import canvas
from hexhpc.plots.crystals.isosurface import isosurface
from hexhpc.results.front import Front
from hexhpc.results.result import Result
from hexhpc.results.series import points_in_space

#: The stretch in x that is drawn, in sides of the square along the interface.
_BEHIND, _AHEAD = 2.0, 0.6
#: Where sections are taken, in the same unit.
_SECTIONS = -1.5, -0.5, -0.15, 0.0, 0.15


def draw_in_space(mesh: list[NDArray], u: NDArray, label: str, title: str, places: Any) -> Figure:
    """Draw u, with axes (z, y, x): an isosurface, a slice along x, and sections near some x."""
    x, y, z = mesh
    height = 8.6 * np.ptp(y) / np.ptp(x)
    picture = canvas.figure(10, 2.3 * height + 3)
    top, middle, bottom = picture.subfigures(3, height_ratios=[1.3 * height, height + 0.5, 2.2])
    level = isosurface(surface := top.subplots(), mesh, u)
    surface.set_title(f"{title}\nthe surface {label} = {level:.3g}", fontsize="medium")
    limits: dict[str, Any] = {"vmin": u.min(), "vmax": u.max()}
    canvas.plane(along := middle.subplots(), x, y, u[0], label, **limits)
    along.set_title(f"$z$ = {z[0]:.3g}", fontsize="medium")
    for axes, place in zip(bottom.subplots(1, len(places), sharey=True), places, strict=True):
        k = int(np.argmin(np.abs(x - place)))
        extent = y[0], y[-1], z[0], z[-1]
        axes.imshow(u[..., k], origin="lower", extent=extent, interpolation="bilinear", **limits)
        axes.set(xlabel="$y$", ylabel="$z$")
        axes.set_title(f"$x$ = {round(x[k], 9) + 0.0:.3g}", fontsize="medium")
        axes.label_outer()
    return picture


def _sampled(field: Callable[..., NDArray], x: NDArray, side: NDArray) -> NDArray:
    return field(x=x, y=side[:, None], z=side[:, None, None])


def draw_face(front: Front, title: str) -> Figure:
    side = points_in_space(front._direction)
    x = np.arange(-_BEHIND * side[-1], _AHEAD * side[-1], side[1] / 2)
    label, places = canvas.symbol(front.components[0]), side[-1] * np.array(_SECTIONS)
    return draw_in_space([x, side, side], _sampled(front.u, x, side), label, title, places)


def draw_crystal_cell(cell: Result) -> Figure:
    side = points_in_space(cell.facts)
    x, label = np.append(side, side + side[-1] + side[1]), canvas.symbol(cell.components[0])
    title = f"{cell.pattern} at {canvas.caption(canvas.of_parameters(cell.parameters))}"
    places = np.arange(4) * side[-1] / 16
    return draw_in_space([x, side, side], _sampled(cell.u, x, side), label, title, places)


def draw_slab(slab: Result, title: str) -> Figure:
    """The last snapshot, round the interface."""
    x, y, interface = slab.x + slab.origin[-1], slab.arrays["y"], slab.interface[-1, 1]
    side = 2 * y[-1]
    is_near = (x > interface - _BEHIND * side) & (x < interface + _AHEAD * side)
    u, label = slab.arrays["u"][-1, 0][..., is_near], canvas.symbol(slab.components[0])
    places = interface + side * np.array(_SECTIONS)
    return draw_in_space([x[is_near], y, slab.arrays["z"]], u, label, title, places)
