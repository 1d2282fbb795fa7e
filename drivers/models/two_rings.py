"""Swift-Hohenberg with a second ring of weakly damped waves, at 1/√3 of the critical wavenumber.

u_t = −mu u + nu u² − u³ − 2 (1 + Δ)² ((1/3 + Δ)² + gap) u

Its hexagons gain a √3 × √3 superlattice. This gives kx = 0.27992 and c = 0.08572:

    hexhpc front --model drivers/models/two_rings.py --pattern superlattice --orientation 10
"""

from hexhpc.calculus import laplacian

name = "two rings"
components = ["u"]
parameters = {"mu": 0.01, "nu": 0.45, "gap": 0.005}
control = "mu"


def rates(fields, p):
    def squared(k2, v):
        """(k2 + Δ)² v"""
        return k2**2 * v + 2 * k2 * laplacian(v) + laplacian(laplacian(v))

    (u,) = fields
    first = squared(1, u)
    return [u * (p.nu * u - u**2 - p.mu) - 2 * (squared(1 / 3, first) + p.gap * first)]
