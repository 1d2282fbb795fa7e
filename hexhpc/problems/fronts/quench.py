"""A quenched front: a parameter steps at z = 0, in a frame whose speed is given.

The step holds the interface, so c is no longer selected. The wavenumber still is.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.models.equation import Equation, Model
from hexhpc.models.step import Step, share_of_way
from hexhpc.models.terms.operators import IDENTITY, form_of
from hexhpc.models.terms.paths import Path
from hexhpc.models.units import Units
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.cell_family import FixedCell
from hexhpc.problems.fronts.end_states import Flat
from hexhpc.problems.fronts.leading_edge import LAG
from hexhpc.problems.fronts.motion import Travelling
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.slabs import LinearisedTerms, apply_equation
from hexhpc.solvers.problem import Condition, State

if TYPE_CHECKING:
    from hexhpc.problems.fronts.problem import FrontProblem

#: Widths from the step at which the parameter is within 1e-6 of its last value.
_WIDTHS_TO_SETTLE = 7.0
#: A sum over nodes resolves tanh(z / W) to exp(−π² W / dz), which is 1e-6 at this dz / W.
_STEP_OVER_WIDTH = 0.7
#: The pattern has left the step once its interface lags by this much, and so many widths more.
_DETACHED_LAG, _DETACHED_WIDTHS = 30.0, 2.0
#: On an unstable flat state the lag grows without bound as the speed nears that of a pulled front.
#: At so many decay lengths 2% are left; at many more, rounding would place the interface.
_DETACHED_DECAYS, _LONGEST_LAG = 17.0, 250.0


def detached_lag(model: Model, values: Mapping[str, float]) -> float:
    """How far behind the step an interface counts as free of it."""
    decay = np.sqrt(max(model.at(values).fastest_growth, 0.0)) / 2  # as near onset
    pulled = min(_DETACHED_DECAYS / decay, _LONGEST_LAG) if decay else 0.0
    return float(max(_DETACHED_LAG, pulled) + _DETACHED_WIDTHS * values["width"])


@dataclass(frozen=True)
class Imposed(Travelling):
    """c is the scalar `speed`, and z = 0 stays at the step."""

    is_free = False

    def condition(self, problem: "FrontProblem", anchor: State, mode: NDArray) -> Condition:
        return Condition(lambda state: state.values["c"] - state.values["speed"])

    def least_shift(self, dz: float, column: float) -> float:
        return np.inf

    def furthest_interface(self, model: Model, values: Mapping[str, float]) -> float:
        return 1.5 * detached_lag(model, values)


class _OtherFlatState(FixedCell):
    """In the place of a family of cells: the flat state ahead, less that behind."""

    def __init__(self, problem: CellProblem, parameter: str) -> None:
        self._problem, self._parameter = problem, parameter

    def __call__(self, state: State) -> NDArray:
        step = Step.of(self._problem.model, state.values, self._parameter)
        return np.outer(step.flat(step.equations[-1]), self._problem.basis.is_constant)


class _WithGivenField(LinearisedTerms):
    """For an equation whose last component is given, and so is never disturbed."""

    def __init__(self, equation: Equation, frame: MovingFrame, padded: NDArray) -> None:
        self._given = equation.components - 1
        super().__init__(equation.terms, equation.convolutions, frame, padded)

    def add_to(self, out: NDArray, frame: MovingFrame, v: NDArray, rows: slice) -> None:
        wider = np.zeros((len(out), self._given + 1, out.shape[-1]))
        super().add_to(wider, frame, np.pad(v, ((0, 0), (0, 1), (0, 0))), rows)
        out += wider[:, :-1]

    def paths(self) -> Iterator[Path]:
        return (path for path in super().paths() if path.column != self._given)


@dataclass(frozen=True)
class Quenched(Flat):
    """The flat state at another value of the `parameter`, reached by a step of the scalar `width`.

    It may differ from the flat state behind, from which fields are measured.
    """

    parameter: str

    has_field = True

    @property
    def given(self) -> tuple[str, ...]:
        return ("quench", "speed", "width")

    @property
    def regime(self) -> str:
        return "quenched"

    @property
    def words(self) -> dict[str, Any]:
        return {"quenched": self.parameter}

    def described(self, values: Mapping[str, float], units: Units) -> dict[str, Any]:
        ahead = units.outward({self.parameter: values["quench"]})
        return {"quench": ahead} | units.outward({k: values[k] for k in ("speed", "width")})

    def read(self, described: Mapping[str, Any], units: Units) -> dict[str, float]:
        own = described["quench"][self.parameter], described["speed"], described["width"]
        return units.inward(dict(zip(self.given, own, strict=True)))

    def cells(self, problem: CellProblem, guess: NDArray | None, comm: Any) -> FixedCell:
        return _OtherFlatState(problem, self.parameter)

    def marker(self, basis: Modes) -> NDArray:
        return ~basis.is_constant

    def equations(self, model: Model, values: Mapping[str, float]) -> list[Equation]:
        step = Step.of(model, values, self.parameter)
        return [*step.equations, *filter(None, [step.with_field])]

    def least_length(self, values: Mapping[str, float]) -> float:
        return 2 * _DETACHED_LAG / 3 + _WIDTHS_TO_SETTLE * values["width"]

    def longer_wake(self, values: Mapping[str, float]) -> float:
        return values.get(LAG, 0.0)

    def longest_step(self, values: Mapping[str, float]) -> float:
        return _STEP_OVER_WIDTH * values["width"]

    def rates(
        self, problem: "FrontProblem", state: State, frame: MovingFrame, u: NDArray
    ) -> NDArray:
        """G(u) = Σ_k ℓ_k(z) G_k(u), where each G_k measures u from its own flat state."""
        if equation := self._with_field(problem, state):
            own = MovingFrame(equation.linear, frame.grid, frame.waves, frame.c, frame.width)
            return apply_equation(equation, own, self._widened(problem, state, frame, u))[:, :-1]
        out = np.zeros_like(u[frame.width : -frame.width])
        for weight, equation, flat in self._parts(problem, state):
            own = MovingFrame(equation.linear, frame.grid, frame.waves, frame.c, frame.width)
            out += weight[:, None, None] * apply_equation(equation, own, u - flat)
        return out

    def linearised(
        self, problem: "FrontProblem", state: State, frame: MovingFrame, u: NDArray
    ) -> list[LinearisedTerms]:
        """A change of A₀ counts among the terms."""
        if equation := self._with_field(problem, state):
            return [_WithGivenField(equation, frame, self._widened(problem, state, frame, u))]
        out = []
        for weight, equation, flat in self._parts(problem, state):
            changes = zip(equation.convolutions, equation.linear[0] - frame.linear[0], strict=True)
            linear = [
                form_of([*form, *((j, IDENTITY * change) for j, change in enumerate(row))])
                for form, row in changes
            ]
            out.append(LinearisedTerms(equation.terms, linear, frame, u - flat, weight))
        return out

    def varying(
        self, problem: "FrontProblem", state: State, frame: MovingFrame
    ) -> list[tuple[NDArray, MovingFrame]]:
        out: list[tuple[NDArray, MovingFrame]] = []
        if self._with_field(problem, state):  # all that varies is among its terms
            return out
        for weight, equation, _ in self._parts(problem, state):
            change = equation.linear - frame.linear
            change[0] = 0
            if change.any():
                out.append((weight, MovingFrame(change, frame.grid, frame.waves, 0.0, frame.width)))
        return out

    def _with_field(self, problem: "FrontProblem", state: State) -> Equation | None:
        return Step.of(problem.spec.model, state.values, self.parameter).with_field

    def _widened(
        self, problem: "FrontProblem", state: State, frame: MovingFrame, u: NDArray
    ) -> NDArray:
        """The field with its halos, and the step as a last component."""
        share = share_of_way(problem.space.padded_z(frame.width) / state.values["width"])
        return np.hstack([u, share[:, None, None] * problem.space.basis.is_constant])

    def _parts(
        self, problem: "FrontProblem", state: State
    ) -> list[tuple[NDArray, Equation, NDArray]]:
        """ℓ_k on this rank's nodes, the equation at p_k, and its flat state on the core's modes."""
        step, space = Step.of(problem.spec.model, state.values, self.parameter), problem.space
        weights = step.weights(space.z / state.values["width"])
        return [
            (weight, equation, np.outer(step.flat(equation), space.basis.is_constant))
            for weight, equation in zip(weights, step.equations, strict=True)
        ]
