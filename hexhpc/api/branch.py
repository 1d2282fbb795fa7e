"""A branch of fronts, from the user's numbers to a result."""

import math
from dataclasses import replace
from typing import Any

from hexhpc.api.arguments import branching, inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry.direction import Angle
from hexhpc.api.arguments.geometry.faces import Face
from hexhpc.api.arguments.guess import origin
from hexhpc.api.arguments.kinds import Kind
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.switching import Crossing
from hexhpc.api.arguments.tasks import front_task
from hexhpc.errors import InputError
from hexhpc.options.fronts import BranchOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import MPI, Comm
from hexhpc.results.folders.fronts import starting_front
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.load import Source, named
from hexhpc.runs import storage
from hexhpc.runs.branch_store import open_store
from hexhpc.runs.identity import Identity
from hexhpc.runs.stopping import TimeLimit
from hexhpc.studies.branches.run import BranchRun, Plan
from hexhpc.studies.fronts.estimate import estimate
from hexhpc.studies.fronts.task import FrontTask


@collective(BranchOptions)
def branch(options: BranchOptions, comm: Comm) -> BranchResult | Any:
    """Follow a front as one parameter changes, round any folds.

    Returns:
        The branch; with `dry_run`, an `EstimateResult`.

    Example:
        >>> branch = hexhpc.branch(start="front.h5", vary="mu", to=0.105, tol=1e-3)
        >>> branch.stop_code, branch.points[-1]["mu"]
        ('reached', 0.105)
    """
    return followed(options, comm, None, inputs.count("max_steps", options.max_steps, 1))


def followed(
    options: BranchOptions, comm: Comm, so_far: BranchResult | None, max_steps: int
) -> BranchResult | Any:
    """Compute the branch until it has taken `max_steps`, going on from any points `so_far`."""
    table = "bifurcations" if options.switch else "folds" if options.fold else "points"
    start: Source | None = options.start
    if isinstance(start, BranchResult):
        start = start._folder or starting_front(start, table)
    limit = TimeLimit(inputs.optional("max_time", options.max_time, positive=True), comm)
    choice = Choice.of(comm, options, start)
    wanted = replace(
        FrontRequest.of(options), stationary=options.stationary, perfect=options.perfect
    )
    turn, kind, ky, orientation = wanted.turn, wanted.kind, wanted.ky, wanted.orientation
    grid, face = inputs.given_grid(options), wanted.face
    if options.switch and (
        start is None or options.fold or choice.given or ky or turn or kind or face
    ):
        raise InputError("to switch, start from a saved bifurcation and give no parameters")

    def shared_source() -> Source | None:
        return None if start is None else storage.front_in(comm, start, table)

    crossing = None
    if options.switch and (bifurcation := shared_source()):
        crossing = on_root(comm, lambda: Crossing.read(bifurcation))
    wanted, ends = branching.course(
        wanted, options.vary, options.to, options.back_to, choice, crossing, start
    )
    plan = Plan(
        *ends,
        step=None if options.step is None else inputs.step("step", options.step),
        min_speed=inputs.optional("min_speed", options.min_speed, positive=True),
        max_folds=None
        if options.max_folds is None
        else inputs.count("max_folds", options.max_folds, 1),
        stability=options.stability or options.bifurcations,
        verdicts=options.stability,
    )
    if options.perfect and plan.vary == "ky":
        raise InputError("perfect hexagons select their own ky: vary another parameter")
    if options.fold and (start is None or choice.given or ky or turn.options or kind or face):
        raise InputError("to follow a fold, start from a saved one and give no parameters")

    def task_from(source: Source | None) -> FrontTask:
        more: dict[str, Any] = {
            "order": options.order,
            "dry_run": options.dry_run,
            "patience": options.patience,
            "same_equation": options.switch or options.fold,
        }
        task = front_task(choice, wanted, options.tol, grid, start=source, **more)
        branching.check_plan(plan, task.solver.spec)
        return task

    def first_source() -> Source | None:
        """Return the first front, on one rank."""
        return None if start is None else storage.front_in(MPI.COMM_SELF, start, table)

    if options.dry_run:
        return estimate(task_from(shared_source()), branch=True, fold=options.fold)
    # Whatever makes this run a different one. A rerun does not need the front it started from.
    settings = {
        "parameters": choice.values() if start is None else choice.given,
        "ky": wanted.ky,
        **kind.options,
        **{name: inputs.number(name, value, largest=math.inf) for name, value in grid.items()},
        **{k: v for k, v in vars(plan).items() if k != "verdicts"},  # a rerun may add those
        "pattern": wanted.pattern_name if start is None else None,  # or else it is the start's
        "orientation": None if orientation is None else inputs.orientation(orientation),
        **wanted.own_waves,
        "tol": inputs.optional("tol", options.tol, positive=True),
        "order": inputs.choice("order", 8 if options.order is None else options.order, (4, 6, 8)),
        "columns": wanted.spacings,
        "stationary": options.stationary,
        "perfect": options.perfect,
        "fold": options.fold,
        **on_root(comm, lambda: origin(start, first_source)),
        **wanted.turn.options,
        **wanted.face.options,
        **({"switch": True} if options.switch else {}),
    }
    with open_store(comm, options.out, Identity(settings, choice.definition), so_far) as store:
        run = BranchRun(plan, store)
        if store.count:
            # Each point has its own values.
            choice.given = {}
            wanted = replace(wanted, turn=Angle(vary=wanted.turn.vary), kind=Kind(), ky=None)
            wanted = replace(wanted, face=Face(varied=wanted.face.varied))
            run.resume(lambda k: task_from(store.point(k)), store.rows)
        elif crossing:
            run.switch(crossing.on_its_modes(task_from(shared_source())))
        else:
            source = shared_source()
            first = task_from(source)
            fold_in = first.bookmark.get("fold_in")
            if options.fold and fold_in in (None, plan.vary):
                raise InputError(
                    f"vary another parameter than {plan.vary}, in which this is a fold"
                    if fold_in
                    else f"{named(source or '')} is not a fold of a branch"
                )
            run.begin(first, fold_in, options.fold)
        return store.finish(run.follow(max_steps, limit))
