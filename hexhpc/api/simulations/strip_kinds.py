"""What differs between the simulation of a front with a mirror and that of an oblique one."""

import math
from collections.abc import Mapping
from typing import Any

from hexhpc.errors import InputError
from hexhpc.models.equation import Model
from hexhpc.patterns.oblique import ObliqueHexagons
from hexhpc.patterns.pattern import Pattern
from hexhpc.simulation.box import Axis
from hexhpc.simulation.measurement import strip_ending, strip_rates
from hexhpc.studies.guesses.rational import MOST_PERIODS, Rational, seeded_oblique_strip
from hexhpc.studies.guesses.simulated import seed_cell, seeded_strip

#: The length that the pattern fills at the start.
_SEEDED_LENGTH = 60.0
#: In radians: a direction that is typed to four or five digits is taken for the rational one.
_SAME_ANGLE = 2e-5

Track = list[list[float]]


class MirroredStrips:
    """Strips one period of the `wanted` pattern wide, whose `lowest` wavenumber in y is k_y."""

    def __init__(self, model: Model, values: Mapping[str, float], wanted: Pattern) -> None:
        self.model, self.values, self.wanted, self.lowest = model, values, wanted, values["ky"]
        #: The parameters and the wavenumbers, in the user's units.
        self.given = model.units.outward(values)

    def axis(self, points: int, even: bool) -> Axis:
        """For so many points over the period in y; between two mirrors if the field is `even`."""
        return Axis(points // (1 + even), 2 * self.wanted.width(self.lowest) / (1 + even), even)

    def seeded(self, axes: tuple[Axis, Axis], ahead: float, dt: float, time: float | None) -> Any:
        cell = seed_cell(self.model, self.values, self.wanted.primitive)
        return seeded_strip(cell, *axes, _SEEDED_LENGTH, ahead, dt, time)

    def ending(self, strip: Any, track: Track, until_settled: bool) -> tuple[str, str] | None:
        return strip_ending(strip, track, self.wanted, until_settled)

    def rates(self, strip: Any, track: Track) -> dict[str, Any]:
        """What has been measured, in the user's units."""
        return self.model.units.physical.outward(strip_rates(strip, track))


class ObliqueStrips(MirroredStrips):
    """Strips as wide as the period that the basic waves share; `InputError` if they have none."""

    def __init__(self, model: Model, values: Mapping[str, float], wanted: Pattern) -> None:
        assert isinstance(wanted, ObliqueHexagons)
        asked = wanted.direction(values)
        rational = Rational.nearest(asked)
        self.model, self.values, self.lowest = model, values, rational.lowest
        self._direction = rational.direction
        there = {**values, **wanted.scalars(self._direction)}
        waves = wanted.described(there | wanted.regular(there), model.units)
        if abs(math.remainder(self._direction.angle - asked.angle, 2 * math.pi)) > _SAME_ANGLE:
            first, second = rational.periods
            raise InputError(
                "a strip needs wavenumbers along the interface in the ratio of whole numbers up to "
                f"{MOST_PERIODS}: the nearest, {first} to {second}, is at the "
                f"angle {waves['angle']:.7g}"
            )
        parameters = model.units.outward({name: values[name] for name in model.parameters})
        self.given = parameters | {"ky": None} | waves | parameters | {"across": None}

    def axis(self, points: int, even: bool) -> Axis:
        return Axis(points, 2 * math.pi / self.lowest, even=False)

    def seeded(self, axes: tuple[Axis, Axis], ahead: float, dt: float, time: float | None) -> Any:
        start = self.model, self.values, self._direction, axes, _SEEDED_LENGTH
        return seeded_oblique_strip(*start, ahead, dt, time)

    def ending(self, strip: Any, track: Track, until_settled: bool) -> tuple[str, str] | None:
        return strip.ending(until_settled)

    def rates(self, strip: Any, track: Track) -> dict[str, Any]:
        units, rates = self.model.units.physical, strip.rates()
        across = rates["across"] and [q * units.wavenumber for q in rates["across"]]
        of_columns = dict.fromkeys(("kx", "jump_time", "columns_laid"))
        return units.outward(rates) | {"across": across, "defect_columns": [], **of_columns}
