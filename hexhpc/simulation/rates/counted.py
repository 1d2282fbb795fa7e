"""Speeds and wavenumbers from the columns that a strip has counted, and when to stop it."""

from bisect import bisect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.patterns.pattern import Pattern
from hexhpc.simulation.columns import Columns
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.rates.errors import BAND, transient
from hexhpc.simulation.strip import PINNING_TIME

#: The rates of the last two quarters of a run agree to this once it has settled.
_SETTLED = 1e-5
#: Columns to lay when no time is given: enough for a few cycles of defects, and at most.
_LEAST_COLUMNS, _MOST_COLUMNS = 48, 200
#: With fewer columns, the second half of a run has no two whole cycles.
_COLUMNS_FOR_CYCLES = 8
#: The second half is cut into so many pieces, whose rates show the transient.
_MOST_PIECES = 4
#: No column is this long.
_LONGEST_JUMP = 8.0
#: An interface nearer than this to the wall behind it has too few columns left to be a front.
_SHORTEST_WAKE = 20
#: An interface that has moved less than this, either way, in the `PINNING_TIME` is at rest. One
#: that wavers has neither gained a column nor lost one if it moves less than the second in three.
_AT_REST, _WAVERING = 0.3, 3.0
#: A run is no longer than this, in which the slowest front that counts lays 40 columns.
_LONGEST_TIME = 40 * PINNING_TIME
#: The share of the longest run after which a wake of another pattern is taken to be there to stay.
_PATIENCE_WITH_OTHERS = 0.5
#: Columns start out two high. Lower ones, at the wall, have faded where no interface has been.
_INTACT_HEIGHT = 1.3


def strip_ending(
    strip: CountedStrip, track: list[list[float]], wanted: Pattern, until_settled: bool
) -> tuple[str, str] | None:
    """The code and the reason with which a strip's run ends now, if it does."""
    name, columns = wanted.name, strip.columns
    if off_step := strip.off_step():
        return off_step.ending
    if strip.interface < strip.origin + _SHORTEST_WAKE:
        if other := strip.overtaken_by:
            return "other_pattern", f"the {name} give way to {other}"
        if has_collapsed(strip):
            return "collapsed", f"the {name} of the seed decay as a whole, and form no front"
        return "retreated", f"the {name} retreat, and have left the box"
    if not until_settled:
        return None
    if _is_pinned(strip, track):
        if other := _other_pattern(strip):
            return "other_pattern", f"the {name} give way to {other}"
        wait = PINNING_TIME / strip.box.equation.model.units.rate
        return "pinned", f"no column has come or gone for a time of {wait:g}: the front is pinned"
    steady = len(columns) >= _LEAST_COLUMNS and max(_drift(columns).values()) < _SETTLED
    # A pattern that does not last shows that at the wall, so the wake has to be at its longest.
    room = strip.origin + strip.box.x.length - strip.ends.room - strip.lead()
    steady = steady and room < _LONGEST_JUMP
    # What invades may have no columns, so the distance counts too.
    progress = max(len(columns), (strip.interface - 100) / _LONGEST_JUMP) / _MOST_COLUMNS
    progress = max(progress, strip.time / _LONGEST_TIME)
    if not steady and progress < _PATIENCE_WITH_OTHERS:
        return None
    if other := _other_pattern(strip):
        # A slower front of another pattern may follow at first, and is left behind in time.
        late = progress >= _PATIENCE_WITH_OTHERS
        return ("other_pattern", f"the wake holds {other}, not {wanted}") if late else None
    if steady and columns.are_even(len(columns) // 2):
        if wanted.is_laid(_recent_spacings(columns)):
            return "settled", "the speed and the wavenumber have settled"
        return "other_pattern", f"the wake holds {wake_of(strip)}, not {wanted}"
    if progress >= 1:
        return "unsettled", "the rates still drift, or the defects do not lock; see --time"
    return None


def _is_pinned(strip: CountedStrip, track: list[list[float]]) -> bool:
    """Whether the interface is where it was long ago. `track` has times and positions."""
    for wait, distance in (PINNING_TIME, _AT_REST), (3 * PINNING_TIME, _WAVERING):
        before = bisect(track, [strip.time - wait])
        if before > 0 and abs(strip.interface - track[before - 1][1]) < distance:
            return True
    return False


def has_collapsed(strip: CountedStrip) -> bool:
    """Whether the seed has faded as a whole. A retreat leaves what remains of it intact."""
    intact = strip.lines.signal.max() > _INTACT_HEIGHT and strip.gain < 2
    return not (intact and strip.interface > strip.origin + 2)


def _other_pattern(strip: CountedStrip) -> str | None:
    """What the box holds besides the pattern that was seeded, if anything."""
    seen = strip.overtaken_by or strip.seen()
    return None if seen == str(strip.pattern) else seen


def _recent_spacings(columns: Columns) -> list[int]:
    """The columns between the defects of the second half of the run."""
    return np.diff(columns.defects[columns.defects >= len(columns) // 2]).tolist()


def wake_of(strip: CountedStrip) -> str:
    """What the front leaves behind it, in words."""
    return _other_pattern(strip) or f"{strip.pattern}{' with defects' * strip.lays_defects}"


def _is_counted(strip: CountedStrip) -> bool:
    """Whether the columns give the rates. Those that have stopped coming give no speed."""
    columns = strip.columns
    enough = len(columns) >= _COLUMNS_FOR_CYCLES and columns.are_even(len(columns) // 2)
    return enough and columns.time[-1] > strip.time / 2 and columns.advance(*_marks(columns)[::2])


def has_whole_cycles(strip: CountedStrip) -> bool:
    """Whether the second half of the run has several; with defects, from one to the next."""
    enough = not strip.lays_defects or len(_recent_spacings(strip.columns)) > 2
    return enough and _is_counted(strip)


def column_rates(strip: CountedStrip) -> dict[str, float | None]:
    """c and k_x over whole cycles in the second half of a run; None if it has had too few."""
    if not _is_counted(strip):
        return {"c": None, "kx": None}
    first, _, last = _marks(strip.columns)
    kx, c = strip.columns.rates(first, last)
    return {"c": c, "kx": kx}


def strip_rates(strip: CountedStrip, track: list[list[float]]) -> dict[str, Any]:
    """`column_rates` or rougher ones, with the `error` that the transient leaves in them.

    `track` has times and positions.
    """
    columns, wake = strip.columns, wake_of(strip)
    counted = len(columns) < _COLUMNS_FOR_CYCLES or columns.are_even(len(columns) // 2)
    seen = {
        "columns_laid": len(columns),
        "defect_columns": np.diff(columns.defects).tolist() if counted else [],
        "wake": wake,
    }
    if _is_counted(strip):
        kx, c = columns.rates(*_marks(columns)[::2])
        measured = {"c": c, "kx": kx, "drift": _drift(columns), "jump_time": columns.phase / kx / c}
        return {**measured, **seen, "error": _transient(columns)}
    # Or else the mean speed, and the wavenumber of what is there.
    first = len(track) // 2
    if _is_pinned(strip, track):  # before that, the seed was still relaxing
        first = bisect(track, [strip.time - PINNING_TIME / 3]) - 1
    (start, was), present = track[first], strip.wake(before=strip.interface - 12)
    lattice = len(present) > 2 and present.are_even(0) and wake.startswith(str(strip.pattern))
    mean_kx = columns.phase / np.diff(present.x).mean() if lattice else None
    speed = (strip.interface - was) / (strip.time - start)
    # The interface moves in jumps, and may be about to make one or two.
    error = {"c": abs(speed) + 2 * _LONGEST_JUMP / (strip.time - start)}
    error |= {} if mean_kx is None else {"kx": BAND * mean_kx}
    return {"c": speed, "kx": mean_kx, "drift": None, "jump_time": None, **seen, "error": error}


def _cycles(columns: Columns, first: int, last: int) -> NDArray:
    """Columns from about the first to the last that are at the same point of the front's cycle."""
    marks = columns.defects[(first <= columns.defects) & (columns.defects <= last)]
    if len(marks) < 3:
        return np.arange(last, max(first - 2, -1), -2)[::-1]
    # Several spacings in turn make one cycle.
    gaps = np.diff(marks)
    turns = (k for k in range(1, len(gaps) // 2 + 1) if np.array_equal(gaps[k:], gaps[:-k]))
    return marks[:: -next(turns, 1)][::-1]


def _transient(columns: Columns) -> dict[str, float]:
    first, _, last = _marks(columns)
    marks = _cycles(columns, len(columns) // 2, len(columns) - 1)
    pieces = np.array_split(np.arange(len(marks) - 1), min(len(marks) - 1, _MOST_PIECES))
    ends = [(marks[piece[0]], marks[piece[-1] + 1]) for piece in pieces]
    # As long as one piece, and just before them if there is room.
    start = max(first - (length := ends[0][1] - ends[0][0]), 0)
    ends.append((start, start + length))
    if not all(columns.advance(*pair) for pair in ends):  # the front is disordered
        return dict(zip(("kx", "c"), columns.rates(first, last), strict=True))
    *rates, earlier = (columns.rates(*pair) for pair in ends)
    kx, c = transient(columns.rates(first, last), rates, earlier).tolist()
    return {"c": c, "kx": kx}


def _marks(columns: Columns) -> list[int]:
    """Three columns that cut the second half of the run in two, at the same point of its cycle."""
    marks = _cycles(columns, len(columns) // 2, len(columns) - 1)
    half = (len(marks) - 1) // 2
    return [int(marks[k]) for k in (-1 - 2 * half, -1 - half, -1)]


def _drift(columns: Columns) -> dict[str, float]:
    first, middle, last = _marks(columns)
    change = np.abs(np.subtract(columns.rates(first, middle), columns.rates(middle, last)))
    return {"kx": float(change[0]), "c": float(change[1])}
