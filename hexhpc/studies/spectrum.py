"""The spectrum of a saved front."""

import logging
from typing import Any

import numpy as np

from hexhpc.errors import InputError
from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.results.files import PathLike
from hexhpc.results.result import Result
from hexhpc.solvers.runtime import world
from hexhpc.studies import inputs, storage
from hexhpc.studies.finder import Finder
from hexhpc.studies.stability import judge

log = logging.getLogger("hexhpc")

_SAVED_MODES = 8


def spectrum(
    path: PathLike, *, count: int = 4, out: PathLike | None = None, comm: Any = None
) -> Result:
    """The leading Floquet exponents of the front saved at `path`. Collective on `comm`.

    Args:
        count: the least number of eigenvalues to look for in each symmetry class.
        out: the HDF5 file for the result and the leading modes.

    Returns:
        A result with `eigenvalues`, largest real part first; `stable`, which is None if it
        cannot be told, with the `warnings` that say why; the leading `growth` rate; and where an
        `instability` lives.
    """
    comm, model = world(comm), SWIFT_HOHENBERG
    if inputs.count("count", count, 1) > 100:
        raise InputError(f"count must be at most 100, not {count}")
    front = storage.read(comm, path)
    if front.extent is not None:
        raise InputError("this front is stationary, and spectra are computed for fronts that move")
    storage.check_output(comm, out, path)
    finder = Finder(comm, model, front.orientation, order=front.grid.order, columns=front.columns)
    finder.admit(front.grid)
    found = judge(finder, storage.to_profile(comm, model, front), count)
    verdict, warnings = (
        found.verdict,
        [*found.doubts, *(f"of the front: {w}" for w in front.warnings)],
    )
    if verdict["stable"] is None and not found.doubts:
        warnings.append(
            f"an eigenvalue is within the error, {found.noise:.1e}, of the imaginary axis"
        )
    for warning in warnings:
        log.warning("%s", warning)
    modes = [row.pop("mode") for row in found.rows]
    facts = {
        **{
            name: front.summary()[name]
            for name in ("model", "orientation", *model.defaults, "ky", "kx", "c")
        },
        "frequency": 2 * np.pi / front.period,
        "eigenvalues": found.rows,
        **verdict,
        "warnings": warnings,
    }
    profile = found.profile
    small: dict[str, Any] = {"z": profile.grid.z}
    large = {}
    for k, (basis, mode) in ((k, mode) for k, mode in enumerate(modes[:_SAVED_MODES]) if mode):
        small |= {f"n{k}": basis.n, f"m{k}": basis.wave}
        large[f"mode{k}"] = np.stack([mode.real, mode.imag], axis=1)
    result = Result("spectrum", facts, small, storage.provenance())
    if out is not None:
        placed = {f"arrays/{name}": array for name, array in large.items()}
        storage.save(
            comm, out, "spectrum", result.layout(), placed, profile.partition.start, profile.grid.nz
        )
    return Result("spectrum", facts, small | (large if comm.size == 1 else {}), result.provenance)
