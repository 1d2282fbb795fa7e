"""An equation in which one parameter steps from its own value to another: a quench.

The parameter is p(z) = p₀ + (p₁ − p₀) (1 + tanh(z / W)) / 2. A model's functions take parameters
as plain numbers, and may depend on them in any smooth way. So the right-hand side is interpolated,

    F(u; p(z)) = Σ_k ℓ_k(p(z)) F(u; p_k),

through as many Chebyshev points p_k as make that exact to rounding. Two do, if F is linear in p.

That puts the step outside every derivative, which is wrong for a term such as div(d grad v). Such a
model is traced with the parameter as one more field, whose values are given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, ModelError
from hexhpc.models.equation import Equation, ScaledModel
from hexhpc.models.source.parameters import Parameters, as_identifier

#: The numbers of points that are tried.
_COUNTS = 2, 3, 5, 8, 12, 17, 25
#: The error of the interpolation, over the size of the terms.
_EXACT = 1e-11
#: Where that error is measured, from p₀ to p₁.
_CHECKED_SHARES = np.array([0.07, 0.43, 0.81])


@dataclass(frozen=True)
class Step:
    """A quench, as the `equations` at some `points`, which are fractions from p₀ to p₁."""

    equations: list[Equation]
    points: NDArray
    #: The arguments of `_interpolated` that give it.
    _source: tuple[Any, ...]
    #: If the parameter stands under a derivative or a convolution, the equation that has its share
    #: of the way as a last component.
    with_field: Equation | None = None

    @classmethod
    def of(cls, model: ScaledModel, values: Mapping[str, float]) -> "Step":
        """The step of a quenched model. p₁ is the scalar `quench`."""
        return _interpolated(model, model.arguments(values), model.quenched, values["quench"])

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the arguments that make the step, since it holds the user's functions."""
        return _interpolated, self._source

    def weights(self, z_over_width: NDArray) -> NDArray:
        """Return the Lagrange weights ℓ_k of the equations, with axes (k, z)."""
        return self._lagrange(share_of_way(z_over_width))

    def _lagrange(self, share: NDArray) -> NDArray:
        others = (np.delete(self.points, k)[:, None] for k in range(len(self.points)))
        pairs = zip(self.points, others, strict=True)
        return np.array([np.prod((share - rest) / (own - rest), axis=0) for own, rest in pairs])

    def _changes_derivatives(self) -> bool:
        """Whether it may matter that the step stands outside every derivative and convolution."""
        first, last = self.equations[0], self.equations[-1]
        # If it does not matter, the step changes the rate at a point as it does in a uniform state.
        u = self._samples(first.components)
        uniform = u.reshape(len(u), -1, 1, 1)
        change, pointwise = (self._rates(last, v) - self._rates(first, v) for v in (u, uniform))
        size = np.abs(self._rates(first, u)).max()
        return bool(np.abs(change - pointwise.reshape(u.shape)).max() > 100 * _EXACT * size)

    def _is_same_outside(self, with_field: Equation) -> bool:
        """Whether a parameter that varies in space gives the rates that the interpolation does."""
        u = self._samples(with_field.components - 1)
        share = np.broadcast_to(np.linspace(0.1, 0.9, u.shape[-1]), u.shape[1:])
        weights = self._lagrange(share[0, 0])
        outside = sum(
            w * self._rates(one, u) for w, one in zip(weights, self.equations, strict=True)
        )
        typed = with_field.rates_on_torus(np.concatenate([u, share[None]]))[:-1]
        slack = 100 * _EXACT * np.abs(typed).max() + 100 * with_field.model.units.noise
        return bool(np.abs(typed - outside).max() < slack)

    def _changes_only_kernels(self) -> bool:
        """Whether the parameter enters only kernels, which then take its value where they act."""
        first, last, k = self.equations[0], self.equations[-1], np.linspace(0, 2, 5)
        pairs = zip(first.kernels, last.kernels, strict=False)
        differ = any(not np.array_equal(a.transform(k, k), b.transform(k, k)) for a, b in pairs)
        return differ and np.array_equal(first.linear.proper.matrices, last.linear.proper.matrices)

    def as_typed(self, values: Mapping[str, float], parameter: str, ahead: float) -> "Step":
        """Return this step, with the parameter as a field if it stands under a derivative."""
        model = self.equations[0].model
        # An equation in two parts has no place for a parameter under a derivative.
        if model.definition.in_two_parts or not self._changes_derivatives():
            return self
        try:
            equation = _with_field(self.equations[0], values, parameter, ahead)
        except ModelError as error:
            if self._changes_only_kernels():
                return self
            raise ModelError(
                f"a quench makes {parameter} vary in space, so it has to be usable as a field is, "
                f"with NumPy's functions and no `if`: {error}"
            ) from None
        return self if self._is_same_outside(equation) else replace(self, with_field=equation)

    def flat(self, equation: Equation) -> NDArray:
        """An equation's flat state, as a deviation from that at p₀."""
        return (equation.flat - self.equations[0].flat) / equation.model.units.sizes

    def _samples(self, components: int) -> NDArray:
        """A few periodic fields between the two flat states: (component, field, y, x)."""
        u = 0.3 * np.sin(np.arange(30.0 * components)).reshape(-1, 6, 1, 5)
        return u + np.outer(self.flat(self.equations[-1]), np.linspace(0, 1, 6))[..., None, None]

    def _rates(self, equation: Equation, u: NDArray) -> NDArray:
        """Return the equation's right-hand side on fields like those of `_samples`."""
        return equation.rates_on_torus(u - self.flat(equation)[:, None, None, None])

    def _terms(self, equation: Equation) -> NDArray:
        return self._rates(equation, self._samples(equation.components)).ravel()


class Part(NamedTuple):
    """One term of the right-hand side at some places: `weight` times an `equation`'s own.

    That equation measures fields from its own `flat` state, and may have a `given_field` as its
    last component. None stands for a weight of one, no change of the flat state, and no field.
    """

    equation: Equation
    weight: NDArray | None = None
    flat: NDArray | None = None
    given_field: NDArray | None = None

    def field(self, u: NDArray, one: NDArray) -> NDArray:
        """Convert u, with axes (place, component, mode or point), to the field of this equation."""
        if self.given_field is not None:
            return np.hstack([u, self.given_field[:, None, None] * one])
        return u if self.flat is None else u - np.outer(self.flat, one)


def parts(model: ScaledModel, values: Mapping[str, float], z: NDArray) -> list[Part]:
    """The right-hand side at these z as a sum, which has one term if there is no quench."""
    if not model.quenched:
        return [Part(model.at(values))]
    step, scaled = Step.of(model, values), z / values["width"]
    if step.with_field:
        return [Part(step.with_field, given_field=share_of_way(scaled))]
    pairs = zip(step.equations, step.weights(scaled), strict=True)
    return [Part(equation, weight, step.flat(equation)) for equation, weight in pairs]


def equations(model: ScaledModel, values: Mapping[str, float]) -> list[Equation]:
    """Return every equation that the front involves. The one behind any quench comes first."""
    own = (part.equation for part in parts(model, values, np.zeros(0)))
    return list(dict.fromkeys([model.at(values), *own, model.ahead(values)]))


def flat_ahead(model: ScaledModel, values: Mapping[str, float]) -> NDArray:
    """The flat state far ahead, as a deviation from that behind."""
    return (model.ahead(values).flat - model.at(values).flat) / model.units.sizes


def share_of_way(z_over_width: NDArray) -> NDArray:
    """Return the profile of the step: 0 where the parameter is p₀, and 1 where it is p₁."""
    return (1 + np.tanh(z_over_width)) / 2


def _with_field(
    behind: Equation, values: Mapping[str, float], parameter: str, ahead: float
) -> Equation:
    definition, units = behind.model.definition, behind.model.units
    gap = (ahead - values[parameter]) * units.of(parameter)

    def rates(fields: list[Any], p: Parameters) -> list[Any]:
        varying = Parameters(vars(p) | {as_identifier(parameter): p[parameter] + gap * fields[-1]})
        own = definition.functions["rates"](fields[:-1], varying)
        return [*(own if isinstance(own, list | tuple | np.ndarray) else [own]), 0.0]

    functions: dict[str, Any] = {"rates": rates, "flat": lambda _: [*behind.flat, 0.0]}
    wider = replace(definition, components=(*definition.components, parameter), functions=functions)
    units = replace(units.assuming(), sizes=(*units.sizes, 1.0))
    return ScaledModel(wider, units, in_space=behind.model.in_space).at(values)


@lru_cache(maxsize=16)
def _interpolated(
    model: ScaledModel, own: tuple[tuple[str, float], ...], parameter: str, ahead: float
) -> Step:
    values = dict(own)

    def at(share: float) -> Equation:
        return model.at({**values, parameter: (1 - share) * values[parameter] + share * ahead})

    if at(0.0).conserved.size or at(1.0).conserved.size:
        raise InputError(
            "a quench of an equation with a conserved quantity is not computed: its two sides "
            "differ in the mean of that quantity"
        )
    for count in _COUNTS:
        points = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        step = Step([at(share) for share in points], points, (model, own, parameter, ahead))
        if len({equation.linear.order for equation in step.equations}) > 1:
            break
        known = np.array([step._terms(equation) for equation in step.equations])
        exact = np.array([step._terms(at(share)) for share in _CHECKED_SHARES])
        error = np.abs(step._lagrange(_CHECKED_SHARES).T @ known - exact).max()
        if error < _EXACT * np.abs(exact).max() + 10 * model.units.noise:
            return step.as_typed(values, parameter, ahead)
    raise ModelError(
        f"the equation does not depend smoothly on {parameter} between its two values, so it "
        "cannot be quenched so far"
    )
