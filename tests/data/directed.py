"""Swift-Hohenberg with terms that have a direction, in axes that are stretched and turned."""

import numpy as np

from hexhpc.calculus import dx, dy

components = ["u"]
parameters = {"mu": 0.1, "nu": 1.6, "vx": 0.0, "vy": 0.0, "sx": 1.0, "sy": 1.0, "turn": 0.0}
parameters |= {"steepening": 0.0, "sideways": 0.0}
control = "mu"


def rates(fields, p):
    (u,) = fields
    cos, sin = np.cos(np.radians(p.turn)), np.sin(np.radians(p.turn))

    def first(f):
        return cos * dx(f) + sin * dy(f)

    def second(f):
        return cos * dy(f) - sin * dx(f)

    def helmholtz(f):
        return f + p.sx**2 * first(first(f)) + p.sy**2 * second(second(f))

    linear = -helmholtz(helmholtz(u)) - p.mu * u + p.sideways * second(second(u))
    flow = (p.steepening * u - p.vx) * first(u) - p.vy * second(u)
    return [linear + flow + p.nu * u**2 - u**3]
