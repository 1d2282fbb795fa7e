"""Pictures of time simulations."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import resample

from hexhpc.plots import canvas
from hexhpc.plots.crystals.fields import draw_slab
from hexhpc.results.components import component_index
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.simulations import unfolded
from hexhpc.results.result import Result


def snapshot(
    result: Result, frame: int = -1, periods: int = 3, component: int = 0
) -> tuple[NDArray, NDArray, NDArray]:
    """Return x, y and one component of u, with the symmetries unfolded; of a slab at z = 0."""
    (x, y, *z), u = unfolded(result, frame)
    x, u = x + result.origin[frame], u[component]
    if z or result.kind == "patch":
        return x, y, u[0] if z else u
    count = max(40, 2 * len(u))
    fine = np.tile(resample(u, count, axis=0), (periods if count < 120 else 1, 1))
    return x, y[0] + np.arange(len(fine)) * (y[1] - y[0]) * len(u) / count, fine


def title(result: Result, frame: int = -1) -> str:
    given = canvas.leading_numbers(result.facts, "ky" if result.kind == "strip" else "cx")
    given.pop("cx", None)
    given |= canvas.known(result.facts, "angle", "k")
    return canvas.caption({**given, "t": round(result.arrays["t"][frame], 1)})


def snapshot_picture(
    axes: Any, result: Result, component: int | str = 0, t: float | None = None, **style: Any
) -> None:
    """Draw one component of the snapshot that is nearest to the time t; by default the last."""
    index = component_index(result.components, component)
    frame = -1 if t is None else int(np.argmin(np.abs(result.arrays["t"] - t)))
    label = canvas.symbol(result.components[index])
    canvas.plane(axes, *snapshot(result, frame, component=index), label, **style)
    axes.set_title(title(result, frame), fontsize="medium")


def draw_simulation(result: Result) -> Figure:
    """The last snapshot and the interfaces' positions; for a patch, its spectra on the axes too."""
    if "z" in result.arrays:
        return draw_slab(result, f"{canvas.front_name(result)} at {title(result)}")
    x, y, u = snapshot(result)
    if result.kind == "strip":
        height = 8.6 * np.ptp(y) / np.ptp(x)
        picture = canvas.figure(10, height + 4)
        plane, track = picture.subplots(2, height_ratios=[height, 2.5])
    else:
        picture = canvas.figure(13, 4.2)
        plane, track, spectra = picture.subplots(1, 3)
        k = 2 * np.pi * np.fft.rfftfreq(8 * len(x), x[1] - x[0])
        for line, name, colour in zip(
            (u[len(u) // 2], u[:, len(u) // 2]), "xy", canvas.COLOURS, strict=False
        ):
            size = np.abs(np.fft.rfft(line - line[0], 8 * len(x))) / len(x)
            spectra.plot(k, size, color=colour, label=f"along ${name}$")
        spectra.set(
            xlim=(0, 3 * (result.ky or k[-1] / 3)), xlabel="wavenumber", ylabel=r"$|\hat u|$"
        )
        spectra.legend()
    canvas.plane(plane, x, y, u, canvas.symbol(result.components[0]))
    t, *positions = result.interface.T
    for position, name, colour in zip(positions, "xy", canvas.COLOURS, strict=False):
        speed = result.facts.get(f"c{name}", result.facts.get("c"))
        label = f"along ${name}$" + ("" if speed is None else f": speed {speed:.4f}")
        track.plot(t, position, color=colour, label=label)
    track.set(xlabel="$t$", ylabel="position of the interface")
    track.legend()
    picture.suptitle(title(result))
    return picture


def animate_simulation(result: Result, path: PathLike) -> None:
    x, y, u = snapshot(result)
    picture = canvas.figure(
        *((10, 8.6 * np.ptp(y) / np.ptp(x) + 1.2) if result.kind == "strip" else (6.4, 5.6))
    )
    axes = picture.subplots()
    image = canvas.plane(axes, x, y, u, canvas.symbol(result.components[0]))
    image.set_clim(result.arrays["u"][:, 0].min(), result.arrays["u"][:, 0].max())
    axes.set_title(title(result))

    def draw(frame: int) -> None:
        x, y, u = snapshot(result, frame)
        image.set(data=u, extent=(x[0], x[-1], y[0], y[-1]))
        axes.set(xlim=(x[0], x[-1]), title=title(result, frame))

    canvas.animate(picture, draw, len(result.arrays["t"]), path)
