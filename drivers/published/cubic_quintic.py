"""Swift-Hohenberg with no quadratic term, u_t = nu u³ − u⁵ − mu u − (1 + Δ)² u."""

name = "cubic-quintic Swift-Hohenberg"
components = ["u"]
parameters = {"mu": 0.2, "nu": 1.25}
control = "mu"


def linear(p):
    return [-(1 + p.mu), -2, -1]


def nonlinear(fields, dx, dy, p):
    (u,) = fields
    square = u * u
    return [u * square * (p.nu - square)]
