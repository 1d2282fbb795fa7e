"""Pictures of fronts of the amplitude equations."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hexhpc.plots import canvas
from hexhpc.plots.curves import curve
from hexhpc.results.result import Result


def amplitude_picture(profile: Any, result: Result) -> None:
    """The three amplitudes near the interface."""
    shown = np.abs(result.z * result.nu) < 60
    for j, (colour, line) in enumerate(zip(canvas.COLOURS, ("-", "--", ":"), strict=False)):
        profile.plot(
            result.z[shown], result.amplitudes[shown, j], line, color=colour, label=f"$A_{j + 1}$"
        )
    profile.set(xlabel="$Z$", ylabel="amplitude")
    profile.legend()


def draw_amplitude(result: Result) -> Figure:
    """The amplitudes, and the speed over the table if there is one."""
    panels = 1 + bool(result.facts.get("points"))
    picture = canvas.figure(5.2 * panels, 3.9)
    profile, *others = picture.subplots(1, panels, squeeze=False)[0]
    amplitude_picture(profile, result)
    for axes in others:
        curve(axes, result.points, result.vary, "c", canvas.COLOURS[0])
    picture.suptitle(canvas.caption(canvas.leading_numbers(result.facts, "c")))
    return picture
