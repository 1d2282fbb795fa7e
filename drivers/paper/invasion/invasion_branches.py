"""The selected k_x and c against μ, for both orientations and several k_y (the paper's §6).

A square marks the stationary front at the left edge of each snaking region.

    python drivers/paper invasion_branches
"""

from common import both_ways, save, snaking_edge

from hexhpc.plots import canvas
from hexhpc.plots.curves import curve

# For each ν: a μ at which every front exists, the least speed, and the k_y of each orientation.
CASES = {
    0.9: (0.03, 0.03, {10: (0.76, 0.8, 0.86, 0.92), 11: (0.45, 0.5, 0.53)}),
    1.6: (0.15, 0.06, {10: (0.72, 0.8, 0.84, 0.9), 11: (0.425, 0.5, 0.55)}),
}

for nu in CASES:
    mu, slowest, wavenumbers = CASES[nu]
    picture = canvas.figure(10, 7)
    for (top, bottom), orientation in zip(picture.subplots(2, 2).T, (10, 11), strict=True):
        case = {"orientation": orientation, "nu": nu}
        options = {**case, "mu": mu, "vary": "mu", "tol": 1e-4, "min_speed": slowest}
        for ky, colour in [*zip(wavenumbers[orientation], canvas.COLOURS, strict=False), (0, "k")]:
            rows = both_ways(0, 1, **options, **({"ky": ky} if ky else {"perfect": True}))
            curve(top, rows, "mu", "kx", colour)
            curve(bottom, rows, "mu", "c", colour, f"$k_y$ = {ky}" if ky else "perfect")
            if ky:
                snaking_edge(top, bottom, colour, **case, ky=ky)
        top.set_title(rf"{canvas.orientation(orientation)} fronts, $\nu$ = {nu}")
        bottom.legend(fontsize="small")
    save(picture, f"invasion-branches-{nu}")
