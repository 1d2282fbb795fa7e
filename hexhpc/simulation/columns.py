"""The columns of spots that a front lays, and what they tell."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hexhpc.simulation.rates.record import Record

#: Over the usual distance between columns. A column that is missed leaves a gap of two.
_WIDEST_GAP = 1.75
#: Two columns that are so many times closer than others are the two ends of one long spot.
_WIDEST_OVER_LEAST = 3.0
#: Successive times between columns that differ by this share of their mean are not alike.
_LEAST_SWING = 0.03
#: Successive columns whose distances differ by this fraction are still in a transient. Below the
#: speed, a guess needs the times of the jumps to be as exact.
_TRANSIENT_CHANGE, _SLOW_SPEED = 0.025, 0.06
#: So many columns still show the seed. The second figure gives the later half two cycles.
_SEED_COLUMNS, _COLUMNS_FOR_CYCLES = 4, 8
#: The signal under which a spot is gone.
_FADED = 0.2


@dataclass
class Columns:
    """The position, the time of birth and the side of each column of spots.

    The side is the column's coefficient of the longest wave in y. For hexagons its sign
    says which of the two rows holds the spots, and it is near zero in a column that is almost a
    stripe. `phase` is k_x times the distance between columns.
    """

    phase: float
    x: list[float] = field(default_factory=list)
    time: list[float] = field(default_factory=list)
    side: list[complex] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def defects(self) -> NDArray:
        """The columns that are defects: those that do not alternate with the one before."""
        side = np.array(self.side)
        return np.flatnonzero((side[1:] * side[:-1].conj()).real * np.cos(self.phase) < 0) + 1

    @property
    def defect_places(self) -> NDArray:
        """The defects as fractional column numbers, where the alternating side changes sign."""
        size, after = np.abs(self.side), self.defects
        return after - size[after] / (size[after] + size[after - 1])

    @property
    def have_late_defects(self) -> bool:
        """Whether any defect is among the later columns. The first few may come of the seed."""
        return bool((self.defects >= max(len(self) // 2, _SEED_COLUMNS)).any())

    @property
    def late_spacings(self) -> list[int]:
        """The numbers of columns between the defects of the later half."""
        return np.diff(self.defects[self.defects >= len(self) // 2]).tolist()

    @property
    def spacings(self) -> list[int]:
        """The numbers of columns between all defects; none if columns have been missed."""
        is_counted = len(self) < _COLUMNS_FOR_CYCLES or self.are_even()
        return np.diff(self.defects).tolist() if is_counted else []

    def record(self) -> Record | None:
        """The columns that are born at the same point of the front's cycle, if there are enough."""
        if len(self) < _COLUMNS_FOR_CYCLES or not self.are_even():
            return None
        marks, half, gaps = np.arange(len(self))[::-2][::-1], len(self) // 2 - 1, self.late_spacings
        if len(gaps) > 1:  # several spacings in turn make one cycle
            turns = (k for k in range(1, len(gaps) // 2 + 1) if gaps[k:] == gaps[:-k])
            marks, half = self.defects[:: -next(turns, 1)][::-1], half + 1
        cycles = (np.count_nonzero(marks >= half) - 1) // 2 * 2
        if not self.advance(marks[-1 - cycles], marks[-1]):
            return None
        times, places = np.array([self.time, self.x])[:, marks]
        return Record(np.column_stack([times, places, self.phase * marks]), cycles)

    @property
    def are_changing(self) -> bool:
        """Whether the last two columns were laid at different rates."""
        if len(self) < 3:
            return False
        (older, newer), (earlier, later) = np.diff(self.x[-3:]), np.diff(self.time[-3:])
        slow = newer < _SLOW_SPEED * later
        return max(abs(newer / older - 1), slow * abs(later / earlier - 1)) > _TRANSIENT_CHANGE

    def are_even(self, first: int | None = None) -> bool:
        """Whether the columns from this one on, by default the later half, are evenly spaced.

        If they are not, some have been missed or have merged.
        """
        gaps = np.diff(self.x[len(self) // 2 if first is None else first :])
        if not len(gaps):
            return False
        return bool(
            gaps.max() < min(_WIDEST_GAP * np.median(gaps), _WIDEST_OVER_LEAST * gaps.min())
        )

    @property
    def come_in_pairs(self) -> bool:
        """Whether the times between the last few columns are long and short in turn."""
        gaps = np.diff(self.time[-5:])
        swings = np.diff(gaps) * (-1) ** np.arange(max(len(gaps) - 1, 0))
        least = _LEAST_SWING * gaps.sum() / 4
        return len(gaps) == 4 and bool((swings > least).all() or (swings < -least).all())

    @property
    def last_on_axis(self) -> float:
        """The position of the last column that has a spot at y = 0, as a cell has at its origin."""
        return self.x[-1 if self.side[-1].real > 0 else -2]

    def advance(self, first: int, last: int) -> bool:
        """Whether the last column was born after the first.

        A disordered front may fill in behind.
        """
        return self.time[last] > self.time[first]

    def rates(self, first: int, last: int) -> tuple[float, float]:
        """Mean k_x and c between two columns."""
        distance = self.x[last] - self.x[first]
        count = last % len(self) - first % len(self)
        return self.phase * count / distance, distance / (self.time[last] - self.time[first])


def _parabolic(samples: NDArray, position: NDArray) -> NDArray:
    """Samples along the last axis at fractional indices, from the three nearest."""
    k = np.rint(position).astype(int)
    s, (left, middle, right) = position - k, (samples[..., k + j] for j in (-1, 0, 1))
    return middle + s * (right - left) / 2 + s * s * (right - 2 * middle + left) / 2


def peak(samples: NDArray) -> float:
    """Where the quartic through five samples peaks, in steps from the middle one."""
    slope, offset = np.polyder(np.polyfit(np.arange(-2, 3), samples, 4)), 0.0
    for _ in range(4):
        offset -= np.polyval(slope, offset) / np.polyval(np.polyder(slope), offset)
    return float(np.clip(np.nan_to_num(offset), -1, 1))


class Lines:
    """Watches a signal along some lines. A spot is a peak at which it exceeds one."""

    def __init__(self, signal: NDArray) -> None:
        self.signal = signal
        #: When each point rose above one; NaN if it has not. A spot may waver about that height,
        #: and has to fade before it can be born again.
        self.arrival = np.full_like(signal, np.nan)

    def update(self, signal: NDArray, time: float, dt: float) -> bool:
        """Take the signal after a step, and say whether any point has just risen."""
        before, self.signal = self.signal, signal
        self.arrival[signal < _FADED] = np.nan
        new = (before <= 1) & (signal > 1) & np.isnan(self.arrival)
        self.arrival[new] = time - dt * (signal[new] - 1) / (signal[new] - before[new])
        return bool(new.any())

    def take_arrivals(self, arrival: NDArray) -> None:
        """Restore the arrival times of a checkpoint, which may have them at other points."""
        self.arrival, size = arrival, self.signal.shape[1]
        if arrival.shape[1] != size:
            index = np.maximum((np.arange(size) + 0.5) * arrival.shape[1] / size - 0.5, 0)
            times = [self.arrivals(line, index) for line in range(len(arrival))]
            self.arrival = np.where(self.signal > 1, times, np.nan)

    def edge(self) -> float:
        """The far edge of the leading spot, as a fractional index; zero if there is none."""
        line = self.signal.max(axis=0)
        inside = np.flatnonzero(line[:-1] > 1)
        if not len(inside):
            return 0.0
        k = inside[-1]
        return float(k + (line[k] - 1) / max(line[k] - line[k + 1], line[k] - 1))

    def spots(self) -> list[tuple[int, int]]:
        """(index, line) of every spot, in order. Where two lines peak, the higher counts."""
        middle, left, right = self.signal[:, 2:-2], self.signal[:, 1:-3], self.signal[:, 3:-1]
        top = (middle > 1) & (middle > left) & (middle >= right) & (middle >= middle[::-1])
        return [(k + 2, line) for k, line in np.argwhere(top.T)]

    def measure(self, k: int, line: int) -> tuple[float, float]:
        """A spot's fractional index, and its time of birth (NaN if it was there at the start)."""
        index = k + peak(self.signal[line, k - 2 : k + 3])
        return index, float(self.arrivals(line, np.array(index)))

    def arrivals(self, line: int, index: NDArray) -> NDArray:
        """Times of arrival at fractional indices; at the rim of a spot, that of a neighbour."""
        times = np.append(self.arrival[line], np.full(int(index.max()) + 3, np.nan))
        smooth, k = _parabolic(times, index), index.astype(int)
        return np.where(np.isnan(smooth), np.fmax(times[k], times[k + 1]), smooth)
