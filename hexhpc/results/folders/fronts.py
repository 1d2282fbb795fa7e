"""The fronts of a branch or of a sweep, which are in its folder or else in memory."""

from collections import Counter
from pathlib import Path

from hexhpc.errors import InputError
from hexhpc.results.folders.branch import BranchFolder
from hexhpc.results.front import Front
from hexhpc.results.front_file import read_front
from hexhpc.results.io import hdf5
from hexhpc.results.result import Result

#: Bytes of fronts that each rank keeps for a run that has no folder: about a thousand usual ones.
MOST_KEPT = 2**28
#: The tables in which a row stands for a front. A sweep has only the first.
TABLES = "points", "folds", "bifurcations"


def file_names(run: Result, table: str) -> list[str]:
    """Return, for each row of a table, the name that its file has or would have in a folder."""
    folder, crossings, names = BranchFolder(""), Counter[int](), []
    for row in run.facts[table]:
        index = row["index"]
        if table == "points":
            path = folder.file("refusal" if "refusal" in row else "point", index)
        elif table == "folds" or row["type"] == "fold":
            path = folder.file("fold", index)
        else:
            path = folder.file("bifurcation", index, crossings[index])
            crossings[index] += 1
        names.append(path.name)
    return names


def source_of(run: Result, name: str) -> Front | Path:
    """Return the front with this file name, or the path of that file."""
    if run._folder is not None:
        return run._folder / name
    if name not in run._fronts:
        raise InputError(
            f"the fronts of this {run.kind} were too large to keep in memory: compute it with "
            "out=FOLDER, which saves each of them"
        )
    return run._fronts[name]


def loaded(source: Front | Path) -> Front:
    if isinstance(source, Front):
        return source
    with hdf5.opened(source, "front") as file:
        return read_front(file)


def front_of(run: Result, row: int, table: str = "points") -> Front:
    """Return the front of one row of a table."""
    if table not in (tables := [k for k in TABLES if k in run.facts]):
        raise InputError(f"table must be one of {', '.join(tables)}, not {table!r}")
    if not -len(rows := run.facts[table]) <= row < len(rows):
        raise InputError(f"the table {table} has {len(rows)} row(s), and so no row {row}")
    if "refusal" in rows[row]:
        raise InputError(f"this point has no front: {rows[row]['refusal']}")
    return loaded(source_of(run, file_names(run, table)[row]))


def starting_front(branch: Result, table: str = "points") -> Front | Path:
    """Return the front that a branch stands for as a start.

    That is its last point, or its first fold, or its first real crossing among the bifurcations.
    The points of a curve of folds are its folds.
    """
    table = "points" if table == "folds" and branch.fold else table
    rows = list(zip(branch.facts[table], file_names(branch, table), strict=True))
    if table == "points":
        rows.sort(key=lambda item: -item[0]["index"])
    elif table == "bifurcations":
        rows = [item for item in rows if item[0]["type"] != "fold"]
        rows.sort(key=lambda item: bool(item[0]["frequency"]))
    if not rows:
        purpose = " to switch at" * (table == "bifurcations")
        raise InputError(f"the branch has no {table.removesuffix('s')}{purpose}")
    return source_of(branch, rows[0][1])
