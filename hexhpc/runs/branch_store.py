"""Where a branch's points go: a folder that survives a kill, or a list in memory."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.results.branch_folder import RUN, UNFINISHED, BranchFolder, tabulated
from hexhpc.results.io.files import PathLike, writing
from hexhpc.results.io.lock import Lock
from hexhpc.results.result import Result
from hexhpc.runs import storage
from hexhpc.solvers.continuation import Point, Stop
from hexhpc.studies.branches.curve import FrontCurve


def row(point: Point) -> dict[str, Any]:
    """What the table of points or folds says of one, in the user's units."""
    assert isinstance(point.curve, FrontCurve)
    values, names = point.state.values, (*point.curve.finder.model.parameters, "ky", "kx", "c")
    columns, notes = point.curve.finder.columns, dict(point.notes)
    notes.pop("at_fold", None)
    facts = {
        **{name: values[name] for name in names},
        "kt": values["kx"] * values["c"],
        **({"spacing": np.pi * columns / values["kx"]} if columns else {}),
        **({"extent": values["extent"]} if point.curve.finder.stationary else {}),
        **notes,
        "warnings": "; ".join(notes["warnings"]),
    }
    return point.curve.finder.model.units.outward(facts)


class MemoryStore:
    """Keeps the tables and not the fields."""

    def __init__(self) -> None:
        self.count = 0
        self.facts: dict[str, Any] = {}
        self._tables: dict[str, list] = {"points": [], "folds": []}

    def begin(self, facts: Mapping[str, Any]) -> None:
        self.facts = dict(facts)

    def add(self, point: Point) -> None:
        if point.fold:
            self._tables["folds"].append(row(point.fold) | {"index": self.count})
        self._tables["points"].append(row(point) | {"index": self.count})
        self.count += 1

    def finish(self, stop: Stop) -> Result:
        ending = {"stop_code": stop.code, "stop_reason": stop.reason}
        return Result(
            "branch", self.facts | tabulated(**self._tables) | ending, {}, storage.provenance()
        )


class FolderStore(MemoryStore):
    """Every method is collective; rank 0 alone holds the lock and touches the files."""

    def __init__(self, comm: Any, path: PathLike, request: Mapping[str, Any]) -> None:
        super().__init__()
        self.comm, self.folder = comm, BranchFolder(path)
        self._request, self._lock = json.dumps(request), None
        self._created = False
        self.run: Any
        try:
            self.run, self.count = on_root(comm, self._claim)
        except BaseException:
            self.close()
            raise

    def _claim(self) -> tuple[Result | None, int]:
        path = self.folder.path
        self._check()
        with writing(path):
            self._created = not path.exists()
            path.mkdir(exist_ok=True)
            self._lock = Lock(path / ".lock", pause=_pause)  # type: ignore[assignment]
            run = self._check()  # again, now that nobody else can be writing
            for scratch in path.glob(".*.part"):
                scratch.unlink()
        if run is not None:
            self.folder.read()  # a damaged point is better found now than at the end
        return run, self.folder.count()

    def _check(self) -> Result | None:
        """The run that the folder holds, if any, which has to be the one asked for."""
        path, name = self.folder.path, repr(str(self.folder.path))
        with writing(path):
            if path.exists() and not path.is_dir():
                raise InputError(
                    f"{name} is a file, and a branch needs a folder: choose another --out"
                )
            if not (path / RUN).exists():
                if any(not item.name.startswith(".") for item in path.glob("*")):
                    raise InputError(f"{name} holds other files: choose another --out")
                return None
        run = self.folder.run()
        inputs.same_run(path, run.request, self._request)
        return run

    def begin(self, facts: Mapping[str, Any]) -> None:
        run = Result("branch", {**facts, "request": self._request}, {}, storage.provenance())
        self.run = self.run or run
        on_root(self.comm, lambda: self.folder.write_run(self.run, **UNFINISHED))

    def add(self, point: Point) -> None:
        if point.fold:
            self._save("fold", point.fold)
        else:  # an earlier attempt at this step may have left one
            on_root(self.comm, lambda: _remove(self.folder.file("fold", self.count)))
        self._save("point", point)
        self.count += 1

    def _save(self, kind: str, point: Point) -> None:
        curve, notes = point.curve, point.notes
        assert isinstance(curve, FrontCurve)
        finder, profile = curve.finder, curve.profile.with_state(point.state)
        front = storage.to_front(
            profile, finder.orientation, notes["error"], notes["warnings"], finder.effort
        )
        at_fold = kind == "fold" or notes.get("at_fold")
        branch = {
            "row": row(point),
            "tangent": curve.landmarks(point.tangent),
            "step": point.step,
            "probes": curve.probes,
            "held": curve.held,
            "folds": point.folds,
            "stop": point.stop and asdict(point.stop),
            "fold_in": finder.fold or (curve.parameter if at_fold else None),
        }
        storage.save_front(self.comm, self.folder.file(kind, self.count), front, branch=branch)

    def finish(self, stop: Stop) -> Result:
        def conclude() -> Result:
            self.folder.write_run(self.run, stop_code=stop.code, stop_reason=stop.reason)
            return self.folder.read()

        return on_root(self.comm, conclude)

    def close(self) -> None:
        if self._lock is not None:
            unused = self._created and not os.path.exists(self.folder.path / RUN)
            self._lock.release(remove=unused)
            if unused:
                with suppress(OSError):
                    self.folder.path.rmdir()


def _pause(seconds: float) -> None:
    stop_if_interrupted()
    time.sleep(seconds)


def _remove(path: Path) -> None:
    with writing(path):
        path.unlink(missing_ok=True)


@contextmanager
def open_store(
    comm: Any, path: PathLike | None, request: Mapping[str, Any]
) -> Iterator[MemoryStore]:
    if path is None:
        yield MemoryStore()
        return
    store = FolderStore(comm, path, request)
    try:
        yield store
    finally:
        store.close()
