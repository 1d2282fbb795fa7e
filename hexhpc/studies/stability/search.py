"""Finding all Floquet exponents of one class that could grow.

Shift and invert finds eigenvalues in the order of their distance from a real shift. Once one lies
outside the disc about the shift that passes through ±i k_t / 2, all inside have been found, and
the disc covers the strip of exponents from Re λ = 0 to twice the shift.

In space, dozens of damped exponents of the wake crowd into the left of that disc. There the
exponents in the strip are found in the order of their real parts, until one is damped.
"""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.waves import Waves
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.preconditioners.choice import inverses
from hexhpc.solvers.eigen import StalledSolveError, nearest
from hexhpc.solvers.problem import Operator

#: The least shift, and that for a front that stands still. The columns of an unstable front appear
#: or vanish at up to about the rate at which the flat state is damped, so the disc covers that too.
_SHIFT, _SHIFT_AT_REST = 0.1, 0.25
#: Tolerances of the eigensolver: for exponents that are reported, and for a rough search.
_PRECISE, _ROUGH = 1e-8, 3e-3
#: The share of its distance from the shift by which a rough search may misplace an exponent.
_ROUGH_MARGIN = 0.03
#: The least size of the Krylov space: from an arbitrary start, and after a rough search.
_VECTORS, _VECTORS_FROM_MODES = 40, 20
#: Searches, each for twice as many exponents as the last has found.
_MOST_SEARCHES = 4
#: A search by real parts covers this multiple of the strip, so as to hold what is on its edge.
_STRIP = 1.1

Pairs = list[tuple[complex, NDArray]]


def smooth_field(solution: Solution, basis: Modes) -> NDArray:
    """A field with something of every smooth mode in it, and the same on any number of ranks."""
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (solution.core.shape[1], basis.size))
    waves = np.cos(np.multiply.outer(solution.space.z, 1 + phases / 9) + phases)
    return waves / (1 + basis.labels[:, 0] ** 2)


class ClassSearch:
    """The search for the exponents of one class. Every method is collective.

    The class has these `waves`, and its exponents repeat along the imaginary axis with the
    `frequency`.
    """

    def __init__(
        self, problem: FrontProblem, solution: Solution, waves: Waves, frequency: float
    ) -> None:
        self._comm, basis = problem.comm, waves.basis
        damping = abs(solution.spec.model.at(solution.values).fastest_growth)
        least = max(_SHIFT if frequency else _SHIFT_AT_REST, damping / 2)
        self._shift = broadcast(self._comm, max(least, frequency / 2))
        self._edge = frequency / 2 or np.inf
        self._strip = _STRIP * self._edge if solution.spec.pattern.dimensions == 3 else None
        #: Whether a complex problem stands in a real one, which may have an exponent twice.
        self._is_doubled = not basis.is_real
        self._radius = 1.001 * self._distance(0.5j * frequency)
        self._operator = problem.linearised(solution.state, waves)
        self._ways = inverses(self._operator, self._shift)
        self._inverse = self._ways.pop(0)()
        # In this weight, small waves on an unstable state ahead decay.
        self._scale = solution.spec.weight(solution.values, solution.space.z, basis)
        self._start = smooth_field(solution, basis)
        #: Whether the last search has reached beyond the disc.
        self.spans = False

    def close(self) -> None:
        self._inverse.close()

    def _distance(self, value: complex) -> float:
        return abs((value.real if self._strip else value) - self._shift)

    def spanning(self, count: int, tolerance: float = _PRECISE) -> Pairs:
        """At least `count` exponents with their modes, and all that are in the disc."""
        beyond = self._radius * (1 + _ROUGH_MARGIN * (tolerance == _ROUGH and not self._strip))
        for _ in range(_MOST_SEARCHES):
            pairs = self._nearest(self._start, count, tolerance, _VECTORS)
            self.spans = broadcast(self._comm, bool(self._distance(pairs[-1][0]) > beyond))
            if self.spans:
                break
            count = 2 * len(pairs)
        return pairs

    def finds_none(self, count: int) -> bool:
        """Whether a rough search shows the `count` nearest exponents to lie outside the strip."""
        if self._edge == np.inf:
            return False
        rough = np.array([value for value, _ in self.spanning(count, _ROUGH)])
        distance = np.abs(rough - self._shift)
        reach = (1 + _ROUGH_MARGIN) * max(self._radius, distance[count - 1])
        outside = np.abs(rough.imag) - _ROUGH_MARGIN * distance > self._edge
        return broadcast(self._comm, self.spans and bool(outside[distance < reach].all()))

    def leading(self, count: int, floor: float) -> Pairs:
        """Find the exponents that may grow, and those of the `count` rightmost over `floor`.

        The others crowd together and converge slowly, so they are only placed roughly.
        """
        pairs = self.spanning(count, _ROUGH)
        rough = np.array([value for value, _ in pairs])
        margin = _ROUGH_MARGIN * np.abs(rough - self._shift)
        highest = np.where(np.abs(rough.imag) - margin < self._edge, rough.real + margin, -np.inf)
        wanted = highest > 0
        for k in np.argsort(-highest)[:count]:
            wanted[k] |= highest[k] > floor
        if not (count := broadcast(self._comm, int(np.flatnonzero(wanted).max(initial=-1)) + 1)):
            return []
        start = self._scale * sum(mode.real + mode.imag for _, mode in pairs[:count])
        if self._strip and self._is_doubled:  # only rounding errors would bring up a second copy
            is_copy = np.tril(np.abs(rough[:, None] - rough) < _ROUGH * self._shift, -1).any(axis=1)
            count = broadcast(self._comm, count - int((is_copy & (rough.real < 0))[:count].sum()))
        return self._nearest(start, count, _PRECISE, _VECTORS_FROM_MODES)

    def _nearest(self, start: NDArray, count: int, tolerance: float, vectors: int) -> Pairs:
        scale = self._scale

        def weighted(act: Operator) -> Operator:
            return act if scale.max(initial=1) == 1 else lambda v: scale * act(v / scale)

        operator, solve = weighted(self._operator), weighted(self._inverse.solve)
        try:
            values, modes = nearest(
                self._comm,
                operator,
                solve,
                start,
                self._shift,
                count,
                tolerance,
                vectors,
                self._strip,
            )
        except StalledSolveError:
            if not self._ways:
                raise
            old, self._inverse = self._inverse, self._ways.pop(0)()
            old.close()
            return self._nearest(start, count, tolerance, vectors)
        return [(value, mode / scale) for value, mode in zip(values.tolist(), modes, strict=True)]
