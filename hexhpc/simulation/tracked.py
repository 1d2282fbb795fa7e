"""A strip that detects any front, by the envelope of its pattern and the phases of its waves."""

from typing import Self

import numpy as np
import scipy
from numpy.typing import NDArray

from hexhpc.patterns.oblique import with_fewer_waves
from hexhpc.patterns.pattern import FAINT, LEAST_SHARE_IN_WAKE, OTHER_LATTICE, UNIFORM
from hexhpc.results.grid import cut_off
from hexhpc.simulation.end_states import EndStates
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.simulation.leading_edge import LeadingEdge
from hexhpc.simulation.rates.record import Record
from hexhpc.simulation.stepping.axis import FourierAxis
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.strip import BLOWN_UP, BOUNDARY_ZONE, Strip

#: The variance of u is smoothed over this length, which leaves nothing of single spots.
_SMOOTHING = 5.0
#: The interface is where that falls to the first share of the seed's. Any pattern at all, which may
#: be a fainter one, has its edge at the second.
_LEVEL, _LEVEL_OF_ANY = 0.4, 0.05
#: Phases are read in a Gaussian of this width, so far behind the interface. The width parts two
#: waves that share their wavenumber along y.
_WIDTH, _LAG = 5.0, 18.0
#: The wake is judged there and further back, but clear of the boundary's mirror image.
_JUDGED_LAGS = (25.0, 50.0)
#: A pattern has most of its variance in its basic waves, however sharp its spots are.
_LEAST_SHARE_IN_WAVES = 0.3
#: The seed of a wave train has a whole wave in so many boundary zones.
_ZONES_IN_WAVE = 3
#: The wavenumbers of a pattern that moves are read so far behind the interface.
_FAR_LAG = 45.0
#: The most by which a guess at a wavenumber is corrected: at one sample, and in all.
_LARGEST_CORRECTION, _FURTHEST_GUESS = 0.02, 0.5
#: How far a front has to go before it has forgotten its seed.
LEAST_DISTANCE = 200.0
#: The share of the end states' `reach` at which a `LeadingEdge` takes over. The equation is linear
#: there to six digits, and the field is still far above rounding.
_HANDOVER = 0.64
#: Fewer samples than this give no average.
_LEAST_SAMPLES = 30
#: The usual distance between columns, and how many of them have not yet been left behind.
_COLUMN_LENGTH, _COLUMNS_IN_INTERFACE = 6.0, 2
#: A given wavenumber is kept to this, or else the pattern does not lock to the state ahead.
_SAME_WAVENUMBER = 2e-3


class TrackedStrip(Strip):
    """A strip that samples the interface, and the phases behind it, at each call of `advance`.

    If the pattern moves, its phases give frequencies, and its wavenumbers are sampled too.
    """

    creep = 1.0
    transient_columns = 20
    lag = _LAG

    def __init__(self, box: Box, ends: EndStates, u: NDArray, dt: float) -> None:
        super().__init__(box, ends, u, dt)
        field = self._field()
        units, count = box.equation.model.units, len(self.pattern.selected)
        self._count, self._moves = count, units.moves
        #: The wavenumbers across the interface. They are corrected if no critical wave tells them.
        self._across, self._corrects = ends.waves[:, 0], bool(units.profile) or not units.isotropic
        self._width, self._lag = ends.stretch * _WIDTH, ends.stretch * self.lag
        self._sharpness = units.detail if units.profile else 1.0
        self._largest_square = BLOWN_UP * u.size * np.abs(u).max() ** 2
        self._sizes = [self._size_of_seed(part) for part in (self._own(field), field)]
        #: Rows of the time, the position of the interface, each phase up to whole turns, and any
        #: wavenumbers.
        self._samples: NDArray
        self._begin_sampling()

    def _size_of_seed(self, field: NDArray) -> float:
        """The variance at the far end of the wake; or the least over a wave, if it is complex."""
        variance, depth = self._variance(field), (self.x - self.wake_end) / BOUNDARY_ZONE
        if np.iscomplexobj(field):  # its modulus is not constant unless the wave is harmonic
            return float(variance[(depth > 0) & (depth < _ZONES_IN_WAVE)].min())
        return float(variance[(depth > 0) & (depth < self.ends.stretch)].mean())

    def _begin_sampling(self) -> None:
        self._samples = np.zeros((0, 2 + self._count * (1 + self._moves)))
        self._after_advance()
        self._first_interface = self.interface

    def started_from(self, u: NDArray, dt: float) -> Self:
        """Return a new run from another field, with the thresholds that suit this run's seed."""
        new = super().started_from(u, dt)
        new._sizes = self._sizes
        new._largest_square = max(new._largest_square, self._largest_square)
        new._begin_sampling()
        return new

    def refine_measurement(self) -> None:
        """From now on, keep what lies beyond `ends.reach`, if the state there is flat."""
        is_real = not isinstance(self.box.y, FourierAxis)
        if (root := self.ends.root) is not None and self.ends.ahead.is_uniform and is_real:
            edge = LeadingEdge(self.box, root, _HANDOVER * self.ends.reach)
            first = self.pattern.basic_waves[0] @ self.pattern.basic(self.ends.given)
            own = np.isclose(np.abs(self.box.y.wavenumbers), np.linalg.norm(first[1:]))
            self.edge = edge if edge.held[own].all() else None

    @property
    def interface(self) -> float:
        return float(self._samples[-1, 1])

    @property
    def progress(self) -> float:
        return abs(self.distance) / (_COLUMN_LENGTH * self.ends.stretch) - _COLUMNS_IN_INTERFACE

    @property
    def finite(self) -> bool:
        """Whether the field has not blown up, judged by the norm of its coefficients."""
        return bool(np.vdot(self.v, self.v).real < self._largest_square)

    @property
    def sampling_time(self) -> float:
        return 1.0 if self.ends.directions else 5.0

    @property
    def has_collapsed(self) -> bool:
        return self._variance(self._own(self._field())).max() < _LEVEL * self._sizes[0]

    def _field(self) -> NDArray:
        u = self.box.values(self.v)
        if self.is_quenched and self.box.equation.model.units.profile:
            # Such a pattern is seen against the flat state, which may change at the step.
            u -= (1 - cut_off(self.x, self.step_position)) * self._in_box(self.ends.ahead)
        return np.tensordot(self.ends.detector, u, 1)

    def _own(self, field: NDArray) -> NDArray:
        """The part of a field that no stripes have, if the pattern has such a part."""
        if self.ends.half_step is None:
            return field
        if self.box.y.even:
            return (field - field[::-1]) / 2
        x, y = (
            round(s / axis.step)
            for s, axis in zip(self.ends.half_step, (self.box.x, self.box.y), strict=True)
        )
        own = (field - np.roll(field, (y, x), (0, 1))) / 2
        own[:, len(self.x) - abs(x) :] = 0  # or the wake would come round to the far end
        return own

    def _variance(self, field: NDArray) -> NDArray:
        """The variance about the local mean; or the square, if the flat state is no such mean."""
        if self.box.equation.model.units.profile:
            return (np.abs(field) ** 2).max(axis=0)
        means = [self.box.y.mean(field**2), self.box.y.mean(field)]
        width = _SMOOTHING * self.ends.stretch / self.box.x.step
        square, mean = scipy.ndimage.gaussian_filter1d(means, width, truncate=6)
        return square - mean**2

    def _edge(self, field: NDArray, level: float) -> float:
        """The last x at which the variance is at this level."""
        variance = self._variance(field)
        k = np.flatnonzero(variance[:-1] > level).max(initial=0)
        return float(np.interp(level, variance[[k + 1, k]], self.x[[k + 1, k]]))

    def _window(self, place: float) -> NDArray:
        """A Gaussian about this place, whose sum is one."""
        weight = np.exp(-0.5 * ((self.x - place) / self._width) ** 2)
        return weight / max(weight.sum(), 1e-300)

    def _amplitudes(self, field: NDArray, place: float) -> NDArray:
        """The complex amplitudes of the basic waves, with their phases at this place."""
        return self._demodulated(field, place).sum(axis=1)

    def _demodulated(self, field: NDArray, place: float) -> NDArray:
        """What each point in x adds to the `_amplitudes`."""
        lines = self.box.y.amplitudes(field, self.ends.waves[:, 1:])
        return lines * np.exp(-1j * np.outer(self._across, self.x - place)) * self._window(place)

    def _local_wavenumbers(self, field: NDArray, place: float) -> NDArray:
        """The slope in x of each basic wave's phase. A Gaussian window gives it exactly."""
        terms = self._demodulated(field, place := max(place, self.wake_end + self._lag))
        amplitudes = terms.sum(axis=1)
        is_seen = np.abs(amplitudes) > FAINT * _LEVEL_OF_ANY
        slopes = terms @ (self.x - place) / np.where(is_seen, amplitudes, np.inf) / self._width**2
        return self._across + slopes.imag

    def _after_advance(self) -> None:
        self._sample(self._field())

    def _corrected(self, field: NDArray, place: float) -> NDArray:
        """Return the guesses at the wavenumbers, moved a little towards those at this place."""
        miss = self._local_wavenumbers(field, place) - self._across
        change = self._across - self.ends.waves[:, 0]
        change += _LARGEST_CORRECTION / self.ends.stretch * np.tanh(miss * self._width)
        # In a real field, a window that strays too far finds a harmonic or the mean.
        most = _FURTHEST_GUESS / self.ends.stretch if np.isrealobj(field) else np.inf
        return self.ends.waves[:, 0] + np.clip(change, -most, most)

    def _sample(self, field: NDArray) -> None:
        place = self._edge(self._own(field), _LEVEL * self._sizes[0])
        if self._corrects:
            self._across = self._corrected(field, place - self._lag)
        phases = np.angle(self._amplitudes(field, place - self._lag)[: self._count])
        across = (
            self._local_wavenumbers(field, place - _FAR_LAG * self._lag / _LAG)[: self._count]
            if self._moves
            else []
        )
        self._samples = np.vstack([self._samples, [self.time, place, *phases, *across]])

    def lead(self) -> float:
        """Return the position of the foremost pattern, which may be another one than ours."""
        if self.is_quenched or self.ends.slack == np.inf:
            return super().lead()
        return max(self.interface, self._edge(self._field(), _LEVEL_OF_ANY * self._sizes[1]))

    def wake(self) -> str:
        field, interface = self._field(), self.interface
        for place in (
            max(interface - lag * self._lag / _LAG, self.wake_end + self._lag)
            for lag in _JUDGED_LAGS
        ):
            window, sizes = self._window(place), np.abs(self._amplitudes(field, place))
            mean = self.box.y.mean(field.real) @ window * np.isrealobj(field)
            variance = self.box.y.mean(np.abs(field) ** 2) @ window - mean**2
            if variance < FAINT**2:
                return UNIFORM
            if 2 * sizes @ sizes < _LEAST_SHARE_IN_WAVES * variance / self._sharpness:
                return OTHER_LATTICE
            if other := with_fewer_waves(list(sizes), LEAST_SHARE_IN_WAKE):
                return other
        return str(self.pattern)

    def wavenumbers_behind(self) -> list[float]:
        if self.interface < self.wake_end + 2 * self._lag:
            return []
        field, guess = self._field(), self._across
        near, far = (self._amplitudes(field, self.interface - k * self._lag) for k in (1, 2))
        turn = np.angle(near * far.conj() * np.exp(-1j * guess * self._lag))
        return (guess + turn / self._lag)[: len(self.pattern.selected)].tolist()

    def _motion(self) -> Record:
        """Return all samples, with the phases unwrapped as the interface moves.

        If the pattern moves, the integrals of its wavenumbers along the way come before the phases.
        """
        steps, count, waves = np.diff(self._samples, axis=0), self._count, self.ends.waves
        integrals = self._samples[1:, 2 + count :] * steps[:, [1]]
        expected = np.outer(steps[:, 1], self._across[:count])
        expected -= np.outer(steps[:, 0], waves[:count, :2] @ self.ends.drift)
        turns = expected + np.angle(np.exp(1j * (steps[:, 2 : 2 + count] - expected)))
        steps = np.hstack([steps[:, :2], integrals, turns])
        return Record(np.vstack([self._samples[0], steps]).cumsum(axis=0))

    def record(self) -> Record | None:
        """Return the record, once the interface has passed a spot of its own pattern."""
        count = len(self._samples)
        has_moved = abs(self.interface - self._samples[count // 2, 1]) > 2 * np.pi
        is_measured = count >= _LEAST_SAMPLES and has_moved and self.wake() == str(self.pattern)
        return self._motion() if is_measured else None

    def latest_rates(self) -> list[float]:
        rows, count = self._motion().rows, self._count
        phases = Record(np.hstack([rows[:, :2], rows[:, rows.shape[1] - count :]]))
        has_cycles = count == 1 and not self.box.equation.model.units.oscillates
        c, *turns = (
            phases.over_cycles(self.pattern.column_phase) if has_cycles else phases.means()
        ).tolist()
        return [c, *self._across[: count * self._moves].tolist(), *turns]

    def observed(self) -> Observation:
        if other := self.other_pattern():
            return other
        if not self.ends.directions:
            return Observation(Behaviour.PINNED, "the interface is pinned")
        return Observation(Behaviour.UNSETTLED, f"the {self.pattern} did not settle on a front")

    def other_pattern(self) -> Observation | None:
        ends = self.ends
        if other := super().other_pattern():
            return other
        is_laid = ends.behind and self.distance > LEAST_DISTANCE
        if is_laid and abs(self._motion().means()[1] - ends.waves[0, 0]) > _SAME_WAVENUMBER:
            reason = f"the {self.pattern.name} do not keep the wavenumber of the stripes ahead"
        elif ends.varies_in_y and np.ptp(self._field(), axis=0).max() < FAINT / 10:
            reason = "the ripples die out, and the interface becomes straight"
        else:
            return None
        return Observation(Behaviour.OTHER_PATTERN, reason)

    def checkpoint(self) -> dict[str, NDArray]:
        return (
            super().checkpoint()
            | {"record": self._samples}
            | ({"across": self._across} if self._corrects else {})
        )

    def restore(self, saved: dict[str, NDArray]) -> None:
        super().restore(saved)
        self._samples, self._across = saved["record"], saved.get("across", self._across)
