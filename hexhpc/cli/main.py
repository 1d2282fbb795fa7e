"""The `hexhpc` program: its signals, and how it ends. Nothing slow is imported before those."""

import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from hexhpc.errors import NoSolutionError, OutputError, ending
from hexhpc.parallel import signals


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code. Without `arguments`, take those of the process."""
    # One that is ignored, as under nohup or in a shell's background, stays so.
    numbers = [n for n in signals.INTERRUPTS if signal.getsignal(n) is not signal.SIG_IGN]
    with ExitStack() as stack:
        if arguments is None:
            gc.disable()  # until the command is imported, which shortens the start-up
            signals.listen(numbers + signals.WARNINGS)
            # The result is out, and a late signal must not cut the libraries' own endings short.
            for number in numbers + signals.WARNINGS:
                stack.callback(signal.signal, number, signal.SIG_IGN)
        from hexhpc.cli.console import Console
        from hexhpc.cli.run import run

        console = Console()
        try:
            return run(sys.argv[1:] if arguments is None else arguments, console)
        except BaseException as error:
            unwritten = isinstance(error, OutputError) and console.reader_has_gone()
            if unwritten or isinstance(error, BrokenPipeError):
                return 141  # as if by SIGPIPE, and as silently
            if (outcome := ending(error)) is None:
                raise
            code, message = outcome
            console.complain(
                *message.split("\n") if isinstance(error, NoSolutionError) else [message]
            )
            return code
        finally:
            console.close()
