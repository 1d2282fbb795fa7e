"""The columns between defects against μ at (ν, k_y) = (1.6, 0.72).

Each window's edges are the two folds of its branch, solved for with error control. Simulations
are drawn over them. Near the plain front's fold, 1/N² falls linearly to zero. Windows
of many columns are too narrow to draw, and get one front each.

    mpiexec -n 2 python drivers/staircase.py [--windows-only] [N ...] [--long N ...]

N is 4 to 12 by default. `--long 16 32 64` takes 40 minutes on one rank, and 11 GB.
"""

import argparse
import logging

import numpy as np
from common import branch, cached, path_of, save, say

import hexhpc
from hexhpc.plots import canvas

CASE = {"orientation": 10, "nu": 1.6, "ky": 0.72}
SIMULATED = np.round(np.r_[0.004:0.036:0.004, 0.036:0.0665:0.001], 4)


def window(columns: int, mu: float) -> list[dict]:
    """The rows of both edges. The way to them is followed on one coarse grid."""
    nt = 2 * round(columns * (4 if columns % 2 else 8))
    left = 40 + 7 * columns
    grid = {"nz": 2 * (left + 46), "ny": 12, "nt": nt, "zmin": -left, "zmax": 46}
    first = {**CASE, "mu": round(mu, 4), "columns": columns, "free": "mu", **grid}
    cached(hexhpc.front, **first)
    start = path_of(hexhpc.front, first)
    found, folder = branch(f"window{columns}", start=start, vary="mu", to=0, **grid)
    edges = []
    for fold in found.folds:
        # A curve of folds that ends where it starts is one fold, refined to the tolerance.
        options = {"start": folder / fold["file"], "fold": True, "vary": "ky", "to": CASE["ky"]}
        edges += branch(f"edge{columns}-{fold['leg']}", **options, tol=3e-5)[0].points
    return sorted(edges, key=lambda edge: edge["mu"])


parser = argparse.ArgumentParser(description="The staircase of defect spacings.")
parser.add_argument("columns", type=int, nargs="*", default=range(4, 13), metavar="N")
parser.add_argument("--windows-only", action="store_true", help="leave the simulations out")
parser.add_argument("--long", type=int, nargs="+", default=[], metavar="N", help="single fronts")
asked = parser.parse_args()
simulated = SIMULATED[:0] if asked.windows_only else SIMULATED

logging.disable(logging.WARNING)  # the coarse grids would warn at every point
limit = branch(**CASE, mu=0.1, vary="mu", to=0, max_folds=1)[0].folds[0]["mu"]
say(f"the plain front folds at mu = {limit:.6f}")
picture = canvas.figure(14.5 if asked.long else 10, 4.2)
stairs, inverse, *close_up = picture.subplots(1, 2 + bool(asked.long))
for n in asked.columns:
    edges = window(n, limit - 0.68 / n**2)
    say(f"N = {n}:", *(f"{edge['mu']:.6f} ± {edge['error']['mu']:.0e}" for edge in edges))
    span = [edge["mu"] for edge in edges]
    stairs.plot(span, [n] * len(span), "-|", color=canvas.COLOURS[0], lw=2.5, ms=8)
    inverse.plot(span, [n**-2] * len(span), "-|", color=canvas.COLOURS[0], lw=2.5, ms=8)

for axes in close_up:
    fronts = [
        cached(hexhpc.front, **CASE, mu=round(limit - 0.627 / n**2, 6), columns=n, free="mu")
        for n in sorted(asked.long)
    ]
    for front in fronts:
        bars = {"mu": 0.0} | front.error  # a μ that lies in the window is kept, and exact
        found = (f"{k} = {getattr(front, k):.8f} ± {bars[k]:.1e}" for k in ("mu", "c"))
        say(
            f"N = {front.columns}:",
            *found,
            f"N² (fold − mu) = {front.columns**2 * (limit - front.mu):.4f}",
        )
        place = front.mu, front.columns**-2
        axes.annotate(f"$N$ = {front.columns}", place, xytext=(6, 4), textcoords="offset points")
    points = np.array([(front.mu, front.columns**-2) for front in fronts]).T
    axes.plot([points[0, 0], limit], [points[1, 0], 0], color="0.5", lw=1, label="line to the fold")
    for panel in inverse, axes:
        panel.plot(*points, "o", color=canvas.COLOURS[2], ms=5, label="single fronts")
    axes.axvline(limit, color="0.5", ls="--", lw=1)
    axes.set(xlabel=r"$\mu$", ylabel="$1/N^2$", ylim=(0, None))
    axes.margins(x=0.15)
    axes.locator_params("x", nbins=4)
    axes.legend(loc="lower left")

options = {**CASE, "time": 2000, "dt": 0.25, "dx": 0.45, "ny": 14, "window": 100, "snapshots": 1}
means = np.array(
    [
        np.mean(cached(hexhpc.simulate_strip, **options, mu=mu).defect_columns[1:])
        for mu in simulated
    ]
)
stairs.plot([], [], "-|", color=canvas.COLOURS[0], lw=2.5, label="windows, by continuation")
for axes, values, label in (
    (stairs, means, "columns between defects, $N$"),
    (inverse, means**-2, "$1/N^2$"),
):
    axes.plot(simulated, values, ".", color=canvas.COLOURS[1], ms=4, label="simulations")
    axes.axvline(limit, color="0.5", ls="--", lw=1, label="fold of the plain front")
    axes.set(xlabel=r"$\mu$", ylabel=label)
inverse.set_ylim(bottom=0)
stairs.legend()
save(picture, "staircase")
