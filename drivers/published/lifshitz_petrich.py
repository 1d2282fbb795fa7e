"""Lifshitz and Petrich's equation, which has the two critical wavenumbers 1 and q.

u_t = eps u + alpha u² − u³ − g ((1 + Δ) (q² + Δ))² u
"""

import numpy as np

name = "Lifshitz-Petrich"
components = ["u"]
parameters = {"eps": -0.05, "alpha": 1.0, "g": 1.0, "q": (2 + 3**0.5) ** 0.5}
control = "eps"


def linear(p):
    laplacian = np.polynomial.Polynomial([0, 1])
    return list((p.eps - p.g * ((1 + laplacian) * (p.q**2 + laplacian)) ** 2).coef)


def nonlinear(fields, dx, dy, p):
    (u,) = fields
    return [u * u * (p.alpha - u)]
