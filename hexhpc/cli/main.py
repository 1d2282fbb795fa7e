"""The `hexhpc` program."""

import gc
import json
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any, TextIO

import hexhpc
from hexhpc.cli.commands import COMMANDS
from hexhpc.cli.parsing import parse
from hexhpc.cli.report import one_line, readable
from hexhpc.errors import HexhpcError
from hexhpc.studies.stopping import listen

_CARRY_ON = 75
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Only the first rank speaks."""
    first = all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES)
    if not first:
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115  (for the life of the process)
    elif hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(*parse(sys.argv[1:] if arguments is None else arguments), first)
    except HexhpcError as error:
        if first:
            print(f"hexhpc: {one_line(str(error))}", file=sys.stderr, flush=True)
        # A launcher that sees another rank fail may kill the first before it has spoken.
        return error.exit_code if first else 0
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(name: str, options: dict[str, Any], petsc: list[str], first: bool) -> int:
    command = COMMANDS[name]
    as_json, quiet = options.pop("json", False), options.pop("quiet", False)
    if not (command.solves or first):
        return 0
    _show_progress(logging.CRITICAL if not first else logging.WARNING if quiet else logging.INFO)
    if any(option.name == "max-time" for option in command.options):
        listen()  # a signal during start-up must not kill the run
    if not any(name.startswith(("OMPI_COMM_", "PMI", "SLURM_STEP")) for name in os.environ):
        # Alone, Open MPI need not start a daemon or look for networks, which takes 0.3 s.
        for key, value in {"ess_singleton_isolated": "1", "pml": "ob1", "btl": "self"}.items():
            os.environ.setdefault(f"OMPI_MCA_{key}", value)
    # PETSc reads its options when it starts, which is when the function is first looked up.
    words = [f'"{word}"' if " " in word else word for word in petsc]
    if words:
        inherited = os.environ.get("PETSC_OPTIONS", "")
        os.environ["PETSC_OPTIONS"] = " ".join([inherited, *words])
    stream = _claim_stdout() if as_json and command.solves and first else sys.stdout
    result = _imported(command.function)(**options)
    if result is None:
        summary = {"out": options["out"]}
    else:
        summary = result if isinstance(result, dict) else result.summary()
    if not as_json and command.solves:
        summary.pop("warnings", None)  # they have just been shown
    print(json.dumps(summary) if as_json else readable(summary), file=stream, flush=True)
    return _CARRY_ON if summary.get("stop_code") == "interrupted" else 0


def _imported(name: str) -> Any:
    """A public function. Its modules live on, so the garbage collector need never search them."""
    gc.disable()
    try:
        return getattr(hexhpc, name)
    finally:
        gc.freeze()
        gc.enable()


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "warning: " * (record.levelno >= logging.WARNING) + one_line(record.getMessage())


def _show_progress(level: int) -> None:
    handler, log = logging.StreamHandler(), logging.getLogger("hexhpc")
    handler.setFormatter(_Formatter())
    log.handlers = [handler]
    log.setLevel(level)


def _claim_stdout() -> TextIO:
    """Keep standard output for the JSON, and send what PETSc prints to standard error."""
    stream = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    return stream
