"""The spectrum of a saved front."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import Words
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import decided
from hexhpc.parallel.mpi import Communicator
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.kinds.fronts import SpectrumResult
from hexhpc.runs import storage, transfer
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.floquet import floquet_spectrum

log = logging.getLogger("hexhpc")

#: Each is twice as large as the front, and a picture shows four.
_SAVED_MODES = 8


@collective
def spectrum(
    path: PathLike | Front,
    *,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    count: int = 4,
    out: PathLike | None = None,
    comm: Communicator | None = None,
) -> SpectrumResult:
    """The leading Floquet exponents of a front. Collective on `comm`.

    Args:
        path: a front that moves, or its file.
        model: the file of the user's equation that the front was computed with.
        parameters: values that the saved front must have.
        count: the least number of eigenvalues to look for in each symmetry class.
        out: the HDF5 file for the result and the leading modes.
        comm: a communicator of mpi4py or PETSc; the world by default.

    Returns:
        The exponents, and the verdict `stable`: None if it cannot be told, with `warnings`.

    Example:
        >>> spectrum = hexhpc.spectrum("front.h5", count=1)
        >>> sum(row["neutral"] for row in spectrum.eigenvalues)
        3
    """
    if (count := inputs.count("count", count, 1)) > 100:
        raise InputError(f"count must be at most 100, not {count}")
    front = storage.read(comm, path)
    if front.extent is not None:
        raise InputError("this front is stationary, and spectra are computed for fronts that move")
    storage.check_output(comm, out, path)
    system, _ = Choice(comm, model, parameters).as_saved(path, front.equation, front.parameters)
    spec, _ = Words().completed(front).specified(system)
    units, solution = system.units, storage.to_solution(comm, spec, front, path)
    solver = FrontSolver(comm, spec, order=front.grid.order)
    solver.admit(solution.grid)
    found = floquet_spectrum(solver, solution, count)
    verdict, warnings = (
        units.outward(found.verdict),
        [*found.doubts, *(f"of the front: {w}" for w in front.warnings)],
    )
    if verdict["stable"] is None and not found.doubts:
        warnings.append(
            f"an eigenvalue is within the error, {found.noise * units.rate:.1e}, of the imaginary "
            "axis"
        )
    if spec.pattern.stability_caveat:
        warnings.append(spec.pattern.stability_caveat)
    for warning in warnings:
        log.warning("%s", warning)
    modes = [row.pop("mode") for row in found.rows]
    facts = {
        **{
            name: front.summary()[name]
            for name in ("pattern", "orientation", *system.parameters, "ky", "kx", "c")
        },
        "frequency": 2 * np.pi / front.period,
        "eigenvalues": units.physical.outward(found.rows),
        **verdict,
        "warnings": warnings,
    }
    small: dict[str, Any] = {"z": found.solution.grid.z / units.wavenumber}
    large = {}
    for k, (basis, mode) in ((k, mode) for k, mode in enumerate(modes[:_SAVED_MODES]) if mode):
        small |= {f"n{k}": basis.n, f"m{k}": basis.wave}
        large[f"mode{k}"] = (
            np.stack([mode.real, mode.imag], axis=1) * np.array(units.sizes)[:, None]
        )
    result = decided(comm, storage.described(system, SpectrumResult, facts, small))
    if out is not None:
        placed = {f"arrays/{name}": array for name, array in large.items()}
        labelled = replace(result, arrays={**result.arrays, **large})._labelled()
        transfer.save(comm, out, result.kind, result.layout(), placed, labelled)
    if (whole := transfer.copied(comm, large)) is None:
        return replace(result, _spread=True)
    return replace(result, arrays={**result.arrays, **whole})
