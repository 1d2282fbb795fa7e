"""The spectrum of a saved front."""

import logging
from collections import ChainMap
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.call import collective
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.tasks import saved_solution
from hexhpc.errors import InputError
from hexhpc.grid.waves import Waves
from hexhpc.models.units import Units
from hexhpc.options.fronts import SpectrumOptions
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.folders.replacing import is_same_result
from hexhpc.results.kinds.fronts import SpectrumResult
from hexhpc.runs import storage, transfer
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.disturbances import named_parts, of_parts
from hexhpc.studies.stability.floquet import Spectrum, floquet_spectrum
from hexhpc.studies.stability.transverse import Scan, spectrum_at, transverse_scan

log = logging.getLogger("hexhpc")

#: So many eigenfunctions are kept whatever their size, which is twice that of the front. More are
#: kept while all of them take less than these bytes.
_LEAST_MODES, _BYTES_OF_MODES = 8, 2**25


@collective(SpectrumOptions)
def spectrum(options: SpectrumOptions, comm: Comm) -> SpectrumResult:
    """Decide whether a front is stable to all disturbances, and compute its Floquet exponents.

    Returns:
        The exponents, and the verdict `stable`: None if it cannot be told, with `warnings`.

    Example:
        >>> spectrum = hexhpc.spectrum("front.h5", count=1, tau=0)
        >>> sum(row["neutral"] for row in spectrum.eigenvalues)
        3
    """
    if (count := inputs.count("count", options.count, 1)) > 100:
        raise InputError(f"count must be at most 100, not {count}")
    if options.transverse and options.tau is not None:
        raise InputError("give either tau or transverse, which examines every tau")
    storage.check_output(comm, options.out, options.path)
    front, solution = saved_solution(Choice.of(comm, options, options.path), options.path)
    spec, system = replace(solution.spec, edge=None), solution.spec.model
    units, dimensions = system.units, spec.pattern.dimensions
    solver = FrontSolver(comm, spec, order=front.grid.order)
    solver.admit(solution.grid)
    if options.tau is None:
        spectra, scan = _at_all_tau(solver, solution, count, options.transverse)
        verdict, doubts = units.physical.outward(scan.verdict | {"scan": scan.rows}), scan.doubts
    else:
        given = inputs.tau(options.tau, dimensions)
        tau = of_parts([inputs.measure(units.physical, "tau", part) for part in given])
        spectra = [spectrum_at(solver, solution, count, tau)]
        verdict = units.outward(spectra[0].verdict) | named_parts(tuple(given), dimensions)
        doubts = spectra[0].doubts
    found, counts = spectra[-1], [one.verdict["unstable"] for one in spectra]
    verdict["unstable"] = None if None in counts else dict(ChainMap(*reversed(counts)))
    rows = [row | named_parts(one.tau, dimensions) for one in spectra for row in one.rows]
    rows.sort(key=lambda row: (-row["real"], -row["imag"]))
    warnings = [*doubts, *(f"of the front: {w}" for w in front.warnings)]
    if verdict["stable"] is None and not doubts:
        warnings.append(
            f"an eigenvalue is within the error, {found.noise * units.rate:.1e}, of the imaginary "
            "axis"
        )
    if front.regime == "pulled":
        warnings.append(
            "a pulled front is at best marginally stable: in its weight the continuous spectrum "
            "touches zero, and the boundary moves that a little to the left"
        )
    for warning in warnings:
        log.warning("%s", warning)
    modes = [row.pop("mode") for row in rows]
    facts = {
        **{
            k: getattr(front, k)
            for k in ("pattern", "orientation", "ky", "kx", "c", "drift", "regime")
        },
        **(front._oblique or {}),
        **front._more,
        "frequency": found.frequency * units.rate,
        "eigenvalues": units.physical.outward(rows),
        **verdict,
        "warnings": warnings,
    }
    small: dict[str, Any] = {"z": found.solution.grid.z / units.wavenumber}
    large = {}
    size = found.solution.space.unknowns
    if system.in_space:
        size *= 2 ** len(found.solution.space.basis.symmetries)
    kept = max(_LEAST_MODES, _BYTES_OF_MODES // (32 * size))
    for k, (waves, mode) in ((k, _stored(*mode)) for k, mode in enumerate(modes[:kept]) if mode):
        small |= {
            f"{name}{k}": array
            for name, array in _labels(waves, solution.values["c"], units).items()
        }
        large[f"mode{k}"] = (
            np.stack([mode.real, mode.imag], axis=1) * np.array(units.sizes)[:, None]
        )
    result = broadcast(
        comm, storage.described(system, SpectrumResult, facts, small, front.parameters)
    )
    if options.out is not None:
        placed = {f"arrays/{name}": array for name, array in large.items()}
        labelled = replace(result, arrays={**result.arrays, **large})._labelled()
        transfer.save(
            comm, options.out, result.kind, result.layout(), placed, labelled, is_same_result
        )
    if (whole := transfer.copied(comm, large)) is None:
        return replace(result, _spread=True)
    return replace(result, arrays={**result.arrays, **whole})


def _stored(waves: Waves, mode: NDArray) -> tuple[Waves, NDArray]:
    """Return a mode without the mirrors of a crystal's face, which a reader is not to need."""
    if not waves.basis.turns_vectors:
        return waves, mode
    whole = waves.basis.without_symmetry
    real, imag = (whole.adopt(part, waves.basis) for part in (mode.real, mode.imag))
    return replace(waves, basis=whole), real + 1j * imag


def _labels(waves: Waves, c: float, units: Units) -> dict[str, NDArray]:
    """Return the arrays by which `Eigenmode` evaluates a mode on these waves."""
    basis, unit, is_sine = waves.basis, units.wavenumber, waves.basis.sign < 0
    along = dict(zip(("along", "along_z"), waves.wavevectors[1:] * unit, strict=False))
    labels = {
        **dict(zip("nmp", basis.stored_labels.T.copy(), strict=False)),
        "frequency": waves.frequencies(c) * units.rate,
        "sign": basis.sign.astype(int),
    }
    if basis.has_mirror:  # the sines are those of t
        return labels | along | {"phase": basis.unit * ~is_sine}
    signed = {name: np.where(is_sine, -part, part) for name, part in along.items()}
    return labels | signed | {"phase": basis.unit.conj()}


def _at_all_tau(
    solver: FrontSolver, solution: Solution, count: int, only_worst: bool
) -> tuple[list[Spectrum], Scan]:
    """The spectra that are listed, with `count` exponents in each class, and the scan."""
    first = floquet_spectrum(solver, solution, 0 if only_worst else count)
    scan = transverse_scan(solver, first)
    spectra, tau = [] if only_worst else [first], scan.worst_tau
    if only_worst or (tau and scan.stable is False):
        worst = floquet_spectrum(solver, first.solution, count, tau, fold=False)
        spectra.append(replace(worst, offset=first.offset))
    return spectra, scan
