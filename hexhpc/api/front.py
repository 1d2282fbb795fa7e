"""One invasion front, from the user's numbers to a result."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Request
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.problems.collocation import lu_package
from hexhpc.problems.solution import Profile
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs import storage
from hexhpc.solvers.newton import Effort
from hexhpc.studies.fronts.accuracy import symptoms
from hexhpc.studies.fronts.estimate import estimate
from hexhpc.studies.fronts.locking import freed
from hexhpc.studies.fronts.solver import Finder

log = logging.getLogger("hexhpc")


@collective
def front(
    *,
    orientation: int | None = None,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    ky: float | None = None,
    columns: int | None = None,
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
    comm: Any = None,
) -> Front | Result:
    """Compute the front by which hexagons invade the flat state. Collective on `comm`.

    Args:
        orientation: 10 or 11.
        mu, nu, beta: the built-in equation's parameters; `beta` is zero by default.
        model: the Python file of another equation, which is run.
        parameters: values for the model's parameters, by name.
        ky: the wavenumber along the interface; with a `model`, its critical value by default.
        columns: compute the ⟨10⟩ front that lays a defect every so many columns.
        free: with `columns`, a parameter such as "mu" that may move into the window in which
            that front exists.
        stationary: compute a front that stands still, on a stable stretch of its snake.
        tol: the error to stay under in `kx` and `c`; 1e-5 by default.
        nz, ny, nt, zmin, zmax: the grid. Those given are kept, the others chosen to meet `tol`.
            With all five and no `tol` there is one solve and no error estimate.
        order: of the differences in z: 4, 6 or 8 (the default; the direct route has 4).
        solver: "tuned", or "direct" for the paper's method.
        start: a front, or its file, to start from, on any grid. It supplies what is not given of
            the orientation and the parameters.
        out: the HDF5 file to write.
        dry_run: solve and write nothing, and return a `Result` that estimates the job's size.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Raises:
        InputError: an argument or a file is not usable.
        NoSolutionError: there is no such front; the message gives the likely cause.
    """
    direct = inputs.choice("solver", solver, ("tuned", "direct")) == "direct"
    if direct:
        order = inputs.choice("order", 4 if order is None else order, (4,))
        lu_package(comm.size)
    storage.check_output(comm, out)
    request = Request.checked(
        Choice(comm, model, parameters, mu=mu, nu=nu, beta=beta),
        orientation,
        ky,
        tol,
        inputs.given(nz=nz, ny=ny, nt=nt, zmin=zmin, zmax=zmax),
        order=order,
        start=start,
        direct=direct,
        columns=columns,
        free=free,
        stationary=stationary,
        dry_run=dry_run,
    )
    if dry_run:
        return estimate(request)
    finder, tolerance = request.finder, request.tolerance
    # The two routes share their differences, so the tuned one can choose the other's grid.
    scout = finder if tolerance is None else replace(finder, direct=False)
    profile, scout = request.first_front(scout)
    if tolerance is None:
        error, warnings = None, symptoms(profile)
    else:
        try:
            profile = scout.refined(profile, accuracy := scout.accuracy(tolerance))
        except NoSolutionError:
            if scout.free == finder.free:
                raise
            # A finer grid has moved the window off the value that was given.
            scout = freed(replace(scout, free=finder.free), profile)
            profile = scout.refined(profile, accuracy := scout.accuracy(tolerance))
        error, warnings = accuracy.error, accuracy.warnings()
        if direct:
            finder = replace(scout, direct=True)
            profile, error = _by_direct_route(finder, profile, error)
            if not warnings and max(error.values()) > tolerance:
                warnings = ["the direct route's error is over the tolerance"]
        if profile.columns:
            error["spacing"] = error["kx"] * np.pi * profile.columns / profile.values["kx"] ** 2
    for warning in warnings:
        log.warning("%s", warning)
    result = storage.to_front(profile, finder.orientation, error, warnings, finder.effort, solver)
    if out is not None:
        try:
            storage.save_front(comm, out, result)
        except InputError as failure:  # the field is lost, but the answer need not be
            found = [
                f"{name} = {result.summary()[name]:.9g}"
                + (f" ± {result.error[name]:.1e}" if result.error else "")
                for name in result.error or ("kx", "c")
            ]
            raise InputError(f"{failure}; the front has {', '.join(found)}") from None
    return storage.with_all_rows(comm, result)


def _by_direct_route(
    finder: Finder, tuned: Profile, error: dict[str, float]
) -> tuple[Profile, dict[str, float]]:
    """Solve again on the same grid; the difference adds to the error, and only this work counts."""
    finder.admit(tuned.grid)
    finder.effort = Effort()
    outcome = finder.attempt(tuned)
    if isinstance(outcome, str):
        raise NoSolutionError(f"on the direct route {outcome}: try the tuned one")
    return outcome, {k: e + abs(outcome.values[k] - tuned.values[k]) for k, e in error.items()}
