"""The built-in equation, written with `rates`.

u_t = −(1 + Δ)² u − mu u + nu u² − u³ + beta |∇u|²
"""

from hexhpc.calculus import dot, grad, laplacian

name = "Swift-Hohenberg"
components = ["u"]
parameters = {"mu": 0.1, "nu": 1.6, "beta": 0.0}
control = "mu"


def rates(fields, p):
    (u,) = fields
    w = u + laplacian(u)
    return [-w - laplacian(w) - p.mu * u + p.nu * u**2 - u**3 + p.beta * dot(grad(u), grad(u))]
