"""The job templates, the example models and a sample configuration, for a new working folder."""

import os
import shlex
import sys
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.results.io.files import PathLike, checked_path, writing

_TEMPLATES = Path(__file__).parent.parent / "templates"
#: They keep the places that they have in the source folder, so the manual's commands work as typed.
_FILES = (
    "*.toml",
    "jobs/*.sbatch",
    "jobs/*.sh",
    "jobs/submit",
    "drivers/*.py",
    "drivers/models/*.py",
)
_IN_SOURCE_FOLDER = '"$HEXHPC_HOME/.venv/bin"'


def init(folder: PathLike) -> dict[str, list[str]]:
    """Write the Slurm templates, the example models and a sample TOML file. Not collective.

    Nothing is overwritten. `jobs/site.sh` names the Python environment that this call runs in.

    Args:
        folder: where to write them; it is made if need be.

    Returns:
        The paths of the files that were `written`, and of those that were there and are `kept`.

    Example:
        >>> "project/jobs/requeue.sbatch" in hexhpc.init("project")["written"]
        True
    """
    if not os.fspath(checked_path("folder", folder)):
        raise InputError("folder must be the path of a folder, not empty")
    sources = [path for pattern in _FILES for path in sorted(_TEMPLATES.glob(pattern))]
    if not (_TEMPLATES / "jobs").is_dir():
        raise InputError("this copy of hexhpc has lost its templates: install it from a wheel")
    outcome: dict[str, list[str]] = {"written": [], "kept": []}
    for source in sources:
        target = Path(folder, source.relative_to(_TEMPLATES))
        text = source.read_bytes()
        if source.name == "site.sh":
            programs = shlex.quote(os.path.dirname(sys.executable))
            text = text.replace(_IN_SOURCE_FOLDER.encode(), os.fsencode(programs))
        created = _create(target, text, executable=source.name == "submit")
        outcome["written" if created else "kept"].append(str(target))
    return outcome


def _create(path: Path, contents: bytes, executable: bool) -> bool:
    """Write a file unless its name is taken, even by a dangling link. Leaves no part of one."""
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except FileExistsError as error:
            raise OSError(f"{error.filename!r} is not a folder") from None
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        try:
            descriptor = os.open(path, flags, 0o777 if executable else 0o666)
        except FileExistsError:
            return False
        try:
            with open(descriptor, "wb") as stream:
                stream.write(contents)
        except BaseException:
            path.unlink()
            raise
    return True
