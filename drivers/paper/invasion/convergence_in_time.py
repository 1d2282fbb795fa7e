"""Branches on the paper's grid with N_t = 16 and 32, up to the snaking region (its §5.2).

python drivers/paper convergence_in_time
"""

import logging

import numpy as np
from common import branch, save, snaking_edge

from hexhpc.plots import canvas
from hexhpc.plots.curves import curve

GRID = {"nz": 400, "ny": 16, "zmin": round(-50 * np.pi, 4), "zmax": round(10 * np.pi, 4)}
CASES = (10, 0.9, 0.86, 0.01), (11, 0.9, 0.5, 0.01), (10, 1.6, 0.8, 0.03), (11, 1.6, 0.45, 0.03)

logging.disable(logging.WARNING)  # these grids are meant to be coarse
picture = canvas.figure(13, 6)
for (top, bottom), (orientation, nu, ky, mu) in zip(picture.subplots(2, 4).T, CASES, strict=True):
    for nt, colour in zip((32, 16), canvas.COLOURS, strict=False):
        found, _ = branch(
            orientation=orientation, mu=mu, nu=nu, ky=ky, vary="mu", to=1, nt=nt, **GRID
        )
        curve(top, found.points, "mu", "kx", colour)
        curve(bottom, found.points, "mu", "c", colour, f"$N_t$ = {nt}")
    snaking_edge(top, bottom, "k", orientation=orientation, nu=nu, ky=ky)
    top.set_title(f"{canvas.orientation(orientation)}, {canvas.caption({'nu': nu, 'ky': ky})}")
    bottom.legend()
save(picture, "convergence-in-time")
