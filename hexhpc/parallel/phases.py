"""The names under which PETSc's `-log_view` shows our work.

A *stage* is a phase of a command, and gets a table of its own. An *event* is a line in those
tables, beside PETSc's own. Both serve as decorators and in `with` statements.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hexhpc.parallel.petsc import PETSc

STAGES = ("Initial guess", "Error estimate", "Continuation", "Spectrum", "Time stepping", "Saving")
#: PETSc's table has room for 16 characters.
EVENTS = (
    *("FrontResidual", "FrontLinearise", "FrontJacMult", "FrontAssemble", "FrontHalo", "CellSolve"),
    *("LowModesSetUp", "LowModesSolve", "ModeByModeSetUp", "ModeByModeSolve"),
)

_registered: dict[str, Any] = {}


def register() -> None:
    """Make the names known to PETSc, which matches them across ranks by their order.

    So all are registered at once, before any rank has done work of its own.
    """
    if not _registered:
        _registered.update({name: PETSc.Log.Stage(name) for name in STAGES})
        _registered.update({name: PETSc.Log.Event(name) for name in EVENTS})


@contextmanager
def stage(name: str) -> Iterator[None]:
    register()
    _registered[name].push()
    try:
        yield
    finally:
        _registered[name].pop()


@contextmanager
def event(name: str) -> Iterator[None]:
    register()
    _registered[name].begin()
    try:
        yield
    finally:
        _registered[name].end()
