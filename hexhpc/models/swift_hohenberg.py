"""The built-in equation: u_t = −(1 + Δ)² u − μ u + ν u² − u³ + β |∇u|²."""

from typing import Any

from hexhpc.calculus import dot, grad, laplacian

name = "Swift-Hohenberg"
components = ["u"]
parameters = {"mu": None, "nu": None, "beta": 0.0}
control = "mu"


def rates(fields: Any, p: Any) -> list[Any]:
    (u,) = fields
    w = u + laplacian(u)
    return [-w - laplacian(w) - p.mu * u + u * u * (p.nu - u) + p.beta * dot(grad(u), grad(u))]
