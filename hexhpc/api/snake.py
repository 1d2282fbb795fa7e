"""The snaking region of a stationary front, and its edges in a second parameter."""

import logging
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task
from hexhpc.errors import InputError
from hexhpc.options.fronts import SnakeOptions
from hexhpc.parallel.mpi import Comm
from hexhpc.results.kinds.fronts import SnakeResult
from hexhpc.runs import storage
from hexhpc.solvers.curve import Point
from hexhpc.studies.branches.edges import snaking_region
from hexhpc.studies.branches.run import Plan

log = logging.getLogger("hexhpc")


@collective(SnakeOptions)
def snake(options: SnakeOptions, comm: Comm) -> SnakeResult:
    """Find the edges of the snaking region, by following a stationary front through its folds.

    Returns:
        The edges of the region, with their errors, and the snake itself.

    Example:
        >>> region = hexhpc.snake(orientation=11, nu=1.6, ky=0.5, tol=1e-3)
        >>> round(region.mu_left, 2), round(region.mu_right, 2)
        (0.3, 0.34)
    """
    choice = Choice.of(comm, options)
    wanted = FrontRequest(options.pattern, options.orientation, stationary=True, ky=options.ky)
    task = front_task(choice, wanted.with_waves_read(), options.tol, {}, solve_for_control=True)
    spec = task.solver.spec
    control, units = spec.model.control, spec.model.units
    others = [name for name in task.values if name != control]
    if (options.vary is None) != (options.to is None):
        raise InputError("give both of the options vary and to, or neither")
    plan = None
    if options.vary is not None:
        free = [name for name in others if name not in spec.pattern.prescribed]
        plan = Plan(
            inputs.choice("vary", choice.definition.key(options.vary), free),
            inputs.number("to", options.to, choice.definition.key(options.vary) == "ky"),
        )
    storage.check_output(comm, options.out)
    found, left, right = snaking_region(task, plan)
    held = units.outward({name: task.values[name] for name in others})
    given = {name: value for name, value in held.items() if name in spec.model.parameters}
    facts: dict[str, Any] = {
        **spec.pattern.lattice_options,
        **{name: value for name, value in held.items() if name not in given},
        "control": control,
    }
    edges, warnings = {"left": left, "right": right}, left.warnings + right.warnings
    error: dict[str, float] = {}
    for side, edge in edges.items():
        for key, name in (f"mu_{side}", control), (f"kx_{side}", "kx"):
            facts[key], error[key] = (units.of(name) * of[name] for of in (edge.values, edge.error))
    if facts["mu_right"] - facts["mu_left"] < error["mu_left"] + error["mu_right"]:
        warnings.append("the region is too narrow to resolve at this tol")
        facts["mu_left"], facts["mu_right"] = sorted((facts["mu_left"], facts["mu_right"]))
    for warning in warnings:
        log.warning("%s", warning)
    facts["error"] = error
    if plan:
        facts["edges"] = [{"edge": side, **row} for side in edges for row in edges[side].rows]
        facts["stop_reasons"] = [
            f"{side} edge: {e.reason}" for side, e in edges.items() if e.reason
        ]
    points = units.outward([_row(point, control) for point in found.points])
    facts |= {"warnings": warnings, "points": points}
    return storage.finished(comm, options.out, spec.model, SnakeResult, facts, given)


def _row(point: Point, control: str) -> dict[str, Any]:
    kind = "fold" if point.notes.get("at_fold") else "point"
    return {"kind": kind, **{k: point.state.values[k] for k in (control, "kx", "extent")}}
