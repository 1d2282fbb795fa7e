"""Swift-Hohenberg with gamma u Δu, a nonlinear flux, and a cubic term that is smoothed."""

import numpy as np

from hexhpc.calculus import convolve, div, grad, laplacian

components = ["u"]
parameters = {"mu": 0.1, "nu": 1.6, "gamma": 0.0, "flux": 0.0, "reach": 0.0}
control = "mu"


def rates(fields, p):
    (u,) = fields
    w = u + laplacian(u)
    square = convolve(u**2, lambda k: np.exp(-((p.reach * k) ** 2) / 2)) if p.reach else u**2
    derivatives = p.gamma * u * laplacian(u) + p.flux * div(u**2 * grad(u))
    return [-w - laplacian(w) - p.mu * u + p.nu * u**2 - u * square + derivatives]
