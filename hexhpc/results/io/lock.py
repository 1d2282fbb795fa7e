"""Keeps two jobs from writing to one place, and is never left stuck by a killed one."""

import errno
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.results.io.files import PathLike, writing

with suppress(ImportError):  # Windows has none, and there this module is only read for its help
    import fcntl

_BEAT = 5.0  # seconds between signs of life
_GRACE = 5.0  # the ranks of a killed launcher take a moment to go
_TAKEN = (errno.EWOULDBLOCK, errno.EACCES)  # SMB answers with the second


class Lock:
    """A kernel lock on one file, which dies with its process.

    Some cluster file systems have no such locks, or none between nodes. So the holder also writes
    its host's name and the time in a second file, and a newcomer from another host watches whether
    that still changes. The locked file itself is never read: on SMB a lock forbids that, and NFS
    shows another node's writes only to a file that is opened anew.

    `guarded` is what the lock is for, by default its folder. `pause` sleeps, and may raise.
    """

    def __init__(
        self,
        path: Path,
        guarded: PathLike | None = None,
        grace: float | None = None,
        pause: Callable[[float], None] = time.sleep,
    ) -> None:
        self._path, self._beats = path, path.with_name(f"{path.name}-alive")
        self._pause, self._released = pause, threading.Event()
        with writing(path):
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if self._held_elsewhere(_GRACE if grace is None else grace):
                name = os.fspath(guarded or path.parent)
                raise InputError(f"a live job is writing to {name!r}: wait for it, or stop it")
        except BaseException:
            os.close(self._descriptor)
            raise
        self._beat()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)
        self._thread.start()

    def release(self, remove: bool = False) -> None:
        """Let go, and perhaps `remove` the file: after closing, or NFS would keep it hidden."""
        self._released.set()
        self._thread.join()
        with suppress(OSError):
            self._beats.unlink()
        with suppress(OSError):
            os.close(self._descriptor)
            if remove:
                self._path.unlink()

    def _held_elsewhere(self, grace: float) -> bool:
        deadline, trusted = time.monotonic() + grace, True
        while True:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except OSError as error:
                if error.errno not in _TAKEN:
                    trusted = False
                    break
                if time.monotonic() >= deadline:
                    return True
                self._pause(0.1)
        seen = self._last_beat()
        if not seen or (trusted and seen.split()[:1] == [socket.gethostname().encode()]):
            return False
        for _ in range(60):  # six beats, which allows for a file system's caches
            self._pause(_BEAT / 10)
            if (now := self._last_beat()) != seen:
                return bool(now)
        return False

    def _last_beat(self) -> bytes:
        try:
            return self._beats.read_bytes()
        except OSError:
            return b""

    def _beat(self) -> None:
        # Overwritten in place, so that it is never seen empty. A full disk is reported by whatever
        # is saved next.
        with (
            suppress(OSError),
            open(os.open(self._beats, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as stream,
        ):
            stream.write(f"{socket.gethostname()} {time.time():.1f}\n".encode())

    def _keep_beating(self) -> None:
        while not self._released.wait(_BEAT):
            self._beat()
