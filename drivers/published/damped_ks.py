"""Kuramoto-Sivashinsky with damping: u_t = |∇u|² − (a + Δ + Δ²) u. Waves grow for a < 1/4."""

name = "damped Kuramoto-Sivashinsky"
components = ["u"]
parameters = {"a": 0.26}
control = "a"


def linear(p):
    return [-p.a, -1, -1]


def nonlinear(fields, dx, dy, p):
    (ux,), (uy,) = dx, dy
    return [ux * ux + uy * uy]
