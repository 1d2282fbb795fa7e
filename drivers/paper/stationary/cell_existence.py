"""Where distorted hexagons exist: at small amplitude, and in the full equation (the paper's §2).

python drivers/paper cell_existence
"""

import numpy as np
from common import cached, save

import hexhpc
from hexhpc.models.small_amplitude import discriminant
from hexhpc.plots import canvas
from hexhpc.plots.stability import boundaries, cell_picture


def folds(axes, x, y, colour, label, **arguments):
    value, oblique = discriminant(nu=4, **arguments)
    axes.contour(x, y, np.ma.masked_where(oblique <= 0, value), [0], colors=colour)
    axes.plot([], [], color=colour, label=label)


picture = canvas.figure(10, 4.3)
left, right = picture.subplots(1, 2)
mu, stretch = np.meshgrid(np.linspace(0, 1.2, 400), np.linspace(-3, 3, 400))
folds(left, mu, stretch, canvas.COLOURS[0], r"$\tilde\delta_x$", mu=mu, dx=stretch, dy=0)
folds(left, mu, stretch, canvas.COLOURS[4], r"$\tilde\delta_y$", mu=mu, dx=0, dy=stretch)
left.set(xlabel=r"$\tilde\mu$", ylabel="stretch")
dx, dy = np.meshgrid(*[np.linspace(-3, 3, 400)] * 2)
for level, colour in zip((0.2, 0.5, 0.8, 1.0), canvas.COLOURS, strict=False):
    folds(right, dx, dy, colour, rf"$\tilde\mu$ = {level}", mu=level, dx=dx, dy=dy)
right.set(xlabel=r"$\tilde\delta_x$", ylabel=r"$\tilde\delta_y$", aspect="equal")
for axes in left, right:
    axes.legend()
picture.suptitle(r"folds of small hexagons, $\tilde\nu$ = 4")
save(picture, "existence-small-amplitude")

picture = canvas.figure(14, 4.6)
*planes, inset = picture.subplots(1, 3)
for axes, nu, levels in zip(planes, (0.9, 1.6), ((0, 0.04, 0.07), (0, 0.15, 0.3)), strict=True):
    for mu, colour in zip(levels, canvas.COLOURS, strict=False):
        found = cached(hexhpc.cell, mu=mu, nu=nu, boundary="existence")
        boundaries(axes, found.facts, colour, rf"$\mu$ = {mu}", mirrored=True)
    axes.set(title=rf"$\nu$ = {nu}", xlim=(0.3, 1.2), ylim=(0.3, 1.2), aspect="equal")
    axes.legend(loc="upper right")
cell_picture(inset, hexhpc.cell(mu=0.15, nu=1.6, kx=0.565, ky=1.13))
inset.set_title(r"near the cusp: $\mu$ = 0.15, $(k_x, k_y)$ = (0.565, 1.13)")
save(picture, "existence-boundaries")
