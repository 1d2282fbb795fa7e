"""Bloch eigenvalues of a cell or of a front's far field."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry import faces
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.scales import require
from hexhpc.api.cells.cell import with_wavenumbers
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.options.cells import BlochOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.patterns.stripes import Stripes
from hexhpc.problems.bloch import BlochOperator
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.results.front import Front
from hexhpc.results.front_file import read_front
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import checked_path
from hexhpc.results.keys import number_in
from hexhpc.results.kinds.cells import BlochResult, BoundariesResult
from hexhpc.results.load import Source, named
from hexhpc.results.result import Result
from hexhpc.results.result_file import read_result
from hexhpc.runs import storage
from hexhpc.runs.sharing import found_on_root
from hexhpc.solvers.eigen import leading
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.curve import FINE, CellCurve, basis_for
from hexhpc.studies.cells.folds import distorted_cell
from hexhpc.studies.stability.bloch_waves import BlochWaves
from hexhpc.studies.stability.disturbances import TAU_KEYS
from hexhpc.studies.stability.zone import shared, stability_map

#: The largest wavenumber kept of a supercell, whose matrix is large. Its front knows no more.
_SUPERCELL_REACH = 5.5


@collective(BlochOptions)
def bloch(options: BlochOptions, comm: Comm) -> BlochResult | BoundariesResult:
    """Compute the growth rates of Bloch waves exp(i (σ x + τ y)) on a pattern, in its own frame.

    Returns:
        The eigenvalues; with `map`, the map.

    Example:
        >>> waves = hexhpc.bloch(mu=0.15, nu=1.6, kx=0.5, ky=0.866, sigma=0.1)
        >>> waves.eigenvalues[0]["real"] < 0
        True
    """
    one = options.sigma is not None or options.tau is not None
    if one + (options.path is not None) + options.zone + options.map > 1:
        raise InputError("give only one of sigma and tau, path, zone and map")
    count = inputs.count("count", options.count, 1)
    if options.points is not None and inputs.count("points", options.points, 2) > 1000:
        raise InputError(f"points must be at most 1000, not {options.points}")
    points = int(options.points or 0)
    lower = inputs.choice("branch", options.branch, ("upper", "lower")) == "lower"
    sigma = inputs.optional("sigma", options.sigma) or 0.0
    storage.check_output(comm, options.out, options.start)
    choice = Choice.of(comm, options, options.start)
    if options.map:
        if options.start is not None or options.kx or options.ky or lower:
            raise InputError(
                "a map covers the upper cells at all kx and ky: give only the parameters"
            )
        system, values = choice.fresh()
        if choice.wants_stripes or system.in_space:
            raise InputError("a map is of hexagons: for stripes, cell has the option boundary")
        require(system, "a map", isotropy=False)
        table = system.units.physical.outward(
            stability_map(comm, system, values, HEXAGONS, points or 41)
        )
        given = system.units.outward(values)
        return storage.finished(comm, options.out, system, BoundariesResult, {"map": table}, given)
    if options.start is None:
        system, values = choice.fresh()
        values, pattern = with_wavenumbers(choice, system, values, options)
        cell = found_on_root(
            comm, system, lambda: distorted_cell(system, values, pattern, FINE, lower)
        )
    elif options.kx or options.ky or options.k or options.pattern:
        raise InputError("the saved cell has its own pattern and wavenumbers: give none")
    else:
        cell = _saved(choice, options.start)
    system, units = cell.problem.model, cell.problem.model.units
    operator = BlochOperator(cell.problem, cell.state)
    wavenumbers = np.array([[sigma, *inputs.tau(options.tau, operator.dimensions)]])
    if options.path is not None:
        wavenumbers = _along(options.path, points or 21, operator.dimensions)
    if options.zone:
        worst = on_root(comm, lambda: BlochWaves.of(cell).fastest())
        mesh = operator.mesh(points or (5 if system.in_space else 12))
        wavenumbers = np.vstack([mesh, *[worst.place] * (worst.stable is False)]) * units.wavenumber

    def rates(k: NDArray) -> NDArray:
        matrix = operator(*operator.folded(*k / units.wavenumber))
        return units.rate * leading(matrix, count, operator.oscillatory)

    spectra = shared(comm, rates, wavenumbers)
    rows = [
        {"real": value.real, "imag": value.imag, **dict(zip(("sigma", *TAU_KEYS), k, strict=False))}
        for k, spectrum in zip(wavenumbers.tolist(), spectra, strict=True)
        for value in spectrum.tolist()
    ]
    given = units.outward({name: cell.values[name] for name in system.parameters})
    facts: dict[str, Any] = {"kx": None, "ky": None}
    facts |= cell.problem.pattern.described(cell.values, units)
    facts["drift"] = cell.problem.pattern.described_velocity(cell.values, units)
    facts["eigenvalues"] = sorted(rows, key=lambda row: -row["real"])
    if options.zone:
        facts["stable"] = worst.stable
    scan = "zone" if options.zone else "point" if options.path is None else "path"
    arrays = {"scan": scan, "wavenumbers": wavenumbers, "rates": np.array(spectra)}
    return storage.finished(comm, options.out, system, BlochResult, facts, given, **arrays)


def _along(path: Any, points: int, dimensions: int) -> NDArray:
    try:
        pairs = [pair.split(",") for pair in path.split()] if isinstance(path, str) else path
        corners = np.array(pairs, float)
    except (ValueError, TypeError):
        corners = np.zeros(0)
    if corners.shape[1:] != (dimensions,) or len(corners) < 2 or not np.isfinite(corners).all():
        example = "0,0 0.5,0" if dimensions == 2 else "0,0,0 0.5,0,0"
        raise InputError(f'path must be two or more corners, like "{example}", not {path!r}')
    stretches = [np.linspace(a, b, points)[:-1] for a, b in pairwise(corners)]
    return np.concatenate([*stretches, corners[-1:]])


def _read(source: Source) -> dict[str, Any]:
    """Read the coefficients, the parameters and the lattice of a saved cell or front."""
    if isinstance(source, Front | Result):
        found = source
    else:
        with hdf5.opened(checked_path("start", source), "front", "cell") as file:
            is_front = file.attrs["kind"] == "front"
            found = read_front(file, lambda _: slice(0)) if is_front else read_result(file)
    if isinstance(found, Front):
        storage.check_stationary_wake(source, found)
        plain = {k: getattr(found, k) for k in ("equation", "parameters")}
        plain |= {"cell": found.series.cell, "labels": found.series.labels, "source": found}
        return plain | {"size": (found.grid.ny, found.grid.nt)}
    if found.kind != "cell":
        raise InputError(f"{named(found)} is neither a front nor a cell")
    labels = [found.arrays[name] for name in "nmp" if name in found.arrays]
    labels[0] = labels[0] * (found.pattern != Stripes.name)  # oblique stripes have one phase
    sizes = [2 * int(np.abs(own).max()) + 2 for own in labels]
    return {
        **found.arrays,
        "labels": labels,
        "source": found,
        "parameters": {key: number_in(found.facts, key) for key in found.arrays["parameters"]},
        "size": sizes if len(sizes) == 2 else [max(sizes)] * 2,
    }


def _pattern_of(source: Front | Result, model: ScaledModel) -> Pattern:
    if isinstance(source, Front):
        return FrontRequest().completed(source).lattice(model).in_cycles_of(source.per_cycle)
    if model.in_space:
        return faces.crystal(source.pattern, model).undistorted
    return FrontRequest(source.pattern, source.orientation, ky=source.ky).lattice(model)


def _saved(choice: Choice, path: Source) -> Cell:
    saved = on_root(choice.comm, lambda: _read(path))
    model, values = choice.as_saved(path, saved["equation"], saved["parameters"])
    pattern, sizes = _pattern_of(source := saved["source"], model), np.array(model.units.sizes)
    values |= pattern.read(source, model.units)
    if model.units.moves:
        values |= pattern.read_velocity(
            values, np.divide(source.drift, model.units.of("c")).tolist()
        )
    problem = CellProblem(model, pattern, pattern.basis(*saved["size"]))
    cell = Cell(
        problem,
        storage.from_series(problem.basis, saved["cell"], saved["labels"]) / sizes[:, None],
        values,
    )

    def solved() -> Cell:
        storage.check_solves(path, cell)
        reach = _SUPERCELL_REACH if pattern.repeat > 1 else FINE
        lowest = problem.wavenumber(values), pattern.ky(values)
        guess = cell.on(basis_for(model, pattern, *lowest, reach))
        try:
            return guess.at_state(CellCurve(guess.problem).solve(guess.state))
        except NewtonError:
            raise NoSolutionError(
                "the saved cell is too near a fold to be solved for again"
            ) from None

    return found_on_root(choice.comm, model, solved)
