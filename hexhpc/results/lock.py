"""Keeps two jobs from writing to one folder, and is never left stuck by a killed one."""

import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.results.files import writing

_BEAT = 5.0  # seconds between signs of life
_GRACE = 5.0  # the ranks of a killed launcher take a moment to go


class Lock:
    """A kernel lock on one file, which dies with its process.

    Some cluster file systems have no such locks, or none between nodes. So the holder also writes
    its host's name and a counter in the file, and a newcomer from another host watches whether
    the counter still runs.
    """

    def __init__(self, path: Path) -> None:
        with writing(path):
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        self._path, self._released = path, threading.Event()
        if self._held_elsewhere():
            os.close(self._descriptor)
            raise InputError(
                f"a live job is writing to {str(path.parent)!r}: wait for it, or stop it"
            )
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):
            os.ftruncate(self._descriptor, 0)
        os.close(self._descriptor)

    def _held_elsewhere(self) -> bool:
        deadline, trusted = time.monotonic() + _GRACE, True
        while True:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    return True
                time.sleep(0.1)
            except OSError:
                trusted = False
                break
        seen = self._path.read_bytes()
        if not seen or (trusted and seen.split()[:1] == [socket.gethostname().encode()]):
            return False
        for _ in range(12):
            time.sleep(_BEAT / 2)
            if (now := self._path.read_bytes()) != seen:
                return bool(now)
        return False

    def _beat(self) -> None:
        while True:
            with suppress(OSError):  # a full disk is reported by whatever is saved next
                os.pwrite(
                    self._descriptor, f"{socket.gethostname()} {time.time():.1f}\n".encode(), 0
                )
                os.fsync(self._descriptor)
            if self._released.wait(_BEAT):
                return
