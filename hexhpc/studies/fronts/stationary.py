"""The strategy for a stationary front: find any front on its snake, and follow that.

With a quench or stripes ahead, no bistable range says where the snake is. The guess then comes from
a simulation at the user's own parameters.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from hexhpc.errors import NoSolutionError
from hexhpc.grid.space import Space
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import AHEAD, FrontSpec
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.simulation.evidence import Behaviour, NoGuessError
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.curve import solution_at
from hexhpc.studies.branches.homotopy import followed
from hexhpc.studies.branches.snaking import Snake, check_nothing_conserved, standing_guess
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.guesses.flat_state import check_flat_state
from hexhpc.studies.guesses.setting import InitialField, Setting
from hexhpc.studies.guesses.snapshot import Snapshot
from hexhpc.studies.guesses.watching import seeded_snapshots

#: How closely the folds must repeat. The snake only gives the guess, so this can be loose.
_SETTLED = 1e-4


class Stationary(Strategy):
    crosses_onset = False

    def check(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        if spec.has_far_field(AHEAD):
            check_nothing_conserved(spec, values)
            super().check(spec, values)
        else:
            check_flat_state(spec.model, values)

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        """The front on a stable stretch of the snake, along which less damping adds to it."""
        if solver.spec.has_far_field(AHEAD):
            return _from_simulation(solver, values, budget), solver
        model, name = solver.model, solver.model.control
        turn = Snake.followed(solver, values, _SETTLED).turn
        gaps = [model.damping * (point.state.values[name] - values[name]) for point in turn]
        for (before, after), (a, b) in zip(pairwise(turn), pairwise(gaps), strict=True):
            if a >= 0 > b:
                # Next to a fold the parameter goes as the square of the distance along the branch.
                fraction = a / (a - b)
                fraction = fraction**0.5 if before.notes.get("at_fold") else fraction
                fraction = 1 - (1 - fraction) ** 0.5 if after.notes.get("at_fold") else fraction
                rise = after.state.values["extent"] - before.state.values["extent"]
                step = broadcast(solver.comm, fraction) * rise / before.tangent.values["extent"]
                guess = before.state.moved(before.tangent, step).with_values(**{name: values[name]})
                found = solver.attempt(solution_at(before).with_state(guess))
                if isinstance(found, Solution):
                    return found, solver
        edges = sorted(point.state.values[name] * model.units.of(name) for point in turn)
        raise NoSolutionError(
            f"there is no stationary front at {model.say(values, name)}: the snaking region is "
            f"about {edges[0]:.5g} < {name} < {edges[-1]:.5g}"
        )

    def from_field(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget, field: InitialField
    ) -> Solution | str:
        try:
            return _from_simulation(solver, values, budget, field)
        except NoSolutionError as error:
            return str(error)

    def longest_step(self, spec: FrontSpec) -> float:
        """Return the longest step; arclength up a snake is about the number of columns."""
        return super().longest_step(spec) if spec.fold else 0.15

    def likely_values(self, spec: FrontSpec, values: Mapping[str, float]) -> dict[str, float]:
        return {**Setting.of(spec, values).values, "c": 0.0}

    def likely_bytes(
        self,
        spec: FrontSpec,
        space: Space,
        values: Mapping[str, float],
        growth: float,
        vectors: float,
    ) -> float:
        """Return the memory, fitted to measured runs: the factors outweigh the vectors."""
        return growth * space.unknowns * (400 + 700 * growth * space.per_node)


def _from_simulation(
    solver: FrontSolver,
    values: Mapping[str, float],
    budget: Budget,
    initial: InitialField | None = None,
) -> Solution:
    """The front at which a simulation comes to rest."""
    spec, model, failure = solver.spec, solver.model, ""
    first = solver.posing(exchange=("kx", "extent")) if model.quenched else solver

    def simulated() -> Iterator[Snapshot]:
        yield from seeded_snapshots(Setting.seeding(spec, values), Budget(), initial=initial)

    try:
        for snapshot in each_found_on_root(solver.comm, model, simulated()):
            found = first.attempt(standing_guess(solver, snapshot))
            if isinstance(found, Solution):
                return (
                    _at_given_kx(solver, found, values["kx"], budget) if model.quenched else found
                )
            failure = f", and from there {found}"
    except NoGuessError as error:
        doubt = ", though one may well exist" * (error.observation.behaviour is Behaviour.PINNED)
        raise NoSolutionError(
            f"no stationary front of {spec.pattern} was found{doubt}: {error}{failure}"
        ) from None
    raise AssertionError("the snapshots of a simulation end in NoGuessError")


def _at_given_kx(solver: FrontSolver, first: Solution, kx: float, budget: Budget) -> Solution:
    """Follow a front that rests against a step to this wavenumber."""
    if isinstance(found := followed(solver, first, {"kx": kx}, budget), Solution):
        return found
    wanted, origin = (solver.model.say(at, "kx", style=".5g") for at in ({"kx": kx}, first.values))
    raise NoSolutionError(
        f"no front was found to rest against this step with {wanted}: the branch from the one "
        f"with {origin} {found.description}"
    )
