"""The stability of a front to disturbances of every Bloch wavenumber τ along its interface.

Long waves are decided by the curvature at τ = 0 of the exponents that start from the translations.
The rest of the range is searched as `Maximum` does it, and so is the zone of each far field.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hexhpc.grid.zone import LEAST_TAU
from hexhpc.parallel import heartbeat
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.keys import Row
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.floquet import Spectrum, floquet_spectrum
from hexhpc.studies.stability.maximum import Maximum, Point
from hexhpc.studies.stability.wake import fastest_wave, periodic_ends

#: The curvature is taken from a τ between these, and from twice that. It has to be long, and yet
#: to move the exponents by so many times their error.
_LONG_WAVES, _CLEAR_OF_ERROR = (0.0125, 0.025), 50
#: The spacing of the first samples, and how many more the search may take.
_SPACING, _MOST_SAMPLES = 0.11, 40
#: Of a peak's τ, as a share of the spacing of the samples about it.
_PRECISION = 0.06
#: Stands for the leading rate where the eigensolver has met no exponent at all.
_FAR_LEFT = -0.1
#: A leading exponent that is further than this from the axis is beyond any doubt of its sign.
_CLEAR_RATE = 5e-3


def spectrum_at(solver: FrontSolver, solution: Solution, count: int, tau: float) -> Spectrum:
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
    def verdict(self) -> dict[str, Any]:
        """Return the verdict, with the `tau`, `growth` and `instability` of the worst row."""
        worst = max(self.rows, key=lambda row: (row["stable"] is False, _rate(row["growth"])))
        return {"stable": self.stable} | {k: worst[k] for k in ("tau", "growth", "instability")}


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
    rows = {row["tau"]: dict(row) for row in known} | {0.0: _row(first)}

    def rate(point: Point) -> float:
        if (tau := broadcast(solver.comm, point[0])) not in rows:
            found = floquet_spectrum(solver, solution, tau=tau, fold=False)
            rows[tau] = row = _row(replace(found, offset=first.offset))
            growth = _rate(row["growth"]) * units.rate
            heartbeat.beat("tau = %.4g: growth %.3g", tau * units.wavenumber, growth)
            tell(row)
        return _rate(rows[tau]["real"])

    waves = [fastest_wave(solution, cell) for cell in periodic_ends(solution).values()]
    peaks = [0.0, *(wave.tau for wave in waves if wave.stable is False and wave.tau > LEAST_TAU)]
    for peak in peaks:
        rate((peak,))
    floor = max(_rate(rows[peak]["growth"]) for peak in peaks)
    long = float(np.clip(np.sqrt(_CLEAR_OF_ERROR * first.noise), *_LONG_WAVES))
    long, largest = broadcast(solver.comm, (long, _largest_tau(first)))
    search = Maximum(rate)
    mesh = np.linspace(2 * long, largest, math.ceil(largest / _SPACING) + 1)
    search.at((long,))
    search.explore([mesh], _MOST_SAMPLES, floor)
    verdicts = [wave.stable for wave in waves]
    if any(row["neutral"] for row in first.rows):
        verdicts.append(_long_waves_decay(search, long, first.noise))
    search.at((0.0,))
    if search.value > max(floor, first.noise):  # so it is not at τ = 0, about which rates are even
        search.locate(_PRECISION)
    ordered = [rows[tau] for tau in sorted(rows)]
    doubts = [
        f"at tau = {row['tau'] * units.wavenumber:.4g}, {doubt}"
        for row in ordered
        if (doubt := row.pop("doubts"))
    ]
    if any(wave.stable is None for wave in waves):
        doubts.append("the pattern is within its error of the edge of stability")
    verdicts += [row["stable"] for row in ordered]
    stable = False if False in verdicts else None if None in verdicts else True
    return broadcast(solver.comm, Scan(ordered, stable, doubts))


def _largest_tau(spectrum: Spectrum) -> float:
    """Stripes have no period along themselves, so their range ends where all waves are damped."""
    zone, solution = spectrum.zone, spectrum.solution
    further = solution.spec.model.at(solution.values).outermost_peak
    height = replace(zone, reach=further * zone.reach).height
    if solution.spec.is_at_rest and zone.is_bounded:  # its modes hold every wave of its period
        return min(height, np.pi / solution.spec.pattern.period_in_y(solution.values))
    return height


def _long_waves_decay(search: Maximum, tau: float, noise: float) -> bool | None:
    """Whether d < 0 in λ = d τ² + e τ⁴, from τ and 2 τ. Any unstable band below τ is sampled."""
    near, far = (search.at((t,)) / t**2 for t in (tau, 2 * tau))
    curvature, error = (4 * near - far) / 3, 1.5 * noise / tau**2
    if near < 0 < curvature:
        search.at((tau * math.sqrt(curvature / (curvature - near) / 2),))
    return None if abs(curvature) <= error else curvature < 0


def _rate(growth: float | None) -> float:
    return _FAR_LEFT if growth is None else growth


def _row(spectrum: Spectrum) -> Row:
    """Summarise one τ: `growth` includes the wake's growing Bloch waves, and `real` does not."""
    verdict = spectrum.verdict
    own = [row["real"] for row in spectrum.isolated[:1]] or [None]
    judged = {name: verdict[name] for name in ("growth", "stable", "instability")}
    return {"tau": spectrum.tau, "real": own[0], **judged, "doubts": "; ".join(spectrum.doubts)}
