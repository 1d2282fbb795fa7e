"""A front on a strip, in a box that moves with it.

This is the time stepping. A subclass says where the interface is, and measures its motion.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel import heartbeat
from hexhpc.results.grid import cut_off
from hexhpc.simulation.box import Box
from hexhpc.simulation.end_states import EndStates, StationaryField
from hexhpc.simulation.etdrk4 import Stepper
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.simulation.leading_edge import LeadingEdge
from hexhpc.solvers.work import count_time_steps

#: A front that adds no column for this long counts as pinned: its speed is under 0.004.
PINNING_TIME = 1500.0
#: The box moves by about this much at a time.
BOX_SHIFT = 32.0
#: A state that streams in is put back within this distance of its end of the box.
WALL_ZONE = 16.0
#: If a time step that has been halved so many times still blows up, the equation does.
MOST_HALVINGS = 3


class Strip(ABC):
    """Steps a field between its two `ends`. The box starts at x = `origin`."""

    def __init__(self, box: Box, ends: EndStates, u: NDArray, dt: float) -> None:
        self.box, self.ends, self.pattern, self.dt = box, ends, ends.pattern, dt
        self.v, self.time, self.origin = box.coefficients(u), 0.0, 0.0
        #: The far edge of a front into an unstable state, if that is kept.
        self.edge: LeadingEdge | None = None
        self._end_states: dict[bool, NDArray] = {}

    @property
    @abstractmethod
    def interface(self) -> float:
        """The position of the interface."""

    @property
    @abstractmethod
    def distance(self) -> float:
        """How far the interface has come."""

    @abstractmethod
    def refine_measurement(self) -> None:
        """Measure as accurately as a result needs, and not only as a first guess does."""

    @property
    def interfaces(self) -> list[float]:
        """The position of the interface as a list, since a patch has several."""
        return [self.interface]

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.v).all())

    @property
    def step_position(self) -> float:
        """Where the step of a quench is now; −∞ if there is none."""
        return self.box.step_at(self.time)

    def lead(self) -> float:
        """The position ahead of which there is only the state ahead."""
        return max(self.interface, self.step_position)

    def off_step(self) -> Observation | None:
        """How the interface has left the step of a quench, if it has."""
        lag, name = self.step_position - self.interface, self.pattern.name
        if not self.ends.slack < abs(lag) < np.inf:
            return None
        if lag > 0:
            return Observation(Behaviour.DETACHES, f"the {name} do not keep up with the step")
        words = f"the {name} invade the state ahead faster than the step moves"
        return Observation(Behaviour.OUTRUNS, words)

    # Time stepping.

    @cached_property
    def _stepper(self) -> Stepper:
        return self.box.stepper(self.dt)

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to other ranks, which make their own stepper if they need one."""
        return {name: value for name, value in vars(self).items() if name != "_stepper"}

    def advance(self, duration: float) -> None:
        """Step on by at least `duration`, or until the field blows up."""
        end = self.time + duration - 1e-9
        with np.errstate(all="ignore"):
            while self.time < end and self.finite:
                self.v = self._stepper(self.v, self.box.forcing(self.time, self.origin))
                self.time += self.dt
                count_time_steps(1, self.v.size, len(self.v))
                self._after_step()
            if self.finite:
                self._after_advance()
                lead = self.lead()
                self._follow(lead)
                self._supply(lead)

    def _after_step(self) -> None:  # noqa: B027
        """Measure whatever has to be seen at every time step."""

    @abstractmethod
    def _after_advance(self) -> None:
        """Measure whatever has to be seen less often."""

    def over_period(self, x: NDArray, y: NDArray, c: float, pause: float, count: int) -> NDArray:
        """u(x + c t, y) at `count` coming times, with the axes (x, component, y, time)."""
        box, substeps = self.box, int(np.ceil(pause / self.dt))
        stepper, in_y, v, frames = box.stepper(pause / substeps), box.y.functions(y), self.v, []
        for frame in range(count):
            heartbeat.beat("simulating one period: frame %d of %d", frame, count)
            frames.append(in_y @ box.x.interpolate(v, x - self.origin + c * pause * frame))
            for substep in range(substeps):
                time = self.time + pause * (frame + substep / substeps)
                v = stepper(v, box.forcing(time, self.origin))
        return np.stack(frames, -1).transpose(2, 0, 1, 3)

    # The moving box.

    @property
    def x(self) -> NDArray:
        """The positions of the points of the box."""
        return self.origin + self.box.x.points

    def _follow(self, lead: float) -> None:
        """Move the box if it has too little of the state ahead, or far too much."""
        spare, step = self.origin + self.box.x.length - self.ends.room - lead, self.box.x.step
        if spare < 0:
            self._move_box(self._forward_shift(min(BOX_SHIFT, (self.interface - self.origin) / 3)))
        elif self.ends.behind and spare > 1.5 * BOX_SHIFT:
            self._move_box(-int(BOX_SHIFT / step) * step)

    def _forward_shift(self, wanted: float) -> float:
        """By whole steps. The wake is no mirror image about the new boundary, but mends itself."""
        return int(wanted / self.box.x.step) * self.box.x.step

    def _move_box(self, shift: float) -> None:
        box, ends = self.box, self.ends
        u, old = box.y.backward(box.x.translated(self.v, shift), -2), box.x.points + shift
        self.origin, self._end_states = self.origin + shift, {}
        is_new, state = (old < 0) | (old >= box.x.length), ends.behind if shift < 0 else None
        u[..., is_new] = self._in_box(state or ends.ahead)[..., is_new]
        self.v = box.coefficients(u)

    def _in_box(self, state: StationaryField) -> NDArray:
        """An end state on the points of the box, which is kept until that moves."""
        if (key := state is self.ends.ahead) not in self._end_states:
            self._end_states[key] = state(self.x, self.box.y.points)
        return self._end_states[key]

    def _supply(self, lead: float) -> None:
        """Put back the states that a boundary would distort, or that rounding would overgrow."""
        ends, x = self.ends, self.x
        zones = [(ends.behind, cut_off(x, x[0] + WALL_ZONE))] if ends.behind else []
        if self.edge:
            self.v = self.edge.joined(self.v, self.time, self.origin, lead)
        elif ends.reach < np.inf or not ends.ahead.is_uniform:
            zones.append((ends.ahead, 1 - cut_off(x, min(lead + ends.reach, x[-1] - WALL_ZONE))))
        if zones:
            u = self.box.values(self.v)
            for state, share in zones:
                u += share * (self._in_box(state) - u)
            self.v = self.box.coefficients(u)

    def checkpoint(self) -> dict[str, NDArray]:
        own = {"v": self.v, "time": np.array([self.time, self.origin])}
        return own | (self.edge.checkpoint() if self.edge else {})

    def restore(self, saved: dict[str, NDArray]) -> None:
        self.v, (self.time, self.origin) = saved["v"], saved["time"].tolist()
        self._end_states = {}
        if self.edge:
            self.edge.restore(saved)
