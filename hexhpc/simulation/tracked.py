"""Any front on a strip, measured without counting columns.

The run records the position X of the interface, and the phase ψ_j of basic waves at a fixed
distance behind it. Up to periodic terms X = c t and ψ_j = q_j c t, and averages with a smooth
weight remove such terms as a high power of the time.
"""

from bisect import bisect
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from hexhpc.patterns.oblique import with_fewer_waves
from hexhpc.patterns.pattern import FAINT, LEAST_SHARE_IN_WAKE, OTHER_LATTICE, UNIFORM
from hexhpc.results.grid import cut_off
from hexhpc.simulation.box import Box
from hexhpc.simulation.etdrk4 import Stepper
from hexhpc.simulation.leading_edge import LeadingEdge
from hexhpc.simulation.scene import Backdrop, Scene
from hexhpc.simulation.strip import PINNING_TIME
from hexhpc.solvers.work import count_time_steps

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
#: The box moves by about this much at a time.
BOX_SHIFT = 32.0
#: A state that streams in is put back within this distance of its wall.
WALL_ZONE = 16.0
#: How far a front has to go before it has forgotten its seed.
LEAST_DISTANCE = 200.0
#: The share of the scene's `reach` at which a `LeadingEdge` takes over. The equation is linear
#: there to six digits, and the field is still far above rounding.
_HANDOVER = 0.64
#: An interface that moves less than this in the `PINNING_TIME` is at rest; one that is nearer than
#: the second to the wall has retreated.
_AT_REST, _SHORTEST_WAKE = 1.0, 25.0
#: An interface that has gone this far the wrong way has not merely relaxed.
_WRONG_WAY = 20.0
#: A given wavenumber is kept to this, or else the pattern does not lock to the state ahead.
_SAME_WAVENUMBER = 2e-3

#: A code for scripts, and a reason.
Ending = tuple[str, str]


class TrackedStrip:
    """Steps the field u along a box that moves with the interface, either way."""

    def __init__(self, box: Box, scene: Scene, u: NDArray, dt: float) -> None:
        self.box, self.scene, self.dt = box, scene, dt
        self.v, self.time, self.origin = box.coefficients(u), 0.0, 0.0
        self._states: dict[bool, NDArray] = {}
        field = self._field()
        behind = box.x.points < WALL_ZONE
        self._sizes = [self._variance(part)[behind].mean() for part in (self._own(field), field)]
        #: Rows of the time, X, and each ψ_j.
        self.record: list[list[float]] = []
        self._observe()
        self.edge: LeadingEdge | None = None

    def resolve_edge(self) -> None:
        """From now on, keep what lies beyond the scene's `reach`, if the state there is flat."""
        if (root := self.scene.root) is not None and self.scene.ahead.is_uniform:
            edge = LeadingEdge(self.box, root, _HANDOVER * self.scene.reach)
            own = np.isclose(np.abs(self.box.y.wavenumbers), abs(self.scene.waves[0, 1]))
            self.edge = edge if edge.held[own].all() else None

    @cached_property
    def _step(self) -> Stepper:
        return self.box.stepper(self.dt)

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to other ranks, which make their own stepper if they need one."""
        return {name: value for name, value in vars(self).items() if name != "_step"}

    @property
    def interfaces(self) -> list[float]:
        return [self.record[-1][1]]

    @property
    def distance(self) -> float:
        """How far the interface has come."""
        return self.interfaces[0] - self.record[0][1]

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.v).all())

    @property
    def _x(self) -> NDArray:
        return self.origin + self.box.x.points

    def _field(self) -> NDArray:
        return np.tensordot(self.scene.detector, self.box.values(self.v), 1)

    def _own(self, field: NDArray) -> NDArray:
        """The part of a field that no stripes have, if the pattern has such a part."""
        if not self.scene.alternates:
            return field
        return (
            field - (field[::-1] if self.box.y.even else np.roll(field, len(field) // 2, 0))
        ) / 2

    def _variance(self, field: NDArray) -> NDArray:
        means = [(field**2).mean(axis=0), field.mean(axis=0)]
        width = _SMOOTHING / self.box.x.step
        square, mean = scipy.ndimage.gaussian_filter1d(means, width, truncate=6)
        return square - mean**2

    def _edge(self, field: NDArray, level: float) -> float:
        """The last x at which the variance is at this level."""
        variance = self._variance(field)
        k = np.flatnonzero(variance[:-1] > level).max(initial=0)
        return float(np.interp(level, variance[[k + 1, k]], self._x[[k + 1, k]]))

    def _window(self, place: float) -> NDArray:
        """A Gaussian about this place, whose sum is one."""
        weight = np.exp(-0.5 * ((self._x - place) / _WIDTH) ** 2)
        return weight / max(weight.sum(), 1e-300)

    def _amplitudes(self, field: NDArray, place: float) -> NDArray:
        """Of the basic waves, with the phases that they have at this place."""
        (across, along), y = self.scene.waves.T, self.box.y
        in_y = np.exp(-1j * np.outer(along, y.points))
        lines = (in_y.real if y.even else in_y) @ field / y.size
        return (lines * np.exp(-1j * np.outer(across, self._x - place))) @ self._window(place)

    def _observe(self) -> None:
        field = self._field()
        place = self._edge(self._own(field), _LEVEL * self._sizes[0])
        phases = np.angle(self._amplitudes(field, place - _LAG)[: self.scene.phases])
        self.record.append([self.time, place, *phases])

    def lead(self) -> float:
        """The furthest of the interface, any step in the equation, and any other pattern."""
        lead = max(self.interfaces[0], self.box.step_at(self.time))
        if lead == self.interfaces[0] and self.scene.slack < np.inf:
            return max(lead, self._edge(self._field(), _LEVEL_OF_ANY * self._sizes[1]))
        return lead

    def stepped(self, v: NDArray, time: float, step: Stepper) -> NDArray:
        return step(v, self.box.forcing(time, self.origin))

    def advance(self, duration: float) -> None:
        """Step on by at least `duration`, and record one sample."""
        end = self.time + duration - 1e-9
        with np.errstate(all="ignore"):
            while self.time < end:
                self.v = self.stepped(self.v, self.time, self._step)
                self.time += self.dt
                count_time_steps(1, self.v.size, len(self.v))
            if not self.finite:
                return
            self._observe()
        lead, x = self.lead(), self.box.x
        spare = self.origin + x.length - self.scene.room - lead
        if spare < 0:
            self._move_box(int(min(BOX_SHIFT, (self.interfaces[0] - self.origin) / 3) / x.step))
        elif self.scene.behind and spare > 1.5 * BOX_SHIFT:
            self._move_box(-int(BOX_SHIFT / x.step))
        self._supply(lead)

    def _move_box(self, count: int) -> None:
        """By whole steps. The wake is no mirror image about the new wall, but mends itself."""
        box, u = self.box, np.roll(self.box.values(self.v), -count, axis=-1)
        self.origin += count * box.x.step
        new = slice(box.x.size - count, None) if count >= 0 else slice(0, -count)
        state = self.scene.behind if count < 0 and self.scene.behind else self.scene.ahead
        self._states = {}
        u[..., new] = self._in_box(state)[..., new]
        self.v = box.coefficients(u)

    def _in_box(self, state: Backdrop) -> NDArray:
        """An end state on the points of the box, which is kept until that moves."""
        if (key := state is self.scene.ahead) not in self._states:
            self._states[key] = state(self._x, self.box.y.points)
        return self._states[key]

    def _supply(self, lead: float) -> None:
        """Put back the states that a wall would distort, or that rounding would overgrow."""
        scene, x = self.scene, self._x
        zones = [(scene.behind, cut_off(x, x[0] + WALL_ZONE))] if scene.behind else []
        if self.edge:
            self.v = self.edge.joined(self.v, self.time, self.origin, lead)
        elif scene.reach < np.inf or not scene.ahead.is_uniform:
            zones.append((scene.ahead, 1 - cut_off(x, min(lead + scene.reach, x[-1] - WALL_ZONE))))
        if zones:
            u = self.box.values(self.v)
            for state, share in zones:
                u += share * (self._in_box(state) - u)
            self.v = self.box.coefficients(u)

    def wake(self) -> str:
        """What the front leaves behind it, in words."""
        field, interface = self._field(), self.interfaces[0]
        for place in (max(interface - lag, self.origin + _LAG) for lag in _JUDGED_LAGS):
            window, sizes = self._window(place), np.abs(self._amplitudes(field, place))
            variance = (field**2).mean(axis=0) @ window - (field.mean(axis=0) @ window) ** 2
            if variance < FAINT**2:
                return UNIFORM
            if 2 * sizes @ sizes < _LEAST_SHARE_IN_WAVES * variance:
                return OTHER_LATTICE
            if other := with_fewer_waves(list(sizes), LEAST_SHARE_IN_WAKE):
                return other
        return self.scene.name

    def changes(self, first: float, last: float) -> tuple[NDArray, NDArray]:
        """Between two shares of the run: the middle of each step in time, and the step in a row of
        the record. The steps are weighted, so that they add up to mean rates.
        """
        count = len(self.record)
        record = np.array(self.record[int(first * count) : int(last * count)])
        steps = np.diff(record, axis=0)
        expected = np.outer(steps[:, 1], self.scene.waves[: self.scene.phases, 0])
        steps[:, 2:] = expected + np.angle(np.exp(1j * (steps[:, 2:] - expected)))
        steps *= np.blackman(len(steps) + 2)[1:-1, None] ** 2
        return (record[1:, 0] + record[:-1, 0]) / 2, steps / steps[:, 0].sum()

    def means(self, first: float, last: float) -> NDArray:
        """c and each q_j, between two shares of the run."""
        _, c, *phases = self.changes(first, last)[1].sum(axis=0)
        return np.array([c, *np.divide(phases, c or np.inf)])

    def failure(self, wait: float = PINNING_TIME) -> Ending | None:
        """What has become of the front, if it is not the one that was meant. It may `wait`."""
        scene, place, lead = self.scene, self.interfaces[0], self.lead()
        if (step := self.box.step_at(self.time)) > -np.inf and abs(step - place) > scene.slack:
            if place > step:
                return (
                    "outran",
                    f"the {scene.name} invade the state ahead faster than the step moves",
                )
            return "detached", f"the {scene.name} do not keep up with the step"
        if step == -np.inf and lead > place + scene.slack:
            return "two_stages", f"stripes outrun the {scene.name}"
        if place < self.origin + _SHORTEST_WAKE:
            return "retreated", f"the {scene.name} retreat or decay, and have left the box"
        if scene.directions == (-1,) and self.distance > _WRONG_WAY:
            return "advanced", f"the {scene.name} advance, and so select their own wavenumber"
        before = self.record[bisect(self.record, [self.time - wait])]
        if self.time > wait and abs(place - before[1]) < _AT_REST:
            wait /= self.box.equation.model.units.rate
            return "pinned", f"the interface has not moved for a time of {wait:g}: it is pinned"
        return None

    def other_pattern(self) -> Ending | None:
        """The same, once the front has left its seed behind."""
        if (wake := self.wake()) != self.scene.name:
            return "other_pattern", f"the wake holds {wake}, not {self.scene.name}"
        if (
            self.scene.behind
            and abs(self.means(1 / 2, 1)[1] - self.scene.waves[0, 0]) > _SAME_WAVENUMBER
            and self.distance > LEAST_DISTANCE
        ):
            return "other_pattern", f"the {wake} do not keep the wavenumber of the stripes ahead"
        if self.scene.rippled and np.ptp(self._field(), axis=0).max() < FAINT / 10:
            return "other_pattern", "the ripples die out, and the interface becomes straight"
        return None

    def checkpoint(self) -> dict[str, NDArray]:
        times = np.array([self.time, self.origin])
        return {"v": self.v, "time": times, "record": np.array(self.record)} | (
            self.edge.checkpoint() if self.edge else {}
        )

    def restore(self, saved: dict[str, NDArray]) -> None:
        self.v, (self.time, self.origin) = saved["v"], saved["time"].tolist()
        self.record, self._states = saved["record"].tolist(), {}
        if self.edge:
            self.edge.restore(saved)
