"""Stopping cleanly between steps, on SIGUSR1 or when time runs out."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from hexhpc.parallel import signals
from hexhpc.parallel.agreement import decided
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


class Patience:
    """The processor time that a search may take before it gives up.

    It is not the time on the clock, so that a busy machine refuses nothing that an idle one finds.
    """

    def __init__(self, seconds: float = float("inf")) -> None:
        self._end = time.process_time() + seconds

    @property
    def left(self) -> float:
        """In seconds, on this rank."""
        return max(self._end - time.process_time(), 0.0)

    def share(self, fraction: float) -> "Patience":
        """For one way of searching: a part of what is left, so that there is time for others."""
        return Patience(fraction * self.left)

    def exhausted(self, comm: Comm) -> bool:
        """By rank 0's clock. Collective."""
        return decided(comm, not self.left)


class Pace:
    """Foresees the processor time of a solve from that of the last one."""

    #: A solve takes longer as this power of its size.
    _EXPONENT = 1.5

    def __init__(self) -> None:
        self._seconds, self._size = 0.0, 1

    @contextmanager
    def timing(self, size: int) -> Iterator[None]:
        started = time.process_time()
        yield
        self._seconds, self._size = time.process_time() - started, size

    def forecast(self, size: int) -> float:
        """Zero before the first."""
        return float(self._seconds * (size / self._size) ** self._EXPONENT)
