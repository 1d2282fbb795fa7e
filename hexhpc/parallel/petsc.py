"""PETSc and SLEPc, which start at their first use. Every other module takes them from here."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from hexhpc.errors import InputError
from hexhpc.parallel.mpi import MPI, Comm, Library, communicator, not_installed

__all__ = ["MPI", "PETSc", "SLEPc", "default_options", "set_from_options", "start_petsc", "world"]
#: The oldest PETSc that is tested: Debian 12's.
_OLDEST = (3, 18)


def start_petsc(comm: Comm | None = None) -> Any:
    """Start PETSc, and return petsc4py.PETSc. Collective on `comm`, and on no rank outside it.

    PETSc's own start is collective on PETSC_COMM_WORLD, which is therefore the MPI world only if
    all of that is here and has yet to start PETSc. Objects can be made on any communicator.
    """
    try:
        import petsc4py.lib

        module = petsc4py.lib.ImportPETSc()
    except (ImportError, RuntimeError) as error:
        raise not_installed(error) from None
    running = module.Sys.isInitialized()
    if comm is None and running:
        return module
    comm = MPI.COMM_WORLD if comm is None else comm
    whole = not comm.allreduce(running) and comm.size == MPI.COMM_WORLD.size
    if not running:
        # PETSc's signal handler would report a closed pipe as a crash.
        words = [sys.executable, "-no_signal_handler"]
        try:
            petsc4py.init(words, comm=None if whole else MPI.COMM_SELF)
        except module.Error:
            raise InputError("PETSc cannot start with the options that it was given") from None
    import_module("petsc4py.PETSc")
    if whole and module.COMM_WORLD.size != comm.size:
        raise InputError("this PETSc is serial, or has another MPI than mpi4py: run on one rank")
    if module.ScalarType().dtype != "float64":
        raise InputError("hexhpc needs a PETSc with real, double-precision scalars")
    if (version := module.Sys.getVersion()[:2]) < _OLDEST:
        raise InputError("hexhpc needs PETSc {}.{} or later, not {}.{}".format(*_OLDEST, *version))
    with suppress(InputError):  # now, since SLEPc's start may be collective too
        _start_slepc()
    return module


def _start_slepc() -> Any:
    PETSc.Sys.isInitialized()
    try:
        return import_module("slepc4py.SLEPc")
    except ImportError as error:
        raise InputError(
            f"this command needs slepc4py, from the extra `solver` ({error})"
        ) from None


PETSc: Any = Library(start_petsc)
SLEPc: Any = Library(_start_slepc)


def world() -> Any:
    """The communicator of all ranks, with PETSc running on it."""
    start_petsc(comm := communicator(None))
    return comm


def set_from_options(solver: Any, prefixes: str) -> None:
    """Apply the user's PETSc options to a solver, and refuse a value that it does not take."""
    try:
        solver.setFromOptions()
    except PETSc.Error:
        raise InputError(f"PETSc does not accept the value of an option {prefixes}") from None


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


def default_tolerances(solver: Any, prefix: str, **values: float) -> None:
    """Set those tolerances of a SNES or KSP that the user has not, with a `prefix` like "ksp_"."""
    options = PETSc.Options(prefix)
    solver.setTolerances(**{name: v for name, v in values.items() if not options.hasName(name)})
