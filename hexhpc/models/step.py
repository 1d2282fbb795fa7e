"""An equation in which one parameter steps from its own value to another: a quench.

The parameter is p(z) = p₀ + (p₁ − p₀) (1 + tanh(z / W)) / 2. A model's functions take parameters
as plain numbers, and may depend on them in any smooth way. So the right-hand side is interpolated,

    F(u; p(z)) = Σ_k ℓ_k(p(z)) F(u; p_k),

through as many Chebyshev points p_k as make that exact to rounding. Two do, if F is linear in p.
A coefficient of a derivative stands outside it: a step in d gives d(z) Δv.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import ModelError
from hexhpc.models.equation import Equation, Model

#: The numbers of points that are tried.
_COUNTS = 2, 3, 5, 8, 12, 17, 25
#: The error of the interpolation, over the size of the terms.
_EXACT = 1e-11
#: Where that error is measured, from p₀ to p₁.
_CHECKED_SHARES = np.array([0.07, 0.43, 0.81])


@dataclass(frozen=True)
class Step:
    """The `equations` at the `points`, which are shares of the way from p₀ to p₁."""

    equations: list[Equation]
    points: NDArray

    @classmethod
    def of(cls, model: Model, values: Mapping[str, float], parameter: str) -> "Step":
        """p₁ is the scalar `quench`."""
        own = tuple(values[name] for name in model.parameters)
        return _interpolated(model, own, parameter, values["quench"])

    def weights(self, z_over_width: NDArray) -> NDArray:
        """ℓ_k, with axes (k, z)."""
        return self._lagrange((1 + np.tanh(z_over_width)) / 2)

    def _lagrange(self, share: NDArray) -> NDArray:
        others = (np.delete(self.points, k)[:, None] for k in range(len(self.points)))
        pairs = zip(self.points, others, strict=True)
        return np.array([np.prod((share - rest) / (own - rest), axis=0) for own, rest in pairs])

    def flat(self, equation: Equation) -> NDArray:
        """An equation's flat state, as a deviation from that at p₀."""
        return (equation.flat - self.equations[0].flat) / equation.model.units.sizes

    def _terms(self, equation: Equation) -> NDArray:
        """F on a few fields between the two flat states, and the matrices of its derivatives."""
        jet = 0.3 * np.sin(np.arange(18.0 * equation.components)).reshape(3, 6, -1)
        between = np.outer(np.linspace(0, 1, 6), self.flat(self.equations[-1]))
        jet[0] += between - self.flat(equation)
        rates = jet[0] @ equation.linear[0].T + equation.nonlinear(list(jet))
        return np.append(rates, equation.linear[1:])


@lru_cache(maxsize=16)
def _interpolated(model: Model, own: tuple[float, ...], parameter: str, ahead: float) -> Step:
    values = dict(zip(model.parameters, own, strict=True))

    def at(share: float) -> Equation:
        return model.at({**values, parameter: (1 - share) * values[parameter] + share * ahead})

    for count in _COUNTS:
        points = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        step = Step([at(share) for share in points], points)
        if len({equation.linear.shape for equation in step.equations}) > 1:
            break
        known = np.array([step._terms(equation) for equation in step.equations])
        exact = np.array([step._terms(at(share)) for share in _CHECKED_SHARES])
        error = np.abs(step._lagrange(_CHECKED_SHARES).T @ known - exact).max()
        if error < _EXACT * np.abs(exact).max() + 10 * model.units.noise:
            return step
    raise ModelError(
        f"the equation does not depend smoothly on {parameter} between its two values, so it "
        "cannot be quenched so far"
    )
