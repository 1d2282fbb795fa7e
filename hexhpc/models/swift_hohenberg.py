"""The built-in equation: u_t = −(1 + Δ)² u − μ u + ν u² − u³ + β |∇u|²."""

from typing import Any

name = "Swift-Hohenberg"
components = ["u"]
parameters = {"mu": None, "nu": None, "beta": 0.0}
control = "mu"


def linear(p: Any) -> list[float]:
    """The coefficients of 1, Δ and Δ²."""
    return [-1 - p.mu, -2, -1]


def nonlinear(fields: Any, dx: Any, dy: Any, p: Any) -> list[Any]:
    (u,), (ux,), (uy,) = fields, dx, dy
    reaction = u * u * (p.nu - u)
    return [reaction + p.beta * (ux * ux + uy * uy) if p.beta else reaction]
