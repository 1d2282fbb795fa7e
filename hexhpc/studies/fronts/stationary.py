"""The strategy for a stationary front: find any front on its snake, and follow that."""

from collections.abc import Mapping
from itertools import pairwise

from hexhpc.errors import NoSolutionError
from hexhpc.grid.space import Space
from hexhpc.parallel.agreement import decided
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.curve import solution_at
from hexhpc.studies.branches.snaking import Snake
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.guesses.flat_state import check_flat_state
from hexhpc.studies.guesses.seeds import seed_cell

#: How closely the folds must repeat. The snake only gives the guess, so this can be loose.
_SETTLED = 1e-4


class Stationary(Strategy):
    crosses_onset = False

    def check(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        check_flat_state(spec.model, values)

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        """The front on a stable stretch of the snake, along which less damping adds to it."""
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
                step = decided(solver.comm, fraction) * rise / before.tangent.values["extent"]
                guess = before.state.moved(before.tangent, step).with_values(**{name: values[name]})
                found = solver.attempt(solution_at(before).with_state(guess))
                if isinstance(found, Solution):
                    return found, solver
        edges = sorted(point.state.values[name] * model.units.of(name) for point in turn)
        raise NoSolutionError(
            f"there is no stationary front at {model.say(values, name)}: the snaking region is "
            f"about {edges[0]:.5g} < {name} < {edges[-1]:.5g}"
        )

    def longest_step(self, spec: FrontSpec) -> float:
        """Arclength up a snake is about the number of columns; along its edge it is as usual."""
        return super().longest_step(spec) if spec.fold else 0.15

    def likely_values(self, spec: FrontSpec, values: Mapping[str, float]) -> dict[str, float]:
        return {**seed_cell(spec.model, values, spec.pattern).values, "c": 0.0}

    def likely_bytes(
        self,
        spec: FrontSpec,
        space: Space,
        values: Mapping[str, float],
        growth: float,
        vectors: float,
    ) -> float:
        """Fitted to measured runs: the factors, which couple all modes, outweigh the vectors."""
        return growth * space.unknowns * (400 + 700 * growth * space.per_node)
