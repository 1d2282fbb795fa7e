"""Whether a front is pushed or pulled, and the leading edge that it is solved with.

A front into an unstable state cannot be slower than small waves spread. If one exists that is
faster, and decays more steeply than they do, it is the one that is seen, and is *pushed*. If not,
the front is *pulled* along at their speed, provided that they are a wave of its own pattern.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hexhpc.models.spreading import DoubleRoot, spreading
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.problems.fronts.leading_edge import DECAY, LENGTH, WEIGHT, Pulled, Pushed, Walled
from hexhpc.problems.fronts.solution import Solution
from hexhpc.studies.fronts.solver import FrontSolver

log = logging.getLogger("hexhpc")

#: Over the linear speed. From here on a wall singles out the steep root well enough.
_WELL_PUSHED = 1.5
#: Decay lengths from the interface to the wall, where an edge takes over, and the least distance.
_EDGE_DECAYS, _LEAST_LENGTH = 11.0, 20.0
#: A plain wall leaves an error of exp(−gap · L), where the gap is that between the two roots.
_GAPS, _LONGEST = 14.0, 250.0
#: η L, beyond which the weight would magnify rounding too much.
_MOST_WEIGHT = 15.0
#: A pulled front has the speed of the double root to this fraction, or else it has found another.
_SAME_SPEED = 1e-6
#: A wave whose wavenumber is within this of the stripes' resonant one is locked to them.
_LOCKED = 1e-6


@dataclass(frozen=True)
class LinearFront:
    """The double `root` of the state ahead, and whether its wave `leads` the front's own edge."""

    root: DoubleRoot
    leads: bool

    @classmethod
    def of(cls, solution: Solution) -> "LinearFront | None":
        """None if the state ahead is stable. Collective."""

        def found() -> LinearFront | None:
            ahead, problem = solution.spec.ahead, solution.cell_problem
            dispersion = ahead.dispersion(problem, solution.values, solution.ahead)
            if (root := spreading(dispersion)) is None:
                return None
            ripples = solution.ripples
            own = np.array_equal(ripples.dispersion.powers, dispersion.powers)
            resonant = abs(root.nu.imag - ripples.across) < _LOCKED if ripples.real else True
            return cls(root, bool(own and resonant and root.frequency > _LOCKED))

        return on_root(solution.space.comm, found)

    def is_pushed(self, solution: Solution) -> bool:
        """Whether a front that was solved for as a pushed one is fast and steep enough to be."""
        edge, values = solution.spec.edge, solution.values
        steep = isinstance(edge, Walled) or values[DECAY] > self.root.decay
        return decided(solution.space.comm, bool(values["c"] > self.root.c and steep))

    def steep_decay(self, c: float) -> float:
        """About that of a pushed front of this speed: near onset η² − 2 η* η c / c* + η*² = 0."""
        ratio = max(c / self.root.c, 1.01)
        return self.root.decay * (ratio + np.sqrt(ratio**2 - 1))

    def edge_for(self, solution: Solution) -> Pushed:
        """That of a pushed front with about this speed."""
        if self.leads and solution.values["c"] < _WELL_PUSHED * self.root.c:
            return Pushed(solution.ripples.real)
        return Walled()

    def pushed(self, guess: Solution) -> Solution:
        """The guess, with the edge of a pushed front."""
        edge, decay = self.edge_for(guess), self.steep_decay(guess.values["c"])
        if guess.spec.edge == edge and not isinstance(edge, Walled):
            return self.reweighted(guess)
        return self.with_edge(guess, edge, complex(-decay, self.root.nu.imag))

    def pulled(self, guess: Solution) -> Solution:
        """The same for a pulled front, with its speed and any wavenumber that it selects."""
        ripples, values = guess.ripples, {**guess.values, "c": self.root.c}
        if not ripples.real:
            across = self.root.frequency / self.root.c / abs(ripples.across)
            values |= {name: across * values[name] for name in guess.spec.pattern.selected}
        return self.with_edge(replace(guess, values=values), Pulled(ripples.real), self.root.nu)

    def with_edge(self, guess: Solution, edge: Pushed, nu: complex) -> Solution:
        nu = nu if guess.ripples.across > 0 else nu.conjugate()
        values = without_edge(guess).values | edge.scalars(nu, self.root.decay)
        guess = replace(guess, spec=replace(guess.spec, edge=edge), values=values)
        return self.reweighted(guess.with_fitted_edge())

    def reweighted(self, solution: Solution) -> Solution:
        """The same front, with the weight and the usual length ahead that now suit it."""
        edge, values, weight = solution.spec.edge, dict(solution.values), self.root.decay
        assert edge is not None
        if isinstance(edge, Walled):
            values[DECAY] = self.steep_decay(values["c"])
            length = _GAPS / 2 / (values[DECAY] - weight)
        else:
            length = _EDGE_DECAYS / max(values[DECAY], weight)
        growth = np.exp((weight - values[WEIGHT]) * solution.grid.zmax)
        values |= {name: growth * values[name] for name in edge.coefficients}
        longest = max(_LONGEST, _EDGE_DECAYS / weight * isinstance(edge, Pulled))
        values |= {WEIGHT: weight, LENGTH: float(np.clip(length, _LEAST_LENGTH, longest))}
        return replace(solution, values=decided(solution.space.comm, values))


def without_edge(solution: Solution) -> Solution:
    values = {
        name: value for name, value in solution.values.items() if not name.startswith("edge.")
    }
    return replace(solution, spec=replace(solution.spec, edge=None), values=values)


def has_room(solver: FrontSolver, solution: Solution) -> bool:
    """Whether its interval is long enough for its edge, and not so long that rounding would grow."""
    zmax, values = solution.grid.zmax, solution.values
    needed = solver.first_grid(values).zmax
    return decided(
        solver.comm, 0.7 * needed < zmax < max(1.3 * needed, _MOST_WEIGHT / values[WEIGHT])
    )


def attempted(solver: FrontSolver, guess: Solution) -> Solution | str:
    """`FrontSolver.attempt`, with as much room ahead as the guess's edge needs."""
    if not has_room(solver, guess):
        grid, usual = guess.grid, solver.first_grid(guess.values)
        nodes = round((usual.zmax - grid.zmin) / grid.dz) + 1
        solver.admit(grid := replace(grid, zmax=usual.zmax, nz=solver.fixed.get("nz", nodes)))
        guess = guess.on(grid)
    return solver.attempt(guess)


def as_pushed(solver: FrontSolver, guess: Solution) -> Solution | str:
    """The pushed front near a guess; or the bistable one, if the state ahead is stable."""
    if (linear := LinearFront.of(guess)) is None:
        return solver.attempt(without_edge(guess))
    return checked(attempted(solver, linear.pushed(guess)))


#: What is said of a solution that is not a pushed front.
TOO_SLOW = "Newton's method found a front that small waves ahead of it outrun"


def checked(found: Solution | str) -> Solution | str:
    """A front that was solved for as a pushed one, if it is."""
    if isinstance(found, str):
        return found
    if (linear := LinearFront.of(found)) is None:  # the stripes ahead changed with k_x
        return without_edge(found)
    return linear.reweighted(found) if linear.is_pushed(found) else TOO_SLOW


def as_pulled(solver: FrontSolver, guess: Solution, linear: LinearFront) -> Solution | str:
    """The pulled front near a guess, whether or not a pushed one overtakes it."""
    found = attempted(solver, linear.pulled(guess))
    if isinstance(found, Solution) and (there := LinearFront.of(found)):
        if abs(found.values["c"] / there.root.c - 1) < _SAME_SPEED:
            return found
    return found if isinstance(found, str) else "Newton's method found another double root"


def overtaking(solver: FrontSolver, pulled: Solution, least: float = 0.0) -> Solution | None:
    """The pushed front that is faster than a pulled one, if there is one near it.

    The pulled edge (z − z₀) exp(ν z) then changes sign ahead of the interface, by `least` decay
    lengths or more. Behind z₀ it is nearly exp((ν − 1/z₀) z), which is the guess.
    """
    edge, linear = pulled.spec.edge, LinearFront.of(pulled)
    assert isinstance(edge, Pulled)
    node = decided(solver.comm, edge.node(pulled.values, pulled.grid.zmax))
    if linear is None or node.real * linear.root.decay <= least:
        return None
    nu, z = edge.exponent(pulled.ripples, pulled.values), np.maximum(pulled.space.z, 0)
    change = -1 / node * min(1, abs(node) * linear.root.decay)
    # The edge is bent down in place of its change of sign.
    here = np.minimum(z, node.real / 2)
    bent = np.exp(change.real * (z - here)) * abs(here - node) * np.sign(node.real - z)
    core = pulled.core * (bent / np.maximum(abs(z - node), 1e-3))[:, None, None]
    guess = linear.with_edge(replace(pulled, core=core), Pushed(edge.real), nu + change)
    with suppress(np.linalg.LinAlgError):
        if isinstance(found := checked(solver.attempt(guess)), Solution):
            return found
        log.debug("no pushed front: %s", found)
    return None
