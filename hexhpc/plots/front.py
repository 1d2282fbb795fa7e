"""Pictures of a front."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hexhpc.plots import canvas
from hexhpc.plots.crystals.fields import draw_face
from hexhpc.results.components import component_index
from hexhpc.results.front import Front, period_in_y
from hexhpc.results.io.files import PathLike

#: The fewest frames over one period, for a film that runs smoothly.
_FRAMES = 32


def mesh(front: Front) -> tuple[NDArray, NDArray]:
    """Points over the front's interval and a few periods in y."""
    grid, period = front.grid, period_in_y(front.summary())
    # It shows a few defects, or a few waves of a long wave train.
    left = min(grid.zmin, -2.7 * (front.spacing or (2 * np.pi / front.kx if front.kx else 0)))
    length = grid.zmax - left
    if front.ky == 0 and "ripple" not in front._more:  # nothing changes along y
        period = min(period, length / 12)
    periods = max(2, round(length / 6 / period))
    x = np.linspace(left, grid.zmax, int(np.clip(2 * grid.nz, 700, 3000)))
    return x, np.linspace(-periods * period / 2, periods * period / 2, 32 * periods + 1)


def title(front: Front) -> str:
    facts = front.summary()
    given = canvas.caption(
        canvas.of_parameters(front.parameters) | canvas.known(facts, "ky", "angle", "k", "ripple")
    )
    for name, value in front._more.get("quench", {}).items():
        given += f", ahead {canvas.caption({name: value})}"
    found = canvas.caption(
        canvas.known(facts, "kx", "c") | canvas.known(front._direction, "stretch")
    )
    found += f", drift ({front.drift[0]:.4g}, {front.drift[1]:.4g})" * any(front.drift)
    return f"{canvas.front_name(front)} at {given}:  {found}"


def field_picture(
    axes: Any, front: Front, component: int | str = 0, t: float = 0.0, **style: Any
) -> None:
    """Draw one component in the plane at the time t."""
    (z, y), index = mesh(front), component_index(front.components, component)
    u = front.u(x := z + front.c * t, y[:, None], t, index)
    canvas.plane(axes, x, y, u, canvas.symbol(front.components[index]), **style)
    axes.set_title(title(front), fontsize="medium")


def core_picture(axes: Any, front: Front) -> None:
    x, y = mesh(front)
    canvas.plane(axes, x, y, front.core(x, y[:, None]), "core $w$", signed=True)
    axes.set_title(title(front), fontsize="medium")


def draw_front(front: Front) -> Figure:
    """The front in the plane, its core, and how the core decays towards the ends.

    For a crystal: an isosurface and slices. Its other pictures are of the slice z = 0.
    """
    if front._in_space:
        return draw_face(front, title(front))
    x, y = mesh(front)
    height = 8.6 * np.ptp(y) / np.ptp(x)
    picture = canvas.figure(10, 2 * height + 3.6)
    top, middle, bottom = picture.subplots(3, height_ratios=[height, height, 1.5])
    field_picture(top, front)
    core_picture(middle, front)
    middle.set_title("")
    size = np.linalg.norm(front.series.core[:, 0], axis=-1)
    bottom.semilogy(front.grid.z, size + 1e-16, color=canvas.COLOURS[0])
    bottom.set(xlim=(x[0], x[-1]), xlabel="$z = x - ct$", ylabel="size of $w$")
    return picture


def animate_front(front: Front, path: PathLike) -> None:
    """One period in the moving frame, so that the film loops. An oblique front slides along y."""
    z, y = mesh(front)
    picture = canvas.figure(10, 8.6 * np.ptp(y) / np.ptp(z) + 1.2)
    axes = picture.subplots()
    image = canvas.plane(axes, z, y, front.u(z, y[:, None]), canvas.symbol(front.components[0]))
    axes.set(title=title(front), xlabel="$z = x - ct$")
    frames = int(np.clip(front.grid.nt, _FRAMES, 4 * _FRAMES))

    def draw(frame: int) -> None:
        t = front.period * frame / frames
        aside = (
            np.sign(front._laying_speed) * front._sum.repeat[1] * frame / frames
            + front.drift[1] * t
        )
        image.set_data(front.u(z + front.c * t, y[:, None] + aside, t))

    canvas.animate(picture, draw, frames, path)
