"""The built-in equation in other units, perhaps upside down, with a component that only follows.

u(x, t) = height · U(x / length, t / duration), where U solves the built-in equation.
"""

from hexhpc.calculus import dot, grad, laplacian

components = ["u", "follower"]
parameters = {"mu": 0.1, "nu": 1.6, "beta": 0.0, "length": 1.0, "duration": 1.0, "height": 1.0}
parameters |= {"drive": 0.0, "loss": 1.0, "spread": 1.0}
control = "mu"


def rates(fields, p):
    u, follower = fields[0] / p.height, fields[1]
    w, slope = u + p.length**2 * laplacian(u), p.length * grad(u)
    own = -w - p.length**2 * laplacian(w) + u * (u * (p.nu - u) - p.mu) + p.beta * dot(slope, slope)
    follows = p.spread * p.length**2 * laplacian(follower) + p.drive * u - p.loss * follower
    return [p.height * own / p.duration, follows / p.duration]
