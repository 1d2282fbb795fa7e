"""A survey on one page."""

import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hexhpc.plots import canvas
from hexhpc.results.keys import Row
from hexhpc.results.result import Result

_SHADES = {"invading": "#8fcf9f", "pinned": "#f2d479", "retreating": "#e5a3a3"}
#: Characters of a command that fit across the page.
_LINE = 112


def _states_picture(axes: Any, result: Result) -> None:
    """The growth rate of waves on each uniform state."""
    rates = result.arrays["growth_rates"]
    for row, growth in zip(result.uniform_states, rates, strict=True):
        axes.plot(result.arrays["wavenumbers"], growth, label=row["option"].replace("$", r"\$"))
    axes.axhline(0, color="0.6", lw=0.8)
    axes.set(
        xlabel="$k$", ylabel="growth rate", ylim=(-2 * np.abs(rates[:, 0]).max() or None, None)
    )
    axes.legend(fontsize="small")


def cells_picture(axes: Any, result: Result) -> None:
    """The size of the regular pattern against the control parameter, solid where stable."""
    if result.pattern is None:
        return _states_picture(axes, result)
    control, size = result.arrays[result.pattern].T
    axes.plot(control, size, "--", color=canvas.COLOURS[0], label=result.pattern)
    if result.stable:
        upper = slice(np.argmin(np.abs(control - result.fold)), None)
        order = np.argsort(control[upper])
        x = np.linspace(result.stable["from"], result.stable["to"], 200)
        y = np.interp(x, control[upper][order], size[upper][order])
        axes.plot(x, y, color=canvas.COLOURS[0], lw=2.5, label=f"stable {result.pattern}")
    axes.plot(result.onset, 0, "o", color="black", clip_on=False, label="onset")
    axes.set(xlabel=canvas.symbol(result.control), ylabel="root mean square", ylim=(0, None))
    axes.legend()


def _by_orientation(result: Result) -> dict[int, list[Row]]:
    rows = defaultdict(list)
    for row in result.simulations:
        rows[row["orientation"]].append(row)
    return rows


def _front_picture(axes: Any, result: Result, index: int) -> None:
    """What one front does, as shades, and the speeds of its simulations."""
    ky = None
    for behaviour, shade in _SHADES.items():
        if interval := result.facts[behaviour][str(index)]:
            axes.axvspan(interval["from"], interval["to"], color=shade, lw=0, label=behaviour)
            ky = interval["ky"]
    rows = _by_orientation(result)[index]
    for invades, style, label in (True, "ko", result.pattern), (False, "kx", "something else"):
        alike = (row for row in rows if row["invades"] == invades)
        if points := [(row["value"], row["c"]) for row in alike if row["c"] is not None]:
            axes.plot(*zip(*points, strict=True), style, ms=5, clip_on=False, label=label)
    for row in (row for row in result.beyond_onset if row["front"] == str(index)):
        if row["c"] is None:  # its place is marked, and no speed
            axes.axvline(row["value"], color=canvas.COLOURS[1], lw=0.8)
            place, frame = (row["value"], 0.5), ("data", "axes fraction")
        else:
            place, frame = (row["value"], row["c"]), ("data", "data")
            axes.plot(*place, "^", color=canvas.COLOURS[1], ms=5, clip_on=False)
        axes.annotate(row["regime"], place, (5, -3), frame, "offset points", fontsize="small")
    title = f"{canvas.orientation(index)} front" + (f", {canvas.caption({'ky': ky})}" if ky else "")
    axes.set(xlabel=canvas.symbol(result.control), ylabel="$c$, roughly", ylim=(0, None))
    axes.set_title(title, loc="left", fontsize="medium")
    if ky or rows:
        axes.legend(fontsize="small", loc="best")


def draw_survey(result: Result) -> Figure:
    marks = {"onset": result.onset, "fold": result.fold}
    heights = [3, 2, 2] if result.pattern else [4]
    picture = canvas.figure(8.3, 1.2 * sum(heights) + 2.1)
    *panels, notes = picture.subplots(len(heights) + 1, 1, height_ratios=[*heights, 1.7])
    cells_picture(panels[0], result)
    for axes, index in zip(panels[1:], (10, 11), strict=False):
        axes.sharex(panels[0])
        _front_picture(axes, result, index)
    for axes in panels if result.pattern else ():
        for value in marks.values():
            if value is not None:
                axes.axvline(value, color="0.4", lw=0.8, ls=":")
    found = [f"{word} at {result.control} = {v:.7g}" for word, v in marks.items() if v is not None]
    found += [f"k = {result.k:.7g}"] if result.k else []
    lines = [", ".join(found), *result.warnings, "", *result.commands]
    text = "\n".join(textwrap.fill(line, _LINE, subsequent_indent="    ") for line in lines)
    notes.text(0, 1, text, va="top", family="monospace", fontsize=7.5, parse_math=False)
    notes.set_axis_off()
    name = result.model.replace("$", r"\$")
    picture.suptitle(
        textwrap.fill(f"{name}: {canvas.caption(result.parameters)}", 100), fontsize="medium"
    )
    return picture
