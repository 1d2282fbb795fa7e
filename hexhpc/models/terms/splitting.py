"""The expansion of an equation that is given in two parts, `linear` and `nonlinear`.

`nonlinear` is the function of the one stage. Its inputs are the components and, if it needs them,
their derivatives in x and in y.
"""

from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.definition import Definition
from hexhpc.models.terms.dual import Dual
from hexhpc.models.terms.expansion import Expansion
from hexhpc.models.terms.network import SCALAR, Input, Output, Stage, Terms
from hexhpc.models.terms.operators import IDENTITY
from hexhpc.models.terms.samples import rates_of_jet, slopes_of_jet
from hexhpc.models.units import Units

_WRONG_SHAPE = "nonlinear has the wrong shape: each term must be real, like a field"


def split(definition: Definition, p: SimpleNamespace, units: Units, flat: NDArray) -> Expansion:
    matrices, sizes, count = definition.matrices(p), np.array(units.sizes), len(flat)
    if definition.file is None:  # the built-in equation is in our form as it stands
        rate, function = np.zeros(count), lambda jet: definition.nonlinear(jet, p)
    else:
        offset, slope = _at_flat_state(definition, p, flat)
        rate = (matrices[0] @ flat + offset) / (units.rate * sizes)
        matrices[0] += slope
        function = partial(_remainder, definition, p, units, flat, offset, slope)

    def stage_function(inputs: list[Any]) -> Sequence[Any]:
        return function([inputs[k : k + count] for k in range(0, len(inputs), count)])

    sample = np.linspace(0.01, 0.1, 9 * count).reshape(3 * count, 3)
    results = stage_function([Dual(values, {k: 1.0}) for k, values in enumerate(sample)])
    slopes = (item for one in results if isinstance(one, Dual) for item in one.slopes.items())
    parts = 3 if any(k >= count and np.any(slope) for k, slope in slopes) else 1
    inputs = tuple(Input(way, ((j, IDENTITY),)) for way in range(parts) for j in range(count))
    outputs = tuple(Output(SCALAR, count + i) for i in range(count))
    stage = Stage(tuple(range(len(inputs))), outputs, stage_function)
    terms = Terms(inputs, (stage,), tuple(((source, IDENTITY),) for _, source in outputs))
    scales = units.wavenumber ** (2 * np.arange(len(matrices))) / units.rate
    matrices = matrices * scales[:, None, None] * sizes / sizes[:, None]
    return Expansion(flat, sizes, rate, matrices, ((),) * count, terms)


def _at_flat_state(
    definition: Definition, p: SimpleNamespace, flat: NDArray
) -> tuple[NDArray, NDArray]:
    """f and its Jacobian."""
    seeded = [Dual(np.full(2, value), {j: 1.0}) for j, value in enumerate(flat)]
    terms = [t if isinstance(t, Dual) else Dual(t, {}) for t in definition.nonlinear([seeded], p)]
    values = [np.asarray(term.value) for term in terms]
    if any(value.dtype.kind not in "fi" or value.shape not in ((), (2,)) for value in values):
        raise definition.failure(_WRONG_SHAPE)
    offset = np.array([np.ravel(value)[0] for value in values], float)
    slope = np.array(
        [[np.ravel(t.slopes.get(j, 0))[0] for j in range(len(terms))] for t in terms], float
    )
    if not np.isfinite(offset + slope).all():
        raise definition.failure("nonlinear or its derivative is not finite at the flat state")
    return offset, slope


def _remainder(
    definition: Definition,
    p: SimpleNamespace,
    units: Units,
    flat: NDArray,
    offset: NDArray,
    slope: NDArray,
    jet: list[list[Any]],
) -> list[Any]:
    """f less its expansion, in our units, from a jet of lists of arrays or of dual numbers."""
    u = [size * part for size, part in zip(units.sizes, jet[0], strict=True)]
    gradient = [
        [units.wavenumber * size * part for size, part in zip(units.sizes, d, strict=True)]
        for d in jet[1:]
    ]
    fields = [part + float(value) for part, value in zip(u, flat, strict=True)]
    out = []
    for i, term in enumerate(definition.nonlinear([fields, *gradient], p)):
        linear = (float(a) * part for a, part in zip(slope[i], u, strict=True) if a)
        out.append((term - sum(linear, float(offset[i]))) / (units.rate * units.sizes[i]))
    return out


def check_pointwise(definition: Definition, terms: Terms, rounding: float) -> None:
    """f has to be pointwise, differentiable by us, and the same in every direction.

    A traced equation is all that by the way in which it is built.
    """
    jet, change = 0.1 * np.random.default_rng(0).uniform(-1, 1, (2, len(terms.rates), 3, 7))
    f = rates_of_jet(terms, jet)
    if not np.isfinite(f).all():
        raise definition.failure("nonlinear is not finite near the flat state")
    slack = 1e-7 * np.abs(f).max() + 1e3 * rounding
    alone = np.hstack([rates_of_jet(terms, jet[..., k : k + 1]) for k in range(7)])
    ahead, behind = (rates_of_jet(terms, jet + h * change) for h in (1e-3, -1e-3))
    exact = np.einsum("kjip,jkp->ip", slopes_of_jet(terms, jet), change)
    if (
        np.abs(alone - f).max() > slack
        or np.abs((ahead - behind) / 2e-3 - exact).max() > 1e3 * slack
    ):
        raise definition.failure(
            "nonlinear must be a smooth function of the fields at each point alone"
        )
    for turn in np.diag([1, 1, -1]), np.array([[1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6]]):
        if np.abs(rates_of_jet(terms, turn @ jet) - f).max() > slack:
            raise definition.failure(
                "nonlinear is not isotropic: gradients may enter only through their dot products"
            )
