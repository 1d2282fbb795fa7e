"""The wavenumbers of simulated stationary patches, against the Hamiltonian's (the paper's §1).

python drivers/paper stationary_patch
"""

import numpy as np
from common import cached, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.curves import curve
from hexhpc.plots.simulation import snapshot, title

BOX = {"nu": 1.6, "size": 80, "radius": 40, "points": 384, "time": 1500, "dt": 0.5, "snapshots": 1}

picture = canvas.figure(10, 4.2)
plane, axes = picture.subplots(1, 2)
selected = cached(hexhpc.cell, nu=1.6, select=True, curve=True, perfect=True)
curve(axes, selected.points, "mu", "kx", "k", "perfect hexagons with zero Hamiltonian")
rows = []
for mu in 0.28, 0.29, 0.3, 0.31, 0.32:
    patch = cached(hexhpc.simulate_patch, mu=mu, **BOX)
    rows.append((mu, patch.kx, patch.ky / np.sqrt(3)))
    exact = hexhpc.cell(mu=mu, nu=1.6, select=True, perfect=True).kx
    say("mu = {}: kx = {:.5f}, ky/√3 = {:.5f};".format(*rows[-1]), f"Hamiltonian {exact:.5f}")
    if mu == 0.3:
        canvas.plane(plane, *snapshot(patch), "$u$")
        plane.set_title(title(patch), fontsize="medium")
mu, along_x, along_y = np.transpose(rows)
axes.plot(mu, along_x, "o", color=canvas.COLOURS[0], mfc="none", label="patch, $k_x$")
axes.plot(mu, along_y, "x", color=canvas.COLOURS[1], label=r"patch, $k_y/\sqrt{3}$")
axes.set(xlim=(0.26, 0.35), ylim=(0.488, 0.499))
axes.legend()
save(picture, "stationary-patch")
