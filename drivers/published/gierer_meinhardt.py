"""The activator u and inhibitor v of Gierer and Meinhardt.

u_t = Δu − b u + a + u²/v,        v_t = d Δv − r v + u²
"""

name = "Gierer-Meinhardt"
components = ["u", "v"]
parameters = {"a": 0.5, "b": 1.0, "r": 1.0, "d": 40.0}
control = "d"


def flat(p):
    activator = (p.a + p.r) / p.b
    return [activator, activator**2 / p.r]


def linear(p):
    decay, diffusion = [-p.b, -p.r], [1, p.d]
    return [decay, diffusion]


def nonlinear(fields, dx, dy, p):
    activator, inhibitor = fields
    production = activator * activator
    return [p.a + production / inhibitor, production]
