"""Standard output and error, which may be closed, full, or shared with other ranks."""

import errno
import logging
import os
import select
import sys
from contextlib import suppress
from typing import TextIO

from hexhpc.errors import InputError
from hexhpc.results.output.report import one_line


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "warning: " * (record.levelno >= logging.WARNING) + one_line(record.getMessage())


class Console:
    """The program's output. Only rank 0 prints."""

    def __init__(self) -> None:
        self.speaks = True
        # Or the next file that is opened would take a closed stream's number, and its text.
        for descriptor, name in (0, "stdin"), (1, "stdout"), (2, "stderr"):
            if getattr(sys, name) is None:
                os.dup2(os.open(os.devnull, os.O_RDONLY), descriptor)
                setattr(sys, name, os.fdopen(descriptor, "w" if descriptor else "r", closefd=False))
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        self._results: TextIO = sys.stdout

    def fall_silent(self) -> None:
        """Discard this rank's output, including whatever its model prints."""
        self.speaks = False
        sys.stdout = self._results = open(os.devnull, "w")  # noqa: SIM115  (for the process's life)

    def show_progress(self, quiet: bool) -> None:
        handler, log = logging.StreamHandler(), logging.getLogger("hexhpc")
        handler.setFormatter(_Formatter())
        log.handlers = [handler]
        log.setLevel(
            logging.CRITICAL if not self.speaks else logging.WARNING if quiet else logging.INFO
        )

    def keep_for_result(self) -> None:
        """Keep standard output for the result, and send what PETSc prints to standard error."""
        if self.speaks:
            self._results = os.fdopen(os.dup(1), "w")
            os.dup2(2, 1)

    def result(self, text: str) -> None:
        try:
            print(text, file=self._results, flush=True)
        except OSError as error:
            if error.errno in (errno.EPIPE, errno.EINVAL):  # the second is Windows's word for it
                raise BrokenPipeError from None
            raise InputError(f"cannot write to standard output: {error.strerror}") from None

    def reader_has_gone(self) -> bool:
        """Whether standard output is a pipe that nobody reads, as PETSc may have found first."""
        if not hasattr(select, "poll"):
            return False
        watcher = select.poll()
        watcher.register(1, select.POLLERR)
        return any(event & select.POLLERR for _, event in watcher.poll(0))

    def complain(self, *lines: str) -> None:
        """Print why the program ends. Control characters within a line are shown as escapes."""
        if self.speaks and any(lines):
            with suppress(OSError):
                print("hexhpc:", "\n".join(map(one_line, lines)), file=sys.stderr, flush=True)

    def close(self) -> None:
        """Flush the streams, and discard what they cannot take, or Python would complain."""
        for stream in self._results, sys.stdout, sys.stderr:
            try:
                stream.flush()
            except OSError:
                _discard(stream.fileno())
        try:  # PETSc too may print as it ends
            os.write(1, b"")
        except OSError:
            _discard(1)
        if self.reader_has_gone():
            _discard(1)


def _discard(descriptor: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
