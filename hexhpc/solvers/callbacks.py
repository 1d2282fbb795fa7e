"""Python code that PETSc calls, made safe against exceptions and against the end of Python.

An exception that crosses PETSc leaves its solver half way, and its traceback keeps the solver
alive. An object that outlives us is destroyed by PETSc when the process ends, after Python has; if
it still has a Python context, PETSc calls into the dead interpreter and crashes. So exceptions are
held until the solver returns, and objects lose their contexts before they are let go.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hexhpc.errors import HexhpcError, InputError, OutputError, UndefinedError
from hexhpc.parallel import signals
from hexhpc.parallel.agreement import abandon
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import PETSc

_PETSC_OUT_OF_MEMORY = 55
_PETSC_FILE_ERRORS = (65, 66, 67, 88)  # of opening, reading, writing, and of the system
#: Of an operation that a type of matrix lacks, that a shell lacks, and of a missing factorisation.
_PETSC_UNSUPPORTED = (56, 83, 92)
NEEDS_ENTRIES = (
    "PETSc cannot do what its options ask for with this type of matrix; "
    "`front --solver assembled` has an AIJ one"
)


class SolverError(Exception):
    """A solver cannot go on. Raised on every rank."""


def on_every_rank(error: BaseException) -> bool:
    """Whether this is a kind of error that ranks only ever raise together."""
    if isinstance(error, signals.Interrupted):
        return not error.overdue
    return isinstance(error, HexhpcError | UndefinedError | SolverError)


class Guard:
    """Holds the first exception from a solver's callbacks, which do no more work after it."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._failure: BaseException | None = None

    def call(self, work: Callable[[], None], interruptible: bool = True) -> bool:
        """Do a callback's work, and say whether it was done. Collective."""
        if self._failure is None:
            try:
                if interruptible:
                    signals.stop_if_interrupted(self.comm)
                work()
            except BaseException as error:
                if self.comm.size > 1 and not on_every_rank(error):
                    abandon(self.comm, error)
                self._failure = error
        return self._failure is None

    def run(self, solve: Callable[[], None]) -> None:
        """Run the solver, and then raise what its callbacks raised."""
        try:
            solve()
        except PETSc.Error as error:
            if self._failure is None:  # or PETSc's error only follows from the callback's
                if error.ierr == _PETSC_OUT_OF_MEMORY:
                    raise MemoryError from None
                if error.ierr in _PETSC_FILE_ERRORS:
                    message = "PETSc cannot write what one of its options asks for"
                    raise OutputError(message) from None
                if error.ierr in _PETSC_UNSUPPORTED:
                    raise InputError(NEEDS_ENTRIES) from None
                raise
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure


def _unset(x: Any, y: Any) -> None:
    raise RuntimeError("the Jacobian is used before it has been computed")


@dataclass
class Shell:
    """The context of a shell matrix or preconditioner; `act(x, y)` puts its image of x in y.

    After a failure it is the identity, on which a Krylov method ends at once.
    """

    guard: Guard
    act: Callable[[Any, Any], None] = _unset

    def forget(self) -> None:
        """Let go of the operator, and of the fields that it holds."""
        self.act = _unset

    def mult(self, _: Any, x: Any, y: Any) -> None:
        if not self.guard.call(lambda: self.act(x, y)):
            x.copy(y)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        # One check for signals in each Krylov iteration is enough.
        if not self.guard.call(lambda: self.act(x, y), interruptible=False):
            x.copy(y)


def destroy(*objects: Any) -> None:
    """Destroy PETSc objects in this order, without their Python contexts. Collective.

    A shell preconditioner has to be among them, before the solver that owns it.
    """
    for item in objects:
        for kind, plain in (PETSc.PC, "none"), (PETSc.KSP, "preonly"), (PETSc.Mat, "shell"):
            if isinstance(item, kind) and item.getType() == "python":
                item.setType(plain)
        item.destroy()


def reason(solver: Any) -> str:
    """PETSc's name for why a solver stopped; the names and numbers vary between releases."""
    code = solver.getConvergedReason()
    names = [name for name, value in vars(solver.ConvergedReason).items() if value == code]
    return names[0].lower().replace("_", " ") if names else f"PETSc reason {code}"
