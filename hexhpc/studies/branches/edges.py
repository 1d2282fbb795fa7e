"""The edges of a snaking region: the outermost folds of a snake, and their curves."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

from hexhpc.errors import NoSolutionError
from hexhpc.problems.fronts.solution import Solution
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
#: A fold lies further out than another if it does by so many times that, or the tolerance.
_FURTHER = 2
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
    for point, side in (ordered[0], -1), (ordered[-1], 1):
        solution, accuracy = _refined(solver, point, task.tolerance)
        edge = Edge(dict(solution.values), accuracy.bounds(), accuracy.warnings())
        if not solution.null:  # then the edge may be anywhere in the range that the snake covers
            edge.error[name] += ordered[-1].state.values[name] - ordered[0].state.values[name]
        elif plan:
            edge.rows, edge.reason = _followed(task, solution, plan, side)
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


def _followed(
    task: FrontTask, first: Solution, plan: Plan, side: int
) -> tuple[list[dict[str, Any]], str]:
    """The edge on this side (±1) from its first fold on, and why it ends.

    A snake can have several folds on a side, and which is the outermost can change. So the snake is
    followed at each point, and the edge goes on from any fold that lies further out.
    """
    name, rows = task.solver.model.control, list[dict[str, Any]]()
    wanted, fold_here = (plan.vary, name, "kx", "error"), first
    while True:
        store, values = MemoryStore(), {key: fold_here.values[key] for key in task.values}
        run = BranchRun(plan, store)
        saved = replace(fold_here, spec=task.solver.spec, null=None)
        run.begin(replace(task, values=values, saved=saved), name, follow_fold=True)
        further, stop = None, run.follow(0)
        while stop.code == "max_steps" and len(rows) + store.count <= _MOST_STEPS and not further:
            count, stop = store.count, run.follow(store.count)
            try:
                further = _further_out(task, run.point, side) if store.count > count else None
            except NoSolutionError as error:
                reason = f"the next fold is not known to be the outermost, as {error}"
                return rows + _rows(store.finish(stop).points[:-1], wanted), reason
        points = store.finish(stop).points
        rows += _rows(points[:-1] if further else points, wanted)
        if not further:
            return rows, stop.reason
        log.info("at %s another fold is the edge", task.solver.model.say(further.values, plan.vary))
        fold_here = further


def _rows(points: list[dict[str, Any]], keys: tuple[str, ...]) -> list[dict[str, Any]]:
    return [{key: number_in(point, key) for key in keys} for point in points]


def _further_out(task: FrontTask, point: Point, side: int) -> Solution | None:
    """The outermost fold of the snake through this one, unless that is the same."""
    assert task.tolerance
    solver, name, here = task.solver, task.solver.model.control, solution_at(point)
    settled = max(task.tolerance, _SETTLED)
    turn = Snake.through(solver, replace(here, spec=solver.spec, null=None), settled, True).turn
    outermost = max(turn, key=lambda one: side * one.state.values[name])
    if side * (outermost.state.values[name] - here.values[name]) < _FURTHER * settled:
        return None
    found, _ = _refined(solver, outermost, task.tolerance)
    is_further = side * (found.values[name] - here.values[name]) > _FURTHER * settled
    return found if is_further and found.null else None
