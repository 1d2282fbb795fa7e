"""The stability of a front to disturbances of every Bloch wavenumber τ along its interface.

Long waves are decided by the curvature at τ = 0 of the exponents that start from the translations.
The rest of the range is searched as `Maximum` does it, and so is the zone of each far field.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.zone import LEAST_TAU, Zone, wedge_of
from hexhpc.parallel import heartbeat
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.keys import Row
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.disturbances import TAU_KEYS, Tau, named_parts, of_parts, parts_of
from hexhpc.studies.stability.floquet import Spectrum, floquet_spectrum
from hexhpc.studies.stability.maximum import Box, Maximum, Point
from hexhpc.studies.stability.wake import fastest_wave, periodic_ends

log = logging.getLogger("hexhpc")

#: The curvature is taken from a τ between these, and from twice that. It has to be long, and yet
#: to move the exponents by so many times their error.
_LONG_WAVES, _CLEAR_OF_ERROR = (0.0125, 0.025), 50
#: The spacing of the first samples, and how many more the search may take.
_SPACING, _MOST_SAMPLES = 0.11, 40
#: In space, the directions of the long waves that are examined.
_ANGLES = np.arange(16) * np.pi / 8
#: Of a peak's τ, as a share of the spacing of the samples about it.
_PRECISION = 0.06
#: Stands for the leading rate where the eigensolver has met no exponent at all.
_FAR_LEFT = -0.1
#: A leading exponent that is further than this from the axis is beyond any doubt of its sign.
_CLEAR_RATE = 5e-3


def spectrum_at(solver: FrontSolver, solution: Solution, count: int, tau: Tau) -> Spectrum:
    """The spectrum at one τ. Where it matters, its error is read from the neutral modes at zero."""
    found = floquet_spectrum(solver, solution, count, tau)
    if found.tau and abs(found.verdict["growth"] or 0) < _CLEAR_RATE:
        return replace(found, offset=floquet_spectrum(solver, found.solution).offset)
    return found


@dataclass(frozen=True)
class Scan:
    """A row for each τ that was examined, in order, and the verdict for all."""

    rows: list[Row]
    stable: bool | None
    doubts: list[str]

    @property
    def worst_tau(self) -> Tau:
        return of_parts(_place(self.verdict))

    @property
    def verdict(self) -> dict[str, Any]:
        """Return the verdict, with the `tau`, `growth` and `instability` of the worst row."""
        worst = max(self.rows, key=lambda row: (row["stable"] is False, _rate(row["growth"])))
        return {"stable": self.stable} | {
            k: worst[k] for k in (*TAU_KEYS, "growth", "instability") if k in worst
        }


def transverse_scan(
    solver: FrontSolver,
    first: Spectrum,
    known: Sequence[Row] = (),
    tell: Callable[[Row], None] = lambda _: None,
) -> Scan:
    """From the `first` spectrum, at τ = 0, to the edge of the zone. Collective.

    Each new row is given to `tell`, and a scan that was stopped goes on from those `known`.
    """
    solution, units = first.solution, solver.model.units.physical
    origin = parts_of(0.0, solution.spec.pattern.dimensions)
    rows = {_place(row): dict(row) for row in known} | {origin: _row(first)}

    # In space the mesh of points depends on the symmetries that τ leaves, and so does the error.
    offsets = {solution.spec.pattern: first.offset}

    def say(point: Point) -> str:
        return "tau = " + " ".join(f"{part * units.wavenumber:.4g}" for part in point)

    def rate(point: Point) -> float:
        if (point := broadcast(solver.comm, point)) not in rows:
            found = floquet_spectrum(solver, solution, tau=of_parts(point), fold=False)
            if (pattern := found.solution.spec.pattern) not in offsets:
                offsets[pattern] = floquet_spectrum(solver, found.solution).offset
            rows[point] = row = _row(replace(found, offset=offsets[pattern]))
            show = heartbeat.beat if len(origin) == 1 else log.info  # in space each takes a minute
            show("%s: growth %.3g", say(point), _rate(row["growth"]) * units.rate)
            tell(row)
        return _rate(rows[point]["real"])

    waves = [fastest_wave(solution, cell) for cell in periodic_ends(solution).values()]
    growing = (wave.place[1:] for wave in waves if wave.stable is False)
    peaks = [origin, *(point for point in growing if math.hypot(*point) > LEAST_TAU)]
    for peak in peaks:
        rate(peak)
    floor = max(_rate(rows[peak]["growth"]) for peak in peaks)
    long = float(np.clip(np.sqrt(_CLEAR_OF_ERROR * first.noise), *_LONG_WAVES))
    long = broadcast(solver.comm, long)
    reach = broadcast(solver.comm, (_on_line if len(origin) == 1 else _on_plane)(first, long))
    search = Maximum(rate)
    for direction in reach.directions:
        search.at(_times(long, direction))
    search.explore(
        reach.mesh,
        _MOST_SAMPLES,
        floor,
        matters=lambda box: broadcast(solver.comm, reach.meets(box)),
    )
    verdicts = [wave.stable for wave in waves]
    noise = replace(first, offset=max(offsets.values())).noise
    if any(row["neutral"] for row in first.rows):
        verdicts += [_long_waves_decay(search, long, one, noise) for one in reach.directions]
    search.at(origin)
    if search.value > max(floor, noise):  # so it is not at τ = 0, about which rates are even
        search.locate(_PRECISION)
    ordered = [rows[point] for point in sorted(rows)]
    doubts = [f"at {say(_place(row))}, {doubt}" for row in ordered if (doubt := row.pop("doubts"))]
    if any(wave.stable is None for wave in waves):
        doubts.append("the pattern is within its error of the edge of stability")
    verdicts += [row["stable"] for row in ordered]
    stable = False if False in verdicts else None if None in verdicts else True
    return broadcast(solver.comm, Scan(ordered, stable, doubts))


@dataclass(frozen=True)
class _Reach:
    """The τ that have to be examined: long waves in some `directions`, and part of a `mesh`.

    That part has a·τ ≤ b for each row (a, b) of the `limits`, and lies beyond the `nearest` |τ|.
    """

    directions: list[Point]
    mesh: list[NDArray]
    limits: NDArray
    nearest: float = 0.0

    def meets(self, box: Box) -> bool:
        corners = np.array(list(product(*box)))
        beyond = corners @ self.limits[:, :-1].T - self.limits[:, -1]
        is_inside = (beyond.min(axis=0) < -LEAST_TAU).all()
        return bool(is_inside and np.linalg.norm(corners, axis=1).max() > self.nearest)


def _zone(spectrum: Spectrum) -> Zone:
    """Where a pattern has no period along itself, its zone ends where all waves are damped."""
    zone, solution = spectrum.zone, spectrum.solution
    further = solution.spec.model.at(solution.values).outermost_peak
    return replace(zone, reach=further * zone.reach)


def _on_line(spectrum: Spectrum, long: float) -> _Reach:
    zone, solution = _zone(spectrum), spectrum.solution
    largest = zone.height
    if solution.spec.is_at_rest and zone.is_bounded:  # its modes hold every wave of its period
        largest = min(largest, np.pi / solution.spec.pattern.period_in_y(solution.values))
    mesh = np.linspace(2 * long, largest, math.ceil(largest / _SPACING) + 1)
    return _Reach([(1.0,)], [mesh], np.zeros((0, 2)))


def _on_plane(spectrum: Spectrum, long: float) -> _Reach:
    """The zone of a crystal's face, less the parts that its symmetries repeat."""
    zone, solution = _zone(spectrum), spectrum.solution
    turns = solution.spec.pattern.turns(solution.values)[:, 1:, 1:]
    wedge = wedge_of(np.concatenate([turns, -turns]))
    limits, extents = np.pad(wedge, [(0, 0), (0, 1)]), zone.extents[1:]
    if zone.period_in_sigma:  # every wave along the interface then takes τ to an equivalent one
        along = zone.steps_along
        limits = np.vstack([limits, np.column_stack([along, np.square(along).sum(axis=1) / 2])])
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(15) + 0.0
    directions = directions[(directions @ wedge.T).max(axis=1) < np.sin(_ANGLES[1]) / 2]
    counts = np.ceil(extents / _SPACING).astype(int)
    mesh = [np.arange(-n, n + 1) * extent / n for n, extent in zip(counts, extents, strict=True)]
    return _Reach(list(map(tuple, directions.tolist())), mesh, limits, _SPACING / 2)


def _times(size: float, direction: Point) -> Point:
    return tuple(size * part for part in direction)


def _long_waves_decay(search: Maximum, tau: float, direction: Point, noise: float) -> bool | None:
    """Whether d < 0 in λ = d τ² + e τ⁴, from τ and 2 τ. Any unstable band below τ is sampled."""
    near, far = (search.at(_times(t, direction)) / t**2 for t in (tau, 2 * tau))
    curvature, error = (4 * near - far) / 3, 1.5 * noise / tau**2
    if near < 0 < curvature:
        search.at(_times(tau * math.sqrt(curvature / (curvature - near) / 2), direction))
    return None if abs(curvature) <= error else curvature < 0


def _place(row: Row) -> Point:
    return tuple(row[key] for key in TAU_KEYS if key in row)


def _rate(growth: float | None) -> float:
    return _FAR_LEFT if growth is None else growth


def _row(spectrum: Spectrum) -> Row:
    """Summarise one τ: `growth` includes the wake's growing Bloch waves, and `real` does not."""
    verdict = spectrum.verdict
    own = [row["real"] for row in spectrum.isolated[:1]] or [None]
    judged = {name: verdict[name] for name in ("growth", "stable", "instability")}
    tau = named_parts(spectrum.tau, spectrum.solution.spec.pattern.dimensions)
    return {**tau, "real": own[0], **judged, "doubts": "; ".join(spectrum.doubts)}
