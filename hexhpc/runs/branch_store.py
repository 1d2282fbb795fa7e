"""Where a branch's points go: a folder that survives a kill, or a list in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any

from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.folders.branch import UNFINISHED, BranchFolder, tabulated
from hexhpc.results.folders.fronts import MOST_KEPT
from hexhpc.results.front import Front
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, writing
from hexhpc.results.keys import Row
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.result import Result
from hexhpc.runs import storage
from hexhpc.runs.identity import Identity
from hexhpc.runs.run_folder import RunFolder
from hexhpc.solvers.curve import Stop

#: Fronts in memory go by the names that their files would have.
_NAMES = BranchFolder("")


@dataclass(frozen=True)
class Record:
    """A point or a fold: the front, its `row` of the table, and the `bookmark` to go on from it."""

    outcome: storage.Outcome
    row: dict[str, Any]
    bookmark: dict[str, Any]

    @property
    def group(self) -> dict[str, Any]:
        """The group `branch` of its file."""
        return {"row": self.row, **self.bookmark}


class MemoryStore:
    """A store that keeps the tables of a branch, and not its fields."""

    def __init__(self) -> None:
        self.count = 0
        self.facts: dict[str, Any] = {}
        self._tables: dict[str, list] = {"points": [], "folds": [], "crossings": []}

    def begin(self, facts: Mapping[str, Any], ends: Sequence[Mapping[str, float]]) -> None:
        """Record what the branch is.

        `ends` has the parameters at its first point and at its goal.
        """
        self.facts = dict(facts)

    def add(self, point: Record, fold: Record | None, crossings: Sequence[Record] = ()) -> None:
        """Add the next point, and any fold and other bifurcations just before it."""
        self._tables["crossings"] += [found.row | {"index": self.count} for found in crossings]
        if fold:
            self._tables["folds"].append(fold.row | {"index": self.count})
        self._tables["points"].append(point.row | {"index": self.count})
        self.count += 1

    def unfinished_scan(self, index: int) -> list[Row]:
        """The spectra that an earlier run has kept towards the verdict of a point."""
        return []

    def amend(self, index: int, keys: Row, scan: list[Row]) -> None:
        """Change some keys in the row of a point, and keep the rows of an unfinished `scan`."""
        self._tables["points"][index] |= keys

    def finish(self, stop: Stop) -> BranchResult:
        ending = {"stop_code": stop.code, "stop_reason": stop.reason}
        facts = self.facts | tabulated(**self._tables) | ending
        return BranchResult._of(facts, {}, storage.provenance())


class FrontStore(MemoryStore):
    """A store that keeps the fronts in memory too; of large ones, only the first and the latest.

    It can go on from the result of another such store.
    """

    def __init__(self, comm: Comm, identity: Identity, so_far: BranchResult | None) -> None:
        super().__init__()
        self.comm, self._identity = comm, identity
        self._fronts: dict[str, Front] = {}
        self._request: str | None = None
        self.rows: list[Row] = []
        if so_far is not None:
            self.facts, self._fronts = dict(so_far.facts), dict(so_far._fronts)
            self._request = so_far._settings["request"]
            points, folds, found = (
                [dict(row) for row in sorted(so_far.facts[name], key=itemgetter("index"))]
                for name in ("points", "folds", "bifurcations")
            )
            crossings = [row for row in found if row["type"] != "fold"]
            self._tables = {"points": points, "folds": folds, "crossings": crossings}
            self.rows, self.count = points, len(points)

    def begin(self, facts: Mapping[str, Any], ends: Sequence[Mapping[str, float]]) -> None:
        if self._request is None:
            self.facts = dict(facts)
            self._request = on_root(self.comm, lambda: replace(self._identity, points=ends).text)

    def point(self, index: int) -> Front | Path:
        """Return the front of a point, or its file."""
        return self._fronts[_NAMES.file("point", index).name]

    def add(self, point: Record, fold: Record | None, crossings: Sequence[Record] = ()) -> None:
        older = list(self._fronts)[1:]
        for path, record in _files(_NAMES, self.count, point, fold, crossings):
            front = replace(storage.to_front(record.outcome), _bookmark=record.group)
            self._fronts[path.name] = storage.with_all_rows(self.comm, front)
        while older and sum(8 * front.unknowns for front in self._fronts.values()) > MOST_KEPT:
            del self._fronts[older.pop(0)]
        super().add(point, fold, crossings)

    def amend(self, index: int, keys: Row, scan: list[Row]) -> None:
        super().amend(index, keys, scan)
        if front := self._fronts.get(name := _NAMES.file("point", index).name):
            self._fronts[name] = replace(front, _bookmark=_amended(front, keys, scan))

    def finish(self, stop: Stop) -> BranchResult:
        settings = {"request": self._request}
        return replace(super().finish(stop), _fronts=self._fronts, _settings=settings)


def _files(
    folder: BranchFolder,
    index: int,
    point: Record,
    fold: Record | None,
    crossings: Sequence[Record],
) -> Iterator[tuple[Path, Record]]:
    """Yield the file of each record of a step. The point is last, as it makes the others count."""
    if fold:
        yield folder.file("fold", index), fold
    for part, crossing in enumerate(crossings):
        yield folder.file("bifurcation", index, part), crossing
    yield folder.file("point", index), point


def _amended(front: Front, keys: Row, scan: list[Row]) -> dict[str, Any]:
    old = front._bookmark or {}
    return {**old, "row": old["row"] | keys, "scan": json.dumps(scan)}


class FolderStore(FrontStore):
    """A store that saves every point. Its methods are collective, and rank 0 touches the files."""

    def __init__(self, comm: Comm, path: PathLike, identity: Identity) -> None:
        super().__init__(comm, identity, None)
        self.folder = BranchFolder(path)
        self._held = RunFolder(path, BranchResult, identity)
        try:
            saved, self.rows = on_root(comm, self._claim)
        except BaseException:
            self.close()
            raise
        self.count = len(self.rows)
        self.facts = dict(saved.facts) if saved else {}
        #: The identity that the first job of the run has stored.
        self._request = saved.arrays["request"] if saved else None

    def _claim(self) -> tuple[Result | None, list[Row]]:
        saved = self._held.claim_if_free()
        return saved, self.folder.read().facts["points"] if saved else []

    def begin(self, facts: Mapping[str, Any], ends: Sequence[Mapping[str, float]]) -> None:
        super().begin(facts, ends)
        on_root(self.comm, lambda: self._describe(**UNFINISHED))

    def point(self, index: int) -> Path:
        return self.folder.file("point", index)

    def _describe(self, **stop: str) -> None:
        self._held.describe(self.facts | stop, request=self._request)

    def add(self, point: Record, fold: Record | None, crossings: Sequence[Record] = ()) -> None:
        on_root(self.comm, self._clear_step)
        for path, record in _files(self.folder, self.count, point, fold, crossings):
            front = storage.to_front(record.outcome)
            storage.save_front(self.comm, path, front, branch=record.group)
        self.count += 1

    def unfinished_scan(self, index: int) -> list[Row]:
        def read() -> list[Row]:
            with hdf5.opened(self.folder.file("point", index), "front") as file:
                return json.loads(file["branch"].attrs.get("scan", "[]"))

        return on_root(self.comm, read)

    def amend(self, index: int, keys: Row, scan: list[Row]) -> None:
        front = storage.read(self.comm, path := self.folder.file("point", index))
        storage.save_front(self.comm, path, front, branch=_amended(front, keys, scan))

    def _clear_step(self) -> None:
        """Remove what an earlier attempt at this step may have left."""
        for path in self.folder.file("fold", self.count), *self.folder.crossings(self.count):
            with writing(path):
                path.unlink(missing_ok=True)

    def finish(self, stop: Stop) -> BranchResult:
        def conclude() -> BranchResult:
            self._describe(stop_code=stop.code, stop_reason=stop.reason)
            return self.folder.read()

        return on_root(self.comm, conclude)

    def close(self) -> None:
        self._held.release()


@contextmanager
def open_store(
    comm: Comm, path: PathLike | None, identity: Identity, so_far: BranchResult | None
) -> Iterator[FrontStore]:
    if path is None:
        yield FrontStore(comm, identity, so_far)
        return
    store = FolderStore(comm, path, identity)
    try:
        yield store
    finally:
        store.close()
