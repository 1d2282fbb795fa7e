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

from hexhpc.errors import InputError, ModelError
from hexhpc.models.equation import Equation, Model
from hexhpc.models.terms.samples import Periodic, nonlinear_rates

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

    @property
    def changes_derivatives(self) -> bool:
        """Whether it may matter that the step stands outside every derivative and convolution."""
        first, last = self.equations[0], self.equations[-1]
        if "rates" not in first.model.definition.functions:  # it has no other place for it
            return False
        # If it does not matter, the step changes the rate at a point as it does in a uniform state.
        u = self._samples(first.components)
        uniform = u.reshape(len(u), -1, 1, 1)
        change, pointwise = (self._rates(last, v) - self._rates(first, v) for v in (u, uniform))
        size = np.abs(self._rates(first, u)).max()
        return bool(np.abs(change - pointwise.reshape(u.shape)).max() > 100 * _EXACT * size)

    def flat(self, equation: Equation) -> NDArray:
        """An equation's flat state, as a deviation from that at p₀."""
        return (equation.flat - self.equations[0].flat) / equation.model.units.sizes

    def _samples(self, components: int) -> NDArray:
        """A few periodic fields between the two flat states: (component, field, y, x)."""
        u = 0.3 * np.sin(np.arange(30.0 * components)).reshape(-1, 6, 1, 5)
        return u + np.outer(self.flat(self.equations[-1]), np.linspace(0, 1, 6))[..., None, None]

    def _rates(self, equation: Equation, u: NDArray) -> NDArray:
        """F on such fields."""
        u, square = u - self.flat(equation)[:, None, None, None], Periodic(u.shape[-2:])
        symbol = equation.symbol(square.squares)
        linear = square.values(np.einsum("yxij,jfyx->ifyx", symbol, square.coefficients(u)))
        return linear + nonlinear_rates(equation.terms, u)

    def _terms(self, equation: Equation) -> NDArray:
        return self._rates(equation, self._samples(equation.components)).ravel()


@lru_cache(maxsize=16)
def _interpolated(model: Model, own: tuple[float, ...], parameter: str, ahead: float) -> Step:
    values = dict(zip(model.parameters, own, strict=True))

    def at(share: float) -> Equation:
        return model.at({**values, parameter: (1 - share) * values[parameter] + share * ahead})

    if at(0.0).conserved.size or at(1.0).conserved.size:
        raise InputError(
            "a quench of an equation with a conserved quantity is not computed: its step would "
            "multiply whole terms, and so break the conservation law"
        )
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
