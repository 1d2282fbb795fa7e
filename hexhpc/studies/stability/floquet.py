"""The Floquet exponents of a front, and the verdict that they give.

They are sought in each class of `disturbances`, within its strip about the real axis. Those of the
`wake` are added where they grow.
"""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import total
from hexhpc.grid.zone import LEAST_TAU, Zone
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.petsc import MPI
from hexhpc.parallel.phases import stage
from hexhpc.problems.fronts.leading_edge import DECAY, WEIGHT, Pushed
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.eigen import EigenError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.disturbances import (
    Disturbances,
    Tau,
    classes,
    folded,
    parts_of,
    zone_of,
)
from hexhpc.studies.stability.search import ClassSearch, Pairs
from hexhpc.studies.stability.wake import NOISE, is_made_by_boundary, periodic_ends, wake_rows

log = logging.getLogger("hexhpc")

#: A mode that overlaps the translations by more than this may be one of them.
_NEUTRAL_OVERLAP = 0.9
#: The boundary behind damps the translations at a rate like exp(−c L / 3), so c L must be this
#: large, as long as L need not exceed the second number.
_SPEED_TIMES_WAKE, _LONGEST_WAKE = 32, 240
#: The length ahead of a pushed front, times the gap between its two decay rates.
_GAPS_AHEAD = 14.0
#: This near to the boundary ahead, differences of a pattern that goes on beyond it are wrong.
_BOUNDARY_LAYER = 4.0
#: A mode that reaches this share of its peak near the interface is said to live there.
_SHARE_AT_INTERFACE = 0.7
#: A mode with less than this share in the complex problem belongs to its conjugate.
_LEAST_SHARE_OF_MODE = 1e-3
#: Exponents that are closer than this are one and the same.
_SAME_EXPONENT = 1e-7

#: The modes in t of a wave train have to span this range of frequencies.
_WIDEST_BAND = 4.0

#: Runs a search, given how many neutral modes its class has, and how often it has each exponent.
Find = Callable[[ClassSearch, int, int], Pairs]


@dataclass
class Spectrum:
    """A Floquet spectrum. `rows` describe the exponents, rightmost first, each with its `mode`."""

    solution: Solution
    #: The Bloch wavenumber along the interface, taken near zero.
    tau: Tau = 0.0
    #: The largest of the neutral eigenvalues, which would be zero if all were exact.
    offset: float = 0.0
    rows: list[dict[str, Any]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def zone(self) -> Zone:
        solution = self.solution
        waves = solution.waves(solution.cell_problem.basis)
        if solution.spec.drifts:  # a wave's frequency over the speed takes the place of its k_x
            across = waves.phase_rates(solution.values["c"]) / solution.laying_speed
            across[1] = np.copysign(max(abs(across[1]), LEAST_TAU), across[1])
            waves = replace(waves, basic=np.column_stack([across, waves.basic[:, 1]]))
        return zone_of(waves)

    @property
    def kinds(self) -> list[Disturbances]:
        return classes(self.solution.waves(), self.tau)

    @property
    def frequency(self) -> float:
        """The width of the strip of exponents; zero for a front that stands still."""
        return self.zone.width * self.solution.laying_speed

    @property
    def noise(self) -> float:
        return self.offset + NOISE

    @property
    def isolated(self) -> list[dict[str, Any]]:
        return [row for row in self.rows if not (row["neutral"] or row["continuous"])]

    @property
    def growing(self) -> list[dict[str, Any]]:
        """Return the rows that grow. The wake's Bloch waves have a row only if they grow."""
        rows = (row for row in self.rows if not row["neutral"])
        return [row for row in rows if row["continuous"] or row["real"] > self.noise]

    @property
    def verdict(self) -> dict[str, Any]:
        """Return the verdict; `stable` and the counts of `unstable` exponents are None in doubt."""
        isolated = self.isolated
        doubt = self.doubts or any(abs(row["real"]) <= self.noise for row in isolated[:1])
        growing = self.growing
        counts = {
            name.replace("-", "_").replace(", ", "_"): sum(
                row["symmetry"] == name and not row["continuous"] for row in growing
            )
            for name in (kind.name for kind in self.kinds)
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
def floquet_spectrum(
    solver: FrontSolver,
    solution: Solution,
    count: int = 0,
    tau: Tau = 0.0,
    fold: bool = True,
) -> Spectrum:
    """The spectrum of a solved front, with at least `count` eigenvalues sought in each class.

    With a `count` of zero, only those are sought that the verdict needs, which is much quicker.
    So it always is with a Bloch wavevector in space, where the others take many minutes. `tau` is
    taken near zero if it is to `fold`.
    """
    tau = broadcast(solver.comm, folded(Spectrum(solution).zone, tau)) if fold else tau
    solution = _for_disturbances(solver, _lengthened(solver, solution), tau)
    result = Spectrum(solution, tau)
    if tau and solution.spec.pattern.dimensions == 3:
        count = 0

    def find(search: ClassSearch, neutral: int, copies: int) -> Pairs:
        if count:
            # A class without shifts of the front often has only images of other exponents.
            if not (neutral or tau) and search.finds_none(count * copies):
                return []
            return search.spanning(neutral + count * copies)
        floor = max((row["real"] for row in result.isolated), default=-np.inf)
        return search.leading(neutral + copies, floor)

    _add_classes(result, result.kinds, find)
    if solution.spec.model.units.oscillates and result.frequency * solution.grid.nt < _WIDEST_BAND:
        result.doubts.append("the front's frequency is so low that faster disturbances are missed")
    try:
        for location, cell in periodic_ends(solution).items():
            rows = wake_rows(solution, cell, result.tau, result.frequency)
            result.rows += [row | {"location": location} for row in rows]
    except NoSolutionError as error:
        result.doubts.append(f"the wake: {error}")
    result.rows.sort(key=lambda row: (-row["real"], -row["imag"]))
    return result


@stage("Spectrum")
def class_spectrum(solver: FrontSolver, solution: Solution, name: str, count: int) -> Spectrum:
    """In one class at τ = 0: the `count` rightmost exponents, and any more that may grow."""
    result = Spectrum(_for_disturbances(solver, _lengthened(solver, solution), 0.0))
    kinds = [kind for kind in result.kinds if kind.name == name]
    _add_classes(result, kinds, lambda search, neutral, _: search.leading(neutral + count, -np.inf))
    return result


def _for_disturbances(solver: FrontSolver, solution: Solution, tau: Tau) -> Solution:
    """The front with only those symmetries of a face that split its disturbances into classes."""
    own = solution.spec.pattern
    pattern = own.for_disturbances(solution.values, parts_of(tau, own.dimensions))
    if (pattern := broadcast(solver.comm, pattern)) == own:
        return solution
    solver.of_pattern(pattern).admit(solution.grid)
    return solution.of_pattern(pattern)


def _add_classes(spectrum: Spectrum, kinds: list[Disturbances], find: Find) -> None:
    with spectrum.solution.problem() as problem:
        for kind in kinds:
            try:
                spectrum.rows += _class_rows(problem, spectrum, kind, find)
            except EigenError as error:
                spectrum.doubts.append(f"{kind.name}: {error}")
    spectrum.offset = max((_size(row) for row in spectrum.rows if row["neutral"]), default=0.0)


def _with_room_ahead(solution: Solution) -> Solution:
    """Lengthen a pushed front's interval ahead, so that its translations stay neutral.

    Disturbances vanish at the boundary, which damps the translations as exp(−gap · L).
    """
    grid, values = solution.grid, solution.values
    if type(solution.spec.edge) is not Pushed:
        return solution
    gap = 2 * max(values[DECAY] - values[WEIGHT], 1e-9)
    rows = int((min(_GAPS_AHEAD / gap, _LONGEST_WAKE) - grid.zmax) / grid.dz)
    rows = broadcast(solution.space.comm, max(rows, 0))
    return solution.on(replace(grid, nz=grid.nz + rows, zmax=grid.zmax + rows * grid.dz))


def _lengthened(solver: FrontSolver, solution: Solution) -> Solution:
    """The front on an interval whose far end hardly damps the translations."""
    solution = _with_room_ahead(solution)
    grid, c = solution.grid, solution.laying_speed
    rows = int((min(_SPEED_TIMES_WAKE / c if c else np.inf, _LONGEST_WAKE) + grid.zmin) / grid.dz)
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
    problem: FrontProblem, spectrum: Spectrum, kind: Disturbances, find: Find
) -> list[dict[str, Any]]:
    """The exponents of one class. Any doubt about them is added to the spectrum's."""
    solution, comm, basis = spectrum.solution, problem.comm, kind.waves.basis
    kt, known = broadcast(comm, spectrum.frequency), _translations(problem, spectrum, kind)
    with closing(ClassSearch(problem, solution, kind.waves, kt)) as search:
        pairs = find(search, len(known), 1 + kind.doubled)
    if not search.spans:
        spectrum.doubts.append(f"{kind.name}: the eigensolver may have missed a growing exponent")
    rows = [
        {
            "real": value.real,
            "imag": value.imag,
            "symmetry": kind.name,
            "neutral": False,
            "continuous": False,
            **_shape(solution, basis, mode, known),
            "mode": (kind.waves, mode),
        }
        for value, mode in (_without_conjugates(problem, pairs) if kind.doubled else pairs)
        if (not kt or -0.499 * kt < value.imag <= 0.501 * kt)
        and not is_made_by_boundary(solution, value.real, mode, spectrum.tau)
    ]
    alike = [row for row in rows if row["overlap"] > _NEUTRAL_OVERLAP]
    for row in sorted(alike, key=_size)[: len(known)]:
        row["neutral"] = True
    if len(alike) < len(known):
        spectrum.doubts.append(f"{kind.name}: a neutral mode was not recognised")
    log.debug("%s: %d eigenvalues", kind.name, len(rows))
    return rows


def _without_conjugates(problem: FrontProblem, pairs: Pairs) -> Pairs:
    """Those eigenpairs of the real problem that belong to the complex one that stands in it.

    Its unknown is a − i b, for the coefficients a of a cosine and b of its sine. That vanishes in
    a mode of the conjugate problem. A real exponent belongs to both, and may be found twice.
    """
    kept: Pairs = []
    for value, mode in pairs:
        parts = mode[..., ::2] - 1j * mode[..., 1::2], mode
        own, whole = total(problem.comm, [np.vdot(part, part).real for part in parts])
        seen = any(abs(value - other) < _SAME_EXPONENT for other, _ in kept)
        if broadcast(problem.comm, own > _LEAST_SHARE_OF_MODE * whole and not seen):
            kept.append((value, mode))
    return kept


def _translations(problem: FrontProblem, spectrum: Spectrum, kind: Disturbances) -> list[NDArray]:
    """u_z, u_t and u_y, whichever lie in this class and are neutral modes.

    Those of a pulled front do not decay in its weight, and a quench's step forbids u_z. A pattern
    that streams in brings its phase with it, and leaves only the interface free to move.
    """
    solution, spec = spectrum.solution, spectrum.solution.spec
    u, frame = solution.whole(), problem.frame(solution.state)
    in_z = [frame.dz(problem.halo(frame.width)(u))] if kind.shifts_x else []
    if spec.regime == "pulled":
        return []
    is_held = spec.model.quenched or spec.is_at_rest
    of_interface = [] if is_held else [f - frame.waves.dx(u) for f in in_z]
    if spec.streams_in:
        # Stripes along the interface bring no phase in y.
        free_in_y = kind.shifts_y and not in_z and solution.values["c"] > 0
        return kind.shifts(u) if free_in_y else of_interface
    if spec.ahead.has_offset:  # the stripes hold the phase that the pattern shares with them
        return of_interface + kind.shifts(u)[1:] if in_z else kind.shifts(u)
    if spec.ahead.pattern and not in_z:  # stripes across the interface hold the phase in y
        return []
    return in_z * (spec.regime != "quenched") + kind.shifts(u)


def _shape(solution: Solution, basis: Modes, mode: NDArray, known: list[NDArray]) -> dict[str, Any]:
    """A mode's overlap with the translations, away from the boundary, and where it lives."""
    z, comm = solution.space.z[:, None, None], solution.space.comm
    near = (
        np.sqrt(basis.weight)
        * (z > solution.grid.zmin / 2)
        * (z < solution.grid.zmax - _BOUNDARY_LAYER)
    )
    fields = np.array([(f * near).ravel() for f in (mode.real, mode.imag, *known)])
    gram = total(comm, fields @ fields.T)
    inside = np.trace(gram[:2, 2:] @ np.linalg.solve(gram[2:, 2:], gram[2:, :2])) if known else 0.0
    # Whatever happens at the interface leaves a trail behind it, so go by the peak.
    size = np.sqrt((np.abs(mode) ** 2 * basis.weight).sum(axis=(1, 2)))
    ahead = size[solution.space.z > min(2 * solution.cut, -solution.grid.zmax / 2)].max(initial=0)
    ahead, peak = (comm.allreduce(float(value), MPI.MAX) for value in (ahead, size.max()))
    overlap = float(np.sqrt(inside / max(np.trace(gram[:2, :2]), 1e-300)))
    return {
        "overlap": broadcast(comm, overlap),
        "location": "interface" if ahead > _SHARE_AT_INTERFACE * peak else "wake",
    }
