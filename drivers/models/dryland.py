"""Dryland plants n whose roots draw in soil water w: cross-diffusion. Gaps open as the rain fails.

    n_t = Δn + gamma w n / (1 + sigma w) − n² − mu n
    w_t = delta Δ(w − beta n) + rain − (1 − rho n) w − w² n

After J. von Hardenberg, E. Meron, M. Shachak and Y. Zarmi, Phys. Rev. Lett. 87 (2001) 198101.

This gives kx = 0.09585 and c = 0.13184, in about 10 s on one core:

    hexhpc front --model drivers/models/dryland.py --orientation 10
"""

from hexhpc.calculus import laplacian

name = "dryland vegetation"
components = ["n", "w"]
parameters = {
    "rain": 0.422,
    "gamma": 1.6,
    "sigma": 1.6,
    "mu": 0.2,
    "rho": 1.5,
    "delta": 100.0,
    "beta": 3.0,
}
control = "rain"


def flat(p):
    return [0.3, 0.6]  # a rough guess


def rates(fields, p):
    n, w = fields
    growth = p.gamma * w / (1 + p.sigma * w) - n - p.mu
    losses = (1 - p.rho * n) * w + w**2 * n
    return [laplacian(n) + growth * n, p.delta * laplacian(w - p.beta * n) + p.rain - losses]
