"""A sweep on disk.

run.h5              what was asked for, why the run last stopped, and the table as it was then
point-00007.h5      a front, whose group `sweep` is its row of the table
refusal-00008.h5    the row of a point that has none, unless a front is there too
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hexhpc.errors import InputError
from hexhpc.results.folders.branch import RUN
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike
from hexhpc.results.keys import Row
from hexhpc.results.kinds.sweep import SweepResult
from hexhpc.results.result_file import read_as

POINT, REFUSAL = "point", "refusal"
_NAME = re.compile(rf"({POINT}|{REFUSAL})-(\d{{5}})\.h5")


class SweepFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    def file(self, kind: str, index: int) -> Path:
        return self.path / f"{kind}-{index:05d}.h5"

    def kinds(self) -> dict[int, str]:
        """Return, for each point that is done, whether it is a POINT or a REFUSAL."""
        try:
            found = [match for match in map(_NAME.fullmatch, os.listdir(self.path)) if match]
        except OSError as error:
            raise InputError(f"cannot read {str(self.path)!r}: {error.strerror}") from None
        return {int(match[2]): match[1] for match in sorted(found, key=lambda m: m[1] == POINT)}

    def run(self) -> SweepResult:
        with hdf5.opened(self.path / RUN, "sweep") as file:
            return read_as(SweepResult, file)

    def rows(self) -> dict[int, Row]:
        """Read the rows of the table from the files of the points."""
        rows = {}
        for index, kind in self.kinds().items():
            with hdf5.opened(self.file(kind, index), "front", REFUSAL) as file:
                rows[index] = hdf5.get(file["sweep"])
        return rows

    def read(self) -> SweepResult:
        """The sweep as far as it has got."""
        run = self.run()
        is_live = run.stop_code == "unfinished"
        rows = self.rows() if is_live else {row["index"]: row for row in run.facts["points"]}
        facts, folder = {**run.facts, **tabulated(rows)}, self.path.absolute()
        return SweepResult._of(facts, {}, run.provenance, _folder=folder, _settings=run.arrays)


def tabulated(rows: Mapping[int, Row]) -> dict[str, Any]:
    """Return the rows in order, without the blanks with which a file has padded them."""
    points = []
    for _, row in sorted(rows.items()):
        own = {name: value for name, value in row.items() if value not in (None, {})}
        if REFUSAL not in own:
            own |= {name: own.get(name) for name in ("wake_stable", "error", "warnings")}
        points.append(own)
    return {"points": points, "refusals": sum(REFUSAL in row for row in points)}
