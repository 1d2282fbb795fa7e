"""Any front on a strip, measured without counting columns.

The run records the position X of the interface, and the phase ψ_j of basic waves at a fixed
distance behind it. Up to periodic terms X = c t and ψ_j = q_j c t, and averages with a smooth
weight remove such terms as a high power of the time.
"""

from bisect import bisect

import numpy as np
import scipy
from numpy.typing import NDArray

from hexhpc.patterns.oblique import with_fewer_waves
from hexhpc.patterns.pattern import FAINT, LEAST_SHARE_IN_WAKE, OTHER_LATTICE, UNIFORM
from hexhpc.simulation.box import Box
from hexhpc.simulation.end_states import EndStates
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.simulation.leading_edge import LeadingEdge
from hexhpc.simulation.strip import PINNING_TIME, WALL_ZONE, Strip

#: The variance of u is smoothed over this length, which leaves nothing of single spots.
_SMOOTHING = 5.0
#: The interface is where that falls to the first share of the seed's. Any pattern at all, which may
#: be a fainter one, has its edge at the second.
_LEVEL, _LEVEL_OF_ANY = 0.4, 0.05
#: Phases are read in a Gaussian of this width, so far behind the interface. The width parts two
#: waves that share their wavenumber along y.
_WIDTH, _LAG = 5.0, 18.0
#: The wake is judged there and further back, where it should be free of the wall's mirror image.
_JUDGED_LAGS = (25.0, 50.0)
#: A pattern has most of its variance in its basic waves, however sharp its spots are.
_LEAST_SHARE_IN_WAVES = 0.3
#: How far a front has to go before it has forgotten its seed.
LEAST_DISTANCE = 200.0
#: The share of the end states' `reach` at which a `LeadingEdge` takes over. The equation is linear
#: there to six digits, and the field is still far above rounding.
_HANDOVER = 0.64
#: An interface that moves less than this in the `PINNING_TIME` is at rest; one that is nearer than
#: the second to the wall has retreated.
_AT_REST, _SHORTEST_WAKE = 1.0, 25.0
#: An interface that has gone this far the wrong way has not merely relaxed.
_WRONG_WAY = 20.0
#: A given wavenumber is kept to this, or else the pattern does not lock to the state ahead.
_SAME_WAVENUMBER = 2e-3


class TrackedStrip(Strip):
    """Each call of `advance` adds one row to the `record`."""

    def __init__(self, box: Box, ends: EndStates, u: NDArray, dt: float) -> None:
        super().__init__(box, ends, u, dt)
        field = self._field()
        behind = box.x.points < WALL_ZONE
        self._sizes = [self._variance(part)[behind].mean() for part in (self._own(field), field)]
        #: Rows of the time, X, and each ψ_j.
        self.record: list[list[float]] = []
        self._after_advance()

    def refine_measurement(self) -> None:
        """From now on, keep what lies beyond `ends.reach`, if the state there is flat."""
        if (root := self.ends.root) is not None and self.ends.ahead.is_uniform:
            edge = LeadingEdge(self.box, root, _HANDOVER * self.ends.reach)
            own = np.isclose(np.abs(self.box.y.wavenumbers), abs(self.ends.waves[0, 1]))
            self.edge = edge if edge.held[own].all() else None

    @property
    def interface(self) -> float:
        return self.record[-1][1]

    @property
    def distance(self) -> float:
        return self.interface - self.record[0][1]

    def _field(self) -> NDArray:
        return np.tensordot(self.ends.detector, self.box.values(self.v), 1)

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
        means = [(field**2).mean(axis=0), field.mean(axis=0)]
        width = _SMOOTHING / self.box.x.step
        square, mean = scipy.ndimage.gaussian_filter1d(means, width, truncate=6)
        return square - mean**2

    def _edge(self, field: NDArray, level: float) -> float:
        """The last x at which the variance is at this level."""
        variance = self._variance(field)
        k = np.flatnonzero(variance[:-1] > level).max(initial=0)
        return float(np.interp(level, variance[[k + 1, k]], self.x[[k + 1, k]]))

    def _window(self, place: float) -> NDArray:
        """A Gaussian about this place, whose sum is one."""
        weight = np.exp(-0.5 * ((self.x - place) / _WIDTH) ** 2)
        return weight / max(weight.sum(), 1e-300)

    def _amplitudes(self, field: NDArray, place: float) -> NDArray:
        """The complex amplitudes of the basic waves, with their phases at this place."""
        (across, along), y = self.ends.waves.T, self.box.y
        in_y = np.exp(-1j * np.outer(along, y.points))
        lines = (in_y.real if y.even else in_y) @ field / y.size
        return (lines * np.exp(-1j * np.outer(across, self.x - place))) @ self._window(place)

    def _after_advance(self) -> None:
        field = self._field()
        place = self._edge(self._own(field), _LEVEL * self._sizes[0])
        phases = np.angle(self._amplitudes(field, place - _LAG)[: len(self.pattern.selected)])
        self.record.append([self.time, place, *phases])

    def lead(self) -> float:
        """Another pattern may run ahead of the interface."""
        if (lead := super().lead()) == self.interface and self.ends.slack < np.inf:
            return max(lead, self._edge(self._field(), _LEVEL_OF_ANY * self._sizes[1]))
        return lead

    def wake(self) -> str:
        """What the front leaves behind it, in words."""
        field, interface = self._field(), self.interface
        for place in (max(interface - lag, self.origin + _LAG) for lag in _JUDGED_LAGS):
            window, sizes = self._window(place), np.abs(self._amplitudes(field, place))
            variance = (field**2).mean(axis=0) @ window - (field.mean(axis=0) @ window) ** 2
            if variance < FAINT**2:
                return UNIFORM
            if 2 * sizes @ sizes < _LEAST_SHARE_IN_WAVES * variance:
                return OTHER_LATTICE
            if other := with_fewer_waves(list(sizes), LEAST_SHARE_IN_WAKE):
                return other
        return self.pattern.name

    def wavenumber_behind(self) -> float:
        """The wavenumber in x of the first basic wave, in the wake as it is now."""
        field, guess = self._field(), self.ends.waves[0, 0]
        near, far = (self._amplitudes(field, self.interface - k * _LAG)[0] for k in (1, 2))
        return float(guess + np.angle(near / far * np.exp(-1j * guess * _LAG)) / _LAG)

    def changes(self, first: float, last: float) -> tuple[NDArray, NDArray]:
        """Between two shares of the run: the middle of each step in time, and the step in a row of
        the record. The steps are weighted, so that they add up to mean rates.
        """
        count = len(self.record)
        record = np.array(self.record[int(first * count) : int(last * count)])
        steps = self._steps(record)
        steps *= np.blackman(len(steps) + 2)[1:-1, None] ** 2
        return (record[1:, 0] + record[:-1, 0]) / 2, steps / steps[:, 0].sum()

    def _steps(self, record: NDArray) -> NDArray:
        """The differences between its rows. A phase turns about as the interface moves."""
        steps = np.diff(record, axis=0)
        expected = np.outer(steps[:, 1], self.ends.waves[: len(self.pattern.selected), 0])
        steps[:, 2:] = expected + np.angle(np.exp(1j * (steps[:, 2:] - expected)))
        return steps

    def cycle_rates(self) -> NDArray:
        """c and k_x over the last whole cycles of a periodic front, about half the run.

        One cycle gives both exactly, however the interface jumps. Cycles are timed in mid-jump.
        """
        time, place, phase = np.cumsum(self._steps(np.array(self.record)), axis=0).T
        phase, cycle = np.maximum.accumulate(np.sign(phase[-1]) * phase), self.pattern.column_phase
        jump = np.argmax(np.diff(phase) * (phase[1:] > phase[-1] - cycle))
        end = phase[jump : jump + 2].mean()
        turn = cycle * max((end - phase[len(phase) // 2]) // cycle, 1)
        if end - turn < phase[0] + cycle / 2:  # the seed was still relaxing
            return self.means(1 / 2, 1)
        duration, distance = (
            np.diff(np.interp([end - turn, end], phase, y)) for y in (time, place)
        )
        return np.hstack([distance / duration, turn / np.abs(distance)])

    def means(self, first: float, last: float) -> NDArray:
        """c and each q_j, between two shares of the run."""
        _, c, *phases = self.changes(first, last)[1].sum(axis=0)
        return np.array([c, *np.divide(phases, c or np.inf)])

    def failure(self, wait: float = PINNING_TIME) -> Observation | None:
        """What has become of the front, if it is not the one that was meant. It may `wait`."""
        ends, place, name = self.ends, self.interface, self.pattern.name
        if off_step := self.off_step():
            return off_step
        if self.step_position == -np.inf and self.lead() > place + ends.slack:
            return Observation(Behaviour.TWO_STAGES, f"stripes outrun the {name}")
        if place < self.origin + _SHORTEST_WAKE:
            words = f"the {name} retreat or decay, and have left the box"
            return Observation(Behaviour.RETREATS, words)
        if ends.directions == (-1,) and self.distance > _WRONG_WAY:
            words = f"the {name} advance, and so select their own wavenumber"
            return Observation(Behaviour.ADVANCES, words)
        before = self.record[bisect(self.record, [self.time - wait])]
        if self.time > wait and abs(place - before[1]) < _AT_REST:
            wait /= self.box.equation.model.units.rate
            words = f"the interface has not moved for a time of {wait:g}: it is pinned"
            return Observation(Behaviour.PINNED, words)
        return None

    def other_pattern(self) -> Observation | None:
        """What the front lays instead of its pattern, once it has left its seed behind."""
        if (wake := self.wake()) != self.pattern.name:
            words = f"the wake holds {wake}, not {self.pattern.name}"
        elif (
            self.ends.behind
            and abs(self.means(1 / 2, 1)[1] - self.ends.waves[0, 0]) > _SAME_WAVENUMBER
            and self.distance > LEAST_DISTANCE
        ):
            words = f"the {wake} do not keep the wavenumber of the stripes ahead"
        elif self.ends.varies_in_y and np.ptp(self._field(), axis=0).max() < FAINT / 10:
            words = "the ripples die out, and the interface becomes straight"
        else:
            return None
        return Observation(Behaviour.OTHER_PATTERN, words)

    def checkpoint(self) -> dict[str, NDArray]:
        return super().checkpoint() | {"record": np.array(self.record)}

    def restore(self, saved: dict[str, NDArray]) -> None:
        super().restore(saved)
        self.record = saved["record"].tolist()
