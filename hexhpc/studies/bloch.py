"""Bloch eigenvalues of a cell or of a front's far field."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import SWIFT_HOHENBERG, Model
from hexhpc.problems.bloch import BlochOperator
from hexhpc.results import hdf5
from hexhpc.results.files import PathLike
from hexhpc.results.front_file import read_front
from hexhpc.results.result import Result, read_result
from hexhpc.solvers.eigen import leading
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.runtime import on_root, world
from hexhpc.studies import inputs, storage
from hexhpc.studies.cell_curve import FINE, CellCurve, basis_for, distorted_cell
from hexhpc.studies.hexagons import Cell, supercell
from hexhpc.studies.zone import shared, stability_map, zone_points


def bloch(
    *,
    mu: float | None = None,
    nu: float | None = None,
    beta: float | None = None,
    kx: float | None = None,
    ky: float | None = None,
    branch: str = "upper",
    start: PathLike | None = None,
    sigma: float | None = None,
    tau: float | None = None,
    path: str | Sequence[tuple[float, float]] | None = None,
    zone: bool = False,
    map: bool = False,
    points: int | None = None,
    count: int = 6,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """Growth rates of waves exp(i (σ x + τ y)) on a cell's primitive lattice. Collective.

    Args:
        mu, nu, beta, kx, ky, branch: the cell, as for `cell`.
        start: instead, a saved cell, or a saved front for its far field, which may be a supercell.
        sigma, tau: one Bloch wavenumber, in the same units as `kx`; zero by default.
        path: instead, the corners of a path, as pairs or as text like "0,0 0.5,0".
        zone: instead, scan the Brillouin zone, and say whether the cell is `stable`.
        map: instead of one cell, the table `map` of the cells that are stable over their zones.
        points: on each stretch of a path (21), each side of the zone (12), or across the map (41).
        count: how many eigenvalues at each wavenumber.
        out: the HDF5 file to write.

    Returns:
        A result with `eigenvalues`, largest real part first, each with its `sigma` and `tau`.
    """
    comm, model = world(comm), SWIFT_HOHENBERG
    one = sigma is not None or tau is not None
    if one + (path is not None) + zone + map > 1:
        raise InputError("give only one of sigma and tau, path, zone and map")
    count, given = inputs.count("count", count, 1), inputs.given(mu=mu, nu=nu, beta=beta)
    points = inputs.count(
        "points", (41 if map else 12 if zone else 21) if points is None else points, 2
    )
    if points > 1000:
        raise InputError(f"points must be at most 1000, not {points}")
    lower = inputs.choice("branch", branch, ("upper", "lower")) == "lower"
    wavenumbers = np.array(
        [[inputs.optional("sigma", sigma) or 0.0, inputs.optional("tau", tau) or 0.0]]
    )
    if path is not None:
        wavenumbers = _along(path, points)
    storage.check_output(comm, out, start)
    if map:
        if start or kx or ky or lower:
            raise InputError(
                "a map covers the upper cells at all kx and ky: give only the parameters"
            )
        values = inputs.parameters(model, given)
        table = stability_map(comm, model, values, points)
        return storage.finished(
            comm, out, "boundaries", {"model": model.name, **values, "map": table}
        )
    if start is None:
        values = inputs.parameters(model, given)
        values |= {"kx": inputs.wavenumber("kx", kx), "ky": inputs.wavenumber("ky", ky)}
        orientation = 10 if values["kx"] < values["ky"] else 11
        found = on_root(
            comm, lambda: _parts(distorted_cell(model, values, orientation, FINE, lower))
        )
    elif given or kx or ky:
        raise InputError("the saved cell has its own parameters and wavenumbers: give none")
    else:
        found = on_root(comm, lambda: _saved(model, start))
    columns, (ny, nt), coefficients, values = found
    cell = Cell(supercell(model, columns, ny, nt), coefficients, values)
    operator = BlochOperator(cell.problem, cell.state)
    if zone:
        wavenumbers = zone_points(operator, points)
    spectra = shared(comm, lambda k: leading(operator(*operator.folded(*k)), count), wavenumbers)
    rows = [
        {"real": value.real, "imag": value.imag, "sigma": s, "tau": t}
        for (s, t), spectrum in zip(wavenumbers.tolist(), spectra, strict=True)
        for value in spectrum.tolist()
    ]
    facts: dict[str, Any] = {
        "model": model.name,
        **{name: values[name] for name in (*model.defaults, "kx", "ky")},
    }
    facts["eigenvalues"] = sorted(rows, key=lambda row: -row["real"])
    if zone:
        facts["stable"] = facts["eigenvalues"][0]["real"] <= 1e-7
    scan = "zone" if zone else "point" if path is None else "path"
    return storage.finished(
        comm, out, "bloch", facts, scan=scan, wavenumbers=wavenumbers, rates=np.array(spectra)
    )


def _along(path: Any, points: int) -> NDArray:
    try:
        pairs = [pair.split(",") for pair in path.split()] if isinstance(path, str) else path
        corners = np.array(pairs, float)
    except (ValueError, TypeError):
        corners = np.zeros(0)
    if corners.shape[1:] != (2,) or len(corners) < 2 or not np.isfinite(corners).all():
        raise InputError(f'path must be two or more corners, like "0,0 0.5,0", not {path!r}')
    stretches = [np.linspace(a, b, points)[:-1] for a, b in pairwise(corners)]
    return np.concatenate([*stretches, corners[-1:]])


def _parts(cell: Cell, columns: int | None = None) -> tuple:
    """What other ranks need to rebuild a cell."""
    basis = cell.problem.basis
    return columns, (basis.ny, basis.nt), cell.coefficients, dict(cell.values)


def _saved(model: Model, path: PathLike) -> tuple:
    source: Any
    with hdf5.opened(path, "front", "cell") as file:
        if file.attrs["kind"] == "front":
            front = read_front(file, lambda _: slice(0))
            columns, source = front.columns, front.series
            values = {**front.parameters, "kx": front.kx, "ky": front.ky}
        else:
            columns, source = None, read_result(file)
            values = {name: source.facts[name] for name in (*model.defaults, "kx", "ky")}
    repeat = supercell(model, columns, 2, 2).repeat
    # A supercell's matrix is large, and its front knows it to fewer digits anyway.
    size = basis_for(values["kx"] / repeat, values["ky"], 5.5 if columns else FINE)
    problem = supercell(model, columns, size.ny, size.nt)
    guess = Cell(problem, problem.basis.adopt(source.cell, source.n, source.m), values)
    try:
        return _parts(guess.at_state(CellCurve(problem).solve(guess.state)), columns)
    except NewtonError:
        raise NoSolutionError("the saved cell is too near a fold to be solved for again") from None
