"""One command, from its arguments to its printed result, alone or on several ranks."""

import gc
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import hexhpc
from hexhpc.cli.commands import COMMANDS
from hexhpc.cli.console import Console
from hexhpc.cli.parsing import HelpRequestedError, parse
from hexhpc.errors import InputError
from hexhpc.parallel import launch, signals
from hexhpc.parallel.agreement import agreed, same_everywhere
from hexhpc.parallel.job import on_duplicate
from hexhpc.parallel.mpi import Comm, communicator, start_mpi
from hexhpc.results.output.report import readable

#: The exit code of a run that the same command carries on: EX_TEMPFAIL of sysexits.h.
_CARRY_ON = 75
#: Alone, Open MPI need not start a daemon or look for networks, which takes 0.3 s.
_QUICK_START = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}
_HEAD_START = 2.0  # seconds for the first copy to speak, before another's failure has it killed


def run(words: Sequence[str], console: Console) -> int:
    """Run the command, and return the exit code of one that does not fail."""
    comm = _joined(words, console)
    try:
        name, options, petsc = parse(words) if comm is None else _parsed_alike(comm, words)
    except HelpRequestedError as text:
        console.result(str(text))
        return 0
    command = COMMANDS[name]
    as_json = options.pop("json", False)
    console.show_progress(options.pop("quiet", False))
    if command.solves:
        _pass_to_petsc(petsc)
        if as_json:
            console.keep_for_result()
        start_mpi(_QUICK_START)
        with _failing_in_one_line():
            result = _imported(name.replace(" ", "_"))(**options)
    elif comm is not None and comm.rank > 0:
        return 0
    else:
        function = _imported(name.replace(" ", "_"))
        with _stopping_at_once():
            result = function(**options)
    if result is None:
        summary = {"out": options["out"]}
    else:
        summary = result if isinstance(result, dict) else result.summary()
    if not as_json and command.solves:
        summary.pop("warnings", None)  # they have just been shown
    console.result(json.dumps(summary) if as_json else readable(summary))
    return _CARRY_ON if summary.get("stop_code") == "interrupted" else 0


@contextmanager
def _failing_in_one_line() -> Iterator[None]:
    """After a failure, keep a recent PETSc from listing the options that were never reached."""
    try:
        yield
    except BaseException:
        petsc = sys.modules.get("petsc4py.PETSc")
        if petsc and petsc.Sys.isInitialized() and not petsc.Options().hasName("options_left"):
            petsc.Options()["options_left"] = 0
        raise


def _joined(words: Sequence[str], console: Console) -> Any:
    """Return the communicator of all ranks, or None if this process is alone.

    A rank can start MPI only once, so a launcher's script keeps that for a command that computes.
    """
    started = launch.detect()
    computes = any(c.solves and name.split()[0] in words[:1] for name, c in COMMANDS.items())
    if started.follower:
        console.fall_silent()
    if (started.alone and not started.stranded) or find_spec("mpi4py") is None:
        return None
    if computes:
        try:
            comm = communicator(None)
        except InputError:
            time.sleep(_HEAD_START * started.follower)
            raise
    elif started.launcher == "mpiexec" and started.direct:
        comm = start_mpi().COMM_WORLD
    else:
        return None
    if comm.rank > 0:
        console.fall_silent()
    return comm if comm.size > 1 else None


def _parsed_alike(world: Comm, words: Sequence[str]) -> tuple[str, dict[str, Any], list[str]]:
    """Parse the command, and check that all ranks agree, since each reads its own config file."""

    def parsed() -> tuple[str, dict[str, Any], list[str]]:
        try:
            return parse(words)
        except HelpRequestedError as text:
            return "", {"text": str(text)}, []

    with on_duplicate(world) as comm:
        name, options, petsc = agreed(comm, parsed)
        given = {"the command": name or "help", "PETSc's part": petsc, **(options if name else {})}
        same_everywhere(comm, {k: _text(v) for k, v in given.items()}, "commands or config files")
    if not name:
        raise HelpRequestedError(options["text"])
    return name, options, petsc


def _text(value: Any) -> str:
    return repr(dict(sorted(value.items())) if isinstance(value, dict) else value)


def _pass_to_petsc(words: list[str]) -> None:
    """Put PETSc's options in the environment, from which it reads them when it starts."""
    if words:
        quoted = [f'"{word}"' if " " in word else word for word in words]
        os.environ["PETSC_OPTIONS"] = " ".join([os.environ.get("PETSC_OPTIONS", ""), *quoted])


def _imported(name: str) -> Callable[..., Any]:
    """Import a public function, with the garbage collector paused to shorten the start-up."""
    gc.disable()
    try:
        return getattr(hexhpc, name)
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    """Let a signal raise an exception at once, for a command that uses neither MPI nor PETSc."""

    def stop(number: int, _: object) -> None:
        signals.listen(ours)  # a second one must not cut the tidying short
        signals.note(number)
        raise signals.Interrupted(number)

    ours = [n for n in signals.INTERRUPTS if signal.getsignal(n) is signals.note]
    hook = sys.unraisablehook
    # Python ignores an exception that lands in a finaliser, and libraries may turn it into another.
    sys.unraisablehook = lambda event: None if signals.arrived(ours) else hook(event)
    try:
        for number in ours:
            signal.signal(number, stop)
        signals.stop_if_interrupted()
        yield
    finally:
        signals.listen(ours)
        sys.unraisablehook = hook
        signals.stop_if_interrupted()
