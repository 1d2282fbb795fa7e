"""Where a branch's points go: a folder that survives a kill, or a list in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.folders.branch import UNFINISHED, BranchFolder, tabulated
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, writing
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.result import Result, Row
from hexhpc.runs import storage
from hexhpc.runs.identity import Identity
from hexhpc.runs.run_folder import RunFolder
from hexhpc.solvers.curve import Stop


@dataclass(frozen=True)
class Record:
    """A point or a fold: the front, its `row` of the table, and the `bookmark` to go on from it."""

    outcome: storage.Outcome
    row: dict[str, Any]
    bookmark: dict[str, Any]


class MemoryStore:
    """Keeps the tables and not the fields."""

    def __init__(self) -> None:
        self.count = 0
        self.facts: dict[str, Any] = {}
        self._tables: dict[str, list] = {"points": [], "folds": [], "crossings": []}

    def begin(self, facts: Mapping[str, Any], ends: Sequence[Mapping[str, float]]) -> None:
        """`ends` has the parameters at the first point, and where the branch is heading."""
        self.facts = dict(facts)

    def add(self, point: Record, fold: Record | None, crossings: Sequence[Record] = ()) -> None:
        """The next point, and any fold and other bifurcations just before it."""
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


class FolderStore(MemoryStore):
    """Every method is collective; rank 0 alone holds the lock and touches the files."""

    def __init__(self, comm: Comm, path: PathLike, identity: Identity) -> None:
        super().__init__()
        self.comm, self.folder = comm, BranchFolder(path)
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
        return saved, self.folder.read().points if saved else []

    def begin(self, facts: Mapping[str, Any], ends: Sequence[Mapping[str, float]]) -> None:
        if self._request is None:
            self.facts = dict(facts)
            self._request = on_root(
                self.comm, lambda: replace(self._held.identity, points=ends).text
            )
        on_root(self.comm, lambda: self._describe(**UNFINISHED))

    def _describe(self, **stop: str) -> None:
        self._held.describe(self.facts | stop, request=self._request)

    def add(self, point: Record, fold: Record | None, crossings: Sequence[Record] = ()) -> None:
        on_root(self.comm, self._clear_step)
        if fold:
            self._save("fold", fold)
        for part, crossing in enumerate(crossings):
            self._save("bifurcation", crossing, part)
        self._save("point", point)
        self.count += 1

    def unfinished_scan(self, index: int) -> list[Row]:
        def read() -> list[Row]:
            with hdf5.opened(self.folder.file("point", index), "front") as file:
                return json.loads(file["branch"].attrs.get("scan", "[]"))

        return on_root(self.comm, read)

    def amend(self, index: int, keys: Row, scan: list[Row]) -> None:
        front = storage.read(self.comm, path := self.folder.file("point", index))
        old = front._bookmark or {}
        branch = {**old, "row": old["row"] | keys, "scan": json.dumps(scan)}
        storage.save_front(self.comm, path, front, branch=branch)

    def _clear_step(self) -> None:
        """Remove what an earlier attempt at this step may have left."""
        for path in self.folder.file("fold", self.count), *self.folder.crossings(self.count):
            with writing(path):
                path.unlink(missing_ok=True)

    def _save(self, kind: str, record: Record, part: int | None = None) -> None:
        front, branch = storage.to_front(record.outcome), {"row": record.row, **record.bookmark}
        storage.save_front(
            self.comm, self.folder.file(kind, self.count, part), front, branch=branch
        )

    def finish(self, stop: Stop) -> BranchResult:
        def conclude() -> BranchResult:
            self._describe(stop_code=stop.code, stop_reason=stop.reason)
            return self.folder.read()

        return on_root(self.comm, conclude)

    def close(self) -> None:
        self._held.release()


@contextmanager
def open_store(comm: Comm, path: PathLike | None, identity: Identity) -> Iterator[MemoryStore]:
    if path is None:
        yield MemoryStore()
        return
    store = FolderStore(comm, path, identity)
    try:
        yield store
    finally:
        store.close()
