"""The cells that stationary fronts along x and along y both select, at ν = 1.6 (the paper's §3).

python drivers/paper stationary_compatibility
"""

from collections import Counter

from common import cached, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.stationary import compatibility

picture = canvas.figure(12, 8)
*panels, key = picture.subplots(2, 3).flat
for axes, mu in zip(panels, (0.267, 0.28, 0.3, 0.32, 0.345), strict=True):
    found = cached(hexhpc.compat, mu=mu, nu=1.6, stationary=True, boundaries=True)
    say(f"mu = {mu}:", dict(Counter(row["pattern"] for row in found.intersections)))
    compatibility(axes, found)
    axes.set(xlim=(0.3, 1.1), ylim=(0.3, 1.1))
key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
key.set_axis_off()
save(picture, "stationary-compatibility")
