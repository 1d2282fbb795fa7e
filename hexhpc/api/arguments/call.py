"""The wrapper of every public function that computes: communicators, signals and threads."""

import inspect
import json
import os
import re
import signal
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads its BLAS, so that the thread limit reaches it)
from threadpoolctl import threadpool_limits

from hexhpc.api.arguments import inputs
from hexhpc.models.source.model import Model
from hexhpc.options.records import Option, Typed, options_of
from hexhpc.parallel import heartbeat, launch, phases, signals
from hexhpc.parallel.agreement import agreed, same_everywhere
from hexhpc.parallel.job import on_duplicate
from hexhpc.parallel.memory import keep_free_memory
from hexhpc.parallel.mpi import MPI, Comm, communicator
from hexhpc.parallel.petsc import PETSc, start_petsc
from hexhpc.patterns.end_state import EndState
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike, checked_path
from hexhpc.results.io.lock import sole_writer
from hexhpc.results.result import Result
from hexhpc.runs.storage import recorded_call

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

_THREAD_COUNTS = {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"}
#: The PETSc options of the solvers that ranks run together.
_SHARED_OPTIONS = re.compile(r"(snes|ksp|pc|eps|st|ds|bv|low|direct)_")


def collective(
    record: Callable[P, R], name: str = ""
) -> Callable[[Callable[[R, Comm], T]], Callable[P, T]]:
    """Make a public function, whose arguments are the fields of this `record` of options.

    The function that is decorated gets the record, and a duplicate of its `comm`, once the ranks
    have compared their arguments. While it runs, BLAS has one thread and signals are put off to
    where all ranks can stop. One with a `max_time` can carry on later, so it stops on SIGUSR1 too.
    Results record the call, under the function's own name unless another `name` is given.
    """
    declared = options_of(record)
    signature = inspect.signature(record)
    warnings = signals.WARNINGS if "max_time" in signature.parameters else []

    def decorate(function: Callable[[R, Comm], T]) -> Callable[P, T]:
        @wraps(function, assigned=("__module__", "__name__", "__qualname__"))
        def call(*arguments: P.args, **keywords: P.kwargs) -> T:
            # A script that has its own use for Ctrl-C, or ignores it, keeps that.
            usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
            with ExitStack() as stack:
                stack.enter_context(signals.noting([signal.SIGINT] * usual + warnings))
                comm = stack.enter_context(on_duplicate(communicator(keywords.get("comm"))))
                stack.enter_context(petsc_on(comm))
                given = agreed(
                    comm, lambda: _checked(signature.bind(*arguments, **keywords), declared)
                )
                _compare(comm, function.__name__, given)
                if _has_rivals(given["out"]):
                    stack.enter_context(sole_writer(given["out"], grace=0))
                stack.enter_context(recorded_call(name or function.__name__, _as_json(given)))
                if not _THREAD_COUNTS & os.environ.keys():
                    stack.enter_context(threadpool_limits(1))
                heartbeat.restart()
                keep_free_memory()
                result = function(record(**given), comm)  # type: ignore[call-arg]
                if getattr(result, "stop_code", None) == "interrupted":
                    signals.forget(warnings)
                return result

        returned = function.__annotations__["return"]
        call.__signature__ = signature.replace(return_annotation=returned)  # type: ignore[attr-defined]
        call.__doc__ = _with_arguments(function.__doc__ or "", declared)
        return call

    return decorate


def _with_arguments(docstring: str, declared: list[Option]) -> str:
    lines = (f"{option.name}: {option.help}." for option in declared)
    wrapped = (
        textwrap.fill(line, 96, initial_indent=" " * 8, subsequent_indent=" " * 12)
        for line in lines
    )
    return docstring.replace("    Returns:", "\n".join(["    Args:", *wrapped, "", "    Returns:"]))


@contextmanager
def petsc_on(comm: Comm) -> Iterator[None]:
    """Start PETSc on `comm` for this block, and free our objects at its end.

    PETSc duplicates a communicator for its first object and frees it with its last. Ranks can
    disagree on which is the last and then deadlock, so one object stays throughout.
    """
    start_petsc(comm)
    phases.register()
    keeper = PETSc.Vec().create(comm)
    try:
        yield
        PETSc.garbage_cleanup(comm)  # collective, so not after a failure, which may be one rank's
    finally:
        keeper.destroy()


def _checked(bound: inspect.BoundArguments, declared: list[Option]) -> dict[str, Any]:
    """Return all arguments except `comm`, after the checks that all functions share."""
    bound.apply_defaults()
    given = {name: value for name, value in bound.arguments.items() if name != "comm"}
    if given["out"] is not None:
        checked_path("out", given["out"])
    switches = [option.name for option in declared if option.typed is Typed.SWITCH]
    return {**given, **{name: inputs.switch(name, given[name]) for name in switches}}


def _compare(comm: Comm, function: str, given: Mapping[str, Any]) -> None:
    if comm.size > 1:
        options = PETSc.Options().getAll()
        shared = {f"-{k}": v for k, v in options.items() if _SHARED_OPTIONS.match(k)}
        everything = {"the function": function, **given, **shared, "guess": None}  # rank 0's counts
        same_everywhere(comm, {name: as_text(v) for name, v in everything.items()}, "arguments")


def as_text(value: Any) -> str:
    """Return a text by which ranks compare an argument. Equal values give equal texts."""
    if isinstance(value, Front | Result):
        return f"a {value.kind} with {as_text(_numbers(value.summary()))}"
    if isinstance(value, Model):
        return f"Model {as_text([value.name, list(value.components), value.parameters])}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{k}={as_text(v)}" for k, v in value.items())) + "}"
    if isinstance(value, np.ndarray | np.generic):
        return as_text(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, str | os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, Real | EndState | None):
        return repr(value).removesuffix(".0")
    return type(value).__name__


def _numbers(summary: Mapping[str, Any]) -> dict[str, float]:
    return {k: v for k, v in summary.items() if isinstance(v, float) and k != "newton_seconds"}


def _as_json(given: Mapping[str, Any]) -> str:
    """Return the options that have a value. An object is described, as it cannot be stored."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, EndState):
            return asdict(value)
        return os.fsdecode(value) if isinstance(value, os.PathLike) else f"<{as_text(value)}>"

    options = {k: v for k, v in given.items() if v is not None and not k.startswith("_")}
    options |= {"guess": "<a field>"} if "guess" in options else {}
    try:
        return json.dumps(options, default=plain)
    except (TypeError, ValueError):  # such an option is about to be refused
        return "{}"


def _has_rivals(out: PathLike | None) -> bool:
    """Return whether a launcher's script runs several copies, which may have the same output.

    Such copies may each have their own work, so being alone is in itself no mistake.
    """
    return out is not None and MPI.COMM_WORLD.size == 1 and launch.detect().copies > 1
