"""The curve of folds in (μ, k_y) at ν = 1.6. Below it the ⟨10⟩ front lays defects.

python drivers/paper defect_free_boundary        half a minute
"""

from common import both_ways, branch, save

from hexhpc.plots import canvas
from hexhpc.plots.curves import curve

_, folder = branch(orientation=10, mu=0.1, nu=1.6, ky=0.72, vary="mu", to=0, max_folds=1)
rows = both_ways(0.62, 0.85, start=folder, fold=True, vary="ky", tol=1e-4, min_speed=0.1)
picture = canvas.figure(5, 4)
axes = picture.subplots()
curve(axes, rows, "mu", "ky", canvas.COLOURS[0])
axes.text(0.15, 0.15, "defects", transform=axes.transAxes)
axes.text(0.6, 0.8, "no defects", transform=axes.transAxes)
save(picture, "defect-free-boundary")
