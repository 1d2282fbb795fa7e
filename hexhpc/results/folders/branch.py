"""A branch on disk: a folder in which every file is complete from the moment it appears.

run.h5            what was asked for, and why the run last stopped
point-00007.h5    a front, with a group `branch` that is enough to go on from it
fold-00007.h5     the fold between points 6 and 7; it counts once point 7 is there
bifurcation-00007-0.h5    the first other crossing of a Floquet exponent there, likewise
"""

import itertools
import os
from pathlib import Path
from typing import Any

from hexhpc.errors import InputError
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike
from hexhpc.results.keys import Row
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.result import Result
from hexhpc.results.result_file import read_as

RUN, LOCK = "run.h5", ".lock"
UNFINISHED = {
    "stop_code": "unfinished",
    "stop_reason": "the run is still going or was killed; the same command carries on",
}


class BranchFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    def file(self, kind: str, index: int, part: int | None = None) -> Path:
        return self.path / f"{kind}-{index:05d}{'' if part is None else f'-{part}'}.h5"

    def crossings(self, index: int) -> list[Path]:
        """The files of the bifurcations, other than a fold, just before a point."""
        paths = (self.file("bifurcation", index, part) for part in itertools.count())
        return list(itertools.takewhile(Path.exists, paths))

    def count(self) -> int:
        """The number of points."""
        try:
            names = [name for name in os.listdir(self.path) if name.startswith("point-")]
        except OSError as error:
            raise InputError(f"cannot read {str(self.path)!r}: {error.strerror}") from None
        numbers = [int(name[6:-3]) for name in names if name[6:-3].isdigit()]
        count = max(numbers, default=-1) + 1
        for index in range(count):
            if not self.file("point", index).exists():
                raise InputError(f"{str(self.file('point', index))!r} is missing from its branch")
        return count

    def run(self) -> BranchResult:
        if not os.path.exists(self.path / RUN):
            raise InputError(f"{str(self.path)!r} is a folder, but holds no branch")
        with hdf5.opened(self.path / RUN, "branch") as file:
            return read_as(BranchResult, file)

    def row(self, path: Path, index: int) -> dict[str, Any]:
        with hdf5.opened(path, "front") as file:
            return {**hdf5.get(file["branch/row"]), "index": index, "file": path.name}

    def read(self) -> BranchResult:
        """The branch as far as it has got."""
        # In this order a live run can never look finished with points missing.
        run = self.run()
        indices = range(self.count())
        points = [self.row(self.file("point", k), k) for k in indices]
        folds = [self.row(path, k) for k in indices if (path := self.file("fold", k)).exists()]
        crossings = [self.row(path, k) for k in indices for path in self.crossings(k)]
        facts = {name: value for name, value in run.facts.items() if name not in UNFINISHED}
        stop = {name: run.facts[name] for name in UNFINISHED}
        facts |= tabulated(points, folds, crossings) | stop
        folder = self.path.absolute()
        return BranchResult._of(facts, {}, run.provenance, _folder=folder, _settings=run.arrays)


def in_order(branch: Result) -> list[dict[str, Any]]:
    """Points and folds together, along the curve, each with its `kind`."""
    rows = [{"kind": "fold", **row} for row in branch.facts["folds"]]
    rows += [{"kind": "point", **row} for row in branch.facts["points"]]
    return sorted(rows, key=lambda row: _place(row, row["kind"] == "fold"))


def tabulated(points: list[Row], folds: list[Row], crossings: list[Row]) -> dict[str, Any]:
    """The tables in order along the curve.

    Where stability is known at two points in a row, the second says how many eigenvalues have
    `crossed` the imaginary axis, counted class by class. The `bifurcations` are then the
    `crossings` and the folds.
    """
    points = sorted(points, key=_place)
    for before, row in zip([{}, *points], points, strict=False):
        if "unstable" in row:
            old, new = before.get("unstable"), row["unstable"]
            row["crossed"] = (
                sum(abs(new[name] - old[name]) for name in new) if old and new else None
            )
    bifurcations = sorted([*crossings, *(row for row in folds if "symmetry" in row)], key=_place)
    return {"points": points, "folds": sorted(folds, key=_place), "bifurcations": bifurcations}


def _place(row: dict[str, Any], fold: bool = False) -> float:
    """Return a row's place along the curve. A second leg runs the other way, so it comes first."""
    return (row["index"] - fold / 2) * (-1 if row.get("leg") == 2 else 1)
