"""A strip that detects its front by the columns of spots that it lays, and so shows defects."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from hexhpc.models.growth import disperses
from hexhpc.patterns.lattice import RECTANGLES, UNEQUAL_ROWS
from hexhpc.patterns.pattern import OTHER_LATTICE, Pattern
from hexhpc.patterns.supercell import describe_defects
from hexhpc.simulation.columns import Columns, Lines
from hexhpc.simulation.end_states import EndStates
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.simulation.rates.record import Record
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.strip import BLOWN_UP, LONGEST_JUMP, Strip

#: A column is recorded once it is this far behind the interface, where it has stopped moving.
_RECORDING_LAG = 18.0
#: The wake is judged in stretches of this length, two periods of ⟨10⟩ hexagons, that end so far
#: behind the interface.
_STRETCH, _WAKE_LAG = 26.0, 22.0
#: A column should be two high. The detector is scaled anew for a wake whose columns are level,
#: to within a tenth, outside these heights; but in all by no more than the last factor.
_COLUMN_HEIGHTS, _LEVEL, _MOST_GAIN = (1.45, 3.2), 0.1, 4.0
#: Columns start out two high. Lower ones, at the boundary, have faded where no interface has been.
_INTACT_HEIGHT = 1.3
#: The length of wake that has to hold the pattern in a search. Further back may still be the seed.
_JUDGED_WAKE = 50.0
#: An interface that gains so much without a column is laying something else.
_ADVANCE_WITHOUT_COLUMNS = 50
#: Beside stripes, columns count where their sides, over this length, have about this size or more.
_SMOOTHING, _FAINT_SIDE = 5.0, 0.4
#: For accurate rates, spots are timed at so many points for each step in x.
_POINTS_PER_STEP = 4
#: What a checkpoint keeps of each column.
_COLUMN_FIELDS = ("x", "time", "side")


class CountedStrip(Strip):
    """A strip that finds columns of spots, as the peaks above one of `detector` · u.

    They are sought in its mean over y if they are solid, or else along the two rows of spots. The
    front may select a pattern of another height than its seed's, which `gain` makes up for.
    """

    creep = 6.0  # the leading spot moves as the pattern behind it stretches
    transient_columns = 8

    def __init__(self, box: Box, ends: EndStates, u: NDArray, dt: float) -> None:
        super().__init__(box, ends, u, dt)
        pattern, self.gain = self.pattern, 1.0
        #: The signal is watched at points that stay where they are as the box moves, so that no
        #: time of arrival has to be interpolated. They lie this far from those of `_line`.
        self._offset, self._line = 0.0, box.x
        y, period = box.y, box.y.length * (1 + box.y.even)
        at_points = y.functions(y.points)
        rows = y.functions(np.array([0.0, period / 2]))
        self._rows = at_points.mean(axis=0, keepdims=True) if pattern.solid_columns else rows
        # The sign of the longest wave in y tells a column from the one before, if any does.
        wave = np.exp(2j * np.pi * ("ky" not in pattern.prescribed) * y.points / period)
        self._side_mode = (wave.real if y.even else wave) @ at_points * 2 / y.size
        if not ends.ahead.is_uniform:
            self._rows = np.vstack([self._rows, self._side_mode.real])
        self.lines = Lines(self._signal())
        #: Columns are recorded beyond this position, as those before it were not seen being born.
        self._start = self._first_interface = self.interface

    def refine_measurement(self) -> None:
        """Watch more points than the box has. A sharp spot covers few of those."""
        self._line = replace(self.box.x, size=_POINTS_PER_STEP * self.box.x.size)
        self.lines = Lines(self._signal())

    @property
    def detector(self) -> NDArray:
        return self.gain * self.ends.detector

    @property
    def interface(self) -> float:
        """The right edge of the leading spot, or the left boundary if none is left."""
        return self._position(self.lines.edge())

    @property
    def progress(self) -> float:
        return len(self.columns)

    @property
    def finite(self) -> bool:
        return bool((np.abs(self.lines.signal) < BLOWN_UP).all())

    @property
    def sampling_time(self) -> float:
        """The time between two checks of the run. Columns are timed at every step."""
        return max(3.0, 6 * self.dt)

    @property
    def has_collapsed(self) -> bool:
        intact = self.lines.signal.max() > _INTACT_HEIGHT and self.gain < 2
        return not (intact and self.interface > self.origin + 2)

    @property
    def overtaken_by(self) -> str | None:
        if not self.ends.ahead.is_uniform:
            return None
        field, x = self.detected(), self.x
        strong = x[np.abs(field).max(axis=0) > 0.5]
        if strong.max(initial=-np.inf) < self.interface + _WAKE_LAG:
            return None
        start = self.interface + 6
        seen = self.pattern.seen_in(field[:, (start < x) & (x < min(strong[-1], start + _STRETCH))])
        return None if seen == str(self.pattern) else seen  # which is then only fading

    def record(self) -> Record | None:
        """Return the record of the columns, or None if they have stopped coming."""
        return self.columns.record() if max(self.columns.time, default=0) > self.time / 2 else None

    def latest_rates(self) -> list[float]:
        return [*self.columns.rates(-3, -1)[::-1]] if self.columns.advance(-3, -1) else []

    def wavenumbers_behind(self) -> list[float]:
        present = self.columns_in_box(before=self.interface - 12)
        is_lattice = len(present) > 2 and present.are_even(0)
        return [present.phase / np.diff(present.x).mean()] if is_lattice else []

    def wake(self) -> str:
        seen = self.overtaken_by or self.seen()
        return seen if seen == str(self.pattern) else str(self._rival(seen) or seen)

    def uncounted(self) -> Observation | None:
        last = self.columns.x[-1] + _RECORDING_LAG if len(self.columns) else self._start
        if self.interface < last + LONGEST_JUMP + _ADVANCE_WITHOUT_COLUMNS:
            return None
        if (seen := self.seen()) != str(self.pattern):
            return self._other_wake(seen)
        return Observation(
            Behaviour.UNDECIDED, f"{seen} invade, but their columns cannot be counted"
        )

    def observed(self) -> Observation:
        pattern, columns, seen = self.pattern, self.columns, self.seen(_JUDGED_WAKE)
        even, has_defects = columns.are_even(), columns.have_late_defects
        spacings = tuple(np.diff(columns.defects[columns.defects > 3]).tolist()[-8:])
        # Defects may spread into stripes, but only after they have been laid among spots.
        among_spots = seen == str(pattern) or (pattern.solid_columns and len(spacings) > 1)
        if has_defects and even and max(spacings, default=2) > 1 and among_spots:
            laid = describe_defects(spacings) if spacings else f"a defect in {len(columns)} columns"
            return Observation(Behaviour.LAYS_DEFECTS, f"the front lays {laid}", spacings)
        if seen != str(pattern):
            return self._other_wake(seen)
        if has_defects or not even:
            return Observation(Behaviour.OTHER_PATTERN, "the spots are not laid in even columns")
        description = f"{pattern} invade"
        seed_has_left = self.origin > columns.x[0]
        if seed_has_left and (further_back := self.seen()) != seen:
            description += f", but further back they become {further_back}"
        return Observation(Behaviour.INVADES, description)

    def _rival(self, seen: str) -> Pattern | None:
        """A rival of the pattern that describes the wake better than what is `seen`, if any."""
        pattern = self.pattern
        is_lattice = seen in (UNEQUAL_ROWS, RECTANGLES, OTHER_LATTICE, str(pattern.transposed))
        rivals = (one for one in pattern.rivals if is_lattice and one.has_equal_spots)
        return next((one for one in rivals if self.seen(_JUDGED_WAKE, one) == str(one)), None)

    def _other_wake(self, seen: str) -> Observation:
        pattern, rival = self.pattern, self._rival(seen)
        description = (
            f"the {pattern} give way to another pattern: the front leaves {rival or seen} behind it"
        )
        return Observation(Behaviour.OTHER_PATTERN, description, rival=rival)

    def mirror_line(self) -> float:
        """Return the position of the column about which a first guess takes its unit cell.

        It has a spot at y = 0, and lies as far back as the front's own pattern reaches, so that
        little of the core is cut off.
        """
        columns = self.columns
        if disperses(self.box.equation.linear):  # older ones still ring, or have grown unstable
            return columns.last_on_axis
        first = max(min(2, len(columns) - 2), columns.defects.max(initial=-2) + 2)
        least = max(self.origin + 20, self.interface - _JUDGED_WAKE)
        pairs = zip(columns.x[first:], columns.side[first:], strict=True)
        return next((x for x, side in pairs if x > least and side.real > 0), columns.last_on_axis)

    def seen(self, length: float = np.inf, rival: Pattern | None = None) -> str:
        """Name the pattern in this length of the wake. A `rival` has to fill all of it."""
        field, x = self.detected(), self.box.x.points
        pattern, with_defects = rival or self.pattern, self.columns.have_late_defects and not rival
        span = self.interface - self.origin
        end = max(span - _WAKE_LAG, _STRETCH / 2)
        starts = np.arange(end - _STRETCH, max(span - length, 0), -_STRETCH)[::-1].tolist()
        if starts and length > span:  # a pattern that does not last shows it first at the boundary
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
        lines = x.translated(lines, self._offset) if self._offset else x.backward(lines, -1)
        if self.ends.ahead.is_uniform:
            return lines
        # Stripes ahead have crests too, but no difference between the two rows of spots.
        power = scipy.ndimage.gaussian_filter1d(lines[-1] ** 2, _SMOOTHING / x.step)
        return lines[:-1] * np.tanh(power / _FAINT_SIDE**2)

    def _after_step(self) -> None:
        if self.lines.update(self._signal(), self.time, self.dt):
            if len(self.columns) == 0 or self.interface > self.columns.x[-1] + _RECORDING_LAG + 2:
                self._add_columns()
            self._follow(self.lead())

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

    def columns_in_box(self, after: float = -np.inf, before: float = np.inf) -> Columns:
        """The columns that are in the box now, between two positions."""
        spots = [spot for spot in self.lines.spots() if after < self._position(spot[0]) < before]
        if not spots:
            return Columns(self.pattern.column_phase)
        index, time = np.array([self.lines.measure(*spot) for spot in spots]).T
        sides = self.box.x.backward(self._side_mode @ np.tensordot(self.detector, self.v, 1), -1)
        x = self._position(index)
        side = sides[np.minimum((x - self.origin) // self.box.x.step, len(sides) - 1).astype(int)]
        return Columns(self.pattern.column_phase, x.tolist(), time.tolist(), side.tolist())

    def _add_columns(self) -> None:
        columns = self.columns
        new = self.columns_in_box(
            columns.x[-1] + 2 if len(columns) else self._start, self.interface - _RECORDING_LAG
        )
        for x, time, side in zip(new.x, new.time, new.side, strict=True):
            if np.isfinite(time):
                columns.x.append(x)
                columns.time.append(time)
                columns.side.append(side)

    def _forward_shift(self, wanted: float) -> float:
        """A shift of the box to a column far from defects, about which the wake is symmetric."""
        wake = self.columns_in_box(self.origin + 2, (self.origin + self.interface) / 2)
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
