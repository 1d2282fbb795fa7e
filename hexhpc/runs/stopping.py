"""Stopping cleanly, on SIGUSR1 or when the time that the user has allowed runs out."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from hexhpc.parallel import signals
from hexhpc.parallel.mpi import Comm


class TimeLimit:
    """So many `seconds` from now, or no limit. This is the only clock that can end a run.

    It is not enforced before the run has made some progress, so that any limit leads to an end.
    """

    def __init__(self, seconds: float | None, comm: Comm | None = None) -> None:
        self._comm, self.is_set = comm, seconds is not None
        self._end = time.monotonic() + (float("inf") if seconds is None else seconds)
        #: Why the run has stopped, once it has.
        self.reason = "the time ran out; the same command carries on"

    def spent(self) -> str | None:
        """Return why the run should stop now, or None. Call it between two steps, on all ranks."""
        flags = 1j * bool(signals.arrived(signals.WARNINGS)) + (time.monotonic() > self._end)
        if self._comm is not None:
            flags = self._comm.allreduce(flags)
        if flags.imag:
            self.reason = "SIGUSR1 arrived; the same command carries on"
        return self.reason if flags else None

    def check(self) -> None:
        """Raise `TimeIsUp` if the time is `spent`. Collective."""
        if self.spent():
            raise signals.TimeIsUp

    def note_progress(self) -> None:
        """From now on a step that is under way ends in `TimeIsUp` when the time runs out."""
        signals.set_deadline(self._end)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Mark the part of a run in which `note_progress` may be called."""
        try:
            yield
        finally:
            signals.set_deadline(float("inf"))
