"""A front on a strip, in a box that moves with it, and the columns that it lays."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.parallel import heartbeat
from hexhpc.patterns.pattern import Pattern
from hexhpc.simulation.box import Box
from hexhpc.simulation.columns import Columns, Lines
from hexhpc.simulation.etdrk4 import Stepper
from hexhpc.solvers.work import count_time_steps

#: A front that adds no column for this long counts as pinned: its speed is under 0.004.
PINNING_TIME = 1500.0
#: A column is recorded once it is this far behind the interface, where it has stopped moving.
_RECORDING_LAG = 18.0
#: About how far the box moves at a time.
_BOX_SHIFT = 32.0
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
#: If a step so many times halved still blows up, the equation does.
_MOST_HALVINGS = 3
#: What a checkpoint keeps of each column.
_COLUMN_FIELDS = ("x", "time", "side")


class Strip:
    """Steps a front along a box whose left wall is moved up, to a column, when it nears the right.

    Columns are the peaks above one of `detector` · u: of its mean over y if they are solid,
    else along the two rows of spots. The front may select a pattern of another height than its
    seed's, which `gain` makes up for. `ahead` is the least flat stretch to keep.
    """

    def __init__(
        self, box: Box, pattern: Pattern, u: NDArray, detector: NDArray, ahead: float, dt: float
    ) -> None:
        self.box, self.pattern, self._detector, self.ahead = box, pattern, detector, ahead
        self.gain = 1.0
        self.v = box.coefficients(u)
        self.time = self.origin = 0.0
        #: The signal is watched at points that stay where they are as the box moves, so that no
        #: time of arrival has to be interpolated. They lie this far from those of `_line`.
        self._offset, self._line = 0.0, box.x
        self.columns = Columns(pattern.column_phase)
        self.dt = dt
        y, period = box.y, box.y.length * (1 + box.y.even)
        at_points = y.functions(y.points)
        rows = y.functions(np.array([0.0, period / 2]))
        self._rows = at_points.mean(axis=0, keepdims=True) if pattern.solid_columns else rows
        wave = np.exp(2j * np.pi * int(pattern.aspect is not None) * y.points / period)
        self._side_mode = (wave.real if y.even else wave) @ at_points * 2 / y.size
        self.lines = Lines(self._signal())
        #: Columns are recorded beyond this position, as those before it were not seen being born.
        self._start = self.interface

    def watch_closely(self, times: int) -> None:
        """Watch so many times more points than the box has. A sharp spot covers few of those."""
        self._line = replace(self.box.x, size=times * self.box.x.size)
        self.lines = Lines(self._signal())

    @cached_property
    def _step(self) -> Stepper:
        return self.box.stepper(self.dt)

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to other ranks, which make their own stepper if they need one."""
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def continued(self, equation: Equation) -> "Strip":
        """A new run from this field, under another equation."""
        box, u = replace(self.box, equation=equation), self.box.values(self.v)
        return Strip(box, self.pattern, u, self.detector, self.ahead, self.dt)

    @property
    def detector(self) -> NDArray:
        return self.gain * self._detector

    @property
    def interface(self) -> float:
        """The right edge of the leading spot, or the left wall if none is left."""
        return self._position(self.lines.edge())

    @property
    def interfaces(self) -> list[float]:
        return [self.interface]

    @property
    def finite(self) -> bool:
        return bool((np.abs(self.lines.signal) < _BLOWN_UP).all())

    @property
    def overtaken_by(self) -> str | None:
        """Words for any other pattern that stands well ahead of the leading column."""
        field, x = self.detected(), self.origin + self.box.x.points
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

    def seen(self, length: float = np.inf) -> str:
        """What this length of the wake holds: the pattern only if all of it does."""
        field, x = self.detected(), self.box.x.points
        span = self.interface - self.origin
        end = max(span - _WAKE_LAG, _STRETCH / 2)
        starts = np.arange(end - _STRETCH, max(span - length, 0), -_STRETCH)[::-1].tolist()
        if starts and length > span:  # a pattern that does not last shows it first at the wall
            starts.insert(0, 0.0)
        names = [
            self.pattern.seen_in(field[:, (start < x) & (x < start + _STRETCH)], self.lays_defects)
            for start in starts or [end - _STRETCH]
        ]
        return next((name for name in names if name != str(self.pattern)), str(self.pattern))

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

    def advance(self, duration: float) -> None:
        """Step on by at least `duration`, recording columns, or until the field blows up."""
        end = self.time + duration - 1e-9
        far = int((self.box.x.length - self.ahead) / self._line.step)
        with np.errstate(all="ignore"):
            while self.time < end and self.finite:
                self.v = self._step(self.v)
                self.time += self.dt
                count_time_steps(1, self.v.size, len(self.v))
                risen = self.lines.update(self._signal(), self.time, self.dt)
                if risen and (
                    len(self.columns) == 0
                    or self.interface > self.columns.x[-1] + _RECORDING_LAG + 2
                ):
                    self._record()
                if risen and np.isfinite(self.lines.arrival[:, far:]).any():
                    self._move_box()
            if self.finite:
                self._adjust_gain()

    def advance_safely(self, duration: float) -> None:
        """`advance`, with a shorter time step from here on if the pattern has outgrown its own."""
        for _ in range(_MOST_HALVINGS):
            before = {name: np.copy(part) for name, part in self.checkpoint().items()}
            self.advance(duration)
            if self.finite:
                return
            self.restore(before)
            self.dt /= 2
            del self._step
        self.advance(duration)

    def _adjust_gain(self) -> None:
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

    def _move_box(self) -> None:
        """Put the left wall on a column away from defects, about which the wake is a mirror."""
        box, span = self.box, self.interface - self.origin
        wake = self.wake(self.origin + 2, self.origin + span / 2)
        wall = self.origin + min(_BOX_SHIFT, span / 3)
        if len(wake):
            strength = np.abs(wake.side) / np.abs(wake.side).max()
            wall = wake.x[np.argmin(np.abs(np.array(wake.x) - wall) + 100 * (1 - strength))]
        self.v = box.x.forward(box.x.translated(self.v, wall - self.origin), -1)
        shift = round((wall - self.origin - self._offset) / self._line.step)
        self._offset += self.origin + shift * self._line.step - wall
        arrival = np.pad(
            self.lines.arrival[:, shift:], ((0, 0), (0, shift)), constant_values=np.nan
        )
        self.origin, self.lines = wall, Lines(self._signal())
        self.lines.arrival = arrival

    def checkpoint(self) -> dict[str, NDArray]:
        return {
            "v": self.v,
            "time": np.array([self.time, self.origin]),
            "arrival": self.lines.arrival,
            "gain": np.array([self.gain, self._start]),
            "offset": np.array([self._offset]),
            **{f"column_{name}": np.array(getattr(self.columns, name)) for name in _COLUMN_FIELDS},
        }

    def restore(self, saved: dict[str, NDArray]) -> None:
        self.v, (self.time, self.origin) = saved["v"], saved["time"].tolist()
        (self.gain, self._start), (self._offset,) = saved["gain"].tolist(), saved["offset"].tolist()
        lists = (saved[f"column_{name}"].tolist() for name in _COLUMN_FIELDS)
        self.columns = Columns(self.pattern.column_phase, *lists)
        self.lines = Lines(self._signal())
        self.lines.take_arrivals(saved["arrival"])

    def cosines(self, x: NDArray, v: NDArray | None = None) -> NDArray:
        """The coefficients of cos(n y) at any x in the box, with axes (x, component, n)."""
        box, v = self.box, self.v if v is None else v
        scale = box.y.functions(np.zeros(1))[0]
        return (box.x.interpolate(v, x - self.origin) * scale[:, None]).transpose(2, 0, 1)

    def over_period(
        self, z: NDArray, centre: float, c: float, period: float, frames: int
    ) -> NDArray:
        """`cosines` at x = centre + z + c t over the coming period, with time as a last axis."""
        substeps = int(np.ceil(period / frames / self.dt))
        step, v, out = self.box.stepper(period / frames / substeps), self.v, []
        for frame in range(frames):
            heartbeat.beat("simulating one period: frame %d of %d", frame, frames)
            out.append(self.cosines(centre + z + c * period * frame / frames, v))
            for _ in range(substeps):
                v = step(v)
        return np.stack(out, axis=-1)
