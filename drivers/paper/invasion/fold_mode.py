"""The ⟨10⟩ front at its fold at (ν, k_y) = (0.9, 0.76), the mode that crosses zero there, a mode
odd in y that grows already, and a front past the fold (the paper's §6.1).

    python drivers/paper fold_mode
"""

from common import branch, save, say, spectrum

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.front import core_picture
from hexhpc.plots.stability import mode_picture

case = {"orientation": 10, "nu": 0.9, "vary": "mu", "to": 0}
found, folder = branch(**case, mu=0.02, ky=0.76, max_folds=1)
past, other = branch(**case, mu=0.0105, ky=0.78, back_to=0.0105)
say(f"the fold is at mu = {found.folds[0]['mu']:.6f}")

picture = canvas.figure(10, 8)
top, *middle, bottom = picture.subplots(4)
core_picture(top, hexhpc.load(folder / found.folds[0]["file"]))
# At the fold itself the mode merges with the shift in time, so take it at the next point.
crossing = spectrum(folder / found.points[-1]["file"])
kinds = [None if row["neutral"] else row["symmetry"] for row in crossing.eigenvalues]
for axes, symmetry in zip(middle, ("y-even, glide-even", "y-odd, glide-even"), strict=True):
    mode_picture(axes, crossing, kinds.index(symmetry))
core_picture(bottom, hexhpc.load(other / past.points[-1]["file"]))
for axes in top, *middle, bottom:
    axes.set_xlim(-80, 50)
save(picture, "fold-mode")
