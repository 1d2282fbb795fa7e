"""A front on a strip, in a box that moves with it.

This is the time stepping. A subclass detects the interface and the waves behind it, and
gives the `Record` from which `rates` measures the front.

If the equation or its pattern has a direction, no wall can end the box. It is then periodic in x,
and its first stretch is held at the state ahead. All positions and speeds are in a frame that moves
about as the pattern does.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.units import DRIFT
from hexhpc.parallel import heartbeat
from hexhpc.results.grid import cut_off
from hexhpc.simulation.columns import Columns
from hexhpc.simulation.end_states import EndStates, StationaryField
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.simulation.leading_edge import LeadingEdge
from hexhpc.simulation.rates.record import Record
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.etdrk4 import Stepper
from hexhpc.solvers.work import count_time_steps

#: A front that adds no column for this long counts as pinned: its speed is under 0.004.
PINNING_TIME = 1500.0
#: The box moves by about this much at a time.
BOX_SHIFT = 32.0
#: A state that streams in is put back within this distance of its end of the box.
BOUNDARY_ZONE = 16.0
#: The length at the start of a periodic box that is no part of the wake.
SPONGE = 1.5 * BOUNDARY_ZONE
#: If a time step that has been halved so many times still blows up, the equation does.
_MOST_HALVINGS = 3
#: A field above this, where spots are two high, has blown up, though it may still be finite.
BLOWN_UP = 100.0
#: No column is this long.
LONGEST_JUMP = 8.0


class Strip(ABC):
    """Steps a field between its two `ends`. The box starts at x = `origin`."""

    #: How far the detected interface may creep while the front is pinned.
    creep: ClassVar[float]
    #: For so many columns, the wake may still show the initial condition.
    transient_columns: ClassVar[int]
    #: The columns that a search lets it lay before each snapshot. Near a fold the rates are slow to
    #: settle.
    milestones: ClassVar[tuple[int, ...]] = 3, 8, 20, 45, 100
    #: How many columns the front lays in one cycle, as `latest_rates` has found.
    per_cycle = 1
    #: Where the interface was at the start.
    _first_interface: float

    def __init__(self, box: Box, ends: EndStates, u: NDArray, dt: float) -> None:
        self.box, self.ends, self.pattern, self.dt = box, ends, ends.pattern, dt
        self.v, self.time, self.origin = box.coefficients(u), 0.0, 0.0
        #: The columns that have been laid, if they are counted.
        self.columns = Columns(self.pattern.column_phase)
        #: The far edge of a front into an unstable state, if that is kept.
        self.edge: LeadingEdge | None = None
        self._end_states: dict[bool, NDArray] = {}
        #: The checkpoint to which `advance_safely` would go back.
        self._earlier: dict[str, NDArray] | None = None

    def continued(self, equation: Equation) -> Self:
        """A new run from this field, under another equation."""
        box, u = replace(self.box, equation=equation), self.box.values(self.v)
        return type(self)(box, replace(self.ends, detector=self.detector), u, self.dt)

    def started_from(self, u: NDArray, dt: float) -> Self:
        """Return a new run from another field, which need not have the pattern's amplitude."""
        return type(self)(self.box, self.ends, u, dt)

    # What a subclass detects.

    @property
    def detector(self) -> NDArray:
        """The mix of components in which the pattern is seen."""
        return self.ends.detector

    @property
    @abstractmethod
    def interface(self) -> float:
        """The position of the interface."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """About how many columns the front has laid or erased, and left well behind."""

    @property
    @abstractmethod
    def finite(self) -> bool:
        """Whether the field has not blown up."""

    @property
    @abstractmethod
    def sampling_time(self) -> float:
        """The longest duration for one call of `advance`."""

    @property
    @abstractmethod
    def has_collapsed(self) -> bool:
        """Whether the seed has faded as a whole. A retreat leaves what remains of it intact."""

    @property
    def overtaken_by(self) -> str | None:
        """The name of any other pattern that stands well ahead of the interface."""
        return None

    @property
    def lag_of_pattern(self) -> float:
        """How much further than usual behind the interface the pattern forms."""
        return 0.0

    def uncounted(self) -> Observation | None:
        """Return why no columns are counted although the interface advances, if that is so."""
        return None

    @abstractmethod
    def refine_measurement(self) -> None:
        """Measure as accurately as a result needs, and not only as a first guess does."""

    @abstractmethod
    def record(self) -> Record | None:
        """The motion of the front, once it has gone far enough to have mean rates."""

    @abstractmethod
    def latest_rates(self) -> list[float]:
        """The means of a `record` over the last few cycles; empty if they give no speed."""

    @abstractmethod
    def wavenumbers_behind(self) -> list[float]:
        """The selected wavenumbers in the wake as it stands; empty if it is too short."""

    @abstractmethod
    def wake(self) -> str:
        """What the front leaves behind it: `str` of its pattern, or the name of another."""

    # What has become of the front.

    @property
    def wake_end(self) -> float:
        """The position at which the wake ends."""
        return self.origin + (0.0 if self.box.x.even else SPONGE)

    def scalars(self, rates: Sequence[float]) -> dict[str, float]:
        """Convert the means of a `record` to the front's scalars in the laboratory."""
        (c, *others), count, frame = rates, len(self.pattern.selected), self.ends.frame
        found, across = {"c": float(c + frame[0])}, np.array(others[:count])
        if len(others) > count:  # the frequencies, over c
            waves = np.column_stack([across, self.ends.waves[:count, 1]])[:, :count]
            drift = np.linalg.solve(waves, c * (across - others[count:])) + frame[:count]
            found |= dict(zip(DRIFT, drift.tolist(), strict=False))
        return found | (self.pattern.selecting(across.tolist(), self.ends.given) if others else {})

    @property
    def distance(self) -> float:
        """How far the interface has come."""
        return self.interface - self._first_interface

    @property
    def interfaces(self) -> list[float]:
        """The position of the interface as a list, since a patch has several."""
        return [self.interface]

    @property
    def step_position(self) -> float:
        """Where the step of a quench is now; −∞ if there is none."""
        return self.box.step_at(self.time)

    @property
    def is_quenched(self) -> bool:
        return self.step_position > -np.inf

    def lead(self) -> float:
        """The position ahead of which there is only the state ahead."""
        return max(self.interface, self.step_position)

    def wake_with_defects(self) -> str:
        """The `wake`, and whether it has defects."""
        wake = self.wake()
        has_defects = wake == str(self.pattern) and self.columns.have_late_defects
        return f"{wake} with defects" if has_defects else wake

    def other_pattern(self) -> Observation | None:
        """What the front lays instead of its pattern, if anything."""
        if (wake := self.wake()) == str(self.pattern):
            return None
        return Observation(Behaviour.OTHER_PATTERN, f"the wake holds {wake}, not {self.pattern}")

    @abstractmethod
    def observed(self) -> Observation:
        """What a search learns from the run so far, if that has not failed."""

    # Time stepping.

    @cached_property
    def _steppers(self) -> Callable[[float], Stepper]:
        """Return the stepper for a time step, and keep the last few."""
        return lru_cache(maxsize=4)(self.box.stepper)

    def __getstate__(self) -> dict[str, Any]:
        """What is sent to other ranks, which make their own stepper if they need one."""
        state = {name: value for name, value in vars(self).items() if name != "_steppers"}
        return state | {"_earlier": None}

    def advance(self, duration: float) -> None:
        """Step on by at least `duration`, or until the field blows up."""
        end = self.time + duration - 1e-9
        with np.errstate(all="ignore"):
            while self.time < end and self.finite:
                self.v = self._steppers(self.dt)(self.v, self.box.forcing(self.time, self.origin))
                self.time += self.dt
                count_time_steps(1, self.v.size, len(self.v))
                self._after_step()
            if self.finite:
                self._after_advance()
                lead = self.lead()
                self._follow(lead)
                self._supply(lead)

    def advance_safely(self, duration: float) -> None:
        """Step on like `advance`, and shorten the time step if the pattern has outgrown it.

        It then goes back to the start of the call before, as the blow-up may have begun in that.
        """
        now = {name: np.copy(part) for name, part in self.checkpoint().items()}
        before, self._earlier, end = self._earlier or now, now, self.time + duration
        self.advance(duration)
        for _ in range(_MOST_HALVINGS):
            if self.finite:
                return
            self.restore({name: np.copy(part) for name, part in before.items()})
            self.dt, self._earlier = self.dt / 2, before
            self.advance(end - self.time)

    def _after_step(self) -> None:  # noqa: B027
        """Measure whatever has to be seen at every time step."""

    @abstractmethod
    def _after_advance(self) -> None:
        """Measure whatever has to be seen less often."""

    def over_period(
        self, x: NDArray, y: NDArray, velocity: tuple[float, float], pause: float, count: int
    ) -> NDArray:
        """u((x, y) + velocity · t) at `count` coming times, on the axes (x, component, y, t)."""
        frames = [
            (self.box.y.functions(y + velocity[1] * time) @ lines).real
            for time, lines in self.coming(x, velocity[0], pause, count)
        ]
        return np.stack(frames, -1).transpose(2, 0, 1, 3)

    def coming(
        self, x: NDArray, speed: float, pause: float, count: int
    ) -> Iterator[tuple[float, NDArray]]:
        """Yield `count` times t from now on, each with the modes in y of u(x + speed · t)."""
        box, substeps, v = self.box, int(np.ceil(pause / self.dt)), self.v
        stepper = box.stepper(pause / substeps)
        for frame in range(count):
            heartbeat.beat("simulating one period: frame %d of %d", frame, count)
            yield pause * frame, box.x.interpolate(v, x - self.origin + pause * frame * speed)
            for substep in range(substeps * (frame + 1 < count)):
                time = self.time + pause * (frame + substep / substeps)
                v = stepper(v, box.forcing(time, self.origin))
                if int(time) != int(time + stepper.dt):
                    v = self._blended(v, self._sponge)

    # The moving box.

    @property
    def x(self) -> NDArray:
        """The positions of the points of the box."""
        return self.origin + self.box.x.points

    def spare_room(self, lead: float | None = None) -> float:
        """How much further the front can go before the box has to move."""
        end = self.origin + self.box.x.length - self.ends.room
        return end - (self.lead() if lead is None else lead)

    def _follow(self, lead: float) -> None:
        """Move the box if it has too little of the state ahead, or far too much."""
        spare, step = self.spare_room(lead), self.box.x.step
        if spare < 0:
            self._move_box(self._forward_shift(min(BOX_SHIFT, (self.interface - self.origin) / 3)))
        elif self.ends.behind and spare > 1.5 * BOX_SHIFT:
            self._move_box(-int(BOX_SHIFT / step) * step)

    def _forward_shift(self, wanted: float) -> float:
        """Return a shift of the box by whole grid steps.

        The wake mends itself at the new boundary.
        """
        return int(wanted / self.box.x.step) * self.box.x.step

    def _move_box(self, shift: float) -> None:
        box, ends = self.box, self.ends
        u, old = box.translated(self.v, shift), box.x.points + shift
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
        zones = (
            [(ends.behind, cut_off(x, x[0] + self.wake_end - self.origin + BOUNDARY_ZONE))]
            if ends.behind
            else []
        )
        if self.edge:
            self.v = self.edge.joined(self.v, self.time, self.origin, lead)
        elif ends.reach < np.inf or not ends.ahead.is_uniform:
            share = np.ones((len(self.v), 1, 1))
            share[list(ends.responding)] = 0
            beyond = 1 - cut_off(x, min(lead + ends.reach, x[-1] - BOUNDARY_ZONE))
            zones.append((ends.ahead, share * beyond))
        self.v = self._blended(self.v, zones + self._sponge)

    @property
    def _sponge(self) -> list[tuple[StationaryField, NDArray]]:
        """The zone that parts the two ends of a periodic box, if this is one."""
        x = self.box.x
        return [] if x.even else [(self.ends.ahead, cut_off(x.points, BOUNDARY_ZONE))]

    def _blended(self, v: NDArray, zones: list[tuple[StationaryField, NDArray]]) -> NDArray:
        """Return a field with each of these states in its share of the box."""
        if not zones:
            return v
        u = self.box.values(v)
        for state, share in zones:
            u += share * (self._in_box(state) - u)
        return self.box.coefficients(u)

    def checkpoint(self) -> dict[str, NDArray]:
        own = {"v": self.v, "time": np.array([self.time, self.origin])}
        return own | (self.edge.checkpoint() if self.edge else {})

    def restore(self, saved: dict[str, NDArray]) -> None:
        self.v, (self.time, self.origin) = saved["v"], saved["time"].tolist()
        self._end_states = {}
        if self.edge:
            self.edge.restore(saved)
