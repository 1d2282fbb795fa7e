"""Stopping cleanly between steps, on SIGUSR1 or when a time budget runs out."""

import time

from hexhpc.parallel import signals
from hexhpc.parallel.mpi import Comm


class Budget:
    """Asked after each step. It stops early if another step as long would overrun."""

    def __init__(self, seconds: float | None, comm: Comm | None = None) -> None:
        self._comm, self._asked = comm, time.monotonic()
        self._end = self._asked + (float("inf") if seconds is None else seconds)

    def spent(self) -> str | None:
        """Why to stop now, if there is a reason. Collective."""
        before, self._asked = self._asked, time.monotonic()
        warned = bool(signals.arrived(signals.WARNINGS))
        flags = 1j * warned + (2 * self._asked - before > self._end)
        if self._comm is not None:
            flags = self._comm.allreduce(flags)
        if not flags:
            return None
        cause = "SIGUSR1 arrived" if flags.imag else "the time ran out"
        return f"{cause}; the same command carries on"
