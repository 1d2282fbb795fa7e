"""One front, from the user's numbers to a result."""

import logging
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.guess import origin
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task, settings
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.options.fronts import FrontOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.signals import TimeIsUp
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.runs import storage
from hexhpc.runs.checkpoints import Checkpoints
from hexhpc.runs.identity import Identity
from hexhpc.runs.stopping import TimeLimit
from hexhpc.studies.fronts.estimate import estimate
from hexhpc.studies.fronts.task import FrontTask

log = logging.getLogger("hexhpc")


@collective(FrontOptions)
def front(options: FrontOptions, comm: Comm) -> Front | Any:
    """Compute the front between a pattern and the state ahead of it, with error bars.

    If that state is unstable, the result's `regime` says whether the front is pushed or pulled.

    Returns:
        The front; with `dry_run`, an `EstimateResult`; after a stop, a `CheckpointResult`.

    Raises:
        InputError: an argument or a file is not usable.
        NoSolutionError: no such front was found; the message says what is established.

    Example:
        >>> front = hexhpc.front(orientation=10, mu=0.1, nu=1.6, ky=0.75)
        >>> round(front.c, 4), front.error["c"] < 1e-5
        (0.5611, True)
    """
    method = inputs.choice("solver", options.solver, ("tuned", "assembled", "direct"))
    max_time = inputs.optional("max_time", options.max_time, positive=True)
    if max_time and options.out is None and not options.dry_run:
        raise InputError("max_time needs out, beside which the checkpoints are kept")
    limit = TimeLimit(max_time, comm)
    storage.check_output(comm, options.out)
    start = None if options.start is None else storage.front_in(comm, options.start)
    choice = Choice.of(comm, options, start)
    free = choice.definition.key(options.free)
    wanted = replace(FrontRequest.of(options), stationary=options.stationary, free=free)
    grid = inputs.given_grid(options)
    task = front_task(
        choice,
        wanted,
        options.tol,
        grid,
        order=options.order,
        method=method,
        start=start,
        dry_run=options.dry_run,
        patience=options.patience,
        guess=options.guess,
    )
    if options.dry_run:
        return estimate(task)
    if options.out is None:
        return storage.with_all_rows(comm, _solved(task))
    stored = settings(choice, wanted, options.tol, grid, options.order) | {"solver": method}
    stored |= on_root(comm, lambda: origin(start, lambda: start))
    system = task.solver.model
    point = system.units.outward({name: task.values[name] for name in system.parameters})
    identity = Identity(stored, choice.definition, [point])
    with closing(Checkpoints(comm, options.out, identity, limit)) as checkpoints:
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
        _save(comm, options.out, result)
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
