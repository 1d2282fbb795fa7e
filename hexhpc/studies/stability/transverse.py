"""The stability of a front to disturbances of every Bloch wavenumber τ along its interface."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hexhpc.parallel.agreement import decided
from hexhpc.problems.fronts.solution import Solution
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.floquet import Spectrum, floquet_spectrum

log = logging.getLogger("hexhpc")

#: Growth of the form d τ² shows here: well above the exponents' error, and before τ⁴ outweighs it.
_LONG_WAVES = (0.025, 0.05)
#: The spacing of the other samples. Bands of growth about the critical circle are wider.
_SPACING = 0.055
#: Samples that are added at the top of a parabola through the worst and its two neighbours.
_REFINEMENTS = 2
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
    """A row for each τ, in order, and the spectrum at the `worst`."""

    rows: list[dict[str, Any]]
    worst: Spectrum
    doubts: list[str]

    @property
    def stable(self) -> bool | None:
        verdicts = {row["stable"] for row in self.rows}
        return False if False in verdicts else None if None in verdicts else True


def transverse_scan(solver: FrontSolver, solution: Solution, count: int) -> Scan:
    """The leading growth rate from τ = 0 to the edge of the zone; `count` is for the worst."""
    worst = first = floquet_spectrum(solver, solution)
    largest = first.zone.largest_tau
    steps = math.ceil(largest / _SPACING)
    evenly = [largest * k / steps for k in range(2, steps + 1)]
    rows, doubts = [_row(first)], list(first.doubts)

    def sample(tau: float) -> None:
        nonlocal worst
        found = floquet_spectrum(solver, first.solution, tau=tau, fold=False)
        found = replace(found, offset=first.offset)
        rows.append(_row(found))
        rows.sort(key=lambda row: row["tau"])
        where = solver.model.units.physical.of("tau") * tau
        doubts.extend(f"at tau = {where:.4g}, {doubt}" for doubt in found.doubts)
        log.info("tau = %.4g: growth %.3g", where, _growth(found) * solver.model.units.rate)
        worst = max(worst, found, key=_growth)

    for tau in *(tau for tau in _LONG_WAVES if tau < evenly[0]), *evenly:
        sample(tau)
    for _ in range(_REFINEMENTS):
        if top := decided(solver.comm, _peak(rows, worst.tau)):
            sample(top)
    fuller = floquet_spectrum(solver, first.solution, count, worst.tau, fold=False)
    return Scan(rows, replace(fuller, offset=first.offset), doubts)


def _growth(spectrum: Spectrum) -> float:
    growth = spectrum.verdict["growth"]
    return -math.inf if growth is None else growth


def _row(spectrum: Spectrum) -> dict[str, Any]:
    """`real` leaves out the wake's Bloch waves, which `growth` takes in where they grow."""
    verdict = spectrum.verdict
    own = [row["real"] for row in spectrum.isolated[:1]] or [None]
    judged = {name: verdict[name] for name in ("growth", "stable", "instability")}
    return {"tau": spectrum.tau, "real": own[0], **judged}


def _peak(rows: list[dict[str, Any]], worst: float) -> float | None:
    """The top of the parabola about the worst τ, if that is a smooth maximum between samples."""
    taus = [row["tau"] for row in rows]
    place = taus.index(worst)
    rates = [row["growth"] for row in rows[max(place - 1, 0) : place + 2]]
    if len(rates) < 3 or None in rates or (place == 1 and rates[1] < 0):
        return None
    a, b, _ = np.polyfit(taus[place - 1 : place + 2], rates, 2)
    top = float(-b / (2 * a)) if a < 0 else worst
    return top if abs(top - worst) > _SPACING / 50 else None
