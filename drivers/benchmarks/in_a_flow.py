"""The Swift-Hohenberg equation in a uniform flow of speed v along x."""

from hexhpc.calculus import dx, laplacian

components = ["u"]
parameters = {"mu": 0.1, "nu": 1.6, "v": 0.0}
control = "mu"


def rates(fields, p):
    (u,) = fields
    w = u + laplacian(u)
    return [-w - laplacian(w) - p.mu * u + p.nu * u**2 - u**3 - p.v * dx(u)]
