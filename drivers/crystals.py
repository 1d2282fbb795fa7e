"""A face of a BCC crystal, its growth shape, and the three low faces on their way to pinning.

python drivers/crystals.py        about ten minutes
"""

import numpy as np
from common import branch, cached, save, say

import hexhpc
from hexhpc.plots import canvas
from hexhpc.plots.crystals.fields import draw_face
from hexhpc.plots.crystals.shape import draw_habit
from hexhpc.results.folders.branch import in_order

CASE = {"pattern": "bcc", "nu": 1.2, "k": 1}
#: Each normal, and the speed to which it is followed: the lower, the more weakly the face pins.
FACES = {(1, 0, 0): 0.01, (1, 1, 0): 0.01, (1, 1, 1): 0.006}


def driving_force(mu: float) -> float:
    """The energy density of the flat state less that of the cubic crystal."""
    return -hexhpc.cell(**CASE, mu=mu).energy


face = cached(hexhpc.front, **CASE, mu=0.1, normal=(1, 1, 0))
save(draw_face(face, f"the face (110) of a BCC crystal: c = {face.c:.5f}"), "crystal-face")
save(draw_habit(cached(hexhpc.shape, **CASE, mu=0.1)), "crystal-shape")

picture = canvas.figure(9.5, 3.7)
whole, near = picture.subplots(1, 2)
for (normal, slowest), colour in zip(FACES.items(), canvas.COLOURS, strict=False):
    name = "{" + "".join(map(str, normal)) + "}"
    options = {"vary": "mu", "to": 0.2, "min_speed": slowest, "tol": 1e-4}
    rows = in_order(branch(**CASE, mu=0.1, normal=normal, **options)[0])
    force, c = np.transpose([(driving_force(row["mu"]), row["c"]) for row in rows])
    # Next to pinning, c² is linear in the force.
    force_at = np.polynomial.Polynomial.fit(c[-4:], force[-4:], [0, 2, 4], domain=[-1, 1])
    rest = np.linspace(0, c[-1])
    for axes in whole, near:
        axes.plot(1e3 * force, c, ".-", color=colour, label=name)
        axes.plot(1e3 * force_at(rest), rest, ":", color=colour)
    say(f"{name}: c = {c[-1]} at the force {force[-1]:.2e}, and zero near {force_at(0):.2e}")
for axes in whole, near:
    axes.set(xlabel=r"driving force $\times 10^3$", ylabel="$c$", xlim=(0, None), ylim=(0, None))
near.set(xlim=(0, 1.3), ylim=(0, 0.05))
whole.legend(frameon=False)
save(picture, "crystal-speeds")
