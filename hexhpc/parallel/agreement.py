"""What keeps ranks in step: shared failures, and decisions that are taken once.

Processors round differently. Sums over ranks come out the same on all of them, and so do +, −, ×, ÷
and √ of single numbers; anything from BLAS, LAPACK or an elementary function may not. Such a value
goes through `broadcast` or `on_root` before it steers a collective call.
"""

import pickle
import sys
import time
import traceback
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

from hexhpc.errors import HexhpcError, InputError, ending
from hexhpc.parallel import signals
from hexhpc.parallel.mpi import MPI, Comm

T = TypeVar("T")

#: Seconds for which a rank that may have failed by itself waits for the others.
PATIENCE = 20.0
_SPIN = 0.02  # seconds of waiting before a rank starts to sleep, and leaves its core to others
_NAP = 0.002  # seconds between checks after that


def unlimited(comm: Comm) -> Any:
    """The communicator, with `bcast`, `send` and `recv` free of the 2 GiB limit of MPI 3."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def broadcast(comm: Comm, value: T) -> T:
    """Rank 0's value, of any size, on every rank."""
    if comm.size == 1:
        return value
    received = unlimited(comm).bcast(value if comm.rank == 0 else None)
    return value if comm.rank == 0 else received


def agreed(comm: Comm, work: Callable[[], T]) -> T:
    """Do work that makes no collective call; a failure on any rank is raised on all of them."""
    if comm.size == 1:
        return work()
    try:
        with signals.in_step(False):
            result = work()
    except BaseException as error:
        meet(comm, error, stranded=isinstance(error, signals.Interrupted) and error.overdue)
        raise
    meet(comm, None)
    return result


def on_root(comm: Comm, work: Callable[[], T]) -> T:
    """Do work on rank 0 alone, and share its result or its failure."""
    return broadcast(comm, agreed(comm, lambda: work() if comm.rank == 0 else None))  # type: ignore[return-value]


def dealt(comm: Comm, parts: Iterator[T]) -> T:
    """Scatter parts that rank 0 makes one at a time, beginning with that of the last rank."""

    def deal() -> T:
        waiting = list(range(1, comm.size))
        try:
            while waiting:
                unlimited(comm).send(next(parts), waiting[-1])
                waiting.pop()
            return next(parts)
        finally:
            for rank in waiting:
                unlimited(comm).send(None, rank)

    return agreed(comm, deal if comm.rank == 0 else lambda: unlimited(comm).recv(source=0))


def in_groups(comm: Comm, group: Comm, work: Callable[[], T]) -> list[T]:
    """Do work that is collective on each `group` of ranks, and return the results of all groups."""
    try:
        with signals.in_step(group.size > 1):
            result = work()
    except BaseException as error:
        is_shared = isinstance(error, HexhpcError) or getattr(error, "overdue", None) is False
        meet(comm, error, stranded=group.size > 1 and not is_shared)
        raise
    meet(comm, None)
    return [own[0] for own in comm.allgather([result] * (group.rank == 0)) if own]


def wait_for(request: Any, seconds: float = float("inf")) -> bool:
    """Wait for a request without keeping the core busy, and return whether it ended in time."""
    started = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - started) > _SPIN:
            if waited > seconds:
                return False
            signals.arrived(())  # passes on any signal
            time.sleep(_NAP)
    return True


def meet(comm: Comm, failure: BaseException | None, stranded: bool = False) -> None:
    """Wait for all ranks, then raise the first one's failure on all, or else an interrupt.

    A `stranded` rank's failure may have left the others in a call that they cannot finish, so it
    ends the job if they do not come.
    """
    own = array("i", [comm.size - comm.rank if failure else 0, signals.arrived(signals.INTERRUPTS)])
    highest = array("i", [0, 0])
    patience = PATIENCE if failure and stranded else float("inf")
    if not wait_for(comm.Iallreduce(own, highest, MPI.MAX), patience) and failure:
        abandon(comm, failure)
    if highest[0]:
        first = comm.size - highest[0]
        theirs = comm.bcast(_portable(failure, first) if comm.rank == first else None, first)
        if isinstance(theirs, signals.Interrupted):
            raise signals.interrupt(theirs.number) from None
        raise failure if failure and comm.rank == first else theirs
    if highest[1]:
        raise signals.interrupt(highest[1])


def _portable(failure: BaseException | None, rank: int) -> BaseException:
    """The failure, or a description of it if it does not survive pickling."""
    try:
        return pickle.loads(pickle.dumps(failure))
    except Exception:
        return RuntimeError(f"rank {rank} failed with {failure!r}")


def abandon(comm: Comm, failure: BaseException) -> NoReturn:
    """End the job from a rank that has failed by itself, as the others would wait for ever."""
    code, message = ending(failure) or (1, "".join(traceback.format_exception(failure)))
    with suppress(OSError, ValueError):
        if message:
            print(f"hexhpc: on rank {comm.rank}: {message}", file=sys.stderr, flush=True)
    comm.Abort(code)
    raise failure


def same_everywhere(comm: Comm, given: Mapping[str, str], what: str) -> None:
    """Refuse, on every rank, unless all were given the same text under each name."""
    first = broadcast(comm, given)

    def compare() -> None:
        for name in {**first, **given}:
            if first.get(name) != given.get(name):
                raise InputError(
                    f"the ranks were given different {what}: {name} is "
                    f"{first.get(name, 'not given')} on rank 0 and {given.get(name, 'not given')} "
                    f"on rank {comm.rank}"
                )

    agreed(comm, compare)
