"""Where the front of an equation with a conserved quantity invades.

Such a front need not be pinned where it ends. Its branch can fold at a speed well above zero, and
beyond the fold the interface still advances, but ever more slowly, as 1/√t: it has to wait for the
quantity to diffuse. So a drift tells nothing. What counts is whether the interface keeps its speed.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour
from hexhpc.solvers.work import Budget
from hexhpc.studies.survey.fronts import FrontSurvey

#: A run has three equal spells. A steady front keeps this share of its speed from the second to the
#: third, and one that waits for diffusion keeps (√3 − √2) / (√2 − 1) = 0.77 of it.
_STEADY = 0.92
#: A spell lasts the survey's duration, or so many of them, for the interface to go this far.
_LONGEST_SPELL, _LEAST_ADVANCE = 4, 45.0


class ConservedSurvey(FrontSurvey):
    """The survey of a model with a conserved quantity, which finds no pinning or retreat."""

    _stalling: ClassVar[str] = "the interface slows down or retreats"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        yield (
            "with a conserved quantity an interface may move ever more slowly, so `invading` is "
            "where it keeps its speed, and nothing is said of pinning or retreat"
        )

    def _find_pinning(self, first: float, budget: Budget) -> None:
        pass

    def _motion(self, strip: CountedStrip) -> Behaviour:
        start = strip.interface
        while strip.time < self._duration or strip.interface < start + _LEAST_ADVANCE:
            if ending := self._advance(strip):
                return ending
            limit = self._duration * (_LONGEST_SPELL if strip.interface > start else 1)
            if strip.time > limit and strip.interface < start + _LEAST_ADVANCE:
                return Behaviour.PINNED
        spell = strip.time
        while strip.time < 3 * spell:
            if ending := self._advance(strip):
                return ending
        earlier, later = (_speed(strip, k * spell, (k + 1) * spell) for k in (1, 2))
        return Behaviour.INVADES if later > _STEADY * earlier > 0 else Behaviour.PINNED


def _speed(strip: CountedStrip, start: float, end: float) -> float:
    """Measure the speed by the columns born between two times; zero if there are too few."""
    time = np.array(strip.columns.time)
    born = np.flatnonzero((start < time) & (time <= end))
    return strip.columns.rates(born[0], born[-1])[1] if len(born) > 1 else 0.0
