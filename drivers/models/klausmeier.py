"""Klausmeier's banded vegetation on a slope, for the biomass b and the water w:

    b_t = Δb + w b² − m b,        w_t = d Δw + v w_x + a − w − w b².

The hill rises along x, so water flows towards −x and bands creep towards +x. The flat state is bare
soil, which is stable and has no critical wavenumber. See C. A. Klausmeier, Science 284 (1999); the
diffusion of water is as in E. Siero et al., Chaos 25 (2015). Each front takes under a minute:

    hexhpc front --model klausmeier.py --pattern stripes                  # uphill: c = 0.69958
    hexhpc front --model klausmeier.py --pattern stripes --heading 180    # downhill: c = 0.50707
"""

from hexhpc.calculus import dx, laplacian

name = "Klausmeier vegetation"
components = ["b", "w"]
parameters = {"a": 1.2, "m": 0.45, "d": 500.0, "v": 5.0}
control = "a"


def flat(p):
    return [0.0, p.a]


def rates(fields, p):
    b, w = fields
    uptake = w * b * b
    return [laplacian(b) + uptake - p.m * b, p.d * laplacian(w) + p.v * dx(w) + p.a - w - uptake]
