"""Biomass b and soil water w in a simplified form of the model of Gilad and others.

    b_t = Δb − b + (1 − b) G,        w_t = d Δw + P − nu (1 − rho b) w − G

The growth is G = lam w b (1 + eta b)². The values are those of Dan-Hill95/Dihedral_Vegetation.
"""

import numpy as np

name = "simplified Gilad vegetation"
components = ["b", "w"]
parameters = {"P": 1.635, "lam": 16 / 35, "eta": 2.8, "nu": 10 / 7, "rho": 0.7, "d": 125.0}
control = "P"


def flat(p):
    """The densest cover. With r = G/(w b), the two equations give w = 1/(r (1 − b)) and a cubic."""
    b = np.polynomial.Polynomial([0, 1])
    r = p.lam * (1 + p.eta * b) ** 2
    roots = (r * (p.P * (1 - b) - b) + p.nu * (p.rho * b - 1)).roots()
    cover = roots.real[np.abs(roots.imag) < 1e-12].max()
    return [cover, 1 / (r(cover) * (1 - cover))]


def linear(p):
    decay, diffusion = [-1, -p.nu], [1, p.d]
    return [decay, diffusion]


def nonlinear(fields, dx, dy, p):
    b, w = fields
    roots = 1 + p.eta * b
    growth = p.lam * roots * roots * w * b
    return [(1 - b) * growth, p.P - growth + p.nu * p.rho * w * b]
