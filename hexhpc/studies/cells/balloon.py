"""The band of wavenumbers k_x in which a pattern exists, and the parts of it that are stable.

Along one band that gives the dispersion relation. The bands at several values of a parameter make
the *Busse balloon*.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.units import drift_in
from hexhpc.problems.bloch import BlochOperator
from hexhpc.problems.cell import Cell
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.curve import REACHED, CellCurve
from hexhpc.studies.cells.existence import STEP, until_fold
from hexhpc.studies.stability.bloch_waves import BlochWaves

log = logging.getLogger("hexhpc")

KINDS = ("existence", "eckhaus", "transverse")
#: A band is followed between these multiples of the first wavenumber, for at most so many steps.
RANGE, _MOST_STEPS = (1 / 3, 10.0), 400
#: The cells of a band whose stability is examined, and the halvings that then place a change.
_SAMPLES, _HALVINGS = 16, 12
#: A fold at which the pattern has under this share of its largest size is its onset.
_VANISHED = 0.02


class End(NamedTuple):
    """The last cell of a band on one side, and why it is the last; None if the range ends."""

    cell: Cell
    reason: str | None


@dataclass(frozen=True)
class Band:
    """The `cells` that differ from a first one only in k_x, in its order, and the two `ends`."""

    cells: list[Cell]
    ends: tuple[End, End]

    @classmethod
    def through(cls, first: Cell, limits: tuple[float, float]) -> "Band":
        (lower, low), (upper, high) = (_side(first, limit) for limit in limits)
        return cls([*lower[::-1], first, *upper], (low, high))

    def at(self, kx: float) -> Cell:
        """Solve for the cell with this wavenumber, from the nearest one."""
        near = min(self.cells, key=lambda cell: abs(cell.values["kx"] - kx))
        return _moved(near, "kx", kx) or near

    def samples(self, count: int) -> list[Cell]:
        """Return evenly spaced cells, clear of both ends."""
        low, high = (end.cell.values["kx"] for end in self.ends)
        return [self.at(low + (high - low) * (j + 0.5) / count) for j in range(count)]

    def changes(self, grows: Callable[[Cell], str | None]) -> Iterator[tuple[float, str, int]]:
        """Yield each k_x at which an instability sets in, its name, and the side on which it is."""
        verdicts = [(cell.values["kx"], grows(cell)) for cell in self.samples(_SAMPLES)]
        for first, second in pairwise(verdicts):
            if (first[1] is None) == (second[1] is None):
                continue
            (stable, _), (unstable, mode) = (first, second) if second[1] else (second, first)
            for _ in range(_HALVINGS):
                if found := grows(self.at(middle := (stable + unstable) / 2)):
                    unstable, mode = middle, found
                else:
                    stable = middle
            yield (stable + unstable) / 2, str(mode), 1 if second[1] else -1


def _size(cell: Cell) -> float:
    return float(np.abs(cell.coefficients[:, ~cell.problem.basis.is_constant]).max())


def _side(first: Cell, limit: float) -> tuple[list[Cell], End]:
    """Follow a cell in k_x towards a limit, as far as its first fold."""
    cells, heading = [first], {"kx": np.sign(limit - first.values["kx"])}
    continuation = Continuation("kx", [Bound("kx", limit, REACHED)], STEP, prefix="cell_")
    reason: str | None = "unknown"
    with suppress(NewtonError, StoppedError):
        start = continuation.start(CellCurve(first.problem), first.state, heading)
        for point in islice(continuation.follow(start), _MOST_STEPS):
            if point.fold:
                last = first.at_state(point.fold.state)
                has_vanished = _size(last) < _VANISHED * max(map(_size, cells))
                return cells[1:], End(last, "onset" if has_vanished else "fold")
            if not (cell := first.at_state(point.state)).holds_pattern:
                reason = "another pattern"
                break
            cells.append(cell)
            reason = None if point.stop else reason
    return cells[1:], End(cells[-1], reason)


def _moved(cell: Cell, name: str, value: float) -> Cell | None:
    """Continue a cell to this value of a scalar; None if it has a fold on the way."""
    if cell.values[name] == value:
        return cell
    continuation = Continuation(name, [Bound(name, value, REACHED)], STEP, prefix="cell_")
    with suppress(NewtonError, StoppedError):
        heading = {name: np.sign(value - cell.values[name])}
        last = until_fold(
            continuation, continuation.start(CellCurve(cell.problem), cell.state, heading)
        )
        if last.stop and not last.fold and (found := cell.at_state(last.state)).holds_pattern:
            return found
    return None


def _along_x(cell: Cell) -> str | None:
    """Name the disturbance that grows on a cell, among those that do not vary along y."""
    waves = BlochWaves(BlochOperator(cell.problem, cell.state))
    if (sigma := waves.fastest_at(0.0)) is None:
        return None
    return "long waves" if 0 < abs(sigma) < cell.values["kx"] / 20 else "short waves"


def _in_plane(cell: Cell) -> str | None:
    """Name the disturbance that grows on a cell, if any does."""
    if BlochWaves(BlochOperator(cell.problem, cell.state)).fastest(locate=False).stable is False:
        return _along_x(cell) or "transverse waves"
    return None


def motion(cell: Cell) -> dict[str, Any]:
    """Return the frequency of a cell's phase in x, and its group velocity: two, if it has two."""
    waves, velocities = cell.problem.waves(cell.values), cell.group_velocities.tolist()
    frequency = float(waves.basic[1] @ drift_in(cell.values)) + 0.0
    return {"frequency": frequency, "group_velocity": velocities[0]} | (
        {"second_group_velocity": velocities[1]} if len(velocities) > 1 else {}
    )


def dispersion_rows(first: Cell, count: int) -> list[dict[str, Any]]:
    """Return a row for each of so many cells of the band that holds the first."""
    band = Band.through(first, _limits(first))
    return [
        {"kx": cell.values["kx"], **motion(cell)} | _verdicts(cell) for cell in band.samples(count)
    ]


def _verdicts(cell: Cell) -> dict[str, bool]:
    along_x = _along_x(cell) is None
    return {"stable_along_x": along_x, "stable": along_x and _in_plane(cell) is None}


def _limits(cell: Cell) -> tuple[float, float]:
    return RANGE[0] * cell.values["kx"], RANGE[1] * cell.values["kx"]


def balloon_rows(
    first: Cell, name: str, values: Sequence[float], kinds: Sequence[str]
) -> list[dict[str, Any]]:
    """Return the points of the boundaries at these values of a parameter, as far as cells reach."""
    rows, limits, here = [], _limits(first), first.values[name]
    own = Band.through(first, limits)
    for side in [v for v in values if v >= here], [v for v in values if v < here]:
        band = own
        for value in sorted(side, key=lambda value: abs(value - here)):
            tries = sorted(band.samples(_SAMPLES // 2), key=_size, reverse=True)
            if (
                cell := next(filter(None, (_moved(one, name, value) for one in tries)), None)
            ) is None:
                break
            band = Band.through(cell, limits)
            log.info("examining the band at %s", cell.problem.model.say(cell.values, name))
            rows += [{name: value, **row} for row in _boundaries(band, kinds)]
    if not rows:
        raise NoSolutionError(f"no boundary was found in this range of {name}")
    rows.sort(key=lambda row: (kinds.index(row["boundary"]), row["side"], row[name]))
    curves = list(dict.fromkeys((row["boundary"], row["side"]) for row in rows))
    return [{"curve": 1 + curves.index((row["boundary"], row["side"])), **row} for row in rows]


def _boundaries(band: Band, kinds: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Yield the boundaries within one band. The `side` is that on which the region ends."""
    ends = zip(band.ends, (-1, 1), strict=True)
    found = {
        "existence": (
            (end.cell.values["kx"], end.reason, side) for end, side in ends if end.reason
        ),
        "eckhaus": band.changes(_along_x),
        "transverse": band.changes(_in_plane),
    }
    for kind in kinds:
        for kx, mode, side in found[kind]:
            yield {
                "boundary": kind,
                "side": "upper" if side > 0 else "lower",
                "mode": mode,
                "kx": float(kx),
            }
