"""Speeds and wavenumbers from the columns and spots of a simulation, and when to stop it."""

from typing import Any

import numpy as np

from hexhpc.simulation.columns import Columns
from hexhpc.simulation.patch import Patch
from hexhpc.simulation.strip import PINNING_TIME, Strip

#: The rates of the last two quarters of a run agree to this once it has settled.
_SETTLED = 1e-5
#: Columns to lay when no time is given: enough for a few cycles of defects, and at most.
_LEAST_COLUMNS, _MOST_COLUMNS = 48, 200
#: With fewer columns, the second half of a run has no two whole cycles.
_COLUMNS_FOR_CYCLES = 8
#: An interface nearer than this to the wall behind it has too few columns left to be a front.
_SHORTEST_WAKE = 20


def strip_ending(strip: Strip, until_settled: bool) -> tuple[str, str] | None:
    """The code and the reason with which a strip's run ends now, if it does."""
    if strip.interface < strip.origin + _SHORTEST_WAKE:
        return "retreated", f"the {strip.pattern.name} retreat, and have left the box"
    if not until_settled:
        return None
    columns = strip.columns
    if strip.time > np.nanmax(strip.lines.arrival, initial=0) + PINNING_TIME:
        wait = PINNING_TIME / strip.box.equation.model.units.rate
        return "pinned", f"no column has been added for a time of {wait:g}: the front is pinned"
    # The second test ends a run in which what invades has no columns; none is 8 long.
    if len(columns) >= _MOST_COLUMNS or strip.interface > 8 * _MOST_COLUMNS + 100:
        return "unsettled", "the rates still drift, or the defects do not lock; see --time"
    if len(columns) >= _LEAST_COLUMNS and max(_drift(columns).values()) < _SETTLED:
        return "settled", "the speed and the wavenumber have settled"
    return None


def strip_rates(strip: Strip, track: list[list[float]]) -> dict[str, Any]:
    """c and k_x over whole cycles in the second half of a run. `track` has times and positions."""
    columns = strip.columns
    counts = {"columns_laid": len(columns), "defect_columns": np.diff(columns.defects).tolist()}
    if len(columns) < _COLUMNS_FOR_CYCLES:  # the mean speed, and the wavenumber of what is there
        (start, was), wake = track[len(track) // 2], strip.wake(before=strip.interface - 12)
        kx = columns.phase / np.diff(wake.x).mean() if len(wake) > 2 else None
        c = (strip.interface - was) / (strip.time - start)
        return {"c": c, "kx": kx, "drift": None, "jump_time": None, **counts}
    first, _, last = _marks(columns)
    kx, c = columns.rates(first, last)
    return {
        "c": c,
        "kx": kx,
        "drift": _drift(columns),
        "jump_time": columns.phase / kx / c,
        **counts,
    }


def _marks(columns: Columns) -> list[int]:
    """Three columns that cut the second half of the run in two, at the same point of its cycle."""
    count, defects = len(columns), columns.defects
    marks = defects[defects >= count // 2]
    if len(marks) < 3:
        marks = np.arange(count - 1, count // 2 - 2, -2)[::-1]
    half = (len(marks) - 1) // 2
    return [int(marks[k]) for k in (-1 - 2 * half, -1 - half, -1)]


def _drift(columns: Columns) -> dict[str, float]:
    first, middle, last = _marks(columns)
    change = np.abs(np.subtract(columns.rates(first, middle), columns.rates(middle, last)))
    return {"kx": float(change[0]), "c": float(change[1])}


def patch_rates(patch: Patch) -> dict[str, float | None]:
    """Speeds from the spots born after a quarter of the run; wavenumbers from the inner ones."""
    facts: dict[str, float | None] = dict.fromkeys(
        ("cx", "cy", "kx", "ky", "jump_time_x", "jump_time_y")
    )
    for axis, name in enumerate("xy"):
        position, birth = patch.spots(axis)
        late = birth > patch.time / 4
        if late.sum() > 1:
            facts[f"c{name}"] = float(np.polyfit(birth[late], position[late], 1)[0])
            facts[f"jump_time_{name}"] = float(np.diff(birth[late]).mean())
        elif len(position) and not late.any():
            facts[f"c{name}"] = 0.0
        if len(position):
            # There is a spot at the origin, and the outermost has not settled.
            inner = np.append(0, position[: max(len(position) - 1, 1)])
            facts[f"k{name}"] = float(2 * np.pi / np.polyfit(np.arange(len(inner)), inner, 1)[0])
    return facts
