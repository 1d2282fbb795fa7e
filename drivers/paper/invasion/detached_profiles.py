"""The cores at (μ, ν) = (0.04, 0.9) near the ends of the range of k_y (the paper's §6.1).

The paper saw these fronts detach on its fixed interval. Here the interval adapts.

    python drivers/paper detached_profiles
"""

from common import branch, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.front import core_picture

# orientation, a k_y to start from, and the paper's (k_y, k_x, k_t)
CASES = (
    (10, 0.8, (0.7389, 0.5178, 0.0385)),
    (10, 0.92, (0.9766, 0.4768, 0.0302)),
    (11, 0.53, (0.5624, 0.8205, 0.1190)),
    (11, 0.45, (0.4022, 0.9122, 0.0257)),
)

picture = canvas.figure(10, 9.5)
for axes, (orientation, ky, paper) in zip(picture.subplots(4), CASES, strict=True):
    found, folder = branch(
        orientation=orientation,
        mu=0.04,
        nu=0.9,
        ky=ky,
        vary="ky",
        to=paper[0],
        tol=1e-4,
        max_folds=1,
    )
    front = hexhpc.load(folder / found.points[-1]["file"])
    say(f"  (ky, kx, kt) = ({front.ky:.4f}, {front.kx:.4f}, {front.kt:.4f}); the paper has {paper}")
    core_picture(axes, front)
save(picture, "detached-profiles")
