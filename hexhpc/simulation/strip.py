"""A front on a strip, in a window that moves with it, and the columns that it lays."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hexhpc.simulation.box import Box

_LAG = 18.0  # a column is recorded once it is this far behind the interface
_WALL = 16.0  # the length over which the pattern is blended into the left wall


@dataclass
class Columns:
    """Each column's position, its row (0: a spot at y = 0; 1: at half the period) and birth."""

    x: list[float] = field(default_factory=list)
    row: list[int] = field(default_factory=list)
    time: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def defects(self) -> NDArray:
        """The columns that repeat the row of the one before."""
        return np.flatnonzero(np.diff(self.row) == 0) + 1

    def rates(self, first: int, last: int) -> tuple[float, float]:
        """Mean k_x and c between two columns."""
        distance = self.x[last] - self.x[first]
        count = last % len(self) - first % len(self)
        return np.pi * count / distance, distance / (self.time[last] - self.time[first])


class Strip:
    """Steps a front along a box whose left wall is moved up, to a column, when it nears the right.

    A spot is a point where `probe` · u exceeds one. `ahead` is the least flat stretch to keep.
    """

    def __init__(self, box: Box, u: NDArray, probe: NDArray, ahead: float, dt: float) -> None:
        self.box, self.probe, self.ahead = box, probe, ahead
        self.v = box.coefficients(u)
        self.time = self.origin = 0.0
        self.columns = Columns()
        self._step = box.stepper(dt)
        self._rows = box.y.functions(np.array([0.0, box.y.length / (2 - box.y.even)]))
        self._lines = self.lines()
        #: When each point of the two rows last became part of a spot; NaN if it began as one.
        self.arrival = np.full_like(self._lines, np.nan)

    @property
    def dt(self) -> float:
        return self._step.dt

    @property
    def x(self) -> NDArray:
        return self.origin + self.box.x.points

    @property
    def interface(self) -> float:
        """The right edge of the leading spot, or the left wall if none is left."""
        line = self._lines.max(axis=0)
        inside = np.flatnonzero(line[:-1] > 1)
        if not len(inside):
            return self.origin
        k = inside[-1]
        return self.x[k] + self.box.x.step * min((line[k] - 1) / abs(line[k] - line[k + 1]), 1)

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self._lines).all())

    def lines(self) -> NDArray:
        """probe · u along the two rows of spots."""
        return self.box.x.backward(self._rows @ np.tensordot(self.probe, self.v, 1), -1)

    def advance(self, duration: float) -> None:
        """Step on by at least `duration`, recording columns, or until the field blows up."""
        end = self.time + duration - 1e-9
        with np.errstate(all="ignore"):
            while self.time < end and self.finite:
                self.v = self._step(self.v)
                self.time += self.dt
                before, self._lines = self._lines, self.lines()
                new = (before <= 1) & (self._lines > 1)
                if new.any():
                    rise = (self._lines - 1)[new] / (self._lines - before)[new]
                    self.arrival[new] = self.time - self.dt * rise
                    self._record()
                    if self.interface > self.x[-1] - self.ahead:
                        self._move_window()

    def spots(self) -> list[tuple[int, int]]:
        """(index in x, row) of every spot in the window, from left to right."""
        lines = self._lines
        middle = lines[:, 1:-1]
        peak = (middle > 1) & (middle > lines[:, :-2]) & (middle >= lines[:, 2:])
        # Where both rows peak, the column is still close to a stripe; the higher one counts.
        return [(k + 1, row) for k, row in np.argwhere((peak & (middle >= middle[::-1])).T)]

    def _record(self) -> None:
        columns, x = self.columns, self.x
        first, last = columns.x[-1] + 2.0 if len(columns) else -np.inf, self.interface - _LAG
        for k, row in self.spots():
            near = slice(k - 2, k + 3)
            if (
                first < x[k] < last
                and k > 1
                and np.isfinite(self.arrival[row, k - 1 : k + 2]).all()
            ):
                offset = _peak(self._lines[row, near])
                birth = np.polyval(
                    np.polyfit((-1, 0, 1), self.arrival[row, k - 1 : k + 2], 2), offset
                )
                columns.x.append(float(x[k] + offset * self.box.x.step))
                columns.row.append(int(row))
                columns.time.append(float(birth))
                first = x[k] + 2.0

    def _move_window(self) -> None:
        """Put the left wall on a column between two regular neighbours, where it is a mirror."""
        spots, step = self.spots(), self.box.x.step
        reach = min(2 * _WALL, (self.interface - self.origin) / 3)
        regular = [
            b
            for (_, before), b, (_, after) in zip(spots, spots[1:], spots[2:], strict=False)
            if before == after != b[1] and b[0] > 1
        ]
        k, row = min(regular or spots, key=lambda spot: abs(spot[0] * step - reach))
        k = max(k, 2)
        shift = round(k + 0.5 + _peak(self._lines[row, k - 2 : k + 3]))
        u = self.box.values(self.v)[..., shift:]
        self.v = self.box.coefficients(np.pad(u, ((0, 0), (0, 0), (0, shift))))
        self.arrival = np.pad(self.arrival[:, shift:], ((0, 0), (0, shift)), constant_values=np.nan)
        self.origin += shift * step
        self._lines = self.lines()

    def cosines(self, x: NDArray, v: NDArray | None = None) -> NDArray:
        """The coefficients of cos(n y) at any x in the window, with axes (x, component, n)."""
        box, v = self.box, self.v if v is None else v
        scale = box.y.functions(np.zeros(1))[0]
        return (box.x.interpolate(v, x - self.origin) * scale[:, None]).transpose(2, 0, 1)

    def film(self, z: NDArray, centre: float, c: float, period: float, frames: int) -> NDArray:
        """`cosines` at x = centre + z + c t over the coming period, with time as a last axis."""
        substeps = int(np.ceil(period / frames / self.dt))
        step, v, out = self.box.stepper(period / frames / substeps), self.v, []
        for frame in range(frames):
            out.append(self.cosines(centre + z + c * period * frame / frames, v))
            for _ in range(substeps):
                v = step(v)
        return np.stack(out, axis=-1)


def _peak(samples: NDArray) -> float:
    """Where the quartic through five samples peaks, in steps from the middle one."""
    slope, offset = np.polyder(np.polyfit(np.arange(-2, 3), samples, 4)), 0.0
    for _ in range(4):
        offset -= np.polyval(slope, offset) / np.polyval(np.polyder(slope), offset)
    return float(np.clip(np.nan_to_num(offset), -1, 1))
