"""Rietkerk's vegetation, for the plants P, the soil water W and the surface water O.

See M. Rietkerk et al., American Naturalist 160 (2002). Lengths are in metres and times in days. On
a slope that rises along x, surface water runs off at the speed v. Bare soil is stable for R < 1.
"""

from hexhpc.calculus import dx, laplacian

name = "Rietkerk vegetation"
components = ["P", "W", "O"]
parameters = {"R": 0.8, "v": 0.0, "e": 10.0, "g": 0.05, "m": 0.25, "k1": 5.0, "k2": 5.0}
parameters |= {"W0": 0.2, "alpha": 0.2, "rw": 0.2, "Dp": 0.1, "Dw": 0.1, "Do": 100.0}
control = "R"


def flat(p):
    return [0.0, p.R / p.rw, p.R / (p.alpha * p.W0)]


def rates(fields, p):
    plants, soil, surface = fields
    uptake = p.g * soil * plants / (soil + p.k1)
    infiltration = p.alpha * surface * (plants + p.k2 * p.W0) / (plants + p.k2)
    return [
        p.Dp * laplacian(plants) + p.e * uptake - p.m * plants,
        p.Dw * laplacian(soil) + infiltration - uptake - p.rw * soil,
        p.Do * laplacian(surface) + p.v * dx(surface) + p.R - infiltration,
    ]
