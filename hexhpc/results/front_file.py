"""A front's HDF5 layout."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from hexhpc.results.front import Front
from hexhpc.results.grid import Grid, cut_off
from hexhpc.results.io import hdf5
from hexhpc.results.series import Series
from hexhpc.results.upgrade import upgrade

_SERIES = ("n", "m", "cell", "flat", "wavenumber", "cut", "width", "origin")
_PLAIN = [f.name for f in fields(Front) if f.name not in ("grid", "series") and f.name[0] != "_"]
#: Truth values, which the top of a file holds as numbers.
_SWITCHES = "lingering", "paired", "wake_stable"
_OPTIONAL = "lattice", "direction", "invasion", "posed", "cell_ahead", "p"
_AHEAD = "; cell_ahead likewise, with chi = (1 + tanh(z / width + max(cut / width, -6))) / 2"


def header(front: Front) -> dict[str, Any]:
    """Everything in the file but the dataset `core`."""
    series, z = front.series, front.grid.z
    return {
        **{name: getattr(front, name) for name in _PLAIN},
        **{name: getattr(series, name) for name in _SERIES},
        "kt": front.kt,
        "grid": front.grid.to_dict(),
        "formula": front._sum.formula + _AHEAD * (series.ahead is not None),
        **({"invasion": front._more} if front._more else {}),
        **({"posed": front._posed} if front._posed else {}),
        **({} if series.ahead is None else {"cell_ahead": series.ahead}),
        **({} if series.p is None else {"p": series.p}),
        **({"direction": front._oblique} if front._oblique else {"lattice": front._lattice}),
        "z": z,
        "chi": cut_off(z, series.cut, series.width),
    }


def read_front(file: h5py.File, rows: Callable[[int], slice] = slice) -> Front:
    """The front in an open file, with those rows of the core that `rows(nz)` picks."""
    data = hdf5.get(file, skip=("core",))
    # A parameter, which is an attribute too, may have the name of a part that this front lacks.
    data = {name: value for name, value in data.items() if name in file or name not in _OPTIONAL}
    data = upgrade("front", file.attrs["format_version"], data)
    grid, wanted = Grid(**data["grid"]), rows(data["grid"]["nz"])
    # The core has all modes, or at rest only those of y. Without a mirror, the grid does not say
    # how many those are.
    modes, stored = len(data["n"]), file["core"].shape[-1]
    if stored == grid.ny // 2 or ("direction" in file and not data["c"] and stored < modes):
        modes = stored
    shapes = file["core"].shape, data["cell"].shape[1:], data["m"].shape
    if shapes != ((grid.nz, len(data["cell"]), modes), data["n"].shape, data["n"].shape):
        raise ValueError("its arrays do not match its grid")
    core = file["core"][wanted]
    oblique = data.get("direction")
    across = oblique["across"] if oblique else data["kx"]
    if not all(np.isfinite(a).all() for a in (core, data["cell"], across, data["c"])):
        raise ValueError("it holds numbers that are not finite")
    stored = {name: data[name] for name in _SERIES}
    stored |= {"ahead": data.get("cell_ahead"), "p": data.get("p")}
    series = Series(core=core, first_row=wanted.start or 0, **stored)
    data |= {k: None if data[k] is None else bool(data[k]) for k in _SWITCHES}
    plain = {name: data[name] for name in _PLAIN}
    bookmark = data["branch"] if "branch" in file else None
    return Front(
        grid=grid,
        series=series,
        _oblique=oblique,
        _lattice={} if oblique else data["lattice"],
        _bookmark=bookmark,
        _more=data.get("invasion", {}),
        _posed=data.get("posed", {}),
        **plain,
    )
