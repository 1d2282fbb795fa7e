"""Plants P, soil water W and surface water O in the model of Rietkerk and others, under rain R.

    P_t = Dp ΔP − m P + e U,        W_t = Dw ΔW − rw W − U + I,        O_t = Do ΔO + R − I

Plants take up U = g P W/(W + k1), and I = alpha O (P + k2 W0)/(P + k2) seeps into the soil. The
values are those of karlkastner/ecohydrology.
"""

name = "Rietkerk vegetation"
components = ["P", "W", "O"]
parameters = {"R": 1.26, "e": 10.0, "g": 0.05, "m": 0.25, "k1": 5.0, "k2": 5.0, "W0": 0.2}
parameters |= {"alpha": 0.2, "rw": 0.2, "Dp": 0.1, "Dw": 0.1, "Do": 100.0}
control = "R"


def seepage(plants, p):
    """I over O."""
    return p.alpha * (plants + p.k2 * p.W0) / (plants + p.k2)


def flat(p):
    water = p.k1 / (p.e * p.g / p.m - 1)
    plants = (p.R - p.rw * water) * p.e / p.m
    return [plants, water, p.R / seepage(plants, p)]


def linear(p):
    decay, diffusion = [-p.m, -p.rw, 0], [p.Dp, p.Dw, p.Do]
    return [decay, diffusion]


def nonlinear(fields, dx, dy, p):
    plants, water, surface = fields
    taken, seeping = p.g * plants * water / (water + p.k1), seepage(plants, p) * surface
    return [p.e * taken, seeping - taken, p.R - seeping]
