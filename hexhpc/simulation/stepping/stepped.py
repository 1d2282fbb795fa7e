"""The equation on a rectangle through which a step in a parameter moves: see `models.step`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.step import Step, share_of_way
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.etdrk4 import Forcing
from hexhpc.simulation.strip import BOUNDARY_ZONE


@dataclass(frozen=True)
class SteppedBox(Box):
    """A box with a quench at x = start + speed · t. `equation` holds behind the step.

    The scheme treats the linear part of one side exactly, and the rest explicitly. That is stable
    if this side has the larger coefficients of the highest derivatives.
    """

    step: Step
    start: float
    speed: float
    width: float

    def step_at(self, time: float) -> float:
        return self.start + (self.speed - self.velocity[0]) * time

    @cached_property
    def _stiffest(self) -> Equation:
        return max(self.step.equations, key=lambda one: np.abs(one.linear.proper.matrices).sum())

    @cached_property
    def symbol(self) -> NDArray:
        return self.symbol_of(self._stiffest, *self.domain.wavevectors)

    @cached_property
    def _changes(self) -> list[tuple[NDArray, NDArray]]:
        """For each equation: its symbol less the stiffest, and its linear rate where u = 0."""
        out = []
        for one in self.step.equations:
            at_zero = -one.symbol(0.0) @ self.step.flat(one)
            out.append(
                (
                    self.symbol_of(one, *self.domain.wavevectors) - self.symbol,
                    at_zero[:, None, None],
                )
            )
        return out

    @cached_property
    def _flat_states(self) -> list[NDArray]:
        one = np.ones((self.y.size, self.x.size))
        flats = (self.step.flat(equation) for equation in self.step.equations)
        return [self.coefficients(np.multiply.outer(flat, one)) for flat in flats]

    @cached_property
    def _symbol_with_field(self) -> NDArray:
        """The symbol of the equation with the step as a last component, less the stiffest one."""
        assert self.step.with_field
        symbol = self.symbol_of(self.step.with_field, *self.domain.wavevectors)
        symbol = symbol.astype(np.result_type(symbol, self.symbol))
        symbol[..., :-1, :-1] -= self.symbol
        return symbol

    def _as_typed(self, equation: Equation, v: NDArray, share: NDArray) -> NDArray:
        v = np.concatenate([v, self.of_profile(share)[None]])
        rate = np.einsum("yxij,jyx->iyx", self._symbol_with_field, v)
        return equation.terms.add_to(rate, self.domain, v)[:-1]

    def forcing(self, time: float, origin: float) -> Forcing:
        def at(v: NDArray, elapsed: float) -> NDArray:
            z = origin + self.x.points - self.step_at(time + elapsed)
            if not self.x.even:  # the two ends of the box meet, so the step has to go back
                z = np.maximum(z, self.width * (BOUNDARY_ZONE / 2 - self.x.points))
            if self.step.with_field:
                return self._as_typed(self.step.with_field, v, share_of_way(z / self.width))
            out = np.zeros((len(v), self.y.size, self.x.size))
            weights, equations = self.step.weights(z / self.width), self.step.equations
            parts = zip(weights, equations, self._flat_states, self._changes, strict=True)
            for weight, equation, flat, (change, at_zero) in parts:
                rate = np.einsum("yxij,jyx->iyx", change, v)
                equation.terms.add_to(rate, self.domain, v - flat)
                out += weight * (self.values(rate) + at_zero)
            return self.coefficients(out)

        return at
