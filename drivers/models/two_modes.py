"""The phase-field crystal with two modes, which favours the FCC lattice; psi is conserved.

    psi_t = Δ[(r + (1 + Δ)² (4/3 + Δ)²) psi + psi³]

The model is that of Wu, Adland and Karma, Phys. Rev. E 81, 061601 (2010), with R₁ = 0. This gives
c = 0.08385 for the face (100), in about 6 s on one core:

    hexhpc front --model drivers/models/two_modes.py --pattern fcc --normal 1 0 0
"""

from hexhpc.calculus import laplacian

name = "two-mode phase-field crystal"
components = ["psi"]
parameters = {"r": -0.1, "density": -0.19}
control = "r"


def flat(p):
    return [p.density]


def rates(fields, p):
    (psi,) = fields
    w = psi
    for square in 1, 1, 4 / 3, 4 / 3:  # of the wavenumbers of the two modes
        w = square * w + laplacian(w)
    return [laplacian(p.r * psi + w + psi**3)]
