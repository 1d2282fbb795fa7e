"""The folder of a run that can be carried on: a branch, a sweep, or the checkpoints of a front."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from hexhpc.errors import InputError
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.results.folders.branch import LOCK, RUN
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, writing
from hexhpc.results.io.lock import locked
from hexhpc.results.result import Result
from hexhpc.results.result_file import read_as, save_result
from hexhpc.runs import storage
from hexhpc.runs.identity import Identity

R = TypeVar("R", bound=Result)
#: Seconds that the ranks of a killed launcher may take to go, and to let go of the lock.
_GRACE = 5.0


class RunFolder(Generic[R]):
    """The folder of a run. Its file `RUN` is a result of this `kind`, with the run's `identity`.

    One job at a time may write to the folder, and only from one rank.
    """

    def __init__(self, path: PathLike, kind: type[R], identity: Identity) -> None:
        self.path, self.identity, self._kind = Path(path), identity, kind
        self._lock: ExitStack | None = None
        self._is_new = False

    @property
    def is_claimed(self) -> bool:
        return self._lock is not None

    def saved(self) -> R | None:
        """What an earlier job has written to `RUN`, if anything."""
        if not (self.path / RUN).is_file():
            return None
        with hdf5.opened(self.path / RUN, self._kind._KIND) as file:
            return read_as(self._kind, file)

    def check_same_run(self, saved: R) -> None:
        """Raise `InputError` unless the saved run is the one that is asked for now."""
        self.identity.check(self.path, saved.arrays["request"])

    def describe(self, facts: Mapping[str, Any], request: str | None = None, **settings: Any) -> R:
        """Write the facts of the run to `RUN`, with `settings` that a later job may change.

        The `request` is the text of the run's identity, if that is known already.
        """
        provenance = storage.provenance()
        arrays = {"request": request or self.identity.text, **settings}
        stored = self._kind._of(facts, arrays, provenance)
        save_result(self.path / RUN, stored)
        return self._kind._of(facts, {}, provenance, _folder=self.path.absolute(), _settings=arrays)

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
            lock = ExitStack()
            lock.enter_context(locked(self.path / LOCK, self.path, _GRACE, stop_if_interrupted))
            self._lock = lock
            check()
            for scratch in self.path.glob(".*.part"):
                scratch.unlink()

    def claim_if_free(self) -> R | None:
        """Claim the folder unless it holds other files or another run, and return any saved run."""

        saved: R | None = None

        def check() -> None:
            nonlocal saved
            name, noun = repr(str(self.path)), self._kind._KIND
            if self.path.exists() and not self.path.is_dir():
                raise InputError(
                    f"{name} is a file, and a {noun} needs a folder: choose another --out"
                )
            if (saved := self.saved()) is not None:
                self.check_same_run(saved)
            elif any(not item.name.startswith(".") for item in self.path.glob("*")):
                raise InputError(f"{name} holds other files: choose another --out")

        self.claim(check)
        return saved

    def release(self, remove: bool = False) -> None:
        """Unlock the folder.

        Remove it if it is empty, on request or if this job made it in vain.
        """
        lock, self._lock = self._lock, None
        if lock is not None:
            lock.close()
            if remove or (self._is_new and not (self.path / RUN).exists()):
                with suppress(OSError):
                    (self.path / LOCK).unlink()
                    self.path.rmdir()
