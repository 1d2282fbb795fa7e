"""The speed of hexagons in every direction.

A mirror of the lattice takes θ to −θ and to 60° − θ, so the directions from ⟨10⟩ to ⟨11⟩ give all.
If the equation has a direction, the front's heading is turned, while the lattice stays where it is.
"""

import logging
import math
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.models.source.definition import HEADING
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import MPI
from hexhpc.patterns.oblique import Direction, ObliqueLattice
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.kinds.outline import Sector
from hexhpc.studies.branches.compatibility import compatible_fronts
from hexhpc.studies.fronts.oblique import Oblique
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.stability.zone import shared

log = logging.getLogger("hexhpc")

#: The compatible cell is only a choice of k, which the result states, so it can be rough.
_COMPATIBLE_TOLERANCE = 1e-4
#: The degrees between the waves of hexagons.
_TURN = 60


def compatible_wavenumber(
    comm: Comm, model: ScaledModel, values: Mapping[str, float], pattern: Pattern
) -> float:
    """The mean wavenumber of the compatible cell's three basic waves, which are not quite alike."""
    try:
        (ten, _), _ = compatible_fronts(comm, model, values, pattern, None, _COMPATIBLE_TOLERANCE)
    except NoSolutionError as error:
        reason = f"the compatible cell, from which --k has its default, was not found: {error}"
        raise NoSolutionError(reason) from None
    kx, ky = ten.solution.values["kx"], ten.solution.values["ky"]
    return broadcast(comm, (2 * kx + 2 * math.hypot(kx, ky)) / 3)


def sector_of(model: ScaledModel) -> Sector:
    """Return the symmetry of the speeds, given the model with the heading zero."""
    units = model.units
    return Sector() if units.isotropic else Sector(360.0 if units.moves else 180.0, units.mirror)


def speeds(
    comm: Comm,
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: ObliqueLattice,
    k: float,
    angles: NDArray,
    tolerance: float,
    patience: float | None,
) -> list[dict[str, Any]]:
    """A row, in the user's units, for each of these angles in degrees.

    Each rank takes a run of neighbouring angles by itself, and turns each front into the next. It
    starts from the largest, as ⟨10⟩ fronts are the first to pin and to shear.
    """

    def scalars(angle: float) -> dict[str, float]:
        if not model.definition.has_heading:
            return pattern.scalars(Direction(math.radians(angle), k))
        # The lattice's first wave is the one that is nearest to the heading.
        first = Direction(math.radians(_TURN * round(angle / _TURN)), k)
        waves = pattern.regular_waves(first) * [1, model.units.aspect]
        along = waves @ [-math.sin(math.radians(angle)), math.cos(math.radians(angle))]
        heading = {HEADING: angle / model.units.of(HEADING)}
        return dict(zip(pattern.given, along.tolist(), strict=True)) | heading

    def run_of(own: NDArray) -> list[dict[str, Any]]:
        solver = FrontSolver(MPI.COMM_SELF, FrontSpec.invading(model, pattern))
        rows: list[dict[str, Any]] = []
        for _, neighbours in groupby(own[::-1].tolist(), lambda angle: round(angle / _TURN)):
            last = None
            for angle in neighbours:
                there = {**values, **scalars(angle)}
                task = FrontTask(solver, Oblique(), there, tolerance, last, {}, patience, False)
                row, last = _row(task)
                rows.append({"angle": round(angle, 10), **row})
                log.info("angle = %.4g: c = %s", angle, row["c"] and f"{row['c']:.7g}")
        return rows[::-1]

    return [row for rows in shared(comm, run_of, np.array_split(angles, comm.size)) for row in rows]


def _row(task: FrontTask) -> tuple[dict[str, Any], Solution | None]:
    pattern, units = task.solver.spec.pattern, task.solver.model.units
    try:
        found = task.solve()
    except NoSolutionError as error:
        return {
            "c": None,
            "across": None,
            "drift": None,
            "error": None,
            "warnings": str(error),
        }, task.saved
    values = found.solution.values
    return {
        "c": values["c"] * units.physical.of("c"),
        "across": pattern.described(values, units)["across"],
        "drift": pattern.described_velocity(values, units.physical),
        "error": pattern.described_errors(units.outward(found.error)),
        "warnings": "; ".join(found.warnings) or None,
    }, found.solution
