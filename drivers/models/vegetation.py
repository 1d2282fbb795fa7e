"""Dryland vegetation n and water w on flat ground, in which gaps open in a uniform cover.

    n_t = Δn + w n² − m n,        w_t = d Δw + a − w − w n²

The kinetics are those of C. A. Klausmeier, Science 284 (1999) 1826-1828. Water diffuses, as in
"Rise and Fall of Periodic Patterns for a Generalized Klausmeier-Gray-Scott Model", J. Nonlinear
Sci. 23 (2013) 39-95. Gaps form as the rainfall a falls.
"""

import numpy as np

name = "Klausmeier vegetation"
components = ["n", "w"]
parameters = {"a": 0.908, "m": 0.45, "d": 10.0}
control = "a"


def flat(p):
    n = (p.a + np.sqrt(p.a**2 - 4 * p.m**2)) / (2 * p.m)
    return [n, p.m / n]


def linear(p):
    return [[-p.m, -1], [1, p.d]]


def nonlinear(fields, dx, dy, p):
    n, w = fields
    return [w * n * n, p.a - w * n * n]
