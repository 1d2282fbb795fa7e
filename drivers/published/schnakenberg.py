"""Schnakenberg's reaction, in which u makes more of itself from the substrate v.

u_t = Δu − u + a + u² v,        v_t = d Δv + b − u² v
"""

name = "Schnakenberg"
components = ["u", "v"]
parameters = {"a": 0.01, "b": 4.12, "d": 100.0}
control = "b"


def flat(p):
    supply = p.a + p.b
    return [supply, p.b / supply**2]


def linear(p):
    decay, diffusion = [-1, 0], [1, p.d]
    return [decay, diffusion]


def nonlinear(fields, dx, dy, p):
    u, v = fields
    reaction = u * u * v
    return [p.a + reaction, p.b - reaction]
