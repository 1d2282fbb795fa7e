"""The paper's strip simulations: fronts with and without defects, and defects that shear away.

python drivers/paper strips
"""

from common import cached, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.simulation import snapshot, title

FIGURES = {
    "strips-1.6": [
        {"mu": 0.05, "nu": 1.6, "ky": ky, "time": 300, "window": 330} for ky in (0.86, 0.72)
    ],
    "strips-0.9": [
        {"mu": mu, "nu": 0.9, "ky": 0.76, "time": 1500, "window": 560, "odd": odd}
        for mu, odd in ((0.007, None), (0.012, None), (0.013, None), (0.014, None), (0.014, 1e-9))
    ],
}

for stem, cases in FIGURES.items():
    picture = canvas.figure(12, 1.55 * len(cases) + 0.5)
    for axes, case in zip(picture.subplots(len(cases)), cases, strict=True):
        strip = cached(hexhpc.simulate_strip, orientation=10, **case, dt=0.25, snapshots=1)
        say(case, "columns between defects:", strip.defect_columns)
        x, y, u = snapshot(strip)
        shown = x < strip.interface[-1, 1] + 30
        canvas.plane(axes, x[shown], y, u[:, shown], "$u$")
        axes.set_title(title(strip) + ", with noise that is odd in $y$" * bool(case.get("odd")))
    save(picture, stem)
