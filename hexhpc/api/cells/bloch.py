"""Bloch eigenvalues of a cell or of a front's far field."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.geometry.lattices import HEXAGONS
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.scales import require
from hexhpc.api.cells.cell import with_wavenumbers
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.options.cells import BlochOptions
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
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
    points = inputs.count(
        "points",
        (41 if options.map else 12 if options.zone else 21)
        if options.points is None
        else options.points,
        2,
    )
    if points > 1000:
        raise InputError(f"points must be at most 1000, not {points}")
    lower = inputs.choice("branch", options.branch, ("upper", "lower")) == "lower"
    wavenumbers = np.array(
        [
            [
                inputs.optional("sigma", options.sigma) or 0.0,
                inputs.optional("tau", options.tau) or 0.0,
            ]
        ]
    )
    if options.path is not None:
        wavenumbers = _along(options.path, points)
    storage.check_output(comm, options.out, options.start)
    choice = Choice.of(comm, options, options.start)
    if options.map:
        if options.start is not None or options.kx or options.ky or lower:
            raise InputError(
                "a map covers the upper cells at all kx and ky: give only the parameters"
            )
        system, values = choice.fresh()
        if choice.wants_stripes:
            raise InputError("a map is of hexagons: for stripes, cell has the option boundary")
        require(system, "a map", isotropy=False)
        table = system.units.physical.outward(stability_map(comm, system, values, HEXAGONS, points))
        given = system.units.outward(values)
        return storage.finished(comm, options.out, system, BoundariesResult, {"map": table}, given)
    if options.start is None:
        system, values = choice.fresh()
        values, pattern = with_wavenumbers(choice, system, values, options)
        cell = found_on_root(
            comm, system, lambda: distorted_cell(system, values, pattern, FINE, lower)
        )
    elif options.kx or options.ky or options.pattern:
        raise InputError("the saved cell has its own pattern and wavenumbers: give none")
    else:
        cell = _saved(choice, options.start)
    system, units = cell.problem.model, cell.problem.model.units
    operator = BlochOperator(cell.problem, cell.state)
    if options.zone:
        worst = on_root(comm, lambda: BlochWaves(operator).fastest())
        peak = [[worst.sigma, worst.tau]] * (worst.stable is False)
        wavenumbers = np.vstack([operator.mesh(points), *peak]) * units.wavenumber

    def rates(k: NDArray) -> NDArray:
        matrix = operator(*operator.folded(*k / units.wavenumber))
        return units.rate * leading(matrix, count, operator.oscillatory)

    spectra = shared(comm, rates, wavenumbers)
    rows = [
        {"real": value.real, "imag": value.imag, "sigma": s, "tau": t}
        for (s, t), spectrum in zip(wavenumbers.tolist(), spectra, strict=True)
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
        series = {name: getattr(found.series, name) for name in ("n", "m", "cell")}
        plain = {k: getattr(found, k) for k in ("equation", "parameters")}
        plain["wanted"] = FrontRequest().completed(found)
        return series | plain | {"size": (found.grid.ny, found.grid.nt), "source": found}
    if found.kind != "cell":
        raise InputError(f"{named(found)} is neither a front nor a cell")
    cell = found
    # Oblique stripes have one phase.
    n, m = cell.arrays["n"] * (cell.pattern != Stripes.name), cell.arrays["m"]
    return {
        **cell.arrays,
        "n": n,
        "source": cell,
        "wanted": FrontRequest(cell.pattern, cell.orientation, ky=cell.ky),
        "parameters": {key: number_in(cell.facts, key) for key in cell.arrays["parameters"]},
        "size": (2 * int(n.max()) + 2, 2 * int(m.max()) + 2),
    }


def _saved(choice: Choice, path: Source) -> Cell:
    saved = on_root(choice.comm, lambda: _read(path))
    model, values = choice.as_saved(path, saved["equation"], saved["parameters"])
    pattern, sizes = saved["wanted"].lattice(model), np.array(model.units.sizes)
    pattern = pattern.in_cycles_of(getattr(source := saved["source"], "per_cycle", 1))
    values |= pattern.read(source, model.units)
    if model.units.moves:
        values |= pattern.read_velocity(
            values, np.divide(source.drift, model.units.of("c")).tolist()
        )
    problem = CellProblem(model, pattern, pattern.basis(*saved["size"]))
    cell = Cell(
        problem,
        problem.basis.adopt_stored(saved["cell"], saved["n"], saved["m"]) / sizes[:, None],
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
