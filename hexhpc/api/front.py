"""One front, from the user's numbers to a result."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Literal, overload

import numpy as np

from hexhpc.api.arguments import branching, inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.direction import Heading
from hexhpc.api.arguments.kinds import Kind
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Words, front_task, settings
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm, Communicator
from hexhpc.parallel.signals import TimeIsUp
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.fronts import CheckpointResult, EstimateResult
from hexhpc.runs import storage
from hexhpc.runs.checkpoints import Checkpoints
from hexhpc.runs.identity import Identity
from hexhpc.runs.stopping import TimeLimit
from hexhpc.studies.fronts.estimate import estimate
from hexhpc.studies.fronts.task import FrontTask

log = logging.getLogger("hexhpc")


@overload
def front(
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
    free: str | None = None,
    stationary: bool = False,
    tol: float | None = None,
    nz: int | None = None,
    ny: int | None = None,
    nt: int | None = None,
    zmin: float | None = None,
    zmax: float | None = None,
    order: int | None = None,
    solver: str = "tuned",
    start: PathLike | Front | None = None,
    out: PathLike | None = None,
    dry_run: Literal[False] = False,
    patience: float | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    max_time: None = None,
    comm: Communicator | None = None,
) -> Front: ...


@overload
def front(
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
    free: str | None = None,
    stationary: bool = False,
    tol: float | None = None,
    nz: int | None = None,
    ny: int | None = None,
    nt: int | None = None,
    zmin: float | None = None,
    zmax: float | None = None,
    order: int | None = None,
    solver: str = "tuned",
    start: PathLike | Front | None = None,
    out: PathLike | None = None,
    dry_run: bool = False,
    patience: float | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    max_time: float | None = None,
    comm: Communicator | None = None,
) -> Front | EstimateResult | CheckpointResult: ...


@collective
def front(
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
    free: str | None = None,
    stationary: bool = False,
    tol: float | None = None,
    nz: int | None = None,
    ny: int | None = None,
    nt: int | None = None,
    zmin: float | None = None,
    zmax: float | None = None,
    order: int | None = None,
    solver: str = "tuned",
    start: PathLike | Front | None = None,
    out: PathLike | None = None,
    dry_run: bool = False,
    patience: float | None = None,
    along: Sequence[float] | None = None,
    angle: float | None = None,
    k: float | None = None,
    kx: float | None = None,
    ahead: str | None = None,
    quench: Mapping[str, float] | None = None,
    speed: float | None = None,
    width: float | None = None,
    ripple: float | None = None,
    max_time: float | None = None,
    comm: Communicator | None = None,
) -> Front | EstimateResult | CheckpointResult:
    """Compute the front between a pattern and the state ahead of it. Collective on `comm`.

    If that state is unstable, the result's `regime` says whether the front is pushed or pulled.

    Args:
        pattern: "hexagons", the default; "squares"; or "stripes", which are parallel to the
            interface unless they are given a `ky`.
        orientation: 10 has a row of spots along the interface. 11 has a row of hexagons across
            it, or a diagonal of squares along it.
        mu, nu, beta: the built-in equation's parameters; `beta` is zero by default.
        model: the Python file of another equation, which is run.
        parameters: values for the model's parameters, by name.
        ky: the wavenumber along the interface; its critical value by default.
        columns: compute the front that lays a defect every so many columns; with several
            numbers, such as `(5, 6)`, after each of those in turn.
        free: with `columns`, a parameter such as "mu" that may move into the window in which
            that front exists.
        stationary: compute a front that stands still, on a stable stretch of its snake.
        tol: the error to stay under in `kx` and `c`; 1e-5 by default.
        nz, ny, nt, zmin, zmax: the grid: nodes in z, points over the periods in y and t, and the
            ends. Those given are kept, the others chosen to meet `tol`. With all of them and no
            `tol` there is one solve and no error estimate.
        order: of the differences in z: 4, 6 or 8 (the default; the direct route has 4).
        solver: "tuned"; "assembled", with the Jacobian as a PETSc matrix; or "direct", the
            paper's method.
        start: a front, or its file, to start from, on any grid. It supplies what is not given of
            the pattern and the parameters.
        out: the HDF5 file to write. Another result that is there is kept, under a numbered name.
        dry_run: solve and write nothing, and estimate the job's size instead.
        patience: the budget after which the search is given up. It is counted in time steps and
            Newton steps, and one unit is about a second on one core. By default it is 90, or more
            for many `columns` or very sharp spots. It also ends the refining, with a warning, once
            the front has an error bar; but not by default if `tol` or a grid is given.
        along: instead of `orientation` and `ky`, for hexagons in any direction: the wavenumbers
            along the interface of two basic waves, about 120° apart.
        angle, k: the same, as `along` = k (sin θ, sin(θ + 120°)) with the angle θ in degrees. 0 is
            ⟨10⟩ and 30 is ⟨11⟩. `k` is the critical wavenumber by default.
        kx: the wavenumber across the interface, for a front that cannot select it: one that
            retreats, or ⟨10⟩ hexagons with stripes `ahead`.
        ahead: "stripes", for hexagons that meet stripes with which they share a wave; by default
            "flat".
        quench, speed, width: a parameter with its value ahead, such as `{"mu": 0.6}`. It steps to
            that as (1 + tanh(z / width)) / 2, in a frame of this speed.
        ripple: for parallel stripes, the wavenumber of the ripples of their interface.
        max_time: stop cleanly within about this many seconds, as SIGUSR1 also does, but not before
            one more step of Newton's method. It needs `out`. The same call then carries on.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The front; with `dry_run`, the estimate; after a stop, a `CheckpointResult`.

    Raises:
        InputError: an argument or a file is not usable.
        NoSolutionError: no such front was found; the message says what is established.

    Example:
        >>> front = hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75)
        >>> round(front.c, 4), front.error["c"] < 1e-5
        (0.5611, True)
    """
    route = inputs.choice("solver", solver, ("tuned", "assembled", "direct"))
    max_time = inputs.optional("max_time", max_time, positive=True)
    if max_time and out is None and not dry_run:
        raise InputError("max_time needs out, beside which the checkpoints are kept")
    limit = TimeLimit(max_time, comm)
    storage.check_output(comm, out)
    heading, kind = Heading(along, angle, k), Kind(kx, ahead, quench, speed, width, ripple)
    choice = Choice(comm, model, parameters, start, mu=mu, nu=nu, beta=beta)
    words = Words(pattern, orientation, columns, stationary, False, free, heading, kind, ky)
    grid = inputs.given(nz=nz, ny=ny, nt=nt, zmin=zmin, zmax=zmax)
    task = front_task(
        choice,
        words,
        tol,
        grid,
        order=order,
        route=route,
        start=start,
        dry_run=dry_run,
        patience=patience,
    )
    if dry_run:
        return estimate(task)
    if out is None:
        return storage.with_all_rows(comm, _solved(task))
    request = settings(choice, words, tol, grid, order) | {"solver": route}
    request |= on_root(comm, lambda: branching.origin(start, lambda: start))
    system = task.solver.model
    point = system.units.outward({name: task.values[name] for name in system.parameters})
    identity = Identity(request, choice.definition, [point])
    with closing(Checkpoints(comm, out, identity, limit)) as checkpoints:
        try:
            with limit.enforced():
                result = _solved(
                    replace(task, solver=replace(task.solver, checkpoints=checkpoints))
                )
        except TimeIsUp:
            return checkpoints.stopped()
        except NoSolutionError:
            checkpoints.remove()
            raise
        _save(comm, out, result)
        checkpoints.remove()
    return storage.with_all_rows(comm, result)


def _solved(task: FrontTask) -> Front:
    result = storage.to_front(task.solve())
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def _save(comm: Comm, out: PathLike, result: Front) -> None:
    try:
        storage.save_front(comm, out, result, keep_old=True)
    except InputError as failure:  # the field is lost, but the answer need not be
        found = [
            f"{name} = {' '.join(f'{part:.9g}' for part in np.ravel(result.summary()[name]))}"
            + (f" ± {result.error[name]:.1e}" if result.error else "")
            for name in result.error or ("across" if result._oblique else "kx", "c")
        ]
        raise InputError(f"{failure}; the front has {', '.join(found)}") from None
