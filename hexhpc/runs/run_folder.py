"""The folder of a run that can be carried on, which one job at a time may write to."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.results.folders.branch import RUN
from hexhpc.results.io.files import writing
from hexhpc.results.io.lock import Lock


class RunFolder:
    """The file `RUN` in it says which run it holds. It is used by one rank."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: Lock | None = None
        self._is_new = False

    @property
    def is_claimed(self) -> bool:
        return self._lock is not None

    @property
    def has_run(self) -> bool:
        return (self.path / RUN).exists()

    def claim(self, check: Callable[[], None] = lambda: None) -> None:
        """Make the folder and lock it, and remove what a killed job has left half written.

        `check` may refuse the folder. It is called again once nobody else can be writing there.
        """
        if self.is_claimed:
            return
        with writing(self.path):
            check()
            self._is_new = not self.path.exists()
            self.path.mkdir(exist_ok=True)
            self._lock = Lock(self.path / ".lock", pause=_pause)
            check()
            for scratch in self.path.glob(".*.part"):
                scratch.unlink()

    def claim_for(self, noun: str, check_run: Callable[[], None]) -> None:
        """`claim`, unless it holds other files. `check_run` may refuse the run that it holds."""

        def check() -> None:
            name = repr(str(self.path))
            if self.path.exists() and not self.path.is_dir():
                raise InputError(
                    f"{name} is a file, and a {noun} needs a folder: choose another --out"
                )
            if self.has_run:
                check_run()
            elif any(not item.name.startswith(".") for item in self.path.glob("*")):
                raise InputError(f"{name} holds other files: choose another --out")

        self.claim(check)

    def release(self, remove: bool = False) -> None:
        """Unlock it. It is removed, if it is empty, on request or if this job made it in vain."""
        lock, self._lock = self._lock, None
        if lock is not None:
            lock.release(remove := remove or (self._is_new and not self.has_run))
            if remove:
                with suppress(OSError):
                    self.path.rmdir()


def _pause(seconds: float) -> None:
    """Wait for a lock, unless a signal says to stop."""
    stop_if_interrupted()
    time.sleep(seconds)
