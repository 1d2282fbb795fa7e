"""Whether a front is pushed or pulled, and the leading edge that it is solved with.

A front into an unstable state cannot be slower than small waves spread. If one exists that is
faster, and decays more steeply than they do, it is the one that is seen, and is *pushed*. If not,
the front is *pulled* along at their speed, provided that they are a wave of its own pattern.

Pulses may deplete the state ahead, so that small waves cannot grow near them. Their front is then
seen for a very long time even if it is slower, and counts as pushed, with a caveat.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hexhpc.models.dispersion import Dispersion
from hexhpc.models.invasion import invading_components
from hexhpc.models.spreading import DoubleRoot, spreading
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.petsc import default_options
from hexhpc.problems.fronts import absorber
from hexhpc.problems.fronts.absorber import ABSORBER
from hexhpc.problems.fronts.leading_edge import (
    DECAY,
    LAG,
    LENGTH,
    START,
    WEIGHT,
    Pulled,
    Pushed,
    Walled,
    weight,
)
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.curve import RejectedError
from hexhpc.studies.fronts.solver import FrontSolver, full_steps
from hexhpc.studies.resolution.grids import length_of_response

log = logging.getLogger("hexhpc")

#: Over the linear speed. From here on a boundary singles out the steep root well enough.
_WELL_PUSHED = 1.5
#: Decay lengths from the interface to the boundary, where an edge takes over; the least distance.
_EDGE_DECAYS, _LEAST_LENGTH = 10.0, 20.0
#: A plain boundary leaves an error of exp(−gap · L), where the gap is that between the two roots.
#: Rounding limits L to so many decay lengths of the weight.
_GAPS, _WALLED_DECAYS, _LONGEST = 14.0, 12.0, 250.0
#: η L, beyond which the weight would magnify rounding too much.
_MOST_WEIGHT = 15.0
#: An interface that has moved by less than this has not left its cut-off.
_SAME_PLACE = 4.0
#: A change δ of ν speeds a front up if −Re δ > |Im δ|. The estimate of δ is given this margin.
_STEEP_ENOUGH = 0.25
#: With z₀ at fewer decay lengths the estimate means nothing. A pushed front would be a tenth faster
#: or more, which a simulation has shown, or else an earlier point of a branch.
_NEAREST_NODE = 1.7
#: Full steps that have raised the residual so many times are not going to bring it down.
_DIVERGED = 100
#: A pulled front has the speed of the double root to this fraction, or else it has found another.
_SAME_SPEED = 1e-6
#: Over the cell: the size of a weighted field that has no leading edge in it.
_NO_EDGE = 1e-2


@dataclass(frozen=True)
class LinearFront:
    """The double `root` of the state ahead, and whether its wave `leads` the front's own edge."""

    root: DoubleRoot
    leads: bool

    @classmethod
    def of(cls, solution: Solution) -> "LinearFront | None":
        """Return the linear spreading of the state ahead, or None if that is stable. Collective."""

        def found() -> LinearFront | None:
            leading = solution.leading_waves
            if (root := leading.spreading()) is None:
                return None
            return cls(root, leading.have_root(root))

        return on_root(solution.space.comm, found)

    def is_pushed(self, solution: Solution) -> bool:
        """Whether a front that was solved for as a pushed one is fast and steep enough to be."""
        edge, values = solution.spec.edge, solution.values
        steep = isinstance(edge, Walled) or values[DECAY] > self.root.decay
        is_faster = broadcast(solution.space.comm, bool(values["c"] > self.root.c and steep))
        return is_faster or _is_shielded(solution)

    def warned(self, pushed: Solution) -> Solution:
        """The front, with a caveat if it is slower than small waves and only shielded from them."""
        if broadcast(pushed.space.comm, pushed.values["c"] > self.root.c):
            return pushed
        speed = pushed.spec.model.say({"c": self.root.c}, "c", style=".5g")
        caveat = (
            f"any disturbance far ahead spreads faster than this front, at {speed}: the front "
            "lasts only as long as none gets past the state that it depletes"
        )
        return replace(pushed, caveats=(caveat,))

    def pulls(self, solution: Solution) -> bool:
        """Whether a front that was solved for as a pulled one has this root, and not another."""
        same = abs(self.root.ratio(solution.values["c"]) - 1) < _SAME_SPEED
        return broadcast(solution.space.comm, bool(self.leads and same))

    def steep_decay(self, c: float) -> float:
        """Estimate a pushed front's decay rate η: near onset η² − 2 η* η c / c* + η*² = 0."""
        ratio = max(self.root.ratio(c), 1.01)
        return self.root.decay * (ratio + np.sqrt(ratio**2 - 1))

    def edge_for(self, solution: Solution) -> Pushed:
        """The leading edge of a pushed front with about this speed. Collective."""
        leading, c = solution.leading_waves, solution.values["c"]
        near = self.leads and self.root.ratio(c) < _WELL_PUSHED
        if near and leading.real:
            # On stripes the steep root may have met another, and left the real axis with it.
            decays = self.root.decay * np.linspace(1, 3, 41)
            rates = leading.dispersion.fastest(-decays + 1j * leading.across)
            near = ((rates.real > c * decays) & (np.abs(rates.imag) < 1e-9)).any()
        return broadcast(solution.space.comm, Pushed(leading.real) if near else Walled())

    def pushed(self, guess: Solution) -> Solution:
        """The guess, with the edge of a pushed front."""
        edge, decay = self.edge_for(guess), self.steep_decay(guess.values["c"])
        if guess.spec.edge == edge and not isinstance(edge, Walled):
            return self.reweighted(guess)
        return self.with_edge(guess, edge, complex(-decay, self.root.nu.imag))

    def pulled(self, guess: Solution) -> Solution:
        """The guess with the edge, the speed and the wavenumber of a pulled front."""
        values = _moving(guess, self.root.c, self.root.frequency)
        return self.with_edge(
            replace(guess, values=values), Pulled(guess.leading_waves.real), self.root.nu
        )

    def with_edge(self, guess: Solution, edge: Pushed, nu: complex) -> Solution:
        nu = nu.conjugate() if guess.leading_waves.is_conjugate(self.root) else nu
        values = {**without_edge(guess).values, **edge.scalars(nu, self.root.decay)}
        guess = replace(guess, spec=replace(guess.spec, edge=edge), values=values)
        return self.reweighted(guess.with_fitted_edge())

    def reweighted(self, solution: Solution) -> Solution:
        """The same front, with the weight and the usual length ahead that now suit it."""
        edge, rate, boundary = solution.spec.edge, self.root.decay, np.array([solution.grid.zmax])
        assert edge is not None
        start = solution.edge_start()
        values = {**solution.values, WEIGHT: rate, START: start * (start > _SAME_PLACE)}
        if isinstance(edge, Walled):
            values[DECAY] = self.steep_decay(values["c"])
            length = min(_GAPS / 2 / (values[DECAY] - rate), _WALLED_DECAYS / rate, _LONGEST)
            # Any weight above the weaker root serves, and a lower one magnifies rounding less.
            values[WEIGHT] = 0.15 * rate + 0.85 * rate**2 / values[DECAY]
        else:
            length = _EDGE_DECAYS / max(values[DECAY], rate)
        growth = (weight(values, boundary) / weight(solution.values, boundary)).item()
        values |= {name: growth * values[name] for name in edge.coefficients}
        values[LENGTH] = values[START] + max(length, _LEAST_LENGTH)
        if isinstance(edge, Walled) and not solution.spec.ahead.pattern:
            values = _with_absorber(solution, values)
        return replace(solution, values=broadcast(solution.space.comm, values))


def _is_shielded(solution: Solution) -> bool:
    """Whether pulses deplete the state ahead so much that no leading edge gets through. Collective.

    An edge that an absorbing layer has merely cut short is not small in its weight.
    """
    values, z = solution.values, solution.grid.z
    if ABSORBER not in values or not solution.spec.model.units.has_pulses:
        return False
    invading = absorber.rates(values, solution.space.components)[:, None] > 0
    sizes = solution.sizes(solution.core * invading * weight(values, solution.space.z))
    return broadcast(solution.space.comm, bool(sizes[z > values[ABSORBER] / 2].max() < _NO_EDGE))


def _with_absorber(solution: Solution, values: dict[str, float]) -> dict[str, float]:
    """Add an absorbing layer and the room for it, if a tail is longer than the invaders' edge."""
    values = {name: value for name, value in values.items() if not name.startswith(ABSORBER)}
    equation = solution.spec.model.at(values)
    start = min(values[LENGTH], values[START] + _WALLED_DECAYS / values[WEIGHT])
    if (tail := length_of_response(equation, values["c"])) <= start:
        return values
    values[LENGTH] = max(values[LENGTH], tail)
    start *= solution.grid.zmax / values[LENGTH]
    rate = 2 * equation.fastest_growth
    return values | absorber.scalars(start, rate, invading_components(equation))


def with_lag(quenched: Solution) -> Solution:
    """Move a quenched front's cut-off behind its interface, and set its exponential weight.

    The weight is for any unstable flat state between the interface and the step. Returns the same
    object if nothing needs to change.
    """
    lag = max(-quenched.interface(), 0.0)
    if abs(lag - quenched.values.get(LAG, 0.0)) < _SAME_PLACE and lag < _LEAST_LENGTH:
        return quenched
    values = {name: value for name, value in quenched.values.items() if name != WEIGHT} | {LAG: lag}
    equation, along = quenched.spec.model.at(values), quenched.spec.pattern.spreading_along(values)
    if root := on_root(
        quenched.space.comm, lambda: spreading(Dispersion.of_invaders(equation, along))
    ):
        values[WEIGHT] = root.decay
    return replace(quenched, values=values).on(quenched.grid)


def without_edge(solution: Solution) -> Solution:
    """The same front with no leading edge, as it is posed for a stable state ahead."""
    if solution.spec.regime == "quenched":
        return with_lag(solution)
    if solution.spec.edge is None:
        return solution
    values = {
        name: value for name, value in solution.values.items() if not name.startswith("edge.")
    }
    return replace(solution, spec=replace(solution.spec, edge=None), values=values)


def has_room(solver: FrontSolver, solution: Solution) -> bool:
    """Whether a front's interval is long enough for its edge, yet too short to amplify rounding."""
    zmax, values = solution.grid.zmax, solution.values
    needed = solver.first_grid(values).zmax
    is_weighted_too_far = values.get(ABSORBER, zmax) > values[START] + _MOST_WEIGHT / values[WEIGHT]
    return broadcast(
        solver.comm, zmax > 0.7 * needed and not (zmax > 1.3 * needed and is_weighted_too_far)
    )


def attempted(solver: FrontSolver, guess: Solution) -> Solution | str:
    """Call `FrontSolver.attempt`, with an interval as long ahead as the guess's edge needs."""
    if not has_room(solver, guess):
        grid, usual = guess.grid, solver.first_grid(guess.values)
        nodes = round((usual.zmax - grid.zmin) / grid.dz) + 1
        solver.admit(grid := replace(grid, zmax=usual.zmax, nz=solver.fixed.get("nz", nodes)))
        guess = guess.on(grid)
    return either_way(solver, guess)


def either_way(solver: FrontSolver, guess: Solution) -> Solution | str:
    """Try Newton's method with a line search, and if that fails with full steps.

    A change of ν turns the edge by an angle that grows with z. In the weight that makes a curved
    valley of the residual, along which a line search creeps. So does a shift of sharp pulses.
    """
    if isinstance(found := solver.attempt(guess), Solution):
        return found
    with full_steps(), default_options("", {"snes_divergence_tolerance": _DIVERGED}):
        return solver.attempt(guess)


def as_pushed(solver: FrontSolver, guess: Solution) -> Solution | str:
    """The pushed front near a guess; or the bistable one, if the state ahead is stable."""
    if (linear := LinearFront.of(guess)) is None:
        return solver.attempt(without_edge(guess))
    return checked(attempted(solver, linear.pushed(guess)))


#: What is said of a solution that is not a pushed front.
TOO_SLOW = "Newton's method found a front that small waves ahead of it outrun"


def checked(found: Solution | str) -> Solution | str:
    """Return a front that was solved for as a pushed one, or the reason why it is not pushed."""
    if isinstance(found, str):
        return found
    if (linear := LinearFront.of(found)) is None:  # the stripes ahead changed with k_x
        return without_edge(found)
    return linear.reweighted(linear.warned(found)) if linear.is_pushed(found) else TOO_SLOW


def as_pulled(solver: FrontSolver, guess: Solution, linear: LinearFront) -> Solution | str:
    """The pulled front near a guess, whether or not a pushed one overtakes it."""
    found = attempted(solver, linear.pulled(guess))
    if isinstance(found, str):
        return found
    there = LinearFront.of(found)
    return found if there and there.pulls(found) else "Newton's method found another double root"


def selected(solver: FrontSolver, front: Solution) -> Solution | None:
    """Return the selected front, given one that was continued here as pushed or as pulled."""
    if (linear := LinearFront.of(front)) is None:
        return front
    if not isinstance(front.spec.edge, Pulled):
        if linear.is_pushed(front):
            return linear.warned(front)
        if not linear.leads or isinstance(pulled := as_pulled(solver, front, linear), str):
            return None
        front = pulled
    elif not linear.pulls(front):
        return None
    return overtaking(solver, front) or front


def overtaking(solver: FrontSolver, pulled: Solution) -> Solution | None:
    """The pushed front that is faster than a pulled one, if there is one near it.

    From its start, the pulled edge (1 − z / z₀) exp(ν z) is nearly exp((ν − 1 / z₀) z). If that
    is the steeper of the two, it is the guess, with the speed and the frequency that go with it.
    """
    edge, linear, space = pulled.spec.edge, LinearFront.of(pulled), pulled.space
    assert isinstance(edge, Pulled)
    start = pulled.values[START]
    node = broadcast(solver.comm, edge.node(pulled.values, pulled.grid.zmax) - start)
    if linear is None or node.real <= _STEEP_ENOUGH * abs(node.imag):
        return None
    log.debug("the edge vanishes at %s decay lengths", f"{node * linear.root.decay:.3g}")
    if abs(node) * linear.root.decay < _NEAREST_NODE:
        return None
    leading, steep = pulled.leading_waves, Pushed(edge.real)
    change = -1 / node
    nu = edge.exponent(leading, pulled.values) + change
    near = 1j * leading.frequency(linear.root.c) - linear.root.c * nu
    rate = leading.dispersion.wave(nu, near)[0]
    c = rate.real / -nu.real
    values = _moving(pulled, c, (rate + c * nu).imag)
    values = {
        **without_edge(replace(pulled, values=values)).values,
        **steep.scalars(nu, values[WEIGHT]),
    }
    # The two edges are equal where they start.
    size = (
        -node
        * edge.amplitude(pulled.values, "edge.a")
        * np.exp(change * (pulled.grid.zmax - start))
    )
    values |= dict(zip(steep.coefficients, (size.real, size.imag), strict=False))
    z, values = np.maximum(space.z, start), broadcast(solver.comm, values)
    core = pulled.core + steep.field(leading, values, space, z)
    core -= edge.field(leading, pulled.values, space, z)
    guess = replace(pulled, spec=replace(pulled.spec, edge=steep), core=core, values=values)
    found = checked(either_way(solver, linear.reweighted(guess)))
    log.debug("overtaking: %s", found if isinstance(found, str) else "a pushed front")
    return found if isinstance(found, Solution) else None


def _moving(front: Solution, c: float, frequency: float) -> dict[str, float]:
    """The front's scalars with this speed, and this frequency of its leading wave if it is free.

    The frequency of a pattern that moves depends on its cell, and is left to Newton's method.
    """
    leading = front.leading_waves
    factor = 1.0 if leading.real or front.spec.drifts else abs(frequency / leading.frequency(c))
    selected = {name: factor * front.values[name] for name in front.spec.pattern.selected}
    return {**front.values, **selected, "c": c}


def with_suitable_edge(solver: FrontSolver, solution: Solution) -> Solution:
    """Return a front of a branch with the leading edge and the weight that it now needs."""
    edge, linear = solution.spec.edge, LinearFront.of(solution)
    if linear is None:
        plain = without_edge(solution)
        return solution if plain is solution else solver.solve(plain)
    if isinstance(edge, Pulled) or edge == linear.edge_for(solution):
        guess = linear.reweighted(solution)
        if has_room(solver, guess):
            return guess
    else:
        guess = linear.pushed(solution)
    if isinstance(found := attempted(solver, guess), str):
        raise RejectedError(f"with the edge of a {guess.spec.regime} front {found}")
    return found
