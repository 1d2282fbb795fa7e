"""A strip whose front is measured by the columns of spots that it lays."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.patterns.pattern import Pattern
from hexhpc.simulation.box import Box
from hexhpc.simulation.columns import Columns, Lines
from hexhpc.simulation.end_states import EndStates
from hexhpc.simulation.strip import MOST_HALVINGS, Strip

#: A column is recorded once it is this far behind the interface, where it has stopped moving.
_RECORDING_LAG = 18.0
#: The wake is judged in stretches of this length, two periods of ⟨10⟩ hexagons, that end so far
#: behind the interface.
_STRETCH, _WAKE_LAG = 26.0, 22.0
#: A column should be two high. The detector is scaled anew for a wake whose columns are level,
#: to within a tenth, outside these heights; but in all by no more than the last factor.
_COLUMN_HEIGHTS, _LEVEL, _MOST_GAIN = (1.45, 3.2), 0.1, 4.0
#: So many columns still show the seed.
_SEED_COLUMNS = 4
#: A signal above this has blown up, though it may still be finite.
_BLOWN_UP = 100.0
#: For accurate rates, spots are timed at so many points for each step in x.
_POINTS_PER_STEP = 4
#: What a checkpoint keeps of each column.
_COLUMN_FIELDS = ("x", "time", "side")


class CountedStrip(Strip):
    """Columns are the peaks above one of `detector` · u.

    They are sought in its mean over y if they are solid, or else along the two rows of spots. The
    front may select a pattern of another height than its seed's, which `gain` makes up for.
    """

    def __init__(self, box: Box, ends: EndStates, u: NDArray, dt: float) -> None:
        super().__init__(box, ends, u, dt)
        pattern, self.gain = self.pattern, 1.0
        #: The signal is watched at points that stay where they are as the box moves, so that no
        #: time of arrival has to be interpolated. They lie this far from those of `_line`.
        self._offset, self._line = 0.0, box.x
        self.columns = Columns(pattern.column_phase)
        y, period = box.y, box.y.length * (1 + box.y.even)
        at_points = y.functions(y.points)
        rows = y.functions(np.array([0.0, period / 2]))
        self._rows = at_points.mean(axis=0, keepdims=True) if pattern.solid_columns else rows
        # The sign of the longest wave in y tells a column from the one before, if any does.
        wave = np.exp(2j * np.pi * ("ky" not in pattern.prescribed) * y.points / period)
        self._side_mode = (wave.real if y.even else wave) @ at_points * 2 / y.size
        self.lines = Lines(self._signal())
        #: Columns are recorded beyond this position, as those before it were not seen being born.
        self._start = self._first_interface = self.interface

    def refine_measurement(self) -> None:
        """Watch more points than the box has. A sharp spot covers few of those."""
        self._line = replace(self.box.x, size=_POINTS_PER_STEP * self.box.x.size)
        self.lines = Lines(self._signal())

    def continued(self, equation: Equation) -> "CountedStrip":
        """A new run from this field, under another equation."""
        box, u = replace(self.box, equation=equation), self.box.values(self.v)
        return CountedStrip(box, replace(self.ends, detector=self.detector), u, self.dt)

    @property
    def detector(self) -> NDArray:
        return self.gain * self.ends.detector

    @property
    def interface(self) -> float:
        """The right edge of the leading spot, or the left wall if none is left."""
        return self._position(self.lines.edge())

    @property
    def distance(self) -> float:
        return self.interface - self._first_interface

    @property
    def finite(self) -> bool:
        return bool((np.abs(self.lines.signal) < _BLOWN_UP).all())

    @property
    def overtaken_by(self) -> str | None:
        """Words for any other pattern that stands well ahead of the leading column."""
        field, x = self.detected(), self.x
        strong = x[np.abs(field).max(axis=0) > 0.5]
        if strong.max(initial=-np.inf) < self.interface + _WAKE_LAG:
            return None
        start = self.interface + 6
        seen = self.pattern.seen_in(field[:, (start < x) & (x < min(strong[-1], start + _STRETCH))])
        return None if seen == str(self.pattern) else seen  # which is then only fading

    @property
    def lays_defects(self) -> bool:
        """Whether any defect is among the later columns. The first few may come of the seed."""
        return bool((self.columns.defects >= max(len(self.columns) // 2, _SEED_COLUMNS)).any())

    def seen(self, length: float = np.inf, rival: Pattern | None = None) -> str:
        """What this length of the wake holds: the pattern or a `rival`, if all of it does."""
        field, x = self.detected(), self.box.x.points
        pattern, with_defects = rival or self.pattern, self.lays_defects and not rival
        span = self.interface - self.origin
        end = max(span - _WAKE_LAG, _STRETCH / 2)
        starts = np.arange(end - _STRETCH, max(span - length, 0), -_STRETCH)[::-1].tolist()
        if starts and length > span:  # a pattern that does not last shows it first at the wall
            starts.insert(0, 0.0)
        names = [
            pattern.seen_in(field[:, (start < x) & (x < start + _STRETCH)], with_defects)
            for start in starts or [end - _STRETCH]
        ]
        return next((name for name in names if name != str(pattern)), str(pattern))

    def detected(self) -> NDArray:
        """`detector` · u over a whole period in y."""
        field = np.tensordot(self.detector, self.box.values(self.v), 1)
        return np.vstack([field, field[::-1]]) if self.box.y.even else field

    def _position(self, index: Any) -> Any:
        return self.origin + self._offset + (index + 0.5) * self._line.step

    def _signal(self) -> NDArray:
        x, own = self._line, np.einsum("j,jlx->lx", self.detector, self._rows @ self.v)
        lines = np.zeros((len(own), x.size))
        lines[:, : own.shape[1]] = own * (x.size / own.shape[1]) ** 0.5
        return x.translated(lines, self._offset) if self._offset else x.backward(lines, -1)

    def _after_step(self) -> None:
        if self.lines.update(self._signal(), self.time, self.dt):
            if len(self.columns) == 0 or self.interface > self.columns.x[-1] + _RECORDING_LAG + 2:
                self._record()
            self._follow(self.lead())

    def advance_safely(self, duration: float) -> None:
        """`advance`, with a shorter time step from here on if the pattern has outgrown its own."""
        for _ in range(MOST_HALVINGS):
            before = {name: np.copy(part) for name, part in self.checkpoint().items()}
            self.advance(duration)
            if self.finite:
                return
            self.restore(before)
            self.dt /= 2
            del self._stepper
        self.advance(duration)

    def _after_advance(self) -> None:
        """Keep the columns well above the threshold, or some would be missed.

        Times of birth depend on the threshold, so the record of columns starts again.
        """
        line, x = self.lines.signal.max(axis=0), self._line.points
        reach = x[line > 0.5].max(initial=0)
        near, far = (
            line[(reach - lag - 15 < x) & (x < reach - lag)].max(initial=0) for lag in (15, 30)
        )
        if abs(near - far) < _LEVEL * near and not _COLUMN_HEIGHTS[0] < near < _COLUMN_HEIGHTS[1]:
            gain = self.gain * 2 / near
            if 1 / _MOST_GAIN < gain < _MOST_GAIN:
                self.gain, self.columns = gain, Columns(self.pattern.column_phase)
                self.lines = Lines(self._signal())
                self._start = self.interface

    def wake(self, after: float = -np.inf, before: float = np.inf) -> Columns:
        """The columns that are in the box now, between two positions."""
        spots = [spot for spot in self.lines.spots() if after < self._position(spot[0]) < before]
        if not spots:
            return Columns(self.pattern.column_phase)
        index, time = np.array([self.lines.measure(*spot) for spot in spots]).T
        sides = self.box.x.backward(self._side_mode @ np.tensordot(self.detector, self.v, 1), -1)
        x = self._position(index)
        side = sides[np.minimum((x - self.origin) // self.box.x.step, len(sides) - 1).astype(int)]
        return Columns(self.pattern.column_phase, x.tolist(), time.tolist(), side.tolist())

    def _record(self) -> None:
        columns = self.columns
        new = self.wake(
            columns.x[-1] + 2 if len(columns) else self._start, self.interface - _RECORDING_LAG
        )
        for x, time, side in zip(new.x, new.time, new.side, strict=True):
            if np.isfinite(time):
                columns.x.append(x)
                columns.time.append(time)
                columns.side.append(side)

    def _forward_shift(self, wanted: float) -> float:
        """To a column away from defects, about which the wake is a mirror image."""
        wake = self.wake(self.origin + 2, (self.origin + self.interface) / 2)
        if not len(wake):
            return wanted
        shifts, strength = (
            np.array(wake.x) - self.origin,
            np.abs(wake.side) / np.abs(wake.side).max(),
        )
        return float(shifts[np.argmin(np.abs(shifts - wanted) + 100 * (1 - strength))])

    def _move_box(self, shift: float) -> None:
        count = round((shift - self._offset) / self._line.step)
        self._offset += count * self._line.step - shift
        arrival = np.pad(
            self.lines.arrival[:, count:], ((0, 0), (0, count)), constant_values=np.nan
        )
        super()._move_box(shift)
        self.lines = Lines(self._signal())
        self.lines.arrival = arrival

    def checkpoint(self) -> dict[str, NDArray]:
        return super().checkpoint() | {
            "arrival": self.lines.arrival,
            "gain": np.array([self.gain, self._start]),
            "offset": np.array([self._offset]),
            **{f"column_{name}": np.array(getattr(self.columns, name)) for name in _COLUMN_FIELDS},
        }

    def restore(self, saved: dict[str, NDArray]) -> None:
        super().restore(saved)
        (self.gain, self._start), (self._offset,) = saved["gain"].tolist(), saved["offset"].tolist()
        lists = (saved[f"column_{name}"].tolist() for name in _COLUMN_FIELDS)
        self.columns = Columns(self.pattern.column_phase, *lists)
        self.lines = Lines(self._signal())
        self.lines.take_arrivals(saved["arrival"])

    def cosines(self, x: NDArray) -> NDArray:
        """The coefficients of cos(n y) at any x in the box, with axes (x, component, n)."""
        box, scale = self.box, self.box.y.functions(np.zeros(1))[0]
        return (box.x.interpolate(self.v, x - self.origin) * scale[:, None]).transpose(2, 0, 1)
