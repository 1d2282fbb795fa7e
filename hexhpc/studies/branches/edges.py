"""The edges of a snaking region: the outermost folds of a snake, and their curves."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.folders.branch import in_order
from hexhpc.results.result import number_in
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.solvers import fold
from hexhpc.solvers.curve import Point
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.branches.curve import solution_at
from hexhpc.studies.branches.run import BranchRun, Plan
from hexhpc.studies.branches.snaking import Snake
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.resolution.accuracy import Accuracy

log = logging.getLogger("hexhpc")

#: The folds of a snake on its first grid repeat to no better than this.
_SETTLED = 1e-5
#: Along each edge: as many as a branch takes by default.
_MOST_STEPS = 500


@dataclass
class Edge:
    """One edge. With a plan, `rows` is its curve in the user's units, which ends for a `reason`."""

    values: dict[str, float]
    error: dict[str, float]
    warnings: list[str]
    rows: list[dict[str, Any]] = field(default_factory=list)
    reason: str | None = None


def snaking_region(task: FrontTask, plan: Plan | None) -> tuple[Snake, Edge, Edge]:
    """The snake, and its edges at the lower and at the higher value of the control parameter."""
    solver, name = task.solver, task.solver.model.control
    assert task.tolerance
    snake = Snake.followed(solver, task.values, max(task.tolerance, _SETTLED))
    ordered = sorted(snake.turn, key=lambda point: point.state.values[name])
    edges = []
    for point in ordered[0], ordered[-1]:
        solution, accuracy = _refined(solver, point, task.tolerance)
        edge = Edge(dict(solution.values), accuracy.bounds(), accuracy.warnings())
        if not solution.null:  # then the edge may be anywhere in the range that the snake covers
            edge.error[name] += ordered[-1].state.values[name] - ordered[0].state.values[name]
        elif plan:
            edge.rows, edge.reason = _followed(task, replace(solution, null=None), plan)
        edges.append(edge)
    return snake, edges[0], edges[1]


def _refined(solver: FrontSolver, point: Point, tolerance: float) -> tuple[Solution, Accuracy]:
    """The fold at a point, to the tolerance. On a snake too flat for that, the point itself."""
    name, guess = solver.model.control, solution_at(point)
    if point.notes.get("at_fold"):
        folding = solver.posing(fold=name)
        accuracy = folding.accuracy(tolerance)
        try:
            solution = folding.solve(guess.with_state(fold.join(point.state, point.tangent, name)))
            return accuracy.refine(solution, folding.solve), accuracy
        except NewtonError as error:
            log.info("the fold does not solve (%s); taking the nearest front", error)
    held = solver.posing(exchange=(name, "extent"))
    accuracy = held.accuracy(tolerance)
    return held.refined(held.solve(guess), accuracy), accuracy


def _followed(task: FrontTask, first: Solution, plan: Plan) -> tuple[list[dict[str, Any]], str]:
    """The curve of folds through the first one, and why it ends."""
    store, name = MemoryStore(), task.solver.model.control
    run, values = BranchRun(plan, store), {key: first.values[key] for key in task.values}
    run.begin(replace(task, values=values, saved=first), name, follow_fold=True)
    result = store.finish(run.follow(_MOST_STEPS))
    wanted = plan.vary, name, "kx", "error"
    return [
        {key: number_in(row, key) for key in wanted} for row in in_order(result)
    ], result.stop_reason
