"""Fronts of the amplitude equations at ν̃ = 2: speeds, and the range of stretches (§4).

python drivers/paper amplitude
"""

import numpy as np
from common import cached, save, say

import hexhpc
from hexhpc.plots import canvas

MAXWELL, FOLD = 32 / 135, 4 / 15


def column(table, name):
    return np.array([row[name] for row in table.points])


tables = {
    degrees: cached(
        hexhpc.amplitude, mu=0, nu=2, alpha=np.radians(degrees), vary="mu", to=0.26, points=27
    )
    for degrees in (0, 10, 20, 30)
}
mu, c = column(tables[0], "mu"), {angle: column(table, "c") for angle, table in tables.items()}
for k in 0, 16:
    say(f"mu = {mu[k]:.2f}: c10 = {c[0][k]:.7f}, c11 = {c[30][k]:.7f}")

picture = canvas.figure(12, 3.8)
speeds, gaps, stretches = picture.subplots(1, 3)
speeds.plot(mu, c[0], color=canvas.COLOURS[0], label=canvas.orientation(10))
speeds.plot(mu, c[30], "--", color=canvas.COLOURS[1], label=canvas.orientation(11))
speeds.plot(MAXWELL, 0, "ko", ms=4, label="Maxwell point")
speeds.set(ylabel=r"$\tilde c$")
for angle, colour in zip((30, 20, 10), canvas.COLOURS[1:], strict=False):
    gaps.plot(mu, c[angle] - c[0], color=colour, label=rf"$\alpha$ = {angle}°")
gaps.set(ylabel=r"$\tilde c(\alpha) - \tilde c(0)$")
reach = np.append(column(tables[0], "q_max"), 0)
stretches.fill_between(np.append(mu, FOLD), reach, color=canvas.COLOURS[5], label="hexagons")
stretches.set(ylabel="stretch $q$")
for axes in speeds, gaps, stretches:
    axes.axhline(0, color="0.6", lw=0.8, zorder=0)
    axes.set_xlabel(r"$\tilde\mu$")
    axes.legend()
save(picture, "amplitude")
