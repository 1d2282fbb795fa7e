"""The strategy for a front in any direction: find a ⟨10⟩ or a ⟨11⟩ front, and turn it.

A strip can only be simulated in a rational direction, so the first guess comes from the two
directions on either side that have a mirror. If neither invades here, one is turned where it does,
and then followed to the user's parameters: a direction between two pinned ones may still advance.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.problems.fronts.leading_edge import Walled
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.evidence import Behaviour
from hexhpc.simulation.strip import PINNING_TIME
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.homotopy import End, followed
from hexhpc.studies.cells.relaxation import sign_warnings
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.search import Search
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.guesses.advice import command, suggestion, survey_advice
from hexhpc.studies.guesses.explanations import two_stages
from hexhpc.studies.guesses.setting import counts_columns
from hexhpc.studies.guesses.turning import on_torus

log = logging.getLogger("hexhpc")

#: Of the budget that is left, what the search for one front with a mirror may take.
_SHARE_OF_BUDGET = 0.3
#: A front that is turned in one step is taken if its speed has changed by less than this fraction.
#: After a larger change it may be the unstable twin, and two half steps have to find it too.
_SAME_BRANCH = 0.15
#: The share of a turn beyond which a shear is suspect. A smaller turn than the second is none.
_LARGEST_SHEAR, _NO_TURN = 0.3, 1e-6
#: Fronts on first grids whose speeds differ by less than this are one and the same.
_SAME_SPEED = 1e-4
#: A slower front counts as pinned, as it does in a simulation.
_LEAST_SPEED = 2 * math.pi / PINNING_TIME


class Oblique(Strategy):
    def check(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        super().check(spec, values)
        if spec.ahead.wave and abs(math.cos(_pattern(spec).direction(values).angle)) < _NO_TURN:
            raise InputError(
                "stripes at right angles to the interface keep its mirror: give an orientation and "
                "ky in place of the angle"
            )

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        facts: list[str] = []
        seen: list[Behaviour] = []
        found: list[Solution] = []
        outrun = pinned = False
        for mirror in _mirror_fronts(solver, values, budget, facts, seen):
            if pulled := _pulled(solver, mirror, values):
                return pulled, solver
            origin = f"the front of {mirror.spec.pattern}"
            if moved := [k for k in solver.model.parameters if mirror.values[k] != values[k]]:
                origin += f" at {solver.model.say(mirror.values, *moved)}"
            log.info("turning %s", origin)
            try:
                outcome = _turned(solver, mirror, values, budget)
            except InputError as error:
                outcome = End(f"cannot be resolved, as {error}", False)
            if isinstance(outcome, End):
                facts.append(f"the branch from {origin} {outcome.description}")
                outrun |= mirror.spec.regime == "pulled"
                if pinned := outcome.is_pinned:
                    facts.append("so this direction is pinned, or slower than that")
            elif isinstance(front := regimes.checked(outcome), str):
                facts.append(f"the branch from {origin} leads to a front that small waves outrun")
                outrun = True
            else:
                found.append(front)
                if len(found) > 1 or not _has_sheared(on_torus(mirror, solver.spec, values), front):
                    break
        if found:
            return _fastest(found), solver
        if (outrun or seen == [Behaviour.TWO_STAGES] * 2) and not solver.spec.ahead.wave:
            raise NoSolutionError(
                on_root(solver.comm, lambda: two_stages(solver.model, values, solver.spec))
            )
        doubt = "could be resolved, though one may well exist"
        verdict = "was found" if pinned or _is_hopeless(solver.spec, values, seen) else doubt
        advice = "\nTry a larger --patience." * budget.exhausted(solver.comm)
        if seen and all(one is Behaviour.RETREATS for one in seen) and not solver.spec.given:
            advice = suggestion("For a front that retreats", _retreating(solver.spec, values))
        raise NoSolutionError(
            f"no front of {solver.spec.pattern} {verdict}.\n"
            f"Established: {'; '.join(facts)}.{advice}{survey_advice(solver.model, values)}"
        )

    def likely_values(self, spec: FrontSpec, values: Mapping[str, float]) -> dict[str, float]:
        """Return rough values: the speed is about that of the nearest ⟨10⟩ or ⟨11⟩ front."""
        pattern = _pattern(spec)
        nearest = next(_with_mirror(spec, values))
        return {**pattern.regular(values), **values, "c": super().likely_values(*nearest)["c"]}


def _pattern(spec: FrontSpec) -> ObliqueLattice:
    assert isinstance(spec.pattern, ObliqueLattice)
    return spec.pattern


def _with_mirror(
    spec: FrontSpec, values: Mapping[str, float]
) -> Iterator[tuple[FrontSpec, dict[str, float]]]:
    """Return the ⟨10⟩ and ⟨11⟩ fronts with their given values, the nearer in direction first."""
    pattern = _pattern(spec)
    directions = pattern.mirror_directions(pattern.direction(values), bool(spec.ahead.wave))
    for direction, upright in directions:
        lattice = upright if spec.model.units.mirror else upright.without_mirror
        given = {name: values[name] for name in (*spec.model.parameters, *spec.model.step_scalars)}
        given["ky"], own = direction.k * lattice.critical["ky"], spec.of_pattern(lattice)
        if spec.streams_in or spec.ahead.has_offset:
            stretch = abs(pattern.stretch(values)) if spec.streams_in else 1.0
            given["kx"] = stretch * lattice.regular(given)["kx"]
            own = replace(own, given=own.given | {"kx"})
        yield own, given


def _retreating(spec: FrontSpec, values: Mapping[str, float]) -> str:
    """The command for the front that erases the regular lattice."""
    pattern, model = _pattern(spec), spec.model
    waves = pattern.described({**values, **pattern.regular(values)}, model.units)
    along, across = ([f"{k:.7g}" for k in waves[name]] for name in ("along", "across"))
    name = None if pattern.is_default else pattern.name
    return command("front", model, values, pattern=name, along=along, across=across, **spec.options)


def _is_hopeless(spec: FrontSpec, values: Mapping[str, float], seen: list[Behaviour]) -> bool:
    """Whether every front that could be turned is beyond its snaking region, or has no cell."""
    count = len(list(_with_mirror(spec, values)))
    return sum(one.is_stalled and one is not Behaviour.PINNED for one in seen) == count


def _mirror_fronts(
    solver: FrontSolver,
    values: Mapping[str, float],
    budget: Budget,
    facts: list[str],
    seen: list[Behaviour],
) -> Iterator[Solution]:
    """Yield the ⟨10⟩ and ⟨11⟩ fronts at the user's parameters, and then one at easier ones."""
    comm, easier = solver.comm, []
    for spec, given in _with_mirror(solver.spec, values):
        plain = FrontSolver(comm, spec, {}, effort=solver.effort, fineness=solver.fineness)
        # Phases take about twice as long to settle as columns do.
        share = _SHARE_OF_BUDGET * (1 if broadcast(comm, counts_columns(spec, given)) else 2)
        search = Search(plain, given, budget.share(share))
        try:
            found = search.run()
        except NoSolutionError:
            facts.append(f"for {spec.pattern}, {search.findings.first}")
            seen += [search.findings.seen.behaviour] if search.findings.seen else []
            easy = search.findings.easier
            easier += [easy] if easy and easy.spec.behind == spec.behind else []
            continue
        if np.sign(speed := spec.laying_speed(found.values)) not in solver.spec.directions:
            retreats = speed < 0
            facts.append(f"{spec.pattern} {'retreat' if retreats else 'advance'}")
            seen.append(Behaviour.RETREATS if retreats else Behaviour.ADVANCES)
        elif found.spec.behind == spec.behind:
            cell = found.wake
            signs = on_root(comm, partial(sign_warnings, cell))
            yield replace(found, caveats=(*found.caveats, *signs))
        else:
            facts.append(f"the front of {spec.pattern} has another period, or no stationary wake")
    if not (_is_hopeless(solver.spec, values, seen) or budget.exhausted(comm)):
        yield from easier[:1]


def _has_sheared(start: Solution, turned: Solution) -> bool:
    """Whether the lattice has been sheared nearly as much as it has been turned.

    The front with a mirror is then near a pitchfork, perhaps past it. If so it is unstable, like
    the fronts that come of turning it, and the one that invades comes from the other side.
    """
    if turned.spec.streams_in:
        return False
    pattern, old, new = start.spec.pattern, start.values, turned.values
    foreseen = pattern.predicted(old, new)
    turn, shear = (sum(abs(foreseen[q] - of[q]) for q in pattern.selected) for of in (old, new))
    return broadcast(start.space.comm, turn > _NO_TURN and shear > _LARGEST_SHEAR * turn)


def _fastest(found: list[Solution]) -> Solution:
    slowest, fastest = (pick(found, key=lambda front: front.values["c"]) for pick in (min, max))
    if fastest.values["c"] - slowest.values["c"] < _SAME_SPEED:
        return fastest
    other = fastest.spec.model.say(slowest.values, "c", style=".4g")
    caveat = (
        f"this direction has a slower front too, with {other}: `spectrum` tells which is stable"
    )
    return replace(fastest, caveats=(*fastest.caveats, caveat))


def _in_one_step(
    solver: FrontSolver, start: Solution, direction: Mapping[str, float]
) -> Solution | None:
    """The front in this direction, if Newton's method finds one that is surely on the branch."""

    def step(front: Solution | str, to: Mapping[str, float]) -> Solution | str:
        return front if isinstance(front, str) else solver.attempt(front.at(to))

    if isinstance(found := step(start, direction), str):
        return None
    if abs(found.laying_speed / start.laying_speed - 1) < _SAME_BRANCH:
        return found
    halfway = {name: (start.values[name] + value) / 2 for name, value in direction.items()}
    again = step(step(start, halfway), direction)
    same = isinstance(again, Solution) and abs(again.values["c"] - found.values["c"]) < _SAME_SPEED
    return found if same else None


def _pulled(solver: FrontSolver, mirror: Solution, values: Mapping[str, float]) -> Solution | None:
    """Solve directly for an oblique pulled front; None if the front is not pulled.

    A pulled front cannot be turned, as its leading wave has to be parallel to the interface.
    """
    if mirror.spec.regime != "pulled":
        return None
    guess = on_torus(mirror, solver.spec, values).at(values)
    if (linear := regimes.LinearFront.of(guess)) is None or not linear.leads:
        return None
    if isinstance(found := regimes.as_pulled(solver, guess, linear), str):
        raise NoSolutionError(
            f"the front of {mirror.spec.pattern} is pulled, but without its mirror {found}"
        )
    return found


def _turned(
    solver: FrontSolver, mirror: Solution, values: Mapping[str, float], budget: Budget
) -> Solution | End:
    """Continue a front to these values: first in its direction, and then in its parameters."""
    start = on_torus(mirror, solver.spec, values)
    if linear := regimes.LinearFront.of(start):
        start = linear.with_edge(start, Walled(), linear.root.nu)
    start = start.on(solver.grid(start.values))
    pattern = solver.spec.pattern
    direction = {
        k: values[k] for k in solver.spec.inputs if k in (*pattern.given, *pattern.selected)
    }
    found: Solution | End | None = _in_one_step(solver, start, direction)
    if found is None:
        if isinstance(first := solver.attempt(start), str):
            return End(f"does not start: {first}", False)
        found = followed(solver, first, direction, budget, _LEAST_SPEED)
    if isinstance(found, Solution):
        return followed(solver, found, values, budget, _LEAST_SPEED)
    return found._replace(is_pinned=False)  # beyond a pinned direction, others may advance
