"""What differs between a simulation that counts columns and one that tracks phases."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hexhpc.errors import InputError
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.rates.counted import (
    column_rates,
    has_whole_cycles,
    strip_ending,
    strip_rates,
)
from hexhpc.simulation.rates.tracked import plain_rates, tracked_ending, tracked_rates
from hexhpc.simulation.strip import Strip
from hexhpc.simulation.tracked import TrackedStrip
from hexhpc.studies.guesses.explanations import two_stages
from hexhpc.studies.guesses.rational import MOST_PERIODS, Rational, turned_setting
from hexhpc.studies.guesses.setting import SEEDED_LENGTH, Layout, Setting
from hexhpc.studies.resolution.grids import longest_step

#: In radians: a direction that is typed to four or five digits is taken for the rational one.
_SAME_ANGLE = 2e-5
#: What the box keeps ahead: tail lengths of a stable state, or decay lengths of an unstable one.
#: Rounding allows no more of those.
_TAILS, _DECAY_LENGTHS = 12.0, 22.0

Track = list[list[float]]


class CountedStrips:
    """Strips that are one `period` of the pattern wide, with this `lowest` wavenumber in y."""

    _class: type[Strip] = CountedStrip

    def __init__(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        self.spec, self.model, self.values = spec, spec.model, values
        # Oblique stripes need as many harmonics as any others, whatever their k_y.
        self.lowest = 1.0 if spec.pattern.exact_sizes else spec.pattern.ky(values)
        self.period = spec.pattern.period_in_y(values)
        #: The scalars other than the parameters, in the user's units.
        self.given = self._described(values)

    @property
    def parameters(self) -> dict[str, float]:
        """In the user's units."""
        return self.model.units.outward({k: self.values[k] for k in self.model.parameters})

    def _described(self, values: Mapping[str, float]) -> dict[str, Any]:
        others = *self.model.parameters, *self.model.step_scalars
        own = {name: value for name, value in values.items() if name not in others}
        return self.model.units.outward(own) | self.spec.described(self.values)

    @cached_property
    def _setting(self) -> Setting:
        """A front that is to lay defects starts without them."""
        return Setting.of(self.spec.of_pattern(self.spec.pattern.primitive), self.values)

    def seeded(
        self,
        layout: Layout,
        dt: float,
        time: float | None,
        finer: float,
        admit: Callable[[int], None],
    ) -> Strip:
        """A strip that is so many times `finer` and longer than the layout.

        Its time step is `dt` or less, and divides the `time`. `admit` refuses a layout whose number
        of points cannot fit.
        """
        setting, step = self._setting, min(layout.step, longest_step(self.model, self.values))
        ends = setting.ends(_DECAY_LENGTHS, _TAILS, counted=self._class is CountedStrip)
        admit(int((layout.wake + ends.room) / step) * layout.points)
        # A field that has two points in y is uniform in y.
        points = 2 * math.ceil(finer * layout.points / 2) if layout.points > 2 else 2
        layout = replace(layout, wake=finer * layout.wake, step=step / finer, points=points)
        strip = setting.strip(self._class, replace(ends, room=finer * ends.room), layout, dt, time)
        strip.refine_measurement()
        return strip

    def ending(self, strip: Any, track: Track, until_settled: bool) -> tuple[str, str] | None:
        return strip_ending(strip, track, self.spec.pattern, until_settled)

    def rates(self, strip: Any, track: Track) -> dict[str, Any]:
        """What has been measured, in the user's units, but for the `error` of the transient."""
        rates = strip_rates(strip, track)
        return self.model.units.physical.outward(rates) | {"error": rates["error"]}

    def compared(self, strip: Any) -> dict[str, Any]:
        """The numbers by which runs with different steps are compared."""
        return column_rates(strip)

    def has_moved(self, strip: Any, distance: float) -> bool:
        """Whether its front has come so far, and can be measured."""
        return strip.interface > SEEDED_LENGTH + distance and has_whole_cycles(strip)


class TrackedStrips(CountedStrips):
    """Strips that are measured by phases, for fronts with one wavenumber across the interface."""

    #: The name of that wavenumber.
    _across = "kx"
    _class = TrackedStrip

    def compared(self, strip: Any) -> dict[str, Any]:
        rates = plain_rates(strip)
        return {"c": rates["c"], self._across: rates["across"]}

    def has_moved(self, strip: Any, distance: float) -> bool:
        return bool(abs(strip.distance) > max(distance, strip.ends.room))

    def ending(self, strip: Any, track: Track, until_settled: bool) -> tuple[str, str] | None:
        ending = tracked_ending(strip, until_settled)
        if ending and ending[0] == "two_stages":
            return "two_stages", two_stages(self.model, self.values, self.spec)
        return ending

    def _measured(self, strip: Any) -> dict[str, Any]:
        of_columns = dict.fromkeys(("kx", "jump_time", "columns_laid"))
        rates = tracked_rates(strip) | {"defect_columns": [], **of_columns}
        names = {"c": "c", "across": self._across}
        return rates | {"error": {names[name]: bar for name, bar in rates["error"].items()}}

    def rates(self, strip: Any, track: Track) -> dict[str, Any]:
        rates = self._measured(strip)
        if across := rates.pop("across"):
            drift = {"kx": rates["drift"]["across"], "c": rates["drift"]["c"]}
            jump = self.spec.pattern.column_phase / across[0] / abs(rates["c"])
            rates |= {"kx": across[0], "drift": drift, "jump_time": jump}
        if rates["wake"] == self.spec.pattern.name:
            rates["wake"] = str(self.spec.pattern)
        return self.model.units.physical.outward(rates) | {"error": rates["error"]}


class ObliqueStrips(TrackedStrips):
    """Strips as wide as the period that the basic waves share; `InputError` if they have none."""

    _across = "across"

    def __init__(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        model, wanted = spec.model, spec.pattern
        assert isinstance(wanted, ObliqueLattice)
        asked = wanted.direction(values)
        rational = Rational.nearest(wanted, asked)
        self.spec, self.model = spec, model
        self.values = there = {**values, **wanted.scalars(rational.direction)}
        self.lowest, self.period = rational.lowest, 2 * np.pi / rational.lowest
        waves = wanted.described(wanted.regular(there) | there, model.units)
        if abs(math.remainder(rational.direction.angle - asked.angle, 2 * math.pi)) > _SAME_ANGLE:
            first, second = rational.periods
            raise InputError(
                "a strip needs wavenumbers along the interface in the ratio of whole numbers up to "
                f"{MOST_PERIODS}: the nearest, {first} to {second}, is at the "
                f"angle {waves['angle']:.7g}"
            )
        self.given = (
            self._described({})
            | {"ky": None}
            | waves
            | ({} if spec.streams_in else {"across": None})
        )

    @cached_property
    def _setting(self) -> Setting:
        return turned_setting(self.spec, self.values)

    def rates(self, strip: Any, track: Track) -> dict[str, Any]:
        units, rates = self.model.units.physical, self._measured(strip)
        across = rates["across"] and [q * units.wavenumber for q in rates["across"]]
        return units.outward(rates) | {"across": across, "error": rates["error"]}
