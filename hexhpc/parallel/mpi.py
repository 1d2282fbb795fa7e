"""MPI, which starts when it is first used. Every other module takes it from here."""

import ctypes
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

from hexhpc.errors import InputError
from hexhpc.parallel import launch, signals


class Library:
    """A stand-in for a module whose import starts a library. It imports that at the first use."""

    def __init__(self, start: Callable[[], Any]) -> None:
        self._start = start

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as `help` and `inspect` ask of everything
            raise AttributeError(name)
        setattr(self, name, value := getattr(self._start(), name))
        return value


def not_installed(error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]
    return InputError(
        "this command needs PETSc, SLEPc and MPI: run `make setup` in the hexhpc source folder, "
        f"or `pip install '.[solver]'` there ({cause})"
    )


def start_mpi(if_alone: Mapping[str, str] | None = None) -> Any:
    """Start MPI, and return mpi4py.MPI. `if_alone` has variables for a start with no launcher."""
    if module := sys.modules.get("mpi4py.MPI"):
        if module.Is_finalized() or not module.Is_initialized():
            raise InputError(
                "MPI is not running: it has been finalised, or mpi4py is not to start it"
            )
        return module
    started = launch.detect()
    try:
        dormant = _imported_without_starting() if started.only_pmi2 else None
        if dormant and _lacks_pmi2(dormant):
            started = replace(started, alone=True)
        if started.stranded:
            raise InputError(started.advice)  # now, as Open MPI would abort with a page of its own
        defaults = if_alone if started.alone and if_alone else {}
        with _environment(started.misleading(), defaults, started.alone), warnings.catch_warnings():
            # mpi4py's guess at a wrong launcher, which `communicator` judges for itself.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            if dormant:
                dormant.Init_thread()
            import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        raise not_installed(error) from None
    signals.reinstall()
    return start_mpi()


def _imported_without_starting() -> Any:
    from mpi4py import rc

    before = rc.initialize, rc.finalize
    rc.initialize, rc.finalize = False, True
    try:
        return import_module("mpi4py.MPI")
    finally:
        rc.initialize, rc.finalize = before


def _lacks_pmi2(module: Any) -> bool:
    """Return whether Open MPI lacks PMI-2, which it has only if built with its component `s2`."""
    if module.get_vendor()[0] != "Open MPI":
        return False
    try:
        parts = subprocess.run(["ompi_info", "--parsable"], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    return b"mca:pmix:s2" not in parts


MPI: Any = Library(start_mpi)

# For annotations: the communicator that we work on, and one that users may give. Importing the
# classes themselves would start MPI.
if TYPE_CHECKING:
    import mpi4py.MPI
    import petsc4py.PETSc

    Comm: TypeAlias = mpi4py.MPI.Intracomm
    Communicator: TypeAlias = mpi4py.MPI.Comm | petsc4py.PETSc.Comm
else:
    Comm = Communicator = Any


class _SelfCommunicator:
    def __get__(self, instance: object, _: type) -> Any:
        return self if instance is None else MPI.COMM_SELF


#: `comm = ONE_RANK` in a class is MPI.COMM_SELF, without MPI starting when the class is defined.
ONE_RANK: Any = _SelfCommunicator()


def communicator(comm: Any) -> Any:
    """The user's communicator, from mpi4py or PETSc, as mpi4py's; the world by default."""
    mpi = start_mpi()
    if comm is None:
        if mpi.COMM_WORLD.size == 1 and (started := launch.detect()).joint and started.copies > 1:
            raise InputError(started.advice)
        return mpi.COMM_WORLD
    found = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    if not isinstance(found, mpi.Comm) or found == mpi.COMM_NULL or found.Is_inter():
        raise InputError(
            "comm must be an intracommunicator of mpi4py or PETSc that this rank is in, not "
            f"{type(comm).__name__ if not isinstance(found, mpi.Comm) else 'a null or inter one'}"
        )
    return mpi.Intracomm(found)


@contextmanager
def _environment(hidden: list[str], defaults: Mapping[str, str], tidy: bool) -> Iterator[None]:
    """Change the environment for a while. If `tidy`, also unset what C code sets meanwhile.

    Open MPI marks a lone process's environment as a job's, and mpiexec then fails in its children.
    """
    before, in_c = dict(os.environ), _names_in_c()
    for name in hidden:
        del os.environ[name]
    added = [name for name in defaults if name not in os.environ]
    os.environ.update({name: defaults[name] for name in added})
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        for name in _names_in_c() - in_c if tidy else ():
            os.unsetenv(name)
        os.environ.update({name: before[name] for name in hidden})


def _names_in_c() -> set[str]:
    """The names in the C library's environment, which `os.environ` does not follow."""
    try:
        entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    except (OSError, TypeError, ValueError):
        return set()
    names, k = set(), 0
    while (entry := entries[k]) is not None:
        names.add(os.fsdecode(entry.partition(b"=")[0]))
        k += 1
    return names - {""}
