"""Stationary fronts at ν = 1.6: their snakes, and the snaking regions in ν and k_y (§1, §3).

python drivers/paper snakes
"""

from contextlib import suppress

import numpy as np
from common import cached, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.curves import curve
from hexhpc.plots.stationary import edges

# orientation: the critical k_y, and the ends of the range to follow
CASES = {10: (0.8660254, (0.66, 1.02)), 11: (0.5, (0.38, 0.59))}

overview, widths = canvas.figure(9, 4), canvas.figure(9, 4)
snakes, wedges = overview.subplots(1, 2)
for (orientation, (ky, ends)), colour, region in zip(
    CASES.items(), canvas.COLOURS, widths.subplots(1, 2), strict=False
):
    case, label = {"orientation": orientation, "nu": 1.6}, canvas.orientation(orientation)
    found = cached(hexhpc.snake, **case, ky=ky)
    say(f"{orientation}: mu from {found.mu_left:.6f} to {found.mu_right:.6f}")
    curve(snakes, found.points, "mu", "extent", colour, label)
    for nu in 1.1, 1.85:
        edges(wedges, cached(hexhpc.snake, **case, ky=ky, vary="nu", to=nu, tol=1e-3), colour)
    for end in ends:
        edges(region, cached(hexhpc.snake, **case, ky=ky, vary="ky", to=end, tol=1e-3), colour)

    # The largest μ at which there are hexagons of any length lies on the Hamiltonian's fold.
    folds = []
    for width in np.linspace(*ends, 13).round(4):
        with suppress(hexhpc.NoSolutionError):
            cells = cached(hexhpc.cell, **case, ky=width, select=True, curve=True).points
            folds.append(max(cells, key=lambda row: row["mu"]))
    curve(region, [row | {"stable": True} for row in folds], "mu", "ky", "k", "fold of the cell")
    region.set_title(f"{label} fronts")
    region.legend(loc="center left", frameon=False)
snakes.legend()
save(overview, "snakes")
save(widths, "snaking-regions")
