"""The phase-field crystal: a crystal grows into a liquid, and the mean of psi is conserved.

    psi_t = Δ[(r + (1 + Δ)²) psi + psi³]

This gives kx = 0.49859 and c = 0.30310, in about 3 s on one core:

    hexhpc front --model drivers/models/crystal.py --orientation 10
"""

from hexhpc.calculus import laplacian

name = "phase-field crystal"
components = ["psi"]
parameters = {"r": -0.25, "density": -0.295}
control = "r"


def flat(p):
    return [p.density]


def rates(fields, p):
    (psi,) = fields
    w = psi + laplacian(psi)
    return [laplacian(p.r * psi + w + laplacian(w) + psi**3)]
