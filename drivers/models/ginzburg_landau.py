"""The complex Ginzburg-Landau equation, with an optional quintic term:

    A_t = (1 + i alpha) ΔA + r A + s (1 + i gamma) |A|² A − (q + i delta) |A|⁴ A.

As it stands, a pulled front lays a wave train. With s = 1 and q > 0 the onset is subcritical, and
the front is pushed, or bistable for r < 0. The first front below has c = 2.08806:

    hexhpc front --model ginzburg_landau.py --pattern stripes
    hexhpc front --model ginzburg_landau.py --pattern stripes --quench r=-1 --speed 1 --width 0.2
    hexhpc front --model ginzburg_landau.py --pattern stripes --set r=0.05 s=1 q=1 gamma=0.1
"""

import numpy as np

from hexhpc.calculus import laplacian

name = "complex Ginzburg-Landau"
components = {"A": complex}
parameters = {"r": 1.0, "alpha": 0.3, "gamma": -0.5, "s": -1.0, "q": 0.0, "delta": 0.0}
control = "r"


def rates(fields, p):
    (a,) = fields
    power = np.abs(a) ** 2
    gain = p.r + p.s * (1 + 1j * p.gamma) * power - (p.q + 1j * p.delta) * power**2
    return [(1 + 1j * p.alpha) * laplacian(a) + gain * a]
