"""The Lugiato-Lefever cavity, in which light disperses and does not diffuse. For E = u + i v,

    E_t = pump − (1 + i theta) E + i |E|² E + i ΔE.

This gives kx = 0.58604 and c = 0.21322, in about 30 s on one core:

    hexhpc front --model drivers/models/cavity.py --orientation 10
"""

from hexhpc.calculus import laplacian

name = "Lugiato-Lefever cavity"
components = ["u", "v"]
parameters = {"pump": 0.976, "theta": 1.0}
control = "pump"


def flat(p):
    return [p.pump, 0]  # a rough guess


def rates(fields, p):
    u, v = fields
    turning = u**2 + v**2 - p.theta
    return [p.pump - u - turning * v - laplacian(v), -v + turning * u + laplacian(u)]
