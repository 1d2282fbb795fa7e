"""The cubic-quintic Swift-Hohenberg equation, fed back through a second field that diffuses."""

components = ["u", "v"]
parameters = {"mu": 0.26, "nu": 1.25, "gain": 0.12, "quadratic": 0.0, "quintic": 1.0}
control = "mu"


def linear(p):
    return [[[-1 - p.mu, p.gain], [1, -1]], [-2, 1], [-1, 0]]


def nonlinear(fields, dx, dy, p):
    u, v = fields
    return [p.quadratic * u**2 + p.nu * u**3 - p.quintic * u**5, 0 * v]
