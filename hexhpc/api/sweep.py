"""A grid of fronts, shared out among groups of ranks."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from hexhpc.api.arguments import inputs, ranges
from hexhpc.api.arguments.call import collective, petsc_on
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task, settings
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.options.fronts import SweepOptions
from hexhpc.parallel.agreement import in_groups, on_root
from hexhpc.parallel.memory import all_at_work, ranks_on_node
from hexhpc.parallel.mpi import Comm
from hexhpc.results.folders.fronts import MOST_KEPT, loaded
from hexhpc.results.io.files import writing
from hexhpc.results.io.tables import evenly_spaced
from hexhpc.results.keys import Row
from hexhpc.results.kinds.sweep import SweepResult
from hexhpc.runs.identity import Identity
from hexhpc.runs.stopping import TimeLimit
from hexhpc.runs.sweep_store import SweepStore
from hexhpc.solvers.curve import Stop
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.sweep import Group, Points

log = logging.getLogger("hexhpc")


@collective(SweepOptions)
def sweep(options: SweepOptions, comm: Comm) -> SweepResult:
    """Compute a front at each point of a grid of parameters. The ranks share the points.

    Returns:
        The table of all points. One that has no front has a `refusal`.

    Example:
        >>> found = hexhpc.sweep(orientation=10, nu=1.6, ky=0.75, over={"mu": (0.1, 0.11, 2)})
        >>> [(point["mu"], round(point["c"], 2)) for point in found.points]
        [(0.1, 0.56), (0.11, 0.54)]
    """
    max_time = inputs.optional("max_time", options.max_time, positive=True)
    if comm.size % (size := inputs.count("group", options.group, 1)):
        raise InputError(
            f"group must divide the number of ranks, {comm.size}, which {size} does not"
        )
    if max_time and options.out is None:
        raise InputError("max_time needs out, from which the same call carries on")
    choice = Choice.of(comm, options)
    limits, known = ranges.ranges(options.over, choice.definition), choice.definition.defaults
    points = Points({name: evenly_spaced(own) for name, own in limits.items()})
    wanted = replace(FrontRequest.of(options), stationary=options.stationary)
    grid = inputs.given_grid(options)

    def at(values: Mapping[str, float], ranks: Comm) -> tuple[Choice, FrontRequest]:
        own = copy(choice)
        own.comm, own.given = ranks, choice.given | {k: v for k, v in values.items() if k in known}
        return own, ranges.with_values(wanted, {k: v for k, v in values.items() if k not in known})

    def given(values: Mapping[str, float]) -> tuple[Row, Row]:
        own, there = at(values, comm)
        others = {name: value for name, value in values.items() if name not in known}
        return own.values(), inputs.given(ky=there.ky) | others

    with ExitStack() as stack:
        ranks = comm.Split(comm.rank // size)
        stack.callback(ranks.Free)
        stack.enter_context(petsc_on(ranks))
        stack.enter_context(all_at_work(comm))
        limit = TimeLimit(max_time, ranks)

        def task(values: Mapping[str, float]) -> FrontTask:
            return front_task(
                *at(values, ranks),
                options.tol,
                grid,
                order=options.order,
                patience=options.patience,
            )

        in_groups(comm, ranks, lambda: _check(points, task) if comm.rank < size else None)
        first, there = at(points.at(0), comm)
        request = {
            **settings(first, there, options.tol, grid, options.order),
            "over": limits,
            "order of over": list(limits),
        }
        ends = [at(points.at(index), comm)[0].values() for index in points.spread]
        identity = Identity(request, choice.definition, ends)
        facts: dict[str, Any] = {
            "model": choice.definition.name,
            "pattern": there.pattern_name,
            "orientation": there.orientation and inputs.orientation(there.orientation),
        }
        facts |= {"columns": None if "columns" in limits else wanted.spacings, "over": limits}
        path = stack.enter_context(_scratch_folder(comm)) if options.out is None else options.out
        store = stack.enter_context(
            closing(SweepStore(comm, path, identity, facts, options.patience))
        )
        result = store.finish(_filled(Group(ranks, points, store, task, given, limit)))
        if options.out is None:
            result = on_root(comm, lambda: _in_memory(result))
    if warned := sum(bool(row.get("warnings")) for row in result.points):
        log.warning("%d point(s) have warnings, which are in their rows", warned)
    return result


def _in_memory(result: SweepResult) -> SweepResult:
    """Return the result of a folder that is about to go, with its fronts if they are not large."""
    rows = result.facts["points"]
    files = [Path(result._folder or "", row["file"]) for row in rows if "file" in row]
    fits = sum(path.stat().st_size for path in files) <= MOST_KEPT
    rows = [{name: value for name, value in row.items() if name != "file"} for row in rows]
    fronts = {path.name: loaded(path) for path in files if fits}
    return replace(result, facts={**result.facts, "points": rows}, _folder=None, _fronts=fronts)


def _check(points: Points, task: Callable[[Mapping[str, float]], FrontTask]) -> None:
    """Raise `InputError` if the arguments fail at both ends of the grid and in its middle."""
    errors = []
    for index in points.spread:
        try:
            with suppress(NoSolutionError):
                task(points.at(index))
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _filled(group: Group) -> Stop:
    """Compute all points that the store lacks, and return why the run has ended."""
    store, count = group.store, len(group.points)
    if 0 < len(store.rows) < count:
        log.info("carrying on, with %d of %d points done", len(store.rows), count)
    reasons = []
    for rows, reason in in_groups(store.comm, group.comm, group.fill):
        store.rows |= rows
        reasons.append(reason)
    if len(store.rows) == count:
        return Stop("done", f"all {count} points are done")
    return Stop("interrupted", next(filter(None, reasons)))


@contextmanager
def _scratch_folder(comm: Comm) -> Iterator[str]:
    """Provide a temporary folder that all ranks can reach, even from several nodes."""
    parent = None if ranks_on_node(comm) == comm.size else "."
    with ExitStack() as stack:

        def made() -> str:
            with writing(parent or tempfile.gettempdir()):
                return stack.enter_context(tempfile.TemporaryDirectory("", ".sweep-", parent, True))

        yield on_root(comm, made)
