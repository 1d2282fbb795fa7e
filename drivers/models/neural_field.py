"""A neural field: activity u excites its neighbours, and inhibits those further off.

    u_t = −u + weight K ∗ S(u),        S(u) = 1 / (1 + exp(threshold − u))

K is a Gaussian of width one less one of the width `spread`, each with the integral one.

This gives kx = 0.52233 and c = 0.16363, in about 2 s on one core:

    hexhpc front --model drivers/models/neural_field.py --orientation 10
"""

import numpy as np

from hexhpc.calculus import convolve

name = "neural field"
components = ["u"]
parameters = {"weight": 13.2, "threshold": 1.0, "spread": 1.7}
control = "weight"


def rates(fields, p):
    (u,) = fields
    firing = 1 / (1 + np.exp(p.threshold - u))

    def mexican_hat(k):
        return np.exp(-(k**2) / 2) - np.exp(-((p.spread * k) ** 2) / 2)

    return [-u + p.weight * convolve(firing, mexican_hat)]
