"""Signals are noted when they arrive, and acted on where the ranks can do so together.

An exception from a handler could land inside PETSc, or between two collective calls on one rank
only. So a handler sets a mark, and the solvers ask for it between iterations. SIGUSR1 is the
*warning* that time is running out; the other signals *interrupt*.
"""

import _thread
import signal
import threading
import time
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


def _existing(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


INTERRUPTS = _existing("SIGINT", "SIGTERM", "SIGHUP")
WARNINGS = _existing("SIGUSR1")
#: Seconds after which an interrupt that nothing has asked for, as in a model's endless loop, is
#: raised wherever the program is.
GRACE = 15.0

#: Stands for the deadline where a signal's number is expected. Any signal outranks it.
_TIME_IS_UP = -1

_deadline = float("inf")
_arrived: dict[int, float] = {}  # when each signal came
_relay: "Relay | None" = None
_in_step = False


class Interrupted(KeyboardInterrupt):
    """A signal has ended the work. Raised on every rank, unless it is `overdue`."""

    def __init__(self, number: int, overdue: bool = False) -> None:
        super().__init__(number, overdue)
        self.number, self.overdue = number, overdue

    def __str__(self) -> str:
        return f"by {signal.Signals(self.number).name}"


class TimeIsUp(Interrupted):
    """The deadline has passed. Raised on every rank, wherever an interrupt could be."""

    def __init__(self, *_: object) -> None:
        super().__init__(_TIME_IS_UP)


def set_deadline(moment: float) -> None:
    """The solvers raise `TimeIsUp` once `time.monotonic` has passed this moment."""
    global _deadline
    _deadline = moment


def note(number: int, _: object = None) -> None:
    """Record that a signal has arrived. This is the signal handler."""
    if number not in _arrived:
        _arrived[number] = time.monotonic()
        if number in INTERRUPTS:  # `threading` has locks that the interrupted code may hold
            _thread.start_new_thread(_remind, (number, _arrived[number]))
    elif number in INTERRUPTS and time.monotonic() >= _arrived[number] + GRACE:
        del _arrived[number]
        raise Interrupted(number, overdue=True)


def _remind(number: int, since: float) -> None:
    time.sleep(GRACE)
    if _arrived.get(number) == since:
        signal.pthread_kill(threading.main_thread().ident or 0, number)


def listen(numbers: Iterable[int] = WARNINGS) -> None:
    """Record these signals from now on. This is for a program; a library call uses `noting`."""
    if threading.current_thread() is threading.main_thread():
        for number in numbers:
            signal.signal(number, note)


def reinstall() -> None:
    """Put Python's handlers back in force: some MPI libraries take SIGUSR1 or SIGHUP."""
    if threading.current_thread() is threading.main_thread():
        for number in WARNINGS + INTERRUPTS:
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, handler)


@contextmanager
def noting(numbers: Iterable[int]) -> Iterator[None]:
    """Note these signals for a while. One that was not acted on then goes to its old handler."""
    in_main = threading.current_thread() is threading.main_thread()
    # A handler that was not set from Python shows as None, and could not be put back.
    old = {n: handler for n in numbers if in_main and (handler := signal.getsignal(n)) is not None}
    listen(old)
    try:
        yield
    finally:
        for number, handler in old.items():
            signal.signal(number, handler)
        for number, handler in old.items():
            if handler is not note and _arrived.pop(number, None) is not None and callable(handler):
                handler(number, None)


def arrived(numbers: Iterable[int]) -> int:
    """Return one of these signals that has reached this rank, directly or relayed; or else zero."""
    relayed = _relay.poll() if _relay else ()
    return next((int(n) for n in numbers if n in _arrived or n in relayed), 0)


def forget(numbers: Iterable[int]) -> None:
    for number in numbers:
        _arrived.pop(number, None)


def interrupt(number: int) -> Interrupted:
    """The exception by which a noted signal is acted on."""
    if number == _TIME_IS_UP:
        return TimeIsUp()
    forget(INTERRUPTS)
    return Interrupted(number)


def stop_if_interrupted(comm: Any = None) -> None:
    """Raise `Interrupted` on all ranks of `comm` if a signal has reached any. Collective.

    Work that a rank does by itself stops only where the others expect that it may fail.
    """
    number, is_late = arrived(INTERRUPTS), time.monotonic() > _deadline
    if comm is not None and comm.size > 1:
        comm.Allgather(array("i", [number, is_late]), of_all := array("i", [0, 0] * comm.size))
        number, is_late = max(of_all[::2]), any(of_all[1::2])
    elif _in_step:
        return
    if number := number or _TIME_IS_UP * is_late:
        raise interrupt(number)


@contextmanager
def in_step(together: bool) -> Iterator[None]:
    """Say whether other ranks count on this one to reach the next collective call."""
    global _in_step
    before, _in_step = _in_step, together
    try:
        yield
    finally:
        _in_step = before


class Relay:
    """Passes signals round the ring of ranks, so that one sent to a waiting rank stops a busy one.

    Each rank sends exactly one message for each signal: 1 when it learns of it, or 0 on closing.
    So none is left in flight. `comm` must carry no other point-to-point messages.
    """

    def __init__(self, comm: Any) -> None:
        global _relay
        self._comm, self._outer = comm, _relay
        self._news = {number: array("i", [0]) for number in (*INTERRUPTS, *WARNINGS)}
        before = (comm.rank - 1) % comm.size
        self._receipts = {n: comm.Irecv(news, before, n) for n, news in self._news.items()}
        self._sent: dict[int, tuple[array, Any]] = {}
        _relay = self

    def poll(self) -> set[int]:
        """The signals that are known here, each of which is passed on."""
        for number, receipt in self._receipts.items():
            heard = receipt.Test() and self._news[number][0]
            if number not in self._sent and (heard or number in _arrived):
                self._send(number, 1)
        return set(self._sent)

    def _send(self, number: int, news: int) -> None:
        message, after = array("i", [news]), (self._comm.rank + 1) % self._comm.size
        self._sent[number] = message, self._comm.Isend(message, after, number)

    def close(self) -> None:
        """Finish the messages of the ring. Collective."""
        global _relay
        _relay = self._outer
        for number in self._news.keys() - self._sent.keys():
            self._send(number, 0)
        for request in (*self._receipts.values(), *(sent for _, sent in self._sent.values())):
            request.Wait()
