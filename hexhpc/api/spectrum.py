"""The spectrum of a saved front."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.errors import InputError
from hexhpc.parallel.agreement import decided
from hexhpc.results.front import Front
from hexhpc.results.io.files import PathLike
from hexhpc.results.result import Result
from hexhpc.runs import storage, transfer
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.stability.floquet import judge

log = logging.getLogger("hexhpc")

_SAVED_MODES = 8


@collective
def spectrum(
    path: PathLike | Front,
    *,
    model: PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    count: int = 4,
    out: PathLike | None = None,
    comm: Any = None,
) -> Result:
    """The leading Floquet exponents of a front, or of the one saved at `path`. Collective.

    Args:
        model: the file of the user's equation that the front was computed with.
        parameters: values that the saved front must have.
        count: the least number of eigenvalues to look for in each symmetry class.
        out: the HDF5 file for the result and the leading modes.

    Returns:
        A result with `eigenvalues`, largest real part first; `stable`, which is None if it
        cannot be told, with the `warnings` that say why; the leading `growth` rate; and where an
        `instability` lives.
    """
    if (count := inputs.count("count", count, 1)) > 100:
        raise InputError(f"count must be at most 100, not {count}")
    front = storage.read(comm, path)
    if front.extent is not None:
        raise InputError("this front is stationary, and spectra are computed for fronts that move")
    storage.check_output(comm, out, path)
    system, _ = Choice(comm, model, parameters).as_saved(path, front.equation, front.parameters)
    units, profile = system.units, storage.to_profile(comm, system, front, path)
    finder = Finder(comm, system, front.orientation, order=front.grid.order, columns=front.columns)
    finder.admit(profile.grid)
    found = judge(finder, profile, count)
    verdict, warnings = (
        units.outward(found.verdict),
        [*found.doubts, *(f"of the front: {w}" for w in front.warnings)],
    )
    if verdict["stable"] is None and not found.doubts:
        warnings.append(
            f"an eigenvalue is within the error, {found.noise * units.rate:.1e}, of the imaginary "
            "axis"
        )
    for warning in warnings:
        log.warning("%s", warning)
    modes = [row.pop("mode") for row in found.rows]
    facts = {
        **{
            name: front.summary()[name]
            for name in ("orientation", *system.parameters, "ky", "kx", "c")
        },
        "frequency": 2 * np.pi / front.period,
        "eigenvalues": units.physical.outward(found.rows),
        **verdict,
        "warnings": warnings,
    }
    profile = found.profile
    small: dict[str, Any] = {"z": profile.grid.z / units.wavenumber}
    large = {}
    for k, (basis, mode) in ((k, mode) for k, mode in enumerate(modes[:_SAVED_MODES]) if mode):
        small |= {f"n{k}": basis.n, f"m{k}": basis.wave}
        large[f"mode{k}"] = (
            np.stack([mode.real, mode.imag], axis=1) * np.array(units.sizes)[:, None]
        )
    result = decided(comm, storage.described(system, "spectrum", facts, small))
    if out is not None:
        placed = {f"arrays/{name}": array for name, array in large.items()}
        transfer.save(comm, out, "spectrum", result.layout(), placed)
    if (whole := transfer.copied(comm, large)) is None:
        return replace(result, _spread=True)
    return replace(result, arrays={**result.arrays, **whole})
