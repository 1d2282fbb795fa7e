"""The Brusselator, in the units in which the activator's diffusion coefficient is one.

    u_t = Δu + a − (b + 1) u + u² v,        v_t = d Δv + b u − u² v

The flat state turns unstable to patterns at b = (1 + a/√d)², which is 2.0285 at the defaults.
"""

name = "Brusselator"
components = ["u", "v"]
parameters = {"a": 3.0, "b": 2.0, "d": 50.0}
control = "b"


def flat(p):
    return [p.a, p.b / p.a]


def linear(p):
    return [[[-p.b - 1, 0], [p.b, 0]], [1, p.d]]


def nonlinear(fields, dx, dy, p):
    u, v = fields
    return [p.a + u * u * v, -u * u * v]
