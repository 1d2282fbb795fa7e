"""The equation on a rectangle through which a step in a parameter moves: see `models.step`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.equation import Equation
from hexhpc.models.step import Step
from hexhpc.simulation.box import Box
from hexhpc.simulation.etdrk4 import Forcing


@dataclass(frozen=True)
class SteppedBox(Box):
    """The step is at x = start + speed · t. `equation` is that behind it.

    The scheme treats the linear part of one side exactly, and the rest explicitly. That is stable
    if this side has the larger coefficients of the highest derivatives.
    """

    step: Step
    start: float
    speed: float
    width: float

    def step_at(self, time: float) -> float:
        return self.start + self.speed * time

    @cached_property
    def _stiffest(self) -> Equation:
        return max(self.step.equations, key=lambda one: np.abs(one.linear[1:]).sum())

    @cached_property
    def symbol(self) -> NDArray:
        return self._stiffest.symbol(self._squares)

    @cached_property
    def _derivatives(self) -> list[NDArray | None]:
        """For each equation, its terms in Δ less those of the symbol, if they differ."""
        changes = (one.linear[1:] - self._stiffest.linear[1:] for one in self.step.equations)
        powers = (-self._squares[..., None]) ** np.arange(1, len(self.equation.linear))
        return [np.tensordot(powers, change, 1) if change.any() else None for change in changes]

    def forcing(self, time: float, origin: float) -> Forcing:
        def at(v: NDArray, elapsed: float) -> NDArray:
            z = origin + self.x.points - self.step_at(time + elapsed)
            u, *gradient = self._jet(v, any(one.uses_gradient for one in self.step.equations))
            out = -np.tensordot(self._stiffest.linear[0], u, 1)
            parts = self.step.weights(z / self.width), self.step.equations, self._derivatives
            for weight, equation, derivatives in zip(*parts, strict=True):
                own = u - self.step.flat(equation)[:, None, None]
                rate = equation.nonlinear([part[None] for part in (own, *gradient)])[0]
                rate += np.tensordot(equation.linear[0], own, 1)
                if derivatives is not None:
                    rate += self.values(np.einsum("yxij,jyx->iyx", derivatives, v))
                out += weight * rate
            return self.coefficients(out)

        return at
