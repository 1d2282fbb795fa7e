"""Filling a grid of parameters with fronts, by groups of ranks that each take one point at a time.

A group takes the free point nearest to its last, and starts from the nearest front that any group
has found. A search from nothing may fail where a neighbour's front leads, so each refusal is tried
again from all the fronts that are next to it in the end. Which points have a front then does not
depend on the order, and nor do their grids.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import PETSc
from hexhpc.problems.preconditioners.kept import KeptFactors
from hexhpc.results.folders.sweep import POINT, REFUSAL
from hexhpc.results.front import Front
from hexhpc.results.load import Source
from hexhpc.results.result import Row
from hexhpc.runs import storage
from hexhpc.runs.progress import Progress
from hexhpc.runs.stopping import Budget
from hexhpc.runs.sweep_store import SweepStore
from hexhpc.studies.fronts.task import FrontTask

log = logging.getLogger("hexhpc")

#: What a row takes from its front, if that has it.
_FOUND = "kx", "across", "c", "spacing", "extent", "regime"
#: A front that is further off than so many steps is no better a start than a simulation.
_FURTHEST_START = 4.0


@dataclass(frozen=True)
class Points:
    """All combinations of the values on some `axes`. The last changes fastest."""

    axes: Mapping[str, list[float]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @cached_property
    def _places(self) -> NDArray:
        return np.indices([len(axis) for axis in self.axes.values()]).reshape(len(self.axes), -1).T

    def at(self, index: int) -> dict[str, float]:
        return {
            k: axis[j] for (k, axis), j in zip(self.axes.items(), self._places[index], strict=True)
        }

    def by_distance(self, index: int, others: list[int], within: float = np.inf) -> list[int]:
        """Those others that are `within` so many steps of a point, nearest first."""
        squares = np.square(self._places[others] - self._places[index]).sum(axis=1)
        return [others[k] for k in np.argsort(squares, kind="stable") if squares[k] <= within**2]


@dataclass(frozen=True)
class Group:
    """Some ranks that solve together. Every method is collective on them.

    `task` gives that for some values, in the user's units, and a front to start from, if any.
    `given` gives the numbers at the head of a row.
    """

    comm: Comm
    points: Points
    store: SweepStore
    task: Callable[[Mapping[str, float], Source | None], FrontTask]
    given: Callable[[Mapping[str, float]], Row]
    budget: Budget

    def fill(
        self, starts: Mapping[int, list[int] | None], home: int
    ) -> tuple[dict[int, Row], str | None]:
        """Take free points from `home` on. Returns their rows, and any reason to stop.

        `starts` has for each point the fronts to try, or None for the nearest and then a search.
        """
        free, rows, spent = list(starts), dict[int, Row](), None
        last: Front | None = None
        kept, progress = KeptFactors(), Progress()
        try:
            while not spent:
                index, nearest, done = on_root(self.comm, lambda: self._claimed(free, home))  # noqa: B023
                if index is None:
                    break
                sources = [
                    last if last and k == home else self.store.folder.file(POINT, k)
                    for k in starts[index] or nearest
                ]
                with _quietly():
                    row, last = self._solved(index, sources, starts[index] is None, kept)
                if last or starts[index] is None:
                    rows[index] = self.store.add(self.comm, row, last)
                where = ", ".join(f"{k} = {v:.6g}" for k, v in self.points.at(index).items())
                found = f"c = {last.c:.7g}" if last else "no front"
                progress.show(
                    (done + 1) / len(self.points),
                    f"{done + 1} of {len(self.points)}, at {where}: {found}",
                )
                PETSc.garbage_cleanup(self.comm)
                home, spent = index, self.budget.spent()
        except BaseException:
            self.store.halt()
            raise
        finally:
            progress.close()
        if spent:
            self.store.halt()
        return rows, spent

    def _claimed(self, free: list[int], home: int) -> tuple[int | None, list[int], int]:
        """On one rank: the next point, the front nearest to it, and how many points are done."""
        kinds = self.store.folder.kinds()
        for index in () if self.store.is_halted else self.points.by_distance(home, free):
            free.remove(index)
            if self.store.claim(index):
                fronts = sorted(
                    (k for k, kind in kinds.items() if kind == POINT), key=lambda k: k != home
                )
                nearest = self.points.by_distance(index, fronts, _FURTHEST_START)[:1]
                return index, nearest, len(kinds.keys() - {index})
        return None, [], len(kinds)

    def _solved(
        self, index: int, sources: Sequence[Source], search: bool, kept: KeptFactors
    ) -> tuple[Row, Front | None]:
        values = self.points.at(index)
        row: Row = {"index": index, **self.given(values)}
        for source in sources:
            # A neighbour may be of another kind, as one with other columns is.
            with suppress(NoSolutionError, InputError):
                task = self.task(values, source)
                task = replace(task, solver=replace(task.solver, kept=kept), from_neighbour=True)
                return _completed(row, storage.to_front(task.solve()))
        try:
            if search:
                return _completed(row, storage.to_front(self.task(values, None).solve()))
        except (NoSolutionError, InputError) as error:
            row[REFUSAL] = decided(self.comm, str(error))
        return row, None


def _completed(row: Row, front: Front) -> tuple[Row, Front]:
    found = {name: getattr(front, name) for name in ("ky", *_FOUND) if name not in row}
    notes = {"error": front.error, "warnings": "; ".join(front.warnings) or None}
    return row | {name: value for name, value in found.items() if value is not None} | notes, front


def second_chances(
    points: Points, rows: Mapping[int, Row], tried: set[int]
) -> dict[int, list[int] | None]:
    """For each refusal, the fronts next to it that are not among those `tried`."""
    fronts = [k for k, row in sorted(rows.items()) if REFUSAL not in row and k not in tried]
    near = {
        k: points.by_distance(k, fronts, 1) for k, row in sorted(rows.items()) if REFUSAL in row
    }
    return {k: starts for k, starts in near.items() if starts}


@contextmanager
def _quietly() -> Iterator[None]:
    """Without the progress of a single front. Its warnings are in its row."""

    def silent(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(silent)
    try:
        yield
    finally:
        log.removeFilter(silent)
