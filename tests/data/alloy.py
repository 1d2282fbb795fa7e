"""A phase-field crystal with a solute n that it expels. The means of both are conserved."""

from hexhpc.calculus import laplacian

components = ["psi", "n"]
parameters = {"r": -0.275, "coupling": 0.1}
control = "r"


def flat(p):
    return [-0.295, 0.2]


def rates(fields, p):
    psi, n = fields
    w = psi + laplacian(psi)
    return [
        laplacian(p.r * psi + w + laplacian(w) + psi**3 + p.coupling * n * psi),
        laplacian(2 * n + p.coupling * psi**2 / 2),
    ]
