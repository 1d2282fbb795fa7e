"""The cells with no Hamiltonian at ν = 1.6, perfect and distorted (the paper's §3).

python drivers/paper hamiltonian
"""

from common import cached, save

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.curves import curve

CASE = {"nu": 1.6, "select": True, "curve": True}
WAVENUMBERS = {10: (0.75, 0.8, 0.866, 0.92), 11: (0.42, 0.46, 0.5, 0.55)}

picture = canvas.figure(12, 3.9)
perfect, *distorted = picture.subplots(1, 3)
curve(perfect, cached(hexhpc.cell, **CASE, perfect=True).points, "mu", "kx", "k")
perfect.set_title("perfect hexagons")
for axes, (orientation, wavenumbers) in zip(distorted, WAVENUMBERS.items(), strict=True):
    for ky, colour in zip(wavenumbers, canvas.COLOURS, strict=False):
        found = cached(hexhpc.cell, **CASE, orientation=orientation, ky=ky)
        curve(axes, found.points, "mu", "kx", colour, f"$k_y$ = {ky}")
    axes.set_title(f"{canvas.orientation(orientation)} hexagons")
    axes.legend(fontsize="small")
save(picture, "hamiltonian")
