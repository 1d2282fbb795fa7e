"""The built-in equation, written with `linear` and `nonlinear`."""

components = ["u"]
parameters = {"mu": None, "nu": None, "beta": 0.0}
control = "mu"


def linear(p):
    return [-1 - p.mu, -2, -1]


def nonlinear(fields, dx, dy, p):
    (u,), (ux,), (uy,) = fields, dx, dy
    return [u * u * (p.nu - u) + p.beta * (ux * ux + uy * uy)]
