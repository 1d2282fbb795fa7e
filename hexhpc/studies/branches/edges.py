"""The edges of a snaking region: the outermost folds of a snake, and their curves."""

import logging
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.keys import number_in
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.solvers import fold
from hexhpc.solvers.curve import Point, Stop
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
#: Two folds are not the same if they are so many times that apart, or the tolerance.
_APART = 2
#: The points of an edge from one check on the whole snake to the next.
_POINTS_PER_CHECK = 3
#: Along each edge: as many as a branch takes by default.
_MOST_STEPS = 500


@dataclass
class Edge:
    """One edge of a snaking region.

    If it was followed in a second parameter, `rows` is its curve in the user's units, and `reason`
    says why the curve ends.
    """

    values: dict[str, float]
    error: dict[str, float]
    warnings: list[str]
    rows: list[dict[str, Any]] = field(default_factory=list)
    reason: str | None = None


def snaking_region(task: FrontTask, plan: Plan | None) -> tuple[Snake, Edge, Edge]:
    """Return the snake, and its edges at the lower and the higher control parameter."""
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
    """Refine the fold at a point to the tolerance, or the point itself on a very flat snake."""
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
    """Follow the edge on this side (±1) from its first fold, and say why it ends.

    A fold may cease to be the edge: another on its side passes it, or it no longer repeats up the
    snake. So the snake is followed every few points, and the edge goes on from its outermost fold.
    """
    name, rows = task.solver.model.control, list[dict[str, Any]]()
    edge: Solution | str = first
    while isinstance(edge, Solution):
        store, values = MemoryStore(), {key: edge.values[key] for key in task.values}
        run, saved = BranchRun(plan, store), replace(edge, spec=task.solver.spec, null=None)
        run.begin(replace(task, values=values, saved=saved), name, follow_fold=True)
        count, edge = _while_edge(task, run, side, _MOST_STEPS - len(rows))
        points = store.finish(Stop("", "")).facts["points"][:count]
        wanted = plan.vary, name, "kx", "error"
        rows += [{key: number_in(point, key) for key in wanted} for point in points]
    return rows, edge


def _while_edge(
    task: FrontTask, run: BranchRun, side: int, most: int
) -> tuple[int, Solution | str]:
    """Count the points of a curve of folds that are still the edge of the snaking region.

    Also returns the edge after those points, or the reason why it ends.
    """
    unchecked: list[Point] = []
    while True:
        count = run.store.count
        stop = run.follow(min(count, most))
        unchecked += [run.point] * (run.store.count > count)
        has_ended = stop.code != "max_steps" or run.store.count > most
        if unchecked and (has_ended or len(unchecked) == _POINTS_PER_CHECK):
            # Back from the last point, for as long as the points are not the edge.
            others = list(takewhile(bool, (_other_edge(task, p, side) for p in unchecked[::-1])))
            if others and (first_other := others[-1]):
                return run.store.count - len(others), first_other
            unchecked = []
        if has_ended:
            return run.store.count, stop.reason


def _other_edge(task: FrontTask, point: Point, side: int) -> Solution | str | None:
    """Find the snake's edge at a fold's parameters: None if it is that fold, text if unknown."""
    assert task.tolerance
    solver, name, here = task.solver, task.solver.model.control, point.state.values
    values, settled = {key: here[key] for key in task.values}, max(task.tolerance, _SETTLED)
    unknown = "the next fold is not known to be the edge, as "
    try:
        turn = Snake.followed(solver, broadcast(solver.comm, values), settled).turn
        outermost = max(turn, key=lambda one: side * one.state.values[name])
        found, _ = _refined(solver, outermost, task.tolerance)
    except (NoSolutionError, NewtonError) as error:
        return f"{unknown}{error}"
    if broadcast(solver.comm, abs(found.values[name] - here[name]) < _APART * settled):
        return None
    return found if found.null else f"{unknown}the folds of the snake there die out"
