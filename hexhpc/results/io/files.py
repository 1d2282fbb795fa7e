"""Files that appear whole or not at all."""

import errno
import filecmp
import itertools
import logging
import os
import re
import secrets
import socket
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hexhpc.errors import InputError

log = logging.getLogger("hexhpc")

PathLike = str | os.PathLike[str]
#: Whether an old file holds nothing that a new one lacks.
IsSame = Callable[[Path, Path], bool]
#: A tenth of a second apart, which gives a reader five seconds to close the file.
_RENAME_TRIES = 50
#: Seconds. A save on another host that has written nothing for so long has been killed.
_LONGEST_SAVE = 60.0


def checked_path(name: str, value: object) -> PathLike:
    """Check that an argument is the name of a file, and return it."""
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
    """Return a new hidden name beside the file, which says which host and process writes it."""
    target, owner = Path(path).resolve(), f"{_host()}-{os.getpid()}"
    return target.with_name(f"{_scratch_stem(target)}.{owner}-{secrets.token_hex(4)}.part")


def _host() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


def _scratch_stem(target: Path) -> str:
    """Return the start of a scratch name. A long name is shortened, and gets a checksum."""
    name = target.name
    return f".{name}" if len(name) <= 40 else f".{name[:32]}{zlib.crc32(os.fsencode(name)):08x}"


def _remove_leftovers(target: Path, scratch: Path) -> None:
    """Remove the scratch files of killed saves, but none that another job is writing."""
    pattern = re.compile(rf"{re.escape(_scratch_stem(target))}\.(?:(\w+)-(\d+)-)?\w+\.part(\.gif)?")
    with suppress(OSError):
        for found in filter(None, map(pattern.fullmatch, os.listdir(target.parent))):
            other, host = target.with_name(found[0]), found[1]
            with suppress(OSError):
                if host == _host() and os.name == "posix":
                    is_dead = not _is_running(int(found[2]))
                else:  # of another host, or with no owner, as release 0.1.0 has left them
                    idle = scratch.stat().st_mtime - other.stat().st_mtime
                    is_dead = host is None or idle > _LONGEST_SAVE
                if is_dead:
                    other.unlink()


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # which sends nothing
    except ProcessLookupError:
        return False
    return True


def has_same_bytes(old: Path, new: Path) -> bool:
    return filecmp.cmp(old, new, shallow=False)


def move_aside(target: Path) -> None:
    """Give a file or a folder the first free name of the form NAME.backup-N.EXT."""
    names = (f"{target.stem}.backup-{k}{target.suffix}" for k in itertools.count(1))
    backup = next(path for path in map(target.with_name, names) if not os.path.lexists(path))
    with suppress(FileNotFoundError):  # another process has just done the same
        _rename(target, backup)
        log.warning("the old %r is kept as %r", target.name, str(backup))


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


def publish(scratch: Path, path: PathLike, is_same: IsSame | None = None) -> None:
    """Give a finished file its name, in a way that survives a crash."""
    target = Path(path).resolve()
    with writing(path):
        _sync(scratch, os.O_RDWR)  # Windows syncs only what is open for writing
        if is_same and target.exists() and target.stat().st_size and not is_same(target, scratch):
            move_aside(target)
        _rename(scratch, target)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(target.parent, os.O_RDONLY)


@contextmanager
def replacing(path: PathLike, is_same: IsSame | None = None) -> Iterator[Path]:
    """A scratch name to write to; it replaces `path` only if the block succeeds.

    With `is_same`, an old file that differs from the new one is kept under a numbered name.
    """
    check_writable(path)
    scratch = scratch_name(path)
    try:
        with writing(path):
            scratch.touch()
            _remove_leftovers(Path(path).resolve(), scratch)
            yield scratch
        publish(scratch, path, is_same)
    finally:
        with suppress(OSError):
            scratch.unlink()


def _rename(scratch: Path, target: Path) -> None:
    """Rename a file, and wait if Windows or SMB refuses because a reader has the old one open."""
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
