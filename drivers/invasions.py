"""A picture of every kind of front, the speed on both sides of the snaking region, a change from
pushed to pulled, and the wavenumbers that a quench selects.

    mpiexec -n 2 python drivers/invasions.py        about 3 minutes
"""

from pathlib import Path

import numpy as np
from common import branch, cached, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.curves import curve
from hexhpc.results.folders.branch import in_order

TEN, ELEVEN = {"orientation": 10, "ky": 0.866}, {"orientation": 11, "ky": 0.5}
STRIPES, STEP = {"pattern": "stripes"}, {"quench": {"mu": 0.6}, "width": 1}
CUBIC_QUINTIC = Path(__file__).with_name("published") / "cubic_quintic.py"
KINDS = {
    "bistable": TEN | {"mu": 0.1, "nu": 1.6},
    "retreating": TEN | {"mu": 0.36, "nu": 1.6, "kx": 0.5},
    "pushed": ELEVEN | {"mu": -0.03, "nu": 1.6},
    "pulled": STRIPES | {"mu": -0.25, "nu": 0},
    "quenched": TEN | STEP | {"mu": 0.1, "nu": 1.6, "speed": 0.4},
    "into-stripes": ELEVEN | {"mu": -0.18, "nu": 0.6, "ahead": "stripes"},
    "oblique-stripes": STRIPES | {"model": CUBIC_QUINTIC, "parameters": {"mu": 0.1}, "ky": 0.6},
    "rippled": STRIPES | {"model": CUBIC_QUINTIC, "ripple": 1},
}
FIRST, SECOND, *_ = canvas.COLOURS

x, y = np.linspace(-45, 30, 450), np.linspace(-11, 11, 132)
for kind, case in KINDS.items():
    front, picture = hexhpc.front(**case), canvas.figure(3.75, 1.1)
    axes = picture.subplots()
    axes.imshow(front.u(x, y[:, None]), origin="lower", cmap="viridis")
    axes.set_axis_off()
    save(picture, f"kind-{kind}")
    say(f"{kind}: {front.regime}, kx = {front.kx:.6f}, c = {front.c:.6f}")

picture = canvas.figure(12.5, 3.7)
sides, passing, quenched = picture.subplots(1, 3)
rough = {"nu": 1.6, "tol": 1e-3}

region = cached(hexhpc.snake, **TEN, **rough)
sides.axvspan(region.mu_left, region.mu_right, color="0.88", lw=0, label="snaking region")
for label, colour, case, ends in (
    ("invading", FIRST, {"mu": 0.2}, (0.1, 0.4)),
    ("retreating, $k_x$ = 0.5", SECOND, {"mu": 0.36, "kx": 0.5}, (0.37, 0.3)),
):
    slowing = {"vary": "mu", "min_speed": 0.03}
    down, up = (in_order(branch(**TEN, **rough, **case, **slowing, to=end)[0]) for end in ends)
    curve(sides, down[:0:-1] + up, "mu", "c", colour, label)
sides.axhline(0, color="0.5", lw=0.8)

stripes, _ = branch(**STRIPES, **rough, mu=0.1, vary="mu", to=-0.4)
curve(passing, stripes.points, "mu", "c", FIRST, "stripes")
beyond = -(np.linspace(0.01, 0.4**0.5, 25) ** 2)
passing.plot(beyond, [hexhpc.spreading(mu=mu).c for mu in beyond], "k:", label="small waves")
for row in stripes.bifurcations:
    passing.plot(row["mu"], row["c"], "D", color=SECOND, label=row["type"])

case = TEN | rough | {"mu": 0.1}
rows = [
    hexhpc.branch(**case, **STEP, speed=0.4, vary="speed", to=end).points for end in (0.15, 1.0)
]
curve(quenched, rows[0][:0:-1] + rows[1], "speed", "kx", FIRST, "quenched")
free = hexhpc.front(**case)
quenched.plot(free.c, free.kx, "D", color=SECOND, label="the free front")

for axes in sides, passing, quenched:
    axes.legend()
save(picture, "invasions")
