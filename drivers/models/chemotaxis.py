"""Keller-Segel chemotaxis with logistic growth: cells u climb the gradient of their own signal v.

    u_t = Δu − chi div(u grad v) + r u (1 − u),        v_t = Δv + u − v

This gives kx = 0.35082 and c = 0.03289, in about 7 s on one core:

    hexhpc front --model drivers/models/chemotaxis.py --orientation 10
"""

from hexhpc.calculus import div, grad, laplacian

name = "Keller-Segel chemotaxis"
components = ["u", "v"]
parameters = {"chi": 2.023, "r": 0.18}
control = "chi"


def flat(p):
    return [1, 1]


def rates(fields, p):
    u, v = fields
    return [laplacian(u) - p.chi * div(u * grad(v)) + p.r * u * (1 - u), laplacian(v) + u - v]
