"""The speeds of a cubic crystal's faces over the sphere of normals, and its growth shape."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import MPI
from hexhpc.patterns.crystal import Crystal
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.keys import Row
from hexhpc.results.kinds.faces import angles_of, normal_of
from hexhpc.results.kinds.habit import LOW_FACES, STEPS, Habit, triangle
from hexhpc.studies.crystals.growth import CrystalGrowth
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.stability.zone import shared

log = logging.getLogger("hexhpc")


def face_speeds(
    comm: Comm,
    model: ScaledModel,
    values: Mapping[str, float],
    crystal: Crystal,
    steps: int,
    tolerance: float,
    patience: float | None,
) -> list[Row]:
    """Return a row, in the user's units, for each normal of the `triangle` with so many steps.

    Each rank solves for whole faces by itself. The low ones come first: without them, no shape.
    """

    def row_of(normal: NDArray) -> Row:
        there = {**values, **angles_of(normal.tolist())}
        pattern, row = crystal.facing_at(there), {"normal": normal_of(there)}
        solver = FrontSolver(MPI.COMM_SELF, FrontSpec.invading(model, pattern))
        try:
            found = FrontTask(
                solver, CrystalGrowth(), there, tolerance, None, {}, patience, False
            ).solve()
        except NoSolutionError as error:
            return row | dict.fromkeys(("c", "stretch", "error")) | {"warnings": str(error)}
        c = found.solution.values["c"] * model.units.of("c")
        log.info("normal = %s: c = %.7g", _say(row), c)
        return row | {
            "c": c,
            "stretch": found.solution.values["stretch"],
            "wake_stable": found.wake_stable,
            "error": pattern.described_errors(model.units.outward(found.error)),
            "warnings": "; ".join(found.warnings) or None,
        }

    normals = triangle(steps)
    is_low = (normals[:, None] == steps * LOW_FACES).all(axis=2).any(axis=1)
    low = shared(comm, row_of, list(normals[is_low]))
    for row in low:
        if row["c"] is None or row["c"] <= 0:
            raise NoSolutionError(
                f"a growth shape needs every low face to advance, but for ({_say(row)}) "
                f"{row['warnings']}"
            )
    rows = iter(shared(comm, row_of, list(normals[~is_low]))), iter(low)
    return [next(rows[own]) for own in is_low.tolist()]


def growth_shape(rows: list[Row], steps: int) -> tuple[dict[str, Any], dict[str, NDArray]]:
    """Return the facts and the arrays that follow from the rows of `face_speeds`."""
    normals, speeds = triangle(steps), np.array([row["c"] or 0.0 for row in rows])
    is_known = speeds > 0
    habit = Habit.interpolated(normals[is_known], speeds[is_known])
    if habit.speeds.min() <= 0:
        raise NoSolutionError("the speed changes too fast with the normal: give more --points")
    error, survive = None, habit.survive
    if is_known.all() and all(row["error"] for row in rows):
        # Every other normal gives a second shape, whose difference bounds that of interpolation.
        is_kept = (normals % 2 == 0).all(axis=1)
        rough = Habit.interpolated(normals[is_kept], speeds[is_kept], 2 * STEPS)
        is_shared = (triangle(2 * STEPS) % 2 == 0).all(axis=1)
        gap = np.abs(rough.radii[is_shared] - habit.radii).max()
        # The corner of a cube moves √3 times as far as its faces do.
        error = float(gap + 3**0.5 * max(row["error"]["c"] for row in rows))
    places = map(habit.nearest, normals)
    facts = {
        "points": [
            row | {"survives": bool(survive[k]), "radius": float(habit.radii[k])}
            for row, k in zip(rows, places, strict=True)
        ],
        "anisotropy": float(speeds.max() / speeds[is_known].min() - 1),
        "outline_error": error,
        "warnings": [f"for ({_say(row)}): {row['warnings']}" for row in rows if row["warnings"]],
    }
    return facts, {"normals": habit.normals, "speeds": habit.speeds, "radii": habit.radii}


def _say(row: Row) -> str:
    return " ".join(f"{part:g}" for part in row["normal"])
