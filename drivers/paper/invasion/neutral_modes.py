"""The cores and neutral modes of the two fronts at (μ, ν) = (0.04, 0.9) (the paper's §5.2).

python drivers/paper neutral_modes
"""

from common import cached, path_of, save, say, spectrum

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.front import core_picture
from hexhpc.plots.stability import mode_picture

picture = canvas.figure(14, 8)
for column, (orientation, ky) in zip(
    picture.subplots(4, 2).T, ((10, 0.86), (11, 0.5)), strict=True
):
    case = {"orientation": orientation, "mu": 0.04, "nu": 0.9, "ky": ky}
    core_picture(column[0], cached(hexhpc.front, **case))
    found = spectrum(path_of(hexhpc.front, case))
    say(case, "stable:", found.stable, "next eigenvalue:", found.growth)
    neutral = [k for k, row in enumerate(found.eigenvalues) if row["neutral"]]
    for axes, k in zip(column[1:], neutral, strict=True):
        mode_picture(axes, found, k)
save(picture, "neutral-modes")
