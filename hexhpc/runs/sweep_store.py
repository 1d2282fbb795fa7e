"""Where a sweep's points go, and how groups of ranks share them out.

A group claims a point by making a folder of its name, which only one can do, on NFS too. So no rank
has to wait for requests, and no group for another that is deep in a solve.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.results.folders.branch import UNFINISHED
from hexhpc.results.folders.sweep import POINT, REFUSAL, SweepFolder, tabulated
from hexhpc.results.front import Front
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, writing
from hexhpc.results.keys import Row
from hexhpc.results.kinds.sweep import SweepResult
from hexhpc.runs import storage
from hexhpc.runs.identity import Identity
from hexhpc.runs.run_folder import RunFolder
from hexhpc.solvers.curve import Stop

_HALT = "halt"


class SweepStore:
    """The folder of a sweep. `rows` has the points that are done. `close` releases its lock."""

    def __init__(
        self,
        comm: Comm,
        path: PathLike,
        identity: Identity,
        facts: Mapping[str, Any],
        patience: float | None,
    ) -> None:
        self.comm, self.folder, self._facts = comm, SweepFolder(path), facts
        self._claims, self._patience = self.folder.path / ".claims", patience
        self._held = RunFolder(path, SweepResult, identity)
        try:
            self.rows = on_root(comm, self._open)
        except BaseException:
            self.close()
            raise

    def _open(self) -> dict[int, Row]:
        saved = self._held.claim_if_free()
        with writing(self.folder.path):
            shutil.rmtree(self._claims, ignore_errors=True)
            self._claims.mkdir()
            if saved is not None and saved.arrays.get("patience") != self._patience:
                for index, kind in self.folder.kinds().items():
                    if kind == REFUSAL:  # a search with this budget may end otherwise
                        self.folder.file(REFUSAL, index).unlink()
        rows = self.folder.rows()
        self._write({}, **UNFINISHED)
        return rows

    def _write(self, rows: Mapping[int, Row], **stop: str) -> SweepResult:
        facts = {**self._facts, **tabulated(rows), **stop}
        return self._held.describe(facts, patience=self._patience)

    def claim(self, index: int) -> bool:
        """Try to claim a point, and return whether this rank is to compute it."""
        with writing(self._claims):
            try:
                (self._claims / str(index)).mkdir()
            except FileExistsError:
                return False
        return True

    def halt(self) -> None:
        """Tell the other groups to take no more points."""
        with suppress(OSError):
            (self._claims / _HALT).touch()

    @property
    def is_halted(self) -> bool:
        return (self._claims / _HALT).exists()

    def add(self, group: Comm, row: Row, front: Front | None) -> Row:
        """Save a point, and return its row. Collective on the `group`."""
        if front is None:
            refusal = self.folder.file(REFUSAL, row["index"])
            on_root(group, lambda: hdf5.save(refusal, REFUSAL, {"sweep": row}))
            return row
        path = self.folder.file(POINT, row["index"])
        storage.save_front(group, path, front, sweep=(row := row | {"file": path.name}))
        return row

    def finish(self, stop: Stop) -> SweepResult:
        """Write the table and the reason for stopping, and return the result. Collective."""
        return on_root(
            self.comm, lambda: self._write(self.rows, stop_code=stop.code, stop_reason=stop.reason)
        )

    def close(self) -> None:
        if self._held.is_claimed:
            shutil.rmtree(self._claims, ignore_errors=True)
            self._held.release()
