"""A branch of fronts, from the user's numbers to a result."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, overload

from hexhpc.api.arguments import branching, inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.direction import Heading
from hexhpc.api.arguments.kinds import Kind
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Words, front_task
from hexhpc.api.arguments.switching import Crossing
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Communicator
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.fronts import BranchResult, EstimateResult
from hexhpc.results.load import Source, named
from hexhpc.runs.branch_store import FolderStore, open_store
from hexhpc.runs.identity import Identity
from hexhpc.runs.stopping import TimeLimit
from hexhpc.studies.branches.run import BranchRun, Plan
from hexhpc.studies.fronts.estimate import estimate
from hexhpc.studies.fronts.task import FrontTask


@overload
def branch(
    *,
    pattern: str | None = None,
    orientation: int | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    columns: int | Sequence[int] | str | None = None,
    stationary: bool = False,
    vary: str | None = None,
    to: float | None = None,
    back_to: float | None = None,
    perfect: bool = False,
    fold: bool = False,
    stability: bool = False,
    bifurcations: bool = False,
    step: float | None = None,
    min_speed: float | None = None,
    max_folds: int | None = None,
    max_steps: int = 500,
    max_time: float | None = None,
    tol: float | None = None,
    nz: int | None = None,
    ny: int | None = None,
    nt: int | None = None,
    zmin: float | None = None,
    zmax: float | None = None,
    order: int | None = None,
    start: PathLike | Front | None = None,
    out: PathLike | None = None,
    dry_run: Literal[False] = False,
    patience: float | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    switch: bool = False,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    comm: Communicator | None = None,
) -> BranchResult: ...


@overload
def branch(
    *,
    pattern: str | None = None,
    orientation: int | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    columns: int | Sequence[int] | str | None = None,
    stationary: bool = False,
    vary: str | None = None,
    to: float | None = None,
    back_to: float | None = None,
    perfect: bool = False,
    fold: bool = False,
    stability: bool = False,
    bifurcations: bool = False,
    step: float | None = None,
    min_speed: float | None = None,
    max_folds: int | None = None,
    max_steps: int = 500,
    max_time: float | None = None,
    tol: float | None = None,
    nz: int | None = None,
    ny: int | None = None,
    nt: int | None = None,
    zmin: float | None = None,
    zmax: float | None = None,
    order: int | None = None,
    start: PathLike | Front | None = None,
    out: PathLike | None = None,
    dry_run: bool,
    patience: float | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    switch: bool = False,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    comm: Communicator | None = None,
) -> BranchResult | EstimateResult: ...


@collective
def branch(
    *,
    pattern: str | None = None,
    orientation: int | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    columns: int | Sequence[int] | str | None = None,
    stationary: bool = False,
    vary: str | None = None,
    to: float | None = None,
    back_to: float | None = None,
    perfect: bool = False,
    fold: bool = False,
    stability: bool = False,
    bifurcations: bool = False,
    step: float | None = None,
    min_speed: float | None = None,
    max_folds: int | None = None,
    max_steps: int = 500,
    max_time: float | None = None,
    tol: float | None = None,
    nz: int | None = None,
    ny: int | None = None,
    nt: int | None = None,
    zmin: float | None = None,
    zmax: float | None = None,
    order: int | None = None,
    start: PathLike | Front | None = None,
    out: PathLike | None = None,
    dry_run: bool = False,
    patience: float | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    switch: bool = False,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    comm: Communicator | None = None,
) -> BranchResult | EstimateResult:
    """Follow a front as one parameter changes, round its folds. Collective on `comm`.

    Args:
        pattern, orientation, ky, columns, stationary, along, angle, k: the first front, as for
            `front`.
        kx, ahead, quench, speed, width, ripple: its kind, as for `front`.
        mu, nu, beta, model, parameters: the equation, as for `front`.
        vary: the parameter: one of the equation's, or "ky"; or of an oblique front "angle", "k",
            "along1" or "along2". A plain ⟨10⟩ or ⟨11⟩ front at `start` can be turned so too.
            Also "kx", "ripple", "speed", "width" and "quench", the value ahead, where it has them.
        to: the value to head for; the run ends exactly on it.
        back_to: another value to end on, should the branch turn back.
        perfect: keep the hexagons regular, with `ky` solved for.
        fold: follow the fold at `start` in two parameters, its own and `vary`.
        stability: record for each point whether it is `stable`, as `spectrum` judges it, and
            locate the `bifurcations` between them that keep the front's period.
        bifurcations: only locate those, which is much quicker. `stable` is then False
            where a disturbance with the front's period grows, and None elsewhere.
        step: the longest step in arclength; 0.05 by default, or 0.15 with `columns`.
        min_speed: end where |c| falls to this; 0.02 by default, or half the first speed if less.
        max_folds: end after this many folds. Without it, a run with `columns` that meets a
            fold goes back to its first point and finds the window's other fold too.
        max_steps: stop after this many steps; a later call may raise it.
        max_time: stop cleanly within about this many seconds, as SIGUSR1 also does.
        tol, nz, ny, nt, zmin, zmax, order: the accuracy and the grid, as for `front`.
        start: a front; a saved front, point or fold; or a branch's folder, for its last point
            (with `fold`, its first fold).
        out: the folder that takes every point. The same call carries on from what is there.
        dry_run: solve and write nothing, and estimate the size of the first points instead.
        patience: for the search for the first front, as for `front`.
        switch: follow the other branch through the bifurcation at `start`, or through the first
            in that folder. `vary` is then by default what it was there.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The branch; with `dry_run`, the estimate.

    Example:
        >>> branch = hexhpc.branch(start="front.h5", vary="mu", to=0.105, tol=1e-3)
        >>> branch.stop_code, branch.points[-1]["mu"]
        ('reached', 0.105)
    """
    limit = TimeLimit(inputs.optional("max_time", max_time, positive=True), comm)
    choice = Choice(comm, model, parameters, start, mu=mu, nu=nu, beta=beta)
    ky = inputs.optional("ky", ky)
    grid = inputs.given(nz=nz, ny=ny, nt=nt, zmin=zmin, zmax=zmax)
    heading, kind = Heading(along, angle, k), Kind(kx, ahead, quench, speed, width, ripple)
    if switch and (start is None or fold or choice.given or ky or heading or kind):
        raise InputError("to switch, start from a saved bifurcation and give no parameters")
    crossing = on_root(comm, lambda: Crossing.read(start)) if switch and start is not None else None
    words = Words(pattern, orientation, columns, stationary, perfect, None, heading, kind, ky)
    words, ends = branching.course(words, vary, to, back_to, choice, crossing, start)
    plan = Plan(
        *ends,
        step=None if step is None else inputs.step("step", step),
        min_speed=inputs.optional("min_speed", min_speed, positive=True),
        max_folds=None if max_folds is None else inputs.count("max_folds", max_folds, 1),
        stability=stability or bifurcations,
        verdicts=stability,
    )
    max_steps = inputs.count("max_steps", max_steps, 1)
    if perfect and vary == "ky":
        raise InputError("perfect hexagons select their own ky: vary another parameter")
    if fold and (start is None or choice.given or ky or heading.words or kind):
        raise InputError("to follow a fold, start from a saved one and give no parameters")

    def task_from(source: Source | None) -> FrontTask:
        options: dict[str, Any] = {"order": order, "dry_run": dry_run, "patience": patience}
        task = front_task(choice, words, tol, grid, start=source, **options)
        branching.check_plan(plan, task.solver.spec)
        return task

    def first_source() -> Source | None:
        """On one rank."""
        if crossing:
            return crossing.source
        if isinstance(start, str | os.PathLike):
            return branching.front_in(start, fold)
        return start

    def shared_source() -> Source | None:
        return start if isinstance(start, Front | None) else on_root(comm, first_source)

    if dry_run:
        return estimate(task_from(shared_source()), branch=True, fold=fold)
    # Whatever makes this run a different one. A rerun does not need the front it started from.
    settings = {
        "parameters": choice.values() if start is None else choice.given,
        "ky": words.ky,
        **kind.words,
        **{name: inputs.number(name, value, largest=math.inf) for name, value in grid.items()},
        **{k: v for k, v in vars(plan).items() if k != "verdicts"},  # a rerun may add those
        "pattern": words.pattern_name if start is None else None,  # or else it is the start's
        "orientation": None if orientation is None else inputs.orientation(orientation),
        "tol": inputs.optional("tol", tol, positive=True),
        "order": inputs.choice("order", 8 if order is None else order, (4, 6, 8)),
        "columns": words.spacings,
        "stationary": stationary,
        "perfect": perfect,
        "fold": fold,
        **on_root(comm, lambda: branching.origin(start, first_source)),
        **words.heading.words,
        **({"switch": True} if switch else {}),
    }
    with open_store(comm, out, Identity(settings, choice.definition)) as store:
        run = BranchRun(plan, store)
        if isinstance(store, FolderStore) and store.count:
            # Each point has its own values.
            choice.given = {}
            words = replace(words, heading=Heading(vary=words.heading.vary), kind=Kind(), ky=None)
            run.resume(lambda k: task_from(store.folder.file("point", k)), store.rows)
        elif crossing:
            run.switch(crossing.on_its_modes(task_from(crossing.source)))
        else:
            source = shared_source()
            first = task_from(source)
            fold_in = first.bookmark.get("fold_in")
            if fold and fold_in in (None, plan.vary):
                raise InputError(
                    f"vary another parameter than {plan.vary}, in which this is a fold"
                    if fold_in
                    else f"{named(source or '')} is not a fold of a branch"
                )
            run.begin(first, fold_in, fold)
        return store.finish(run.follow(max_steps, limit))
