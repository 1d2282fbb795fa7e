"""The strips on which one front is simulated, and their measurements in the user's units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour
from hexhpc.simulation.rates.ending import ending
from hexhpc.simulation.rates.strip import Track, measured
from hexhpc.simulation.strip import Strip
from hexhpc.studies.guesses.explanations import two_stages
from hexhpc.studies.guesses.setting import Layout, Setting, counts_columns, tracking
from hexhpc.studies.resolution.grids import longest_step

#: What the box keeps ahead: tail lengths of a stable state, or decay lengths of an unstable one.
#: Rounding allows no more of those.
_TAILS, _DECAY_LENGTHS = 12.0, 22.0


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
        return len(self.spec.pattern.selected) > 1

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
            others = *model.parameters, *model.step_scalars
            own = {name: value for name, value in values.items() if name not in others}
            return model.units.outward(own) | spec.described(values)
        waves = spec.pattern.described({**spec.pattern.regular(values), **values}, model.units)
        across = waves["across"] if spec.streams_in else None
        return spec.described(values) | {"ky": None, **waves, "across": across}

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
        admit(int((layout.wake + ends.room) / step) * layout.points)
        # A field that has two points in y is uniform in y.
        points = 2 * math.ceil(finer * layout.points / 2) if layout.points > 2 else 2
        layout = replace(layout, wake=finer * layout.wake, step=step / finer, points=points)
        kind: type[Strip] = CountedStrip if self._is_counted else tracking(ends)
        strip = self._setting.strip(kind, replace(ends, room=finer * ends.room), layout, dt, time)
        strip.refine_measurement()
        return strip

    def ending(self, strip: Strip, track: Track, until_settled: bool) -> tuple[str, str] | None:
        """The code and the reason with which the run ends now, if it does."""
        seen = ending(strip, track, self.spec.pattern, until_settled)
        if seen and seen.behaviour is Behaviour.TWO_STAGES:
            seen = replace(seen, description=two_stages(self.spec.model, self.values, self.spec))
        return seen.ending if seen else None

    def compared(self, strip: Strip) -> dict[str, Any]:
        """The numbers by which runs with different steps are compared."""
        record = strip.record()
        return self._named(record.means().tolist()) if record else {}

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
        facts = {"kx": None, "drift": None, "jump_time": None} | self._named(found.rates.tolist())
        if found.drift is not None:
            facts["drift"] = self._bounds(found.drift)
            if not self._is_oblique:
                facts["jump_time"] = pattern.column_length(facts) / abs(facts["c"])
        wake, across = strip.wake_with_defects(), facts.pop("across", None)
        facts = units.physical.outward(facts) | {
            "columns_laid": len(strip.columns) if self._is_counted else None,
            "defect_columns": strip.columns.spacings,
            "wake": wake,
            "error": self._bounds(found.error),
        }
        if self._is_oblique:
            facts["across"] = across and [q * units.physical.wavenumber for q in across]
            facts["wake"] = pattern.name if wake == str(pattern) else wake
        return facts

    def _named(self, rates: list[float]) -> dict[str, Any]:
        c, *across = rates
        if not across:
            return {"c": c}
        return {"c": c, "across": across} if self._is_oblique else {"c": c, "kx": across[0]}

    def _bounds(self, sizes: Any) -> dict[str, float]:
        """Name the bounds on the speed and on the wavenumbers, which share one bound."""
        return {name: float(np.max(size)) for name, size in self._named(sizes.tolist()).items()}
