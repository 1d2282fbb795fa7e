"""The Floquet exponents of a front, and the verdict that they give.

A perturbation exp(λ t) v(z, y, t) has v periodic in t, so λ is defined modulo i k_t. With a glide,
adding i k_t also swaps the glide-even and glide-odd classes. Each exponent is therefore counted
once by taking, in every class, the strip −k_t/2 < Im λ ≤ k_t/2. Period doubling lies on its edge,
or, for the half period of the glide, on the real axis of a glide-odd class.

An instability of the wake is carried away from the interface and need not show on a finite
interval at all, so the Bloch spectrum of the far field is examined as well.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.grid.fourier import Basis
from hexhpc.grid.partition import total
from hexhpc.parallel.agreement import decided
from hexhpc.parallel.petsc import MPI
from hexhpc.parallel.phases import stage
from hexhpc.problems.bloch import BlochOperator, symmetry_name
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.preconditioners.two_level import two_level
from hexhpc.solvers.eigen import EigenError, leading, nearest
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.zone import shared

log = logging.getLogger("hexhpc")

#: The shift of the eigensolver. Every growth rate up to twice this is searched.
_SHIFT = 0.1
#: A mode that overlaps the translations by more than this may be one of them.
_NEUTRAL_OVERLAP = 0.9
#: The least growth rate that is believed, given the tolerances of the front and the eigensolver.
_NOISE = 2e-6
#: The wall behind damps the translations at a rate like exp(−c L / 3), so c L must be this large,
#: as long as L need not exceed the second number.
_SPEED_TIMES_WAKE, _LONGEST_WAKE = 32, 240
#: A mode that reaches this share of its peak near the interface is said to live there.
_SHARE_AT_INTERFACE = 0.7


@dataclass
class Spectrum:
    """`rows` describe the eigenvalues, largest real part first, each with its `mode`."""

    solution: Solution
    rows: list[dict[str, Any]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    classes: list[str] = field(default_factory=list)

    @property
    def noise(self) -> float:
        """The neutral eigenvalues would be zero if all were exact."""
        sizes = [_size(row) for row in self.rows if row["neutral"]]
        return max(sizes, default=0.0) + _NOISE

    @property
    def growing(self) -> list[dict[str, Any]]:
        noise = {False: self.noise, True: _NOISE}
        return [r for r in self.rows if not r["neutral"] and r["real"] > noise[r["continuous"]]]

    @property
    def verdict(self) -> dict[str, Any]:
        """`stable` is None, and so are the counts of `unstable` eigenvalues, if there is doubt."""
        isolated = [row for row in self.rows if not (row["neutral"] or row["continuous"])]
        doubt = self.doubts or any(abs(row["real"]) <= self.noise for row in isolated[:1])
        growing = self.growing
        counts = {
            name.replace("-", "_").replace(", ", "_"): sum(
                row["symmetry"] == name and not row["continuous"] for row in growing
            )
            for name in self.classes
        }
        return {
            "stable": False if growing else None if doubt else True,
            "growth": (growing or isolated or [{"real": None}])[0]["real"],
            "instability": " and ".join(sorted({row["location"] for row in growing})) or None,
            "unstable": None if doubt else counts,
        }


def _size(row: dict[str, Any]) -> float:
    """|λ|, by operations that every processor rounds alike."""
    return math.sqrt(row["real"] * row["real"] + row["imag"] * row["imag"])


@stage("Spectrum")
def floquet_spectrum(solver: FrontSolver, solution: Solution, count: int = 3) -> Spectrum:
    """The spectrum of a solved front, with at least `count` eigenvalues sought in each class."""
    solution = _lengthened(solver, solution)
    result, own = Spectrum(solution), solution.space.basis
    with solution.problem() as problem:
        for odd in False, True:
            for glide in (None,) if own.glide is None else (0, 1):
                basis = replace(own, odd=odd, glide=glide)
                if not basis.size:  # a pattern that is uniform in y has no odd class
                    continue
                result.classes.append(symmetry_name(basis))
                try:
                    result.rows += _class_rows(problem, solution, basis, count, result.doubts)
                except EigenError as error:
                    result.doubts.append(f"{symmetry_name(basis)}: {error}")
    try:
        result.rows += _wake_rows(solution)
    except NoSolutionError as error:
        result.doubts.append(f"the wake: {error}")
    result.rows.sort(key=lambda row: (-row["real"], -row["imag"]))
    return result


def _lengthened(solver: FrontSolver, solution: Solution) -> Solution:
    """The front on an interval whose far end hardly damps the translations."""
    grid = solution.grid
    rows = int((min(_SPEED_TIMES_WAKE / solution.values["c"], _LONGEST_WAKE) + grid.zmin) / grid.dz)
    if rows <= 0:
        return solution
    longer = replace(grid, nz=grid.nz + rows, zmin=grid.zmin - rows * grid.dz)
    try:
        solver.admit(longer)
    except InputError:
        return solution
    # At a fold the front cannot be solved for again at fixed parameters, and need not be.
    guess = solution.on(longer)
    if solution.sizes(solution.core)[grid.z < grid.zmin + 10].max() < 1e-4:
        return guess
    try:
        return solver.posing(fold=None, exchange=()).solve(guess)
    except NewtonError:
        return solution


def _class_rows(
    problem: FrontProblem, solution: Solution, basis: Basis, count: int, doubts: list[str]
) -> list[dict[str, Any]]:
    comm, kt = problem.comm, solution.wavenumber * solution.values["c"]
    shift, known = max(_SHIFT, kt / 2), _translations(problem, solution, basis)
    operator = problem.linearised(solution.state, basis)
    inverse = two_level(operator, solution.wavenumber, shift)
    # The same start on any number of ranks, with something of every smooth mode in it.
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (solution.core.shape[1], basis.size))
    start = np.cos(np.multiply.outer(solution.space.z, 1 + phases / 9) + phases) / (1 + basis.n**2)
    try:
        count += len(known)
        for _ in range(4):
            values, modes = nearest(comm, operator, inverse.solve, start, shift, count)
            # All that is nearer the shift than the last has been found; that must span the strip.
            if decided(comm, abs(values[-1] - shift) > np.hypot(shift, kt / 2) * 1.001):
                break
            count = 2 * len(values)
        else:
            doubts.append(f"{symmetry_name(basis)}: the search did not span the strip")
    finally:
        inverse.close()
    rows = [
        {
            "real": value.real,
            "imag": value.imag,
            "symmetry": symmetry_name(basis),
            "neutral": False,
            "continuous": False,
            **_shape(solution, basis, mode, known),
            "mode": (basis, mode),
        }
        for value, mode in zip(values.tolist(), modes, strict=True)
        if -0.499 * kt < value.imag <= 0.501 * kt
    ]
    alike = [row for row in rows if row["overlap"] > _NEUTRAL_OVERLAP]
    for row in sorted(alike, key=_size)[: len(known)]:
        row["neutral"] = True
    if len(alike) < len(known):
        doubts.append(f"{symmetry_name(basis)}: a neutral mode was not recognised")
    log.debug("%s: %d eigenvalues", symmetry_name(basis), len(rows))
    return rows


def _translations(problem: FrontProblem, solution: Solution, basis: Basis) -> list[NDArray]:
    """u_z and u_t, or u_y, whichever lie in this class."""
    own, u = solution.space.basis, solution.whole()
    if basis.glide:
        return []
    if basis.odd:
        return [basis.adopt(u * own.n, own.n, own.wave)]
    frame = problem.frame(solution.state)
    return [frame.dz(problem.halo(frame.width)(u)), own.dt(u)]


def _shape(solution: Solution, basis: Basis, mode: NDArray, known: list[NDArray]) -> dict[str, Any]:
    """A mode's overlap with the translations, away from the wall, and where it lives."""
    z, comm = solution.space.z[:, None, None], solution.space.comm
    near = np.sqrt(basis.weight) * (z > solution.grid.zmin / 2)
    fields = np.array([(f * near).ravel() for f in (mode.real, mode.imag, *known)])
    gram = total(comm, fields @ fields.T)
    inside = np.trace(gram[:2, 2:] @ np.linalg.solve(gram[2:, 2:], gram[2:, :2])) if known else 0.0
    # Whatever happens at the interface leaves a trail behind it, so go by the peak.
    size = np.sqrt((np.abs(mode) ** 2 * basis.weight).sum(axis=(1, 2)))
    ahead = size[solution.space.z > min(2 * solution.cut, -solution.grid.zmax / 2)].max(initial=0)
    ahead, peak = (comm.allreduce(float(value), MPI.MAX) for value in (ahead, size.max()))
    overlap = float(np.sqrt(inside / max(np.trace(gram[:2, :2]), 1e-300)))
    return {
        "overlap": decided(comm, overlap),
        "location": "interface" if ahead > _SHARE_AT_INTERFACE * peak else "wake",
    }


def _wake_rows(solution: Solution) -> Iterator[dict[str, Any]]:
    """The fastest Bloch wave of the far field along x, among the y-even and among the y-odd.

    One that does not grow only touches zero, at the translations, and is left out.
    """
    cell, comm = Cell(solution.cell_problem, solution.cell, solution.values), solution.space.comm
    operator = BlochOperator(cell.problem, cell.state)
    width, c = operator.kx / (2 - operator.glide), solution.values["c"]
    # A supercell's zone is narrower, and its matrices larger, by its number of periods.
    sigmas = width * np.array(
        [0.1, 0.5, 1] if cell.problem.repeat > 1 else [0.04, *np.linspace(0.1, 1, 10)]
    )
    for odd in (False, True) if operator.n.any() else (False,):

        def fastest(sigma: float, odd: bool = odd) -> complex:
            return leading(operator.along_x(sigma, odd), 1, operator.oscillatory)[0]

        def nearest_zero(sigma: float, odd: bool = odd) -> float:
            return min(np.abs(leading(operator.along_x(sigma, odd), 6)))

        # Too few modes leave the translation's eigenvalue off zero, and its neighbours with it.
        (offset,) = shared(comm, nearest_zero, [0.0])
        values = np.array(shared(comm, fastest, sigmas))
        best = np.argmax(values.real)
        if values[best].real > 2 * offset + _NOISE:
            kt = c * operator.kx
            yield {
                "real": float(values[best].real),
                "imag": float((values[best].imag + c * sigmas[best] + kt / 2) % kt - kt / 2),
                "symmetry": f"y-{'odd' if odd else 'even'}",
                "neutral": False,
                "continuous": True,
                "overlap": 0.0,
                "location": "wake",
                "mode": None,
            }
