"""Saving a result that a script holds. It needs neither PETSc nor MPI."""

import os
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hexhpc.errors import InputError
from hexhpc.results.folders import fronts
from hexhpc.results.folders.branch import LOCK, RUN
from hexhpc.results.folders.replacing import check_replaceable, have_same_numbers, is_same_result
from hexhpc.results.front import Front, variables, whole
from hexhpc.results.front_file import header
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import IsSame, PathLike, checked_path, move_aside, writing
from hexhpc.results.io.lock import locked, sole_writer
from hexhpc.results.load import load, load_whole
from hexhpc.results.result import Result
from hexhpc.results.result_file import save_result

#: Seconds to wait for other ranks, which may be saving the same result under the same name.
_LONGEST_WAIT = 600.0


def save(result: Front | Result, path: PathLike) -> None:
    """Write what `out=` would have written."""
    result = load_whole(result)
    if not os.fspath(checked_path("path", path)):
        raise InputError("path must be the name of a file, not empty")
    with sole_writer(path, _LONGEST_WAIT):
        if isinstance(result, Result) and result.kind in ("branch", "sweep"):
            return _save_run(result, Path(path))
        check_replaceable(path)
        if isinstance(result, Result):
            return save_result(path, result, is_same_result)
        bookmark = {"branch": result._bookmark} if result._bookmark else {}
        return _save_front(path, result, bookmark, is_same_result)


def _save_front(
    path: PathLike, front: Front, groups: dict[str, Any], is_same: IsSame | None = None
) -> None:
    data = header(front) | groups | {"core": front.series.core}
    hdf5.save(path, "front", data, None, variables(front), is_same)


def _save_run(run: Result, folder: Path) -> None:
    """Write the folder under a hidden name, and then rename it."""
    folder = folder.resolve()
    with writing(folder), ExitStack() as stack:
        is_taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
        if is_taken and not (folder / RUN).is_file():
            raise InputError(
                f"a {run.kind} is saved as a folder, and {str(folder)!r} holds something else: "
                "choose another name"
            )
        if is_taken:
            with suppress(InputError):  # a damaged run is kept like any other
                if have_same_numbers(load(folder).summary(), _with_files(run).summary()):
                    return
            stack.enter_context(locked(folder / LOCK, folder, grace=0))
        hidden = stack.enter_context(tempfile.TemporaryDirectory(".part", ".", folder.parent))
        _write_run(run, Path(hidden, "run"))
        if is_taken:
            move_aside(folder)
        elif folder.exists():
            folder.rmdir()
        Path(hidden, "run").rename(folder)


def _with_files(run: Result) -> Result:
    """Return the run with the column `file` in its tables."""
    tables = {
        table: [
            row if "refusal" in row else row | {"file": name}
            for row, name in zip(run.facts[table], fronts.file_names(run, table), strict=True)
        ]
        for table in fronts.TABLES
        if table in run.facts
    }
    return replace(run, facts={**run.facts, **tables})


def _write_run(run: Result, folder: Path) -> None:
    folder.mkdir()
    facts = dict(_with_files(run).facts)
    for table in facts.keys() & fronts.TABLES:
        for row, name in zip(facts[table], fronts.file_names(run, table), strict=True):
            if "refusal" in row:
                hdf5.save(folder / name, "refusal", {"sweep": row})
                continue
            front = whole(fronts.loaded(fronts.source_of(run, name)))
            group = {"sweep": row} if run.kind == "sweep" else {"branch": front._bookmark}
            _save_front(folder / name, front, group)
    if run.kind == "branch":  # its rows are in the files of its fronts
        facts = {name: value for name, value in facts.items() if name not in fronts.TABLES}
    save_result(folder / RUN, run._of(facts, run._settings, run.provenance))
