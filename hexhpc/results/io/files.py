"""Files that appear whole or not at all."""

import errno
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hexhpc.errors import InputError

PathLike = str | os.PathLike[str]
#: A tenth of a second apart, which gives a reader five seconds to close the file.
_RENAME_TRIES = 50


def checked_path(name: str, value: object) -> PathLike:
    """An argument that has to name a file."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(os.fspath(value)):
        shown = repr(value) if isinstance(value, str | int | float) else type(value).__name__
        raise InputError(f"{name} must be the path of a file, not {shown}")
    return value


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's complaints into one line that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)!r}: {error.strerror or error}") from None


def scratch_name(path: PathLike) -> Path:
    """A new hidden name beside the file, through any symbolic link."""
    target = Path(path).resolve()
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")


def check_writable(path: PathLike) -> None:
    """Refuse an output that could not be written, before any work is done for it."""
    with writing(path):
        target = Path(path)
        if os.fspath(path).endswith(os.sep) or (target.exists() and not target.is_file()):
            raise OSError("it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        scratch = scratch_name(path)
        try:
            scratch.touch(exist_ok=False)
        finally:
            scratch.unlink(missing_ok=True)


def publish(scratch: Path, path: PathLike) -> None:
    """Give a finished file its name, in a way that survives a crash."""
    target = Path(path).resolve()
    with writing(path):
        _sync(scratch, os.O_RDWR)  # Windows syncs only what is open for writing
        _rename(scratch, target)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(target.parent, os.O_RDONLY)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch name to write to; it replaces `path` only if the block succeeds."""
    check_writable(path)
    scratch = scratch_name(path)
    try:
        with writing(path):
            yield scratch
        publish(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def _rename(scratch: Path, target: Path) -> None:
    """Windows and SMB refuse to replace a file while a reader has it open, so wait for that."""
    for _ in range(_RENAME_TRIES - 1):
        try:
            return os.replace(scratch, target)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY):
                raise
        time.sleep(0.1)
    return os.replace(scratch, target)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
