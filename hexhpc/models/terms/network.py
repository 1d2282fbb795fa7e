"""The nonlinear terms of any equation, as stages that alternate between modes and points.

A *source* is a scalar field that is held as Fourier modes. The first ones are the components u_j.
Each stage takes some linear *inputs* to the points of a grid, applies a function at each point,
and takes the results back to modes as new sources:

    a_i = D_i Σ_s I_is (source s),       g = f(a),       new source = g  or  div (g₁, g₂, …),

where D_i is 1, ∂x, ∂y or ∂z. Last, the rate of component i is Σ_s O_is (source s). The I and O
are `Operator`s. Every f vanishes to second order at the flat state.

    u Δu            one stage, with the inputs u and Δu
    Δ(ψ³)           one stage, and O = Δ
    div(u grad v)   one stage, with the inputs u, ∂x v and ∂y v, and two results
    u K∗(u²)        two stages: the second has the input K∗(the first one's source)

How a field is stored, and how an operator acts on it, is known only to a `Domain`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.dual import Dual
from hexhpc.models.terms.operators import Form, Kernel, Operator, Reflection

#: The directions of an input or a result: a scalar, or one of the parts of a vector.
DIRECTIONS = SCALAR, X, Y, Z = range(4)

#: For each stage, the derivative at every point of a result in an input, by their places.
Slopes = list[dict[tuple[int, int], NDArray]]
#: From the number of a stage and the values of its inputs to those of its results.
Pointwise = Callable[[int, list[NDArray]], Sequence[Any]]


class Input(NamedTuple):
    direction: int
    form: Form


class Output(NamedTuple):
    """One result of a stage.

    One in the direction X is followed by the other parts of its vector, for the same source.
    """

    direction: int
    source: int


class Use(NamedTuple):
    """An operator, whether a derivative goes with it, and whether it is `between` two stages."""

    operator: Operator
    with_derivative: bool = False
    between: bool = False


class Stage(NamedTuple):
    """A pointwise function, which takes dual numbers too.

    `inputs` are indices in `Terms.inputs`.
    """

    inputs: tuple[int, ...]
    outputs: tuple[Output, ...]
    function: Callable[[list[Any]], Sequence[Any]]


class Domain:
    """Fields on modes that have these `wavevectors`, entry by entry, along their last axes."""

    def __init__(self, *wavevectors: NDArray) -> None:
        self.wavevectors = wavevectors
        self._symbols: dict[Operator, NDArray] = {}

    def values(self, fields: NDArray, direction: int) -> NDArray:
        """Return these fields, or their derivatives in a direction, at the grid points."""
        raise NotImplementedError

    def coefficients(self, values: NDArray) -> NDArray:
        raise NotImplementedError

    def divergence(self, x: NDArray, /, *along: NDArray) -> NDArray:
        """The coefficients of a vector's divergence, from its parts at the grid points."""
        raise NotImplementedError

    def applied(self, operator: Operator, field: NDArray, stage: int, direction: int) -> NDArray:
        """Apply an operator to a field, for an input of this stage, or after the last one."""
        if (number := operator.number) is not None:
            return field if number == 1 else number * field
        if operator not in self._symbols:
            self._symbols[operator] = operator.symbol(*self.wavevectors)
        return self._symbols[operator] * field

    def narrowed(self, values: NDArray, stage: int) -> NDArray:
        """The values of an earlier stage, at the points of this one."""
        return values


@dataclass(frozen=True, eq=False)
class Terms:
    """The nonlinear terms of an equation. `rates` has a linear form for each component.

    Fields have the component as their first axis.
    """

    inputs: tuple[Input, ...]
    stages: tuple[Stage, ...]
    rates: tuple[Form, ...]

    def add_to(
        self, out: NDArray, domain: Domain, u: NDArray, pointwise: Pointwise | None = None
    ) -> NDArray:
        """Add the rates to `out`, with any `pointwise` in the place of the stages' functions."""
        sources = self._sources(domain, u, pointwise or (lambda n, a: self.stages[n].function(a)))
        for row, form in zip(out, self.rates, strict=True):
            for source, operator in form:
                row += domain.applied(operator, sources[source], len(self.stages), SCALAR)
        return out

    def slopes(self, domain: Domain, u: NDArray) -> Slopes:
        """The slopes of the terms about a field, exact to rounding."""
        out: Slopes = []

        def pointwise(number: int, values: list[NDArray]) -> list[NDArray]:
            seeded = [Dual(value, {k: 1.0}) for k, value in enumerate(values)]
            results = self.stages[number].function(seeded)
            duals = [r if isinstance(r, Dual) else Dual(r, {}) for r in results]
            out.append(
                {
                    (place, k): np.broadcast_to(slope, values[0].shape)
                    for place, dual in enumerate(duals)
                    for k, slope in dual.slopes.items()
                }
            )
            return [dual.value for dual in duals] if len(out) < len(self.stages) else []

        self._sources(domain, u, pointwise)
        return out

    def add_linearised(self, out: NDArray, domain: Domain, slopes: Slopes, v: NDArray) -> NDArray:
        """Add the derivative of the rates in the direction v to `out`."""

        def pointwise(number: int, values: list[NDArray]) -> list[Any]:
            results: dict[int, NDArray] = {}
            for (place, k), slope in slopes[number].items():
                if place in results:
                    results[place] += slope * values[k]
                else:
                    results[place] = slope * values[k]
            return [results.get(place, 0.0) for place in range(len(self.stages[number].outputs))]

        return self.add_to(out, domain, v, pointwise)

    def _sources(self, domain: Domain, u: NDArray, pointwise: Pointwise) -> Mapping[int, NDArray]:
        sources, known = dict(enumerate(u)), dict[int, NDArray]()
        for number, (stage, batches) in enumerate(zip(self.stages, self._batches, strict=True)):
            for direction, places in batches:
                fields = [
                    _total(
                        [
                            domain.applied(operator, sources[source], number, direction)
                            for source, operator in self.inputs[place].form
                        ]
                    )
                    for place in places
                ]
                known.update(zip(places, domain.values(_stacked(fields), direction), strict=True))
            values = [domain.narrowed(known[place], number) for place in stage.inputs]
            results = [_like(result, values[0]) for result in pointwise(number, values)]
            scalars = {}
            for k, (direction, source) in enumerate(stage.outputs[: len(results)]):
                if direction == SCALAR:
                    scalars[source] = results[k]
                elif direction == X:
                    count = sum(output.source == source for output in stage.outputs)
                    sources[source] = domain.divergence(*results[k : k + count])
            if scalars:
                fields_back = domain.coefficients(_stacked([*scalars.values()]))
                sources.update(zip(scalars, fields_back, strict=True))
        return sources

    @cached_property
    def _batches(self) -> list[list[tuple[int, list[int]]]]:
        """For each stage, the inputs that no earlier one has transformed, by direction."""
        seen: set[int] = set()
        out = []
        for stage in self.stages:
            new = [place for place in stage.inputs if place not in seen]
            seen.update(new)
            batches = ((d, [k for k in new if self.inputs[k].direction == d]) for d in DIRECTIONS)
            out.append([batch for batch in batches if batch[1]])
        return out

    @property
    def transforms(self) -> int:
        """How many fields one evaluation takes to the points and back."""
        return len(self.inputs) + sum(len(stage.outputs) for stage in self.stages)

    def uses(self) -> Iterator[Use]:
        """How the terms use each of their operators."""
        vectors = {source for stage in self.stages for way, source in stage.outputs if way}
        for form in self.rates:
            yield from (Use(operator, source in vectors) for source, operator in form)
        for way, form in self.inputs:
            for source, operator in form:
                yield Use(operator, bool(way) or source in vectors, source >= len(self.rates))

    @cached_property
    def kernels(self) -> list[Kernel]:
        return [kernel for use in self.uses() for kernel in use.operator.kernels]

    @cached_property
    def has_outer_operators(self) -> bool:
        """Whether any derivative or convolution acts on a nonlinear term."""
        vectors = any(output.direction for stage in self.stages for output in stage.outputs)
        outer = any(operator.number is None for form in self.rates for _, operator in form)
        return vectors or outer or len(self.stages) > 1

    @cached_property
    def is_function_of_jet(self) -> bool:
        """Whether the rates at a point depend only on the fields and their gradients there."""
        return not self.has_outer_operators and all(
            use.operator.number is not None for use in self.uses()
        )

    def is_unchanged_by(self, reflection: Reflection) -> bool:
        """Whether a reflection leaves every source as it is, if it leaves the components so."""
        signs, rng = (1, *reflection), np.random.default_rng(0)
        for stage in self.stages:
            values = rng.uniform(-1, 1, (len(stage.inputs), 1)) * np.geomspace(1e-3, 1, 7)
            turned = [signs[self.inputs[place].direction] for place in stage.inputs]
            images = values * np.array(turned)[:, None]
            results = stage.outputs, stage.function([*values]), stage.function([*images])
            for output, own, image in zip(*results, strict=True):
                own, image = np.nan_to_num(own), np.nan_to_num(image)
                if np.abs(image - signs[output.direction] * own).max() > 1e-10 * np.abs(own).max():
                    return False
        return all(use.operator.is_unchanged_by(reflection) for use in self.uses())

    @cached_property
    def uses_gradient(self) -> bool:
        return any(one.direction for one in self.inputs)

    @cached_property
    def uses_vectors(self) -> bool:
        """Whether any input or result at the points is part of a vector."""
        return any(use.with_derivative for use in self.uses())


def _total(fields: list[NDArray]) -> NDArray:
    return sum(fields[1:], fields[0])


def _stacked(fields: list[NDArray]) -> NDArray:
    return fields[0][None] if len(fields) == 1 else np.array(fields)


def _like(result: Any, values: NDArray) -> NDArray:
    """Return a result in the shape of the values, since a constant term may be a plain number."""
    same = isinstance(result, np.ndarray) and result.shape == values.shape
    return result if same else np.full_like(values, result)
