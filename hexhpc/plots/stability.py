"""Pictures of spectra, cells and the boundaries of cells."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hexhpc.errors import InputError
from hexhpc.plots import canvas
from hexhpc.plots.crystals.fields import draw_crystal_cell
from hexhpc.results.components import component_index
from hexhpc.results.front import period_in_y
from hexhpc.results.io import tables
from hexhpc.results.result import Result

_BOUNDARIES = {
    "existence": ("k", "-", "existence"),
    "discriminant": ("0.4", "-.", "existence, small amplitude"),
    "coperiodic": (canvas.COLOURS[3], "--", "co-periodic"),
    "eckhaus": (canvas.COLOURS[2], "--", "Eckhaus"),
}
_OF_BALLOON = {
    "existence": ("black", "-", "existence"),
    "eckhaus": (canvas.COLOURS[0], "--", "stability along $x$"),
    "transverse": (canvas.COLOURS[1], ":", "stability in the plane"),
}
_OF_DISPERSION: list[tuple[str, dict[str, Any], str]] = [
    ("kx", {}, "exists"),
    ("stable_along_x", {"ls": "", "marker": "o", "mfc": "white"}, "stable along $x$"),
    ("stable", {"ls": "", "marker": "o"}, "stable in the plane"),
]


def boundaries(
    axes: Any,
    facts: Mapping[str, Any],
    colour: str | None = None,
    label: str | None = None,
    mirrored: bool = False,
) -> None:
    """Draw a result's tables `boundaries` and `map`, whichever it has; `mirrored` adds ⟨11⟩."""
    stable = [row for row in facts.get("map", ()) if row["stable"]]
    if stable:
        axes.plot(
            *_columns(stable), ".", color="0.7", ms=4, zorder=0, label="stable to all Bloch waves"
        )
    named = set()
    for (kind, _), rows in groupby(
        facts.get("boundaries", ()), lambda r: (r["boundary"], r["curve"])
    ):
        usual, line, name = _BOUNDARIES[kind]
        kx, ky = _columns(list(rows))
        style = {"ls": line, "color": colour or usual, "lw": 1.2}
        axes.plot(kx, ky, **style, label=None if kind in named else label or name)
        if mirrored:
            axes.plot(ky, kx, **style)
        named.add(kind)
    axes.set(xlabel="$k_x$", ylabel="$k_y$")


def _columns(rows: Sequence[Mapping[str, Any]]) -> tuple[list[float], list[float]]:
    return [row["kx"] for row in rows], [row["ky"] for row in rows]


def _balloon(axes: Any, result: Result) -> None:
    """Draw the boundaries in the wavenumber and a parameter."""
    named = set()
    for (kind, _), curve in groupby(result.boundaries, lambda r: (r["boundary"], r["curve"])):
        (colour, line, name), rows = _OF_BALLOON[kind], list(curve)
        points = ([row[key] for row in rows] for key in (result.vary, "kx"))
        axes.plot(*points, ".", ls=line, color=colour, label=None if kind in named else name)
        named.add(kind)
    axes.set(xlabel=canvas.symbol(result.vary), ylabel="$k_x$")


def _dispersion(axes: Any, result: Result) -> None:
    """Draw the frequency against the wavenumber, with dots where the pattern is stable."""
    for key, style, label in _OF_DISPERSION:
        if rows := [row for row in result.dispersion if row[key]]:
            points = ([row[name] for row in rows] for name in ("kx", "frequency"))
            axes.plot(*points, **style, color=canvas.COLOURS[0], label=label)
    axes.set(xlabel="$k_x$", ylabel=r"frequency $\omega$")


def boundaries_picture(axes: Any, result: Result) -> None:
    if "dispersion" in result.facts:
        _dispersion(axes, result)
    elif "vary" in result.facts:
        _balloon(axes, result)
    else:
        boundaries(axes, result.facts)
        axes.set(aspect="equal")
    axes.set(title=canvas.caption(canvas.leading_numbers(result.facts)))
    if axes.lines:
        axes.legend(fontsize="small")


def draw_boundaries(result: Result) -> Figure:
    picture = canvas.figure(6, 5.5)
    boundaries_picture(picture.subplots(), result)
    return picture


def cell_picture(axes: Any, result: Result, component: int | str = 0, **style: Any) -> None:
    """Draw one component on two periods in x and in y; in space, on the slice z = 0."""
    x, y = (
        np.linspace(-1, 1, 161) * len(axis) * axis[1] for axis in list(result._mesh().values())[:2]
    )
    name = result.components[component_index(result.components, component)]
    canvas.plane(axes, x, y, result.u(x, y[:, None], name), canvas.symbol(name), **style)


def draw_cell(result: Result) -> Figure:
    if "p" in result.arrays:
        return draw_crystal_cell(result)
    picture = canvas.figure(6.5, 5)
    axes = picture.subplots()
    cell_picture(axes, result)
    axes.set_title(canvas.caption(canvas.leading_numbers(result.facts, "ky")), fontsize="medium")
    return picture


def bloch_picture(axes: Any, result: Result, band: int = 0) -> None:
    """One band over a zone, or all bands along a path."""
    k, rates = result.wavenumbers, result.rates
    if result.scan == "zone" and k.shape[1] == 3:
        axes.plot(np.linalg.norm(k, axis=1), rates[:, band].real, ".", color=canvas.COLOURS[0])
        axes.axhline(0, color="0.6", lw=0.8)
        axes.set(xlabel="length of the Bloch wavevector", ylabel=r"Re $\lambda$")
    elif result.scan == "zone":
        image = axes.tricontourf(*k.T, rates[:, band].real, 14, cmap="viridis")
        if rates[:, band].real.max() > 1e-7:
            axes.tricontour(*k.T, rates[:, band].real, [0], colors="k")
        axes.figure.colorbar(image, ax=axes, label=r"Re $\lambda$", shrink=0.8)
        axes.set(xlabel=r"$\sigma$", ylabel=r"$\tau$", aspect="equal")
    elif result.scan == "path":
        way = np.append(0, np.cumsum(np.linalg.norm(np.diff(k, axis=0), axis=1)))
        axes.plot(way, rates.real, color=canvas.COLOURS[0])
        axes.axhline(0, color="0.6", lw=0.8)
        axes.set(xlabel="distance along the path", ylabel=r"Re $\lambda$")
    else:
        axes.plot(rates.real[0], rates.imag[0], "o", color=canvas.COLOURS[0])
        axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")


def draw_bloch(result: Result) -> Figure:
    picture = canvas.figure(6.5, 4.8)
    bloch_picture(picture.subplots(), result)
    picture.suptitle(canvas.caption(canvas.leading_numbers(result.facts, "ky")), fontsize="medium")
    return picture


def mode_picture(axes: Any, result: Result, k: int, component: int | str = 0, **style: Any) -> None:
    """Draw the real part of the eigenfunction of row k, at t = 0."""
    row, z, period = result.eigenvalues[k], result.arrays["z"], period_in_y(result.facts)
    periods = max(2, round(np.ptp(z) / (10 * period)), 3 * bool(_tau(result)))
    y = np.linspace(-1, 1, 32 * periods + 1) * periods * period / 2
    v = result.mode(k).u(z, y[:, None], 0.0, component).real
    canvas.plane(axes, z, y, v / np.abs(v).max(), "", signed=True, **style)
    value = f"{row['real']:.2g}" + (f" {row['imag']:+.2g}i" if row["imag"] else "")
    axes.set_xlabel("$z$")
    axes.set_title(
        rf"$\lambda$ = {value}, {row['symmetry']}{', neutral' * row['neutral']}", fontsize="medium"
    )


def strip_picture(plane: Any, result: Result) -> None:
    """Draw the Floquet exponents in the complex plane."""
    classes = sorted({row["symmetry"] for row in result.eigenvalues})
    for name, colour, marker in zip(classes, canvas.COLOURS, "os^vDP", strict=False):
        rows = [row for row in result.eigenvalues if row["symmetry"] == name]
        plane.plot(
            [r["real"] for r in rows],
            [r["imag"] for r in rows],
            marker,
            color=colour,
            mfc="none",
            label=name,
        )
    plane.axvline(0, color="0.6", lw=0.8)
    plane.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    if result.frequency:
        plane.set_ylim(-0.55 * result.frequency, 0.55 * result.frequency)
    plane.set_title(_verdict(result, {"tau": result.tau} if _tau(result) else {}))
    plane.legend(fontsize="small")


def _tau(result: Result) -> float | None:
    """The Bloch wavenumber. In old files a parameter of that name may precede the verdict."""
    names = list(result.facts)
    return result.tau if "tau" in names[names.index("stable") :] else None


def _verdict(result: Result, more: Mapping[str, float]) -> str:
    given = canvas.leading_numbers(result.facts, "ky") | canvas.known(result.facts, "angle", "k")
    verdict = {True: "stable", False: "unstable", None: "stability unknown"}[result.stable]
    return f"{canvas.caption({**given, **more})}:  {verdict}"


def _size(row: Mapping[str, Any]) -> float:
    """The length of a row's Bloch wavevector."""
    return float(np.hypot(row["tau"], row.get("tau_z", 0.0)))


def scan_picture(axes: Any, result: Result) -> None:
    """The leading growth rate against τ."""
    rows = [row for row in result.scan if row["real"] is not None]
    blue, red = canvas.COLOURS[:2]
    # At τ = 0 the curve ends on the neutral modes, which the table leaves out.
    points = [(_size(row), row["real"] if _size(row) else max(row["real"], 0)) for row in rows]
    marks = "o" if "tau_z" in result.scan[0] else "o-"
    axes.plot(*np.reshape(points, (-1, 2)).T, marks, color=blue, ms=4, label="Floquet exponents")
    if wake := [(_size(row), row["growth"]) for row in result.scan if row["growth"] != row["real"]]:
        axes.plot(*np.transpose(wake), "s", color=red, ms=4, label="Bloch waves of the wake")
    axes.axhline(0, color="0.6", lw=0.8)
    axes.set(xlabel=r"$\tau$", ylabel="growth rate", title=_verdict(result, {}))
    axes.legend(fontsize="small")


def spectrum_picture(
    axes: Any, result: Result, mode: int | None = None, component: int | str = 0, **style: Any
) -> None:
    """Draw the exponents or their scan in τ, or else the eigenfunction of the row `mode`."""
    if mode is not None:
        return mode_picture(axes, result, mode, component, **style)
    if style or component:
        raise InputError("a spectrum takes options only together with mode, the row to draw")
    is_scan = tables.is_table(result.facts.get("scan"))
    return (scan_picture if is_scan else strip_picture)(axes, result)


def draw_spectrum(result: Result) -> Figure:
    """The exponents or their scan in τ, and the leading modes."""
    shown = [k for k in range(len(result.eigenvalues)) if f"mode{k}" in result.arrays][:4]
    picture = canvas.figure(10, 3.4 + 1.7 * len(shown))
    heights = [2.6] + [1] * len(shown)
    plane, *others = picture.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    spectrum_picture(plane, result)
    for axes, k in zip(others, shown, strict=True):
        mode_picture(axes, result, k)
    return picture
