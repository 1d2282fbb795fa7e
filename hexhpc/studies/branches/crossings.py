"""Bifurcations: the places between two points of a branch where a Floquet exponent crosses.

In each symmetry class let g_k be the k-th largest real part, the translations aside. It is
continuous along the branch even where exponents collide, so each k for which it changes sign is
one crossing, however many a step has. Its root is found by Brent's method on the step's length.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from hexhpc.errors import InputError
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Point, RejectedError, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.branches.curve import FrontCurve, solution_at
from hexhpc.studies.resolution import grids
from hexhpc.studies.stability.disturbances import Disturbances
from hexhpc.studies.stability.floquet import Spectrum, class_spectrum
from hexhpc.studies.stability.wake import NOISE

log = logging.getLogger("hexhpc")

#: How closely a root is located, as a fraction of the step, if g is not within its noise before.
_PRECISION = 1e-4
#: A step is halved at most so often to part two exponents that cross in opposite directions.
_MOST_HALVINGS = 3
#: More crossings than this, in one class and one step, are the wake's continuous spectrum.
_MOST_CROSSINGS = 6
#: A g that is over this share of its change in the step is no root, but a jump: an exponent has
#: passed through the edge of the strip.
_LARGEST_ROOT = 0.05
#: Within so many times the noise of the axis, a real exponent may be that of a fold just outside
#: the step.
_FOLD_MARGIN = 20
#: Covers the error that the finer grid leaves in an exponent.
_SAFETY = 1.5


@dataclass(frozen=True)
class Exponents:
    """The Floquet exponents of one symmetry class, by real part, with their `types` of crossing."""

    values: list[complex]
    types: list[str]
    noise: float

    @classmethod
    def of(cls, spectrum: Spectrum, kind: Disturbances) -> "Exponents":
        """Select a class's exponents from a spectrum.

        An exponent that crosses next to a neutral one forms a Jordan block with it.

        An error ε then moves each by √ε, but their sum only by ε. So the one nearest to zero is
        given the sum.
        """
        rows = [row for row in spectrum.rows if row["symmetry"] == kind.name]
        values, neutral = (
            [complex(row["real"], row["imag"]) for row in rows if wanted(row)]
            for wanted in (lambda r: not (r["neutral"] or r["continuous"]), lambda r: r["neutral"])
        )
        if values:
            values[int(np.argmin(np.abs(values)))] += sum(neutral)
        values.sort(key=lambda value: -value.real)
        noise = NOISE + min(map(abs, neutral), default=0.0)
        types = [_type(spectrum, kind, value, noise) for value in values]
        return broadcast(spectrum.solution.space.comm, cls(values, types, noise))

    @property
    def growing(self) -> Counter[str]:
        return Counter(
            t for t, value in zip(self.types, self.values, strict=True) if value.real > 0
        )


def _type(spectrum: Spectrum, kind: Disturbances, value: complex, noise: float) -> str:
    if abs(value.imag) > 0.499 * spectrum.frequency:
        return "period-doubling"
    if abs(value.imag) > noise:
        return "torus"
    if kind.doubles_period:
        return "period-doubling"
    return "pitchfork" if kind.breaks_mirror else "branch point"


class Step:
    """The stretch of a branch from one point to the next, and the spectra at both."""

    def __init__(
        self, continuation: Continuation, before: Point, after: Point, ends: list[Spectrum]
    ) -> None:
        assert isinstance(before.curve, FrontCurve)
        self._continuation, self._before, self._after = continuation, before, after
        self._solver, self._ends = before.curve.solver, ends
        self._known: dict[tuple[str, float], Exponents] = {}
        self._points = {0.0: before, after.taken: after}

    def bifurcations(self) -> list[Point]:
        """The bifurcations in this step, each with its `type`, `symmetry` and `frequency`."""
        found: list[tuple[float, Point]] = []
        for kind in self._ends[1].kinds:
            try:
                for place, spectrum in zip(self._points, self._ends, strict=False):
                    self._known[kind.name, place] = _trusted(spectrum, kind)
                found += self._in_class(kind, 0.0, self._after.taken)
            except (_DoubtError, NewtonError, RejectedError, StoppedError) as error:
                where = self._before.curve.say(self._after.state, self._continuation.parameter)
                log.warning("a bifurcation before %s may be missing: %s", where, error)
        return [point for _, point in sorted(found, key=lambda pair: pair[0])]

    def _in_class(
        self, kind: Disturbances, low: float, high: float, halvings: int = 0
    ) -> Iterator[tuple[float, Point]]:
        first, last = (self._exponents(kind, place).growing for place in (low, high))
        if first - last and last - first and halvings < _MOST_HALVINGS:
            middle = (low + high) / 2
            yield from self._in_class(kind, low, middle, halvings + 1)
            yield from self._in_class(kind, middle, high, halvings + 1)
            return
        ranks = list(range(*sorted((first.total(), last.total()))))
        if len(ranks) > _MOST_CROSSINGS:
            raise _DoubtError(f"{kind.name}: {len(ranks)} exponents cross, as a continuum does")
        growing = self._exponents(kind, low if first.total() > last.total() else high)
        if kind.shifts_x:
            ranks = self._without_fold(ranks, growing)
        # Of a conjugate pair, one is enough.
        for k in (k for k in ranks if growing.values[k].imag >= -growing.noise):
            yield from self._located(kind, k, low, high)

    def _without_fold(self, ranks: list[int], growing: Exponents) -> list[int]:
        """Leave out the real exponent that crosses at a fold: the branch locates folds itself."""
        real = [k for k in ranks if abs(growing.values[k].imag) <= growing.noise]
        ends = (e for (_, place), e in self._known.items() if place in (0.0, self._after.taken))
        marginal = any(abs(v) < _FOLD_MARGIN * e.noise for e in ends for v in e.values)
        if real and (self._after.fold or self._before.notes.get("at_fold") or marginal):
            return [k for k in ranks if k != real[-1]]
        return ranks

    def _point(self, place: float) -> Point:
        if place not in self._points:
            self._points[place] = self._continuation.between(self._before, place)
        return self._points[place]

    def _exponents(self, kind: Disturbances, place: float, count: int = 0) -> Exponents:
        """Return at least `count` exponents of a class, at this distance along the step."""
        known = self._known.get((kind.name, place))
        if known is None or len(known.values) < count:
            known = self._of_front(kind, solution_at(self._point(place)), count)
        self._known[kind.name, place] = known
        return known

    def _of_front(self, kind: Disturbances, solution: Solution, count: int) -> Exponents:
        spectrum = class_spectrum(self._solver, replace(solution, null=None), kind.name, count)
        if len((found := _trusted(spectrum, kind)).values) < count:
            raise _DoubtError(f"{kind.name}: the eigensolver found too few exponents")
        return found

    def _located(
        self, kind: Disturbances, k: int, low: float, high: float
    ) -> Iterator[tuple[float, Point]]:
        rates: dict[float, float] = {}

        def rate(place: float) -> float:
            rates[place] = self._exponents(kind, place, k + 1).values[k].real
            return rates[place] if abs(rates[place]) > NOISE / 2 else 0.0

        if rate(low) * rate(high) > 0:
            raise _DoubtError(f"{kind.name}: an exponent is within its error of the axis")
        root = scipy.optimize.brentq(rate, low, high, xtol=_PRECISION * (high - low), disp=False)
        there, change = self._exponents(kind, root, k + 1), abs(rates[high] - rates[low])
        if abs(there.values[k].real) > _LARGEST_ROOT * change + NOISE:
            return
        # The least slope of a chord from the root, as the exponent may curve.
        slope = min(
            abs((rates[end] - there.values[k].real) / (end - root))
            for end in (low, high)
            if abs(end - root) > (high - low) / 10
        )
        yield root, self._described(kind, k, root, slope)

    def _described(self, kind: Disturbances, k: int, root: float, slope: float) -> Point:
        """Refine the front at a crossing to the branch's tolerance, and describe the crossing."""
        there = self._exponents(kind, root)
        point, frequency = self._point(root), abs(there.values[k].imag)
        point = point.curve.settle(point, None)
        notes = {
            **self._with_error(point, self._drift(kind, k, point) / slope),
            "type": there.types[k],
            "symmetry": kind.name,
            "frequency": frequency if frequency > there.noise else 0.0,
        }
        return replace(point, notes=notes)

    def _drift(self, kind: Disturbances, k: int, point: Point) -> float:
        """Bound the exponent's real part on an exact grid, by a grid finer in every direction."""
        solution, solver = solution_at(point), self._solver
        if not point.notes["error"]:
            return np.inf
        grid = solution.grid
        for direction in grids.directions(solver.spec):
            grid = broadcast(solver.comm, grids.enlarged(grid, direction))
        try:
            solver.admit(grid)
            finer = self._of_front(kind, solver.solve(solution.on(grid)), k + 1)
        except (InputError, NewtonError, _DoubtError):
            return np.inf
        return _SAFETY * abs(finer.values[k].real) + finer.noise

    def _with_error(self, point: Point, distance: float) -> dict:
        """Add to a point's notes the error that comes from the crossing's uncertain position."""
        notes, parameter = dict(point.notes), self._continuation.parameter
        if not np.isfinite(distance):
            lost = ["the crossing could not be confirmed on a finer grid"] * bool(notes["error"])
            return notes | {"error": None, "warnings": [*notes["warnings"], *lost]}
        error, slopes = {parameter: 0.0, **notes["error"]}, point.tangent.values
        return notes | {"error": {k: e + abs(slopes[k]) * distance for k, e in error.items()}}


class _DoubtError(Exception):
    """A class's exponents are not known well enough to look for a crossing."""


def _trusted(spectrum: Spectrum, kind: Disturbances) -> Exponents:
    for doubt in spectrum.doubts:
        if doubt.startswith(f"{kind.name}:"):
            raise _DoubtError(doubt)
    return Exponents.of(spectrum, kind)
