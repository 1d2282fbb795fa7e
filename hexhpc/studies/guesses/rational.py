"""Setting up a simulation in a direction whose wavenumbers along the interface share a period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.patterns.oblique import Direction, ObliqueLattice
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.curve import CellCurve
from hexhpc.studies.guesses.seeds import seed_cell
from hexhpc.studies.guesses.setting import Setting

#: No basic wave has more periods than this across the strip, whose cost grows with its width.
MOST_PERIODS = 12


@dataclass(frozen=True)
class Rational:
    """The direction in which the basic waves have so many `periods` in the width 2π / `lowest`."""

    periods: tuple[int, int]
    lowest: float
    direction: Direction

    @classmethod
    def nearest(cls, pattern: ObliqueLattice, direction: Direction) -> "Rational":
        """The one with the same k and the nearest angle."""
        counts = range(-MOST_PERIODS, MOST_PERIODS + 1)
        units = {
            pair: pattern.direction_of(*pair)
            for pair in product(counts, counts)
            if math.gcd(*pair) == 1
            and np.abs(np.dot(pattern.basic_waves, pair)).max() <= MOST_PERIODS
        }
        best = max(units, key=lambda pair: math.cos(units[pair].angle - direction.angle))
        return cls(best, direction.k / units[best].k, Direction(units[best].angle, direction.k))


def turned_setting(spec: FrontSpec, values: Mapping[str, float]) -> Setting:
    """The lattice in the direction of these values.

    Unless it is given another, it has the critical wavenumber across the interface, and the shape
    of a cell with the wavenumber k along it.
    """
    pattern, model = spec.pattern, spec.model
    assert isinstance(pattern, ObliqueLattice)
    given = {name: values[name] for name in model.parameters}
    direction = pattern.direction(values)
    cell = seed_cell(model, given | {"ky": direction.k * pattern.ten.critical["ky"]}, pattern.ten)
    stretch = cell.values["kx"] / pattern.ten.critical["kx"] / direction.k
    stretch = 1.0 if spec.ahead.pattern else stretch
    values = {**{name: stretch * q for name, q in pattern.regular(values).items()}, **values}
    old = cell.problem.basis
    torus = pattern.basis(*old.shape)
    waves = old.plane_waves(cell.coefficients, torus.labels @ pattern.ten.generators[:, ::-1])
    turned = Cell(CellProblem(model, pattern, torus), torus.from_plane_waves(waves), values)
    if spec.streams_in:  # the pattern is then supplied at a wall, and has to be a solution
        try:
            turned = turned.at_state(CellCurve(turned.problem).solve(turned.state))
        except NewtonError:
            turned = replace(turned, coefficients=0 * turned.coefficients)
        if not turned.holds_pattern:
            raise NoSolutionError(f"no {pattern} were found with these wavenumbers")
    return Setting(spec, values, turned)
