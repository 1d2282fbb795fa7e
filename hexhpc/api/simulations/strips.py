"""The strips on which one front is simulated, and their measurements in the user's units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.units import DRIFT, SHEAR, Units
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour
from hexhpc.simulation.rates.ending import ending
from hexhpc.simulation.rates.strip import Track, measured
from hexhpc.simulation.stepping.section import POINTS_SHOWN
from hexhpc.simulation.strip import Strip
from hexhpc.studies.guesses.explanations import two_stages
from hexhpc.studies.guesses.setting import Layout, Setting, counts_columns, tracking
from hexhpc.studies.resolution.grids import longest_step

#: What the box keeps ahead: tail lengths of a stable state, or decay lengths of an unstable one.
#: Rounding allows no more of those.
_TAILS, _DECAY_LENGTHS = 12.0, 22.0
#: The share of its error by which a rate is changed, to see what that does to a result.
_NUDGE = 1 / 16
#: What results say of the wavenumbers across the interface of an oblique front or a crystal.
_SELECTED = "stretch", "shear", "across"


@dataclass(frozen=True)
class Strips:
    """Strips that are one period of the pattern wide."""

    spec: FrontSpec
    values: Mapping[str, float]

    @property
    def period(self) -> float:
        return self.spec.pattern.period_in_y(self.values)

    @property
    def _is_oblique(self) -> bool:
        return len(self.spec.pattern.given) > 1

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters, in the user's units."""
        model = self.spec.model
        return model.units.outward({name: self.values[name] for name in model.parameters})

    @property
    def given(self) -> dict[str, Any]:
        """The other scalars that are given, in the user's units."""
        spec, values, model = self.spec, self.values, self.spec.model
        if not self._is_oblique:
            others = *model.parameters, *model.step_scalars, SHEAR
            own = {name: value for name, value in values.items() if name not in others}
            return model.units.outward(own) | spec.described(values)
        waves = spec.pattern.described({**spec.pattern.regular(values), **values}, model.units)
        selected = () if spec.streams_in else waves.keys() & _SELECTED
        return spec.described(values) | {"ky": None, **waves, **dict.fromkeys(sorted(selected))}

    @cached_property
    def _setting(self) -> Setting:
        """The end states of the simulation. A front that is to lay defects starts without them."""
        return Setting.of(self.spec.of_pattern(self.spec.pattern.primitive), self.values)

    @cached_property
    def _is_counted(self) -> bool:
        return counts_columns(self.spec, self.values)

    def seeded(
        self,
        layout: Layout,
        dt: float,
        time: float | None,
        finer: float,
        admit: Callable[[int], None],
    ) -> Strip:
        """Return a new strip, which is `finer` and longer than the layout by that factor.

        Its time step is `dt` or less, and divides the `time`. `admit` refuses a layout whose number
        of points cannot fit.
        """
        step = min(layout.step, longest_step(self.spec.model, self.values))
        ends = self._setting.ends(_DECAY_LENGTHS, _TAILS, counted=self._is_counted)
        admit(int((ends.stretch * layout.wake + ends.room) / step) * self._points(layout.points))
        # A field that has two points in y is uniform in y.
        points = 2 * math.ceil(finer * layout.points / 2) if layout.points > 2 else 2
        layout = replace(layout, wake=finer * layout.wake, step=step / finer, points=points)
        kind: type[Strip] = CountedStrip if self._is_counted else tracking(ends)
        strip = self._setting.strip(kind, replace(ends, room=finer * ends.room), layout, dt, time)
        strip.refine_measurement()
        return strip

    def _points(self, count: int) -> int:
        """The points along the interface, or a bound on them, if a `Layout` has this count."""
        if not self.spec.model.in_space:
            return count
        basis = self.spec.pattern.section(self.values, count)[0].basis
        return max(3 * basis.size, POINTS_SHOWN**2)

    def ending(self, strip: Strip, track: Track, until_settled: bool) -> tuple[str, str] | None:
        """The code and the reason with which the run ends now, if it does."""
        seen = ending(strip, track, self.spec.pattern, until_settled)
        if seen and seen.behaviour is Behaviour.TWO_STAGES:
            seen = replace(seen, description=two_stages(self.spec.model, self.values, self.spec))
        return seen.ending if seen else None

    def compared(self, strip: Strip) -> dict[str, Any]:
        """The numbers by which runs with different steps are compared."""
        record = strip.record()
        return self._named(strip, record.means()) if record else {}

    def has_moved(self, strip: Strip, distance: float) -> bool:
        """Whether its front has come so far, and has whole cycles to measure."""
        has_cycles = not strip.columns.have_late_defects or len(strip.columns.late_spacings) > 2
        is_far = abs(strip.distance) > max(distance, strip.ends.room)
        return is_far and has_cycles and strip.record() is not None

    def rates(self, strip: Strip, track: Track) -> dict[str, Any]:
        """Return the measurements in the user's units.

        The `error` of the transient stays scaled.
        """
        found, pattern, units = measured(strip, track), self.spec.pattern, self.spec.model.units
        facts = {"kx": None, "jump_time": None} | self._named(strip, found.rates)
        change = None if found.drift is None else self._bounds(strip, found.rates, found.drift)
        velocity, across = facts.pop("drift", None), facts.pop("across", None)
        if change and not self._is_oblique:
            speed = abs(facts["c"] - (velocity or [0.0])[0])
            facts["jump_time"] = pattern.column_length(facts) / speed if speed else None
        wake, physical = strip.wake_with_defects(), units.physical
        facts = physical.outward(facts | {"rate_change": change}) | {
            "columns_laid": len(strip.columns) if self._is_counted else None,
            "defect_columns": strip.columns.spacings,
            "wake": wake,
            "error": self._bounds(strip, found.rates, found.error),
            "frame": [part * physical.of("c") for part in strip.ends.frame],
        }
        velocity = velocity and [part * physical.of("c") for part in velocity]
        facts["drift"] = velocity if self.spec.drifts else facts["rate_change"]
        if len(pattern.selected) > 1 or self._is_oblique:
            facts["across"] = across and [q * physical.wavenumber for q in across]
        if self._is_oblique:
            facts["wake"] = pattern.name if wake == str(pattern) else wake
        return facts

    def _named(self, strip: Strip, rates: NDArray) -> dict[str, Any]:
        """Convert the means of a strip's record to the numbers that results have."""
        pattern, found = self.spec.pattern, strip.scalars(rates.tolist())
        named: dict[str, Any] = {name: found[name] for name in ("c", "kx") if name in found}
        if len(rates) > 1 and self.spec.model.in_space:
            waves = pattern.described({**self.values, **found}, Units.unmeasured(1))
            named |= {name: waves[name] for name in _SELECTED}
        elif len(rates) > 1 and len(pattern.selected) > 1:
            generators = np.eye(2) if self._is_oblique else pattern.generators
            named["across"] = (generators @ [found[name] for name in pattern.selected]).tolist()
        if DRIFT[0] in found:
            named["drift"] = pattern.velocity({**self.values, **found})
        return named

    def _bounds(self, strip: Strip, rates: NDArray, errors: NDArray) -> dict[str, float]:
        """Bound each of the `_named` numbers, given bounds on the rates. A list has one bound."""
        own = self._named(strip, rates)
        nudged = [self._named(strip, rates + _NUDGE * change) for change in np.diag(errors)]
        return {
            name: float(sum(np.abs(np.subtract(one[name], value)) for one in nudged).max() / _NUDGE)
            for name, value in own.items()
        }
