"""Setting up a simulation in a direction whose wavenumbers along the interface share a period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from hexhpc.models.equation import Model
from hexhpc.patterns.hexagons import TEN
from hexhpc.patterns.oblique import Direction
from hexhpc.results.grid import cut_off
from hexhpc.simulation.box import Axis, Box
from hexhpc.simulation.oblique import ObliqueStrip
from hexhpc.studies.guesses.simulated import seed_cell

#: No basic wave has more periods than this across the strip, whose cost grows with its width.
MOST_PERIODS = 12


@dataclass(frozen=True)
class Rational:
    """The direction in which the basic waves have so many `periods` in the width 2π / `lowest`."""

    periods: tuple[int, int]
    lowest: float

    @classmethod
    def nearest(cls, direction: Direction) -> "Rational":
        """The one with the same k and the nearest angle."""
        counts = range(-MOST_PERIODS, MOST_PERIODS + 1)
        pairs = [
            pair
            for pair in product(counts, counts)
            if math.gcd(*pair) == 1 and abs(sum(pair)) <= MOST_PERIODS
        ]
        best = max(pairs, key=lambda pair: math.cos(Direction.of(*pair).angle - direction.angle))
        return cls(best, direction.k / Direction.of(*best).k)

    @property
    def direction(self) -> Direction:
        return Direction.of(*(self.lowest * count for count in self.periods))


def seeded_oblique_strip(
    model: Model,
    values: Mapping[str, float],
    direction: Direction,
    axes: tuple[Axis, Axis],
    filled: float,
    ahead: float,
    dt: float,
    duration: float | None,
) -> ObliqueStrip:
    """A strip with regular hexagons, turned to this direction, on its first `filled` units.

    They have the critical wavenumber across the interface, and the shape of a cell with the
    wavenumber k along it.
    """
    given = {name: values[name] for name in model.parameters}
    cell = seed_cell(model, given | {"ky": direction.k * TEN.critical["ky"]}, TEN)
    waves = direction.unit_waves * [cell.values["kx"] / TEN.critical["kx"], direction.k]
    waves[:, 0] *= -1 if waves[0, 0] < 0 else 1
    box, basis = Box(model.at(values), *axes), cell.problem.basis
    first, second = (np.add.outer(l * box.y.points, q * box.x.points) for q, l in waves)  # noqa: E741
    # The basic waves of ⟨10⟩ hexagons have the phases 2ξ and η − ξ.
    xi, eta = first / 2, second + first / 2
    u = sum(
        np.multiply.outer(
            cell.coefficients[:, k], np.cos(basis.m[k] * xi) * np.cos(basis.n[k] * eta)
        )
        for k in cell.problem.modes
    )
    u = u * cut_off(box.x.points, filled)
    return ObliqueStrip(box, waves, u, cell.detector(False), ahead, box.time_step(u, dt, duration))
