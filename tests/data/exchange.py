"""Swift-Hohenberg coupled to two species that turn into each other, so that v + w is conserved."""

from hexhpc.calculus import laplacian

components = ["u", "v", "w"]
parameters = {"mu": 0.1, "total": 0.3}
control = "mu"


def flat(p):
    return [0, p.total, 0]


def rates(fields, p):
    u, v, w = fields
    s, exchange = u + laplacian(u), 0.1 * u**2 + v - 2 * w
    pattern = -s - laplacian(s) - p.mu * u + (1.5 + w) * u**2 - u**3
    return [pattern, 3 * laplacian(v) - exchange, laplacian(w) + exchange]
