"""The snaking region of a stationary front, and its edges in a second parameter."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Request
from hexhpc.errors import InputError
from hexhpc.problems.solution import Profile
from hexhpc.results.branch_folder import in_order
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs import storage
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Point
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.branches.run import BranchRun, Plan
from hexhpc.studies.branches.snaking import Snake, profile_at
from hexhpc.studies.fronts.accuracy import Accuracy
from hexhpc.studies.fronts.solver import Finder

log = logging.getLogger("hexhpc")


@collective
def snake(
    *,
    orientation: int | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    vary: str | None = None,
    to: float | None = None,
    tol: float | None = None,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Follow a stationary front up its snake until the folds repeat. Collective on `comm`.

    Args:
        orientation, nu, beta, model, parameters, ky: as for `front`.
        vary, to: also follow both edges of the region in this parameter, up to this value.
        tol: the error to stay under in the edges and their `kx`; 1e-5 by default.
        out: the HDF5 file to write.

    Returns:
        A result with the edges `mu_left` and `mu_right`, which are values of the parameter named
        by `control`; `kx_left` and `kx_right` there; their `error`; the table `points` up the
        snake; and with `vary` the table `edges`.
    """
    choice = Choice(comm, model, parameters, nu=nu, beta=beta)
    request = Request.checked(
        choice, orientation, ky, tol, {}, stationary=True, solve_for_control=True
    )
    finder, tolerance = request.finder, request.tolerance
    control, units = finder.model.control, finder.model.units
    assert tolerance
    others = [name for name in request.values if name != control]
    if (vary is None) != (to is None):
        raise InputError("give vary and to together")
    plan = vary and Plan(inputs.choice("vary", vary, others), inputs.number("to", to, vary == "ky"))
    storage.check_output(comm, out)
    found = Snake.climbed(finder, request.values, max(tolerance, 1e-5))
    ordered = sorted(found.turn, key=lambda point: point.state.values[control])
    facts: dict[str, Any] = {
        "orientation": finder.orientation,
        **units.outward({name: request.values[name] for name in others}),
        "control": control,
    }
    error: dict[str, float] = {}
    tables: dict[str, list] = {"edges": [], "stop_reasons": [], "warnings": []}
    for side, point in ("left", ordered[0]), ("right", ordered[-1]):
        profile, accuracy = _edge(finder, point, tolerance)
        for key, name in (f"mu_{side}", control), (f"kx_{side}", "kx"):
            facts[key], error[key] = (
                units.of(name) * source[name] for source in (profile.values, accuracy.error)
            )
        tables["warnings"] += accuracy.warnings()
        if not profile.null:  # then the edge may be anywhere in the range that the snake covers
            error[f"mu_{side}"] += units.of(control) * (
                ordered[-1].state.values[control] - ordered[0].state.values[control]
            )
        elif plan:
            rows, reason = _followed(replace(request, saved=replace(profile, null=None)), plan)
            tables["edges"] += [{"edge": side, **row} for row in rows]
            tables["stop_reasons"].append(f"{side} edge: {reason}")
    if facts["mu_right"] - facts["mu_left"] < error["mu_left"] + error["mu_right"]:
        tables["warnings"].append("the region is too narrow to resolve at this tol")
        facts["mu_left"], facts["mu_right"] = sorted((facts["mu_left"], facts["mu_right"]))
    for warning in tables["warnings"]:
        log.warning("%s", warning)
    points = units.outward([_row(point, control) for point in found.points])
    facts |= {"error": error, **(tables if plan else {"warnings": tables["warnings"]})}
    return storage.finished(comm, out, finder.model, "snake", facts | {"points": points})


def _edge(finder: Finder, point: Point, tolerance: float) -> tuple[Profile, Accuracy]:
    """The fold at a point, to the tolerance. On a snake too flat for that, the point itself."""
    name, guess = finder.model.control, profile_at(point)
    if point.notes.get("at_fold"):
        folding = replace(finder, fold=name)
        accuracy = folding.accuracy(tolerance)
        try:
            profile = folding.solve(guess.with_state(fold.join(point.state, point.tangent, name)))
            return accuracy.refine(profile, folding.solve), accuracy
        except NewtonError as error:
            log.info("the fold does not solve (%s); taking the nearest front", error)
    held = replace(finder, exchange=(name, "extent"))
    accuracy = held.accuracy(tolerance)
    return held.refined(held.solve(guess), accuracy), accuracy


def _followed(request: Request, plan: Plan) -> tuple[list[dict[str, Any]], str]:
    """The curve of folds through the saved one, and why it ends."""
    assert request.saved
    finder, store = request.finder, MemoryStore()
    run, name = BranchRun(plan, store), finder.model.control
    values: Mapping[str, float] = {key: request.saved.values[key] for key in request.values}
    run.begin(replace(request, values=dict(values)), name, True)
    result = store.finish(run.follow(500))
    wanted = plan.vary, name, "kx", "error"
    return [{key: row[key] for key in wanted} for row in in_order(result)], result.stop_reason


def _row(point: Point, control: str) -> dict[str, Any]:
    kind = "fold" if point.notes.get("at_fold") else "point"
    return {"kind": kind, **{k: point.state.values[k] for k in (control, "kx", "extent")}}
