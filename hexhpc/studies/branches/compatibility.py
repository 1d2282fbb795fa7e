"""The compatibility point, at which the ⟨10⟩ and ⟨11⟩ fronts leave the same cell behind.

Each front selects its k_x as a function of its k_y, and the two fronts' axes are swapped. So

    k_x⟨10⟩(k_y⟨10⟩) = k_y⟨11⟩,        k_x⟨11⟩(k_y⟨11⟩) = k_y⟨10⟩,

which Newton's method solves for the two k_y, with the fronts' tangents as derivatives.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.folders.branch import in_order
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State
from hexhpc.studies.branches.curve import FrontCurve
from hexhpc.studies.branches.run import BranchRun, Plan
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.fronts.task import FrontTask

log = logging.getLogger("hexhpc")

#: First guesses at the ⟨10⟩ front's k_y, over the critical one. Cells are usually a little larger.
_FIRST_GUESSES = 0.985, 1.0, 0.95, 1.04, 0.9
#: The mismatch down to which the fronts stay on their first grids.
_ROUGH_MISMATCH = 1e-3
#: A change of k_y over which a front's tangent still gives a guess that converges.
_LONGEST_CHANGE = 0.02


def compatible_fronts(
    comm: Comm,
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
    guess: float | None,
    tolerance: float,
) -> tuple[list["Side"], dict[str, float]]:
    """The ⟨10⟩ and the ⟨11⟩ front at the point, from a `guess` at the first's k_y, and errors."""
    both = pattern, pattern.transposed
    ten, eleven = (FrontSolver(comm, FrontSpec.invading(model, one)) for one in both)
    tries = [guess] if guess else [pattern.critical["ky"] * factor for factor in _FIRST_GUESSES]
    first = Side.found(ten, values, tries)
    second = Side.found(eleven, values, [first.solution.values["kx"], pattern.critical["kx"]])
    try:
        return _solve([first, second], tolerance)
    except NewtonError as failure:
        raise NoSolutionError(
            f"a front was lost on the way to the compatibility point ({failure}): one of the two "
            f"may fold or pin first; try another --ky or {model.damped()}"
        ) from None


@dataclass(frozen=True)
class Side:
    """One of the two fronts, and its derivative with respect to its own k_y."""

    solver: FrontSolver
    solution: Solution
    slope: State

    @classmethod
    def at(cls, solver: FrontSolver, solution: Solution) -> "Side":
        curve = FrontCurve(solver, solution, "ky", None)
        tangent = Continuation("ky").resume(curve, solution.state, {"ky": 1.0}, 0).tangent
        return cls(solver, solution, tangent.scaled(1 / tangent.values["ky"]))

    @classmethod
    def found(cls, solver: FrontSolver, values: Mapping[str, float], tries: list[float]) -> "Side":
        failures = []
        for ky in tries:
            try:
                task = FrontTask(solver, Strategy(), {**values, "ky": ky}, None)
                return cls.at(solver, task.first_front(solver)[0])
            except (NoSolutionError, NewtonError) as error:
                where = solver.model.say({"ky": ky}, "ky", style=".4g")
                failures.append(f"no front of {solver.spec.pattern} at {where}: {error}")
        raise NoSolutionError(failures[0])

    def moved(self, change: float) -> "Side":
        guess = self.solution.with_state(self.solution.state.moved(self.slope, change))
        if (found := regimes.selected(self.solver, self.solver.solve(guess))) is None:
            raise NewtonError("small waves ahead of it outrun it")
        return self.at(self.solver, found)

    def curve(self, span: float, tolerance: float) -> list[dict[str, Any]]:
        """The front's branch in k_y on both sides of this point, in order."""
        values, halves = dict(self.solution.values), []
        for sign in -1, 1:
            store = MemoryStore()
            end = max(values["ky"] + sign * span, 0.01) * self.solver.model.units.of("ky")
            run = BranchRun(Plan("ky", end, step=min(0.05, span / 2), max_folds=1), store)
            run.begin(FrontTask(self.solver, Strategy(), values, tolerance, self.solution))
            result = store.finish(run.follow(200))
            log.info("front of %s: %s", self.solver.spec.pattern, result.stop_reason)
            halves.append(in_order(result)[: -1 if result.folds else None])
        return [
            {"orientation": self.solver.spec.pattern.options["orientation"]}
            | {name: row[name] for name in ("kind", "ky", "kx", "c", "error")}
            for row in halves[0][:0:-1] + halves[1]
        ]


def _solve(sides: list[Side], tolerance: float) -> tuple[list[Side], dict[str, float]]:
    """The fronts at the point, and the errors that theirs and the mismatch imply."""
    wanted = tolerance / 2
    sides = _match(sides, _ROUGH_MISMATCH)
    for _ in range(3):
        accuracies = [side.solver.accuracy(wanted) for side in sides]
        sides = [
            Side.at(side.solver, side.solver.refined(side.solution, accuracy))
            for side, accuracy in zip(sides, accuracies, strict=True)
        ]
        sides = _match(sides, tolerance / 100)
        inverse, mismatch = _linearised(sides)
        in_ky = np.abs(inverse) @ ([a.bounds()["kx"] for a in accuracies] + np.abs(mismatch))
        in_ky = broadcast(sides[0].solver.comm, in_ky)
        in_c = [
            accuracy.bounds()["c"] + abs(side.slope.values["c"]) * shift
            for side, accuracy, shift in zip(sides, accuracies, in_ky, strict=True)
        ]
        error = {"kx": in_ky[1] + abs(mismatch[0]), "ky": in_ky[0], "c10": in_c[0], "c11": in_c[1]}
        if max(error.values()) <= tolerance:
            break
        wanted = max(wanted * tolerance / max(error.values()) / 2, 1e-9)
    return sides, {name: float(value) for name, value in error.items()}


def _linearised(sides: list[Side]) -> tuple[NDArray, NDArray]:
    """The inverse Jacobian, in the two k_y, of the mismatch; and the mismatch."""
    (a, b), (da, db) = (s.solution.values for s in sides), (s.slope.values for s in sides)
    jacobian = np.array([[da["kx"], -1], [-1, db["kx"]]])
    return np.linalg.inv(jacobian), np.array([a["kx"] - b["ky"], b["kx"] - a["ky"]])


def _match(sides: list[Side], closeness: float) -> list[Side]:
    for _ in range(40):
        inverse, mismatch = _linearised(sides)
        where = sides[0].solver.model.say(sides[0].solution.values, "ky")
        log.info("%s: mismatch %.1e", where, np.abs(mismatch).max())
        if np.abs(mismatch).max() < closeness:
            return sides
        change = broadcast(sides[0].solver.comm, -inverse @ mismatch)
        # A change that would take a third off a front's speed is too long to trust.
        slowing = max(
            abs(s.slope.values["c"] * d / s.solution.values["c"])
            for s, d in zip(sides, change, strict=True)
        )
        change /= max(1, np.abs(change).max() / _LONGEST_CHANGE, 3 * slowing)
        sides = [side.moved(float(d)) for side, d in zip(sides, change, strict=True)]
    raise NewtonError("the mismatch does not go to zero")
