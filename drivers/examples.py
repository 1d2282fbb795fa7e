"""One picture of the fronts of all example models, with their wavenumbers and speeds.

mpiexec -n 2 python drivers/examples.py        about a minute
"""

from pathlib import Path

import numpy as np
from common import save, say

import hexhpc
from hexhpc.plots import canvas

NAMES = "crystal", "chemotaxis", "neural_field", "cavity", "gray_scott", "dryland", "squares"
FRONTS = [(name, 10) for name in NAMES] + [("squares", 11)]

picture = canvas.figure(8, 6)
for axes, (name, orientation) in zip(picture.subplots(4, 2).flat, FRONTS, strict=True):
    front = hexhpc.front(
        model=Path(__file__).with_name("models") / f"{name}.py",
        pattern="squares" if name == "squares" else "hexagons",
        orientation=orientation,
    )
    k = np.hypot(front.across, front.along)[0]
    x, y = np.linspace(-45, 30, 450) / k, np.linspace(-11, 11, 132) / k
    axes.imshow(front.u(x, y[:, None]), origin="lower", cmap="viridis")
    title = f"{front.model}, {canvas.orientation(orientation)}: {front.components[0]}"
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set_axis_off()
    say(f"{name} {orientation}: kx = {front.kx:.5f}, c = {front.c:.5f}")
save(picture, "examples")
