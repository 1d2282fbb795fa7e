"""Keeps two jobs from writing to one place, and is never left stuck by a killed one."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.results.io.files import PathLike, writing

#: Seconds without a sign of life after which a job on another node counts as dead.
_LEASE = 30.0


@contextmanager
def locked(
    path: Path, guarded: PathLike, grace: float, while_waiting: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Hold the lock file `path`, or raise `InputError` if a live job is writing to `guarded`.

    The kernel's lock dies with its process, and is waited for during `grace` seconds. Some cluster
    file systems have no such locks, or none between nodes, so the holder also renews a lease in a
    second file. `while_waiting` is called between attempts, and may raise.
    """
    from filelock import FileLock, SoftFileLease, Timeout

    def never_cancel() -> bool:
        while_waiting()
        return False

    kernel = FileLock(path, thread_local=False, fallback_to_soft=False)
    lease = SoftFileLease(f"{path}-lease", lease_duration=_LEASE, thread_local=False)
    with ExitStack() as held:
        with writing(path):
            for lock, wait in (kernel, grace), (lease, 1.5 * _LEASE):
                try:
                    held.enter_context(lock.acquire(wait, cancel_check=never_cancel))
                except Timeout:
                    name = os.fspath(guarded)
                    raise InputError(
                        f"a live job is writing to {name!r}: wait for it, or stop it"
                    ) from None
                except OSError:
                    if lock is lease:  # the kernel's may fail: not every file system has it
                        raise
        yield


@contextmanager
def sole_writer(path: PathLike, grace: float) -> Iterator[None]:
    """Be the only process that writes to this path, by a lock beside it that is then removed."""
    target = Path(os.path.realpath(path))
    lock = target.with_name(f".{target.name[:200]}.lock")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {os.fspath(path)!r}: No such file or directory")
    with ExitStack() as afterwards, locked(lock, path, grace):
        afterwards.callback(lock.unlink, missing_ok=True)  # once closed, or NFS would keep it
        yield
