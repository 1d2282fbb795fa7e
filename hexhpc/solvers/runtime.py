"""Starts MPI and PETSc. Every other module takes them from here."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads its BLAS, so that the thread limit reaches it)
from threadpoolctl import threadpool_limits

from hexhpc.errors import HexhpcError, InputError

try:
    import petsc4py
    from mpi4py import MPI

    petsc4py.init([*sys.argv[:1], "-no_signal_handler"])  # or a closed pipe would be a crash
    from petsc4py import PETSc
except (ImportError, RuntimeError) as error:
    raise InputError(
        "this command needs PETSc, SLEPc and MPI: run `make setup` in the hexhpc source folder, "
        f"or `pip install '.[solver]'` there ({str(error).splitlines()[0]})"
    ) from None

__all__ = ["MPI", "PETSc", "agreed", "default_options", "interruptible", "on_root", "world"]
T = TypeVar("T")
_KEEPER = MPI.Comm.Create_keyval()

if not {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"} & set(os.environ):
    threadpool_limits(1)


def _abort(*error: Any) -> None:
    """An exception on one rank would leave the others waiting for ever."""
    sys.__excepthook__(*error)
    sys.stderr.flush()
    MPI.COMM_WORLD.Abort(1)


if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _abort


def world(comm: Any = None) -> Any:
    """The communicator to work on, once the launch and the PETSc build are known to be sound."""
    launched = max(int(os.environ.get(name, 1)) for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"))
    if launched > 1 and min(MPI.COMM_WORLD.size, PETSc.COMM_WORLD.size) == 1:
        raise InputError(
            f"{launched} copies were started but each is alone: use the mpiexec of the MPI "
            "that PETSc and mpi4py were built with"
        )
    if PETSc.ScalarType().dtype != "float64":
        raise InputError("hexhpc needs a PETSc with real, double-precision scalars")
    comm = MPI.COMM_WORLD if comm is None else comm
    # PETSc duplicates a communicator for its first object and frees it with its last. Ranks can
    # disagree on which is the last and then deadlock, so one object stays for good.
    if comm.Get_attr(_KEEPER) is None:
        comm.Set_attr(_KEEPER, PETSc.Vec().create(comm))
    return comm


def agreed(comm: Any, work: Callable[[], T]) -> T:
    """Do local work; an expected failure on any rank is raised on all of them."""
    failure, result = None, None
    try:
        result = work()
    except HexhpcError as error:
        failure = error
    first = comm.allreduce(comm.rank if failure else comm.size, MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, first)
    return result  # type: ignore[return-value]


def on_root(comm: Any, work: Callable[[], T]) -> T:
    """Do work on rank 0 alone, and share its small result or its expected failure."""
    return comm.bcast(agreed(comm, lambda: work() if comm.rank == 0 else None))


@contextmanager
def interruptible() -> Iterator[None]:
    """Newer PETSc turns a Ctrl-C inside a callback into an error of its own; turn it back."""
    try:
        yield
    except PETSc.Error as error:
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise error.__cause__ from None
        raise


@contextmanager
def default_options(prefix: str, defaults: Mapping[str, Any]) -> Iterator[None]:
    """Fill in the PETSc options that the user has not set, and take them out again after."""
    options = PETSc.Options(prefix or None)
    ours = [name for name in defaults if not options.hasName(name)]
    for name in ours:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in ours:
            del options[name]
