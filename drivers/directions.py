"""The speed in every direction for a fast and a slow front, and the patch that the slow one makes.

Also the growth of disturbances along an interface.

    mpiexec -n 2 python drivers/directions.py        about 6 minutes, most of it for the patch
"""

from common import OUT, cached, path_of, save, say

import hexhpc
from hexhpc.plots.shape import draw_shape
from hexhpc.plots.stability import draw_spectrum

fast = cached(hexhpc.shape, mu=0.1, nu=1.6)
save(draw_shape(fast), "shape-fast")

case = {"mu": 0.24, "nu": 1.6}
large = {**case, "size": 320, "points": 1280, "time": 1400, "dt": 0.25}
cached(hexhpc.simulate_patch, **large)
slow = hexhpc.shape(**case, patch=path_of(hexhpc.simulate_patch, large), out=OUT / "shape-slow.h5")
save(draw_shape(slow), "shape-slow")

front = cached(hexhpc.front, orientation=10, mu=0.1, nu=1.6, ky=0.75)
save(draw_spectrum(hexhpc.spectrum(front, transverse=True, count=1)), "transverse")

for found in fast, slow:
    say(f"{found.parameters}: k = {found.k:.5f}, c varies by {found.anisotropy:.1%}")
    say(f"  sides: {found.sides}; corners: {found.corners}")
for row in slow.patch:
    say(f"  at {row['angle']:4}°: outline {row['outline']:.4f}, patch {row['simulated']:.4f}")
