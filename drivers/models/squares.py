"""Swift-Hohenberg with a cubic flux, which damps two waves least if they are at right angles.

    u_t = −(1 + Δ)² u − mu u + nu u³ − u⁵ + flux div(|grad u|² grad u)

This gives kx = 0.92220 and c = 0.15309, in about 5 s on one core:

    hexhpc front --model drivers/models/squares.py --pattern squares --orientation 10
"""

from hexhpc.calculus import div, dot, grad, laplacian

name = "squares"
components = ["u"]
parameters = {"mu": 0.025, "nu": 1.3, "flux": 1.4}
control = "mu"


def rates(fields, p):
    (u,) = fields
    w, slope = u + laplacian(u), grad(u)
    reaction = -p.mu * u + p.nu * u**3 - u**5
    return [-w - laplacian(w) + reaction + p.flux * div(dot(slope, slope) * slope)]
