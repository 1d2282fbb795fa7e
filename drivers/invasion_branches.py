"""The selected k_x and c against μ, for both orientations and several k_y (the paper's §6).

python drivers/invasion_branches.py 0.9
python drivers/invasion_branches.py 1.6        a few minutes each
"""

import sys

from common import both_ways, save

from hexhpc.plots import canvas
from hexhpc.plots.curves import curve

# For each ν, a μ at which every front exists, and the k_y of each orientation (None: perfect).
CASES = {
    0.9: (0.03, {10: (0.76, 0.78, 0.82, 0.86, 0.92, None), 11: (0.44, 0.47, 0.5, 0.53, None)}),
    1.6: (0.15, {10: (0.68, 0.72, 0.8, 0.84, 0.9, None), 11: (0.425, 0.45, 0.5, 0.55, None)}),
}

nu = float(sys.argv[1]) if sys.argv[1:] else 1.6
mu, wavenumbers = CASES[nu]
picture = canvas.figure(10, 7.5)
for (top, bottom), orientation in zip(picture.subplots(2, 2).T, (10, 11), strict=True):
    for ky, colour in zip(wavenumbers[orientation], canvas.COLOURS, strict=False):
        which = {"ky": ky} if ky else {"perfect": True}
        rows = both_ways(
            0,
            1,
            orientation=orientation,
            mu=mu,
            nu=nu,
            **which,
            vary="mu",
            tol=1e-4,
            min_speed=0.03,
        )
        colour, label = (colour, f"$k_y$ = {ky}") if ky else ("k", "perfect")
        curve(top, rows, "mu", "kx", colour)
        curve(bottom, rows, "mu", "c", colour, label)
    top.set_title(rf"{canvas.orientation(orientation)} fronts, $\nu$ = {nu}")
    bottom.legend(fontsize="small")
save(picture, f"invasion-branches-{nu}")
