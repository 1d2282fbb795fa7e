"""Filling a grid of parameters with fronts, by groups of ranks that each take one point at a time.

Each point is searched for from nothing, just as by `front`. A neighbour would be a quicker start,
but where two fronts coexist it may lead to the other, and the result would depend on the order.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import PETSc
from hexhpc.parallel.signals import TimeIsUp
from hexhpc.results.folders.sweep import REFUSAL
from hexhpc.results.front import Front
from hexhpc.results.keys import Row, with_parameters
from hexhpc.runs import storage
from hexhpc.runs.progress import Progress
from hexhpc.runs.stopping import TimeLimit
from hexhpc.runs.sweep_store import SweepStore
from hexhpc.studies.fronts.task import FrontTask

log = logging.getLogger("hexhpc")

#: What a row takes from its front, if that has it.
_FOUND = "kx", "across", "c", "spacing", "extent", "regime"
#: What it takes from a crystal besides.
_OF_CRYSTAL = "k", "stretch"
#: Keys that only some rows have. A parameter stands under the same key in all.
_TAKEN = *_FOUND, "wake_stable", REFUSAL


@dataclass(frozen=True)
class Points:
    """All combinations of the values on some `axes`. The last changes fastest."""

    axes: Mapping[str, list[float]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @cached_property
    def _places(self) -> NDArray:
        return np.indices([len(axis) for axis in self.axes.values()]).reshape(len(self.axes), -1).T

    @property
    def spread(self) -> list[int]:
        """Return the first, the middle and the last point."""
        return sorted({0, len(self) // 2, len(self) - 1})

    def at(self, index: int) -> dict[str, float]:
        return {
            k: axis[j] for (k, axis), j in zip(self.axes.items(), self._places[index], strict=True)
        }


@dataclass(frozen=True)
class Group:
    """Some ranks that solve together. Every method is collective on them.

    `task` gives that for some values, in the user's units.
    `given` gives the parameters there, and the other numbers at the head of a row.
    """

    comm: Comm
    points: Points
    store: SweepStore
    task: Callable[[Mapping[str, float]], FrontTask]
    given: Callable[[Mapping[str, float]], tuple[Row, Row]]
    limit: TimeLimit

    def fill(self) -> tuple[dict[int, Row], str | None]:
        """Take free points until there is none. Returns their rows, and any reason to stop."""
        free = (k for k in range(len(self.points)) if k not in self.store.rows)
        rows, progress = dict[int, Row](), Progress()
        try:
            with self.limit.enforced():
                while (claim := on_root(self.comm, lambda: self._claimed(free)))[0] is not None:
                    index, done = claim[0], claim[1] + 1
                    with _quietly():
                        row, front = self._solved(index)
                    rows[index] = self.store.add(self.comm, row, front)
                    where = ", ".join(f"{k} = {v:.6g}" for k, v in self.points.at(index).items())
                    found = f"c = {front.c:.7g}" if front else "no front"
                    count = len(self.points)
                    progress.show(done / count, f"{done} of {count}, at {where}: {found}")
                    PETSc.garbage_cleanup(self.comm)
                    self.limit.note_progress()
                    self.limit.check()
        except TimeIsUp:
            self.store.halt()
            return rows, self.limit.reason
        except BaseException:
            self.store.halt()
            raise
        finally:
            progress.close()
        return rows, None

    def _claimed(self, free: Iterator[int]) -> tuple[int | None, int]:
        """On one rank: the next point, if there is one, and how many points are done."""
        index = None if self.store.is_halted else next(filter(self.store.claim, free), None)
        return index, len(self.store.folder.kinds())

    def _solved(self, index: int) -> tuple[Row, Front | None]:
        values = self.points.at(index)
        (parameters, row), front = self.given(values), None
        try:
            front = storage.to_front(self.task(values).solve())
            row = _completed(row, front)
        except (NoSolutionError, InputError) as error:
            row[REFUSAL] = broadcast(self.comm, str(error))
        return {"index": index} | with_parameters(parameters, row, _TAKEN), front


def _completed(row: Row, front: Front) -> Row:
    found = {name: getattr(front, name) for name in ("ky", *_FOUND) if name not in row}
    found |= {k: front._direction[k] for k in _OF_CRYSTAL if front._in_space and k not in row}
    notes = {
        "wake_stable": front.wake_stable,
        "error": front.error,
        "warnings": "; ".join(front.warnings) or None,
    }
    return row | {name: value for name, value in found.items() if value is not None} | notes


@contextmanager
def _quietly() -> Iterator[None]:
    """Solve without logging the progress of a single front. Its warnings go in its row."""

    def silent(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(silent)
    try:
        yield
    finally:
        log.removeFilter(silent)
