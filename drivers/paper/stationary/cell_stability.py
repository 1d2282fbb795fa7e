"""Bloch spectra of three cells, and the boundaries of stability at (μ, ν) = (0.15, 1.6) (§2).

mpiexec -n 2 python drivers/paper cell_stability
"""

from common import cached, save

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.stability import bloch_picture, boundaries

picture = canvas.figure(12, 12)
top, bottom = picture.subfigures(2, height_ratios=[3, 2])
panels = top.subplot_mosaic("abc;def") | bottom.subplot_mosaic("g")
for names, (mu, kx, ky) in zip(
    ("ad", "be", "cf"), ((0.1, 0.5, 0.866), (0.15, 0.5, 0.675), (0.15, 0.325, 0.9)), strict=True
):
    zone = cached(hexhpc.bloch, mu=mu, nu=1.6, kx=kx, ky=ky, zone=True, points=14, count=2)
    for band, name in enumerate(names):
        bloch_picture(panels[name], zone, band)
        panels[name].set_aspect("auto")
        values = canvas.caption({"mu": mu, "kx": kx, "ky": ky})
        panels[name].set_title(rf"$\lambda_{band + 1}$ at {values}", fontsize="medium")
point = cached(hexhpc.compat, mu=0.15, nu=1.6, beta=0, span=0.2, tol=1e-4, boundaries=True)
boundaries(panels["g"], point.facts)
panels["g"].set(
    aspect="equal", xlim=(0.3, 1.2), ylim=(0.3, 1.2), title=r"$\mu$ = 0.15, $\nu$ = 1.6"
)
panels["g"].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.02, 1))
save(picture, "cell-stability")
