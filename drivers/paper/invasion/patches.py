"""The paper's two growing patches, beside the compatibility points that predict them (its §7).

python drivers/paper patches
"""

from common import cached, save, say

import hexhpc
from hexhpc.plots.simulation import draw_simulation

for case in {"mu": 0.15, "nu": 1.6}, {"mu": 0.15, "nu": 2, "beta": -0.5}:
    patch = cached(hexhpc.simulate_patch, **case, dt=0.2, snapshots=4)
    point = cached(hexhpc.compat, **case, span=0)
    say(case)
    say(f"  patch:  c = {patch.cx:.3f}, {patch.cy:.3f}; k = {patch.kx:.4f}, {patch.ky:.4f}")
    say(f"  fronts: c = {point.c10:.3f}, {point.c11:.3f}; k = {point.kx:.4f}, {point.ky:.4f}")
    save(draw_simulation(patch), f"patch-{case['nu']}")
