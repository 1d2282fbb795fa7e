"""The expansion of an equation that is given as `rates`, from one call of that function."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.definition import HIGHEST_POWER, Definition
from hexhpc.models.terms.expansion import Expansion
from hexhpc.models.terms.fields import MIXES, Field, TermError, Trace, Vector, operand
from hexhpc.models.terms.graph import Graph
from hexhpc.models.terms.operators import IDENTITY, Form, Kernel, form_of
from hexhpc.models.units import Units

#: Stands for k = 0, where a transform such as sin(k) / k is not defined.
_ORIGIN = 1e-30
#: A kernel is continued to complex k only if a complex step and a real one give the same slopes.
_SAMPLED_WAVENUMBERS, _REAL_STEP, _SAME_SLOPE = np.array([0.3, 0.9, 1.7]), 1e-5, 1e-6


def traced(definition: Definition, p: SimpleNamespace, units: Units, flat: NDArray) -> Expansion:
    count, sizes = len(flat), np.array(units.sizes)
    kernels: dict[Any, Kernel] = {}

    def kernel(function: Callable[[NDArray], Any]) -> Kernel:
        if function not in kernels:
            place = definition.code.place()
            transform = partial(_transform, definition, place, function, units.wavenumber)
            kernels[function] = Kernel(transform, len(kernels), place)
        return kernels[function]

    trace = Trace(Graph(count), units.wavenumber, definition.code.place, kernel)
    fields = [Field(trace, float(flat[j]), ((j, IDENTITY * sizes[j]),)) for j in range(count)]
    with definition.code.running("rates"):
        given = definition.functions["rates"](fields, p)
    rates = [
        rate.scaled(1 / (units.rate * size)).closed()
        for rate, size in zip(_checked(definition, trace, given), sizes, strict=True)
    ]
    linear = [form_of(part for part in rate.form if part[0] < count) for rate in rates]
    nonlinear = [form_of(part for part in rate.form if part[0] >= count) for rate in rates]
    matrices = _matrices(linear)
    _check_orders(definition, trace, 2 * (len(matrices) - 1), nonlinear)
    convolutions = tuple(form_of((j, op.convolved) for j, op in form) for form in linear)
    rate = np.array([rate.constant for rate in rates])
    terms = trace.graph.terms(nonlinear)
    return Expansion(flat, sizes, rate, matrices, convolutions, terms, trace.orders)


def _checked(definition: Definition, trace: Trace, given: Any) -> list[Field]:
    """A scalar field for each component."""
    names = definition.components
    if len(names) == 1 and isinstance(given, Field | Vector):
        given = [given]
    if not isinstance(given, list | tuple | np.ndarray) or np.shape(given)[:1] != (len(names),):
        raise definition.failure(
            f"rates has the wrong shape: it must return a list of {len(names)} term(s), one for "
            f"each of {', '.join(names)}",
            definition.code.returned("rates"),
        )
    out = []
    for number, (name, rate) in enumerate(zip(names, given, strict=True)):
        try:
            if isinstance(rate := operand(rate), Vector):
                raise TermError(f"{MIXES}: the rate of {name} has to be a scalar, such as a div")
        except TermError as error:
            raise definition.failure(
                str(error), definition.code.returned("rates", number)
            ) from None
        out.append(rate if isinstance(rate, Field) else Field(trace, rate))
    return out


def _matrices(linear: list[Form]) -> NDArray:
    """The A_j, as an array (power of Δ, row, column)."""
    count = max((len(operator.powers) for form in linear for _, operator in form), default=1)
    out = np.zeros((count, len(linear), len(linear)))
    for row, form in enumerate(linear):
        for column, operator in form:
            out[: len(operator.powers), row, column] = operator.powers
    return out


def _check_orders(definition: Definition, trace: Trace, order: int, nonlinear: list[Form]) -> None:
    """The linear part has to hold the highest derivatives, as it alone is treated implicitly."""
    if order > 2 * HIGHEST_POWER:
        raise definition.failure(
            f"has Δ^{order // 2}, and the linear part may go up to Δ^{HIGHEST_POWER}",
            trace.orders.get((False, order)),
        )
    if (highest := max(map(trace.graph.order, nonlinear))) > order:
        raise definition.failure(
            f"makes the equation ill-posed or degenerate: it is nonlinear with derivatives of "
            f"order {highest}, and no linear term has more than {order} to damp short waves",
            trace.orders.get((True, highest)),
        )


def _transform(
    definition: Definition, place: str, function: Callable[[NDArray], Any], unit: float, k: NDArray
) -> NDArray:
    """A user's kernel, at wavenumbers in our units."""
    if np.iscomplexobj(k):
        _check_analytic(definition, place, function, unit)
    with definition.code.running("a kernel", place):
        values = np.broadcast_to(function(np.ravel(unit * k + _ORIGIN)), np.size(k))
        values = np.asarray(values, complex).reshape(np.shape(k))
    if np.iscomplexobj(k):
        return values
    if values.imag.any():
        raise definition.failure("is not isotropic: its kernel's transform is not real", place)
    if not np.isfinite(values).all():
        where = unit * np.asarray(k)[~np.isfinite(values)].min()
        raise definition.failure(f"has a kernel that is not finite at k = {where:.3g}", place)
    return values.real


def _check_analytic(
    definition: Definition, place: str, function: Callable[[NDArray], Any], unit: float
) -> None:
    k, step = unit * _SAMPLED_WAVENUMBERS, unit * _REAL_STEP
    with definition.code.running("a kernel, at the complex k of a wave that decays,", place):
        ahead, behind, turned = (function(k + h) for h in (step, -step, 1j * step))
    miss = np.abs((ahead - behind) / 2 - np.imag(turned)).max()
    if not miss <= _SAME_SLOPE * _REAL_STEP * np.abs(ahead).max():
        raise definition.failure(
            "has a kernel that is not analytic in k, as a spreading speed needs: write it without "
            "abs, real or a table",
            place,
        )
