"""The speed of hexagons in every direction.

A mirror of the lattice takes θ to −θ and to 60° − θ, so the directions from ⟨10⟩ to ⟨11⟩ give all.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import MPI
from hexhpc.patterns.oblique import Direction, ObliqueLattice
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.studies.branches.compatibility import compatible_fronts
from hexhpc.studies.fronts.oblique import Oblique
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.stability.zone import shared

log = logging.getLogger("hexhpc")

#: The compatible cell is only a choice of k, which the result states, so it can be rough.
_COMPATIBLE_TOLERANCE = 1e-4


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


def speeds(
    comm: Comm,
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: ObliqueLattice,
    k: float,
    count: int,
    tolerance: float,
    patience: float | None,
) -> list[dict[str, Any]]:
    """A row, in the user's units, for each of `count` angles from 0° to 30°.

    Each rank takes a run of neighbouring angles by itself, and turns each front into the next. It
    starts from the side of ⟨11⟩, as ⟨10⟩ fronts are the first to pin and to shear.
    """

    def run_of(angles: np.ndarray) -> list[dict[str, Any]]:
        solver = FrontSolver(MPI.COMM_SELF, FrontSpec.invading(model, pattern))
        rows, last = [], None
        for angle in angles[::-1].tolist():
            there = {**values, **pattern.scalars(Direction(angle, k))}
            task = FrontTask(solver, Oblique(), there, tolerance, last, {}, patience, False)
            row, last = _row(task)
            rows.append({"angle": round(math.degrees(angle), 10), **row})
            log.info("angle = %.4g: c = %s", rows[-1]["angle"], row["c"] and f"{row['c']:.7g}")
        return rows[::-1]

    runs = np.array_split(np.linspace(0, pattern.sector, count), comm.size)
    return [row for rows in shared(comm, run_of, runs) for row in rows]


def _row(task: FrontTask) -> tuple[dict[str, Any], Solution | None]:
    pattern, units = task.solver.spec.pattern, task.solver.model.units
    try:
        found = task.solve()
    except NoSolutionError as error:
        return {"c": None, "across": None, "error": None, "warnings": str(error)}, task.saved
    values = found.solution.values
    return {
        "c": values["c"] * units.physical.of("c"),
        "across": pattern.described(values, units)["across"],
        "error": pattern.described_errors(units.outward(found.error)),
        "warnings": "; ".join(found.warnings) or None,
    }, found.solution
