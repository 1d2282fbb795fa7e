"""The Gray-Scott reaction, in which v feeds on u.

    u_t = d Δu − u v² + feed (1 − u),        v_t = Δv + u v² − (feed + kill) v

This gives kx = 0.09023 and c = 0.03562, in about 3 s on one core:

    hexhpc front --model drivers/models/gray_scott.py --orientation 10
"""

import numpy as np

from hexhpc.calculus import laplacian

name = "Gray-Scott"
components = ["u", "v"]
parameters = {"kill": 0.0559, "feed": 0.05, "d": 4.0}
control = "kill"


def flat(p):
    loss = p.feed + p.kill
    u = (1 - np.sqrt(1 - 4 * loss**2 / p.feed)) / 2
    return [u, loss / u]


def rates(fields, p):
    u, v = fields
    reaction = u * v**2
    return [
        p.d * laplacian(u) - reaction + p.feed * (1 - u),
        laplacian(v) + reaction - (p.feed + p.kill) * v,
    ]
