"""A strip for a train of pulses, whose front is timed by the recurrence of its whole interface.

The first pulse is often far taller and wider than the rest, and sheds them in a cycle that may take
several. Until that cycle has settled, no snapshot is a guess.
"""

import numpy as np
from numpy.typing import NDArray

from hexhpc.patterns.pattern import OTHER_LATTICE
from hexhpc.simulation.stepping.line import crests
from hexhpc.simulation.tracked import TrackedStrip

#: The points behind the interface at which the field is kept.
_POINTS = 96
#: The most pulses in one cycle, and the periods that are tried for each number, over its usual one.
_MOST_IN_CYCLE, _PERIODS = 8, np.linspace(0.8, 1.2, 401)
#: A cycle leaves under this share of the field's variance in time. A longer one has to leave so
#: many times less than a shorter one.
_LARGEST_MISMATCH, _MARGIN = 3e-3, 4.0
#: The time step is checked after so many samples, and changed by the factor, up to the longest.
_SAMPLES_PER_CHECK, _FACTOR, _LONGEST_STEP = 4, 1.3, 0.25
#: Straight rows have at least this share of their variation in y in their mean over x.
_SHARE_OF_ROWS = 0.1
#: The share of its error by which the guess at the wavenumber is corrected at each sample.
_SHARE_CORRECTED = 0.1


class PulseStrip(TrackedStrip):
    """A `TrackedStrip` that also keeps the field just behind its interface, at each sample."""

    lag = 24.0
    _may_lengthen = True
    milestones = (6, 9, 13, 19, 28, 42, 63, 100)

    def _begin_sampling(self) -> None:
        self._frames: list[NDArray] = []
        super()._begin_sampling()

    def _sample(self, field: NDArray) -> None:
        super()._sample(field)
        behind = self.interface - np.linspace(0, self._lag, _POINTS)
        self._frames.append(np.interp(behind, self.x, np.abs(field).max(axis=0)))

    def _pulses(self, field: NDArray) -> NDArray:
        """Return the middles of the pulses, whose tops are cut off as they differ and may dip."""
        return self.x[crests(np.minimum(np.abs(field).max(axis=0), np.sqrt(self._sizes[1])))]

    def _corrected(self, field: NDArray, place: float) -> NDArray:
        """Count the pulses, whose spacing may be too far from the seed's for a window to find."""
        places = self._pulses(field)[:-1]
        places = places[np.abs(places - place) < self._lag / 2]
        if self._count > 1 or len(places) < 2 or not self._across[0]:
            return super()._corrected(field, place)
        wavenumber = self.pattern.column_phase / np.diff(places).mean()
        return (
            self._across + _SHARE_CORRECTED * (wavenumber / abs(self._across[0]) - 1) * self._across
        )

    def advance_safely(self, duration: float) -> None:
        """Step on, and fit the step to the first pulse, which may outgrow it and not blow up."""
        super().advance_safely(duration)
        if len(self._samples) % _SAMPLES_PER_CHECK or self.is_quenched or not self.finite:
            return

        def serves(dt: float) -> bool:
            return self.box.follows(self.v, self._steppers(dt), self._steppers(dt / 2))

        if not serves(self.dt):
            self.dt, self._may_lengthen = self.dt / _FACTOR, False
        elif self._may_lengthen and self.dt < _LONGEST_STEP and serves(_FACTOR**2 * self.dt):
            self.dt *= _FACTOR

    def lead(self) -> float:
        """Return the position of the foremost pattern; ∞ if it lays rows in place of hexagons.

        Their spots are as many, but they do not alternate from one column to the next.
        """
        are_staggered = self.pattern.has_two_rows and self.ends.waves[:, 0].all()
        if are_staggered and self.distance > 2 * self._lag:
            own, window = self._own(self._field()), self._window(self.interface - self._lag)
            if np.square(own @ window).mean() > _SHARE_OF_ROWS * (own**2 @ window).mean():
                return np.inf
        return super().lead()

    def wake(self) -> str:
        """Name the wake. On a line any pulses are stripes, even if they are not evenly spaced."""
        wake = super().wake()
        return (
            str(self.pattern) if wake == OTHER_LATTICE and not self.ends.waves[:, 1].any() else wake
        )

    @property
    def lag_of_pattern(self) -> float:
        """The length by which the first pulse and its gap exceed a wavelength."""
        places = self._pulses(self._field())
        wavelength = 2 * np.pi / np.hypot(self._across[0], self.ends.waves[0, 1])
        return max(self.interface - places[-2] - wavelength, 0.0) if len(places) > 1 else 0.0

    def around_pulse(self, x: NDArray) -> NDArray:
        """Return the field (component, x) at these distances from a pulse in the settled wake."""
        places = np.append(self._pulses(self._field()), self.interface)
        centre = places[np.argmin(np.abs(places - (self.interface - self._lag)))]
        return self.over_period(centre + x, np.zeros(1), (0.0, 0.0), self.dt, 1)[..., 0, 0].T

    def restore(self, saved: dict[str, NDArray]) -> None:
        super().restore(saved)
        del self._frames[len(self._samples) :]

    def latest_rates(self) -> list[float]:
        """Return the rates over the last cycle, or nothing if the front does not repeat itself."""
        if self._count > 1:
            return super().latest_rates()
        if (cycle := self._cycle()) is None:
            return []
        self.per_cycle, period = cycle
        time, place = self._samples.T[:2]
        distance = place[-1] - np.interp(time[-1] - period, time, place)
        turn = self.pattern.column_phase * self.per_cycle / distance
        return [distance / period, *self._across[: int(self._moves)].tolist(), abs(turn)]

    def _cycle(self) -> tuple[int, float] | None:
        """Return the number of pulses in the front's cycle, and its duration."""
        time, phase = self._motion().rows.T[[0, -1]]
        recent = slice(2 * len(time) // 3, None)
        one = self.pattern.column_phase * np.ptp(time[recent]) / (np.ptp(phase[recent]) or 1e-9)
        frames, best, found = np.array(self._frames), _MARGIN * _LARGEST_MISMATCH, None
        last = np.flatnonzero(time > time[-1] - one)
        for count in range(1, _MOST_IN_CYCLE + 1):
            if (count * _PERIODS[-1] + 1) * one > time[-1]:
                break
            periods = one * (count - 1 + _PERIODS)
            index = np.interp(time[last] - periods[:, None], time, np.arange(len(time)))
            first, share = index.astype(int), (index % 1)[..., None]
            earlier = (1 - share) * frames[first] + share * frames[first + 1]
            misses = np.square(earlier - frames[last]).mean(axis=(1, 2))
            if (miss := misses.min() / frames[last].var(axis=0).mean()) < best / _MARGIN:
                best, found = miss, (count, float(periods[misses.argmin()]))
        return found
